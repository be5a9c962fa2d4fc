"""The machine's USB: sticks, keyboards and hubs on an xHCI controller."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, KIB, MIB, QEMU, VERDICT, await_end, await_line,
                     boot_image, ephor, guest, make_image, query)
from harness.desktop import OVMF, Desktop
from harness.disks import (BASE, Script, boot_disks, drive_options, make_disk, make_gpt_disk, same,
                           stamped)
from harness.marks import slow
from harness.media import make_grub_cd, partitions, plant, read_boot_file, read_partition
from harness.qmp import Monitor

XHCI = ["-device", "qemu-xhci,id=xhci,addr=5"]
TIB = MIB * MIB

WRITER = Script().add("write", 0, 0, 4 * KIB, 9).add("flush", 0)
WRITTEN = stamped(0, 4 * KIB, 9)
FIRST_DISK = 4  # among an image's partitions


def stick(name, file, more=""):
    device = f"usb-storage,id={name}-stick,drive={name},serial={name}{more}"
    return drive_options(name, file, device)


def unit(name, file, more):
    return drive_options(name, file, f"scsi-hd,bus=reader.0,drive={name},vendor={name}{more}")


def raw(path):
    return f"format=raw,file={path}"


def drives_by_label(console):
    return {drive["partitions"][0]["label"]: drive for drive in query(console, "disks")["drives"]}


def press(monitor, *keys, release=True):
    """Pressed and released in one go, so that a busy host cannot make a key repeat."""
    moves = [(key, True) for key in keys] + [(key, False) for key in keys if release]
    monitor.run("input-send-event", events=[
        {"type": "key", "data": {"down": down, "key": {"type": "qcode", "data": key}}}
        for key, down in moves])


def type_word(console, monitor, word):
    """QEMU's keyboard holds only a few keys, so each is awaited."""
    for letter in word:
        press(monitor, *(["shift"] if letter.isupper() else []), letter.lower())
        console.expect_text(letter)


def bochs_screen(console):
    """The terminal that Bochs has made as its display. What is typed there goes to its keyboard."""
    [bochs] = Path(f"/proc/{console.pid}/task/{console.pid}/children").read_text().split()
    descriptors = "".join(path.read_text() for path in Path(f"/proc/{bochs}/fdinfo").iterdir())
    [number] = re.findall(r"tty-index:\s+(\d+)", descriptors)
    return f"/dev/pts/{number}"


@pytest.mark.parametrize("iommu", ["intel", slow("amd")])
def test_sticks_of_every_kind(tmp_path, iommu):
    """Behind QEMU's hubs a stick runs at full speed, and on a root port at SuperSpeed."""
    sectors = {"plain": 512, "wide": 4096, "far": 512}
    paths = {name: make_gpt_disk(tmp_path / name, [(name, None)], sector)
             for name, sector in sectors.items()}
    paths["locked"] = make_gpt_disk(tmp_path / "locked", [("locked", None), ("barred", None)])
    before = {name: path.read_bytes() for name, path in paths.items()}
    scripts = {name: Script().exercise(0, sector) for name, sector in sectors.items()}
    reader = Script().add("read", 0, 0, 68 * KIB, BASE).add("write", 0, 0, 512, 1, gives="error")
    config = "".join(script.section(name, f"PARTLABEL={name}") for name, script in scripts.items())
    config += reader.section("reader", "PARTLABEL=locked readonly")
    config += reader.section("writer", "PARTLABEL=barred")
    options = [*XHCI, "-device", "usb-hub,port=4,port-power=on", "-device", "usb-hub,port=4.7",
               "-device", "usb-tablet,port=4.1",
               *stick("plain", raw(paths["plain"]), ",port=1"),
               "-device", "usb-bot,id=reader,port=2",
               *unit("wide", raw(paths["wide"]),
                     ",lun=0,logical_block_size=4096,physical_block_size=4096"),
               *unit("locked", raw(paths["locked"]) + ",readonly=on", ",lun=1"),
               *stick("far", raw(paths["far"]), ",port=4.7.2")]
    with boot_disks(QEMU, config, emulator_options=options, flags=["--iommu", iommu],
                    cpus=2) as console:
        for name, script in scripts.items():
            script.check(console, name)
            same(paths[name], script.applied(0, before[name], MIB))
        reader.check(console, "reader")
        await_line(console, r"writer: failed to start: .* usb 00:05.0/\d is write-protected")
        drives = drives_by_label(console)
        assert {name: (drive["driver"], drive["sector_size"], drive["readonly"], drive["resets"])
                for name, drive in drives.items()} == {
            "plain": ("usb", 512, False, 0), "wide": ("usb", 4096, False, 0),
            "far": ("usb", 512, False, 0), "locked": ("usb", 512, True, 0)}
        assert drives["far"]["serial"] == "far" and drives["wide"]["model"].startswith("wide ")
        assert drives["plain"]["interrupts"] > 0 and "IOMMU: blocked" not in console.log
        assert re.search(r"usb 00:05.0 port \d+\.7\.2: storage", console.log)
        assert "the loader drives it" in console.shell("create thief kernel=disk pci=00:05.0")


@pytest.mark.parametrize("machine", [BOCHS_INTEL, slow(BOCHS_AMD)], ids=str)
@pytest.mark.parametrize("speed, port", [("super", 1), ("high", 3)])
def test_a_stick_and_a_keyboard_on_bochs(machine, tmp_path, speed, port):
    """Its controller has large contexts and scratchpads, and sends no messages."""
    path = make_gpt_disk(tmp_path / "stick", [("data", None)])
    before = path.read_bytes()
    script = Script().exercise(0)
    config = script.section("a", "PARTLABEL=data")
    options = [f'usb_xhci: enabled=1, port{port}=disk, options{port}="speed:{speed}, path:{path}", '
               "port4=keyboard"]
    with boot_disks(machine, config, emulator_options=options) as console:
        script.check(console, "a")
        same(path, script.applied(0, before, MIB))
        await_line(console, r"usb \S+ port 4: keyboard")
        with open(os.open(bochs_screen(console), os.O_WRONLY | os.O_NOCTTY), "wb", 0) as screen:
            for letter in "quiz":
                screen.write(letter.encode())
                console.expect_text(letter)


@pytest.mark.slow
def test_a_hub_on_bochs(tmp_path):
    """Only Bochs's interactive menu can plug a device into its hub, so the hub stays empty."""
    path = make_gpt_disk(tmp_path / "stick", [("data", None)])
    options = [f'usb_xhci: enabled=1, port2=disk, options2="speed:super, path:{path}", '
               'port3=hub, options3="ports:6"']
    with boot_disks(BOCHS_INTEL, "[system]\n", boot_options=["checkup"],
                    emulator_options=options) as console:
        console.expect(r"ok +USB +xHCI controllers: 1, devices: 2, of which hubs: 1")
        console.expect(r"ok +drives +read the first and the last sector of 1 of 1")


def test_a_stick_beyond_two_tebibytes(tmp_path):
    path = tmp_path / "huge"
    start = 2 * TIB + MIB
    with path.open("wb") as huge:
        huge.truncate(3 * TIB)
    subprocess.run(["/sbin/sfdisk", "--quiet", path], text=True, check=True,
                   input=f"label: gpt\nstart={start // 512}, size={MIB // 512}, name=end\n")
    script = Script().add("write", 0, 0, 68 * KIB, 1).add("flush", 0).add("read", 0, 0, 68 * KIB, 1)
    options = ["-device", "nec-usb-xhci,msi=on,msix=off", *stick("huge", raw(path))]
    config = script.section("a", "PARTLABEL=end")
    with boot_disks(QEMU, config, emulator_options=options) as console:
        script.check(console, "a")
        [drive] = query(console, "disks")["drives"]
        assert drive["size"] == 3 * TIB and drive["interrupts"] > 0
    with path.open("rb") as huge:
        huge.seek(start)
        assert huge.read(68 * KIB) == stamped(0, 68 * KIB, 1)


def test_pulling_a_stick_harms_nothing_else(tmp_path):
    """One goes under writes, and one at rest with its hub. What comes in their place is safe."""
    paths = {name: make_gpt_disk(tmp_path / name, [(name, None)])
             for name in ("busy", "idle", "stays")}
    spare = make_gpt_disk(tmp_path / "spare", [("idle", None)])
    untouched = spare.read_bytes()
    idle = Script().add("write", 0, 0, 4 * KIB, 1).add("key", gives=None)
    idle.add("write", 0, 0, 4 * KIB, 2, gives="error").add("flush", 0, gives="error")
    churn = Script().add("churn", 0, 128 * KIB)
    config = (churn.section("busy", "PARTLABEL=busy") + churn.section("stays", "PARTLABEL=stays")
              + idle.section("idle", "PARTLABEL=idle"))
    monitor = Monitor(tmp_path)
    options = [*XHCI, *monitor.options, "-device", "usb-hub,id=hub,port=3",
               *stick("busy", raw(paths["busy"]), ",port=1"),
               *stick("stays", raw(paths["stays"]), ",port=2"),
               *stick("idle", raw(paths["idle"]), ",port=3.1"),
               *drive_options("spare", raw(spare))]
    with boot_disks(QEMU, config, emulator_options=options) as console:
        await_line(console, r"\[idle\] key\?")
        await_line(console, r"\[busy\] flushed 3\r")
        monitor.run("device_del", id="busy-stick")
        await_line(console, r"\[busy\] .*round \d+ has failed")
        monitor.run("device_del", id="hub")
        await_line(console, r"port \d+\.1: unplugged")
        start = len(console.raw_log)
        monitor.run("device_add", driver="usb-storage", drive="spare", serial="idle", port="3")
        await_line(console, r"port \d+: storage, unused", start)
        await_line(console, r"\[stays\] flushed", len(console.raw_log), count=3)
        console.send_line("stop stays --force")
        assert await_end(console, "stays") == "stopped"

        console.send_line("console idle")
        console.expect_text("key?")
        console.send("x")
        console.expect(r"write:\S+ error\s+(\[idle\] )?flush:0 error")
        assert await_end(console, "idle") == "powered off"
        drives = drives_by_label(console)
        assert {name for name, drive in drives.items() if drive["dead"]} == {"busy", "idle"}
        assert (drives["stays"]["errors"], drives["stays"]["resets"]) == (0, 0)
    same(spare, untouched)


@pytest.mark.parametrize("controller", ["qemu-xhci", slow("nec-usb-xhci,msi=off,msix=off")],
                         ids=["messages", "polled"])
def test_keyboards_come_and_go(tmp_path, controller):
    monitor = Monitor(tmp_path)
    options = ["-machine", "i8042=off", *monitor.options, "-device", controller,
               "-device", "usb-hub,port=2"]
    with boot_disks(QEMU, Script().wait().section("a"), emulator_options=options) as console:
        await_line(console, r"\[a\] waiting")
        for port in ("1", "2.3", "1"):
            start = len(console.raw_log)
            monitor.run("device_add", driver="usb-kbd", id="keys", port=port)
            await_line(console, r"port [\d.]+: keyboard", start)
            type_word(console, monitor, "Quiz")
            press(monitor, "ret")
            console.expect(r"(?i)\n.*command.*Quiz|\n.*Quiz.*command")

            press(monitor, "z", release=False)
            console.expect("z[^z]*z[^z]*z")
            monitor.run("device_del", id="keys")
            await_line(console, r"port [\d.]+: unplugged", start)
            console.send("\x15")
            assert query(console, "list")


def test_a_controller_that_a_partition_names_is_left_alone(tmp_path):
    """The loader also parts with one on which it has no drives."""
    path = make_gpt_disk(tmp_path / "theirs", [("theirs", None)])
    config = Script().wait().section("a", more="pci = 00:05.0\nautostart = no\n")
    options = [*XHCI, *stick("theirs", raw(path), ",bus=xhci.0"),
               "-device", "qemu-xhci,id=second,addr=6", "-device", "usb-kbd,bus=second.0"]
    with boot_disks(QEMU, config, emulator_options=options, flags=["--iommu", "intel"]) as console:
        def owners():
            return [each["owner"] for each in query(console, "pci")["functions"]
                    if each["address"] in ("00:05.0", "00:06.0")]

        await_line(console, r"usb 00:06.0 port \d+: keyboard")
        assert query(console, "disks")["drives"] == [] and "usb 00:05.0" not in console.log
        assert owners() == ["a", "loader"]
        console.shell("create b kernel=disk memory=4M cmdline=wait pci=00:06.0")
        await_line(console, r"\[b\] waiting")
        assert owners() == ["a", "b"] and "given up" not in console.log


@pytest.mark.slow
@pytest.mark.parametrize("serial, failure", [("fault", "exception 14"), ("hang", "it hung")])
def test_a_sandbox_that_fails_takes_only_its_controller_along(tmp_path, serial, failure):
    """tests/planted/usb_backdoor.c fails at a flush. The second controller has its own sandbox."""
    paths = {name: make_gpt_disk(tmp_path / name, [(name, None)]) for name in (serial, "other")}
    victim = Script().add("write", 0, 0, 4 * KIB, 1).add("flush", 0, gives="error")
    victim.add("read", 0, 0, 4 * KIB, 1, gives="error")
    other = Script().add("write", 0, 0, 4 * KIB, 2).add("read", 0, 0, 4 * KIB, 2)
    config = (victim.section("victim", f"PARTLABEL={serial}")
              + other.section("other", "PARTLABEL=other", more="autostart = no\n"))
    image = make_image(tmp_path, config, {"disk": guest("disk")})
    plant(image, "sandbox/usb.bin", "tests/planted/usb.bin")
    options = [*XHCI, *stick(serial, raw(paths[serial]), ",bus=xhci.0"),
               "-device", "qemu-xhci,id=second,addr=6",
               *stick("other", raw(paths["other"]), ",bus=second.0")]
    with boot_image(QEMU, image, medium="disk", emulator_options=options) as console:
        await_line(console, f"usb 00:05.0 is given up with .*: the USB driver failed: {failure} at")
        victim.check(console, "victim")
        console.send_line("start other")
        other.check(console, "other")


def make_stick(folder, config, size):
    with (folder / "sparse").open("wb") as sparse:
        sparse.truncate(size)
    return make_image(folder, config, {"disk": guest("disk"), "root.img": folder / "sparse"},
                      [VERDICT])


def test_a_pc_with_only_uefi_and_usb(tmp_path):
    """No PS/2 controller and no UART. A guest is started from the keyboard, and its data stays."""
    image = make_stick(tmp_path, WRITER.section("a", "root.img", more="autostart = no\n"), MIB)
    nothing = tmp_path / "nothing"
    nothing.write_bytes(bytes(MIB))
    options = ["-bios", OVMF, "-machine", "i8042=off", "-device", "intel-iommu,intremap=on", *XHCI,
               *stick("boot", raw(image), ",bootindex=0"), "-device", "usb-kbd"]
    with Desktop(nothing, options) as desktop:
        def enter(line):
            for length in range(0, len(line), 3):
                desktop.type(line[length:length + 3])
                desktop.wait_for(f"> {line[:length + 3]}".rstrip(), desktop.read_pixels)
            desktop.type("\r")

        desktop.wait_for(": keyboard", desktop.read_pixels)
        enter("start a")
        desktop.wait_for("a: powered off", desktop.read_pixels)
        enter("poweroff")
        desktop.wait_for("shutdown", desktop.status)
    assert read_partition(image, FIRST_DISK).startswith(WRITTEN)


@pytest.mark.parametrize("firmware", ["bios", slow("uefi")])
def test_the_boot_stick_keeps_its_disks_or_is_shielded(tmp_path, firmware):
    image = make_stick(tmp_path, WRITER.section("a", "root.img"), 65 * MIB)
    with boot_image(QEMU, image, medium="usb", firmware=firmware) as console:
        assert "changes the image only with --keep-writes" in await_end(console, "a")
    with boot_image(QEMU, image, medium="usb", firmware=firmware,
                    flags=["--keep-writes"]) as console:
        WRITER.check(console, "a")
        [drive] = query(console, "disks")["drives"]
        assert (drive["name"], drive["medium"]) == ("usb 00:0f.0/1", True)
        assert [each["path"] for each in query(console, "info")["images"]] == ["disk"]
    assert read_partition(image, FIRST_DISK).startswith(WRITTEN)


@pytest.mark.slow
def test_bochs_keeps_the_disks_of_a_boot_stick(tmp_path):
    """No firmware boots a stick in Bochs, so a CD has its files and names it as the medium."""
    image = make_stick(tmp_path, WRITER.section("a", "root.img"), MIB)
    folder = tmp_path / "cd"
    folder.mkdir()
    script = f"multiboot2 /ephor.bin medium={partitions(image)[1]['uuid']}\n"
    script += "set gfxpayload=text\n"
    (folder / "ephor.bin").write_bytes(read_boot_file(image, "ephor.bin"))
    for name in ("loader.bin", "ephor.conf", "disk"):
        (folder / name).write_bytes(read_boot_file(image, name))
        script += f"module2 /{name} {name}\n"
    options = [f'usb_xhci: enabled=1, port1=disk, options1="speed:super, path:{image}"']
    with boot_image(BOCHS_INTEL, make_grub_cd(folder, script + "boot\n"), cpus=1,
                    emulator_options=options) as console:
        WRITER.check(console, "a")
        [drive] = query(console, "disks")["drives"]
        assert (drive["driver"], drive["medium"]) == ("usb", True)
    assert read_partition(image, FIRST_DISK).startswith(WRITTEN)


@pytest.mark.slow
def test_a_boot_stick_on_a_partitions_controller_is_read_into_memory(tmp_path):
    config = (WRITER.section("a", "root.img volatile")
              + Script().wait().section("b", more="pci = 00:0f.0\nautostart = no\n"))
    with boot_image(QEMU, make_stick(tmp_path, config, MIB), medium="usb",
                    firmware="uefi") as console:
        WRITER.check(console, "a")
        assert query(console, "disks")["drives"] == []


def test_ephor_run_attaches_files_as_sticks(tmp_path):
    path = make_disk(tmp_path / "own.img")
    before = path.read_bytes()
    script = Script().exercise(0, 4096)
    with boot_disks(QEMU, script.section("a", "own.img"), {"own.img": path},
                    flags=["--disk-bus", "usb", "--sector-size", "4096"]) as console:
        script.check(console, "a")
        assert [drive["driver"] for drive in query(console, "disks")["drives"]] == ["usb"]
    same(path, script.applied(0, before))
    refusal = ephor("run", "--image", path, "--machine", "bochs", "--medium", "usb")
    assert refusal.returncode != 0 and "cannot boot a stick" in refusal.stderr
