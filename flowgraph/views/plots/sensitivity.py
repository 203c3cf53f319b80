"""The factors of a sensitivity analysis, ranked for each output."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from flowgraph.views.plots.style import COLOURS, new_figure
from flowgraph.views.summaries.sensitivity import MOST_FACTORS

if TYPE_CHECKING:
    import pandas

_MOST_PANELS = 6
# Each measure's name in the legend, colour, and offset within its factor's row
_BARS = {
    "elasticity": ("Elasticity: % of the output for 1% of the factor", COLOURS[0], 0),
    "change": ("Relative change with another option", COLOURS[4], 0),
    "mu_star": ("Mean effect over the span (mu*)", COLOURS[0], -0.19),
    "sigma": ("SD of the effect", COLOURS[5], 0.19),
    "total": ("Part of the variance, in all", COLOURS[0], -0.19),
    "first_order": ("Alone", COLOURS[5], 0.19),
}


def sensitivity_figure(
    title: str, indices: pandas.DataFrame, titles: Mapping[tuple[str, str], str]
) -> Figure:
    """A bar chart of the factors for each output and label, which are the keys of `titles`."""
    groups = list(indices[~indices["within_luck"]].groupby(["output", "label"], sort=False))
    if len(groups) > _MOST_PANELS:
        title += f" (the first {_MOST_PANELS} of {len(groups)} outputs and labels)"
    groups = groups[:_MOST_PANELS]
    heights = [0.2 * min(rows["factor"].nunique(), MOST_FACTORS) + 0.1 for _, rows in groups] or [1]
    with new_figure(sum(heights) + 0.55 * len(heights) + 0.7) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        handles: dict[str, Any] = {}
        for at, (key, rows) in enumerate(groups):
            axes = figure.add_subplot(grid[at])
            axes.set_title(titles[key])
            handles |= _draw_bars(axes, rows)
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=3)
    return figure


def _draw_bars(axes: Any, rows: pandas.DataFrame) -> dict[str, Any]:
    """Draws one output's bars, and returns the legend's handles by their text."""
    factors, handles = list(dict.fromkeys(rows["factor"]))[:MOST_FACTORS], {}
    for measure, (name, colour, offset) in _BARS.items():
        own = rows[(rows["measure"] == measure) & rows["factor"].isin(factors)]
        if len(own):
            places = np.array([factors.index(factor) for factor in own["factor"]]) + offset
            handles[name] = axes.barh(places, own["value"], 0.38 if offset else 0.7, color=colour)
            if own["low"].notna().any():
                handles["90% interval"] = axes.hlines(
                    places, own["low"], own["high"], "black", lw=0.9
                )
    axes.set_yticks(range(len(factors)), factors)
    axes.set_ylim(len(factors) - 0.4, -0.6)
    axes.axvline(0, color="black", lw=0.6)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return handles
