"""A fitted model against its data, and the posterior of each param."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from flowgraph.views.plots.marks import (
    dated_times,
    draw_key,
    isolated,
    time_axis,
    with_missing_years,
)
from flowgraph.views.plots.names import Names, with_unit
from flowgraph.views.plots.panels import (
    Panel,
    Strip,
    draw_key_below,
    head,
    stacked_figure,
    strips_of,
    wrapped,
)
from flowgraph.views.plots.scales import calls_for_log, make_log, value_axis
from flowgraph.views.plots.style import COLOURS

if TYPE_CHECKING:
    import pandas

_MOST_SERIES, _MOST_PARAMS, _MOST_COLUMNS = 6, 16, 4


def fit_figure(
    title: str, subtitle: str, tables: Mapping[str, pandas.DataFrame], names: Names, time_label: str
) -> Figure:
    """A panel for each observed series and filtered state, above each param's posterior draws."""
    predictions, states, draws = tables["predictions"], tables["states"], tables["draws"]
    seen: dict[Any, pandas.DataFrame] = dict(
        list(predictions.groupby(["output", "label"], sort=False))
    )
    modelled = dict(seen)
    if len(states):
        filtered = states[states["time"].notna()].groupby(["output", "label"], sort=False)
        modelled |= {key: rows for key, rows in filtered if key in seen or len(rows) > 1}
    params = list(draws.columns) if len(draws) else []
    if len(modelled) > _MOST_SERIES or len(params) > _MOST_PARAMS:
        subtitle += f" At most {_MOST_SERIES} series and {_MOST_PARAMS} params are drawn."
    panels = [
        Panel(
            names.of(*key), partial(_draw_series, rows, seen.get(key, predictions[:0]), time_label)
        )
        for key, rows in list(modelled.items())[:_MOST_SERIES]
    ]
    strips = strips_of(panels)
    if params := params[:_MOST_PARAMS]:
        draw = partial(_draw_posteriors, draws[params], tables["estimates"], names)
        strips.append(Strip(draw, 0.5 + 1.25 * math.ceil(len(params) / _MOST_COLUMNS)))
    return stacked_figure(strips, title, subtitle)


def _draw_posteriors(
    draws: pandas.DataFrame, estimates: pandas.DataFrame, names: Names, strip: SubFigure
) -> None:
    head(strip, "The fitted parameters")
    down = math.ceil(len(draws.columns) / _MOST_COLUMNS)
    across = math.ceil(len(draws.columns) / down)
    for index, name in enumerate(draws.columns):
        axes = strip.add_subplot(down, across, index + 1)
        *_, bars = axes.hist(draws[name], 25, color=COLOURS[0], alpha=0.45)
        best = axes.axvline(estimates["best"][name], color=COLOURS[1])
        value_axis(axes.xaxis, "", most_ticks=3)
        caption = with_unit(names.leading(name), estimates["unit"][name])
        axes.set_xlabel(wrapped(caption, 1.1 / across, most_lines=3), fontsize=8)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    draw_key_below(strip, [(bars, "posterior draws"), (best, "best value")])


def _draw_model(axes: Axes, times: np.ndarray, quantiles: np.ndarray) -> None:
    """Draws the model's median and 90% band from `quantiles`, of shape `(times, 3)`.

    Predictions exist only where there are observations, so the line breaks at a year without any.
    """
    if times.dtype.kind == "i":
        times, quantiles = with_missing_years(times, quantiles)
    low, median, high = quantiles.T
    has_band = (low < high).any()
    axes.plot(times, median, color=COLOURS[0], label="median" if has_band else "model")
    if has_band:
        axes.fill_between(
            times, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="90% of the model"
        )
    for alone in np.flatnonzero(isolated(median) & ~np.isnan(median)):
        axes.vlines(times[alone], low[alone], high[alone], color=COLOURS[0], alpha=0.2, lw=8)
        axes.plot(times[alone], median[alone], "_", color=COLOURS[0], ms=8)


def _draw_series(
    model: pandas.DataFrame, seen: pandas.DataFrame, time_label: str, axes: Axes
) -> None:
    times = np.array(model["time"].tolist())
    quantiles = model[["low", "median", "high"]].to_numpy(float)
    unit = model["unit"].iloc[0]
    drawn = np.append(quantiles, seen["observed"].to_numpy(float))
    if 0 < 30 * drawn.min() < drawn.max() or calls_for_log(unit, quantiles[:, [1]], drawn):
        make_log(axes.yaxis, drawn)
    _draw_model(axes, times, quantiles)
    size = 4 if len(seen) < 60 else 2
    for rows, label, face, edge in (
        (seen[seen["is_fitted"]], "observed", "black", "black"),
        (seen[~seen["is_fitted"]], "observed, left out", "white", COLOURS[1]),
    ):
        if len(rows):
            axes.plot(
                rows["time"].tolist(),
                rows["observed"],
                "o",
                ms=size,
                mfc=face,
                mec=edge,
                label=label,
            )
    value_axis(axes.yaxis, unit)
    axes.grid(axis="y")
    time_axis(axes, dated_times(times, time_label))
    draw_key(axes, list(zip(*axes.get_legend_handles_labels(), strict=True)))
