"""Doorbells, the watchdog and the machine's clock, with tests/guests/beside.c on every machine."""

import time

import pytest

from harness import (await_end, await_line, await_shell, boot_small, query, read_checks, results,
                     run_to_end, small_partition, states, stats_of)
from harness.gdb import GDB_FLAGS, Gdb, uart_port
from harness.snapshots import succeed

ROUNDS = 20
WATCHDOG_NS = 10**9

SECTIONS = [
    "[region a]\nsize = 4K\n[region b]\nsize = 4K\n",
    small_partition("echo", "beside", "echo", region="a pci"),
    small_partition("plain", "beside", "deaf", region="a"),
    small_partition("deaf", "beside", "deaf", region="b pci"),
    small_partition("flood", "beside", "flood", region="b pci", autostart="no"),
    small_partition("check", "beside", "check", region="a pci", autostart="no"),
    "region = b pci readonly\n",
    small_partition("dog", "beside", "watchdog", watchdog="yes", autostart="no"),
    small_partition("sockets", "beside", "deaf", vsock="9"),
]


@pytest.fixture(scope="module")
def console(machine):
    """Time is counted in instructions, so a busy host cannot starve the watchdog."""
    with boot_small(machine, *SECTIONS, count_instructions=True, flags=GDB_FLAGS) as console:
        for name in "echo", "deaf", "sockets":
            await_line(console, rf"\[{name}\] ready")
        run_to_end(console, "check")
        yield console


@pytest.mark.parametrize("topic", ["regions", "clock"])
def test_guest_checks(console, topic):
    read_checks(console.log, "check").require(topic)


def test_the_clock_has_the_date(console):
    assert abs(results(console, "check")["seconds"] - time.time()) < 24 * 60 * 60


def test_positions_and_contents_outlast_restarts(console):
    assert results(console, "check")["position"] == 1
    start = len(console.raw_log)
    succeed(console, "restart echo --force", "restarting")
    await_line(console, r"\[echo\] ready", start)
    assert run_to_end(console, "check") == "powered off"
    found = results(console, "check")
    assert (found["position"], found["first"]) == (1, ROUNDS)


def test_a_flood_disturbs_its_victim_once(console):
    def requests():
        return stats_of(console, "deaf")["vcpus"][0]["forwarded"]

    before = requests()
    assert run_to_end(console, "flood") == "powered off"
    assert requests() - before == 1


def test_the_shell_refuses_what_cannot_work(console):
    await_shell(console)
    succeed(console, "save sockets", "saved")
    assert "already has the CID 9" in console.shell("clone sockets twin")
    assert "already has the CID 9" in console.shell("create twin kernel=beside memory=2M vsock=9")
    succeed(console, "stop sockets --force", "stopped")
    succeed(console, "set sockets vsock=no", "")
    assert '"vsock" is not as in the snapshot' in console.shell("restore sockets")


def outlast_watchdog(console):
    end = query(console, "info")["time_ns"] + 1.2 * WATCHDOG_NS
    while query(console, "info")["time_ns"] < end:
        time.sleep(0.05)


def hang(console):
    """Returns how the run ended, which must be after the guest has stopped feeding."""
    start = len(console.raw_log)
    assert states(console)["dog"] == "running"
    console.send_line("console dog")
    console.send("x")
    end = await_end(console, "dog", start)
    assert "hanging" in console.raw_log[start:]
    console.detach()
    return end


def test_the_watchdog_counts_only_while_the_guest_may_run(console):
    console.send_line("start dog")
    await_line(console, "armed, expired=0")
    succeed(console, "pause dog", "paused")
    outlast_watchdog(console)
    succeed(console, "save dog", "saved")
    succeed(console, "resume dog", "resumed")
    console.shell("gdb dog")
    with Gdb(uart_port(console)) as gdb:
        outlast_watchdog(console)
        gdb.run("detach")
    await_line(console, "dog: gdb detached")
    assert hang(console).startswith("crashed: its watchdog expired")

    succeed(console, "restore dog", "restored")
    assert hang(console).startswith("crashed: its watchdog expired")
    console.send_line("start dog")
    await_line(console, "armed, expired=1")

    succeed(console, "stop dog --force", "stopped")
    succeed(console, "set dog watchdog=no", "")
    assert '"watchdog" is not as in the snapshot' in console.shell("restore dog")
