"""`ephor run --machine kvm`, inside a Linux that runs on an emulator and provides the KVM."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import (BOCHS_INTEL, BUILD, EPHOR, FAST_LINUX, LINUX_PROMPT, MODULES, QEMU, VMLINUZ,
                     boot_bare, guest)
from harness.linux import initrd_with, read_module
from harness.marks import slow

HOSTS = [
    # QEMU ignores the XSETBV intercept, so KVM would reset its guest's XCR0 at every exit.
    QEMU.with_cpu("max,xsave=off"),
    slow(BOCHS_INTEL),
]
PROGRAMS = ["qemu-system-x86_64", "grub-mkimage", "mformat", "mcopy", "xorriso"]
DATA = [
    "/usr/lib/grub/i386-pc/*",
    "/usr/lib/x86_64-linux-gnu/gconv/IBM850.so",  # mtools' code page
    "/usr/lib/x86_64-linux-gnu/gconv/gconv-modules.cache",
    "/usr/share/qemu/kvmvapic.bin",
    "/usr/share/seabios/bios-256k.bin",
    "/usr/share/seabios/vgabios-stdvga.bin",
]
CONFIG = """\
[system]
on-idle = poweroff
[partition one]
kernel = tiny
cmdline = sleep=20 dirty=4096 hello
memory = 8M
[partition two]
kernel = tiny
cmdline = spin=20 hello
memory = 2M
"""


def host_files():
    """Ephor as installed under /opt, and all that it calls. Maps their paths to their sources."""
    programs = {f"usr/bin/{name}": f"/usr/bin/{name}" for name in PROGRAMS}
    programs["opt/bin/ephor"] = EPHOR
    libraries = re.findall(r"\s(/\S+) \(0x", subprocess.check_output(["ldd", *programs.values()],
                                                                     text=True))
    data = [path for pattern in DATA for path in Path("/").glob(pattern[1:])]
    products = ["hypervisor/ephor.bin", "guest-loader/loader.bin", "efi/ephor.efi"]
    return {**programs, **{str(path)[1:]: path for path in libraries + data},
            **{f"opt/lib/ephor/{Path(name).name}": BUILD / name for name in products},
            "tiny": guest("tiny")}


def make_initrd(folder):
    root = folder / "root"
    for name, source in host_files().items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, root / name)
    for name in ["irqbypass", "kvm", "kvm-amd", "kvm-intel"]:
        (root / f"lib/{name}.ko").write_bytes(read_module(MODULES, name))
    (root / "ephor.conf").write_text(CONFIG)
    (folder / "initrd").write_bytes(initrd_with(root))
    shutil.rmtree(root)
    return folder / "initrd"


@pytest.mark.parametrize("machine", HOSTS, ids=str, indirect=True)
def test_ephor_runs_under_nested_kvm(machine, tmp_path):
    module = {"AMD-V": "amd", "VT-x": "intel"}[machine.back_end]
    run = "PATH=/usr/bin /opt/bin/ephor run /ephor.conf </dev/null"
    with boot_bare(machine, VMLINUZ, make_initrd(tmp_path), f"console=ttyS0 {FAST_LINUX}",
                   memory="768M", timeout=1200) as host:
        host.expect(LINUX_PROMPT)
        assert "there is no /dev/kvm" in host.linux(f"{run} --machine kvm", status=2)

        host.linux("insmod /lib/irqbypass.ko && insmod /lib/kvm.ko")
        host.linux(f"insmod /lib/kvm-{module}.ko nested=0")
        advice = f"modprobe kvm_{module} nested=1"
        assert advice in host.linux(f"{run} --machine kvm", status=2)
        fallback = host.linux(f"{run} --dry-run")
        assert "using QEMU's emulation" in fallback and advice in fallback
        assert "-accel tcg" in fallback

        host.linux(f"rmmod kvm_{module} && insmod /lib/kvm-{module}.ko nested=1")
        assert "using nested KVM" in host.linux(f"{run} --dry-run")
        output = host.linux(f"{run} --machine kvm --timeout 300")
        assert re.search(rf"\[ephor\] Ephor \S+ on {machine.back_end}", output)
        assert "[one] 0 words lost" in output
        for name in ["one", "two"]:
            assert f"[{name}] hello from tiny" in output
            assert f"[loader] {name}: powered off" in output
