"""Whatever takes a guest's power away asks the guest first."""

import re
import subprocess

import pytest

from harness import (BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, MIB, QEMU, await_line, await_shell,
                     boot, boot_small, create_tiny, guest, lines_of, linux_partition, query,
                     small_partition, states)
from harness.disks import drive_options, make_disk
from harness.lacon import LACON, lacon_partition
from harness.marks import slow
from harness.qmp import Monitor

ASKED = ["power button pressed", "button pressed"]


def events(console, name):
    """What the loader and the guest have said since the guest first enabled its button."""
    lines = [re.sub(r"^\[loader\] \S+ |^\[\S+\] ", "", line) for line in lines_of(console, name)]
    return lines[lines.index("button ready") + 1:]


def create_listener(console, name, then="", keys=""):
    """A guest that waits for its power button, and `then` does more before it powers off."""
    create_tiny(console, name, f"button {then}", keys)
    await_line(console, rf"\[{name}\] button ready")


@pytest.fixture(scope="module")
def shell(machine):
    with boot_small(machine, small_partition("deaf", "tiny", "idle"), memory="128M") as console:
        await_shell(console)
        yield console


def test_nobody_waits_for_a_guest_without_a_button(shell):
    assert shell.shell("stop --all") == "[loader] deaf: stopped"


def test_restart_and_destroy_ask_first(shell):
    create_listener(shell, "again")
    shell.shell("restart again")
    await_line(shell, r"\[again\] button ready", count=2)
    shell.shell("destroy again")
    assert events(shell, "again") == [*ASKED, "powered off", "started", "button ready",
                                      *ASKED, "powered off", "destroyed"]


def test_force_asks_nobody(shell):
    create_listener(shell, "cut")
    for count, command in enumerate(["restart cut", "stop --all"], 1):
        await_line(shell, r"\[cut\] button ready", count=count)
        shell.shell(f"{command} --force")
    shell.shell("start cut")
    await_line(shell, r"\[cut\] button ready", count=3)
    shell.shell("destroy cut --force")
    assert not set(ASKED) & set(events(shell, "cut")) and "cut" not in states(shell)


def test_stop_all_waits_for_every_kind_of_guest(shell):
    shell.shell("start deaf")
    create_listener(shell, "paused")
    shell.shell("pause paused")
    create_listener(shell, "rebooter", "reboot")
    create_listener(shell, "crasher", "triple-fault", "on-crash=restart")
    create_listener(shell, "absent", "button")
    create_tiny(shell, "late", "sleep=1000 button")
    answer = shell.shell("stop --all")

    assert "waiting up to 120 s for paused, rebooter, crasher, absent" in answer
    assert events(shell, "paused") == ["paused", "resumed", *ASKED, "powered off"]
    assert events(shell, "absent") == [*ASKED, "button ready", "button pressed", "powered off"]
    assert events(shell, "late") == [*ASKED, "powered off"]
    assert "rebooter: started" not in answer and "crasher: started" not in answer
    # Others may need it until they are done.
    assert answer.index("deaf: stopped") > answer.index("[absent] button ready")
    assert set(states(shell).values()) == {"stopped"}


def test_ctrl_c_cancels_and_the_time_limit_cuts(shell):
    create_listener(shell, "stubborn", "idle")
    shell.send("poweroff\r\r\x03")
    shell.expect(r"error: cancelled")
    await_line(shell, r"\[stubborn\] button pressed")
    assert states(shell)["stubborn"] == "running"
    shell.send_line("poweroff 1")
    shell.expect_text("waiting up to 1 s for stubborn to power off")
    assert shell.wait() == 1
    assert events(shell, "stubborn")[-2:] == ["did not power off within 1 s", "stopped"]


def test_reboot_asks_first_even_if_an_idle_machine_would_power_off():
    with boot_small(QEMU, "[system]\non-idle = poweroff\n",
                    small_partition("a", "tiny", "button")) as console:
        for command in "reboot", "reboot --force":
            console.expect_text("[a] button ready")
            console.send_line(command)
            console.expect_text("[loader] rebooting")
            assert ("a: powered off" in console.before) == (command == "reboot")


def test_the_machines_button_lets_a_snapshot_finish(tmp_path):
    def limit_drive(bytes_per_second):
        monitor.run("block_set_io_throttle", device="disk0", bps=0, bps_rd=0,
                    bps_wr=bytes_per_second, iops=0, iops_rd=0, iops_wr=0)

    monitor = Monitor(tmp_path)
    config = "[system]\nsnapshots = archive\n" + small_partition("a", "tiny", "dirty button",
                                                                 memory="8M")
    with boot(QEMU, config, {"tiny": guest("tiny"), "archive": bytes(16 * MIB)},
              emulator_options=monitor.options) as console:
        await_line(console, r"\[a\] button ready")
        assert query(console, "info")["power_button"]
        limit_drive(MIB // 8)
        console.send_line("save a")
        console.expect(r"a: saving: \d+%")
        monitor.run("system_powerdown")
        console.expect_text("[loader] the machine's power button was pressed")
        limit_drive(0)
        assert console.wait() == 0
        assert re.search(r"(?s)a: saved.*\[a\] button pressed.*a: powered off", console.log)


def test_a_controller_that_only_the_firmware_used_is_shut_down(tmp_path):
    options = drive_options("idle", f"format=raw,file={make_disk(tmp_path / 'idle')}",
                            "nvme,drive=idle,serial=idle")
    options += ["-trace", "pci_nvme_mmio_shutdown_set", "-D", str(tmp_path / "trace")]
    with boot_small(QEMU, "[system]\non-idle = poweroff\n", small_partition("a", "tiny"),
                    emulator_options=options) as console:
        assert console.wait() == 0
    assert (tmp_path / "trace").read_text().count("pci_nvme_mmio_shutdown_set") == 1


def e2fs(program, *arguments):
    return subprocess.run([f"/sbin/{program}", *arguments], check=True, capture_output=True,
                          text=True).stdout


@pytest.mark.parametrize("machine, way", [
    (QEMU, "button"), slow(QEMU, "poweroff"), slow(BOCHS_INTEL, "poweroff"),
], ids=str, indirect=["machine"])
def test_linux_keeps_what_it_has_not_synced(machine, way, tmp_path):
    disk, monitor = tmp_path / "root.img", Monitor(tmp_path)
    e2fs("mke2fs", "-q", "-t", "ext4", disk, "8M")
    config = ("[system]\nconsole = linux\n" + linux_partition(disk="root.img")
              + lacon_partition("lacon"))
    with boot(machine, config, {**LINUX_FILES, "root.img": disk, "lacon.elf": LACON}, timeout=900,
              emulator_options=monitor.options if way == "button" else []) as console:
        console.expect(LINUX_PROMPT)
        console.linux("echo 0 >/proc/sys/vm/dirty_writeback_centisecs; mkdir /disk && "
                      "mount -t ext4 -o commit=9999 /dev/vda /disk")
        # The shell keeps the file open for writing.
        console.linux("cd /disk && exec 3>note && echo precious$((6 * 7)) >&3")
        assert e2fs("debugfs", "-R", "cat note", disk) == ""
        if way == "button":
            monitor.run("system_powerdown")
        else:
            console.detach()
            console.send_line("poweroff")
        assert console.wait() == 0
        assert "linux: powered off" in console.log and "lacon: powered off" in console.log
    assert e2fs("debugfs", "-R", "cat note", disk) == "precious42\n"
    assert "needs_recovery" not in e2fs("dumpe2fs", "-h", disk)
