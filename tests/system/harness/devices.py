"""Real devices for QEMU's machine, and a look at them from outside."""

import json
import socket
from pathlib import Path
from typing import Any

IOMMUS = {"intel": "VT-d", "amd": "AMD-Vi"}


def devices(*descriptions: str) -> list[str]:
    return [word for description in descriptions for word in ("-device", description)]


def pci_keys(*addresses: str) -> str:
    """To follow a section of ephor.conf."""
    return "".join(f"pci = {address}\n" for address in addresses)


class Monitor:
    """QEMU's machine protocol, on a socket in `folder`. Give `options` to the emulator first."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.options = ["-qmp", f"unix:{folder}/qmp,server=on,wait=off"]

    def run(self, command: str, **arguments: object) -> Any:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(120)
            connection.connect(str(self.folder / "qmp"))
            for request in ({"execute": "qmp_capabilities"},
                            {"execute": command, "arguments": arguments}):
                connection.sendall(json.dumps(request).encode())
            with connection.makefile() as lines:
                messages = map(json.loads, lines)
                answers = (each for each in messages if "return" in each or "error" in each)
                answer = [next(answers), next(answers)][1]
        assert "error" not in answer, answer
        return answer["return"]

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
