"""Nothing is lost: power cuts under writes, errors of drives, and drives that do not answer."""

import random
import re
import struct
import time

import pytest

from harness import BOCHS_AMD, BOCHS_INTEL, KIB, MIB, QEMU, await_line, query
from harness.disks import (BASE, Script, boot_disks, controller, drive_options, make_disk,
                           make_gpt_disk, stamped)
from harness.marks import slow
from harness.power_cuts import apply, read_qemu_log

BUSES = ["nvme", "ahci", "virtio", "ide", "usb"]
ROUND_SIZE = 128 * KIB  # two transfers at once
ROUNDS = MIB // ROUND_SIZE  # that fill the disk


def each_bus(folder, describe):
    """QEMU's options for a drive on each bus. Its one partition has the bus as its label."""
    options = []
    for bus in BUSES:
        path = make_gpt_disk(folder / bus, [(bus, None)])
        options += drive_options(bus, describe(path), *controller(bus, bus))
    return options


def logged(path):
    """QEMU's blklogwrites records the writes and flushes that reach the drive, in their order."""
    log = path.with_suffix(".log")
    log.write_bytes(b"")
    path.with_suffix(".before").write_bytes(path.read_bytes())
    return (f"driver=blklogwrites,file.driver=file,file.filename={path},"
            f"log.driver=file,log.filename={log},log-super-update-interval=1000000")


def after_power_cut(path):
    """The drive without the writes that no flush has followed, as if its cache were lost."""
    drive = bytearray(path.with_suffix(".before").read_bytes())
    for writes in read_qemu_log(path.with_suffix(".log"))[:-1]:
        apply(drive, writes)
    return bytes(drive)


def check_rounds(console, name, disk):
    """Each place holds its last round that the guest saw flushed, or a later one of that place."""
    last = int(re.findall(rf"\[{name}\] flushed (\d+)\r", console.raw_log)[-1])
    for flushed in range(max(1, last - ROUNDS + 1), last + 1):
        start = flushed % ROUNDS * ROUND_SIZE
        for at in range(start, start + ROUND_SIZE, 512):
            stamp = struct.unpack_from("<H", disk, at + 6)[0]
            assert stamp != BASE and stamp >= flushed, f"{name}: round {flushed} is lost at {at}"
            assert stamp % ROUNDS == flushed % ROUNDS
            assert disk[at:at + 512] == stamped(at, 512, stamp)


def cut_power(console, names):
    rounds = random.randint(1, 2 * ROUNDS)
    delay = random.uniform(0, 0.05)
    print(f"the power goes {delay} s after round {rounds}")
    for name in names:
        await_line(console, rf"\[{name}\] flushed {rounds}\r")
    time.sleep(delay)
    console.kill_emulator()


def moments(count):
    """One for CI, and the rest for --slow."""
    return [0] + [slow(moment) for moment in range(1, count)]


@pytest.mark.parametrize("moment", moments(20))
def test_power_cut_on_qemu(tmp_path, moment):
    config = "".join(Script().add("churn", 0, ROUND_SIZE).section(bus, f"PARTLABEL={bus}")
                     for bus in BUSES)
    with boot_disks(QEMU, config, emulator_options=each_bus(tmp_path, logged),
                    cpus=1 + moment % 2) as console:
        cut_power(console, BUSES)
        for bus in BUSES:
            check_rounds(console, bus, (tmp_path / bus).read_bytes()[MIB:])
            check_rounds(console, bus, after_power_cut(tmp_path / bus)[MIB:])


@pytest.mark.parametrize("moment", moments(10))
@pytest.mark.parametrize("machine", [BOCHS_INTEL, BOCHS_AMD], ids=str)
def test_power_cut_on_bochs(machine, tmp_path, moment):
    """Bochs's drive has no cache, so this shows only that writes are not ended early."""
    path = make_disk(tmp_path / "a.img")
    config = Script().add("churn", 0, ROUND_SIZE).section("a", "a.img")
    with boot_disks(machine, config, {"a.img": path}) as console:
        cut_power(console, ["a"])
        check_rounds(console, "a", path.read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("moment", range(3))
@pytest.mark.parametrize("word", ["flushed", "unflushed"])
def test_power_cut_under_ide_disks(tmp_path, word, moment):
    """A driver that never flushes keeps every write that it has seen end."""
    script = Script().add(word, gives=None).add("churn", 0, ROUND_SIZE)
    config = "".join(script.section(bus, f"PARTLABEL={bus} ide") for bus in BUSES)
    with boot_disks(QEMU, config, emulator_options=each_bus(tmp_path, logged),
                    cpus=1 + moment % 2) as console:
        cut_power(console, BUSES)
        for bus in BUSES:
            check_rounds(console, bus, after_power_cut(tmp_path / bus)[MIB:])


@pytest.mark.slow
def test_power_cut_under_an_ide_disk_on_bochs(tmp_path):
    path = make_disk(tmp_path / "a.img")
    config = Script().add("churn", 0, ROUND_SIZE).section("a", "a.img ide")
    with boot_disks(BOCHS_INTEL, config, {"a.img": path}) as console:
        cut_power(console, ["a"])
        check_rounds(console, "a", path.read_bytes())


def test_a_stop_flushes(tmp_path):
    script = Script().add("write", 0, 0, 4 * KIB, 1).wait()
    config = "".join(script.section(bus, f"PARTLABEL={bus}") for bus in BUSES)
    with boot_disks(QEMU, config, emulator_options=each_bus(tmp_path, logged)) as console:
        for bus in BUSES:
            await_line(console, rf"\[{bus}\] waiting")
        query(console, "disks")
        for bus in BUSES:
            assert after_power_cut(tmp_path / bus)[MIB:MIB + 4 * KIB] == stamped(0, 4 * KIB, BASE)
            console.send_line(f"stop {bus} --force")
            await_line(console, f"{bus}: stopped")
            assert after_power_cut(tmp_path / bus)[MIB:MIB + 4 * KIB] == stamped(0, 4 * KIB, 1)


def with_faults(path, *rules):
    settings = [f"file.inject-error.{number}.{setting}"
                for number, rule in enumerate(rules) for setting in rule.split()]
    return f"driver=raw,file.driver=blkdebug,file.image.filename={path}," + ",".join(settings)


def unreadable(offset):
    return f"event=read_aio iotype=read sector={(MIB + offset) // 512}"


def unwritable(offset):
    return f"event=write_aio iotype=write sector={(MIB + offset) // 512}"


def faulty(path):
    """Byte 64K of the partition cannot be read, byte 256K not written, and one flush fails."""
    return (with_faults(path, unreadable(64 * KIB), unwritable(256 * KIB),
                        "event=flush_to_disk iotype=flush once=on state=1")
            + ",file.set-state.0.event=flush_to_disk,file.set-state.0.new_state=2")


def test_errors_reach_the_guest(tmp_path):
    """The flush that fails may have dropped the writes before it, so no later one succeeds."""
    script = Script().add("read", 0, 0, 128 * KIB, BASE, gives="error")
    script.add("read", 0, 0, 64 * KIB, BASE).add("write", 0, 128 * KIB, 132 * KIB, 1, gives="error")
    script.add("write", 0, 0, 8 * KIB, 2).add("flush", 0, gives="error")
    script.add("write", 0, 0, 8 * KIB, 3).add("flush", 0, gives="error")
    script.add("read", 0, 0, 8 * KIB, 3)
    config = "".join(script.section(bus, f"PARTLABEL={bus}") for bus in BUSES)
    with boot_disks(QEMU, config, emulator_options=each_bus(tmp_path, faulty)) as console:
        for bus in BUSES:
            script.check(console, bus)
            await_line(console, rf"\[loader\] {bus} \S+: a request has failed")
            await_line(console, rf"{bus}: the last flush of the disk \S+ has failed")
        assert [(drive["errors"], drive["timeouts"], drive["dead"])
                for drive in query(console, "disks")["drives"]] == [(5, 0, False)] * len(BUSES)

        # A new start owes nothing for the writes of the last.
        fresh = Script().add("write", 0, 0, 8 * KIB, 4).add("flush", 0)
        console.shell("create fresh kernel=disk memory=4M disk=PARTLABEL=ide "
                      f'cmdline="{fresh.words}"')
        fresh.check(console, "fresh")


def stumbling(path):
    """The first write to byte 64K of the partition fails, and the first read of byte 128K."""
    faults = with_faults(path, f"{unwritable(64 * KIB)} once=on state=1",
                         f"{unreadable(128 * KIB)} once=on state=2")
    for number, event in enumerate(("write_aio", "read_aio")):
        for setting in (f"event={event}", f"state={number + 1}", f"new_state={number + 2}"):
            faults += f",file.set-state.{number}.{setting}"
    return faults


def test_passing_errors_do_not(tmp_path):
    script = Script().add("write", 0, 0, 4 * KIB, 1).add("write", 0, 64 * KIB, 4 * KIB, 2)
    script.add("read", 0, 128 * KIB, 4 * KIB, BASE).add("flush", 0)
    config = "".join(script.section(bus, f"PARTLABEL={bus}") for bus in BUSES)
    with boot_disks(QEMU, config, emulator_options=each_bus(tmp_path, stumbling)) as console:
        for bus in BUSES:
            script.check(console, bus)
            await_line(console, rf"\[loader\] {bus} \S+: a request is tried again")
            written = (tmp_path / bus).read_bytes()[MIB + 64 * KIB:][:4 * KIB]
            assert written == stamped(64 * KIB, 4 * KIB, 2)
        assert [(drive["errors"], drive["retries"])
                for drive in query(console, "disks")["drives"]] == [(0, 2)] * len(BUSES)


@pytest.mark.slow
@pytest.mark.parametrize("bus", BUSES)
def test_a_reset_cures_a_time_out(tmp_path, bus):
    """
    At 100 bytes a second, the second write has to wait 41 seconds for the first. That one is not
    flushed yet, and nothing vouches for the cache of an ATA or USB drive that has been reset.
    """
    path = make_gpt_disk(tmp_path / "slow", [("slow", None)])
    script = Script().add("write", 0, 0, 4 * KIB, 1).add("write", 0, 8 * KIB, 512, 2)
    script.add("read", 0, 0, 4 * KIB, 1).add("read", 0, 8 * KIB, 512, 2)
    in_doubt = bus in ("ahci", "ide", "usb")
    script.add("flush", 0, gives="error" if in_doubt else "ok")
    options = drive_options("slow", f"format=raw,file={path},throttling.bps-write=100",
                            *controller(bus, "slow"))
    config = script.section("a", "PARTLABEL=slow")
    with boot_disks(QEMU, config, emulator_options=options) as console:
        script.check(console, "a")
        [drive] = query(console, "disks")["drives"]
        assert (drive["timeouts"], drive["resets"], drive["dead"]) == (1, 1, False)
        assert ("may have dropped its write cache" in console.log) == in_doubt
