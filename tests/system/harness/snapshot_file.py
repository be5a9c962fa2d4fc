"""A second reader and writer of the disk for snapshots, written from docs/snapshots.md."""

import ctypes
import struct
from typing import Iterable, Mapping, NamedTuple

CHUNK = 64 * 1024
HEADER = struct.Struct("<IIQ8xQ")
DIRECTORY = struct.Struct("<8sIIQQQ24x")
ENTRY = struct.Struct("<32sQQ16x")
ENTRIES = 64
CLUSTERS = 32768
END = 2

# apt needs this library, so every Debian has it.
_xxh64 = ctypes.CDLL("libxxhash.so.0").XXH64
_xxh64.restype = ctypes.c_uint64
_xxh64.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]


class Record(NamedTuple):
    type: int
    key: int
    body: bytes


def checksum(data: bytes, seed: int) -> int:
    return int(_xxh64(data, len(data), seed))


def padded(data: bytes, multiple: int) -> bytes:
    return data + bytes(-len(data) % multiple)


def pack(record: Record, previous: int) -> tuple[bytes, int]:
    """Returns its bytes and its checksum."""
    fields = (record.type, len(record.body), record.key)
    body = padded(record.body, 32)
    total = checksum(HEADER.pack(*fields, 0) + body, previous)
    return HEADER.pack(*fields, total) + body, total


def read_only_snapshot(disk: bytes) -> list[Record]:
    """For a disk to which one snapshot has been written once, so that it starts the clusters."""
    records: list[Record] = []
    offset, previous = 2 * CHUNK, 0
    while not records or records[-1].type != END:
        kind, size, key, expected = HEADER.unpack_from(disk, offset)
        records.append(Record(kind, key, disk[offset + HEADER.size:][:size]))
        data, previous = pack(records[-1], previous)
        assert previous == expected
        offset += len(data)
    return records


def make_snapshot_disk(snapshots: Mapping[str, Iterable[Record]]) -> bytes:
    entries, owners, clusters = b"", b"", b""
    for number, (name, records) in enumerate(snapshots.items(), 1):
        stream, previous = b"", 0
        for record in records:
            data, previous = pack(record, previous)
            stream += data
        stream = padded(stream, CHUNK)
        entries += ENTRY.pack(name.encode(), len(stream) // CHUNK, previous)
        owners += bytes([number]) * (len(stream) // CHUNK)
        clusters += stream
    fields = (b"EphorDir", 1, len(owners), 1, 1)
    rest = entries.ljust(ENTRIES * ENTRY.size, b"\0") + owners.ljust(CLUSTERS, b"\0")
    directory = DIRECTORY.pack(*fields, checksum(DIRECTORY.pack(*fields, 0) + rest, 0)) + rest
    return 2 * padded(directory, CHUNK) + clusters
