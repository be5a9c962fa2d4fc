"""The ways to start a machine. Each returns its Console at once."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Mapping, Optional, Sequence, Union

from .console import EMULATOR_LOG, Console
from .machines import Machine
from .paths import EPHOR

# A Path stands for that file's contents.
Contents = Union[Path, bytes, str]
Files = Mapping[str, Contents]

# Generous, since it only has to end a run that hangs, on a host that may be busy.
DEFAULT_TIMEOUT = 300

# These skip self-tests that take half of an emulated boot.
FAST_LINUX = "quiet cryptomgr.notests initcall_blacklist=ftrace_check_for_weak_functions"


def linux_config(name: str = "linux", cmdline: str = f"console=ttyS0 {FAST_LINUX}",
                 **keys: object) -> str:
    """A partition that boots LINUX_FILES. on_crash="stop" gives `on-crash = stop`."""
    settings: dict[str, object] = {"kernel": "vmlinuz", "initrd": "initrd.cpio",
                                   "cmdline": cmdline, "memory": "128M", **keys}
    lines = [f"{key.replace('_', '-')} = {value}\n" for key, value in settings.items()]
    return f"[partition {name}]\n" + "".join(lines)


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


def ephor(*arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
    """Runs the command to its end, without a terminal. `options` go to subprocess.run()."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("timeout", DEFAULT_TIMEOUT)
    return subprocess.run([str(EPHOR), *map(str, arguments)], capture_output=True, text=True,
                          errors="replace", **options)


def make_image(folder: Path, config: Contents, files: Optional[Files] = None,
               flags: Sequence[str] = ()) -> Path:
    """Runs `ephor image`. Add "verdict=0x2e8" as a boot option to get an exit status later."""
    image = folder / "ephor.iso"
    result = ephor("image", write_config(folder, config, files), "-o", image, *flags)
    assert result.returncode == 0, result.stderr
    return image


def start(machine: Machine, arguments: Sequence[str], folder: "TemporaryDirectory[str]", *,
          cpus: Optional[int] = None, memory: Optional[str] = None, firmware: str = "bios",
          boot_options: Sequence[str] = (), emulator_options: Sequence[str] = (),
          flags: Sequence[str] = (), count_instructions: bool = False,
          timeout: float = DEFAULT_TIMEOUT) -> Console:
    """
    The keywords are those of every boot function. `flags` go to `ephor run` as they are. With
    `count_instructions` the TSC advances by one for each instruction, as it always does on Bochs.
    """
    extra = list(emulator_options)
    if machine.emulator == "bochs":
        extra.insert(0, f'log: "{folder.name}/{EMULATOR_LOG}"')
    elif count_instructions:
        extra += ["-icount", "shift=0,sleep=off"]

    command = ["--machine", machine.emulator, "--cpu", machine.cpu, "--firmware", firmware]
    if cpus is not None:
        command += ["--cpus", str(cpus)]
    if memory is not None:
        command += ["--memory", memory]
    command += [f"--boot-option={option}" for option in boot_options]
    command += [f"--emulator-option={option}" for option in extra]
    return Console([*command, *flags, *arguments], folder, timeout)


def boot(machine: Machine, config: Contents, files: Optional[Files] = None, *,
         check: bool = True, **options: Any) -> Console:
    """Boots Ephor. Without `check`, it is left to the loader to find the mistakes."""
    folder = TemporaryDirectory(prefix="ephor-test-")
    arguments = [str(write_config(Path(folder.name), config, files))]
    return start(machine, arguments if check else ["--no-check", *arguments], folder, **options)


def boot_image(machine: Machine, image: Path, *, medium: str = "cd", **options: Any) -> Console:
    """Boots an existing image as a "cd" or a "disk". The image does not change."""
    arguments = ["--image", str(image), "--medium", medium]
    return start(machine, arguments, TemporaryDirectory(prefix="ephor-test-"), **options)


def boot_bare(machine: Machine, kernel: Path, initrd: Optional[Path] = None,
              cmdline: str = "console=ttyS0", **options: Any) -> Console:
    """Boots a bzImage on the emulator itself, through GRUB and without Ephor."""
    arguments = ["--bare", "--kernel", str(kernel), "--cmdline", cmdline]
    if initrd is not None:
        arguments += ["--initrd", str(initrd)]
    return start(machine, arguments, TemporaryDirectory(prefix="ephor-test-"), **options)
