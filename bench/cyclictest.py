"""
The real cyclictest, in the guests of examples/realtime.

QEMU runs its CPUs in turns on one clock, so a second CPU would only add the other's turns to each
latency. There everything shares one CPU. Bochs runs two in step, so there the example runs as it is.
"""

import re
import shlex
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from typing import Callable, NamedTuple

from tests.system.harness import (BOCHS_INTEL, BUILD, FAST_LINUX, QEMU, ROOT, VMLINUZ, Console,
                                  Machine, make_image)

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

CONTROL_MEGABYTES = 256
GENERAL_MEGABYTES = 192
EPHOR_MEGABYTES = 128


class Pace(NamedTuple):
    instructions_per_ns: float
    interval_us: int
    quiet_seconds: int


PACES = {QEMU: Pace(1, 211, 3), BOCHS_INTEL: Pace(0.05, 1009, 5)}


def cmdline(machine: Machine, *jobs: str) -> str:
    values = {"latency": PACES[machine].interval_us, "load": PACES[machine].quiet_seconds}
    return " ".join(["console=ttyS0", FAST_LINUX, *(f"{job}={values[job]}" for job in jobs)])


def devices(disk: object) -> list[str]:
    return virtio_arguments(["disk", "network"], 0, "on", disk)


def start_bare(machine: Machine, mitigations: str) -> Console:
    """On one CPU the real-time kernel does the load's work too. Beside two, it has none."""
    jobs = ["latency", "load"] if machine == QEMU else ["latency"]
    guest = Guest(RT_KERNEL, cmdline(machine, *jobs), CONTROL_MEGABYTES, initrd=RT_INITRD)
    options = {"emulator_options": devices(GENERAL_INITRD)} if machine == QEMU else {}
    return boot_bare(machine, mitigations, guest, options)


def start_kvm(machine: Machine, mitigations: str) -> Console:
    """With PREEMPT_RT on the host, KVM refuses to load: QEMU announces no constant TSC."""
    folder = TemporaryDirectory(prefix="ephor-bench-")
    root = kvm_root(Path(folder.name))
    root.add_program(Path("/usr/bin/chrt"))

    def command(kernel: Path, initrd: Path, megabytes: int, job: str, *more: str) -> str:
        for path in [kernel, initrd]:
            root.add(f"/guest/{path.name}", path)
        words = ["-m", str(megabytes), "-kernel", f"/guest/{kernel.name}",
                 "-initrd", f"/guest/{initrd.name}", "-append", cmdline(machine, job), *more]
        return f"run_guest {shlex.join(words)} </dev/null | whole_lines"

    general = command(VMLINUZ, GENERAL_INITRD, GENERAL_MEGABYTES, "load",
                      *devices(f"/guest/{GENERAL_INITRD.name}"))
    control = command(RT_KERNEL, RT_INITRD, CONTROL_MEGABYTES, "latency")
    (root.path / "guests").write_text(f"{general} &\nlauncher='chrt --fifo 90' {control}\n")
    return boot_kvm_root(machine, folder, root, f"mitigations={mitigations} preempt=full",
                         CONTROL_MEGABYTES + GENERAL_MEGABYTES, {})


def start_ephor(machine: Machine, mitigations: str) -> Console:
    config = EXAMPLE.read_text().replace("../../", f"{ROOT}/")
    config = config.replace("[system]\n", f"[system]\nmitigations = {mitigations}\n")
    config = re.sub(r"(?m)^cmdline = .* (\w+)=\d+$",
                    lambda match: f"cmdline = {cmdline(machine, match[1])}", config)
    if machine == QEMU:
        config = config.replace("cpus = 1\nexclusive = yes\n", "cpus = 0\nreserve = 800us/1ms\n")
    folder = TemporaryDirectory(prefix="ephor-bench-")
    return boot_disc(machine, folder, make_image(Path(folder.name), config),
                     CONTROL_MEGABYTES + GENERAL_MEGABYTES + EPHOR_MEGABYTES,
                     {"cpus": 1 if machine == QEMU else 2})


HOSTS: dict[str, Callable[[Machine, str], Console]] = {
    "bare": start_bare, "kvm": start_kvm, "ephor": start_ephor,
}


def has_cyclictest(host: str, machine: Machine) -> bool:
    """KVM with two Linux guests would take Bochs most of an hour."""
    return host in HOSTS and (machine == QEMU or (machine == BOCHS_INTEL and host != "kvm"))


def await_text(console: Console, pattern: str) -> "re.Match[str]":
    match = console.expect(f"{pattern}|{FAILURE}")
    assert not match["failure"], console.log[-1500:]
    return match


def read_rounds(console: Console, end: str = "") -> list["re.Match[str]"]:
    """Up to the text `end`, or else ROUNDS. The first is left out, since it began earlier."""
    rounds = []
    while end or len(rounds) <= ROUNDS:
        match = await_text(console, f"{ROUND}|{end}" if end else ROUND)
        if not match["max"]:
            break
        rounds.append(match)
    return rounds[1:]


def summarize(machine: Machine, key: str, rounds: list["re.Match[str]"]) -> Figures:
    assert rounds, f"cyclictest has had no whole round for {key}"
    rate = PACES[machine].instructions_per_ns
    return {f"{key}_mean": round(rate * mean(int(each["mean"]) for each in rounds)),
            f"{key}_max": round(rate * max(int(each["max"]) for each in rounds))}


def measure_cyclictest(host: str, machine: Machine, mitigations: str) -> Figures:
    if not has_cyclictest(host, machine):
        return {}
    with HOSTS[host](machine, mitigations) as console:
        if host == "bare" and machine != QEMU:
            return summarize(machine, "cyclictest_quiet", read_rounds(console))
        await_text(console, "load: waiting")
        quiet = read_rounds(console, "load: beginning")
        loaded = read_rounds(console)
        progress = re.findall(PROGRESS, console.log)
    # The load must have gone on to the end, or the figures would flatter the host.
    for earlier, later in zip(progress[len(progress) * 3 // 4], progress[-1]):
        assert int(later) - int(earlier) > LEAST_LOAD_KIB, f"the load under {host} has stalled"
    return {**summarize(machine, "cyclictest_quiet", quiet),
            **summarize(machine, "cyclictest", loaded),
            **{key: int(kib) // 1024 for key, kib in zip(LOAD_KEYS, progress[-1])}}


def worst_case_ratio(ephor: Figures, bare: Figures) -> float:
    return ephor["cyclictest_max"] / bare.get("cyclictest_max", bare["cyclictest_quiet_max"])
