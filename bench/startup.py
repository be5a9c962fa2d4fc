"""How much CPU time passes between `ephor run` and the first output, beside `qemu -kernel`."""

import os
import socket
import subprocess
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Callable, Sequence

from tests.system.harness import EPHOR, MODULES, VMLINUZ

from .rows import Figures
from .table import format_rows

ROUNDS = 5
TIMEOUT = "300"
WORD = "ready"
STAT_TIMES = slice(11, 15)  # in /proc/PID/stat, after the name: its own, and its ended children's
SFTP_SERVER = "/usr/lib/openssh/sftp-server"

ECHO_CMDLINE = f"console=ttyS0 quiet rdinit=/bin/echo -- {WORD}"
EXEC_CMDLINE = "console=ttyS0 quiet panic=-1 oops=panic rdinit=/ephor/init"
LABELS = {"echo": "the first process prints", "exec": "--share and --exec"}

UNDER_EPHOR = [str(EPHOR), "run", "--machine", "qemu", "--timeout", TIMEOUT,
               "--kernel", str(VMLINUZ)]
UNDER_QEMU = ["timeout", TIMEOUT, "qemu-system-x86_64", "-nodefaults", "-display", "none",
              "-machine", "q35", "-accel", "tcg,thread=single", "-cpu", "max", "-m", "320M",
              "-no-reboot", "-kernel", str(VMLINUZ)]


def tree_seconds(process: str) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
    own = sum(map(int, fields[STAT_TIMES])) / os.sysconf("SC_CLK_TCK")
    return own + sum(map(tree_seconds, children))


def time_to_word(command: list[str], descriptors: Sequence[int] = ()) -> float:
    """The input stays open, since at its end QEMU would hang the port up."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL, pass_fds=descriptors) as process:
        try:
            assert process.stdout and WORD.encode() in map(bytes.strip, process.stdout), command
            return tree_seconds(str(process.pid))
        finally:
            process.terminate()


def with_script(folder: Path, command: str) -> list[str]:
    return [*UNDER_EPHOR, "--modules", str(MODULES), "--share", str(folder), "--exec", command]


def copy_initrd(folder: Path) -> Path:
    """The guest of --exec packs its own files, with the command that is to be timed."""
    script = ("echo ./test.sh >/ephor/command; rm -f /ephor/one-output; cd /; "
              "find . -xdev ! -path './share' | cpio -o -H newc")
    with open(folder / "initrd", "wb") as initrd:
        subprocess.run(with_script(folder, script), stdout=initrd, stderr=subprocess.DEVNULL,
                       check=True)
    return folder / "initrd"


def time_script_under_qemu(folder: Path, initrd: Path) -> float:
    """The guest wants its folder at /share. The server's own time is left out."""
    ours, theirs = socket.socketpair()
    sandbox = ["bwrap", "--unshare-all", "--die-with-parent", "--dev", "/dev",
               *(word for name in ["/usr", "/lib", "/lib64", "/etc/passwd"]
                 for word in ["--ro-bind", name, name]),
               "--bind", str(folder), "/share", SFTP_SERVER]
    with ours, theirs, subprocess.Popen(sandbox, stdin=ours.fileno(),
                                        stdout=ours.fileno()) as server:
        try:
            return time_to_word(
                [*UNDER_QEMU, "-initrd", str(initrd), "-append", EXEC_CMDLINE, "-serial", "null",
                 "-device", "virtio-serial-pci,max_ports=8", "-chardev", "stdio,id=records",
                 "-device", "virtserialport,nr=1,chardev=records",
                 "-chardev", f"socket,id=sftp,fd={theirs.fileno()}",
                 "-device", "virtserialport,nr=2,chardev=sftp"], [theirs.fileno()])
        finally:
            server.kill()


def measure_startup() -> dict[str, Figures]:
    """The rounds take turns, so that a busy host slows all alike."""
    with TemporaryDirectory(prefix="ephor-bench-") as name:
        folder = Path(name)
        # The word begins a line even behind the head of a record. The sleep keeps processes alive.
        (folder / "test.sh").write_text(f"#!/bin/sh\nprintf '\\n{WORD}\\n'; sleep {TIMEOUT}\n")
        (folder / "test.sh").chmod(0o755)
        initrd = copy_initrd(folder)
        runs: dict[tuple[str, str], Callable[[], float]] = {
            ("echo", "qemu"): lambda: time_to_word(
                [*UNDER_QEMU, "-initrd", str(initrd), "-append", ECHO_CMDLINE, "-serial", "stdio"]),
            ("echo", "ephor"): lambda: time_to_word(
                [*UNDER_EPHOR, "--initrd", str(initrd), "--cmdline", ECHO_CMDLINE]),
            ("exec", "qemu"): lambda: time_script_under_qemu(folder, initrd),
            ("exec", "ephor"): lambda: time_to_word(with_script(folder, "./test.sh")),
        }
        rounds = [{key: run() for key, run in runs.items()} for _ in range(ROUNDS)]
    return {row: {host: median(each[row, host] for each in rounds) for host in ["qemu", "ephor"]}
            for row in LABELS}


def format_startup(figures: dict[str, Figures]) -> str:
    return format_rows([
        ["CPU time until the first output", "qemu -kernel", "ephor run", "ratio"],
        *([LABELS[row], f"{times['qemu']:.2f} s", f"{times['ephor']:.2f} s",
           f"{times['ephor'] / times['qemu']:.2f}"] for row, times in figures.items())])
