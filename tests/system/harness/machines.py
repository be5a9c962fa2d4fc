"""The emulated PCs that the tests run on."""

import os
import re
import subprocess
from dataclasses import dataclass, replace
from functools import cache


@dataclass(frozen=True)
class Machine:
    name: str      # in the names of tests
    emulator: str  # for `ephor run --machine`
    cpu: str       # for `ephor run --cpu`
    back_end: str  # as the hypervisor's first line gives it

    def with_cpu(self, model: str) -> "Machine":
        """The same emulator with another CPU model of the same vendor."""
        return replace(self, name=f"{self.emulator}-{model}", cpu=model)

    def __str__(self) -> str:
        return self.name


QEMU = Machine("qemu-amd", "qemu", "max", "AMD-V")
BOCHS_INTEL = Machine("bochs-intel", "bochs",
                      os.environ.get("EPHOR_TEST_INTEL_CPU", "corei7_haswell_4770"), "VT-x")
BOCHS_AMD = Machine("bochs-amd", "bochs", "ryzen", "AMD-V")
MACHINES = [QEMU, BOCHS_INTEL, BOCHS_AMD]


@cache
def major_version(emulator: str) -> int:
    """Of the "qemu" or the "bochs" that the tests run on."""
    command = ["qemu-system-x86_64", "--version"] if emulator == "qemu" else ["bochs", "--help"]
    banner = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                            timeout=60)
    version = re.search(r"[Ee]mulator (?:version )?(\d+)\.", banner.stdout + banner.stderr)
    assert version, f"{command[0]} does not give its version"
    return int(version[1])


def with_entropy(machine: Machine) -> Machine:
    """Bochs has no jitter, so on a model without RDRAND Ephor offers no entropy device."""
    return machine.with_cpu("corei7_ivy_bridge_3770k") if "sandy_bridge" in machine.cpu else machine


def preempts_cli(machine: Machine) -> bool:
    """Bochs's AMD-V cannot preempt a guest that spins with interrupts off (see svm/quirks.h)."""
    return machine != BOCHS_AMD


def slow_clock(machine: Machine, shift: int, skips_halts: bool = True) -> list[str]:
    """
    Emulator options with which an instruction takes 2**shift ns on QEMU, whatever the host's load,
    so that an emulated second is soon over. Bochs always counts instructions. QEMU's drives work
    in the host's time, so a machine that skips its halts would soon give up on them.
    """
    if machine.emulator != "qemu":
        return []
    sleep = "off" if skips_halts else "on"
    # QEMU 10 aborts with "Bad icount read" when an MSR reaches the APIC's timer.
    return ["-icount", f"shift={shift},sleep={sleep}", "-global", "x86_64-cpu.x2apic=off"]
