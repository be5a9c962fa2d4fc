"""Saving, restoring, cloning and moving partitions, mostly with tests/guests/traveller."""

import hashlib
import random
import re
import time

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, MIB, QEMU, await_line,
                     await_shell, boot, linux_partition, query, small_partition)
from harness.lacon import LACON_PROMPT, lacon_partition, run
from harness.machines import with_entropy
from harness.partitions import unspent_memory
from harness.snapshot_file import make_snapshot_disk, read_only_snapshot
from harness.snapshots import (BLOCKS, BOARD, CPUID, FIXTURES, PC, SYSTEM, VCPU, VIRTIO,
                               assert_goes_on, blank, fixture, refuse, report, shell, spoilt, start,
                               succeed, traveller)

BASELINE = {"cpu_features": "x86-64-v2"}

# For a clock that has been held: far longer than any turn of the scheduler.
ABSENCE_MS = 300
DAY = 24 * 60 * 60


def report_after(console, earlier, milliseconds, name="t"):
    while (figures := report(console, name))["uptime"] < earlier["uptime"] + milliseconds:
        pass
    return figures


def assert_rtc_agrees(figures, later):
    """With kvm-clock's time of day. The RTC was read between the times of the two reports."""
    earliest, latest = ((each["boot"] + each["uptime"]) // 1000 for each in (figures, later))
    assert figures["rtc"] in [second % DAY for second in range(earliest - 1, latest + 2)]


def finish(console, name="t"):
    await_shell(console)
    console.send_line(f"console {name}")
    console.send("q")
    assert re.fullmatch(r"\d+ passed, 0 failed", console.expect(r"checks: (.*)\r")[1]), console.log
    console.expect_text("ephor> ")


def snapshots(console):
    return {(one["name"], one["place"]): one for one in query(console, "snapshots")["snapshots"]}


def test_in_memory(machine):
    config = (traveller(options="registers hpet", balloon="yes")
              + small_partition("a", "tiny", "idle", link="b", autostart="no")
              + small_partition("b", "tiny", "idle", autostart="no")
              + small_partition("c", "tiny", "idle", region="r", autostart="no")
              + small_partition("d", "tiny", "idle", ports="0x378-0x37a", autostart="no")
              + "[region r]\nsize = 4K\n")
    with start(machine, config) as console:
        await_line(console, r"\[t\] ready")
        before = report(console)
        succeed(console, "save t", r"t: saved as t in memory: \d+K")
        saved = assert_goes_on(console)
        assert snapshots(console)["t", "memory"]["size"] < MIB // 2  # no zero pages
        late = report_after(console, saved, ABSENCE_MS)
        succeed(console, "save t late", "saved as late")
        held = unspent_memory(console)

        # Its monotonic clocks are back where they were; the time of day is not.
        succeed(console, "restore t", "t: restored")
        back = assert_goes_on(console)
        assert back["uptime"] > before["uptime"]
        assert back["boot"] - saved["boot"] >= ABSENCE_MS - 1
        assert back["boot"] + back["uptime"] >= late["boot"] + late["uptime"]
        if machine.emulator == "bochs":  # whose time does not depend on the host's load
            assert back["longest"] < 100
            assert abs(back["uptime"] - back["first"] - back["pm"]) < 30
        assert unspent_memory(console) == held  # the balloon's pages too

        succeed(console, "clone t twin", "twin: restored")
        assert assert_goes_on(console, "twin")["steps"] > back["steps"]
        assert re.search(r"/twin/diary/been.*there", shell(console, "store twin"))
        finish(console, "twin")
        shell(console, "destroy twin")

        refuse(console, "restore t nothing", 'no snapshot is named "nothing"')
        refuse(console, "save a", "it has a link to b")
        refuse(console, "save c", "it shares the region r")
        refuse(console, "save d", "it has a real device")
        refuse(console, "clone t a", "already exists")
        shell(console, "create small kernel=tiny memory=2M autostart=no")
        refuse(console, "save small", "its state is stopped")
        refuse(console, "restore small t", "it has 2M of memory, and the snapshot 4M")

        held = unspent_memory(console)
        size = snapshots(console)["late", "memory"]["size"]
        succeed(console, "forget late", "forgotten")
        assert unspent_memory(console) >= held + size
        assert list(snapshots(console)) == [("t", "memory")]
        finish(console)


def test_from_one_vendor_to_the_other_and_back(tmp_path):
    archive = blank(tmp_path / "archive.img", 16 * MIB)
    base = blank(tmp_path / "base.img", MIB)
    keys = {"disk": "base.img volatile", "autostart": "no"}
    config = SYSTEM + traveller(options="churn", **keys, **BASELINE) + traveller("native")
    last = None
    for machine in (QEMU, BOCHS_INTEL, BOCHS_AMD, QEMU):
        with start(machine, config, archive, base) as console:
            await_line(console, r"\[native\] ready")
            if not last:
                succeed(console, "suspend native", "saved as native on disk")
                shell(console, "start t")
                await_line(console, r"\[t\] ready")
            elif machine == BOCHS_INTEL:
                refuse(console, "restore native", "this machine's CPU lacks .*sse4a")
                report(console, "native")
                succeed(console, "suspend native intel", "saved as intel")
            elif machine == BOCHS_AMD:
                refuse(console, "restore native intel", "this machine's CPU lacks .*pcid")
            if last:
                succeed(console, "restore t", "t: restored")
            now = assert_goes_on(console)
            if last:
                assert now["uptime"] >= last["uptime"] and now["sums"] >= last["sums"]
                assert now["features"] == last["features"]
            while (last := report(console))["writes"] < now["writes"] + 20:
                pass
            succeed(console, "suspend t", "(?s)saved as t on disk.*t: stopped")
    assert base.read_bytes() == bytes(MIB)


def test_a_disk_that_has_changed_is_refused(machine, tmp_path):
    archive = blank(tmp_path / "archive.img", 8 * MIB)
    data = blank(tmp_path / "data.img", MIB)
    changed = "its disk data.img has changed since the snapshot"
    with start(machine, SYSTEM + traveller(disk="data.img"), archive, data) as console:
        await_line(console, r"\[t\] ready")
        succeed(console, "save t old", "saved as old on disk")
        succeed(console, "restore t old", "t: restored")
        report(console, keys="w")
        refuse(console, "restore t old", changed)
        refuse(console, "clone t twin", "cannot share the persistent disk data.img")
        assert report(console, keys="w")["writes"] == 2
        succeed(console, "suspend t", "saved as t on disk")

    config = SYSTEM + traveller(disk="data.img", autostart="no")
    with start(machine, config, archive, data) as console:
        refuse(console, "restore t old", changed)
        assert query(console, "list t")["partitions"][0]["starts"] == 0
        succeed(console, "restore t", "t: restored")
        assert report(console, keys="w" * 20)["writes"] == 22
        shell(console, "stop t --force")
        refuse(console, "restore t", changed)


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("snapshot-*.xz")))
def test_a_snapshot_of_each_format_opens(machine, name, tmp_path):
    archive = tmp_path / "archive.img"
    archive.write_bytes(fixture(name))
    base = blank(tmp_path / "base.img", MIB)
    config = SYSTEM + traveller(disk="base.img volatile", autostart="no")
    with start(with_entropy(machine), config, archive, base) as console:
        succeed(console, "restore t", "t: restored")
        first = assert_goes_on(console)
        assert first["writes"] > 16
        assert_rtc_agrees(first, report(console))
        finish(console)


def test_a_cpuid_record_may_end_before_leaf_7_2(tmp_path):
    def with_cpuid_of(size):
        return [record._replace(body=record.body.ljust(size, b"\0")) if record.type == CPUID
                else record for record in read_only_snapshot(fixture("snapshot-2.img.xz"))]

    archive = tmp_path / "archive.img"
    archive.write_bytes(
        make_snapshot_disk({"older": with_cpuid_of(672), "cut": with_cpuid_of(680)}))
    config = SYSTEM + traveller(disk="base.img volatile", autostart="no")
    with start(QEMU, config, archive, blank(tmp_path / "base.img", MIB)) as console:
        refuse(console, "restore t cut", "damaged")
        succeed(console, "restore t older", "t: restored")


# Words of a vCPU's record that root mode loads into the real CPU, or that steer its own code.
CR2, XCR0, DR6, DR7, SYSTEM_MSRS, MSRS, EVENT, APIC_END = 336, 344, 384, 392, 432, 496, 1136, 1448
FS_BASE, MXCSR, XSTATE_BV = 240, 1472, 1960
DELICATE = [FS_BASE, CR2, XCR0, DR6, DR7, *range(SYSTEM_MSRS, MSRS, 8), EVENT, EVENT + 8, MXCSR,
            XSTATE_BV, XSTATE_BV + 8]


@pytest.mark.slow
def test_no_snapshot_harms_the_machine(machine, tmp_path):
    """Their checksums are right. Each may be refused, or crash its own partition."""
    good = read_only_snapshot(fixture("snapshot-1.img.xz"))
    lean = [record for record in good if record.type != BLOCKS]
    sizes = {VCPU: APIC_END, PC: 784, BOARD: 192, VIRTIO: 368}
    choice = random.Random(1)
    bad = [spoilt(lean, VCPU, [offset], 0x7fffffffffffffff) for offset in DELICATE]
    for kind in [VCPU] * 25 + [PC] * 10 + [BOARD, VIRTIO] * 5:
        bad.append(spoilt(lean, kind, choice.sample(range(0, sizes[kind], 8), 4),
                          choice.getrandbits(choice.choice([4, 32, 64]))))
    archive = tmp_path / "archive.img"
    snapshots = {"good": good, **{f"bad{n}": one for n, one in enumerate(bad)}}
    archive.write_bytes(make_snapshot_disk(snapshots))
    config = SYSTEM + traveller(disk="base.img volatile", autostart="no")
    with start(machine, config, archive, blank(tmp_path / "base.img", MIB),
               timeout=1500) as console:
        for number in range(len(bad)):
            await_shell(console)
            console.send_line(f"restore t bad{number}")
            console.expect(r"t: restored|error: cannot restore t")
            console.send_line("stop t --force")
            query(console, "list")
        assert console.log.count("cannot hold the state of its vCPU 0") >= 10
        succeed(console, "restore t good", "t: restored")
        assert_goes_on(console)


@pytest.mark.slow
def test_real_mode_and_lacon_move_on_two_cpus(tmp_path):
    # Through the BIOS, it answers each key with the next letter.
    boot_sector = bytes.fromhex("b400 cd16 fec0 b40e cd10 ebf4").ljust(510, b"\0") + b"\x55\xaa"
    floppy = tmp_path / "boot.img"
    floppy.write_bytes(boot_sector.ljust(MIB, b"\0"))
    archive = blank(tmp_path / "archive.img", 32 * MIB)
    keys = {"autostart": "no", **BASELINE}
    config = (SYSTEM + traveller(**keys) + lacon_partition("lacon", **keys)
              + "[partition bios]\nfirmware = seabios\ndisk = boot.img readonly\nmemory = 8M\n"
              + "autostart = no\ncpu-features = x86-64\n")
    for leg, machine in enumerate((BOCHS_INTEL, QEMU, BOCHS_INTEL)):
        with start(machine, config, archive, floppy, cpus=2, timeout=1500) as console:
            for name in ("bios", "lacon", "t"):
                succeed(console, f"{'restore' if leg else 'start'} {name}", "restored|started")
                if name == "t":
                    if not leg:
                        await_line(console, r"\[t\] ready")
                    assert_goes_on(console)
                else:
                    console.send_line(f"console {name}")
                    (ask_bios if name == "bios" else ask_lacon)(console, fresh=not leg)
                    console.detach()
                succeed(console, f"suspend {name}", "saved")


def ask_bios(console, fresh):
    if fresh:
        console.expect_text("Booting from Hard Disk")
    console.send("HAL")
    console.expect_text("IBM")


def ask_lacon(console, fresh):
    if fresh:
        console.expect(LACON_PROMPT)
    assert "console" in run(console, "ps")


def test_a_save_that_is_cut_off_leaves_the_last_one(tmp_path):
    archive = blank(tmp_path / "archive.img", 64 * MIB)
    config = SYSTEM + small_partition("t", "tiny", "say=first echo dirty say=second idle",
                                      memory="32M")
    slow_disk = ["-set", "drive.disk0.throttling.bps-write=4000000"]
    with start(QEMU, config, archive, emulator_options=slow_disk) as console:
        await_line(console, r"\[t\] first")
        succeed(console, "save t", "saved as t on disk")
        first = snapshots(console)
        console.send_line("console t")
        console.send("\x04")
        console.expect_text("second")
        console.detach()
        console.send_line("save t")
        console.expect(r"t: saving: \d+%")
        console.send("\x03")
        console.expect_text("cannot save t: cancelled")
        assert snapshots(console) == first
        console.send_line("save t")
        console.expect(r"t: saving: \d+%")
        console.kill_emulator()
    with start(QEMU, config + "autostart = no\n", archive) as console:
        assert snapshots(console) == first
        succeed(console, "restore t", "t: restored")
        console.send_line("console t")
        console.send("\x04")
        console.expect_text("second")


def talk_to_a_clone(console):
    console.linux("ip addr add 10.0.0.1/24 dev eth0 && ip link set eth0 up")
    console.detach()
    answer = succeed(console, "clone linux twin", "twin: restored")
    address = re.search(r"its card on lan has the address (\S+),", answer)[1]
    console.send_line("console twin")
    console.linux(f"ip link set eth0 down && ip link set eth0 address {address} && "
                  "ip addr flush eth0 && ip addr add 10.0.0.2/24 dev eth0 && ip link set eth0 up")
    console.linux("ping -c 1 -W 30 10.0.0.1")


@pytest.mark.slow
def test_linux_moves_in_the_middle_of_a_computation(tmp_path):
    archive = blank(tmp_path / "archive.img", 256 * MIB)
    base = blank(tmp_path / "base.img", 4 * MIB)
    files = {**LINUX_FILES, "archive.img": archive, "base.img": base}
    config = SYSTEM + linux_partition(autostart="no", vcpus=2, disk="base.img volatile", net="lan",
                                      **BASELINE)
    rounds = 200
    loop = (f"x=1; i=0; while [ $i -lt {rounds} ]; do x=$(echo $x | sha256sum | cut -c1-64); "
            "i=$((i+1)); echo $x >/dev/vda; "
            "[ $((i%10)) = 0 ] && echo round $i at $(cut -d' ' -f1 /proc/uptime); done; "
            "echo result $(head -n1 /dev/vda)")
    expected = "1"
    for _ in range(rounds):
        expected = hashlib.sha256(f"{expected}\n".encode()).hexdigest()

    times = []
    for leg, machine in enumerate((QEMU, BOCHS_INTEL, QEMU)):
        with boot(machine, config, files, cpus=1, memory="512M", timeout=1500) as console:
            if leg == 0:
                shell(console, "start linux")
                console.send_line("console linux")
                console.expect_text(LINUX_PROMPT)
                console.send_line(loop)
            else:
                succeed(console, "restore linux", "linux: restored")
                console.send_line("console linux")
            for _ in range(2):
                number, uptime = console.expect(r"round (\d+) at ([\d.]+)\r").groups()
                times.append((int(number), float(uptime)))
            if leg < 2:
                console.detach()
                succeed(console, "suspend linux", "saved as linux on disk")
                continue
            assert console.expect(r"result ([0-9a-f]{64})")[1] == expected
            console.expect_text(LINUX_PROMPT)
            assert "kvm-clock" in console.linux(
                "cat /sys/devices/system/clocksource/*/current_clocksource")
            console.linux("! dmesg | grep -E 'Oops|BUG|WARNING|stall|lockup|unchecked MSR'")
            console.linux("hwclock -s")
            assert abs(int(console.linux("date +%s")) - time.time()) < 60
            talk_to_a_clone(console)
    assert [number for number, _ in times] == sorted({number for number, _ in times})
    assert [uptime for _, uptime in times] == sorted(uptime for _, uptime in times)
