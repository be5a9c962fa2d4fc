"""A suspended guest is not lost: not to a power-off, and not to a fresh start on its disk."""

import pytest

from harness import (BOCHS_INTEL, MIB, QEMU, await_line, ephor, guest, small_partition, states,
                     write_config)
from harness.snapshots import SYSTEM, blank, refuse, shell, start, succeed

pytestmark = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)

IDLE_POWEROFF = "[system]\non-idle = poweroff\n"


def test_the_machine_stays_on_for_a_guest_in_memory(machine):
    with start(machine, IDLE_POWEROFF + small_partition("t", "tiny", "say=up key")) as console:
        await_line(console, r"\[t\] up")
        succeed(console, "suspend t", "t: stopped")
        await_line(console, "staying on, since the snapshot t is only in memory")
        for command in "poweroff", "reboot":
            console.send_line(command)
            console.expect_text("error: t is suspended only to memory")
        console.send_line("restore t")
        console.expect_text("t: restored")
        console.send_line("forget t")
        console.expect_text("forgotten")
        console.send_line("console t")
        console.send("k")
        assert console.wait() == 0
        assert "t: powered off" in console.log


def test_a_run_that_ends_with_a_guest_in_memory_fails(machine, tmp_path):
    config = write_config(tmp_path, small_partition("t", "tiny", "idle"), {"tiny": guest("tiny")})
    result = ephor("run", config, "--machine", machine.emulator, "--timeout", 200,
                   input="suspend t\n")
    assert result.returncode == 1 and "t: lost with this run" in result.stdout


def test_no_start_spoils_the_snapshot_of_a_guest_with_a_disk(machine, tmp_path):
    disks = [blank(tmp_path / name, 4 * MIB) for name in ("archive.img", "a.img", "b.img")]
    config = SYSTEM + "".join(small_partition(name, "tiny", "idle", disk=f"{name}.img")
                              for name in "ab")
    with start(machine, config, *disks) as console:
        succeed(console, "suspend a --memory", "a: stopped")
        succeed(console, "start a", 'a: not started: it is suspended; "restore a a"')
        succeed(console, "restore a", "a: restored")
        succeed(console, "suspend a night", "saved as night on disk")
        succeed(console, "suspend b", "saved as b on disk")
    with start(machine, config, *disks) as console:
        await_line(console, 'a: not started: it is suspended; "restore a night"')
        assert states(console) == {"a": "stopped", "b": "stopped"}
        succeed(console, "restore a night", "a: restored")
        shell(console, "forget b")
        refuse(console, "restore b", "no snapshot")
        succeed(console, "start b", "b: started")
    with start(machine, config, *disks) as console:
        assert states(console) == {"a": "running", "b": "running"}
