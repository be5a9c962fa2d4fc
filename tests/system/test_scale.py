"""Many partitions, a large one, and memory that passes from one to the next."""

import re

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, GIB, KIB, MIB, QEMU, await_line, boot_small,
                     free_memory, query, run_to_end, small_partition)
from harness.marks import slow
from harness.partitions import unspent_memory


def test_256_partitions_at_once(machine):
    names = [f"p{number}" for number in range(256)]
    sections = [small_partition(name, "tiny", "say=up idle") for name in names]
    with boot_small(machine, *sections, memory="2G") as console:
        for name in names:
            await_line(console, rf"\[{name}\] up")
        partitions = query(console, "list")["partitions"]
        assert [each["state"] for each in partitions] == ["running"] * 256
        assert max(each["overhead"] for each in partitions) <= 256 * KIB

        # The overhead that it reports is what really comes back.
        before = unspent_memory(console)
        console.shell("stop p100 --force")
        await_line(console, "p100: stopped")
        assert unspent_memory(console) - before == 2 * MIB + partitions[100]["overhead"]


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
@pytest.mark.slow
def test_a_5_gib_guest(machine):
    """The emulator takes that much of the host's memory. Bochs cannot take more than 2 GiB."""
    with boot_small(machine, small_partition("big", "tiny", "dirty=4096", memory="5G",
                                             autostart="no"), memory="8G") as console:
        before = unspent_memory(console)
        assert run_to_end(console, "big") == "powered off"
        assert 5 * GIB - 2 * MIB < int(re.search(r"dirtied (\d+) KiB", console.log)[1]) * KIB
        assert "[big] 0 words lost" in console.log
        assert unspent_memory(console) == before


@pytest.mark.parametrize("machine, cycles", [
    (QEMU, 200),
    slow(QEMU, 1000),
    slow(BOCHS_INTEL, 1000),
    slow(BOCHS_AMD, 1000),
], ids=str, indirect=["machine"])
def test_starting_and_stopping_leaks_nothing(machine, cycles):
    """A run ends in each of the ways there are, by turns."""
    with boot_small(machine, small_partition("off", "tiny", autostart="no"),
                    small_partition("crash", "tiny", "triple-fault", autostart="no"),
                    small_partition("spin", "tiny", "spin", vcpus=3, autostart="no"),
                    small_partition("idle", "tiny", "idle", autostart="no")) as console:
        before, unspent = free_memory(console), unspent_memory(console)
        for _ in range(cycles // 4):
            console.send("start off\rstart crash\rstart spin\rstart idle\r"
                         "stop spin --force\rstop idle --force\r")
            ends = {console.expect(r"\] (\w+: (powered off|crashed|stopped|failed))")[1]
                    for _ in range(4)}
            assert ends == {"off: powered off", "crash: crashed", "spin: stopped", "idle: stopped"}
        assert sum(each["starts"] for each in query(console, "list")["partitions"]) == cycles
        assert unspent_memory(console) == unspent
        # The loader's heap grows by one step when a crash report and a start first coincide.
        # That step may need a page table.
        assert before - free_memory(console) <= MIB + 4 * KIB


def test_memory_is_zeroed_for_the_next_partition(machine):
    """Each takes more than half of what is free, so the second must get pages of the first."""
    with boot_small(machine, small_partition("first", "tiny", "dirty=64 zero=64", memory="48M",
                                             autostart="no"),
                    small_partition("second", "tiny", "zero=64", memory="48M", autostart="no"),
                    memory="80M") as console:
        assert free_memory(console) < 2 * 46 * MIB
        assert run_to_end(console, "first") == "powered off"
        assert re.search(r"\[first\] \d{6} words not zero", console.log)
        assert run_to_end(console, "second") == "powered off"
        assert "[second] 0 words not zero" in console.log
