"""The boot option selftest=loader: the loader dies, that is reported, and guests go on."""

import pytest

from harness import (BOCHS_INTEL, MACHINES, QEMU, await_line, await_shell, boot_small,
                     small_partition)

# Where tests/guests/state/victim.c jumps after it has worked on alone, and found nothing amiss.
VERDICT = "it jumped to 0xd0000000,"
REASONS = {"loader": "invalid opcode", "loader-service": "invalid opcode",
           "loader-hang": "it hung for 5000 ms", "loader-service-hang": "it hung for 5000 ms"}


def cases():
    """Five seconds are long on Bochs."""
    for machine in MACHINES:
        for kind in REASONS:
            marks = [pytest.mark.slow] if "hang" in kind and machine != QEMU else []
            yield pytest.param(machine, kind, id=f"{machine}-{kind}", marks=marks)


@pytest.mark.parametrize("machine, kind", cases(), indirect=["machine"])
def test_guests_outlive_the_loader(machine, kind):
    # The trigger is alone on its CPU and has no timer, so only a watchdog ends a hang there.
    with boot_small(machine, small_partition("one", "victim", cpus=0),
                    small_partition("two", "victim", cpus=0),
                    small_partition("trigger", "tiny", "sleep=100", cpus=1, autostart="no"),
                    cpus=2, boot_options=[f"selftest={kind}"]) as console:
        await_line(console, r"\[one\] round 1")
        await_line(console, r"\[two\] round 1")
        await_shell(console)
        console.send_line("start trigger")
        report = console.expect(r"\[ephor\] the loader has crashed at \w+: (.*)\r")
        assert report[1] == REASONS[kind]
        console.expect(r"\[ephor\] running partitions go on")
        ends = {console.expect(r"\[ephor\] partition (\d) has crashed at \w+: (it .*?,)").groups()
                for _ in range(2)}
        assert ends == {("1", VERDICT), ("2", VERDICT)}
        if "service" not in kind:  # else the trigger never got to stop
            assert console.wait() == 1


@pytest.mark.parametrize("kind, reason", [
    ("loader-stack", "page fault"), ("loader-service-stack", "page fault"),
    ("loader-write-code", "page fault"), ("loader-run-data", "page fault"),
    ("loader-smash", "invalid opcode"),
])
@pytest.mark.parametrize("machine", [QEMU, BOCHS_INTEL], ids=str, indirect=True)
def test_the_loader_is_stopped_before_a_fault_spreads(machine, kind, reason):
    with boot_small(machine, "[system]\non-idle = poweroff\n", small_partition("one", "tiny"),
                    boot_options=[f"selftest={kind}"]) as console:
        assert reason in console.expect(r"\[ephor\] the loader has crashed at \w+: (.*)\r")[1]
