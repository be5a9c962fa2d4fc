"""Partitions with several vCPUs, as the guest tests/guests/smp finds them."""

import pytest

from harness import (BOCHS_AMD, BOCHS_INTEL, QEMU, await_end, await_line, boot_small, query,
                     read_checks, run_to_end, slow_clock, small_partition, stats_of)

TOPICS = ["identity", "startup", "nmi", "turns", "tsc", "locks", "xapic", "x2apic"]


def smp_partition(machine, name, vcpus, **keys):
    options = f"vcpus={vcpus} extra-iret={int(machine == BOCHS_INTEL)}"
    if keys.get("cpus") == 1:
        options += " one-cpu"
    return small_partition(name, "smp", options, vcpus=vcpus, **keys)


def require_all(console, name):
    checks = read_checks(console.log, name)
    for topic in TOPICS:
        checks.require(topic + ":")


@pytest.fixture(scope="module")
def console(machine):
    with boot_small(
        machine,
        smp_partition(machine, "few", 4, autostart="no"),
        smp_partition(machine, "crowded", 5, cpus=1, autostart="no"),
        smp_partition(machine, "most", 64, autostart="no"),
        cpus=2,
    ) as console:
        yield console


@pytest.mark.parametrize("name", ["few", "crowded", "most"])
def test_more_vcpus_than_cpus(console, name):
    assert run_to_end(console, name) == "powered off"
    require_all(console, name)


@pytest.mark.slow
def test_a_cpu_for_each_vcpu(machine):
    with boot_small(machine, smp_partition(machine, "smp", 4), cpus=4) as console:
        await_end(console, "smp")
        require_all(console, "smp")


@pytest.mark.parametrize("machine", [QEMU], ids=str, indirect=True)
def test_sparse_apic_ids(machine):
    """Three cores take two bits, so the IDs are 0, 1, 2 and 4. Two more CPUs are absent."""
    pinned = [small_partition(f"on{cpu}", "tiny", "sleep=1 hello idle", cpus=cpu)
              for cpu in range(4)]
    with boot_small(machine, *pinned, smp_partition(machine, "smp", 4, cpus="2-3"), cpus=4,
                    emulator_options=["-smp", "4,sockets=2,cores=3,maxcpus=6"]) as console:
        await_end(console, "smp")
        require_all(console, "smp")
        assert query(console, "info")["cpus"] == 4
        for cpu in range(4):
            await_line(console, rf"\[on{cpu}\] hello from tiny")
            assert stats_of(console, f"on{cpu}")["vcpus"][0]["cpu"] == cpu


@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL.with_cpu("corei7_haswell_4770"), BOCHS_AMD],
                         ids=str, indirect=True)
def test_only_a_vcpu_with_siblings_takes_pause_loop_exits(machine):
    """Bochs's Sandy Bridge has none."""
    with boot_small(machine, small_partition("alone", "tiny", "pause"),
                    small_partition("pair", "tiny", "pause", vcpus=2),
                    small_partition("timer", "tiny", "sleep=100"),
                    emulator_options=slow_clock(machine, 5)) as console:
        await_end(console, "timer")
        alone, pair, _ = query(console, "stats")["partitions"]
    assert alone["vcpus"][0]["exits"]["pause"] == 0
    assert pair["vcpus"][0]["exits"]["pause"] > 0


@pytest.mark.slow
def test_the_most_cpus_that_qemu_has_without_an_x2apic():
    with boot_small(QEMU, small_partition("last", "tiny", "hello", cpus=254), cpus=255) as console:
        assert await_end(console, "last") == "powered off"
        assert query(console, "info")["cpus"] == 255
