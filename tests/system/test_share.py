"""The file server of --share and hard links. The test is its client, in place of a guest."""

import os
import socket
import struct
import subprocess

import pytest

from harness import BUILD

# SFTP, version 3.
VERSION = 3
INIT, OPEN, READ, WRITE, SETSTAT, FSETSTAT, REMOVE, RENAME, SYMLINK = 1, 3, 5, 6, 9, 10, 13, 18, 20
RMDIR, STATUS, EXTENDED = 15, 101, 200
FOR_READING, FOR_WRITING, APPEND, CREATE, TRUNCATE = 1, 2, 4, 8, 16
DONE, DENIED = 0, 3
NO_ATTRIBUTES = struct.pack(">I", 0)
SIZE, OWNER = struct.pack(">IQ", 1, 1), struct.pack(">III", 2, 0, 0)
MODE, TIMES = struct.pack(">II", 4, 0o777), struct.pack(">III", 8, 1, 1)

CONTENTS = b"only the host may change this\n"


def text(value):
    data = os.fsencode(value)
    return struct.pack(">I", len(data)) + data


class Client:
    def __init__(self, line):
        self.line = line.makefile("rwb")
        self.exchange(struct.pack(">BI", INIT, VERSION))

    def exchange(self, packet):
        self.line.write(text(packet))
        self.line.flush()
        return self.line.read(struct.unpack(">I", self.line.read(4))[0])

    def ask(self, kind, *fields):
        """Returns a status as a number, and a handle or data with its length before it."""
        answer = self.exchange(struct.pack(">BI", kind, 0) + b"".join(fields))
        return struct.unpack_from(">I", answer, 5)[0] if answer[0] == STATUS else answer[5:]

    def open(self, path, flags):
        return self.ask(OPEN, text(path), struct.pack(">I", flags), NO_ATTRIBUTES)

    def write(self, path, data):
        handle = self.open(path, FOR_WRITING | CREATE | TRUNCATE)
        return handle if isinstance(handle, int) else self.ask(WRITE, handle, bytes(8), text(data))

    def link(self, old, new):
        assert self.ask(EXTENDED, text("hardlink@openssh.com"), text(old), text(new)) == DONE

    def change_in_every_way(self, path):
        """Returns the statuses."""
        opened = [self.open(path, flags) for flags in [
            FOR_WRITING, FOR_WRITING | APPEND, FOR_READING | FOR_WRITING, FOR_READING | TRUNCATE]]
        handle = self.open(path, FOR_READING)
        return {
            *(each if isinstance(each, int) else DONE for each in opened),
            *(self.ask(SETSTAT, text(path), change) for change in [SIZE, OWNER, MODE, TIMES]),
            *(self.ask(FSETSTAT, handle, change) for change in [OWNER, MODE, TIMES]),
        }


def facts(path):
    status = path.lstat()
    return path.read_bytes(), status.st_mode, status.st_gid, status.st_mtime_ns


@pytest.fixture
def share(tmp_path):
    (tmp_path / "share/a").mkdir(parents=True)
    return tmp_path / "share"


@pytest.fixture
def outside(share):
    """A file that is also share/a/linked. No test may change it."""
    path = share.parent / "outside"
    path.write_bytes(CONTENTS)
    os.link(path, share / "a/linked")
    before = facts(path)
    yield path
    assert facts(path) == before


@pytest.fixture
def client(share):
    ours, theirs = socket.socketpair()
    with theirs:
        server = subprocess.Popen([BUILD / "tests/share/serve", share], stdin=theirs)
    with server, ours:
        ours.settimeout(300)
        try:
            yield Client(ours)
        finally:
            server.kill()


@pytest.mark.parametrize("path", ["a/linked", "/share/a/linked", "../../share/a/linked", "soft"])
def test_a_file_with_a_link_outside_can_only_be_read(client, share, outside, path):
    (share / "soft").symlink_to("/share/a/linked")
    assert client.change_in_every_way(path) == {DENIED}
    handle = client.open(path, FOR_READING)
    assert client.ask(READ, handle, struct.pack(">QI", 0, 100)) == text(CONTENTS)


def test_a_call_that_stops_at_a_symbolic_link_is_refused_too(client, share, outside):
    (share.parent / "soft").symlink_to("nowhere")
    os.link(share.parent / "soft", share / "soft", follow_symlinks=False)
    assert {client.ask(EXTENDED, text("lsetstat@openssh.com"), text(path), change)
            for path in ["a/linked", "soft"] for change in [OWNER, TIMES]} == {DENIED}
    assert client.ask(EXTENDED, text("lsetstat@openssh.com"), text("a/linked"), MODE) != DONE


def test_it_can_be_renamed_and_replaced(client, share, outside):
    assert client.ask(RENAME, text("a/linked"), text("moved")) == DONE
    assert client.write("moved", b"new") == DENIED
    assert client.write("fresh", b"new") == DONE
    assert client.ask(EXTENDED, text("posix-rename@openssh.com"), text("fresh"),
                      text("moved")) == DONE
    assert client.write("moved", b"newer") == DONE and (share / "moved").read_bytes() == b"newer"


def test_files_whose_links_are_all_inside_can_be_changed(client, share):
    (share / "first").write_bytes(CONTENTS)
    os.link(share / "first", share / "a/second")
    assert client.change_in_every_way("first") == {DONE}
    client.link("first", "third")
    assert client.ask(RENAME, text("a"), text("b")) == DONE
    assert client.write("third", b"new") == DONE and (share / "b/second").read_bytes() == b"new"


def test_deleting_the_name_of_an_open_file_does_not_help(client, outside):
    handle = client.open("a/linked", FOR_READING)
    assert client.ask(REMOVE, text("a/linked")) == DONE
    assert {client.ask(FSETSTAT, handle, change) for change in [OWNER, MODE, TIMES]} == {DENIED}


def test_one_name_does_not_count_twice_through_a_symbolic_link(client, share, outside):
    (share / "b").mkdir()
    client.link("a/linked", "b/linked")
    assert client.write("a/linked", b"new") == DENIED
    assert client.ask(REMOVE, text("b/linked")) == client.ask(RMDIR, text("b")) == DONE
    assert client.ask(SYMLINK, text("a"), text("b")) == DONE
    assert client.write("a/linked", b"new") == DENIED


def test_follows_what_the_host_does_meanwhile(client, share):
    assert client.write("file", b"one") == DONE
    client.link("file", "twin")
    assert client.write("file", b"two") == DONE
    (share / "twin").rename(share.parent / "twin")
    assert client.write("file", b"three") == DENIED
    assert (share.parent / "twin").read_bytes() == b"two"
    (share.parent / "twin").unlink()
    assert client.write("file", b"four") == DONE
