"""Upload, thin copies, seeds, roll-back, update and restart, all on one machine."""

import os
import re
import shlex
import subprocess
from tempfile import TemporaryDirectory

import pytest

from harness import (BUILD, QEMU, await_line, await_shell, boot_image, guest, make_image,
                     small_partition, start)
from harness.disks import BASE, Script, make_disk, same, stamped
from harness.guides import Guide
from harness.remote import Remote
from harness.sizes import KIB, MIB

NAMES = ["one", "two"]
POOL = "[system]\npool = PARTLABEL=ephor-pool\n"
NEWER = small_partition("newer", "tiny", "hello")
FLAGS = ["--boot-option=remote=com3"]
BROKEN = 9


def assert_all_is_there(console, remote):
    await_line(console, r"\[newer\] hello from tiny")
    assert sorted(remote.output("kept").split()) == NAMES
    assert "good" in remote.output("snapshots")
    assert {*NAMES, "one-seed", "two-seed", "debian"} == {
        volume["name"] for volume in remote.query("volumes")["volumes"]}


def test_with_a_test_guest(machine, tmp_path, monkeypatch):
    """Guest n finds the stamp n on its seed, and writes it to its copy of the image."""
    monkeypatch.chdir(tmp_path)
    subprocess.run(["qemu-img", "convert", "-c", "-f", "raw", "-O", "qcow2",
                    make_disk(tmp_path / "d.img"), "debian.qcow2"], check=True)
    box = make_image(tmp_path, POOL, {}, [*FLAGS, "--pool=48M"]).rename("box.iso")
    os.truncate(box, box.stat().st_size + 16 * MIB)  # as a drive with room for a second version
    newer = make_image(tmp_path, POOL + NEWER, {"tiny": guest("tiny")}, FLAGS)
    remote = Remote("unix:socket")

    def go_on(count):
        with remote.terminal("console", "one") as terminal:
            terminal.sendline()
            await_line(console, r"\[one\] waiting", count=count)

    with boot_image(machine, box, medium="disk", cpus=1, memory="128M",
                    flags=["--keep-writes", "--socket=socket"]) as console:
        await_shell(console)
        remote.output("upload", "debian.qcow2", "debian")
        remote.output("upload", guest("disk"), "kernel")
        for stamp, name in enumerate(NAMES, 1):
            (tmp_path / "seed").write_bytes(stamped(0, 4 * KIB, stamp))
            script = (Script().add("read", 1, 0, 4 * KIB, stamp).add("read", 0, 0, 8 * KIB, BASE)
                      .add("write", 0, 0, 4 * KIB, stamp).add("flush", 0).add("key")
                      .add("read", 0, 0, 4 * KIB, stamp).add("write", 0, 0, 8 * KIB, BROKEN)
                      .add("flush", 0).wait())
            remote.output("upload", "seed", f"{name}-seed")
            remote.output("volume", "copy", "debian", name)
            remote.output("create", name, "kernel=pool:kernel", "memory=4M", f"disk=pool:{name}",
                          f"disk=pool:{name}-seed readonly", f"cmdline={script.words}")
            await_line(console, rf"\[{name}\] key\?")

        remote.output("save", "one", "good")
        for count in (1, 2):
            go_on(count)
            remote.output("stop", "one", "--force")
            remote.output("restore", "one", "good", "--roll-back")
        assert set(re.findall(r"\[(?:one|two)\] \w+:\S+ (\S+)", console.log)) == {"ok"}

        checks = {name: Script().add("read", 0, 0, 4 * KIB, stamp).add("read", 1, 0, 4 * KIB, stamp)
                  .add("read", 0, 4 * KIB, 128 * KIB, BASE) for stamp, name in enumerate(NAMES, 1)}
        for name, script in checks.items():
            remote.output("stop", name, "--force")
            remote.output("set", name, f"cmdline={script.words}")
            remote.output("keep", name)
        assert remote.run("update", newer).returncode == 0
        remote.output("reboot")
        restart = await_line(console, "rebooting").end()
        for name, script in checks.items():
            script.check(console, name, restart)
        remote.output("volume", "delete", "kernel")
        assert_all_is_there(console, remote)
        remote.output("download", "two", "two.img")
    same(tmp_path / "two.img", stamped(0, 4 * KIB, 2) + stamped(4 * KIB, MIB - 4 * KIB, BASE))


def follow(script):
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "BOX": "unix:box.socket"}
    subprocess.run(["sh", "-ec", script], env=environment, stdin=subprocess.DEVNULL, check=True)


def ask_debian(remote, name, command):
    """The quotes keep the echo of the line from matching, and the mark any earlier output."""
    mark = os.urandom(4).hex()
    with remote.terminal("console", name) as terminal:
        terminal.sendline(f"echo '<'{mark}; {command}; echo '>'{mark}")
        terminal.expect(f"(?s)<{mark}(.*)>{mark}")
        return terminal.match[1].strip()


def await_debian(console, remote, since=0):
    for name in NAMES:
        await_line(console, rf"\[{name}\] .*root@{name}:", since)
        assert ask_debian(remote, name, "cat /srv/note") == f"made for {name}"


@pytest.mark.slow
def test_the_guide_with_debian_and_cloud_init(tmp_path, monkeypatch):
    guide = Guide("keep-a-box")
    assert "--cloud build/guests/debian.qcow2" in guide.commands()[0]
    (tmp_path / "guests").symlink_to(BUILD / "guests")
    (tmp_path / "tiny").symlink_to(guest("tiny"))
    monkeypatch.chdir(tmp_path)
    guide.save(tmp_path)
    follow(guide.take("sh"))
    remote = Remote("unix:box.socket")
    arguments = shlex.split(guide.take("sh"))[2:]
    with start(QEMU, arguments, TemporaryDirectory(), timeout=1200) as console:
        await_shell(console)
        follow(guide.take("sh"))
        await_debian(console, remote)
        follow(guide.take("sh"))
        mishap = guide.take("").split("# ")[1].strip()
        assert "No such file" in ask_debian(remote, "one", f"{mishap}; cat /srv/note")
        follow(guide.take("sh"))
        ask_debian(remote, "one", "echo 3 >/proc/sys/vm/drop_caches")
        assert ask_debian(remote, "one", "cat /etc/hostname") == "one"
        ask_debian(remote, "two", "echo later >/srv/more")

        with open("box.conf", "a") as file:
            file.write(NEWER)
        follow(guide.take("sh"))
        await_debian(console, remote, await_line(console, r"\[loader\] rebooting").end())
        assert_all_is_there(console, remote)
        assert "No such file" in ask_debian(remote, "one", "cat /srv/more")
        assert ask_debian(remote, "two", "cat /srv/more") == "later"
        follow(guide.take("sh"))
    subprocess.run(["qemu-img", "check", "two.qcow2"], check=True)
    assert guide.is_over()
