"""The output, and any risk, along the range of each param that was optimised."""

from __future__ import annotations

from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from flowgraph.analysis.optimise import Optimum
from flowgraph.views.plots.names import Names, with_unit
from flowgraph.views.plots.panels import Panel, figure_of, wrapped
from flowgraph.views.plots.scales import value_axis
from flowgraph.views.plots.style import GREY_TEXT
from flowgraph.views.summaries.tables import figure


def optimum_figure(found: Optimum, subtitle: str, names: Names) -> Figure:
    (target,), count = found.responses.targets, len(found.values)
    width, panels = 0.5 if count > 1 or found.goal.below else 1, []
    subject = names.of(target.output, target.label)
    for at in range(count):
        panels.append(Panel(subject, partial(_draw_output, found, at, names), 2.4, width))
        if found.goal.below:
            draw = partial(_draw_risks, found, at, names)
            panels.append(Panel("Chance of falling below", draw, 2.4, width))
    goal = f"The {'least' if found.goal.minimise else 'greatest'} {subject}"
    if found.goal.risk is not None:
        goal += f", with at most a {100 * found.goal.risk:.3g}% chance of {' or '.join(_falls(found, names))}"
    others = " Along each param, the others are at their best." if count > 1 else ""
    title = found.responses.experiment.model.parsed.title
    return figure_of(panels, title, f"{goal}. {subtitle}{others}")


def _falls(found: Optimum, names: Names) -> list[str]:
    return [f"{names.of(name)} below {figure(level)}" for name, level in found.goal.below.items()]


def _mark_best(found: Optimum, at: int, names: Names, axes: Axes) -> None:
    factor = found.responses.factors[at]
    best = f"best: {figure(found.values[at])}"
    axes.axvline(found.values[at], color="black", lw=1, label=best)
    unit = str(found.responses.experiment.model.variables[factor.name].unit)
    is_multiplier = factor.kind in ("multiple", "scale")
    caption = with_unit(names.leading(factor.label), "multiplier" if is_multiplier else unit)
    value_axis(axes.xaxis, "")
    axes.set_xlabel(wrapped(caption, 0.55))
    axes.grid(axis="y")
    axes.legend()


def _draw_output(found: Optimum, at: int, names: Names, axes: Axes) -> None:
    (values, along), (target,) = found.profiles[at], found.responses.targets
    axes.plot(values, along.mean, marker=".")
    is_mean = target.is_series or "fresh" in found.results
    value_axis(axes.yaxis, target.unit, what="mean" if is_mean else "")
    _mark_best(found, at, names, axes)


def _draw_risks(found: Optimum, at: int, names: Names, axes: Axes) -> None:
    values, along = found.profiles[at]
    for chances, label in zip(along.chances.T, _falls(found, names), strict=True):
        axes.plot(values, chances, marker=".", label=wrapped(label, 0.4))
    axes.axhline(found.goal.risk or 0, color=GREY_TEXT, lw=0.8, linestyle="--", label="limit")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("chance")
    _mark_best(found, at, names, axes)
