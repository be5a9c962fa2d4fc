"""The opt-in device for test kernels."""

from harness import await_end, boot_small, read_checks, small_partition


def test_only_a_partition_that_asks_has_it(machine):
    with boot_small(
        machine,
        small_partition("with", "test_device", test_device="yes"),
        small_partition("without", "test_device", "absent"),
    ) as console:
        for name in ("with", "without"):
            assert await_end(console, name) == "powered off"
            read_checks(console.log, name).require("device:")
    assert "[without] still running" in console.log
    assert "[with] still running" not in console.log
