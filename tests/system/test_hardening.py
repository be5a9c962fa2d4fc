"""The speculation defences that CPUID selects."""

import re
import subprocess

import pytest

from harness import (BOCHS_INTEL, BUILD, LINUX_FILES, LINUX_PROMPT, QEMU, boot, boot_small,
                     linux_partition, query, run_to_end, small_partition, stats_of)
from harness.marks import slow

TWO_CORES_OF_TWO_THREADS = ["cpu: count=1:2:2"]
AT_START_UP = {"cpu_switch_stack", "enter_long_mode.long", "fill_entries"}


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


def test_the_defences_are_listed_at_boot_and_by_info(machine):
    with boot(machine, "[system]\n") as console:
        listed = console.expect(r"mitigations: (.*)\r").group(1).split(", ")
        flaws = {flaw["name"]: flaw for flaw in query(console, "info")["flaws"]}
        text = console.shell("info")
    is_intel = machine.back_end == "VT-x"
    assert listed[:2] == ["retpolines", "RSB fill"]
    assert ("code in small pages" in listed) == is_intel
    assert "no shared cores" not in listed
    assert "update its microcode" not in console.log
    # Neither emulator of AMD's CPUs has the bit that makes LFENCE serialize.
    assert flaws["spectre_v1"]["state"] == ("defended" if is_intel else "open")
    assert flaws["meltdown"]["state"] == ("defended" if is_intel else "not affected")
    assert all(name in text for name in flaws)
    for name, flaw in flaws.items():
        is_lacking = "lacks" in (flaw["detail"] or "")
        assert is_lacking == bool(re.search(rf"left open: [^;]*\b{name}\b", console.log))


def test_info_calls_a_flaw_open_when_the_mitigations_are_off():
    with boot(BOCHS_INTEL, "[system]\nmitigations = off\n") as console:
        assert "open:       itlb_multihit: mitigations are off" in console.shell("info")


# QEMU ignores the MSRs that it does not know, so it can pose as CPUs whose defences it lacks.
REAL = "max,-hypervisor,x-force-features=on,+ibpb"


@pytest.mark.parametrize("model, defences", [
    (BOCHS_INTEL, "L1D flush, VERW, code in small pages"),
    (BOCHS_INTEL.with_cpu("tigerlake"), "IBPB, enhanced IBRS, BHB loop"),
    (QEMU.with_cpu(f"{REAL},family=23,model=1"), "IBPB, IBPB at exits, FP_CFG[9]"),
    slow(QEMU.with_cpu(f"{REAL},family=23,model=49"),
         "IBPB at exits, DE_CFG[9], DE_CFG2[1], BP_CFG[33]"),
    (QEMU.with_cpu(f"{REAL},family=25,model=1,ucode-rev=0xa0011d7"), "IBPB, IBPB at exits, VERW"),
], ids=["haswell", "tiger-lake", "zen-1", "zen-2", "zen-3"])
def test_partitions_take_turns_on_a_cpu_that_has_the_defences(model, defences):
    """Bochs faults on a wrong write to their MSRs. tests/unit has the CPUs that it lacks."""
    partitions = [small_partition(name, "tiny", "spin=20 hello") for name in "ab"]
    with boot_small(model, "[system]\non-idle = poweroff\n", *partitions) as console:
        assert console.wait() == 0
    assert defences in console.log
    assert re.findall(r"left open: (.*?);.*update its microcode", console.log) == (
        ["spectre_v1"] if model.emulator == "qemu" else [])
    assert console.log.count("hello from tiny") == 2


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["auto", "off"])
def test_guests_get_no_avx_where_gathers_leak(setting):
    skylake = QEMU.with_cpu("max,-hypervisor,vendor=GenuineIntel,family=6,model=94")
    config = f"[system]\nconsole = linux\nmitigations = {setting}\n" + linux_partition()
    with boot(skylake, config, LINUX_FILES, cpus=1) as console:
        console.expect_text(LINUX_PROMPT)
        flags = set(console.linux("grep -m 1 ^flags /proc/cpuinfo").split())
    assert ("no AVX" in console.log) == (setting == "auto")
    assert flags & {"xsave", "avx", "avx2"} == ({"xsave"} if setting == "auto"
                                                else {"xsave", "avx", "avx2"})


def functions_of(elf):
    listing = subprocess.check_output(["objdump", "-d", "--no-show-raw-insn", BUILD / elf],
                                      text=True)
    return re.findall(r"<(\S+)>:\n(.*?)\n\n", listing + "\n", re.S)


@pytest.mark.parametrize("elf", ["hypervisor/ephor.elf", "guest-loader/loader.elf"])
def test_trusted_code_has_no_indirect_branch(elf):
    functions = functions_of(elf)
    assert any("__x86_indirect_thunk" in name for name, _ in functions)
    assert {name for name, code in functions if re.search(r"\b(call|jmp) +\*", code)} <= AT_START_UP


def test_root_mode_returns_from_the_second_half_of_a_cache_line():
    """A retpoline's own return directly follows its call, and AMD's CPUs are not affected."""
    returns = [(name, int(address, 16)) for name, code in functions_of("hypervisor/ephor.elf")
               for address in re.findall(r"(\w+):\tret", code)
               if name not in AT_START_UP
               and not re.match("__x86_indirect_thunk|svm_world", name)]
    assert [(name, address % 64) for name, address in returns] == [("__x86_return_thunk", 32)]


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
        assert "both threads" not in console.shell("log")
        console.shell("start core")
        assert "core: with both threads of a core" in console.shell("log")
        assert cpus_of("core") == {2, 3}
