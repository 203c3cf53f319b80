"""Dates in their usual spellings. How they are written is decided once for a whole column."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

import numpy as np

from flowgraph.data.series.year_labels import are_months, year_label
from flowgraph.data.tables import cell_values
from flowgraph.data.tables.column_numbers import column_numbers
from flowgraph.data.tables.packed_columns import PackedColumn, first_of_each
from flowgraph.data.tables.sheet import Sheet
from flowgraph.diagnostics import fail, listing
from flowgraph.frozen import frozen

HOW_TO_WRITE = "Write dates as 2024-01-31 or 2024-01-31 14:30, months as 2024-01, years as 2024."

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    spelt: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelt in (name, name[:3], str(number), f"{number:02}")
} | {"sept": 9}
_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "AKST": -9, "AKDT": -8, "HST": -10} | {
    f"{letter}{kind}T": hours + (kind == "D")
    for letter, hours in {"A": -4, "E": -5, "C": -6, "M": -7, "P": -8}.items()
    for kind in "SD"
}
_CLOCK = re.compile(
    r"(?:(?:T|,? |,)(\d\d?(?=:)|\d\d):?(\d\d)(?::(\d\d(?:\.\d{1,9})?))? ?([AP]M)?"
    r" ?([A-Z]{1,4}|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})\.?", r"(?P<y>\d{4}|\d\d)"
_EITHER_WAY = r"(?P<a>\d\d?)([-/.])(?P<b>\d\d?)\2(?P<c>\d{4}|\d\d)"
_FORMS = [  # Compiled when first needed, which for year-first dates is never.
    rf"(?ia){pattern}(?P<clock>{clock})"
    for clock, patterns in {
        "(?:[T ,].*)?": (
            r"(?P<y>\d{4})([-/.])(?P<m>\d\d?|[a-z]{3})\2(?P<d>\d\d?)",
            r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
            _EITHER_WAY,
            rf"{_WEEKDAY}{_DAY}[-/. ]? ?{_NAME}[-/, ]? ?{_YEAR}",
            rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}[-/, ] ?{_YEAR}",
        ),
        "": (
            r"(?P<y>\d{4})[-/](?P<m>\d\d?|[a-z]{3})",
            r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
            rf"{_NAME}[-/ ]?(?P<y>\d{{4}}|(?<=-)\d\d)",
        ),
    }.items()
    for pattern in patterns
]
_ORDERS = {"day": "cba", "month": "cab", "year": "abc"}  # Where the year, month and day stand.
_SERIALS = (3000, 110_000)  # 1908 to 2201: clear of years below and of 202401 above.
_EPOCH_SECONDS = (3e8, 2.6e9)  # 1979 to 2052: clear of 20240131, and of seconds since 1904.
_PACKED = re.compile(r"((?:18|19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d)([0-5]\d)?([0-5]\d)?")
_LONGEST_LEAP = 5  # The most years between consecutive rows of a record that is in order.
_DAY_LENGTH, _SECOND = 86_400_000_000, 1_000_000


@frozen(eq=False)
class Stamps:
    """The parsed dates and times of a column, one for each row."""

    moments: np.ndarray  # Local times as written. 24:00 is the last instant of its own day.
    precision: str  # "year", "month" or "day"
    zone_shifts: np.ndarray | None = None  # UTC offsets, for the hour that clocks repeat.
    ends_periods: bool = False  # Every time is 24:00, so each date is the last of its period.
    how: str = ""  # What was inferred in parsing, as a phrase for the user.
    year_kind: str = "year"  # Or "water year" or "season", where the precision is a year.
    notes: tuple[str, ...] = ()  # What was taken on trust, for every run to say.


def is_date(text: str) -> bool:
    """Whether a cell is a day or a month in any spelling."""
    if cell_values.DATE.fullmatch(text) or cell_values.MONTH.fullmatch(text):
        return True
    if cell_values.as_number(text) is not None:
        return len(text) == 8 and text.isdigit() and text[4:6] in MONTHS
    return _form_of(" ".join(text.split())) is not None


def _form_of(text: str) -> re.Pattern[str] | None:
    """The first date pattern that the text matches, if any."""
    for form in _FORMS:
        match = re.fullmatch(form, text)
        if match and match.groupdict().get("m", "1").lower() in MONTHS:
            return match.re
    return None


def holds_years(sheet: Sheet, col: int, first: str) -> bool:
    """Whether a column whose first cell is `first` is one of years or seasons."""
    if not year_label(first):
        return False
    texts = map(str.strip, (sheet.whole or sheet.columns)[col])
    return not (is_date(first) and are_months(texts, sheet.title(col)))


def read_years(sheet: Sheet, col: int, run: range) -> tuple[np.ndarray, str, tuple[str, ...]]:
    """A column's years, their kind as in `YearLabel`, and notes. `run` has the run's years."""
    texts, of_row = sheet.distinct(col)
    title = sheet.title(col)
    notes: tuple[str, ...] = ()
    if all(re.fullmatch("[0-9]{2}", text) for text in texts):
        years, notes = _expand_years(sheet, col, _integers(texts)[of_row], run)
        texts, of_row = list(map(str, range(years.min(), years.max() + 1))), years - years.min()
    labels = [year_label(text, title) for text in texts]
    for index, label in enumerate(labels):
        if not (label and labels[0] and label.kind == labels[0].kind):
            _refuse(sheet, col, int(np.argmax(of_row == index)), sheet.texts(col))
    numbers, kinds = zip(*filter(None, labels), strict=True)
    return np.array(numbers)[of_row], kinds[0], notes


def read_stamps(sheet: Sheet, col: int, clock_col: int | None, run: range) -> Stamps:
    """Parses a column of dates, with the times of day in `clock_col` if they are separate.

    `run` has the calendar years of the run, which may settle the century.
    """
    if isinstance(sheet.columns[col], PackedColumn) and (
        found := _by_day(sheet, col, clock_col, run)
    ):
        return found
    texts = sheet.texts(col)
    if clock_col is not None:
        texts = [f"{day} {clock}" for day, clock in zip(texts, sheet.texts(clock_col), strict=True)]
    elif serials := _serial_dates(sheet, col):
        return serials
    elif _PACKED.fullmatch(texts[0]) and all(packed := list(map(_PACKED.fullmatch, texts))):
        texts = ["{} {}:{}:{}".format(*match.groups("00")) for match in packed if match]
    elif epochs := _epoch_times(sheet, col):
        return epochs
    elif holds_years(sheet, col, texts[0]) or (len(texts[0]) < 3 and is_year_title(sheet, col)):
        years, kind, notes = read_years(sheet, col, run)
        moments = (years - 1970).astype("datetime64[Y]").astype("datetime64[us]")
        return Stamps(moments, "year", year_kind=kind, notes=notes)
    elif not is_date(texts[0]):
        texts = [text.removesuffix(".0") for text in texts]
    form = cell_values.calendar_form(texts[0])
    if form and all(map(form.fullmatch, texts)):
        with suppress(ValueError):
            precision = "month" if form is cell_values.MONTH else "day"
            return Stamps(np.array(texts, "datetime64[us]"), precision, _zones_beside(sheet))
    return _parse_by_pattern(sheet, col, [" ".join(text.split()) for text in texts], run)


def _by_day(sheet: Sheet, col: int, clock_col: int | None, run: range) -> Stamps | None:
    """Parses a long record's distinct days and distinct times of day, each once.

    Returns None if they cannot be told apart, or one is faulty; the rows are then parsed singly.
    """
    column = sheet.columns[col]
    assert isinstance(column, PackedColumn)
    if clock_col is not None:
        days, (texts, clock_of_row) = column.cells, sheet.distinct(clock_col)
        texts = [f" {text}" for text in texts]
    else:
        days, times = column.parted_at_clock()
        texts, clock_of_row = times.distinct
        texts = [f" {text.removeprefix('T')}" if text else "" for text in texts]
    clocks = list(map(_clock, texts))
    firsts, day_of_row = first_of_each(days)
    if None in clocks or not is_date(days[0].decode().strip(" ,")):
        return None
    few = sheet.take(firsts)
    dates = tuple(text.strip(" ,") for text in PackedColumn(days[firsts]))
    columns = tuple(dates if at == col else other for at, other in enumerate(few.columns))
    stamps = read_stamps(replace(few, columns=columns), col, None, run)
    since_midnight, shifts = np.array(clocks).T
    if (since_midnight == _DAY_LENGTH).all():
        return None
    within = np.minimum(since_midnight, _DAY_LENGTH - 1)[clock_of_row]
    zones = shifts[clock_of_row] if shifts.any() else _zones_beside(sheet)
    return replace(stamps, moments=stamps.moments[day_of_row] + within, zone_shifts=zones)


def is_year_title(sheet: Sheet, col: int) -> bool:
    """Whether a column's title says no more than that it holds calendar or water years."""
    title = cell_values.loose_title(sheet.title(col)).lstrip("# ")
    return bool(re.fullmatch(r"(calendar |water[ .-]?)?(year|yr)|yy|yyyy|wy", title))


def calendar_days(
    sheet: Sheet, col: int, years: np.ndarray, months: np.ndarray, days: np.ndarray
) -> np.ndarray:
    """Builds dates from years, months and days. One that does not exist is an error in `col`."""
    starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = starts.astype("datetime64[D]") + (days - 1)
    is_wrong = (dates.astype("datetime64[M]") != starts) | (months < 1) | (months > 12)
    for row in np.flatnonzero(is_wrong | (years < 1))[:1]:
        message = f"{sheet.describe_cell(row, col)} is not on the calendar."
        fail("bad-cell", message, sheet.place(row, col))
    return dates.astype("datetime64[us]")


def _serial_dates(sheet: Sheet, col: int) -> Stamps | None:
    """Reads spreadsheet serial day numbers, if a column titled as a date starts with one."""
    title, first = cell_values.loose_title(sheet.title(col)), sheet.columns[col][0].strip()
    number = cell_values.as_number(first.replace(",", "."))
    if not ("date" in title or title in cell_values.DATE_TITLES) or number is None:
        return None
    if not _SERIALS[0] <= number < _SERIALS[1]:
        return None
    days = column_numbers(sheet, col)
    for row in np.flatnonzero(~((days > 60) & (days < _SERIALS[1])))[:1]:
        message = (
            f"{sheet.describe_cell(row, col)} is not a spreadsheet's date, as those above are."
        )
        fail("bad-cell", message, sheet.place(row, col))
    moments = np.datetime64("1899-12-30", "us") + np.rint(days * 86_400).astype("timedelta64[s]")
    return Stamps(moments, "day", how="dates as spreadsheet day numbers")


def is_epoch(text: str) -> bool:
    """Whether a cell could be seconds or milliseconds since 1970, or a time like 202401311430."""
    number, (least, most) = cell_values.as_number(text) or 0, _EPOCH_SECONDS
    return least <= number < most or least <= number / 1000 < most or bool(_PACKED.fullmatch(text))


def _epoch_times(sheet: Sheet, col: int) -> Stamps | None:
    """Reads seconds or milliseconds since 1970, if the column starts with such a number."""
    first = sheet.columns[col][0].strip()
    if not is_epoch(first):
        return None
    if _PACKED.fullmatch(first):  # Then one of the other rows is not written like it.
        texts = sheet.texts(col)
        _refuse(sheet, col, next(r for r, t in enumerate(texts) if not _PACKED.fullmatch(t)), texts)
    numbers, (least, most) = column_numbers(sheet, col), _EPOCH_SECONDS
    unit, seconds = ("seconds", numbers) if numbers[0] < most else ("milliseconds", numbers / 1000)
    for row in np.flatnonzero(~((seconds >= least) & (seconds < most)))[:1]:
        message = f"{sheet.describe_cell(row, col)} is not {unit} since 1970, as those above are."
        fail("bad-cell", message, sheet.place(row, col), "Correct the row or take it out.")
    note = f"took `{sheet.title(col)}` for {unit} since 1970, so its days are those of UTC"
    moments = np.rint(seconds * 1000).astype("datetime64[ms]").astype("datetime64[us]")
    return Stamps(moments, "day", notes=(note,))


def _parse_by_pattern(sheet: Sheet, col: int, texts: list[str], run: range) -> Stamps:
    """Parses dates that are not in ISO form. All rows must match the first row's pattern."""
    form = _form_of(texts[0]) or re.compile(_FORMS[0])
    matches = [match for match in map(form.fullmatch, texts) if match]
    if len(matches) < len(texts):
        _refuse(sheet, col, next(r for r, t in enumerate(texts) if not form.fullmatch(t)), texts)
    parts = {name: [match[name] for match in matches] for name in form.groupindex}
    decided = []
    notes: tuple[str, ...] = ()
    if "a" in parts:
        order = _date_order(sheet, col, form, matches)
        parts |= dict(zip("ymd", (parts[name] for name in _ORDERS[order]), strict=True))
        decided.append(f"dates {order} first")
    years = _integers(parts["y"])
    is_short = [len(text) < 4 for text in parts["y"]]
    if any(is_short):
        if not all(is_short):
            _refuse(sheet, col, is_short.index(not is_short[0]), texts)
        years, notes = _expand_years(sheet, col, years, run)
        decided.append(f"two-digit years from {years.min()}")
    months = np.array([MONTHS.get(text.lower(), 0) for text in parts["m"]])
    days = _integers(parts["d"]) if "d" in parts else np.ones_like(months)
    dates = calendar_days(sheet, col, years, months, days)
    clocks = {text: _clock(text) for text in set(parts["clock"])}
    if None in clocks.values():
        row = next(row for row, text in enumerate(parts["clock"]) if clocks[text] is None)
        message = f"{sheet.describe_cell(row, col)} has a time of day that cannot be read."
        fail("bad-cell", message, sheet.place(row, col), HOW_TO_WRITE)
    since_midnight, shifts = np.array([clocks[text] for text in parts["clock"]]).T
    ends_days = bool((since_midnight == _DAY_LENGTH).all())
    return Stamps(
        dates if ends_days else dates + np.minimum(since_midnight, _DAY_LENGTH - 1),
        "day" if "d" in parts else "month",
        shifts if shifts.any() else _zones_beside(sheet),
        ends_days,
        ", ".join(decided),
        notes=notes,
    )


def _integers(texts: Sequence[str]) -> np.ndarray:
    return np.array(list(map(int, texts)))


def _clock(text: str) -> tuple[int, int] | None:
    """Parses a time of day as (time since midnight, offset from UTC), both in microseconds.

    Returns None if it is not a valid time.
    """
    match = _CLOCK.fullmatch(text)
    if not (match and text):
        return (0, 0) if match else None
    hour, minute, second = int(match[1]), int(match[2]), float(match[3] or 0)
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[4].upper() == "PM")
    since = round((hour * 3600 + minute * 60 + second) * _SECOND)
    shift = _zone_shift(match[5] or "Z")
    is_sound = minute < 60 and second < 60 and since <= _DAY_LENGTH
    return (since, shift) if is_sound and shift is not None else None


def _zone_shift(zone: str) -> int | None:
    """The UTC offset in microseconds of a zone such as `PST` or `-08:00`; None if unknown."""
    if zone[:1] in ("+", "-") and (digits := zone[1:].replace(":", "")).isdecimal():
        minutes = int(digits[:2]) * 60 + int(digits[2:4] or 0)
        return int(f"{zone[0]}{minutes}") * 60 * _SECOND
    return _ZONES[zone.upper()] * 3600 * _SECOND if zone.upper() in _ZONES else None


def _zones_beside(sheet: Sheet) -> np.ndarray | None:
    """Each row's offset from UTC in microseconds, if the sheet has a column of time zones."""
    if sheet.traits.zone_column is None:
        return None
    zones, of_row = sheet.distinct(sheet.traits.zone_column)
    return np.array([_zone_shift(zone) or 0 for zone in zones])[of_row]


def _date_order(sheet: Sheet, col: int, form: re.Pattern[str], matches: list[re.Match[str]]) -> str:
    """Whether dates such as 01/02/03 have the "day", "month" or "year" first.

    Unless the user has said, it is the order that fits every row. Fails if that is ambiguous.
    """
    orders = list(_ORDERS)[: 2 if any(len(match["c"]) == 4 for match in matches) else 3]
    if stated := sheet.dialect.date_order:
        if stated not in orders:
            message = f"{sheet.describe_cell(0, col)} does not have its year first."
            fail("bad-cell", message, sheet.place(0, col), "Correct the `dates` clause.")
        return stated
    misfits = {order: _first_misfit(matches, order) for order in orders}
    fitting = [order for order in orders if misfits[order] is None]
    if not fitting:
        rows = sorted(row for row in misfits.values() if row is not None)
        message = f"{sheet.describe_cell(rows[-1], col)} is not on the calendar"
        if rows[0] < rows[-1]:
            message += f" in the order of day and month that `{matches[rows[0]][0]}` needs"
        fail("bad-cell", f"{message}.", sheet.place(rows[-1], col), "Use one order for all rows.")
    if len(fitting) > 1 and sheet.whole:
        others = [match for text in sheet.whole[col] if (match := form.fullmatch(text.strip()))]
        fitting = [order for order in fitting if _first_misfit(others, order) is None] or fitting
    for row, match in enumerate(matches if len(fitting) > 1 else ()):
        if len({tuple(int(match[name]) for name in _ORDERS[order]) for order in fitting}) > 1:
            message = (
                f"{sheet.describe_cell(row, col)} could have the {' or the '.join(fitting)} first, "
                "and no other row settles it."
            )
            clauses = listing((f"dates {order} first" for order in fitting), "or")
            hint = f"Add {clauses} after the file's name."
            fail("ambiguous-data", message, sheet.place(row, col), hint)
    return fitting[0]


def _first_misfit(matches: list[re.Match[str]], order: str) -> int | None:
    """The first row whose month or day is impossible in the given order, if any."""
    month, day = _ORDERS[order][1], _ORDERS[order][2]
    fits = (0 < int(match[month]) <= 12 and 0 < int(match[day]) <= 31 for match in matches)
    return next((row for row, is_fit in enumerate(fits) if not is_fit), None)


def _expand_years(
    sheet: Sheet, col: int, years: np.ndarray, run: range
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Expands two-digit years to four digits, with a note if the run's years settled the century.

    Rows in order that pass once from 99 to 00 are taken to pass into 2000. Otherwise only one
    century may meet the run, or the user must give the first year with `dates from`.
    """
    first = sheet.dialect.first_year
    for direction in (1, -1):
        ordered = years[::direction]
        leaps = np.diff(ordered) % 100
        counted_on = ordered[0] + np.r_[0, np.cumsum(leaps)]
        if (leaps <= _LONGEST_LEAP).all() and (first or 100 <= counted_on[-1] < 200):
            start = first + (ordered[0] - first) % 100 if first else 1900 + ordered[0]
            return (counted_on - ordered[0] + start)[::direction], ()
    if first is None:
        present = np.unique(years)
        oldest = present[np.diff(present, prepend=present[-1] - 100).argmax()]
        counted_on = oldest + (present - oldest) % 100
        centuries = [c for c in range(1700, 2200, 100) if np.isin(counted_on + c, run).any()]
        if len(centuries) == 1:
            years = centuries[0] + oldest + (years - oldest) % 100
            note = f"took two-digit years to begin in {years.min()}, the century that meets the run"
            return years, (note,)
        early, late = 1900 + years[0], 2000 + years[0]
        message = f"{sheet.describe_cell(0, col)} could be in {early} or in {late}."
        hint = (
            f"Add the record's first year after the file's name, as in `dates from {early}` or "
            f"`dates from {late}`."
        )
        fail("ambiguous-data", message, sheet.place(0, col), hint)
    return first + (years - first) % 100, ()


def _refuse(sheet: Sheet, col: int, row: int, texts: list[str]) -> NoReturn:
    """Fails at a cell that is not a date, or is not written like those above it."""
    fault, hint = "is not a date", f"{HOW_TO_WRITE} Delete a row that is not data."
    if row and (is_date(texts[row]) or year_label(texts[row])):
        fault, hint = "is not written like the times above it", "Use one form for the whole column."
    fail("bad-cell", f"{sheet.describe_cell(row, col)} {fault}.", sheet.place(row, col), hint)
