"""The terminal of one `ephor run`."""

import io
import os
import re
import select
import signal
import socket
import tty
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar, Optional, Sequence

import pexpect

from .paths import EPHOR

LINUX_PROMPT = "linux# "
SHELL_PROMPT = "ephor> "
DETACH_KEY = "\x1d"
EMULATOR_LOG = "emulator.log"
ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def plain(text: str) -> str:
    """Without carriage returns and terminal control sequences."""
    return ESCAPE_SEQUENCE.sub("", text).replace("\r", "")


class Console:
    """
    Use it in a `with` statement. The run has one time limit, which `ephor run` enforces, and
    every wait ends with it. Bytes map to characters one to one (Latin-1).
    """

    # Those whose logs a failed test shows.
    recent: ClassVar[list["Console"]] = []

    def __init__(self, arguments: Sequence[str], folder: "TemporaryDirectory[str]",
                 timeout: float) -> None:
        self.arguments = ["run", "--timeout", f"{timeout:g}", *arguments]
        self.folder = Path(folder.name)
        self.before = ""
        self.closed = False
        self._folder = folder
        self._emulator_log = ""
        self._output = io.StringIO()
        self._child = pexpect.spawn(str(EPHOR), self.arguments, encoding="latin-1",
                                    timeout=timeout + 30, maxread=65536,
                                    preexec_fn=lambda: tty.setraw(0))
        self._child.delaybeforesend = None
        self._child.logfile_read = self._output
        Console.recent.append(self)

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
        assert "[loader] internal error" not in self.raw_log, self.report()

    @property
    def pid(self) -> int:
        return int(self._child.pid)

    @property
    def descriptor(self) -> int:
        """Of the terminal. What is read from it does not reach the log."""
        return int(self._child.child_fd)

    @property
    def raw_log(self) -> str:
        """All that has been read so far."""
        return self._output.getvalue()

    @property
    def log(self) -> str:
        return plain(self.raw_log)

    @property
    def position(self) -> int:
        """Where in the raw log expect() goes on. How much has been read beyond is chance."""
        return self._output.tell() - len(self._child.buffer)

    def skip_to(self, position: int) -> None:
        """Has expect() go on no earlier than at this place in what has been read."""
        if position > self.position:
            self.expect(f"(?s).{{{position - self.position}}}")

    def expect(self, pattern: str, timeout: float = -1) -> "re.Match[str]":
        """
        Reads up to a regular expression, in which `.` stays within a line and lines end with
        CR LF. `before` is then the plain text that came ahead of it.
        """
        outcome = self._child.expect([re.compile(pattern), pexpect.EOF, pexpect.TIMEOUT], timeout)
        if outcome != 0:
            cause = "the run ended" if outcome == 1 else "time ran out"
            raise AssertionError(f"{cause} before {pattern!r}, after:\n{self.log[-1500:]}")
        self.before = plain(self._child.before)
        match: re.Match[str] = self._child.match
        return match

    def expect_text(self, text: str, timeout: float = -1) -> None:
        self.expect(re.escape(text), timeout)

    def send(self, text: str) -> None:
        self._child.send(text)

    def send_line(self, line: str = "") -> None:
        self.send(line + "\r")

    def shell(self, command: str) -> str:
        """
        Runs a command in Ephor's shell. Returns the lines between its echo and the next prompt,
        which include any that partitions logged meanwhile.
        """
        self.send_line(command)
        self.expect(re.escape(command) + r"\r*\n")
        self.expect_text(SHELL_PROMPT)
        return self.before.strip("\n")

    def linux(self, command: str, status: Optional[int] = 0) -> str:
        """
        Runs a command at the prompt of the attached Linux, and returns its output. It must end
        with `status`, unless that is None.
        """
        # The quotes keep the echo of this line from matching.
        self.send_line(f"echo '<'begin'>'; {command}; echo '<'end $?'>'")
        self.expect(r"<begin>\r*\n")
        actual = int(self.expect(r"<end (\d+)>")[1])
        output = self.before.strip("\n")
        self.expect_text(LINUX_PROMPT)
        assert status in (None, actual), f"{command!r} ended with {actual}:\n{output}"
        return output

    def detach(self) -> None:
        """From a guest to Ephor's shell."""
        self.send(DETACH_KEY)
        self.expect_text(SHELL_PROMPT)

    def relay(self, peer: socket.socket) -> None:
        """Passes bytes both ways until the peer hangs up. They reach the log, but not expect()."""
        while True:
            ready = select.select([peer, self._child], [], [])[0]
            try:
                if peer not in ready:
                    peer.sendall(self._child.read_nonblocking(4096).encode("latin-1"))
                elif data := peer.recv(4096):
                    self.send(data.decode("latin-1"))
                else:
                    return
            except ConnectionError:
                return

    def wait(self) -> int:
        """Reads to the end of the run. Returns the exit status, or minus the fatal signal."""
        self._child.expect(pexpect.EOF)
        self._child.wait()
        if self._child.signalstatus is not None:
            return -int(self._child.signalstatus)
        return int(self._child.exitstatus)

    def kill_emulator(self) -> None:
        """As if the machine lost its power. Reads to the end of the run."""
        (emulator,) = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        os.kill(int(emulator), signal.SIGKILL)
        self.wait()

    def close(self) -> None:
        if self.closed:
            return
        if self._child.isalive():
            # This signal does not wait for guests to shut down, and nohup does not ignore it.
            self._child.kill(signal.SIGUSR1)
            self._child.expect([pexpect.EOF, pexpect.TIMEOUT], 30)
        self._child.close(force=True)
        self._emulator_log = self._read_emulator_log()
        self._folder.cleanup()
        self.closed = True

    def report(self) -> str:
        """For whoever has to find out why a test failed."""
        log = re.sub(r"[^\n\t -~]", lambda match: f"\\x{ord(match[0]):02x}", self.log[-40000:])
        return f"ephor {' '.join(self.arguments)}\n{log}\n{self._read_emulator_log()}"

    def _read_emulator_log(self) -> str:
        path = self.folder / EMULATOR_LOG
        if not path.exists():
            return self._emulator_log
        lines = path.read_text(errors="replace").splitlines()
        return "\n".join(["--- the end of the emulator's log ---", *lines[-25:]])
