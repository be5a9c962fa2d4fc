"""Who can reach a machine of `ephor run`: gdb's port, gdb's socket, and the emulator's lines."""

import os
import re
import socket
import stat
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from harness import BOCHS_INTEL, QEMU, ephor, guest, start
from harness.gdb import GDB_FLAGS, Gdb, await_listener, uart_port
from harness.marks import slow
from harness.partitions import await_line
from harness.stranger import as_stranger

HELD_GUEST = ["--kernel", str(guest("tiny")), "--cmdline", "hello"]


def finish_in_gdb(console, place):
    with Gdb(place) as gdb:
        assert gdb.value("$pc") == 0x100000
        assert "exited normally" in gdb.run("continue")
    assert console.wait() == 0 and "hello from tiny" in console.log


def assert_emulator_is_private(console):
    """Its sockets have no address, and its terminals no rights for others."""
    (emulator,) = Path(f"/proc/{console.pid}/task/{console.pid}/children").read_text().split()
    files = {}
    for link in Path(f"/proc/{emulator}/fd").iterdir():
        with suppress(FileNotFoundError):
            name = os.readlink(link)
            # Of its screen's terminal, Bochs holds only the master.
            if index := re.search(r"tty-index:\s*(\d+)",
                                  (link.parents[1] / "fdinfo" / link.name).read_text()):
                name = link = Path("/dev/pts", index[1])
            files[str(name)] = link.stat().st_mode
    nameless = {f"socket:[{fields[6]}]"
                for fields in map(str.split, Path("/proc/net/unix").read_text().splitlines())
                if len(fields) == 7}
    lines = [name for name in files if name.startswith(("socket:", "/dev/pts/"))]
    assert len(lines) >= 3
    for name in lines:
        assert name in nameless or stat.S_IMODE(files[name]) == 0o600, name


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str, indirect=True)
def test_the_port_admits_only_its_user(machine):
    with start(machine, HELD_GUEST, TemporaryDirectory(), flags=GDB_FLAGS) as console:
        port = uart_port(console)
        assert as_stranger("peer = connect(); peer.send(CONTINUE); print(answer(peer))",
                           port) == "b''"
        refusal = await_line(console, r"refused a connection for gdb from user (\d+): only user "
                                      rf"{os.geteuid()}, who started this run")
        assert int(refusal[1]) != os.geteuid()
        # Some hang up before their turn, and the others say nothing until they are closed.
        assert as_stranger("""
for _ in range(20):
    with connect() as peer:
        peer.send(CONTINUE)
print({answer(peer) for peer in [connect() for _ in range(20)]})""", port) == "{b''}"
        assert_emulator_is_private(console)
        finish_in_gdb(console, port)
        assert console.log.count("refused a connection") == 10
        assert "further refusals will not be reported" in console.log


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str, indirect=True)
def test_the_socket_is_its_users_and_goes_with_the_run(machine):
    with TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        path = Path(folder, "gdb")
        with socket.socket(socket.AF_UNIX) as stale:
            stale.bind(str(path))
        with start(machine, HELD_GUEST, TemporaryDirectory(),
                   flags=["--gdb-socket", str(path)]) as console:
            console.expect_text(f"in gdb: target remote {path}\r")
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
            second = ephor("run", *HELD_GUEST, "--gdb-socket", path)
            assert second.returncode == 2 and "is in use" in second.stderr
            await_listener(path)
            assert as_stranger("try: connect()\nexcept OSError as error: print(error.strerror)",
                               path) == "Permission denied"
            finish_in_gdb(console, path)
        assert not path.exists()


def test_the_socket_goes_after_a_failure(tmp_path):
    result = ephor("run", *HELD_GUEST, "--gdb-socket", tmp_path / "gdb", "--machine", "bochs",
                   "--cpu", "?")
    assert result.returncode == 2 and "target remote" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name, complaint", [
    ("file", "is not a socket"), ("folder", "is not a socket"), ("link", "is not a socket"),
    ("bound", "is in use"), ("listening", "is in use"),
])
def test_the_socket_replaces_nothing_of_value(tmp_path, name, complaint):
    (tmp_path / "file").write_text("notes")
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("nowhere")
    with socket.socket(socket.AF_UNIX) as bound, socket.socket(socket.AF_UNIX) as listening:
        bound.bind(str(tmp_path / "bound"))
        listening.bind(str(tmp_path / "listening"))
        listening.listen()
        before = (tmp_path / name).lstat()
        result = ephor("run", *HELD_GUEST, "--gdb-socket", tmp_path / name, "--timeout", "20")
    assert result.returncode == 2 and complaint in result.stderr
    assert (tmp_path / name).lstat() == before
