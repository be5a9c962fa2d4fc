"""Machines that save and restore, and the reports of tests/guests/traveller."""

import lzma
import re
import time
from pathlib import Path
from typing import Any, Iterable

from .boot import boot
from .config import small_partition
from .console import Console
from .lacon import LACON
from .machines import Machine
from .partitions import await_shell
from .paths import guest
from .snapshot_file import Record

FIXTURES = Path(__file__).parent.parent / "fixtures"
SYSTEM = "[system]\nsnapshots = archive.img\n"

# Types of records.
HEAD, CPUID, VCPU, PC, BOARD, VIRTIO, STORE, PAGES, BLOCKS = 1, 3, 5, 6, 7, 8, 9, 11, 12
PIECES = 14


def traveller(name: str = "t", options: str = "", **keys: object) -> str:
    return small_partition(name, "traveller", options, **{"memory": "4M", "vcpus": 4, **keys})


def blank(path: Path, size: int) -> Path:
    with open(path, "wb") as file:
        file.truncate(size)
    return path


def fixture(name: str) -> bytes:
    return lzma.decompress((FIXTURES / name).read_bytes())


def start(machine: Machine, config: str, *disks: Path, **options: Any) -> Console:
    files = {name: guest(name) for name in ("traveller", "tiny", "disk")}
    files.update({"lacon.elf": LACON, **{disk.name: disk for disk in disks}})
    options = {"cpus": 1, "memory": "128M", **options}
    return boot(machine, config, files, **options)


def shell(console: Console, command: str) -> str:
    await_shell(console)
    return console.shell(command)


def succeed(console: Console, command: str, line: str) -> str:
    answer = shell(console, command)
    assert re.search(line, answer) and "error" not in answer, answer
    return answer


def refuse(console: Console, command: str, reason: str) -> None:
    answer = shell(console, command)
    assert re.search(f"error: .*{reason}", answer), answer


def report(console: Console, name: str = "t", keys: str = "") -> dict[str, int]:
    """Presses the keys, and returns the figures of a report that has found no mistake."""
    stamp = f"{time.monotonic_ns() % 10 ** 9}"
    await_shell(console)
    console.send_line(f"console {name}")
    console.send(f"{keys}{stamp}r")
    line = console.expect(rf"report {int(stamp)} (.*)\r")[1]
    console.detach()
    figures = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", line)}
    assert figures["mistakes"] == 0, console.log
    return figures


def assert_goes_on(console: Console, name: str = "t") -> dict[str, int]:
    """Every counter advances. Returns the first report."""
    first = report(console, name)
    while True:
        later = report(console, name)
        if all(later[key] > first[key] for key in ("steps", "apic", "pit", "sums", "pm")):
            return first


def spoilt(records: list[Record], kind: int, offsets: Iterable[int], value: int) -> list[Record]:
    """With these words of the first record of a kind set to `value`."""
    index = next(index for index, record in enumerate(records) if record.type == kind)
    body = bytearray(records[index].body)
    for offset in offsets:
        body[offset:offset + 8] = value.to_bytes(8, "little")
    return [*records[:index], records[index]._replace(body=bytes(body)), *records[index + 1:]]
