"""A medium uses its own disks and no other's, however alike the images on one machine are."""

import re
import shutil

import pytest

from harness import (BOCHS_INTEL, BUILD, MIB, QEMU, VERDICT, await_end, await_line, boot_image,
                     guest, make_image, query)
from harness.disks import BASE, Script, controller, drive_options, stamped
from harness.marks import slow
from harness.media import (blank_medium, make_efi_disk, make_folder, overwrite, partitions,
                           read_partition, to_layout_1, usb_stick, write_boot_file)

WRITER = Script().add("write", 0, 0, 4096, 9).add("flush", 0)
CONFIG = ("[system]\nsnapshots = snapshots.img\n" + WRITER.section("a", "root.img")
          + Script().wait().section("idle", memory="2M"))
ROOT_DISK = stamped(0, MIB, BASE)
FILES = {"disk": guest("disk"), "root.img": ROOT_DISK, "snapshots.img": bytes(4 * MIB)}
SNAPSHOTS, ROOT = 4, 5  # their partitions
NOT_LASTING = "failed to start: disk root.img: it cannot be persistent"

QEMU_BUSES = ["nvme", "virtio", "ahci", "virtio"]
BOCHS_PLACES = ["ata1-master", "ata0-slave", "ata1-slave"]


def make(folder, layout, *flags):
    image = make_image(folder, CONFIG, FILES, [VERDICT, *flags])
    return to_layout_1(image) if layout == 1 else image


def copy(image, name):
    return shutil.copy(image, image.with_name(name))


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    """
    Images from the same files. The boot program of layout 1 says nothing of its drive, so each
    one beside that differs in one of the four ways by which the loader can tell.
    """
    old = make(tmp_path_factory.mktemp("old"), 1)
    edited, written, older = (copy(old, name) for name in ("edited", "written", "older"))
    write_boot_file(edited, "ephor.conf", CONFIG.replace("idle", "Idle").encode())
    overwrite(written, partitions(written)[ROOT - 1]["start"] * 512 + MIB - 1, b"x")
    loader = bytearray((BUILD / "guest-loader/loader.bin").read_bytes())
    loader[len(loader) // 2] ^= 1
    write_boot_file(older, "loader.bin", loader)
    new = make(tmp_path_factory.mktemp("new"), 2)
    return {1: [new, older, written, edited], 2: [new, old]}


def attach(machine, images):
    if machine.emulator == "bochs":
        return [f"{place}: type=disk, mode=flat, path={image}"
                for place, image in zip(BOCHS_PLACES, images)]
    return [option for index, image in enumerate(images)
            for option in drive_options(f"d{index}", f"format=raw,file={image}",
                                        *controller(QEMU_BUSES[index], f"d{index}"))]


def boot_from(machine, image, way, beside, firmware="bios"):
    options = {"firmware": firmware, "emulator_options": attach(machine, beside)}
    if way == "stick":
        options["emulator_options"] += usb_stick(image)
        image = blank_medium(image.parent)
    elif way == "drive":
        options |= {"medium": "disk", "flags": ["--keep-writes"]}
    return boot_image(machine, image, cpus=1, **options)


def use_disks(console, drive_count):
    """Returns how the writer ended, whether a snapshot was saved, and the boot media."""
    end = await_end(console, "a")
    await_line(console, r"\[idle\] waiting")
    drives = query(console, "disks")["drives"]
    assert len(drives) == drive_count
    saved = "error" not in console.shell("save idle")
    return end, saved, [drive["name"] for drive in drives if drive["medium"]]


def is_untouched(image):
    return (read_partition(image, ROOT)[:4096] == ROOT_DISK[:4096]
            and not any(read_partition(image, SNAPSHOTS)))


def assert_used(image):
    assert read_partition(image, ROOT) == WRITER.applied(0, ROOT_DISK)
    assert any(read_partition(image, SNAPSHOTS))


@pytest.mark.parametrize("machine, layout, way, firmware", [
    (QEMU, 2, "cd", "bios"), (QEMU, 2, "stick", "bios"), (QEMU, 2, "drive", "bios"),
    (QEMU, 1, "drive", "bios"), (BOCHS_INTEL, 1, "cd", "bios"),
    slow(QEMU, 1, "cd", "bios"), slow(QEMU, 1, "drive", "uefi"),
    slow(BOCHS_INTEL, 2, "drive", "bios"),
    slow(BOCHS_INTEL, 2, "cd", "bios"), slow(BOCHS_INTEL, 1, "drive", "bios"),
    slow(BOCHS_INTEL, 2, "drive", "uefi"), slow(QEMU, 1, "stick", "bios"),
    slow(QEMU, 1, "cd", "uefi"), slow(QEMU, 2, "cd", "uefi"), slow(QEMU, 2, "stick", "uefi"),
    slow(QEMU, 2, "drive", "uefi-grub"), slow(QEMU, 2, "stick", "uefi-grub"),
], ids=str)
def test_an_image_takes_only_its_own_disks(others, tmp_path, machine, layout, way, firmware):
    image = make(tmp_path, layout, *(["--uefi-boot=grub"] if "grub" in firmware else []))
    beside = [shutil.copy(other, tmp_path / f"other{index}")
              for index, other in enumerate(others[layout])]
    if machine.emulator == "bochs":
        del beside[len(BOCHS_PLACES):]
    with boot_from(machine, image, way, beside, firmware[:4]) as console:
        end, saved, media = use_disks(console, len(beside) + (way == "drive"))
    assert all(map(is_untouched, beside))
    if way == "drive":
        assert (end, saved, len(media)) == ("powered off", True, 1)
        assert_used(image)
    else:
        assert (end[:len(NOT_LASTING)], saved, media) == (NOT_LASTING, False, [])


@pytest.mark.slow
def test_a_folder_takes_no_images_disks(others, tmp_path):
    config = CONFIG.replace("snapshots = snapshots.img\n", "")
    folder = make_folder(tmp_path, config, FILES, [VERDICT, "--no-check"])
    (folder / "ephor/ephor.conf").write_text(CONFIG)
    beside = [shutil.copy(other, tmp_path / f"other{index}")
              for index, other in enumerate(others[2])]
    with boot_from(QEMU, make_efi_disk(folder), "drive", beside, "uefi") as console:
        end, saved, media = use_disks(console, len(beside) + 1)
    assert (end[:len(NOT_LASTING)], saved, media) == (NOT_LASTING, False, [])
    assert all(map(is_untouched, beside))


def test_uefi_tells_which_of_three_copies_was_booted(tmp_path):
    """One of the others is even on the same controller."""
    image = make(tmp_path, 2)
    booted, neighbour = copy(image, "booted"), copy(image, "neighbour")
    options = attach(QEMU, [image])
    options += drive_options("near", f"format=raw,file={neighbour}", "ide-hd,bus=ide.1,drive=near")
    options += drive_options("own", f"format=raw,file={booted}",
                             "ide-hd,bus=ide.3,drive=own,bootindex=1")
    with boot_image(QEMU, blank_medium(tmp_path), firmware="uefi",
                    emulator_options=options) as console:
        assert use_disks(console, 3) == ("powered off", True, ["ahci 00:1f.2/3"])
    assert_used(booted)
    assert is_untouched(image) and is_untouched(neighbour)


@pytest.mark.parametrize("machine, layout, way", [
    (QEMU, 2, "stick"), slow(QEMU, 1, "drive"), slow(QEMU, 2, "drive"),
    slow(BOCHS_INTEL, 2, "drive"),
], ids=str)
def test_grub_cannot_tell_copies_apart_so_neither_is_written(tmp_path, machine, layout, way):
    image = make(tmp_path, layout)
    twin = copy(image, "twin")
    with boot_from(machine, image, way, [twin]) as console:
        end, saved, media = use_disks(console, 1 + (way == "drive"))
    assert re.search("the boot image is on several drives or sticks.*remove the others", end)
    assert (saved, media) == (False, [])
    assert is_untouched(image) and is_untouched(twin)
