"""
The real image on CPUs that run at the same instant: QEMU with a host thread for each.

In that mode an XRSTOR on any CPU changes the AMD-V state of CPU 0 without a lock, which can reset
the machine. Root mode executes one only when it gives a CPU to another guest vCPU. So QEMU stays on
one host CPU until each vCPU has a CPU to itself, and the guest never executes one.
"""

import os
import shlex
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from harness import QEMU, await_line, boot_small, small_partition

PAUSES = 20
LAPS = 30


def put_threaded_qemu_on_path(folder, monkeypatch):
    """Returns the file in which that QEMU leaves its process id."""
    name, pid_file = "qemu-system-x86_64", folder / "pid"
    (folder / name).write_text(f"""#!/bin/bash
echo $$ >{shlex.quote(str(pid_file))}
exec taskset --cpu-list {min(os.sched_getaffinity(0))} {shlex.quote(shutil.which(name))} \\
    "${{@/thread=single/thread=multi}}" -name debug-threads=on
""")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return pid_file


def spread_threads(pid):
    """Puts the threads of CPUs 1 and 2 on different host CPUs, and lets that of CPU 0 use any."""
    threads = {}
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(FileNotFoundError, ProcessLookupError):  # a worker may have ended
            threads[(task / "comm").read_text().strip()] = int(task.name)
    host_cpus = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(threads["CPU 0/TCG"], host_cpus)
    os.sched_setaffinity(threads["CPU 1/TCG"], host_cpus[:1])
    os.sched_setaffinity(threads["CPU 2/TCG"], host_cpus[1:])


@pytest.mark.slow
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="it needs two host CPUs")
def test_no_ipi_is_lost_between_cpus_that_run_at_once(tmp_path, monkeypatch):
    pid_file = put_threaded_qemu_on_path(tmp_path, monkeypatch)
    players = small_partition("players", "smp", "vcpus=2 rally", vcpus=2, cpus="1-2")
    with boot_small(QEMU, players, cpus=3) as console:
        await_line(console, "rally: lap 0")
        spread_threads(int(pid_file.read_text()))
        for _ in range(PAUSES):
            console.shell("pause players")
            console.shell("resume players")
        # A resumption would revive a vCPU that has slept on its IPI, so none comes from here on.
        await_line(console, "rally: lap", start=len(console.raw_log), count=LAPS)
