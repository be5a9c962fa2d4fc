"""Partitions that start in OVMF. tests/guests/uefi.c says what it finds there."""

import itertools
import re
import string

import pytest

from harness import (BOCHS_INTEL, MIB, QEMU, await_end, await_line, await_shell, boot, boot_image,
                     ephor, guest, make_image, write_config)
from harness.media import grub_disk, grub_iso, sfdisk
from harness.pool import SYSTEM, blank_file, change, export
from harness.uefi import APPLICATION, VARIABLES_SIZE, partition_uuid, uefi_disk, uefi_iso

both_vendors = pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)


def section(*lines, name="a", memory="64M"):
    return "\n".join([f"[partition {name}]", "firmware = uefi", f"memory = {memory}", *lines, ""])


@pytest.fixture
def disk(tmp_path):
    return uefi_disk(tmp_path / "esp.img", {"BOOTX64.EFI": APPLICATION})


LETTERS = itertools.cycle(string.ascii_uppercase[1:])


def facts(console, letter="A"):
    """What the application says next. It ends with A when it has just started."""
    console.expect(f"End {letter}")
    return dict(re.findall(r"(\w+): ([^\n.]*)", console.log[console.log.rindex("slot: "):]))


def ask(console, keys=""):
    """Each answer has a letter of its own, since `console` shows the earlier ones again."""
    letter = next(LETTERS)
    console.send(keys + letter)
    return facts(console, letter)


def reboot(console):
    console.send("r")
    console.expect("rebooting")
    return facts(console)


def attach(console, name="a"):
    console.send_line(f"console {name}")
    console.expect(f"{name}: attached")


@both_vendors
def test_a_variable_reaches_its_file_and_a_snapshot(machine, disk):
    config = "[system]\nconsole = a\n" + section("disk = disk")
    with boot(machine, config, {"disk": disk}, cpus=1) as console:
        first = facts(console)
        assert first["tables"] == "APIC MCFG" and first["counter"] == "0"
        assert first["uuid"] == partition_uuid("a").bytes_le.hex()
        assert ask(console, "w")["counter"] == "1"
        assert "Counter".encode("utf-16-le") in (console.folder / "disk.vars").read_bytes()
        console.detach()
        assert "saved" in console.shell("save a")
        assert "restored" in console.shell("restore a")
        attach(console)
        after = ask(console, "w")
        assert after["counter"] == "2"
        assert after["generation"] not in (first["generation"], "0" * 16)
        console.send("p")
        assert await_end(console, "a") == "powered off"


@pytest.mark.slow
def test_variables_outlast_a_power_cut(machine, disk, tmp_path):
    image = make_image(tmp_path, "[system]\nconsole = a\n" + section("disk = disk"), {"disk": disk})
    assert not (tmp_path / "disk.vars").exists()
    for count in range(2):
        with boot_image(machine, image, medium="disk", cpus=1, flags=["--keep-writes"]) as console:
            assert facts(console)["counter"] == str(count)
            ask(console, "w")
            console.kill_emulator()


@pytest.mark.slow
@pytest.mark.parametrize("machine, form", [(QEMU, ""), (BOCHS_INTEL, "--raw")], ids=str,
                         indirect=["machine"])
def test_variables_in_the_pool_outlast_a_power_cut_and_follow_snapshots(machine, form, disk,
                                                                        tmp_path):
    def count(name, keys=""):
        attach(console, name)
        counter = int(ask(console, keys)["counter"])
        console.detach()
        return counter

    def start():
        change(console, "start a")
        await_line(console, r"\[a\] .*End A")

    files = {"disk": disk, "pool.img": blank_file(tmp_path / "pool.img", 96 * MIB)}
    config = SYSTEM + section("disk = disk readonly", "variables = pool:v", "autostart = no")
    with boot(machine, config, files, cpus=1, memory="384M", timeout=900) as console:
        change(console, f"volume create v {VARIABLES_SIZE // 1024}K {form}".strip())
        start()
        assert count("a", "w") == 1
        console.kill_emulator()
    assert "Counter".encode("utf-16-le") in export(files["pool.img"].read_bytes(), tmp_path)["v"]

    with boot(machine, config, files, cpus=1, memory="384M", timeout=900) as console:
        start()
        assert count("a") == 1
        change(console, "save a --memory")
        change(console, "clone a b")
        assert (count("b", "ww"), count("a", "w")) == (3, 2)
        assert "pool:v has changed since the snapshot" in console.shell("restore a")
        change(console, "restore a --roll-back")
        assert (count("a"), count("b")) == (1, 3)


@pytest.mark.slow
@both_vendors
def test_variables_in_memory_outlast_a_reboot_and_a_stop(machine, disk):
    config = "[system]\nconsole = a\n" + section("disk = disk readonly", "vcpus = 2")
    with boot(machine, config, {"disk": disk}, cpus=1) as console:
        facts(console)
        ask(console, "w")
        assert reboot(console)["counter"] == "1"
        console.detach()
        console.shell("save a")
        attach(console)
        assert ask(console, "w")["counter"] == "2"
        console.detach()
        console.shell("stop a --force")
        console.shell("start a")
        assert await_line(console, r"\[a\] counter: (\d+). End A", len(console.log))[1] == "2"
        console.shell("stop a --force")

        console.shell("clone a b a")
        attach(console, "b")
        assert ask(console)["counter"] == "1"
        clone = reboot(console)
        assert (clone["counter"], clone["uuid"]) == ("1", partition_uuid("b").bytes_le.hex())


@pytest.mark.slow
@pytest.mark.parametrize("disks, slot", [
    (["blank", "disc cdrom", "disk readonly"], 3), (["disk readonly", "disc cdrom"], 2),
])
def test_disks_boot_in_their_order(disk, tmp_path, disks, slot):
    files = {"disk": disk, "disc": uefi_iso(tmp_path / "disc", APPLICATION), "blank": bytes(4096)}
    config = section("net = lan", *(f"disk = {name}" for name in disks), memory="128M")
    with boot(QEMU, "[system]\nconsole = a\n" + config, files, cpus=1) as console:
        assert facts(console)["slot"] == str(slot)


@pytest.mark.slow
def test_the_loader_leaves_other_data_alone(disk, tmp_path):
    """The command cannot look into a GPT partition."""
    image = make_image(tmp_path, section("disk = disk readonly", "variables = PARTLABEL=data"),
                       {"disk": disk})
    data = uefi_disk(tmp_path / "data", {})
    sfdisk("--part-label", data, 1, "data")
    before = data.read_bytes()
    drive = ["-drive", f"file={data},format=raw,if=virtio"]
    with boot_image(QEMU, image, medium="disk", cpus=1, emulator_options=drive) as console:
        await_shell(console)
        assert await_end(console, "a") == ("failed: the disk for its variables is neither blank "
                                           "nor a store of UEFI variables")
    assert data.read_bytes() == before


def test_a_clone_cannot_share_the_file_of_variables(disk):
    config = section("disk = disk readonly", "variables = v", "autostart = no")
    with boot(QEMU, config, {"disk": disk}, cpus=1) as console:
        await_shell(console)
        assert re.search("error: .*write variables = memory", console.shell("clone a b"))


@pytest.mark.parametrize("machine", ["qemu", "bochs"])
def test_a_dry_run_creates_no_file_of_variables(tmp_path, machine):
    config = write_config(tmp_path, section("disk = d"), {"d": bytes(1 << 20)})
    result = ephor("run", "--dry-run", "--machine", machine, config)
    assert result.returncode == 0, result.stderr
    assert not (tmp_path / "d.vars").exists()


def test_a_folder_cannot_keep_variables(tmp_path):
    config = write_config(tmp_path, section("disk = d readonly", "variables = v"),
                          {"d": bytes(4096)})
    result = ephor("image", config, "--dir", tmp_path / "esp")
    assert result.returncode != 0 and re.search(":5: .*write variables = memory", result.stderr)


def check(folder, config, files):
    result = ephor("check", write_config(folder, config, files))
    return result.returncode, result.stderr


def test_check_knows_which_firmware_a_disk_needs(disk, tmp_path):
    tiny = {"tiny": guest("tiny")}
    media = [(disk, "readonly", "uefi"), (uefi_iso(tmp_path / "u", APPLICATION), "cdrom", "uefi"),
             (grub_disk(tmp_path / "g", tiny, ""), "readonly", "seabios"),
             (grub_iso(tmp_path / "i", tiny, ""), "cdrom", "seabios")]
    for path, mode, needed in media:
        for firmware in ("uefi", "seabios"):
            config = f"[partition a]\nfirmware = {firmware}\ndisk = {path.name} {mode}\n"
            status, said = check(tmp_path, config, {})
            assert status == 0
            if firmware == needed:
                assert said == ""
            else:
                assert re.search(rf":3: warning: \S+ can boot only by .*firmware = {needed}", said)


@pytest.mark.parametrize("lines, files, message", [
    (["disk = PARTLABEL=root"], {}, ":2: warning: boot entries will be lost"),
    (["disk = d"], {"d.vars": b"data".ljust(VARIABLES_SIZE)}, "neither blank nor a store"),
    (["disk = d", "variables = v"], {"v": bytes(4096)}, "UEFI variables need 528K"),
    (["disk = d", "variables = d"], {}, "already writes to the disk d"),
    (["disk = d", section("disk = d.vars readonly", name="b")], {}, "writes to the disk d.vars"),
    (["disk = d", "[system]", "snapshots = d.vars"], {}, "set aside for snapshots"),
    (["disk = " + "./" * 510 + "d"], {}, "leaves no room for .vars"),
    (["variables = v"], {}, "needs a disk or a network card"),
    (["disk = d"], {"ovmf.fd": bytes(4096)}, "not OVMF's build of 4M"),
    ([f"disk = PARTLABEL={n}" for n in range(7)] + ["disk = d"], {}, "its variables need one"),
])
def test_check_explains(tmp_path, lines, files, message):
    assert message in check(tmp_path, section(*lines), {"d": bytes(4096), **files})[1]


def test_namesakes_with_different_disks_do_not_share_their_variables(tmp_path):
    files = {"d": bytes(4096), "e": bytes(4096), "d.vars": b"data".ljust(VARIABLES_SIZE)}
    assert "d.vars is neither blank nor a store" in check(tmp_path, section("disk = d"), files)[1]
    assert check(tmp_path, section("disk = e"), {}) == (0, "")


def test_check_names_the_least_memory_and_creates_nothing(tmp_path):
    status, said = check(tmp_path, section("disk = d", memory="32M"), {"d": bytes(4096)})
    assert status != 0 and ":3: " in said and "UEFI needs at least 64M" in said
    assert not (tmp_path / "d.vars").exists()
