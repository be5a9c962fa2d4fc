"""Limits on path lengths. They are counts of instructions, so the host's load has no say."""

import json
import subprocess
import sys

import pytest

from bench.guests import combine_rounds
from bench.operations import count_unshadowed
from harness import BOCHS_AMD, BOCHS_INTEL, MACHINES, QEMU, ROOT
from harness.marks import slow

MARGIN = 1.03

# As last measured with mitigations off, on each of MACHINES. QEMU lacks nRIP, so it has to fetch
# instructions.
MEASURED = {
    "cpuid": (437, 119, 128),
    "cpuid_slowest": (447, 130, 138),
    "ports": (349, 350, 350),
    "pic": (228, 229, 229),
    "rtc": (437, 440, 439),
    "pci": (501, 505, 503),
    "hypercall": (507, 195, 199),
    "xapic": (710, 687, 710),
    "timer_write": (527, 182, 190),
    "eoi": (542, 246, 234),
    "ipi": (6014, 4141, 4117),
    "read_4k": (4103, 3791, 3772),
    "packet_small": (5487, 5238, 5144),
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
    return run_bench(machine, tmp_path_factory.mktemp("bench"), *MEASURED)


@pytest.mark.parametrize("row", MEASURED)
def test_a_path_is_short(machine, figures, row):
    assert 2 * figures["nothing"] < figures[row] <= MARGIN * MEASURED[row][MACHINES.index(machine)]


@pytest.mark.parametrize("machine", [QEMU, slow(BOCHS_INTEL), slow(BOCHS_AMD)], ids=str,
                         indirect=True, scope="module")
def test_a_switch_does_not_grow_with_the_partitions(machine, figures, tmp_path):
    switches = run_bench(machine, tmp_path, "switch_2", "switch_256")
    assert figures["cpuid"] < switches["switch_256"] <= 1.1 * switches["switch_2"]


def test_only_fields_that_kvm_does_not_shadow_are_counted():
    shadowed = ["mov eax, 0x0000681e", "mov r8, rax", "vmread rax, rax", "vmwrite r8, rax"]
    assert count_unshadowed(shadowed) == 0
    assert count_unshadowed([*shadowed, "vmread rdx, rax"]) == 1  # RAX is no longer known
    assert count_unshadowed(["mov esi, 0x00004402", "vmread rax, rsi", "vmwrite rsi, rax"]) == 1


def test_a_disturbed_round_spoils_no_figure():
    rounds = [(21000, 21727), (20000, 20727), (35000, 20500)]
    printed = [pair for sizes in rounds for pair in zip(["packet_small", "packet_large"], sizes)]
    assert combine_rounds(printed) == {"packet_small": 20000, "packet_large": 20500,
                                       "packet_byte": 0.5}
