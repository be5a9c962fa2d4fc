"""Other people's kernels, as Debian ships them. docs/guests.md has the list."""

import re

import pytest

from harness import (BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU, VMLINUZ, boot,
                     ephor, linux_partition, write_config)
from harness.linux import vmlinux
from harness.marks import slow
from harness.packings import PACKERS

GUESTS = BUILD / "guests"
LINUX = {"cloud": VMLINUZ, "generic": GUESTS / "vmlinuz-generic"}
ATTACHED = "[system]\nconsole = guest\n"
LONG_TIMEOUT = 1800


def boot_guest(machine, kernel, keys):
    config = f"{ATTACHED}[partition guest]\nkernel = kernel\n{keys}"
    return boot(machine, config, {"kernel": kernel}, cpus=1, timeout=LONG_TIMEOUT)


def watch_memtest(console, goal):
    """It redraws its screen every two seconds, with the count of errors below the rest."""
    console.expect_text("Memtest86+ v")
    console.expect(goal)
    console.expect(r"Errors: \d+ ")
    assert set(re.findall(r"Errors: (\d+)", console.log)) == {"0"}


MEMTEST = "memory = 6M\ncmdline = console=ttyS0 nobench nopause\n"


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_memtest_finds_no_error(machine):
    with boot_guest(machine, GUESTS / "memtest86+.bin", MEMTEST) as console:
        watch_memtest(console, r"#([3-9]|10) +\[")


@pytest.mark.parametrize("machine", [slow(QEMU), slow(BOCHS_INTEL)], ids=str, indirect=True)
def test_memtest_completes_a_pass(machine):
    with boot_guest(machine, GUESTS / "memtest86+.bin", MEMTEST) as console:
        watch_memtest(console, r"Pass: +1 ")


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_gnu_mach_starts(machine):
    keys = "memory = 64M\ncmdline = console=com0\n"
    with boot_guest(machine, GUESTS / "gnumach.gz", keys) as console:
        console.expect_text("GNU Mach 1.8")
        console.expect(r"0+100000:0+4000000, available")
        console.expect_text("No bootstrap code loaded")


# The most that Linux takes. It drops what it does not know if the name has a dot.
LONGEST_CMDLINE = f"console=ttyS0 {FAST_LINUX} pad.ding=".ljust(2047, "x")


@pytest.mark.parametrize("form", ["bzimage", "pvh"])
def test_check_refuses_what_linux_would_not_take(form, tmp_path):
    files = {**LINUX_FILES, "vmlinuz": VMLINUZ if form == "bzimage" else vmlinux(VMLINUZ)}
    config = (linux_partition("long", LONGEST_CMDLINE + "x")
              + linux_partition("two", module="initrd.cpio")
              + linux_partition("good", LONGEST_CMDLINE))
    result = ephor("check", write_config(tmp_path, config, files))
    assert result.returncode == 2
    long, two = re.findall(r"ephor.conf:\d+: .*", result.stderr)
    assert re.match("ephor.conf:4: .*it has 2048 bytes, and this kernel takes 2047", long)
    assert re.match("ephor.conf:11: .*takes (no modules|one initrd)", two)


# test_linux.py boots the cloud kernel's bzImage on every machine.
@pytest.mark.parametrize("machine, flavour, form", [
    (QEMU, "cloud", "pvh.gz"),
    slow(QEMU, "cloud", "pvh.xz"),
    slow(QEMU, "generic", "bzimage"),
    slow(QEMU, "generic", "pvh"),
    slow(BOCHS_INTEL, "cloud", "pvh.zst"),
    slow(BOCHS_INTEL, "generic", "bzimage"),
    slow(BOCHS_INTEL, "generic", "pvh"),
], ids=str, indirect=["machine"])
def test_linux_boots(machine, flavour, form):
    kernel = LINUX[flavour] if form == "bzimage" else vmlinux(LINUX[flavour])
    if "." in form:
        kernel = PACKERS[form.partition(".")[2]](kernel)
    config = ATTACHED + linux_partition("guest", LONGEST_CMDLINE, memory="192M")
    with boot(machine, config, {**LINUX_FILES, "vmlinuz": kernel}, timeout=LONG_TIMEOUT) as console:
        console.expect(LINUX_PROMPT)
        assert ("cloud" in console.linux("uname -r")) == (flavour == "cloud")
        assert console.linux("cat /proc/cmdline") == LONGEST_CMDLINE
        # Linux notes its PVH entry as the loader type 0xb0.
        loader = console.linux("cat /proc/sys/kernel/bootloader_type")
        assert int(loader) == (0xff if form == "bzimage" else 0xb0)
        console.send_line("poweroff -f")
        console.expect_text("guest: powered off")


@pytest.mark.parametrize("machine", [slow(QEMU)], ids=str, indirect=True)
def test_linux_finds_its_cpus_in_the_mp_table(machine):
    config = ATTACHED + linux_partition("guest", f"console=ttyS0 acpi=off {FAST_LINUX}", vcpus=2,
                                        memory="192M")
    with boot(machine, config, {**LINUX_FILES, "vmlinuz": LINUX["generic"]}) as console:
        console.expect(LINUX_PROMPT)
        assert "EPHOR" in console.linux("dmesg | grep MPTABLE")
        assert console.linux("nproc") == "2"
        assert "IO-APIC" in console.linux("grep ttyS0 /proc/interrupts")
