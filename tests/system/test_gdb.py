"""The real gdb against the stub: on a UART of its own, and on the console's line."""

import re
import socket
from functools import cache

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU,
                     SHELL_PROMPT, VERDICT, await_end, await_line, await_shell, boot, boot_image,
                     boot_small, guest, linux_partition, make_image, small_partition, states)
from harness.gdb import GDB_FLAGS, Gdb, console_port, uart_port
from harness.lacon import LACON, LACON_PROMPT, lacon_partition
from harness.machines import major_version
from harness.marks import slow

DEBUGGEE = BUILD / "tests/guests/debuggee.elf"
LINUX_COMPLAINTS = "dmesg | grep -e BUG -e WARNING: -e stall"


@pytest.fixture(scope="module")
def console(machine):
    """The tests that share it each have a partition of their own."""
    config = (small_partition("d", "debuggee", "gdb", vcpus=2, debug="wait")
              + small_partition("other", "tiny", "hello", autostart="no")
              + small_partition("doomed", "debuggee", "inspect", autostart="no")
              + lacon_partition("lacon", debug="wait"))
    files = {"debuggee": guest("debuggee"), "tiny": guest("tiny"), "lacon.elf": LACON}
    # With several CPUs, Bochs 3.0 misses a breakpoint on the first instruction of a fault's
    # handler, bare too. A step into that handler relies on one.
    cpus = 1 if machine.emulator == "bochs" and major_version("bochs") >= 3 else 2
    with boot(machine, config, files, cpus=cpus, flags=GDB_FLAGS) as console:
        await_line(console, r"lacon: paused at its first instruction")
        await_shell(console)
        yield console


def attach(console, name, symbols):
    assert "the next gdb" in console.shell(f"gdb {name}")
    return Gdb(uart_port(console), symbols)


def stop_at(gdb, text):
    answer = gdb.run("continue")
    assert text in answer, answer
    return answer


def check_threads_and_state(gdb, console):
    assert gdb.value("$cr0") & 0x80000001 == 1, "held before the kernel turns paging on"
    gdb.run("break checkpoint")
    assert "Thread 1" in stop_at(gdb, "=1) at")
    assert "Thread 2" in stop_at(gdb, "=2) at")
    assert "smp_enter" in gdb.run("backtrace")
    assert len(re.findall(r"Thread \d \(running\)", gdb.run("info threads"))) == 2
    assert "a landmark in the guest's memory" in gdb.run("x/s landmark")
    assert "Cannot access memory" in gdb.run("x/x 0x40000000")
    assert gdb.value("$mxcsr") == 0x1f80 and gdb.value("$ftag") == 0xffff
    gdb.run("set $xmm3.v2_int64[1] = 0x1234")
    gdb.run("set $r10 = 0x1122334455667788")
    gdb.run("maintenance flush register-cache")
    assert gdb.value("$xmm3.v2_int64[1]") == 0x1234
    assert "r10 1122334455667788" in console.shell("regs d 1")

    assert states(console)["d"] == "paused"
    assert "gdb has stopped it" in console.shell("resume d")
    console.send_line("start other")
    assert await_end(console, "other") == "powered off"


def check_steps(gdb):
    """An exception or INT leads to its handler. The interrupt that waits does not."""
    gdb.run("tbreak obstacle_course")
    stop_at(gdb, "obstacle_course")
    for _ in range(20):
        if gdb.value("$pc") != gdb.value("&at_int"):
            gdb.run("stepi")
            assert re.match("obstacle_course|at_int", gdb.run("info symbol $pc"))
            assert "TF" not in gdb.run("output $eflags")
    assert gdb.value("$pc") == gdb.value("&at_int") and gdb.value("ticks") == 0
    for place, vector in [("int", 0x41), ("int3", 3), ("fault", 14), ("ud2", 6), ("rdmsr", 13)]:
        if gdb.value("$pc") != gdb.value(f"&at_{place}"):
            gdb.run(f"advance *&at_{place}")
        gdb.run("stepi")
        assert gdb.value("$pc") == gdb.value("&trap_stubs") + 16 * vector, place
    gdb.run("advance *&at_syscall")
    gdb.run("stepi")
    assert gdb.value("$pc") == gdb.value("&in_syscall")


def check_debug_registers(gdb):
    gdb.run("hbreak count_up")
    stop_at(gdb, "count_up")
    gdb.run("delete")
    gdb.run("watch counter")
    stop_at(gdb, "Old value = 0\nNew value = 1")
    stop_at(gdb, "Old value = 1\nNew value = 2")
    gdb.run("delete")
    gdb.run("rwatch counter")
    stop_at(gdb, "Value = 2")
    gdb.run("delete")
    gdb.run("break checkpoint")
    stop_at(gdb, "=3) at")
    gdb.run("watch finished")
    stop_at(gdb, "=4) at")
    gdb.run("delete")


def test_small_guest(console):
    with attach(console, "d", DEBUGGEE) as gdb:
        check_threads_and_state(gdb, console)
        check_steps(gdb)
        check_debug_registers(gdb)
        gdb.send("continue")
        await_line(console, r"\[d\] waiting")
        assert "SIGINT" in gdb.interrupt()
        assert "halted" in gdb.run("info threads")
        gdb.run("set var counter = 77")
        gdb.run("set var finished = 1")
        gdb.run("thread 1")
        gdb.run("stepi")
        assert "detached" in gdb.run("detach")
    assert await_end(console, "d") == "powered off"
    kept = "DR0 kept, DR7 0xd0401"
    assert re.findall(r"\[d\] (.*)", console.log) == [
        "course: 4 handled, 1 INT3, TF unseen",
        f"beside breakpoints: 1 INT3, 2 traps, {kept}",
        f"beside a watchpoint: 1 INT3, 1 traps, {kept}",
        "waiting",
        f"alone: 1 INT3, 2 traps, {kept}",
        "counter 77",
    ]


def test_lacon(console):
    with attach(console, "lacon", LACON) as gdb:
        gdb.run("break task_create")
        stop_at(gdb, "Breakpoint 1, task_create")
        frames = re.findall(r"(?m)^#\d+ +(?:0x\w+ in )?(\w+)", gdb.run("backtrace"))
        assert frames[0] == "task_create" and "kernel_main" in frames[1:], frames
        assert "Run till exit" in gdb.run("finish")
        gdb.run("delete")
        gdb.send("continue")
        await_line(console, rf"\[lacon\] {LACON_PROMPT}")
        gdb.interrupt()
        assert "killed" in gdb.run("kill")
    assert await_end(console, "lacon") == "stopped"


def test_failed_entry_stops_in_gdb_and_is_reported(console, machine):
    console.send_line("start doomed")
    await_line(console, r"\[doomed\] landmark")
    with attach(console, "doomed", DEBUGGEE) as gdb:
        # Bochs's AMD-V checks nothing that gdb can spoil, so there the crash is a triple fault.
        gdb.run("set $rsp = 0x40001000" if machine == BOCHS_AMD else "set $cr3 = $cr3 | 1UL << 62")
        stop_at(gdb, "SIGSEGV")
        assert gdb.value("$r15") == 0x1122334455667788
        stop_at(gdb, "terminated with signal SIGSEGV")
    assert await_end(console, "doomed").startswith(
        "crashed: triple fault" if machine == BOCHS_AMD else "crashed: the CPU refused to enter it")
    assert re.search(r"doomed\| r12 .* r15 1122334455667788", console.log)
    if machine.back_end == "VT-x":  # for QEMU, see docs/debugging.md
        assert re.search(r"doomed\| cr2 \w+ cr3 4000", console.log)
        assert "doomed: crashed: the CPU refused to enter it: bad guest CR3 (" in console.log


def test_a_packet_that_loses_its_end_is_asked_for_again(console):
    with socket.create_connection(("127.0.0.1", uart_port(console)), timeout=120) as line:
        line.sendall(b"$qSupp")
        assert line.recv(1) == b"-"


def test_a_restart_takes_the_guest_from_gdb(console):
    console.shell("restart doomed")
    with attach(console, "doomed", DEBUGGEE) as gdb:
        console.shell("restart doomed")
        console.shell("pause doomed")
        assert "doomed: resumed" in console.shell("resume doomed")
        stop_at(gdb, "exited")
    console.shell("stop doomed --force")


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL, slow(BOCHS_AMD)], ids=str,
                         indirect=True)
def test_on_the_console_line(machine):
    """A neighbour writes all the while, and looks like gdb's packets."""
    with boot_small(machine, small_partition("d", "debuggee", "gdb", vcpus=2, debug="wait"),
                    small_partition("noise", "tiny", "sleep=20 say=$T05#b9 flood", cap="2%"),
                    cpus=2) as console:
        await_line(console, r"\[noise\] flood 1 ")
        console.send("gdb d\r$slip\x1d")
        console.expect(r"this line is now gdb's.*\n")
        console.expect_text(SHELL_PROMPT)
        console.send_line("gdb d")
        console.expect(r"this line is now gdb's.*\n")
        start = len(console.raw_log)
        with console_port(console) as port, Gdb(port, DEBUGGEE) as gdb:
            gdb.run("break count_up")
            assert "course: 4 handled" in stop_at(gdb, "count_up") + stop_at(gdb, "count_up")
            gdb.run("set var finished = 1")
            assert re.fullmatch(r"(\+|\$[^$#]*#\w\w)*", console.raw_log[start:])
            gdb.run("detach")
        assert await_end(console, "d", start) == "powered off"
        await_line(console, r"\[noise\] flood", start)


def test_no_acknowledgement_reaches_the_shell_when_the_guest_ends():
    """Its last line and its end are both sent before gdb has acknowledged either."""
    with boot_small(QEMU, small_partition("d", "tiny", "hello", debug="wait")) as console:
        await_line(console, "d: paused at its first instruction")
        console.send_line("gdb d")
        console.expect(r"this line is now gdb's.*\n")
        console.send("$?#3f")
        console.expect(r"\$T.*#\w\w")
        console.send("+$c#63")
        packets = console.expect(r"(\$O\w+#\w\w)+\$W00#b7")[0].count("$")
        console.send("+" * packets + "help list\r")
        assert console.expect("error: .*|show the partitions")[0] == "show the partitions"


@pytest.mark.slow
def test_the_key_names_the_uart_and_the_waiting_partition_is_chosen(tmp_path):
    config = ("[system]\ngdb = com2\n" + small_partition("first", "tiny", "idle")
              + small_partition("held", "tiny", "hello", debug="wait"))
    image = make_image(tmp_path, config, {"tiny": guest("tiny")}, [VERDICT])
    with boot_image(QEMU, image, flags=GDB_FLAGS) as console, Gdb(uart_port(console)) as gdb:
        stop_at(gdb, "exited normally")
        assert await_end(console, "held") == "powered off"


def stop_linux_at(gdb, console, kind, address, command):
    gdb.run(f"{kind} *{address}")
    gdb.send("continue")
    console.send_line(command)
    assert "Breakpoint" in gdb.answer() and gdb.value("$pc") == address
    gdb.run("delete")


def check_kprobe(console):
    """Linux patches its code through an INT3, and this kind of probe is one."""
    profile = console.linux("mount -t tracefs none /sys/kernel/tracing; cd /sys/kernel/tracing; "
                            "echo 0 >/proc/sys/debug/kprobes-optimization; "
                            "echo 'p:probe __x64_sys_newuname+5' >kprobe_events; "
                            "echo 1 >events/kprobes/enable; uname; uname; cat kprobe_profile")
    assert int(re.search(r"probe +(\d+)", profile)[1]) >= 2


def boot_linux(machine, vcpus):
    config = linux_partition(cmdline=f"console=ttyS0 nokaslr {FAST_LINUX}", vcpus=vcpus)
    return boot(machine, "[system]\nconsole = linux\n" + config, LINUX_FILES, cpus=vcpus,
                flags=GDB_FLAGS, timeout=1800)


@cache
def linux_symbols():
    """The image has none for gdb. The kernel lists them, which takes Bochs too long."""
    with boot_linux(QEMU, 1) as console:
        console.expect_text(LINUX_PROMPT)
        table = console.linux("grep -F -e __x64_sys_newuname -e linux_banner -e jiffies_64 "
                              "-e entry_SYSRETQ_unsafe_stack -e __x64_sys_sync /proc/kallsyms")
    return {name: int(at, 16) for at, _, name in map(str.split, table.splitlines())}


@pytest.mark.slow
def test_linux(machine):
    symbols = linux_symbols()
    vcpus = 2 if machine == QEMU else 1
    with boot_linux(machine, vcpus) as console:
        console.expect_text(LINUX_PROMPT)
        complaints = console.linux(LINUX_COMPLAINTS, status=None)
        with Gdb(uart_port(console)) as gdb:
            assert len(re.findall(r"Thread \d", gdb.run("info threads"))) == vcpus
            assert "Linux version" in gdb.run(f"x/s {symbols['linux_banner']}")
            stop_linux_at(gdb, console, "hbreak", symbols["__x64_sys_sync"], "sync")
            gdb.run(f"watch *(long *) {symbols['jiffies_64']}")
            stop_at(gdb, "New value")
            gdb.run("delete")
            stop_linux_at(gdb, console, "break", symbols["__x64_sys_newuname"], "uname")
            gdb.run("stepi 50")

            stop_linux_at(gdb, console, "break", symbols["entry_SYSRETQ_unsafe_stack"], "")
            while "sysret" not in gdb.run("x/i $pc"):
                gdb.run("stepi")
            target = gdb.value("$rcx")
            gdb.run("stepi")
            assert gdb.value("$pc") == target and gdb.value("$cs") == 0x33
            gdb.run("stepi 50")

            gdb.run(f"break *{symbols['__x64_sys_sync']}")
            gdb.send("continue")
            check_kprobe(console)
            assert "SIGINT" in gdb.interrupt()
            gdb.run("detach")
        assert console.linux("sync; " + LINUX_COMPLAINTS, status=None) == complaints
