"""A result by year or by category: on one pair of axes if the alternatives are few, else on many."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from pandas import DataFrame

from flowgraph.views.plots.comparison.line_up import (
    MOST_COLOURS,
    LineUp,
    Result,
    Style,
    distinct_styles,
)
from flowgraph.views.plots.marks import with_missing_years
from flowgraph.views.plots.panels import Strip, draw_key_below, head, key_height
from flowgraph.views.plots.scales import calls_for_log, make_log, value_axis, year_axis
from flowgraph.views.typography import in_words

_LEVEL, _DIFFERENCE = ["level_low", "mean", "level_high"], ["low", "difference", "high"]
_MOST_BANDS, _MOST_ACROSS, _MOST_MARKERS = 3, 4, 10
_FAINT: Style = {"color": "#999999", "marker": ""}


@dataclass(frozen=True, eq=False)
class Course:
    """A result's rows of `by_year` or `by_category`."""

    result: Result
    table: DataFrame
    by: str  # The column that goes along the axis
    label: str

    @property
    def heading(self) -> str:
        return f"{self.result.title} {f'by {self.label}' if self.categories else 'over time'}"

    @cached_property
    def _by_alternative(self) -> dict[Any, DataFrame]:
        return dict(list(self.table.groupby("alternative", sort=False)))

    @cached_property
    def categories(self) -> list[str]:
        return list(self.table.category.unique()) if self.by == "category" else []

    def of(self, alternative: str, columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The places along the axis, and the values there as `(places, columns)`."""
        rows = self._by_alternative[alternative]
        values = rows[columns].to_numpy(float)
        if self.categories:
            return np.array([self.categories.index(own) for own in rows.category]), values
        years = rows.year.to_numpy(int)
        # A year that is missing breaks the line, unless the steps are longer than years.
        return with_missing_years(years, values) if np.diff(years).min() == 1 else (years, values)


def course_strip(course: Course, alternatives: LineUp) -> Strip:
    titles, grid = alternatives.titles, alternatives.grid
    if grid:
        styles = distinct_styles(len(grid.columns))
        is_short = len(grid.down) + max(map(len, grid.rows)) <= 40
        groups = [
            (f"{grid.down}: {title}" if is_short else title, dict(zip(row, styles, strict=True)))
            for title, row in zip(grid.rows, grid.cells, strict=True)
        ]
        key = list(zip(styles, grid.columns, strict=True))
        return _multiples(
            course, groups, key, grid.across, "" if is_short else f", for each {grid.down}"
        )
    if len(titles) <= MOST_COLOURS:
        return _together(course, alternatives)
    style, baseline = (
        distinct_styles(2)[1] | {"marker": "" if course.by == "year" else "o"},
        course.result.rows.baseline,
    )
    groups = [(title, {baseline[name]: _FAINT} | {name: style}) for name, title in titles.items()]
    return _multiples(
        course, groups, [(style, "the alternative"), (_FAINT, "its baseline")], "", ""
    )


def _together(course: Course, alternatives: LineUp) -> Strip:
    """Every alternative's levels on one pair of axes, and their differences beside."""
    styles, unit = alternatives.styles, course.result.unit
    others = {name: own for name, own in styles.items() if name not in alternatives.baselines}
    key = [(style, alternatives.titles[name]) for name, style in styles.items()]

    def draw(strip: SubFigure) -> None:
        head(strip, course.heading)
        left, right = strip.subplots(1, 2)
        has_bands = len(styles) <= _MOST_BANDS or bool(course.categories)
        _scale_levels(left, course, list(styles), has_bands)
        _draw_lines(left, course, styles, _LEVEL, has_bands)
        _draw_lines(right, course, others, _DIFFERENCE, has_bands)
        right.axhline(0, color="black", lw=0.6)
        for axes, what in ((left, "level"), (right, "difference")):
            value_axis(axes.yaxis, unit, what=what)
            _along_axis(axes, course, across=2)
            axes.set_xlabel(course.label)
        _draw_key(strip, key, "")

    return Strip(draw, 2.3 + key_height([text for _, text in key]))


def _multiples(
    course: Course,
    groups: list[tuple[str, dict[str, Style]]],
    key: list[tuple[Style, str]],
    key_title: str,
    remark: str,
) -> Strip:
    """A small plot of levels for each group of alternatives, all on the same scales."""
    down = math.ceil(len(groups) / _MOST_ACROSS)
    across = math.ceil(len(groups) / down)
    titles = [
        textwrap.fill(title, 92 // across, max_lines=3, placeholder=" …") for title, _ in groups
    ]
    lines = 1 + max(title.count("\n") for title in titles)

    def draw(strip: SubFigure) -> None:
        head(strip, course.heading + remark)
        cells = strip.subplots(down, across, sharex=True, sharey=True, squeeze=False).ravel()
        has_bands = len(key) <= _MOST_BANDS or bool(course.categories)
        _scale_levels(cells[0], course, [name for _, own in groups for name in own], has_bands)
        for index, (axes, title, (_, styles)) in enumerate(
            zip(cells, titles, groups, strict=False)
        ):
            _draw_lines(axes, course, styles, _LEVEL, has_bands)
            axes.set_title(title, size=8, pad=3)
            if index + across >= len(groups):
                axes.tick_params(labelbottom=True)
            if index >= across * (down - 1):
                axes.set_xlabel(course.label)
        _along_axis(cells[0], course, across)
        value_axis(cells[down // 2 * across].yaxis, course.result.unit, 4, "level")
        for axes in cells[len(groups) :]:
            axes.remove()
        _draw_key(strip, key, key_title)

    each = (1.5 if down == 1 else 0.95) + 0.14 * lines
    return Strip(draw, 0.7 + down * each + key_height([text for _, text in key], key_title))


def _scale_levels(axes: Axes, course: Course, names: list[str], has_bands: bool) -> None:
    levels = np.stack([course.of(name, _LEVEL)[1] for name in names], axis=-1)
    drawn = levels if has_bands else levels[:, 1]
    if calls_for_log(course.result.unit, levels[:, 1], drawn):
        make_log(axes.yaxis, drawn)


def _draw_lines(
    axes: Axes, course: Course, styles: Mapping[str, Style], columns: list[str], has_bands: bool
) -> None:
    for index, (name, style) in enumerate(styles.items()):
        places, values = course.of(name, columns)
        (low, middle, high), colour = values.T, style["color"]
        if course.categories:
            places = places + (index - (len(styles) - 1) / 2) * 0.6 / len(styles)
            axes.vlines(places, low, high, color=colour, lw=1)
            axes.plot(places, middle, ls="", ms=3.5, color=colour, marker=style["marker"] or "_")
            continue
        stride = math.ceil(len(places) / _MOST_MARKERS)
        axes.plot(places, middle, lw=1.1, ms=3, markevery=(index % stride, stride), **style)
        if has_bands and style is not _FAINT:
            axes.fill_between(places, low, high, color=colour, alpha=0.13, lw=0)
    axes.grid(axis="y")


def _along_axis(axes: Axes, course: Course, across: int) -> None:
    """Ticks the years or categories of axes that are one of `across` on the page."""
    if not course.categories:
        year_axis(axes.xaxis, 5 if across <= 2 else 3)
        return
    words = [in_words(own) for own in course.categories]
    axes.set_xticks(range(len(words)), words)
    if len(words) * max(map(len, words)) > 80 // across:
        for sibling in axes.get_shared_x_axes().get_siblings(axes):
            sibling.tick_params(axis="x", labelrotation=90)


def _draw_key(strip: SubFigure, key: list[tuple[Style, str]], title: str) -> None:
    draw_key_below(strip, [(Line2D([], [], lw=1.1, ms=4, **own), text) for own, text in key], title)
