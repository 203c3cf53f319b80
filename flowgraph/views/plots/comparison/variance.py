"""The split of each result's variance among its sources."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import PercentFormatter
from pandas import DataFrame

from flowgraph.views.plots.comparison.line_up import Result
from flowgraph.views.plots.panels import Strip, draw_key_below, head

# Each source's words, its colour and that of its numbers. No alternative has these colours.
_SOURCES = {
    "scenario": ("the scenario", "#3B3B6D", "white"),
    "structure": ("the structure", "#8C510A", "white"),
    "model": ("which model is run", "#8C510A", "white"),
    "parameters": ("uncertain parameters", "#DFC27D", "black"),
    "noise": ("chance", "#CCCCCC", "black"),
}
_LEAST_SEEN, _LEAST_NUMBERED = 0.002, 0.06


def variance_strips(variance: DataFrame, results: Sequence[Result]) -> list[Strip]:
    """A strip with a bar for each result, unless one source accounts for everything."""
    bars = [
        (result.title, dict(zip(rows.source, rows.share, strict=True)))
        for result in results
        if ((rows := result.rows_in(variance)).share > 0).any()
    ]
    sources = [
        own for own in _SOURCES if any(shares.get(own, 0) > _LEAST_SEEN for _, shares in bars)
    ]
    if len(sources) < 2:
        return []

    def draw(strip: SubFigure) -> None:
        head(strip, "Where the variance comes from")
        axes, start, key = strip.subplots(), np.zeros(len(bars)), []
        for source in sources:
            words, colour, ink = _SOURCES[source]
            widths = np.array([shares.get(source, 0) for _, shares in bars])
            parts = axes.barh(range(len(bars)), widths, 0.7, start, color=colour)
            numbers = [f"{own:.0%}" if own >= _LEAST_NUMBERED else "" for own in widths]
            axes.bar_label(parts, numbers, label_type="center", color=ink, size=7.5)
            key.append((parts, words))
            start = start + widths
        titles = [textwrap.fill(title, 36, max_lines=2, placeholder=" …") for title, _ in bars]
        axes.set_yticks(range(len(bars)), titles)
        axes.tick_params(axis="y", length=0)
        axes.set(xlim=(0, 1), ylim=(len(bars) - 0.5, -0.5), xlabel="share of the variance")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        draw_key_below(strip, key)

    return [Strip(draw, 1.1 + 0.28 * len(bars))]
