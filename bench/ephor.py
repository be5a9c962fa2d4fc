"""Ephor as the host, and the suites that only it runs."""

import statistics
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Callable, Sequence

from tests.system.harness import (Console, Files, Machine, await_line, boot_small, make_image,
                                  query, results, run_to_end, small_partition, stats_of)
from tests.system.harness.devices import IOMMUS, devices

from .guests import DISK, SMALL_KERNEL, TIMEOUT, Guest, boot_disc, read_figures, small_guest
from .migration import measure_migration
from .rows import Figures
from .snapshots import measure_snapshots

PARTITION_COUNTS = [2, 256]
STARTED_PARTITIONS = 8

# Weights that give a turn of 20,000 to 40,000 instructions at each emulator's clock rate.
TURN_WEIGHTS = {"qemu": 1, "bochs": 10}

# The machine's memory: for Ephor and the images, and for each partition of the small guest.
EPHOR_MEGABYTES = 96
SMALL_MEGABYTES = 3

HAMMERS: dict[str, dict[str, str]] = {"console": {}, "calls": {}, "disk": {"disk": "disk volatile"}}


def system(mitigations: str) -> str:
    return f"[system]\nmitigations = {mitigations}\n"


def boot_config(machine: Machine, config: str, files: Files, megabytes: int,
                boot_options: Sequence[str] = (), **options: Any) -> Console:
    """From a CD, whose disk is held in RAM. `ephor run` would make a drive of it."""
    folder = TemporaryDirectory(prefix="ephor-bench-")
    image = make_image(Path(folder.name), config, {**files, "disk": DISK},
                       flags=[f"--boot-option={option}" for option in boot_options])
    return boot_disc(machine, folder, image, megabytes + EPHOR_MEGABYTES, options)


def boot_ephor(machine: Machine, mitigations: str, guest: Guest,
               options: dict[str, Any]) -> Console:
    files = {"kernel": guest.kernel}
    section = small_partition("bench", "kernel", guest.cmdline, memory=f"{guest.megabytes}M",
                              vcpus=guest.vcpus)
    if guest.initrd:
        files["initrd"] = guest.initrd
        section += "initrd = initrd\n"
    if guest.has("disk"):
        section += "disk = disk volatile\n"
    if guest.has("network"):
        section += "net = lan\nnet = lan\n"
    return boot_config(machine, system(mitigations) + section, files, guest.megabytes, **options)


def boot_counting(machine: Machine, mitigations: str, *sections: str, cpus: int = 1) -> Console:
    return boot_config(machine, system(mitigations) + "".join(sections), {"bench": SMALL_KERNEL},
                       SMALL_MEGABYTES * len(sections), cpus=cpus)


def crowd(count: int, role: str, **keys: object) -> list[str]:
    return [small_partition(f"p{number}", "bench", role, **keys) for number in range(count)]


def run_last(console: Console, last: str) -> dict[str, int]:
    """The measuring partition starts when the others run and the console is quiet."""
    await_line(console, f"{last}: started")
    run_to_end(console, "bench")
    return results(console, "bench")


def measure_switch(machine: Machine, mitigations: str) -> Figures:
    figures: Figures = {}
    weight = TURN_WEIGHTS[machine.emulator]
    for count in PARTITION_COUNTS:
        meter = small_partition("bench", "bench", f"switch partitions={count}", weight=weight,
                                autostart="no")
        rivals = crowd(count - 1, "spin", weight=weight)
        with boot_counting(machine, mitigations, *rivals, meter) as console:
            figures[f"switch_{count}"] = run_last(console, f"p{count - 2}")["switch"]
    return figures


def measure_channel(machine: Machine, mitigations: str) -> Figures:
    """Also the memory that each further partition takes, in the hypervisor and the loader."""
    figures: Figures = {}
    spent = []
    for count in PARTITION_COUNTS:
        sections = [*crowd(count - 2, "idle"), small_partition("echo", "bench", "echo"),
                    small_partition("bench", "bench", "channel", link="echo", autostart="no")]
        with boot_counting(machine, mitigations, *sections) as console:
            figures[f"channel_{count}"] = run_last(console, "echo")["channel"]
            stats = query(console, "stats echo")
        guest_memory = (count - 1) * stats["partitions"][0]["memory"]
        spent.append(stats["total_memory"] - stats["free_memory"] - guest_memory)
    few, many = PARTITION_COUNTS
    return {**figures, "memory": (spent[1] - spent[0]) / (many - few) / 1024}


def measure_start(machine: Machine, mitigations: str) -> Figures:
    with boot_counting(machine, mitigations, *crowd(STARTED_PARTITIONS, "start")) as console:
        printed = [results(console, f"p{number}") for number in range(STARTED_PARTITIONS)]
    times = [each["started_ns"] for each in printed]
    gap = statistics.median(later - earlier for earlier, later in zip(times, times[1:]))
    return {"start": round(gap * printed[0]["tsc_hz"] / 1e9)}


def count_exits(console: Console, name: str) -> tuple[int, int]:
    """A partition's exits so far, and the nanoseconds that it has run."""
    vcpu = stats_of(console, name)["vcpus"][0]
    return sum(vcpu["exits"].values()), vcpu["guest_ns"]


def measure_exclusive(machine: Machine, mitigations: str) -> Figures:
    """Only Bochs runs two CPUs in step. When QEMU counts instructions, they take long turns."""
    if machine.emulator != "bochs":
        return {}
    alone = {"cpus": 1, "exclusive": "yes", "autostart": "no"}
    sections = [small_partition("bench", "bench", "latency", **alone),
                *(small_partition(name, "bench", f"hammer-{name}", **keys)
                  for name, keys in HAMMERS.items())]
    with boot_counting(machine, mitigations, *sections, cpus=2) as console:
        latency = run_last(console, "disk")

    spinner = small_partition("bench", "bench", "spin", cpus=1, exclusive="yes")
    with boot_counting(machine, mitigations, spinner, cpus=2) as console:
        await_line(console, "bench: started")
        before, began = count_exits(console, "bench")
        after, now = before, began
        while now < began + 1e9:
            after, now = count_exits(console, "bench")
    return {"exclusive_latency": latency["timer_latency"], "exclusive_exits": after - before,
            "exclusive_latency_max": latency["timer_latency_max"]}


def measure_device(machine: Machine, mitigations: str) -> Figures:
    """On an exclusive CPU. Only QEMU has an IOMMU."""
    figures: Figures = {}
    section = small_partition("bench", "bench", "device", cpus=1, exclusive="yes", pci="00:04.0")
    for iommu in IOMMUS if machine.emulator == "qemu" else []:
        with boot_small(machine, system(mitigations), section, cpus=2, count_instructions=True,
                        flags=["--iommu", iommu], emulator_options=devices("edu,addr=4"),
                        timeout=TIMEOUT) as console:
            figures[f"device_latency_{iommu}"] = results(console, "bench")["device_latency"]
    return figures


def measure_virtual(machine: Machine, mitigations: str) -> Figures:
    """With VT-x's virtual interrupts, which Ephor does not use on Bochs unasked."""
    if machine.back_end != "VT-x":
        return {}
    options = {"boot_options": ["virtual-interrupts=on"]}
    with boot_ephor(machine, mitigations, small_guest(["apic", "ipi"]), options) as console:
        figures = dict(read_figures(console))
    return {f"virtual_{key}": figures[key] for key in ["eoi", "ipi"]}


EPHOR_SUITES: dict[str, Callable[[Machine, str], Figures]] = {
    "virtual": measure_virtual,
    "switch": measure_switch,
    "channel": measure_channel,
    "start": measure_start,
    "exclusive": measure_exclusive,
    "device": measure_device,
    "snapshots": measure_snapshots,
    "migration": measure_migration,
}
