"""Lacons in different partitions exchange messages, and learn of each other's death."""

import re

import pytest

from harness import await_line, boot, query
from harness.lacon import LACON, lacon_partition, run, table

CONFIG = ("[system]\nconsole = lacon\n"
          + lacon_partition("lacon", link="twin", cmdline="run=uptime; link twin &")
          + lacon_partition("twin", cmdline="run=link --echo lacon &")
          + lacon_partition("stranger"))


@pytest.fixture(scope="module")
def lacon(machine):
    with boot(machine, CONFIG, {"lacon.elf": LACON}, cpus=1) as console:
        await_line(console, "twin is connected")
        settle(console)
        yield console


def exchange(console, text):
    answer = f"twin echoes: {text}"
    assert answer in run(console, f"send twin {text}", re.escape(answer)).splitlines()


def attach(console, name):
    """Returns where, in the raw log, the replay of the partition's output starts."""
    start = len(console.raw_log)
    console.send_line(f"console {name}")
    return start


def settle(console):
    """Skips the prompts that were replayed or redrawn."""
    run(console, "uptime", r"up \d")


def test_messages_go_both_ways(lacon):
    # More than the ring holds at once.
    for number in range(20):
        exchange(lacon, f"message  {number}; 100% \"as typed\"")
    exchange(lacon, "x" * (255 - len("send twin ")))

    lacon.detach()
    await_line(lacon, "lacon says: x{245}\r", attach(lacon, "twin"))
    settle(lacon)
    run(lacon, "send lacon greetings")
    lacon.detach()
    await_line(lacon, "twin says: greetings", attach(lacon, "lacon"))
    settle(lacon)


def test_the_death_of_the_peer_is_told_and_survived(lacon):
    lacon.detach()
    lacon.shell("stop twin --force")
    await_line(lacon, "link: twin is gone", attach(lacon, "lacon"))
    settle(lacon)
    assert run(lacon, "send twin anybody") == "send: twin: not connected"

    lacon.detach()
    lacon.shell("start twin")
    # Attaching replays the first connection too.
    await_line(lacon, "(?s)not connected.*twin is connected", attach(lacon, "lacon"))
    settle(lacon)
    exchange(lacon, "welcome back")


def test_a_link_is_a_capability_of_the_context(lacon):
    assert "has no link" in run(lacon, "link stranger")
    assert run(lacon, "chcontext a link twin") == "link: twin: not permitted"
    assert run(lacon, "chcontext --caps link a link twin") == "link: twin: already in use"
    assert run(lacon, "chcontext --caps link a send twin hello") == "send: twin: not found"

    (service,) = table(lacon, "services")
    run(lacon, f"kill {service['TASK']}")
    run(lacon, "services")
    before = table(lacon, "contexts")[0]["MEMORY"]
    run(lacon, "chcontext --caps link a")
    run(lacon, "link twin &", "twin is connected")
    exchange(lacon, "from a context")
    run(lacon, "exit")
    run(lacon, "killcontext a")
    assert table(lacon, "contexts")[0]["MEMORY"] == before
    run(lacon, "link twin &", "twin is connected")


def test_a_running_guest_never_runs_out_of_links(lacon):
    def meet_late():
        start = len(lacon.raw_log)
        lacon.send_line("link late &")
        await_line(lacon, "late is connected", start)
        settle(lacon)
        run(lacon, "send late hello", "late echoes: hello")
        lacon.detach()

    keys = "kernel=lacon.elf memory=4M link=lacon"
    lacon.detach()
    lacon.shell("destroy twin")
    for number in range(32):
        assert "error" not in lacon.shell(f"create p{number} {keys} autostart=no")
        lacon.shell(f"destroy p{number}")
    lacon.shell(f'create late {keys} cmdline="run=link --echo lacon &"')
    # The peer that its own definition names gets its number back.
    lacon.shell("create twin kernel=lacon.elf memory=4M autostart=no")
    assert query(lacon, "info lacon")["links"] == {"twin": 0, "late": 34}
    await_line(lacon, "twin is connected", attach(lacon, "lacon"))
    settle(lacon)
    meet_late()

    lacon.shell("restart lacon")
    assert query(lacon, "info lacon")["links"] == {"twin": 0, "late": 34}
    await_line(lacon, r"(?s)late echoes: hello.*Type help.*up \d", attach(lacon, "lacon"))
    settle(lacon)
    meet_late()
