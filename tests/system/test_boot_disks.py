"""The disks in an image: lasting on a drive, and in memory where the loader has no driver."""

import pytest

from harness import (MIB, QEMU, VERDICT, await_end, await_line, boot_image, ephor, make_image,
                     query)
from harness.marks import slow
from harness.media import blank_medium, boot_sector_disk, to_layout_1, usb_stick

ODD_NAME = "it's a, $disk;.img"
CONFIG = f"""
[system]
snapshots = snapshots.img

[partition a]
firmware = seabios
disk = "{ODD_NAME}"
memory = 8M

[partition idle]
firmware = seabios
disk = large.img
autostart = no
"""


def make(folder, *flags, large=65 * MIB):
    """The boot sector has run once, so it will not reboot."""
    sector = boot_sector_disk(folder / "sector").read_bytes()[:512]
    with (folder / "sparse").open("wb") as sparse:
        sparse.truncate(large)
    files = {ODD_NAME: sector + b"\1".ljust(512, b"\0"), "large.img": folder / "sparse",
             "snapshots.img": bytes(MIB)}
    return make_image(folder, CONFIG, files, [VERDICT, *flags])


def count_boot(console):
    return int(await_line(console, r"\[a\] boot (\d) with")[1])


def in_memory(console):
    return {image["path"] for image in query(console, "info")["images"]} - {"seabios.bin"}


def assert_only_volatile(console, cause):
    """The partition is refused, runs once its disk is volatile, and cannot be saved to a disk."""
    end = await_end(console, "a")
    assert end.startswith(f"failed to start: disk {ODD_NAME}: it cannot be persistent")
    assert cause in end and "volatile" in end
    query(console, "list")
    console.shell("destroy a")
    answer = console.shell(rf'create a firmware=seabios memory=8M disk="\"{ODD_NAME}\" volatile"')
    assert "a: created" in answer
    assert count_boot(console) == 2
    answer = console.shell("save a")
    assert "error" in answer and "disk snapshots.img" in answer


def test_writes_outlast_the_machine_or_are_refused_unless_asked_otherwise(machine, tmp_path):
    image = make(tmp_path)
    with boot_image(machine, image, medium="disk") as console:
        assert_only_volatile(console, "--keep-writes")
    for flag, count in (("--discard-writes", 2), ("--keep-writes", 2), ("--discard-writes", 3)):
        with boot_image(machine, image, medium="disk", flags=[flag]) as console:
            assert count_boot(console) == count
            assert "large.img" not in in_memory(console)


def test_an_image_of_layout_1_needs_to_be_told_what_becomes_of_writes(tmp_path):
    """Its own loader may be too old to refuse."""
    run = ["run", "--image", to_layout_1(make(tmp_path)), "--medium", "disk", "--dry-run"]
    result = ephor(*run)
    assert result.returncode == 2
    assert f"persistent disk {ODD_NAME}" in result.stderr and "--keep-writes" in result.stderr
    for flag in ("--keep-writes", "--discard-writes"):
        assert ephor(*run, flag).returncode == 0


@pytest.mark.parametrize("firmware, flags", [
    ("bios", []), ("uefi", []), slow("uefi", ["--uefi-boot=grub"]),
], ids=["bios", "uefi", "uefi-grub"])
def test_on_a_cd_they_can_only_be_volatile(tmp_path, firmware, flags):
    large = 65 * MIB if flags or firmware == "bios" else MIB
    with boot_image(QEMU, make(tmp_path, *flags, large=large), firmware=firmware) as console:
        assert_only_volatile(console, "from a CD")
        assert in_memory(console) == {ODD_NAME, "large.img"}


@pytest.mark.slow
def test_on_a_cd_of_any_machine(machine, tmp_path):
    with boot_image(machine, make(tmp_path, large=MIB)) as console:
        assert_only_volatile(console, "from a CD")
        start = len(console.raw_log)
        console.send_line("console a")
        console.expect("boot 2")
        console.send("x")
        assert await_end(console, "a", start) == "powered off"


@pytest.mark.slow
@pytest.mark.parametrize("program, loaded", [("direct", set()), ("grub", {ODD_NAME})])
def test_on_a_drive_under_uefi_they_stay_there(tmp_path, program, loaded):
    image = make(tmp_path, f"--uefi-boot={program}")
    with boot_image(QEMU, image, medium="disk", firmware="uefi",
                    flags=["--keep-writes"]) as console:
        assert count_boot(console) == 2
        assert in_memory(console) == loaded


@pytest.mark.slow
@pytest.mark.parametrize("firmware, flags, loaded", [
    ("uefi", [], {ODD_NAME, "large.img"}),
    ("bios", [], {ODD_NAME}),
    ("bios", ["--boot-option=load-disks=yes"], {ODD_NAME, "large.img"}),
])
def test_on_a_stick_without_xhci_they_can_only_be_volatile(tmp_path, firmware, flags, loaded):
    with boot_image(QEMU, blank_medium(tmp_path), firmware=firmware,
                    emulator_options=usb_stick(make(tmp_path, *flags))) as console:
        assert_only_volatile(console, "a stick")
        assert in_memory(console) == loaded
