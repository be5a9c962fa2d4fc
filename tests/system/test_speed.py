"""Limits on path lengths. They are counts of instructions, so the host's load has no say."""

import json
import subprocess
import sys

import pytest

from harness import ROOT

EXIT_LIMIT = 250


@pytest.fixture(scope="module")
def figures(machine, tmp_path_factory):
    output = tmp_path_factory.mktemp("bench") / "bench.json"
    run = subprocess.run([sys.executable, "-m", "bench", "--machine", machine.name,
                          "--mitigations", "auto", "--peer", "none", "--row", "exits",
                          "--row", "switch", "--json", output],
                         cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    figures = json.loads(output.read_text())["ephor"][machine.name]["auto"]
    assert f" {figures['cpuid']} " in run.stdout
    return figures


def test_a_pic_read_is_short(figures):
    assert 2 * figures["nothing"] < figures["pic"] <= EXIT_LIMIT


def test_a_cpuid_exit_is_short(machine, figures):
    # Without nRIP, which QEMU lacks, the instruction must be fetched through the page tables.
    limit = 4 * EXIT_LIMIT if machine.emulator == "qemu" else EXIT_LIMIT
    assert 2 * figures["nothing"] < figures["cpuid"] <= limit


def test_a_switch_does_not_grow_with_the_partitions(figures):
    assert figures["cpuid"] < figures["switch_256"] <= 1.1 * figures["switch_2"]
