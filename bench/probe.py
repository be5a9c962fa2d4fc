"""Stops QEMU at a breakpoint and reads its counters, whichever hypervisor runs inside it."""

import os
import socket
import time
from dataclasses import dataclass
from pathlib import Path

from tests.system.harness.qmp import Qmp

from .guests import TIMEOUT

CONNECT_SECONDS = 300
STAT_UTIME, STAT_STIME = 11, 12  # in /proc/PID/stat, after the name


@dataclass(frozen=True)
class Reading:
    instructions: int  # unlike the TSC, this stands still while the CPU halts
    exits: int
    seconds: float     # of the host's CPU: wall time, if the host had nothing else to do


def connect(path: Path) -> socket.socket:
    give_up = time.monotonic() + CONNECT_SECONDS
    line = socket.socket(socket.AF_UNIX)
    while line.connect_ex(str(path)) != 0:
        assert time.monotonic() < give_up, "QEMU did not start"
        time.sleep(0.1)
    line.settimeout(TIMEOUT)
    return line


class Probe:
    """Start QEMU with `options`, and then attach(). `folder` takes its sockets and its log."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # QEMU logs each #VMEXIT along with the code that it translates; the filter drops the code.
        self.options = ["-S", "-gdb", f"unix:{folder}/gdb,server=on,wait=off",
                        "-qmp", f"unix:{folder}/qmp,server=on,wait=off",
                        "-d", "in_asm", "-dfilter", "0+1", "-D", f"{folder}/log"]

    def attach(self) -> None:
        monitor = connect(self._folder / "qmp").makefile("rw")
        self._gdb = connect(self._folder / "gdb").makefile("rwb")
        self._qmp = Qmp(monitor, monitor)

    def run_to(self, address: int) -> Reading:
        self._command(f"Z1,{address:x},1")
        stop = self._command("c")
        assert stop.startswith("T05"), "the machine stopped before the guest's next mark"
        reading = Reading(self._qmp.run("query-replay")["icount"],
                          (self._folder / "log").read_bytes().count(b"vmexit("), self._seconds())
        self._command(f"z1,{address:x},1")
        self._command("s")
        return reading

    def release(self) -> None:
        self._command("D")

    def _seconds(self) -> float:
        thread = self._qmp.run("query-cpus-fast")[0]["thread-id"]
        fields = Path(f"/proc/{thread}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[STAT_UTIME]) + int(fields[STAT_STIME])) / os.sysconf("SC_CLK_TCK")

    def _command(self, text: str) -> str:
        """One exchange of GDB's remote protocol."""
        self._gdb.write(f"+${text}#{sum(text.encode()) % 256:02x}".encode())
        self._gdb.flush()
        reply = b""
        while reply[-3:-2] != b"#":
            byte = self._gdb.read(1)
            assert byte, "QEMU has ended"
            reply += byte
        return reply[reply.index(b"$") + 1:-3].decode()
