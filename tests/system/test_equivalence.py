"""The guest tests/guests/equivalence must see in a partition what it sees on the bare emulator."""

import re

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, MACHINES, QEMU, ROOT, boot_bare, boot_small, guest,
                     small_partition)
from harness.machines import major_version

MODES = {"real", "prot16", "v86", "v86iopl", "prot", "paged", "pae", "pae3", "compat", "long",
         "long3"}

# The probes that docs/equivalence.md explains: what they must give in a partition, and where.
DIFFERENCES = {
    "break-on-ins": ("done", MACHINES),
    "break-on-port": ("done", MACHINES),
    "cr0-nw-alone": ("vector=d", [QEMU]),
    **dict.fromkeys(["vmrun", "vmsave", "clgi", "invlpga", "vmload-misaligned"],
                    ("vector=d", [BOCHS_AMD])),
    "step-rep-ins": ("vector=1", [BOCHS_INTEL, BOCHS_AMD] if major_version("bochs") < 3 else []),
    "xsetbv": ("vector=6", [QEMU] if major_version("qemu") >= 10 else []),
}


def outcomes(console, machine):
    """By probe and mode."""
    with console:
        assert console.expect("all probes have run|: crashed: .*")[0] == "all probes have run"
    log = console.log
    if machine == QEMU:  # it never sets RF in the flags that a fault pushes
        log = log.replace(" rf=1", "")
    if machine == BOCHS_AMD:  # it forgets the cause of an intercepted #DB
        log = re.sub(r" dr6=\w+", "", log)
    lines = re.findall(r"probe (\S+) (\S+): (.*)", log)
    return {(name, mode): text for name, modes, text in lines for mode in modes.split(",")}


@pytest.fixture(scope="module")
def bare(machine):
    return outcomes(boot_bare(machine, guest("equivalence")), machine)


@pytest.fixture(scope="module")
def virtual(machine):
    # Bochs's AMD-V trips over a check of its own at each exit from virtual-8086 mode.
    options = ["panic: cpu0=report", "error: action=ignore"] if machine == BOCHS_AMD else []
    partition = small_partition("g", "equivalence", paravirt="none")
    console = boot_small(machine, "[system]\nconsole = g\n", partition, emulator_options=options)
    return outcomes(console, machine)


def test_every_mode_is_visited(bare, virtual):
    assert virtual.keys() == bare.keys()
    assert {mode for _, mode in bare} >= MODES


def test_the_probes_see_the_modes_that_they_claim(virtual):
    assert virtual["sgdt", "long3"].startswith("done a=8f d=3000")
    assert virtual["smsw", "real"].startswith("done a=40000010")
    assert virtual["efer", "compat"].startswith("done a=500")
    assert virtual["sldt", "real"].startswith("vector=6")
    assert virtual["pushf", "v86"].startswith("vector=d")
    assert virtual["pushf", "v86iopl"].startswith("done a=3002")
    assert virtual["task-iret", "pae3"].startswith("done a=2 d=e98b0070")
    assert virtual["page-fault", "pae3"].startswith("vector=e error=6")


def test_all_else_is_the_same(machine, bare, virtual):
    known = {name for name, (_, machines) in DIFFERENCES.items() if machine in machines}
    assert {key: text for key, text in virtual.items() if key[0] not in known} == \
        {key: text for key, text in bare.items() if key[0] not in known}


def test_the_known_differences_are_real_and_documented(machine, bare, virtual):
    manual = (ROOT / "docs/equivalence.md").read_text()
    for name, (outcome, machines) in DIFFERENCES.items():
        assert f"`{name}`" in manual
        if machine in machines:
            changed = [text for key, text in virtual.items()
                       if key[0] == name and text != bare[key]]
            assert changed and all(text.startswith(outcome) for text in changed), name
