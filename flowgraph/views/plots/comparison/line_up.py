"""What the plots of a comparison share: its alternatives, their arrangement and their colours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from pandas import DataFrame

from flowgraph.views.plots.names import Names
from flowgraph.views.plots.style import COLOURS
from flowgraph.views.typography import in_words

Style = dict[str, Any]  # A colour and a marker

# The first is the baseline's. Markers tell them apart in grey print too.
_COLOURS = ("#000000", *COLOURS[:6], "#7B3294")
_MARKERS = "osD^vP<X"
MOST_COLOURS = len(_COLOURS)
_MOST_ROWS, _MOST_COLUMNS = 40, 14


@dataclass(frozen=True, eq=False)
class Result:
    """One output, or one label of it, with its rows of the table of differences."""

    output: str
    label: str
    title: str
    rows: DataFrame  # By alternative

    @staticmethod
    def of(differences: DataFrame, output: str, label: str, names: Names) -> Result:
        rows = differences[(differences.output == output) & (differences.label == label)]
        return Result(output, label, names.of(output, label), rows.set_index("alternative"))

    def rows_in(self, table: DataFrame) -> DataFrame:
        return table[(table.output == self.output) & (table.label == self.label)]

    @property
    def unit(self) -> str:
        return str(self.rows.unit.iloc[0])

    @property
    def has_spread(self) -> bool:
        return bool(
            (self.rows.level_high - self.rows.level_low > 1e-9 * self.rows["mean"].abs()).any()
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Alternatives that cross several factors: one goes across, and the others down."""

    across: str
    down: str
    columns: list[str]
    rows: list[str]
    cells: np.ndarray  # (rows, columns): each alternative's name


@dataclass(frozen=True, eq=False)
class LineUp:
    """The alternatives that are drawn."""

    titles: Mapping[str, str]  # By name, in order
    baselines: Sequence[str]
    grid: Grid | None
    left_out: int

    @property
    def styles(self) -> dict[str, Style]:
        """A colour each or, if they are too many to tell apart, one for all but the baselines."""
        if len(self.titles) <= MOST_COLOURS:
            return dict(zip(self.titles, distinct_styles(len(self.titles)), strict=True))
        baseline, other = distinct_styles(2)
        return {name: baseline if name in self.baselines else other for name in self.titles}


def distinct_styles(count: int) -> list[Style]:
    """Styles of which no two have one colour. Many take theirs in order from a scale."""
    colours: Any = _COLOURS
    if count > MOST_COLOURS:
        colours = map(tuple, colormaps["viridis"](np.linspace(0, 0.92, count)))
    return [
        {"color": colour, "marker": _MARKERS[index % len(_MARKERS)]}
        for index, colour in zip(range(count), colours, strict=False)
    ]


def line_up(differences: DataFrame, names: Names) -> LineUp:
    table = differences.drop_duplicates("alternative")
    grid = _grid(table, names)
    kept = list(grid.cells.ravel() if grid else table.alternative[:_MOST_ROWS])
    titles = {name: names.alternative(name) for name in kept}
    return LineUp(titles, list(table.baseline.unique()), grid, len(table) - len(kept))


def _grid(table: DataFrame, names: Names) -> Grid | None:
    """The grid, if the alternatives are every combination of two or more factors."""
    columns = list(table.columns)
    candidates = ["model", *columns[columns.index("scenario") + 1 :]]
    counts = {name: count for name in candidates if (count := table[name].nunique()) > 1}
    is_complete = np.prod(list(counts.values())) == len(table)
    if len(counts) < 2 or not is_complete or table[list(counts)].isna().any(axis=None):
        return None
    across = min(reversed(counts), key=counts.__getitem__)
    down = [name for name in counts if name != across]
    levels = {name: list(map(_level_text, table[name])) for name in counts}
    places = zip(zip(*(levels[name] for name in down), strict=True), levels[across], strict=True)
    found = dict(zip(places, table.alternative, strict=True))
    if len(found) < len(table):
        return None
    rows = list(dict.fromkeys(row for row, _ in found))[:_MOST_ROWS]
    tops = list(dict.fromkeys(levels[across]))[:_MOST_COLUMNS]
    cells = np.array([[found[row, top] for top in tops] for row in rows], dtype=object)
    down_title = " and ".join(map(names.leading, down))
    return Grid(names.leading(across), down_title, tops, [", ".join(row) for row in rows], cells)


def _level_text(level: object) -> str:
    return f"{level:.12g}" if isinstance(level, float) else in_words(str(level))
