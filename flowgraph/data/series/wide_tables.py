"""Turning a table with times across its top into one with a row for each time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from flowgraph.data.series import date_fields, value_columns
from flowgraph.data.series.date_fields import first_cell, is_month_name, month_number
from flowgraph.data.series.date_parsing import holds_years, is_date, is_year_title, read_years
from flowgraph.data.series.row_periods import calendar_years
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.value_columns import Dimensions
from flowgraph.data.series.year_labels import (
    LIKELY_YEARS,
    WATER_YEAR,
    are_months,
    is_water_title,
    year_label,
)
from flowgraph.data.tables.cell_values import EMPTY_MARKS, as_number, loose_title, match_labels
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.timeline import Timeline, YearStart
from flowgraph.diagnostics import Place, fail, listing
from flowgraph.frozen import frozen

_TITLE_YEAR = re.compile(r"(?<![\d/.:-])(?:18|19|20)\d\d(?![\d/:]|[-.]\d| ?(?:ft|feet|m)\b)")
_NAMED_YEAR = re.compile(r"(?:year|\bwy)\W*(?:october\W*)?((?:18|19|20)\d\d)\b", re.IGNORECASE)
_FILLER = re.compile(r"-.*|0*\.?0*|9{3,}(\.\d*)?")
_SUMMARY = re.compile(r"ann|tot|sum|mean|av|year|season|min|max", re.IGNORECASE)
_OWN_YEARS = re.compile(r"brood|fiscal|cohort|^(by|fy)$")


@frozen(eq=False)
class _Cells:
    """The origin of a long table: record `i + 1` is the cell at `rows[i]`, `cols[i]` of `wide`."""

    wide: Sheet
    rows: np.ndarray
    cols: np.ndarray

    def place(self, record: int, column: int) -> Place:
        row = int(self.rows[record - 1]) if record else -1
        is_added = column >= len(self.wide.header)
        return self.wide.place(row, int(self.cols[max(record - 1, 0)]) if is_added else column)


def lengthen(
    sheet: Sheet, rules: SeriesRules, timeline: Timeline, dimensions: Dimensions
) -> tuple[Sheet, SeriesRules, list[str]]:
    """The sheet with one time to a row, the rules to read it by, and notes on what was assumed.

    A sheet stays as it is if the model gives its columns a meaning, by name or as labels.
    """
    spare = value_columns.spare_columns(
        sheet, value_columns.label_columns(sheet, dimensions).values()
    )
    across, heads = _times_across(sheet, spare) if timeline.is_calendar else ("", {})
    titles = [sheet.title(col) for col in heads]
    if not heads or sheet.dialect.date_column:
        return sheet, rules, []
    if any(
        match_labels(dimensions[name], titles) for name in dimensions if sheet.find(name) is None
    ):
        return sheet, rules, []
    named = sheet.find(rules.column or value_columns.without_prefix(rules.name))
    is_absent = named is None and rules.column and not rules.column_is_hint
    if (named is not None and named not in heads) or (is_absent and rules.column != "value"):
        return sheet, rules, []
    down = _fields_down(sheet, [col for col in spare if col not in heads], across)
    if down is None:
        return sheet, rules, []
    if named is not None and down.keys() == {"year"}:
        is_held = timeline.step != "year" and rules.period != "year" and across == "month"
        note = (
            f"took `{sheet.title(named)}` for the whole of each year; if each month should have its "
            "own column's value, name no column, and if not, add `each year`"
        )
        return sheet, rules, [note] if is_held and is_month_name(heads[named]) else []

    sheet = _without_summaries(sheet, list(heads), list(down.values()))
    rows, which = np.divmod(np.arange(len(sheet) * len(heads)), len(heads))
    cols = np.array(list(heads))[which]
    if down:
        dates, exists, notes = _dates(sheet, across, heads, down, timeline)
        _require_fillers(sheet, rows[~exists], cols[~exists])
        title = "date"
    else:
        dates, exists, notes = np.array(list(heads.values()))[which], np.ones(len(rows), bool), []
        is_water = across == "year" and is_water_title(_text_above(sheet))
        title = "water year" if is_water else across
    if across in ("month", "day") and not is_month_name(next(iter(heads.values()))):
        notes.append(f"took the columns `{titles[0]}` to `{titles[-1]}` for {across}s")
    others = [
        sheet.title(col)
        for col in spare
        if col not in (*heads, *down.values())
        and col > min(heads)
        and as_number(first_cell(sheet, col)) is not None
        and not _SUMMARY.search(sheet.title(col))
    ]
    if others and named is None:
        notes.append(f"read `{titles[0]}` to `{titles[-1]}`, and left out {listing(others)}")
    kept = exists if named is None else exists & (cols == named)
    cells = _Cells(sheet, rows[kept], cols[kept])
    long = _long_sheet(cells, title, dates[kept].tolist(), {*heads, *down.values()})
    return long, replace(rules, column="value", column_is_hint=False), notes


def _times_across(sheet: Sheet, cols: Sequence[int]) -> tuple[str, dict[int, str]]:
    """Whether several titles are each a "month", "day", "year" or "date", and those titles."""
    titles = {
        col: re.sub(
            r"(?i)^(x|d|m|day ?|month ?)_?(?=\d)|\.0$", "", sheet.title(col) or sheet.header[col]
        )
        for col in cols
    }
    numbered = {col: text for col, text in titles.items() if re.fullmatch("[0-9]{1,2}", text)}
    numbers = sorted(map(int, numbered.values()))
    years = {
        col: text
        for col, text in titles.items()
        if (label := year_label(text)) and label.year in LIKELY_YEARS
    }
    dates = {col: text for col, text in titles.items() if is_date(text)}
    found = {
        "month": numbered
        if numbers == list(range(1, 13))
        else {col: text for col, text in titles.items() if is_month_name(text)},
        "day": numbered if len(numbers) > 27 and numbers == [*range(1, 32)][: len(numbers)] else {},
        "year": {} if dates and are_months(dates.values(), "") else years,
        "date": dates,
    }
    across = max(found, key=lambda kind: len(found[kind]))
    heads = found[across]
    return (across, heads) if len(set(heads.values())) == len(heads) > 1 else ("", {})


def _fields_down(sheet: Sheet, cols: Sequence[int], across: str) -> dict[str, int] | None:
    """The columns that complete the times across the top, by field; None if they do not fit."""
    years = [
        col
        for col in cols
        if (is_year_title(sheet, col) and first_cell(sheet, col)[:1].isdigit())
        or (
            holds_years(sheet, col, first_cell(sheet, col))
            and re.search(r"year|yr|wy|season|winter|^by$|^$", loose_title(sheet.title(col)))
        )
    ]
    down = date_fields.find_fields(sheet, cols, years[0] if years else None)
    for col in (col for col in cols if col not in (*years, *down.values())):
        first, title = first_cell(sheet, col), loose_title(sheet.title(col))
        if across == "month" and title in ("date", "dd", "") and first in ("1", "01"):
            down.setdefault("day", col)
        elif across != "month" and col == cols[0] and is_month_name(first):
            down.setdefault("month", col)
        elif across == "year" and col == cols[0] and date_fields.month_and_day(first):
            down.setdefault("month and day", col)
        elif title == "date" or (across != "month" and is_date(first) and not first.isdigit()):
            return None
    if across == "year" and down.keys() == {"day"} and "365" in sheet.distinct(down["day"])[0]:
        down = {"day of year": down["day"]}
    if years:
        down["year"] = min(years, key=lambda col: not is_year_title(sheet, col))
    fitting: dict[str, list[set[str]]] = {
        "month": [{"year"}, {"day"}, {"year", "day"}],
        "day": [{"month"}, {"year", "month"}],
        "year": [set(), {"month"}, {"month", "day"}, {"month and day"}, {"day of year"}],
        "date": [set()],
    }
    return down if set(down) in fitting[across] else None


def _without_summaries(sheet: Sheet, across: list[int], down: list[int]) -> Sheet:
    """Leaves out the rows with neither time nor values, and last rows such as `Mean` or `AC-FT`."""
    if not down:
        return sheet
    keys = [sheet.texts(col) for col in down]
    is_timed = [
        any(is_month_name(text) or re.search(r"\d", text) for text in key)
        for key in zip(*keys, strict=True)
    ]
    last = max((row for row, timed in enumerate(is_timed) if timed), default=len(sheet))
    rows = [
        row
        for row, timed in enumerate(is_timed)
        if timed
        or not (
            (row > last and any(key[row] for key in keys))
            or all(sheet.columns[col][row].strip() in EMPTY_MARKS for col in across)
        )
    ]
    return sheet.take(rows) if 0 < len(rows) < len(sheet) else sheet


def _dates(
    sheet: Sheet, across: str, heads: dict[int, str], down: dict[str, int], timeline: Timeline
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each cell's date as text, row by row; whether it is on the calendar; and notes."""
    shape = len(sheet), len(heads)
    days: np.ndarray | None = None
    if across == "month":
        months = np.array([list(map(month_number, heads.values()))])
        if "day" in down:
            days = date_fields.whole_numbers(sheet, down["day"], 1, 31)[:, None]
    elif "day of year" in down:
        months = np.ones((1, 1), int)
        days = date_fields.whole_numbers(sheet, down["day of year"], 1, 366)[:, None]
    else:
        months, days = date_fields.read_months_and_days(sheet, down)
        months, days = months[:, None], None if days is None else days[:, None]
    if across == "day":
        days = np.array([list(map(int, heads.values()))])
    order = list(dict.fromkeys(months.ravel().tolist()))
    years, start, notes = _years(sheet, across, heads, down, order, timeline)
    years = date_fields.in_calendar_years(years, months, start)
    starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = starts if days is None else starts.astype("datetime64[D]") + (days - 1)
    unit = "datetime64[Y]" if "day of year" in down else "datetime64[M]"
    exists = dates.astype(unit) == starts.astype(unit)
    return (
        np.broadcast_to(dates, shape).astype(str).ravel(),
        np.broadcast_to(exists, shape).ravel(),
        notes,
    )


def _years(
    sheet: Sheet,
    across: str,
    heads: dict[int, str],
    down: dict[str, int],
    order: list[int],
    timeline: Timeline,
) -> tuple[np.ndarray, YearStart, list[str]]:
    """The years of the rows or columns, when they begin, and notes. `order` has the months."""
    turns = np.diff(order)
    first = order[0] if (turns < 0).sum() == 1 and order[-1] < order[0] else 1
    above, own, notes = _text_above(sheet), timeline.year_start, []
    if "year" in down:
        col, title = down["year"], loose_title(sheet.title(down["year"]))
        years, kind, said = read_years(sheet, col, calendar_years(timeline))
        years, notes = years[:, None], list(said)
    elif across == "year":
        col, title = next(iter(heads)), ""
        labels = list(filter(None, map(year_label, heads.values())))
        years, kind = np.array([[label.year for label in labels]]), labels[0].kind
        if any(label.kind != kind for label in labels):
            message = f"The years across {sheet.shown} are not all written alike."
            fail("bad-table", message, sheet.place(-1, col), "Use one form for all of them.")
    else:
        year, start, notes = _only_year(sheet, above, first, order, timeline)
        return np.array([[year]]), start, notes

    if kind == "year" and "calendar" not in title and not _OWN_YEARS.search(title):
        is_said = is_water_title(above) and "calendar" not in above.lower()
        if first == 10 or (is_said and across == "year"):
            kind = "water year"
            notes.append("took the years for water years, which begin in the October before")
    if "day of year" in down and kind != "year":
        message = (
            f"The days of {sheet.shown} could count from January 1 or from each {kind}'s start."
        )
        hint = "Give each row's month and day, as in `15-Mar`."
        fail("ambiguous-data", message, sheet.place(-1, down["day of year"]), hint)
    if kind == "water year":
        return years, WATER_YEAR, notes
    if kind == "season":
        start = YearStart(first) if first > 1 else date_fields.season_start(sheet, -1, col, own)
        return years, start, notes
    if "calendar" in title or (first == 1 and not _OWN_YEARS.search(title)):
        return years, YearStart(), notes
    if first == own.month:
        return years, own, [*notes, "took the table's years for the model's, which begin alike"]
    message = f"It is not clear which calendar year each month of {sheet.shown} is in."
    hint = (
        "Write each year as the two that it spans, as in 2009-10, or call the column "
        "`water_year` or `calendar_year`."
    )
    fail("ambiguous-data", message, sheet.place(-1, col), hint)


def _only_year(
    sheet: Sheet, above: str, first: int, order: list[int], timeline: Timeline
) -> tuple[int, YearStart, list[str]]:
    """The year of a table that has none in its rows or columns: by clause, title or the run."""
    start = YearStart(first)
    if sheet.dialect.first_year:
        return sheet.dialect.first_year, start, []
    stated = sorted(set(map(int, _NAMED_YEAR.findall(above) or _TITLE_YEAR.findall(above))))
    begins, ends = timeline.dates[timeline.start].item(), date.fromisoformat(timeline.last)
    # A workbook's titles cannot be searched here, and may name another year than the run's.
    has_unseen_titles = sheet.records[0] > 0 and not above.strip()
    if len(stated) == 1 and re.search(rf"(?i)\boct[a-z]*\W*{stated[0]}", above):
        year, why = stated[0], "its title"
    elif len(stated) == 1 and (is_water_title(above) or first == 10):
        year, why = stated[0] - (order[0] >= 10), "the water year in its title"
    elif (len(stated) == 1 and first == 1) or (first > 1 and np.diff(stated).tolist() == [1]):
        year, why = stated[0], "its title"
    elif start.year_of(begins) == start.year_of(ends) and not (stated or has_unseen_titles):
        year, why = start.year_of(begins), "the run's dates, since it names no year"
    else:
        message = f"{sheet.shown} has months and days, but it is not clear of which year."
        hint = "Add the calendar year of its first month after the file's name: `dates from YEAR`."
        fail("ambiguous-data", message, sheet.place(-1, 0), hint)
    return year, start, [f"took the table to begin in {year}-{order[0]:02}, from {why}"]


def _text_above(sheet: Sheet) -> str:
    """The lines of titles and comments above the header, where the file is one of text."""
    lines = range(max(sheet.records[0] - 60, 0), sheet.records[0])
    return "\n".join(sheet.origin.place(line, 0).text or "" for line in lines)


def _require_fillers(sheet: Sheet, rows: np.ndarray, cols: np.ndarray) -> None:
    """Fails if a day such as 31 February has a measurement, since then the cells are askew."""
    for row, col in zip(rows.tolist(), cols.tolist(), strict=True):
        text = sheet.columns[col][row].strip()
        if as_number(text.replace(",", "")) is not None and not _FILLER.fullmatch(text):
            message = f"{sheet.describe_cell(row, col)} is for a day that is not on the calendar."
            hint = "Check the table's year and that its cells are in line, or empty this cell."
            fail("bad-cell", message, sheet.place(row, col), hint)


def _long_sheet(cells: _Cells, title: str, dates: list[str], used: set[int]) -> Sheet:
    """A row for each cell. Columns keep their places, and those of times and values are added."""
    wide, rows, cols = cells.wide, cells.rows.tolist(), cells.cols.tolist()
    for col in dict.fromkeys(cols):
        if wide.unit(col) != wide.unit(cols[0]):
            pair = f"`{wide.title(cols[0])}` and `{wide.title(col)}`"
            message = f"The columns {pair} of {wide.shown} differ in unit."
            fail("bad-table", message, wide.place(-1, col), "Give every column the same unit.")
    width, blank = len(wide.header), ("",) * len(rows)
    used = used | {c for c in range(width) if loose_title(wide.title(c)) in ("value", title)}
    texts = [wide.texts(col) for col in range(width)]
    header = ["" if col in used else text for col, text in enumerate(wide.header)]
    columns = [blank if c in used else tuple(texts[c][row] for row in rows) for c in range(width)]
    values = tuple(texts[col][row] for row, col in zip(rows, cols, strict=True))
    own_title = wide.title(cols[0])
    value_header = wide.header[cols[0]].replace(own_title, "value", 1) if own_title else "value"
    units = {width + 1: wide.traits.units[cols[0]]} if cols[0] in wide.traits.units else {}
    return replace(
        wide,
        header=(*header, title, value_header),
        columns=(*columns, tuple(dates), values),
        origin=cells,
        records=range(len(rows) + 1),
        traits=replace(wide.traits, units=units, auxiliary=wide.traits.auxiliary | used),
        dialect=replace(wide.dialect, date_column=title),
        whole=(),
    )
