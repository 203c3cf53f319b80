"""The factors of a sensitivity analysis, ranked for each output."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from flowgraph.analysis.sensitivity.responses import Target
from flowgraph.views.plots.marks import draw_number, row_axis
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.panels import (
    Panel,
    Strip,
    draw_key_below,
    figure_of,
    head,
    stacked_figure,
)
from flowgraph.views.plots.scales import value_axis
from flowgraph.views.plots.style import COLOURS
from flowgraph.views.summaries.sensitivity import MOST_FACTORS

if TYPE_CHECKING:
    import pandas

_MOST_PANELS = 6
# Each measure's name in the legend, colour, and offset within its factor's row
_BARS = {
    "elasticity": ("elasticity", COLOURS[0], 0),
    "change": ("relative change with another option", COLOURS[4], 0),
    "mu_star": ("mean effect (μ*)", COLOURS[0], -0.19),
    "sigma": ("SD of the effect", COLOURS[5], 0.19),
    "total": ("in all", COLOURS[0], -0.19),
    "first_order": ("alone", COLOURS[5], 0.19),
}
_AXES = {
    "elasticity": "elasticity: % of the output for 1% of the factor",
    "change": "relative change with another option",
    "mu_star": "effect over the factor's span",
    "total": "share of the variance",
}


def sensitivity_figure(
    title: str,
    subtitle: str,
    indices: pandas.DataFrame,
    targets: Mapping[tuple[str, str], Target],
    names: Names,
) -> Figure:
    """A bar chart of the factors for each output and label, which are the keys of `targets`."""
    groups = list(indices[~indices["within_luck"]].groupby(["output", "label"], sort=False))
    if not groups:
        nothing = partial(draw_number, text="No factor has an effect that can be measured.")
        return figure_of([Panel("", nothing, height=0.6)], title, subtitle)
    if len(groups) > _MOST_PANELS:
        subtitle += f" The first {_MOST_PANELS} of {len(groups)} outputs and labels are shown."
    strips = []
    for key, rows in groups[:_MOST_PANELS]:
        count = min(rows["factor"].nunique(), MOST_FACTORS)
        strips.append(Strip(partial(_draw, targets[key], rows, names), 1.05 + 0.2 * count))
    return stacked_figure(strips, title, subtitle)


def _draw(target: Target, rows: pandas.DataFrame, names: Names, strip: SubFigure) -> None:
    every = list(dict.fromkeys(rows["factor"]))
    factors, axes = every[:MOST_FACTORS], strip.subplots()
    heading = names.of(target.output, target.label) + ": mean over the run" * target.is_series
    if len(every) > len(factors):
        heading += f" (the top {len(factors)} of {len(every)} factors)"
    head(strip, heading)
    keys: dict[str, Any] = {}
    interval = {}
    for measure, (name, colour, offset) in _BARS.items():
        own = rows[(rows["measure"] == measure) & rows["factor"].isin(factors)]
        if len(own):
            places = np.array([factors.index(factor) for factor in own["factor"]]) + offset
            keys[name] = axes.barh(places, own["value"], 0.38 if offset else 0.7, color=colour)
            if (own["low"] < own["high"]).any():
                lines = axes.hlines(places, own["low"], own["high"], "black", lw=0.9)
                interval = {"90% interval": lines}
    row_axis(axes, [names.leading(factor) for factor in factors])
    axes.axvline(0, color="black", lw=0.6)
    axes.spines["left"].set_visible(False)
    measure = next(own for own in _AXES if (rows["measure"] == own).any())
    value_axis(axes.xaxis, target.unit if measure == "mu_star" else "", what=_AXES[measure])
    if len(keys := keys | interval) > 1:
        draw_key_below(strip, [(handle, name) for name, handle in keys.items()])
