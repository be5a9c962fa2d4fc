"""
Counts the loader's instructions for the storage pool's start-up and commands, with many volumes
and with a large one. Run it alone, as `python3 -m bench.pool`; docs/pool.md has its figures.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from tests.system.harness import GIB, MIB, QEMU, Console, query
from tests.system.harness.disks import Script, boot_disks
from tests.system.harness.pool import (SYSTEM, blank_file, change, describe_pool, describe_volume,
                                       write_metadata)

POOL_SIZE = 2048 * GIB
HEAD = 16 * MIB

# How many volumes the pool has, and the size of the one that the commands are about.
CASES = {"1 volume of 1G": (1, GIB), "100 volumes": (100, GIB), "1,000 volumes": (1000, GIB),
         "100 GiB": (1, 100 * GIB), "1 TiB": (1, 1024 * GIB)}

GUEST = Script().wait().section("a", "pool:new", more="autostart = no\n")


def make_pool(path: Path, count: int, size: int) -> Path:
    """The first volume is raw and has that size. The others have one extent each."""
    runs = [(count, size // MIB), *((number, 1) for number in range(1, count))]
    text = "".join(describe_volume(number, f"volume-{number}", run[1] * MIB, [run])
                   for number, run in enumerate(runs))
    write_metadata(blank_file(path, POOL_SIZE), describe_pool(POOL_SIZE, text, HEAD), HEAD)
    return path


def spent(console: Console) -> int:
    """The loader's main vCPU has run so many instructions, its sandboxes' and calls included."""
    loader = query(console, "stats")["loader"]
    return int(loader["guest_ns"] + loader["hypervisor_ns"] + loader["loader_ns"])


def measure(count: int, size: int) -> dict[str, int]:
    commands = {"`volumes`": "volumes",
                "`volume create`": f"volume create new {size // GIB}G",
                "`volume resize`": f"volume resize new {size // GIB + 1}G",
                "`volume copy`": "volume copy new twin", "`start`": "start a",
                "`volume delete`": "volume delete volume-0"}
    with TemporaryDirectory(prefix="ephor-bench-") as folder:
        files = {"pool.img": make_pool(Path(folder) / "pool.img", count, size)}
        with boot_disks(QEMU, SYSTEM + GUEST, files, count_instructions=True) as console:
            # This waits for the search for drives, which ends with the opening of the pool.
            change(console, "disks")
            figures = {"start-up": spent(console)}
            asking = spent(console) - figures["start-up"]
            for name, command in commands.items():
                before = spent(console)
                change(console, command)
                figures[name] = spent(console) - before - asking
    return figures


def main() -> None:
    columns = {case: measure(*values) for case, values in CASES.items()}
    print(f"| millions of instructions | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
    for row in next(iter(columns.values())):
        cells = (f"{column[row] / 1e6:.1f}" for column in columns.values())
        print(f"| {row} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
