"""The shell's commands, its answers to wrong ones, and its line editor."""

import re

import pytest

from harness import (QEMU, SHELL_PROMPT, TINY_KEYS, await_line, boot_small, create_tiny,
                     query, small_partition, states, stats_of)
from harness.partitions import unspent_memory

COMMANDS = ("help list start stop shutdown restart pause resume console screen screenshot pixels "
            "pipe keys create destroy set define config keep kept balloon insert eject "
            "send receive save suspend restore clone snapshots forget volumes volume stats top log "
            "events info "
            "store nets crash regs x walk vmcs vmcb interrupts timers nmi sysrq trace dump samples "
            "gdb disks upload download digest medium pci exit poweroff reboot").split()
TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}"
CONFIG = (small_partition("alpha", "tiny", "hello idle", weight=50) +
          small_partition("asleep", "tiny", "idle", autostart="no"))


@pytest.fixture(scope="module")
def shell(machine):
    with boot_small(machine, CONFIG, cpus=2, memory="128M") as console:
        console.expect_text(SHELL_PROMPT)
        await_line(console, r"\[alpha\] hello from tiny")
        yield console


def answer_to(console, keys, line):
    """Types `keys`, which must end by entering `line`."""
    console.send(keys)
    console.expect(r"\r\n")
    console.expect_text(SHELL_PROMPT)
    answer = console.before.strip("\n")
    assert answer == console.shell(line)
    return answer


def test_help_names_every_command(shell):
    assert [line.split()[0] for line in shell.shell("help").splitlines()] == COMMANDS
    assert "keys: kernel initrd" in shell.shell("help set")


def test_list(shell):
    assert [line.split() for line in shell.shell("list").splitlines()] == [
        "NAME STATE MEMORY VCPUS WEIGHT CAP CPUS".split(),
        "alpha running 2M 1 50 none 0-1".split(),
        "asleep stopped 2M 1 100 none 0-1".split()]
    alpha, asleep = query(shell, "list")["partitions"]
    assert (alpha["memory"], alpha["starts"], alpha["event"]) == (2 << 20, 1, "started")
    assert alpha["overhead"] > 0 and asleep["overhead"] == 0


def test_info_and_log(shell, machine):
    info = query(shell, "info")
    assert (info["back_end"], info["cpus"]) == (machine.back_end, 2)
    assert 0 < info["free_memory"] < info["total_memory"] <= 128 << 20
    assert [image["path"] for image in info["images"]] == ["tiny"]
    assert re.search(r"image: +tiny", shell.shell("info"))
    assert re.search(r"cmdline: +hello idle", shell.shell("info alpha"))
    assert re.match(rf"(?s){TIME} \[ephor\] Ephor.*\n{TIME} \[loader\] alpha: started",
                    shell.shell("log"))
    assert shell.shell("log alpha") == "[loader] alpha: started\n[alpha] hello from tiny"


def test_stats(shell):
    alpha, asleep = query(shell, "stats")["partitions"]
    (vcpu,) = alpha["vcpus"]
    assert vcpu["exits"]["port"] >= len("hello from tiny")
    assert 0 < vcpu["guest_ns"] < alpha["uptime_ns"]
    assert asleep["vcpus"] == []
    assert re.search(r"vCPU 0 on CPU \d: guest \d+ ms.*\n +exits:.* port \d+", shell.shell("stats"))


def test_top_is_live(shell):
    create_tiny(shell, "busy", "say=ready spin", "cpus=1")
    await_line(shell, r"\[busy\] ready")
    shell.send_line("top")
    for _ in range(2):
        assert float(shell.expect(r"\nbusy +running +([\d.]+) ")[1]) > 0
    shell.send("q")
    shell.expect_text(SHELL_PROMPT)
    shell.shell("destroy busy")


def test_set_moves_a_running_partition(shell):
    create_tiny(shell, "mover", "spin", "cpus=0")
    assert shell.shell("set mover cpus=1 weight = 7 cap 30%") == ""
    mover = query(shell, "info mover")
    assert (mover["cpus"], mover["weight"], mover["cap"]) == ("1", 7, 30)
    while stats_of(shell, "mover")["vcpus"][0]["cpu"] != 1:
        pass
    assert "[loader] mover: destroyed" in shell.shell("destroy mover")
    assert "mover" not in states(shell)


def test_wrong_commands_change_nothing(shell):
    before = query(shell, "list"), unspent_memory(shell)
    for line, complaint in {
        "lsit": 'unknown command "lsit"; did you mean "list"?',
        "quit": 'unknown command "quit"; "help" lists the commands',
        "exit": "only a remote shell can be left",
        "pixels alpha": "pixels is for programs",
        "pipe alpha 0": "alpha has no pipes",
        "start": "usage: start NAME",
        "start alpha asleep": "too many arguments",
        "start nobody": 'no partition is named "nobody"',
        "start alpha": "already running",
        "stop asleep": "not running",
        "stop alpha --froce": 'unknown option "--froce"',
        "pause asleep": "stopped",
        "resume alpha": "running",
        "console asleep": "not running",
        "stop alpha --all": "too many arguments",
        "restart --all": 'unknown option "--all"',
        "poweroff now": '"now" is not a number of seconds',
        "reboot 5s": '"5s" is not a number of seconds',
        "set alpha weight=200 cap=lots": "cap",
        "set alpha weight=200 cpus=5": "CPU 5 does not exist",
        "set alpha weight=1 weight=2": "twice",
        "set alpha weight": "needs a value",
        "set alpha memory=4M": "needs a restart",
        "set alpha wieght=4": "weight",
        f"create alpha {TINY_KEYS}": "already exists",
        f"create loader {TINY_KEYS}": "loader",
        "create new memory=2M": "kernel",
        "create new kernel=nothing": '"nothing" was not found',
        "create new kernel=tiny memory=256": "unit",
        "create new kernel=tiny memory=1G": "not enough memory",
        f'create new {TINY_KEYS} cmdline="open': "quote",
    }.items():
        answer = shell.shell(line)
        assert answer.startswith("error: ") and complaint in answer and "\n" not in answer, line
    shell.send_line("destroy alpha" + " " * 1020 + "x")
    shell.expect("error: the line is longer")
    assert (query(shell, "list"), unspent_memory(shell)) == before


def test_editing_history_and_completion(shell):
    answer_to(shell, "lp lisx\x7ft\x01he\r", "help list")
    answer_to(shell, "\x1b[A\x17top\r", "help top")
    assert "alpha" in answer_to(shell, "li\tal\t--\t\r", "list alpha --json")
    shell.send("st\t")
    shell.expect(r"start +stop +stats +store")
    shell.send("\x15create new ke\t\t")
    shell.expect_text("create new kernel=tiny ")
    shell.send("\x03")
    shell.expect_text("^C")
    assert "new" not in states(shell)


def test_a_pasted_script_runs_in_order(shell):
    shell.send("start asleep\r\npause asleep\nresume asleep\r\nstop asleep --force\r\n")
    for event in "started", "paused", "resumed", "stopped":
        shell.expect_text(f"[loader] asleep: {event}")


def test_poweroff_ends_the_machine(shell):
    shell.send_line("poweroff")
    shell.expect_text("[loader] alpha: stopped")
    assert shell.wait() == 0


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_reboot_resets_the_machine(machine):
    with boot_small(machine, CONFIG) as console:
        console.expect_text(SHELL_PROMPT)
        console.send_line("reboot")
        console.expect_text("[loader] rebooting")
        console.expect_text("[ephor] Ephor")
        console.expect_text("[loader] alpha: started")
