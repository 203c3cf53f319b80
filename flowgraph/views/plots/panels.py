"""Panels, and the figure that holds them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.transforms import ScaledTranslation

from flowgraph.views.plots.style import GREY_TEXT, MARGIN_INCHES, new_figure, reserve

_LETTERS_ACROSS, _KEY_LETTERS = 84, 116
_TITLE_LINE_INCHES, _SUBTITLE_LINE_INCHES = 0.19, 0.14


@dataclass(frozen=True)
class Panel:
    """One plot of a figure: its title, its size, and a function that draws it on given axes."""

    title: str
    draw: Callable[[Axes], None]
    height: float = 2.1  # Inches
    width: float = 1.0  # As a fraction of the row
    is_number: bool = False  # True if it shows a single number or remark, and no plot


@dataclass(frozen=True)
class Strip:
    """A part of a figure as wide as the page. Its own margins keep a long label from squeezing others."""

    draw: Callable[[SubFigure], None]
    height: float  # Inches


def rows_of(panels: Sequence[Panel]) -> list[list[Panel]]:
    """Packs the panels into rows, filling each from the left in the order given."""
    rows: list[list[Panel]] = []
    for panel in panels:
        if rows and sum(other.width for other in rows[-1]) + panel.width <= 1.001:
            rows[-1].append(panel)
        else:
            rows.append([panel])
    return rows


def strips_of(panels: Sequence[Panel]) -> list[Strip]:
    return [
        Strip(partial(_draw_row, row), max(panel.height for panel in row))
        for row in rows_of(panels)
    ]


def figure_of(panels: Sequence[Panel], title: str = "", subtitle: str = "") -> Figure:
    return stacked_figure(strips_of(panels), title, subtitle)


def stacked_figure(strips: Sequence[Strip], title: str = "", subtitle: str = "") -> Figure:
    """The strips from the top down, below a title and a subtitle that says how to read them."""
    title, subtitle = wrapped(title, 0.95), wrapped(subtitle, 1.36, most_lines=5)
    heights = [strip.height for strip in strips]
    with new_figure(sum(heights) or 0.5) as figure:
        grid = figure.add_gridspec(len(strips) or 1, 1, height_ratios=heights or [1])
        for index, strip in enumerate(strips):
            strip.draw(figure.add_subfigure(grid[index]))
        for axes in figure.axes:
            axes.tick_params(labelsize=8)
        if title or subtitle:
            _add_heading(figure, title, subtitle)
    return figure


def head(strip: SubFigure, heading: str) -> None:
    """Heads a strip from the page's margin, where a long heading has the most room."""
    strip.suptitle(wrapped(heading, 1), x=0.01, ha="left", size=9.5, weight="bold")


def draw_key_below(strip: SubFigure, keys: Sequence[tuple[Any, str]], title: str = "") -> None:
    """Draws a legend of `(handle, label)` pairs across the foot of a strip."""
    labels = [wrapped(label, 1.2, most_lines=1) for _, label in keys]
    strip.legend(
        [handle for handle, _ in keys],
        labels,
        title=title or None,
        loc="outside lower center",
        ncols=_key_columns(labels),
        columnspacing=1.4,
        borderpad=0.1,
    )


def key_height(labels: Sequence[str], title: str = "") -> float:
    """The inches that `draw_key_below` takes."""
    return 0.1 + 0.16 * (math.ceil(len(labels) / _key_columns(labels)) + bool(title))


def _key_columns(labels: Sequence[str]) -> int:
    if sum(len(label) + 8 for label in labels) <= _KEY_LETTERS:
        return len(labels)
    return max(1, _KEY_LETTERS // (max(map(len, labels)) + 8))


def wrapped(text: str, width: float, most_lines: int = 4) -> str:
    """Text broken into lines that fit `width`, where 1 is the page at the size of plain text."""
    letters = int(_LETTERS_ACROSS * width)
    return textwrap.fill(text, letters, max_lines=most_lines, placeholder=" …")


def _draw_row(row: Sequence[Panel], strip: SubFigure) -> None:
    widths = [panel.width for panel in row]
    if sum(widths) < 0.99:
        widths.append(1 - sum(widths))
    cells = strip.add_gridspec(1, len(widths), width_ratios=widths)
    for column, panel in enumerate(row):
        axes = strip.add_subplot(cells[column])
        axes.set_title(wrapped(panel.title, 0.85 * panel.width))
        panel.draw(axes)


def _add_heading(figure: Figure, title: str, subtitle: str) -> None:
    above = MARGIN_INCHES + _TITLE_LINE_INCHES * len(title.splitlines())
    reserve(figure, top=above + _SUBTITLE_LINE_INCHES * len(subtitle.splitlines()) + 0.04)
    # Placed in inches from the top left corner, so that a footer can be added later.
    page: Any = figure.transFigure
    corner = figure.dpi_scale_trans + ScaledTranslation(0, 1, page)
    place: Any = {"ha": "left", "va": "top", "transform": corner, "in_layout": False}
    figure.suptitle(title, x=MARGIN_INCHES, y=-MARGIN_INCHES, weight="bold", size=10.5, **place)
    figure.text(MARGIN_INCHES, -above, subtitle, size=8, color=GREY_TEXT, **place)
