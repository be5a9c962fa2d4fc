"""
Stock Linux's I/O, on QEMU. A figure is all that the machine executes between two marks of
tests/guests/bench/linux_io, in every guest and in the host, over the units of that work.
"""

import re
import shlex
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Callable

from tests.system.harness import BUILD, FAST_LINUX, MODULES, QEMU, VMLINUZ, Console, Machine

from .ephor import boot_config, system
from .guests import Guest, read_figures
from .images import add_file, make_initrd, run
from .peers import boot_bare, boot_kvm_root, kvm_root
from .probe import Probe, Reading
from .rows import Figures

INIT = BUILD / "tests/guests/bench/linux_io_init"
MEGABYTES = 192
VIRTIO_MODULES = ["virtio_ring", "virtio", "virtio_pci_legacy_dev", "virtio_pci_modern_dev",
                  "virtio_pci"]

# Each round of a REP MOVS counts, so without ERMS Linux copies words, like Ephor. With XSAVE,
# KVM's guests hang in the emulator.
CPU_OPTIONS = ["-global", "x86_64-cpu.erms=off", "-global", "x86_64-cpu.xsave=off"]


@dataclass(frozen=True)
class IoGuest:
    jobs: str
    ephor_keys: str        # lines of its partition's section
    qemu_words: list[str]  # its devices under KVM


@dataclass(frozen=True)
class Workload:
    pieces: int             # of work, that the jobs measure
    modules: list[str]      # of every guest, after virtio's own
    bare_jobs: str          # of the one Linux of the bare machine
    guests: list[IoGuest]   # only the last measures; the others serve it
    ephor_keys: str = ""    # lines of [system]
    kvm_modules: list[str] = field(default_factory=list)
    kvm_script: str = ""    # what KVM's host does before it starts the guests
    emulator_options: list[str] = field(default_factory=list)  # the machine's own devices


def cmdline(jobs: str) -> str:
    return f"console=ttyS0 {FAST_LINUX} -- {jobs}"


def pack_initrd(folder: Path, workload: Workload) -> Path:
    root = folder / "root"
    add_file(root, "init", INIT)
    run("strip", root / "init")
    (root / "dev").mkdir()
    for number, name in enumerate(VIRTIO_MODULES + workload.modules):
        add_file(root, f"modules/{number:02}-{name}.ko", next(MODULES.rglob(f"{name}.ko")))
    return make_initrd(root)


def start_bare(workload: Workload, initrd: Path, mitigations: str,
               options: dict[str, Any]) -> Console:
    guest = Guest(VMLINUZ, cmdline(workload.bare_jobs), MEGABYTES, initrd=initrd)
    return boot_bare(QEMU, mitigations, guest, options)


def start_ephor(workload: Workload, initrd: Path, mitigations: str,
                options: dict[str, Any]) -> Console:
    sections = [f"[partition g{number}]\nkernel = kernel\ninitrd = initrd\nmemory = {MEGABYTES}M\n"
                f"cmdline = {cmdline(guest.jobs)}\n{guest.ephor_keys}\n"
                for number, guest in enumerate(workload.guests)]
    config = "\n".join([system(mitigations), workload.ephor_keys, *sections])
    return boot_config(QEMU, config, {"kernel": VMLINUZ, "initrd": initrd},
                       MEGABYTES * len(sections), **options)


def kvm_command(guest: IoGuest) -> str:
    words = ["-m", str(MEGABYTES), "-kernel", "/guest/kernel", "-initrd", "/guest/initrd",
             "-append", cmdline(guest.jobs), *guest.qemu_words]
    return f"run_guest {shlex.join(words)}"


def start_kvm(workload: Workload, initrd: Path, mitigations: str,
              options: dict[str, Any]) -> Console:
    """The guests start in turn: in the emulator, KVM hangs if they boot at once."""
    folder = TemporaryDirectory(prefix="ephor-bench-")
    root = kvm_root(Path(folder.name))
    root.add_modules(MODULES, workload.kvm_modules)
    root.add("/guest/kernel", VMLINUZ)
    root.add("/guest/initrd", initrd)
    lines = [*(f"insmod /modules/{name}.ko" for name in workload.kvm_modules), workload.kvm_script]
    for number, server in enumerate(workload.guests[:-1]):
        lines += [f"{kvm_command(server)} </dev/null >/tmp/{number} &",
                  f"until grep -qs waiting /tmp/{number}; do sleep 1; done"]
    (root.path / "guests").write_text("\n".join([*lines, kvm_command(workload.guests[-1]), ""]))
    return boot_kvm_root(QEMU, folder, root, f"mitigations={mitigations}",
                         MEGABYTES * len(workload.guests), options)


HOSTS: dict[str, Callable[[Workload, Path, str, dict[str, Any]], Console]] = {
    "bare": start_bare, "kvm": start_kvm, "ephor": start_ephor,
}


def has_linux_io(host: str, machine: Machine) -> bool:
    return host in HOSTS and machine == QEMU


def follow_marks(probe: Probe, pieces: int) -> list[tuple[Reading, Reading]]:
    address = int(re.findall(r"(?m)^(\w+) T mark$", run("nm", INIT))[0], 16)
    probe.attach()
    readings = [(probe.run_to(address), probe.run_to(address)) for _ in range(pieces)]
    probe.release()
    return readings


def measure_workload(host: str, mitigations: str, workload: Workload) -> Figures:
    """Each figure KEY comes with KEY_exits, the exits for a unit."""
    with TemporaryDirectory(prefix="ephor-bench-") as name, ThreadPoolExecutor() as pool:
        probe = Probe(Path(name))
        options = {"emulator_options": [*probe.options, *CPU_OPTIONS, *workload.emulator_options]}
        initrd = pack_initrd(Path(name), workload)
        with HOSTS[host](workload, initrd, mitigations, options) as console:
            readings = pool.submit(follow_marks, probe, workload.pieces)
            pieces = list(zip(read_figures(console), readings.result(), strict=True))
    figures: Figures = {}
    for (key, units), (begin, end) in pieces:
        figures[key] = (end.instructions - begin.instructions) / units
        figures[f"{key}_exits"] = (end.exits - begin.exits) / units
    return figures
