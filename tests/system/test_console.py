"""The shared view, attaching, and floods."""

import os
import re
import signal
import time

import pytest

from harness import (QEMU, SHELL_PROMPT, await_line, boot_small, create_tiny, lines_of, query,
                     small_partition, states, stats_of)

LETTERS = "abcdefghijklmnopqrstuvwxyz"

# The serial line has no flow control, so only this much is sure to arrive at once.
UART_FIFO = 16


@pytest.fixture(scope="module")
def shell(machine):
    with boot_small(machine, small_partition("spare", "tiny", "idle", autostart="no"),
                    memory="128M") as console:
        console.expect_text(SHELL_PROMPT)
        yield console


def sends(data):
    return f"bytes={data.hex()}"


def attach(console, name):
    console.send_line(f"console {name}")
    console.expect(rf"{name}: attached.*\n")


def test_a_guest_cannot_forge_lines_or_drive_the_terminal(shell):
    create_tiny(shell, "forger",
                sends(b"a\r[loader] lie\n\x1b[2J\x1bc\x9b\xc2\x9b\x08b\n[ephor] c\n"))
    await_line(shell, r"\[loader\] forger: powered off")
    assert lines_of(shell, "forger")[2:-1] == [
        "[forger] a^M[loader] lie", r"[forger] ^[c\x9b\xc2\x9b^Hb", "[forger] [ephor] c"]
    assert not re.search("\x1b\\[2J|\x1bc|\x9b", shell.raw_log.split("create forger")[1])


def test_unfinished_lines_do_not_mix(shell):
    create_tiny(shell, "asker", f"{sends(b'name? ')} key {sends(b'thanks')}")
    await_line(shell, r"\[asker\] name\? ")
    create_tiny(shell, "late", "sleep=500 hello")
    shell.send("list la")
    await_line(shell, r"\[loader\] late: powered off")
    assert "[late] hello from tiny" in lines_of(shell, "late")
    shell.send("te\r")
    shell.expect(r"ephor> list late\r\nNAME.*\nlate +stopped")

    attach(shell, "asker")
    shell.send("x")
    shell.expect(r"^name\? thanks\r\n\[loader\] asker: powered off\r\nephor> ")


def test_attaching_is_byte_for_byte(shell):
    create_tiny(shell, "echo", sends(b"\x1b[1mold\r\r\n") + " echo")
    await_line(shell, r"\[echo\] echo ready")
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
    create_tiny(shell, "front", "key sleep=1000 hello")
    create_tiny(shell, "back", "key flood=400")
    # It gets its key while it is paused, so that it cannot write while it is attached itself.
    shell.send("pause back\rconsole back\rx\x1dresume back\rconsole front\rx")
    shell.expect(r"front: attached.*\n")
    shell.expect(r"^(\[loader\] front: .*\n)*hello from tiny\r\n\[loader\] front: powered off")
    await_line(shell, r"\[loader\] back: powered off")
    assert lines_of(shell, "back")[-2] == f"[back] flood 399 {LETTERS}"
    # Whatever did not fit while it waited is accounted for.
    dropped = sum(map(int, re.findall(r"back: (\d+) bytes of output dropped", shell.log)))
    missing = [line for line in (f"flood {number} {LETTERS}\r\n" for number in range(400))
               if line not in shell.raw_log]
    assert abs(dropped - len("".join(missing))) < 100


def test_floods_starve_nobody(shell):
    # Bochs is slow while a guest polls. With these caps the two still outrun 115200 baud.
    for name, actions in ("one", "flood"), ("two", "flood"), ("quiet", "hello"):
        create_tiny(shell, name, actions, "autostart=no cap=10%")
    shell.send("start one\rstart two\rstart quiet\r")
    await_line(shell, r"\[quiet\] hello from tiny")
    for name in "one", "two":
        await_line(shell, rf"\[{name}\] flood 30 .*\r")
    shell.send("destroy one\rdestroy two\r")
    await_line(shell, r"\[loader\] two: destroyed")
    for name in "one", "two":
        # The last line may be cut short, and any may have been previewed.
        whole = [line for line in lines_of(shell, name) if line.endswith(LETTERS)]
        assert len(whole) > 20
        assert whole == [f"[{name}] flood {number} {LETTERS}" for number in range(len(whole))]


def test_dropped_output_is_reported(shell, machine):
    create_tiny(shell, "blaster", "blast")
    # QEMU's serial line has no speed limit: it is slow only while `ephor run` does not read it.
    while machine == QEMU and not stats_of(shell, "blaster")["output_dropped"]:
        os.kill(shell.pid, signal.SIGSTOP)
        try:
            time.sleep(1)
        finally:
            os.kill(shell.pid, signal.SIGCONT)
    await_line(shell, r"\[loader\] blaster: \d+ bytes of output dropped")
    shell.shell("destroy blaster")


def test_the_idle_loader_sleeps(shell):
    create_tiny(shell, "timer", "sleep=1500 hello")
    before = query(shell, "stats timer")["loader"]["exits"]["hypercall"]
    query(shell, "stats timer")
    cost_of_asking = query(shell, "stats timer")["loader"]["exits"]["hypercall"] - before
    await_line(shell, r"\[loader\] timer: powered off")
    spent = query(shell, "stats timer")["loader"]["exits"]["hypercall"] - before - cost_of_asking
    assert spent < cost_of_asking + 500


def test_console_key_gives_a_guest_the_keyboard(machine):
    with boot_small(machine, "[system]\nconsole = main\non-idle = poweroff\n",
                    small_partition("main", "tiny", "hello echo"),
                    small_partition("other", "tiny", "hello")) as console:
        console.expect(r"\[loader\] main: started\r\nhello from tiny\r\necho ready\r\n")
        assert "[loader] other: started" in console.log
        console.send("list\x04")
        console.expect(r"^list\r\n\[loader\] main: powered off\r\n")
        assert console.wait() == 0
        assert "[other] hello from tiny" in console.log
        assert "[main]" not in console.log
