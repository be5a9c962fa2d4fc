"""Where `./dev build` leaves what the tests need."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / "build"
EPHOR = BUILD / "ephor"

# `./dev test --rig` names a folder with another release's kernel.
LINUX = Path(os.environ.get("EPHOR_TEST_RIG", BUILD)) / "guests"
VMLINUZ = LINUX / "vmlinuz"
INITRD = LINUX / "initrd.cpio"
MODULES = LINUX / "modules"

# The images that linux_partition() names.
LINUX_FILES = {"vmlinuz": VMLINUZ, "initrd.cpio": INITRD}


def guest(name: str) -> Path:
    """One of the small kernels of tests/guests."""
    return BUILD / f"tests/guests/{name}.bzimage"
