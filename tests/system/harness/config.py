"""Writes ephor.conf. Its sections are plain text, so they join with +."""

from pathlib import Path
from typing import Mapping, Optional, Union

# A Path stands for that file's contents.
Contents = Union[Path, bytes, str]
Files = Mapping[str, Contents]

# These skip self-tests that take half of an emulated boot.
FAST_LINUX = "quiet cryptomgr.notests initcall_blacklist=ftrace_check_for_weak_functions"


def partition_section(name: str, keys: Mapping[str, object]) -> str:
    """The key on_crash is written as `on-crash`."""
    lines = [f"{key.replace('_', '-')} = {value}\n" for key, value in keys.items()]
    return f"[partition {name}]\n" + "".join(lines)


def small_partition(name: str, kernel: str, cmdline: str = "", **keys: object) -> str:
    """A partition for one of the small kernels of tests/guests."""
    return partition_section(name, {"kernel": kernel, "cmdline": f'"{cmdline}"', "memory": "2M",
                                    **keys})


def linux_partition(name: str = "linux", cmdline: str = f"console=ttyS0 {FAST_LINUX}",
                    **keys: object) -> str:
    """A partition that boots LINUX_FILES."""
    return partition_section(name, {"kernel": "vmlinuz", "initrd": "initrd.cpio",
                                    "cmdline": cmdline, "memory": "128M", **keys})


def write_config(folder: Path, config: Contents, files: Optional[Files] = None) -> Path:
    """Puts ephor.conf and the files that it names into `folder`, and returns its path."""
    for name, contents in {**(files or {}), "ephor.conf": config}.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        if isinstance(contents, Path):
            path.symlink_to(contents.resolve(strict=True))
        else:
            path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return folder / "ephor.conf"
