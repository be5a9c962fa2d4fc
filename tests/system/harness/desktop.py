"""A PC with a screen and a keyboard."""

import gzip
import re
import subprocess
import time
from pathlib import Path
from typing import Callable, Optional, Sequence

from .boot import DEFAULT_TIMEOUT
from .pictures import read_ppm
from .qmp import Qmp

OVMF = "/usr/share/ovmf/OVMF.fd"
FONT = Path("/usr/share/consolefonts/spleen-8x16.psfu.gz")

PS2_STATUS = 0x64
PS2_OUTPUT_FULL = 0x01
PS2_ABSENT = 0xff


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
        assert self._process.stdin and self._process.stdout
        self._qmp = Qmp(self._process.stdout, self._process.stdin)

    def __enter__(self) -> "Desktop":
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.terminate()
        self._process.communicate()

    def status(self) -> str:
        """It is "shutdown" once the machine has switched itself off."""
        return str(self._qmp.run("query-status")["status"])

    def press(self, *keys: str) -> None:
        """
        Presses keys together, given QEMU's names for them. A keyboard holds only a few, so this
        waits until a PS/2 keyboard is empty. On USB, wait for some answer after every eight keys.
        """
        while self._has_unread_keys():
            assert time.monotonic() < self._deadline - 5, "the machine does not read its keyboard"
        self._qmp.run("input-send-event", events=[
            {"type": "key", "data": {"down": down, "key": {"type": "qcode", "data": key}}}
            for down, order in [(True, keys), (False, keys[::-1])] for key in order])

    def _has_unread_keys(self) -> bool:
        answer = self._qmp.run("human-monitor-command", **{"command-line": f"i /b {PS2_STATUS}"})
        status = int(answer.split()[-1], 16)
        return status != PS2_ABSENT and bool(status & PS2_OUTPUT_FULL)

    def type(self, text: str) -> None:
        for character in text:
            shift = ["shift"] if character.isupper() else []
            self.press(*shift, self.KEYS.get(character, character.lower()))

    def read_text(self) -> str:
        """What VGA text memory holds."""
        self._qmp.run("pmemsave", val=0xb8000, size=80 * 25 * 2, filename=str(self._dump))
        cells = self._dump.read_bytes()[::2].decode("latin-1")
        return "\n".join(cells[at:at + 80].rstrip() for at in range(0, len(cells), 80))

    def read_pixels(self) -> str:
        """What the monitor shows, matched against the font. Any other shape reads as a ?."""
        self._qmp.run("screendump", filename=str(self._dump))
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

    def has_colour(self, colour: int) -> bool:
        """Whether the monitor shows two pixels of 0xRRGGBB side by side."""
        self._qmp.run("screendump", filename=str(self._dump))
        pixels = read_ppm(self._dump).pixels
        pair = re.escape(colour.to_bytes(3, "big") * 2)
        return any(found.start() % 3 == 0 for found in re.finditer(b"(?=" + pair + b")", pixels))

    def wait_for(self, text: str, read: Callable[[], str]) -> str:
        """
        Reads again and again until `text` is there. The machine draws meanwhile, so that reading
        may lack what came before the text. Returns the next, which must have the text too.
        """
        reading: Optional[str] = None
        while time.monotonic() < self._deadline - 5:
            reading = read()
            if text in reading and text in (reading := read()):
                return reading
            time.sleep(0.25)
        raise AssertionError(f"time ran out before {text!r}, with:\n{reading}")
