"""
The real cyclictest, in the guests of examples/realtime.

QEMU runs its CPUs in turns on one clock, so a second CPU would only add the other's turns to each
latency. So everything shares one CPU, where the real-time guest has a reservation.
"""

import re
import shlex
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Callable

from tests.system.harness import (BUILD, FAST_LINUX, MODULES, QEMU, ROOT, Console, Machine,
                                  make_image)

from .guests import Guest, boot_disc
from .peers import boot_bare, boot_kvm_root, kvm_root, virtio_arguments
from .rows import Figures

EXAMPLE = ROOT / "examples/realtime/ephor.conf"
GUESTS = BUILD / "guests"
RT_KERNEL = GUESTS / "vmlinuz-rt"
RT_INITRD = GUESTS / "realtime.cpio"
GENERAL_INITRD = GUESTS / "general.cpio"  # also the disk

# Ephor's worst case over the bare machine's.
TARGET = 1.25

ROUNDS = 10
ROUND = r"T: 0 .*C: +1000 Min: *\d+ Act: *\d+ Avg: *(?P<mean>\d+) Max: *(?P<max>\d+)\r"
PROGRESS = r"load: (\d+) KiB read, (\d+) KiB sent"
LOAD_KEYS = ["cyclictest_read_mib", "cyclictest_sent_mib"]
LEAST_LOAD_KIB = 1024
FAILURE = r"(?P<failure>panic|crashed|failed to start|the peer has ended)\b.*\r"

# An idle CPU halts under the other hosts too.
NO_HALT_POLLING = "echo 0 >/sys/module/kvm/parameters/halt_poll_ns"

# For the load in KVM's host, whose lines must not cut into the guest's.
LOAD_MODULES = ["virtio_ring", "virtio", "virtio_pci_legacy_dev", "virtio_pci_modern_dev",
                "virtio_pci", "virtio_blk", "failover", "net_failover", "virtio_net"]
WHOLE_LINES = 'while read -r line; do echo "$line"; done'

CONTROL_MEGABYTES = 256
GENERAL_MEGABYTES = 192
EPHOR_MEGABYTES = 128

# The interval of cyclictest in microseconds, and the quiet seconds before the load.
JOBS = {"latency": 211, "load": 3}


def cmdline(*jobs: str) -> str:
    return " ".join(["console=ttyS0", FAST_LINUX, *(f"{job}={JOBS[job]}" for job in jobs)])


def load_devices() -> dict[str, list[str]]:
    return {"emulator_options": virtio_arguments(["disk", "network"], 0, "on", GENERAL_INITRD)}


def start_bare(machine: Machine, mitigations: str) -> Console:
    """The real-time kernel does the load's work too."""
    guest = Guest(RT_KERNEL, cmdline(*JOBS), CONTROL_MEGABYTES, initrd=RT_INITRD)
    return boot_bare(machine, mitigations, guest, load_devices())


def start_kvm(machine: Machine, mitigations: str) -> Console:
    """
    The load runs in the host, once a line is typed: a second guest takes too long to start.
    With PREEMPT_RT on the host, KVM refuses to load: QEMU announces no constant TSC.
    """
    folder = TemporaryDirectory(prefix="ephor-bench-")
    root = kvm_root(Path(folder.name))
    root.add_program(Path("/usr/bin/chrt"))
    root.add_modules(MODULES, LOAD_MODULES)
    root.add("/load", EXAMPLE.with_name("load"))
    root.add("/guest/kernel", RT_KERNEL)
    root.add("/guest/initrd", RT_INITRD)
    words = ["-m", str(CONTROL_MEGABYTES), "-kernel", "/guest/kernel", "-initrd", "/guest/initrd",
             "-append", cmdline("latency")]
    (root.path / "guests").write_text("\n".join([
        NO_HALT_POLLING,
        *(f"insmod /modules/{name}.ko" for name in LOAD_MODULES),
        f"launcher='chrt --fifo 90' run_guest {shlex.join(words)} </dev/null | {WHOLE_LINES} &",
        "read -r _", "load=0 /load", "wait", ""]))
    return boot_kvm_root(machine, folder, root, f"mitigations={mitigations} preempt=full",
                         CONTROL_MEGABYTES, load_devices())


def start_ephor(machine: Machine, mitigations: str) -> Console:
    config = EXAMPLE.read_text().replace("../../", f"{ROOT}/")
    config = config.replace("[system]\n", f"[system]\nmitigations = {mitigations}\n")
    config = re.sub(r"(?m)^cmdline = .* (\w+)=\d+$",
                    lambda match: f"cmdline = {cmdline(match[1])}", config)
    config = config.replace("cpus = 1\nexclusive = yes\n", "cpus = 0\nreserve = 800us/1ms\n")
    folder = TemporaryDirectory(prefix="ephor-bench-")
    return boot_disc(machine, folder, make_image(Path(folder.name), config),
                     CONTROL_MEGABYTES + GENERAL_MEGABYTES + EPHOR_MEGABYTES, {})


HOSTS: dict[str, Callable[[Machine, str], Console]] = {
    "bare": start_bare, "kvm": start_kvm, "ephor": start_ephor,
}


def has_cyclictest(host: str, machine: Machine) -> bool:
    """Bochs is too slow for these guests."""
    return host in HOSTS and machine == QEMU


def await_text(console: Console, pattern: str) -> "re.Match[str]":
    match = console.expect(f"{pattern}|{FAILURE}")
    assert not match["failure"], console.log[-1500:]
    return match


def read_rounds(console: Console, end: str = "") -> list["re.Match[str]"]:
    """Up to the text `end`, or else ROUNDS. The first is left out, since it began earlier."""
    rounds: list["re.Match[str]"] = []
    while end or len(rounds) <= ROUNDS:
        match = await_text(console, f"{ROUND}|{end}" if end else ROUND)
        if not match["max"]:
            break
        rounds.append(match)
    return rounds[1:]


def summarize(key: str, rounds: list["re.Match[str]"]) -> Figures:
    """A nanosecond is one instruction."""
    assert rounds, f"cyclictest has had no whole round for {key}"
    return {f"{key}_mean": round(mean(int(each["mean"]) for each in rounds)),
            f"{key}_max": max(int(each["max"]) for each in rounds)}


def measure_cyclictest(host: str, machine: Machine, mitigations: str) -> Figures:
    if not has_cyclictest(host, machine):
        return {}
    with HOSTS[host](machine, mitigations) as console:
        if host == "kvm":
            quiet = read_rounds(console)
            console.send_line("")
            await_text(console, "load: beginning")
        else:
            await_text(console, "load: waiting")
            quiet = read_rounds(console, "load: beginning")
        loaded = read_rounds(console)
        progress = re.findall(PROGRESS, console.log)
    # The load must have gone on to the end, or the figures would flatter the host.
    for earlier, later in zip(progress[len(progress) * 3 // 4], progress[-1]):
        assert int(later) - int(earlier) > LEAST_LOAD_KIB, f"the load under {host} has stalled"
    return {**summarize("cyclictest_quiet", quiet), **summarize("cyclictest", loaded),
            **{key: int(kib) // 1024 for key, kib in zip(LOAD_KEYS, progress[-1])}}
