"""Partitions starting, stopping and crashing, and those that cannot start."""

import re

import pytest

from harness import (QEMU, SHELL_PROMPT, await_line, boot, boot_small, create_tiny, guest, lines_of,
                     query, small_partition, states, stats_of)
from harness.partitions import unspent_memory


@pytest.fixture(scope="module")
def shell(machine):
    config = small_partition("spare", "tiny", "idle", autostart="no")
    with boot_small(machine, config, memory="128M") as console:
        console.expect_text(SHELL_PROMPT)
        yield console


def events(console, name):
    return [line.removeprefix(f"[loader] {name}: ") for line in lines_of(console, name)]


def test_stop_presses_the_power_button(shell):
    create_tiny(shell, "polite", "button")
    await_line(shell, r"\[polite\] button ready")
    shell.shell("stop polite")
    await_line(shell, r"\[loader\] polite: powered off")
    assert events(shell, "polite")[-3:] == [
        "power button pressed", "[polite] button pressed", "powered off"]


def test_only_force_stops_a_deaf_guest(shell):
    free = unspent_memory(shell)
    shell.shell("start spare")
    assert "has not enabled its button" in shell.shell("stop spare")
    assert states(shell)["spare"] == "running" and unspent_memory(shell) < free
    assert shell.shell("restart spare") == "[loader] spare: restarting\n[loader] spare: started"
    assert shell.shell("stop spare --force") == "[loader] spare: stopped"
    assert unspent_memory(shell) == free


def test_a_paused_guest_gets_no_time(shell):
    def vcpu():
        return stats_of(shell, "busy")["vcpus"][0]

    create_tiny(shell, "busy", "hello spin")
    await_line(shell, r"\[busy\] hello from tiny")
    shell.shell("pause busy")
    used = vcpu()["guest_ns"]
    assert "paused" in shell.shell("stop busy")
    assert vcpu()["guest_ns"] == used
    shell.shell("resume busy")
    while vcpu()["guest_ns"] == used:
        pass
    shell.shell("destroy busy")


def test_a_reboot_restarts_that_guest(shell):
    create_tiny(shell, "loop", "hello sleep=50 reboot")
    await_line(shell, r"\[loop\] hello from tiny", count=2)
    shell.shell("destroy loop")
    assert events(shell, "loop")[1:6] == [
        "started", "[loop] hello from tiny", "rebooting", "started", "[loop] hello from tiny"]


def test_a_guest_that_only_reboots_leaves_the_shell_working(shell):
    create_tiny(shell, "dizzy", "reboot")
    await_line(shell, r"\[loader\] dizzy: rebooting", count=3)
    shell.shell("stop dizzy --force")
    assert events(shell, "dizzy")[-1] == "stopped" and states(shell)["dizzy"] == "stopped"


def test_on_crash_stop(shell):
    create_tiny(shell, "victim", "hello triple-fault")
    await_line(shell, r"\[loader\] victim: crashed: triple fault \(vCPU 0 at 0x\w+\)")
    assert events(shell, "victim")[-2] == "[victim] hello from tiny"
    victim = query(shell, "info victim")
    assert (victim["state"], victim["crashes"], victim["overhead"]) == ("crashed", 1, 0)


def test_on_crash_restart_backs_off(shell):
    create_tiny(shell, "phoenix", "triple-fault", "on-crash=restart")
    await_line(shell, r"\[loader\] phoenix: restarting in \d+ ms", count=3)
    shell.shell("stop phoenix --force")
    assert re.findall(r"phoenix: restarting in (\d+)", shell.log)[:3] == ["250", "500", "1000"]
    assert states(shell)["phoenix"] == "stopped"


def test_on_crash_pause_keeps_the_body(shell):
    create_tiny(shell, "body", "triple-fault", "on-crash=pause")
    await_line(shell, r"\[loader\] body: crashed: .*\r")
    body = stats_of(shell, "body")
    assert (body["state"], body["memory"]) == ("paused", 2 << 20)
    assert "crashed" in shell.shell("resume body")
    shell.shell("stop body")
    assert stats_of(shell, "body")["memory"] == 0


def test_create_and_destroy_leak_nothing(shell):
    # The loader's heap may have to grow for the first, and it never shrinks.
    create_tiny(shell, "brief", "idle", "autostart=no")
    shell.shell("destroy brief")
    free = unspent_memory(shell)
    # More definitions than one step of the loader's heap holds.
    for _ in range(60):
        create_tiny(shell, "brief", "idle", "autostart=no")
        shell.shell("destroy brief")
    assert unspent_memory(shell) == free


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_the_console_goes_on_while_a_large_guest_is_built(machine):
    """Time is counted in instructions, or the talker's cap would pay for the host's pauses."""
    with boot_small(machine, small_partition("talker", "tiny", "flood", cap="5%"),
                    small_partition("large", "tiny", "idle", memory="256M"),
                    count_instructions=True) as console:
        console.expect_text("[loader] large: started")
        assert "[talker] flood 3 " in console.before


def test_bad_partitions_are_named_and_the_others_start(machine):
    files = {"tiny": guest("tiny"), "cut": guest("tiny").read_bytes()[:3000],
             "text": "Not a kernel.\n" * 99}
    causes = {
        "typo": ({"wieght": 5}, "mistake"),
        "missing": ({"kernel": "nowhere"}, '"nowhere" was not found'),
        "no-initrd": ({"initrd": "nothing"}, 'initrd "nothing" was not found'),
        "truncated": ({"kernel": "cut"}, "truncated"),
        "foreign": ({"kernel": "text"}, "text: .*not"),
        "cramped": ({"memory": "1M"}, "memory"),
        "greedy": ({"memory": "4G"}, r"not enough memory on this machine: it needs 4G, and \d+M"),
        "elsewhere": ({"cpus": "0-1"}, "CPU 1 does not exist"),
    }
    config = "[system]\non-idle = poweroff\n"
    for name, (keys, _) in causes.items():
        config += small_partition(name, **{"kernel": "tiny", "cmdline": "hello", **keys})
    config += small_partition("good", "tiny", "hello")
    with boot(machine, config, files, check=False, cpus=1, memory="128M") as console:
        assert console.wait() == 1
        assert re.search(r"\[loader\] ephor.conf:7: .*weight", console.log)
        for name, (_, cause) in causes.items():
            assert re.match(f"failed to start: .*{cause}", events(console, name)[0])
        assert events(console, "good") == ["started", "[good] hello from tiny", "powered off"]


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_a_file_that_is_no_configuration_leaves_the_shell(machine):
    with boot(machine, bytes(range(256)), check=False) as console:
        console.expect(r"\[loader\] ephor.conf:\d+: ")
        console.expect_text(SHELL_PROMPT)
        assert states(console) == {}
        console.send_line("poweroff")
        assert console.wait() == 1
