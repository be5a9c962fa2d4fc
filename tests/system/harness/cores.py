"""Reads what `ephor remote`'s dump and profile have made."""

import subprocess
from collections import Counter
from pathlib import Path
from typing import Optional

from .boot import DEFAULT_TIMEOUT


def in_gdb(symbols: Optional[Path], core: Path, *commands: str) -> str:
    """All that gdb prints."""
    result = subprocess.run(
        ["gdb", "-nx", "-batch", *(f"--eval-command={line}" for line in commands),
         *([str(symbols)] if symbols else []), "--core", str(core)],
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=DEFAULT_TIMEOUT)
    print(result.stdout)
    return result.stdout


def stacks_of(folded: str) -> "Counter[str]":
    return Counter({stack: int(count) for stack, count in map(str.split, folded.splitlines())})
