"""The quasi-extinction curve, with its confidence band."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from flowgraph.runtime.runner import RiskCurve
from flowgraph.views.plots.panels import Panel
from flowgraph.views.summaries.risks import risk_title

_MOST_CURVES = 6


def risk_panels(curves: Sequence[RiskCurve], time_unit: str) -> list[Panel]:
    return [
        Panel(f"Chance of {risk_title(curve)} by then", partial(_draw, curve, time_unit))
        for curve in curves[:_MOST_CURVES]
        if curve.times is not None and len(curve.times)
    ]


def _draw(curve: RiskCurve, time_unit: str, axes: Axes) -> None:
    assert curve.times is not None
    axes.plot(curve.times, curve.chance, marker="o" if len(curve.times) == 1 else "")
    if (curve.low < curve.high).any():
        axes.fill_between(
            curve.times, curve.low, curve.high, alpha=0.2, lw=0, label="90% confidence"
        )
        axes.legend(loc="upper left", fontsize=8)
    axes.set_ylim(0, min(1.02, max(1.1 * curve.high.max(), 0.01)))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(
        MaxNLocator(steps=[1, 2, 5, 10], integer=curve.time_name == "year")
    )
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel(f"time ({time_unit})" if time_unit else curve.time_name, fontsize=8)
