"""MMIO and string I/O, by the guest in tests/guests/emulate, beside copies of it that crash."""

import re

import pytest

from harness import BOCHS_INTEL, boot, boot_small, guest, read_checks, small_partition

# The word for the guest's command line, and what the reason for its crash must mention.
CRASHES = {
    "unknown": "emulate",
    "execute": "0xfec00000",
    "tables": "0xfec00000",
    "stack": "0xd0000",
}
CONFIG = "[system]\non-idle = poweroff\n" + "".join(
    f"[partition {name}]\nkernel = emulate\ncmdline = {name}\nmemory = 4M\n"
    for name in [*CRASHES, "checks"])


@pytest.fixture(scope="module")
def log(machine):
    with boot(machine, CONFIG, {"emulate": guest("emulate")}) as console:
        console.wait()
        return console.log


@pytest.mark.parametrize("topic", ["forms", "modes", "seam", "string", "vectors"])
def test_instructions(log, topic):
    read_checks(log, "checks").require(f"{topic}:")


def test_avx_moves_were_among_them(log):
    assert "vmovdqu to ymm15" in log


def test_avx_512_moves():
    with boot_small(BOCHS_INTEL.with_cpu("tigerlake"), "[system]\non-idle = poweroff\n",
                    small_partition("checks", "emulate", memory="4M")) as console:
        console.wait()
    read_checks(console.log, "checks").require("vectors: vmovups to zmm30")
    read_checks(console.log, "checks").require("vectors:")


def test_rep_outs_reaches_the_console(log):
    assert "\n[checks] written by one instruction\n" in log


@pytest.mark.parametrize("name", CRASHES)
def test_what_cannot_be_emulated_crashes_only_its_partition(log, name):
    assert re.search(rf"\[loader\] {name}: crashed: .*{CRASHES[name]}", log)
    assert "[loader] checks: powered off" in log
