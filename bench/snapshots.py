"""Saving and restoring Debian's Linux at its prompt, on QEMU."""

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.system.harness import LINUX_FILES, LINUX_PROMPT, Machine, boot, linux_partition
from tests.system.harness.qmp import Monitor

from .guests import TIMEOUT
from .rows import Figures

ROUNDS = 3


def measure_snapshots(machine: Machine, mitigations: str) -> Figures:
    """QEMU's count of instructions, unlike the TSC, stands still while the CPU halts."""
    if machine.emulator != "qemu":
        return {}
    config = f"[system]\nmitigations = {mitigations}\n" + linux_partition("linux")
    counts: dict[str, list[int]] = {"save": [], "restore": []}
    with TemporaryDirectory(prefix="ephor-bench-") as folder:
        monitor = Monitor(Path(folder))
        with boot(machine, config, LINUX_FILES, cpus=1, memory="640M", count_instructions=True,
                  emulator_options=monitor.options, timeout=TIMEOUT) as console:
            console.send_line("console linux")
            console.expect_text(LINUX_PROMPT)
            console.detach()
            for command in [*counts] * ROUNDS:
                before = monitor.run("query-replay")["icount"]
                answer = console.shell(f"{command} linux")
                counts[command].append(monitor.run("query-replay")["icount"] - before)
                assert f"linux: {command}d" in answer, answer
    return {command: median(each) / 1e6 for command, each in counts.items()}
