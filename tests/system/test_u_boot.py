"""firmware = u-boot, with tests/guests/rom.asm. test_other_systems.py runs U-Boot itself."""

import subprocess

import pytest

from harness import BOCHS_INTEL, QEMU, ROOT, await_end, boot, ephor, lines_of, write_config
from harness.media import boot_sector_disk

CONFIG = "[partition a]\nfirmware = u-boot\ndisk = disk readonly\nmemory = {}\n"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rom")
    subprocess.run(["nasm", "-o", folder / "rom", ROOT / "tests/guests/rom.asm"], check=True)
    return {"u-boot.rom": (folder / "rom").read_bytes(), "disk": boot_sector_disk(folder / "disk")}


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_the_largest_rom_runs_in_place(machine, files):
    with boot(machine, CONFIG.format("64M"), files, cpus=1) as console:
        assert await_end(console, "a") == "powered off"
        assert "[a] QEMU" in lines_of(console, "a")
        assert "warning" not in console.log


@pytest.mark.parametrize("change, memory, message", [
    (lambda rom: rom, "63M", "U-Boot needs at least 64M"),
    (lambda rom: rom * 2, "64M", "not a ROM image of U-Boot"),
    (lambda rom: rom[:0x10000], "64M", "not a ROM image of U-Boot"),
    (lambda rom: rom[-16:], "64M", "not a ROM image of U-Boot"),
], ids=["memory", "long", "cut", "short"])
def test_check_explains(tmp_path, files, change, memory, message):
    files = {**files, "u-boot.rom": change(files["u-boot.rom"])}
    result = ephor("check", write_config(tmp_path, CONFIG.format(memory), files))
    assert result.returncode == 2 and message in result.stderr
