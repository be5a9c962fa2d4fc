"""The classic PC's devices come back from snapshots that an earlier version has saved."""

import pytest

from harness import BOCHS_INTEL, KIB, MIB, QEMU, await_line, boot, guest, query, small_partition
from harness.disks import BASE, stamped
from harness.machines import with_entropy
from harness.pictures import screenshot
from harness.snapshot_file import make_snapshot_disk, read_only_snapshot
from harness.snapshots import HEAD, PAGES, PIECES, SYSTEM, blank, fixture, start, succeed

COMMON = {"memory": "4M", "autostart": "no", "cpu_features": "x86-64-v2"}
CONFIG = (SYSTEM + small_partition("vga", "display", "display", display="yes", **COMMON)
          + small_partition("ide", "ide", "watch", **COMMON)
          + 'disk = a.img volatile ide\ndisk = "" cdrom\ndisk = a.img readonly ide\n'
          + "disk = one.iso cdrom ide\n"
          + small_partition("net", "net", "echo", **COMMON) + "net = lan\nnet = lan e1000\n")
YELLOW, MAGENTA = 0xffff00, 0xff00ff
FIRMWARE_DATA, FIRMWARE_DATA_END = 0xff800000, 0xff900000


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


def as_format_1(records):
    """A fixture would hold SeaBIOS, so this takes out of a new snapshot what format 1 lacks."""
    for record in records:
        if record.type == HEAD:
            yield record._replace(body=record.body[:8] + b"\1" + record.body[9:])
        elif record.type != PIECES and not (record.type == PAGES and
                                            FIRMWARE_DATA <= record.key < FIRMWARE_DATA_END):
            yield record


def test_a_bios_of_format_1_that_had_not_begun_boots_its_disk(tmp_path):
    disk = tmp_path / "boot.img"
    disk.write_bytes(bytes.fromhex("ebfe").ljust(510, b"\0") + b"\x55\xaa")
    archive = blank(tmp_path / "archive.img", 4 * MIB)
    config = SYSTEM + "[partition a]\nfirmware = seabios\ndisk = boot.img readonly\nmemory = 8M\n"
    with start(QEMU, config + "debug = wait\n", archive, disk) as console:
        await_line(console, "a: started")
        succeed(console, "save a", "saved as a on disk")
    records = read_only_snapshot(archive.read_bytes())
    archive.write_bytes(make_snapshot_disk({"a": as_format_1(records)}))
    with start(QEMU, config + "autostart = no\n", archive, disk) as console:
        succeed(console, "restore a", "a: restored")
        await_line(console, "Booting from Hard Disk")
