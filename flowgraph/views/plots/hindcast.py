"""A hindcast: the forecast of each year beside what was observed, and every forecast's score."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flowgraph.analysis.hindcast import WEIGHTED
from flowgraph.analysis.hindcast.naive import NAIVE
from flowgraph.views.plots.marks import dated_times, draw_key, row_axis, time_axis
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.panels import Panel, figure_of
from flowgraph.views.plots.scales import make_log, value_axis
from flowgraph.views.plots.style import COLOURS

if TYPE_CHECKING:
    import pandas

_MOST_SERIES, _MOST_SCORES = 4, 36


def hindcast_figure(
    title: str,
    subtitle: str,
    tables: Mapping[str, pandas.DataFrame],
    captions: Mapping[str, str],
    names: Names,
    time_label: str,
) -> Figure:
    captions = {name: names.alternative(caption) for name, caption in captions.items()}
    tables = {
        name: tables[name].replace({"alternative": captions}) for name in ("forecasts", "scores")
    }
    forecasts, panels = tables["forecasts"], []
    leading = forecasts[forecasts.alternative == forecasts.alternative.iloc[0]]
    for (output, label), rows in list(leading.groupby(["output", "label"], sort=False))[
        :_MOST_SERIES
    ]:
        is_log = (tables["scores"].query("output == @output").scale == "log").all()
        name = names.of(str(output), str(label))
        draw = partial(_draw_forecasts, rows=rows, is_log=is_log, time_label=time_label)
        heading = f"{name}: forecasts of years left out ({rows.alternative.iloc[0]})"
        panels.append(Panel(heading, draw, 2.4))
    for output, scores in list(tables["scores"].groupby("output", sort=False))[:_MOST_SERIES]:
        is_kept = scores.crps.rank(method="first") <= _MOST_SCORES
        shown = scores[is_kept | scores.alternative.isin([WEIGHTED, *NAIVE])].sort_values("crps")
        unit = forecasts.unit[forecasts.output == output].iloc[0]
        draw_scores = partial(_draw_scores, scores=shown, unit=unit)
        rest = len(scores) - len(shown)
        heading = (
            f"{names.of(str(output))}: error of each forecast"
            + f", but the {rest} worst" * bool(rest)
        )
        panels.append(Panel(heading, draw_scores, 0.85 + 0.15 * len(shown)))
    return figure_of(panels, title, subtitle)


def _draw_forecasts(axes: Axes, rows: pandas.DataFrame, is_log: bool, time_label: str) -> None:
    times = np.array(rows["time"].tolist())
    band = axes.vlines(
        times, rows["low"], rows["high"], color=COLOURS[0], alpha=0.3, lw=min(7, 250 / len(rows))
    )
    (median,) = axes.plot(
        times, rows["median"], "_", color=COLOURS[0], ms=min(9, 320 / len(rows)), mew=2
    )
    (seen,) = axes.plot(times, rows["observed"], "o", color="black", ms=3.5)
    drawn = rows[["low", "high", "observed"]].to_numpy(float)
    if is_log and (drawn >= 0).all() and drawn.any():
        make_log(axes.yaxis, drawn)
    value_axis(axes.yaxis, rows["unit"].iloc[0])
    time_axis(axes, dated_times(times, time_label))
    axes.margins(x=0.03)
    draw_key(axes, [(median, "forecast"), (band, "90%"), (seen, "observed")], "")


def _draw_scores(axes: Axes, scores: pandas.DataFrame, unit: str) -> None:
    is_weighted, is_naive = scores.alternative == WEIGHTED, scores.alternative.isin(NAIVE)
    places, errors = np.arange(len(scores)), scores.crps.replace(np.inf, np.nan)
    keys = [
        (axes.barh(places[own], errors[own], color=colour, height=0.7), kind)
        for own, colour, kind in (
            (~is_weighted & ~is_naive, COLOURS[0], "one model"),
            (is_weighted, COLOURS[1], "models weighted"),
            (is_naive, "#999999", "no model"),
        )
        if own.any()
    ]
    for place in places[np.isinf(scores.crps)]:
        axes.text(0, place, " infinite", va="center", size=7.5)
    row_axis(axes, list(scores.alternative))
    is_log = (scores.scale == "log").all()
    what = "CRPS of natural logarithms" if is_log else "CRPS"
    value_axis(axes.xaxis, "" if is_log else unit, what=what)
    axes.set_xlabel(f"{axes.get_xlabel()}; lower is better")
    draw_key(axes, keys)
