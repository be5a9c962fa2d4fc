"""Disk images, and scripts for the test guest `disk`, which tests/guests/disk.c describes."""

import re
import subprocess
from array import array
from pathlib import Path
from typing import Any, Optional, Sequence

from .boot import boot
from .config import Files
from .console import Console
from .machines import Machine
from .partitions import await_end
from .paths import guest
from .sizes import KIB, MIB

BASE = 0x7FFF  # the stamp of what nobody has written


def stamped(offset: int, size: int, stamp: int) -> bytes:
    first = stamp << 48 | offset // 8
    return array("Q", range(first, first + size // 8)).tobytes()


def make_disk(path: Path, size: int = MIB) -> Path:
    path.write_bytes(stamped(0, size, BASE))
    return path


def make_gpt_disk(path: Path, partitions: Sequence[tuple[str, Optional[str]]],
                  sector: int = 512) -> Path:
    """Partition n, given as its label and GUID, is MiB n of the drive. fdisk writes the table."""
    path.write_bytes(bytes(MIB) + stamped(0, MIB, BASE) * len(partitions) + bytes(MIB))
    script = path.with_suffix(".sfdisk")
    script.write_text("label: gpt\n" + "".join(
        f'start={number * MIB // sector}, size={MIB // sector}, name="{label}"'
        + (f", uuid={guid}\n" if guid else "\n")
        for number, (label, guid) in enumerate(partitions, 1)))
    subprocess.run(["/sbin/fdisk", "-b", str(sector), path], input=f"I\n{script}\nw\n", text=True,
                   check=True, capture_output=True)
    return path


class Script:
    """The words for a guest, what it should answer, and what its disks should then hold."""

    def __init__(self) -> None:
        self.steps: list[tuple[str, Optional[str]]] = []
        self.writes: list[tuple[int, ...]] = []

    def add(self, verb: str, *numbers: int, gives: Optional[str] = "ok") -> "Script":
        self.steps.append((":".join(map(str, [verb, *numbers])), gives))
        if verb == "write" and gives == "ok":
            self.writes.append(numbers)
        return self

    def wait(self) -> "Script":
        return self.add("wait", gives=None)

    def exercise(self, disk: int, sector: int = 512, stamp: int = 1) -> "Script":
        """For a disk of 1 MiB: every size that a driver treats apart, and both ends."""
        ranges = [(0, sector), (16 * KIB - sector, 8 * KIB), (32 * KIB, 12 * KIB),
                  (64 * KIB + sector, 200 * KIB), (MIB - sector, sector)]
        self.add("size", disk, gives=f"{MIB}/{sector}/rw").add("read", disk, 0, 68 * KIB, BASE)
        for offset, size in ranges:
            self.add("write", disk, offset, size, stamp)
        self.add("write", disk, MIB - sector, 2 * sector, stamp + 1, gives="error")
        self.add("write", disk, MIB, sector, stamp + 1, gives="error").add("flush", disk)
        for offset, size in ranges:
            self.add("read", disk, offset, size, stamp)
        return self.add("read", disk, sector, 8 * KIB, BASE)

    @property
    def words(self) -> str:
        return " ".join(word for word, _ in self.steps)

    def section(self, name: str, *disks: str, memory: str = "4M", more: str = "") -> str:
        return (f"[partition {name}]\nkernel = disk\nmemory = {memory}\ncmdline = {self.words}\n"
                f"entropy = no\nballoon = no\n{more}"
                + "".join(f"disk = {disk}\n" for disk in disks))

    def check(self, console: Console, name: str, start: int = 0) -> None:
        """Waits for the guest to power off, and compares its answers."""
        assert await_end(console, name, start) == "powered off"
        answers = re.findall(rf"\[{name}\] (\w+:\S+) (\S+)", console.raw_log[start:])
        expected = [step for step in self.steps if step[1]]
        assert answers == expected, f"{name}: {answers}, not {expected}"

    def applied(self, disk: int, before: bytes, start: int = 0) -> bytes:
        """What a drive should hold, on which that disk begins at `start`."""
        data = bytearray(before)
        for number, offset, size, stamp in self.writes:
            if number == disk:
                data[start + offset:start + offset + size] = stamped(offset, size, stamp)
        return bytes(data)


def boot_disks(machine: Machine, config: str, files: Optional[Files] = None,
               **options: Any) -> Console:
    options.setdefault("cpus", 1)
    return boot(machine, config, {"disk": guest("disk"), **(files or {})}, **options)


def drive_options(name: str, file: str, *devices: str) -> list[str]:
    """For QEMU: a block node or raw file as the drive `name`, and the devices that carry it."""
    options = ["-drive", f"if=none,id={name},werror=report,rerror=report,{file}"]
    for device in devices:
        options += ["-device", device]
    return options


def controller(bus: str, name: str, more: str = "") -> list[str]:
    """The devices for drive_options(), on a controller of their own."""
    if bus == "ahci":
        return [f"ahci,id={name}-hba", f"ide-hd,bus={name}-hba.2,drive={name}{more}"]
    if bus == "ide":
        return [f"piix3-ide,id={name}-hba", f"ide-hd,bus={name}-hba.1,drive={name}{more}"]
    if bus == "usb":
        return [f"qemu-xhci,id={name}-hba", f"usb-storage,bus={name}-hba.0,drive={name}{more}"]
    device = {"nvme": "nvme", "virtio": "virtio-blk-pci"}[bus]
    return [f"{device},drive={name},serial={name}{more}"]


def same(path: Path, expected: bytes) -> None:
    """Compares without the megabytes that pytest would print."""
    actual = path.read_bytes()
    assert len(actual) == len(expected)
    wrong = [at for at in range(0, len(actual), 512)
             if actual[at:at + 512] != expected[at:at + 512]]
    assert not wrong, f"{len(wrong)} sectors of {path.name} differ, the first at byte {wrong[0]}"
