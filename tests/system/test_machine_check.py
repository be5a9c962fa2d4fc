"""A hardware error stops the machine, which names it. Only QEMU can inject one."""

from harness import QEMU, await_line, boot_small, small_partition
from harness.qmp import Monitor

UNCORRECTED_AT_AN_ADDRESS = 0xbc00000000000135
IN_PROGRESS = 5  # MCG_STATUS: MCIP and RIPV


def test_the_bank_is_logged(tmp_path):
    monitor = Monitor(tmp_path)
    with boot_small(QEMU, small_partition("t", "tiny", "hello idle"),
                    emulator_options=monitor.options) as console:
        await_line(console, "hello from tiny")
        monitor.human(f"mce 0 3 {UNCORRECTED_AT_AN_ADDRESS:#x} {IN_PROGRESS} 0x1234000 0")
        assert console.wait() == 1
        assert "panic: machine check" in console.log
        assert (f"CPU 0, bank 3: uncorrected hardware error, status {UNCORRECTED_AT_AN_ADDRESS:x}, "
                "address 1234000") in console.log
