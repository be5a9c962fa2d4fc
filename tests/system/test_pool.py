"""The storage pool: its commands, its volumes as disks and images, and what it refuses."""

import pytest

from harness import KIB, MIB, await_end, await_line, await_shell, guest, query
from harness.disks import BASE, Script, boot_disks, stamped
from harness.pool import DIRT, SYSTEM, change, make_pool, read_volumes, volumes

POOL_SIZE = 32 * MIB
IDLE = Script().section("idle", more="autostart = no\n")


@pytest.fixture(scope="module")
def box(machine, tmp_path_factory):
    path = make_pool(tmp_path_factory.mktemp("pool") / "pool.img", POOL_SIZE, {
        "kernel": guest("disk").read_bytes(), "base": stamped(0, 3 * MIB, BASE)})
    first = Script().add("read", 0, MIB - 4 * KIB, 128 * KIB, BASE)
    config = SYSTEM + IDLE + first.section("first", "pool:base readonly").replace(
        "kernel = disk", "kernel = pool:kernel")
    with boot_disks(machine, config, {"pool.img": path}) as console:
        first.check(console, "first")
        await_shell(console)
        yield console, path


def run(console, name, script, *disks):
    start = len(console.raw_log)
    change(console, f'create {name} kernel=pool:kernel memory=4M cmdline="{script.words}" '
           + " ".join(f'disk="{disk}"' for disk in disks))
    if script.words.endswith("wait"):
        await_line(console, rf"\[{name}\] waiting", start)
    else:
        script.check(console, name, start)
        change(console, f"destroy {name}")


def contents(path, name):
    disk = path.read_bytes()
    return read_volumes(disk)[name].read(disk)


def test_a_volume_lives_and_dies(box):
    console, path = box
    free = query(console, "volumes")["free"]
    assert "volume one: created" in change(console, "volume create one 1.5M --raw")
    assert contents(path, "one") == bytes(2 * MIB)
    change(console, "volume copy pool:base two")
    change(console, "volume resize one 4M")
    assert contents(path, "one") == bytes(4 * MIB)
    assert len(read_volumes(path.read_bytes())["one"].ranges) == 2

    script = Script().add("size", 0, gives=f"{4 * MIB}/512/rw").add("read", 1, 0, 3 * MIB, BASE)
    script.add("write", 0, 2 * MIB - 512, 200 * KIB, 1).add("read", 0, 2 * MIB - 512, 200 * KIB, 1)
    script.add("write", 0, 4 * MIB, 512, 1, gives="error").add("write", 1, 0, 512, 2)
    run(console, "user", script, "pool:one", "pool:two volatile")
    assert contents(path, "one") == script.applied(0, bytes(4 * MIB))
    assert {name: (volume["format"], volume["size"]) for name, volume in volumes(console).items()
            if name == "one"} == {"one": ("raw", 4 * MIB)}
    for name in ("one", "two"):
        change(console, f"volume delete {name}")
    assert query(console, "volumes")["free"] == free
    assert set(read_volumes(path.read_bytes())) == {"kernel", "base"}
