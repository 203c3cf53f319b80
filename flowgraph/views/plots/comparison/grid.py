"""A grid of alternatives as two heat maps, of levels and of differences, with their numbers."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from flowgraph.views.plots.comparison.line_up import Grid, LineUp, Result
from flowgraph.views.plots.marks import HEAT
from flowgraph.views.plots.names import with_unit
from flowgraph.views.plots.panels import Strip, head, wrapped
from flowgraph.views.plots.scales import calls_for_log, log_colours, short_number

_DIVERGING = colormaps["PuOr"].with_extremes(bad="#bbbbbb")
_MOST_SIDE_BY_SIDE, _MOST_WITH_INTERVALS = 2, 5  # Columns


def grid_strip(heading: str, result: Result, alternatives: LineUp) -> Strip:
    grid = alternatives.grid
    assert grid is not None
    has_intervals = result.has_spread and len(grid.columns) <= _MOST_WITH_INTERVALS
    is_beside = len(grid.columns) <= _MOST_SIDE_BY_SIDE + (not has_intervals) * 2
    table = result.rows.loc[grid.cells.ravel()]

    def numbers(*columns: str) -> np.ndarray:
        return table[list(columns[: 3 if has_intervals else 1])].to_numpy(float)

    def draw(strip: SubFigure) -> None:
        head(strip, heading)
        shape = (1, 2) if is_beside else (2, 1)
        first, second = strip.subplots(*shape, squeeze=False, sharey=is_beside).ravel()
        levels, gaps = (
            numbers("mean", "level_low", "level_high"),
            numbers("difference", "low", "high"),
        )
        is_log = calls_for_log(result.unit, np.sort(levels[:, :1], axis=0))
        scale = log_colours(levels[:, 0]) if is_log else colors.Normalize()
        texts = [_cell_text(own, short_number) for own in levels]
        _draw_map(first, grid, levels[:, 0], texts, HEAT, scale, is_beside)
        first.set_title(with_unit("level", result.unit) + ", log colours" * is_log, size=9)
        texts = [
            "baseline" if is_baseline else _cell_text(own, _signed)
            for own, is_baseline in zip(gaps, table.index == table.baseline, strict=True)
        ]
        scale = colors.CenteredNorm(0, 1.25 * np.nan_to_num(np.abs(gaps[:, 0])).max() or 1)
        _draw_map(second, grid, gaps[:, 0], texts, _DIVERGING, scale, is_beside)
        second.set_title(with_unit("difference", result.unit), size=9)
        for axes in (first,) if is_beside else (first, second):
            axes.set_ylabel(wrapped(grid.down, max(0.18, 0.16 * one_map)))

    is_tall = has_intervals or max(map(len, grid.rows)) > 30
    one_map = 0.75 + len(grid.rows) * (0.32 if is_tall else 0.22)
    return Strip(draw, 0.3 + one_map * (1 if is_beside else 2))


def _draw_map(
    axes: Axes,
    grid: Grid,
    values: np.ndarray,
    texts: list[str],
    shades: colors.Colormap,
    scale: colors.Normalize,
    is_half: bool,
) -> None:
    """Draws one map. Each cell has its number, so it needs no colour bar."""
    image = axes.imshow(
        values.reshape(grid.cells.shape), shades, scale, aspect="auto", interpolation="none"
    )
    size = 7 if len(grid.columns) <= 9 else 5.5
    fills: Any = image.to_rgba(values)
    for (row, column), text, fill in zip(np.ndindex(grid.cells.shape), texts, fills, strict=True):
        ink = "white" if np.dot(fill[:3], (0.3, 0.59, 0.11)) < 0.5 else "black"
        axes.text(column, row, text, ha="center", va="center", size=size, color=ink)
    letters = max(5, (36 if is_half else 76) // len(grid.columns))
    axes.set_xticks(range(len(grid.columns)), [textwrap.fill(own, letters) for own in grid.columns])
    axes.set_yticks(range(len(grid.rows)), [textwrap.fill(own, 30) for own in grid.rows])
    axes.set_xlabel(grid.across)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _cell_text(values: np.ndarray, written: Callable[[float], str]) -> str:
    """A value, and below it any interval that follows it in `values`."""
    if np.isnan(values[0]):
        return "no value"
    value, *ends = map(written, values)
    return f"{value}\n{' to '.join(ends)}" if len(set(ends)) > 1 else value


def _signed(value: float) -> str:
    return "+" * bool(value > 0) + short_number(value)
