"""Debian's stock kernel as a guest, alone and beside others."""

import re
import subprocess

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU,
                     SHELL_PROMPT, await_line, boot, boot_bare, guest, linux_partition, query,
                     small_partition, states)
from harness.linux import attach, initrd_with
from harness.marks import slow

CLOCKS = "/sys/devices/system/clocksource/clocksource0"
KERN_WARNING = 4

# These depend on how busy the host is, with or without a hypervisor.
HOST_LOAD = re.compile(r"hrtimer: interrupt took|clocksource|sched_clock|TSC found unstable|"
                       r"tsc: |sched: RT throttling")

# A Linux program that writes the TSC to its standard output, as eight bytes.
RDTSC = """
global _start
_start:
    rdtsc
    push rax
    mov [rsp + 4], edx
    mov eax, 1
    mov edi, 1
    mov rsi, rsp
    mov edx, 8
    syscall
    mov eax, 60
    xor edi, edi
    syscall
"""


def initrd_with_rdtsc(folder):
    (folder / "rdtsc.asm").write_text(RDTSC)
    (folder / "tree").mkdir()
    subprocess.run(["nasm", "-f", "elf64", "rdtsc.asm"], cwd=folder, check=True)
    subprocess.run(["ld", "rdtsc.o", "-o", "tree/rdtsc"], cwd=folder, check=True)
    return initrd_with(folder / "tree")


def warnings(console):
    """The kernel's messages at warning level and worse, without their numbers."""
    log = console.linux(f"dmesg -r | grep -e '^<[0-{KERN_WARNING}]>' -e 'Linux version'")
    found = re.findall(r"^<(\d)>\[[ \d.]+\] (.*)", log, re.MULTILINE)
    assert found[0][1].startswith("Linux version")
    return {re.sub(r"\b(0x)?[0-9a-f]*\d[0-9a-f]*\b", "N", text) for level, text in found
            if int(level) <= KERN_WARNING and not HOST_LOAD.search(text)}


def interrupts(console, name):
    return int(re.search(rf"^ *\w+: +(\d+) .*{name}", console.linux("cat /proc/interrupts"),
                         re.MULTILINE)[1])


@pytest.fixture(scope="module")
def linux(machine, tmp_path_factory):
    config = "[system]\nconsole = linux\n" + linux_partition()
    files = {**LINUX_FILES, "initrd.cpio": initrd_with_rdtsc(tmp_path_factory.mktemp("initrd"))}
    with boot(machine, config, files, timeout=1200) as console:
        console.expect(LINUX_PROMPT)
        yield console


def test_sees_its_configuration(linux, machine):
    assert re.search(rf"^\[ephor\] .* on {machine.back_end}", linux.log, re.MULTILINE)
    assert "[loader] linux: started" in linux.log
    assert linux.linux("cat /proc/cmdline") == f"console=ttyS0 {FAST_LINUX}"
    assert linux.linux("nproc") == "1"
    assert "0x0000000000100000-0x0000000007ffffff] usable" in linux.linux("dmesg | grep e820")
    assert linux.linux("cat /sys/bus/pci/devices/*/class").split() == ["0x060000", "0x060100"]


def test_has_clocks_and_timers(linux):
    assert {"kvm-clock", "acpi_pm"} <= set(linux.linux(f"cat {CLOCKS}/available_*").split())
    assert linux.linux(f"cat {CLOCKS}/current_clocksource") in ("kvm-clock", "tsc")
    ticks = interrupts(linux, "Local timer")
    times = linux.linux("cat /proc/uptime; usleep 200000; cat /proc/uptime").split()
    assert float(times[2]) - float(times[0]) >= 0.19
    assert interrupts(linux, "Local timer") > ticks


def test_tsc_counts_from_the_start_of_the_partition(linux):
    ticks = int(linux.linux("/rdtsc | od -An -tu8"))
    linux.detach()
    uptime_ns = query(linux, "stats")["partitions"][0]["uptime_ns"]
    hz = query(linux, "info")["tsc_hz"]
    attach(linux, "linux")
    assert 0 < ticks * 10**9 // hz <= uptime_ns


def test_can_switch_its_clock_to_the_pm_timer(linux):
    before = linux.linux(f"cat {CLOCKS}/current_clocksource")
    assert linux.linux(f"cd {CLOCKS}; echo acpi_pm >current_clocksource; usleep 100000; "
                       "cat current_clocksource") == "acpi_pm"
    linux.linux(f"echo {before} >current_clocksource; cd /")


def test_rtc_is_set_and_rings(linux):
    assert int(linux.linux("date +%Y")) >= 2023
    linux.linux("date -us '2031-05-06 07:08:00' && hwclock -uw")
    assert re.search(r"May +6 07:\d\d:\d\d 2031", linux.linux("hwclock -ur"))
    rung = interrupts(linux, "rtc0")
    linux.linux("cd /sys/class/rtc/rtc0; echo +2 >wakealarm; "
                "while grep -q . wakealarm; do usleep 300000; done; cd /")
    assert interrupts(linux, "rtc0") > rung


def test_is_not_told_of_the_hpet(linux):
    assert "hpet" not in linux.linux(f"cat {CLOCKS}/available_clocksource /proc/iomem").lower()


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL), slow(BOCHS_AMD)], ids=str,
                         indirect=True, scope="module")
def test_logs_no_new_warning(linux, machine):
    with boot_bare(machine, LINUX_FILES["vmlinuz"], LINUX_FILES["initrd.cpio"],
                   f"console=ttyS0 {FAST_LINUX}", memory="256M", timeout=600) as bare:
        bare.expect(LINUX_PROMPT)
        usual = warnings(bare)
    assert warnings(linux) - usual == set()


def test_powers_off_alone(linux):
    linux.send_line("poweroff -f")
    linux.expect(r"reboot: Power down\r*\n\[loader\] linux: powered off\r\n")
    linux.expect_text(SHELL_PROMPT)
    assert states(linux) == {"linux": "stopped"}


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str, indirect=True)
def test_three_partitions_on_four_cpus(machine):
    config = (linux_partition("web", vcpus=2, cpus="1-2") + linux_partition("db", cpus="0-2") +
              small_partition("control", "tiny", "hello button", cpus=3, exclusive="yes"))
    files = {**LINUX_FILES, "tiny": guest("tiny")}
    with boot(machine, config, files, cpus=4, timeout=3000) as console:
        await_line(console, r"\[control\] button ready")
        for name, vcpus in ("web", "2"), ("db", "1"):
            await_line(console, rf"\[{name}\] {LINUX_PROMPT}")
            attach(console, name)
            assert console.linux("nproc") == vcpus
            console.detach()

        places = {entry["name"]: [vcpu["cpu"] for vcpu in entry["vcpus"]]
                  for entry in query(console, "stats")["partitions"]}
        assert places["control"] == [3] and set(places["web"]) <= {1, 2} and places["db"] != [3]
        console.send_line("top")
        console.expect(r"running: 3 of 3")
        console.expect(r"web +running +\d+\.\d")
        console.send("q")
        console.expect_text(SHELL_PROMPT)

        console.shell("stop web")
        await_line(console, r"\[loader\] web: powered off")
        console.shell("stop control")
        await_line(console, r"\[loader\] control: powered off")
        console.shell("start control")

        attach(console, "db")
        console.linux("date -us '2031-05-06 07:08:00' && hwclock -uw && touch /tmp/old")
        console.send_line("reboot -f")
        console.expect(r"\[loader\] db: rebooting\r\n\[loader\] db: started\r\n")
        console.expect(LINUX_PROMPT)
        assert console.linux("test ! -e /tmp/old && date +%Y") == "2031"
        console.detach()
        assert states(console) == {"web": "stopped", "db": "running", "control": "running"}
        console.send_line("poweroff")
        assert console.wait() == 0
