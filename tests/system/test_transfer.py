"""`ephor remote upload` and `download`. qemu-img and libxxhash are the oracles."""

import ctypes
import json
import random
import signal
import stat
import struct
import subprocess

import pexpect
import pytest

from harness import EPHOR, await_line, await_shell, ephor, guest
from harness.disks import BASE, Script, boot_disks, make_disk, same, stamped
from harness.remote import CANCEL, CREDIT, DATA, END, Remote, Session
from harness.sizes import KIB, MIB
from harness.snapshots import fixture

TIB = MIB * MIB
PIECE = 64 * KIB
FRAME = 16 * KIB
NO_OFFSET = 2**64 - 1


def boot_pool(machine, folder):
    pool = folder / "pool.img"
    with pool.open("ab") as file:
        file.truncate(48 * MIB)
    config = "[system]\npool = pool.img\n" + Script().section("d", more="autostart = no\n")
    return boot_disks(machine, config, {"pool.img": pool}, memory="128M",
                      flags=[f"--socket={folder}/socket"])


@pytest.fixture(scope="module")
def folder(machine, tmp_path_factory):
    return tmp_path_factory.mktemp("transfer")


@pytest.fixture(scope="module")
def console(machine, folder):
    with boot_pool(machine, folder) as console:
        await_shell(console)
        Remote(f"unix:{folder}/socket").output("volume", "create", "first", "1M", "--raw")
        yield console


@pytest.fixture
def remote(console, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Remote(f"unix:{folder}/socket")


def qemu_img(*arguments):
    return subprocess.check_output(["qemu-img", *map(str, arguments)], text=True)


def volume(remote, name):
    (found,) = [each for each in remote.query("volumes")["volumes"] if each["name"] == name]
    return found


def refusal(remote, status, *words):
    result = remote.run(*words)
    assert result.returncode == status, result
    return result.stderr


def run_script(console, remote, script, disk):
    start = len(console.raw_log)
    remote.output("set", "d", f"cmdline={script.words}", f"disk=pool:{disk}")
    remote.output("start", "d")
    script.check(console, "d", start)


def test_a_file_comes_back_as_it_was_and_nothing_is_replaced(remote, tmp_path):
    data = random.Random(1).randbytes(300 * KIB) + bytes(2 * MIB) + b"~}\r\n\x11" * 20001
    (tmp_path / "a file").write_bytes(data)
    assert "a plain volume" in remote.output("upload", "a file", "odd")
    assert volume(remote, "odd")["size"] == len(data)
    remote.output("download", "pool:odd", "back")
    same(tmp_path / "back", data)
    status = (tmp_path / "back").stat()
    assert stat.S_IMODE(status.st_mode) == 0o600 and status.st_blocks * 512 < MIB

    assert "odd" in refusal(remote, 1, "upload", "back", "odd")
    assert "cannot replace back" in refusal(remote, 2, "download", "first", "back")
    assert "whole number of sectors" in refusal(remote, 2, "download", "odd", "odd.qcow2")
    assert "nobody" in refusal(remote, 1, "download", "nobody", "new")
    same(tmp_path / "back", data)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a file", "back"]


def test_an_uploaded_kernel_boots(console, remote):
    remote.output("upload", guest("tiny"), "tiny")
    remote.output("create", "t", "kernel=pool:tiny", "memory=2M", "cmdline=hello")
    await_line(console, r"\[t\] hello from tiny")


def test_a_compressed_image_of_a_tebibyte_stays_thin_and_its_copy_is_whole(console, remote):
    qemu_img("create", "-f", "qcow2", "in.qcow2", TIB)
    subprocess.run(["qemu-io", "-c", "write -c -P 1 0 64k", "-c", "write -P 2 5000k 3k", "-c",
                    "write -z 1G 1M", "-c", f"write -c -P 3 {TIB - PIECE} 64k", "in.qcow2"],
                   check=True, capture_output=True)
    assert "a thin disk of 1024G" in remote.output("upload", "in.qcow2", "base")
    assert volume(remote, "base")["taken"] <= 4 * MIB
    remote.output("volume", "copy", "base", "copy")
    script = Script().add("write", 0, 4 * KIB, 8 * KIB, 7).add("flush", 0)
    run_script(console, remote, script, "copy")

    remote.output("download", "base", "base.qcow2")
    qemu_img("compare", "in.qcow2", "base.qcow2")
    remote.output("download", "copy", "copy.qcow2")
    qemu_img("check", "copy.qcow2")
    assert "backing-filename" not in json.loads(qemu_img("info", "--output=json", "copy.qcow2"))
    remote.output("download", "copy", "copy.img")
    qemu_img("compare", "-f", "raw", "-F", "qcow2", "copy.img", "copy.qcow2")
    with open("copy.img", "rb") as file:
        assert file.read(PIECE) == script.applied(0, b"\1" * PIECE)
        file.seek(TIB - PIECE - 1)
        assert file.read() == b"\0" + b"\3" * PIECE
    assert "a thin disk" in remote.output("upload", "copy.img", "again")


def test_a_raw_disk_that_looks_like_qcow2_stays_raw(remote, tmp_path):
    (tmp_path / "secret").write_bytes(b"secret" * KIB)
    qemu_img("create", "-f", "qcow2", "-b", "secret", "-F", "raw", "planted.img")
    with open("planted.img", "ab") as file:
        file.truncate(MIB)
    assert "--format raw" in refusal(remote, 2, "upload", "planted.img", "planted")
    assert "names a backing file" in refusal(remote, 2, "upload", "planted.img", "planted",
                                             "--format=qcow2")
    remote.output("upload", "planted.img", "planted", "--format", "raw", "--thin")
    remote.output("download", "planted", "back.qcow2")
    remote.output("upload", "back.qcow2", "replanted")
    remote.output("download", "replanted", "back.img")
    same(tmp_path / "back.img", (tmp_path / "planted.img").read_bytes())


def test_a_file_that_is_cut_short_or_too_large_leaves_nothing(remote, tmp_path):
    before = remote.query("volumes")
    qemu_img("convert", "-f", "raw", "-O", "qcow2", make_disk(tmp_path / "d.img"), "d.qcow2")
    with open("d.qcow2", "ab") as file:
        file.truncate(file.tell() - 4 * KIB)
    assert "cut short" in refusal(remote, 2, "upload", "d.qcow2", "new")
    with open("d.img", "ab") as file:
        file.truncate(100 * MIB)
    assert "needs 100M" in refusal(remote, 1, "upload", "d.img", "new", "--plain")
    assert remote.query("volumes") == before


def xxh64(data):
    function = ctypes.CDLL("libxxhash.so.0").XXH64
    function.restype = ctypes.c_uint64
    return function(data, ctypes.c_size_t(len(data)), ctypes.c_uint64(0))


def stream(size, *offsets, thin=1, version=1):
    """The parts of a volume's contents, after docs/protocol.md."""
    parts = [struct.pack("<IIQ", version, thin, size)]
    checksum = xxh64(parts[0])
    for offset in [*offsets, NO_OFFSET]:
        rest = struct.pack("<Q", offset) + (stamped(offset, PIECE, BASE) if offset < size else b"")
        checksum = xxh64(struct.pack("<Q", checksum) + rest)
        parts.append(struct.pack("<Q", checksum) + rest)
    return parts


def begin_upload(session, parts):
    data = b"".join(parts)
    session.begin("upload", "new")
    session.until(CREDIT)
    for at in range(0, len(data), FRAME):
        session.send(DATA, data[at:at + FRAME])


SOUND = stream(MIB, 0, 3 * PIECE)


@pytest.mark.parametrize("parts, last, error", [
    (SOUND[:-1], END, "ended early"),
    (SOUND[:2], CANCEL, "cancelled"),
    ([SOUND[0], *SOUND[2:]], END, "checksum is wrong"),
    ([SOUND[0], SOUND[1][:-1] + b"!", *SOUND[2:]], END, "checksum is wrong"),
    (stream(MIB, PIECE, 0), END, "out of place"),
    (stream(MIB, MIB, thin=0), END, "out of place"),
    (stream(17 * TIB), END, "to 16T"),
    (stream(MIB, version=2), END, "version 1"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_stream_leaves_nothing(remote, folder, parts, last, error):
    before = remote.query("volumes")
    with Session(folder / "socket") as session:
        begin_upload(session, parts)
        session.send(last)
        assert error in session.result()["error"]
    assert remote.query("volumes") == before


def test_a_stream_of_version_1_is_taken(remote, folder, tmp_path):
    """The fixture is the download of a thin disk with a hole, whose last piece is short."""
    with Session(folder / "socket") as session:
        begin_upload(session, [fixture("contents-1.xz")])
        assert session.result() == {"status": 0}
    assert volume(remote, "new")["format"] == "qcow2"
    remote.output("download", "new", "new.img")
    same(tmp_path / "new.img", b"first\n".ljust(3 * PIECE, b"\0") + b"last".rjust(512))
    remote.output("volume", "delete", "new")


def await_pool(remote, condition):
    for _ in range(1000):
        if condition(remote.query("volumes")):
            return
    raise AssertionError(remote.query("volumes"))


def test_a_client_that_dies_leaves_nothing_and_another_gets_the_same_stream(remote, folder):
    before = remote.query("volumes")
    with Session(folder / "socket") as session:
        begin_upload(session, SOUND[:-1])
        await_pool(remote, lambda pool: pool["free"] < before["free"])
        assert remote.query("volumes")["volumes"] == before["volumes"]
    await_pool(remote, lambda pool: pool == before)
    with Session(folder / "socket") as session:
        begin_upload(session, SOUND)
        assert session.result() == {"status": 0}
        session.begin("download", "new")
        output = b""
        while len(output) < len(b"".join(SOUND)):
            output += session.until(DATA)
        assert output == b"".join(SOUND) and session.result() == {"status": 0}
    remote.output("volume", "delete", "new")


def test_a_download_shows_progress_and_leaves_no_file_if_it_is_killed(console, remote, tmp_path):
    """Its terminal is stopped, so it stands still at its first line of progress."""
    remote.output("upload", make_disk(tmp_path / "d.img"), "held")
    (tmp_path / "d.img").unlink()
    script = 'echo ready; read go; exec "$@"'
    with pexpect.spawn("sh", ["-c", script, "sh", str(EPHOR), "remote", remote.target, "download",
                              "held", "d.img"]) as client:
        client.expect("ready")
        client.send("\x13\n")
        await_pool(remote, lambda _: volume(remote, "held")["users"] == ["a download"])
        assert "a download" in refusal(remote, 1, "volume", "delete", "held")
        client.kill(signal.SIGKILL)
        client.expect(pexpect.EOF)
    await_pool(remote, lambda _: not volume(remote, "held")["users"])
    assert not list(tmp_path.iterdir())
    with remote.terminal("download", "held", "d.img") as client:
        client.expect(r"held: \d+% of 1M")
        client.expect("d.img: a raw file of 1M, with 1M of data")


def test_a_disk_that_a_guest_can_write_to_is_not_downloaded(console, remote):
    remote.output("set", "d", "cmdline=wait", "disk=pool:first")
    remote.output("start", "d")
    assert "d writes to" in refusal(remote, 1, "download", "first", "first.img")
    remote.output("stop", "d", "--force")
    assert "ephor remote" in console.shell("upload first")


@pytest.mark.slow
def test_a_power_cut_leaves_no_half_volume(machine, tmp_path):
    remote = Remote(f"unix:{tmp_path}/socket")
    with boot_pool(machine, tmp_path) as console:
        await_shell(console)
        remote.output("upload", make_disk(tmp_path / "d.img"), "whole")
        before = remote.query("volumes")
        with Session(tmp_path / "socket") as session:
            begin_upload(session, SOUND[:-1])
            await_pool(remote, lambda pool: pool["free"] < before["free"])
            remote.output("keep", "d")
            console.kill_emulator()
    with boot_pool(machine, tmp_path) as console:
        await_shell(console)
        remote.output("keep", "d", "--drop")
        assert remote.query("volumes") == before


@pytest.mark.parametrize("words, error", [
    (["upload", "empty"], "usage: upload FILE NAME"),
    (["upload", "empty", "v"], "empty is empty"),
    (["upload", "absent", "v"], "cannot read absent"),
    (["upload", ".", "v"], "cannot read ."),
    (["upload", "text.qcow2", "v"], "text.qcow2 is not a qcow2 image"),
    (["upload", "text.qcow2", "v", "--format=vmdk"], "raw or qcow2"),
    (["upload", "text.qcow2", "v", "--format=raw", "--thin"], "whole number of sectors"),
    (["download", "v", "new", "--thin"], "usage: download NAME FILE"),
    (["download", "v", "absent/new"], "cannot write absent/new"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_mistake_is_found_before_the_machine_is_asked(tmp_path, words, error):
    (tmp_path / "empty").touch()
    (tmp_path / "text.qcow2").write_text("text")
    result = ephor("remote", f"unix:{tmp_path}/socket", *words, cwd=tmp_path)
    assert result.returncode == 2 and error in result.stderr
