"""The loader's disk drivers, partition tables and disk modes, as guests and the host see them."""

import re
import struct
import zlib

import pytest

from harness import (BOCHS_INTEL, KIB, MIB, QEMU, await_end, await_line, await_shell, boot_image,
                     guest, make_image, query, run_to_end, slow_clock)
from harness.disks import (BASE, Script, boot_disks, controller, drive_options, make_disk,
                           make_gpt_disk, same)
from harness.marks import slow

GUID = "0F1E2D3C-4B5A-4978-8796-A5B4C3D2E1F0"
READS = 100


def create(console, name, *keys):
    """Defines a partition, and returns what its start comes to."""
    answer = console.shell(f"create {name} kernel=disk memory=4M " + " ".join(keys))
    return re.search(rf"{name}: (started|failed to start: .*)", answer)[1]


def test_files_in_each_mode(machine, tmp_path):
    """One persistent file, and one that a reader and two volatile users share."""
    own, base = make_disk(tmp_path / "own.img"), make_disk(tmp_path / "base.img")
    original = own.read_bytes()
    writer = Script().exercise(0)
    reader = Script().add("size", 0, gives=f"{MIB}/512/ro")
    reader.add("write", 0, 0, 512, 9, gives="error").add("read", 0, 0, 128 * KIB, BASE)
    first, second = Script().exercise(0, stamp=3), Script().exercise(0, stamp=5)
    config = (writer.section("writer", "own.img") + reader.section("reader", "base.img readonly")
              + first.section("first", "base.img volatile")
              + second.section("second", "base.img volatile"))

    with boot_disks(machine, config, {"own.img": own, "base.img": base}) as console:
        for name, script in dict(writer=writer, reader=reader, first=first, second=second).items():
            script.check(console, name)

        # It finds the base as it was.
        start = len(console.raw_log)
        run_to_end(console, "first")
        first.check(console, "first", start)
        state = query(console, "disks")
        assert state["volatile_memory"] == 0 and state["disks"] == []
        assert [(drive["table"], drive["errors"])
                for drive in state["drives"]] == [("tagged", 0)] * 2
        assert all(drive["interrupts"] for drive in state["drives"])
        console.send_line("poweroff")
        assert console.wait() == 0
    same(own, writer.applied(0, original))
    same(base, original)


@pytest.mark.parametrize("machine, flags", [
    (QEMU, ["--disk-bus=ahci"]), (QEMU, ["--disk-bus=nvme"]), (BOCHS_INTEL, []),
], ids=["ahci", "nvme", "bochs-intel"])
def test_a_file_that_is_only_read_cannot_be_made_persistent(machine, flags):
    """None of these drives can say that it is write-protected."""
    config = Script().section("job", "base.img volatile", more="autostart = no\n")
    with boot_disks(machine, config, {"base.img": bytes(MIB)}, flags=flags) as console:
        query(console, "disks")
        assert re.fullmatch(r"failed to start: disk base.img: it cannot be persistent.* volatile",
                            create(console, "update", "disk=base.img"))


@pytest.mark.parametrize("firmware, memory, iommu", [
    ("bios", None, None),
    slow("uefi", "5G", "intel"),
    slow("bios", "5G", "amd")])
def test_partitions_on_every_controller(tmp_path, firmware, memory, iommu):
    """A guest has the middle partition of each drive. The others and the tables must not change."""
    large = ",logical_block_size=4096,physical_block_size=4096"
    # QEMU's AMD-Vi confuses the devices behind a bridge with those of bus 0.
    bus, address = ("pcie.0", "00:09.0") if iommu == "amd" else ("root", "01:00.0")
    drives = {  # name: sector size, devices
        "nvme": (512, ["pcie-root-port,id=root,chassis=1",
                       f"nvme,id=two,bus={bus},addr={address[3:]},serial=two,mdts=2",
                       "nvme-ns,bus=two,drive=nvme"]),
        "nvme4k": (4096, ["nvme-ns,bus=two,nsid=7,drive=nvme4k" + large]),
        "virtio": (512, controller("virtio", "virtio", ",vectors=0,queue-size=4")),
        "virtio4k": (4096, controller("virtio", "virtio4k", large + ",disable-legacy=on,"
                                      "iommu_platform=on")),
        "ahci": (512, controller("ahci", "ahci")),
        "ahci5": (512, ["ide-hd,bus=ahci-hba.5,drive=ahci5"]),
        "ide": (512, controller("ide", "ide")),
    }
    options, before = [], {}
    for index, (name, (sector, devices)) in enumerate(drives.items()):
        table = [("before", None), (f"on {name} é", GUID if index == 0 else None), ("after", None)]
        before[name] = make_gpt_disk(tmp_path / name, table, sector).read_bytes()
        options += drive_options(name, f"format=raw,file={tmp_path / name}", *devices)
    names = [f"PARTUUID={GUID}"] + [f'"PARTLABEL=on {name} é"' for name in drives][1:]
    scripts = {name: Script().exercise(0, sector) for name, (sector, _) in drives.items()}
    config = "".join(script.section(name, disk)
                     for (name, script), disk in zip(scripts.items(), names))

    with boot_disks(QEMU, config, emulator_options=options, cpus=2, firmware=firmware,
                    memory=memory, flags=["--iommu", iommu] if iommu else []) as console:
        for name, script in scripts.items():
            script.check(console, name)
        found = {drive["partitions"][1]["label"].split()[1]: drive
                 for drive in query(console, "disks")["drives"]}
        assert {name: drive["sector_size"] for name, drive in found.items()} == {
            name: sector for name, (sector, _) in drives.items()}
        assert found["nvme"]["partitions"][1] | {"label": ""} == {
            "number": 2, "label": "", "uuid": GUID.lower(), "offset": 2 * MIB, "size": MIB,
            "fault": None}
        assert found["nvme4k"]["name"] == f"nvme {address}/7"
        assert not any(drive["errors"] or drive["resets"] for drive in found.values())
        console.send_line("poweroff")
        assert console.wait() == 0
        assert "did not confirm" not in console.log
    for name, script in scripts.items():
        same(tmp_path / name, script.applied(0, before[name], 2 * MIB))


@pytest.mark.parametrize("bus, more", [("nvme", ""), ("ahci", ""), ("virtio", ",vectors=0")])
def test_interrupts_or_polling(tmp_path, bus, more):
    script = Script().add("read", 0, 0, MIB, BASE)
    path = make_gpt_disk(tmp_path / bus, [("a", None)])
    options = drive_options(bus, f"format=raw,file={path}", *controller(bus, bus, more))
    with boot_disks(QEMU, script.section("a", "PARTLABEL=a"), emulator_options=options) as console:
        script.check(console, "a")
        [drive] = query(console, "disks")["drives"]
        assert (drive["interrupts"] > 1) == (more == "")


@pytest.mark.parametrize("machine, flags", [
    (QEMU, ["--disk-bus=nvme"]), (BOCHS_INTEL, []), slow(QEMU, ["--disk-bus=ahci"]),
    slow(QEMU, ["--disk-bus=virtio", "--iommu=intel"]),
], ids=["nvme", "bochs-intel", "ahci", "virtio-remapped"])
def test_guests_collect_their_own_requests(machine, flags, tmp_path):
    """
    The loader looks at a busy drive every 20 ms, and ends whatever it then finds finished.
    It also moves the interrupt then, between the CPUs of the two guests. Time is counted in
    instructions, or on a busy host the loader would look between most requests.
    """
    script = Script()
    for _ in range(READS):
        script.add("read", 0, 0, 512, BASE)
    config = "".join(script.section(name, "base.img readonly",
                                    more=f"autostart = no\ncpus = {cpu}\n")
                     for cpu, name in enumerate("ab"))
    files = {"base.img": make_disk(tmp_path / "base.img")}
    with boot_disks(machine, config, files, cpus=2, flags=flags,
                    emulator_options=slow_clock(machine, 0, skips_halts=False)) as console:
        def total(field):
            return sum(drive[field] for drive in query(console, "disks")["drives"])

        before, interrupts = total("ended_by_loader"), total("interrupts")
        console.send_line("start a")
        console.send_line("start b")
        for name in "ab":
            script.check(console, name)
        # The loader reads this count only when it looks, so the last ones may be yet to come.
        while total("interrupts") - interrupts <= READS // 2:
            pass
        assert total("ended_by_loader") - before < READS // 2
        assert total("timeouts") == total("resets") == 0


def stretch_partition(path, number, last_sector):
    """Changes the primary table as no partitioning tool would."""
    data = bytearray(path.read_bytes())
    struct.pack_into("<Q", data, 1024 + (number - 1) * 128 + 40, last_sector)
    struct.pack_into("<I", data, 512 + 88, zlib.crc32(data[1024:1024 + 128 * 128]))
    struct.pack_into("<I", data, 512 + 16, 0)
    struct.pack_into("<I", data, 512 + 16, zlib.crc32(data[512:512 + 92]))
    path.write_bytes(data)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Drives with every kind of trouble. `holder` writes to one partition, `reader` reads one."""
    folder = tmp_path_factory.mktemp("disks")
    first = make_gpt_disk(folder / "first", [("held", GUID), ("read", GUID.replace("0", "1")),
                                             ("twice", None), ("wide", None), ("under", None),
                                             ("long", None)])
    stretch_partition(first, 4, 5 * MIB // 512)
    stretch_partition(first, 6, 8 * MIB // 512 - 1)
    second = make_gpt_disk(folder / "second", [("twice", None), ("rescued", None)])
    with second.open("r+b") as file:
        file.seek(1024 + 60)
        file.write(b"damage")
    forged = make_gpt_disk(folder / "forged", [("forged", None), ("held", None)])
    options = (drive_options("first", f"format=raw,file={first}", *controller("nvme", "first"))
               + drive_options("second", f"format=raw,readonly=on,file={second}",
                               *controller("virtio", "second")))
    config = (Script().wait().section("holder", "PARTLABEL=held")
              + Script().wait().section("reader", "PARTLABEL=read readonly", "forged readonly"))
    with boot_disks(QEMU, config, {"forged": forged}, emulator_options=options) as console:
        for name in ("holder", "reader"):
            await_line(console, rf"\[{name}\] waiting")
        query(console, "disks")
        yield console


REFUSALS = {
    "PARTLABEL=twice": r"it is ambiguous: both partition 3 of nvme \S+ and partition 1 of virtio",
    "PARTLABEL=wide": r"partition 4 of nvme \S+ overlaps another partition",
    "PARTLABEL=under": r"partition 5 of nvme \S+ overlaps another partition",
    "PARTLABEL=long": r"partition 6 of nvme \S+ lies outside the usable part of the drive",
    "PARTLABEL=forged": "no drive has such a partition",
    "PARTLABEL=rescued": r"virtio \S+ is write-protected; add readonly or volatile",
    f"PARTUUID={GUID}": r"holder has it too \(persistent\), and a writer must be alone",
    f"PARTUUID={GUID} volatile": r"holder has it too \(persistent\)",
    f"PARTUUID={GUID.replace('0', '1')}": r"reader has it too \(readonly\)",
    "absent.img": "it is on no drive, and is not a boot module",
}


@pytest.mark.parametrize("disk", REFUSALS)
def test_refusal(awkward, disk):
    outcome = create(awkward, "refused", f'disk="{disk}"')
    awkward.shell("destroy refused")
    assert re.match(rf"failed to start: disk {disk.split()[0]}: {REFUSALS[disk]}", outcome)


def test_backup_table(awkward):
    assert re.search(r"virtio \S+: its partition table is damaged; using the backup", awkward.log)
    script = Script().add("read", 0, 0, 8 * KIB, BASE)
    create(awkward, "rescued", 'disk="PARTLABEL=rescued volatile"', f"cmdline={script.words}")
    script.check(awkward, "rescued")
    query(awkward, "disks")


def test_listing(awkward):
    listing = awkward.shell("disks")
    assert f"    1      1M  PARTUUID={GUID.lower()}  PARTLABEL=held\n" in listing
    assert "cannot be used: it overlaps another partition" in listing
    assert re.search(r"holder has PARTLABEL=held: 1M, persistent, on partition 1 of nvme", listing)


def test_controllers_are_left_alone_until_asked_for(tmp_path):
    options = drive_options("idle", f"format=raw,file={make_disk(tmp_path / 'idle')}",
                            "nvme,drive=idle,serial=idle")
    options += drive_options("promised", f"format=raw,file={make_disk(tmp_path / 'promised')}",
                             "virtio-blk-pci,drive=promised,addr=9")
    options += ["-trace", "pci_nvme_setfeat", "-trace", "pci_nvme_mmio_shutdown_set",
                "-D", str(tmp_path / "trace")]
    config = Script().section("plain") + Script().section(
        "later", more="autostart = no\npci = 00:09.0\n")
    with boot_disks(QEMU, config, emulator_options=options) as console:
        await_end(console, "plain")
        await_shell(console)
        assert (tmp_path / "trace").read_text() == ""
        assert [drive["serial"] for drive in query(console, "disks")["drives"]] == ["idle"]
        console.send_line("poweroff")
        assert console.wait() == 0
    assert re.findall(r"pci_nvme_\w+", (tmp_path / "trace").read_text()) == [
        "pci_nvme_setfeat", "pci_nvme_mmio_shutdown_set"]


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str)
def test_boot_module_is_volatile_and_bounded(machine, tmp_path):
    """From a CD the file is only a boot module. Its partition has 3 MiB, so it can write less."""
    script = Script().add("read", 0, 4 * MIB - KIB, KIB, BASE).add("write", 0, 0, 2 * MIB, 1)
    script.add("write", 0, 2 * MIB, 2 * MIB, 2, gives="error").add("write", 0, 512, KIB, 3)
    script.add("read", 0, 512, KIB, 3).add("read", 0, 2 * MIB - 64 * KIB, 64 * KIB, 1)
    script.add("read", 0, 3 * MIB, KIB, BASE)
    image = make_image(tmp_path, script.section("a", "big.img volatile", memory="3M"),
                       {"disk": guest("disk"), "big.img": make_disk(tmp_path / "big", 4 * MIB)})
    with boot_image(machine, image, cpus=1) as console:
        script.check(console, "a")
        await_line(console, "a: the volatile disk big.img cannot grow beyond 3M")
