"""
Guests that can run any code in their device models, through tests/planted/backdoor.c, beside a
victim on the same CPU.
"""

import re

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, MIB, await_end, await_line, await_shell,
                     boot_image, guest, make_image, read_checks, results, run_to_end,
                     slow_clock, small_partition, stats_of)
from harness.media import plant
from harness.partitions import unspent_memory

WINDOW = 0x40000000
INSTRUCTIONS = ["in", "out", "cli", "hlt", "rdmsr", "wrmsr", "mov-cr3", "mov-dr", "syscall",
                "sysenter", "int", "load-segment", "cpuid", "vmfunc", "call-gate"]
NO_ACCESS = "it may not access 0x"
REFUSED = "(general protection.*|invalid opcode|forbidden instruction) at 0x"

# The intruder's command line, and how the crash report must go on.
DEADLY = {
    "null": ("peek at=0", NO_ACCESS + "0"),
    "loader-data": (f"peek at={0x70000}", NO_ACCESS + "70000"),
    "loader-heap": (f"peek at={4 * MIB}", NO_ACCESS + "400000"),
    "beyond-window": (f"peek at={WINDOW + 4096 * MIB}", "page fault at 0x"),
    "write-code": ("write-landmark at=0", NO_ACCESS),
    "write-constant": ("write-landmark at=1", NO_ACCESS),
    "run-variable": ("run-variable", NO_ACCESS),
    "run-stack": ("run-stack", NO_ACCESS),
    "run-guest": ("run-guest", "it may not execute 0x4"),
    "smash": ("smash", "invalid opcode at 0x"),
    "recurse": ("recurse", NO_ACCESS),
    "spin": ("spin", "it hung at 0x"),
    **{name: (f"instruction={number}", REFUSED) for number, name in enumerate(INSTRUCTIONS)},
}


def intruder(name, words, **keys):
    return small_partition(name, "intruder", words, autostart="no", **{"test-device": "yes"},
                           **keys)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    sections = [
        small_partition("victim", "victim", weight=10, autostart="no"),
        small_partition("rival", "share", "settle=20 measure=400 sti", weight=300, autostart="no"),
        intruder("survey", "survey mib=2", balloon="yes"),
        intruder("queue", "queue", vcpus=2),
        intruder("burner", "burn"),
        intruder("capped", "burn", cap="20%", weight=1000),
        *(intruder(name, words) for name, (words, _) in DEADLY.items()),
    ]
    files = {name: guest(name) for name in ["victim", "share", "intruder"]}
    image = make_image(tmp_path_factory.mktemp("planted"), "".join(sections), files)
    plant(image, "device-model/model.bin", "tests/planted/model.bin")
    return image


@pytest.fixture(scope="module")
def console(machine, image):
    options = ["error: action=ignore"] if machine.emulator == "bochs" else slow_clock(machine, 4)
    with boot_image(machine, image, medium="disk", cpus=1, memory="128M",
                    emulator_options=options) as console:
        await_shell(console)
        console.send_line("start victim")
        await_line(console, r"\[victim\] round 1")
        yield console


def test_a_model_reaches_only_its_own_guest(console):
    free = unspent_memory(console)
    assert run_to_end(console, "survey") == "powered off"
    read_checks(console.log, "survey").require("model:")
    assert unspent_memory(console) == free


@pytest.mark.parametrize("name", DEADLY)
def test_a_model_that_oversteps_ends_its_own_guest(console, name):
    free = unspent_memory(console)
    end = run_to_end(console, name)
    assert re.match(f"crashed: its device model failed: {DEADLY[name][1]}", end), end
    assert unspent_memory(console) == free


def test_ring_0_and_an_open_io_bitmap_are_worth_nothing(console, machine):
    """On AMD-V, where the guest can lend its model both, it is the hypervisor that refuses."""
    refusal = "general protection" if machine == BOCHS_INTEL else "forbidden instruction"
    for name in ["out", "call-gate"]:
        assert refusal in run_to_end(console, name)


def test_the_victim_finishes_intact(console):
    console.send_line("stop victim")
    assert await_end(console, "victim") == "powered off"
    read_checks(console.log, "victim").require("kept:")
    assert "[ephor] " not in console.log.partition("victim: started")[2]


def times(console, name):
    stats = stats_of(console, name)
    (vcpu,) = stats["vcpus"]
    return stats["uptime_ns"], vcpu["guest_ns"] + vcpu["hypervisor_ns"] + vcpu["loader_ns"]


def test_a_model_takes_no_more_cpu_than_its_guest_may(console):
    """Each request of these two lasts longer than a turn on the CPU."""
    for name in ["burner", "capped"]:
        console.send_line(f"start {name}")
        await_line(console, rf"\[{name}\] burning")
    before = times(console, "capped")
    console.send_line("start rival")
    assert results(console, "rival")["ran_permille"] / 10 == pytest.approx(60, abs=5)
    elapsed, used = (b - a for a, b in zip(before, times(console, "capped")))
    assert 100 * used / elapsed == pytest.approx(20, abs=3)


@pytest.mark.parametrize("machine", [BOCHS_INTEL, BOCHS_AMD], ids=str, indirect=True)
def test_a_model_cannot_keep_a_second_cpu_waiting(machine, image):
    """Only Bochs runs two CPUs in step, and is taken for a machine whose clock can be trusted."""
    with boot_image(machine, image, medium="disk", cpus=2, memory="128M") as console:
        assert "its device model failed: it hung" in run_to_end(console, "queue")
