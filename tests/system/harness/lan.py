"""An Ethernet switch outside the machines. Their uplinks reach it through Unix sockets."""

import select
import socket
import struct
import threading
from contextlib import suppress
from pathlib import Path
from queue import Queue
from tempfile import TemporaryDirectory
from typing import Any

from .machines import Machine

RARP = b"\x80\x35"


class Lan:
    """For a `with` statement. It learns addresses, and never forgets one by itself."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.announcements: Queue[bytes] = Queue()  # the source address of each RARP request
        self._ports: set[Any] = set()
        self._places: dict[bytes, Any] = {}
        self._is_over = False
        self._data = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._data.bind(str(folder / "lan"))
        self._data.setblocking(False)
        # Bochs has room for a path of 15 characters.
        self._short = TemporaryDirectory(prefix="", dir="/tmp")
        self._control = socket.create_server(f"{self._short.name}/v", family=socket.AF_UNIX)
        self._sockets = [self._data, self._control]
        self._thread = threading.Thread(target=self._run)

    def __enter__(self) -> "Lan":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_over = True
        self._thread.join()
        for each in self._sockets:
            each.close()
        self._short.cleanup()

    def plug(self, machine: Machine) -> list[str]:
        """Emulator options for a card on this switch. `ephor run` needs --uplink-card=none."""
        if machine.emulator == "bochs":
            return [f"e1000: enabled=1, mac=52:54:00:12:34:56, ethmod=vde, "
                    f"ethdev={self._short.name}/v"]
        path = f"{self.folder}/port{len(self._ports)}"
        self._ports.add(path)
        return ["-netdev", f"dgram,id=lan,local.type=unix,local.path={path},remote.type=unix,"
                f"remote.path={self.folder}/lan", "-device", "virtio-net-pci,netdev=lan,romfile="]

    def _run(self) -> None:
        while not self._is_over:
            ready = select.select([self._data, self._control], [], [], 0.1)[0]
            if self._control in ready:
                self._greet_bochs()
            if self._data in ready:
                self._forward(*self._data.recvfrom(65536))

    def _greet_bochs(self) -> None:
        """In VDE's protocol, each side tells the other the address of its datagram socket."""
        connection = self._control.accept()[0]
        self._sockets.append(connection)
        self._ports.add(connection.recv(1024)[14:14 + 108])
        connection.sendall(struct.pack("<H108s", socket.AF_UNIX, bytes(self.folder / "lan")))

    def _forward(self, frame: bytes, sender: Any) -> None:
        destination, source = frame[:6], frame[6:12]
        self._places[source] = sender
        if frame[12:14] == RARP:
            self.announcements.put(source)
        ports = {self._places[destination]} if destination in self._places else set(self._ports)
        for port in ports:
            # A port that is full or not there yet loses the frame, as on a real switch.
            with suppress(OSError):
                if port != sender:
                    self._data.sendto(frame, port)
