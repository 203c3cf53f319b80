"""The output, and any risk, along the range of each param that was optimised."""

from __future__ import annotations

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from flowgraph.analysis.optimise import Optimum
from flowgraph.views.plots.panels import Panel, figure_of
from flowgraph.views.plots.style import COLOURS
from flowgraph.views.summaries.optimum import goal_text
from flowgraph.views.summaries.tables import figure


def optimum_figure(found: Optimum) -> Figure:
    (target,), count = found.responses.targets, len(found.values)
    width, panels = 0.5 if count > 1 or found.goal.below else 1, []
    for at in range(count):
        title = f"{target.title} ({target.unit})" if target.unit else target.title
        panels.append(Panel(title, partial(_draw_output, found, at), 2.4, width))
        if found.goal.below:
            panels.append(
                Panel("Chance of falling below", partial(_draw_risks, found, at), 2.4, width)
            )
    footnote = "Along each param, the others are at their best." if count > 1 else ""
    title = f"{found.responses.experiment.model.parsed.title}. {goal_text(found)}"
    return figure_of(panels, title, footnote)


def _mark_best(found: Optimum, at: int, axes: Axes) -> None:
    factor = found.responses.factors[at]
    axes.axvline(
        found.values[at], color=COLOURS[1], lw=1, label=f"best: {figure(found.values[at])}"
    )
    unit = found.responses.experiment.model.variables[factor.name].unit
    axes.set_xlabel(f"{factor.label} ({unit})" if unit else factor.label)
    axes.legend(fontsize=8)


def _draw_output(found: Optimum, at: int, axes: Axes) -> None:
    values, along = found.profiles[at]
    axes.plot(values, along.mean, marker=".")
    _mark_best(found, at, axes)


def _draw_risks(found: Optimum, at: int, axes: Axes) -> None:
    values, along = found.profiles[at]
    for chances, (name, level) in zip(along.chances.T, found.goal.below.items(), strict=True):
        axes.plot(values, chances, marker=".", label=f"{name} below {figure(level)}")
    axes.axhline(found.goal.risk or 0, color="black", lw=0.8, linestyle="--", label="limit")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _mark_best(found, at, axes)
