"""A partition's memory stays its own between two runs, and a volatile disk's becomes free again."""

from harness import MIB, await_line, free_memory, query, small_partition, states
from harness.disks import Script
from harness.partitions import unspent_memory
from harness.snapshots import blank, shell, start


def test_nothing_takes_the_memory_of_a_partition_between_its_runs(machine, tmp_path):
    """The victim spends nearly all of its time waiting for its restart."""
    script = Script().add("write", 0, 0, 32 * MIB, 1).wait()
    config = (small_partition("victim", "tiny", "triple-fault", memory="64M", on_crash="restart",
                              autostart="no")
              + script.section("writer", "base.img volatile", memory="32M",
                               more="autostart = no\n"))
    with start(machine, config, blank(tmp_path / "base.img", 32 * MIB)) as console:
        shell(console, "disks")
        before = unspent_memory(console)
        shell(console, "start victim")
        await_line(console, "victim: restarting in 1000 ms")
        assert free_memory(console) < 64 * MIB
        assert "not enough memory" in shell(console, "create thief kernel=tiny memory=64M")

        shell(console, "start writer")
        await_line(console, r"\[writer\] waiting")
        await_line(console, "cannot grow beyond .*: the machine has no more memory for it")
        assert query(console, "disks")["volatile_memory"] > 4 * MIB
        begin = len(console.raw_log)
        shell(console, "restart victim")
        assert await_line(console, r"victim: (started|failed to start)", begin)[1] == "started"
        assert "failed to start" not in console.log

        shell(console, "stop victim --force")
        shell(console, "stop writer --force")
        assert states(console) == {"victim": "stopped", "writer": "stopped"}
        assert query(console, "disks")["volatile_memory"] == 0
        assert unspent_memory(console) == before
