"""MMIO and string I/O, by the guest in tests/guests/emulate, beside copies of it that crash."""

import re
import signal
import subprocess

import pytest

from harness import (BOCHS_INTEL, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU, boot, boot_small,
                     guest, linux_partition, read_checks, small_partition)
from harness.linux import initrd_with
from harness.marks import slow

# The word for the guest's command line, and what the reason for its crash must mention.
CRASHES = {
    "unknown": "emulate",
    "execute": "0xfec00000",
    "tables": "0xfec00000",
    "stack": "0xd0000",
}
CONFIG = "[system]\non-idle = poweroff\n" + "".join(
    f"[partition {name}]\nkernel = emulate\ncmdline = {name}\nmemory = 4M\n"
    for name in [*CRASHES, "checks"])


@pytest.fixture(scope="module")
def log(machine):
    with boot(machine, CONFIG, {"emulate": guest("emulate")}) as console:
        console.wait()
        return console.log


@pytest.mark.parametrize("topic", ["forms", "modes", "seam", "string", "vectors"])
def test_instructions(log, topic):
    read_checks(log, "checks").require(f"{topic}:")


def test_avx_moves_were_among_them(log):
    assert "vmovdqu to ymm15" in log


def test_avx_512_moves():
    with boot_small(BOCHS_INTEL.with_cpu("tigerlake"), "[system]\non-idle = poweroff\n",
                    small_partition("checks", "emulate", memory="4M")) as console:
        console.wait()
    read_checks(console.log, "checks").require("vectors: vmovups to zmm30")
    read_checks(console.log, "checks").require("vectors:")


def test_rep_outs_reaches_the_console(log):
    assert "\n[checks] written by one instruction\n" in log


@pytest.mark.parametrize("name", CRASHES)
def test_what_cannot_be_emulated_crashes_only_its_partition(log, name):
    assert re.search(rf"\[loader\] {name}: crashed: .*{CRASHES[name]}", log)
    assert "[loader] checks: powered off" in log


# Lets the C library loose on a BAR's MSI-X table, and then tries an instruction that is left out.
BAR_PROGRAM = r"""
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

int main(int count, char **arguments)
{
    int file = open(arguments[1], O_RDWR);
    char *table = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, 4096);
    unsigned entries[8] = {0xfee00000, 1, 2, 1, 0xfee01000, 3, 4, 1}, copy[8];
    volatile size_t size = sizeof(entries);

    memcpy(table, entries, size);
    memcpy(copy, table, size);
    printf("differ: %d %d\n", memcmp(copy, entries, size), memcmp(table, entries, size));
    fflush(stdout);
    __asm__ volatile("fnstcw %0" : "=m"(*table));
}
"""


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL, name="bochs-intel")], ids=str,
                         indirect=True)
def test_the_c_library_works_on_a_mapped_bar(machine, tmp_path):
    subprocess.run(["cc", "-static", "-O1", "-xc", "-", "-o", tmp_path / "bar"], check=True,
                   input=BAR_PROGRAM, text=True)
    config = "[system]\nconsole = linux\n" + linux_partition(
        cmdline=f"console=ttyS0 {FAST_LINUX} iomem=relaxed", entropy="yes")
    files = {**LINUX_FILES, "initrd.cpio": initrd_with(tmp_path)}
    with boot(machine, config, files, timeout=1200) as console:
        console.expect(LINUX_PROMPT)
        output = console.linux("/bar /sys/bus/pci/devices/0000:00:02.0/resource1; echo status $?")
    assert "differ: 0 0\n" in output and f"status {128 + signal.SIGILL}" in output
