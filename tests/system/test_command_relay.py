"""
How `ephor run` treats its terminal, its pipes, signals and the emulator. A script stands in for
QEMU here, so that each test can stage exactly what the machine says and when.
"""

import os
import pty
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import pytest

from harness import EPHOR, guest, write_config

PATIENCE = 120

PRELUDE = f"""#!{sys.executable} -S
import os, re, select, sys, time
console, verdict = map(int, re.findall(r",fd=(\\d+)", " ".join(sys.argv)))
def say(text): os.write(console, text)
def judge(byte): os.write(verdict, byte)
def asked(question): assert os.read(verdict, 1) == question
def finish(): asked(b"?"); judge(b"d"); hang()
def hang(): time.sleep({2 * PATIENCE})
def read(count):
    data = b""
    while len(data) < count:
        data += os.read(console, count - len(data))
    return data
"""
ANNOUNCE_AND_HANG = "judge(b'r'); say(b'%d\\n' % os.getpid()); hang()"


@pytest.fixture
def start(tmp_path):
    """Starts `ephor run` on a scripted machine, and afterwards looks for files left behind."""
    temporary = tmp_path / "tmp"
    temporary.mkdir()
    config = write_config(tmp_path, "[partition a]\nkernel = tiny\n", {"tiny": guest("tiny")})
    environment = {**os.environ, "TMPDIR": str(temporary),
                   "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    runs = []

    def start(script, *flags, program="qemu-system-x86_64", **streams):
        (tmp_path / program).write_text(script if script.startswith("#!") else PRELUDE + script)
        (tmp_path / program).chmod(0o755)
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE,
                   "stderr": subprocess.PIPE, **streams}
        command = [EPHOR, "run", config, "--machine", "qemu", "--timeout", str(PATIENCE), *flags]
        runs.append(subprocess.Popen(command, env=environment, **streams))
        return runs[-1]

    yield start
    for run in runs:
        run.kill()
        run.wait()
    assert list(temporary.iterdir()) == []


@pytest.fixture
def terminal():
    near, far = pty.openpty()
    yield near, far
    os.close(near)
    os.close(far)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.parametrize("script, status, message", [
    ("judge(b'b'); say(b'[loader] a: crashed: no\\n[ephor] panic: no\\n'); judge(b'ro')", 0, ""),
    ("judge(b'b'); say(b'[loader] a: powered off\\n'); judge(b'rO')", 1, ""),
    ("judge(b'bri'); finish()", 0, ""),
    ("judge(b'brI'); finish()", 1, ""),
    ("judge(b'H'); hang()", 1, ""),
    ("judge(b'oI'); hang()", 0, "could not switch itself off"),
    ("judge(b'ri')", 1, "stopped unexpectedly"),
    ("sys.exit('no such CPU')", 1, "no such CPU\nephor: qemu-system-x86_64 stopped before"),
], ids=["off", "off-failed", "idle", "idle-failed", "halted", "stuck", "vanished", "refused"])
def test_the_status_comes_from_the_verdict_alone(start, script, status, message):
    run = start(script)
    errors = run.communicate()[1].decode()
    assert run.returncode == status
    assert message in errors if message else errors == ""


def test_piped_input_waits_for_the_verdict_and_arrives_whole(start):
    data = bytes(range(256)) * 4
    run = start("say(b'booting'); early = select.select([console], [], [], 0.5)[0]\n"
                f"judge(b'r'); say(b' early' if early else read({len(data)})); judge(b'o')",
                stdin=subprocess.PIPE)
    assert run.communicate(data)[0] == b"booting" + data
    assert run.returncode == 0


def test_an_idle_machine_is_asked_only_when_it_has_all_input(start):
    run = start("judge(b'bi'); say(b'\\n')\n"
                "early = select.select([verdict], [], [], 1)[0]; say(b'%d\\n' % len(early))\n"
                "select.select([console], [], [])\n"
                "early = select.select([verdict], [], [], 0.5)[0]; say(b'%d ' % len(early))\n"
                "say(read(4)); finish()", stdin=subprocess.PIPE)
    assert run.stdout.readline() + run.stdout.readline() == b"\n0\n"
    assert run.communicate(b"late")[0] == b"0 late"
    assert run.returncode == 0


def test_silence_does_not_end_a_run(start):
    run = start("judge(b'bi'); asked(b'?'); time.sleep(2.5); say(b'at last'); judge(b'd'); hang()")
    assert run.communicate()[0] == b"at last"
    assert run.returncode == 0


def test_a_machine_that_cannot_answer_is_named(start):
    run = start("say(b'ephor> '); hang()")
    assert b"lasts until it powers off" in run.stderr.readline()


def test_only_a_terminal_gets_control_sequences(start, terminal):
    script = ("say(b'a\\x1b[1;3'); time.sleep(0.2)\n"
              "say(b'1mb\\x1b[K\\x1b\\x1b[?25hc\\x1b[\\n\\x1b[')\n"
              "judge(b'o')")
    assert start(script).communicate()[0] == b"ab\x1bc\x1b[\n\x1b["
    near, far = terminal
    assert start(script, stdout=far).wait() == 0
    assert os.read(near, 99).startswith(b"a\x1b[1;3")


# It has a guest that must shut down, and notes in a file that the guest was allowed to.
SHUTS_DOWN = ("judge(b'bw'); say(b'up\\n'); asked(b'p'); say(b'asked\\n'); time.sleep(0.3)\n"
              "open(sys.argv[0] + '.saved', 'w'); judge(b'o')")


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP", "SIGINT", "SIGQUIT", "SIGPIPE"])
def test_guests_may_shut_down_before_the_end(start, tmp_path, ending):
    number = signal.Signals[ending]
    run = start(SHUTS_DOWN, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    run.stdout.readline()
    if ending == "SIGPIPE":
        run.stdout.close()
    else:
        run.send_signal(number)
    assert run.wait() == -number
    assert list(tmp_path.glob("*.saved"))


def test_a_second_quit_key_cuts_the_power(start, terminal):
    near, far = terminal
    run = start("judge(b'bw'); say(b'up\\n'); asked(b'p'); say(b'asked\\n'); hang()", stdin=far)
    for line in b"up\n", b"asked\n":
        assert run.stdout.readline() == line
        os.write(near, b"\x1c")
    assert run.wait() == 130


def test_a_slow_reader_loses_nothing(start, tmp_path):
    run = start("for line in range(500): say(b'%999d\\n' % line)\n"
                f"judge(b'o'); open('{tmp_path}/done', 'w')")
    wait_until((tmp_path / "done").exists)
    assert run.communicate()[0] == b"".join(b"%999d\n" % line for line in range(500))


def test_it_works_with_standard_input_closed(start):
    run = start("say(b'hello'); judge(b'i'); finish()", preexec_fn=lambda: os.close(0))
    assert run.communicate()[0] == b"hello"
    assert run.returncode == 0


def test_the_time_out_comes_even_if_nobody_reads(start):
    run = start("judge(b'r')\nwhile True: say(b'x' * 999); time.sleep(0.001)", "--timeout", "2")
    assert run.wait(PATIENCE) == 124
    assert run.stderr.read() == b"ephor: timed out after 2 seconds\n"


def test_a_terminal_that_is_not_read_holds_nothing_up(start, terminal, tmp_path):
    """The loop that reads the machine also serves the socket and gdb."""
    said = tmp_path / "said"
    start("os.set_blocking(console, True)\nfor _ in range(100): say(b'x' * 9999)\n"
          f"open('{said}', 'w'); hang()", stdout=terminal[1])
    wait_until(said.exists)
    wait_until(lambda: os.get_blocking(terminal[1]))


def test_a_closed_pipe_ends_the_run(start):
    run = start(ANNOUNCE_AND_HANG)
    emulator = int(run.stdout.readline())
    run.stdout.close()
    assert run.wait() == -signal.SIGPIPE
    assert is_gone(emulator)


def test_a_full_disk_is_reported(start):
    with open("/dev/full", "w") as full:
        run = start(ANNOUNCE_AND_HANG, stdout=full)
    assert b"No space left" in run.communicate()[1]
    assert run.returncode == 2


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGHUP", "SIGINT", "quit key", "power-off"])
def test_the_terminal_is_raw_and_then_restored(start, terminal, ending):
    near, far = terminal
    original = termios.tcgetattr(far)
    run = start("judge(b'r'); say(b'%d\\n' % os.getpid())\n"
                "if read(2) == b'\\x03\\r': judge(b'o')", stdin=far,
                preexec_fn=lambda: [signal.signal(number, signal.SIG_DFL)
                                    for number in (signal.SIGHUP, signal.SIGINT)])
    emulator = int(run.stdout.readline())
    assert not termios.tcgetattr(far)[3] & (termios.ICANON | termios.ECHO | termios.ISIG)

    if ending.startswith("SIG"):
        run.send_signal(signal.Signals[ending])
        assert run.wait() == -signal.Signals[ending]
    else:
        keys, status = {"quit key": (b"\x1c", 130), "power-off": (b"\x03\r", 0)}[ending]
        os.write(near, keys)
        assert run.wait() == status
    assert termios.tcgetattr(far) == original
    assert b"Ctrl-\\" in run.stderr.read()
    assert is_gone(emulator)


def test_a_run_under_nohup_outlives_a_hangup(start):
    run = start("judge(b'r'); say(b'up\\n'); read(1); judge(b'o')", stdin=subprocess.PIPE,
                preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    assert run.stdout.readline() == b"up\n"
    run.send_signal(signal.SIGHUP)
    run.communicate(b"x")
    assert run.returncode == 0


def test_even_sigkill_leaves_no_emulator(start):
    run = start(ANNOUNCE_AND_HANG)
    emulator = int(run.stdout.readline())
    run.kill()
    wait_until(lambda: is_gone(emulator))


def test_a_signal_while_the_image_is_built_leaves_nothing(start, tmp_path):
    note = tmp_path / "pid"
    run = start(f"#!/bin/sh\necho $$ >{note}.new; mv {note}.new {note}; exec sleep {PATIENCE}",
                program="xorriso")
    wait_until(note.exists)
    assert list((tmp_path / "tmp").iterdir()) != []
    run.terminate()
    assert run.wait() == -signal.SIGTERM
    assert is_gone(int(note.read_text()))
