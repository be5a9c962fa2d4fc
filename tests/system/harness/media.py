"""Boot media other than the image of `ephor image -o`: for the machine, and for guests' BIOS."""

import shutil
import struct
import subprocess
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Mapping, Sequence

from .boot import ephor
from .config import Files, write_config
from .paths import ROOT
from .sizes import MIB

GRUB = Path("/usr/lib/grub/i386-pc")

SECTOR = 512
PARTITION_TABLE = 446
EFI_SYSTEM_PARTITION = 0xef


def make_folder(scratch: Path, config: str, files: Files, flags: Sequence[str] = ()) -> Path:
    """Runs `ephor image --dir`, and returns that folder."""
    folder = scratch / "esp"
    result = ephor("image", write_config(scratch, config, files), "--dir", folder, *flags)
    assert result.returncode == 0, result.stderr
    return folder


def make_efi_disk(folder: Path) -> Path:
    """A disk with one EFI system partition, which holds what `folder` does."""
    disk = folder.with_name("disk.img")
    sectors = 16 * MIB // SECTOR
    with disk.open("wb") as file:
        file.seek(PARTITION_TABLE)
        file.write(struct.pack("<4xB3xII48x", EFI_SYSTEM_PARTITION, MIB // SECTOR, sectors))
        file.write(b"\x55\xaa")
        file.truncate(MIB + sectors * SECTOR)
    volume = ["-i", f"{disk}@@{MIB}"]
    subprocess.run(["mformat", *volume, "-h", "64", "-s", "32", "-T", str(sectors), "::"],
                   check=True)
    subprocess.run(["mcopy", *volume, "-s", *folder.iterdir(), "::"], check=True)
    return disk


def make_grub_cd(folder: Path, script: str) -> Path:
    """A CD with the distribution's GRUB, which runs `script` and knows nothing of Ephor."""
    image = folder.with_name("grub.iso")
    (folder / "boot/grub").mkdir(parents=True)
    (folder / "boot/grub/grub.cfg").write_text(script)
    subprocess.run(["grub-mkrescue", "--fonts=", "--locales=", "--themes=", "-o", image, folder],
                   check=True, capture_output=True)
    return image


def boot_sector_disk(path: Path) -> Path:
    subprocess.run(["nasm", "-o", path, ROOT / "tests/guests/boot_sector.asm"], check=True)
    path.write_bytes(path.read_bytes() + bytes(512))
    return path


def make_tree(folder: Path, files: Mapping[str, Path], script: str) -> None:
    folder.mkdir()
    for name, source in files.items():
        shutil.copy(source, folder / name)
    (folder / "grub.cfg").write_text(script)


def make_grub(kind: str, prefix: str, *modules: str) -> bytes:
    with NamedTemporaryFile() as image:
        subprocess.run(["grub-mkimage", "--format", kind, "--prefix", prefix, "--output",
                        image.name, "biosdisk", "normal", "echo", "linux", *modules], check=True)
        return image.read()


def grub_disk(path: Path, files: Mapping[str, Path], script: str, size_mib: int = 4) -> Path:
    """GRUB in the first MiB, and then one partition with ext4."""
    make_tree(path.with_suffix(".d"), files, script)
    with path.open("wb") as disk:
        disk.write((GRUB / "boot.img").read_bytes()[:440].ljust(512, b"\0"))
        disk.write(make_grub("i386-pc", "(,msdos1)/", "part_msdos", "ext2"))
        disk.truncate(size_mib * MIB)
    subprocess.run(["/usr/sbin/sfdisk", "--quiet", "--no-tell-kernel", path], check=True,
                   input=b"start=1MiB, bootable")
    subprocess.run(["/usr/sbin/mke2fs", "-q", "-t", "ext4", "-d", path.with_suffix(".d"),
                    "-E", f"offset={MIB}", path, f"{size_mib - 1}M"], check=True)
    return path


def grub_iso(path: Path, files: Mapping[str, Path], script: str, hybrid: bool = False) -> Path:
    """Unless it is hybrid, it boots only by El Torito."""
    tree = path.with_suffix(".d")
    make_tree(tree, files, script)
    (tree / "grub.img").write_bytes(make_grub("i386-pc-eltorito", "/", "iso9660"))
    as_disk = ["--grub2-boot-info", "--grub2-mbr", str(GRUB / "boot_hybrid.img")] if hybrid else []
    subprocess.run(["xorriso", "-as", "mkisofs", "-quiet", "-r", "-o", path, "-b", "grub.img",
                    "-no-emul-boot", "-boot-load-size", "4", "-boot-info-table", *as_disk, tree],
                   check=True, stderr=subprocess.DEVNULL)
    return path
