"""A row for each alternative: its level beside its difference, or its risk."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import PercentFormatter
from pandas import DataFrame

from flowgraph.views.plots.comparison.line_up import LineUp, Result
from flowgraph.views.plots.panels import Strip, head
from flowgraph.views.plots.risks import risk_heading
from flowgraph.views.plots.scales import calls_for_log, make_log, value_axis
from flowgraph.views.plots.style import GREY_TEXT

_LETTERS = 32


def rows_strip(heading: str, result: Result, alternatives: LineUp) -> Strip:
    table = result.rows.loc[list(alternatives.titles)]

    def draw(strip: SubFigure) -> None:
        head(strip, heading)
        left, right = strip.subplots(1, 2, sharey=True)
        levels = table[["level_low", "mean", "level_high"]].to_numpy(float)
        if calls_for_log(result.unit, np.sort(levels[:, 1:2], axis=0), levels):
            make_log(left.xaxis, levels)
        _draw_rows(left, levels, alternatives)
        value_axis(left.xaxis, result.unit, 3, "level")
        differences = table[["low", "difference", "high"]].to_numpy(float, copy=True)
        for place in np.flatnonzero(table.index == table.baseline).tolist():
            differences[place] = np.nan
            _mark_baseline(right, place)
        _draw_rows(right, differences, alternatives)
        right.axvline(0, color="black", lw=0.6)
        value_axis(right.xaxis, result.unit, 3, "difference")
        _name_rows(left, alternatives)
        right.tick_params(axis="y", length=0)

    return Strip(draw, _height(alternatives))


def risk_strip(subject: str, risks: DataFrame, alternatives: LineUp) -> Strip:
    table = risks.set_index("alternative").loc[list(alternatives.titles)]

    def draw(strip: SubFigure) -> None:
        head(strip, risk_heading(subject, table.threshold.iloc[0], table.unit.iloc[0]))
        axes = strip.subplots()
        _draw_rows(axes, table[["low", "chance", "high"]].to_numpy(float), alternatives)
        _name_rows(axes, alternatives)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        remark = ", with 90% confidence" if (table.low < table.high).any() else ""
        axes.set(xlabel=f"chance at any time in the run{remark}", xlim=(-0.02, 1.02))

    return Strip(draw, _height(alternatives))


def _draw_rows(axes: Axes, values: np.ndarray, alternatives: LineUp) -> None:
    """Draws `values`, of shape `(alternatives, 3)`: the low end, the point and the high end."""
    for place, style in enumerate(alternatives.styles.values()):
        low, middle, high = values[place]
        axes.hlines(place, low, high, color=style["color"], lw=1.3)
        axes.plot(middle, place, ms=4.5, **style)
    axes.grid(axis="y")


def _mark_baseline(axes: Axes, place: int) -> None:
    box = {"color": "white", "pad": 1}
    across = axes.get_yaxis_transform()
    axes.text(
        0.5,
        place,
        "baseline",
        size=7,
        color=GREY_TEXT,
        ha="center",
        va="center",
        transform=across,
        bbox=box,
    )


def _captions(alternatives: LineUp) -> Sequence[str]:
    return [
        textwrap.fill(title, _LETTERS, max_lines=3, placeholder=" …")
        for title in alternatives.titles.values()
    ]


def _name_rows(axes: Axes, alternatives: LineUp) -> None:
    captions = _captions(alternatives)
    axes.set_yticks(range(len(captions)), captions)
    axes.set_ylim(len(captions) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _height(alternatives: LineUp) -> float:
    captions = _captions(alternatives)
    lines = 1 + max(caption.count("\n") for caption in captions)
    return 0.9 + (0.04 + 0.13 * lines) * len(captions)
