"""Debian's kernel with tests/guests/bench/linux_init.c, on QEMU."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.system.harness import BUILD, VMLINUZ, Machine

from .guests import Guest, Host, read_figures
from .images import make_initrd, run
from .probe import Probe, Reading
from .rows import Figures

INIT = BUILD / "tests/guests/bench/linux_init"
MARKS = ["init", "computing", "computed", "working", "worked"]


def linux_guest(folder: Path) -> Guest:
    (folder / "root").mkdir()
    shutil.copy(INIT, folder / "root/init")
    run("strip", folder / "root/init")
    return Guest(VMLINUZ, "console=ttyS0 quiet", 512, initrd=make_initrd(folder / "root"))


def follow_marks(probe: Probe) -> dict[str, Reading]:
    address = int(re.findall(r"(?m)^(\w+) T mark$", run("nm", INIT))[0], 16)
    probe.attach()
    readings = {mark: probe.run_to(address) for mark in MARKS}
    probe.release()
    return readings


def derive_figures(printed: Figures, at: dict[str, Reading]) -> Figures:
    return {
        "loop_overhead": 100 * (printed["loop"] / printed["loop_own"] - 1),
        "sleep_late": printed["sleep_late_ns"] / 1e3,
        "boot": at["init"].instructions / 1e9,
        "boot_exits": at["init"].exits,
        "boot_seconds": at["init"].seconds,
        "tick_exits": (at["computed"].exits - at["computing"].exits) / printed["ticks"],
        "mixed": (at["worked"].instructions - at["working"].instructions) / 1e6,
        "mixed_seconds": at["worked"].seconds - at["working"].seconds,
    }


def measure_linux(host: Host, machine: Machine, mitigations: str) -> Figures:
    if machine.emulator != "qemu":
        return {}
    with TemporaryDirectory(prefix="ephor-bench-") as name, ThreadPoolExecutor() as pool:
        probe = Probe(Path(name))
        options = {"emulator_options": probe.options}
        with host(machine, mitigations, linux_guest(Path(name)), options) as console:
            readings = pool.submit(follow_marks, probe)
            return derive_figures(dict(read_figures(console)), readings.result())
