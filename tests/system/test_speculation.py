"""A guest's own controls of speculation. Only Bochs's newer Intel CPUs really have any."""

import re
import shutil
from typing import NamedTuple

import pytest

from harness import (BOCHS_INTEL, BUILD, FAST_LINUX, LINUX_FILES, LINUX_PROMPT, QEMU, VMLINUZ,
                     await_end, await_line, boot, boot_bare, boot_image, boot_small,
                     linux_partition, make_image, read_checks, run_to_end, small_partition)
from harness import guest as guest_image
from harness.linux import initrd_with, vulnerabilities
from harness.marks import slow
from harness.media import plant
from harness.snapshots import succeed

TIGER_LAKE = BOCHS_INTEL.with_cpu("tigerlake")
IBRS, STIBP, SSBD = 1, 2, 4

# They share one CPU. Those that toggle have the real MSR, so they would see another's value.
NEIGHBOURS = {
    "steady": f"value={IBRS | SSBD}",
    "unset": "value=0",
    "toggler": f"toggle value={STIBP | SSBD}",
    "weakest": "toggle value=0",
}


def guest(name, options, **keys):
    return small_partition(name, "speculation", options, **keys)


@pytest.fixture(scope="module")
def console():
    with boot_small(
        TIGER_LAKE,
        *(guest(name, options) for name, options in NEIGHBOURS.items()),
        guest("baseline", "absent", autostart="no", cpu_features="x86-64-v3"),
        guest("held", f"hold value={IBRS | SSBD}", autostart="no"),
        guest("held-toggler", f"hold toggle value={STIBP | SSBD}", autostart="no"),
    ) as console:
        for name in NEIGHBOURS:
            await_end(console, name)
        yield console


@pytest.mark.parametrize("name", NEIGHBOURS)
def test_each_guest_has_controls_of_its_own(console, name):
    checks = read_checks(console.log, name)
    for topic in ("clean", "offered", "commands", "reserved", "kept", "cost"):
        checks.require(topic + ":")


def test_a_baseline_has_none(console):
    run_to_end(console, "baseline")
    read_checks(console.log, "baseline").require("absent:")


def assert_a_snapshot_keeps(console, name, value):
    holding = rf"\[{name}\] holding (\d+)\r"
    succeed(console, f"start {name}", "")
    await_line(console, holding)
    succeed(console, f"suspend {name} --memory", f"{name}: saved")
    suspended = len(console.raw_log)
    succeed(console, f"restore {name}", f"{name}: restored")
    # The first line may have been on its way at the time of the snapshot.
    assert int(await_line(console, holding, suspended, count=2)[1]) == value
    succeed(console, f"destroy {name}", "")


@pytest.mark.parametrize("name, value", [("held", IBRS | SSBD), ("held-toggler", STIBP | SSBD)])
def test_a_snapshot_keeps_the_value(console, name, value):
    assert_a_snapshot_keeps(console, name, value)


def test_ibrs_at_each_exit(tmp_path):
    """Each guest then has the real MSR from the start, unless it was offered none."""
    sections = [guest("set", f"direct value={IBRS | SSBD}"), guest("unset", "direct value=0"),
                guest("baseline", "absent", cpu_features="x86-64-v3")]
    image = make_image(tmp_path, "[system]\non-idle = poweroff\n" + "".join(sections),
                       {"speculation": guest_image("speculation")})
    plant(image, "sandbox/cpu.bin", "tests/planted/cpu.bin")
    with boot_image(TIGER_LAKE, image, medium="disk", cpus=1, memory="128M") as console:
        assert console.wait() == 0
    assert "IBRS at exits" in console.log
    for name in "set", "unset":
        for topic in ("clean", "commands", "reserved", "kept", "cost"):
            read_checks(console.log, name).require(topic + ":")
    read_checks(console.log, "baseline").require("absent:")


# QEMU ignores the MSRs that it does not know, so tests/unit checks what is written to them.
@pytest.mark.parametrize("model", [
    "max,-hypervisor,family=23,model=1",
    slow("max,x-force-features=on,+virt-ssbd"),
], ids=["zen-1", "nested"])
def test_virt_ssbd(model):
    with boot_small(QEMU.with_cpu(model), guest("set", f"virt value={SSBD}"),
                    guest("unset", "virt value=0"),
                    guest("held", f"virt hold value={SSBD}", autostart="no")) as console:
        for name in "set", "unset":
            await_end(console, name)
            for topic in ("clean", "offered", "reserved", "kept"):
                read_checks(console.log, name).require(topic + ":")
        assert_a_snapshot_keeps(console, "held", SSBD)


class Findings(NamedTuple):
    vulnerabilities: dict[str, str]
    system_call: int


def examine(console):
    with console:
        console.expect_text(LINUX_PROMPT)
        return Findings(vulnerabilities(console), int(console.linux("/linux_syscall")))


def as_a_guest_words_it(bare):
    """Linux leaves microcode and sibling threads to its hypervisor, and is not offered VT-x."""
    return {
        **bare,
        "gather_data_sampling": "Unknown: Dependent on hypervisor status",
        "itlb_multihit": "KVM: Mitigation: VMX unsupported",
        "mds": bare["mds"].replace("SMT disabled", "SMT Host state unknown"),
    }


@pytest.mark.slow
@pytest.mark.parametrize("defence", ["auto", "ibrs"])
def test_linux_defends_itself_as_on_the_bare_machine(defence, tmp_path):
    """With spectre_v2=ibrs it writes IA32_SPEC_CTRL twice in each system call, as on Skylake."""
    (tmp_path / "root").mkdir()
    shutil.copy(BUILD / "tests/guests/bench/linux_syscall", tmp_path / "root")
    initrd = tmp_path / "initrd.cpio"
    initrd.write_bytes(initrd_with(tmp_path / "root"))
    # Bochs announces FSRM, but has fast strings off in IA32_MISC_ENABLE. Bare Linux 6.1 then hangs.
    cmdline = f"console=ttyS0 {FAST_LINUX} clearcpuid=fsrm spectre_v2={defence}"
    config = "[system]\nconsole = linux\n" + linux_partition(cmdline=cmdline)

    bare = examine(boot_bare(TIGER_LAKE, VMLINUZ, initrd, cmdline, cpus=1, memory="256M"))
    virtual = examine(boot(TIGER_LAKE, config, {**LINUX_FILES, "initrd.cpio": initrd}, cpus=1))
    assert re.match("Mitigation: .*IBRS", bare.vulnerabilities["spectre_v2"])
    assert virtual.vulnerabilities == as_a_guest_words_it(bare.vulnerabilities)
    assert virtual.system_call == bare.system_call
