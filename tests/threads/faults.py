"""
faults.py LIBRARY COMPILER...: plants each fault in a copy of its source, links that in place of the
library's, and requires a threaded test to fail for the right reason. Reports in TAP.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]

# A test stops at its first failure. It needs luck for that, so it gets many more rounds than usual.
LENGTH = "200"
TIME_LIMIT = 900

LOST = "stall|lost kick|lost wake-up"
STALE = "stale TLB|data race.* in tlb_"
RACE = "data race"


class Fault(NamedTuple):
    """With `wrong` in place of `right` in `file`, `test` fails with a message that matches."""

    test: str
    message: str
    file: str
    right: str
    wrong: str


SCHED = "hypervisor/sched/sched.c"
PARTITION = "hypervisor/partition/partition.c"
CHANNEL = "hypervisor/paravirt/channel.c"

FAULTS = [
    Fault("halts", LOST, SCHED, " && !atomic_get(&vcpu->pending))", ")"),
    Fault("ipis", LOST, SCHED, "interrupt = cpu != this_cpu();", ""),
    Fault("ipis", LOST, "hypervisor/pc/irq.c", "atomic_swap(&words[word], 0)",
          "({ uint64_t old = atomic_get(&words[word]); atomic_set(&words[word], 0); old; })"),
    Fault("moves", LOST, SCHED, "interrupt = ask_to_decide(to);", "interrupt = false;"),
    Fault("moves", RACE, SCHED, "if (cpu == vcpu->cpu)", "if (cpu)"),
    Fault("reports", LOST, "hypervisor/partition/loader_events.c",
          "atomic_set(&awaited_events, mask);\n    events = atomic_clear(&pending_events, mask)",
          "events = atomic_clear(&pending_events, mask);\n"
          "    atomic_set(&awaited_events, mask);\n    events = events"),
    Fault("channels", LOST, CHANNEL,
          "atomic_clear(&partition->pv.shared->masked[number / 64], bit);\n"
          "    if (atomic_get(&partition->pv.shared->pending[number / 64]) & bit)",
          "bool pending = atomic_get(&partition->pv.shared->pending[number / 64]) & bit;\n"
          "    atomic_clear(&partition->pv.shared->masked[number / 64], bit);\n    if (pending)"),
    Fault("restarts", RACE, PARTITION, "i < cpu_count; i++) {\n        spin_lock",
          "false; i++) {\n        spin_lock"),
    Fault("balloon", STALE, PARTITION, "< epoch &&", "+ 1 < epoch &&"),
    Fault("balloon", STALE, "hypervisor/model/request.c", "backend_flush_nested(model_vcpu);", ""),
    Fault("loader_pages", STALE, "hypervisor/partition/loader_service.c",
          "atomic_get(&service->flush_epoch) < epoch", "false"),
    Fault("grants", STALE, "hypervisor/paravirt/grant.c", "mapping->grant->flush_epoch = epoch;",
          ""),
    Fault("frames", LOST, "device-model/virtio/net.c",
          "!counts[NEEDS_BUFFERS];", "done == 16;"),
    Fault("frames", LOST, "device-model/virtio/queue.c",
          "queue->idle = index == queue->next_available;", "queue->idle = true;"),
    Fault("frames", RACE, "guest-loader/net/inbox.c", "atomic_set(&inbox->count, inbox->count + 1)",
          "__atomic_store_n(&inbox->count, inbox->count + 1, __ATOMIC_RELAXED)"),
]


def run(command: list[str]) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                          timeout=TIME_LIMIT, env={**os.environ, "EPHOR_TEST_LENGTH": LENGTH})


def miss(fault: Fault, library: str, compiler: list[str]) -> str:
    """Why the fault has not been caught; empty if it has."""
    text = (ROOT / fault.file).read_text()
    if text.count(fault.right) != 1:
        return f"the file must have this once, so update tests/threads/faults.py: {fault.right}"
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, Path(fault.file).name), f"{folder}/threads"
        source.write_text(text.replace(fault.right, fault.wrong))
        built = run([*compiler, f"-I{ROOT}", f"-I{ROOT}/include", str(source), library,
                     "-o", program])
        if built.returncode != 0:
            return f"it does not build:\n{built.stdout}"
        result = run([str(ROOT / "tests/threads/run"), program, fault.test])
    if result.returncode != 0 and re.search(fault.message, result.stdout):
        return ""
    return f"status {result.returncode}, and no '{fault.message}' in:\n{result.stdout}"


def main(library: str, *compiler: str) -> int:
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        misses = list(pool.map(lambda fault: miss(fault, library, list(compiler)), FAULTS))
    print(f"1..{len(FAULTS)}")
    for number, (fault, why) in enumerate(zip(FAULTS, misses), 1):
        verdict = "not ok" if why else "ok"
        print(f"{verdict} {number} - {fault.test} notices a fault in {fault.file}")
        for line in why.splitlines():
            print(f"# {line}")
    return 1 if any(misses) else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
