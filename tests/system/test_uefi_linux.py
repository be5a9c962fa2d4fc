"""Linux under OVMF: an installed Debian at its screen, and a smaller system for every machine."""

import re
import subprocess

import pytest

from harness import (BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU, ROOT, VERDICT, await_end,
                     await_shell, boot, boot_image, linux_partition, make_image)
from harness.linux import attach, initrd_with, read_module
from harness.media import grub_disk
from harness.pictures import screenshot
from harness.uefi import partition_uuid, uefi_disk

pytestmark = pytest.mark.slow

TIMEOUT = 1500
CELL_WIDTH, CELL_HEIGHT = 8, 16
SCRIPT = f"linux $prefix/vmlinuz console=ttyS0 {FAST_LINUX}\ninitrd $prefix/initrd.cpio\nboot\n"
VARIABLES = "/sys/firmware/efi/efivars"
GLOBAL = "8be4df61-93ca-11d2-aa0d-00e098032b8c"


def enter_debian(console):
    """Its serial line, where root is logged in already."""
    await_shell(console)
    console.send_line("console desk")
    console.expect_text("root@debian:~# ")
    console.send_line(f"PS1='{LINUX_PROMPT[0]}''{LINUX_PROMPT[1:]}'; stty cols 500")
    console.expect_text(LINUX_PROMPT)


def complaints(console):
    """What Linux found wrong with the firmware's tables and its placing of the BARs."""
    return re.findall(r".*(?:BAR .*assigned(?! to efifb)|no compatible|ACPI.*Error).*",
                      console.linux("dmesg"))


def inked_cells(picture, top, count):
    return [any(picture.at(column * CELL_WIDTH + x, top + y)
                for x in range(CELL_WIDTH) for y in range(CELL_HEIGHT))
            for column in range(count)]


def await_screen(console, text):
    """Waits until Linux has `text` on its console, and compares that line with the picture."""
    console.linux(f"until grep -q '{text}' /dev/vcs1; do sleep 1; done")
    columns = int(console.linux("stty -F /dev/tty1 size").split()[1])
    row, line = console.linux(f"fold -w {columns} /dev/vcs1 | grep -n -m 1 '{text}'").split(":", 1)
    line = line.rstrip()
    console.detach()
    top = (int(row) - 1) * CELL_HEIGHT
    # Linux's driver copies its console to the framebuffer a moment later.
    while inked_cells(screenshot(console, "desk"), top, len(line)) != [c != " " for c in line]:
        pass


def type_line(console, line):
    console.shell(f"keys desk --text {line}")
    console.shell("keys desk enter")
    attach(console, "desk")


def test_debian_at_its_screen(tmp_path):
    disk = tmp_path / "debian-uefi.img"
    subprocess.run(["cp", "--sparse=always", BUILD / "guests/debian-uefi.img", disk], check=True)
    config = (ROOT / "examples/debian/uefi.conf").read_text()
    config = config.replace("../../build/guests", str(tmp_path))
    with boot(QEMU, config, timeout=TIMEOUT) as console:
        enter_debian(console)
        assert "bochs-drm" in console.linux("cat /proc/iomem")
        assert complaints(console) == []
        await_screen(console, "debian login:")
        type_line(console, "root")
        await_screen(console, "root@debian")
        type_line(console, "efibootmgr -c -d /dev/vda -L typed -l /EFI/debian/grubx64.efi")
        await_screen(console, "typed.*grubx64\\|Boot0.* typed")
        attach(console, "desk")
        console.linux("until efibootmgr | grep -q typed; do sleep 1; done")
        console.kill_emulator()

    with boot(QEMU, config, timeout=TIMEOUT) as console:
        enter_debian(console)
        assert 'starting Boot0003 "typed"' in console.log
        assert "BootCurrent: 0003" in console.linux("efibootmgr")
        console.detach()
        console.shell("stop desk")
        assert await_end(console, "desk") == "powered off"


def small_system(tmp_path, flavour=""):
    """GRUB for EFI, Debian's kernel and busybox. Only the "-generic" kernel drives a screen."""
    tree = tmp_path / "modules"
    tree.mkdir()
    (tree / "efivarfs").write_bytes(read_module(BUILD / f"guests/modules{flavour}", "efivarfs"))
    (tmp_path / "initrd").write_bytes(initrd_with(tree))
    (tmp_path / "script").write_text(SCRIPT)
    subprocess.run(["grub-mkimage", "--format=x86_64-efi", "--prefix=/EFI/BOOT", "--output",
                    tmp_path / "grub", "part_gpt", "fat", "normal", "linux", "efi_gop"], check=True)
    files = {"BOOTX64.EFI": tmp_path / "grub", "grub.cfg": tmp_path / "script",
             "vmlinuz": BUILD / f"guests/vmlinuz{flavour}", "initrd.cpio": tmp_path / "initrd"}
    return uefi_disk(tmp_path / "small.img", files, size_mib=40)


def enter_small(console):
    console.expect_text(LINUX_PROMPT)
    console.linux(f"insmod /efivarfs && mount -t efivarfs none {VARIABLES}")


def prepare_variable(console, name, value):
    """As the file /new/NAME, which sets the variable when it is copied into efivarfs."""
    contents = "".join(f"\\x{byte:02x}" for byte in b"\7\0\0\0" + value)
    console.linux(f"mkdir -p /new && printf '{contents}' >/new/{name}-{GLOBAL}")


def test_a_boot_entry_that_is_typed_at_the_screen_outlasts_the_machine(machine, tmp_path):
    config = ("[system]\nconsole = desk\n[partition desk]\nfirmware = uefi\ndisk = disk\n"
              "display = yes\nmemory = 320M\n")
    image = make_image(tmp_path, config, {"disk": small_system(tmp_path, "-generic")}, [VERDICT])
    options = {"medium": "disk", "flags": ["--keep-writes"], "cpus": 1, "timeout": TIMEOUT}
    file = "\\EFI\\BOOT\\BOOTX64.EFI\0".encode("utf-16-le")
    path = bytes([4, 4, 4 + len(file), 0]) + file + b"\x7f\xff\4\0"
    with boot_image(machine, image, **options) as console:
        enter_small(console)
        prepare_variable(console, "Boot0077",
                         bytes([1, 0, 0, 0, len(path), 0]) + "mine\0".encode("utf-16-le") + path)
        prepare_variable(console, "BootOrder", b"\x77\0")
        console.linux("""echo 'for f in *; do cat $f >'"""
                      f"""{VARIABLES}'/$f || exit; done; echo kept' >/keep""")
        console.linux("(cd /new; PS1='ready: ' setsid sh -i <>/dev/tty1 >&0 2>&0 &)")
        await_screen(console, "ready:")
        type_line(console, "sh /keep")
        await_screen(console, "kept")
        console.kill_emulator()

    with boot_image(machine, image, **options) as console:
        console.expect_text('starting Boot0077 "mine"')
        console.expect_text("Welcome to GRUB")


def test_much_memory_two_cpus_and_a_reboot(tmp_path):
    config = ("[system]\nconsole = a\n[partition a]\nfirmware = uefi\ndisk = disk readonly\n"
              "memory = 3200M\nvcpus = 2\nnet = lan\ndisplay = yes\n")
    with boot(QEMU, config, {"disk": small_system(tmp_path)}, cpus=1, timeout=TIMEOUT) as console:
        enter_small(console)
        assert console.linux("nproc") == "2"
        assert "100000000-" in console.linux("grep 'System RAM' /proc/iomem")
        assert complaints(console) == []
        assert console.linux("ls /sys/block /sys/class/net").split().count("vda") == 1
        console.send_line("reboot")
        console.expect("rebooting")
        console.expect_text(LINUX_PROMPT)
        console.send_line("poweroff")
        assert await_end(console, "a") == "powered off"


@pytest.mark.parametrize("firmware", ["none", "seabios", "uefi"])
def test_smbios_is_the_same_however_linux_boots(tmp_path, firmware):
    config, files = linux_partition("web"), LINUX_FILES
    if firmware != "none":
        config = f"[partition web]\nfirmware = {firmware}\ndisk = disk readonly\nmemory = 320M\n"
        files = {"disk": small_system(tmp_path) if firmware == "uefi" else
                 grub_disk(tmp_path / "bios.img", LINUX_FILES, SCRIPT.replace("$prefix", ""), 32)}
    with boot(QEMU, "[system]\nconsole = web\n" + config, files, timeout=TIMEOUT) as console:
        console.expect_text(LINUX_PROMPT)
        found = console.linux("cd /sys/class/dmi/id; cat sys_vendor product_serial product_uuid")
        assert found.split() == ["Ephor", "web", str(partition_uuid("web"))]
