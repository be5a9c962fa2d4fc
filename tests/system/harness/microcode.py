"""Made-up microcode in the vendors' formats, and a reader of the file that Ephor makes of it."""

import struct
from typing import NamedTuple, Sequence

AMD = 8  # in the place of Intel's platform ID


class Entry(NamedTuple):
    signature: int
    platform: int
    lowest: int
    revision: int


def words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *(value % 2**32 for value in values))


def word_sum(data: bytes) -> int:
    return sum(struct.unpack(f"<{len(data) // 4}I", data))


def intel_update(signature: int, platforms: int, revision: int,
                 more: Sequence[tuple[int, int]] = (), size: int = 1024) -> bytes:
    """`more` has the signatures and platforms of an extended table. A size of 0 is the old 2048."""
    table_size = 20 + 12 * len(more) if more else 0
    data = b"data" * (((size or 2048) - 48 - table_size) // 4)

    def header(checksum: int) -> bytes:
        return words(1, revision, 0x01022024, signature, checksum, 1, platforms,
                     size and len(data), size, 0, 0, 0)

    checksum = -word_sum(header(0) + data)
    rows = b"".join(words(*row, signature + platforms + checksum - sum(row)) for row in more)
    table = words(len(more), -len(more) - word_sum(rows), 0, 0, 0) + rows if more else b""
    return header(checksum) + data + table


def amd_patch(revision: int, equivalent: int, minimum: int = 0, bridge: int = 0,
              size: int = 128) -> bytes:
    """With the header of its section."""
    patch = words(0x01022024, revision, 0, minimum, bridge, 0, equivalent).ljust(size, b"\0")
    return words(1, size) + patch[:size]


def amd_container(table: Sequence[tuple[int, int]], *patches: bytes) -> bytes:
    """`table` has signatures and their equivalents."""
    rows = b"".join(words(signature, 0, 0, equivalent) for signature, equivalent in table)
    return b"DMA\0" + words(0, len(rows) + 16) + rows + bytes(16) + b"".join(patches)


def read_index(file: bytes) -> dict[Entry, int]:
    """The entries in their order, each with its offset."""
    magic, size, count = struct.unpack_from("<8sII", file)
    assert (magic, size) == (b"EPUCODE1", len(file))
    return {Entry(cpu % 2**28, cpu >> 28, lowest, revision): offset
            for cpu, lowest, revision, offset in struct.iter_unpack("<4I", file[16:][:16 * count])}
