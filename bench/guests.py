"""The two guests that every host runs, and what a host is."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Optional

from tests.system.harness import BUILD, Console, Machine, guest

from .rows import Figures

FOLDER = BUILD / "bench"

# Only for a run that hangs. A peer on Bochs takes minutes even on an idle host.
TIMEOUT = 3600

# The suites that are topics of tests/guests/bench, and so can share a boot.
TOPICS = ["exits", "apic", "latency", "ipi"]


@dataclass(frozen=True)
class Guest:
    kernel: Path
    cmdline: str
    megabytes: int
    vcpus: int = 1
    initrd: Optional[Path] = None

    @property
    def is_linux(self) -> bool:
        return self.initrd is not None


# (machine, mitigations, guest, keywords of the harness). Boots it on a machine with one CPU.
Host = Callable[[Machine, str, Guest, dict[str, Any]], Console]


def small_guest(topics: list[str]) -> Guest:
    return Guest(guest("bench"), " ".join(topics), 32, vcpus=2 if "ipi" in topics else 1)


def read_figures(console: Console) -> Figures:
    """Waits for either guest to finish, and returns the KEY=NUMBER pairs that it printed."""
    end = console.expect(r"measured\r|(panic|crashed|failed to start)\b.*\r")[0]
    assert end == "measured\r", console.log[-1500:]
    lines = " ".join(re.findall(r"result (.*)", console.log))
    return {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", lines)}


def measure_topics(host: Host, machine: Machine, mitigations: str, topics: list[str]) -> Figures:
    with host(machine, mitigations, small_guest(topics), {}) as console:
        return read_figures(console)
