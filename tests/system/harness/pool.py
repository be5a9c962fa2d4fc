"""Reads and writes a storage pool's LVM2 format, without any of Ephor's own code."""

import re
import struct
import subprocess
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping, Sequence

from .console import Console
from .disks import Script
from .partitions import await_line, await_shell, query
from .sizes import MIB

AREA = 4096
ONLY_LEAKS = 3  # the status of `qemu-img check`
SYSTEM = "[system]\npool = pool.img\n"

# What a disk held before it became a pool. No volume may ever show it.
DIRT = b"\xd1"


@dataclass
class Volume:
    tags: dict[str, str]
    ranges: list[tuple[int, int]]  # the offset and size of each segment, within the pool's disk

    def read(self, disk: Any) -> bytes:
        """All of its extents. `disk` is anything that can be sliced."""
        return b"".join(disk[offset:offset + size] for offset, size in self.ranges)


def crc(data: bytes) -> int:
    return zlib.crc32(data, 0xf597a6cf ^ 0xffffffff) ^ 0xffffffff


def metadata_of(disk: Any) -> str:
    """The present text, whose checksums must be right."""
    header = bytes(disk[AREA:AREA + 512])
    area_size, offset, size, text_crc = struct.unpack_from("<3QI", header, 32)
    assert bytes(disk[512:520]) == b"LABELONE" and header[:4] == struct.pack("<I", crc(header[4:]))
    text = bytes(disk[AREA + offset:AREA + min(offset + size, area_size)])
    text += bytes(disk[AREA + 512:AREA + 512 + size - len(text)])
    assert crc(text) == text_crc
    return text.rstrip(b"\0").decode()


def parse(text: str) -> dict[str, Any]:
    stack: list[dict[str, Any]] = [{}]
    for section, key, value in re.findall(r'(\S+) \{|(\w+) = (\[[^]]*\]|.*)|\}', text):
        if section:
            stack.append(stack[-1].setdefault(section, {}))
        elif key:
            stack[-1][key] = re.findall(r'[^][",\s]+', value)
        else:
            stack.pop()
    return stack[0]


def read_volumes(disk: Any) -> dict[str, Volume]:
    """Hidden ones too. No two may share an extent."""
    group = next(iter(parse(metadata_of(disk)).values()))
    start = int(group["physical_volumes"]["pv0"]["pe_start"][0]) * 512
    volumes = {}
    for name, keys in group.get("logical_volumes", {}).items():
        tags = dict(tag.removeprefix("ephor.").split("=") for tag in keys.get("tags", []))
        segments = [value for value in keys.values() if isinstance(value, dict)]
        volumes[name] = Volume(tags, [(start + int(segment["stripes"][1]) * MIB,
                                       int(segment["extent_count"][0]) * MIB)
                                      for segment in segments])
    ranges = sorted(each for volume in volumes.values() for each in volume.ranges)
    assert all(a[0] + a[1] <= b[0] for a, b in zip(ranges, ranges[1:]))
    return volumes


def write_metadata(path: Path, text: str, head: int = MIB) -> None:
    """Writes a label, and `text` as the metadata. The extents begin at `head`."""
    data = text.encode() + b"\0"
    label = struct.pack("<I8s32s9Q2I", 32, b"LVM2 001", b"p" * 32, path.stat().st_size, head, 0, 0,
                        0, AREA, head - AREA, 0, 0, 2, 1).ljust(492, b"\0")
    area = struct.pack("<16sI4QI", b" LVM2 x[5A%r0N*>", 1, AREA, head - AREA, 512, len(data),
                       crc(data)).ljust(508, b"\0")
    with path.open("r+b") as file:
        file.write((bytes(512) + struct.pack("<8sQI", b"LABELONE", 1, crc(label)) + label)
                   .ljust(AREA, b"\0") + struct.pack("<I", crc(area)) + area + data)


def describe_volume(number: int, name: str, size: int, runs: Sequence[tuple[int, int]],
                    form: str = "raw") -> str:
    """Each run is its first extent and their number."""
    text = (f'{name} {{\nid = "{number:032}"\nstatus = ["READ", "WRITE", "VISIBLE"]\n'
            f'tags = ["ephor.size={size}", "ephor.format={form}"]\nsegment_count = {len(runs)}\n')
    start = 0
    for index, (first, count) in enumerate(runs, 1):
        text += (f'segment{index} {{\nstart_extent = {start}\nextent_count = {count}\n'
                 f'type = "striped"\nstripe_count = 1\nstripes = ["pv0", {first}]\n}}\n')
        start += count
    return text + "}\n"


def describe_pool(size: int, volumes: str = "", head: int = MIB) -> str:
    return (f'ephor {{\nid = "{"g" * 32}"\nseqno = 1\nformat = "lvm2"\n'
            'status = ["RESIZEABLE", "READ", "WRITE"]\ntags = ["ephor.pool=1"]\n'
            'extent_size = 2048\nmax_lv = 0\nmax_pv = 0\n'
            f'physical_volumes {{\npv0 {{\nid = "{"p" * 32}"\n'
            f'status = ["ALLOCATABLE"]\ndev_size = {size // 512}\npe_start = {head // 512}\n'
            f'pe_count = {(size - head) // MIB}\n}}\n}}\nlogical_volumes {{\n{volumes}}}\n}}\n'
            'contents = "Text Format Volume Group"\nversion = 1\n')


def blank_file(path: Path, size: int) -> Path:
    with path.open("wb") as file:
        file.truncate(size)
    return path


def make_pool(path: Path, size: int, files: Mapping[str, bytes] = {},
              thin: Mapping[str, int] = {}) -> Path:
    """
    A pool whose free extents are all DIRT. Each file is a raw volume, with its extents in reverse
    order, so that any transfer across the end of one must be split. `thin` gives the sizes of
    empty thin volumes, which qemu-img makes.
    """
    disk = bytearray(DIRT * size)
    volumes, used, files = "", 0, dict(files)
    for name, thin_size in thin.items():
        subprocess.run(["qemu-img", "create", "-qf", "qcow2", path, str(thin_size)], check=True)
        files[name] = path.read_bytes()
    for number, (name, data) in enumerate(files.items()):
        count = -(-len(data) // MIB)
        extents = range(used + count - 1, used - 1, -1)
        for index, extent in enumerate(extents):
            disk[(1 + extent) * MIB:(2 + extent) * MIB] = (
                data[index * MIB:(index + 1) * MIB].ljust(MIB, b"\0"))
        volumes += describe_volume(number, name, thin.get(name, len(data)),
                                   [(extent, 1) for extent in extents],
                                   "qcow2" if name in thin else "raw")
        used += count
    path.write_bytes(disk)
    write_metadata(path, describe_pool(size, volumes))
    return path


def export(disk: Any, folder: Path) -> dict[str, bytes]:
    """
    What a guest would see in each of the user's volumes, as qemu-img reads them. No volume may
    have DIRT, or any fault but leaked clusters.
    """
    found, contents = read_volumes(disk), {}
    for name, volume in found.items():
        contents[name] = volume.read(disk)
        assert DIRT * 512 not in contents[name], f"{name} shows what was on the disk before"
        (folder / name).write_bytes(contents[name])
    for name, volume in found.items():
        if volume.tags.get("format") == "qcow2":
            check = subprocess.run(["qemu-img", "check", "-f", "qcow2", folder / name],
                                   capture_output=True, text=True)
            assert check.returncode in (0, ONLY_LEAKS), f"{name}: {check.stdout}{check.stderr}"
        if volume.tags.get("format") == "qcow2" and not name.startswith("_"):
            subprocess.run(["qemu-img", "convert", "-f", "qcow2", folder / name, folder / "_out"],
                           check=True)
            contents[name] = (folder / "_out").read_bytes()
    sizes = {name: int(volume.tags.get("size", len(contents[name])))
             for name, volume in found.items() if not name.startswith("_")}
    return {name: contents[name][:size].ljust(size, b"\0") for name, size in sizes.items()}


def volumes(console: Console) -> dict[str, Any]:
    return {volume["name"]: volume for volume in query(console, "volumes")["volumes"]}


def change(console: Console, command: str) -> str:
    """Runs a command that must succeed."""
    await_shell(console)
    answer = console.shell(command)
    assert "error: " not in answer, answer
    return answer


def run_script(console: Console, name: str, script: Script, *disks: str) -> None:
    """Runs the kernel "disk" in a new partition, which stays only if the script ends by waiting."""
    await_shell(console)
    start = len(console.raw_log)
    keys = "".join(f' disk="{disk}"' for disk in disks)
    answer = console.shell(f'create {name} kernel=disk memory=4M cmdline="{script.words}"{keys}')
    assert "error: " not in answer, answer
    if script.words.endswith("wait"):
        await_line(console, rf"\[{name}\] waiting", start)
    else:
        script.check(console, name, start)
        change(console, f"destroy {name}")
