"""
Boots Ephor through the real `ephor` command, for the system tests and the benchmark.

A test writes sections (config.py), boots them (boot.py) on a machine (machines.py), and then talks
to its Console (console.py, partitions.py, checks.py). Import all of that from here. What only one
subject needs comes from that subject's module, such as harness.disks or harness.gdb.
"""

from .boot import VERDICT, boot, boot_bare, boot_image, boot_small, ephor, make_image, start
from .checks import END, SUMMARY, read_checks
from .config import FAST_LINUX, Files, linux_partition, small_partition, write_config
from .console import LINUX_PROMPT, SHELL_PROMPT, Console, plain
from .machines import BOCHS_AMD, BOCHS_INTEL, MACHINES, QEMU, Machine, preempts_cli, slow_clock
from .partitions import (TINY_KEYS, await_end, await_line, await_shell, create_tiny, free_memory,
                         lines_of, query, results, run_to_end, states, stats_of)
from .paths import BUILD, EPHOR, INITRD, LINUX_FILES, MODULES, ROOT, VMLINUZ, guest
from .sizes import GIB, KIB, MIB

__all__ = [
    "BOCHS_AMD", "BOCHS_INTEL", "BUILD", "END", "EPHOR", "FAST_LINUX", "GIB", "INITRD", "KIB",
    "LINUX_FILES", "LINUX_PROMPT", "MACHINES", "MIB", "MODULES", "QEMU", "ROOT", "SHELL_PROMPT",
    "SUMMARY", "TINY_KEYS", "VERDICT", "VMLINUZ", "Console", "Files", "Machine", "await_end",
    "await_line", "await_shell", "boot", "boot_bare", "boot_image", "boot_small", "create_tiny",
    "ephor", "free_memory", "guest", "lines_of", "linux_partition", "make_image", "plain",
    "preempts_cli", "query", "read_checks", "results", "run_to_end", "slow_clock",
    "small_partition", "start", "states", "stats_of", "write_config",
]
