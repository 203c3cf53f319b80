"""Deciding what stretch of time each row of a sheet covers."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta

import numpy as np

from flowgraph.data.series.date_fields import season_start
from flowgraph.data.series.date_parsing import HOW_TO_WRITE, Stamps, is_date
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.series.time_columns import TimeColumns, stamps_of
from flowgraph.data.series.year_labels import WATER_YEAR
from flowgraph.data.tables import cell_values
from flowgraph.data.tables.column_numbers import column_numbers
from flowgraph.data.tables.column_units import stated_unit
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.tables.unit_spellings import unit_of_times
from flowgraph.data.timeline import Timeline, YearStart, as_dates, as_day_numbers
from flowgraph.diagnostics import fail
from flowgraph.frozen import frozen

_FEWEST_MONTHS_IN_A_PATTERN = 4
_MOST_STEPS = 1e15  # Further from zero, rounding loses a whole step.
_SAME_TIME = 1e-6  # As a share of a step: 0.3 in a file is the edge 0.1 * 3.


@frozen(eq=False)
class RowTimes:
    """The time of each row of a sheet.

    On a calendar, `keys` is the number of each row's period, and consecutive periods have
    consecutive numbers. In plain time it is the times themselves.
    """

    keys: np.ndarray
    period: str | None
    clock_times: np.ndarray | None = None  # Each row's exact time, if rows have a time of day.
    weekday: int = 0  # The day number, modulo 7, on which weeks begin.
    how: str = ""  # What was inferred in reading the times, as a phrase for the user.
    year_start: YearStart | None = None  # Where the rows' years are not the model's.
    notes: tuple[str, ...] = ()  # What was taken on trust, for every run to say.


@frozen(eq=False)
class Periods:
    """Contiguous intervals of time that cover both a series' rows and the whole timeline.

    Period `i` lasts from `edges[i]` up to `edges[i + 1]`, and `of_row` is the index of each row's
    period. `period` is "day", "week", "month" or "year", or None in plain time.
    """

    edges: np.ndarray
    of_row: np.ndarray
    period: str | None

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def anchors(self) -> np.ndarray:
        """Each period's time for linear interpolation: its midpoint, or in plain time its start."""
        return (self.edges[:-1] + self.edges[1:]) / 2 if self.period else self.edges[:-1]

    def describe_start(self, index: int) -> str:
        return str(as_dates(self.edges[index])) if self.period else f"{self.edges[index]:.12g}"

    def describe_end(self, index: int) -> str:
        """The last day of a period, or in plain time the time of its row."""
        if self.period:
            return str(as_dates(self.edges[index + 1] - 1))
        return self.describe_start(index)


def read_times(
    sheet: Sheet, columns: TimeColumns, rules: SeriesRules, timeline: Timeline
) -> RowTimes:
    """Parses the rows' times, and decides whether a row covers a day, week, month or year."""
    col = columns.main
    if not timeline.is_calendar:
        return _plain_times(sheet, col, rules, timeline)
    stamps = stamps_of(sheet, columns, calendar_years(timeline), timeline.year_start)
    moments, written = stamps.moments, stamps.precision
    if written != "day" and rules.period not in (None, written, "year"):
        message = (
            f"`{rules.name}` has a row for each {rules.period}, but column "
            f"`{sheet.title(col)}` of {sheet.shown} gives only the {written}."
        )
        fail("bad-cell", message, sheet.place(0, col), HOW_TO_WRITE)
    if written == "year":
        return _yearly_times(sheet, col, stamps, rules, timeline)
    days = as_day_numbers(moments)
    has_clock = bool((moments != as_dates(days)).any())
    ends_periods = stamps.ends_periods or sheet.traits.ends_periods
    period = rules.period or ("month" if written == "month" else "day" if has_clock else None)
    period = period or _infer_period(sheet, col, days, ends_periods, rules, timeline)
    if period == "week" and ends_periods and not has_clock:
        days = days - 6
    if has_clock and stamps.zone_shifts is not None:
        moments = moments - stamps.zone_shifts
    weekday = int(days.min() % 7)
    if period == "week" and not (rules.repeated or has_clock):
        for row in np.flatnonzero(days % 7 != weekday)[:1]:
            message = (
                f"{sheet.describe_cell(row, col)} is not a whole number of weeks after "
                f"{as_dates(days.min())}."
            )
            hint = "Give each week's first day, or gather rows into weeks with `repeated sum`."
            fail("bad-cell", message, sheet.place(row, col), hint)
    times = RowTimes(
        days, period, moments if has_clock else None, weekday, stamps.how, notes=stamps.notes
    )
    return replace(times, keys=_keys_of(days, times, timeline))


def periods_of(times: RowTimes, rows: np.ndarray, timeline: Timeline, totals: bool) -> Periods:
    """The periods in which `rows` lie, extended to cover the whole timeline."""
    keys = times.keys[rows]
    if times.period is None:
        return _plain_periods(keys, timeline, totals)
    ends = _keys_of(timeline.edges[[0, -1]].astype(np.int64), times, timeline)
    first, last = min(keys.min(), ends[0]), max(keys.max(), ends[1])
    edges = first_days(np.arange(first, last + 2), times, timeline)
    return Periods(edges.astype(float), keys - first, times.period)


def model_years(days: np.ndarray, timeline: Timeline) -> np.ndarray:
    """The model year that contains each day number."""
    return replace(timeline, edges=days).years


def calendar_years(timeline: Timeline) -> range:
    """The calendar years that the run touches."""
    return range(timeline.dates[timeline.start].item().year, int(timeline.last[:4]) + 1)


def _yearly_times(
    sheet: Sheet, col: int, stamps: Stamps, rules: SeriesRules, timeline: Timeline
) -> RowTimes:
    """Places rows that each name a year, a water year or a season.

    A year is the model's, and a season is the model year that begins in its first year. A water
    year is October to September. Where there is one value for each of the model's years, by
    `step year` or `each year`, that is the value of the water year that covers most of it.
    """
    years = stamps.moments.astype("datetime64[Y]").astype(np.int64) + 1970
    own, year, notes = timeline.year_start, int(years[0]), stamps.notes
    is_held = rules.period == "year" and not (rules.totals or rules.interpolate)
    is_yearly = timeline.step == "year" or is_held
    if stamps.year_kind == "year" or (stamps.year_kind == "water year" and own == WATER_YEAR):
        return RowTimes(years, "year", notes=notes)
    if stamps.year_kind == "season":
        shift, taken = int(own.named_by_end), f"the season {year}-{(year + 1) % 100:02}"
        if own == YearStart() and not is_yearly:
            season_start(sheet, 0, col, own)  # Fails, since a season spans two calendar years.
    elif not is_yearly:
        return RowTimes(years, "year", None, 0, "years from October", WATER_YEAR, notes)
    else:
        shift = 2001 - WATER_YEAR.year_of(own.first_day(2001) + timedelta(182))
        taken = f"water year {year} (October {year - 1} to September {year})"
    begins = own.first_day(min(max(year + shift, 2), 9999))
    note = f"took {taken} for the model's year {year + shift}, which begins on {begins}, and so on"
    if timeline.step != "year" and stamps.year_kind == "water year" and own.month != 10:
        note += "; without `each year` the value would change on October 1"
    return RowTimes(years + shift, "year", notes=(*notes, note))


def _infer_period(
    sheet: Sheet,
    col: int,
    days: np.ndarray,
    ends_periods: bool,
    rules: SeriesRules,
    timeline: Timeline,
) -> str:
    """What one row covers when the model does not say, judged from the spacing of the dates."""
    spacing = _spacing(days)
    if rules.is_observed:
        return spacing if ends_periods else "day"
    if ends_periods or (rules.missing is None and not rules.repeated):
        dates = as_dates(days)
        is_yearly = len(set(days[:99])) > 2 and (dates == dates.astype("datetime64[Y]")).all()
        takes_years = timeline.step == "year" and timeline.year_start == YearStart()
        return "year" if is_yearly and takes_years and not (ends_periods or rules.fill) else spacing
    # Sparse counts can fall on first days or a week apart by chance, but not month after month.
    if spacing == "month" and rules.missing is not None:
        months = np.unique(as_dates(days).astype("datetime64[M]")).astype(np.int64)
        is_pattern = len(months) >= _FEWEST_MONTHS_IN_A_PATTERN and (np.diff(months) == 1).all()
        if is_pattern and not (rules.totals and timeline.step in ("month", "year")):
            message = f"Each row of {sheet.shown} could be for one day or for its whole month."
            hint = f"Add `each day` or `each month` to `{rules.name}`."
            fail("ambiguous-data", message, sheet.place(0, col), hint)
    return "day"


def _spacing(days: np.ndarray) -> str:
    """Whether the dates are monthly (all first or all last days), weekly or else daily."""
    are_several = days.max() > days.min()
    # A single date at the end of a month is no evidence of monthly rows.
    for shift in (0, 1) if are_several else (0,):
        dates = as_dates(days + shift)
        if (dates == dates.astype("datetime64[M]")).all():
            return "month"
    return "week" if are_several and not ((days - days[0]) % 7).any() else "day"


def _keys_of(days: np.ndarray, times: RowTimes, timeline: Timeline) -> np.ndarray:
    """The number of the period that contains each day number."""
    if times.period == "year":
        return model_years(
            days, replace(timeline, year_start=times.year_start or timeline.year_start)
        )
    if times.period == "month":
        return as_dates(days).astype("datetime64[M]").astype(np.int64)
    return (days - times.weekday) // 7 if times.period == "week" else days


def first_days(keys: np.ndarray, times: RowTimes, timeline: Timeline) -> np.ndarray:
    """The day number on which each numbered period begins. Plain times are unchanged."""
    if times.period == "year":
        start = times.year_start or timeline.year_start
        months = (keys - start.named_by_end - 1970) * 12 + start.month - 1
        return as_day_numbers(months.astype("datetime64[M]")) + start.day - 1
    if times.period == "month":
        return as_day_numbers(keys.astype("datetime64[M]"))
    return keys * 7 + times.weekday if times.period == "week" else keys


def _plain_times(sheet: Sheet, col: int, rules: SeriesRules, timeline: Timeline) -> RowTimes:
    """Reads numeric times in the model's unit, snapping those very near a step's edge onto it."""
    for row, text in enumerate(sheet.texts(col)):
        if cell_values.as_number(text) is None and (
            is_date(text) or not cell_values.is_value(text)
        ):
            message = f"{sheet.describe_cell(row, col)} is not a time of this model."
            fail("bad-cell", message, sheet.place(row, col), "It counts time in plain numbers.")
    stated = stated_unit(sheet, col) or unit_of_times(sheet.title(col))
    scale = rules.convert_time(stated)
    how = f"times converted from {stated.text}" if stated and scale != 1 else ""
    times, edges = column_numbers(sheet, col), timeline.edges
    step = edges[1] - edges[0]
    for far in np.flatnonzero(np.abs(times) > _MOST_STEPS * step / scale).tolist()[:1]:
        message = f"{sheet.describe_cell(far, col)} is too large a time for steps of {step:.12g}."
        fail("bad-cell", message, sheet.place(far, col))
    times = times * scale
    nearest = edges[np.searchsorted(edges[:-1], times - step / 2)]
    times = np.where(np.abs(times - nearest) <= _SAME_TIME * step, nearest, times)
    return RowTimes(times, None, how=how)


def _plain_periods(times: np.ndarray, timeline: Timeline, totals: bool) -> Periods:
    """The periods of rows in plain time, where each row lasts until the next.

    The last row lasts to the end of its step. If the rows are totals that are coarser than the
    step, it lasts as long as the row before it.
    """
    starts, of_row = np.unique(times, return_inverse=True)
    steps = timeline.edges
    step = steps[1] - steps[0]
    last = starts[-1]
    end = steps[timeline.step_containing(last) + 1] if steps[0] <= last < steps[-1] else last
    if totals and len(starts) > 1:
        if last - starts[-2] > step * (1 + _SAME_TIME):
            end = 2 * last - starts[-2]
            end = next(iter(steps[np.abs(steps - end) <= _SAME_TIME * step]), end)
        # A total that is finer than the step belongs whole to the step in which it begins.
        step_starts = steps[np.clip(timeline.step_containing(starts[1:]), 0, None)]
        spills = (np.diff(starts) < step) & (starts[:-1] < step_starts) & (step_starts < starts[1:])
        starts[1:][spills] = step_starts[spills]
    if end == last:
        end = last + step * _SAME_TIME + abs(np.spacing(last))
    edges = np.r_[min(starts[0], steps[0]) - step, starts, end, max(end, steps[-1]) + step]
    return Periods(edges, of_row + 1, None)
