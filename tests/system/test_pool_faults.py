"""
Power cuts under a guest's writes and every kind of change to the pool. One run is recorded, and
each cut is replayed from its log: the drive keeps what was flushed, and any of the later sectors.
"""

import random
import re
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from harness import BOCHS_AMD, BOCHS_INTEL, KIB, MIB, QEMU, await_line, ephor, write_config
from harness.disks import Script, boot_disks, drive_options, stamped
from harness.marks import slow
from harness.pool import SYSTEM, change, export, make_pool, run_script, volumes
from harness.remote import Remote

SECTOR = 512
LOG_FLUSH = 1
POOL_SIZE = 64 * MIB

# The guest `busy` writes its round's number to the next place of its thin disk, and flushes.
ROUND_SIZE = 96 * KIB
PLACES = 64
THIN = {"busy": PLACES * ROUND_SIZE}
OTHER_STAMP = 0x7000  # from here on, stamps are not its

BUSY = Script().add("churn", 0, ROUND_SIZE).section("busy", "pool:busy",
                                                    more="autostart = no\ncap = 20%\n")


def last_flushed(console):
    """A save may cut any of these lines in two."""
    return max(map(int, re.findall(r"\[busy\] flushed (\d+)\r", console.raw_log)), default=0)


class Story:
    """Changes a pool in every way. `mark` is told what the user's volumes hold after each step."""

    def __init__(self, console, folder, mark):
        self.console, self.folder, self.mark, self.state = console, folder, mark, {}

    def do(self, command, **changes):
        change(self.console, command)
        self.note(changes, True)

    def note(self, changes, is_atomic):
        state = {**self.state, **changes}
        self.state = {name: data for name, data in state.items() if data is not None}
        self.mark(self.state, is_atomic)

    def write(self, name, offset, size, stamp, by="writer"):
        """Any partition but the writer stays, and waits."""
        script = Script().add("write", 0, offset, size, OTHER_STAMP + stamp).add("flush", 0)
        run_script(self.console, by, script if by == "writer" else script.wait(), f"pool:{name}")
        self.note({name: script.applied(0, self.state[name])}, False)

    def upload(self, name, data):
        (self.folder / "upload").write_bytes(data)
        with ThreadPoolExecutor() as executor:
            upload = executor.submit(Remote(f"unix:{self.folder}/socket").output, "upload",
                                     self.folder / "upload", name)
            # The console must be read meanwhile, or the machine stalls.
            while not upload.done():
                self.console.expect(r"\n")
            upload.result()
        self.note({name: data}, True)

    def tell(self):
        self.do("start busy")
        self.do("volume create raw 1M --raw", raw=bytes(MIB))
        self.do("volume create thin 2M", thin=bytes(2 * MIB))
        self.do("volume resize raw 2M", raw=bytes(2 * MIB))
        self.write("raw", MIB - 4 * KIB, 8 * KIB, 1)
        self.write("thin", 60 * KIB, MIB, 2)
        self.do("volume copy thin twin", twin=self.state["thin"])
        self.do("volume copy raw spare", spare=self.state["raw"])
        self.do("volume delete raw", raw=None)
        self.do("save busy")
        self.do("volume resize twin 3M", twin=self.state["twin"] + bytes(MIB))
        self.write("twin", 0, 128 * KIB, 3, by="a")
        saved = self.state["twin"]
        self.do("save a")
        self.do("clone a b", **{"b.0": saved})
        self.do("keep b")
        self.do("stop a --force")
        self.write("twin", 100 * KIB, 64 * KIB, 4)
        self.do("restore a --roll-back", twin=saved)
        self.do("keep b --drop")
        self.do("forget a")
        self.upload("file", stamped(0, 1200 * KIB, OTHER_STAMP) + b"end")
        self.do("volume delete thin", thin=None)
        self.do("save busy")
        self.do("volume create late 2M --raw", late=bytes(2 * MIB))
        self.do("forget busy")
        while last_flushed(self.console) < PLACES + 2:
            self.console.expect(r"(?s).*\n")
        self.do("stop busy --force")


def check_rounds(disk, last):
    """Each place of the disk holds its last round up to `last`, or a later one of that place."""
    for flushed in range(max(1, last - PLACES + 1), last + 1):
        start = flushed % PLACES * ROUND_SIZE
        if disk[start:start + ROUND_SIZE] == stamped(start, ROUND_SIZE, flushed):
            continue
        for at in range(start, start + ROUND_SIZE, SECTOR):
            stamp = struct.unpack_from("<H", disk, at + 6)[0]
            assert stamp >= flushed and stamp % PLACES == flushed % PLACES, f"{flushed} is lost"
            assert disk[at:at + SECTOR] == stamped(at, SECTOR, stamp)


def check_between(found, old, new, is_atomic):
    is_either = found in (old, new)
    assert is_either or not is_atomic, f"{sorted(found)} is neither {sorted(old)} nor {sorted(new)}"
    for name in [] if is_either else new:
        for at in range(0, len(new[name]), SECTOR):
            assert found[name][at:at + SECTOR] in (old[name][at:at + SECTOR],
                                                   new[name][at:at + SECTOR])


def check_it_opens(machine, path, folder):
    """Ephor boots from what is left, lists the same volumes, and lets a guest go on writing."""
    found = export(path.read_bytes(), folder)
    with boot_disks(machine, SYSTEM + BUSY, {"pool.img": path}) as console:
        assert set(volumes(console)) == set(found)
        change(console, "volume create after 1M")
        script = Script().add("write", 0, 4 * KIB, 200 * KIB, 1)
        for name in sorted(set(found) & {"busy", "twin"}):
            run_script(console, "again", script, f"pool:{name}")
            found[name] = script.applied(0, found[name])
    assert export(path.read_bytes(), folder) == {**found, "after": bytes(MIB)}


@dataclass
class Entry:
    place: int  # in the log
    offset: int
    data: bytes
    is_flush: bool


def read_log(log):
    """QEMU's blklogwrites records the writes and flushes that reach the drive, in their order."""
    entries, at = [], SECTOR
    while at < len(log):
        sector, count, flags = struct.unpack_from("<3Q", log, at)
        end = at + (1 + count) * SECTOR
        entries.append(Entry(at, sector * SECTOR, log[at + SECTOR:end], bool(flags & LOG_FLUSH)))
        at = end
    return entries


def round_in(entry):
    """The latest round of `busy` of which a write has a sector, or 0."""
    sectors = (entry.data[at:at + SECTOR] for at in range(0, len(entry.data), 16 * KIB))
    return max((stamp for sector in sectors
                for index, stamp in [struct.unpack_from("<I2xH", sector)]
                if stamp < OTHER_STAMP and sector == stamped(index * 8, SECTOR, stamp)), default=0)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """The pool at first, the entries of its log, and where in that each step of the story ended."""
    folder = tmp_path_factory.mktemp("recording")
    path, log = make_pool(folder / "pool.img", POOL_SIZE, thin=THIN), folder / "log"
    before = path.read_bytes()
    log.write_bytes(b"")
    # The drive's serial number says which file of the configuration it is.
    tag = re.search(r"EPHOR-\w+", ephor("run", "--dry-run", write_config(
        folder / "dry", SYSTEM, {"pool.img": path})).stdout)[0]
    options = drive_options("d", f"driver=blklogwrites,file.driver=file,file.filename={path},"
                            f"log.driver=file,log.filename={log}", f"nvme,drive=d,serial={tag}")
    marks = [(0, {}, True)]
    with boot_disks(QEMU, SYSTEM + BUSY, emulator_options=options, check=False,
                    flags=[f"--socket={folder}/socket"]) as console:
        Story(console, folder, lambda *state: marks.append((log.stat().st_size, *state))).tell()
    return before, read_log(log.read_bytes()), marks


def choose_cuts(entries, count, chance):
    """Half of them are anywhere. The others are near a write of the metadata, which is rarer."""
    near = [index for index, entry in enumerate(entries) if entry.data and entry.offset < MIB]
    cuts = [chance.choice(near) + chance.randint(1, 4) if number % 2
            else chance.randrange(len(entries)) for number in range(count)]
    return sorted(min(cut, len(entries) - 1) for cut in cuts)


def after_cut(lasting, cached, chance):
    """Each cached write is lost, whole or torn, and they arrive in any order."""
    disk = bytearray(lasting)
    for entry in chance.sample(cached, len(cached)):
        share = chance.choice([0, 0.5, 1])
        for at in range(0, len(entry.data), SECTOR):
            if chance.random() < share:
                disk[entry.offset + at:entry.offset + at + SECTOR] = entry.data[at:at + SECTOR]
    return disk


@pytest.mark.parametrize("count, boots", [(6, 1), slow(200, 8)])
def test_power_cuts(recording, tmp_path, count, boots):
    before, entries, marks = recording
    chance = random.Random(count)
    lasting, cached, done, begun = bytearray(before), [], 0, 0
    path = tmp_path / "pool.img"
    config = write_config(tmp_path, SYSTEM)
    for number, cut in enumerate(choose_cuts(entries, count, chance), 1):
        for entry in entries[done:cut]:
            cached.append(entry)
            begun = max(begun, round_in(entry))
            for flushed in cached if entry.is_flush else []:
                lasting[flushed.offset:flushed.offset + len(flushed.data)] = flushed.data
            cached = [] if entry.is_flush else cached
        done = cut
        step = max(index for index, mark in enumerate(marks) if mark[0] <= entries[cut].place)
        print(f"cut {number}: before entry {cut}, after step {step}, in round {begun}")
        disk = after_cut(lasting, cached, chance)
        found = export(disk, tmp_path)
        # The guest begins a round only when it has seen the one before flushed.
        check_rounds(found.pop("busy"), begun - 1)
        check_between(found, marks[step][1], *marks[min(step + 1, len(marks) - 1)][1:])

        is_booted = number % (count // boots) == count // boots // 2
        path.write_bytes(disk if is_booted else disk[:MIB])
        with path.open("r+b") as file:
            file.truncate(POOL_SIZE)
        assert ephor("check", config).stderr == ""
        if is_booted:
            check_it_opens(QEMU, path, tmp_path)
    assert begun > 1


@pytest.mark.slow
@pytest.mark.parametrize("machine, step", [(QEMU, 4), (QEMU, 9), (BOCHS_INTEL, 7), (BOCHS_AMD, 3)],
                         ids=str)
def test_killed_emulator(machine, step, tmp_path):
    """The emulator is killed while a command is under way."""
    path = make_pool(tmp_path / "pool.img", POOL_SIZE, thin=THIN)
    states = []

    def mark(state, _):
        states.append(state)
        if len(states) == step:
            await_line(console, r"\[busy\] flushed 2\r")
            console.send_line("volume create last 8M --raw")
            time.sleep(random.Random(step).uniform(0, 0.3))
            console.kill_emulator()
            raise EOFError

    with boot_disks(machine, SYSTEM + BUSY, {"pool.img": path}) as console, pytest.raises(EOFError):
        Story(console, tmp_path, mark).tell()
    found = export(path.read_bytes(), tmp_path)
    check_rounds(found.pop("busy"), last_flushed(console))
    check_between(found, states[-1], {**states[-1], "last": bytes(8 * MIB)}, True)
    check_it_opens(machine, path, tmp_path)
