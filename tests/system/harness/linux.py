"""Gives a Linux guest more files, and gets back to its prompt."""

import lzma
import re
import struct
import subprocess
from pathlib import Path

from .console import LINUX_PROMPT, Console
from .paths import INITRD


def initrd_with(tree: Path, base: Path = INITRD) -> bytes:
    """`base`, followed by a second archive with all that lies in the folder `tree`."""
    names = "".join(f"{path.relative_to(tree)}\n" for path in sorted(tree.rglob("*")))
    return base.read_bytes() + subprocess.check_output(
        ["cpio", "--create", "--format=newc", "--quiet"], cwd=tree, input=names.encode())


def read_module(tree: Path, name: str) -> bytes:
    """The kernel module of that name, unpacked. From Debian 13 on, modules are compressed."""
    (path,) = tree.rglob(re.sub("[-_]", "[-_]", name) + ".ko*")
    return lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()


def vmlinux(bzimage: Path) -> bytes:
    """The ELF file within a bzImage, whose last four bytes are its size."""
    image = bzimage.read_bytes()
    offset, length = struct.unpack_from("<II", image, 0x248)
    payload = image[(image[0x1f1] + 1) * 512 + offset:][:length - 4]
    if payload.startswith(b"\xfd7zXZ"):
        return lzma.decompress(payload)
    program = "zstd" if payload.startswith(b"\x28\xb5\x2f\xfd") else "lz4"
    return subprocess.run([program, "-d"], input=payload, capture_output=True, check=True).stdout


def attach(console: Console, name: str) -> None:
    """From Ephor's shell to the prompt of a Linux that has already shown one."""
    console.send_line(f"console {name}")
    # Skip the replay of earlier commands, up to the answer to one that was never given before.
    mark = len(console.raw_log)
    console.send_line(f"echo mark-$(({mark}))")
    console.expect_text(f"mark-{mark}")
    console.expect_text(LINUX_PROMPT)


def vulnerabilities(console: Console) -> dict[str, str]:
    """What the attached Linux says about each flaw of CPUs that it knows."""
    listed = console.linux("grep . /sys/devices/system/cpu/vulnerabilities/* | cut -d/ -f6-")
    return dict(re.findall(r"(\w+):(.*)", listed))
