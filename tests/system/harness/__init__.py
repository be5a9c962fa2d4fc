"""Boots Ephor through the real `ephor` command, for the system tests and the benchmark."""

from .boot import (boot, boot_bare, boot_image, ephor, linux_config, make_image, write_config)
from .console import LINUX_PROMPT, SHELL_PROMPT, Console
from .machines import BOCHS_AMD, BOCHS_INTEL, MACHINES, QEMU, Machine
from .paths import BUILD, EPHOR, INITRD, LINUX_FILES, MODULES, ROOT, VMLINUZ, guest

__all__ = [
    "BOCHS_AMD", "BOCHS_INTEL", "BUILD", "Console", "EPHOR", "INITRD", "LINUX_FILES",
    "LINUX_PROMPT", "MACHINES", "MODULES", "Machine", "QEMU", "ROOT", "SHELL_PROMPT", "VMLINUZ",
    "boot", "boot_bare", "boot_image", "ephor", "guest", "linux_config", "make_image",
    "write_config",
]
