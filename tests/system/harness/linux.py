"""Gives a Linux guest more files, and gets back to its prompt."""

import lzma
import re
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
