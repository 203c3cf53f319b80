"""Lookup tables: from the rows of a sheet to values at the points of one or two axes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from flowgraph.data.series import value_columns
from flowgraph.data.series.missing_codes import table_values
from flowgraph.data.series.row_values import read_values
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.value_columns import Dimensions, Wide
from flowgraph.data.tables.cell_values import is_value
from flowgraph.data.tables.column_numbers import column_numbers
from flowgraph.data.tables.column_units import stated_unit
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.tables.unit_spellings import StatedUnit
from flowgraph.diagnostics import Place, fail, listing
from flowgraph.frozen import frozen

MOST_POINTS = 10_000_000

_UNIT_WORD = (
    r"(?:[mck]?m|ft|in|mi)[23]?|[mk]?[gl]|cfs|cms|[tm]?af|acres?|ha|(?:deg)?[cf]|k|s|sec|min|hr?"
    r"|hours?|d|days?|weeks?|months?|yr|years?|frac|pct|percent|count|fish|z|ntu|pp[mt]|psu|per"
)
_UNIT_SUFFIX = re.compile(rf"(?:[_ ](?:{_UNIT_WORD}))+| ?\([^()]+\)")


@frozen(eq=False)
class Curve:
    """The points of a one-way or two-way lookup table, for one cell of its dimensions."""

    axes: tuple[np.ndarray, ...]  # Each sorted and distinct.
    values: np.ndarray  # NaN where a two-way table lacks a pair.


@frozen(eq=False)
class Grid:
    """A whole lookup table as it was read: its curves, its units and its value columns' titles."""

    curves: list[Curve]  # One for each cell of the dimensions, in C order.
    units: tuple[StatedUnit | None, ...]  # As the file gives them: the axes', then the values'.
    column: str = ""


@frozen(eq=False)
class _Points:
    """Values with their coordinates and the rows that they came from."""

    coordinates: list[np.ndarray]
    values: np.ndarray
    rows: np.ndarray


def read_grid(
    sheet: Sheet,
    name: str,
    place: Place | None,
    axes: Sequence[str],
    column: str | None,
    dimensions: Dimensions,
    column_is_hint: bool = False,
    may_be_incomplete: bool = False,
    labels: Sequence[str] | None = None,
) -> Grid:
    """Reads the lookup table `name` from a sheet, in long, wide or matrix form.

    With `labels`, the cells are categories and the values are their indices. With
    `may_be_incomplete`, a curve that the sheet lacks is a single point of NaN.
    """
    if len(axes) not in (1, 2):
        fail("bad-table", f"The table `{name}` has {len(axes)} axes, not one or two.", place)
    named = value_columns.named_column(sheet, column, column_is_hint, place)
    spare = value_columns.spare_columns(
        sheet, [named, *value_columns.label_columns(sheet, dimensions).values()]
    )
    if all(map(is_value, sheet.header)) and len(axes) == 1:
        message = f"The first line of {sheet.shown} holds data, not the names of columns."
        fail("bad-table", message, sheet.place(-1, 0), f"Add the line `{axes[0]},{name}` above it.")
    is_matrix = len(spare) > 1 and all(is_value(sheet.title(col)) for col in spare[1:])
    if len(axes) == 2 and named is None and is_matrix:
        if labels or may_be_incomplete:
            fail("bad-table", f"The table `{name}` needs a column for each of its axes.", place)
        return _matrix_grid(sheet, name, place, axes, spare, dimensions)

    axis_cols, values = _choose_columns(
        sheet, name, place, axes, named, spare, dimensions, may_be_incomplete
    )
    value_cols = [c for c in values.cols if c is not None] if isinstance(values, Wide) else [values]
    numbers = {col: column_numbers(sheet, col) for col in axis_cols}
    for col in value_cols:
        numbers[col] = (
            read_values(sheet, col, SeriesRules(name, labels=tuple(labels)))[1]
            if labels
            else table_values(sheet, col)
        )
    cells = value_columns.selections_by_cell(sheet, dimensions, values, place, may_be_incomplete)
    curves = {}
    for selection in dict.fromkeys(cells):
        is_absent = (
            not len(selection.rows) or np.isnan(numbers[selection.col][selection.rows]).all()
        )
        if may_be_incomplete and is_absent:
            curves[selection] = Curve(
                (np.full(1, np.nan),) * len(axes), np.full([1] * len(axes), np.nan)
            )
            continue
        coordinates = [numbers[col][selection.rows] for col in axis_cols]
        points = _Points(coordinates, numbers[selection.col][selection.rows], selection.rows)
        source = selection.describe(sheet)
        curves[selection] = _curve(sheet, name, place, source, points, axis_cols, value_cols)
    units = (*(stated_unit(sheet, col) for col in axis_cols), _common_unit(sheet, value_cols))
    return Grid(
        [curves[selection] for selection in cells], units, ", ".join(map(sheet.title, value_cols))
    )


def _choose_columns(
    sheet: Sheet,
    name: str,
    place: Place | None,
    axes: Sequence[str],
    named: int | None,
    spare: list[int],
    dimensions: Dimensions,
    may_be_incomplete: bool,
) -> tuple[list[int], int | Wide]:
    """The columns of the axes, and the column or columns of values."""
    found: list[int | None] = []
    for axis in axes:
        found.append(_by_name(sheet, axis, [col for col in spare if col not in found]))
    spare = [col for col in spare if col not in found]
    values: int | Wide | None = named
    if values is None:
        values = value_columns.find_wide(sheet, dimensions, spare, place, may_be_incomplete)
    if values is None:
        values = _by_name(sheet, value_columns.without_prefix(name), spare)
    taken = values.cols if isinstance(values, Wide) else [values]
    spare = [col for col in spare if col not in taken]
    spare = [col for col in spare if not value_columns.holds_words(sheet, col)] or spare
    by_position = len(spare) == found.count(None) + (values is None)
    axis_cols = []
    for axis, col in zip(axes, found, strict=True):
        if col is None and not by_position:
            message = f"{sheet.shown} has no column for `{axis}`, an axis of `{name}`."
            hint = f"Name the axis as one of its columns: {listing(sheet.header, 'or', most=30)}."
            fail("unknown-column", message, place, hint)
        axis_cols.append(spare.pop(0) if col is None else col)
    if values is None:
        values = value_columns.only_column(sheet, name, spare, place)
    return axis_cols, values


def _by_name(sheet: Sheet, name: str, candidates: Sequence[int]) -> int | None:
    """The candidate column titled `name`, or the only one titled `name` plus a unit suffix."""
    if (exact := sheet.find(name)) in candidates:
        return exact
    stem = name.casefold()
    suffixed = [
        col
        for col in candidates
        if (title := sheet.title(col).casefold()).startswith(stem)
        and _UNIT_SUFFIX.fullmatch(title, len(stem))
    ]
    return suffixed[0] if len(suffixed) == 1 else None


def _matrix_grid(
    sheet: Sheet,
    name: str,
    place: Place | None,
    axes: Sequence[str],
    spare: list[int],
    dimensions: Dimensions,
) -> Grid:
    """Reads a two-way table with one axis down the first column and the other along the header."""
    down, *cols = spare
    across = np.concatenate([column_numbers(sheet.header_row, col) for col in cols])
    if repeat := value_columns.first_repeat(across):
        message = f"{sheet.shown} has two columns for {across[repeat[1]]:.12g}."
        fail("repeated-point", message, sheet.place(-1, cols[repeat[1]]), "Remove one of them.")
    sides, body = (
        column_numbers(sheet, down),
        np.column_stack([table_values(sheet, col) for col in cols]),
    )
    cells = value_columns.selections_by_cell(sheet, dimensions, down, place)
    is_transposed = _by_name(sheet, axes[1], [down]) == down and sheet.find(axes[0]) != down
    curves = {}
    for selection in dict.fromkeys(cells):
        rows = np.repeat(selection.rows, len(cols))
        coordinates = [sides[rows], np.tile(across, len(selection.rows))]
        points = _Points(coordinates, body[selection.rows].ravel(), rows)
        source = (
            f"{sheet.shown} for {listing(selection.labels)}" if selection.labels else sheet.shown
        )
        curve = _curve(sheet, name, place, source, points, [down], cols)
        curves[selection] = (
            Curve(curve.axes[::-1], curve.values.T.copy()) if is_transposed else curve
        )
    units = stated_unit(sheet, down), _common_unit(sheet, [col for col in cols if sheet.unit(col)])
    return Grid(
        [curves[selection] for selection in cells], (*units[:: -1 if is_transposed else 1], None)
    )


def _curve(
    sheet: Sheet,
    name: str,
    place: Place | None,
    source: str,
    points: _Points,
    axis_cols: Sequence[int],
    value_cols: Sequence[int],
) -> Curve:
    """Arranges points on sorted axes. Fails if one is repeated or lacks a coordinate."""
    given = ~np.isnan(points.values)
    if not given.any():
        fail("bad-table", f"The table `{name}` has no values in {source}.", place)
    for col, coordinate in zip(axis_cols, points.coordinates, strict=False):
        for row in points.rows[given & np.isnan(coordinate)][:1]:
            message = f"{sheet.describe_cell(row, col)} leaves a value of `{name}` without a place."
            fail("bad-cell", message, sheet.place(row, col), "Fill the cell or remove the row.")
    # A two-way table keeps its empty pairs on the axes, so that no lookup reaches across them.
    kept = given if len(points.coordinates) == 1 else ~np.isnan(points.coordinates).any(axis=0)
    axes = tuple(np.unique(coordinate[kept]) for coordinate in points.coordinates)
    shape = tuple(map(len, axes))
    if math.prod(shape) > MOST_POINTS:
        message = f"The table `{name}` would have {math.prod(shape):,} points in {source}."
        hint = f"The most is {MOST_POINTS:,}. Rows must lie on a grid, sharing their axes' values."
        fail("bad-table", message, place, hint)
    at = [np.searchsorted(a, c[given]) for a, c in zip(axes, points.coordinates, strict=True)]
    if repeat := value_columns.first_repeat(np.ravel_multi_index(at, shape)):
        first, second = points.rows[given][list(repeat)].tolist()
        point = " and ".join(f"{c[given][repeat[0]]:.12g}" for c in points.coordinates)
        message = (
            f"{sheet.shown} has two values at {point}, on "
            f"{value_columns.both_lines(sheet, (first, second))}."
        )
        clause = value_columns.where_clause(sheet, (first, second), [*axis_cols, *value_cols])
        hint = f"Remove one, or choose among the rows with {clause}."
        fail("repeated-point", message, sheet.place(second, axis_cols[0]), hint)
    values = np.full(shape, np.nan)
    values[tuple(at)] = points.values[given]
    return Curve(axes, values)


def _common_unit(sheet: Sheet, cols: Sequence[int]) -> StatedUnit | None:
    """The unit that the columns share. Fails if they state different ones."""
    units = [stated_unit(sheet, col) for col in cols]
    if len(set(units)) > 1:  # Labels such as `left (a)` and `right (b)` are no units.
        units = [unit if unit and unit.evidence == "unit" else None for unit in units]
    for col, unit in zip(cols, units, strict=True):
        if unit != units[0]:
            headers = listing([sheet.header[cols[0]], sheet.header[col]])
            message = f"The columns {headers} of {sheet.shown} are not in the same unit."
            fail("bad-table", message, sheet.place(-1, col), "Give all of them one unit.")
    return units[0] if cols else None
