"""The PCI bus and the virtio devices, by a small driver (tests/guests/virtio) and by Linux's."""

import hashlib
import random
import re

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, MIB, QEMU,
                     await_end, await_line, await_shell, boot, free_memory, guest, linux_partition,
                     query, read_checks, results, run_to_end, slow_clock, small_partition, stats_of)
from harness.linux import attach
from harness.machines import with_entropy
from harness.marks import slow
from harness.partitions import unspent_memory
from harness.snapshots import succeed

PAGES_IN_MIB = 256
DISK = random.Random(1).randbytes(2 * MIB)


def driver(name, words="", **keys):
    return small_partition(name, "virtio", words, **keys)


def files_with_disk(folder):
    (folder / "disk.img").write_bytes(DISK)
    return {"virtio": guest("virtio"), "share": guest("share"), "disk.img": folder / "disk.img"}


@pytest.fixture(scope="module")
def board(machine, tmp_path_factory):
    """The console, and the file of the disk, after the guest has made its checks."""
    files = files_with_disk(tmp_path_factory.mktemp("virtio"))
    config = (driver("checks", disk="disk.img", memory="4M", balloon="yes") +
              driver("dice", "entropy", entropy="yes") +
              driver("plain", autostart="no") +
              driver("donor", "balloon", memory="24M", balloon="yes", autostart="no") +
              driver("fickle", "balloon reset", memory="4M", balloon="yes", autostart="no"))
    with boot(with_entropy(machine), config, files, cpus=1) as console:
        assert await_end(console, "checks") == "powered off"
        assert await_end(console, "dice") == "powered off"
        await_shell(console)
        yield console, files["disk.img"]


@pytest.fixture
def console(board):
    return board[0]


@pytest.mark.parametrize("topic", ["bus", "entropy", "block", "interrupts", "hostile", "hasty"])
def test_device(console, topic):
    read_checks(console.log, "checks").require(topic)


def test_writes_land_in_the_file(board):
    written = bytes(i % 251 for i in range(200 * 1024))
    assert board[1].read_bytes() == DISK[:4096] + written + DISK[4096 + len(written):]
    assert f"[checks] sectors {len(DISK) // 512}" in board[0].log


def test_a_broken_device_is_reported_once(console):
    assert re.findall(r"\[loader\] (.*needs a reset.*)", console.log) == [
        "checks: PCI device 00:02.0 needs a reset: a chain is a loop"]


def test_no_two_runs_get_the_same_entropy(console):
    assert run_to_end(console, "dice") == "powered off"
    draws = re.findall(r"\] random (\w{32})", console.log)
    assert len(set(draws)) == len(draws) == 3


def test_a_partition_without_disk_or_network_has_no_entropy_device(console):
    run_to_end(console, "plain")
    assert "[plain] guest panic: there is no virtio device of type 4" in console.log


def tell(console, command, pattern):
    start = len(console.raw_log)
    console.send_line(command)
    answer = await_line(console, rf"({pattern})|(error: |guest panic: ).*\r", start)
    assert answer[1], answer[0]


def test_another_partition_starts_in_what_the_balloon_returned(console):
    tell(console, "start donor", "holds 0 pages")
    before, unspent = free_memory(console), unspent_memory(console)
    create = f"create late kernel=virtio cmdline=balloon balloon=yes memory={before // MIB + 8}M"
    tell(console, create, "error: not enough memory")

    tell(console, "balloon donor 4M", f"holds {20 * PAGES_IN_MIB} pages")
    assert free_memory(console) - before == pytest.approx(20 * MIB, abs=MIB // 4)
    assert query(console, "info donor")["balloon"] == {"memory": 4 * MIB, "target": 4 * MIB}
    tell(console, "info donor", "balloon: +has 4M, asked to keep 4M")
    tell(console, create, r"\[late\] holds 0 pages")
    tell(console, "balloon donor 24M", "error: not enough memory on this machine: donor needs 20M")
    assert free_memory(console) > 8 * MIB  # but a balloon cannot take the last 8 MiB
    tell(console, "balloon donor 12M", "error: not enough memory on this machine: donor needs 8M")

    tell(console, "destroy late", "late: destroyed")
    tell(console, "balloon donor 24M", r"\[donor\] holds 0 pages")
    assert unspent_memory(console) == pytest.approx(unspent, abs=MIB // 4)


def test_a_reset_empties_the_balloon_and_a_stop_leaks_nothing(console):
    tell(console, "start fickle", r"\[fickle\] holds 0 pages")
    before = unspent_memory(console)
    tell(console, "balloon fickle 3M", "has all pages back")
    assert query(console, "info fickle")["balloon"]["memory"] == 4 * MIB
    tell(console, "restart fickle", r"\[fickle\] holds 0 pages")
    assert unspent_memory(console) == before


@pytest.mark.parametrize("command, error", [
    ("balloon fickle", "missing argument; usage: balloon NAME SIZE"),
    ("balloon fickle 2", "SIZE.*unit"),
    ("balloon plain 1M", "plain has no balloon"),
    ("balloon checks 2M", "checks is not running"),
])
def test_the_balloon_command_refuses(console, command, error):
    tell(console, command, f"error: {error}")


def times(console, name):
    stats = stats_of(console, name)
    (vcpu,) = stats["vcpus"]
    return stats["uptime_ns"], vcpu["guest_ns"], vcpu["hypervisor_ns"] + vcpu["loader_ns"]


def test_busy_queues_keep_to_weight_and_cap(machine, tmp_path):
    """
    The floods hardly run themselves. The disk is volatile, so that the loader does the copying.
    """
    rival = small_partition("rival", "share", "settle=20 measure=200 sti", weight=300,
                            autostart="no")
    config = (driver("disk", "flood-disk", disk="disk.img volatile") + rival +
              driver("dice", "flood-entropy", entropy="yes", cap="20%", weight=1000))
    with boot(with_entropy(machine), config, files_with_disk(tmp_path), cpus=1,
              emulator_options=slow_clock(machine, shift=3)) as console:
        for name in ["disk", "dice"]:
            await_line(console, rf"\[{name}\] flooding")
        before = times(console, "dice")
        console.send_line("start rival")
        assert results(console, "rival")["ran_permille"] / 10 == pytest.approx(60, abs=5)
        elapsed, own, served = (b - a for a, b in zip(before, times(console, "dice")))
        assert 100 * (own + served) / elapsed == pytest.approx(20, abs=2)
        assert served > 10 * own
        _, own, served = times(console, "disk")
        assert served > 10 * own


def test_gives_no_entropy_that_could_be_predicted():
    """This CPU has no RDRAND, and in Bochs everything takes the same time on each try."""
    machine = BOCHS_INTEL.with_cpu("corei7_sandy_bridge_2600k")
    config = driver("strict", entropy="yes") + driver("easy", "entropy", net="lan")
    with boot(machine, config, {"virtio": guest("virtio")}, cpus=1) as console:
        assert "entropy: this machine has neither RDRAND nor" in await_end(console, "strict")
        await_line(console, r"\[loader\] easy: no entropy device")
        await_line(console, r"\[easy\] guest panic: there is no virtio device of type 4")


def test_jitter_stands_in_for_rdrand():
    """QEMU's TSC follows the host's clock."""
    config = driver("one", "entropy", entropy="yes") + driver("two", "entropy", entropy="yes")
    with boot(QEMU.with_cpu("max,-rdrand,-rdseed"), config, {"virtio": guest("virtio")}) as console:
        draws = {await_line(console, rf"\[{name}\] random (\w+)\r")[1] for name in ["one", "two"]}
        assert len(draws) == 2


def resize(console, name, mib):
    console.send_line(f"balloon {name} {mib}M")
    while query(console, f"info {name}")["balloon"]["memory"] != mib * MIB:
        pass


@pytest.mark.parametrize("machine, options, vcpus, kind", [
    (QEMU, "", 2, "PCI-MSI"),
    slow(QEMU, "pci=nomsi", 2, "IO-APIC +1[01]-fasteoi"),
    slow(QEMU, "pci=nomsi noapic", 1, "XT-PIC"),
    slow(BOCHS_INTEL, "", 1, "PCI-MSI"),
    slow(BOCHS_INTEL, "pci=nomsi", 1, "IO-APIC +1[01]-fasteoi"),
    slow(BOCHS_AMD, "", 1, "PCI-MSI"),
], ids=str, indirect=["machine"])
def test_linux_drives_them_all(machine, options, vcpus, kind, tmp_path):
    files = {**LINUX_FILES, **files_with_disk(tmp_path)}
    config = "[system]\nconsole = linux\n" + driver("spare", autostart="no") + linux_partition(
        cmdline=f"console=ttyS0 {FAST_LINUX} {options}", disk="disk.img", vcpus=vcpus)
    with boot(machine, config, files, timeout=1200) as console:
        console.expect(LINUX_PROMPT)
        assert console.linux("md5sum </dev/vda").split()[0] == hashlib.md5(DISK).hexdigest()
        assert console.linux("cat /sys/block/vda/serial /sys/block/vda/cache_type") == (
            "ephor-disk0write back")
        console.linux("dd if=/dev/vda of=/dev/vda bs=1M count=1 seek=1 conv=fsync")
        assert files["disk.img"].read_bytes() == 2 * DISK[:MIB]
        assert len(set(console.linux("head -c 256 /dev/hwrng | od -An -tx8 -v").split())) == 32
        assert re.search(rf"[1-9]\d* +(0 +)?{kind}.*virtio0", console.linux("cat /proc/interrupts"))

        console.detach()
        size = free_memory(console) // MIB + 24
        resize(console, "linux", 96)
        tell(console, f"create late kernel=virtio cmdline=entropy entropy=yes memory={size}M",
             "late: created")
        assert await_end(console, "late") == "powered off"
        resize(console, "linux", 120)
        attach(console, "linux")
        # What came back is memory again, and unloading the driver brings the rest.
        console.linux("rmmod virtio_balloon; mount -t tmpfs -o size=100% none /tmp")
        console.linux("for i in $(seq 20); do cat /dev/vda >/tmp/$i; done")
        assert console.linux("md5sum /tmp/[0-9]* | cut -c1-32 | uniq") == (
            hashlib.md5(2 * DISK[:MIB]).hexdigest())
        assert not console.linux("dmesg -r | grep '^<[0-4]>' | grep -i -e virtio -e pci -e irq; :")
        console.detach()
        assert query(console, "info linux")["balloon"]["memory"] == 128 * MIB


@pytest.mark.slow
@pytest.mark.parametrize("pc", [QEMU, BOCHS_INTEL], ids=str)
def test_linux_drives_legacy_devices_across_a_restore(pc, tmp_path):
    config = ("[system]\nconsole = old\n"
              + linux_partition("old", disk="disk.img legacy", net="lan legacy")
              + linux_partition("modern", net="lan"))
    files = {**LINUX_FILES, **files_with_disk(tmp_path)}
    with boot(pc, config, files, cpus=1, memory="512M", timeout=1200) as console:
        console.expect(LINUX_PROMPT)
        assert console.linux("cat /sys/bus/pci/devices/*:0[23].0/device") == "0x1001\n0x1000"
        console.linux("dd if=/dev/vda of=/dev/vda bs=1M count=1 seek=1 conv=fsync")
        assert files["disk.img"].read_bytes() == 2 * DISK[:MIB]
        console.linux("ip addr add 10.0.0.1/24 dev eth0 && ip link set eth0 up")
        console.linux("(nc -ll -p 80 -e cat /dev/vda &)")
        console.detach()
        succeed(console, "pause old", "paused")
        succeed(console, "save old", "saved")
        succeed(console, "restore old", "restored")

        attach(console, "modern")
        console.linux("ip addr add 10.0.0.2/24 dev eth0 && ip link set eth0 up")
        assert console.linux("nc 10.0.0.1 80 | md5sum").split()[0] == (
            hashlib.md5(2 * DISK[:MIB]).hexdigest())
        assert "needs a reset" not in console.log
