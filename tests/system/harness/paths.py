"""Where `./dev build` leaves what the tests need."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / "build"
EPHOR = BUILD / "ephor"
VMLINUZ = BUILD / "guests/vmlinuz"
INITRD = BUILD / "guests/initrd.cpio"
MODULES = BUILD / "guests/modules"

# The images that linux_partition() names.
LINUX_FILES = {"vmlinuz": VMLINUZ, "initrd.cpio": INITRD}


def guest(name: str) -> Path:
    """One of the small kernels of tests/guests."""
    return BUILD / f"tests/guests/{name}.bzimage"
