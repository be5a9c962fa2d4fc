"""Lays out the figures of one machine as a Markdown table."""

from .measure import Figures

ROWS = {
    "cpuid": "CPUID",
    "pic": "port read in the hypervisor (PIC)",
    "rtc": "port read served outside it (RTC)",
    "hypercall": "null hypercall",
    "xapic": "xAPIC register read",
    "switch_2": "switch, among 2 partitions",
    "switch_256": "switch, among 256 partitions",
}


def row_cells(key: str, ephor: Figures, kvm: Figures) -> list[str]:
    if key not in kvm:
        return [str(ephor[key]), "", ""]
    return [str(ephor[key]), str(kvm[key]), f"{kvm[key] / ephor[key]:.1f}"]


def format_table(title: str, ephor: dict[str, Figures], kvm: dict[str, Figures]) -> str:
    """Both hypervisors' figures are keyed by the setting of `mitigations`."""
    rows = [[title], *([label] for label in ROWS.values())]
    for mitigations, figures in ephor.items():
        rows[0] += [f"Ephor, {mitigations}", f"KVM, {mitigations}", "ratio"]
        for row, key in zip(rows[1:], ROWS):
            row += row_cells(key, figures, kvm[mitigations])
    return format_rows(rows)


def format_rows(rows: list[list[str]]) -> str:
    """The first row has the headings, and the first column the labels."""
    first, *widths = [max(map(len, column)) for column in zip(*rows)]
    rows = [rows[0], ["-" * first, *("-" * (width - 1) + ":" for width in widths)], *rows[1:]]
    lines = [[label.ljust(first), *map(str.rjust, cells, widths)] for label, *cells in rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)
