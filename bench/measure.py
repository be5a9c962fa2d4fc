"""Runs the chosen suites on one host. A peer's figures are kept until its packages change."""

import json

from tests.system.harness import BOCHS_AMD, Machine

from .cyclictest import has_cyclictest, measure_cyclictest
from .drive import measure_drive, measure_scale
from .ephor import EPHOR_SUITES, boot_ephor
from .guests import FOLDER, IO_TOPICS, TOPICS, Host, measure_topics
from .linux import measure_linux
from .linux_io import has_linux_io
from .migration import measure_kvm_migration
from .packages import versions
from .peers import PEERS
from .rows import Figures
from .tcp import measure_tcp, measure_uplink

SHARED_SUITES = [*TOPICS, "linux"]

# Each takes the name of a host, and the setting of mitigations.
LINUX_IO_SUITES = {"tcp": measure_tcp, "uplink": measure_uplink, "drive": measure_drive}


def measure_shared(host: Host, machine: Machine, mitigations: str, suites: list[str]) -> Figures:
    topics = [suite for suite in suites if suite in TOPICS]
    figures = measure_topics(host, machine, mitigations, topics) if topics else {}
    if "linux" in suites:
        figures.update(measure_linux(host, machine, mitigations))
    return figures


def measure_linux_io(host: str, machine: Machine, mitigations: str, suites: list[str]) -> Figures:
    figures: Figures = {}
    for suite in suites:
        if suite in LINUX_IO_SUITES and has_linux_io(host, machine):
            figures.update(LINUX_IO_SUITES[suite](host, mitigations))
    return figures


def measure_ephor(machine: Machine, mitigations: str, suites: list[str]) -> Figures:
    figures = measure_shared(boot_ephor, machine, mitigations, suites)
    figures.update(measure_linux_io("ephor", machine, mitigations, suites))
    for suite in suites:
        if suite in EPHOR_SUITES:
            figures.update(EPHOR_SUITES[suite](machine, mitigations))
    if "scale" in suites:
        figures.update(measure_scale(machine, mitigations))
    if "cyclictest" in suites:
        figures.update(measure_cyclictest("ephor", machine, mitigations))
    return figures


def peer_suites(peer: str, machine: Machine) -> list[str]:
    real_time = ["cyclictest"] if has_cyclictest(peer, machine) else []
    linux_io = list(LINUX_IO_SUITES) if has_linux_io(peer, machine) else []
    if peer == "kvm":
        migration = ["migration"] if machine.emulator == "qemu" else []
        # On Bochs's AMD-V, QEMU under KVM gets no guest through its firmware.
        return [] if machine == BOCHS_AMD else SHARED_SUITES + real_time + linux_io + migration
    if peer == "xen" and machine.emulator != "qemu":
        return []
    return [suite for suite in SHARED_SUITES if suite not in IO_TOPICS] + real_time + linux_io


def forget_peer(peer: str, machine: Machine) -> None:
    for path in FOLDER.glob(f"{peer}.{machine.name}.*.json"):
        path.unlink()


def measure_peer(peer: str, machine: Machine, mitigations: str, suites: list[str]) -> Figures:
    """Also returns the figures of other suites, if it has them from earlier."""
    setting = "none" if peer == "bare" else mitigations
    path = FOLDER / f"{peer}.{machine.name}.{setting}.json"
    setup = {**versions(peer), "cpu": machine.cpu}
    kept = json.loads(path.read_text()) if path.exists() else {}
    if kept.get("setup") != setup:
        kept = {"setup": setup, "suites": [], "figures": {}}

    missing = [suite for suite in peer_suites(peer, machine)
               if suite in suites and suite not in kept["suites"]]
    if missing:
        print(f"Measuring {peer} on {machine.name}: {', '.join(missing)}", flush=True)
        kept["figures"].update(measure_shared(PEERS[peer], machine, mitigations, missing))
        kept["figures"].update(measure_linux_io(peer, machine, mitigations, missing))
        if "cyclictest" in missing:
            kept["figures"].update(measure_cyclictest(peer, machine, mitigations))
        if "migration" in missing:
            kept["figures"].update(measure_kvm_migration(machine, mitigations))
        kept["suites"] += missing
        FOLDER.mkdir(exist_ok=True)
        path.write_text(json.dumps(kept, indent=2) + "\n")
    return dict(kept["figures"])
