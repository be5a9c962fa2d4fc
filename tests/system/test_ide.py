"""The IDE controller, and changes of disc on either bus. tests/guests/ide.c is the guest."""

import hashlib
import random
import re

import pytest

from harness import (BOCHS_INTEL, BUILD, KIB, MIB, QEMU, await_end, await_line, await_shell, boot,
                     guest, query, run_to_end)
from harness.checks import read_checks
from harness.console import LINUX_PROMPT
from harness.disks import (BASE, Script, boot_disks, controller, drive_options, make_disk,
                           make_gpt_disk, stamped)
from harness.linux import attach, initrd_with, read_module
from harness.media import grub_disk, grub_iso

CONFIG = """
[system]
spare-disc = two.iso

[partition checks]
kernel = ide
memory = 4M
disk = a.img volatile ide
disk = a.img ide readonly
disk = one.iso ide cdrom
autostart = no

[partition a]
kernel = ide
cmdline = watch
memory = 4M
disk = a.img volatile ide
disk = "" cdrom
disk = a.img readonly ide
disk = one.iso cdrom ide
autostart = no
"""
# The guest looks into the ATAPI drive first, and the shell counts in the order of the keys.
SHELL_DRIVES = [1, 0]
NO_DISC, CHANGED = "sense 13a02", "sense 2806"
BUTTON, NEW_MEDIA, REMOVAL = "event 1", "event 2", "event 3"


@pytest.fixture(scope="module")
def console(machine):
    files = {"ide": guest("ide"), "a.img": stamped(0, MIB, BASE),
             "one.iso": stamped(0, 128 * KIB, 1), "two.iso": stamped(0, 256 * KIB, 2)}
    with boot(machine, CONFIG, files, cpus=1) as console:
        await_shell(console)
        yield console


def do(console, command, drive=None, *seen):
    """Runs a command that succeeds, and waits for what the guest then says of a drive."""
    start = len(console.raw_log)
    assert "error" not in console.shell(command)
    for words in seen:
        await_line(console, rf"\[a\] drive {drive}: {words}\r", start)


def goes_on(console):
    await_line(console, r"\[a\] round \d+", len(console.raw_log))
    assert "guest panic" not in console.log


@pytest.fixture
def watcher(console):
    do(console, "start a", 1, NO_DISC)
    yield console
    for command in ("stop a --force", "eject a", "insert a one.iso 1"):
        console.shell(command)


def test_the_controller(console):
    assert run_to_end(console, "checks") == "powered off"
    checks = read_checks(console.log, "checks")
    for topic in ("data", "disc", "irq"):
        checks.require(topic)
    print(re.search("result .*", console.log)[0])


def test_discs_change_under_a_reader(watcher):
    """The guest panics if a read mixes two discs."""
    for drive, number in enumerate(SHELL_DRIVES):
        do(watcher, f"insert a two.iso {number}", drive, CHANGED, NEW_MEDIA, "disc 2")
        start = len(watcher.raw_log)
        assert "a has locked the drive" in watcher.shell(f"eject a {number}")
        await_line(watcher, rf"\[a\] drive {drive}: {BUTTON}", start)
        do(watcher, f"eject a {number} --force", drive, NO_DISC, REMOVAL)
    assert [disk["name"] for disk in query(watcher, "disks")["disks"]] == ["a.img", "a.img"]

    do(watcher, "insert a one.iso", 1, "disc 1")
    for command, error in [("insert a three.iso", "disk three.iso: it is on no drive"),
                           ("insert a PARTUUID=1", "PARTUUID must be"),
                           ("eject a 2", "a has no CD-ROM drive 2"),
                           ("eject a x", "a drive is a number")]:
        assert error in watcher.shell(command)
    start = len(watcher.raw_log)
    do(watcher, "restart a --force", 1, "disc 1")
    await_line(watcher, rf"\[a\] drive 0: {NO_DISC}", start)


def test_snapshots_need_the_same_disc_and_bus(watcher):
    for _ in range(2):
        do(watcher, "save a")
        do(watcher, "restore a")
        goes_on(watcher)
    do(watcher, "eject a 1", 0, NO_DISC)
    assert "is not the disc of the snapshot" in watcher.shell("restore a")
    do(watcher, "insert a one.iso 1")
    do(watcher, "restore a")
    goes_on(watcher)

    do(watcher, """create b kernel=ide memory=4M autostart=no disk="a.img volatile ide" """
                """disk='"" cdrom ide' disk="a.img readonly ide" disk="one.iso cdrom" """)
    assert "is on another bus than in the snapshot" in watcher.shell("restore b a")


def test_large_sectors_are_refused_for_a_disk(tmp_path):
    path = make_gpt_disk(tmp_path / "large", [("large", None)], sector=4096)
    sizes = ",logical_block_size=4096,physical_block_size=4096"
    options = drive_options("large", f"format=raw,file={path}", *controller("nvme", "large", sizes))
    config = Script().wait().section("a", "PARTLABEL=large ide")
    with boot_disks(QEMU, config, emulator_options=options) as console:
        assert "ide needs sectors of 512 bytes, and nvme" in await_end(console, "a")


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_seabios_boots_from_both_kinds_of_unit(machine, tmp_path):
    tiny, script = {"tiny": guest("tiny")}, "linux /tiny hello\nboot\n"
    files = {"grub.img": grub_disk(tmp_path / "grub.img", tiny, script),
             "disc.iso": grub_iso(tmp_path / "disc.iso", tiny, script)}
    disks = {"disk": "grub.img readonly ide", "disc": "disc.iso cdrom ide"}
    config = "".join(f"[partition {name}]\nfirmware = seabios\nmemory = 16M\ndisk = {disk}\n"
                     for name, disk in disks.items())
    with boot(machine, config, files, cpus=1) as console:
        for name in disks:
            assert await_end(console, name) == "powered off"
            assert re.search(rf"\[{name}\] .*hello from tiny", console.log)


LINUX = """
[system]
console = linux
spare-disc = two.iso

[partition linux]
kernel = vmlinuz
initrd = initrd.cpio
cmdline = console=ttyS0 quiet cryptomgr.notests
memory = 128M
disk = a.img ide
disk = one.iso cdrom ide
disk = one.iso cdrom
"""
MODULES = ["scsi_common", "scsi_mod", "libata", "ata_piix", "crc64", "crc64-rocksoft",
           "crct10dif_common", "crc-t10dif", "t10-pi", "sd_mod", "cdrom", "sr_mod", "virtio_scsi"]


def md5(data):
    return hashlib.md5(data).hexdigest()


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_linux(machine, tmp_path):
    tree = tmp_path / "tree"
    tree.mkdir()
    shipped = [name for name in MODULES if any((BUILD / "guests/modules").rglob(f"{name}.ko*"))]
    for name in shipped:
        (tree / f"{name}.ko").write_bytes(read_module(BUILD / "guests/modules", name))
    one, two = random.randbytes(MIB), random.randbytes(MIB // 2)
    disk = make_disk(tmp_path / "a.img", 2 * MIB)
    files = {"vmlinuz": BUILD / "guests/vmlinuz", "initrd.cpio": initrd_with(tree), "a.img": disk,
             "one.iso": one, "two.iso": two}

    def at_shell(command):
        console.detach()
        answer = console.shell(command)
        attach(console, "linux")
        return answer

    with boot(machine, LINUX, files, cpus=1) as console:
        console.expect_text(LINUX_PROMPT)
        for name in shipped:
            console.linux(f"insmod /{name}.ko")
            if name == "sr_mod":
                console.linux("until [ -e /dev/sr0 -a -e /dev/sda ]; do sleep 1; done")
        console.linux("until [ -e /dev/sr1 ]; do sleep 1; done")
        assert md5(disk.read_bytes()) in console.linux("md5sum /dev/sda")
        console.linux("dd if=/dev/sr0 of=/dev/sda bs=256k seek=1 conv=fsync")
        assert disk.read_bytes()[256 * KIB:][:MIB] == one

        for number in range(2):
            device = f"/dev/sr{number}"
            assert "inserted" in at_shell(f"insert linux two.iso {number}")
            assert md5(two) in console.linux(f"md5sum {device}")
            assert "ejected" in at_shell(f"eject linux {number}")
            assert "No medium" in console.linux(f"md5sum {device}", status=1)
            at_shell(f"insert linux one.iso {number}")
            assert md5(one) in console.linux(f"md5sum {device}")

        console.linux("(while [ ! -e /end ] && dd if=/dev/sr0 of=/dev/sda bs=256k oflag=direct;"
                      " do :; done 2>/dev/null &  echo $! >/copier)")
        console.detach()
        do(console, "suspend linux")
        do(console, "restore linux")
        attach(console, "linux")
        console.linux("kill -0 $(cat /copier) && touch /end && sync")
        assert disk.read_bytes()[:MIB] == one
        assert md5(disk.read_bytes()) in console.linux("md5sum /dev/sda")
        log = console.linux("dmesg | grep -E 'ata[12]|sda|sr[01]'")
        print(log)
        assert "ATA-6: Ephor disk" in log and "ATAPI: Ephor CD-ROM" in log
        assert "Write cache: enabled" in log and "exception" not in log
