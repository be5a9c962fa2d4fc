"""Lays out figures as Markdown tables."""

from typing import Optional

from .rows import COMPARED, EPHOR_ONLY, Figures, Row

# By host, then by machine, then by the setting of mitigations.
Results = dict[str, dict[str, dict[str, Figures]]]

HYPERVISORS = {"ephor": "Ephor", "kvm": "KVM", "xen": "Xen"}

# By machine, setting and row: a peer's figure repeats there, but its cause is not known.
UNEXPLAINED = {("bochs-intel", "off", "packet_batch")}
# The peer reports this one itself, by another method.
UNLIKE = {"source_stop"}
# A peer's figure varies too much from run to run.
UNSTEADY = {"timer_latency_max"}


def figures_of(results: Results, host: str, machine: str, setting: str) -> Figures:
    return results.get(host, {}).get(machine, {}).get(setting, {})


def cell(row: Row, figures: Figures) -> str:
    return row.pattern.format(figures[row.key]) if row.key in figures else ""


def ratio(results: Results, machine: str, setting: str, key: str) -> Optional[float]:
    """The best peer's figure over Ephor's."""
    if key in UNSTEADY | UNLIKE or (machine, setting, key) in UNEXPLAINED:
        return None
    ours, *others = [figures_of(results, host, machine, setting) for host in HYPERVISORS]
    theirs = [figures[key] for figures in others if key in figures]
    return min(theirs) / ours[key] if theirs and ours.get(key) else None


def format_compared(title: str, results: Results, machine: str) -> str:
    settings = list(results["ephor"][machine])
    rows = [row for row in COMPARED
            if any(row.key in figures for figures in results["ephor"][machine].values())]
    bare = figures_of(results, "bare", machine, settings[0])
    columns = [[title, *(row.label for row in rows)], ["bare", *(cell(row, bare) for row in rows)]]
    for setting in settings:
        for host, name in HYPERVISORS.items():
            figures = figures_of(results, host, machine, setting)
            columns.append([f"{name}, {setting}", *(cell(row, figures) for row in rows)])
        ratios = [ratio(results, machine, setting, row.key) for row in rows]
        columns.append(["ratio", *("" if each is None else f"{each:.1f}" for each in ratios)])
    return format_columns(columns)


def format_alone(results: Results) -> str:
    runs = {f"{machine}, {setting}": figures for machine, settings in results["ephor"].items()
            for setting, figures in settings.items()}
    rows = [row for row in EPHOR_ONLY if any(row.key in figures for figures in runs.values())]
    columns = [[name, *(cell(row, figures) for row in rows)] for name, figures in runs.items()]
    return format_columns([["Ephor alone", *(row.label for row in rows)], *columns])


def format_columns(columns: list[list[str]]) -> str:
    """Leaves out those that have only a heading, and gives nothing if all are like that."""
    filled = [column for column in columns if any(column[1:])]
    return format_rows([list(row) for row in zip(*filled)]) if filled else ""


def format_rows(rows: list[list[str]]) -> str:
    """The first row has the headings, and the first column the labels."""
    first, *widths = [max(map(len, column)) for column in zip(*rows)]
    rows = [rows[0], ["-" * first, *("-" * (width - 1) + ":" for width in widths)], *rows[1:]]
    lines = [[label.ljust(first), *map(str.rjust, cells, widths)] for label, *cells in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
