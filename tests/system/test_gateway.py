"""
A box that is managed through its gateway, with OpenSSH's client and a VNC client. The gateway is
built from the packages of apt's mirror. The machines' networks end inside the emulator.
"""

import json
import os
import re
import shlex
import shutil
import socket
import stat
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pexpect
import pytest

from harness import (BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU, ROOT,
                     SHELL_PROMPT, await_line, boot, ephor, linux_partition, query, start)
from harness.config import partition_section
from harness.devices import IOMMUS, devices, pci_keys
from harness.guides import Guide
from harness.linux import attach
from harness.pictures import read_ppm, screenshot
from harness.ssh import Home

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("test_gateway")]

NOBODY = 65534
TIMEOUT = 1200
EMULATORS_HOST = "10.0.2.2"
# With this word, the shell's `nmi` crashes the gateway.
CMDLINE = f"console=ttyS0 unknown_nmi_panic {FAST_LINUX}"


def guide_from(step):
    """The guide, with its first blocks of code taken."""
    guide = Guide("run-a-box")
    for _ in range(step):
        guide.commands()
    return guide


def install(root):
    subprocess.run(["meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", root],
                   check=True, capture_output=True)
    (command,) = root.glob("**/bin/ephor")
    return command


@pytest.fixture(scope="module")
def home():
    """Has ~/box as the guide makes it, but by an installed `ephor` and never as root."""
    with TemporaryDirectory(prefix="ephor test-") as name:
        home = Home(Path(name))
        home.make_key("id_ed25519")
        home.environment.update({key: value for key, value in os.environ.items()
                                 if key.lower().endswith("_proxy") or key.startswith("EPHOR_")})
        make_folder, copy, *building = guide_from(1).commands()
        home.output(f"{make_folder} && {copy}", cwd=ROOT)
        user = shlex.quote(str(install(home.folder / "installed")))
        if os.geteuid() == 0:
            home.output(f"chown -R {NOBODY}:{NOBODY} ~")
            user = f"setpriv --reuid={NOBODY} --regid={NOBODY} --clear-groups {user}"
        said = [home.output(user + command.removeprefix("ephor"), cwd="/", umask=0o022)
                for command in building]
        assert "for 128M of memory" in said[0]
        home.output("chown -R $(id -u) ~")
        home.trust(home.folder / "box/gateway.key.pub")
        yield home


def files_of(folder):
    return {name: folder / name for name in ["gateway.vmlinuz", "gateway.cpio"]}


def gateway_partition(words="", **keys):
    return partition_section("gateway", {
        "kernel": "gateway.vmlinuz", "initrd": "gateway.cpio", "cmdline": f"{CMDLINE} {words}",
        "memory": "128M", "privileges": "manage", "on_crash": "restart", **keys})


def forwarded(console, target):
    return await_line(console, rf"forwarding 127\.0\.0\.1:(\d+) to {target}\s")[1]


def point_at(home, port, key="id_ed25519"):
    home.configure(f"Host box\nHostName 127.0.0.1\nPort {port}", key)


@contextmanager
def reserved_port():
    """It stays bound and never listens, so that only the emulator gets it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def await_gateway(console, home, since=0):
    """It must show the folder's host key. Returns its address."""
    fingerprint = home.output("ssh-keygen -l -f ~/box/gateway.key.pub").split()[1]
    assert await_line(console, r"\[gateway\] host key (\S+)\s", since)[1] == fingerprint
    outcome = await_line(console, r"\[gateway\] (?:address (\S+)|error: .*)\s", since)
    assert outcome[1], outcome[0]
    return outcome[1]


def partitions(home):
    answer = json.loads(home.output("ephor remote ssh://box list --json"))
    return {entry["name"]: entry for entry in answer["partitions"]}


def crash_gateway(console):
    """Returns the place in the log from which it comes back."""
    since = len(console.raw_log)
    console.shell("nmi gateway")
    return since + await_line(console, "gateway: crashed: kernel panic", since).end()


def inside(console, command):
    """What a command prints on the gateway's console. It works once for each start."""
    console.send_line("console gateway")
    console.expect_text("attached")
    console.send_line()
    console.expect_text("gateway# ")
    console.send_line(command)
    console.expect_text("gateway# ")
    output = console.before
    console.detach()
    return output


def see_by_vnc(home, command):
    """The picture that gtk-vnc gets, from any free port."""
    with home.terminal(f"{command} 0") as server:
        server.expect(r"127\.0\.0\.1:(\d+)\D")
        display = int(server.match[1]) - 5900
        home.output(f"gvnccapture --quiet 127.0.0.1:{display} ~/screen.png && "
                    "pngtopnm ~/screen.png >~/screen.ppm")
    return read_ppm(home.folder / "screen.ppm")


def assert_shows_its_screen(console, home, command, name):
    """The cursor blinks, and the shell's pictures have fewer shades."""
    seen, actual = see_by_vnc(home, command), screenshot(console, name)
    assert (seen.width, seen.height) == (actual.width, actual.height)
    lit, wanted = ({place for place, level in enumerate(picture.pixels) if level > 64}
                   for picture in (seen, actual))
    assert len(wanted) > 500 and len(lit ^ wanted) < 100


def test_its_files_and_the_image_are_private(home):
    for name in ["gateway.vmlinuz", "gateway.cpio", "gateway.key", "gateway.key.pub", "ephor.iso"]:
        assert stat.S_IMODE((home.folder / "box" / name).stat().st_mode) == 0o600


class TestTheGuidesBox:
    @pytest.fixture(scope="class")
    def box(self, home):
        (command,) = guide_from(3).commands()
        command = re.sub(r"--forward \d+", "--forward 0", command)
        arguments = [word.replace("~", str(home.folder)) for word in command.split()[2:]]
        with start(QEMU, arguments, TemporaryDirectory(), timeout=TIMEOUT) as console:
            assert await_gateway(console, home) == "10.0.2.15"
            point_at(home, forwarded(console, "10.0.2.15:22"))
            yield console

    def test_the_guide(self, box, home):
        guide = guide_from(4)
        guide.take("")
        home.configure(guide.take("").replace("2222", forwarded(box, "10.0.2.15:22")))
        assert re.search(r"gateway +running +128M", home.output(*guide.commands()))

        create, enter = guide.commands()
        home.output(create)
        with home.terminal(enter) as terminal:
            terminal.expect_exact(LINUX_PROMPT)
            for line in guide.typed():
                terminal.sendline(line)
                terminal.expect_exact(LINUX_PROMPT)
            terminal.sendcontrol("]")
            terminal.expect(pexpect.EOF)
            assert terminal.wait() == 0

        (fetch,) = guide.commands()
        fetch = fetch.replace("8080", forwarded(box, "10.0.2.16:80")) + " --noproxy '*'"
        assert home.output(fetch) == "hello\n"
        assert_shows_its_screen(box, home, *guide.commands(), "web")
        assert guide.is_over()

    @pytest.mark.parametrize("user", ["", "ephor@", "root@"])
    def test_ssh_lands_in_the_shell(self, box, home, user):
        with home.terminal(f"ssh {user}box") as terminal:
            terminal.expect_exact(SHELL_PROMPT)
            terminal.send("list\r")
            terminal.expect(r"gateway +running")

    def test_a_command_gives_its_status(self, box, home):
        for client in ["ssh box", "ephor remote ssh://box"]:
            assert json.loads(home.output(f"{client} info gateway --json"))["state"] == "running"
            assert home.run(f"{client} start nobody").returncode == 1
            assert home.run(f"{client} cat /etc/passwd").returncode == 2

    def test_odd_arguments_stay_text(self, box, home):
        text = "a  b; reboot $(id) `id` $HOME * ~ 'c' \"d\" \\ | & >e #f é -o"
        keys = ["kernel=vmlinuz", "autostart=no", f"cmdline={text}"]
        home.output(shlex.join(["ephor", "remote", "ssh://box", "create", "one", *keys]))
        home.output(shlex.join(["ssh", "box", shlex.join(["create", "two", *keys])]))
        for name in ["one", "two"]:
            assert f"cmdline = {text}\n" in home.output(f"ssh box config {name}")

    def test_only_the_key_gets_in(self, box, home):
        home.make_key("wrong")
        for options in ["-o PreferredAuthentications=password,keyboard-interactive", "-l system",
                        "-l sshd"]:
            assert "Permission denied (publickey)" in home.run(f"ssh {options} box list").stderr
        port = forwarded(box, "10.0.2.15:22")
        point_at(home, port, "wrong")
        result = home.run("ephor remote ssh://box list")
        point_at(home, port)
        assert result.returncode != 0 and not result.stdout
        assert "Permission denied (publickey)" in result.stderr

    def test_it_offers_nothing_but_the_shell(self, box, home):
        assert "administratively prohibited" in home.run("ssh -W 127.0.0.1:22 box").stderr
        assert "subsystem request failed" in home.run("ssh -s box sftp").stderr
        remote = home.run("ssh -o ExitOnForwardFailure=yes -R 2000:127.0.0.1:22 box list")
        assert "forwarding failed" in remote.stderr
        listening = re.findall(r"(?m)^(tcp|udp) +\d+ +\d+ (\S+)", inside(box, "netstat -lntu"))
        assert listening == [("tcp", "0.0.0.0:22")]

    def test_it_fits_with_all_its_sessions_open(self, box, home):
        terminals = []
        try:
            for _ in range(8):
                terminals.append(home.terminal("ssh box"))
                terminals[-1].expect_exact(SHELL_PROMPT)
            assert "all of its ports are in use" in home.run("ssh box list").stderr
            for terminal in terminals:
                terminal.send("list\r")
                terminal.expect(r"gateway +running")
        finally:
            for terminal in terminals:
                terminal.close(force=True)


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
def test_it_serves_a_small_guest_and_comes_back_from_a_crash(machine, home):
    config = ("[system]\nuplink = lan\n" + gateway_partition(net="lan") +
              "[partition spare]\nkernel = lacon\nmemory = 32M\nautostart = no\n")
    files = {**files_of(home.folder / "box"), "lacon": BUILD / "guests/lacon/lacon.elf"}
    with boot(machine, config, files, flags=["--forward=0:22"], timeout=TIMEOUT) as console:
        address = await_gateway(console, home)
        point_at(home, forwarded(console, f"{address}:22"))
        home.output("ephor remote ssh://box create small kernel=lacon memory=8M")
        with home.terminal("ephor remote ssh://box console small") as terminal:
            terminal.expect_exact("lacon> ")
            terminal.send("serve mail &\r")
            terminal.expect_exact("serving mail")
            assert await_gateway(console, home, crash_gateway(console)) == address

        with home.terminal("ephor remote ssh://box console small") as terminal:
            terminal.expect_exact("lacon> ")
            terminal.send("send mail again\r")
            terminal.expect_exact("heard: again")
        counts = {name: (entry["starts"], entry["crashes"])
                  for name, entry in partitions(home).items()}
        assert counts == {"gateway": (2, 1), "small": (1, 0), "spare": (0, 0)}


def ping(console, address, status=0):
    console.linux(f"ping -c 1 -w {3 if status else 60} {address}", status)


@pytest.mark.parametrize("iommu, card", zip(IOMMUS, ["e1000e", "rtl8139"]))
def test_it_bridges_a_real_card(iommu, card, home):
    config = (gateway_partition(net="lan bridge") + pci_keys("00:04.0") +
              linux_partition("client", net="lan"))
    with reserved_port() as port, boot(
            QEMU, config, {**files_of(home.folder / "box"), **LINUX_FILES},
            flags=["--iommu", iommu], timeout=TIMEOUT,
            emulator_options=["-netdev", f"user,id=a,restrict=on,hostfwd=tcp:127.0.0.1:{port}-:22",
                              *devices(f"{card},addr=4,netdev=a,romfile=")]) as console:
        address = await_gateway(console, home)
        point_at(home, port)
        await_line(console, rf"\[client\] {LINUX_PROMPT}")
        attach(console, "client")
        assert "lease of 10.0.2.16" in console.linux("udhcpc")
        ping(console, EMULATORS_HOST)
        console.detach()

        assert await_gateway(console, home, crash_gateway(console)) == address
        assert partitions(home)["client"]["starts"] == 1
        attach(console, "client")
        console.linux(f"until ping -c 1 -w 2 {EMULATORS_HOST}; do :; done")


def test_a_rebuilt_gateway_has_new_keys_but_the_same_host_key_and_routes(home):
    """The outsider is a partition with a card of its own, on one cable with the gateway's."""
    shutil.copytree(home.folder / "box", home.folder / "again",
                    ignore=shutil.ignore_patterns("*.iso"))
    keys = home.folder / "keys"
    keys.write_text('restrict,command="list --json" ' + home.make_key("monitor"), "utf-8-sig",
                    newline="\r\n")
    built = ephor("gateway", "-o", home.folder / "again", "--authorized-keys", keys,
                  "--all-drivers")
    assert built.returncode == 0, built.stderr

    words = "gateway.address=10.0.2.40/24 gateway.dns=10.0.2.53 gateway.nat=10.9.0.1"
    config = (gateway_partition(words, net="lan", memory=re.search(r"for (\d+M)", built.stdout)[1])
              + pci_keys("00:04.0") + linux_partition("outsider") + pci_keys("00:05.0") +
              linux_partition("client", net="lan"))
    with reserved_port() as port:
        cable = [f"user,id=host,restrict=on,hostfwd=tcp:127.0.0.1:{port}-10.0.2.40:22",
                 "hubport,id=h,hubid=0,netdev=host", "hubport,id=a,hubid=0", "hubport,id=b,hubid=0"]
        options = [word for each in cable for word in ("-netdev", each)] + devices(
            "e1000,addr=4,netdev=a,romfile=",
            "virtio-net-pci,addr=5,netdev=b,romfile=,disable-legacy=on,iommu_platform=on")
        with boot(QEMU, config, {**files_of(home.folder / "again"), **LINUX_FILES},
                  flags=["--iommu", "intel"], emulator_options=options, timeout=TIMEOUT) as console:
            assert await_gateway(console, home) == "10.0.2.40"
            for name in ["outsider", "client"]:
                await_line(console, rf"\[{name}\] {LINUX_PROMPT}")
            assert_routes_outwards_only(console)

            point_at(home, port)
            assert "Permission denied" in home.run("ssh box list").stderr
            point_at(home, port, "monitor")
            assert json.loads(home.output("ssh box stop client --force"))["partitions"]
            assert query(console, "info client")["state"] == "running"


def assert_routes_outwards_only(console):
    attach(console, "outsider")
    console.linux("ifconfig eth0 10.0.2.50")
    console.detach()
    attach(console, "client")
    address = re.search(r"lease of (10\.9\.0\.1\d\d) ", console.linux("udhcpc"))[1]
    assert console.linux("cat /etc/resolv.conf") == "nameserver 10.0.2.53"
    # The outsider has no route back, so it can only answer the gateway's own address.
    ping(console, "10.0.2.50")
    console.detach()
    attach(console, "outsider")
    console.linux("ip route add default via 10.0.2.40")
    ping(console, "10.0.2.40")
    ping(console, address, status=1)
    console.detach()


def test_it_names_mistakes_and_keeps_the_firmware_of_its_card(home):
    config = gateway_partition("gateway.adress=10.0.0.1/24", net="lan", privileges="none")
    with boot(QEMU, config + pci_keys("00:04.0"), files_of(home.folder / "box"),
              flags=["--iommu", "intel"],
              emulator_options=devices("i82559er,addr=4,romfile=")) as console:
        await_line(console, 'give it "privileges = manage"')
        await_line(console, "error: gateway.adress=10.0.0.1/24: expected gateway.address=")
        await_line(console, "the network stays down")
        assert "d101s_ucode.bin" in inside(console, "ls /lib/firmware/*")
