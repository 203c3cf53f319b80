"""The look that all plots share, and how they are written."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from flowgraph.data.atomic_write import check_writable, replacing

PLOT_SUFFIXES = (".svg", ".png", ".pdf")
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666", "#000000")
GREY_TEXT, GRID_LINES = "#555555", "#e8e8e8"
PAGE_WIDTH_INCHES, MARGIN_INCHES = 7.0, 0.06

_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.labelsize": 8.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": GRID_LINES,
    "grid.linewidth": 0.6,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "flowgraph",
    "text.parse_math": False,  # A label with dollar signs stays text.
}


def shared_style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


@contextmanager
def new_figure(height_inches: float) -> Iterator[Figure]:
    """Yields a figure in the shared style, without touching pyplot or the user's settings."""
    with shared_style():
        yield Figure(figsize=(PAGE_WIDTH_INCHES, height_inches), layout="constrained")


def reserve(figure: Figure, top: float = 0, bottom: float = 0) -> None:
    """Lengthens the figure by blank inches above and below, which its plots keep out of."""
    engine, height = figure.get_layout_engine(), figure.get_figheight()
    assert isinstance(engine, ConstrainedLayoutEngine)
    _, below, _, used = engine.get()["rect"]
    whole = height + top + bottom
    figure.set_figheight(whole)
    engine.set(rect=(0, (below * height + bottom) / whole, 1, used * height / whole))


def figure_svg(figure: Figure) -> str:
    """The figure as an `<svg>` element to put in a page."""
    text = io.StringIO()
    with shared_style():
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()[text.getvalue().index("<svg") :]


def write_figure(figure: Figure, path: Path) -> None:
    check_writable(path, PLOT_SUFFIXES)
    with shared_style(), replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=170)
