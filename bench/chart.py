"""Draws the figures with mitigations off as SVG: a panel for each machine, bars for each row."""

from html import escape

from .rows import COMPARED, Row
from .table import HYPERVISORS, Results, cell, figures_of

SETTING = "off"
CHARTED = ["cpuid", "ports", "hypercall", "xapic", "timer_write", "eoi", "ipi", "timer_taken",
           "read_4k", "packet_small", "loop_overhead", "sleep_late", "boot"]
COLOURS = {"ephor": "#0072b2", "kvm": "#e69f00", "xen": "#999999"}

MARGIN = 16
LABEL_WIDTH = 235
PANEL_WIDTH = 230
BAR_WIDTH = 160
BAR_HEIGHT = 12
ROW_HEIGHT = 46
HEADER_HEIGHT = 84
LEGEND_STEP = 80


def text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{attributes}>{escape(words)}</text>'


def bar(x: float, y: float, width: float, host: str, label: str) -> list[str]:
    return [f'<rect x="{x}" y="{y}" width="{width:.1f}" height="{BAR_HEIGHT - 2}" '
            f'fill="{COLOURS[host]}"/>',
            text(x + width + 4, y + BAR_HEIGHT - 3, label, ' font-size="11"')]


def draw_group(results: Results, machine: str, row: Row, x: int, y: int) -> list[str]:
    """The longest bar of each group has the full width. One alone would say nothing."""
    runs = {host: figures for host in HYPERVISORS
            if row.key in (figures := figures_of(results, host, machine, SETTING))}
    if len(runs) < 2:
        return []
    shapes = []
    for index, (host, figures) in enumerate(runs.items()):
        share = figures[row.key] / max(each[row.key] for each in runs.values())
        shapes += bar(x, y + index * BAR_HEIGHT, BAR_WIDTH * share, host, cell(row, figures))
    return shapes


def draw_chart(results: Results) -> str:
    rows = [row for row in COMPARED if row.key in CHARTED]
    panels = {machine: LABEL_WIDTH + index * PANEL_WIDTH
              for index, machine in enumerate(results["ephor"])}
    width = LABEL_WIDTH + len(panels) * PANEL_WIDTH
    height = HEADER_HEIGHT + len(rows) * ROW_HEIGHT

    shapes = ['<rect width="100%" height="100%" fill="white"/>',
              text(MARGIN, 1.5 * MARGIN, "Emulated instructions with mitigations off; shorter is "
                   "better. Each group of bars has its own scale.")]
    for index, (host, name) in enumerate(HYPERVISORS.items()):
        shapes += bar(MARGIN + index * LEGEND_STEP, 2.25 * MARGIN, BAR_HEIGHT, host, name)
    for machine, x in panels.items():
        shapes.append(text(x, HEADER_HEIGHT - BAR_HEIGHT, machine, ' font-weight="bold"'))
    for index, row in enumerate(rows):
        y = HEADER_HEIGHT + index * ROW_HEIGHT
        shapes.append(text(MARGIN, y + BAR_HEIGHT, row.label))
        for machine, x in panels.items():
            shapes += draw_group(results, machine, row, x, y)
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
                      'font-family="sans-serif" font-size="12">', *shapes, "</svg>\n"])
