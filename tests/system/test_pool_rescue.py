"""A stock Linux gets volumes out of a pool as the manual says, and Ephor opens what it leaves."""

import hashlib
import re
import shutil
import subprocess

import pytest

from harness import (BUILD, FAST_LINUX, KIB, LINUX_PROMPT, MIB, MODULES, QEMU, ROOT, VMLINUZ,
                     boot_bare)
from harness.disks import Script, boot_disks, controller, drive_options, stamped
from harness.linux import initrd_with, read_module
from harness.pool import SYSTEM, blank_file, change, export, metadata_of, run_script, volumes

IDLE = Script().section("idle", more="autostart = no\n")

# The guest has no udev, and keeps nothing.
LVM_CONF = ("activation { udev_sync = 0 udev_rules = 0 monitoring = 0 }\n"
            "devices { obtain_device_list_from_udev = 0 }\nbackup { backup = 0 archive = 0 }\n")


def make_rescue_system(folder):
    tree = folder / "tree"
    programs = [BUILD / "guests/lvm", shutil.which("qemu-img")]
    for library in set(re.findall(r"(/\S+) \(0x",
                                  subprocess.check_output(["ldd", *programs], text=True))):
        (tree / library[1:]).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(library, tree / library[1:])
    for name in ("bin", "etc/lvm", "run"):
        (tree / name).mkdir(parents=True)
    for program in programs:
        shutil.copy(program, tree / "bin")
    for command in ("vgchange", "lvs"):
        (tree / "bin" / command).symlink_to("lvm")
    (tree / "etc/lvm/lvm.conf").write_text(LVM_CONF)
    (tree / "dm-mod.ko").write_bytes(read_module(MODULES, "dm-mod"))
    (folder / "initrd").write_bytes(initrd_with(tree))
    return folder / "initrd"


@pytest.mark.slow
def test_a_rescue_system_gets_volumes_out(tmp_path):
    path = blank_file(tmp_path / "pool.img", 32 * MIB)
    base = Script().add("write", 0, MIB - 512, 300 * KIB, 1).add("write", 1, 0, 12 * KIB, 2)
    web = Script().add("write", 0, MIB, 4 * KIB, 3).add("write", 0, 3 * MIB, 512, 3)
    with boot_disks(QEMU, SYSTEM + IDLE, {"pool.img": path}) as console:
        # lvcreate would refuse the last two names.
        for words in ("base 4M", "vmlinuz 12K --raw", "snapshot1 1M", "a_tdata 1M"):
            change(console, f"volume create {words}")
        run_script(console, "a", base, "pool:base", "pool:vmlinuz")
        change(console, "volume copy base web")
        run_script(console, "a", web, "pool:web")
    expected = {"web": web.applied(0, base.applied(0, bytes(4 * MIB))),
                "vmlinuz": stamped(0, 12 * KIB, 2)}

    manual = (ROOT / "docs/pool.md").read_text()
    steps = re.search(r"(?s)## Getting volumes out.*?```sh\n(.*?)```", manual)[1].splitlines()
    options = drive_options("d", f"format=raw,file={path}", *controller("virtio", "d"))
    with boot_bare(QEMU, VMLINUZ, make_rescue_system(tmp_path), f"console=ttyS0 {FAST_LINUX}",
                   cpus=1, memory="384M", emulator_options=options) as linux:
        linux.expect_text(LINUX_PROMPT)
        linux.linux("insmod /dm-mod.ko")
        assert linux.linux("lvm vgck ephor") == ""
        assert "CHECK" not in linux.linux("lvm pvck --dump headers /dev/vda")
        said = "".join(linux.linux(step.split("#")[0].strip()) for step in steps)
        assert "ephor.size=12288" in said and "WARNING" not in said
        for name, file in (("web", "web.img"), ("vmlinuz", "vmlinuz")):
            assert hashlib.md5(expected[name]).hexdigest() in linux.linux(f"md5sum {file}")
        linux.linux("qemu-img check /dev/ephor/snapshot1 && qemu-img check /dev/ephor/a_tdata")
        linux.linux("lvm lvcreate -n added -L 2m ephor && echo hello >/dev/ephor/added")
        linux.linux("lvm lvrename ephor vmlinuz kernel && vgchange -an ephor")
        linux.linux("lvm vgrename ephor box && sync")
    assert "vgrename" in metadata_of(path.read_bytes())

    with boot_disks(QEMU, SYSTEM + IDLE, {"pool.img": path}) as console:
        assert volumes(console)["added"]["size"] == 2 * MIB
        change(console, "volume delete snapshot1")
    found = export(path.read_bytes(), tmp_path)
    assert set(found) == {"base", "web", "kernel", "a_tdata", "added"}
    assert (found["web"], found["kernel"]) == (expected["web"], expected["vmlinuz"])
    assert found["added"].startswith(b"hello") and metadata_of(path.read_bytes()).startswith("box")
