"""qcow2, on the host and under guests, with qemu-img as the judge."""

import random
import re
import struct
import subprocess

import pytest

from harness import (BOCHS_INTEL, BUILD, KIB, MIB, QEMU, await_end, await_line, boot_image, ephor,
                     guest, make_image, query, write_config)
from harness.disks import BASE, Script, boot_disks, make_disk, stamped
from harness.marks import slow
from harness.qcow2 import check, contents, convert, overlay, qemu_img
from harness.snapshots import refuse, succeed

SIZE = 4 * MIB
CLUSTER = 64 * KIB


def mixed(path, size):
    """Stretches of zeros, of text and of noise."""
    draw = random.Random(size)
    makers = [bytes, lambda count: b"%7d " % draw.randrange(10 ** 6) * (count // 8), draw.randbytes]
    data = b"".join(draw.choice(makers)(draw.choice([512, 24 * KIB, 160 * KIB]))
                    for _ in range(size // (20 * KIB)))
    path.write_bytes(data[:size].ljust(size, b"x"))
    return path


def chain(folder, kind):
    """The layers of a disk, from the top."""
    raw = mixed(folder / "base.raw", 3 * MIB + 512)
    top = folder / "top.qcow2"
    how, _, options = kind.partition(" ")
    if how == "chain":
        middle = overlay(folder / "middle.qcow2", raw, "cluster_size=4096", SIZE)
        subprocess.run(["qemu-io", "-c", "write -z 64k 200k", "-c", "write -c -P 7 1M 64k", middle],
                       check=True, capture_output=True)
        return [overlay(top, middle, options), middle, raw]
    if how == "empty":
        qemu_img("create", "-f", "qcow2", "-o", options, top, SIZE)
        return [top]
    return [convert(raw, top, options, packed=how == "packed")]


KINDS = [
    "plain compat=0.10", "packed compat=1.1", "packed compression_type=zstd,cluster_size=8192",
    "chain compat=1.1", "chain compat=0.10,cluster_size=16384", "chain cluster_size=256k",
    # The refcount table of this one has to grow twice.
    "empty cluster_size=512,refcount_bits=64", "empty cluster_size=1024,refcount_bits=1",
    "empty preallocation=metadata,refcount_bits=4",
]


@pytest.mark.parametrize("seed", [0] + [slow(seed) for seed in range(1, 8)])
@pytest.mark.parametrize("cuts", [0, 25])
@pytest.mark.parametrize("kind", KINDS)
def test_random_work_leaves_what_qemu_expects(tmp_path, kind, cuts, seed):
    layers = chain(tmp_path, kind)
    expected = tmp_path / "expected"
    expected.write_bytes(contents(layers[0]) + bytes(3 * MIB if "empty" in kind else 0))
    result = subprocess.run([BUILD / "tests/qcow2/work", str(seed), "300", str(cuts), expected,
                             *layers], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    check(layers[0], may_leak=cuts > 0)
    qemu_img("compare", "-f", "qcow2", "-F", "raw", layers[0], expected)


def mistake(folder, *disks):
    text = "[partition a]\nkernel = tiny\nmemory = 2M\n" + "".join(f"disk = {x}\n" for x in disks)
    result = ephor("check", write_config(folder, text, {"tiny": guest("tiny")}).name, cwd=folder)
    assert result.returncode == (2 if result.stderr else 0)
    return result.stderr


def poke(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


def encrypt(path):
    poke(path, 35, b"\2")


REFUSALS = {
    "is encrypted": (encrypt, False),
    "extended L2 entries": (lambda path: convert(path.with_suffix(""), path, "extended_l2=on"),
                            False),
    "external data file": (lambda path: poke(path, 79, b"\4"), False),
    "incompatible feature that is unknown": (lambda path: poke(path, 73, b"\1"), False),
    "other than 2 and 3": (lambda path: poke(path, 7, b"\1"), False),
    "is not a qcow2 image": (lambda path: poke(path, 0, b"raw"), False),
    "compressed clusters of more than 64 KiB": (
        lambda path: convert(path.with_suffix(""), path, "cluster_size=128k", packed=True), False),
    "is cut short": (lambda path: path.write_bytes(path.read_bytes()[:MIB // 2]), False),
    "internal snapshots": (lambda path: qemu_img("snapshot", "-c", "one", path), True),
    "persistent bitmaps": (lambda path: qemu_img("bitmap", "--add", path, "one"), True),
    "dirty lazy refcounts": (lambda path: poke(path, 79, b"\1"), True),
    "marked as corrupt": (lambda path: poke(path, 79, b"\2"), True),
    "in use that count as free": (lambda path: poke(path, 2 * CLUSTER + 14, bytes(2)), True),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_check_refuses_a_feature_by_name(tmp_path, reason):
    spoil, can_be_read = REFUSALS[reason]
    image = convert(make_disk(tmp_path / "d"), tmp_path / "d.qcow2")
    assert mistake(tmp_path, "d.qcow2 qcow2") == ""
    spoil(image)
    assert re.fullmatch(rf"ephor.conf:4: d.qcow2 .*{reason}.*\n",
                        mistake(tmp_path, "d.qcow2 qcow2"))
    assert (mistake(tmp_path, "d.qcow2 qcow2 volatile") == "") == can_be_read


def test_only_the_configuration_names_formats_and_backings(tmp_path):
    base = convert(make_disk(tmp_path / "d"), tmp_path / "base.qcow2")
    overlay(tmp_path / "top.qcow2", base)
    assert mistake(tmp_path, "top.qcow2 qcow2 backing base.qcow2 qcow2") == ""
    assert mistake(tmp_path, "top.qcow2 qcow2 backing d", "d readonly") == ""
    for disks, reason in [
        (["top.qcow2"], "is a qcow2 image: write qcow2 after its name"),
        (["top.qcow2 qcow2"], f'needs a backing file, which its header calls "{base}"'),
        (["top.qcow2 qcow2 backing base.qcow2"], "base.qcow2 is a qcow2 image"),
        (["base.qcow2 qcow2 backing d"], "has no backing file"),
        (["d backing base.qcow2"], "only a qcow2 image has a backing file"),
        (["top.qcow2 qcow2 backing"], "backing has no value"),
        (["top.qcow2 qcow2 backing top.qcow2"], "its own backing file"),
        (["top.qcow2 qcow2 backing ./top.qcow2 qcow2 backing d"], "is the same file as top.qcow2"),
        (["top.qcow2 qcow2 backing d", "d"], "already reads the disk d"),
    ]:
        assert reason in mistake(tmp_path, *disks)


def stamp_sum(data):
    """As the guest's `random` prints it, once every sector has been seen to be of one stamp."""
    total = 0
    for at in range(0, len(data), 512):
        stamp = struct.unpack_from("<H", data, at + 6)[0]
        assert data[at:at + 512] == (stamped(at, 512, stamp) if stamp else bytes(512))
        total += stamp * (at // 512 + 1)
    return total


@pytest.mark.parametrize("pc", [QEMU, BOCHS_INTEL], ids=str)
def test_guests_work_on_a_shared_backing_file(pc, tmp_path):
    base = convert(make_disk(tmp_path / "d", SIZE), tmp_path / "base.qcow2", packed=True)
    small = overlay(tmp_path / "small.qcow2", base, "cluster_size=4096")
    usual = overlay(tmp_path / "usual.qcow2", base)
    before = base.read_bytes()
    work = Script().add("random", 0, 40 if pc == QEMU else 8, 1, gives=None)
    clearing = Script().add("size", 0, gives=f"{SIZE}/512/rw").add("write", 0, 512, MIB, 1)
    clearing.add("discard", 0, CLUSTER - 512, 8 * CLUSTER).add("zero", 0, MIB - 512, 2 * MIB)
    clearing.add("read", 0, CLUSTER, 7 * CLUSTER, 0).add("read", 0, 8 * CLUSTER, CLUSTER, 1)
    config = ("[system]\non-idle = poweroff\n"
              + work.section("a", "small.qcow2 qcow2 backing base.qcow2 qcow2")
              + clearing.section("b", "usual.qcow2 qcow2 backing base.qcow2 qcow2")
              + work.section("c", "base.qcow2 qcow2 volatile", memory="8M"))
    with boot_disks(pc, config, {path.name: path for path in (base, small, usual)}) as console:
        sums = [int(await_line(console, rf"\[{name}\] sum (\d+)\r")[1]) for name in "ac"]
        clearing.check(console, "b")
        assert console.wait() == 0
    assert sums == 2 * [stamp_sum(contents(small))] and base.read_bytes() == before
    assert contents(usual) == (
        stamped(0, 512, BASE) + stamped(512, CLUSTER - 512, 1) + bytes(7 * CLUSTER)
        + stamped(8 * CLUSTER, MIB // 2 - 512, 1) + bytes(2 * MIB)
        + stamped(3 * MIB - 512, MIB + 512, BASE))
    for image in small, usual:
        assert check(image)["image-end-offset"] == image.stat().st_size
    assert check(usual)["allocated-clusters"] == 10
    assert usual.stat().st_blocks * 512 < 16 * CLUSTER


@pytest.mark.parametrize("pc, bus", [
    (QEMU, "ide"), slow(QEMU, "4096"), slow(BOCHS_INTEL, "ide")], ids=str)
def test_other_devices_and_sectors(pc, bus, tmp_path):
    raw = make_disk(tmp_path / "d")
    image = convert(raw, tmp_path / "d.qcow2", "compression_type=zstd", packed=True)
    sector = 4096 if bus == "4096" else 512
    script = Script().add("read", 0, 0, MIB, BASE).add("write", 0, 12 * KIB, 200 * KIB, 1)
    script.add("flush", 0).add("read", 0, 12 * KIB, 200 * KIB, 1)
    words = "" if bus == "4096" else bus
    config = "[system]\non-idle = poweroff\n" + script.section("a", f"d.qcow2 qcow2 {words}")
    with boot_disks(pc, config, {image.name: image}, flags=[f"--sector-size={sector}"]) as console:
        script.check(console, "a")
        assert console.wait() == 0
    check(image)
    assert contents(image) == script.applied(0, raw.read_bytes())


def test_an_image_gives_room_and_the_loader_refuses_by_name(tmp_path):
    qemu_img("create", "-f", "qcow2", tmp_path / "d.qcow2", SIZE)
    locked = convert(make_disk(tmp_path / "raw"), tmp_path / "locked.qcow2")
    fill = Script().add("write", 0, 0, SIZE, 1).add("read", 0, 0, SIZE, 1)
    config = (fill.section("a", "d.qcow2 qcow2") + fill.section("b", "locked.qcow2 qcow2")
              + fill.section("c", "hurt.qcow2 qcow2 readonly").replace("write:", "read:"))
    hurt = convert(tmp_path / "raw", tmp_path / "hurt.qcow2", packed=True)
    poke(hurt, 5 * CLUSTER, b"\xff" * 16)
    image = make_image(tmp_path, config, {"disk": guest("disk")})
    poke(image, image.read_bytes().index(locked.read_bytes()) + 35, b"\2")
    with boot_image(QEMU, image, medium="disk", cpus=1, flags=["--keep-writes"]) as console:
        fill.check(console, "a")
        assert "locked.qcow2 is encrypted, which is not supported" in await_end(console, "b")
        await_line(console, r"c: the disk hurt.qcow2 is damaged: a compressed cluster cannot be")
        await_line(console, r"\[c\] read:\S+ error")
        drives = query(console, "disks")["drives"]
    part = next(part for drive in drives for part in drive["partitions"] if part["number"] == 4)
    out = tmp_path / "out.qcow2"
    out.write_bytes(image.read_bytes()[part["offset"]:part["offset"] + part["size"]])
    check(out)
    assert contents(out) == stamped(0, SIZE, 1)


@pytest.mark.parametrize("pc", [QEMU, slow(BOCHS_INTEL)], ids=str)
def test_snapshots_in_the_midst_of_work(pc, tmp_path):
    base = convert(make_disk(tmp_path / "d", SIZE), tmp_path / "base.qcow2", packed=True)
    top = overlay(tmp_path / "top.qcow2", base, "cluster_size=4096")
    work = Script().add("random", 0, 40, 2, gives=None)
    # However far it has come by the snapshot, this write comes later. It changes no stamp.
    work.add("key", gives=None).add("write", 0, SIZE - 512, 512, BASE).add("flush", 0).wait()
    config = (work.section("a", "top.qcow2 qcow2 backing base.qcow2 qcow2")
              + work.section("b", "base.qcow2 qcow2 volatile", memory="8M"))
    with boot_disks(pc, config, {path.name: path for path in (base, top)}) as console:
        await_line(console, "b: started")
        for name in "ab":
            succeed(console, f"suspend {name}", "saved")
        for name in "ab":
            succeed(console, f"restore {name}", "restored")
        sums = [int(await_line(console, rf"\[{name}\] sum (\d+)\r")[1]) for name in "ab"]
        console.send_line("console a")
        console.send("k")
        console.expect(r"flush:0 ok\s+waiting")
        console.detach()
        disks = query(console, "disks")["disks"]
        assert [(disk["name"], disk["mode"], disk["size"]) for disk in disks
                ] == [("top.qcow2", "persistent", SIZE), ("base.qcow2", "volatile", SIZE)]
        refuse(console, "restore a", "top.qcow2 has changed since the snapshot")
    check(top)
    assert sums == 2 * [stamp_sum(contents(top))]
