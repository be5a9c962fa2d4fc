"""Boots Lacon in each of its three ways, and types into its shell."""

import re
from pathlib import Path
from typing import Any

from .boot import boot, boot_bare
from .config import partition_section
from .console import Console
from .machines import Machine, slow_clock
from .paths import BUILD

LACON = BUILD / "guests/lacon/lacon.elf"
LACON_UNGUARDED = BUILD / "guests/lacon/lacon-unguarded.elf"
LACON_PROMPT = r"lacon(:[\w.-]+)?> "

BARE, FULL, PARAVIRT = MODES = ["bare", "fully-virtualized", "paravirtualized"]

# When a task writes while the shell waits, the console erases the prompt, and shows it again.
ERASED_PROMPT = re.compile(r"[^\n]*\r\x1b\[K")


def lacon_partition(name: str, **keys: object) -> str:
    """A section of ephor.conf, for the kernel "lacon.elf"."""
    return partition_section(name, {"kernel": "lacon.elf", "memory": "4M", **keys})


def boot_lacon(machine: Machine, mode: str, kernel: Path = LACON, **options: Any) -> Console:
    """Returns at the first prompt. Time is counted in instructions, whatever the host's load."""
    options["cpus"] = 1
    if not options.get("count_instructions"):
        options["emulator_options"] = slow_clock(machine, shift=4)  # about as slow as Bochs
    if mode == BARE:
        console = boot_bare(machine, kernel, cmdline="", memory="32M", **options)
    else:
        config = "[system]\nconsole = lacon\non-idle = poweroff\n"
        config += lacon_partition("lacon", paravirt="none" if mode == FULL else "auto")
        console = boot(machine, config, {"lacon.elf": kernel}, **options)
    console.expect(LACON_PROMPT)
    return console


def type_line(console: Console, line: str) -> None:
    console.send_line(line)
    console.expect(re.escape(line) + r"\r\n")


def run(console: Console, line: str, until: str = "") -> str:
    """
    Returns what a command prints up to the next prompt. If a task in the background will print
    something too, `until` is a regular expression for that.
    """
    type_line(console, line)
    text = ""
    while not text or not re.search(until, text):
        text += console.expect(rf"(?s).*?{LACON_PROMPT}")[0]
    return ERASED_PROMPT.sub("", text).replace("\r", "").rpartition("\n")[0]


def table(console: Console, line: str) -> list[dict[str, str]]:
    """The rows of `ps`, `contexts` or `services`, by the headings."""
    headings, *rows = run(console, line).splitlines()
    names = headings.split()
    return [dict(zip(names, row.split(maxsplit=len(names) - 1))) for row in rows]


def run_bench(console: Console) -> dict[str, int]:
    figures = re.findall(r"(\w+)=(\d+)", run(console, "bench"))
    return {name: int(value) for name, value in figures}
