"""Breaks, dumps and profiles of Debian's Linux, with KASLR and without its debug symbols."""

import re
import subprocess

import pytest

from harness import (BOCHS_INTEL, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU, await_line, boot,
                     linux_partition)
from harness.cores import in_gdb, stacks_of
from harness.qmp import Monitor
from harness.remote import Remote

BREAK = "\x1e\x02"
HELP = "sysrq: HELP"
LINKED_AT = 0xffffffff81000000
SYMBOLS = ["_stext", "linux_banner", "entry_SYSCALL_64", "native_safe_halt"]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True),
]


@pytest.fixture(scope="module")
def folder(machine, tmp_path_factory):
    return tmp_path_factory.mktemp("linux")


@pytest.fixture(scope="module")
def console(machine, folder):
    config = "[system]\nconsole = linux\n" + linux_partition(
        cmdline=f"console=ttyS0 sysrq_always_enabled pti=on {FAST_LINUX}", on_crash="pause")
    with boot(machine, config, LINUX_FILES, cpus=1, flags=["--socket", str(folder / "socket")],
              emulator_options=Monitor(folder).options if machine == QEMU else [],
              timeout=900) as console:
        console.expect_text(LINUX_PROMPT)
        console.linux("dmesg -n 8")
        yield console


@pytest.fixture
def remote(console, folder):
    return Remote(f"unix:{folder}/socket")


@pytest.fixture(scope="module")
def symbols(console):
    table = console.linux(f"grep -Fw -e {' -e '.join(SYMBOLS)} /proc/kallsyms")
    return {name: int(at, 16) for at, name in re.findall(r"(\w{16}) \w (\w+)", table)}


def test_breaks(machine, console, remote, folder):
    console.send(BREAK + "h")
    console.expect_text(HELP)
    remote.output("sysrq", "linux", "m")
    console.expect_text("sysrq: Show Memory")
    with remote.terminal("console", "linux") as terminal:
        terminal.expect("attached")
        terminal.send(BREAK + "s")
        console.expect_text("Emergency Sync complete")
    if machine == QEMU:  # Bochs's UART cannot receive a break
        Monitor(folder).run("chardev-send-break", id="console")
        console.send("h")
        console.expect_text(HELP)
    # The first key alone reaches the guest as it is.
    console.send_line("stty raw; echo $((6 * 7)); head -c 3 | xxd -p; stty -raw")
    console.expect(r"42\r*\n")
    console.send("\x1ea\x1e")
    console.expect_text("1e611e")
    console.expect_text(LINUX_PROMPT)


def test_a_profile_follows_kaslr(remote, symbols, tmp_path):
    """The ELF file is made up of two of the kernel's symbols, at the addresses of its link."""
    places = sorted((symbols[name] - symbols["_stext"], name) for name in SYMBOLS[2:])
    (tmp_path / "kernel.s").write_text("".join(
        f".org {place}\n{name}: .skip 64\n.size {name}, 64\n" for place, name in places))
    subprocess.run(["gcc", "-nostdlib", "-static", f"-Wl,-Ttext={LINKED_AT:#x},--entry=0",
                    "kernel.s", "-o", "kernel"], cwd=tmp_path, check=True)
    stacks = stacks_of(remote.output("profile", "linux", tmp_path / "kernel", "--samples=50"))
    assert stacks.most_common(1)[0][0] == "native_safe_halt;[halted]"


def check_dump(remote, symbols, core):
    result = remote.run("dump", "linux", core)
    assert result.returncode == 0, result.stderr
    offset = symbols["_stext"] - LINKED_AT
    assert not offset or f"symbol-file -o {offset:#x} vmlinux" in result.stderr
    text = in_gdb(None, core, f"x/s {symbols['linux_banner']}")
    assert "Linux version" in text and "LWP 10000001" in text
    script = ("import drgn, sys; core = drgn.Program(); core.set_core_dump(sys.argv[1]); "
              f"print(core.flags, core.read({symbols['linux_banner']}, 13))")
    assert re.search("IS_LINUX_KERNEL.*Linux version",
                     subprocess.check_output(["/usr/bin/python3", "-c", script, core], text=True))


def test_dumps_in_user_mode_and_after_a_panic(console, remote, symbols, tmp_path):
    """With page-table isolation, a vCPU in user mode does not map the kernel."""
    console.linux("(while :; do :; done &)")
    remote.output("pause", "linux")
    while "ring 3" not in remote.output("regs", "linux"):
        remote.output("resume", "linux")
        remote.output("pause", "linux")
    check_dump(remote, symbols, tmp_path / "core")
    remote.output("resume", "linux")
    assert "[user]" in remote.output("profile", "linux", "--samples=20")
    remote.output("sysrq", "linux", "c")
    await_line(console, "linux: crashed: kernel panic")
    check_dump(remote, symbols, tmp_path / "core")
