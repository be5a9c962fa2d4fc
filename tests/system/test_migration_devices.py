"""A screen, a balloon and UEFI's variables go along, though they change between the rounds."""

from contextlib import ExitStack

import pytest

from harness import BOCHS_INTEL, MIB, QEMU, SUMMARY, await_line, guest, small_partition, stats_of
from harness.marks import slow
from harness.migration import Box, Stream, carry, move
from harness.pictures import screenshot
from harness.uefi import APPLICATION, uefi_disk

from test_display import assert_pattern, order
from test_uefi import ask, attach, facts, section

COMMON = {"memory": "8M", "autostart": "no", "cpu_features": "x86-64-v2"}
CONFIG = (small_partition("vga", "display", "display", display="yes", **COMMON) +
          small_partition("airy", "virtio", "balloon keys", balloon="yes", **COMMON) +
          section("net = lan", "autostart = no", name="firmware"))
FILES = {name: guest(name) for name in ("display", "virtio")}


@pytest.fixture(scope="module", params=[QEMU, slow(BOCHS_INTEL)], ids=str)
def pair(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with ExitStack() as stack:
        boxes = [Box(request.param, folder / name, CONFIG, FILES, memory="256M", timeout=1800)
                 for name in "ab"]
        yield [stack.enter_context(box) for box in boxes]


def move_with_change(name, source, target, change):
    """The change comes when the first round has copied all as it was."""
    with Stream(source, "send", name) as sender, Stream(target, "receive", name) as receiver:
        carry(sender, receiver, "none", after_first_round=change)
        sender.finish()


def test_a_picture_that_is_drawn_meanwhile(pair):
    a, b = pair
    a.remote.output("start", "vga")
    await_line(a.console, rf"\[vga\] {SUMMARY}")
    move_with_change("vga", a, b, lambda: order(a.console, "D", "drawn"))
    assert_pattern(screenshot(b.console, "vga"))
    order(b.console, "V", r"\b0 wrong pixels")


def test_a_balloon_that_changes_meanwhile(pair):
    """The guest marks each page that it gets back, and panics if one comes back marked."""
    def hold(box, *sizes):
        attach(box.console, "airy")
        for megabytes in sizes:
            box.console.send(str(megabytes))
            box.console.expect(f"holds {megabytes * 256} pages")
        box.console.detach()

    a, b = pair
    a.remote.output("start", "airy")
    await_line(a.console, r"\[airy\] holds 0 pages")
    hold(a, 5, 3)
    move_with_change("airy", a, b, lambda: hold(a, 1, 4, 2))
    assert stats_of(b.console, "airy")["memory"] == 6 * MIB
    hold(b, 0)
    assert stats_of(b.console, "airy")["memory"] == 8 * MIB
    b.remote.output("stop", "airy", "--force")


@pytest.mark.slow
def test_variables_go_along_and_last_there(pair, tmp_path):
    a, b = pair
    a.remote.output("upload", uefi_disk(tmp_path / "esp", {"BOOTX64.EFI": APPLICATION}), "esp")
    a.remote.output("create", "u", "firmware=uefi", "memory=64M", "disk=pool:esp")
    attach(a.console, "u")
    facts(a.console)
    assert ask(a.console, "w")["counter"] == "1"
    assert "esp.vars" in a.volumes()
    move("u", a, b)
    assert "esp.vars" not in a.volumes()

    b.remote.output("save", "u")
    attach(b.console, "u")
    assert ask(b.console, "w")["counter"] == "2"
    b.console.detach()
    b.remote.output("restore", "u", "--roll-back")
    b.remote.output("destroy", "u", "--force")
    b.remote.output("create", "v", "firmware=uefi", "memory=64M", "disk=pool:esp")
    attach(b.console, "v")
    assert facts(b.console)["counter"] == "1"
