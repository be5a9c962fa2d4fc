"""Lacon's own tests and its shell: bare, fully virtualized and paravirtualized."""

import re

import pytest

from harness import QEMU, read_checks
from harness.lacon import (BARE, FULL, LACON_PROMPT, LACON_UNGUARDED, MODES, PARAVIRT, boot_lacon,
                           run, run_bench, table, type_line)

# What each of these tries first across contexts, the guard alone prevents.
GUARDED_TOPICS = ["sight", "killing", "granting", "ports", "interrupts", "naming", "sharing"]
TOPICS = [*GUARDED_TOPICS, "threads", "ipc", "ceiling", "flags", "spectator", "memory", "tasks",
          "time", "faults", "pointers", "images", "noise"]

only_qemu = pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)


def column(console, command, heading):
    return [row[heading] for row in table(console, command)]


def start(console, line, until=""):
    """Runs a program in the background, and returns its ID."""
    return re.search(r"task (\d+): started", run(console, f"{line} &", until))[1]


def root_usage(console):
    (root,) = table(console, "contexts")
    return root["TASKS"], root["MEMORY"]


def check_selftest(lacon):
    checks = read_checks(run(lacon, "selftest"))
    for topic in TOPICS:
        checks.require(f"{topic}:")
    checks.require()


def check_two_contexts(lacon):
    run(lacon, "chcontext red")
    reds = start(lacon, "serve mail", "serving mail")
    assert run(lacon, "send mail hello") == "mail in red heard: hello"
    run(lacon, "exit")

    run(lacon, "chcontext blue")
    assert lacon.log.endswith("lacon:blue> ")
    assert column(lacon, "ps", "CONTEXT") == ["blue", "blue"]
    assert column(lacon, "contexts", "NAME") == ["blue"]
    assert table(lacon, "services") == []
    assert run(lacon, "send mail hello") == "send: mail: not found"
    assert run(lacon, f"kill {reds}") == f"kill: {reds}: not found"
    assert run(lacon, f"grant {reds} kill") == f"grant: {reds}: not found"
    assert run(lacon, "enter red") == "enter: red: not found"
    assert run(lacon, "enter root") == "enter: root: not found"
    assert run(lacon, "poweroff") == "poweroff: not permitted"
    start(lacon, "serve mail", "serving mail")
    assert run(lacon, "send mail hello") == "mail in blue heard: hello"
    run(lacon, "exit")

    assert column(lacon, "contexts", "NAME") == ["root", "red", "blue"]
    assert run(lacon, "send mail hello") == "send: mail: not found"
    assert run(lacon, "enter red send mail again") == "mail in red heard: again"
    assert "blue" not in run(lacon, "enter red ps")
    assert set(column(lacon, "chcontext --spectator eye ps", "CONTEXT")) == {
        "root", "red", "blue", "eye"}
    assert run(lacon, f"chcontext --spectator eye kill {reds}") == f"kill: {reds}: not permitted"
    assert run(lacon, f"kill {reds}") == ""
    assert run(lacon, "killcontext blue") == ""


def check_faults_and_interruption(lacon):
    assert re.fullmatch(r"task \d+: died: page fault", run(lacon, "crash"))
    type_line(lacon, "serve busy")
    lacon.expect("serving busy")
    lacon.send("\x03")
    lacon.expect(rf"task \d+: killed\r\n{LACON_PROMPT}")
    assert table(lacon, "services") == []


@pytest.mark.parametrize("mode", MODES)
def test_selftest_and_shell(machine, mode):
    with boot_lacon(machine, mode) as lacon:
        assert ("on Ephor's paravirtual interface" in lacon.log) == (mode == PARAVIRT)
        before = root_usage(lacon)
        check_selftest(lacon)
        check_two_contexts(lacon)
        check_faults_and_interruption(lacon)
        assert root_usage(lacon) == before
        if mode == FULL:
            lacon.detach()
        # Ephor's `stop` presses the power button.
        lacon.send_line("stop lacon" if mode == FULL else "poweroff")
        assert lacon.wait() == 0
        assert "cannot power off" not in lacon.log and "panic" not in lacon.log


@pytest.fixture(scope="module")
def lacon(machine):
    with boot_lacon(machine, PARAVIRT) as console:
        yield console


@only_qemu
@pytest.mark.parametrize("line, answer", [
    ("frobnicate", "no such command"),
    ("kill", "usage: kill TASK"),
    ("kill 0", "usage: kill TASK"),
    ("ps now", "usage: ps"),
    ("chcontext", "usage: chcontext"),
    ("chcontext --memory 512 a", "--memory: unknown option, or a wrong value"),
    ("chcontext --cpu 0 a", "--cpu: unknown option, or a wrong value"),
    ("chcontext --caps kill,fly a", "--caps: unknown option, or a wrong value"),
    ("chcontext a/b", "a name is up to 31"),
    ("chcontext " + "n" * 32, "a name is up to 31"),
    ("chcontext --memory 4K a", "the memory limit is reached"),
    ("chcontext --tasks 1 a", "cannot start the naming service"),
    ("chcontext --tasks 2 a spin", "cannot start: spin: the limit on tasks"),
    ("chcontext --locked a chcontext b", "not permitted in a locked context"),
    ("chcontext a chcontext --caps power b", "not permitted without power"),
    ("chcontext --spectator --caps kill a", "a spectator can have no capabilities"),
    ("chcontext a --cpu 20% --memory 1MiB --private contexts", r"/1024K +\d+ms/20% .*\(private\)"),
    ("chcontext --memory 512K a hog", r"got 3\d\dK, and then the memory limit"),
    ("hog", r"got 2\d\d\dK, and then the memory limit"),
    ("killcontext root", "not permitted"),
    ("link nobody", "ephor.conf has no link"),
    ("help", "chcontext .*new context"),
])
def test_shell_answers(lacon, line, answer):
    before = root_usage(lacon)
    assert re.search(answer, run(lacon, line))
    assert root_usage(lacon) == before


@only_qemu
def test_an_overlong_line_is_not_run(lacon):
    lacon.send_line("poweroff" + " " * 300)
    lacon.expect(rf"longer than 255 bytes\r\n{LACON_PROMPT}")


@only_qemu
def test_the_background_gets_no_keys(lacon):
    spy = start(lacon, "chcontext spy")
    for _ in range(3):
        assert column(lacon, "contexts", "NAME")[0] == "root"
    assert run(lacon, f"kill {spy}") == f"task {spy}: killed"


@only_qemu
def test_init_restarts_the_console_and_the_naming_service(lacon):
    tasks = {row["NAME"]: row["TASK"] for row in table(lacon, "ps")}
    run(lacon, f"kill {tasks['naming']}")
    run(lacon, f"kill {tasks['console']}")
    assert column(lacon, "ps", "NAME") == ["init", "naming", "console", "shell"]


@pytest.fixture(scope="module")
def unguarded(machine):
    with boot_lacon(machine, BARE, LACON_UNGUARDED) as console:
        yield console


@only_qemu
def test_the_guard_costs_a_round_trip_at_most_one_percent(lacon, unguarded):
    """Both count instructions, so the host's load does not matter."""
    figures, baseline = run_bench(lacon), run_bench(unguarded)
    assert set(figures) == {"ipc", "first_call", "ipc_across", "console", "timer"}
    assert all(figures.values())
    assert figures["ipc"] <= baseline["ipc"] * 1.01
    assert figures["ipc_across"] <= baseline["ipc_across"] * 1.01


@only_qemu
@pytest.mark.parametrize("topic", GUARDED_TOPICS)
def test_the_selftest_fails_without_the_guard(unguarded, topic):
    assert f"FAIL {topic}: " in run(unguarded, f"selftest {topic}")
