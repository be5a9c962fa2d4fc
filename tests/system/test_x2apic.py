"""An x2APIC whose interrupts the CPU may deliver and end, with the guest tests/guests/x2apic.c."""

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, QEMU, await_line,
                     await_shell, boot, boot_small, linux_partition, small_partition, stats_of)
from harness.marks import slow
from harness.snapshots import succeed

IPIS = 200
CHECKS = 7

HASWELL = BOCHS_INTEL.with_cpu("corei7_haswell_4770")
SANDY_BRIDGE = BOCHS_INTEL.with_cpu("corei7_sandy_bridge_2600k")
SAPPHIRE_RAPIDS = BOCHS_INTEL.with_cpu("sapphire_rapids")


def press_key(console, until):
    await_shell(console)
    console.send_line("console x")
    console.send("k")
    return console.expect(until)


def receivers_exits(console):
    console.detach()
    return stats_of(console, "x")["vcpus"][1]["exits"]


@pytest.mark.parametrize("machine, setting, spared", [
    pytest.param(HASWELL, "on", {"msr"}, id="haswell-on"),
    pytest.param(SAPPHIRE_RAPIDS, "on", {"msr", "interrupt"}, id="posted", marks=pytest.mark.rig),
    slow(HASWELL, "off", set(), name="haswell-off"),
    slow(HASWELL, None, set(), name="bochs-by-default"),
    slow(SANDY_BRIDGE, "on", set(), name="sandy-bridge"),
    slow(QEMU, None, set(), name=QEMU.name),
    slow(BOCHS_AMD, None, set(), name=BOCHS_AMD.name),
])
def test_interrupts_are_the_same_with_and_without_exits(machine, setting, spared):
    """Without the CPU's help, the receiver exits for each IPI and for each EOI."""
    guest = small_partition("x", "x2apic", vcpus=2, cpus="1-2", exclusive="yes")
    options = [f"virtual-interrupts={setting}"] if setting else []
    with boot_small(machine, guest, cpus=3, boot_options=options) as console:
        assert await_line(console, "next: snapshot|crashed.*")[0] == "next: snapshot"
        succeed(console, "save x", "saved as x")
        succeed(console, "restore x", "x: restored")
        press_key(console, "next: volley")
        before = receivers_exits(console)
        press_key(console, "next: end")
        after = receivers_exits(console)
        summary = press_key(console, r"checks: (.*)\r")[1]
    assert summary == f"{CHECKS} passed, 0 failed"
    counts = {kind: after[kind] - before[kind] for kind in ["msr", "interrupt"]}
    assert {kind for kind, count in counts.items() if count < IPIS / 4} == spared, counts


@pytest.mark.slow
def test_linux_takes_its_interrupts_without_windows():
    """Each interrupt that came while it had them off would need one."""
    config = "[system]\nconsole = x\n" + linux_partition("x", vcpus=2)
    with boot(HASWELL, config, LINUX_FILES, cpus=1, memory="256M", timeout=1200,
              boot_options=["virtual-interrupts=on"]) as console:
        console.expect_text(LINUX_PROMPT)
        console.linux("for i in 1 2 3; do (for j in $(seq 30); do echo $j | md5sum; usleep 2000; "
                      "done >/dev/null) & done; wait")
        assert "x2apic enabled" in console.linux("dmesg")
        assert receivers_exits(console)["window"] == 0
