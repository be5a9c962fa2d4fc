"""The `machine` fixture, the sharing of boots between tests, and the logs of failed tests."""

import os

import pytest

from harness import MACHINES, Console, Machine

# The tests' images must not depend on the microcode that this host has installed.
os.environ["EPHOR_FIRMWARE"] = "/nonexistent"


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
