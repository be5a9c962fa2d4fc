"""The panic device and the VM generation ID, with tests/guests/acpi.c and with stock Linux."""

import re
import subprocess

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU,
                     ROOT, await_end, await_line, await_shell, boot, guest, lines_of,
                     linux_partition, query, run_to_end, small_partition)
from harness.linux import attach
from harness.machines import with_entropy
from harness.marks import slow
from harness.media import grub_disk, grub_iso
from harness.snapshots import SYSTEM, fixture, succeed

CRASHED = r"crashed: kernel panic \(vCPU 0 at 0x[1-9a-f][0-9a-f]+\)"
NO_ID = "0" * 32


def idle(name, cmdline="", **keys):
    return small_partition(name, "acpi", cmdline, autostart="no", **keys)


def under_bios(name):
    return (f"[partition {name}]\nfirmware = seabios\ndisk = {name}.img readonly\nmemory = 16M\n"
            "autostart = no\n")


CONFIG = (idle("halt", "panic") + idle("spin", "panic spin") + idle("off", "panic off")
          + idle("reboot", "panic reboot") + idle("kdump", "panic kdump")
          + idle("restart", "panic", on_crash="restart")
          + idle("pause", "panic reboot", on_crash="pause")
          + idle("hang", "panic hang", on_crash="pause")
          + idle("direct", entropy="yes") + under_bios("bios") + under_bios("ill"))


@pytest.fixture(scope="module", params=[QEMU, BOCHS_INTEL, slow(BOCHS_AMD)], ids=str)
def console(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("disks")
    files = {"acpi": guest("acpi")}
    disks = {f"{name}.img": grub_disk(folder / name, files, f"linux /acpi {words}\nboot\n")
             for name, words in (("bios", ""), ("ill", "panic"))}
    with boot(with_entropy(request.param), CONFIG, {**files, **disks}, cpus=1,
              timeout=900) as console:
        await_shell(console)
        yield console


def listed(console, name):
    (entry,) = query(console, f"list {name}")["partitions"]
    return entry


@pytest.mark.parametrize("name", ["halt", "spin", "off", "ill"])
def test_a_panic_is_a_crash_once_the_guest_has_said_all(console, name):
    assert re.fullmatch(CRASHED, run_to_end(console, name))
    # On a slow host the loader also says that it is still waiting.
    lines = [line for line in lines_of(console, name) if "to finish or reboot" not in line]
    assert [line.split()[-1] for line in lines[-3:-1]] == ["3", "words"]
    assert f"{name}| cause: kernel panic" in console.log
    entry = listed(console, name)
    assert (entry["state"], entry["crashes"]) == ("crashed", 1)


@pytest.mark.parametrize("name", ["restart", "reboot"])
def test_it_restarts_by_on_crash_or_by_its_own_wish(console, name):
    assert re.fullmatch(CRASHED, run_to_end(console, name))
    await_line(console, rf"{name}: restarting in 250 ms")
    await_line(console, rf"\[{name}\] events 3", count=2)
    assert listed(console, name)["crashes"] >= 1
    console.shell(f"stop {name} --force")


@pytest.mark.parametrize("name", ["pause", slow("hang")])
def test_it_is_kept_for_inspection_whatever_it_does(console, name):
    assert re.fullmatch(CRASHED, run_to_end(console, name))
    assert listed(console, name)["state"] == "paused"
    assert "error" in console.shell(f"resume {name}")


def test_a_crash_kernel_is_left_to_work(console):
    assert run_to_end(console, "kdump") == "powered off"
    assert "kdump: its kernel has panicked, and a crash kernel takes over" in console.log
    assert listed(console, "kdump")["crashes"] == 0


def report(console, name):
    """The stamp tells it from earlier ones, which the console shows again."""
    stamp = len(console.raw_log)
    await_shell(console)
    console.send_line(f"console {name}")
    console.send(f"{stamp}r")
    line = console.expect(rf"report {stamp} (.*)\r")[1]
    console.detach()
    return dict(field.split("=") for field in line.split())


@pytest.mark.parametrize("name", ["direct", "bios"])
def test_every_start_restore_and_clone_is_a_new_generation(console, name):
    twin = f"{name}-twin"
    succeed(console, f"start {name}", "started")
    await_line(console, rf"\[{name}\] .*ready")
    first = report(console, name)
    succeed(console, f"save {name}", "saved")
    original = report(console, name)
    assert (original["id"], original["interrupts"]) == (first["id"], "0")

    copies = []
    for command, copy in [(f"clone {name} {twin} {name}", twin), (f"restore {name}", name),
                          (f"restore {name}", name)]:
        succeed(console, command, "restored|saved")
        copies.append(report(console, copy))
    assert [(copy["interrupts"], copy["events"]) for copy in copies] == [("1", "1")] * 3
    assert len({each["random"] for each in [first, original, *copies]}) == 5

    succeed(console, f"restart {name} --force", "started")
    await_line(console, rf"\[{name}\] .*ready", count=2)
    ids = {each["id"] for each in [original, *copies, report(console, name)]}
    assert len(ids - {NO_ID}) == 5
    for each in (name, twin):
        succeed(console, f"stop {each} --force", "stopped")


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_stored_snapshots_get_a_new_generation_only_if_they_know_of_one(machine):
    """The guest "before" was saved by an Ephor whose ACPI tables had no generation ID."""
    archive = fixture("generations.img.xz")
    keys = {"cpu_features": "x86-64", "entropy": "no"}
    config = SYSTEM + idle("before", **keys) + idle("after", **keys)
    with boot(machine, config, {"acpi": guest("acpi"), "archive.img": archive}, cpus=1) as console:
        # Its own snapshot has no generation either.
        for command in ("restore before", "save before again --memory", "restore before again"):
            succeed(console, command, "restored|saved")
            old = report(console, "before")
            assert (old["id"], old["interrupts"], old["changed"]) == (NO_ID, "0", "0")
        succeed(console, "restore after", "restored")
        new = report(console, "after")
        assert (new["events"], new["changed"]) == ("1", "1")


def make_linux_panic(console, name):
    """Returns the output up to the line that announces the crash."""
    start = len(console.raw_log)
    console.send_line("echo c >/proc/sysrq-trigger")
    assert re.fullmatch(r"crashed: kernel panic \(vCPU 0 at 0xffffffff\w+\)",
                        await_end(console, name, start))
    return console.raw_log[start:]


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL)], ids=str, indirect=True)
def test_linux_restarts_after_its_panic(machine):
    config = "[system]\nconsole = linux\n" + linux_partition(on_crash="restart")
    with boot(machine, config, LINUX_FILES, cpus=1, timeout=1200) as console:
        console.expect(LINUX_PROMPT)
        assert "---[ end Kernel panic - not syncing: sysrq triggered crash ]---" in (
            make_linux_panic(console, "linux"))
        await_line(console, "linux: started", count=2)


@pytest.mark.slow
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_linux_still_reboots_after_the_time_that_it_was_given(machine):
    config = "[system]\nconsole = linux\n" + linux_partition(
        cmdline=f"console=ttyS0 panic=3 {FAST_LINUX}")
    with boot(machine, config, LINUX_FILES, cpus=1, timeout=1200) as console:
        console.expect(LINUX_PROMPT)
        assert "Rebooting in 3 seconds" in make_linux_panic(console, "linux")
        await_line(console, "linux: started", count=2)


def generic_linux(folder, firmware):
    """Debian's generic kernel has the driver for the generation ID. Returns keys and files."""
    files = {"vmlinuz": BUILD / "guests/vmlinuz-generic", "initrd.cpio": folder / "initrd.cpio"}
    subprocess.run([ROOT / "examples/initrd/build", BUILD / "guests/modules-generic",
                    files["initrd.cpio"]], check=True)
    if firmware == "direct":
        return linux_partition(memory="192M"), files
    script = f"linux /vmlinuz console=ttyS0 {FAST_LINUX}\ninitrd /initrd.cpio\nboot\n"
    config = "[partition linux]\nfirmware = seabios\ndisk = linux.iso cdrom\nmemory = 192M\n"
    return config, {"linux.iso": grub_iso(folder / "linux.iso", files, script)}


@pytest.mark.slow
@pytest.mark.parametrize("firmware", ["direct", "seabios"])
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_copies_of_linux_part_ways_and_panic(machine, firmware, tmp_path):
    config, files = generic_linux(tmp_path, firmware)
    with boot(with_entropy(machine), "[system]\nconsole = linux\n" + config, files, cpus=1,
              memory="768M", timeout=3000) as console:
        console.expect(LINUX_PROMPT)
        console.linux("head -c1 /dev/random >/dev/null")
        console.detach()
        succeed(console, "save linux", "saved")
        succeed(console, "clone linux twin linux", "restored")
        succeed(console, "restore linux", "restored")
        drawn = set()
        for name in ("linux", "twin"):
            attach(console, name)
            console.linux("until dmesg | grep -q 'virtual machine fork'; do usleep 9999; done")
            drawn.add(console.linux("od -An -N16 -tx8 /dev/urandom"))
            assert "end Kernel panic" in make_linux_panic(console, name)
            console.expect_text("ephor> ")
        assert len(drawn) == 2
