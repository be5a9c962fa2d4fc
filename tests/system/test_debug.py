"""Crash reports, the commands that look into a guest, the trace and the monitor."""

import json
import re
import time

import pytest

from harness import await_line, await_shell, boot_small, ephor, run_to_end, small_partition

ESCAPE_KEY = "\x1e"
MONITOR_PROMPT = "monitor> "
ALIAS = 0x40001000


def crasher(name, how, **keys):
    return small_partition(name, "debuggee", how, autostart="no", **keys)


@pytest.fixture(scope="module")
def console(machine):
    with boot_small(machine, small_partition("a", "debuggee", "inspect", vcpus=2),
                    crasher("stack", "bad-stack", on_crash="pause"), crasher("idt", "bad-idt"),
                    crasher("access", "bad-access"),
                    small_partition("loop", "tiny", "triple-fault", autostart="no",
                                    on_crash="restart"), cpus=2) as console:
        await_line(console, r"\[a\] landmark")
        await_shell(console)
        yield console


def report_of(console, name):
    return "\n".join(re.findall(rf"\[loader\] {name}\| (.*)", console.log))


def landmark(console):
    return int(re.search(r"landmark at (\w+)", console.log)[1], 16)


def test_report_blames_the_stack_and_the_body_stays(console):
    assert run_to_end(console, "stack").startswith("crashed: triple fault (vCPU 0 at 0x")
    report = report_of(console, "stack")
    assert report.startswith("cause: triple fault\nits stack is the reason: it has no room below "
                             "0x40001000, as 0x40000fff is not mapped\n"
                             "vCPU 0: 64-bit mode, ring 0, 4-level paging\n")
    assert "rsp 0000000040001000" in report and "\ncode: 50 " in report
    assert re.search(r"\nlast exits, the latest last: .*port .*(exception|other)$", report)
    assert report in console.shell("crash stack")
    assert "rsp 0000000040001000" in console.shell("regs stack")
    assert re.search(r"(?m)^0000\w+  50  ", console.shell("x stack rip 1"))
    assert "has crashed" in console.shell("nmi stack")


def test_report_blames_the_idt(console):
    assert run_to_end(console, "idt").startswith("crashed: triple fault")
    report = report_of(console, "idt")
    assert ("its IDT is the reason: for the double fault, the IDT's entry at 0x40000080 is not "
            "mapped\nvCPU 0") in report
    assert "\ncode: 0f 0b " in report and "\nstack: 0000000000005ac4 " in report
    assert "on-crash = pause would have kept it" in console.shell("regs idt")


def test_report_shows_the_instruction_that_cannot_be_emulated(console):
    run_to_end(console, "access")
    report = report_of(console, "access")
    assert report.startswith("cause: cannot emulate its access to 0xd0000")
    assert "\ncode: 0f ae 07 " in report and "rdi 00000000d0000000" in report
    assert report.endswith(" mmio") and "is the reason" not in report


def test_a_loop_of_crashes_gets_one_report(console):
    console.send_line("start loop")
    await_line(console, r"\[loader\] loop: crashed: .*\r", count=2)
    console.shell("stop loop --force")
    assert report_of(console, "loop").count("cause: ") == 1
    assert "the IDT's limit is 0x0" in report_of(console, "loop")


def test_registers_and_memory(console):
    registers = console.shell("regs a")
    assert "64-bit mode, ring 0" in registers and "r15 1122334455667788" in registers
    assert "vCPU 1: real mode, ring 0, no paging, not started" in console.shell("regs a 1")
    text = "61 20 6c 61 6e 64 6d 61 72 6b 20 69 6e 20 74 68  a landmark in th"
    assert f"{ALIAS:016x}  {text}" in console.shell(f"x a {ALIAS:x}")
    assert text in console.shell(f"x a {landmark(console):#x} 16 --physical")
    assert "error: 0x40001000 is not in RAM" in console.shell(f"x a {ALIAS:x} --physical")
    assert "error: 0x40000ff0 is not mapped" in console.shell("x a 40000ff0")


def test_walk(console):
    lines = console.shell(f"walk a {ALIAS + 5:x}").splitlines()
    assert [line[:10] for line in lines[1:5]] == ["PML4[   0]", "PDPT[   1]", "PD  [   0]",
                                                  "PT  [   1]"]
    assert lines[5] == (f"0x40001005 is at {landmark(console) + 5:#x}, in a page of 4K: read-only, "
                        "supervisor, executable")
    assert console.shell("walk a 40000000").endswith("0x40000000 is not mapped")
    assert console.shell("walk a 8000000000000000").endswith("is no address in this mode")


def test_control_block(console, machine):
    intel = machine.back_end == "VT-x"
    text = console.shell("vmcs a" if intel else "vmcb a")
    assert text.startswith("VMCS of vCPU 0" if intel else "VMCB of vCPU 0")
    assert re.search(r"exception bitmap +\w+ DB .*AC MC\n", text)
    assert re.search(r"TSC offset +ffff", text), "its TSC started later than the machine's"
    if intel:
        assert re.search(r"CR4 mask .* VMXE", text) and re.search(r"guest CR4 .* VMXE", text)
        assert re.search(r"CR4 read shadow (?!.*VMXE)", text)
    else:
        assert re.search(r"CR writes that exit 0[01]11 CR0 CR4", text)
        assert re.search(r"guest EFER .* SVME", text)
    for verb in "read", "written":
        assert re.search(rf"MSRs {verb} without an exit: 0x174-0x176 .*0xc0000100-0xc0000102", text)
    assert text.endswith("ports without an exit: none")


def test_controllers_and_timers(console):
    text = console.shell("interrupts a")
    assert "master PIC: vectors from 0x08, IMR ff" in text
    assert "pin  4: vector 0x41, fixed, edge, to APIC 0x0" in text
    assert "local APIC of vCPU 0: xAPIC, TPR 00" in text and "timer: vector 0x40" in text
    text = console.shell("timers a")
    assert "APIC timer of vCPU 0: vector 0x40, periodic, count 10000000, divided by 1, due" in text
    assert "PIT channel 0: mode 3, count 65536" in text and "PIT channel 1: no count" in text
    assert "RTC: 1024 Hz, interrupts: none" in text


def test_nmi(console):
    console.send_line("nmi a")
    await_line(console, r"\[a\] NMI on CPU 0")
    assert "has not been started" in console.shell("nmi a 1")


@pytest.mark.parametrize("command, complaint", [
    ("regs a 2", "the vCPU must be from 0 to 1"),
    ("x a zebra", "an address is hexadecimal"),
    ("x a 0 5000", "the number of bytes must be from 1 to 1024"),
    ("trace on b", "neither a partition nor a reason"),
    ("trace up", "usage: trace"),
    ("crash a", "a has not crashed"),
    ("gdb loop", "loop is not running"),
])
def test_mistakes(console, command, complaint):
    assert complaint in console.shell(command)


def test_trace(console, tmp_path):
    assert console.shell("trace on a port msr") == "a: msr port"
    text = ""
    while text.count("out 0x80") < 2:
        text += console.shell("trace show") + "\n"
    assert console.shell("trace off") == "nothing is traced"
    console.shell("trace show")
    assert console.shell("trace show") == "0 exits shown, 0 overwritten"
    seen = re.findall(r"(?m)^exit cpu=\d ns=\d+ cost=[1-9]\d* a/0 rip=0x\w+ (.*)", text)
    assert set(seen) == {"port: out 0x80", "msr: RDMSR 0x1b"}

    (tmp_path / "log").write_text(console.raw_log, encoding="latin-1", newline="")
    events = json.loads(ephor("trace", tmp_path / "log").stdout)["traceEvents"]
    slices = [event for event in events if event["ph"] == "X"]
    assert len(slices) == console.log.count("\nexit cpu=")
    assert {event["name"] for event in slices} == {"a: out 0x80", "a: RDMSR 0x1b"}
    assert all(a["ts"] + a["dur"] <= b["ts"] for a, b in zip(slices, slices[1:]))


@pytest.mark.slow
def test_a_full_trace_keeps_the_latest_exits(console):
    for seconds in 1, 4, 16, 64:
        console.shell("trace on a")
        time.sleep(seconds)
        console.shell("trace off")
        *lines, summary = console.shell("trace show").splitlines()
        if not summary.endswith(" 0 overwritten"):
            break
    assert re.fullmatch(rf"{len(lines)} exits shown, [1-9]\d* overwritten", summary)
    times = {}
    for cpu, ns in re.findall(r"exit cpu=(\d+) ns=(\d+)", "\n".join(lines)):
        times.setdefault(cpu, []).append(int(ns))
    assert max(map(len, times.values())) == 1024
    assert all(each == sorted(each) for each in times.values())


def open_monitor(console):
    """The pauses count in the machine's time, which may run slower than ours."""
    start = len(console.raw_log)
    for pause in 0.4, 1, 2, 4, 8:
        time.sleep(3 * pause)
        for _ in range(3):
            console.send(ESCAPE_KEY)
            time.sleep(pause / 2)
        try:
            console.expect_text(MONITOR_PROMPT, timeout=2 * pause)
            return
        except AssertionError:
            console.send("\x03")
    raise AssertionError(f"no monitor after {console.raw_log[start:]!r}")


def monitor(console, command):
    console.send_line(command)
    console.expect_text(MONITOR_PROMPT)
    return console.before


def test_monitor_beside_the_shell(console):
    console.send(ESCAPE_KEY * 3)
    console.shell("stop a --force")
    assert MONITOR_PROMPT not in console.raw_log
    open_monitor(console)
    assert len(re.findall(r"CPU \d, APIC \d", monitor(console, "cpus"))) == 2
    assert "(the loader) vCPU 0: " in monitor(console, "queues")
    assert "Ephor 0." in monitor(console, "log")
    assert "commands: " in monitor(console, "help")
    console.send_line("exit")
    assert "stopped" in console.shell("list a")


@pytest.mark.slow
def test_monitor_when_the_loader_hangs(machine):
    with boot_small(machine, small_partition("idle", "tiny", "idle"),
                    small_partition("trigger", "tiny", "hello", autostart="no"),
                    boot_options=["selftest=loader-hang"], timeout=900) as console:
        await_shell(console)
        console.send_line("start trigger")
        open_monitor(console)
        assert "partition 1 vCPU 0: asleep" in monitor(console, "queues")
        assert "(the loader) vCPU 0: running" in console.before or "has crashed" in console.log
        await_line(console, r"the loader has crashed at \w+: it hung")
        assert "it hung" in monitor(console, "log")
        console.send_line("reboot")
        console.expect(r"\[ephor\] Ephor 0")
