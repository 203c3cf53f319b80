"""A hindcast: the forecast of each year beside what was observed, and every forecast's score."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flowgraph.analysis.hindcast import WEIGHTED
from flowgraph.analysis.hindcast.naive import NAIVE
from flowgraph.views.plots.marks import draw_key, value_axis
from flowgraph.views.plots.panels import Panel, figure_of
from flowgraph.views.plots.style import COLOURS

if TYPE_CHECKING:
    import pandas

_MOST_SERIES, _MOST_SCORES = 4, 36


def hindcast_figure(
    title: str, tables: Mapping[str, pandas.DataFrame], captions: Mapping[str, str]
) -> Figure:
    tables = {
        name: tables[name].replace({"alternative": captions}) for name in ("forecasts", "scores")
    }
    forecasts, panels = tables["forecasts"], []
    leading = forecasts[forecasts.alternative == forecasts.alternative.iloc[0]]
    for (output, label), rows in list(leading.groupby(["output", "label"], sort=False))[
        :_MOST_SERIES
    ]:
        is_log = (tables["scores"].query("output == @output").scale == "log").all()
        name = ", ".join(filter(None, (output, label)))
        draw = partial(_draw_forecasts, rows=rows, is_log=is_log)
        heading = f"{name}: forecasts of years left out ({rows.alternative.iloc[0]})"
        panels.append(Panel(heading, draw, 2.4))
    for output, scores in list(tables["scores"].groupby("output", sort=False))[:_MOST_SERIES]:
        is_kept = scores.crps.rank(method="first") <= _MOST_SCORES
        shown = scores[is_kept | scores.alternative.isin([WEIGHTED, *NAIVE])].sort_values("crps")
        draw_scores = partial(_draw_scores, scores=shown)
        rest = len(scores) - len(shown)
        heading = f"{output}: error of each forecast" + f", but the {rest} worst" * bool(rest)
        panels.append(Panel(heading, draw_scores, 0.8 + 0.15 * len(shown)))
    return figure_of(panels, title)


def _draw_forecasts(axes: Axes, rows: pandas.DataFrame, is_log: bool) -> None:
    times = np.array(rows["time"].tolist())
    band = axes.vlines(
        times, rows["low"], rows["high"], color=COLOURS[0], alpha=0.3, lw=min(7, 250 / len(rows))
    )
    (median,) = axes.plot(
        times, rows["median"], "_", color=COLOURS[0], ms=min(9, 320 / len(rows)), mew=2
    )
    (seen,) = axes.plot(times, rows["observed"], "o", color="black", ms=3.5)
    if is_log and (rows["low"] > 0).all():
        axes.set_yscale("log")
    value_axis(axes.yaxis, rows["unit"].iloc[0])
    if times.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    draw_key(axes, [(median, "forecast"), (band, "90%"), (seen, "observed")], "")


def _draw_scores(axes: Axes, scores: pandas.DataFrame) -> None:
    colours = [
        COLOURS[1] if name == WEIGHTED else "#999999" if name in NAIVE else COLOURS[0]
        for name in scores.alternative
    ]
    axes.barh(range(len(scores)), scores.crps.replace(np.inf, np.nan), color=colours, height=0.7)
    axes.set_yticks(range(len(scores)), scores.alternative, fontsize=7)
    axes.set_ylim(len(scores) - 0.4, -0.6)
    axes.set_xlabel(
        "CRPS"
        + " of natural logarithms" * bool((scores.scale == "log").all())
        + "; lower is better"
    )
