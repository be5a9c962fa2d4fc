"""What `save` accepts, `restore` restores; and one that fails leaves the running guest alone."""

import os
import re
import socket

import pytest

from harness import (BOCHS_INTEL, KIB, MIB, QEMU, await_end, await_line, query, small_partition)
from harness.disks import BASE, Script, make_disk
from harness.gdb import GDB_FLAGS, uart_port
from harness.machines import with_entropy
from harness.partitions import unspent_memory
from harness.qmp import Monitor
from harness.snapshot_file import CHUNK, Record, make_snapshot_disk, read_only_snapshot
from harness.snapshots import (BLOCKS, PAGES, STORE, SYSTEM, VCPU, VIRTIO, assert_goes_on, blank,
                               fixture, refuse, shell, spoilt, start, succeed, traveller)

BOTH_VENDORS = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)

# 4 KiB in each of 96 chunks: whole, they would be more than the 4M that such a disk may have.
SCATTERED = (4 * KIB, 4 * KIB, 1, 96, 64 * KIB)


def partition_of(console, name):
    (partition,) = query(console, f"list {name}")["partitions"]
    return partition


def assert_reads_on(console, name, script):
    """Presses the key for which the restored guest waits, and checks the rest of its script."""
    begin = len(console.raw_log)
    console.send_line(f"console {name}")
    console.send("k")
    assert await_end(console, name, begin) == "powered off"
    rest = script.steps[script.steps.index(("key", None)) + 1:]
    answers = re.findall(r"(read:\S+) (\S+)", console.raw_log[begin:])
    assert answers == rest


def scattering():
    script = Script().add("write", 0, *SCATTERED).add("write", 0, 512, 1024, 2)
    script.add("key", gives=None).add("read", 0, *SCATTERED).add("read", 0, 512, 1024, 2)
    return script.add("read", 0, 0, 512, BASE).add("read", 0, 8 * KIB, 60 * KIB, BASE)


def test_volatile_disks_come_back_whole(machine, tmp_path):
    scatter = scattering()
    fill = Script().add("write", 0, 512, MIB, 1).add("write", 1, 512, 7 * MIB, 2, gives="error")
    fill.add("key", gives=None).add("read", 0, 512, MIB, 1).add("read", 1, 512, MIB, 2)
    config = (scatter.section("scatter", "base.img volatile")
              + fill.section("fill", "base.img volatile", "base.img volatile"))
    with start(machine, config, make_disk(tmp_path / "base.img", 8 * MIB)) as console:
        await_line(console, r"\] key\?", count=2)
        await_line(console, "cannot grow beyond")
        for name, script in ("scatter", scatter), ("fill", fill):
            succeed(console, f"save {name}", "saved")
            succeed(console, f"restore {name}", f"{name}: restored")
            assert_reads_on(console, name, script)
        sizes = {one["name"]: one["size"] for one in query(console, "snapshots")["snapshots"]}
        assert sizes["scatter"] < 96 * 4 * KIB + MIB // 2
        assert query(console, "disks")["volatile_memory"] == 0


@BOTH_VENDORS
def test_scattered_writes_in_format_1_are_restored(machine, tmp_path):
    """The fixture is the guest of scattering() at its key, with a whole chunk for each write."""
    archive = tmp_path / "archive.img"
    archive.write_bytes(fixture("scattered-1.img.xz"))
    script = scattering()
    config = SYSTEM + script.section("scatter", "base.img volatile", more="autostart = no\n")
    with start(machine, config, archive, make_disk(tmp_path / "base.img", 8 * MIB)) as console:
        succeed(console, "restore scatter", "scatter: restored")
        assert query(console, "disks")["volatile_memory"] == 512 * KIB
        assert_reads_on(console, "scatter", script)


@BOTH_VENDORS
def test_a_restore_that_fails_leaves_the_guest_running(machine, tmp_path):
    """Only an attempt to load these shows what is wrong."""
    good = read_only_snapshot(fixture("snapshot-1.img.xz"))
    pages = next(record for record in good if record.type == PAGES)
    blocks = next(record for record in good if record.type == BLOCKS)
    entries = sum(record.type == STORE for record in good)
    xcr0, device_type = 344, 0

    def with_record(record):
        return [*good[:-1], record, good[-1]]

    bad = {"cannot hold the state of its vCPU 0": spoilt(good, VCPU, [xcr0], 2 ** 63 - 1),
           "is of another type": spoilt(good, VIRTIO, [device_type], 99),
           "which is not RAM": with_record(pages._replace(key=64 * MIB)),
           "wrong checksum": with_record(pages._replace(body=pages.body[:-6] + b"intact")),
           "do not fit its volatile disks": with_record(blocks._replace(key=64 * MIB)),
           "the store refuses": with_record(Record(STORE, entries, bytes([0xff]) * 656))}
    archive = tmp_path / "archive.img"
    names = {f"bad{number}": records for number, records in enumerate(bad.values())}
    archive.write_bytes(make_snapshot_disk({"good": good, **names}).replace(b"intact", b"damage"))
    config = SYSTEM + traveller(disk="base.img volatile", autostart="no")
    with start(with_entropy(machine), config, archive,
               blank(tmp_path / "base.img", MIB)) as console:
        succeed(console, "restore t good", "t: restored")
        for name, reason in zip(names, bad):
            refuse(console, f"restore t {name}", reason)
            assert_goes_on(console)
        assert partition_of(console, "t")["starts"] == 1
        shell(console, "stop t --force")
        before = unspent_memory(console)
        refuse(console, "restore t bad0", "cannot hold")
        assert partition_of(console, "t")["state"] == "stopped"
        assert unspent_memory(console) == before


@BOTH_VENDORS
def test_gdb_waits_for_a_snapshot_and_a_cancelled_restore_changes_nothing(machine, tmp_path):
    def limit_drive(reads=0, writes=0):
        """In bytes a second. Bochs is slow enough by itself."""
        if machine == QEMU:
            monitor.run("block_set_io_throttle", device="disk0", bps=0, bps_rd=reads, bps_wr=writes,
                        iops=0, iops_rd=0, iops_wr=0)

    monitor = Monitor(tmp_path)
    config = SYSTEM + small_partition("t", "tiny", "dirty say=dirty key say=on idle", memory="16M")
    with start(machine, config, blank(tmp_path / "archive.img", 20 * MIB), flags=GDB_FLAGS,
               emulator_options=monitor.options if machine == QEMU else []) as console:
        await_line(console, r"\[t\] dirty\r")
        limit_drive(writes=MIB)
        with socket.create_connection(("127.0.0.1", uart_port(console))) as gdb:
            shell(console, "list")
            console.send_line("save t")
            console.expect(r"t: saving: \d+%")
            gdb.sendall(b"+$?#3f")
            limit_drive(writes=8 * MIB)
            await_line(console, "t: gdb attached")
            assert re.search(r"(?s)t: saved as t on disk.*t: gdb attached", console.log)
            gdb.sendall(b"+$D#44")
            await_line(console, "t: gdb detached")

        before = unspent_memory(console)
        limit_drive(reads=MIB)
        console.send_line("restore t")
        console.expect(r"t: restoring: \d+%")
        console.send("\x03")
        console.expect_text("cannot restore t: cancelled")
        assert unspent_memory(console) == before
        assert partition_of(console, "t")["starts"] == 1
        console.send_line("console t")
        console.send("k")
        console.expect(r"\bon\r")


@BOTH_VENDORS
def test_without_memory_for_both_it_says_so_first(machine, tmp_path):
    def flip_a_bit():
        """The first snapshot lies at the start, and its first pages come soon."""
        with open(archive, "r+b") as file:
            byte = os.pread(file.fileno(), 1, 2 * CHUNK + 2000)[0]
            os.pwrite(file.fileno(), bytes([byte ^ 1]), 2 * CHUNK + 2000)

    archive = blank(tmp_path / "archive.img", 4 * MIB)
    config = SYSTEM + small_partition("t", "tiny", "say=up key say=on idle", memory="72M")
    with start(machine, config, archive) as console:
        await_line(console, r"\[t\] up")
        succeed(console, "save t", "saved")
        flip_a_bit()
        refuse(console, "restore t", "the snapshot is damaged: .* wrong checksum")
        assert partition_of(console, "t")["state"] == "running"
        flip_a_bit()
        succeed(console, "restore t",
                "(?s)t: it must stop before the snapshot is loaded, which needs 72M.*"
                "t: stopped for a restore.*t: restored")
        console.send_line("console t")
        console.send("k")
        console.expect(r"\bon\r")
