"""What Lacon's context checks cost, and what paravirtualization saves it."""

from pathlib import Path

from tests.system.harness import Machine
from tests.system.harness.lacon import (BARE, FULL, LACON, LACON_UNGUARDED, MODES, PARAVIRT,
                                        boot_lacon, run_bench)

from .rows import Figures
from .table import format_rows

UNGUARDED = "bare, without the guard"

IPC_ROWS = {
    "ipc": "IPC round trip",
    "first_call": "connecting, and a round trip",
    "ipc_across": "round trip to a context above",
}
DEVICE_ROWS = {
    "console": "line of 64 bytes to the console",
    "timer": "timer tick, and setting the next",
}


def measure_one(machine: Machine, mode: str, kernel: Path) -> Figures:
    with boot_lacon(machine, mode, kernel, count_instructions=True) as console:
        return dict(run_bench(console))


def measure_lacon(machine: Machine) -> dict[str, Figures]:
    figures = {mode: measure_one(machine, mode, LACON) for mode in MODES}
    return {**figures, UNGUARDED: measure_one(machine, BARE, LACON_UNGUARDED)}


def format_lacon(title: str, figures: dict[str, Figures]) -> str:
    checks = [[f"Lacon, {title}", "with checks", "without", "cost"]]
    for key, label in IPC_ROWS.items():
        guarded, unguarded = figures[BARE][key], figures[UNGUARDED][key]
        checks.append([label, str(guarded), str(unguarded), f"{guarded / unguarded - 1:.1%}"])

    devices = [[f"Lacon, {title}", "bare", "emulated", "paravirtual", "ratio"]]
    for key, label in DEVICE_ROWS.items():
        ratio = figures[FULL][key] / figures[PARAVIRT][key]
        devices.append([label, *(str(figures[mode][key]) for mode in MODES), f"{ratio:.1f}"])
    return format_rows(checks) + "\n\n" + format_rows(devices)
