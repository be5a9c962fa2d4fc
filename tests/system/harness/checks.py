"""Reads the checks that the kernels of tests/guests print."""

import re
from dataclasses import dataclass, field

SUMMARY = r"checks: (\d+) passed, (\d+) failed"
# However a guest's run ends.
END = rf"{SUMMARY}|guest panic: .*\n|: crashed: .*\n|: failed to start: .*\n|\] panic: .*\n"


@dataclass
class Checks:
    """What one guest reported. By convention a check's name is "TOPIC: STATEMENT"."""

    log: str
    passed: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    finished: bool = False

    def require(self, topic: str = "") -> None:
        """The guest got to its end, and made checks on this topic, which all passed."""
        failures = [name for name in self.failed if name.startswith(topic)]
        assert not failures, "\n".join(failures)
        assert self.finished, f"the guest did not finish:\n{self.log[-1500:]}"
        assert any(name.startswith(topic) for name in self.passed), f"no checks on {topic!r}"


def read_checks(log: str, partition: str = "") -> Checks:
    """From the lines of that partition in the shared view, or else from lines without a prefix."""
    prefix = "(?m)^" + (re.escape(f"[{partition}] ") if partition else "")
    passed = re.findall(prefix + "ok (.*)", log)
    failed = re.findall(prefix + "FAIL (.*)", log)
    summary = re.search(prefix + SUMMARY, log)
    complete = summary is not None and summary.groups() == (str(len(passed)), str(len(failed)))
    return Checks(log, passed, failed, complete)
