"""
A kernel that can run any code in the sandbox that reads it, through tests/planted/boot_backdoor.c.
Only its own start may fail.
"""

import re

import pytest

from harness import (MIB, await_line, await_shell, boot_image, guest, make_image, run_to_end,
                     slow_clock, small_partition)
from harness.media import plant

INSTRUCTIONS = ["in", "out", "cli", "hlt", "rdmsr", "mov-cr3", "syscall", "sysenter", "int",
                "call-gate", "x87", "mmx", "sse", "single-step", "cpuid"]
FAILED = "the kernel loader failed: "
PAGE_FAULT = FAILED + "exception 14 at 0x"
REFUSED = FAILED + "(exception (1|6|7|13)|forbidden instruction) at 0x"

# The words for the back door, and how the partition's state line must go on.
ESCAPES = {
    "null": ("0 0", PAGE_FAULT),
    "loader-code": (f"0 {0x10000}", PAGE_FAULT),
    "loader-heap": (f"0 {MIB + 0x80000}", PAGE_FAULT),
    "write-kernel": ("1 0", PAGE_FAULT),
    "write-code": ("1 1", PAGE_FAULT),
    "run-stack": ("2 0", PAGE_FAULT),
    "run-kernel": ("2 1", PAGE_FAULT),
    "spin": ("3 0", FAILED + "it hung at 0x"),
    "call-for-ever": ("3 1", FAILED + "it hung at 0x"),
    **{name: (f"4 {number}", REFUSED) for number, name in enumerate(INSTRUCTIONS)},
    "control-calls": ("5 0", "0 calls were allowed$"),
    "copy-the-loader": ("6 0", FAILED + "its plan names memory that it does not have"),
    "copy-past-its-own": ("6 1", FAILED + "its plan names memory that it does not have"),
    "forge-a-line": ("7 0", r"\?\[2J\?\[loader\]x{186}$"),
}
SLOW = ["spin", "call-for-ever"]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    sections = [small_partition("victim", "victim", weight=10, autostart="no"),
                *(small_partition(name, "victim", f"escape {words}", autostart="no")
                  for name, (words, _) in ESCAPES.items())]
    image = make_image(tmp_path_factory.mktemp("planted"), "".join(sections),
                       {"victim": guest("victim")})
    plant(image, "sandbox/boot.bin", "tests/planted/boot.bin")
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


@pytest.mark.parametrize("name", [
    pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else []) for name in ESCAPES])
def test_a_sandbox_that_oversteps_fails_only_its_own_work(console, name):
    end = run_to_end(console, name)
    assert re.match(f"failed to start: {ESCAPES[name][1]}", end), end
    assert re.search(r"victim +running", console.shell("list victim"))
