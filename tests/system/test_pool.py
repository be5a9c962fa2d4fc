"""The storage pool: its commands, its volumes as disks and images, and what it refuses."""

import subprocess

import pytest

from harness import (GIB, KIB, MIB, QEMU, SHELL_PROMPT, await_end, await_line, await_shell, boot,
                     boot_small, ephor, guest, query, small_partition, states, write_config)
from harness.disks import BASE, Script, boot_disks, controller, drive_options, stamped
from harness.marks import slow
from harness.pool import (DIRT, SYSTEM, blank_file, change, describe_pool, describe_volume, export,
                          make_pool, read_volumes, run_script, volumes, write_metadata)
from harness.snapshots import fixture

POOL_SIZE = 32 * MIB
IDLE = Script().section("idle", more="autostart = no\n")
ON_PARTITION = "[system]\npool = PARTLABEL=pool\n"


@pytest.fixture(scope="module")
def box(machine, tmp_path_factory):
    path = make_pool(tmp_path_factory.mktemp("pool") / "pool.img", POOL_SIZE, {
        "kernel": guest("disk").read_bytes(), "base": stamped(0, 3 * MIB, BASE)},
        thin={"thin": 12 * MIB})
    first = Script().add("read", 0, MIB - 4 * KIB, 128 * KIB, BASE)
    config = SYSTEM + IDLE + first.section("first", "pool:base readonly").replace(
        "kernel = disk", "kernel = pool:kernel")
    with boot_disks(machine, config, {"pool.img": path}) as console:
        first.check(console, "first")
        await_shell(console)
        yield console, path


def test_a_volume_lives_and_dies(box, tmp_path):
    console, path = box
    free = query(console, "volumes")["free"]
    assert "volume one: created" in change(console, "volume create one 1.5M --raw")
    change(console, "volume copy pool:kernel two")
    change(console, "volume resize one 4M")
    assert len(read_volumes(path.read_bytes())["one"].ranges) == 2

    script = Script().add("size", 0, gives=f"{4 * MIB}/512/rw").add("write", 1, 0, 512, 2)
    script.add("write", 0, 2 * MIB - 512, 200 * KIB, 1).add("read", 0, 2 * MIB - 512, 200 * KIB, 1)
    script.add("write", 0, 4 * MIB, 512, 1, gives="error")
    run_script(console, "user", script, "pool:one", "pool:two volatile")
    found = export(path.read_bytes(), tmp_path)
    assert found["one"] == script.applied(0, bytes(4 * MIB))
    assert found["two"] == found["kernel"] == guest("disk").read_bytes()
    one = volumes(console)["one"]
    assert (one["format"], one["size"], one["taken"], one["users"]) == ("raw", 4 * MIB, 4 * MIB, [])
    for name in ("one", "two"):
        change(console, f"volume delete {name}")
    assert query(console, "volumes")["free"] == free


def test_a_volume_in_use_is_kept_from_others(box):
    console, _ = box
    run_script(console, "writer", Script().wait(), "pool:base")
    assert volumes(console)["base"]["users"] == ["writer"]
    assert "cannot delete base: writer is using it" in console.shell("volume delete base")
    assert "writer writes to the volume base" in console.shell("volume copy base other")
    assert "writes to the" in console.shell("create b kernel=disk memory=4M disk=pool:base")
    console.shell("destroy b --force")
    console.shell("create c kernel=disk memory=4M initrd=pool:base")
    assert "the initrd pool:base: writer writes to the volume base" in await_end(console, "c")
    for name in ("writer", "c"):
        change(console, f"destroy {name} --force")


def test_a_volume_is_a_disc(box):
    console, _ = box
    run_script(console, "player", Script().wait(), "pool:kernel cdrom")
    assert "the pool has no volume \"gone\"" in console.shell("insert player pool:gone")
    change(console, "insert player pool:base")
    assert [volumes(console)[name]["users"] for name in ("kernel", "base")] == [[], ["player"]]
    change(console, "eject player")
    assert volumes(console)["base"]["users"] == []
    change(console, "destroy player --force")


def test_mistakes_change_nothing(box):
    console, path = box
    before = path.read_bytes()
    for command, reason in [
            ("create base 1M", "has a volume base already"),
            ("create a/b 1M", '"a/b" cannot name a volume'),
            ("create _a 1M", "must begin with an ASCII letter"),
            (f"create {'a' * 64} 1M", "up to 63"),
            ("create a 100", "has no unit"),
            ("create a 17T", "from 4K to 16T"),
            ("create a 1G --raw", "the pool is full"),
            ("resize base 1M", "cannot shrink"),
            ("resize base 1G", "the pool is full"),
            ("copy gone a", 'no volume "gone"'),
            ("copy base kernel", "has a volume kernel already"),
            ("delete gone", 'no volume "gone"'),
            ("format erase", "has a pool already"),
            ("remove base", "usage: volume create")]:
        assert reason in console.shell(f"volume {command}")
    assert path.read_bytes() == before


def test_a_full_pool_pauses_the_guest_until_there_is_room(box, tmp_path):
    console, path = box
    free = query(console, "volumes")["free"]
    change(console, f"volume create filler {(free - 2 * MIB) // MIB}M --raw")
    script = Script().add("write", 0, 4 * MIB, 5 * MIB, 1).add("flush", 0)
    script.add("read", 0, 4 * MIB, 5 * MIB, 1)
    start = len(console.raw_log)
    change(console, f'create hungry kernel=disk memory=4M disk=pool:thin cmdline="{script.words}"')
    await_line(console, "hungry: paused: the pool is full", start)
    assert states(console)["hungry"] == "paused" and query(console, "volumes")["free"] == 0
    assert "the pool is full" in console.shell("resume hungry")
    assert "for room in the pool" in console.shell("save hungry --memory")

    change(console, "volume delete filler")
    await_line(console, "hungry: resumed: the pool has room again", start)
    script.check(console, "hungry", start)
    assert export(path.read_bytes(), tmp_path)["thin"] == script.applied(0, bytes(12 * MIB))
    assert 5 * MIB < volumes(console)["thin"]["taken"] < 12 * MIB
    change(console, "destroy hungry")


def test_snapshots_go_into_the_pool(tmp_path):
    path = blank_file(tmp_path / "pool.img", 16 * MIB)
    script = Script().add("key", gives=None).add("size", 0, gives=f"{MIB}/512/ro")
    config = SYSTEM + script.section("a", "a.img readonly")
    files = {"pool.img": path, "a.img": bytes(MIB)}
    with boot_disks(QEMU, config, files) as console:
        await_line(console, r"\[a\] key\?")
        for command in ("save a Old", "save a gone", "forget GONE", "suspend a old"):
            change(console, command)
        assert volumes(console) == {} and query(console, "volumes")["hidden"] > 0
    assert list(read_volumes(path.read_bytes())) == ["_snap.old"]
    with boot_disks(QEMU, config + "autostart = no\n", files) as console:
        assert [(each["name"], each["place"], each["memory"]) for each in
                query(console, "snapshots")["snapshots"]] == [("old", "disk", 4 * MIB)]
        assert read_volumes(path.read_bytes())["_snap.old"].tags["note"].endswith(".a")
        change(console, "restore a old")
        assert read_volumes(path.read_bytes())["_snap.old"].tags["note"].endswith(".")
        console.send_line("console a")
        console.send("x")
        console.expect(f"size:0 {MIB}/512/ro")


def test_a_pool_of_version_1_opens(tmp_path):
    """It has a raw volume in two pieces, and a thin one with a thin copy."""
    path = tmp_path / "pool.img"
    path.write_bytes(fixture("pool-1.img.xz"))
    script = Script().add("size", 0, gives=f"{2 * MIB}/512/rw")
    script.add("read", 0, MIB - 512, 1024, 1).add("read", 1, 0, 4 * KIB, 2)
    script.add("read", 2, 0, 512, 3).add("read", 2, 512, 512, 2).add("write", 2, 0, 512, 4)
    config = SYSTEM + script.section("a", "pool:raw", "pool:thin", "pool:copy")
    with boot_disks(QEMU, config, {"pool.img": path}) as console:
        script.check(console, "a")
        assert {name: volume["size"] for name, volume in volumes(console).items()} == {
            "raw": 2 * MIB, "thin": 8 * MIB, "copy": 8 * MIB}
        change(console, "volume create new 1M")


KEPT_SECTION = """\
[partition Web]
kernel = tiny
cmdline = say=kept # "x"; idle
memory = 3M
vcpus = 2
weight = 7
cap = 50%
on-crash = restart
after = first
privileges = store, observe
link = first
region = r readonly
disk = pool:d readonly
net = lan mac=02:00:00:00:00:07
"""


def test_definitions_that_a_pool_of_version_1_keeps_start():
    config = SYSTEM + small_partition("own", "tiny", autostart="no") + "[region r]\nsize = 4K\n"
    files = {"pool.img": fixture("kept-1.img.xz"), "tiny": guest("tiny")}
    with boot(QEMU, config, files, cpus=1) as console:
        await_line(console, r"\[Web\] kept\r")
        assert states(console) == {"own": "stopped", "first": "running", "Web": "running"}
        assert KEPT_SECTION in console.shell("config Web")


def on_partition(folder, size, sector=512):
    """A drive whose one partition, at 1 MiB, is labelled `pool`; and QEMU's options for it."""
    path = blank_file(folder / "drive", size + 2 * MIB)
    script = folder / "drive.sfdisk"
    script.write_text(f'label: gpt\nstart={MIB // sector}, size={size // sector}, name="pool"\n')
    subprocess.run(["/sbin/fdisk", "-b", str(sector), path], input=f"I\n{script}\nw\n", text=True,
                   check=True, capture_output=True)
    more = f",logical_block_size={sector},physical_block_size={sector}"
    return path, drive_options("d", f"format=raw,file={path}", *controller("nvme", "d", more))


def test_a_disk_with_other_data_is_taken_only_in_so_many_words(tmp_path):
    path, options = on_partition(tmp_path, 16 * MIB, sector=4096)
    with path.open("r+b") as file:
        file.seek(9 * MIB + 1234)
        file.write(b"x")
    before = path.read_bytes()
    with boot_disks(QEMU, ON_PARTITION + IDLE, emulator_options=options) as console:
        await_shell(console)
        assert "has no pool yet" in console.shell("volumes")
        assert "is not blank" in console.shell("volume create a 1M")
        assert path.read_bytes() == before
        change(console, "volume format erase")
        change(console, "volume create a 12M --raw")
        script = Script().add("size", 0, gives=f"{12 * MIB}/4096/rw").add("write", 0, 0, 4096, 1)
        run_script(console, "a", script, "pool:a")
    assert export(path.read_bytes()[MIB:], tmp_path)["a"] == script.applied(0, bytes(12 * MIB))


@pytest.mark.slow
def test_a_small_blank_disk_becomes_a_pool_by_itself(tmp_path):
    path, options = on_partition(tmp_path, 8 * MIB)
    with boot_small(QEMU, ON_PARTITION, emulator_options=options) as console:
        assert "a new pool is on partition 1" in change(console, "volume create a 1M")
    assert list(read_volumes(path.read_bytes()[MIB:])) == ["a"]


def test_a_large_disk_is_not_read_through_and_long_work_can_be_cancelled(tmp_path):
    _, options = on_partition(tmp_path, 1024 * GIB)
    options[1] += ",throttling.bps-write=20000000"
    with boot_small(QEMU, ON_PARTITION, emulator_options=options) as console:
        await_shell(console)
        assert "`volume format erase`" in console.shell("volume create a 1M")
        change(console, "volume format erase")
        console.send_line("volume create a 900G --raw")
        console.expect("0% done")
        console.send("\x03")
        console.expect_text(SHELL_PROMPT)
        pool = query(console, "volumes")
        assert pool["volumes"] == [] and pool["free"] == pool["size"] == 1024 * GIB - 16 * MIB


OVERLAPPING = describe_volume(0, "a", MIB, [(0, 2)]) + describe_volume(1, "b", MIB, [(1, 1)])


@pytest.mark.parametrize("text, reason", [
    (describe_pool(8 * MIB, OVERLAPPING), "its volumes overlap"),
    slow(describe_pool(8 * MIB).replace("ephor.pool=1", "x"), "is not Ephor's", name="foreign"),
], ids=["overlap", None])
def test_an_unusable_pool_is_left_alone(tmp_path, text, reason):
    path = blank_file(tmp_path / "pool.img", 8 * MIB)
    write_metadata(path, text)
    before = path.read_bytes()
    with boot_disks(QEMU, SYSTEM + Script().section("a", "pool:a"), {"pool.img": path}) as console:
        assert reason in await_end(console, "a")
        await_shell(console)
        for command in ("volumes", "volume create c 1M", "volume delete a"):
            assert reason in console.shell(command)
    assert path.read_bytes() == before


def test_check_knows_the_pool(tmp_path):
    section = "[partition a]\nkernel = pool:k\ninitrd = pool:i\ndisk = pool:d\n"
    result = ephor("check", write_config(tmp_path, SYSTEM + section, {"pool.img": bytes(4 * MIB)}))
    assert (result.returncode, result.stderr) == (0, "")
    result = ephor("check", write_config(tmp_path, SYSTEM, {"pool.img": DIRT * 4 * MIB}))
    assert "pool.img is not blank, and has no pool" in result.stderr
    result = ephor("check", write_config(tmp_path, section))
    assert result.returncode != 0 and "ephor.conf:4: there is no pool" in result.stderr
