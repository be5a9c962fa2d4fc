"""`ephor remote`'s dump and profile, on small kernels."""

import re
import select
import socket
import stat
import struct
import subprocess
from pathlib import Path

import pytest

from harness import (BOCHS_INTEL, BUILD, EPHOR, MIB, QEMU, await_line, await_shell, boot, guest,
                     small_partition)
from harness.config import partition_section
from harness.cores import in_gdb, stacks_of
from harness.remote import DATA, Remote, Session

BUSY = BUILD / "tests/guests/busy"
HIGH = 0xc0000000

# Bochs's AMD-V cannot stop a guest that spins with interrupts off.
pytestmark = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)


@pytest.fixture(scope="module")
def place(machine, tmp_path_factory):
    return tmp_path_factory.mktemp("socket") / "ephor"


@pytest.fixture(scope="module")
def console(machine, place):
    files = {"k32": BUSY / "busy32.elf", "k64": BUSY / "busy64.elf"}
    config = "".join(partition_section(name, {"kernel": name, "memory": "16M", "autostart": "no"})
                     for name in files)
    config += small_partition("idle", "tiny", "idle", vcpus=2)
    config += small_partition("doomed", "debuggee", "bad-stack", on_crash="pause")
    config += small_partition("big", "tiny", "idle", memory="16M", initrd="filler")
    files |= {"tiny": guest("tiny"), "debuggee": guest("debuggee"), "filler": b"x" * 4 * MIB}
    with boot(machine, config, files, cpus=1, flags=["--socket", str(place)]) as console:
        await_shell(console)
        await_line(console, "doomed: crashed")
        yield console


@pytest.fixture
def remote(console, place):
    remote = Remote(f"unix:{place}")
    yield remote
    for name in ["k32", "k64"]:
        remote.run("stop", name, "--force")


def start_busy(remote, name):
    """Returns once it has reached its loop."""
    remote.output("start", name)
    while "work" not in remote.output("profile", name, BUSY / f"busy{name[1:]}.elf", "--samples=1"):
        pass


@pytest.mark.parametrize("name", ["k32", "k64"])
def test_a_known_split_of_time(remote, name):
    """At 400 samples, the limits are five standard deviations from three quarters."""
    start_busy(remote, name)
    stacks = stacks_of(remote.output("profile", name, BUSY / f"busy{name[1:]}.elf",
                                     "--samples", 400, "--rate", 1000))
    shares = {caller: sum(count for stack, count in stacks.items()
                          if stack.endswith(f"kernel_main;{caller};work")) / 400
              for caller in ["major", "minor"]}
    print(stacks)
    assert stacks.total() == 400
    assert 0.64 < shares["major"] < 0.86 and 0.14 < shares["minor"] < 0.36, stacks


def test_a_kernel_that_has_moved(remote, tmp_path):
    start_busy(remote, "k64")
    subprocess.run(["objcopy", "--change-addresses=-0x80000", "--strip-debug", BUSY / "busy64.elf",
                    tmp_path / "moved"], check=True)
    words = ["profile", "k64", tmp_path / "moved", "--samples=20", "--rate=1000"]
    assert all(stack.startswith("0x1000") for stack in stacks_of(remote.output(*words)))
    assert "work" in remote.output(*words, "--offset=0x80000")


def test_a_guest_that_sleeps_and_one_that_ends(remote, console):
    (stack,) = stacks_of(remote.output("profile", "idle", "--samples=5")).items()
    assert re.fullmatch(r"0x\w+;\[halted\]", stack[0]) and stack[1] == 5
    result = remote.run("profile", "doomed")
    assert (result.returncode, result.stdout) == (1, "") and "has ended" in result.stderr


def test_a_profile_waits_for_a_paused_guest(remote):
    start_busy(remote, "k64")
    remote.output("pause", "k64")
    with remote.terminal("profile", "k64", "--samples=3", "--rate=777") as terminal:
        while "samples k64 777" not in remote.output("log"):
            pass
        assert remote.state("k64") == "paused" and terminal.isalive()
        remote.output("resume", "k64")
        assert stacks_of(terminal.read()).total() == 3


@pytest.mark.parametrize("words, status, complaint", [
    ("profile", 2, "usage"), ("profile idle --rate=0", 2, "from 1 to 10000"),
    ("profile idle --samples=x", 2, "takes a number"), ("profile idle --offset=1", 2, "usage"),
    (f"profile idle {guest('tiny')}", 2, "not an ELF program"),
    ("profile nobody", 1, "no partition"),
    ("profile idle /nonexistent", 2, "No such file"), ("samples idle 0", 1, "the rate must be"),
    ("dump idle", 2, "usage"), ("dump k32 core", 1, "k32 is not running"),
    ("dump idle notes", 2, "not an ELF core"), ("dump idle nowhere/core", 2, "No such file"),
    ("sysrq idle help", 1, "one character"), ("sysrq k32 h", 1, "not running"),
], ids=lambda value: str(value).split("/")[0])
def test_mistakes(remote, tmp_path, words, status, complaint):
    (tmp_path / "notes").write_text("notes")
    result = remote.run(*words.split(), cwd=tmp_path)
    assert result.returncode == status and complaint in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes", "notes")]


@pytest.mark.parametrize("name, paused", [("k32", False), ("k64", True)])
def test_gdb_opens_a_dump(remote, tmp_path, name, paused):
    core = tmp_path / "core"
    core.touch(0o644)
    start_busy(remote, name)
    if paused:
        remote.output("pause", name)
    remote.output("dump", name, core)
    assert remote.state(name) == ("paused" if paused else "running")
    assert stat.S_IMODE(core.stat().st_mode) == 0o600
    assert core.stat().st_size > 16 * MIB and core.stat().st_blocks * 512 < MIB

    physical = "(long) landmark + (1UL << 63)" if name == "k64" else f"(long) landmark - {HIGH}"
    text = in_gdb(BUSY / f"busy{name[1:]}.elf", core, "backtrace", "print $mxcsr",
                  "print counter > 0", f"x/s {physical}", "info registers eflags")
    assert re.search(r"#\d .*kernel_main", text) and "IM DM" in text and "$2 = 1" in text
    assert ("a landmark in" if name == "k64" else "Cannot access memory") in text
    if paused:
        assert re.search(r"rflags 0*(\w+)", remote.output("regs", name))[1] == re.search(
            r"eflags +0x(\w+)", text)[1]


def test_a_crashed_guest(remote, console, tmp_path):
    rip = await_line(console, r"doomed: crashed: .* at (0x\w+)\)")[1]
    remote.output("dump", "doomed", tmp_path / "core")
    symbols = BUILD / "tests/guests/debuggee.elf"
    assert f"$1 = {rip}" in in_gdb(symbols, tmp_path / "core", "p/x $pc")
    remote.output("dump", "idle", tmp_path / "core")
    assert "LWP 2" in in_gdb(None, tmp_path / "core", "info threads")


def test_a_dump_that_is_cut_off(remote, console, place, tmp_path):
    assert "run it as `ephor remote" in console.shell("dump big")
    with Session(place) as session:
        session.begin("dump", "big")
        assert struct.unpack_from("<I", session.until(DATA)) == (3,)
        assert remote.run("pause", "big").returncode == 3
    while remote.run("pause", "big").returncode == 3:
        pass
    remote.output("resume", "big")
    assert "[halted]" in remote.output("profile", "big", "--samples=1")


def test_a_lost_connection_leaves_the_old_file(remote, place, tmp_path):
    folder = tmp_path / "cores"
    folder.mkdir()
    (folder / "core").write_bytes(bytes(10))
    with socket.socket(socket.AF_UNIX) as server, socket.socket(socket.AF_UNIX) as machine:
        server.bind(str(tmp_path / "relay"))
        server.listen()
        machine.connect(str(place))
        with subprocess.Popen([EPHOR, "remote", "--timeout=300", f"unix:{tmp_path}/relay", "dump",
                               "big", folder / "core"]) as command:
            with server.accept()[0] as client:
                passed = 0
                while passed < MIB:
                    source = select.select([client, machine], [], [])[0][0]
                    data = source.recv(MIB)
                    assert data
                    (machine if source is client else client).sendall(data)
                    passed += len(data)
                drafts = [path for path in Path(f"/proc/{command.pid}/fd").iterdir()
                          if path.readlink().parent == folder and path.readlink().name != "core"]
                assert [stat.S_IMODE(path.stat().st_mode) for path in drafts] == [0o600]
            assert command.wait() == 4
    assert [(path.name, path.stat().st_size) for path in folder.iterdir()] == [("core", 10)]
