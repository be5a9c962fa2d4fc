"""Shell commands in a seeded random order, against guests that are busy, reboot and crash."""

import random
import re
import shlex
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MIB, await_line, await_shell, query, small_partition
from harness.lacon import lacon_partition
from harness.marks import slow
from harness.partitions import unspent_memory
from harness.remote import CANCEL, Session
from harness.snapshots import SYSTEM, blank, start

CHURN = "kernel=disk memory=4M cmdline=churn:0:524288"
TINY = "kernel=tiny memory=2M"
GUESTS = {
    "keeper": f"{CHURN} disk=own.img",
    "scribbler": f'{CHURN} "disk=base.img volatile" net=lan',
    "spinner": f"{TINY} vcpus=3 cap=20% cmdline=spin",
    "rebooter": f'{TINY} net=lan "cmdline=sleep=300 reboot"',
    "crasher": f'{TINY} on-crash=restart "cmdline=sleep=200 triple-fault"',
    "wreck": f'{TINY} on-crash=pause "disk=base.img volatile" "cmdline=sleep=400 triple-fault"',
    "quitter": f"{TINY} cmdline=sleep=150",
    "lacon": "kernel=lacon.elf memory=8M vcpus=2 balloon=yes",
}

# These only put the kernels and the disks into the machine.
CONFIG = (SYSTEM + small_partition("has-tiny", "tiny", autostart="no", disk="base.img volatile")
          + small_partition("has-disk", "disk", autostart="no", disk="own.img", memory="4M")
          + lacon_partition("has-lacon", autostart="no"))

# What none of these commands may bring about.
TROUBLE = re.compile(r"\[ephor\]|panic|has failed|damaged|does not (stop|answer)|not enough memory"
                     r"|\] (?!crasher|wreck)[\w-]+: crashed")


def random_command(choice):
    name = choice.choice(list(GUESTS))
    either = choice.choice([name, name, name, f"{name}2"])
    snapshot = choice.choice([name, name, f"{name}-old"])
    place = choice.choice(["", " --memory"])
    return choice.choice([
        f"create {name} {GUESTS[name]}", f"create {name} {GUESTS[name]}",
        f"destroy {either} --force", f"start {either}", f"start {either}", f"stop {either}",
        f"stop {either} --force",
        f"restart {either} --force", f"pause {either}", f"resume {either}", f"resume {either}",
        f"save {name} {snapshot}{place}", f"save {either} {snapshot}{place}",
        f"suspend {either} {snapshot}{place}", f"restore {either} {snapshot}",
        f"restore {name} {snapshot}", f"clone {name} {name}2", f"clone {name} {name}2 {snapshot}",
        f"forget {snapshot}", f"set {either} cpus={choice.randrange(2)}",
        f"set {either} cpus=all weight={choice.choice([1, 100, 1000])}",
        f"set {either} cap={choice.choice([5, 50])}%", f"balloon {either} 6M", f"regs {either}",
        f"stats {either}", f"info {either}", f"timers {either}", f"log {either}", "disks",
        f"set {either} privileges=store\rconfig\rnets",
    ])


def run(console, command, cancel=False):
    """Guests' lines cut into the echo and the prompt, so an unknown command ends the wait."""
    console.send(f"{command}\r" + "\x03" * cancel + "end-of-command\r")
    console.expect_text('unknown command "end-of-command"')
    assert not TROUBLE.search(console.before), f"after {command}: {console.before}"


def clear(console):
    for partition in query(console, "list")["partitions"]:
        run(console, f"destroy {partition['name']} --force")
    for snapshot in query(console, "snapshots")["snapshots"]:
        run(console, f"forget {snapshot['name']}")
    assert query(console, "snapshots")["snapshots"] == []
    disks = query(console, "disks")
    assert (disks["disks"], disks["volatile_memory"]) == ([], 0)


@pytest.mark.parametrize("seed, count", [(1, 100), slow(2, 2000), slow(3, 2000)])
def test_random_commands_end_and_leave_no_memory_behind(machine, tmp_path, seed, count):
    choice = random.Random(seed)
    disks = [blank(tmp_path / name, size * MIB)
             for name, size in [("own.img", 1), ("base.img", 1), ("archive.img", 64)]]
    with start(machine, CONFIG, *disks, cpus=2, memory="256M", timeout=100 + count) as console:
        await_shell(console)
        clear(console)
        before = unspent_memory(console)
        for name, keys in GUESTS.items():
            run(console, f"create {name} {keys}")
        # Otherwise a fast run could take these two away each time before their naps are over.
        await_line(console, "rebooter: rebooting")
        await_line(console, "crasher: crashed")
        assert not TROUBLE.search(console.log.partition("keeper: created")[2])
        for _ in range(count):
            run(console, random_command(choice), cancel=choice.random() < 0.1)
        for event in "saved as", "restored", "paused", "rebooting", "crashed":
            assert f": {event}" in console.log, f"no partition was ever {event}"
        clear(console)
        assert unspent_memory(console) == before
        assert query(console, "info")["loader_memory"] < 16 * MIB


def visit(path, seed):
    """A client that mostly waits for its commands, and sometimes cancels them or just leaves."""
    choice = random.Random(seed)
    statuses = set()
    for _ in range(100):
        name = choice.choice(list(GUESTS))
        watches = choice.random() < 0.2
        watch = choice.choice([f"console {name}", f"pixels {name}", "top", "events"])
        with Session(path) as session:
            session.begin(*shlex.split(watch if watches else random_command(choice).split("\r")[0]))
            if choice.random() < 0.2:
                continue
            if watches:
                session.receive()
                continue
            if choice.random() < 0.1:
                session.send(CANCEL)
            statuses.add(session.result()["status"])
    return statuses


@pytest.mark.slow
def test_random_commands_of_several_clients_at_once(machine, tmp_path):
    disks = [blank(tmp_path / name, size * MIB)
             for name, size in [("own.img", 1), ("base.img", 1), ("archive.img", 64)]]
    with start(machine, CONFIG, *disks, cpus=2, memory="256M",
               flags=[f"--socket={tmp_path}/socket"]) as console:
        await_shell(console)
        clear(console)
        before = unspent_memory(console)
        for name, keys in GUESTS.items():
            run(console, f"create {name} {keys}")
        with ThreadPoolExecutor(4) as pool:
            statuses = set().union(*pool.map(visit, [tmp_path / "socket"] * 4, range(4)))
        assert statuses >= {0, 1, 3}
        run(console, "stop --all --force")
        clear(console)
        assert unspent_memory(console) == before
        assert query(console, "info")["loader_memory"] < 16 * MIB
