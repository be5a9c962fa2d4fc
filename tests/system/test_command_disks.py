"""What the `ephor` command does with disk files, as far as that needs no machine."""

import fcntl
import gzip
import lzma
import os
import re
import resource
import shlex
import subprocess

import pytest

from harness import MIB, ephor, guest, write_config
from harness.media import partitions

SECTOR = bytes(range(256)) * 2


def configure(folder, *disks, files=None, system=""):
    """A partition for each disk. The first one's key is on line 4, and each next 4 further."""
    text = "".join(f"[partition p{index}]\nkernel = tiny\nmemory = 2M\ndisk = {disk}\n"
                   for index, disk in enumerate(disks))
    files = {"tiny": guest("tiny"), "d.img": SECTOR * 8, **(files or {})}
    return write_config(folder, f"{text}[system]\n{system}\n", files)


def mistake(config):
    result = ephor("check", config.name, cwd=config.parent)
    assert result.returncode == 2
    return result.stderr


@pytest.mark.parametrize("contents, name, command", [
    (b"QFI\xfb\0\0\0\3" + SECTOR, "a qcow2 image", "qemu-img convert -f qcow2 -O raw 'a b' "),
    (b"KDMV" + SECTOR, "a VMDK image", "-f vmdk"),
    (b"# Disk DescriptorFile\n", "a VMDK descriptor", "-f vmdk"),
    (bytes(64) + b"\x7f\x10\xda\xbe" + SECTOR, "a VDI image", "-f vdi"),
    (SECTOR + b"conectix".ljust(512), "a VHD image", "-f vpc"),
    (b"vhdxfile".ljust(512), "a VHDX image", "-f vhdx"),
    (gzip.compress(SECTOR), "compressed with gzip", "gzip -dc <'a b' >'a b.raw'"),
    (lzma.compress(SECTOR), "compressed with xz", "xz -dc"),
    (b"", "empty", "truncate --size=1G -- 'a b'"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_disk_must_be_raw(tmp_path, contents, name, command):
    said = mistake(configure(tmp_path, '"a b"', files={"a b": contents}))
    assert said.startswith(f"ephor.conf:4: a b is {name}") and command in said


def test_the_advice_for_a_partial_sector_works(tmp_path):
    config = configure(tmp_path, "it's", files={"it's": SECTOR + b"x"})
    said = mistake(config)
    assert "it's has 513 bytes, which is no whole number of 512-byte sectors" in said
    subprocess.run(shlex.split(said.split("`")[1]), cwd=tmp_path, check=True)
    assert ephor("check", config).returncode == 0
    result = ephor("run", config, "--machine", "qemu", "--sector-size", "4096")
    assert result.returncode == 2 and "no whole number of 4096-byte sectors" in result.stderr


def test_a_disk_must_be_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert mistake(configure(tmp_path, '"d.img volatile"', "pipe")).splitlines() == [
        "ephor.conf:4: cannot read d.img volatile: No such file or directory "
        "(a mode goes after the closing quote)",
        "ephor.conf:8: cannot read pipe: Not a regular file"]


@pytest.mark.parametrize("other", ["./d.img", "symbolic", "hard"])
def test_a_writer_is_alone_under_any_name(tmp_path, other):
    config = configure(tmp_path, "d.img", f"{other} readonly")
    (tmp_path / "symbolic").symlink_to("d.img")
    os.link(tmp_path / "d.img", tmp_path / "hard")
    assert f":8: {other} is the same file as d.img; partition p0 already writes" in mistake(config)
    config.write_text(config.read_text().replace("= d.img", "= d.img volatile"))
    assert ephor("check", config).returncode == 0


def test_a_writer_gets_neither_a_kernel_nor_the_snapshots(tmp_path):
    kernel = guest("tiny").read_bytes().ljust(MIB, b"\0")
    said = mistake(configure(tmp_path, "tiny", "./d.img", files={"tiny": kernel},
                             system="snapshots = d.img"))
    assert ":4: tiny is also the configuration or one of its images" in said
    assert ":8: ./d.img is the same file as d.img, which is set aside for snapshots" in said


@pytest.mark.parametrize("lock, mode, status", [
    (fcntl.LOCK_EX, "readonly", 2), (fcntl.LOCK_SH, "persistent", 2),
    (fcntl.LOCK_SH, "volatile", 0),
])
def test_a_file_in_use_is_refused(tmp_path, lock, mode, status):
    config = configure(tmp_path, f"d.img {mode}")
    with (tmp_path / "d.img").open("r+b") as disk:
        fcntl.lockf(disk, lock)
        result = ephor("run", config, "--machine", "qemu", "--dry-run")
    assert result.returncode == status
    assert ("d.img is in use by another machine" in result.stderr) == bool(status)


@pytest.mark.parametrize("emulator, reading", [("qemu", "readonly=on"), ("bochs", "mode=volatile")])
def test_each_file_is_one_drive(tmp_path, emulator, reading):
    config = configure(tmp_path, "d.img volatile", "d.img readonly", "e.img", "PARTLABEL=x",
                       files={"e.img": SECTOR, "s.img": SECTOR}, system="snapshots = s.img")
    command = ephor("run", config, "--machine", emulator, "--medium", "disk", "--dry-run").stdout
    tags = set(re.findall(r"(?:serial|model)=(EPHOR|EP-RO)-([0-9A-F]{14})\b", command))
    assert sorted(prefix for prefix, _ in tags) == ["EP-RO", "EPHOR", "EPHOR"]
    assert command.count(reading) == 1


def test_an_image_holds_large_disks_sparsely(tmp_path):
    config = configure(tmp_path, "d.img readonly", "large.img")
    size = 5 << 30
    with (tmp_path / "large.img").open("wb") as large:
        large.write(bytes(32 * MIB))
        for offset in (size // 2, size - len(SECTOR)):
            large.seek(offset)
            large.write(SECTOR)
    image = tmp_path / "out.iso"
    result = ephor("image", config, "-o", image,
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30,) * 2))
    assert result.returncode == 0, result.stderr
    assert re.findall(r"large.img: (\d+)% of 5120 MiB", result.stderr) == ["50", "100"]
    assert re.search(r"large.img is partition 5 .* missing, as it is too large", result.stderr)
    assert image.stat().st_blocks * 512 < 16 * MIB

    small, large = partitions(image)[3:]
    assert (small["size"], large["size"]) == (8, size // 512)
    with image.open("rb") as file:
        for sector in (small["start"] + 7, large["start"] + size // 1024,
                       large["start"] + large["size"] - 1):
            assert os.pread(file.fileno(), 512, sector * 512) == SECTOR


def test_an_image_says_where_a_disk_cannot_last(tmp_path):
    result = ephor("image", configure(tmp_path, "d.img"), "-o", tmp_path / "out.iso")
    assert re.search("any other stick it is refused.* p0 starts there only if it is volatile",
                     result.stderr)


def test_a_folder_takes_no_persistent_disk(tmp_path):
    result = ephor("image", configure(tmp_path, "d.img"), "--dir", tmp_path / "esp")
    assert result.returncode == 2 and not (tmp_path / "esp").exists()
    assert re.search(":4: d.img cannot be persistent in a folder.*write volatile", result.stderr)
    result = ephor("image", configure(tmp_path, "d.img volatile"), "--dir", tmp_path / "esp",
                   "--microcode=none")
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "esp/ephor/d.img").read_bytes() == SECTOR * 8
    assert "/ephor/d.img d.img\n" in (tmp_path / "esp/ephor/grub.cfg").read_text()


def test_only_source_date_epoch_makes_two_images_the_same(tmp_path):
    def build(name, disk=SECTOR, **more):
        config = configure(tmp_path, "d.img", files={"d.img": disk})
        result = ephor("image", config, "-o", tmp_path / name, env={**os.environ, **more})
        assert result.returncode == 0
        return tmp_path / name

    epoch = {"SOURCE_DATE_EPOCH": "1700000000"}
    assert build("a", **epoch).read_bytes() == build("b", **epoch).read_bytes()
    images = [tmp_path / "a", build("c", SECTOR[::-1], **epoch), build("d"), build("e")]
    assert len({partitions(image)[1]["uuid"] for image in images}) == len(images)


def test_firmware_is_checked(tmp_path):
    text = "[partition a]\nfirmware = seabios\ndisk = d.iso readonly\nmemory = 2M\n"
    iso = (bytes(0x8000) + b"\1CD001".ljust(80) + b"\x20").ljust(0x10000, b"\0")
    said = mistake(write_config(tmp_path, text, {"d.iso": iso}))
    assert re.search(r":4: .*too little memory: the BIOS needs at least 4M", said)
    assert ":3: d.iso is an ISO image that boots only from a CD: make its mode cdrom" in said
    said = mistake(write_config(tmp_path, text, {"seabios.bin": guest("tiny")}))
    assert ":2: seabios.bin: the firmware is not a BIOS" in said
