"""How a guest ends the run: --guest-status, --no-reboot and the key behind it."""

import pytest

from harness import QEMU, await_line, await_shell, boot_small, ephor, guest, small_partition, states


def run_tiny(machine, cmdline, *flags):
    return ephor("run", "--machine", machine.emulator, "--cpu", machine.cpu, "--kernel",
                 guest("tiny"), "--memory", "128M", "--cmdline", cmdline, *flags)


def test_the_guest_gives_the_status(machine):
    result = run_tiny(machine, "exit=0xa5 hello", "--guest-status")
    assert result.returncode == 0xa5 and "hello from tiny" not in result.stdout


@pytest.mark.parametrize("cmdline, flags, status", [
    ("exit=0 triple-fault", ["--guest-status"], 0),
    ("exit=256", ["--guest-status"], 255),
    ("triple-fault", ["--guest-status"], 1),
    ("exit=5", [], 0),
    ("reboot", ["--no-reboot"], 0),
])
def test_other_ends(cmdline, flags, status):
    result = run_tiny(QEMU, "hello " + cmdline, *flags)
    assert (result.returncode, result.stdout.count("hello from tiny")) == (status, 1)


def test_on_reboot_stops_a_guest_and_changes_at_once(machine):
    with boot_small(machine, small_partition("once", "tiny", "reboot", on_reboot="stop"),
                    small_partition("later", "tiny", "key reboot")) as console:
        await_line(console, "once: stopped in place of a reboot")
        await_shell(console)
        assert console.shell("set later on-reboot=stop") == ""
        console.send_line("console later")
        console.expect_text("later: attached")
        console.send("x")
        console.expect_text("later: stopped in place of a reboot")
        assert states(console) == {"once": "stopped", "later": "stopped"}
    assert "rebooting" not in console.log
