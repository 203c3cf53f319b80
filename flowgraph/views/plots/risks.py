"""The quasi-extinction curve, with its confidence band."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from flowgraph.runtime.runner import RiskCurve
from flowgraph.views.plots.names import Names, with_unit
from flowgraph.views.plots.panels import Panel
from flowgraph.views.summaries.tables import figure
from flowgraph.views.typography import in_words, unit_symbols

_MOST_CURVES = 6


def risk_panels(curves: Sequence[RiskCurve], names: Names, time_unit: str) -> list[Panel]:
    return [
        Panel(
            risk_heading(names.of(curve.output, curve.label), curve.threshold, curve.unit),
            partial(_draw, curve, time_unit),
        )
        for curve in curves[:_MOST_CURVES]
        if curve.times is not None and len(curve.times)
    ]


def risk_heading(subject: str, threshold: float, unit: str) -> str:
    level = f"{figure(threshold)} {unit_symbols(unit)}".strip()
    return f"{subject}: chance of having fallen below {level}"


def _draw(curve: RiskCurve, time_unit: str, axes: Axes) -> None:
    assert curve.times is not None
    axes.plot(curve.times, curve.chance, marker="o" if len(curve.times) == 1 else "")
    if (curve.low < curve.high).any():
        axes.fill_between(
            curve.times, curve.low, curve.high, alpha=0.2, lw=0, label="90% confidence"
        )
        axes.legend(loc="best")
    axes.set_ylim(0, min(1.02, max(1.1 * curve.high.max(), 0.01)))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(
        MaxNLocator(steps=[1, 2, 5, 10], integer=curve.time_name == "year")
    )
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set(xlabel=with_unit(in_words(curve.time_name), time_unit), ylabel="chance by then")
    axes.grid(axis="y")
