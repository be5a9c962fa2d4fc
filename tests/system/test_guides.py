"""Follows the guides of docs/guides as they are written. test_gateway.py follows the fourth."""

import re
import shlex
import subprocess
from tempfile import TemporaryDirectory

import pytest

from harness import (BUILD, LINUX_PROMPT, QEMU, ROOT, await_line, await_shell, ephor, start, states,
                     stats_of)
from harness.guides import Guide

pytestmark = pytest.mark.slow


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """The current folder, which stands in for a clone after `./dev build`."""
    (tmp_path / "build").mkdir()
    for name in ["guests", "examples"]:
        (tmp_path / "build" / name).symlink_to(BUILD / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(command):
    program, verb, *arguments = shlex.split(command)
    assert (program, verb) == ("build/ephor", "run")
    return start(QEMU, arguments, TemporaryDirectory(), timeout=100)


def check(command):
    result = ephor(*shlex.split(command)[1:])
    assert (result.returncode, result.stderr) == (0, "")


def type_all(console, lines):
    answers = [console.shell(line) for line in lines]
    assert not [answer for answer in answers if re.search("(?m)^error: ", answer)]
    return answers


def test_try_it(clone):
    guide = Guide("try-it")
    assert guide.commands() == ["./dev demo"]
    with run(f"build/ephor run {shlex.quote(str(ROOT / 'examples/demo/ephor.conf'))}") as console:
        console.expect_text(LINUX_PROMPT)
        assert "amd64" in console.linux(*guide.typed())
        console.detach()
        *lines, enter = guide.typed()
        type_all(console, lines)
        assert states(console)["third"] == "running"
        console.send_line(enter)
        console.send_line("uptime")
        console.expect_text("lacon> ")
        console.detach()
        console.send_line(*guide.typed())
        assert console.wait() == 0

    with run(*guide.commands()) as console:
        console.expect_text(LINUX_PROMPT)
    guide.save(clone)
    checking, running = guide.commands()
    check(checking)
    with run(running) as console:
        await_line(console, rf"\[web\] {LINUX_PROMPT}")
        await_line(console, r"\[small\] lacon> ")
    assert guide.is_over()


def test_debug_a_kernel(clone):
    guide = Guide("debug-a-kernel")
    with run(guide.commands()[0].replace("1234", "0")) as console:
        port = console.expect(r"127\.0\.0\.1:(\d+)\D")[1]
        gdb = shlex.split(guide.commands()[0].replace(":1234", f"127.0.0.1:{port}"))
        result = subprocess.run([*gdb, "-nx", "-batch", *(f"-ex={line}" for line in guide.typed())],
                                capture_output=True, text=True, timeout=120)
        assert result.returncode == 0, result.stderr
        assert re.search(r"#0 +take_a_nap .*\n#1 .*hello_main", result.stdout), result.stdout

    guide.save(clone)
    with run(*guide.commands()) as console:
        console.expect_text(LINUX_PROMPT)
        console.send_line(*guide.typed())
        console.expect_text("crashed: kernel panic")
        console.detach()
        assert "cause: kernel panic" in type_all(console, guide.typed())[0]
        *lines, show = guide.typed()
        type_all(console, lines)
        console.expect(rf"\[linux\] {LINUX_PROMPT}")
        assert " linux/0 " in console.shell(show)

    for command in guide.commands():
        with run(command) as console:
            assert console.wait() == 0 and "Lacon" in console.log
    assert guide.is_over()


def test_a_real_time_partition(clone):
    guide = Guide("real-time-partition")
    guide.save(clone)
    checking, running = guide.commands()
    check(checking)
    with run(running) as console:
        await_shell(console)
        await_line(console, r"\[control\] lacon> ")
        before = stats_of(console, "control")["vcpus"][0]
        type_all(console, guide.typed())
        after = stats_of(console, "control")["vcpus"][0]
        assert (after["cpu"], after["wait_ns"]) == (1, before["wait_ns"])
        assert after["guest_ns"] > before["guest_ns"]
        type_all(console, guide.typed())
