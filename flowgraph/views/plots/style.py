"""The look that all plots share, and how they are written."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.text import Text

from flowgraph.data.atomic_write import check_writable, replacing

PLOT_SUFFIXES = (".svg", ".png", ".pdf")
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#000000")
PAGE_WIDTH_INCHES = 7.0

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "flowgraph",
    "text.parse_math": False,  # A label with dollar signs stays text.
}


@contextmanager
def new_figure(height_inches: float) -> Iterator[Figure]:
    """Yields a figure in the shared style, without touching pyplot or the user's settings."""
    with matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(PAGE_WIDTH_INCHES, height_inches), layout="constrained")


def reworded(figure: Figure, reword: Callable[[str], str]) -> Figure:
    """Passes each text of the figure through `reword`, in place."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if labels != list(map(reword, labels)):
            axis.set_ticks(axis.get_majorticklocs(), list(map(reword, labels)))
    ticks = {t for a in figure.axes for t in (*a.get_xticklabels(), *a.get_yticklabels())}
    for text in set(figure.findobj(Text)) - ticks:
        text.set_text(reword(text.get_text()))
    return figure


def figure_svg(figure: Figure) -> str:
    """The figure as an `<svg>` element to put in a page."""
    text = io.StringIO()
    with matplotlib.rc_context(_STYLE):
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()[text.getvalue().index("<svg") :]


def write_figure(figure: Figure, path: Path) -> None:
    check_writable(path, PLOT_SUFFIXES)
    with matplotlib.rc_context(_STYLE), replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=170)
