"""The real gdb, connected to a machine's stub."""

import re
import socket
import time
from contextlib import contextmanager
from pathlib import Path
from threading import Thread
from typing import Iterator, Optional, Union

import pexpect

from .boot import DEFAULT_TIMEOUT
from .console import Console, plain
from .partitions import await_line

PROMPT = "(gdb) "
GDB_FLAGS = ["--gdb", "0"]
UNIX_LISTENS = "00010000"  # the flags in /proc/net/unix

# A stub on a busy host answers late, and gdb would send its packet twice.
SETTINGS = ["confirm off", "pagination off", "width 0", "editing off", "style enabled off",
            f"remotetimeout {DEFAULT_TIMEOUT}"]


class Gdb:
    """Use it in a `with` statement. `greeting` is what gdb said on connecting."""

    def __init__(self, port: Union[int, Path], symbols: Optional[Path] = None) -> None:
        arguments = ["-nx", "-q", *(f"--eval-command=set {setting}" for setting in SETTINGS)]
        self._child = pexpect.spawn("gdb", arguments + ([str(symbols)] if symbols else []),
                                    encoding="latin-1", timeout=DEFAULT_TIMEOUT, echo=False)
        self._child.delaybeforesend = None
        self.answer()
        place = port if isinstance(port, Path) else f"127.0.0.1:{port}"
        self.greeting = self.run(f"target remote {place}")

    def __enter__(self) -> "Gdb":
        return self

    def __exit__(self, *exception: object) -> None:
        self._child.close(force=True)

    def send(self, command: str) -> None:
        print(PROMPT + command)
        self._child.sendline(command)

    def answer(self) -> str:
        self._child.expect_exact(PROMPT)
        text = plain(self._child.before).strip()
        print(text)
        return text

    def run(self, command: str) -> str:
        self.send(command)
        return self.answer()

    def expect_text(self, text: str) -> None:
        self._child.expect_exact(text)

    def interrupt(self) -> str:
        self._child.sendintr()
        return self.answer()

    def value(self, expression: str) -> int:
        text = self.run(f"output/x (unsigned long) ({expression})")
        assert re.fullmatch(r"0x\w+", text), text
        return int(text, 16)


def listeners(port: int) -> list[str]:
    """The addresses that listen on it, as /proc/net/tcp spells them."""
    sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    return [local for _, local, _, state, *_ in sockets
            if state == "0A" and local.endswith(f":{port:04X}")]


def is_listening(place: Union[int, Path]) -> bool:
    if isinstance(place, int):
        return bool(listeners(place))
    return bool(re.search(rf"(?m) {UNIX_LISTENS} .* {re.escape(str(place))}$",
                          Path("/proc/net/unix").read_text(errors="replace")))


def await_listener(place: Union[int, Path]) -> None:
    """`ephor run` listens for gdb only once the loader has started its partitions."""
    deadline = time.monotonic() + DEFAULT_TIMEOUT
    while not is_listening(place):
        assert time.monotonic() < deadline, f"nothing listens on {place}"
        time.sleep(0.05)


def uart_port(console: Console) -> int:
    """For a machine that was booted with GDB_FLAGS. Returns once the port takes connections."""
    port = int(await_line(console, r"target remote 127\.0\.0\.1:(\d+)\r")[1])
    await_listener(port)
    return port


@contextmanager
def console_port(console: Console) -> Iterator[int]:
    """A port that leads to the console's own line, for one connection."""
    def serve() -> None:
        with server.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            console.relay(peer)

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = Thread(target=serve, daemon=True)
        thread.start()
        yield server.getsockname()[1]
        thread.join(DEFAULT_TIMEOUT)
