"""Measures each machine, prints the tables, and saves all figures as JSON and as a chart."""

import argparse
import json
import re
import sys
from pathlib import Path

from tests.system.harness import BUILD, MACHINES, ROOT, Machine

from .chart import draw_chart
from .lacon import format_lacon, measure_lacon
from .measure import forget_peer, measure_ephor, measure_peer
from .operations import format_operations, measure_operations
from .packages import versions
from .peers import PEERS
from .rows import ROWS, SUITES, Figures, suites_named
from .table import Results, format_alone, format_compared

MITIGATIONS = ["auto", "off"]
UNIT = "median emulated instructions"
KVM_NOTE = "The ratio is the best peer's figure over Ephor's. A peer's outside port is its UART."
PAGE = ROOT / "docs/performance.md"


def parse_arguments() -> argparse.Namespace:
    names = list(dict.fromkeys([*SUITES, *(row.key for row in ROWS)]))
    parser = argparse.ArgumentParser(
        prog="./dev bench", description="Counts Ephor's instructions, beside KVM's and Xen's.")
    parser.add_argument("--machine", action="append", choices=[each.name for each in MACHINES],
                        help="only this machine; may repeat")
    parser.add_argument("--mitigations", choices=MITIGATIONS, help="only with this setting")
    parser.add_argument("--row", action="append", choices=names, metavar="NAME",
                        help=f"only the run that has this row; may repeat: {', '.join(names)}")
    parser.add_argument("--peer", action="append", choices=[*PEERS, "none"],
                        help="only beside this peer; may repeat")
    parser.add_argument("--fresh", action="store_true",
                        help="measure the peers again, though their packages have not changed")
    parser.add_argument("--json", type=Path, default=BUILD / "bench.json", metavar="FILE",
                        help="where to save the figures (default: build/bench.json)")
    parser.add_argument("--docs", action="store_true",
                        help="put the tables and the chart into docs/performance.md")
    arguments = parser.parse_args()
    if arguments.docs and (arguments.machine or arguments.mitigations or arguments.row
                           or arguments.peer):
        parser.error("--docs needs the whole benchmark")
    return arguments


class Benchmark:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.settings = [arguments.mitigations] if arguments.mitigations else MITIGATIONS
        self.suites = suites_named(arguments.row or SUITES)
        self.peers = [peer for peer in PEERS if peer in (arguments.peer or PEERS)]
        self.results: Results = {host: {} for host in ["ephor", *PEERS]}
        self.operations: dict[str, dict[str, dict[str, Figures]]] = {}
        self.lacon: dict[str, dict[str, Figures]] = {}
        # By the name of their place in the page.
        self.tables: dict[str, list[str]] = {}

    def show(self, place: str, table: str) -> None:
        if table:
            self.tables.setdefault(place, []).append(table)
            print(f"\n{table}", flush=True)

    def compare(self, machine: Machine) -> None:
        self.results["ephor"][machine.name] = {
            setting: measure_ephor(machine, setting, self.suites) for setting in self.settings}
        for peer in self.peers:
            self.results[peer][machine.name] = {
                setting: measure_peer(peer, machine, setting, self.suites)
                for setting in self.settings}
        title = f"{machine.name} ({machine.back_end})"
        self.show("compared", format_compared(title, self.results, machine.name))

    def trace(self, machine: Machine) -> None:
        for setting in self.settings:
            if counts := measure_operations(machine, setting):
                self.operations.setdefault(machine.name, {})[setting] = counts
        if machine.name in self.operations:
            self.show("operations", format_operations(machine.name, self.operations[machine.name]))

    def measure(self, machine: Machine) -> None:
        self.compare(machine)
        if "operations" in self.suites:
            self.trace(machine)
        if "lacon" in self.suites:
            self.lacon[machine.name] = measure_lacon(machine)
            self.show("lacon", format_lacon(machine.name, self.lacon[machine.name]))

    def save(self, path: Path) -> None:
        report = {"unit": UNIT, **self.results, "kvm_note": KVM_NOTE, "lacon": self.lacon,
                  "operations": self.operations,
                  "versions": {peer: versions(peer) for peer in self.peers}}
        path.write_text(json.dumps(report, indent=2) + "\n")
        print(f"\nSaved as {path}")

    def update_page(self) -> None:
        """The page has <!-- NAME --> before each kind of table, and <!-- end --> after it."""
        def fill(match: "re.Match[str]") -> str:
            return "\n\n".join([f"<!-- {match[1]} -->", *self.tables[match[1]], "<!-- end -->"])

        PAGE.write_text(re.sub(r"(?s)<!-- (\w+) -->.*?<!-- end -->", fill, PAGE.read_text()))
        PAGE.with_suffix(".svg").write_text(draw_chart(self.results))
        print(f"Updated {PAGE} and its chart")


def run(arguments: argparse.Namespace) -> None:
    benchmark = Benchmark(arguments)
    print(f"Unit: {UNIT}, with mitigations {' and '.join(benchmark.settings)}.\n{KVM_NOTE}",
          flush=True)
    for machine in MACHINES:
        if arguments.machine and machine.name not in arguments.machine:
            continue
        for peer in benchmark.peers if arguments.fresh else []:
            forget_peer(peer, machine)
        benchmark.measure(machine)
    benchmark.show("alone", format_alone(benchmark.results))
    benchmark.save(arguments.json)
    (BUILD / "bench.svg").write_text(draw_chart(benchmark.results))
    if arguments.docs:
        benchmark.update_page()


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (AssertionError, OSError) as error:
        sys.exit(f"bench: {error}")
