"""The disks in an image: lasting on a drive, and volatile where the loader has no driver."""

import pytest

from harness import MIB, QEMU, VERDICT, await_end, await_line, boot_image, make_image, query
from harness.marks import slow
from harness.media import boot_sector_disk

ODD_NAME = "it's a, $disk;.img"
CONFIG = f"""
[partition a]
firmware = seabios
disk = "{ODD_NAME}"
memory = 8M

[partition idle]
firmware = seabios
disk = large.img
autostart = no
"""
VOLATILE = f"a: the disk {ODD_NAME} is volatile"


def make(folder, *flags, large=65 * MIB):
    """The boot sector has run once, so it will not reboot."""
    sector = boot_sector_disk(folder / "sector").read_bytes()[:512]
    with (folder / "sparse").open("wb") as sparse:
        sparse.truncate(large)
    files = {ODD_NAME: sector + b"\1".ljust(512, b"\0"), "large.img": folder / "sparse"}
    return make_image(folder, CONFIG, files, [VERDICT, *flags])


def count_boot(console):
    return int(await_line(console, r"\[a\] boot (\d) with")[1])


def in_memory(console):
    return {image["path"] for image in query(console, "info")["images"]} - {"seabios.bin"}


def test_writes_outlast_the_machine_only_if_asked_to(machine, tmp_path):
    image = make(tmp_path)
    for flags, count in (([], 2), (["--keep-writes"], 2), ([], 3)):
        with boot_image(machine, image, medium="disk", flags=flags) as console:
            assert count_boot(console) == count
            assert "large.img" not in in_memory(console) and VOLATILE not in console.log


@pytest.mark.parametrize("firmware, flags", [
    ("bios", []), ("uefi", []), slow("uefi", ["--uefi-boot=grub"]),
], ids=["bios", "uefi", "uefi-grub"])
def test_on_a_cd_they_are_volatile(tmp_path, firmware, flags):
    large = 65 * MIB if flags or firmware == "bios" else MIB
    with boot_image(QEMU, make(tmp_path, *flags, large=large), firmware=firmware) as console:
        assert count_boot(console) == 2
        assert VOLATILE in console.log
        assert in_memory(console) == {ODD_NAME, "large.img"}


@pytest.mark.slow
def test_on_a_cd_of_any_machine(machine, tmp_path):
    with boot_image(machine, make(tmp_path, large=MIB)) as console:
        assert count_boot(console) == 2 and VOLATILE in console.log
        console.send_line("console a")
        console.expect("boot 2")
        console.send("x")
        assert await_end(console, "a") == "powered off"


@pytest.mark.slow
@pytest.mark.parametrize("program, loaded", [("direct", set()), ("grub", {ODD_NAME})])
def test_on_a_drive_under_uefi_they_stay_there(tmp_path, program, loaded):
    image = make(tmp_path, f"--uefi-boot={program}")
    with boot_image(QEMU, image, medium="disk", firmware="uefi") as console:
        assert count_boot(console) == 2
        assert in_memory(console) == loaded and VOLATILE not in console.log


@pytest.mark.slow
@pytest.mark.parametrize("firmware, flags, loaded", [
    ("uefi", [], {ODD_NAME, "large.img"}),
    ("bios", [], {ODD_NAME}),
    ("bios", ["--boot-option=load-disks=yes"], {ODD_NAME, "large.img"}),
])
def test_on_a_usb_stick_they_are_volatile(tmp_path, firmware, flags, loaded):
    stick = ["-drive", f"file={make(tmp_path, *flags)},format=raw,if=none,id=stick",
             "-device", "qemu-xhci", "-device", "usb-storage,drive=stick,bootindex=1"]
    blank = tmp_path / "blank"
    blank.write_bytes(bytes(MIB))
    with boot_image(QEMU, blank, firmware=firmware, emulator_options=stick) as console:
        assert count_boot(console) == 2
        assert in_memory(console) == loaded and VOLATILE in console.log
