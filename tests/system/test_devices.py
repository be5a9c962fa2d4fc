"""The PIT, PIC, APICs and UART, as the guest in tests/guests/devices finds them."""

import string

import pytest

from harness import END, boot, guest, read_checks

CONFIG = """
[system]
console = devices

[partition devices]
kernel = devices
memory = 4M
"""
INPUT = string.ascii_lowercase * 4


@pytest.fixture(scope="module")
def checks(machine):
    with boot(machine, CONFIG, {"devices": guest("devices")}) as console:
        if console.expect(f"(?P<ready>send the input)|{END}")["ready"]:
            console.send(INPUT)
            console.expect(END)
        return read_checks(console.log)


@pytest.mark.parametrize("topic", ["pit", "pic", "ioapic", "xapic", "x2apic", "uart"])
def test_device(checks, topic):
    checks.require(f"{topic}:")


def test_output_sent_by_interrupt_arrives(checks):
    assert "\nsent through the PIC\n" in checks.log
    assert "\nsent through the I/O APIC\n" in checks.log
