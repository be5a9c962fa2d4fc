"""The machine's own card as a port of a switch: behind the emulators' NAT, and on a bare wire."""

import hashlib
import re
import socket
import struct
import threading
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, QEMU, await_line,
                     await_shell, boot, boot_small, ephor, guest, linux_partition, query, results,
                     run_to_end, small_partition, write_config)
from harness.marks import slow
from harness.qmp import Monitor

UPLINK = "[system]\nuplink = lan\n"
PINGS = 300
PATIENCE = 40

ECHO = bytes.fromhex("02000000000e")
STOPPED = bytes.fromhex("02000000000a")
PEER = bytes.fromhex("0200000000cc")
TAG_NOISE, TAG_PING = 1, 2


def uplink_of(console):
    return query(console, "nets")["switches"][0]["uplink"]


def forwarded_port(console):
    return int(await_line(console, r"forwarding 127\.0\.0\.1:(\d+) to")[1])


def loader_share(console, is_over):
    """The part of CPU 0 that the loader takes from now until `is_over()`, by the shell's `top`."""
    def sample():
        info = query(console, "info")
        return info["loader_ns"], info["uptime_ns"]

    used, began = sample()
    is_over()
    used_by_now, now = sample()
    return (used_by_now - used) / (now - began)


# Behind the emulator's NAT

@pytest.mark.parametrize("pc, card, iommu", [
    (QEMU, "virtio", None), (BOCHS_INTEL, "e1000", None), slow(BOCHS_AMD, "e1000", None),
    slow(QEMU, "e1000", None), slow(QEMU, "e1000e", None),
    *(slow(QEMU, card, iommu) for card in ["virtio", "e1000", "e1000e"]
      for iommu in ["intel", "amd"]),
], ids=str)
def test_a_guest_reaches_the_router_and_is_reached_but_stays_offline(pc, card, iommu):
    flags = ["--forward=0:22", f"--uplink-card={card}", *([f"--iommu={iommu}"] if iommu else [])]
    with socket.create_server(("127.0.0.1", 0)) as own_server, boot_small(
            pc, "[system]\nuplink = lan 00:05.0\n",
            small_partition("pinger", "station", f"knock={own_server.getsockname()[1]}", net="lan"),
            small_partition("server", "station", "listen", net="lan", autostart="no"),
            flags=flags, timeout=PATIENCE) as console:
        assert results(console, "pinger") == {"answered": PINGS, "refused": 1}
        uplink = uplink_of(console)
        assert (uplink["pci"], uplink["mac"], uplink["up"]) == ("00:05.0", "52:54:00:12:34:56", True)
        assert min(uplink["in"], uplink["out"]) > PINGS and uplink["resets"] == 0
        assert uplink["learnt"] == ["52:55:0a:00:02:02"]
        assert re.search(rf"  52:54:00:12:34:56  uplink, {card[:6].removesuffix('e')} 00:05.0: "
                         r"link up, in \d+, out \d+, waiting 0", console.shell("nets"))
        assert "set aside for the uplink" in console.shell("create a kernel=station pci=00:05.0")
        assert "add uplink = user to [system]" in console.shell(
            "create b kernel=station memory=2M net=user")

        console.send_line("start server")
        await_line(console, r"\[server\] ready")
        port = forwarded_port(console)
        listeners = re.findall(rf"(\w+):{port:04X} 0+:0000 0A", Path("/proc/net/tcp").read_text())
        assert listeners == ["0100007F"]
        with socket.create_connection(("127.0.0.1", port)):
            await_line(console, r"\[server\] a connection for port 22")
        assert "IOMMU: blocked" not in console.log and (iommu is None or "remaps DMA" in console.log)
