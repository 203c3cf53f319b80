"""The steps of a run. Time is an index into `edges`, never a sum of step lengths."""

from __future__ import annotations

import calendar
from datetime import date
from functools import cached_property

import numpy as np

from flowgraph.frozen import frozen

MEAN_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
PLACES_IN_YEAR = 366
WEEKS_IN_YEAR = 52
ONE_DAY, ONE_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_EPOCH = date(1970, 1, 1).toordinal()


@frozen()
class YearStart:
    """The day on which a model's year begins, and the calendar year that names it."""

    month: int = 1
    day: int = 1
    named_by_end: bool = False

    def first_day(self, year: int) -> date:
        return date(year - self.named_by_end, self.month, self.day)

    def year_of(self, day: date) -> int:
        """The model year that contains `day`."""
        return day.year + self.named_by_end - ((day.month, day.day) < (self.month, self.day))


@frozen(eq=False)
class Timeline:
    """The steps of a run. Step `i` lasts from `edges[i]` up to `edges[i + 1]`.

    Edges are day numbers (`date.toordinal`) on a calendar and plain numbers otherwise. The run is
    steps `start` to `stop - 1`; the steps around it are a margin for windows to look into.
    """

    edges: np.ndarray
    start: int
    stop: int
    step: str | None  # "day", "week", "month" or "year"; None in plain time
    year_start: YearStart = YearStart()

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def is_calendar(self) -> bool:
        return self.step is not None

    def describe(self, index: int) -> str:
        """The start of a step, as the user writes times."""
        edge = self.edges[index]
        return date.fromordinal(int(edge)).isoformat() if self.is_calendar else f"{edge:.12g}"

    def when(self, index: int) -> str:
        """A step's time as a phrase for a message: "in 2020", "on 2020-03-15" or "at time 5"."""
        if self.step == "year":
            return f"in {self.years[index]}"
        return f"{'on' if self.is_calendar else 'at time'} {self.describe(index)}"

    @property
    def last(self) -> str:
        """The run's last day, or the time at which it ends."""
        return (
            str(self.dates[self.stop] - ONE_DAY) if self.is_calendar else self.describe(self.stop)
        )

    @property
    def period(self) -> str:
        """The extent of the run as text, such as "2001 to 2020"."""
        if self.step == "year":
            return f"{self.years[self.start]} to {self.years[self.stop - 1]}"
        return f"{'' if self.is_calendar else 'time '}{self.describe(self.start)} to {self.last}"

    @cached_property
    def plain_times(self) -> np.ndarray:
        """The edges rounded for reporting, so that three steps of 0.1 make exactly 0.3."""
        if np.array_equal(self.edges, np.round(self.edges)):
            return self.edges
        return np.array([float(f"{edge:.14g}") for edge in self.edges])

    @cached_property
    def dates(self) -> np.ndarray:
        """Every edge as a numpy date."""
        return as_dates(self.edges)

    @cached_property
    def months(self) -> np.ndarray:
        """The month of every edge, as a numpy date."""
        return self.dates.astype("datetime64[M]")

    @cached_property
    def months_and_days(self) -> np.ndarray:
        """`month_and_day` of every edge."""
        return month_and_day(self.dates)

    @cached_property
    def years(self) -> np.ndarray:
        """The model year of every edge."""
        early = self.months_and_days < self.year_start.month * 100 + self.year_start.day
        return self.months.astype(int) // 12 + 1970 + self.year_start.named_by_end - early

    @cached_property
    def days_into_year(self) -> np.ndarray:
        """The number of days from the start of its model year to each edge."""
        first = int(self.years[0])
        starts = [
            self.year_start.first_day(year).toordinal() for year in range(first, self.years[-1] + 1)
        ]
        return self.edges.astype(int) - np.array(starts)[self.years - first]

    @cached_property
    def places_in_year(self) -> np.ndarray:
        """Each edge's position in the year, from 0 to PLACES_IN_YEAR - 1.

        It is the week of the model year for weekly steps, and otherwise the day of a leap year, so
        that a date has the same position in every year.
        """
        if self.step == "week":
            return self.days_into_year // 7
        months = self.months
        in_leap_year = np.datetime64("2000-01") + months.astype(int) % 12 * ONE_MONTH
        days = (
            in_leap_year.astype("datetime64[D]")
            - np.datetime64("2000-01-01")
            + (self.dates - months)
        )
        return days.astype(int)

    def step_containing(self, times: np.ndarray) -> np.ndarray:
        """The index of the step containing each time: -1 before the first, `len` past the last."""
        return np.searchsorted(self.edges, times, side="right") - 1


def as_dates(day_numbers: np.ndarray) -> np.ndarray:
    """Converts day numbers (`date.toordinal`) to numpy dates."""
    return (np.asarray(day_numbers).astype(np.int64) - _EPOCH).astype("datetime64[D]")


def month_and_day(dates: np.ndarray) -> np.ndarray:
    """Each date's month and day as one sortable number: 15 March is 315."""
    months = dates.astype("datetime64[M]")
    return (months.astype(int) % 12 + 1) * 100 + (dates - months).astype(int) + 1


def as_day_numbers(dates: np.ndarray) -> np.ndarray:
    """Converts numpy dates to day numbers (`date.toordinal`)."""
    return dates.astype("datetime64[D]").astype(np.int64) + _EPOCH


def add_months(day: date, months: int) -> date:
    """The same day of a later month, or that month's last day."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def calendar_timeline(
    first: date, last: date, step: str, year_start: YearStart, margin: int = 0
) -> Timeline:
    """The steps that begin from `first` to `last`, with `margin` more on either side."""
    if step in ("day", "week"):
        days = int(MEAN_DAYS[step])
        count = (last - first).days // days + 1
        edges = first.toordinal() + days * np.arange(-margin, count + margin + 1)
    else:
        months = 12 if step == "year" else 1
        elapsed = (last.year - first.year) * 12 + last.month - first.month - (last.day < first.day)
        count = elapsed // months + 1
        offsets = range(-margin, count + margin + 1)
        edges = np.array([add_months(first, months * offset).toordinal() for offset in offsets])
    return Timeline(edges.astype(float), margin, margin + count, step, year_start)


def anchored_weeks(first: date, last: date, year_start: YearStart, margin: int = 0) -> Timeline:
    """A timeline of 52 weeks that restart each model year. The last week has 8 or 9 days."""
    spare = margin // WEEKS_IN_YEAR + 2
    years = range(year_start.year_of(first) - spare, year_start.year_of(last) + spare + 1)
    starts = np.array([year_start.first_day(year).toordinal() for year in years], float)
    edges = (starts[:, None] + 7 * np.arange(WEEKS_IN_YEAR)).ravel()
    start, stop = np.searchsorted(edges, [first.toordinal(), last.toordinal() + 1]).tolist()
    return Timeline(
        edges[start - margin : stop + margin + 1], margin, margin + stop - start, "week", year_start
    )


def plain_timeline(first: float, count: int, step: float, margin: int = 0) -> Timeline:
    """A timeline of `count` steps from `first`, and one more so that the end can be reported."""
    edges = first + step * np.arange(-margin, count + margin + 2, dtype=float)
    return Timeline(edges, margin, margin + count, None)
