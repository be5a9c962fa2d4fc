"""Partitions on virtual switches: tests/guests/net.c, and TCP between two stock kernels."""

import subprocess

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, QEMU, await_line, boot,
                     boot_small, linux_partition, query, read_checks, run_to_end, small_partition)
from harness.linux import attach
from harness.marks import slow
from harness.paths import BUILD, ROOT
from harness.snapshots import succeed

INBOX_SHARE = 64
GUEST_BUFFERS = 32
UNHEARD = 200
OFFLOAD_BITS = [0, 1, 7, 8, 11, 12, 15]
LARGEST_FRAME = 1518
TWIN = "02:00:00:00:00:02"

NEIGHBOURS = {"echo": "0e", "deaf": "0d", "flood": "0f"}
SECTIONS = [
    *(small_partition(name, "net", name, net=f"lan mac=02:00:00:00:00:{end}")
      for name, end in NEIGHBOURS.items()),
    small_partition("stopped", "net", net="lan mac=02:00:00:00:00:0a", autostart="no"),
    small_partition("tester", "net", memory="4M", autostart="no"),
    f"net = lan\nnet = LAN mac={TWIN}\nnet = lan bridge\nnet = other mac={TWIN}\n",
    "net = lan e1000\n",
]


def ports_of(console, partition=""):
    return {(switch["name"], port["partition"], port["card"]): port
            for switch in query(console, f"nets {partition}".strip())["switches"]
            for port in switch["ports"]}


@pytest.fixture(scope="module")
def lan(machine):
    """After one run of the tester, with the flood paused. The tests build on each other."""
    with boot_small(machine, *SECTIONS, cpus=2 if machine == QEMU else 1) as console:
        for name in NEIGHBOURS:
            await_line(console, rf"\[{name}\] ready")
        run_to_end(console, "tester")
        console.send_line("pause flood")
        await_line(console, "flood: paused")
        yield console, read_checks(console.log, "tester"), ports_of(console)


@pytest.mark.parametrize("topic", ["switch", "source", "isolation", "neighbours", "e1000"])
def test_guest_checks(lan, topic):
    lan[1].require(topic)


def test_drops_are_counted_where_they_belong(lan, machine):
    ports = lan[2]
    assert ports["lan", "tester", 0]["dropped"]["bad_source"] == 1
    assert ports["lan", "tester", 2]["dropped"]["bad_source"] == 2
    assert ports["lan", "flood", 0]["sent"] >= INBOX_SHARE

    deaf = ports["lan", "deaf", 0]
    # With two CPUs, the guest's buffers may take frames from the inbox after the last was sent.
    least = INBOX_SHARE - GUEST_BUFFERS if machine == QEMU else INBOX_SHARE
    assert least <= deaf["waiting"] <= INBOX_SHARE
    assert deaf["received"] == GUEST_BUFFERS + deaf["waiting"]
    assert deaf["received"] + deaf["dropped"]["full"] == UNHEARD + 2  # and two broadcasts


def test_switches_are_apart(lan):
    other = lan[2]["other", "tester", 3]
    assert (other["mac"], other["sent"], other["received"]) == (TWIN, 1, 0)
    assert lan[2]["lan", "tester", 1]["mac"] == TWIN


def test_nets_as_text(lan):
    console, _, ports = lan
    assert [key for key, port in ports.items() if port["up"]] == [
        ("lan", name, 0) for name in NEIGHBOURS]
    deaf = ports["lan", "deaf", 0]
    assert console.shell("nets deaf").splitlines() == [
        "lan:",
        "  02:00:00:00:00:0d  deaf, card 0: up, sent 0, "
        f"received {deaf['received']}, waiting {deaf['waiting']}",
        f"    dropped {deaf['dropped']['full']}: full",
    ]


def test_ports_outlast_a_restart_and_go_with_their_partition(lan):
    console, _, before = lan
    start = len(console.raw_log)
    console.send_line("restart echo")
    await_line(console, r"\[echo\] ready", start)
    console.send_line("destroy deaf")
    assert run_to_end(console, "tester") == "powered off"
    assert "FAIL" not in console.log

    after = ports_of(console)
    assert set(before) - set(after) == {("lan", "deaf", 0)}
    assert all(port["mac"] == before[key]["mac"] for key, port in after.items())
    assert after["lan", "echo", 0]["sent"] == 2 * before["lan", "echo", 0]["sent"]
    console.send_line("destroy tester")
    assert [switch["name"] for switch in query(console, "nets")["switches"]] == ["lan"]


@pytest.mark.parametrize("pc", [QEMU, slow(BOCHS_INTEL), slow(BOCHS_AMD)], ids=str)
def test_tcp_between_two_linux_partitions(pc):
    config = ("[system]\nconsole = server\n" + linux_partition("server", net="lan")
              + linux_partition("client", net=f"lan mac={TWIN}"))
    with boot(pc, config, LINUX_FILES, cpus=1, timeout=1800) as console:
        console.expect(LINUX_PROMPT)
        console.linux("ip addr add 10.0.0.1/24 dev eth0 && ip link set eth0 up")
        digest = console.linux("httpd -h /bin && md5sum </bin/busybox")
        console.detach()

        console.send_line("console client")
        console.expect(LINUX_PROMPT)
        assert console.linux("cat /sys/class/net/eth0/address") == TWIN
        console.linux("ip addr add 10.0.0.2/24 dev eth0 && ip link set eth0 up")
        assert console.linux("wget -q -O - http://10.0.0.1/busybox | md5sum") == digest
        features = console.linux("cat /sys/class/net/eth0/device/features")
        assert all(features[bit] == "1" for bit in OFFLOAD_BITS)
        console.detach()

        client = ports_of(console, "client")["lan", "client", 0]
        assert client["received_bytes"] > 10**6 and client["dropped"]["bad_size"] == 0
        assert "needs a reset" not in console.log


def tcp_counters(console):
    lines = console.linux("grep Tcp: /proc/net/snmp").splitlines()
    return dict(zip(*map(str.split, lines)))


@pytest.mark.slow
@pytest.mark.parametrize("pc", [QEMU, BOCHS_INTEL], ids=str)
def test_large_frames_reach_linux_whole_or_cut(pc):
    """The client's legacy card has no offloads, so there Linux checks every checksum."""
    config = ("[system]\nconsole = server\n" + linux_partition("server", net="a") + "net = b\n"
              + linux_partition("client", net="a") + "net = b legacy\n")
    hosts = [host for card in (0, 1) for host in (f"10.0.{card}.1", f"[fd0{card}::1]")]

    def bring_up(number):
        console.linux("echo 0 | tee /proc/sys/net/ipv6/conf/*/accept_dad")
        for card in (0, 1):
            console.linux(f"ip link set eth{card} up")
            console.linux(f"ip a add 10.0.{card}.{number}/24 dev eth{card}")
            console.linux(f"ip a add fd0{card}::{number}/64 dev eth{card}")

    def fetch_all():
        for host in hosts:
            console.linux(f"until ping -c1 -W1 {host.strip('[]')} >/dev/null; do :; done")
            assert console.linux(f"wget -q -O - http://{host}/busybox | md5sum") == digest
        assert tcp_counters(console)["InCsumErrors"] == "0"
        console.detach()

    with boot(pc, config, LINUX_FILES, cpus=2 if pc == QEMU else 1, memory="640M",
              timeout=1800) as console:
        console.expect(LINUX_PROMPT)
        bring_up(1)
        digest = console.linux("httpd -h /bin && md5sum </bin/busybox")
        console.detach()
        console.send_line("console client")
        console.expect(LINUX_PROMPT)
        bring_up(2)
        fetch_all()

        for command, answer in [("pause", "paused"), ("save", "saved"), ("restore", "restored")]:
            succeed(console, f"{command} client", answer)
        attach(console, "client")
        fetch_all()

        ports = ports_of(console, "client")
        whole, cut = ports["a", "client", 0], ports["b", "client", 1]
        assert whole["received_bytes"] / whole["received"] > LARGEST_FRAME
        assert cut["received_bytes"] / cut["received"] < LARGEST_FRAME
        assert not any(port["dropped"]["bad_size"] for port in ports_of(console).values())
        assert "needs a reset" not in console.log


@pytest.mark.slow
@pytest.mark.parametrize("pc", [QEMU, BOCHS_INTEL], ids=str)
def test_tcp_between_an_e1000_and_virtio_across_a_restore(pc, tmp_path):
    """Only Debian's generic kernel has the driver. The virtio side checks every checksum."""
    files = {**LINUX_FILES, "generic": BUILD / "guests/vmlinuz-generic",
             "generic.cpio": tmp_path / "generic.cpio"}
    subprocess.run([ROOT / "examples/initrd/build", BUILD / "guests/modules-generic",
                    files["generic.cpio"]], check=True)
    config = ("[system]\nconsole = modern\n" + linux_partition("modern", net="lan")
              + linux_partition("old", kernel="generic", initrd="generic.cpio", memory="160M",
                                net="lan e1000"))
    with boot(pc, config, files, cpus=1, memory="640M", timeout=1800) as console:
        console.expect(LINUX_PROMPT)
        console.linux("ip addr add 10.0.0.1/24 dev eth0 && ip link set eth0 up && httpd -h /bin")
        digest = console.linux("md5sum </bin/busybox")
        console.detach()

        attach(console, "old")
        console.linux("ip addr add 10.0.0.2/24 dev eth0 && ip link set eth0 up && httpd -h /bin")
        console.linux("until ping -c1 -W1 10.0.0.1 >/dev/null; do :; done")
        assert console.linux("wget -q -O - http://10.0.0.1/busybox | md5sum") == digest
        console.detach()

        # The reader stalls, so the transfer is under way for as long as the snapshot takes.
        attach(console, "modern")
        console.linux("(wget -q -O - http://10.0.0.2/busybox | ("
                      "until [ -e /tmp/go ]; do usleep 99999; done; md5sum >/tmp/sum) &)")
        console.linux("until netstat -tn | grep -q ESTABLISHED; do usleep 9999; done")
        console.detach()
        succeed(console, "pause old", "paused")
        succeed(console, "save old", "saved")
        succeed(console, "restore old", "restored")
        attach(console, "modern")
        console.linux("touch /tmp/go; until [ -s /tmp/sum ]; do usleep 9999; done")
        assert console.linux("cat /tmp/sum") == digest
        assert tcp_counters(console)["InCsumErrors"] == "0"
        console.detach()

        old = ports_of(console, "old")["lan", "old", 0]
        assert old["sent_bytes"] > 10**6 and old["dropped"]["bad_size"] == 0
        assert "needs a reset" not in console.log and "Tx Unit Hang" not in console.log
