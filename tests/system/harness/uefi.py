"""Disks for guests with UEFI."""

import hashlib
import subprocess
import uuid
from pathlib import Path
from typing import Mapping

from .paths import BUILD
from .sizes import MIB

APPLICATION = BUILD / "tests/guests/uefi.efi"
VARIABLES_SIZE = 528 * 1024


def uefi_disk(path: Path, files: Mapping[str, Path], size_mib: int = 4) -> Path:
    """A GPT with one EFI system partition. `files` go into its folder EFI/BOOT."""
    with path.open("wb") as disk:
        disk.truncate(size_mib * MIB)
    subprocess.run(["/usr/sbin/sfdisk", "--quiet", "--no-tell-kernel", path], check=True,
                   input=f"label: gpt\nstart=1MiB, size={size_mib - 2}MiB, type=uefi".encode())
    volume = ["-i", f"{path}@@{MIB}"]
    subprocess.run(["mformat", *volume, "-T", str((size_mib - 2) * 2048)], check=True)
    subprocess.run(["mmd", *volume, "::EFI", "::EFI/BOOT"], check=True)
    for name, source in files.items():
        subprocess.run(["mcopy", *volume, source, f"::EFI/BOOT/{name}"], check=True)
    return path


def uefi_iso(path: Path, application: Path) -> Path:
    """A disc that only UEFI can boot."""
    tree = path.with_suffix(".d")
    tree.mkdir()
    disk = uefi_disk(path.with_suffix(".esp"), {"BOOTX64.EFI": application})
    (tree / "esp.img").write_bytes(disk.read_bytes()[MIB:-MIB])
    subprocess.run(["xorriso", "-as", "mkisofs", "-quiet", "-o", path, "-e", "esp.img",
                    "-no-emul-boot", tree], check=True, stderr=subprocess.DEVNULL)
    return path


def partition_uuid(name: str) -> uuid.UUID:
    digest = bytearray(hashlib.sha256(name.encode()).digest()[:16])
    digest[6] = digest[6] & 0x0f | 0x80
    digest[8] = digest[8] & 0x3f | 0x80
    return uuid.UUID(bytes=bytes(digest))
