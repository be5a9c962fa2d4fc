"""Boot loaders, programs and other kernels from Debian's packages. docs/guests.md has the list."""

import re
import shutil
import subprocess

import pytest

from harness import (BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, MIB, QEMU, ROOT,
                     await_end, await_shell, boot, linux_partition)
from harness.linux import initrd_with
from harness.pictures import await_text, screenshot, type_line
from harness.uefi import uefi_disk

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True),
]

GUESTS = BUILD / "guests"
ATTACHED = "[system]\nconsole = g\n"
TIMEOUT = 900
SERVER = "10.0.0.1"
MEMTEST_BLUE = 0x0000ab


def test_invaders_moves_its_ship(machine):
    def ship():
        return len(await_text(console, "g", r"(?m)^( *)/ \\")[1])

    config = "[partition g]\nkernel = invaders\nmemory = 4M\ndisplay = yes\n"
    with boot(machine, config, {"invaders": GUESTS / "invaders.exec"}, cpus=1,
              timeout=TIMEOUT) as console:
        await_shell(console)
        start = ship()
        while ship() >= start:
            console.shell("keys g left")


def test_systemd_boot_starts_the_memtest_that_is_chosen_in_its_menu(machine, tmp_path):
    files = {"BOOTX64.EFI": GUESTS / "systemd-boot.efi", "memtest.efi": GUESTS / "memtest86+.efi"}
    disk = uefi_disk(tmp_path / "disk", files)
    entries = tmp_path / "loader/entries"
    entries.mkdir(parents=True)
    (entries.parent / "loader.conf").write_text("timeout menu-force\ndefault a.conf\n")
    (entries / "a.conf").write_text("title Silent\nsort-key a\nefi /EFI/BOOT/memtest.efi\n")
    (entries / "b.conf").write_text("title Memory\nsort-key b\nefi /EFI/BOOT/memtest.efi\n"
                                    "options console=ttyS0 nobench nopause\n")
    subprocess.run(["mcopy", "-i", f"{disk}@@{MIB}", "-s", entries.parent, "::"], check=True)
    config = "[partition g]\nfirmware = uefi\ndisk = disk readonly\nmemory = 64M\ndisplay = yes\n"
    with boot(machine, ATTACHED + config, {"disk": disk}, cpus=1, timeout=TIMEOUT) as console:
        console.expect("Memory")
        console.detach()
        console.shell("keys g down enter")
        console.send_line("console g")
        console.expect_text("Memtest86+ v")
        console.expect(r"#([1-9]|10) +\[")
        console.expect(r"Errors: \d+ ")
        assert set(re.findall(r"Errors: (\d+)", console.log)) == {"0"}
        console.detach()
        picture = screenshot(console, "g")
        middle = [picture.at(x, picture.height // 2) for x in range(picture.width)]
        assert MEMTEST_BLUE in middle


def test_u_boot_pings_and_boots_linux(machine, tmp_path):
    files = {**LINUX_FILES, "disk": uefi_disk(tmp_path / "disk", LINUX_FILES, size_mib=40),
             "u-boot.rom": GUESTS / "u-boot.rom"}
    config = (ATTACHED + linux_partition("g", net="lan")
              + "[partition u]\nfirmware = u-boot\ndisk = disk readonly\nnet = lan e1000\n"
              + "vcpus = 2\ndisplay = yes\nautostart = no\n")
    with boot(machine, config, files, cpus=1, timeout=TIMEOUT) as console:
        console.expect(LINUX_PROMPT)
        console.linux(f"ip address add {SERVER}/24 dev eth0 && ip link set eth0 up")
        console.detach()
        console.send("start u\rconsole u\r")
        console.expect("stop autoboot")
        console.send(" ")
        console.expect("=> ")
        console.send_line(f"setenv ipaddr 10.0.0.2; ping {SERVER}")
        assert console.expect(r"is (not )?alive|No ethernet")[0] == "is alive"
        console.detach()
        assert "saved" in console.shell("save u --memory")
        assert "restored" in console.shell("restore u")
        # The default place of the initrd is where Linux unpacks itself.
        type_line(console, "u", f"setenv bootargs console=ttyS0 {FAST_LINUX}; virtio scan; "
                                "load virtio 0:1 1000000 /EFI/BOOT/vmlinuz; "
                                "load virtio 0:1 8000000 /EFI/BOOT/initrd.cpio; "
                                "zboot 1000000 0 8000000 $filesize")
        console.send_line("console u")
        console.expect(LINUX_PROMPT)
        assert console.linux("nproc") == "2"
        console.detach()
        console.shell("stop u")
        assert await_end(console, "u") == "powered off"


@pytest.mark.parametrize("card", ["e1000", "virtio"])
def test_ipxe_boots_from_another_partition(machine, tmp_path, card):
    (tmp_path / "www").mkdir()
    shutil.copy(GUESTS / "memtest86+.bin", tmp_path / "www/memtest")
    (tmp_path / "www/script").write_text("#!ipxe\nchain memtest console=ttyS0 nobench nopause\n")
    (tmp_path / "dhcp").write_text("interface eth0\nstart 10.0.0.2\nend 10.0.0.9\n"
                                   "lease_file /tmp/leases\noption subnet 255.255.255.0\n"
                                   f"boot_file http://{SERVER}/script\n")
    rom = f"pxe-{card}.rom"
    files = {**LINUX_FILES, "initrd.cpio": initrd_with(tmp_path), rom: GUESTS / "ipxe-roms" / rom}
    config = (ATTACHED + linux_partition("g", net="lan")
              + f"[partition client]\nfirmware = seabios\nnet = lan {card.replace('virtio', '')}\n"
              + "memory = 32M\nautostart = no\n")
    with boot(machine, config, files, cpus=1, timeout=TIMEOUT) as console:
        console.expect(LINUX_PROMPT)
        console.linux(f"ip address add {SERVER}/24 dev eth0 && ip link set eth0 up && "
                      "httpd -h /www && udhcpd /dhcp")
        console.detach()
        console.shell("start client")
        console.send_line("console client")
        console.expect_text("Memtest86+ v")


@pytest.mark.parametrize("name, release", [("trixie", r"6\.12\..* x86_64"), ("i386", ".* i686")],
                         ids=["6.12", "32-bit"])
def test_linux_at_its_screen(machine, tmp_path, name, release):
    base, tree = tmp_path / "base", tmp_path / "tree"
    subprocess.run([ROOT / "examples/initrd/build", GUESTS / f"modules-{name}", base], check=True)
    (tree / "bin").mkdir(parents=True)
    if name == "i386":
        shutil.copy(GUESTS / "busybox-i386", tree / "bin/busybox")
    files = {"vmlinuz": GUESTS / f"vmlinuz-{name}", "initrd.cpio": initrd_with(tree, base),
             "disk": b"from the disk\n".ljust(MIB, b"\0")}
    config = ATTACHED + linux_partition("g", memory="192M", vcpus=2, display="yes", disk="disk")
    if machine == QEMU:
        # QEMU 7.2's CMPXCHG16B corrupts the flags, which Linux 6.12 relies on.
        machine = machine.with_cpu("max,-cx16")
    with boot(machine, config, files, cpus=1, timeout=TIMEOUT) as console:
        console.expect(LINUX_PROMPT)
        assert re.fullmatch(release, console.linux("uname -rm"))
        assert console.linux("nproc") == "2"
        console.linux("(setsid sh -l <>/dev/tty1 >&0 2>&0 &)")
        console.detach()
        await_text(console, "g", LINUX_PROMPT.strip())
        type_line(console, "g", "head -n 1 /dev/vda")
        await_text(console, "g", "from the disk")
        console.shell("stop g")
        assert await_end(console, "g") == "powered off"
