"""A long answer of the shell holds up no guest's disk, and is not taken for a hang."""

import json

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, KIB, QEMU, await_end, await_line, await_shell,
                     boot_small, guest, query, slow_clock, small_partition)
from harness.disks import Script, boot_disks, make_disk


# QEMU's serial line has no speed limit, so the loader never waits for it.
@pytest.mark.parametrize("machine", [BOCHS_INTEL, BOCHS_AMD], ids=str, indirect=True)
def test_a_disk_is_served_during_a_long_answer(machine, tmp_path):
    def disk_accesses():
        text = console.expect(r'(\{"time_ns".*\})\r')[1]
        return json.loads(text)["partitions"][0]["vcpus"][0]["forwarded"]

    config = (Script().add("churn", 0, 4 * KIB).section("writer", "data", more="autostart = no\n")
              + small_partition("talker", "tiny", "flood=80"))
    files = {"data": make_disk(tmp_path / "data"), "tiny": guest("tiny")}
    with boot_disks(machine, config, files) as console:
        await_end(console, "talker")
        console.send_line("start writer")
        await_line(console, r"\[writer\] flushed 1\r")
        # The shell takes one command in each round of the loader, so only a few rounds pass.
        console.send("log talker\rstats writer --json\rlog talker\rstats writer --json\r")
        before = disk_accesses()
        assert disk_accesses() - before > 25


def test_a_long_answer_on_a_line_without_waits_is_no_hang():
    """At this speed the list takes longer than the loader may go without a sign of life."""
    sections = [small_partition(f"p{number}", "tiny", autostart="no") for number in range(256)]
    with boot_small(QEMU, *sections, emulator_options=slow_clock(QEMU, shift=7)) as console:
        await_shell(console)
        assert len(query(console, "list")["partitions"]) == 256
