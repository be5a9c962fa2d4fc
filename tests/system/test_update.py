"""`ephor image --update` and `ephor remote update`: a new version, and nothing lost."""

import os
import re
import struct
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness import (BOCHS_INTEL, EPHOR, MIB, QEMU, VERDICT, await_line, await_shell, boot_image,
                     ephor, guest, make_image, small_partition, write_config)
from harness.disks import BASE, controller, drive_options, make_gpt_disk, stamped
from harness.marks import slow
from harness.media import (SECTOR, blank_medium, mcopy, overwrite, partitions, read_boot_file,
                           read_partition, sfdisk, to_layout_1, write_boot_file)
from harness.power_cuts import Judge, each_cut, read_qemu_log, read_tables, record_command
from harness.remote import Remote
from test_boot_signed import SECURE_BOOT, SNAKEOIL_FLAGS

ROOT_DISK = stamped(0, MIB, BASE)
WRITTEN = stamped(0, MIB, 1)
EXTRA_DISK = stamped(0, 4096, 2) + bytes(MIB) + stamped(0, 512, 3)
FILES = {"tiny": guest("tiny"), "root.img": ROOT_DISK, "extra.img": EXTRA_DISK}
FLAGS = ["--free=1M", VERDICT, "--boot-option=remote=com3"]
POOL = "pool = PARTLABEL=ephor-pool\n"
ROOT = 4  # its partition

DONE, READ, WRITE, ERASE, FLUSH = range(5)  # see docs/protocol.md


def config(version, *disks, system=""):
    """Its guests say the version, and start only if they find their disks."""
    return f"[system]\n{system}" + "".join(
        small_partition(disk, "tiny", f"say=version-{version}", disk=f"{disk}.img")
        for disk in disks or ["root"])


def enlarge(image, size):
    """As if it were copied to a drive that has been used before."""
    with image.open("ab") as file:
        file.write(b"\xdd" * (size - file.tell()))
    return image


def make_medium(folder, text=config(1), *flags, size=0, layout=2):
    """A guest has written to its disk."""
    image = make_image(folder, text, FILES, [*FLAGS, *flags])
    overwrite(image, partitions(image)[ROOT - 1]["start"] * SECTOR, WRITTEN)
    if layout == 1:
        to_layout_1(image)
    return enlarge(image, size).rename(folder / "medium")


def update_words(medium, text, *flags):
    return ["image", write_config(medium.parent, text, FILES), "--update", medium, *FLAGS, *flags]


def update(medium, text, *flags, **options):
    """Returns what the command has said. sfdisk must find nothing wrong with the table."""
    result = ephor(*update_words(medium, text, *flags), **options)
    assert result.returncode == 0, result.stderr
    assert b"No errors detected" in subprocess.check_output(["/usr/sbin/sfdisk", "-V", medium])
    assert partitions(medium)
    return result.stderr


def assert_refused(medium, words, message):
    before = medium.read_bytes(), medium.stat().st_mode
    result = ephor(*words)
    assert result.returncode == 2 and message in result.stderr, result.stderr
    assert (medium.read_bytes(), medium.stat().st_mode) == before


def versions(medium):
    """Of the configurations in partitions 2 and 3."""
    return [int(re.search(rb"version-(\d)", subprocess.check_output(
        ["mtype", "-i", f"{medium}@@{partition['start'] * SECTOR}", "::/ephor/ephor.conf"]))[1])
        for partition in partitions(medium)[1:3]]


def version_of(console, name="root"):
    found = await_line(console, rf"\[{name}\] version-(\d)|{name}: failed.*\r|cannot start.*\r")
    return int(found[1]) if found[1] else found[0]


def boot_medium(machine, medium, *flags, firmware="bios", **options):
    return boot_image(machine, medium, medium="disk", firmware=firmware, cpus=1, memory="256M",
                      flags=flags or ["--discard-writes"], **options)


@contextmanager
def holding_key(console, key):
    """The menu does not wait for a test, so the key is pressed over and over."""
    is_over = threading.Event()

    def press():
        while not is_over.wait(0.1):
            console.send(key)

    presser = threading.Thread(target=press)
    presser.start()
    try:
        yield
    finally:
        is_over.set()
        presser.join()


def boot_previous(medium, firmware, *options):
    """Without graphics, SeaBIOS takes keys from the serial line, as OVMF always does."""
    with boot_medium(QEMU, medium, firmware=firmware,
                     emulator_options=["-machine", "graphics=off", *options]) as console:
        with holding_key(console, "p"):
            return version_of(console)


# What becomes of disks and files

def test_disks_are_kept_added_and_never_dropped(tmp_path):
    medium = make_medium(tmp_path)
    guid = partitions(medium)[1]["uuid"]
    enlarge(medium, 24 * MIB)
    said = update(medium, config(2, "extra", "root"))
    assert "root.img keeps what the medium has in partition 4" in said
    assert "extra.img is added as partition 5" in said
    assert b"gpt5)0+2057 extra.img" in read_boot_file(medium, "grub.cfg")

    assert "partition 4 is kept, though" in update(medium, config(3, "extra"))
    words = update_words(medium, config(4, "root"))
    (tmp_path / "root.img").unlink()
    assert "root.img keeps what the medium has" in ephor(*words).stderr
    assert versions(medium) == [4, 3] and partitions(medium)[1]["uuid"] == guid
    assert (read_partition(medium, 4), read_partition(medium, 5)) == (WRITTEN, EXTRA_DISK)
    assert medium.stat().st_size == 24 * MIB


def test_an_image_file_grows_once_and_then_reuses_its_room(tmp_path):
    image = make_image(tmp_path, small_partition("a", "tiny", "say=version-1"), FILES, FLAGS)
    sizes = []
    for version in range(2, 6):
        update(image, small_partition("a", "tiny", f"say=version-{version}"))
        assert versions(image) == [version, version - 1]
        sizes.append(image.stat().st_size)
    assert len(set(sizes)) == 1
    assert_refused(image, ["image", tmp_path / "ephor.conf", "-o", image], "only --update keeps")
    assert_refused(image, ["run", "--image", image, "--machine=qemu"], "add --medium disk")


def test_files_that_were_copied_onto_the_medium_are_carried_over(tmp_path):
    medium = make_medium(tmp_path, config(1) + small_partition("b", "extra.img", autostart="no"),
                         "--no-check")
    (tmp_path / "My notes").mkdir()
    (tmp_path / "My notes/für später.txt").write_text("keep")
    mcopy(medium, "-s", tmp_path / "My notes", "::/")
    write_boot_file(medium, "A long kernel name", b"k" * MIB)
    for version in (2, 3):
        assert "/My notes is kept" in update(medium, config(version), "--free=2M")
    assert mcopy(medium, "::/My notes/für später.txt", "-") == b"keep"
    assert read_boot_file(medium, "A long kernel name") == b"k" * MIB
    with pytest.raises(subprocess.CalledProcessError):
        read_boot_file(medium, "extra.img")
    write_boot_file(medium, "large", bytes(3 * MIB // 2))
    assert_refused(medium, update_words(medium, config(4), "--free=0M"), "give a larger --free")


def test_a_qcow2_file_gets_clean_room_to_grow(tmp_path):
    medium = make_medium(tmp_path, size=24 * MIB)
    disk = tmp_path / "thin.img"
    subprocess.run(["qemu-img", "create", "-q", "-f", "qcow2", disk, "4M"], check=True)
    update(medium, config(2, "thin").replace("thin.img", "thin.img qcow2"))
    found = read_partition(medium, 5)
    assert len(found) > 4 * MIB and found == disk.read_bytes().ljust(len(found), b"\0")


def test_an_image_that_gets_a_secret_becomes_private(tmp_path):
    medium = make_medium(tmp_path)
    words = update_words(medium, config(2))
    words[1].chmod(0o600)
    assert ephor(*words).returncode == 0 and medium.stat().st_mode & 0o777 == 0o600


# What is refused

def test_what_is_no_medium_of_ephors_is_left_alone(tmp_path):
    medium = make_medium(tmp_path)
    pristine = medium.read_bytes()
    for contents, message in [
        (b"", "does not begin with an image"),
        (make_gpt_disk(tmp_path / "other", [("a", None)] * 3).read_bytes(), "does not begin with"),
        (read_partition(medium, 2), "does not begin with an image"),
        (pristine[:-3 * MIB // 2], "partition 4 lies outside"),
        (pristine[:SECTOR] + bytes(SECTOR) + pristine[2 * SECTOR:-SECTOR] + bytes(SECTOR),
         "table is damaged"),
        (pristine.replace(b"layout=2", b"layout=9"), "a later version"),
    ]:
        medium.write_bytes(contents)
        assert_refused(medium, update_words(medium, config(2)), message)
    medium.write_bytes(pristine)
    sfdisk("--part-label", medium, 3, "home")
    assert_refused(medium, update_words(medium, config(2)), "not as Ephor made them")
    words = update_words(medium, config(2))
    for wrong, message in [(tmp_path, "neither a drive nor"), (tmp_path / "none", "No such file"),
                           (tmp_path / "root.img", "the configuration names that file")]:
        assert_refused(tmp_path / "root.img", [*words, "--update", wrong], message)


def test_a_medium_in_use_is_left_alone(tmp_path):
    medium = make_medium(tmp_path)
    words = update_words(medium, config(2))
    with medium.open("rb"):  # as a loop device has it
        assert_refused(medium, words, "is mounted, or is in use")
    with subprocess.Popen(["qemu-system-x86_64", "-machine", "none", "-display", "none", "-qmp",
                           "stdio", "-drive", f"file={medium},format=raw,if=none"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as emulator:
        try:
            assert b"QMP" in emulator.stdout.readline()
            assert_refused(medium, words, "is in use by another machine")
        finally:
            emulator.kill()


@contextmanager
def loop_device(path):
    device = subprocess.check_output(["/usr/sbin/losetup", "--find", "--show", "--partscan", path],
                                     text=True).strip()
    try:
        # Not every kernel reads a GPT itself.
        subprocess.run(["partx", "--update", device], check=True)
        yield device
    finally:
        subprocess.run(["/usr/sbin/losetup", "--detach", device], check=True)


@pytest.mark.slow
@pytest.mark.skipif(not os.access("/dev/loop-control", os.W_OK), reason="it needs a loop device")
def test_a_drive_is_updated_unless_it_is_mounted(tmp_path):
    medium = make_medium(tmp_path, size=32 * MIB)
    (tmp_path / "mounted").mkdir()
    mount_and_run = 'mount -r "$0" mounted && exec "$@"'
    with loop_device(medium) as drive:
        subprocess.run(["/usr/sbin/mke2fs", "-q", "-t", "ext4", f"{drive}p{ROOT}"], check=True)
        before, disk = medium.read_bytes(), Path(f"{drive}p{ROOT}").read_bytes()
        text = config(2, "extra", "root", system=POOL)
        words = update_words(medium, text, "--pool=rest")
        assert_refused(medium, words, "is mounted, or is in use")
        assert_refused(medium, [*words, "--update", f"{drive}p2"], "does not begin with an image")
        words += ["--update", drive]
        # The mount ends with its namespace.
        result = subprocess.run(["unshare", "--mount", "sh", "-c", mount_and_run, f"{drive}p{ROOT}",
                                 EPHOR, *words], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 2 and "unmount its partitions" in result.stderr, result.stderr
        assert medium.read_bytes() == before

        result = ephor(*words)
        assert result.returncode == 0 and "old partitions" not in result.stderr, result.stderr
    assert versions(medium) == [2, 1] and medium.stat().st_size == 32 * MIB
    assert read_partition(medium, ROOT) == disk and pool_size(medium) >= 4 * MIB
    with boot_medium(QEMU, medium) as console:
        assert [version_of(console, name) for name in ("extra", "root")] == [2, 2]


@pytest.mark.parametrize("text, flags, message", [
    (config(2, "lost"), [], "it has no disk lost.img, and there is no such file"),
    (config(2), ["--pool=8M"], "--pool needs a configuration with pool = PARTLABEL="),
    (config(2, system=POOL), ["--pool=1M"], "from 4M to"),
    (config(2, system=POOL), ["--pool=rest"], "and for a pool of that size"),
    (config(2), ["-o", "other"], "needs either"),
])
def test_mistakes_are_refused(tmp_path, text, flags, message):
    medium = make_medium(tmp_path)
    assert_refused(medium, update_words(medium, text, *flags), message)


# The pool

def pool_of(medium):
    return next(each for each in partitions(medium) if each["name"] == "ephor-pool")


def pool_size(medium):
    return pool_of(medium)["size"] * SECTOR


def test_a_pool_is_added_and_takes_the_rest_of_ever_larger_drives(tmp_path):
    medium = make_medium(tmp_path)
    update(medium, config(2, system=POOL), "--pool=8M")
    assert pool_size(medium) == 8 * MIB and b"LABELONE" in read_partition(medium, 5)[:2048]
    overwrite(medium, pool_of(medium)["start"] * SECTOR + 7 * MIB, WRITTEN)
    pool = read_partition(medium, 5)
    # The file grows behind the pool, so that all of this is in the pool's way later.
    update(medium, config(3, "root", "extra", system=POOL), "--free=3M")
    assert_refused(medium, update_words(medium, config(4, system=POOL), "--pool=7M"), "shrink")
    for size in (100 * MIB, 200 * MIB):
        os.truncate(medium, size)
        update(medium, config(4, "root", "extra", system=POOL), "--pool=rest")
        assert pool_size(medium) > size - 45 * MIB
    for version in (5, 6, 7):
        update(medium, config(version, system=POOL), "--free=3M")
    assert versions(medium) == [7, 6] and medium.stat().st_size == 200 * MIB
    assert read_partition(medium, 5).startswith(pool)
    assert (read_partition(medium, 4), read_partition(medium, 6)) == (WRITTEN, EXTRA_DISK)


@pytest.mark.slow
def test_a_blank_file_becomes_a_pool_that_can_grow(tmp_path):
    text = config(1, system="pool = pool.img\n")
    (tmp_path / "pool.img").write_bytes(bytes(4 * MIB))
    medium = make_medium(tmp_path, size=24 * MIB)
    update(medium, text)
    for image, number in [(medium, 5), (make_image(tmp_path, text), 4)]:
        assert b"LABELONE" in read_partition(image, number)[:2048]
    (tmp_path / "pool.img").unlink()
    assert "the pool is partition 5, with 30M" in update(medium, text, "--pool=30M")


def test_an_image_with_a_pool_can_be_reproduced(tmp_path):
    text = config(1, system='pool = "PARTLABEL=my, pool"\n')
    words = ["image", write_config(tmp_path, text, FILES), "--free=0M", "--pool=1G"]
    for name in "ab":
        result = ephor(*words, "-o", tmp_path / name, env={**os.environ, "SOURCE_DATE_EPOCH": "9"})
        assert result.returncode == 0, result.stderr
    assert partitions(tmp_path / "a")[-1]["name"] == "my, pool"
    assert (tmp_path / "a").stat().st_blocks * SECTOR < 16 * MIB
    subprocess.run(["qemu-img", "compare", tmp_path / "a", tmp_path / "b"], check=True)


# Booting

@pytest.mark.parametrize("machine, firmware, layout, flags", [
    (QEMU, "bios", 1, []), slow(QEMU, "uefi", 2, []), slow(QEMU, "bios", 2, []),
    slow(QEMU, "uefi", 1, []), slow(QEMU, "uefi", 2, ["--uefi-boot=grub"]),
    slow(BOCHS_INTEL, "bios", 1, []), slow(BOCHS_INTEL, "uefi", 2, []),
], ids=str)
def test_the_new_version_boots_and_the_menu_has_the_previous(tmp_path, machine, firmware, layout,
                                                             flags):
    medium = make_medium(tmp_path, config(1), *flags, size=24 * MIB, layout=layout)
    update(medium, config(2, "extra", "root"), *flags)
    with boot_medium(machine, medium, firmware=firmware) as console:
        assert [version_of(console, name) for name in ("extra", "root")] == [2, 2]
    if machine == QEMU:
        assert boot_previous(medium, firmware) == 1


@pytest.mark.slow
def test_secure_boot_checks_the_previous_version_too(tmp_path):
    medium = make_medium(tmp_path)
    for version, previous in [(2, "cannot start: the previous version is not signed"), (3, "2")]:
        update(medium, config(version), *SNAKEOIL_FLAGS, input="snakeoil\n", start_new_session=True)
        with boot_medium(QEMU, medium, emulator_options=SECURE_BOOT) as console:
            assert version_of(console) == version and "as they were signed" in console.log
        assert str(boot_previous(medium, "bios", *SECURE_BOOT)).startswith(previous)


# Power cuts

def judge_cuts(before, after, epochs):
    """Returns a drive for each kind of outcome, and one on which nothing has been switched yet."""
    judge = Judge(before, after)
    samples = {}
    for drive in each_cut(before, epochs):
        samples[judge.check(drive), read_tables(drive)[2] == read_tables(drive)[0],
                drive[:SECTOR] == after[:SECTOR]] = bytes(drive)
    assert drive == after and not epochs[-1]
    assert {verdict for verdict, _, _ in samples} == {
        ("old", "old", "old"), ("new", "new", "old"), ("new", "new", "new")}
    return [(verdict, drive) for (verdict, _, _), drive in samples.items()]


def cut_update(medium, text, *flags):
    before = medium.read_bytes()
    epochs = record_command(medium.with_name("log"), medium, *update_words(medium, text, *flags))
    return judge_cuts(before, medium.read_bytes(), epochs)


def test_a_power_cut_leaves_the_old_or_the_new_version(tmp_path):
    """The drive is so small that the later updates must overwrite the version before the last."""
    medium = make_medium(tmp_path, layout=1)
    enlarge(medium, medium.stat().st_size + partitions(medium)[1]["size"] * SECTOR + 3 * MIB)
    samples = cut_update(medium, config(2, "root", "extra"))
    cut_update(medium, config(3, "root", "extra"))
    for verdict, drive in samples:
        medium.write_bytes(drive)
        if verdict == ("new", "new", "old"):
            cut_update(medium, config(4, "root", "extra"))
        else:
            update(medium, config(4, "root", "extra"))
        assert versions(medium) == [4, 2 if verdict[0] == "new" else 1]


@pytest.mark.slow
def test_a_power_cut_while_the_pool_grows_loses_nothing(tmp_path):
    medium = make_medium(tmp_path, config(1, system=POOL), "--pool=4M")
    update(medium, config(2, "root", "extra", system=POOL))
    cut_update(enlarge(medium, 56 * MIB), config(3, system=POOL), "--pool=rest")
    assert pool_size(medium) > 16 * MIB


@pytest.mark.slow
@pytest.mark.parametrize("way", ["bios", "uefi", "signed"])
def test_what_a_power_cut_leaves_does_boot(tmp_path, way):
    flags, options = [], {"firmware": way}
    if way == "signed":
        subprocess.run(["openssl", "pkey", "-in", SNAKEOIL_FLAGS[0].split("=")[1], "-passin",
                        "pass:snakeoil", "-out", tmp_path / "key"], check=True)
        flags = [f"--sign-key={tmp_path}/key", SNAKEOIL_FLAGS[1]]
        options = {"emulator_options": SECURE_BOOT}
    medium = make_medium(tmp_path, config(1), *flags, size=24 * MIB)
    for (uefi, _, bios), drive in cut_update(medium, config(2, "root", "extra"), *flags):
        medium.write_bytes(drive)
        with boot_medium(QEMU, medium, **options) as console:
            assert version_of(console) == (2 if (bios if way == "bios" else uefi) == "new" else 1)


# On a running machine

def request(verb, offset=0, size=0):
    return struct.pack("<3Q", verb, offset, size).decode("latin-1")


def ask(remote, *requests):
    return remote.run("medium", input="".join(requests), encoding="latin-1")


def test_a_running_machine_is_updated_and_keeps_its_snapshots(machine, tmp_path):
    system = "snapshots = snapshots.img\n"
    idler = small_partition("idler", "tiny", "hello idle")
    (tmp_path / "snapshots.img").write_bytes(bytes(4 * MIB))
    medium = make_medium(tmp_path, config(1) + idler, size=32 * MIB)
    update(medium, config(1, system=system) + idler)
    image = make_image(tmp_path, config(2, "extra", "root", system=system) + idler, FILES, FLAGS)
    remote = Remote(f"unix:{tmp_path}/socket")
    with boot_medium(machine, medium, "--keep-writes", f"--socket={tmp_path}/socket") as console:
        assert version_of(console) == 1
        await_line(console, "hello from tiny")
        remote.output("save", "idler", "before")
        result = remote.run("update", image)
        assert result.returncode == 0 and "extra.img is added" in result.stderr, result.stderr
        remote.output("reboot", "--force")
        await_line(console, r"\[root\] version-2")
        assert version_of(console, "extra") == 2
        await_line(console, "hello from tiny", count=2)
        remote.output("stop", "idler", "--force")
        remote.output("restore", "idler", "before")
    assert versions(medium) == [2, 1]
    assert (read_partition(medium, 4), read_partition(medium, 6)) == (WRITTEN, EXTRA_DISK)


@pytest.mark.parametrize("bus", ["nvme", slow("virtio"), slow("ahci")])
def test_the_loader_confines_an_update_and_keeps_its_order(tmp_path, bus):
    medium = make_medium(tmp_path, size=20 * MIB)
    before = medium.read_bytes()
    _, start, end = read_tables(before)[0][ROOT]
    log = tmp_path / "log"
    log.touch()
    *others, device = drive_options(
        "d", f"driver=blklogwrites,file.driver=file,file.filename={medium},log.driver=file,"
        f"log.filename={log}", *controller(bus, "d"))
    remote = Remote(f"unix:{tmp_path}/socket")
    with boot_image(QEMU, blank_medium(tmp_path), cpus=1, flags=[f"--socket={tmp_path}/socket"],
                    emulator_options=[*others, f"{device},bootindex=1"]) as console:
        assert version_of(console) == 1
        for wrong, message in [
            *((request(verb, offset, size), "is a disk") for verb in (READ, WRITE, ERASE)
              for offset, size in [(start - 512, 1024), (end - 512, 512), (0, len(before))]),
            (request(ERASE, len(before), 512), "no such sectors"),
            (request(ERASE, 512, 2**64 - 512), "no such sectors"),
            (request(ERASE, end + 1, 512), "no such sectors"),
            (request(9), "no request 9"), (request(WRITE, end, 512) + "cut off", "ended early"),
        ]:
            result = ask(remote, wrong)
            assert result.returncode == 1 and message in result.stderr, result.stderr
        image = make_image(tmp_path, config(2), FILES, ["--free=32M"])
        result = remote.run("update", image)
        assert result.returncode == 2 and "it has no room" in result.stderr
        assert "not an image that" in remote.run("update", tmp_path / "root.img").stderr
        image = make_image(tmp_path, config(2, "root", "extra"), FILES, FLAGS)
        with remote.terminal("medium") as other:
            other.expect("\0")
            assert remote.run("update", image).returncode == 3
            assert medium.read_bytes() == before
        while (result := remote.run("update", image)).returncode == 3:
            continue
        assert result.returncode == 0, result.stderr
        judge_cuts(before, medium.read_bytes(), read_qemu_log(log))


@pytest.mark.slow
@pytest.mark.parametrize("medium, message", [
    ("disk", "only with --keep-writes"), ("cd", "none of the drives that `disks` lists")])
def test_a_machine_that_cannot_keep_an_update_refuses_it(tmp_path, medium, message):
    image = make_image(tmp_path, "[system]\n", flags=FLAGS)
    with boot_image(QEMU, image, medium=medium, flags=[f"--socket={tmp_path}/socket"]) as console:
        await_shell(console)
        result = Remote(f"unix:{tmp_path}/socket").run("update", image)
        assert result.returncode == 1 and message in result.stderr, result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("medium_kind", ["disk", "usb"])
def test_a_running_machines_pool_takes_the_rest_of_its_drive(tmp_path, medium_kind):
    medium = make_medium(tmp_path, config(1, system=POOL), "--pool=8M", size=128 * MIB)
    image = make_image(tmp_path, config(2, system=POOL), FILES, FLAGS)
    remote = Remote(f"unix:{tmp_path}/socket")
    with boot_image(QEMU, medium, medium=medium_kind, cpus=1, memory="256M",
                    flags=["--keep-writes", f"--socket={tmp_path}/socket"]) as console:
        assert version_of(console) == 1
        remote.output("volume", "create", "kept", "1M")
        small = remote.query("volumes")
        assert remote.run("update", image, "--pool", "rest").returncode == 0
        remote.output("reboot")
        await_line(console, r"\[root\] version-2")
        large = remote.query("volumes")
    assert small["size"] <= 8 * MIB and large["size"] > 80 * MIB
    assert [volume["name"] for volume in large["volumes"]] == ["kept"]
