"""Guests on partitions of emulated NVMe drives. On the bare machine, the drive is Linux's own."""

import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.system.harness import MIB, QEMU, Machine, await_line, small_partition
from tests.system.harness.disks import controller, drive_options, make_disk, make_gpt_disk
from tests.system.harness.qcow2 import convert
from tests.system.harness.qmp import Monitor

from .ephor import SMALL_MEGABYTES, boot_config, system
from .guests import SMALL_KERNEL
from .linux_io import IoGuest, Workload, measure_workload
from .rows import CPU_COUNTS, Figures

DISK_SIZE = 32 * MIB       # tests/guests/bench/linux_io/disk.c repeats it
ROOM = DISK_SIZE + 2 * MIB  # of a partition, which may hold qcow2's tables too
FORMATS = ["raw", "qcow2"]
PIECES = 4                 # for each format: small and large reads and writes
SECTOR = 512
SCALE_READS = 4000


def make_drive(folder: Path) -> Path:
    """A partition for each format, which has that as its label."""
    raw = make_disk(folder / "disk", DISK_SIZE)
    images = [raw, convert(raw, folder / "disk.qcow2")]
    drive = folder / "drive"
    drive.write_bytes(bytes(MIB) + b"".join(image.read_bytes().ljust(ROOM, b"\0")
                                            for image in images) + bytes(MIB))
    table = "".join(f"start={(MIB + number * ROOM) // SECTOR}, size={ROOM // SECTOR}, name={name}\n"
                    for number, name in enumerate(FORMATS))
    subprocess.run(["/sbin/sfdisk", "--label", "gpt", drive], input=table, text=True, check=True,
                   capture_output=True)
    return drive


def kvm_disks() -> list[str]:
    words = []
    for number, name in enumerate(FORMATS, 1):
        words += ["-drive", f"file=/dev/nvme0n1p{number},format={name},cache=none,aio=native,"
                  f"if=none,id={name}", "-device", f"virtio-blk-pci,drive={name}"]
    return words


def measure_drive(host: str, mitigations: str) -> Figures:
    guest = IoGuest("disk-raw disk-qcow2", "disk = PARTLABEL=raw\ndisk = PARTLABEL=qcow2 qcow2",
                    kvm_disks())
    with TemporaryDirectory(prefix="ephor-bench-") as name:
        drive = make_drive(Path(name))
        return measure_workload(host, mitigations, Workload(
            pieces=PIECES * (1 if host == "bare" else len(FORMATS)), modules=["virtio_blk"],
            bare_jobs="disk-drive", guests=[guest],
            kvm_script="until [ -e /dev/nvme0n1p2 ]; do sleep 1; done",
            emulator_options=drive_options("drive", f"format=raw,file={drive}",
                                           *controller("nvme", "drive"))))


def read_counters(monitor: Monitor, least: int) -> tuple[int, int]:
    """The machine's instructions and its drives' reads, once those are so many."""
    def reads() -> int:
        return sum(each["stats"]["rd_operations"] for each in monitor.run("query-blockstats"))

    while reads() < least:
        time.sleep(0.5)
    monitor.run("stop")
    counters = monitor.run("query-replay")["icount"], reads()
    monitor.run("cont")
    return counters


def cost_of_a_read(folder: Path, mitigations: str, cpus: int, drives: int) -> float:
    """The small guest runs on each CPU, and reads 4 KiB at a time from a partition of its own."""
    monitor = Monitor(folder)
    options = list(monitor.options)
    names = [f"g{cpu}" for cpu in range(cpus)]
    for number in range(drives):
        name = f"drive{number}"
        path = make_gpt_disk(folder / name, [(label, None) for label in names[number::drives]])
        options += drive_options(name, f"format=raw,file={path}", *controller("nvme", name))
    sections = [small_partition(name, "bench", "hammer-disk batch=1", cpus=cpu,
                                disk=f"PARTLABEL={name}") for cpu, name in enumerate(names)]
    with boot_config(QEMU, system(mitigations) + "".join(sections), {"bench": SMALL_KERNEL},
                     SMALL_MEGABYTES * cpus, cpus=cpus, emulator_options=options) as console:
        for name in names:
            await_line(console, rf"\[{name}\] reading")
        began, first = read_counters(monitor, 0)
        ended, last = read_counters(monitor, first + SCALE_READS)
    return (ended - began) / (last - first)


def measure_scale(machine: Machine, mitigations: str) -> Figures:
    figures: Figures = {}
    for cpus in CPU_COUNTS if machine == QEMU else []:
        for key, drives in {"own_drives": cpus, "one_drive": 1}.items():
            with TemporaryDirectory(prefix="ephor-bench-") as name:
                figures[f"{key}_{cpus}"] = cost_of_a_read(Path(name), mitigations, cpus, drives)
    return figures
