"""Follows and steers the partitions of a booted machine, through its log and its shell."""

import json
import re
from typing import Any

from .console import SHELL_PROMPT, Console

# The last state line of a run.
ENDED = r"(powered off|stopped|crashed: .*|failed(?: to start)?: .*)\r"

# For the shell's `create`, on a machine whose configuration names the kernel "tiny".
TINY_KEYS = "kernel=tiny memory=2M"


def await_line(console: Console, pattern: str, start: int = 0, count: int = 1) -> "re.Match[str]":
    """
    Like expect(), for a line that may already have gone by since `start` in the raw log. Waits for
    `count` of them, and returns the last of those. However the output is cut into pieces, it sees
    only whole lines, and leaves exactly what follows that line to expect().
    """
    while True:
        log = console.raw_log
        whole = max(log.rfind("\n") + 1, console.position)
        matches = list(re.finditer(pattern, log[start:whole]))
        if len(matches) >= count:
            match = matches[count - 1]
            console.skip_to(log.find("\n", start + match.end() - 1) + 1)
            return match
        console.skip_to(whole)
        console.expect(r"\n")


def await_end(console: Console, name: str, start: int = 0) -> str:
    """Returns how the partition's run ended."""
    return await_line(console, rf"\[loader\] {name}: {ENDED}", start)[1]


def await_shell(console: Console) -> None:
    """Reads past the first prompt, unless that is behind."""
    if SHELL_PROMPT not in console.raw_log[:console.position]:
        console.expect_text(SHELL_PROMPT)


def lines_of(console: Console, name: str) -> list[str]:
    """A partition's lines and those about it, in order."""
    prefixes = (f"[{name}] ", f"[loader] {name}: ")
    return [line for line in console.log.split("\n") if line.startswith(prefixes)]


def results(console: Console, name: str) -> dict[str, int]:
    """Waits for a guest to power off. Returns the KEY=NUMBER pairs of its "result" lines."""
    end = await_end(console, name)
    assert end == "powered off", f"{name}: {end}"
    lines = " ".join(re.findall(rf"\[{name}\] result (.*)", console.log))
    return {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", lines)}


def create_tiny(console: Console, name: str, actions: str, keys: str = "") -> None:
    """tests/guests/tiny.c lists the actions."""
    answer = console.shell(f'create {name} {TINY_KEYS} cmdline="{actions}" {keys}')
    assert f"[loader] {name}: created" in answer, answer


def run_to_end(console: Console, name: str) -> str:
    """Starts a partition from the shell, and returns how its run ended."""
    await_shell(console)
    start = len(console.raw_log)
    console.send_line(f"start {name}")
    return await_end(console, name, start)


def query(console: Console, command: str) -> Any:
    """The answer to a shell command with --json."""
    await_shell(console)
    console.send_line(f"{command} --json")
    console.expect_text('{"')
    return json.loads('{"' + console.expect(r"(.*\})\r")[1])


def states(console: Console) -> dict[str, str]:
    return {entry["name"]: entry["state"] for entry in query(console, "list")["partitions"]}


def stats_of(console: Console, name: str) -> Any:
    (stats,) = query(console, f"stats {name}")["partitions"]
    return stats


def free_memory(console: Console) -> int:
    return int(query(console, "info")["free_memory"])


def unspent_memory(console: Console) -> int:
    """What is free, and what the loader keeps for its next piece of work."""
    info = query(console, "info")
    return int(info["free_memory"] + info["loader_memory"])
