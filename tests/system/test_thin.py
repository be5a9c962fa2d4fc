"""Thin volumes, their copies, and snapshots that hold them. qemu-img reads what the pool has."""

import random
import re
import time

import pytest

from harness import BOCHS_INTEL, KIB, MIB, QEMU, await_end, await_line
from harness.disks import BASE, Script, boot_disks, stamped
from harness.marks import slow
from harness.pool import SYSTEM, change, make_pool, read_volumes, volumes
from harness.qcow2 import check, qemu_img
from harness.snapshots import refuse, succeed

SIZE = 2 * MIB
PCS = [QEMU, slow(BOCHS_INTEL)]


def rescue(pool, may_leak=False):
    """Each disk's contents, and the layers' names. Only the headers lead qemu-img to the layers."""
    disk = pool.read_bytes()
    found = read_volumes(disk)
    folder = pool.parent / "rescue"
    folder.mkdir(exist_ok=True)
    for name, volume in found.items():
        (folder / name).write_bytes(volume.read(disk))
    disks = {}
    for name, volume in found.items():
        form = volume.tags.get("format", "raw")
        if form == "qcow2":
            check(folder / name, may_leak)
        if not name.startswith("_"):
            qemu_img("convert", "-f", form, "-O", "raw", folder / name, folder / "out")
            disks[name] = (folder / "out").read_bytes()
    return disks, [name for name in found if name.startswith("_layer")]


def start(pc, pool, *sections):
    return boot_disks(pc, SYSTEM + "".join(sections), {"pool.img": pool})


def run(console, name, script, disk):
    at = len(console.raw_log)
    change(console,
           f'create {name} kernel=disk memory=4M "cmdline={script.words}" disk=pool:{disk}')
    script.check(console, name, at)


def press(console, name, answer, replayed=0):
    """
    Lets a guest that waits for a key go on until it prints the answer. Attaching replays its
    earlier output, which has that answer `replayed` times.
    """
    console.send_line(f"console {name}")
    console.send("k")
    for _ in range(replayed + 1):
        console.expect(answer)
    console.detach()


def patched(data, *writes):
    data = bytearray(data)
    for offset, size, stamp in writes:
        data[offset:offset + size] = stamped(offset, size, stamp)
    return bytes(data)


@pytest.mark.parametrize("pc", PCS, ids=str)
def test_copies_share_a_layer_until_one_is_left(pc, tmp_path):
    pool = make_pool(tmp_path / "pool.img", 64 * MIB)
    with start(pc, pool, Script().section("idle", more="autostart = no\n")) as console:
        change(console, "volume create huge 1T")
        change(console, "volume create base 2M")
        assert volumes(console)["huge"]["taken"] == MIB
        run(console, "far", Script().add("write", 0, 2 ** 40 - 512, 512, 1)
            .add("read", 0, 2 ** 40 - 512, 512, 1).add("read", 0, 2 ** 39, MIB, 0), "huge")
        change(console, "volume delete huge")
        run(console, "fill", Script().add("write", 0, 0, MIB, BASE), "base")
        for name in "abc":
            change(console, f"volume copy base {name}")
        run(console, "a", Script().add("write", 0, 512, 4 * KIB, 1)
            .add("zero", 0, 64 * KIB, 64 * KIB).add("read", 0, 8 * KIB, 56 * KIB, BASE), "a")
        base = stamped(0, MIB, BASE) + bytes(MIB)
        own = patched(base[:64 * KIB] + bytes(64 * KIB) + base[128 * KIB:], (512, 4 * KIB, 1))
        disks, layers = rescue(pool)
        assert disks == {"base": base, "a": own, "b": base, "c": base} and len(layers) == 1
        for name in "base", "b", "c":
            change(console, f"volume delete {name}")
        assert rescue(pool) == ({"a": own}, [])


@pytest.mark.parametrize("pc, form", [(QEMU, "raw"), slow(QEMU, "thin"), slow(BOCHS_INTEL, "raw")],
                         ids=str)
def test_a_snapshot_holds_its_disk(pc, form, tmp_path):
    first = stamped(0, SIZE, BASE)
    pool = make_pool(tmp_path / "pool.img", 96 * MIB, {"d": first} if form == "raw" else {})
    script = Script().add("write", 0, 0, SIZE, BASE).add("key", gives=None)
    script.add("read", 0, 0, SIZE, BASE).add("write", 0, 4 * KIB, 100 * KIB, 1)
    script.add("key", gives=None).add("size", 0).add("write", 0, SIZE, 512, 2).wait()
    second = patched(first, (4 * KIB, 100 * KIB, 1))
    goes_on = r"read:\S+ ok\s+write:\S+ ok\s+key\?"
    with start(pc, pool, script.section("a", "pool:d", more="autostart = no\n")) as console:
        if form == "thin":
            change(console, "volume create d 2M")
        change(console, "start a")
        await_line(console, r"key\?")
        succeed(console, "save a one", "saved")
        succeed(console, "restore a one", "restored")
        press(console, "a", goes_on)
        refuse(console, "restore a one", "pool:d has changed since the snapshot; add --roll-back")
        succeed(console, "clone a live", "restored")
        succeed(console, "clone a old one", "restored")
        assert rescue(pool)[0] == {"d": second, "live.0": second, "old.0": first}
        press(console, "old", goes_on)

        succeed(console, "restore a one --roll-back", "restored")
        assert rescue(pool)[0] == {"d": first, "live.0": second, "old.0": second}
        press(console, "a", goes_on, replayed=1)
        succeed(console, "suspend a two --memory", "saved")
        succeed(console, "restore a two", "restored")
        change(console, "volume resize d 3M")
        press(console, "a", rf"size:0 {3 * MIB}/512/rw\s+write:\S+ ok")

        for name in "a", "live", "old":
            change(console, f"stop {name} --force")
        for command in "volume delete live.0", "volume delete old.0", "forget one", "forget two":
            change(console, command)
        disks, layers = rescue(pool)
        assert disks == {"d": patched(second + bytes(MIB), (SIZE, 512, 2))}
        # A raw volume is too small to take the layer that has grown.
        assert len(layers) == (form == "raw")


def stamps_of(data, size):
    """The stamp of each round's place, or None where a power cut has left parts of two."""
    firsts = [int.from_bytes(data[at + 6:at + 8], "little") for at in range(0, len(data), size)]
    return [stamp if data[index * size:(index + 1) * size] == stamped(index * size, size, stamp)
            else None for index, stamp in enumerate(firsts)]


CHURN = Script().add("churn", 0, 96 * KIB, gives=None)


def test_saves_without_end_neither_fill_the_pool_nor_lengthen_the_chain(tmp_path):
    pool = make_pool(tmp_path / "pool.img", 64 * MIB, {"d": stamped(0, 1536 * KIB, BASE)})
    with start(QEMU, pool, CHURN.section("a", "pool:d")) as console:
        await_line(console, r"flushed 1\r")
        for _ in range(6):
            succeed(console, "save a daily --memory", "saved")
            change(console, "pause a")
            names = read_volumes(pool.read_bytes())
            assert 1 <= sum(name.startswith("_layer") for name in names) <= 2
            change(console, "resume a")
        change(console, "stop a --force")
        change(console, "forget daily")
        assert volumes(console)["d"]["format"] == "raw" and "keeps some layers" not in console.log
        # The stop may have cut the last line short.
        last = max(map(int, re.findall(r"\[a\] flushed (\d+)\r", console.raw_log)))
    disks, layers = rescue(pool)
    stamps = stamps_of(disks["d"][:1536 * KIB], 96 * KIB)
    assert not layers and all(stamps[each % 16] == each
                              for each in range(max(1, last - 13), last + 1))


@pytest.mark.parametrize("moment", [0] + [slow(moment) for moment in range(1, 20)])
def test_a_power_cut_leaves_each_snapshot_with_its_disk(moment, tmp_path):
    """The guest knows what each sector must hold, so a disk of another moment would show."""
    pool = make_pool(tmp_path / "pool.img", 96 * MIB, {"d": stamped(0, SIZE, BASE)})
    work = Script().add("write", 0, 0, 4 * MIB, BASE).add("size", 0).add("random", 0, 30000, moment)
    section = work.section("a", "pool:d", more="autostart = no\n")
    with start(QEMU, pool, section) as console:
        change(console, "volume resize d 4M")
        change(console, "start a")
        await_line(console, "size:0")
        succeed(console, "save a", "saved")
        console.send("save a\rrestore a --roll-back\r" * 10)
        time.sleep(random.uniform(0, 3))
        console.kill_emulator()
    rescue(pool, may_leak=True)
    with start(QEMU, pool, section) as console:
        succeed(console, "restore a --roll-back", "restored")
        succeed(console, "save a", "saved")
        await_line(console, r"round \d+\r", count=3)
        change(console, "stop a --force")
        assert await_end(console, "a") == "stopped" and "panic" not in console.log
        change(console, "forget a")
    assert rescue(pool, may_leak=True)[1] == []
