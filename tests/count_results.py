"""Adds up meson's testlog.json and pytest's JUnit report into the last line of `./dev test`."""

import json
import re
import sys
from pathlib import Path
from typing import Iterator
from xml.etree import ElementTree


def unit_outcomes(report: Path) -> Iterator[bool]:
    for line in report.read_text().splitlines():
        program = json.loads(line)
        verdicts = re.findall(r"^(ok|not ok) \d+", program["stdout"] or "", re.MULTILINE)
        yield from (verdict == "ok" for verdict in verdicts)
        # A sanitizer or a time-out stops the program before it can blame a test.
        if program["result"] != "OK" and "not ok" not in verdicts:
            yield False


def system_outcomes(report: Path) -> Iterator[bool]:
    for case in ElementTree.parse(report).iter("testcase"):
        details = {child.tag for child in case}
        if "skipped" not in details:
            yield not details & {"failure", "error"}


def main(reports: list[Path]) -> int:
    outcomes = []
    for report in reports:
        if not report.exists():
            print(f"{report} is missing: those tests did not run")
            outcomes.append(False)
        elif report.suffix == ".json":
            outcomes += unit_outcomes(report)
        else:
            outcomes += system_outcomes(report)
    print(f"{outcomes.count(True)} passed, {outcomes.count(False)} failed")
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]]))
