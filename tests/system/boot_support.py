"""Boot media that `ephor image` does not make by itself, and a PC with a screen and a keyboard."""

import gzip
import json
import struct
import subprocess
import time
from pathlib import Path
from typing import Any, Callable, Optional, Sequence

from tests.system.harness import ephor, write_config
from tests.system.harness.boot import DEFAULT_TIMEOUT, Files

OVMF = "/usr/share/ovmf/OVMF.fd"
FONT = Path("/usr/share/consolefonts/spleen-8x16.psfu.gz")
VERDICT = "--boot-option=verdict=0x2e8"

MIB = 1 << 20
SECTOR = 512
PARTITION_TABLE = 446
EFI_SYSTEM_PARTITION = 0xef


def make_folder(scratch: Path, config: str, files: Files, flags: Sequence[str] = ()) -> Path:
    """Runs `ephor image --dir`, and returns that folder."""
    folder = scratch / "esp"
    result = ephor("image", write_config(scratch, config, files), "--dir", folder, *flags)
    assert result.returncode == 0, result.stderr
    return folder


def make_disk(folder: Path) -> Path:
    """A disk with one EFI system partition, which holds what `folder` does."""
    disk = folder.with_name("disk.img")
    sectors = 16 * MIB // SECTOR
    with disk.open("wb") as file:
        file.seek(PARTITION_TABLE)
        file.write(struct.pack("<4xB3xII48x", EFI_SYSTEM_PARTITION, MIB // SECTOR, sectors))
        file.write(b"\x55\xaa")
        file.truncate(MIB + sectors * SECTOR)
    volume = ["-i", f"{disk}@@{MIB}"]
    subprocess.run(["mformat", *volume, "-h", "64", "-s", "32", "-T", str(sectors), "::"],
                   check=True)
    subprocess.run(["mcopy", *volume, "-s", *folder.iterdir(), "::"], check=True)
    return disk


def make_grub_cd(folder: Path, script: str) -> Path:
    """A CD with the distribution's GRUB, which runs `script` and knows nothing of Ephor."""
    image = folder.with_name("grub.iso")
    (folder / "boot/grub").mkdir(parents=True)
    (folder / "boot/grub/grub.cfg").write_text(script)
    subprocess.run(["grub-mkrescue", "--fonts=", "--locales=", "--themes=", "-o", image, folder],
                   check=True, capture_output=True)
    return image


class Desktop:
    """QEMU with no serial port but those in `options`. Use it in a `with` statement."""

    KEYS = {" ": "spc", "\r": "ret", "\b": "backspace", "-": "minus"}

    def __init__(self, image: Path, options: Sequence[str] = ()) -> None:
        self._dump = image.with_name("screen.dump")
        self._deadline = time.monotonic() + DEFAULT_TIMEOUT
        self._process = subprocess.Popen(
            ["timeout", str(DEFAULT_TIMEOUT), "qemu-system-x86_64", "-nodefaults", "-machine",
             "q35", "-cpu", "max", "-m", "256M", "-display", "none", "-vga", "std", "-qmp",
             "stdio", "-no-shutdown", "-cdrom", str(image), *options],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self._ask("qmp_capabilities")

    def __enter__(self) -> "Desktop":
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.terminate()
        self._process.communicate()

    def _ask(self, command: str, **arguments: object) -> Any:
        assert self._process.stdin and self._process.stdout
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._process.stdin,
              flush=True)
        for line in self._process.stdout:
            answer = json.loads(line)
            assert "error" not in answer, answer
            if "return" in answer:
                return answer["return"]
        raise AssertionError("QEMU has ended")

    def status(self) -> str:
        """It is "shutdown" once the machine has switched itself off."""
        return str(self._ask("query-status")["status"])

    def press(self, *keys: str) -> None:
        """Presses keys together, given QEMU's names for them."""
        self._ask("send-key", keys=[{"type": "qcode", "data": key} for key in keys])

    def type(self, text: str) -> None:
        for character in text:
            shift = ["shift"] if character.isupper() else []
            self.press(*shift, self.KEYS.get(character, character.lower()))

    def read_text(self) -> str:
        """What VGA text memory holds."""
        self._ask("pmemsave", val=0xb8000, size=80 * 25 * 2, filename=str(self._dump))
        cells = self._dump.read_bytes()[::2].decode("latin-1")
        return "\n".join(cells[at:at + 80].rstrip() for at in range(0, len(cells), 80))

    def read_pixels(self) -> str:
        """What the monitor shows, matched against the font. Any other shape reads as a ?."""
        self._ask("screendump", filename=str(self._dump))
        _, size, _, pixels = self._dump.read_bytes().split(b"\n", 3)
        width, height = map(int, size.split())
        digits = pixels[1::3].translate(b"0" * 128 + b"1" * 128)
        bitmap = int(digits, 2).to_bytes(len(digits) // 8, "big")
        font = gzip.decompress(FONT.read_bytes())[4:]
        glyphs = {font[code * 16:code * 16 + 16]: chr(code) for code in range(32, 127)}
        glyphs[b"\xff" * 16] = " "  # the cursor
        columns = width // 8
        rows = [bitmap[y * columns:(y + 16) * columns] for y in range(0, height - 15, 16)]
        return "\n".join("".join(glyphs.get(row[x::columns], "?") for x in range(columns)).rstrip()
                         for row in rows)

    def wait_for(self, text: str, read: Callable[[], str]) -> str:
        """Reads again and again until `text` is there, and returns that reading."""
        reading: Optional[str] = None
        while time.monotonic() < self._deadline - 5:
            reading = read()
            if text in reading:
                return reading
            time.sleep(0.25)
        raise AssertionError(f"time ran out before {text!r}, with:\n{reading}")
