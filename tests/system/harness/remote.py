"""`ephor remote`, and a second client of the protocol that was written from docs/protocol.md."""

import json
import os
import re
import socket
import struct
import subprocess
import zlib
from pathlib import Path
from typing import Any, Optional, TypeVar

import pexpect

from .boot import DEFAULT_TIMEOUT, ephor
from .paths import EPHOR

HELLO, WELCOME, RUN, DATA, CREDIT, END, CANCEL, RESULT, BYE = range(1, 10)
WINDOW = 262144

AnySession = TypeVar("AnySession", bound="Session")


class Remote:
    """Runs `ephor remote` on one target."""

    def __init__(self, target: str) -> None:
        self.target = target

    def run(self, *words: object, **options: Any) -> "subprocess.CompletedProcess[str]":
        return ephor("remote", self.target, *words, **options)

    def output(self, *words: object, **options: Any) -> str:
        """Of a command that must succeed."""
        result = self.run(*words, **options)
        assert (result.returncode, result.stderr) == (0, ""), result
        return result.stdout

    def query(self, *words: object) -> Any:
        return json.loads(self.output(*words, "--json"))

    def state(self, name: str) -> str:
        return str(self.query("info", name)["state"])

    def terminal(self, *words: str) -> Any:
        """The command on a terminal of its own, for a `with` statement."""
        return pexpect.spawn(str(EPHOR), ["remote", self.target, *words], encoding="latin-1",
                             timeout=DEFAULT_TIMEOUT)


def encode(kind: int, sequence: int, payload: bytes = b"", session: int = 0) -> bytes:
    body = bytes([kind, session, sequence % 256]) + payload
    body += struct.pack("<I", zlib.crc32(body))
    return b"~" + re.sub(rb"[\n\r\x11\x13\x1c\x1d}~]",
                         lambda byte: bytes([0x7d, byte[0][0] ^ 0x20]),
                         body) + b"~"


class Session:
    """A connection to the socket of `ephor run`, for a `with` statement."""

    def __init__(self, path: Path, name: Optional[bytes] = b"tester") -> None:
        """With no name, it says nothing."""
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(DEFAULT_TIMEOUT)
        self.socket.connect(str(path))
        self.sequence = 0
        self.unread = b""
        if name is not None:
            self.welcome = self.hello(name)

    def __enter__(self: AnySession) -> AnySession:
        return self

    def __exit__(self, *exception: object) -> None:
        self.socket.close()

    def send(self, kind: int, payload: bytes = b"") -> None:
        self.socket.sendall(encode(kind, self.sequence, payload))
        self.sequence += 1

    def receive(self) -> tuple[int, bytes]:
        while not (found := re.match(rb"~*([^~]+)~", self.unread)):
            more = self.socket.recv(WINDOW)
            assert more, "the connection has ended"
            self.unread += more
        self.unread = self.unread[found.end():]
        body = re.sub(rb"(?s)}(.)", lambda pair: bytes([pair[1][0] ^ 0x20]), found[1])
        assert struct.pack("<I", zlib.crc32(body[:-4])) == body[-4:]
        return body[0], body[3:-4]

    def until(self, kind: int) -> bytes:
        """The payload of the next frame of this type."""
        while (frame := self.receive())[0] != kind:
            pass
        return frame[1]

    def hello(self, name: bytes, version: int = 1) -> Any:
        nonce = os.urandom(8)
        self.sequence = 0
        self.send(HELLO, nonce + bytes([version]) + name)
        while not (welcome := self.until(WELCOME)).startswith(nonce):
            pass
        return json.loads(welcome[8:])

    def begin(self, *words: str) -> None:
        self.send(RUN, b"".join(word.encode() + b"\0" for word in words))

    def result(self) -> Any:
        return json.loads(self.until(RESULT))
