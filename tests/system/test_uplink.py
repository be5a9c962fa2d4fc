"""The machine's own card as a port of a switch: behind the emulators' NAT, and on a bare wire."""

import hashlib
import http.client
import os
import re
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, QEMU, await_end,
                     await_line, boot, boot_image, boot_small, ephor, guest, linux_partition,
                     make_image, query, results, run_to_end, slow_clock, small_partition,
                     write_config)
from harness.marks import slow
from harness.qmp import Monitor

UPLINK = "[system]\nuplink = lan\n"
TIMER = small_partition("timer", "station", "spin", autostart="no")
OUTSIDE, LOCAL_RESOLVER = "192.0.2.1", "127.0.0.53"  # see tests/guests/station.c
SERVICE_PORT, DNS_PORT = 8080, 53
PINGS = 300
BURST = 1000
PATIENCE = 300
MOST_SHARE = 0.4  # a quarter, and what the shell and the emulated switches of vCPU cost besides

ECHO = bytes.fromhex("02000000000e")
STOPPED = bytes.fromhex("02000000000a")
PEER = bytes.fromhex("0200000000cc")
TAG_NOISE, TAG_PING = 1, 2  # see tests/guests/net.c

PCI_COMMAND = 4
PCI_COMMAND_MASTER = 4


def uplink_of(console):
    return query(console, "nets")["switches"][0]["uplink"]


def forwarded_port(console):
    return int(await_line(console, r"forwarding 127\.0\.0\.1:(\d+) to")[1])


def loader_share(console, meanwhile):
    """The part of CPU 0 that the loader's main vCPU takes while a function runs."""
    def sample():
        stats = query(console, "stats")
        used = sum(stats["loader"][f"{kind}_ns"] for kind in ["guest", "hypervisor", "loader"])
        return used, stats["time_ns"]

    used, began = sample()
    meanwhile()
    used_by_now, now = sample()
    return (used_by_now - used) / (now - began)


def let_time_pass(console):
    """By a guest's clock, since Bochs's is not the wall's. That guest also competes for the CPU."""
    assert run_to_end(console, "timer") == "powered off"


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
        assert (uplink["pci"], uplink["mac"]) == ("00:05.0", "52:54:00:12:34:56") and uplink["up"]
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
        assert "IOMMU: blocked" not in console.log
        assert iommu is None or "remaps DMA" in console.log


def serve(port):
    """A stream and a datagram socket, on every address of the namespace."""
    mailbox = socket.socket(type=socket.SOCK_DGRAM)
    mailbox.bind(("", port))
    return socket.create_server(("", port)), mailbox


def go_online(pc):
    """Runs in namespaces of its own. Their only device, the loopback, also plays the outside."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    for words in ["link set lo up", f"address add {OUTSIDE} dev lo"]:
        subprocess.run(["/bin/ip", *words.split()], check=True)
    with NamedTemporaryFile(buffering=0) as file:
        file.write(f"#nameserver 127.0.0.1\r\nnameserver\t{LOCAL_RESOLVER}\r\n".encode())
        subprocess.run(["mount", "--bind", file.name, "/etc/resolv.conf"], check=True)
    del os.environ["EPHOR_OFFLINE"]
    servers = {port: serve(port) for port in [SERVICE_PORT, DNS_PORT]}
    with boot_small(pc, UPLINK, small_partition("a", "station", f"reach={SERVICE_PORT}", net="lan"),
                    flags=["--forward=0:22"], timeout=PATIENCE) as console:
        await_line(console, r"name server, port \d+: (refused|open)")
        verdicts = re.findall(r"\[a\] (.*), port (\d+): (refused|open)", console.log)
        assert len(verdicts) == 9
        assert [(place, int(port)) for place, port, verdict in verdicts if verdict == "open"] == [
            ("outside", SERVICE_PORT), ("local resolver", DNS_PORT), ("outside", DNS_PORT),
            ("name server", DNS_PORT)]
        # A datagram holds the address that the guest has given it.
        for port, connections, datagrams in [
                (SERVICE_PORT, [OUTSIDE], [OUTSIDE]),
                (DNS_PORT, [LOCAL_RESOLVER, OUTSIDE, LOCAL_RESOLVER],
                 [LOCAL_RESOLVER, OUTSIDE, "10.0.2.3"])]:
            server, mailbox = servers[port]
            assert [server.accept()[0].getsockname()[0] for _ in connections] == connections
            assert {socket.inet_ntoa(mailbox.recv(100)) for _ in datagrams} == set(datagrams)
        assert console.log.count("guests cannot reach this host's loopback") == 1
        with socket.create_connection(("127.0.0.1", forwarded_port(console))):
            await_line(console, r"\[a\] a connection for port 22")


@pytest.mark.parametrize("pc", ["QEMU", "BOCHS_INTEL"])
def test_a_guest_reaches_the_outside_and_the_resolver_but_not_the_hosts_loopback(pc):
    subprocess.run(["unshare", "--net", "--mount", "--map-root-user", sys.executable, "-B", "-c",
                    f"from test_uplink import *; go_online({pc})"],
                   cwd=Path(__file__).parent, check=True, timeout=2 * PATIENCE)


@pytest.mark.slow
def test_an_image_under_uefi_keeps_its_card_and_has_it_after_a_reboot(tmp_path):
    config = UPLINK + small_partition("pinger", "station", net="lan")
    image = make_image(tmp_path, config, {"station": guest("station")})
    with boot_image(QEMU, image, firmware="uefi", memory="256M",
                    flags=["--uplink-card=virtio", "--iommu=intel"]) as console:
        await_line(console, f"result answered={PINGS}")
        card = uplink_of(console)["pci"]
        assert "the loader drives it" in console.shell(f"create thief kernel=station pci={card}")
        console.send_line("reboot")
        await_line(console, f"result answered={PINGS}", count=2)


@pytest.mark.slow
def test_a_flood_of_questions_and_answers_takes_a_bounded_share(machine):
    """Bochs has no wire that stays on this host, so there the router's answers are the flood."""
    with boot_small(machine, UPLINK, TIMER,
                    small_partition("flood", "station", "flood", net="lan")) as console:
        await_line(console, r"\[flood\] ready")
        share = loader_share(console, lambda: let_time_pass(console))
        uplink = uplink_of(console)
        assert share < MOST_SHARE and uplink["rests"] > 10 and uplink["in"] > 500, (share, uplink)


@pytest.mark.slow
@pytest.mark.parametrize("pc, card", [(QEMU, "virtio"), (QEMU, "e1000e"), (BOCHS_INTEL, "e1000")],
                         ids=str)
def test_linux_gets_a_lease_and_serves_a_file_through_forward(pc, card):
    config = UPLINK + "console = linux\n" + linux_partition(net="lan")
    with boot(pc, config, LINUX_FILES, flags=["--forward=0:80", f"--uplink-card={card}"],
              timeout=1800) as console:
        console.expect(LINUX_PROMPT)
        assert "lease of 10.0.2.15 obtained" in console.linux("udhcpc -n -q")
        digest = console.linux("httpd -h /bin && md5sum </bin/busybox").split()[0]
        web = http.client.HTTPConnection("127.0.0.1", forwarded_port(console), timeout=PATIENCE)
        web.request("GET", "/busybox")
        assert hashlib.md5(web.getresponse().read()).hexdigest() == digest


# On a wire whose other end is the test

class Wire:
    """QEMU's stream back end on a Unix socket, which puts its length before each frame."""

    def __init__(self, folder, card):
        self.path = folder / "wire"
        self.options = ["-netdev", f"stream,id=wire,server=on,addr.type=unix,addr.path={self.path}",
                        "-device", f"{card},netdev=wire,addr=5,romfile="]
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE)
        self.frames = self.socket.makefile("rb")
        self.pings = 0

    def send(self, source, destination, tag, data=b"", count=1):
        frame = (destination + source + b"\x88\xb5" + bytes([tag]) + data).ljust(60, b"\0")
        self.socket.sendall((struct.pack(">I", len(frame)) + frame) * count)
        return frame

    def ping(self):
        """The guest `echo` answers, and nothing else may come first."""
        self.pings += 1
        frame = self.send(PEER, ECHO, TAG_PING, bytes([self.pings % 256]) * (self.pings * 7 % 1500))
        (size,) = struct.unpack(">I", self.frames.read(4))
        assert self.frames.read(size) == PEER + ECHO + frame[12:]

    @contextmanager
    def flooded(self):
        def burst():
            self.send(PEER, bytes([0xff] * 6), TAG_NOISE, count=BURST)

        def flood():
            while not is_over.is_set():
                burst()

        burst()
        is_over = threading.Event()
        thread = threading.Thread(target=flood)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()


@pytest.fixture(scope="module", params=["virtio-net-pci", slow("e1000"), slow("e1000e")])
def wired(request, tmp_path_factory):
    """The tests build on each other. Its clock counts instructions, so that shares are exact."""
    folder = tmp_path_factory.mktemp("wire")
    wire, monitor = Wire(folder, request.param), Monitor(folder)
    clock = slow_clock(QEMU, 5, skips_halts=False)  # or the switch would soon forget PEER
    with wire.socket, wire.frames, boot_small(
            QEMU, UPLINK, TIMER,
            small_partition("echo", "net", "echo", net=f"lan mac={ECHO.hex(':')}"),
            small_partition("stopped", "net", net=f"lan mac={STOPPED.hex(':')}", autostart="no"),
            emulator_options=[*wire.options, *monitor.options, *clock],
            flags=["--uplink-card=none"], timeout=PATIENCE) as console:
        await_line(console, r"\[echo\] ready")
        wire.socket.connect(str(wire.path))
        await_line(console, "uplink: .*: the link is up")
        yield console, wire, monitor, request.param


def test_frames_from_outside_interrupt_and_are_answered(wired):
    console, wire, _, card = wired
    for _ in range(PINGS):
        wire.ping()
    uplink = uplink_of(console)
    assert (uplink["in"], uplink["out"], uplink["learnt"]) == (PINGS, PINGS, [PEER.hex(":")])
    # A frame that comes during a rest needs none.
    assert uplink["interrupts"] == 0 if card == "e1000" else uplink["interrupts"] > 0


def test_the_outside_cannot_pose_as_a_guest(wired):
    console, wire, *_ = wired
    wire.send(STOPPED, ECHO, TAG_PING)
    wire.send(ECHO, ECHO, TAG_PING)
    wire.ping()
    assert uplink_of(console)["dropped"]["bad_source"] == 2


def test_the_card_is_listed_as_the_loaders(wired):
    assert re.search(r"00:05.0 .* network .* loader", wired[0].shell("pci"))


def test_a_lost_link_comes_back(wired):
    console, wire, monitor, _ = wired
    start = len(console.raw_log)
    monitor.run("set_link", name="wire", up=False)
    await_line(console, "uplink: .*: the link is down", start)
    assert not uplink_of(console)["up"]
    monitor.run("set_link", name="wire", up=True)
    await_line(console, "uplink: .*: the link is up", start)
    wire.ping()
    assert "link losses 1, resets 0" in console.shell("nets")


@pytest.mark.slow
def test_a_card_that_stops_is_reset(wired):
    console, wire, monitor, _ = wired
    start = len(console.raw_log)
    monitor.write_config(5, PCI_COMMAND, monitor.read_config(5, PCI_COMMAND) & ~PCI_COMMAND_MASTER)
    await_line(console, "uplink: .*: the card has failed, and is reset", start)
    await_line(console, "uplink: .*: the link is up", start)
    wire.ping()
    assert uplink_of(console)["resets"] == 1


def test_a_flood_from_outside_takes_a_bounded_share(wired):
    console, wire, *_ = wired
    before = uplink_of(console)
    with wire.flooded():
        share = loader_share(console, lambda: let_time_pass(console))
        after = uplink_of(console)
    assert share < MOST_SHARE, share
    assert after["rests"] > before["rests"] and after["in"] > before["in"] + 500


# Refusals

@pytest.mark.parametrize("uplink, cards, keys, reason", [
    ("lan", ["rtl8139"], {}, r"the card 00:03.0 \(10ec:8139\) is neither virtio nor an Intel "
                             "e1000 or e1000e: give it to the gateway with pci = 00:03.0"),
    slow("lan", [], {}, "this machine has no network card on PCI"),
    slow("lan", ["e1000", "rtl8139", "e1000e"], {}, "both 00:03.0 and 00:05.0 could serve"),
    slow("lan", ["e1000"], {"pci": "00:03.0"}, "the card 00:03.0 belongs to partition owner"),
    slow("lan 00:1f.2", ["e1000"], {}, "00:1f.2 is no network card"),
    slow("lan 07:00.0", ["e1000"], {}, "this machine has no function 07:00.0"),
    slow("lan", ["virtio-net-pci,disable-modern=on"], {}, "virtio 00:03.0: it has only the legacy"),
], ids=["other", "none", "two", "taken", "disk", "absent", "legacy"])
def test_a_card_that_cannot_serve_is_refused_and_the_guests_run(uplink, cards, keys, reason):
    options = [word for slot, card in enumerate(cards, 3)
               for word in ["-device", f"{card},addr={slot},romfile="]]
    with boot_small(QEMU, f"[system]\nuplink = {uplink}\n",
                    small_partition("guest", "tiny", "hello", net="lan"),
                    small_partition("owner", "tiny", autostart="no", **keys),
                    flags=["--uplink-card=none"], emulator_options=options) as console:
        await_line(console, rf"\[loader\] uplink: {reason}")
        assert await_end(console, "guest") == "powered off"
        assert re.search(reason.removeprefix("virtio 00:03.0: "), uplink_of(console)["problem"])
        console.send_line("poweroff")
        assert console.wait() == 1


def dry_run(folder, system, *flags, **options):
    config = write_config(folder, system + small_partition("a", "k"), {"k": guest("tiny")})
    return ephor("run", config, "--dry-run", "--machine=qemu", *flags, **options)


@pytest.mark.parametrize("variable, flags, is_closed", [
    ("1", [], True), ("", ["--offline"], True), ("", [], False)])
def test_the_emulator_is_told_what_the_flags_say(tmp_path, variable, flags, is_closed):
    """A dry run starts no emulator."""
    result = dry_run(tmp_path, UPLINK, "--forward=2222:22", "--forward=8080:10.0.2.100:80", *flags,
                     env={**os.environ, "EPHOR_OFFLINE": variable})
    assert (f"user,id=uplink{',restrict=on' * is_closed},hostfwd=tcp:127.0.0.1:2222-10.0.2.15:22,"
            "hostfwd=tcp:127.0.0.1:8080-10.0.2.100:80") in result.stdout


def test_a_machine_without_an_uplink_has_no_card(tmp_path):
    result = dry_run(tmp_path, "")
    assert result.returncode == 0 and "netdev" not in result.stdout


@pytest.mark.parametrize("system, flags, message", [
    *((UPLINK, [f"--forward={value}"], "must be PORT:[ADDRESS:]PORT")
      for value in ["22", "1:0", "65536:22", "a:22", "1:2:3:4", "1:22,smb=/"]),
    *((UPLINK, [f"--forward=1:{address}:22"], "from 10.0.2.4 to 10.0.2.254")
      for address in ["", "guest", "10.0.2.2", "10.0.3.15"]),
    (UPLINK, ["--forward=2222:22", "--forward=2222:80"], "has the port 2222 twice"),
    (UPLINK, ["--forward=2222:22", "--uplink-card=none"], "does not go with --uplink-card none"),
    ("", ["--forward=2222:22"], "--forward needs a configuration with uplink = SWITCH"),
    ("", ["--uplink-card=e1000"], "--uplink-card needs a configuration with uplink = SWITCH"),
    (UPLINK, ["--machine=bochs", "--uplink-card=virtio"], "Bochs has only an e1000"),
    (UPLINK, ["--machine=bochs", *["--forward=0:22"] * 6], "Bochs can forward 5 ports, not 6"),
    (UPLINK, ["--deterministic"], "cannot repeat a run with an uplink"),
    ("[system]\nuplink = lan 00:1f.6\n", [], "but not at 00:1f.6: leave the address out"),
])
def test_run_refuses(tmp_path, system, flags, message):
    result = dry_run(tmp_path, system, *flags, env={**os.environ, "EPHOR_OFFLINE": ""})
    assert result.returncode == 2 and message in result.stderr, result.stderr


def test_a_port_that_is_taken_is_refused_before_the_boot(tmp_path):
    config = write_config(tmp_path, UPLINK)
    with socket.create_server(("127.0.0.1", 0)) as own_server:
        port = own_server.getsockname()[1]
        result = ephor("run", config, "--machine=bochs", f"--forward={port}:22", "--timeout=60")
    assert result.returncode == 2 and f"127.0.0.1:{port}: Address already in use" in result.stderr


@pytest.mark.parametrize("system, warns", [
    ("", True), (UPLINK, True), ("[system]\nuplink = user\n", False)])
def test_net_user_gets_a_hint_unless_it_leads_outside(tmp_path, system, warns):
    config = small_partition("a", "k", net="User") + system
    result = ephor("check", write_config(tmp_path, config, {"k": guest("tiny")}))
    assert result.returncode == 0
    hint = re.search(r":5: warning: .* add uplink = user to \[system\]", result.stderr)
    assert bool(hint) == warns
