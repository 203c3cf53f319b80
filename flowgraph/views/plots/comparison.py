"""A comparison as a figure: a row for each output, with its differences overall and over time."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pandas import DataFrame

from flowgraph.analysis.compare.comparison import Compared
from flowgraph.views.plots.style import COLOURS, new_figure
from flowgraph.views.summaries.comparison import shown_outputs, subject

_MOST_ROWS = 6
_MOST_BANDS = 4
_MARKERS = "osD^vP"
_NUMBERS = FuncFormatter(lambda value, _: f"{value + 0:,.10g}")

Styles = Mapping[str, dict[str, str]]  # Each alternative's colour and marker


def comparison_figure(compared: Compared) -> Figure:
    every = compared.tables["differences"]
    shown = shown_outputs(compared)[0] or list(every.output.unique())
    table = _without_baselines(every[every.output.isin(shown)])
    styles = {
        name: {"color": COLOURS[i % len(COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}
        for i, name in enumerate(table.alternative.unique())
    }
    by = "category" if len(compared.tables["by_category"]) else "year"
    details = _without_baselines(compared.tables[f"by_{by}"])
    details = details[details.output.isin(shown)]
    has_details = details[by].nunique() > 1
    # The names down the left are the key to the colours on the right too.
    is_one_pair = table.scenario.nunique() == 1 and table.structure.all()
    names = table.structure if is_one_pair else table.alternative
    table = table.assign(shown=[textwrap.fill(name, 34) for name in names])
    lines = 1 + table.shown.str.count("\n").max()
    groups = list(table.groupby(["output", "label"], sort=False))
    count = min(len(groups), _MOST_ROWS)
    height = max(1.5, 0.6 + (0.03 + 0.14 * lines) * len(styles))
    with new_figure(0.6 + count * height) as figure:
        widths = [2, 3] if has_details else [2]
        grid = figure.subplots(count, len(widths), squeeze=False, width_ratios=widths)
        for axes, ((name, labels), group) in zip(grid, groups, strict=False):
            _draw_overall(axes[0], group, styles)
            own = details[(details.output == name) & (details.label == labels)]
            if has_details and len(own):
                (_draw_by_year if by == "year" else _draw_by_category)(axes[1], own, styles)
                axes[1].axhline(0, color="black", linewidth=0.6)
                axes[1].yaxis.set_major_formatter(_NUMBERS)
                axes[1].set_title(f"by {compared.question.by if by == 'category' else by}")
            elif has_details:
                axes[1].set_axis_off()
        figure.suptitle(_title(compared, table, len(groups)), x=0.01, ha="left", fontsize=10)
    return figure


def _without_baselines(table: DataFrame) -> DataFrame:
    return table[table.alternative != table.baseline]


def _title(compared: Compared, table: DataFrame, rows: int) -> str:
    baseline = table.baseline.iloc[0]
    if table.baseline.nunique() > 1:
        baseline = f"{compared.tables['differences'].scenario.iloc[0]} under the same structure"
    what = f"Difference from {baseline}"
    if compared.luck.is_random:
        what += ": mean and 90% of paired replicates"
    if rows > _MOST_ROWS:
        what += f" (the first {_MOST_ROWS} of {rows} results)"
    return "\n".join(textwrap.fill(line, 95) for line in (compared.title, what))


def _draw_overall(axes: Axes, group: DataFrame, styles: Styles) -> None:
    for place, row in enumerate(group.itertuples()):
        axes.plot([row.low, row.high], [place] * 2, color=styles[row.alternative]["color"])
        axes.plot(row.difference, place, markersize=5, **styles[row.alternative])  # type: ignore[arg-type]
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(range(len(group)), group.shown)
    axes.set_ylim(len(group) - 0.5, -0.5)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.xaxis.set_major_formatter(_NUMBERS)
    title = f"{subject(row)} [{row.unit}]" if row.unit else subject(row)
    axes.set_title(textwrap.fill(title, 34), fontweight="bold", fontsize=9)


def _draw_by_year(axes: Axes, table: DataFrame, styles: Styles) -> None:
    for name, own in table.groupby("alternative", sort=False):
        colour, size = styles[name]["color"], 3 if len(own) <= 30 else 0
        axes.plot(own.year, own.difference, linewidth=1.1, markersize=size, **styles[name])  # type: ignore[arg-type]
        if len(styles) <= _MOST_BANDS:
            axes.fill_between(own.year, own.low, own.high, color=colour, alpha=0.15, linewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))


def _draw_by_category(axes: Axes, table: DataFrame, styles: Styles) -> None:
    places = {name: place for place, name in enumerate(table.category.unique())}
    shifts = (np.arange(len(styles)) - (len(styles) - 1) / 2) * 0.6 / len(styles)
    for shift, (name, style) in zip(shifts, styles.items(), strict=True):
        own = table[table.alternative == name]
        at = own.category.map(places) + shift
        axes.vlines(at, own.low, own.high, color=style["color"])
        axes.plot(at, own.difference, linestyle="", markersize=4, **style)  # type: ignore[arg-type]
    axes.set_xticks(range(len(places)), [name.replace("_", "\n") for name in places])
