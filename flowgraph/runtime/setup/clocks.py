"""The calendar as arrays: what each clock of a model reads at every edge of the timeline."""

from __future__ import annotations

from typing import Any

import numpy as np

from flowgraph.data.timeline import ONE_DAY, ONE_MONTH, Timeline, as_day_numbers, month_and_day
from flowgraph.language.expressions import DayOfYear


def clock_values(key: tuple[Any, ...], timeline: Timeline, step_size: float) -> np.ndarray:
    """The value of the clock that `key` names at each edge of the timeline, `(steps + 1,)`."""
    edges, start = timeline.edges, timeline.start
    lengths = np.append(np.diff(edges), np.nan)
    origin = edges[start] if timeline.is_calendar else 0
    match key:
        case ("time",):
            return edges - origin
        case ("end_time",):
            return np.append(edges[1:], np.nan) - origin
        case ("days", factor):
            return lengths * factor
        case ("key", "step", _):
            # Draws are keyed by date, so a day has the same ones wherever the run starts.
            return edges if timeline.is_calendar else np.floor(edges / step_size + 0.5)
        case ("weight", period):
            in_run = np.zeros(len(edges))
            in_run[start : timeline.stop] = lengths[start : timeline.stop]
            group = (
                timeline.years - timeline.years[0]
                if period == "year"
                else np.zeros(len(edges), int)
            )
            totals = np.bincount(group, in_run)[group]
            return np.divide(in_run, totals, out=np.zeros(len(edges)), where=totals > 0)
    return _calendar_values(key, timeline, lengths)


def _calendar_values(key: tuple[Any, ...], timeline: Timeline, lengths: np.ndarray) -> np.ndarray:
    dates, months = timeline.dates, timeline.months
    match key:
        case ("year",):
            return timeline.years
        case ("year_index",):
            return timeline.years - timeline.years[timeline.start]
        case ("month",):
            return months.astype(int) % 12 + 1
        case ("day_of_year",):
            return (dates - dates.astype("datetime64[Y]")).astype(int) + 1
        case ("days_into_year",):
            return timeline.days_into_year
        case ("place_in_year",):
            return timeline.places_in_year
        case ("during", first, last):
            return in_season(timeline, first, last)
        case ("elapsed", "month"):
            if timeline.step == "year":
                return np.full(len(dates), 12)
            return lengths / (as_day_numbers(months + ONE_MONTH) - as_day_numbers(months))
        case ("elapsed", "year"):
            years, first_day = timeline.years, timeline.year_start.first_day
            days = [
                (first_day(year + 1) - first_day(year)).days
                for year in range(years[0], years[-1] + 1)
            ]
            return lengths / np.array(days)[years - years[0]]
        case ("key", period, on):
            return _period_numbers(timeline, period, on)
        case ("tick", period, on):
            numbers = _period_numbers(timeline, period, on)
            return np.diff(numbers, prepend=numbers[0]) != 0
    raise AssertionError(key)


def in_season(timeline: Timeline, first: DayOfYear, last: DayOfYear) -> np.ndarray:
    """A mask of the timeline's dates from `first` to `last`, which may span New Year."""
    days = timeline.months_and_days
    begun, not_over = days >= first.month * 100 + first.day, days <= last.month * 100 + last.day
    return begun & not_over if first <= last else begun | not_over


def _period_numbers(timeline: Timeline, period: str, on: DayOfYear | None) -> np.ndarray:
    """A number that changes on the step in which each day, week, month or year begins."""
    if on:
        if timeline.step == "day":
            months, days = timeline.months, timeline.months_and_days
        else:
            last_days = np.append(timeline.dates[1:] - ONE_DAY, timeline.dates[-1])
            months, days = last_days.astype("datetime64[M]"), month_and_day(last_days)
        return months.astype(int) // 12 + 1970 - (days < on.month * 100 + on.day)
    if period in ("day", "week"):
        return (timeline.edges - 1) // 7 if period == "week" else timeline.edges
    return timeline.years if period == "year" else timeline.months.astype(int)


def whole_years(timeline: Timeline) -> np.ndarray:
    """For each year that the run overlaps, whether the run covers all of it."""
    if not timeline.is_calendar:
        return np.ones(1, bool)
    years = timeline.years
    touched = np.arange(years[timeline.start], years[timeline.stop - 1] + 1)
    return (touched > years[timeline.start - 1]) & (touched < years[timeline.stop])
