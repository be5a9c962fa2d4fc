"""The ways to start a machine. Each returns its Console at once."""

import os
import re
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Optional, Sequence

from .config import Contents, Files, write_config
from .console import EMULATOR_LOG, Console
from .machines import Machine, slow_clock
from .paths import EPHOR, guest

# No uplink of a test or a benchmark reaches anything, however it starts the command.
os.environ["EPHOR_OFFLINE"] = "1"

# Generous, since it only has to end a run that hangs, on a host that may be busy.
DEFAULT_TIMEOUT = 300

# A flag of `ephor image`, for an image whose run shall end with a meaningful exit status.
VERDICT = "--boot-option=verdict=0x2e8"


def ephor(*arguments: object, **options: Any) -> "subprocess.CompletedProcess[str]":
    """Runs the command to its end, without a terminal. `options` go to subprocess.run()."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("timeout", DEFAULT_TIMEOUT)
    return subprocess.run([str(EPHOR), *map(str, arguments)], capture_output=True, text=True,
                          errors="replace", **options)


def make_image(folder: Path, config: Contents, files: Optional[Files] = None,
               flags: Sequence[str] = ()) -> Path:
    """Runs `ephor image`, and returns that image. Less room than by default is quicker to make."""
    image = folder / "ephor.iso"
    result = ephor("image", write_config(folder, config, files), "-o", image, "--free=4M", *flags)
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
        extra += slow_clock(machine, 0)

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


def boot_small(machine: Machine, *sections: str, **options: Any) -> Console:
    """Boots with the kernels of tests/guests that the sections name. One CPU is the default."""
    config = "".join(sections)
    kernels = {name: guest(name) for name in re.findall(r"(?m)^kernel = (.*)", config)}
    options.setdefault("cpus", 1)
    return boot(machine, config, kernels, **options)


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
