"""QEMU's machine protocol, through which a test looks at the emulated PC from outside."""

import json
import socket
from pathlib import Path
from typing import IO, Any


class Qmp:
    """One connection, over a socket or a pair of pipes."""

    def __init__(self, answers: IO[str], requests: IO[str]) -> None:
        self._answers = answers
        self._requests = requests
        self.run("qmp_capabilities")

    def run(self, command: str, **arguments: object) -> Any:
        print(json.dumps({"execute": command, "arguments": arguments}), file=self._requests,
              flush=True)
        # Events may come between a command and its answer.
        for line in self._answers:
            message = json.loads(line)
            assert "error" not in message, f"QEMU refused {command}: {line}"
            if "return" in message:
                return message["return"]
        raise AssertionError("QEMU has ended")


class Monitor:
    """For a machine that `ephor run` starts. Give `options` to the emulator first."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.options = ["-qmp", f"unix:{folder}/qmp,server=on,wait=off"]

    def run(self, command: str, **arguments: object) -> Any:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(120)
            connection.connect(str(self.folder / "qmp"))
            with connection.makefile("rw") as line:
                return Qmp(line, line).run(command, **arguments)

    def human(self, line: str) -> str:
        return str(self.run("human-monitor-command", **{"command-line": line}))

    def memory(self, address: int, size: int) -> bytes:
        path = self.folder / "memory"
        self.run("pmemsave", val=address, size=size, filename=str(path))
        return path.read_bytes()

    def read_config(self, slot: int, offset: int) -> int:
        """A double word of a function on bus 0. The loader leaves these ports alone here."""
        self.human(f"o /w 0xcf8 {1 << 31 | slot << 11 | offset:#x}")
        return int(self.human("i /w 0xcfc").split()[-1], 16)

    def write_config(self, slot: int, offset: int, value: int) -> None:
        self.human(f"o /w 0xcf8 {1 << 31 | slot << 11 | offset:#x}")
        self.human(f"o /w 0xcfc {value:#x}")
