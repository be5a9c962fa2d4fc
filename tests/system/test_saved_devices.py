"""The classic PC's devices come back from snapshots that an earlier version has saved."""

import pytest

from harness import (BOCHS_INTEL, KIB, MIB, QEMU, await_line, boot, guest, query, small_partition)
from harness.disks import BASE, stamped
from harness.machines import with_entropy
from harness.pictures import screenshot
from harness.snapshots import SYSTEM, fixture, succeed

COMMON = {"memory": "4M", "autostart": "no", "cpu_features": "x86-64-v2"}
CONFIG = (SYSTEM + small_partition("vga", "display", "display", display="yes", **COMMON)
          + small_partition("ide", "ide", "watch", **COMMON)
          + 'disk = a.img volatile ide\ndisk = "" cdrom\ndisk = a.img readonly ide\n'
          + "disk = one.iso cdrom ide\n"
          + small_partition("net", "net", "echo", **COMMON) + "net = lan\nnet = lan e1000\n")
YELLOW, MAGENTA = 0xffff00, 0xff00ff


def boot_with(machine, archive):
    files = {name: guest(name) for name in ("display", "ide", "net")}
    files.update({"a.img": stamped(0, MIB, BASE), "one.iso": stamped(0, 128 * KIB, 1),
                  "archive.img": archive})
    return boot(with_entropy(machine), CONFIG, files, cpus=1, memory="128M")


@pytest.fixture(scope="module", params=[QEMU, BOCHS_INTEL], ids=str)
def console(request):
    with boot_with(request.param, fixture("devices-3.img.xz")) as console:
        yield console


def test_the_picture_is_there_and_the_mouse_is_still_on(console):
    succeed(console, "restore vga", "vga: restored")
    picture = screenshot(console, "vga")
    assert (picture.width, picture.height) == (96, 40)
    assert (picture.at(9, 0), picture.at(30, 30)) == (YELLOW, MAGENTA)
    console.shell("keys vga a move:5,3")
    await_line(console, r"\[vga\] key 9e")
    await_line(console, r"\[vga\] mouse fd")


def test_the_ide_guest_goes_on_checking_its_disks(console):
    succeed(console, "restore ide", "ide: restored")
    await_line(console, r"\[ide\] round \d+", len(console.raw_log), 2)
    assert "guest panic" not in console.log
    console.shell("stop ide --force")


def test_an_idle_e1000_opens_beside_a_virtio_card(console):
    succeed(console, "restore net", "net: restored")
    ports = query(console, "nets net")["switches"][0]["ports"]
    assert [port["up"] for port in ports] == [True, False]
