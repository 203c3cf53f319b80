"""The values of a series' rows: read, converted, checked and gathered into periods."""

from __future__ import annotations

import math

import numpy as np

from flowgraph.data.series.missing_codes import coded_rows, how_to_declare, refuse_likely_codes
from flowgraph.data.series.row_periods import Periods, RowTimes
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.value_columns import (
    Selection,
    both_lines,
    differ_in_a_count,
    first_repeat,
    measure_unlike_things,
    where_clause,
    where_clauses,
)
from flowgraph.data.tables.cell_values import EMPTY_MARKS, match_labels
from flowgraph.data.tables.column_numbers import column_numbers
from flowgraph.data.tables.column_units import stated_unit
from flowgraph.data.tables.sheet import Sheet
from flowgraph.diagnostics import counted, fail, listing
from flowgraph.diagnostics.shell_quoting import quote

_LARGEST = 1e200  # Leaves room to convert and add up without overflow.
_ROUNDING = 1e-12
_TEMPERATURES = {  # Scale and offset, by the model's unit and then the file's.
    "degF": {"degC": (1.8, 32.0), "degF": (1.0, 0.0)},
    "degC": {"degF": (1 / 1.8, -32 / 1.8), "degC": (1.0, 0.0)},
}


def read_values(sheet: Sheet, col: int, rules: SeriesRules) -> tuple[np.ndarray, np.ndarray]:
    """Returns a column twice: as written, and converted to the model's unit.

    In the converted one, a missing-value code such as -9999 is NaN. For categories, both are the
    indices of the labels.
    """
    if rules.labels is not None:
        indices = _label_indices(sheet, col, rules.labels)
        return indices, indices
    written = column_numbers(sheet, col, sheet.dialect.codes or ())
    for row in np.flatnonzero(np.abs(written) > _LARGEST).tolist()[:1]:
        message = f"{sheet.describe_cell(row, col)} is too large to calculate with."
        fail("bad-cell", message, sheet.place(row, col), "If it marks a missing value, remove it.")
    scale, offset = rules.convert(stated_unit(sheet, col))
    values = written * scale + offset
    values[coded_rows(sheet, written, values, rules.low, rules.high)] = np.nan
    if (scale, offset) != (1, 0):
        # 0 degC is within a range that starts at 32 degF, however the conversion rounds.
        for limit in filter(math.isfinite, (rules.low, rules.high)):
            values[np.abs(values - limit) <= _ROUNDING * (abs(limit) + abs(offset))] = limit
    return written, values


def check_one_series(sheet: Sheet, selection: Selection, rules: SeriesRules) -> None:
    """Fails if the rows mix several stations or sensors, even at different times."""
    for col in sheet.traits.series_keys:
        texts, of_row = sheet.distinct(col)
        kinds = [texts[index] for index in np.unique(of_row[selection.rows])]
        if len(kinds) > 1 and not rules.repeated:
            message = (
                f"{sheet.shown} holds several series: `{sheet.title(col)}` is {listing(kinds)}."
            )
            answers = [f'where {sheet.spelt(col)} = "{kind}"' for kind in kinds]
            place = sheet.place(sheet.texts(col).index(kinds[1]), col)
            fail("ambiguous-data", message, place, f"Choose one with `{answers[0]}`.", answers)


def check_repeats(
    sheet: Sheet, selection: Selection, time_col: int, times: RowTimes, rules: SeriesRules
) -> None:
    """Fails if two rows have the same time, unless a `repeated` clause can combine them."""
    is_category = rules.labels is not None
    if rules.repeated and not is_category:
        return
    keys = times.keys if times.clock_times is None or is_category else times.clock_times
    if repeat := first_repeat(keys[selection.rows]):
        rows = int(selection.rows[repeat[0]]), int(selection.rows[repeat[1]])
        first, second = (sheet.columns[time_col][row].strip() for row in rows)
        when = first if first == second else f"one {times.period or 'time'} ({first} and {second})"
        message = (
            f"`{rules.name}` has two rows for {when}, on {both_lines(sheet, rows)} "
            f"of {sheet.shown}."
        )
        hint = f"Choose among them with {where_clause(sheet, rows, (time_col, selection.col))}"
        may_combine = not (is_category or measure_unlike_things(sheet, rows))
        hint += ", or combine them with `repeated sum` or `repeated mean`." if may_combine else "."
        is_whole = times.period in ("year", "month") and not rules.period
        if is_whole and differ_in_a_count(sheet, rows, (time_col, selection.col)):
            hint = (
                f"Each row was taken for a whole {times.period}. If a column says when in it, call "
                "that column `month`, `day` or `day_of_year`. If not:\n" + hint
            )
        answers = where_clauses(sheet, rows, (time_col, selection.col))
        fail("repeated-time", message, sheet.place(rows[1], time_col), hint, answers)


def aggregate_by_period(
    values: np.ndarray, clock_times: np.ndarray | None, periods: Periods, rules: SeriesRules
) -> np.ndarray:
    """Sums or averages the rows' values in each period, ignoring NaN. Returns `(periods,)`.

    Rows with the same clock time are combined first, so that a repeated reading has the weight of
    one.
    """
    groups, add = periods.of_row, rules.repeated == "sum"
    if clock_times is not None:
        _, firsts, same_time = np.unique(clock_times, return_index=True, return_inverse=True)
        values = combine(values, same_time, len(firsts), add)
        groups, add = groups[firsts], add or rules.totals
    return combine(values, groups, len(periods), add)


def check_range(
    sheet: Sheet,
    col: int,
    time_col: int,
    rows: np.ndarray,
    column: tuple[np.ndarray, np.ndarray],
    rules: SeriesRules,
) -> None:
    """Fails if any of `rows` is outside the input's range or looks like a missing-value code.

    `column` is the pair of arrays that `read_values` returned.
    """
    rows = rows[~np.isnan(column[1][rows])]
    written, values = column[0][rows], column[1][rows]
    if rules.labels is None:
        known = np.where(np.isnan(column[1]), np.nan, column[0])
        refuse_likely_codes(sheet, col, known, rows, rules.low, rules.high)
    outside = np.flatnonzero((values < rules.low) | (values > rules.high))
    if not len(outside):
        return
    row, unit = rows[outside[0]], f" {rules.unit}" if rules.unit else ""
    others = f", as in {counted(len(outside) - 1, 'more row')}" if len(outside) > 1 else ""
    message = (
        f"`{rules.name}` is {values[outside[0]]:.10g}{unit} at "
        f"{sheet.columns[time_col][row].strip()} in column `{sheet.title(col)}` of {sheet.shown}, "
        f"outside its range of {rules.low:.10g} to {rules.high:.10g}{others}."
    )
    hint = "Correct the data or widen the `range`."
    for other, (scale, offset) in _TEMPERATURES.get(rules.unit, {}).items():
        instead = written * scale + offset
        if not ((instead < rules.low) | (instead > rules.high)).any():
            title = sheet.title(col)
            given = quote(f"{rules.name}=FILE:{title}[{other}]")
            hint = (
                f"The values would fit if they were in {other}. If so, use `--input {given}`, "
                f"or write `column {sheet.spelt(col)} [{other}]` in the model."
            )
    hint = f"{how_to_declare(sheet, column[0][row])} {hint}".strip()
    fail("out-of-range", message, sheet.place(row, col), hint)


def _label_indices(sheet: Sheet, col: int, labels: tuple[str, ...]) -> np.ndarray:
    texts = ["" if text in (sheet.dialect.codes or ()) else text for text in sheet.texts(col)]
    matches = match_labels(labels, (t for t in texts if t in labels or t not in EMPTY_MARKS))
    for row, text in enumerate(texts):
        if text not in matches and text not in EMPTY_MARKS:
            message = f"{sheet.describe_cell(row, col)} is not {listing(labels, 'or')}."
            fail("bad-cell", message, sheet.place(row, col), sheet.encoding_hint([text]).strip())
    return np.array([matches.get(text, np.nan) for text in texts], dtype=float)


def combine(values: np.ndarray, groups: np.ndarray, size: int, add: bool) -> np.ndarray:
    """The sum (if `add`) or mean of each of `size` groups, ignoring NaN. An empty group is NaN."""
    given = ~np.isnan(values)
    counts = np.bincount(groups[given], minlength=size)
    sums = np.bincount(groups[given], values[given], size)
    return np.where(counts > 0, sums if add else sums / np.maximum(counts, 1), np.nan)
