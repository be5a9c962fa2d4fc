"""Looks into images, and makes other boot media: for the machine, and for guests' BIOS."""

import json
import os
import re
import shutil
import struct
import subprocess
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, Mapping, Sequence

from .boot import ephor
from .config import Files, write_config
from .paths import BUILD, ROOT
from .sizes import MIB

GRUB = Path("/usr/lib/grub/i386-pc")

SECTOR = 512
PARTITION_TABLE = 446
EFI_SYSTEM_PARTITION = 0xef
SEAL = 16 * 2048 + 883  # the ISO's field for the application, of one sector's size


def sfdisk(*arguments: object) -> bytes:
    result = subprocess.run(["/usr/sbin/sfdisk", "--quiet", "--no-tell-kernel",
                             *map(str, arguments)], capture_output=True, check=True)
    assert result.stderr == b""
    return result.stdout


def partitions(image: Path) -> Any:
    return json.loads(sfdisk("--json", image))["partitiontable"]["partitions"]


def read_partition(image: Path, number: int) -> bytes:
    partition = partitions(image)[number - 1]
    with image.open("rb") as file:
        file.seek(partition["start"] * SECTOR)
        return file.read(partition["size"] * SECTOR)


def overwrite(path: Path, offset: int, data: bytes) -> None:
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def mtools(program: str, image: Path, *arguments: object) -> bytes:
    """On the image's FAT partition, where names begin with ::/."""
    volume = f"{image}@@{partitions(image)[1]['start'] * SECTOR}"
    return subprocess.run([program, "-i", volume, *map(str, arguments)], check=True,
                          stdout=subprocess.PIPE, env={**os.environ, "LC_ALL": "C.UTF-8"}).stdout


def mcopy(image: Path, *arguments: object) -> bytes:
    return mtools("mcopy", image, "-o", *arguments)


def read_boot_file(image: Path, name: str) -> bytes:
    return mcopy(image, f"::/ephor/{name}", "-")


def write_boot_file(image: Path, name: str, contents: bytes) -> None:
    with NamedTemporaryFile() as file:
        Path(file.name).write_bytes(contents)
        mcopy(image, file.name, f"::/ephor/{name}")


def to_layout_1(image: Path) -> Path:
    """Makes an image what Ephor 0.1.0 wrote, with today's programs copied onto it."""
    for number, partition in enumerate(partitions(image)[3:], 4):
        sfdisk("--part-label", image, number, partition["name"].replace("EPHOR2-", "EPHOR-"))
    overwrite(image, SEAL, b" " * SECTOR)
    script = read_boot_file(image, "grub.cfg").decode()
    script = re.sub(r" medium=\S+", "", script[script.index("multiboot2"):])
    script = re.sub(r"if \[ \$load_disks = auto.*", """\
if [ -z "$medium" ]; then regexp --set medium '^([^,]*)' $root; fi
if [ $load_disks = auto ]; then
  if ! regexp '^hd1?[0-9]$' $medium; then set load_disks=yes; fi
fi""", script)
    write_boot_file(image, "grub.cfg", script.encode())
    return image


def usb_stick(image: Path) -> list[str]:
    """QEMU's options for a stick without a driver, which boots if the first medium does not."""
    return ["-drive", f"file={image},format=raw,if=none,id=stick",
            "-device", "usb-ehci", "-device", "usb-storage,drive=stick,bootindex=1"]


def blank_medium(folder: Path) -> Path:
    (folder / "blank").write_bytes(bytes(MIB))
    return folder / "blank"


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


def grub_iso(path: Path, files: Mapping[str, Path], script: str, hybrid: bool = False,
             modules: Sequence[str] = ()) -> Path:
    """Unless it is hybrid, it boots only by El Torito."""
    tree = path.with_suffix(".d")
    make_tree(tree, files, script)
    (tree / "grub.img").write_bytes(make_grub("i386-pc-eltorito", "/", "iso9660", *modules))
    as_disk = ["--grub2-boot-info", "--grub2-mbr", str(GRUB / "boot_hybrid.img")] if hybrid else []
    subprocess.run(["xorriso", "-as", "mkisofs", "-quiet", "-r", "-o", path, "-b", "grub.img",
                    "-no-emul-boot", "-boot-load-size", "4", "-boot-info-table", *as_disk, tree],
                   check=True, stderr=subprocess.DEVNULL)
    return path


def plant(image: Path, real_program: str, planted_program: str) -> None:
    """Replaces a program that loader.bin contains. Both are named by their paths in the build."""
    loader, real, planted = ((BUILD / path).read_bytes() for path in [
        "guest-loader/loader.bin", real_program, planted_program])
    assert loader.count(real) == 1 and len(planted) <= len(real)
    write_boot_file(image, "loader.bin", loader.replace(real, planted.ljust(len(real), b"\0")))
