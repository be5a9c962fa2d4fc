"""Legacy devices in guests, and what is refused on a machine without an IOMMU."""

import re

import pytest

from harness import (await_line, await_shell, boot_small, query, read_checks, small_partition,
                     stats_of)
from harness.gdb import GDB_FLAGS

COM2 = {"qemu": ["-chardev", "null,id=com2", "-device", "isa-serial,chardev=com2,index=1"],
        "bochs": ["com2: enabled=1, mode=null"]}
ACCESSES = 100000


@pytest.fixture(scope="module")
def console(machine):
    sections = [small_partition("owner", "assigned", "uart idle", ports="0x2f8-0x2ff", irq=3),
                small_partition("stranger", "assigned", "stranger idle"),
                small_partition("hopeful", "assigned", pci="00:03.0")]
    with boot_small(machine, *sections, emulator_options=COM2[machine.emulator]) as console:
        for name in ("owner", "stranger"):
            await_line(console, rf"\[{name}\] (idle|guest panic)|{name}: (failed|crashed)")
        await_shell(console)
        yield console


def test_the_owner_reaches_its_ports_without_exits(console):
    read_checks(console.log, "owner").require("ports:")
    exits = stats_of(console, "owner")["vcpus"][0]["exits"]
    assert exits["port"] < ACCESSES / 20


def test_its_interrupt_comes(console):
    read_checks(console.log, "owner").require("irq:")


def test_a_stranger_does_not_reach_them(console):
    read_checks(console.log, "stranger").require("ports:")


def test_pci_is_refused_without_an_iommu(console):
    await_line(console, "hopeful: failed to start: pci 00:03.0: this machine has no IOMMU")
    answer = query(console, "pci")
    assert answer["iommu"] is None
    assert answer["functions"] and all(each["group"] is None for each in answer["functions"])


@pytest.mark.parametrize("key, owner", [
    ("ports=0x3f8-0x3ff", "the hypervisor's console"),
    ("ports=0x10-0x20", "the hypervisor's PIC"),
    ("ports=0x43", "the hypervisor's PIT"),
    ("ports=0x64", "the keyboard controller"),
    ("ports=0xcfc", "PCI configuration"),
    ("ports=0xcf9", "the machine's reset"),
    ("ports=0x92", "the machine's reset"),
    ("ports=0xb2", "the machine's power management"),
    ("ports=0xc000-0xc0ff", "the PCI function 00:"),
    ("ports=0x2fa", "owner"),
    ("irq=3", "owner"),
    ("irq=4", "the virtual PC's UART"),
    ("irq=1", "the console's keyboard"),
    ("irq=16", "from 1 to 15"),
])
def test_what_others_have_is_refused_by_name(console, key, owner):
    answer = console.shell(f"create greedy kernel=assigned memory=2M {key}")
    assert re.search(f"error: .*{re.escape(owner)}", answer), answer


def test_the_power_switch_is_refused_where_acpi_puts_it(machine, console):
    port = {"qemu": "0x604", "bochs": "0xb004"}[machine.emulator]
    answer = console.shell(f"create greedy kernel=assigned memory=2M ports={port}")
    assert "the machine's power management" in answer


def test_the_device_works_again_after_a_restart(console):
    start = len(console.raw_log)
    console.send_line("restart owner")
    assert await_line(console, r"\[owner\] checks: \d+ passed, (\d+) failed", start)[1] == "0"


def test_a_stopped_partition_keeps_its_devices_and_addresses(machine):
    claims = {"ports": "0x2f8-0x2ff", "irq": "3", "pci": "00:03.0",
              "net": "lan mac=02:00:00:00:00:07"}
    with boot_small(machine, small_partition("sleeper", "tiny", autostart="no", **claims),
                    emulator_options=COM2[machine.emulator]) as console:
        await_shell(console)
        answers = [console.shell(f'create rival-{key} kernel=tiny memory=2M autostart=no '
                                 f'{key}="{value}"') for key, value in claims.items()]
        assert all("error: partition sleeper already has" in each for each in answers), answers

        console.shell("destroy sleeper")
        assert "heir: created" in console.shell(
            "create heir kernel=tiny memory=2M autostart=no ports=0x2f8-0x2ff irq=3")


def test_the_uart_that_a_boot_option_gives_to_gdb_is_refused(machine):
    with boot_small(machine, small_partition("idle", "tiny", autostart="no"),
                    flags=GDB_FLAGS) as console:
        await_shell(console)
        answer = console.shell("create spy kernel=tiny memory=2M autostart=no ports=0x2fc")
        assert "error: ports 0x2fc-0x2fc reach gdb's UART" in answer
