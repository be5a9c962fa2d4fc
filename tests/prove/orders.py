"""Has spin check the models of spin/ under x86's memory order. See docs/concurrency.md."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tests.prove.catalog import Fault

FOLDER = Path(__file__).parent / "spin"
TIME_LIMIT = 900

# A search that runs out of memory or depth says so, and then proves nothing.
COMPILE = ["gcc", "-w", "-DSAFETY", "-DMEMLIM=2000", "pan.c", "-o", "pan"]
SEARCH = ["./pan", "-w22"]
INCOMPLETE = re.compile("Search not completed|max search depth too small")
# Such a statement is a mistake in the model, unless it is the end of an endless process.
UNREACHED = re.compile(r'\.pml:\d+, state \d+, "(?!-end-)')


@dataclass
class Model:
    """It is spin/NAME.pml. A fault's `breaks` is part of the assertion that spin must refute."""

    name: str
    faults: list[Fault]
    quick: bool = True


UNDELIVERED = "delivered==sent"
STALE = "tlb&freed"

MODELS = [
    Model("wake_up", [
        Fault("wake_up.pml", "fence();\n    kicked", "kicked", UNDELIVERED),
        Fault("wake_up.pml", ":: load(PENDING) == WORK_POSTED -> spin_unlock",
              ":: true -> spin_unlock", "==banned"),
        Fault("wake_up.pml", ":: !load(PENDING) -> store(STATE, SCHED_ASLEEP)",
              ":: store(STATE, SCHED_ASLEEP)", UNDELIVERED),
        Fault("wake_up.pml", ":: home == load(HOME) -> break", ":: true -> break", UNDELIVERED),
        Fault("wake_up.pml", "atomic_clear(PENDING, WORK_POSTED);", "store(PENDING, 0);",
              "==banned"),
    ]),
    Model("flush", [
        Fault("flush.pml", "spin_lock(LOCK); interrupt = load(STATE) == SCHED_RUNNING; "
              "spin_unlock(LOCK);", "interrupt = load(STATE) == SCHED_RUNNING;", "found&freed"),
        Fault("flush.pml", ":: model_epoch != load(EPOCH) ->", ":: false ->", "model_" + STALE),
        Fault("flush.pml", "work = work || taken;", "work = taken;", "freed"),
        Fault("flush.pml", "fence(); kicked = true", "skip", "freed==3"),
    ]),
    Model("service_flush", [
        # With no fence left, the stores of many requests would overflow the buffer.
        Fault("service_flush.pml", "atomic_take(PENDING, old);",
              "len(cpu[me].buffer) <= 1; store(PENDING, 0);", STALE),
    ]),
    Model("loader_wait", [
        Fault("loader_wait.pml", "atomic_take(PENDING_EVENTS, events);",
              "if :: load(PENDING_EVENTS) -> atomic_take(PENDING_EVENTS, events) "
              ":: else -> events = false fi;", "seen==posted"),
    ]),
    Model("virtqueue", [
        Fault("virtqueue.pml", "store(AVAIL_EVENT, next); fence();", "store(AVAIL_EVENT, next);",
              "completed==3"),
        Fault("virtqueue.pml", "store(USED, next); fence();", "store(USED, next);", "completed==3"),
    ]),
]


def search(model: Model, fault: Fault | None) -> str:
    """What spin says, or else the first program that fails."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(FOLDER, folder, dirs_exist_ok=True)
        if fault:
            text = (FOLDER / fault.file).read_text()
            if text.count(fault.right) != 1:
                return f"{fault.file} must have '{fault.right}' once: update tests/prove/orders.py"
            Path(folder, fault.file).write_text(text.replace(fault.right, fault.wrong))
        for command in ["spin", "-a", f"{model.name}.pml"], COMPILE, SEARCH:
            result = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True,
                                    stderr=subprocess.STDOUT, timeout=TIME_LIMIT)
            if result.returncode != 0:
                break
        return result.stdout


def check_model(model: Model, fault: Fault | None) -> tuple[bool, str]:
    """Whether the run shows what it should, and in words what it shows."""
    report = search(model, fault)
    if fault and re.search(f"assertion violated .*{re.escape(fault.breaks)}", report):
        return True, f"a fault breaks '{fault.breaks}'"
    states = re.search(r"errors: 0\n *(\S+) states, stored", report)
    if not fault and states and not INCOMPLETE.search(report) and not UNREACHED.search(report):
        return True, f"its assertions hold in all {states[1]} states"
    heading = f"'{fault.wrong}' does not break '{fault.breaks}'\n" if fault else ""
    return False, (heading + report).replace("\n", "\n    ")
