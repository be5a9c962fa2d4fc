"""An NVMe drive reaches a guest's pages itself. Only QEMU has such a drive, and an IOMMU."""

import time

import pytest

from harness import KIB, MIB, QEMU, await_line, await_shell, guest
from harness.disks import (BASE, Script, boot_disks, controller, drive_options, make_disk,
                           make_gpt_disk, same)
from harness.marks import slow
from harness.migration import Box, move
from harness.qcow2 import check, contents, convert
from harness.qmp import Monitor
from harness.remote import Remote

LARGE = 256 * KIB  # the guest's largest request


def commands(monitor):
    """How many reads and writes the machine's drives have had."""
    stats = [drive["stats"] for drive in monitor.run("query-blockstats")]
    return sum(each["rd_operations"] + each["wr_operations"] for each in stats)


@pytest.mark.parametrize("iommu, memory", [("intel", None), slow("amd", "5G"), slow(None, "5G")])
def test_a_large_request_is_one_command(tmp_path, iommu, memory):
    """Through the buffers, each would be four. No disk is flushed or allocated meanwhile."""
    raw = make_disk(tmp_path / "raw.img")
    before = raw.read_bytes()
    image = convert(raw, tmp_path / "image.qcow2")
    script = Script().add("read", 1, 0, KIB, BASE).add("key", gives=None)
    for disk in range(3):
        script.add("read", disk, 0, MIB, BASE)
    for disk in range(2):
        script.add("write", disk, 512, 3 * LARGE, 1).add("read", disk, 512, 3 * LARGE, 1)
    config = script.wait().section("a", "raw.img", "image.qcow2 qcow2", "base.img volatile")
    files = {"raw.img": raw, "image.qcow2": image, "base.img": make_disk(tmp_path / "base.img")}
    monitor = Monitor(tmp_path)
    flags = ["--disk-bus=nvme", *[f"--iommu={iommu}"] * bool(iommu)]
    with boot_disks(QEMU, config, files, flags=flags, memory=memory,
                    emulator_options=monitor.options) as console:
        await_line(console, r"\[a\] key\?")
        first = commands(monitor)
        await_shell(console)
        console.send_line("console a")
        console.send("x")
        await_line(console, r"waiting\r")
        console.detach()
        assert commands(monitor) - first == 3 * 4 + 2 * 6
        assert all(f"{word} ok" in console.log for word, answer in script.steps if answer)
        console.send_line("poweroff --force")
        assert console.wait() == 0
        assert "IOMMU: blocked" not in console.log
    check(image)
    same(raw, script.applied(0, before))
    assert contents(image) == script.applied(1, before)


@pytest.mark.slow
def test_a_stop_waits_for_the_drive(tmp_path):
    """The drive is held at a read into the guest's pages, so those must not become free."""
    path = make_gpt_disk(tmp_path / "drive", [("a", None)])
    config = Script().add("key", gives=None).add("read", 0, 0, LARGE, BASE).section(
        "a", "PARTLABEL=a", memory="32M")
    monitor = Monitor(tmp_path)
    options = drive_options("drive", f"driver=raw,file.driver=blkdebug,file.image.filename={path}",
                            *controller("nvme", "drive"))
    trace = tmp_path / "trace"
    options += [*monitor.options, "-trace", "pci_nvme_read", "-D", str(trace)]
    remote = Remote(f"unix:{tmp_path}/socket")
    with boot_disks(QEMU, config, emulator_options=options,
                    flags=[f"--socket={tmp_path}/socket"]) as console:
        await_line(console, r"\[a\] key\?")
        await_shell(console)
        monitor.human('qemu-io drive "break read_aio held"')
        free = remote.query("stats")["free_memory"]
        console.send_line("console a")
        console.send("x")
        while f"count {LARGE} " not in trace.read_text():
            monitor.run("query-status")  # fails once the run's time is up
            time.sleep(0.05)
        console.detach()
        console.send_line("stop a --force")
        while remote.query("list")["partitions"][0]["state"] != "stopping":
            pass
        assert remote.query("stats")["free_memory"] < free + 16 * MIB
        monitor.human('qemu-io drive "resume held"')
        await_line(console, "a: stopped")
        assert remote.query("stats")["free_memory"] > free + 16 * MIB


def await_cycles(box):
    """The second has checked the whole disk since this was called."""
    for _ in range(2):
        await_line(box.console, r"\[t\] (cycled|panic.*)\r", len(box.console.raw_log))
        assert "panic" not in box.console.log


@pytest.mark.slow
@pytest.mark.parametrize("words", [[], ["--raw"]], ids=["thin", "raw"])
def test_a_guest_moves_while_its_drive_works(tmp_path, words):
    options = {"config": Script().add("wait").section("spare", more="autostart = no\n"),
               "files": {"disk": guest("disk")}, "flags": ["--disk-bus=nvme"]}
    with Box(QEMU, tmp_path / "a", **options) as a, Box(QEMU, tmp_path / "b", **options) as b:
        a.remote.output("volume", "create", "t", "2M", *words)
        a.remote.output("create", "t", "kernel=disk", "memory=4M", "disk=pool:t",
                        f"cmdline=cycle:0:{LARGE}")
        await_cycles(a)
        for source, target in [(a, b), (b, a)] * 2:
            move("t", source, target)
            await_cycles(target)
