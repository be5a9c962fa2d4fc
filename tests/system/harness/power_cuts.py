"""Records what an update writes, and makes every drive that a power cut could leave of it."""

import itertools
import random
import re
import struct
import subprocess
import zlib
from pathlib import Path
from typing import Iterator, Optional, Sequence

from .media import SECTOR
from .paths import EPHOR
from .sizes import KIB

Write = tuple[int, bytes]  # an offset and the data
Epochs = list[list[Write]]  # a flush ends each list
Table = dict[int, tuple[str, int, int]]  # for each partition's number: label, start and end

LOG_FLUSH = 1
MOST_FOR_ALL_SUBSETS = 5
TABLE_SIZE = 64 * KIB
CORE_SECTOR = 0x1b0
CORE_LENGTH = 0x1fc  # in the first sector of GRUB's core: how many more it has
ISO_NAME = slice(32 * KIB, 32 * KIB + 72)  # by which the next update knows the medium
HEADER_SIZE = 92
ENTRY_SIZE = 128


def record_command(log: Path, medium: Path, *arguments: object) -> Epochs:
    """Runs the command under strace, which shows all that it does to the medium."""
    subprocess.run(["strace", "-o", log, "-P", medium, "-xx", "-s", str(2 << 20), "-e",
                    "trace=/write,fallocate,ftruncate,/sync", "-e", "signal=none", EPHOR,
                    *map(str, arguments)], check=True, capture_output=True)
    epochs: Epochs = [[]]
    for call, words in re.findall(r"(?m)^(\w+)\((.*)\) += \d+$", log.read_text()):
        values = words.split(", ")
        if call == "fsync":
            epochs.append([])
        elif call == "fallocate":
            epochs[-1].append((int(values[2]), bytes(int(values[3]))))
        else:
            assert call == "pwrite64", call
            epochs[-1].append((int(values[3]), bytes.fromhex(values[1][1:-1].replace("\\x", ""))))
    return epochs


def read_qemu_log(path: Path) -> Epochs:
    """What QEMU's blklogwrites has recorded, up to the last flush."""
    log = path.read_bytes().ljust(SECTOR, b"\0")
    epochs: Epochs = [[]]
    at = SECTOR
    for _ in range(struct.unpack_from("<Q", log, 16)[0]):
        sector, count, flags = struct.unpack_from("<3Q", log, at)
        epochs[-1].append((sector * SECTOR, log[at + SECTOR:at + SECTOR + count * SECTOR]))
        at += SECTOR + count * SECTOR
        if flags & LOG_FLUSH:
            epochs.append([])
    return epochs


def find_changes(drive: bytearray, writes: list[Write]) -> list[Write]:
    """A table's writes are cut into sectors, since a drive may keep any of those."""
    if sum(len(data) for _, data in writes) <= TABLE_SIZE:
        writes = [(offset + at, data[at:at + SECTOR]) for offset, data in writes
                  for at in range(0, len(data), SECTOR)]
    return [(offset, data) for offset, data in writes if drive[offset:offset + len(data)] != data]


def choose_subsets(changes: list[Write]) -> list[Sequence[Write]]:
    if len(changes) <= MOST_FOR_ALL_SUBSETS:
        return [subset for count in range(1, len(changes) + 1)
                for subset in itertools.combinations(changes, count)]
    chance = random.Random(len(changes))
    return [changes[:1], changes[:-1], [change for change in changes if chance.getrandbits(1)],
            changes]


def apply(drive: bytearray, writes: Sequence[Write]) -> None:
    for offset, data in writes:
        drive[offset:offset + len(data)] = data


def each_cut(before: bytes, epochs: Epochs) -> Iterator[bytearray]:
    """All flushed writes and some of the next, in one array that changes. The last has them all."""
    drive = bytearray(before)
    for writes in epochs:
        changes = find_changes(drive, writes)
        undo = [(offset, bytes(drive[offset:offset + len(data)])) for offset, data in changes]
        for subset in choose_subsets(changes):
            apply(drive, undo)
            apply(drive, subset)
            yield drive


def read_table(drive: bytes, sector: int, checked: bool = True) -> Optional[Table]:
    """The copy of the GPT whose header is in that sector, unless a CRC is wrong."""
    header = drive[sector * SECTOR:sector * SECTOR + HEADER_SIZE]
    start, count, _, crc = struct.unpack_from("<QIII", header, 72)
    array = drive[start * SECTOR:start * SECTOR + count * ENTRY_SIZE]
    own_crc = zlib.crc32(header[:16] + bytes(4) + header[20:]).to_bytes(4, "little")
    if checked and (header[16:20] != own_crc or zlib.crc32(array) != crc):
        return None
    entries = enumerate(struct.iter_unpack("<16s16xQQ8x72s", array), 1)
    return {number: (name.decode("utf-16-le").rstrip("\0"), first * SECTOR, (last + 1) * SECTOR)
            for number, (kind, first, last, name) in entries if any(kind)}


def read_tables(drive: bytes) -> list[Table]:
    """As UEFI, the loader and GRUB see them. They differ in what they do about wrong CRCs."""
    primary = read_table(drive, 1)
    tables = [primary or read_table(drive, len(drive) // SECTOR - 1),
              primary or read_table(drive, struct.unpack_from("<Q", drive, SECTOR + 32)[0]),
              read_table(drive, 1, checked=False)]
    assert None not in tables
    return [table for table in tables if table]


def read_bios_code(drive: bytes) -> bytes:
    """The master boot record's code, and the GRUB that it loads."""
    start = struct.unpack_from("<Q", drive, CORE_SECTOR)[0] * SECTOR
    sectors = 1 + struct.unpack_from("<H", drive, start + CORE_LENGTH)[0]
    return bytes(drive[:CORE_SECTOR + 8] + drive[start:start + sectors * SECTOR])


class Judge:
    """Knows a medium before and after an update, and tells what a drive in between would boot."""

    def __init__(self, before: bytes, after: bytes) -> None:
        self.before, self.after = before, after
        self.old, self.new = (self.contents(drive, read_tables(drive)[0])
                              for drive in (before, after))
        self.was_updated = read_tables(before)[0][1][0] == "EPHOR-grub"

    @staticmethod
    def contents(drive: bytes, table: Table) -> dict[int, bytes]:
        return {number: drive[start:end] for number, (_, start, end) in table.items()}

    def check_table(self, drive: bytes, table: Table) -> str:
        found = self.contents(drive, table)
        version = "new" if found[2] == self.new[2] else "old"
        assert found[3 if version == "new" else 2] == self.old[2]
        if version == "old" and table.get(3, [""])[0] == "EPHOR-previous":
            assert found[3] == self.old[3]
        for number in (number for number in {*self.old, *found} if number > 3):
            assert found[number].startswith(self.old.get(number) or self.new[number])
        return version

    def check(self, drive: bytes) -> tuple[str, ...]:
        """Returns the versions that UEFI, the loader and a BIOS find."""
        tables = read_tables(drive)
        uefi, loader, bios = (self.check_table(drive, table) for table in tables)
        assert bios == uefi == "old" or tables[1].keys() >= self.new.keys()
        assert drive[ISO_NAME] == self.before[ISO_NAME]
        code = read_bios_code(drive)
        assert code in (read_bios_code(self.before), read_bios_code(self.after))
        if code == read_bios_code(self.before) and not self.was_updated:
            # That GRUB finds the boot files through the ISO, which ends with its own script.
            iso = slice(32 * KIB, drive.index(b"source /ephor/grub.cfg\n\0", tables[0][2][2]))
            assert drive[iso] == self.before[iso] and bios == "old"
        return uefi, loader, bios
