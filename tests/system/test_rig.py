"""What only the newer emulators of `./dev test --rig trixie` have."""

import pytest

from harness import (BOCHS_INTEL, LINUX_FILES, LINUX_PROMPT, QEMU, await_end, boot, boot_small,
                     linux_partition, query, small_partition)
from harness.linux import vulnerabilities
from harness.marks import slow

pytestmark = pytest.mark.rig


def test_amd_v_runs_guests_on_a_cpu_whose_apic_id_is_above_255():
    """With 129 cores in a package, those of the second one are numbered from 256."""
    second_package = ["-smp", "1,sockets=2,cores=129,threads=1,maxcpus=258", "-device",
                      "max-x86_64-cpu,socket-id=1,core-id=0,thread-id=0"]
    config = small_partition("far", "tiny", "sleep=50 hello", cpus=1)
    with boot_small(QEMU, config, emulator_options=second_package, check=False) as console:
        assert await_end(console, "far") == "powered off"
        assert "[far] hello from tiny" in console.log
        assert query(console, "info")["cpus"] == 2


@pytest.mark.parametrize("model", ["sapphire_rapids", slow("arrow_lake")])
def test_linux_hears_what_a_new_intel_cpu_has_and_is_immune_to(model):
    config = "[system]\nconsole = linux\n" + linux_partition()
    with boot(BOCHS_INTEL.with_cpu(model), config, LINUX_FILES, cpus=1) as console:
        console.expect_text(LINUX_PROMPT)
        flags = console.linux("grep -m 1 ^flags /proc/cpuinfo").split()
        assert {"arch_capabilities", "avx_vnni", "movdiri", "pcid"} <= set(flags)
        assert "pti" not in flags
        found = vulnerabilities(console)
        assert found["meltdown"] == found["l1tf"] == "Not affected"
        # Without leaf 7.2 it would clear the branch history by a loop that is too short for these.
        assert found["spectre_v2"].startswith("Mitigation: Enhanced")
        assert "BHI_DIS_S" in found["spectre_v2"]
        assert "enhanced IBRS, RRSBA_DIS_S, BHI_DIS_S" in console.log
        console.linux("! dmesg | grep -E 'Oops|BUG|WARNING: CPU|unchecked MSR'")
