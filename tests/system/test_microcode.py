"""Microcode, from the vendors' files to the CPU's MSR. No emulator takes an update."""

import lzma
import os
import re
from pathlib import Path

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, QEMU, VERDICT, boot_image, ephor, guest, make_image,
                     small_partition)
from harness.marks import slow
from harness.media import mtools, write_boot_file
from harness.microcode import (AMD, Entry, amd_container, amd_patch, intel_update, read_index,
                               words)

HASWELL, RYZEN, ROME, MILAN, GRANITE_RAPIDS = 0x306c3, 0x800f11, 0x830f10, 0xa00f11, 0xa06d1

INTEL = intel_update(0x306c2, 0x02, 0x28, more=[(HASWELL, 0x03)])
ZEN = amd_container([(RYZEN, 0x8011), (ROME, 0x8310)],
                    amd_patch(0x8001139, 0x8011), amd_patch(0x830107c, 0x8310))
# What version 1 of the format made of these two.
FIXTURE = lzma.decompress((Path(__file__).parent / "fixtures/microcode-1.xz").read_bytes())

CONFIG = "[system]\non-idle = poweroff\n" + small_partition("a", "tiny", "say=up")
FILES = {"tiny": guest("tiny")}


def run_image(folder, *flags, **options):
    return ephor("image", "--checkup", "--dir", "out", *flags, cwd=folder, **options)


def convert(folder, *files):
    for number, contents in enumerate(files):
        (folder / f"{number}.bin").write_bytes(contents)
    result = run_image(folder, *(f"--microcode={number}.bin" for number in range(len(files))))
    assert (result.returncode, result.stderr) == (0, "")
    return (folder / "out/ephor/.microcode").read_bytes()


def test_the_format_is_that_of_the_fixture(tmp_path):
    assert convert(tmp_path, INTEL, ZEN) == FIXTURE
    assert read_index(FIXTURE) == {
        Entry(HASWELL, 0, 0, 0x28): 0x1030, Entry(0x306c2, 1, 0, 0x28): 0x1030,
        Entry(HASWELL, 1, 0, 0x28): 0x1030, Entry(RYZEN, AMD, 0, 0x8001139): 0x2000,
        Entry(ROME, AMD, 0, 0x830107c): 0x3000}
    assert FIXTURE[0x1000:].startswith(INTEL) and FIXTURE[0x3000:] == ZEN[-128:]


def test_only_the_newest_update_is_kept_and_only_once(tmp_path):
    newest = intel_update(HASWELL, 0x01, 0x28, size=0)
    older = intel_update(HASWELL, 0x01, 0x27)
    file = convert(tmp_path, older + newest, newest + older)
    assert list(read_index(file)) == [Entry(HASWELL, 0, 0, 0x28)] and file[0x1000:] == newest


@pytest.mark.parametrize("file, entries", [
    # Either side of AMD's change of signatures, by the table and by the patch's own minimum.
    (amd_container([], *(amd_patch(revision, 0xa011) for revision in (0xa0011da, 0xa0011db))),
     [(MILAN, AMD, 0xa0011db, 0xa0011db), (MILAN, AMD, 0, 0xa0011da)]),
    (amd_container([], amd_patch(0xa0011e0, 0xa011, minimum=0xa0011dd)),
     [(MILAN, AMD, 0xa0011dd, 0xa0011e0)]),
    (amd_container([], amd_patch(0xa0011d5, 0xa011, minimum=0xdeadbeef)),
     [(MILAN, AMD, 0, 0xa0011d5)]),
    # Before Zen the table names the CPUs, and each container has its own.
    (amd_container([(0x600f12, 0x6012), (0x600f13, 0x6012), (0x600f20, 0x6020)],
                   amd_patch(0x600063e, 0x6012), amd_patch(0x6000852, 0x6020, bridge=1))
     + amd_container([(0x100f43, 0x1043)], amd_patch(0x10000c8, 0x1043), amd_patch(9, 0x6020)),
     [(0x100f43, AMD, 0x10000b0, 0x10000c8), (0x600f12, AMD, 0, 0x600063e),
      (0x600f13, AMD, 0, 0x600063e)]),
    (b"".join(intel_update(GRANITE_RAPIDS, 0x01, revision)
              for revision in (0x10003f0, 0x1000405, 0x1000423))
     + intel_update(GRANITE_RAPIDS, 0x20, 0xa000151),
     [(GRANITE_RAPIDS, 0, 0x1000405, 0x1000423), (GRANITE_RAPIDS, 0, 0x1000380, 0x1000405),
      (GRANITE_RAPIDS, 0, 0, 0x10003f0), (GRANITE_RAPIDS, 5, 0, 0xa000151)]),
], ids=["entrysign", "minimum", "checksum", "tables", "gnr98"])
def test_an_update_names_its_cpus_and_the_revisions_that_can_take_it(tmp_path, file, entries):
    assert list(read_index(convert(tmp_path, file))) == entries


def changed(file, offset, *values):
    return file[:offset] + words(*values) + file[offset + 4 * len(values):]


BAD_FILES = {
    "it holds no update": b"",
    "at byte 0, this is neither": b"some notes\n",
    "at byte 1024, an update is cut short": INTEL + INTEL[:-1],
    "an update has a wrong checksum": changed(INTEL, 100, 0),
    "impossible sizes": changed(INTEL, 28, -4),
    "the size that its count needs": changed(INTEL, 992, 2**30 + 1),
    "table has a wrong checksum": changed(INTEL, 996, 0),
    "an extended signature has a wrong checksum": changed(changed(INTEL, 1000, 1), 1016, 2),
    "an update names a signature that no CPU": intel_update(2**31 + ROME, 1, 1),
    "more than 16384 updates": intel_update(1, 1, 1, [(n, 255) for n in range(2048)], 32768),
    "does not begin with an equivalence table": changed(ZEN, 4, 1),
    "table has an impossible size": changed(ZEN, 8, 17),
    "at byte 196, a section is cut short": ZEN[:-1],
    "neither a patch nor a new container": ZEN + words(2, 0),
    "smaller than its header": amd_container([], amd_patch(0x830107c, 0x8310, size=60)),
    "larger than any of its family": amd_container([], amd_patch(0x830107c, 0x8310, size=4100)),
    "not one of its family": amd_container([], amd_patch(0x830107c, 0xa011)),
    "table names a signature that no CPU": amd_container([(2**28, 1)], amd_patch(1, 1)),
}


@pytest.mark.parametrize("complaint", BAD_FILES)
def test_a_bad_file_is_refused(tmp_path, complaint):
    (tmp_path / "bad").write_bytes(BAD_FILES[complaint])
    result = run_image(tmp_path, "--microcode", "bad")
    assert result.returncode == 2 and complaint in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("flags, complaint", [
    (["--microcode=missing"], "cannot read missing: No such file"),
    (["--microcode=."], "from .: it holds no update"),
    (["--microcode="], "--microcode is empty"),
    (["--microcode=none", "--microcode=a"], "none does not go with files"),
])
def test_mistakes(tmp_path, flags, complaint):
    result = run_image(tmp_path, *flags)
    assert result.returncode == 2 and complaint in result.stderr


def test_the_hosts_packages_are_taken_and_missed(tmp_path):
    def make(*flags):
        result = run_image(tmp_path, *flags, env={**os.environ, "EPHOR_FIRMWARE": str(tmp_path)})
        assert result.returncode == 0, result.stderr
        return (re.findall(r"no microcode for .* install the package (.*)", result.stderr),
                (tmp_path / "out/ephor/.microcode").read_bytes())

    packages, empty = make()
    assert packages == ["intel-microcode", "amd64-microcode"] and not read_index(empty)
    (tmp_path / "intel-ucode").mkdir()
    (tmp_path / "intel-ucode/06-3c-03.initramfs").write_bytes(INTEL)
    assert make()[0] == ["amd64-microcode"]
    (tmp_path / "amd-ucode").mkdir()
    (tmp_path / "amd-ucode/microcode_amd_fam17h.bin").write_bytes(ZEN)
    (tmp_path / "amd-ucode/microcode_amd_fam17h.bin.asc").write_text("a signature")
    assert make() == ([], FIXTURE)
    assert make("--microcode=none") == ([], empty)
    assert make("--microcode=amd-ucode", "--microcode=intel-ucode") == ([], FIXTURE)


def test_run_neither_takes_nor_misses_microcode(tmp_path):
    (tmp_path / "intel-ucode").mkdir()
    (tmp_path / "intel-ucode/06-3c-03").write_text("damaged")
    result = ephor("run", "--kernel", guest("tiny"), "--cmdline", "hello", "--machine", "qemu",
                   env={**os.environ, "EPHOR_FIRMWARE": str(tmp_path)})
    assert result.returncode == 0 and "microcode" not in result.stderr


def make_medium(folder, *flags, config=CONFIG, files=FILES):
    image = make_image(folder, config, files, [VERDICT, *flags])
    write_boot_file(image, ".microcode", FIXTURE)
    return image


def qemu_rome(revision, features=",-hypervisor"):
    """QEMU ignores the loader's MSR, so only an update to the revision that it has succeeds."""
    return QEMU.with_cpu(f"max,family=23,model=49,stepping=0,ucode-rev={revision}{features}")


def lines_on_microcode(machine, image, **options):
    with boot_image(machine, image, **options) as console:
        assert console.wait() == 0 and "[a] up" in console.log
        return re.findall(r"\[ephor\] (CPU \d+ has .*|no microcode is .*)", console.log)


@pytest.mark.parametrize("firmware, flags", [
    ("bios", []), ("uefi", []), slow("uefi", ["--uefi-boot=grub"]),
], ids=["grub", "efi", "efi-grub"])
def test_each_way_of_booting_brings_the_file(tmp_path, firmware, flags):
    assert lines_on_microcode(qemu_rome(0x830107c), make_medium(tmp_path, *flags), cpus=2,
                              firmware=firmware) == [
        "CPU 0 has loaded microcode 0x830107c over 0x830107c"]


@pytest.mark.parametrize("machine, revision, update", [
    (BOCHS_INTEL.with_cpu("corei7_haswell_4770"), 0x12, 0x28),
    slow(BOCHS_AMD, 0x8001100, 0x8001139)], ids=str)
def test_every_cpu_tries_and_survives_a_fault(tmp_path, machine, revision, update):
    """Bochs is given MSRs with a fixed revision and platform, and raises #GP for the loader's."""
    values = {0x8b: revision << 32, 0x17: 1 << 50} if machine != BOCHS_AMD else {0x8b: revision}
    (tmp_path / "msrs").write_text("".join(
        f"{msr:x} 0 {value >> 32:08x} {value % 2**32:08x} 0 0 ffffffff ffffffff\n"
        for msr, value in values.items()))
    assert lines_on_microcode(machine, make_medium(tmp_path), cpus=2,
                              emulator_options=[f'cpu: msrs="{tmp_path}/msrs"']) == [
        f"CPU {cpu} has refused microcode {update:#x} over {revision:#x}" for cpu in range(2)]


@pytest.mark.slow
@pytest.mark.parametrize("machine, flags", [
    (qemu_rome(0x8301000, ""), []), (BOCHS_INTEL, []),
    (qemu_rome(0x8301000), ["--boot-option=microcode=off"]),
], ids=["hypervisor", "bochs", "off"])
def test_nothing_is_loaded(tmp_path, machine, flags):
    assert lines_on_microcode(machine, make_medium(tmp_path, *flags)) == []


@pytest.mark.slow
@pytest.mark.parametrize("firmware", ["bios", "uefi"])
def test_a_medium_boots_without_the_file_and_no_image_stands_in(tmp_path, firmware):
    names = {"initrd": "microcode:", "module": ".microcode"}
    config = CONFIG + "".join(small_partition(key, "tiny", autostart="no", initrd=name)
                              for key, name in names.items())
    image = make_medium(tmp_path, config=config,
                        files={**FILES, **dict.fromkeys(names.values(), FIXTURE)})
    mtools("mdel", image, "::/ephor/.microcode")
    assert lines_on_microcode(qemu_rome(0x8301000), image, firmware=firmware) == []


@pytest.mark.slow
def test_a_damaged_file_is_named_once(tmp_path):
    image = make_medium(tmp_path)
    write_boot_file(image, ".microcode", FIXTURE[:-1])
    assert lines_on_microcode(qemu_rome(0x8301000), image, cpus=2) == [
        "no microcode is loaded: its file is damaged, or of another version"]
