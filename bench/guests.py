"""The two guests that every host runs, and what a host is."""

import re
from dataclasses import dataclass
from operator import sub
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any, Callable, Optional

from tests.system.harness import BUILD, Console, Machine, guest, start

from .rows import Figures

FOLDER = BUILD / "bench"
SMALL_KERNEL = guest("bench")

# Only for a run that hangs. A peer on Bochs takes minutes even on an idle host.
TIMEOUT = 3600

# The suites that are topics of tests/guests/bench, and so can share a boot.
IO_TOPICS = ["disk", "network"]
TOPICS = ["exits", "apic", "latency", "ipi", *IO_TOPICS]

# No byte is zero, so that the guest can see that it was read.
DISK = b"\xa5" * 256 * 1024

# A row for each further byte: the two rows that give it, and by how many bytes they differ.
SLOPES = {"read_byte": ("read_4k", "read_64k", 60 * 1024),
          "packet_byte": ("packet_small", "packet_large", 1514 - 60)}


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

    def has(self, topic: str) -> bool:
        """Whether it needs the devices of that topic: a disk in RAM, or two cards on a switch."""
        return topic in self.cmdline.split()


# (machine, mitigations, guest, keywords of the harness). Boots it on a machine with one CPU.
Host = Callable[[Machine, str, Guest, dict[str, Any]], Console]


def boot_disc(machine: Machine, folder: "TemporaryDirectory[str]", disc: Path, megabytes: int,
              options: dict[str, Any]) -> Console:
    """Every host boots so: through GRUB, from a CD. The folder goes when the run ends."""
    options = {"cpus": 1, **options}
    return start(machine, ["--image", str(disc)], folder, memory=f"{megabytes}M",
                 count_instructions=True, timeout=TIMEOUT, **options)


def small_guest(topics: list[str]) -> Guest:
    return Guest(SMALL_KERNEL, " ".join(topics), 32, vcpus=2 if "ipi" in topics else 1)


def read_figures(console: Console) -> list[tuple[str, int]]:
    """Waits for either guest to finish, and returns the KEY=NUMBER pairs that it printed."""
    end = console.expect(r"measured\r|(panic|crashed|failed to start)\b.*\r")[0]
    assert end == "measured\r", console.log[-1500:]
    lines = " ".join(re.findall(r"result (.*)", console.log))
    return [(key, int(value)) for key, value in re.findall(r"(\w+)=(\d+)", lines)]


def combine_rounds(printed: list[tuple[str, int]]) -> Figures:
    """
    Of a repeated figure the best counts. A difference is taken within each round, since the bests
    may come from different devices; its median leaves out the rounds that the host disturbed.
    """
    rounds = {key: [value for name, value in printed if name == key] for key, _ in printed}
    figures: Figures = {key: min(values) for key, values in rounds.items()}
    for key, (small, large, extra_bytes) in SLOPES.items():
        if small in rounds:
            figures[key] = median(map(sub, rounds[large], rounds[small])) / extra_bytes
    return figures


def measure_topics(host: Host, machine: Machine, mitigations: str, topics: list[str]) -> Figures:
    with host(machine, mitigations, small_guest(topics), {}) as console:
        return combine_rounds(read_figures(console))
