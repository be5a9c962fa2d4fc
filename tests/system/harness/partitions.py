"""Partitions that run the small kernels of tests/guests, and what the shell says about them."""

import json
import re
from typing import Any

from .boot import boot
from .console import SHELL_PROMPT, Console
from .machines import BOCHS_AMD, Machine
from .paths import guest

# The last state line of a run.
ENDED = r"(powered off|stopped|crashed: .*|failed to start: .*)\r"


def small_partition(name: str, kernel: str, cmdline: str = "", **keys: object) -> str:
    """A section of ephor.conf. on_crash="stop" gives `on-crash = stop`."""
    settings: dict[str, object] = {"kernel": kernel, "cmdline": f'"{cmdline}"', "memory": "2M"}
    settings.update(keys)
    lines = [f"{key.replace('_', '-')} = {value}\n" for key, value in settings.items()]
    return f"[partition {name}]\n" + "".join(lines)


def preempts_cli(machine: Machine) -> bool:
    """Bochs's AMD-V cannot preempt a guest that spins with interrupts off (see svm/quirks.h)."""
    return machine != BOCHS_AMD


def boot_small(machine: Machine, *sections: str, **options: Any) -> Console:
    """Boots with the kernels that the sections name, on one CPU unless `cpus` says otherwise."""
    config = "".join(sections)
    kernels = {name: guest(name) for name in re.findall(r"(?m)^kernel = (.*)", config)}
    options.setdefault("cpus", 1)
    return boot(machine, config, kernels, **options)


def await_line(console: Console, pattern: str, start: int = 0) -> "re.Match[str]":
    """Like expect(), for a line that may already have gone by since `start` in the raw log."""
    while not (match := re.search(pattern, console.raw_log[start:])):
        console.expect(r"(?s).*\n")
    return match


def await_end(console: Console, name: str, start: int = 0) -> str:
    """Returns how the partition's run ended."""
    return await_line(console, rf"\[loader\] {name}: {ENDED}", start)[1]


def await_shell(console: Console) -> None:
    if SHELL_PROMPT not in console.raw_log:
        console.expect_text(SHELL_PROMPT)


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


def results(console: Console, name: str) -> dict[str, int]:
    """Waits for a guest to power off. Returns the KEY=NUMBER pairs of its "result" lines."""
    end = await_end(console, name)
    assert end == "powered off", f"{name}: {end}"
    lines = " ".join(re.findall(rf"\[{name}\] result (.*)", console.log))
    return {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", lines)}
