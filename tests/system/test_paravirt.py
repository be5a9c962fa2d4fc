"""The paravirtual interface, as tests/guests/paravirt and examples/hello use it."""

import os
import re
import string

import pytest

from harness import (BUILD, QEMU, ROOT, SHELL_PROMPT, SUMMARY, TINY_KEYS, await_end, await_line,
                     await_shell, boot, boot_small, plain, query, read_checks,
                     run_to_end, small_partition, stats_of)

TOPICS = ["discovery", "page", "ring 3", "info", "time", "region", "local", "mask", "vcpus",
          "timer", "peer", "grant", "revoke", "store", "watch", "quota", "alone", "link",
          "privileges", "observe", "death", "arguments"]
PUPPETS = ["peer", "third", "stranger", "observer"]
DEATHS = 20 if "EPHOR_TEST_LENGTH" in os.environ else 5  # ./dev test --slow sets it


def part(name, cmdline, *lines, **keys):
    section = small_partition(name, "paravirt", cmdline, autostart="no", **keys)
    return section + "".join(line + "\n" for line in lines)


# The order is that of `enum actor`, and it gives the links their numbers.
SECTIONS = [
    part("main", f"main partitions=9 deaths={DEATHS}", "region = desk", "region = board",
         link="peer", vcpus=2, cpus=0),
    part("peer", "actor=1", "region = desk", "region = board readonly", cpus=1, on_crash="restart"),
    part("third", "actor=2", region="desk", link="main", cpus=0, on_crash="pause"),
    part("stranger", "actor=3", region="desk", cpus=0),
    part("observer", "actor=4", region="desk", privileges="observe", cpus=0),
    part("output", "output"),
    part("input", "input"),
    part("hidden", "hidden", paravirt="none"),
    part("nest", "nest"),
    "[region desk]\nsize = 8K\n[region board]\nsize = 2052K\n",
]


@pytest.fixture(scope="module")
def console(machine):
    with boot_small(machine, *SECTIONS, cpus=2) as console:
        await_shell(console)
        yield console


def command(console, line, answer):
    start = len(console.raw_log)
    console.send_line(line)
    await_line(console, answer, start)


@pytest.fixture(scope="module")
def play(console):
    """Runs main and its puppets to the end. Gives the machine's `info` before and after."""
    before = query(console, "info")
    for name in PUPPETS:
        command(console, f"start {name}", f"{name}: started")
    run_to_end(console, "main")
    for name in PUPPETS:
        command(console, f"stop {name} --force", f"{name}: stopped|error: ")
    return before, query(console, "info")


@pytest.mark.parametrize("topic", TOPICS)
def test_guests_find(console, play, topic):
    read_checks(console.log, "main").require(topic + ":")


def test_deaths_leak_nothing(console, play):
    before, after = play
    # With so many partitions at once, the loader's heap may need one more step of 1 MiB,
    # and a page table for that.
    grown = after["loader_memory"] - before["loader_memory"]
    assert grown in (0, 1 << 20, (1 << 20) + 4096)
    assert after["free_memory"] == before["free_memory"] - grown
    assert query(console, "store") == {"nodes": []}
    peer = query(console, "info peer")
    assert peer["starts"] > DEATHS and peer["crashes"] == 1


def test_console_ring_output(console):
    assert run_to_end(console, "output") == "powered off"
    read_checks(console.log, "output").require("output:")
    expected = [f"{number} {string.ascii_lowercase}" for number in range(200)] + ["still works"]
    assert re.findall(r"(?m)^\[output\] ring (.*)", console.log) == expected


def test_console_ring_input(console):
    command(console, "start input", "ready for input")
    console.send_line("console input")
    console.expect_text("ready for input")
    console.send((string.ascii_lowercase * 16)[:400])
    console.expect_text("ring closed")
    console.send("!")
    assert await_end(console, "input") == "powered off"
    read_checks(console.log).require("input:")


def test_paravirt_none_hides_it_all(console):
    assert run_to_end(console, "hidden") == "powered off"
    read_checks(console.log, "hidden").require("hidden:")


def test_nesting_is_told_once_for_each_start(machine, console):
    told = "[loader] nest: tried to start a hypervisor of its own"
    for starts in 1, 2:
        start = len(console.raw_log)
        command(console, "restart nest", SUMMARY)
        read_checks(plain(console.raw_log[start:]), "nest").require("nest:")
        attempts = stats_of(console, "nest")["nesting_attempts"]
        # An AMD CPU may refuse CR4.VMXE itself, as a reserved bit.
        assert attempts == 3 or (attempts == 2 and machine.back_end == "AMD-V")
        command(console, "stats nest", f"attempts to start a hypervisor: {attempts}")
        command(console, "stop nest --force", "nest: stopped")
        assert console.log.count(told) == starts


def test_the_example(machine):
    config = (ROOT / "examples/hello/ephor.conf").read_text()
    config = config.replace("../../build/examples/hello/", "")
    with boot(machine, config, {"hello.elf": BUILD / "examples/hello/hello.elf"}) as console:
        assert console.wait() == 0
        for name, peer in ("left", "right"), ("right", "left"):
            first, nap, greeting = re.findall(rf"(?m)^\[{name}\] (.*)", console.log)
            assert first == f"I am {name}, on version 1 of Ephor's interface"
            assert int(re.fullmatch(r"slept for (\d+) ms", nap)[1]) >= 99
            assert greeting == f"{peer} says: hello {name}, this is {peer}"


@pytest.fixture(scope="module")
def shell():
    """The shell's part is the same on every machine."""
    sections = [small_partition("a", "tiny", "idle", link="B", region="r readonly"),
                small_partition("b", "tiny", "idle", privileges="Store, observe"),
                small_partition("first", "paravirt", "greet"),
                "[region r]\nsize = 4K\n"]
    with boot_small(QEMU, *sections) as console:
        console.expect_text(SHELL_PROMPT)
        yield console


def links(shell, name):
    return query(shell, f"info {name}")["links"]


def published_links(shell, name):
    prefix = f"/{name}/links/"
    return {node["path"].removeprefix(prefix): int(node["value"])
            for node in query(shell, f"store {name}")["nodes"] if node["path"].startswith(prefix)}


def test_the_shell_shows_what_is_shared(shell):
    assert re.search(r"privileges: channels, grants, store\nlinks: +b\nregions: +r \(readonly\)",
                     shell.shell("info a"))
    b = query(shell, "info b")
    assert (b["privileges"], b["links"], b["regions"]) == (["store", "observe"], {"a": 0}, {})
    assert '/a/regions/r/size = "4096"' in shell.shell("store a").splitlines()


def test_a_running_guest_never_has_a_number_reused(shell):
    shell.shell(f"create c {TINY_KEYS} cmdline=idle link=a link=b region=r")
    assert links(shell, "c") == {"a": 0, "b": 1}
    assert published_links(shell, "a") == links(shell, "a") == {"b": 0, "c": 1}
    shell.shell("destroy c")
    shell.shell(f"create d {TINY_KEYS} cmdline=idle link=a")
    assert published_links(shell, "a") == {"b": 0, "d": 2}
    shell.shell(f"create c {TINY_KEYS} cmdline=idle")
    assert links(shell, "c") == {}
    shell.shell("restart a")
    shell.shell("destroy b")
    assert published_links(shell, "a") == {"d": 2}
    shell.shell(f"create b {TINY_KEYS} cmdline=idle")
    assert published_links(shell, "a") == {"b": 0, "d": 2}


def test_a_created_partition_meets_one_that_runs(shell):
    start = len(shell.raw_log)
    shell.shell("create second kernel=paravirt memory=2M cmdline=greet link=first")
    await_line(shell, r"\[first\] met second", start)
    await_line(shell, r"\[second\] met first", start)
    text = shell.shell("store first")
    assert r'/first/odd = "\x1b[2J\x22\x5c\x0a\xff" (may read: second)' in text.splitlines()


@pytest.mark.parametrize("keys, error", [
    ("link=nobody", "there is no partition nobody to link to"),
    ("link=wrong", "wrong cannot have a link to itself"),
    ("region=nothing", "there is no [region nothing]"),
    ("privileges=root", "privileges must be none or a list of"),
])
def test_create_refuses(shell, keys, error):
    assert f"error: {error}" in shell.shell(f"create wrong {TINY_KEYS} {keys}")
    assert "wrong" not in [entry["name"] for entry in query(shell, "list")["partitions"]]
