"""The source, the target or the client dies at a random moment of a migration."""

import math
import os
import random
import select
import socket
import subprocess
from contextlib import ExitStack, suppress

import pytest

from harness import BOCHS_INTEL, EPHOR, QEMU, await_line
from harness.marks import slow
from harness.migration import HAND_OVER, LOADED, Box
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


def pass_on(client, target, look):
    """Shows the bytes to `look` and carries them, until either side has left."""
    while data := (ready := select.select([client, target], [], [])[0][0]).recv(4096):
        look(data)
        (target if ready is client else client).sendall(data)


def migrate_until(pair, is_due, strike):
    """The client reaches the target through this test, which strikes then. Returns what it says."""
    path = pair.folder / "tap"
    path.unlink(missing_ok=True)
    command = [EPHOR, "remote", pair.source.remote.target, "migrate", "t", f"unix:{path}"]

    def strike_once(data):
        nonlocal has_struck
        if not has_struck and is_due(data):
            has_struck = True
            strike(client)

    has_struck = False
    with socket.socket(socket.AF_UNIX) as listener, socket.socket(socket.AF_UNIX) as target:
        listener.bind(str(path))
        listener.listen()
        target.connect(str(pair.target.path))
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              text=True) as client:
            with listener.accept()[0] as connection, suppress(ConnectionError):
                pass_on(connection, target, strike_once)
            return client.communicate(timeout=300)[0], has_struck


def kill_during_migration(pair, victim, is_due):
    """Returns the guest's states once both machines are up again, and what the client has said."""
    def kill(client):
        if victim == "client":
            client.kill()
            client.wait()
        else:
            getattr(pair, victim).console.kill_emulator()

    said, has_struck = migrate_until(pair, is_due, kill)
    assert has_struck, said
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


class Moment:
    """Is due after so many bytes, or else at a message of the protocol, before it is passed on."""

    def __init__(self, message, most=math.inf):
        self.message, self.most, self.count, self.last = message, most, 0, b""

    def __call__(self, data):
        self.count += len(data)
        self.last = self.last[-len(self.message):] + data
        return self.count > self.most or self.message in self.last


@pytest.mark.parametrize("machine, count", [slow(QEMU, 50), slow(BOCHS_INTEL, 6)], ids=str)
def test_it_never_runs_twice_nor_is_lost_while_the_source_lives(machine, count, tmp_path):
    dice = random.Random(SEED)
    with ExitStack() as stack:
        pair = Pair(stack, machine, tmp_path)
        pair.renew()
        whole = Moment(HAND_OVER)
        assert "moved to" in migrate_until(pair, whole, lambda client: None)[0]

        for number in range(count):
            pair.renew()
            victim = ["source", "target", "client"][number % 3]
            # The last steps have few bytes, and are the ones that decide.
            moment = dice.choice([Moment(LOADED), Moment(HAND_OVER),
                                  *[Moment(LOADED, dice.randrange(whole.count))] * 3])
            (here, there), said = kill_during_migration(pair, victim, moment)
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
