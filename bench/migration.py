"""What it takes to move the last of a Linux guest from one QEMU to another."""

from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.system.harness import KIB, Machine
from tests.system.harness.migration import (ANSWER_SIZE, Box, Stream, await_progress, migrant,
                                            migrant_files)
from tests.system.harness.qmp import Monitor

from .guests import TIMEOUT
from .rows import Figures

MOVES = 3
DIRTIED_KIB = 4096  # in each second

# An instruction takes a nanosecond, and a wait for the other machine as long as it really does.
COUNTING = ["-icount", "shift=0", "-global", "x86_64-cpu.x2apic=off"]


def move_and_count(source: Box, target: Box, monitors: list[Monitor]) -> tuple[int, int]:
    """
    The instructions of both machines and the bytes, from the answer to the last round until the
    target has said that the guest runs. That is a little longer than the guest stands still.
    """
    def instructions() -> int:
        return sum(monitor.run("query-replay")["icount"] for monitor in monitors)

    with Stream(source, "send", "linux") as sender, Stream(target, "receive", "linux") as receiver:
        before, is_end = 0, False
        while not is_end:
            data, is_end = sender.read_round(receiver.write)
            answer = receiver.read(ANSWER_SIZE)
            before = before if is_end else instructions()
            sender.write(answer)
        receiver.write(sender.read(ANSWER_SIZE))
        assert receiver.finish() == sender.finish() == '{"status":0}'
        spent = instructions() - before
    source.remote.output("stop", "linux", "--force")
    source.remote.output("volume", "delete", "linux.moved")
    return spent, len(data)


def measure_migration(machine: Machine, mitigations: str) -> Figures:
    if machine.emulator != "qemu":
        return {}
    config = migrant("linux", f"memory={DIRTIED_KIB}", memory="512M", autostart="no")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="ephor-bench-")))
        files = migrant_files(folder)
        monitors = [Monitor(folder / name) for name in "ab"]
        boxes = [stack.enter_context(Box(
            machine, monitor.folder, config, files, system=f"mitigations = {mitigations}\n",
            memory="704M", emulator_options=COUNTING + monitor.options, timeout=TIMEOUT))
            for monitor in monitors]
        boxes[0].remote.output("start", "linux")
        moves = []
        for _ in range(MOVES):
            await_progress(boxes[0], "linux", pages=2048)
            moves.append(move_and_count(boxes[0], boxes[1], monitors))
            boxes.reverse()
        await_progress(boxes[0], "linux")
    return {"stop": median(spent for spent, _ in moves) / 1e6,
            "stop_bytes": median(size for _, size in moves) / KIB}
