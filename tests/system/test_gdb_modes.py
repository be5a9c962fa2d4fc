"""gdb on kernels of 16, 32 and 64 bits, and its `monitor` commands."""

import re
import subprocess

import pytest

from harness import BUILD, await_shell, boot, states
from harness.config import partition_section
from harness.gdb import GDB_FLAGS, Gdb, uart_port

BUSY = BUILD / "tests/guests/busy"
HIGH = 0xc0000000


@pytest.fixture(scope="module")
def wrapped(tmp_path_factory):
    """A 64-bit kernel in a 32-bit file, as QEMU's Multiboot loader wants it."""
    path = tmp_path_factory.mktemp("wrapped") / "wrapped.elf"
    subprocess.run(["objcopy", "-O", "elf32-i386", BUSY / "busy64.elf", path], check=True)
    return path


@pytest.fixture(scope="module")
def console(machine, wrapped):
    files = {"k32": BUSY / "busy32.elf", "k64": BUSY / "busy64.elf", "wrapped": wrapped}
    held = {"debug": "wait", "autostart": "no", "memory": "4M"}
    config = "".join(partition_section(name, {"kernel": name, **held}) for name in files)
    config += partition_section("sector", {"firmware": "seabios", "disk": "sector.img volatile",
                                           **held, "memory": "8M"})
    files["sector.img"] = (BUSY / "sector.img").read_bytes().ljust(1 << 20, b"\0")
    with boot(machine, config, files, cpus=1, flags=GDB_FLAGS) as console:
        await_shell(console)
        yield console


def connect(console, symbols):
    gdb = Gdb(uart_port(console), symbols)
    assert not re.search("compatible|rejected|error", gdb.greeting), gdb.greeting
    return gdb


def start(console, name, symbols):
    console.shell(f"restart {name} --force")
    console.shell(f"gdb {name}")
    return connect(console, symbols)


def check_backtrace(gdb):
    assert re.findall(r"(?m)^#\d +(?:0x\w+ in )?(\w+)", gdb.run("backtrace"))[:3] == [
        "work", "major", "kernel_main"]


@pytest.mark.parametrize("name, symbols, bits", [
    ("k32", "busy32.elf", 32), ("k64", "busy64.elf", 64), ("wrapped", "busy64.elf", 64)])
def test_from_the_first_instruction(console, name, symbols, bits):
    with start(console, name, BUSY / symbols) as gdb:
        assert gdb.value("sizeof $pc") == bits // 8
        assert gdb.value("$pc") == gdb.value("&start") & ~HIGH
        gdb.run("break work")
        answer = gdb.run("continue")
        assert "=15000)" in answer and "set architecture" not in answer
        check_backtrace(gdb)
        assert "major" in gdb.run("finish")
        assert "=5000)" in gdb.run("continue")
        assert "<work>" in gdb.run("output $pc")
        gdb.run("delete")
        pc = gdb.value("$pc")
        gdb.run("call work(3)")
        assert gdb.value("$pc") == pc == gdb.value("$eip") == gdb.value("$rip")
        gdb.run("set $ebx = 0x1234")
        assert re.search(r"rbx \w{8}00001234", gdb.run("monitor regs"))
        assert re.search(r"(?m)^[er]bx +0x\w*1234 .*(\n.*)*^cr3 ", gdb.run("info registers"))
        gdb.run("kill")


def test_a_64_bit_kernel_with_only_a_32_bit_file(console, wrapped):
    with start(console, "wrapped", wrapped) as gdb:
        gdb.run("break work")
        gdb.run(re.search("type: (.*)", gdb.run("continue"))[1])
        assert "=15000)" in gdb.run("frame") and gdb.value("sizeof $pc") == 8
        gdb.run(f"file {BUSY / 'busy64.elf'}")
        check_backtrace(gdb)
        gdb.run("disconnect")
    with connect(console, wrapped) as gdb:
        assert "=15000)" in gdb.run("frame")
        gdb.run("kill")


def test_more_breakpoints_than_debug_registers_before_paging(console):
    with start(console, "k64", BUSY / "busy64.elf") as gdb:
        for place in ["event_entry", "work", "major", "minor", "kernel_main"]:
            gdb.run(f"break {place}")
        gdb.run("watch calls")
        assert [re.search(r"Breakpoint \d, (\w+)|New value", gdb.run("continue"))[1]
                for _ in range(5)] == ["kernel_main", "major", "work", None, "minor"]
        gdb.run("kill")


@pytest.mark.parametrize("symbols, second", [(BUSY / "sector.elf", "break ask_bios"),
                                             (None, "hbreak *0x7c08")], ids=["elf", "no-file"])
def test_boot_sector(console, symbols, second):
    with start(console, "sector", symbols) as gdb:
        assert gdb.value("$pc") == 0xfffffff0
        gdb.run("break *0x7c00")
        gdb.run(second)
        assert "Breakpoint 1," in gdb.run("continue") and gdb.value("$dl & 0xff") == 0x80
        assert "Breakpoint 2," in gdb.run("continue")
        assert [gdb.value(name) for name in ["$cs", "$pc", "$bx"]] == [0x7c0, 0x7c08, 0x1234]
        gdb.run("set architecture i8086")
        assert re.search(r"mov +\$0x1234,%bx\n.*int +\$0x12", gdb.run("x/2i 0x7c05"))
        gdb.run("stepi")
        assert gdb.value("$pc") == gdb.value("*(unsigned short *) 0x48 + 0xf0000")
        gdb.run("kill")


def test_monitor_and_physical_memory(console, machine):
    with start(console, "k32", BUSY / "busy32.elf") as gdb:
        gdb.run("tbreak work")
        gdb.run("continue")
        linear = gdb.value("&landmark")
        physical = linear - HIGH
        for line in ["regs", "vmcs", "interrupts", f"walk {linear:x}", f"x {linear:x} 20",
                     f"x {physical:x} --physical"]:
            verb, _, rest = line.partition(" ")
            assert gdb.run(f"monitor {line}") == console.shell(f"{verb} k32 {rest}").strip()
        assert "PIT" in gdb.run("monitor timers") and "walk ADDRESS" in gdb.run("monitor help")

        assert "Cannot access" in gdb.run(f"x/s {physical}")
        assert "guest-physical" in gdb.run("monitor physical on")
        gdb.run(f"set *(char *) {physical} = 'A'")
        assert "A landmark" in gdb.run(f"x/s {physical}")
        assert "Cannot access" in gdb.run(f"x/s {linear}")
        gdb.run("maintenance packet Qqemu.PhyMemMode:0")
        assert "A landmark" in gdb.run(f"x/s {linear}")

        before = states(console)
        for line in ["start k64", "poweroff", "list", "regs k64", "regs 1", "x", "x k64 0",
                     "regs 0 0", "physical maybe", "x '0"]:
            assert gdb.run(f"monitor {line}").startswith("error: "), line
        assert states(console) == before
        gdb.run("kill")


def test_avx(console):
    """The guest is made to turn AVX on, and to copy the upper half of one register to another."""
    code = bytes.fromhex("0f01d1"  # xsetbv
                         "c4e37d19ca01"  # vextractf128 xmm2, ymm1, 1
                         "c4e36518d901")  # vinsertf128 ymm3, ymm3, xmm1, 1
    with start(console, "k64", BUSY / "busy64.elf") as gdb:
        gdb.run("tbreak work")
        gdb.run("continue")
        for offset, byte in enumerate(code):
            gdb.run(f"set *((char *) $pc + {offset}) = {byte}")
        for setting in ["cr4 |= 0x40200", "rax = 7", "rcx = 0", "rdx = 0"]:
            gdb.run(f"set ${setting}")
        gdb.run("stepi")
        gdb.run("set $ymm1.v4_int64 = {1L, 2L, 3L, 4L}")
        gdb.run("stepi 2")
        assert gdb.run("output $ymm2.v4_int64") == "{3, 4, 0, 0}"
        assert gdb.run("output $ymm3.v4_int64") == "{0, 0, 1, 2}"
        gdb.run("kill")
