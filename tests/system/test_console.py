"""The shared view, attaching, and floods."""

import os
import re
import signal
import time

import pytest

from harness import QEMU, SHELL_PROMPT, boot
from harness.tiny import ask, create, lines_of, states, tiny_config, tiny_files, wait_for

LETTERS = "abcdefghijklmnopqrstuvwxyz"

# The serial line has no flow control, so only this much is sure to arrive at once.
UART_FIFO = 16


@pytest.fixture(scope="module")
def shell(machine):
    with boot(machine, tiny_config("spare", "idle", autostart="no"), tiny_files(),
              memory="128M") as console:
        console.expect_text(SHELL_PROMPT)
        yield console


def sends(data):
    return f"bytes={data.hex()}"


def attach(console, name):
    console.send_line(f"console {name}")
    console.expect(rf"{name}: attached.*\n")


def test_a_guest_cannot_forge_lines_or_drive_the_terminal(shell):
    create(shell, "forger", sends(b"a\r[loader] lie\n\x1b[2J\x1bc\x9b\xc2\x9b\x08b\n[ephor] c\n"))
    wait_for(shell, r"\[loader\] forger: powered off")
    assert lines_of(shell, "forger")[2:-1] == [
        "[forger] a^M[loader] lie", r"[forger] ^[c\x9b\xc2\x9b^Hb", "[forger] [ephor] c"]
    assert not re.search("\x1b\\[2J|\x1bc|\x9b", shell.raw_log.split("create forger")[1])


def test_unfinished_lines_do_not_mix(shell):
    create(shell, "asker", f"{sends(b'name? ')} key {sends(b'thanks')}")
    wait_for(shell, r"\[asker\] name\? ")
    create(shell, "late", "sleep=500 hello")
    shell.send("list la")
    wait_for(shell, r"\[loader\] late: powered off")
    assert "[late] hello from tiny" in lines_of(shell, "late")
    shell.send("te\r")
    shell.expect(r"ephor> list late\r\nNAME.*\nlate +stopped")

    attach(shell, "asker")
    shell.send("x")
    shell.expect(r"^name\? thanks\r\n\[loader\] asker: powered off\r\nephor> ")


def test_attaching_is_byte_for_byte(shell):
    create(shell, "echo", sends(b"\x1b[1mold\r\r\n") + " echo")
    wait_for(shell, r"\[echo\] echo ready")
    attach(shell, "echo")
    shell.expect("^\x1b\\[1mold\r\r\necho ready\r\n")
    # Ctrl-D ends the guest, Ctrl-\ the run and Ctrl-] the attachment.
    data = "".join(chr(byte) for byte in range(256) if byte not in (0x04, 0x1c, 0x1d))
    for start in range(0, len(data), UART_FIFO):
        shell.send(data[start:start + UART_FIFO])
        shell.expect("^" + re.escape(data[start:start + UART_FIFO]))
    shell.detach()
    assert states(shell)["echo"] == "running"
    shell.shell("destroy echo")


def test_output_waits_while_another_guest_is_attached(shell):
    create(shell, "front", "key sleep=1000 hello")
    create(shell, "back", "key flood=400")
    shell.send("console back\rx\x1dconsole front\rx")
    shell.expect(r"front: attached.*\n")
    shell.expect(r"^(\[loader\] front: .*\n)*hello from tiny\r\n\[loader\] front: powered off")
    wait_for(shell, r"\[loader\] back: powered off")
    assert lines_of(shell, "back")[-2] == f"[back] flood 399 {LETTERS}"
    # Whatever did not fit while it waited is accounted for.
    dropped = sum(map(int, re.findall(r"back: (\d+) bytes of output dropped", shell.log)))
    missing = [line for line in (f"flood {number} {LETTERS}\r\n" for number in range(400))
               if line not in shell.raw_log]
    assert abs(dropped - len("".join(missing))) < 100


def test_floods_starve_nobody(shell):
    # Bochs is slow while a guest polls. With these caps the two still outrun 115200 baud.
    for name, actions in ("one", "flood"), ("two", "flood"), ("quiet", "hello"):
        create(shell, name, actions, "autostart=no cap=10%")
    shell.send("start one\rstart two\rstart quiet\r")
    wait_for(shell, r"\[quiet\] hello from tiny")
    for name in "one", "two":
        wait_for(shell, rf"\[{name}\] flood 30 .*")
    shell.send("destroy one\rdestroy two\r")
    wait_for(shell, r"\[loader\] two: destroyed")
    for name in "one", "two":
        # The last line may be cut short, and any may have been previewed.
        whole = [line for line in lines_of(shell, name) if line.endswith(LETTERS)]
        assert len(whole) > 20
        assert whole == [f"[{name}] flood {number} {LETTERS}" for number in range(len(whole))]


def test_dropped_output_is_reported(shell, machine):
    create(shell, "blaster", "blast")
    # QEMU's serial line has no speed limit: it is slow only while `ephor run` does not read it.
    while machine == QEMU and not ask(shell, "stats blaster")["partitions"][0]["output_dropped"]:
        os.kill(shell.pid, signal.SIGSTOP)
        try:
            time.sleep(1)
        finally:
            os.kill(shell.pid, signal.SIGCONT)
    wait_for(shell, r"\[loader\] blaster: \d+ bytes of output dropped")
    shell.shell("destroy blaster")


def test_the_idle_loader_sleeps(shell):
    create(shell, "timer", "sleep=1500 hello")
    before = ask(shell, "stats timer")["loader"]["exits"]["hypercall"]
    ask(shell, "stats timer")
    cost_of_asking = ask(shell, "stats timer")["loader"]["exits"]["hypercall"] - before
    wait_for(shell, r"\[loader\] timer: powered off")
    spent = ask(shell, "stats timer")["loader"]["exits"]["hypercall"] - before - cost_of_asking
    assert spent < cost_of_asking + 500


def test_console_key_gives_a_guest_the_keyboard(machine):
    config = ("[system]\nconsole = main\non-idle = poweroff\n" + tiny_config("main", "hello echo") +
              tiny_config("other", "hello"))
    with boot(machine, config, tiny_files()) as console:
        console.expect(r"\[loader\] main: started\r\nhello from tiny\r\necho ready\r\n")
        assert "[loader] other: started" in console.log
        console.send("list\x04")
        console.expect(r"^list\r\n\[loader\] main: powered off\r\n")
        assert console.wait() == 0
        assert "[other] hello from tiny" in console.log
        assert "[main]" not in console.log
