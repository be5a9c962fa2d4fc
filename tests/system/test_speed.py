"""Limits on path lengths. They are counts of instructions, so the host's load has no say."""

import json
import subprocess
import sys

import pytest

from bench.guests import combine_rounds
from harness import BOCHS_AMD, BOCHS_INTEL, MACHINES, QEMU, ROOT
from harness.marks import slow

# With mitigations off, on each of MACHINES. QEMU lacks nRIP, so it has to fetch instructions.
LIMITS = {
    "cpuid": (590, 120, 140),
    "pic": (140, 150, 175),
    "rtc": (480, 480, 480),
    "pci": (520, 520, 520),
    "hypercall": (740, 255, 275),
    "xapic": (890, 890, 890),
    "timer_write": (830, 300, 300),
    "eoi": (830, 400, 400),
    "ipi": (7300, 4700, 4700),
    "read_4k": (5500, 5500, 5500),
    "packet_small": (5800, 5600, 5600),
}


def run_bench(machine, folder, *rows):
    output = folder / "bench.json"
    run = subprocess.run([sys.executable, "-m", "bench", "--machine", machine.name,
                          "--mitigations", "off", "--peer", "none", "--json", output,
                          *(f"--row={row}" for row in rows)],
                         cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    figures = json.loads(output.read_text())["ephor"][machine.name]["off"]
    assert all(f" {figures[row]} " in run.stdout for row in rows)
    return figures


@pytest.fixture(scope="module")
def figures(machine, tmp_path_factory):
    return run_bench(machine, tmp_path_factory.mktemp("bench"), *LIMITS)


@pytest.mark.parametrize("row", LIMITS)
def test_a_path_is_short(machine, figures, row):
    assert 2 * figures["nothing"] < figures[row] <= LIMITS[row][MACHINES.index(machine)]


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL), slow(BOCHS_AMD)], ids=str,
                         indirect=True, scope="module")
def test_a_switch_does_not_grow_with_the_partitions(machine, figures, tmp_path):
    switches = run_bench(machine, tmp_path, "switch_2", "switch_256")
    assert figures["cpuid"] < switches["switch_256"] <= 1.1 * switches["switch_2"]


def test_a_disturbed_round_spoils_no_figure():
    rounds = [(21000, 21727), (20000, 20727), (35000, 20500)]
    printed = [pair for sizes in rounds for pair in zip(["packet_small", "packet_large"], sizes)]
    assert combine_rounds(printed) == {"packet_small": 20000, "packet_large": 20500,
                                       "packet_byte": 0.5}
