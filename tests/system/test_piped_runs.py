"""`ephor run` and a real machine tell each other when input is read, and when the run may end."""

import os
import re
import signal

import pytest

from harness import (BOCHS_INTEL, MIB, QEMU, SHELL_PROMPT, await_line, await_shell, boot, ephor,
                     guest, make_image, slow_clock, small_partition, write_config)

TINY = {"tiny": guest("tiny")}

each_emulator = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)


def pipe(machine, script, *arguments):
    result = ephor("run", "--machine", machine.emulator, "--cpu", machine.cpu, "--timeout", "240",
                   *arguments, input=script)
    print(result.stdout[-20000:], result.stderr)
    return result


def test_a_run_outlasts_a_silent_command(tmp_path):
    """The drive takes seconds to give the snapshot back, and the console says nothing meanwhile."""
    config = write_config(tmp_path, "[system]\nsnapshots = archive\n" + small_partition(
        "a", "tiny", "idle", autostart="no"), {**TINY, "archive": bytes(8 * MIB)})
    assert "a: saved" in pipe(QEMU, "start a\nsuspend a\n", config).stdout
    result = pipe(QEMU, "restore a\nstop a --force\n", config, "--emulator-option=-set",
                  "--emulator-option=drive.disk0.throttling.bps-read=150000")
    assert re.search(r"(?s)a: restored.*a: stopped", result.stdout) and result.returncode == 0


@each_emulator
def test_any_image_takes_a_script_and_gives_a_status(machine, tmp_path):
    config = small_partition("a", "tiny", "hello triple-fault", autostart="no")
    result = pipe(machine, "list\nstart a\n", "--image", make_image(tmp_path, config, TINY))
    assert "ephor> list\n" in result.stdout and "a: crashed" in result.stdout
    assert (result.returncode, result.stderr) == (1, "")
    assert "\x1b" not in result.stdout


def test_an_image_that_reports_nothing_still_gets_all_input(tmp_path):
    image = make_image(tmp_path, "[system]\n", flags=["--boot-option=verdict=off"])
    result = pipe(QEMU, "list\npoweroff\n", "--image", image)
    assert "ephor> list\n" in result.stdout and result.returncode == 0


@each_emulator
def test_the_uart_for_verdicts_can_be_named(machine, tmp_path):
    image = make_image(tmp_path, "[system]\n", flags=["--boot-option=verdict=com4"])
    assert pipe(machine, "", "--image", image).returncode == 0


def test_a_run_outlasts_a_reboot_and_shows_no_cursor_sequences(tmp_path):
    """The firmware sends some too."""
    result = pipe(QEMU, "reboot\n", write_config(tmp_path, "[system]\n"), "--firmware", "uefi")
    assert result.stdout.count("[ephor] Ephor") == 2 and result.stdout.endswith(SHELL_PROMPT)
    assert "\x1b" not in result.stdout and result.returncode == 0


@pytest.mark.slow
def test_input_waits_for_a_guest_unless_a_detach_key_is_behind_it(tmp_path):
    text = "".join(f"{number} " for number in range(2000))
    fast = [f"--emulator-option={option}" for option in slow_clock(QEMU, shift=0)]

    def run(cmdline, last_keys):
        config = "[system]\nconsole = a\n" + small_partition("a", "tiny", cmdline)
        return pipe(QEMU, text + last_keys, write_config(tmp_path, config, TINY), *fast).stdout

    assert text in run("sleep=30000 " * 20 + "echo", "\x04")
    assert re.search("(?s)a: it does not read its input.*a: stopped", run("idle", "\x1dpoweroff\n"))


@pytest.mark.slow
def test_bochs_loses_no_input_while_a_guest_does_not_read():
    """Its UART has no flow control, and this is more than the machine can hold."""
    text = "".join(f"{number} " for number in range(4000))
    result = pipe(BOCHS_INTEL, text + "\x04", "--kernel", guest("tiny"), "--cmdline",
                  "flood=2000 echo")
    assert text in result.stdout


@each_emulator
@pytest.mark.parametrize("ending, status", [("key", 130), ("signal", -signal.SIGTERM)])
def test_a_guest_with_a_disk_shuts_down_before_the_run_ends(machine, ending, status):
    config = small_partition("a", "tiny", "button", disk="data")
    config += small_partition("b", "tiny", "idle")
    with boot(machine, config, {**TINY, "data": bytes(MIB)}) as console:
        await_line(console, r"\[a\] button ready")
        await_shell(console)
        # This would make `poweroff` refuse.
        assert "b: saved" in console.shell("suspend b")
        if ending == "key":
            console.send("\x1c")
        else:
            os.kill(console.pid, signal.SIGTERM)
        assert console.wait() == status
        assert re.search(r"(?s)\[a\] button pressed.*a: powered off.*powering off", console.log)
        assert "b: lost with this run" in console.log


def test_gdb_cannot_take_the_uart_for_verdicts(tmp_path):
    result = pipe(QEMU, "", write_config(tmp_path, "[system]\ngdb = com4\n"))
    assert "gdb must use the console" in result.stdout and result.returncode == 0
