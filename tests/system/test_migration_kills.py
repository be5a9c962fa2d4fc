"""The source, the target or the client dies at a random moment of a migration."""

import os
import random
import subprocess
import time
from contextlib import ExitStack

import pytest

from harness import BOCHS_INTEL, EPHOR, QEMU, await_line
from harness.marks import slow
from harness.migration import Box, move
from harness.snapshots import assert_goes_on

from test_migration import FILES, SPARE, await_idle, clear, create

SEED = int(os.environ.get("EPHOR_TEST_SEED", "1"))


class Pair:
    """Two machines, each of which boots again from its pool after it has been killed."""

    def __init__(self, stack, machine, folder):
        self.stack, self.machine, self.folder = stack, machine, folder
        self.source, self.target = self.boot("a"), self.boot("b")

    def boot(self, name):
        return self.stack.enter_context(Box(self.machine, self.folder / name, SPARE, FILES,
                                            timeout=3600))

    def renew(self):
        for box in (self.source, self.target):
            box.remote.run("keep", "t", "--drop")
            clear(box)
        create(self.source)
        self.source.remote.output("keep", "t")


def kill_during_migration(pair, victim, delay):
    """Returns the guest's states once both machines are up again, and what the client has said."""
    command = [EPHOR, "remote", pair.source.remote.target, "migrate", "t",
               pair.target.remote.target]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True) as client:
        time.sleep(delay)
        if victim == "client":
            client.kill()
        else:
            getattr(pair, victim).console.kill_emulator()
        said = client.communicate(timeout=300)[0]
    if victim != "client":
        getattr(pair, victim).console.close()
        setattr(pair, victim, pair.boot("a" if victim == "source" else "b"))
    states = []
    for box in (pair.source, pair.target):
        await_idle(box)
        while (state := box.states().get("t")) in ("starting", "stopping"):
            pass
        states.append(state)
    return states, said


@pytest.mark.parametrize("machine, count", [slow(QEMU, 50), slow(BOCHS_INTEL, 6)], ids=str)
def test_it_never_runs_twice_nor_is_lost_while_the_source_lives(machine, count, tmp_path):
    dice = random.Random(SEED)
    with ExitStack() as stack:
        pair = Pair(stack, machine, tmp_path)
        pair.renew()
        began = time.monotonic()
        move("t", pair.source, pair.target)
        duration = time.monotonic() - began

        for number in range(count):
            pair.renew()
            victim = ["source", "target", "client"][number % 3]
            (here, there), said = kill_during_migration(pair, victim, dice.uniform(0, duration))
            print(victim, here, there, said.strip())
            assert (here, there) != ("running", "running")
            if victim == "source" or there == "running":
                continue
            if here is None:
                assert victim == "target" and "moved to" in said
                continue
            if here == "paused":
                assert victim == "client" or "in doubt" in said or "moved to" in said
                assert victim == "target" or there == "paused"
                pair.source.remote.output("resume", "t")
            await_line(pair.source.console, r"\[t\] ready")
            assert_goes_on(pair.source.console)
