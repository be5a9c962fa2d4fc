"""The IDE controller, and changes of disc on either bus. tests/guests/ide.c is the guest."""

import hashlib
import os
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
from harness.media import boot_sector_disk, grub_disk, grub_iso
from harness.uefi import APPLICATION, uefi_disk, uefi_iso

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

both_vendors = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)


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


def test_a_disc_changes_while_its_guest_is_paused(watcher):
    do(watcher, "pause a")
    do(watcher, "insert a one.iso")
    assert query(watcher, "info a")["state"] == "paused"
    do(watcher, "resume a", 1, CHANGED, "disc 1")

    do(watcher, """create c kernel=ide cmdline=watch memory=4M debug=wait disk="a.img volatile """
                """ide" disk='"" cdrom' disk="a.img readonly ide" disk='"" cdrom ide'""")
    do(watcher, "insert c two.iso 1")
    do(watcher, "resume c")
    await_line(watcher, r"\[c\] drive 0: disc 2")
    do(watcher, "destroy c --force")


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


def section(name, firmware, memory, disks):
    return (f"[partition {name}]\nfirmware = {firmware}\nmemory = {memory}\n" +
            "".join(f"disk = {disk}\n" for disk in disks))


@pytest.mark.slow
@both_vendors
def test_seabios_boots_from_both_kinds_of_unit(machine, tmp_path):
    tiny, script = {"tiny": guest("tiny")}, "linux /tiny hello\nboot\n"
    files = {"grub.img": grub_disk(tmp_path / "grub.img", tiny, script),
             "disc.iso": grub_iso(tmp_path / "disc.iso", tiny, script)}
    disks = {"disk": ["grub.img readonly ide", "blank readonly"],
             "disc": ['"" cdrom ide', "blank readonly ide", "disc.iso cdrom ide"],
             "virtio": ['"" cdrom ide', "grub.img readonly", "blank readonly ide"]}
    config = "".join(section(name, "seabios", "16M", disks[name]) for name in disks)
    with boot(machine, config, {**files, "blank": bytes(4096)}, cpus=1) as console:
        for name in disks:
            assert await_end(console, name) == "powered off"
            assert re.search(rf"\[{name}\] .*hello from tiny", console.log)


@pytest.mark.slow
@both_vendors
def test_seabios_writes_to_a_large_disk_and_gives_it_more_heads(machine, tmp_path):
    disk = boot_sector_disk(tmp_path / "a.img")
    os.truncate(disk, 630 * MIB)
    with boot(machine, section("a", "seabios", "8M", ["a.img ide"]), {"a.img": disk},
              cpus=1) as console:
        assert await_line(console, r"\[a\] boot 2 .* last head (\d\d)")[1] == "31"
    with disk.open("rb") as file:
        assert file.read(513)[-1] == 2


@pytest.mark.slow
@both_vendors
def test_ovmf_boots_from_both_kinds_of_unit(machine, tmp_path):
    """The application says the PCI slot that it came from. The IDE controller is in slot 1."""
    files = {"disk": uefi_disk(tmp_path / "disk", {"BOOTX64.EFI": APPLICATION}),
             "disc": uefi_iso(tmp_path / "disc", APPLICATION)}
    empty = '"" cdrom ide'
    cases = {"disk": (["disk readonly ide", "disk readonly"], "1"),
             "disc": ([empty, empty, "disc cdrom ide", "disk readonly"], "1"),
             "virtio": ([empty, "disk readonly", "disk readonly ide"], "2")}
    config = "".join(section(name, "uefi", "64M", disks) + "autostart = no\n"
                     for name, (disks, _) in cases.items())
    with boot(machine, config, files, cpus=1) as console:
        await_shell(console)
        for name, (_, slot) in cases.items():
            do(console, f"start {name}")
            assert await_line(console, rf"\[{name}\] .*slot: (\d+)")[1] == slot
            do(console, f"stop {name} --force")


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
@both_vendors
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

        console.linux("(while dd if=/dev/sr0 of=/dev/sda bs=256k oflag=direct; echo $? >>/results;"
                      " [ ! -e /end ]; do :; done 2>/dev/null && touch /done &)")
        console.detach()
        do(console, "suspend linux")
        do(console, "restore linux")
        attach(console, "linux")
        console.linux("touch /end; until [ -e /done ]; do sleep 1; done; sync")
        assert set(console.linux("cat /results").split()) == {"0"}
        assert disk.read_bytes()[:MIB] == one
        assert md5(disk.read_bytes()) in console.linux("md5sum /dev/sda")
        log = console.linux("dmesg | grep -E 'ata[12]|sda|sr[01]'")
        assert "ATA-6: Ephor disk" in log and "ATAPI: Ephor CD-ROM" in log
        assert "Write cache: enabled" in log and "exception" not in log
