"""What `ephor` may replace when it writes a file, and what it must leave."""

import fcntl
import os
import re
import shutil
import stat
import subprocess
import time

import pytest

from harness import BUILD, EPHOR, MIB, ephor, guest, make_image, write_config
from harness.marks import slow
from harness.media import (SEAL, mcopy, overwrite, partitions, read_partition, to_layout_1,
                           write_boot_file)

CONFIG = "[partition a]\nkernel = tiny\nmemory = 2M\n"
DISK = bytes(range(256)) * 4096
TRACE_LOG = "exit cpu=0 ns=1 cost=2 a/0 rip=0x1 port: in\n"
AN_HOUR_AGO = (time.time() - 3600,) * 2


def configure(folder, more="disk = d.img\n", disk=DISK):
    return write_config(folder, CONFIG + more, {"tiny": guest("tiny").read_bytes(), "d.img": disk})


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    return make_image(tmp_path_factory.mktemp("image"), CONFIG + "disk = d.img\n",
                      {"tiny": guest("tiny"), "d.img": DISK})


@pytest.fixture
def image(pristine, tmp_path):
    return shutil.copy(pristine, tmp_path / "out.iso")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refusal(folder, *arguments, **options):
    """Nothing in the folder may change."""
    before = contents(folder)
    result = ephor(*arguments, **options)
    assert result.returncode == 2 and contents(folder) == before
    return result.stderr


def succeed(*arguments, **options):
    result = ephor(*arguments, **options)
    assert result.returncode == 0, result.stderr


def write_as_guest(image):
    overwrite(image, partitions(image)[3]["start"] * 512 + len(DISK) - 1, b"x")


def test_an_unused_image_is_rebuilt_from_any_inputs(image, tmp_path):
    succeed("image", configure(tmp_path, "disk = d.img\nvcpus = 2\n", DISK[::-1]), "-o", image)
    assert read_partition(image, 4) == DISK[::-1]
    for _ in range(2):
        succeed("image", configure(tmp_path, ""), "-o", image)
        assert len(partitions(image)) == 3


@pytest.mark.parametrize("change, reason", [
    (write_as_guest, "guests have written to its disks, and partition 4 differs from .*d.img"),
    (lambda image: write_boot_file(image, "ephor.conf", b"[system]\n"), "ephor.conf .* changed"),
    (lambda image: write_boot_file(image, "vmlinuz", b"a kernel"), "other files were changed"),
    (lambda image: os.truncate(image, 64 * MIB), "its size has changed"),
    (lambda image: overwrite(image, SEAL, b"Ephor image: layout=4"), "a later version"),
    (lambda image: write_as_guest(to_layout_1(image)), "guests may have written to its disks"),
], ids=["written", "edited", "added", "grown", "later", "layout-1"])
def test_an_image_that_holds_something_stays(image, tmp_path, change, reason):
    change(image)
    assert re.search(reason, refusal(tmp_path, "image", configure(tmp_path), "-o", image))


def test_a_written_disk_stays_until_the_new_image_has_it_too(image, tmp_path):
    write_as_guest(image)
    said = refusal(tmp_path, "image", configure(tmp_path, ""), "-o", image)
    assert "partition 4 would not be in the new image" in said
    succeed("image", configure(tmp_path, disk=read_partition(image, 4)), "-o", image)


def test_an_image_of_layout_1_is_rebuilt_unless_a_file_has_another_date(image, tmp_path):
    config = configure(tmp_path, "disk = d.img\nvcpus = 2\n")
    succeed("image", config, "-o", image)
    succeed("image", configure(tmp_path), "-o", to_layout_1(image))
    os.utime(config, AN_HOUR_AGO)
    mcopy(to_layout_1(image), "-m", config, "::/ephor/ephor.conf")
    assert "were changed after it was made" in refusal(tmp_path, "image", config, "-o", image)


@pytest.mark.parametrize("size, kind", [(20 * MIB, b"FAT16"), slow(520 * MIB, b"FAT32")])
def test_a_larger_kind_of_fat_is_read_back_too(tmp_path, size, kind):
    config, image = configure(tmp_path), tmp_path / "out"
    config.write_text("[partition a]\nkernel = tiny\ninitrd = initrd\nmemory = 1G\n")
    (tmp_path / "initrd").touch()
    os.truncate(tmp_path / "initrd", size)
    succeed("image", config, "-o", image)
    with image.open("rb") as file:
        assert kind in os.pread(file.fileno(), 512, partitions(image)[1]["start"] * 512)
    succeed("image", configure(tmp_path), "-o", image)


@pytest.mark.parametrize("flags", [[], ["--medium=disk", "--keep-writes"]], ids=["reads", "writes"])
def test_the_image_of_a_running_machine_stays(image, tmp_path, flags):
    command = [EPHOR, "run", "--image", image, "--machine=qemu", "--timeout=240", *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as machine:
        try:
            assert machine.stdout.read(1)
            said = refusal(tmp_path, "image", configure(tmp_path), "-o", image)
        finally:
            machine.terminate()
    assert "out.iso is in use by another machine" in said


def test_only_a_blank_file_of_another_kind_is_replaced(tmp_path):
    config, other = configure(tmp_path), tmp_path / "other"
    makers = [["/usr/sbin/mke2fs", "-q", other, "1M"],
              ["xorriso", "-as", "mkisofs", "-quiet", "-volid", "EPHOR", "-o", other, config]]
    for maker in makers:
        subprocess.run(maker, check=True, capture_output=True)
        assert "it is not an image of Ephor's" in refusal(tmp_path, "image", config, "-o", other)
    other.write_bytes(bytes(MIB) + b"x")
    assert "it is not an image of Ephor's" in refusal(tmp_path, "image", config, "-o", other)
    for blank in (b"", bytes(MIB)):
        other.write_bytes(blank)
        succeed("image", config, "-o", other)


@pytest.mark.parametrize("victim", ["ephor.conf", "tiny", "d.img", "symbolic", "hard", "unsound"])
def test_an_image_never_replaces_its_own_input(tmp_path, victim):
    """The disks are blank, so nothing else protects them."""
    config = configure(tmp_path, "disk = d.img\ndisk = unsound\n", bytes(512))
    (tmp_path / "unsound").write_bytes(bytes(100))
    (tmp_path / "symbolic").symlink_to("d.img")
    os.link(tmp_path / "d.img", tmp_path / "hard")
    said = refusal(tmp_path, "image", config, "--no-check", "-o", tmp_path / victim)
    assert "the image is made from that file" in said


def test_a_replaced_file_keeps_its_mode_and_the_link_to_it(tmp_path):
    config, link, target = configure(tmp_path, ""), tmp_path / "link", tmp_path / "target"
    link.symlink_to("target")
    succeed("image", config, "-o", link)
    for mode in (0o600, 0o664):
        target.chmod(mode)
        succeed("image", config, "-o", link, umask=0o022)
        assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == mode


def syncs(folder, *arguments):
    """The files that the command itself syncs and the names that it gives, in their order."""
    log = folder / "strace.log"
    subprocess.run(["strace", "-y", "-e", "trace=fsync,/^rename", "-o", log, EPHOR, *arguments],
                   check=True, capture_output=True, stdin=subprocess.DEVNULL, timeout=300)
    calls = re.findall(r'(?m)^(fsync|rename).*[<"](.*?)[>"](?:\(deleted\))?\) += 0',
                       log.read_text())
    return [(call, re.sub(r"(\.ephor-\d+\.new|#\d+( \(deleted\))?)$", ".ephor",
                          os.path.relpath(path, folder))) for call, path in calls]


def test_a_file_is_synced_before_it_gets_its_name_and_its_folder_after(tmp_path):
    config = configure(tmp_path, "")
    assert syncs(tmp_path, "image", config, "-o", tmp_path / "out") == [
        ("fsync", ".ephor"), ("rename", "out"), ("fsync", ".")]
    calls = syncs(tmp_path, "image", config, "--dir", tmp_path / "esp")
    assert calls[:2] == [("fsync", "."), ("fsync", "esp")]
    assert calls[-3:] == [("fsync", "esp/ephor/.ephor"), ("rename", "esp/ephor/grub.cfg"),
                          ("fsync", "esp/ephor")]


def test_a_run_on_bochs_ends_by_syncing_its_disks(tmp_path):
    config = configure(tmp_path, "disk = d.img\n[system]\non-idle = poweroff\n")
    assert syncs(tmp_path, "run", config, "--machine=bochs", "--timeout=240") == [
        ("fsync", "d.img")]


@pytest.fixture
def esp(tmp_path):
    """A folder that was written from other inputs than those now beside it."""
    succeed("image", configure(tmp_path, "disk = d.img volatile\n"), "--dir", tmp_path / "esp")
    configure(tmp_path, "disk = d.img volatile\nvcpus = 2\n", DISK[::-1])
    return tmp_path / "esp"


def update(esp):
    return "image", esp.parent / "ephor.conf", "--dir", esp


@pytest.mark.parametrize("has_list", [True, False], ids=["listed", "from-0.1.0"])
def test_a_folder_is_updated(esp, has_list):
    if not has_list:
        (esp / "ephor/.written").unlink()
    (esp / "ephor/ephor.bin").write_text("another version")
    (esp / "ephor/d.img").chmod(0o600)
    succeed(*update(esp))
    assert (esp / "ephor/d.img").read_bytes() == DISK[::-1]
    assert stat.S_IMODE((esp / "ephor/d.img").stat().st_mode) == 0o600
    assert (esp / "ephor/ephor.bin").read_bytes() == (BUILD / "hypervisor/ephor.bin").read_bytes()


@pytest.mark.parametrize("has_list", [True, False], ids=["listed", "from-0.1.0"])
@pytest.mark.parametrize("name", ["ephor.conf", "d.img", "tiny", "options.txt"])
def test_a_file_that_was_changed_in_a_folder_stays(esp, name, has_list):
    if not has_list:
        (esp / "ephor/.written").unlink()
        for path in (esp / "ephor").iterdir():
            os.utime(path, AN_HOUR_AGO)
    overwrite(esp / "ephor" / name, 0, b"#")
    assert f"cannot replace {esp}/ephor/{name}: it was changed" in refusal(esp, *update(esp))


def test_a_file_of_a_folder_that_is_in_use_stays(esp):
    with (esp / "ephor/d.img").open("rb") as disk:
        fcntl.lockf(disk, fcntl.LOCK_SH)
        result = ephor(*update(esp))
    assert result.returncode == 2 and "d.img is in use" in result.stderr


def test_a_folder_never_loses_an_input(tmp_path):
    """Not while it is one, under another's name, and not once it has been its own copy."""
    inner = configure(tmp_path / "ephor", "")
    succeed("image", inner, "--dir", tmp_path)
    outer = configure(tmp_path, "vcpus = 2\n")
    assert "ephor.conf: it was changed, or put there" in refusal(tmp_path, "image", outer, "--dir",
                                                                 tmp_path)
    write_config(tmp_path, CONFIG + "initrd = ephor/tiny\n", {"tiny": guest("disk")})
    assert "tiny: the image is made from that file" in refusal(tmp_path, "image", outer, "--dir",
                                                               tmp_path)


def test_a_folder_gets_a_new_grub_in_place_of_its_own(esp):
    for way in ("grub", "direct"):
        result = ephor(*update(esp), "--uefi-boot", way, "--microcode=none")
        assert (result.returncode, result.stderr) == (0, "")
    assert (esp / "EFI/BOOT/BOOTX64.EFI").read_bytes() == (BUILD / "efi/ephor.efi").read_bytes()


def test_a_trace_replaces_only_a_trace(tmp_path):
    log = tmp_path / "log"
    log.write_text(TRACE_LOG)
    for _ in range(2):
        succeed("trace", log, "-o", tmp_path / "json")
    with log.open() as stdin:
        assert "it is not a trace" in refusal(tmp_path, "trace", "-", "-o", log, stdin=stdin)
