"""A fitted model against its data, and the posterior of each param."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from flowgraph.views.plots.marks import isolated, with_missing_years
from flowgraph.views.plots.style import COLOURS, new_figure

if TYPE_CHECKING:
    import pandas

_MOST_SERIES, _MOST_PARAMS, _MOST_COLUMNS = 6, 15, 5


def fit_figure(
    title: str,
    predictions: pandas.DataFrame,
    estimates: pandas.DataFrame,
    draws: pandas.DataFrame,
    states: pandas.DataFrame,
) -> Figure:
    """A panel for each observed series and filtered state, above a histogram of each param's posterior draws."""
    series = list(predictions.groupby(["output", "label"], sort=False))
    if len(states):
        seen = dict(series)
        filtered = states[states["time"].notna()].groupby(["output", "label"], sort=False)
        series += [(key, rows) for key, rows in filtered if key not in seen and len(rows) > 1]
    names = list(draws.columns) if len(draws) else []
    if len(series) > _MOST_SERIES or len(names) > _MOST_PARAMS:
        title += f" (at most {_MOST_SERIES} series and {_MOST_PARAMS} params are drawn)"
    series, names = series[:_MOST_SERIES], names[:_MOST_PARAMS]
    per_row = math.ceil(len(names) / math.ceil(len(names) / _MOST_COLUMNS)) if names else 1
    heights = [2.0] * len(series) + [1.25] * math.ceil(len(names) / per_row) or [1]
    with new_figure(sum(heights) + 0.7) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        handles: dict[str, Any] = {}
        for row, ((output, label), rows) in enumerate(series):
            axes = figure.add_subplot(grid[row])
            whole = (
                states[(states["output"] == output) & (states["label"] == label)]
                if len(states)
                else rows
            )
            _draw_series(axes, whole, rows if "observed" in rows else predictions[:0])
            axes.set_title(", ".join(filter(None, (output, label))))
            handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
        for index, name in enumerate(names):
            if index % per_row == 0:
                line = grid[len(series) + index // per_row].subgridspec(1, per_row)
            axes = figure.add_subplot(line[index % per_row])
            axes.hist(draws[name], 25, color=COLOURS[0], alpha=0.45)
            handles["Best value"] = axes.axvline(estimates["best"][name], color=COLOURS[2])
            unit = estimates["unit"][name]
            caption = name.replace(".", ".\n")
            axes.set_xlabel(f"{caption} [{unit}]" if unit else caption, fontsize=8)
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=5)
    return figure


def _draw_model(axes: Any, times: np.ndarray, quantiles: np.ndarray) -> None:
    """Draws the model's median and 90% band from `quantiles`, of shape `(times, 3)`.

    Predictions exist only where there are observations, so the line breaks at a year without any.
    """
    if times.dtype.kind == "i":
        times, quantiles = with_missing_years(times, quantiles)
    low, median, high = quantiles.T
    axes.fill_between(times, low, high, alpha=0.2, lw=0, label="Model, 90%")
    axes.plot(times, median, color=COLOURS[0], label="Median")
    for alone in np.flatnonzero(isolated(median) & ~np.isnan(median)):
        axes.vlines(times[alone], low[alone], high[alone], color=COLOURS[0], alpha=0.2, lw=8)
        axes.plot(times[alone], median[alone], "_", color=COLOURS[0], ms=8)


def _draw_series(axes: Any, model: pandas.DataFrame, seen: pandas.DataFrame) -> None:
    times = np.array(model["time"].tolist())
    _draw_model(axes, times, model[["low", "median", "high"]].to_numpy(float))
    size = 4 if len(seen) < 60 else 2
    for rows, label, face, edge in (
        (seen[seen["is_fitted"]], "Observed", "black", "black"),
        (seen[~seen["is_fitted"]], "Observed, left out", "white", COLOURS[1]),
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
    shown = np.append(model[["low", "high"]].to_numpy(float), seen["observed"])
    if 0 < 30 * shown.min() < shown.max():
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    if times.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylabel(model["unit"].iloc[0])
