"""
A hardware error costs what it has spoiled. Only QEMU can inject one, and it lets one that hits a
guest exit only if that guest has no handler.
"""

import re

import pytest

from harness import (QEMU, await_end, await_line, boot_small, query, run_to_end, small_partition,
                     stats_of)
from harness.partitions import unspent_memory
from harness.qmp import Monitor

# Values of IA32_MCi_STATUS, each with an address.
CORRECTED = 0x9c00000000000135
ACTION_OPTIONAL = 0xbd000000000000c0
ACTION_REQUIRED = 0xbd80000000000134
CONTEXT_CORRUPT = 0xbe00000000000135

# Values of IA32_MCG_STATUS.
MAY_GO_ON = 5  # MCIP and RIPV
HAS_USED_IT = 7  # and EIPV

GUEST_CPU, IDLE_CPU = 1, 2
PAGE = 4096
LARGE_PAGE_BIT = 0x80
KERNEL = 0x100000


def inject(monitor, cpu, bank, status, global_status, address):
    monitor.human(f"mce {cpu} {bank} {status:#x} {global_status} {address:#x} 0")


def logged(cpu, bank, status, address):
    kind = "corrected" if status == CORRECTED else "uncorrected"
    return f"CPU {cpu}, bank {bank}: {kind} hardware error, status {status:x}, address {address:x}"


def host_address(console, monitor, name, address):
    entry = int(re.search(r"nested CR3 +(\w+)", console.shell(f"vmcb {name}"))[1], 16)
    for shift in 39, 30, 21, 12:
        place = (entry & (1 << 52) - PAGE) + (address >> shift) % 512 * 8
        entry = int.from_bytes(monitor.memory(place, 8), "little")
        if entry & LARGE_PAGE_BIT:
            break
    return (entry & (1 << 52) - PAGE) + address % (1 << shift)


@pytest.mark.parametrize("status, global_status, message", [
    (ACTION_REQUIRED, HAS_USED_IT, "machine check in root mode"),
    (CONTEXT_CORRUPT, MAY_GO_ON, "machine check that has left the CPU in an unknown state"),
], ids=["root-mode", "corrupt"])
def test_the_machine_stops_and_names_the_bank(tmp_path, status, global_status, message):
    monitor = Monitor(tmp_path)
    with boot_small(QEMU, small_partition("t", "tiny", "hello idle", cpus=0), cpus=2,
                    emulator_options=monitor.options) as console:
        await_line(console, "hello from tiny")
        inject(monitor, 1, 3, status, global_status, 0x1234000)
        assert console.wait() == 1
        assert f"panic: {message}" in console.log
        assert logged(1, 3, status, 0x1234000) in console.log


def await_spinning(console, name):
    """Until the guest has run for a while without an exit."""
    def look():
        return stats_of(console, name)["vcpus"][0]

    before = look()
    while (now := look())["exits"] != before["exits"] or now["guest_ns"] == before["guest_ns"]:
        before = now


def test_only_the_partition_that_used_the_page_ends(tmp_path):
    monitor = Monitor(tmp_path)
    with boot_small(
        QEMU,
        small_partition("hit", "tiny", "no-idt say=ready spin-cli", cpus=GUEST_CPU, autostart="no"),
        small_partition("other", "tiny", "say=ready key hello", cpus=0),
        small_partition("heir", "tiny", "dirty", cpus=0, autostart="no"),
        cpus=3, emulator_options=monitor.options,
    ) as console:
        await_line(console, r"\[other\] ready")
        run_to_end(console, "heir")
        before = unspent_memory(console)
        console.shell("start hit")
        await_line(console, r"\[hit\] ready")
        code, unused, scrubbed = (host_address(console, monitor, "hit", address)
                                  for address in (KERNEL, 8 * PAGE, 9 * PAGE))

        inject(monitor, IDLE_CPU, 1, CORRECTED, 0, code)
        inject(monitor, IDLE_CPU, 2, ACTION_OPTIONAL, MAY_GO_ON, unused)
        await_line(console, logged(IDLE_CPU, 1, CORRECTED, code))
        await_line(console, logged(IDLE_CPU, 2, ACTION_OPTIONAL, unused))
        await_spinning(console, "hit")
        inject(monitor, GUEST_CPU, 2, ACTION_OPTIONAL, MAY_GO_ON, scrubbed)
        await_line(console, logged(GUEST_CPU, 2, ACTION_OPTIONAL, scrubbed))
        await_spinning(console, "hit")
        assert query(console, "info hit")["state"] == "running"
        assert "saved as" not in console.shell("save hit --memory"), "root mode read a bad page"

        await_spinning(console, "hit")
        inject(monitor, GUEST_CPU, 3, ACTION_REQUIRED, HAS_USED_IT, code)
        assert await_end(console, "hit").startswith("crashed: machine check")
        await_line(console, logged(GUEST_CPU, 3, ACTION_REQUIRED, code))
        console.shell("destroy hit")
        assert unspent_memory(console) == before - 3 * PAGE

        spoiled = [monitor.memory(page, PAGE) for page in (code, unused, scrubbed)]
        assert run_to_end(console, "heir") == "powered off"
        assert spoiled == [monitor.memory(page, PAGE) for page in (code, unused, scrubbed)]
        assert query(console, "info other")["state"] == "running"
