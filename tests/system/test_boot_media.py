"""Every way from the firmware to a running guest."""

import re

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, QEMU, ROOT, VERDICT, boot,
                     boot_image, guest, linux_partition, make_image)
from harness.marks import slow
from harness.media import make_efi_disk, make_folder, make_grub_cd

POWER_OFF = "[system]\non-idle = poweroff\n"
MENU_ENTRIES = re.findall(r"^menuentry .*?^}\n", (ROOT / "docs/booting.md").read_text(),
                          re.MULTILINE | re.DOTALL)

PATHS = {
    "plain": "tiny",
    "above": "../tiny",
    "awkward": "é €/a;b $c,'d' 100%41",
    "long": "x" * 250 + "/" + "y" * 250,
    "ours": "loader.bin",
}


def partition(name, kernel):
    return f'[partition {name}]\nkernel = "{kernel}"\ncmdline = say=I-am-{name}\nmemory = 2M\n'


def assert_ran(log, names):
    for name in names:
        assert f"[{name}] I-am-{name}\n" in log
        assert f"[loader] {name}: powered off\n" in log


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """By how UEFI starts them. TINY differs from tiny only in case, and is no kernel."""
    config = POWER_OFF + partition("upper", "TINY") + partition("absolute", guest("tiny"))
    config += "".join(partition(name, path) for name, path in PATHS.items())
    files = {"TINY": "words", **{path: guest("tiny") for path in PATHS.values()}}
    return {way: make_image(tmp_path_factory.mktemp(way) / "inner", config, files,
                            ["--uefi-boot", way, "--no-check", VERDICT])
            for way in ("direct", "grub")}


@pytest.mark.parametrize("machine, firmware, way, medium", [
    (QEMU, "bios", "direct", "cd"),
    (QEMU, "bios", "direct", "disk"),
    (QEMU, "uefi", "direct", "cd"),
    (QEMU, "uefi", "direct", "disk"),
    (QEMU, "uefi", "grub", "cd"),
    (QEMU, "uefi", "grub", "disk"),
    (BOCHS_INTEL, "bios", "direct", "disk"),
    (BOCHS_INTEL, "uefi", "direct", "cd"),
    slow(BOCHS_INTEL, "uefi", "grub", "disk"),
    slow(BOCHS_AMD, "uefi", "direct", "disk"),
], ids=str)
def test_one_image_boots_everywhere_with_any_path(images, machine, firmware, way, medium):
    with boot_image(machine, images[way], firmware=firmware, medium=medium,
                    memory="256M") as console:
        assert console.wait() == 1
    assert re.search(rf"\[ephor\] Ephor \S+ on {machine.back_end}\n", console.log)
    assert_ran(console.log, ["absolute", *PATHS])
    assert re.search("upper: failed to start: .*looks like text", console.log)


def test_linux_runs_after_uefi_on_a_machine_with_high_memory():
    config = "[system]\nconsole = linux\non-idle = poweroff\n" + linux_partition()
    with boot(QEMU, config, LINUX_FILES, firmware="uefi", cpus=2, memory="5G") as console:
        memory = int(console.expect(r"CPUs: 2, memory: (\d+) MiB")[1])
        assert 5000 < memory < 5120, "the firmware's own memory is free again"
        console.expect(LINUX_PROMPT)
        assert console.linux("uname") == "Linux"
        console.send_line("poweroff -f")
        assert console.wait() == 0
    assert "could not switch itself off" not in console.log


def test_an_efi_partition_can_be_edited(tmp_path):
    folder = make_folder(tmp_path, partition("old", "Old"), {"Old": guest("tiny")}, [VERDICT])
    for path in ("ephor/vmlinuz", "ephor/Mein Kärnel", "other/kernel"):
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_bytes(guest("tiny").read_bytes())
    (folder / "ephor/empty").touch()
    kernels = {"kept": "Old", "dropped": "vmlinuz", "spaced": "Mein Kärnel",
               "rooted": "/other/kernel", "beside": "../other/kernel"}
    broken = {"missing": "nothing", "folder": "images", "empty": "empty"}
    text = POWER_OFF + "".join(partition(*item) for item in {**kernels, **broken}.items())
    as_notepad_saves_it = text.replace("\n", "\r\n").encode("utf-16")
    (folder / "ephor/ephor.conf").write_bytes(as_notepad_saves_it)

    with boot_image(QEMU, make_efi_disk(folder), firmware="uefi", medium="disk") as console:
        assert console.wait() == 1
    assert_ran(console.log, kernels)
    assert re.search("missing: failed to start: .*nothing", console.log)
    assert re.search("folder: failed to start: .*images", console.log)
    assert re.search("empty: failed to start: .*empty file", console.log)
    assert "old:" not in console.log


def test_ephor_efi_takes_its_own_folder_and_its_arguments(tmp_path):
    folder = make_folder(tmp_path, POWER_OFF + partition("a", "tiny"), {"tiny": guest("tiny")},
                         ["--boot-option=selftest=fault"])
    (folder / "EFI/BOOT/BOOTX64.EFI").unlink()
    (folder / "ephor").rename(folder / "EFI/moved")
    (folder / "startup.nsh").write_text("fs0:\\EFI\\moved\\ephor.efi verdict=0x2e8\r\n")
    with boot_image(QEMU, make_efi_disk(folder), firmware="uefi", medium="disk") as console:
        console.expect("to skip")
        console.send(" ")
        assert console.wait() == 0
    assert_ran(console.log, ["a"])


@pytest.mark.parametrize("entry, firmware", [(0, "uefi"), (1, "bios")])
def test_the_documented_grub_entries_boot(tmp_path, entry, firmware):
    config = POWER_OFF + partition("a", "vmlinuz") + "initrd = initrd.cpio\n"
    folder = make_folder(tmp_path, config, {"vmlinuz": guest("tiny"), "initrd.cpio": "x"})
    image = make_grub_cd(folder, "set timeout=0\n" + MENU_ENTRIES[entry])
    with boot_image(QEMU, image, firmware=firmware) as console:
        assert console.wait() == 0
    assert_ran(console.log, ["a"])


def test_the_firmware_may_hand_over_in_x2apic_mode(tmp_path):
    """Only Bochs's Intel CPU has an x2APIC. The second CPU still wakes in xAPIC mode."""
    folder = make_folder(tmp_path, POWER_OFF + partition("a", "k") + "cpus = 1\n",
                         {"k": guest("tiny")})
    script = ("wrmsr 0x1b 0xfee00d00\nrdmsr -v base 0x1b\n"
              'if [ "$base" != fee00d00 ]; then halt; fi\n'
              "set gfxpayload=text\nsource /ephor/grub.cfg\n")
    with boot_image(BOCHS_INTEL, make_grub_cd(folder, script), cpus=2) as console:
        assert console.wait() == 0
    assert_ran(console.log, ["a"])


@pytest.mark.slow
@pytest.mark.parametrize("firmware", ["bios", "uefi"])
def test_a_thousand_partitions_each_have_an_image_of_their_own(firmware):
    names = [f"p{number}" for number in range(1000)]
    config = POWER_OFF + "autostart = no\n".join(partition(name, f"K {name}") for name in names)
    files = {f"K {name}": guest("tiny") for name in names}
    with boot(QEMU, config, files, firmware=firmware, memory="512M") as console:
        assert console.wait() == 0
    assert_ran(console.log, names[-1:])
