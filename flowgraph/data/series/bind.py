"""Binding an input: from the rows of a sheet to one value for each step and label."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from flowgraph.data.series import row_values, value_columns
from flowgraph.data.series.date_parsing import is_date
from flowgraph.data.series.describe import count_sparse_periods, describe_series
from flowgraph.data.series.gap_filling import check_coverage, coverage_notes, fill_and_resample
from flowgraph.data.series.row_periods import periods_of, read_times
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.time_columns import TimeColumns, find_time_columns
from flowgraph.data.series.value_columns import Dimensions, Wide
from flowgraph.data.series.wide_tables import lengthen
from flowgraph.data.series.year_labels import year_label
from flowgraph.data.tables.cell_values import EMPTY_MARKS, SUMMARY, is_value, match_labels
from flowgraph.data.tables.packed_columns import PackedColumn
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import counted, fail, listing
from flowgraph.frozen import frozen

__all__ = ["BoundSeries", "SeriesRules", "bind_series"]


@frozen(eq=False)
class BoundSeries:
    """An input's values on the timeline, with notes for the user on how they were obtained."""

    values: np.ndarray  # (steps, cells), with the cells of the dimensions in C order.
    notes: list[str]
    column: str
    period: str | None  # What a row was taken to cover; None in plain time.
    description: list[str]  # Its period, extent, range and gaps.
    last: float = -np.inf  # The time at which its data end


def bind_series(
    sheet: Sheet,
    rules: SeriesRules,
    timeline: Timeline,
    needed: np.ndarray,
    dimensions: Dimensions,
) -> BoundSeries:
    """Reads an input from a sheet, checks it, fills its gaps and resamples it to the timeline.

    `needed` is a `(steps,)` mask. Steps outside it may be left without a value.
    """
    sheet, rules, assumed = lengthen(sheet, rules, timeline, dimensions)
    time_cols, value_cols = choose_columns(sheet, rules, timeline, dimensions)
    sheet = without_idle_rows(sheet, time_cols.main, value_cols, assumed)
    time_col = time_cols.main
    selecting = dimensions, value_cols, rules.place, rules.may_lack_labels
    cells = value_columns.selections_by_cell(sheet, *selecting)
    rows = (
        np.unique(np.concatenate([selection.rows for selection in cells])) if dimensions else None
    )
    if rows is not None and len(rows) < len(sheet):
        # Rows for labels that the model lacks must not affect the period that is inferred.
        if rules.may_lack_labels:
            assumed.append(_strangers_note(sheet, dimensions))
        sheet = sheet.take(rows.tolist())
        cells = value_columns.selections_by_cell(sheet, *selecting)
    times = read_times(sheet, time_cols, rules, timeline)
    cols = dict.fromkeys(selection.col for selection in cells)
    read = {col: row_values.read_values(sheet, col, rules) for col in cols}

    covers, left_out, coded, sparse = {}, 0, 0, 0
    for selection in (
        own for own in dict.fromkeys(cells) if len(own.rows) or not rules.may_lack_labels
    ):
        row_values.check_one_series(sheet, selection, rules)
        # A logger's event or a remark can share its time with a reading.
        has_value = ~np.isnan(read[selection.col][1][selection.rows])
        readings = replace(selection, rows=selection.rows[has_value])
        row_values.check_repeats(sheet, readings, time_col, times, rules)
        periods = periods_of(times, selection.rows, timeline, rules.totals)
        values = read[selection.col][1][selection.rows]
        clock_times = None if times.clock_times is None else times.clock_times[selection.rows]
        by_period = row_values.aggregate_by_period(values, clock_times, periods, rules)
        cover = fill_and_resample(
            selection.describe(sheet), by_period, periods, rules, timeline, needed
        )
        is_used = (cover.used & cover.given)[periods.of_row]
        used_rows = selection.rows[is_used]
        row_values.check_range(
            sheet, selection.col, time_col, used_rows, read[selection.col], rules
        )
        left_out += int(np.isnan(values[is_used]).sum())
        is_coded = np.isnan(values) & ~np.isnan(read[selection.col][0][selection.rows])
        coded += int((is_coded & cover.used[periods.of_row]).sum())
        if clock_times is not None:
            sparse += count_sparse_periods(values, cover)
        covers[selection] = cover

    check_coverage(list(covers.values()), rules, timeline, needed)
    notes = [
        *assumed,
        *times.notes,
        *coverage_notes(list(covers.values()), rules, timeline, needed),
    ]
    if left_out:
        period = times.period or "time"
        notes.append(f"left out {counted(left_out, 'empty row')} where a {period} has other rows")
    if coded:
        written, values = next(
            pair for pair in read.values() if np.isnan(pair[1][~np.isnan(pair[0])]).any()
        )
        example = written[np.isnan(values) & ~np.isnan(written)][0]
        notes.append(f"took {counted(coded, 'code')} such as {example:.12g} for no value")
    if sparse:
        notes.append(
            f"used {counted(sparse, str(times.period))} with under half the usual readings"
        )
    levels = np.concatenate([read[selection.col][1][selection.rows] for selection in covers])
    absent = np.full(len(timeline), rules.missing, float)
    return BoundSeries(
        np.column_stack([covers[own].values if own in covers else absent for own in cells]),
        [f"{rules.name}: {note}" for note in notes],
        ", ".join(map(sheet.title, cols)),
        times.period,
        describe_series(list(covers.values()), times, levels, rules),
        max(cover.periods.edges[cover.span.stop] for cover in covers.values()),
    )


def _strangers_note(sheet: Sheet, dimensions: Dimensions) -> str:
    """Names the labels that the model lacks, since a misspelt one would pass for `missing`."""
    strangers = []
    for name, col in value_columns.label_columns(sheet, dimensions).items():
        texts = sheet.distinct(col)[0]
        known = match_labels(dimensions[name], texts)
        strangers += [text for text in texts if text not in known]
    return f"left out the rows of {listing(strangers, most=6)}, which the model has no label for"


def without_idle_rows(sheet: Sheet, time_col: int, values: int | Wide, notes: list[str]) -> Sheet:
    """Leaves out subtotals, repeated headers, and rows with no value and no time, such as remarks."""
    cols = [c for c in values.cols if c is not None] if isinstance(values, Wide) else [values]
    is_idle = np.ones(len(sheet), bool)
    for col in cols:
        texts, of_row = sheet.distinct(col)
        is_idle &= np.array([text in EMPTY_MARKS for text in texts])[of_row]
    times = sheet.columns[time_col]
    for row in np.flatnonzero(is_idle).tolist():
        is_idle[row] = not (
            is_value(times[row]) or year_label(times[row].strip()) or is_date(times[row].strip())
        )
    if isinstance(times, PackedColumn):
        worded = np.flatnonzero(~np.strings.isdigit(times.cells.astype("S1"))).tolist()
    else:
        worded = [
            row
            for row, text in enumerate(times)
            if not text[:1].isdigit() or text[-1].isalpha() or "otal" in text
        ]
    summaries = [row for row in worded if SUMMARY.fullmatch(times[row].strip())]
    is_idle[summaries] = True
    is_idle[[row for row in worded if times[row].strip() == sheet.header[time_col] != ""]] = True
    if summaries:
        first = times[summaries[0]].strip()
        notes.append(f"left out {counted(len(summaries), 'row')} of totals, such as `{first}`")
    return sheet.take(np.flatnonzero(~is_idle)) if 0 < is_idle.sum() < len(sheet) else sheet


def choose_columns(
    sheet: Sheet, rules: SeriesRules, timeline: Timeline, dimensions: Dimensions
) -> tuple[TimeColumns, int | Wide]:
    """The column of times, and the column or columns of values."""
    long = value_columns.label_columns(sheet, dimensions)
    named = value_columns.named_column(sheet, rules.column, rules.column_is_hint, rules.place)
    spare = value_columns.spare_columns(sheet, [named, *long.values()])
    like_input = sheet.find(value_columns.without_prefix(rules.name)) if named is None else None
    candidates = [col for col in spare if col != like_input]
    times = find_time_columns(sheet, candidates, rules, timeline, list(long.values()))
    if named is not None:
        return times, named
    if like_input is not None and like_input in spare:
        return times, like_input
    spare = [col for col in spare if col not in times.all and sheet.title(col)]
    if wide := value_columns.find_wide(sheet, dimensions, spare, rules.place):
        return times, wide
    unplaced = [name for name in dimensions if name not in long]
    if unplaced and len(spare) > 1:
        message = f"{sheet.shown} has no column for the labels of {listing(unplaced)}."
        hint = (
            f"Add a column called `{unplaced[0]}`, or one column for each label, or give all "
            f"labels one series with `column NAME`. Its columns are {listing(sheet.header)}."
        )
        fail("unknown-column", message, rules.place, hint)
    wants_words = rules.labels is not None
    fitting = [col for col in spare if value_columns.holds_words(sheet, col) == wants_words]
    return times, value_columns.only_column(sheet, rules.name, fitting or spare, rules.place)
