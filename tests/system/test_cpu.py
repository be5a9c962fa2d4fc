"""One vCPU, as the guests tests/guests/cpu and tests/guests/state find it."""

import re

import pytest

from harness import (BOCHS_INTEL, MACHINES, await_end, boot_small, query, read_checks, run_to_end,
                     small_partition)

# It has no 1 GiB pages, x2APIC or virtual interrupt delivery.
SANDY_BRIDGE = BOCHS_INTEL.with_cpu("corei7_sandy_bridge_2600k")

TOPICS = [
    "tsc", "cr0", "cr4", "efer", "modes", "msr", "ports", "cpuid", "xsave", "hidden instructions",
    "windows", "priority", "once", "halt", "nmi", "exceptions", "single step", "breakpoints",
    "alignment", "paravirt", "kvm-clock", "hypercalls", "shortcuts",
]

pytestmark = pytest.mark.parametrize("machine", [*MACHINES, SANDY_BRIDGE], ids=str, indirect=True)


@pytest.fixture(scope="module")
def console(machine):
    with boot_small(
        machine,
        small_partition("odd", "state", "seed=1"),
        small_partition("even", "state", "seed=2"),
        small_partition("heir", "state", autostart="no"),
        small_partition("cpu", "cpu", machine.name, autostart="no"),
        small_partition("hidden", "cpu", "hidden", paravirt="none", autostart="no"),
        small_partition("crash", "tiny", "triple-fault", autostart="no"),
        small_partition("hello", "tiny", "hello", autostart="no"),
        count_instructions=True,
    ) as console:
        await_end(console, "odd")
        await_end(console, "even")
        yield console


def checks_of(console, name):
    run_to_end(console, name)
    return read_checks(console.log, name)


@pytest.mark.parametrize("name", ["odd", "even"])
def test_partitions_on_one_cpu_keep_their_registers(console, name):
    checks = read_checks(console.log, name)
    checks.require("clean:")
    checks.require("kept:")


def test_a_new_partition_inherits_no_register(console):
    checks_of(console, "heir").require("clean:")


@pytest.fixture(scope="module")
def cpu_checks(console):
    return checks_of(console, "cpu")


@pytest.mark.parametrize("topic", TOPICS)
def test_vcpu(cpu_checks, topic):
    cpu_checks.require(topic + ":")


def test_the_first_refused_msr_is_logged(console, cpu_checks):
    first = re.search(r"cpu: the first MSR that it was refused is (0x\w+)\n", console.shell("log"))
    assert first and int(first[1], 16) == 0x1b


def test_no_check_is_overlooked(cpu_checks):
    assert {name.split(":")[0] for name in cpu_checks.passed + cpu_checks.failed} == set(TOPICS)


def test_paravirt_none_hides_the_hypervisor(console):
    checks_of(console, "hidden").require("hidden:")


def test_a_triple_fault_ends_only_that_partition(console):
    assert run_to_end(console, "crash").startswith("crashed: triple fault")
    assert query(console, "info crash")["state"] == "crashed"
    assert run_to_end(console, "hello") == "powered off"
    assert "[hello] hello from tiny" in console.log
