"""The speculation defences that CPUID selects."""

from harness import BOCHS_INTEL, boot, boot_small, run_to_end, small_partition, stats_of

TWO_CORES_OF_TWO_THREADS = ["cpu: count=1:2:2"]


def fetch_faults(console):
    """Of a guest that touches no device memory while it sleeps."""
    console.expect_text("[a] hello from tiny")
    return stats_of(console, "a")["vcpus"][0]["exits"]["mmio"]


def test_code_leaves_large_pages_only_with_mitigations():
    faults = {}
    for setting in ("auto", "off"):
        with boot_small(BOCHS_INTEL, f"[system]\nmitigations = {setting}\n",
                        small_partition("a", "tiny", "hello idle")) as console:
            faults[setting] = fetch_faults(console)
        assert ("code in small pages" in console.log) == (setting == "auto")
    assert faults["auto"] == faults["off"] + 1


def test_the_defences_are_listed_at_boot(machine):
    with boot(machine, "[system]\n") as console:
        listed = console.expect(r"\[ephor\] mitigations: (.*)\r").group(1).split(", ")
    assert listed[:2] == ["retpolines", "RSB fill"]
    assert ("code in small pages" in listed) == (machine.back_end == "VT-x")
    assert "no shared cores" not in listed


def test_partitions_take_turns_on_a_cpu_that_has_the_defences():
    """Bochs faults on a wrong write to their MSRs. tests/unit has the CPUs that it lacks."""
    partitions = [small_partition(name, "tiny", "spin=20 hello") for name in "ab"]
    with boot_small(BOCHS_INTEL.with_cpu("tigerlake"), "[system]\non-idle = poweroff\n",
                    *partitions) as console:
        assert console.wait() == 0
    assert "RSB fill, IBPB, enhanced IBRS, VERW" in console.log
    assert "update its microcode" not in console.log
    assert console.log.count("hello from tiny") == 2


def test_partitions_share_no_core_of_an_affected_cpu():
    def idler(name, **keys):
        return small_partition(name, "tiny", "hello idle", autostart="no", **keys)

    with boot_small(
        BOCHS_INTEL,
        *(idler(f"free{i}") for i in range(3)),
        idler("second", cpus="1"),
        idler("core", cpus="2-3", exclusive="yes", vcpus=2),
        small_partition("last", "tiny", "hello", autostart="no"),
        cpus=4, emulator_options=TWO_CORES_OF_TWO_THREADS,
    ) as console:
        def cpus_of(name):
            partition = stats_of(console, name)
            return {vcpu["cpu"] for vcpu in partition["vcpus"]}

        console.expect_text("no shared cores")
        run_to_end(console, "last")
        for i in range(3):
            console.shell(f"start free{i}")
        assert set.union(*(cpus_of(f"free{i}") for i in range(3))) == {0, 2}
        console.shell("start second")
        assert "second: failed to start" in console.log
        console.shell("start core")
        assert cpus_of("core") == {2, 3}
