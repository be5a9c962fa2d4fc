"""Measures each machine, prints the tables, and saves all figures as JSON and as a chart."""

import argparse
import sys
from pathlib import Path

from tests.system.harness import BUILD, MACHINES, QEMU, Machine

from .cyclictest import TARGET
from .lacon import measure_lacon
from .measure import forget_peer, measure_ephor, measure_peer
from .operations import measure_operations
from .packages import versions
from .peers import PEERS
from .report import KVM_NOTE, UNIT, Report, format_tables, merge, new_report, save, update_page
from .rows import ROWS, SUITES, suites_named
from .startup import measure_startup

MITIGATIONS = ["auto", "off"]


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
                        help="put what was measured into docs/performance.md and its chart")
    return parser.parse_args()


def measure_machine(machine: Machine, settings: list[str], suites: list[str],
                    peers: list[str]) -> Report:
    parts: Report = {"ephor": {each: measure_ephor(machine, each, suites) for each in settings}}
    for peer in peers:
        parts[peer] = {each: measure_peer(peer, machine, each, suites) for each in settings}
    if "operations" in suites and machine.emulator == "bochs":
        parts["operations"] = {each: measure_operations(machine, each) for each in settings}
    if "lacon" in suites:
        parts["lacon"] = measure_lacon(machine)
    if "startup" in suites and machine.emulator == "qemu":
        parts["startup"] = measure_startup()
    return {field: {machine.name: part} for field, part in parts.items()}


def judge_cyclictest(report: Report) -> None:
    for setting, bare in report["bare"].get(QEMU.name, {}).items():
        ephor = report["ephor"][QEMU.name][setting]
        if "cyclictest_max" in ephor:
            ratio = ephor["cyclictest_max"] / bare["cyclictest_max"]
            print(f"cyclictest's worst case, {setting}: {ratio:.2f} times the bare machine's")
            assert ratio <= TARGET, f"the target for cyclictest is {TARGET}"


def run(arguments: argparse.Namespace) -> None:
    settings = [arguments.mitigations] if arguments.mitigations else MITIGATIONS
    suites = suites_named(arguments.row or SUITES)
    peers = [peer for peer in PEERS if peer in (arguments.peer or PEERS)]
    report = new_report({peer: versions(peer) for peer in peers})

    print(f"Unit: {UNIT}, with mitigations {' and '.join(settings)}.\n{KVM_NOTE}", flush=True)
    for machine in MACHINES:
        if arguments.machine and machine.name not in arguments.machine:
            continue
        print(f"Measuring on {machine.name}", flush=True)
        for peer in peers if arguments.fresh else []:
            forget_peer(peer, machine)
        merge(report, measure_machine(machine, settings, suites, peers))

    print("", *filter(None, format_tables(report).values()), sep="\n\n")
    save(report, arguments.json)
    print(f"\nSaved as {arguments.json}, with a chart beside it")
    if arguments.docs:
        update_page(report)
    judge_cyclictest(report)


if __name__ == "__main__":
    try:
        run(parse_arguments())
    except (AssertionError, OSError) as error:
        sys.exit(f"bench: {error}")
