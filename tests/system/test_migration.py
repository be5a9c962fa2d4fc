"""Live migration of tests/guests/traveller, which checks its memory, disk, CPUs and clocks."""

import random
import re
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, EPHOR, MIB, QEMU, await_line, guest, small_partition,
                     stats_of)
from harness.lan import Lan
from harness.marks import slow
from harness.migration import GO_ON, HAND_OVER, MARK, Box, Stream, carry, move
from harness.remote import END as END_OF_INPUT
from harness.snapshot_file import CHUNK, END, HEADER, Record, pack, padded
from harness.snapshots import CPUID, PAGES, VCPU, assert_goes_on, report, spoilt, traveller

CHAIN, LAYER_CHUNK = 33, 34
FILES = {"traveller": guest("traveller"), "tiny": guest("tiny"), "base.img": bytes(MIB)}
TRAVELLER = ["kernel=traveller", "memory=4M", "vcpus=4", "cmdline=churn hpet",
             "cpu-features=x86-64-v2"]

# A file is on a machine only if its configuration names it.
SPARE = (traveller("spare", disk="base.img volatile", autostart="no") +
         small_partition("little", "tiny", "idle", disk="PARTLABEL=outside", autostart="no"))


def start_pair(stack, first, second, folder):
    boxes = [Box(machine, folder / name, SPARE, FILES, timeout=1800)
             for name, machine in [("a", first), ("b", second)]]
    return [stack.enter_context(box) for box in boxes]


@pytest.fixture(scope="module")
def boxes(machine, tmp_path_factory):
    with ExitStack() as stack:
        yield start_pair(stack, machine, machine, tmp_path_factory.mktemp("pair"))


@pytest.fixture
def pair(boxes):
    """Afterwards they are as they were."""
    yield boxes
    for box in boxes:
        clear(box)


def clear(box):
    for name in set(box.states()) - {"spare", "little"}:
        box.remote.output("destroy", name, "--force")
    for name in sorted(box.volumes(), reverse=True):
        box.remote.output("volume", "delete", name)


def create(box, disk="pool:t"):
    if disk == "pool:t" and "t" not in box.volumes():
        box.remote.output("volume", "create", "t", "8M")
    start = len(box.console.raw_log)
    box.remote.output("create", "t", *TRAVELLER, f"disk={disk}")
    await_line(box.console, r"\[t\] ready", start)


def await_writes(box, count=40):
    """That many have checked every sector that the guest uses."""
    first = assert_goes_on(box.console)
    while (last := report(box.console))["writes"] < first["writes"] + count:
        pass
    return last


def define(source, target):
    section = source.remote.output("config", "t").partition("[partition t]\n")[2]
    target.remote.output("define", "t", input=section)


@pytest.mark.parametrize("disk", ["pool:t", "base.img volatile"])
def test_there_and_back(pair, disk):
    a, b = pair
    create(a, disk=disk)
    before = await_writes(a)
    printed = move("t", a, b)
    assert re.match(r"t: moved to unix:\S+ in \S+ s \(rounds: \d+, .* stood still for", printed)
    after = await_writes(b)
    assert after["uptime"] > before["uptime"] and abs(after["boot"] - before["boot"]) <= 1
    assert a.volumes() == set() and b.volumes() == ({"t"} if disk == "pool:t" else set())

    b.remote.output("pause", "t")
    move("t", b, a)
    assert a.states()["t"] == "paused"
    a.remote.output("resume", "t")
    await_writes(a)


@pytest.mark.parametrize("other", [BOCHS_INTEL, slow(BOCHS_AMD)], ids=str)
def test_from_one_vendor_to_the_other_and_back(other, tmp_path):
    with ExitStack() as stack:
        a, b = start_pair(stack, QEMU, other, tmp_path)
        a.remote.output("start", "spare")
        refused = a.migrate("spare", b)
        assert refused.returncode == 1 and "this machine's CPU lacks" in refused.stderr
        a.remote.output("stop", "spare", "--force")
        create(a)
        features = await_writes(a)["features"]
        for source, target in [(a, b), (b, a)]:
            move("t", source, target)
            assert await_writes(target)["features"] == features


def test_volumes_that_it_only_reads_and_a_kept_definition_go_along(pair, tmp_path):
    a, b = pair
    a.remote.output("upload", guest("traveller"), "kernel")
    (tmp_path / "base").write_bytes(bytes(4 * MIB) + b"data" * 1024)
    a.remote.output("upload", tmp_path / "base", "base", "--thin")
    for name in "t", "sibling":
        a.remote.output("volume", "copy", "base", name)
    a.remote.output("create", "t", *TRAVELLER[1:], "kernel=pool:kernel", "disk=pool:t")
    a.remote.output("keep", "t")
    await_writes(a)
    move("t", a, b)
    await_writes(b)
    assert {"t", "kernel"} <= b.volumes() and "t" not in a.volumes()
    b.remote.output("keep", "t", "--drop")
    assert a.remote.run("keep", "t", "--drop").returncode == 1

    # The layer under the copies is on the first machine still, and is not sent again.
    hidden = a.remote.query("volumes")["hidden"]
    move("t", b, a)
    await_writes(a)
    assert a.remote.query("volumes")["hidden"] == hidden > 0


def test_every_refusal_comes_before_the_guest_is_touched(pair):
    def refused(reason):
        result = a.migrate("t", b)
        assert result.returncode == 1 and re.search(reason, result.stderr), result
        assert "t.moved" not in a.volumes()

    a, b = pair
    refused('no partition .*"t"')
    create(a)
    overhead = stats_of(a.console, "t")["overhead"]
    a.remote.output("create", "peer", "kernel=tiny", "memory=2M", "cmdline=idle", "link=t")
    refused("it has a link to peer")
    a.remote.output("destroy", "peer", "--force")

    b.remote.output("create", "t", "kernel=tiny", "memory=2M", "autostart=no")
    refused("has a partition t already, with another kernel")
    b.remote.output("destroy", "t")
    b.remote.output("volume", "create", "t", "1M")
    refused("the pool has a volume t already")
    b.remote.output("volume", "delete", "t")
    a.remote.output("volume", "create", "t.moved", "1M")
    assert "the pool has a volume t.moved already" in a.migrate("t", b).stderr
    a.remote.output("volume", "delete", "t.moved")
    free = b.remote.query("stats")["free_memory"]
    b.remote.output("create", "hog", "kernel=tiny", "cmdline=idle", f"memory={free // MIB - 4}M")
    refused("not enough memory on this machine")
    assert "t" not in b.states() and b.volumes() == set()

    same = a.remote.run("migrate", "t", a.remote.target)
    assert same.returncode in (1, 3) and a.states()["t"] == "running"
    assert stats_of(a.console, "t")["overhead"] >= overhead
    await_writes(a)


def test_a_disk_that_differs_or_cannot_go_is_refused(pair, tmp_path):
    a, b = pair
    for box, byte in [(a, b"a"), (b, b"b")]:
        (tmp_path / "disc").write_bytes(byte * MIB)
        box.remote.output("upload", tmp_path / "disc", "disc")
    a.remote.output("create", "t", "kernel=tiny", "memory=2M", "cmdline=idle",
                    "disk=pool:disc readonly")
    assert "its disk pool:disc is not the same on both machines" in a.migrate("t", b).stderr
    assert "is persistent, and only the pool's can go along" in a.migrate("little", b).stderr


def test_another_kernel_of_the_same_name_is_refused_unless_it_is_wanted(pair, tmp_path):
    """The two files differ only in their length, by a zero."""
    a, b = pair
    for box, tail in [(a, b""), (b, b"\0")]:
        (tmp_path / "kernel").write_bytes(guest("tiny").read_bytes() + tail)
        box.remote.output("upload", tmp_path / "kernel", "kernel")
    assert a.remote.output("digest", "pool:kernel") == b.remote.output("digest", "tiny")
    assert "not found among the boot modules" in a.remote.run("digest", "none").stderr
    a.remote.output("create", "t", "kernel=pool:kernel", "memory=2M", "cmdline=idle")
    refused = a.migrate("t", b)
    assert refused.returncode == 1 and "pool:kernel is not the same on both" in refused.stderr
    assert a.states()["t"] == "running" and "t" not in b.states()
    a.remote.output("migrate", "t", b.remote.target, "--other-kernel")
    assert b.states()["t"] == "running"


def await_idle(box):
    """Until the command that has lost its client has ended."""
    while box.remote.run("send", "t", "--check").returncode == 3:
        pass


# Where the link is cut, and the guest's state on the source and on the target afterwards.
CUTS = {"offer": ("running", None), "half offer": ("running", None),
        "answer to offer": ("running", None), "round": ("running", None),
        "half round": ("running", None), "answer to round": ("running", None),
        "rest": ("running", None), "half rest": ("running", None),
        "answer to rest": ("running", "paused"), "hand-over": ("paused", "paused"),
        "none": ("paused", "running")}


def test_the_link_is_cut_at_each_step(pair):
    """To one machine, the death of the other or of the client looks the same."""
    a, b = pair
    create(a)
    await_writes(a)
    overhead = stats_of(a.console, "t")["overhead"]
    for step, expected in CUTS.items():
        define(a, b)
        with Stream(a, "send", "t") as source, Stream(b, "receive", "t", "--new") as target:
            carry(source, target, step)
        await_idle(a)
        await_idle(b)
        assert (a.states()["t"], b.states().get("t")) == expected, step
        assert ("t" in b.volumes()) == bool(expected[1]), step
        assert ("t.moved" in a.volumes()) == (expected[0] == "paused"), step
        assert stats_of(a.console, "t")["overhead"] == overhead, "its large pages are whole again"
        if step == "hand-over":
            assert "handed over; resume it here only if" in a.remote.output("log")
            assert "not handed over; resume it here only if" in b.remote.output("log")
            a.remote.output("resume", "t")
            a.remote.output("volume", "delete", "t.moved")
        if step != "none":
            assert_goes_on(a.console)
            clear(b)
    await_writes(b)

    a.remote.output("stop", "t", "--force")
    assert "it was sent to another machine" in a.remote.run("start", "t").stderr


def test_the_clocks_go_on_by_the_time_that_it_stood_still(tmp_path):
    """Only QEMU's clock follows the host's."""
    with ExitStack() as stack:
        a, b = start_pair(stack, QEMU, QEMU, tmp_path)
        create(a)
        define(a, b)
        with Stream(a, "send", "t") as source, Stream(b, "receive", "t") as target:
            began = time.monotonic()
            carry(source, target, "slowly")
            took = time.monotonic() - began
        assert 1000 <= await_writes(b)["longest"] <= 2000 * took


@pytest.mark.slow
def test_the_tsc_keeps_its_rate_where_the_cpu_can_scale_it(tmp_path):
    """Of the emulators' CPUs, only Bochs's Tiger Lake can."""
    def khz(box):
        first, last = report(box.console), await_writes(box)
        return [(last["tsc"] - first["tsc"]) / (last[clock] - first[clock])
                for clock in ("uptime", "pm")]

    with ExitStack() as stack:
        a, b = [stack.enter_context(Box(BOCHS_INTEL.with_cpu("tigerlake"), tmp_path / name, SPARE,
                                        FILES, emulator_options=[f"cpu: ips={rate}"], timeout=1800))
                for name, rate in [("a", 100_000_000), ("b", 37_000_000)]]
        a.remote.output("create", "t", *TRAVELLER[:3], "cmdline=churn deadline",
                        "disk=base.img volatile")
        for source, target in [(a, b), (b, a)]:
            move("t", source, target)
            assert khz(target) == pytest.approx([100_000] * 2, rel=0.02)
            target.remote.output("save", "t", "--memory")
            target.remote.output("restore", "t")
            assert khz(target) == pytest.approx([100_000] * 2, rel=0.02)


@pytest.mark.parametrize("other", [QEMU, slow(BOCHS_INTEL)], ids=str)
def test_the_network_outside_hears_of_its_new_place(other, tmp_path):
    config = small_partition("t", "net", "echo", net="lan mac=02:00:00:00:00:0e",
                             cpu_features="x86-64", autostart="no")
    with ExitStack() as stack:
        lan = stack.enter_context(Lan(tmp_path))
        a, b = [stack.enter_context(Box(
            machine, tmp_path / name, config, {"net": guest("net")}, system="uplink = lan\n",
            flags=["--uplink-card=none"], emulator_options=lan.plug(machine)))
            for name, machine in [("a", QEMU), ("b", other)]]
        a.remote.output("start", "t")
        await_line(a.console, r"\[t\] ready")
        await_line(b.console, "uplink: .*: the link is up")
        assert "take it out of the ephor.conf of" in move("t", a, b)
        assert lan.announcements.get(timeout=60) == bytes.fromhex("02000000000e")
        assert a.volumes() == {"t.moved"}


def test_ctrl_c_cancels(pair):
    """The target is busy with another migration, so this one gets no further than its offer."""
    a, b = pair
    create(a)
    with Stream(b, "receive", "spare") as other:
        other.step()
        with subprocess.Popen(
                [EPHOR, "remote", a.remote.target, "migrate", "t", b.remote.target],
                stderr=subprocess.PIPE, text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as client:
            while "receive t --new" not in b.remote.output("log").rpartition("receive spare")[2]:
                assert client.poll() is None
            client.send_signal(signal.SIGINT)
            assert client.wait() == 130 and "cancelled" in client.stderr.read()
    assert a.states()["t"] == "running" and "t" not in b.states() and a.volumes() == {"t"}


def test_a_guest_that_outruns_the_link_is_slowed(pair):
    a, b = pair
    a.remote.output("create", "t", "kernel=tiny", "memory=6M", "cmdline=say=up scribble")
    await_line(a.console, r"\[t\] up")
    move("t", a, b)
    await_line(a.console, r"t: slowed to 33% of a CPU")
    start = len(b.console.raw_log)
    await_line(b.console, r"\[t\] scribbled", start, 2)
    assert "lost" not in a.console.log + b.console.log


def records_of(data):
    offset = 0
    while offset < len(data):
        kind, size, key, _ = HEADER.unpack_from(data, offset)
        yield Record(kind, key, data[offset + HEADER.size:][:size])
        offset = len(data) if kind == END else offset + HEADER.size + size + -size % 32


def stream_of(records):
    """With the right checksums, and each mark at the end of a chunk."""
    data, previous = bytearray(), 0
    for record in records:
        if record.type == MARK:
            record = record._replace(body=bytes(-(len(data) + HEADER.size) % CHUNK))
        packed, previous = pack(record, previous)
        data += packed
    return padded(bytes(data), CHUNK)


def test_the_target_reads_the_stream_as_hostile(pair):
    def offer(data):
        with Stream(b, "receive", "t") as target:
            target.write(data + HAND_OVER + bytes(12))
            target.send(END_OF_INPUT)
            return target.finish()

    def with_record(record):
        return stream_of([*good[:-1], record, good[-1]])

    a, b = pair
    create(a)
    define(a, b)
    good = []
    with Stream(a, "send", "t") as source:
        while not good or good[-1].type != END:
            good += records_of(source.read_round()[0])
            source.write(GO_ON + bytes(4) + bytes([32] * 8) if good[-1].type == MARK else b"")
    pages = next(record for record in good if record.type == PAGES)
    cpuid = next(record for record in good if record.type == CPUID)
    last_vcpu = max(index for index, record in enumerate(good) if record.type == VCPU)
    bad = {"does not begin as one": stream_of(good[1:]),
           "wrong checksum": stream_of(good).replace(pages.body, pages.body[:-1] + b"?", 1),
           "which is not RAM": with_record(pages._replace(key=64 * MIB)),
           "a chunk of no volume": with_record(Record(LAYER_CHUNK, 0, b"\7".ljust(32 + CHUNK))),
           "out of place": with_record(next(record for record in good if record.type == CHAIN)),
           "CPU lacks": with_record(cpuid._replace(body=b"\xff" * len(cpuid.body))),
           "cannot hold the state": with_record(spoilt([good[last_vcpu]], VCPU, [344], 2 ** 62)[0]),
           "not a persistent one": stream_of(spoilt(good, CHAIN, [0], 99)),
           "impossible volume": stream_of(spoilt(good, CHAIN, [8 + 64], 2 ** 60)),
           "the pool has .* free": stream_of(spoilt(good, CHAIN, [8 + 72], 2 ** 40))}
    for reason, data in bad.items():
        assert re.search(reason, offer(data)), reason
        assert b.states()["t"] in ("stopped", "failed") and b.volumes() == set()

    dice = random.Random(1)
    for _ in range(6):
        index = len(good) - dice.randrange(2, 10)  # among the last records, of vCPUs and devices
        body = bytearray(good[index].body)
        body[dice.randrange(len(body))] = dice.randrange(256)
        offer(stream_of([*good[:index], good[index]._replace(body=bytes(body)), *good[index + 1:]]))
        clear(b)
        define(a, b)
    assert offer(stream_of(good)) == '{"status":0}'
    await_writes(b)
