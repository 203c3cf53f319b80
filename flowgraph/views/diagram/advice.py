"""What to tell the user about a picture that leaves things out, or does not fit a page."""

from __future__ import annotations

from flowgraph.diagnostics import listing
from flowgraph.views.diagram import style
from flowgraph.views.diagram.figure import NEIGHBOUR
from flowgraph.views.diagram.page import SMALLEST_TYPE, Layout


def advice(layout: Layout, shown: str | None = None) -> list[str]:
    """Lines that say which modules were collapsed, and how to narrow a picture that is too large.

    `shown` is the module that the picture is already narrowed to.
    """
    nodes = [node for node in layout.figure.nodes if node.mark != NEIGHBOUR]
    closed = [node.key.removeprefix("module ") for node in nodes if node.kind == "module"]
    lines = []
    if closed:
        lines.append(f"Closed to fit the page: {listing(closed)}. --inside MODULE opens one.")
    if omitted := layout.figure.omitted:
        lines.append(
            f"Left out: {'; '.join(omitted)}. --feeds NAME shows what one name depends on."
        )
    if (size := layout.scale * style.NOTE_SIZE) < SMALLEST_TYPE:
        lines.append(
            f"This is too large for one page: its smallest type would be {size // 0.1 / 10:.1f}"
            f" points, and {SMALLEST_TYPE} is the least that reads well."
        )
        modules = dict.fromkeys(node.module for node in nodes if node.module not in ("", shown))
        inside = f", or --inside with {listing(modules, 'or')}" if modules else ""
        lines.append(f"For a narrower view use --feeds NAME{inside}.")
    return lines
