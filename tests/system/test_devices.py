"""The PIT, PIC, APICs, UART, RTC and HPET, as the guest in tests/guests/devices finds them."""

import re
import string

import pytest

from harness import BOCHS_INTEL, END, boot, guest, read_checks

CONFIG = """
[system]
console = devices

[partition devices]
kernel = devices
cmdline = hpet
memory = 4M
display = yes
"""
INPUT = string.ascii_lowercase * 4


@pytest.fixture(scope="module")
def checks(machine):
    with boot(machine, CONFIG, {"devices": guest("devices")}) as console:
        if console.expect(f"(?P<ready>send the input)|{END}")["ready"]:
            console.send(INPUT)
            console.expect(END)
        return read_checks(console.log)


@pytest.mark.parametrize("topic", ["pit", "pic", "ioapic", "xapic", "x2apic", "uart", "rtc",
                                   "hpet"])
def test_device(checks, topic):
    checks.require(f"{topic}:")


def test_the_ps2_devices(checks):
    checks.require("ps2:")


def test_output_sent_by_interrupt_arrives(checks):
    assert "\nsent through the PIC\n" in checks.log
    assert "\nsent through the I/O APIC\n" in checks.log


@pytest.mark.parametrize("machine", [BOCHS_INTEL], ids=str, indirect=True, scope="module")
def test_the_rtc_loses_no_tick_at_1024_hz(checks):
    """Even if the guest stalls. On Bochs, whose time does not depend on the host's load."""
    assert 1015 <= int(re.search(r"rtc rate (\d+)", checks.log)[1]) <= 1030
