"""All figures of a run: as JSON, as tables, and in the documentation."""

import json
import re
from pathlib import Path
from typing import Any

from tests.system.harness import MACHINES, ROOT

from .chart import draw_chart
from .lacon import format_lacon
from .operations import format_operations
from .startup import format_startup
from .table import format_alone, format_compared

# As docs/performance.md describes the JSON.
Report = dict[str, Any]

UNIT = "median emulated instructions"
KVM_NOTE = "The ratio is the best peer's figure over Ephor's. A peer's outside port is its UART."
PAGE = ROOT / "docs/performance.md"


def new_report(versions: dict[str, dict[str, str]]) -> Report:
    by_machine = ["ephor", "bare", "kvm", "xen", "operations", "lacon", "startup"]
    return {"unit": UNIT, "kvm_note": KVM_NOTE, "versions": versions,
            **{field: {} for field in by_machine}}


def merge(report: Report, news: Report) -> None:
    for key, value in news.items():
        if isinstance(value, dict):
            merge(report.setdefault(key, {}), value)
        else:
            report[key] = round(value, 4) if isinstance(value, float) else value


def format_tables(report: Report) -> dict[str, str]:
    """By the name of their place in the page."""
    places = {
        "compared": [format_compared(f"{each.name} ({each.back_end})", report, each.name)
                     for each in MACHINES if each.name in report["ephor"]],
        "alone": [format_alone(report)],
        "operations": [format_operations(*each) for each in report["operations"].items()],
        "lacon": [format_lacon(*each) for each in report["lacon"].items()],
        "startup": [format_startup(each) for each in report["startup"].values()],
    }
    return {place: "\n\n".join(filter(None, tables)) for place, tables in places.items()}


def save(report: Report, path: Path) -> None:
    path.write_text(json.dumps(report, indent=2) + "\n")
    path.with_suffix(".svg").write_text(draw_chart(report))


def update_page(news: Report) -> None:
    """What was not measured stays as it is. Tables lie between <!-- PLACE --> and <!-- end -->."""
    report = json.loads(PAGE.with_suffix(".json").read_text())
    merge(report, news)
    save(report, PAGE.with_suffix(".json"))
    tables = format_tables(report)
    PAGE.write_text(re.sub(r"(?s)(<!-- (\w+) -->).*?(<!-- end -->)",
                           lambda match: "\n\n".join([match[1], tables[match[2]], match[3]]),
                           PAGE.read_text()))
    print(f"Updated {PAGE}")
