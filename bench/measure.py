"""Runs tests/guests/bench.c under Ephor, on an emulator that counts instructions."""

from tests.system.harness import Console, Machine
from tests.system.harness.partitions import (await_line, boot_small, results, run_to_end,
                                             small_partition)

# Instructions, by the name of what was measured.
Figures = dict[str, int]

PARTITION_COUNTS = [2, 256]

# Weights that give a turn of 20,000 to 40,000 instructions at each emulator's clock rate.
TURN_WEIGHTS = {"qemu": 1, "bochs": 10}


def boot_counting(machine: Machine, mitigations: str, *sections: str) -> Console:
    return boot_small(machine, f"[system]\nmitigations = {mitigations}\n", *sections,
                      count_instructions=True, timeout=900)


def measure_exits(machine: Machine, mitigations: str) -> Figures:
    with boot_counting(machine, mitigations, small_partition("bench", "bench")) as console:
        return results(console, "bench")


def measure_switch(machine: Machine, mitigations: str, count: int) -> int:
    """The measuring partition starts last, when the others spin and the console is quiet."""
    weight = TURN_WEIGHTS[machine.emulator]
    rivals = [small_partition(f"p{number}", "bench", "spin", weight=weight)
              for number in range(1, count)]
    meter = small_partition("bench", "bench", f"partitions={count}", weight=weight, autostart="no")
    with boot_counting(machine, mitigations, *rivals, meter) as console:
        await_line(console, f"p{count - 1}: started")
        run_to_end(console, "bench")
        return results(console, "bench")["switch"]


def measure(machine: Machine, mitigations: str) -> Figures:
    switches = {f"switch_{count}": measure_switch(machine, mitigations, count)
                for count in PARTITION_COUNTS}
    return {**measure_exits(machine, mitigations), **switches}
