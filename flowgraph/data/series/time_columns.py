"""Which column of a sheet holds its times, or which columns hold their parts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import field

import numpy as np

from flowgraph.data.series.date_fields import (
    HOW_TO_SETTLE,
    find_fields,
    first_cell,
    in_calendar_years,
    is_month_name,
    looks_like_a_field,
    month_and_day,
    read_months_and_days,
    season_start,
    whole_numbers,
)
from flowgraph.data.series.date_parsing import (
    HOW_TO_WRITE,
    Stamps,
    calendar_days,
    holds_years,
    is_date,
    is_epoch,
    is_year_title,
    read_stamps,
    read_years,
)
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.year_labels import LIKELY_YEARS, WATER_YEAR, is_water_title, year_label
from flowgraph.data.tables import cell_values
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.tables.unit_spellings import unit_of_times
from flowgraph.data.timeline import MEAN_DAYS, Timeline, YearStart
from flowgraph.diagnostics import Place, fail, listing
from flowgraph.frozen import frozen

_MONTH = re.compile(r"\d{4}[-/](\d\d?|[A-Za-z]{3})|\d\d?[-/]\d{4}|[A-Za-z]+\W*\d+")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")


@frozen()
class TimeColumns:
    """The column of times or years, and any columns that hold further parts of the date."""

    main: int
    parts: dict[str, int] = field(default_factory=dict)  # Such as the month beside a year.

    @property
    def all(self) -> list[int]:
        return [self.main, *self.parts.values()]


def find_time_columns(
    sheet: Sheet,
    candidates: Sequence[int],
    rules: SeriesRules,
    timeline: Timeline,
    labels: Sequence[int],
) -> TimeColumns:
    """Finds the columns of times, among `candidates` unless a `dates in` clause names one.

    `labels` are the columns that tell apart the series of a dimension.
    """
    if sheet.dialect.date_column:
        col = sheet.require(sheet.dialect.date_column, rules.place)
    else:
        choose = _calendar_column if timeline.is_calendar else _plain_column
        col = choose(sheet, candidates, rules.place)
    if cell_values.is_value(sheet.title(col)):
        message = f"The first line of {sheet.shown} holds data, not the names of columns."
        hint = "Add a line such as `time,value` above it."
        fail("bad-table", message, sheet.place(-1, col), hint)
    if not timeline.is_calendar:
        return TimeColumns(col)
    first, others = first_cell(sheet, col), [other for other in candidates if other != col]
    if _is_yearly(sheet, col) and "date" not in sheet.title(col).lower():
        columns = TimeColumns(col, _parts_of_years(sheet, col, others, rules, timeline))
        period = {frozenset(): "year", frozenset({"month"}): "month"}.get(frozenset(columns.parts))
    else:
        clocks = [
            c
            for c in others
            if re.match(r"time(?![a-z])( of day|\W*(gmt|utc|[a-z][sd]t|$))", _title(sheet, c))
            and _TIME_OF_DAY.fullmatch(first_cell(sheet, c))
        ]
        columns = TimeColumns(col, {"clock": clocks[0]} if clocks and ":" not in first else {})
        period = "month" if _MONTH.fullmatch(first) else None
    if period and not rules.period and MEAN_DAYS[period] > MEAN_DAYS[timeline.step or "day"]:
        return _with_finer_field(sheet, columns, others, labels, period)
    return columns


def _with_finer_field(
    sheet: Sheet, columns: TimeColumns, others: Sequence[int], labels: Sequence[int], period: str
) -> TimeColumns:
    """Adds a column that divides the rows' years or months, or fails if it cannot be read so.

    A column such as `peak date` with one cell for each year divides nothing.
    """
    suspects = [c for c in others if c not in columns.all and looks_like_a_field(sheet, c)]
    keys = [sheet.distinct(col)[1] for col in (*columns.all, *labels)] if suspects else []
    for col in suspects:
        divided = np.unique([*keys, sheet.distinct(col)[1]], axis=1)
        if divided.shape[1] == np.unique(keys, axis=1).shape[1]:
            continue
        first = first_cell(sheet, col)
        if is_year_title(sheet, columns.main) and len(suspects) == 1:
            if month_and_day(first) and not is_date(first):
                return TimeColumns(columns.main, {"month and day": col})
            if is_month_name(first) and period == "year":
                return TimeColumns(columns.main, {"month": col})
        message = (
            f"Column `{sheet.title(col)}` of {sheet.shown} seems to divide each {period}, but it "
            "does not settle each row's date."
        )
        hint = f"{HOW_TO_SETTLE} If one value should hold all {period}, add `each {period}`."
        fail("bad-table", message, sheet.place(-1, col), hint)
    return columns


def stamps_of(sheet: Sheet, columns: TimeColumns, run: range, own: YearStart) -> Stamps:
    """Parses each row's date, from one column or from separate ones for year, month and day.

    `run` has the calendar years of the run, and `own` is the start of the model's year.
    """
    col, parts = columns.main, columns.parts
    if not parts or "clock" in parts:
        return read_stamps(sheet, col, parts.get("clock"), run)
    years, kind, notes = read_years(sheet, col, run)
    ones = np.ones_like(years)
    if "day of year" in parts:
        days = whole_numbers(sheet, parts["day of year"], 1, 366)
        starts = calendar_days(sheet, col, years, ones, ones)
        moments = starts + (days - 1).astype("timedelta64[D]")
        for row in np.flatnonzero(moments.astype("datetime64[Y]") != starts)[:1]:
            message = f"{sheet.describe_cell(row, parts['day of year'])} is not on the calendar."
            fail("bad-cell", message, sheet.place(row, parts["day of year"]))
    else:
        months, given_days = read_months_and_days(sheet, parts)
        if kind == "year":
            _require_calendar_years(sheet, col, years, months)
        else:
            start = WATER_YEAR if kind == "water year" else season_start(sheet, 0, col, own)
            years = in_calendar_years(years, months, start)
        day_col = parts.get("day", parts.get("month and day", col))
        moments = calendar_days(
            sheet, day_col, years, months, ones if given_days is None else given_days
        )
    within = np.zeros(len(years), "timedelta64[us]")
    for part, most, code in (("hour", 24, "h"), ("minute", 59, "m")):
        if part in parts:
            within += whole_numbers(sheet, parts[part], 0, most).astype(f"timedelta64[{code}]")
    moments = moments + np.minimum(within, np.timedelta64(1, "D") - np.timedelta64(1, "us"))
    how = f"dates from {listing(map(sheet.title, columns.all))}".replace("`", "")
    return Stamps(moments, "month" if parts.keys() == {"month"} else "day", how=how, notes=notes)


def _title(sheet: Sheet, col: int) -> str:
    return cell_values.loose_title(sheet.title(col))


def _is_yearly(sheet: Sheet, col: int) -> bool:
    """Whether a column starts with a year or a season, or with two digits under a year's title."""
    first = first_cell(sheet, col)
    is_short = len(first) == 2 and first.isdecimal() and is_year_title(sheet, col)
    return is_short or holds_years(sheet, col, first)


def _titled(sheet: Sheet, titles: Sequence[str], candidates: Sequence[int]) -> list[int]:
    """The candidate columns that have one of `titles`, in the order of `titles`."""
    return [col for title in titles if (col := sheet.find(title)) is not None and col in candidates]


def _plain_column(sheet: Sheet, candidates: Sequence[int], place: Place | None) -> int:
    """Chooses the column of numeric times: by its title, or else the first column of numbers."""
    named = _titled(sheet, ("time", "t", *cell_values.TIME_TITLES), candidates)
    numeric = [
        c for c in candidates if sheet.title(c) and cell_values.is_value(first_cell(sheet, c))
    ]
    timed = [c for c in numeric if unit_of_times(sheet.title(c)) and "per" not in sheet.title(c)]
    if not (named or numeric):
        message = f"{sheet.shown} has no column of times among {listing(sheet.header)}."
        fail(
            "unknown-column",
            message,
            place,
            "Call it `time`. This model counts time in plain numbers.",
        )
    return (named or timed or numeric)[0]


def _calendar_column(sheet: Sheet, candidates: Sequence[int], place: Place | None) -> int:
    """Chooses the column of dates or years from the titles and first cells. Fails if ambiguous."""
    titles = {col: _title(sheet, col) for col in candidates}
    yearly = [c for c in candidates if titles[c] and _is_yearly(sheet, c)]
    years = [
        c
        for c in yearly
        if is_year_title(sheet, c)
        or is_water_title(titles[c])
        or titles[c] == "by"
        or "year" in titles[c].split()
    ]
    if years:  # A `date` that lacks its year, such as 15-Mar, only completes the years.
        fields = find_fields(sheet, candidates, years[0])
        partial = [fields.get("month and day")]
        partial += [c for c in fields.values() if len(first_cell(sheet, c)) < 3]
        candidates = [col for col in candidates if col not in partial]
    dated = [c for c in candidates if c not in yearly and _is_dated(sheet, c)]
    named = _titled(sheet, cell_values.TIME_TITLES, candidates)
    for col in named:
        if col in dated or titles[col] in cell_values.DATE_TITLES or (col in yearly and not dated):
            return col
    # Beside dates, years are the times only where each has one row.
    if years and dated and len(set(sheet.texts(years[0]))) < len(sheet):
        years = []
    likely = [col for col in years if col in named] or years or dated
    if len({sheet.columns[col] for col in likely}) > 1:
        message = (
            f"{sheet.shown} has several columns of times: {listing(map(sheet.title, likely))}."
        )
        answers = [f"dates in {sheet.spelt(col)}" for col in likely]
        hint = f"Add `{answers[0]}` after the file's name."
        fail("ambiguous-data", message, sheet.place(-1, likely[1]), hint, answers)
    firsts = {col: year_label(first_cell(sheet, col)) for col in yearly}
    likely = likely or [c for c, label in firsts.items() if label and label.kind != "year"]
    likely = likely or [c for c, label in firsts.items() if label and label.year in LIKELY_YEARS]
    likely = likely or [col for col in candidates if "date" in titles[col].split()] or named
    if not likely:
        message = f"{sheet.shown} has no column of times among {listing(sheet.header)}."
        hint = f"Call it `date`, or add `dates in COLUMN`. {HOW_TO_WRITE}"
        answers = [f"dates in {sheet.spelt(col)}" for col in candidates]
        fail("unknown-column", message, place, hint, answers)
    return likely[0]


def _is_dated(sheet: Sheet, col: int) -> bool:
    """Whether a column starts with a date. A bare number, such as 20240131, needs a title too."""
    first, title = first_cell(sheet, col), sheet.title(col).lower()
    if cell_values.as_number(first) is None:
        return is_date(first)
    is_titled = re.search("(?<!up)date|datum|fecha|time|day|yyyy|epoch|unix|posix|utc", title)
    return bool(is_titled) and (is_date(first) or is_epoch(first))


def _parts_of_years(
    sheet: Sheet, col: int, others: Sequence[int], rules: SeriesRules, timeline: Timeline
) -> dict[str, int]:
    """Finds the columns, such as month and day, that complete the dates of a column of years.

    Fails if there are such columns but they do not determine a date, since a row for part of a year
    must not be taken for the whole year.
    """
    label = year_label(first_cell(sheet, col), sheet.title(col))
    is_calendar = is_year_title(sheet, col) and not is_water_title(sheet.title(col))
    is_calendar &= label is None or label.kind == "year"
    is_settled = is_year_title(sheet, col) or (label is not None and label.kind != "year")
    is_shifted = (timeline.year_start.month, timeline.year_start.day) != (1, 1)
    if rules.period == "year" and not (is_shifted and is_calendar):
        return {}
    unfiltered = [c for c in range(len(sheet.header)) if c not in sheet.filtered]
    found = find_fields(sheet, unfiltered, col)
    parts = {part: c for part, c in found.items() if c in others}
    for fields, is_enough in (
        (("month", "day"), is_settled),
        (("month and day",), is_settled),
        (("month",), is_settled),
        (("day of year",), is_calendar),
    ):
        if is_enough and parts.keys() >= set(fields):
            clock = () if fields == ("month",) else ("hour", "minute")
            return {part: parts[part] for part in (*fields, *clock) if part in parts}
    for part in found.keys() - {"hour", "minute"}:
        message = (
            f"The columns `{sheet.title(col)}` and `{sheet.title(found[part])}` of {sheet.shown} "
            "do not settle each row's date."
        )
        fail("bad-table", message, sheet.place(-1, found[part]), HOW_TO_SETTLE)
    return {}


def _require_calendar_years(sheet: Sheet, col: int, years: np.ndarray, months: np.ndarray) -> None:
    """Fails if the rows run month by month but their year does not change in January."""
    steps, turns = np.diff(months), np.diff(years)
    is_in_order = (steps % 12 <= 1).all() and np.isin(turns, (0, 1)).all()
    is_odd = (turns == 1) & (steps == 1) if turns.any() else (steps == -11) & (months[0] > 1)
    for row in np.flatnonzero(is_odd & is_in_order)[:1] + 1:
        message = (
            f"The years in column `{sheet.title(col)}` of {sheet.shown} do not turn in January."
        )
        hint = "If they are water years, call the column `water_year`. Otherwise give whole dates."
        fail("ambiguous-data", message, sheet.place(row, col), hint)
