"""Measures each machine, prints its table, and saves all figures as JSON."""

import argparse
import json
import sys
from pathlib import Path

from tests.system.harness import BUILD, MACHINES

from .lacon import format_lacon, measure_lacon
from .measure import Figures, measure
from .peers import KVM, KVM_NOTE
from .table import format_table

MITIGATIONS = ["auto", "off"]
UNIT = "median emulated instructions"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./dev bench", description="Counts the instructions of Ephor's exits and switches.")
    parser.add_argument("--machine", action="append", choices=[each.name for each in MACHINES],
                        help="only this machine; may repeat")
    parser.add_argument("--mitigations", choices=MITIGATIONS, help="only with this setting")
    parser.add_argument("--json", type=Path, default=BUILD / "bench.json", metavar="FILE",
                        help="where to save the figures (default: build/bench.json)")
    return parser.parse_args()


def run(arguments: argparse.Namespace) -> None:
    settings = [arguments.mitigations] if arguments.mitigations else MITIGATIONS
    ephor: dict[str, dict[str, Figures]] = {}
    lacon: dict[str, dict[str, Figures]] = {}

    print(f"Unit: {UNIT}, with mitigations {' and '.join(settings)}.\n{KVM_NOTE}", flush=True)
    for machine in MACHINES:
        if arguments.machine and machine.name not in arguments.machine:
            continue
        ephor[machine.name] = {setting: measure(machine, setting) for setting in settings}
        title = f"{machine.name} ({machine.back_end})"
        print("\n" + format_table(title, ephor[machine.name], KVM[machine.name]), flush=True)
        lacon[machine.name] = measure_lacon(machine)
        print("\n" + format_lacon(machine.name, lacon[machine.name]), flush=True)

    report = {"unit": UNIT, "ephor": ephor, "kvm": KVM, "kvm_note": KVM_NOTE, "lacon": lacon}
    arguments.json.write_text(json.dumps(report, indent=2) + "\n")
    print(f"\nSaved as {arguments.json}")


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (AssertionError, OSError) as error:
        sys.exit(f"bench: {error}")
