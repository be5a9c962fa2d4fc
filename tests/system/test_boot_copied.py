"""Files that are copied onto a finished stick."""

import re

import pytest

from harness import (BOCHS_INTEL, MIB, QEMU, await_shell, boot_image, ephor, guest, make_image,
                     small_partition, write_config)
from harness.marks import slow
from harness.media import mtools, write_boot_file

TINY = guest("tiny").read_bytes()

# By partition: the name on the stick, and the name in ephor.conf.
KERNELS = {
    "plain": ("vmlinuz-6.1.0-9", "vmlinuz-6.1.0-9"),
    "short": ("KERNEL.ELF", "KERNEL.ELF"),
    "mixed": ("bzImage", "./BZimage"),
    "spaced": ("Mein Kärnel", "Mein Kärnel"),
    "hostile": ("-a;halt $root 'b' {c} #(d) %41",) * 2,
}
STRAYS = ["._bzImage", ".DS_Store", "old/kernel", "d+.img"]


@pytest.fixture(scope="module")
def sticks(tmp_path_factory):
    """By how UEFI starts them. Each has a disk, which a stray file of its name must not hide."""
    made = small_partition("made", "tiny", "say=I-am-made", disk="d+.img")
    edited = made + "".join(small_partition(name, f'"{path}"', f"say=I-am-{name}")
                            for name, (_, path) in KERNELS.items())
    edited += small_partition("large", "tiny", "say=I-am-large", initrd="initrd", memory="16M")
    edited += small_partition("void", "empty")
    result = {}
    for way in ("direct", "grub"):
        image = make_image(tmp_path_factory.mktemp(way), made, {"tiny": TINY, "d+.img": bytes(512)},
                           ["--uefi-boot", way, "--free=8M", "--boot-option=load-disks=no"])
        mtools("mmd", image, "::/ephor/old")
        for name in [name for name, _ in KERNELS.values()] + STRAYS:
            write_boot_file(image, name, TINY)
        write_boot_file(image, "initrd", bytes(5 * MIB))
        write_boot_file(image, "empty", b"")
        write_boot_file(image, "ephor.conf", edited.replace("\n", "\r\n").encode("utf-8-sig"))
        result[way] = image
    return result


@pytest.mark.parametrize("machine, firmware, way", [
    (QEMU, "bios", "direct"),
    (BOCHS_INTEL, "bios", "direct"),
    slow(QEMU, "uefi", "direct"),
    slow(QEMU, "uefi", "grub"),
    slow(BOCHS_INTEL, "uefi", "direct"),
], ids=str)
def test_a_kernel_that_is_copied_and_named_boots(sticks, machine, firmware, way):
    with boot_image(machine, sticks[way], firmware=firmware, medium="disk", memory="256M",
                    flags=["--discard-writes"]) as console:
        names = ["made", "large", *KERNELS]
        for _ in names:
            assert console.expect(r"\] I-am-|(?<!void): failed to start")[0] == "] I-am-"
        await_shell(console)
        read = console.shell("info")
    for name in names:
        assert f"[{name}] I-am-{name}\n" in console.log
    assert re.search("void: failed to start: .*empty file", console.log)
    assert read.count("tiny") == 1
    assert not re.search(r"\._|DS_Store|\bold\b|ephor\.(bin|efi)|grub\.cfg", read)


@pytest.mark.slow
def test_grub_loads_each_of_many_images_once(tmp_path):
    names = [f"k{number}" for number in range(40)] + ["In a folder"]
    config = "".join(small_partition(f"p{number}", name, autostart="no")
                     for number, name in enumerate(names))
    with boot_image(QEMU, make_image(tmp_path, config, dict.fromkeys(names, TINY))) as console:
        await_shell(console)
        read = re.findall(r"image: +(.*) \(", console.shell("info"))
    assert sorted(read) == sorted(names)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["direct", "grub"])
def test_a_cd_with_room_boots_under_uefi(tmp_path, way):
    """A CD's boot catalogue cannot state the size of a file system of 32 MiB or more."""
    image = make_image(tmp_path, small_partition("a", "tiny", "hello", disk="d.img volatile"),
                       {"tiny": TINY, "d.img": bytes(MIB)}, ["--free=64M", "--uefi-boot", way])
    with boot_image(QEMU, image, firmware="uefi") as console:
        assert console.expect("hello from tiny|failed to start")[0] == "hello from tiny"


@pytest.mark.parametrize("flags, size", [([], 64 * MIB), (["--free=0M"], 0),
                                         slow(["--free=2G"], 2048 * MIB)], ids=str)
def test_the_stick_has_the_room_that_was_asked_for(tmp_path, flags, size):
    image = tmp_path / "ephor.iso"
    assert ephor("image", write_config(tmp_path, "[system]"), "-o", image, *flags).returncode == 0
    free = re.search(rb"([\d ]+) bytes free", mtools("mdir", image, "::"))[1]
    assert size <= int(free.replace(b" ", b"")) <= size * 1.01 + 3 * MIB
    assert image.stat().st_blocks * 512 < 8 * MIB
