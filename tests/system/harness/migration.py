"""Machines between which guests move, and a second carrier, written from docs/migration.md."""

import re
import shutil
import struct
import subprocess
import time
from pathlib import Path
from typing import Any, Callable, Optional

from .boot import boot
from .config import FAST_LINUX, Files, linux_partition
from .console import Console
from .linux import initrd_with
from .machines import Machine
from .partitions import await_line, await_shell
from .paths import BUILD, VMLINUZ
from .pool import make_pool
from .remote import CREDIT, DATA, RESULT, Remote, Session
from .sizes import MIB
from .snapshot_file import CHUNK, END, HEADER

MARK = 32
GO_ON, LOADED, HAND_OVER = b"MGO1", b"MLD1", b"MHO1"
ANSWER_SIZE = 16

INIT = """#!/bin/sh
sed '/^exec /d' /init > /setup
. /setup
[ -z "$address" ] || { ip address add "$address/24" dev eth0; ip link set eth0 up; }
exec /migrant $(echo "$work" | tr , ' ')
"""


class Box:
    """A machine with a socket and a pool, for a `with` statement. Its pool outlasts it."""

    def __init__(self, machine: Machine, folder: Path, config: str, files: Files,
                 **options: Any) -> None:
        folder.mkdir(exist_ok=True)
        self.machine = machine
        self.path = folder / "socket"
        self.path.unlink(missing_ok=True)
        self.remote = Remote(f"unix:{self.path}")
        pool = folder / "pool.img"
        if not pool.exists():
            make_pool(pool, options.pop("pool_size", 96 * MIB))
        system = "[system]\npool = pool.img\non-idle = shell\n" + options.pop("system", "")
        flags = [f"--socket={self.path}", *options.pop("flags", [])]
        options = {"cpus": 1, "memory": "128M", **options}
        self.console: Console = boot(machine, system + config, {**files, "pool.img": pool},
                                     flags=flags, **options)

    def __enter__(self) -> "Box":
        await_shell(self.console)
        return self

    def __exit__(self, *exception: object) -> None:
        self.console.close()

    def states(self) -> dict[str, str]:
        return {each["name"]: each["state"] for each in self.remote.query("list")["partitions"]}

    def volumes(self) -> set[str]:
        return {each["name"] for each in self.remote.query("volumes")["volumes"]}

    def migrate(self, name: str, target: "Box") -> "subprocess.CompletedProcess[str]":
        return self.remote.run("migrate", name, target.remote.target, timeout=1800)


def move(name: str, source: Box, target: Box) -> str:
    """Returns what the command has printed."""
    result = source.migrate(name, target)
    assert (result.returncode, result.stderr) == (0, ""), result
    assert name not in source.states() and name in target.states()
    return result.stdout


class Stream(Session):
    """One command, with its input and output."""

    def __init__(self, box: Box, *words: str) -> None:
        super().__init__(box.path)
        self.begin(*words)
        self.output = b""
        self.credit = 0
        self.outcome: Optional[bytes] = None

    def step(self) -> None:
        kind, payload = self.receive()
        if kind == DATA:
            self.output += payload
            self.send(CREDIT, struct.pack("<I", len(payload)))
        elif kind == CREDIT:
            self.credit += struct.unpack("<I", payload)[0]
        elif kind == RESULT:
            self.outcome = payload

    def read(self, size: int) -> bytes:
        """Less only if the command has ended."""
        while len(self.output) < size and self.outcome is None:
            self.step()
        data, self.output = self.output[:size], self.output[size:]
        return data

    def write(self, data: bytes) -> None:
        while data and self.outcome is None:
            size = min(len(data), self.credit, 16384)
            if size:
                self.send(DATA, data[:size])
                data, self.credit = data[size:], self.credit - size
            else:
                self.step()

    def finish(self) -> str:
        """The RESULT, as text."""
        while self.outcome is None:
            self.step()
        return self.outcome.decode()

    def read_round(self, pass_on: Callable[[bytes], object] = len) -> tuple[bytes, bool]:
        """The chunks up to the next mark or the end, and whether it is the end."""
        def read_up_to(end: int) -> None:
            while len(data) < end:
                chunk = self.read(CHUNK)
                assert len(chunk) == CHUNK, self.outcome
                data.extend(chunk)
                pass_on(chunk)

        data, offset = bytearray(), 0
        while True:
            read_up_to(offset + HEADER.size)
            kind, size, _, _ = HEADER.unpack_from(data, offset)
            offset += HEADER.size + size + -size % 32
            read_up_to(offset)
            if kind in (MARK, END):
                return bytes(data), kind == END


def carry(source: Stream, target: Stream, steps: str,
          after_first_round: Callable[[], object] = tuple) -> None:
    """Passes on each message, but stops before the one whose name is `steps`."""
    for number in range(1000):
        data, is_end = source.read_round()
        name = "offer" if number == 0 else "rest" if is_end else "round"
        if steps == name:
            return
        target.write(data[:CHUNK // 2] if steps == f"half {name}" else data)
        if steps == f"half {name}":
            return
        answer = target.read(ANSWER_SIZE)
        assert answer[:4] == (LOADED if is_end else GO_ON), target.outcome
        if steps == f"answer to {name}":
            return
        if number == 1:
            after_first_round()
        if is_end and steps == "slowly":
            time.sleep(1)
        source.write(answer)
        if is_end:
            break
    hand_over = source.read(ANSWER_SIZE)
    assert hand_over[:4] == HAND_OVER
    if steps != "hand-over":
        target.write(hand_over)
        assert target.finish() == '{"status":0}'


def migrant_initrd(folder: Path) -> bytes:
    tree = folder / "tree"
    tree.mkdir()
    shutil.copy(BUILD / "tests/guests/migrant/migrant", tree)
    (tree / "begin").write_text(INIT)
    (tree / "begin").chmod(0o755)
    return initrd_with(tree)


def migrant_files(folder: Path) -> Files:
    """Debian's Linux with tests/guests/migrant."""
    return {"vmlinuz": VMLINUZ, "initrd.cpio": migrant_initrd(folder)}


def migrant_cmdline(work: str, address: str = "") -> str:
    """`work` has the words of the program, with commas between them."""
    return f"console=ttyS0 {FAST_LINUX} vdso32=0 rdinit=/begin work={work} address={address}"


def migrant(name: str, work: str, address: str = "", **keys: object) -> str:
    return linux_partition(name, migrant_cmdline(work, address), **keys)


def await_progress(box: Box, name: str, **least: int) -> dict[str, int]:
    """Waits for a new report whose figures are at least these. Nothing may have gone wrong."""
    console = box.console
    while True:
        start = len(console.raw_log)
        await_line(console, rf"\[{name}\] migrant: (ms=.*|wrong.*)\r", start)
        assert "migrant: wrong" not in console.log
        line = re.findall(rf"\[{name}\] migrant: (ms=.*)\r", console.raw_log[start:])[-1]
        figures = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", line)}
        if all(figures[key] >= value for key, value in least.items()):
            return figures
