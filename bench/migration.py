"""What it takes to move the last of a Linux guest: under Ephor, and under QEMU with KVM."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.system.harness import KIB, VMLINUZ, Machine
from tests.system.harness.migration import (ANSWER_SIZE, Box, Stream, await_progress, migrant,
                                            migrant_cmdline, migrant_files, migrant_initrd)
from tests.system.harness.qmp import Monitor

from .guests import TIMEOUT, Guest
from .peers import SCRIPTS, boot_kvm_root, kvm_root, qemu_arguments
from .rows import Figures

MOVES = 3
MEGABYTES = 512
WORK = "memory=4096"  # KiB that it changes in each second

# An instruction takes a nanosecond, and a wait for the other machine as long as it really does.
COUNTING = ["-icount", "shift=0", "-global", "x86_64-cpu.x2apic=off"]


def move_and_count(source: Box, target: Box, monitors: list[Monitor]) -> Figures:
    """
    The instructions of both machines and the bytes, from the answer to the last round until the
    source has handed the guest over, and the target has said that it runs. That is a little longer
    than the guest stands still.
    """
    def instructions(monitor: Monitor) -> int:
        return int(monitor.run("query-replay")["icount"])

    with Stream(source, "send", "linux") as sender, Stream(target, "receive", "linux") as receiver:
        before, is_end = [0, 0], False
        while not is_end:
            data, is_end = sender.read_round(receiver.write)
            answer = receiver.read(ANSWER_SIZE)
            before = before if is_end else list(map(instructions, monitors))
            sender.write(answer)
        hand_over = sender.read(ANSWER_SIZE)
        at_source = instructions(monitors[0]) - before[0]
        receiver.write(hand_over)
        assert receiver.finish() == '{"status":0}'
        at_target = instructions(monitors[1]) - before[1]
        assert sender.finish() == '{"status":0}'
    source.remote.output("stop", "linux", "--force")
    source.remote.output("volume", "delete", "linux.moved")
    return {"stop": (at_source + at_target) / 1e6, "source_stop": at_source / 1e6,
            "stop_bytes": len(data) / KIB}


def measure_migration(machine: Machine, mitigations: str) -> Figures:
    if machine.emulator != "qemu":
        return {}
    config = migrant("linux", WORK, memory=f"{MEGABYTES}M", autostart="no")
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
            monitors.reverse()
        await_progress(boxes[0], "linux")
    return {key: median(move[key] for move in moves) for key in moves[0]}


def measure_kvm_migration(machine: Machine, mitigations: str) -> Figures:
    """QEMU's own figure. A millisecond is a million instructions, or a halt of that length."""
    folder = TemporaryDirectory(prefix="ephor-bench-")
    initrd = Path(folder.name) / "initrd.cpio"
    initrd.write_bytes(migrant_initrd(Path(folder.name)))
    guest = Guest(VMLINUZ, migrant_cmdline(WORK), MEGABYTES, initrd=initrd)
    root = kvm_root(Path(folder.name))
    root.add_guest(guest, "")
    root.add("/migrate", SCRIPTS / "migrate")
    (root.path / "guests").write_text(f"set -- {shlex.join(qemu_arguments(guest))}\n. /migrate\n")
    with boot_kvm_root(machine, folder, root, f"mitigations={mitigations}", 2 * MEGABYTES,
                       {}) as console:
        return {"source_stop": int(console.expect(r"\ndowntime: (\d+) ms")[1])}
