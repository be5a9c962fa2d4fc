"""Partitions that run tests/guests/tiny.c, made and watched through the shell."""

import json
import re
from pathlib import Path
from typing import Any

from .console import Console
from .partitions import small_partition
from .paths import guest

TINY = "kernel=tiny memory=2M"


def tiny_files() -> dict[str, Path]:
    return {"tiny": guest("tiny")}


def tiny_config(name: str, actions: str, kernel: str = "tiny", **keys: object) -> str:
    """A partition that runs tests/guests/tiny.c."""
    return small_partition(name, kernel, actions, **keys)


def create(console: Console, name: str, actions: str, keys: str = "") -> None:
    answer = console.shell(f'create {name} {TINY} cmdline="{actions}" {keys}')
    assert f"[loader] {name}: created" in answer, answer


def ask(console: Console, command: str) -> Any:
    """The answer of a command with --json."""
    lines = console.shell(f"{command} --json").splitlines()
    (answer,) = [line for line in lines if line.startswith("{")]
    return json.loads(answer)


def states(console: Console) -> dict[str, str]:
    return {entry["name"]: entry["state"] for entry in ask(console, "list")["partitions"]}


def wait_for(console: Console, pattern: str, count: int = 1) -> None:
    """Until that many whole lines of the log match, whether they have been read or not."""
    line = re.compile(f"^(?:{pattern})\n", re.MULTILINE)
    while len(line.findall(console.log)) < count:
        console.expect(r"(?s).*\n")


def lines_of(console: Console, name: str) -> list[str]:
    """A partition's lines and those about it, in order."""
    prefixes = (f"[{name}] ", f"[loader] {name}: ")
    return [line for line in console.log.split("\n") if line.startswith(prefixes)]
