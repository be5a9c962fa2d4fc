"""
An installed system boots through its own GRUB, keeps a file when the whole machine restarts, and
serves it over TCP to a second partition.
"""

import subprocess

import pytest

from harness import (BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, MODULES, QEMU, ROOT, VERDICT,
                     await_end, await_shell, boot, boot_image, linux_partition, make_image)
from harness.linux import initrd_with, read_module
from harness.media import grub_disk, grub_iso

pytestmark = pytest.mark.slow

TIMEOUT = 1500
SCRIPT = f"linux /vmlinuz console=ttyS0 {FAST_LINUX}\ninitrd /initrd.cpio\nboot\n"
SERVER = "[partition server]\nfirmware = seabios\ndisk = disk\nnet = lan\nmemory = 128M\n"


def attach(console, name):
    await_shell(console)
    console.send_line(f"console {name}")
    console.expect(f"{name}: attached")
    console.expect_text(LINUX_PROMPT)


def join_lan(console, address):
    console.linux(f"ip address add {address}/24 dev eth0 && ip link set eth0 up")


def fetch_boots(console):
    join_lan(console, "10.0.0.2")
    console.linux("until wget -q -O /tmp/boots http://10.0.0.1/boots; do sleep 1; done")
    return console.linux("cat /tmp/boots").splitlines()


def test_debian(tmp_path):
    disk = tmp_path / "debian.img"
    subprocess.run(["cp", "--sparse=always", BUILD / "guests/debian.img", disk], check=True)
    config = (ROOT / "examples/debian/ephor.conf").read_text().replace("../../build/guests/", "")
    boots = []
    for count in (1, 2):
        with boot(QEMU, config, {**LINUX_FILES, "debian.img": disk}, timeout=TIMEOUT) as console:
            console.expect_text(LINUX_PROMPT)
            earlier, boots = boots, fetch_boots(console)
            assert len(boots) == count and boots[:-1] == earlier
            assert boots[-1].startswith("booted on 2")
            console.detach()
            assert "Debian GNU/Linux" in console.shell("log debian")
            console.shell("stop debian")
            assert await_end(console, "debian") == "powered off"


def test_a_small_system_in_an_image(machine, tmp_path):
    disk = grub_disk(tmp_path / "small.img", LINUX_FILES, SCRIPT, size_mib=32)
    image = make_image(tmp_path, SERVER + linux_partition("client", net="lan", autostart="no"),
                       {**LINUX_FILES, "disk": disk}, [VERDICT])
    options = {"medium": "disk", "flags": ["--keep-writes"], "cpus": 1, "timeout": TIMEOUT}
    mount = "mkdir /disk && mount -t ext4 /dev/vda1 /disk"
    with boot_image(machine, image, **options) as console:
        attach(console, "server")
        console.linux(f"{mount} && echo first boot >/disk/boots && sync")

    with boot_image(machine, image, **options) as console:
        attach(console, "server")
        join_lan(console, "10.0.0.1")
        console.linux(f"{mount} && httpd -h /disk")
        console.detach()
        console.shell("start client")
        attach(console, "client")
        assert fetch_boots(console) == ["first boot"]


def test_linux_reads_the_disc_that_it_came_from(tmp_path):
    """With two CPUs, a reboot, and RAM above 4 GiB."""
    names = ["scsi_common", "scsi_mod", "virtio_scsi", "cdrom", "sr_mod", "isofs"]
    tree = tmp_path / "modules"
    tree.mkdir()
    for name in names:
        (tree / name).write_bytes(read_module(MODULES, name))
    initrd = tmp_path / "initrd.cpio"
    initrd.write_bytes(initrd_with(tree))
    disc = grub_iso(tmp_path / "disc.iso", {**LINUX_FILES, "initrd.cpio": initrd}, SCRIPT)
    config = "[partition a]\nfirmware = seabios\ndisk = disc cdrom\nvcpus = 2\nmemory = 3200M\n"
    with boot(QEMU, config, {"disc": disc}, cpus=1, timeout=TIMEOUT) as console:
        attach(console, "a")
        console.linux(" && ".join(f"insmod /{name}" for name in names))
        console.linux("mkdir /cd; until mount -t iso9660 -r /dev/sr0 /cd; do sleep 1; done")
        assert console.linux("cat /cd/grub.cfg") == SCRIPT.strip()
        assert console.linux("nproc") == "2"
        assert "100000000-107ffffff : System RAM" in console.linux("cat /proc/iomem")
        # It has no status to wait for: init may kill it, or the shell, before it ends.
        console.send_line("reboot")
        console.expect_text("SeaBIOS")
        console.expect_text(LINUX_PROMPT)
        console.send_line("poweroff")
        assert await_end(console, "a") == "powered off"
