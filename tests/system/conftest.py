"""The `machine` fixture, the sharing of boots between tests, and the logs of failed tests."""

import os

import pytest

from harness import BOCHS_AMD, BOCHS_INTEL, MACHINES, Console, Machine

# The tests' images must not depend on the microcode that this host has installed.
os.environ["EPHOR_FIRMWARE"] = "/nonexistent"

# These files test the loader, which is the same on both back ends. Bochs takes long, so it runs
# them only under --slow.
SLOW_ON_BOCHS = {f"test_{name}" for name in [
    "acpi", "apply", "boot_disks", "boot_media", "boot_origin", "capture", "command_boot",
    "console", "definitions", "disks", "formats", "gdb", "gdb_modes", "keep", "keep_a_box", "lacon",
    "lifecycle", "loader_death", "migration", "piped_runs", "pool", "random_commands", "remote",
    "restore", "scale", "shell", "shutdown", "suspend", "transfer", "uefi", "update", "video_modes",
]}
# QEMU runs these long files on AMD-V, so Bochs's AMD-V does only under --slow.
SLOW_ON_BOCHS_AMD = SLOW_ON_BOCHS | {f"test_{name}" for name in [
    "beside", "bios", "config_sandbox", "debug", "display", "ide", "isolation", "lacon_link",
    "linux", "memory", "model_isolation", "network", "paravirt", "ports", "realtime", "schedule",
    "snapshots", "uplink", "virtio",
]}
SLOW_FILES = {BOCHS_INTEL.name: SLOW_ON_BOCHS, BOCHS_AMD.name: SLOW_ON_BOCHS_AMD}


@pytest.fixture(scope="module", params=MACHINES, ids=str)
def machine(request):
    """Each emulated PC in turn. A fixture of module scope can boot it once for many tests."""
    return request.param


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker gets all of a file's tests on one machine, since they may share a boot."""
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else []
        machines = [value.name for value in parameters if isinstance(value, Machine)]
        if len(machines) == 1 and item.path.stem in SLOW_FILES.get(machines[0], ()):
            item.add_marker(pytest.mark.slow)
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("-".join([item.path.stem, *machines])))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.failed:
        report.sections += [("serial log", console.report()) for console in Console.recent]
    if report.when == "teardown":
        Console.recent[:] = [console for console in Console.recent if not console.closed]


def pytest_sessionfinish():
    for console in Console.recent:
        console.close()
