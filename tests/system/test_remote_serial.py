"""The management protocol on the console's own serial line."""

import os
import select
import subprocess
import threading
import tty

import pytest

from harness import (BOCHS_INTEL, EPHOR, QEMU, SHELL_PROMPT, await_line, await_shell, boot_small,
                     small_partition)
from harness.marks import slow
from harness.remote import Remote

pytestmark = pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str, indirect=True)


class Cable:
    """A pseudo-terminal that stands for the user's serial port, while a `with` statement lasts."""

    def __init__(self, console):
        self.console = console
        self.near, self.far = os.openpty()
        tty.setraw(self.far)
        self.remote = Remote(os.ttyname(self.far))

    def relay(self):
        machine = self.console.descriptor
        while True:
            ready = select.select([self.near, machine, self.stop[0]], [], [])[0]
            if self.near in ready:
                os.write(machine, os.read(self.near, 4096))
            elif self.stop[0] in ready:
                return
            else:
                os.write(self.near, os.read(machine, 4096))

    def __enter__(self):
        self.stop = os.pipe()
        self.thread = threading.Thread(target=self.relay)
        self.thread.start()
        return self.remote

    def __exit__(self, *exception):
        os.write(self.stop[1], b".")
        self.thread.join()


@pytest.fixture(scope="module")
def console(machine):
    with boot_small(machine, small_partition("echo", "tiny", "echo")) as console:
        await_line(console, r"\[echo\] echo ready")
        await_shell(console)
        yield console


def test_a_line_that_was_being_typed_is_neither_run_nor_lost(console):
    console.send("pause ec")
    console.expect("pause ec")
    with Cable(console) as remote:
        assert remote.state("echo") == "running"
        assert remote.run("start", "nobody").returncode == 1
    assert "echo: paused" in console.shell("ho")
    console.shell("resume echo")


def test_an_attached_guest_gets_nothing_of_a_session_and_all_else(console):
    console.send_line("console echo")
    console.expect("attached")
    console.send("a\xffephor\xfeb")
    console.expect("a\xffephor\xfeb")
    with Cable(console) as remote:
        remote.output("set", "echo", "weight=7")
        assert remote.output("log", "echo").endswith("[echo] a\\xffephor\\xfeb\n")
        assert "remote (serial line, " in remote.output("log")
    assert " 7 " in console.shell("list")


def test_no_frame_holds_the_key_that_quits_a_terminal_program(console):
    with Cable(console) as remote:
        assert "control character" in remote.run("list", "\x1c").stderr
    assert "running" in console.shell("list")


def test_after_a_client_has_died_the_next_one_or_enter_gets_the_line(console):
    def die_while_watching(remote):
        with subprocess.Popen([EPHOR, "remote", remote.target, "events"],
                              stdout=subprocess.PIPE) as client:
            assert b"listening" in client.stdout.readline()
            assert "another program is using it" in remote.run("list").stderr
            client.kill()

    with Cable(console) as remote:
        die_while_watching(remote)
        assert remote.state("echo") == "running"
        die_while_watching(remote)
    console.send("x\r")
    console.expect_text(SHELL_PROMPT)
    assert "running" in console.shell("list")
