"""The time a model runs on, and how durations and rates convert to its step."""

from __future__ import annotations

from datetime import date, timedelta
from functools import cached_property

from flowgraph.data.timeline import (
    MEAN_DAYS,
    Timeline,
    YearStart,
    anchored_weeks,
    calendar_timeline,
    plain_timeline,
)
from flowgraph.diagnostics import Place, fail
from flowgraph.frozen import frozen
from flowgraph.language import statements as st
from flowgraph.model.terms import DrawClock, Term, clock, number
from flowgraph.model.units import BARE, DAY, Unit, parse_unit

MOST_STEPS = 10_000_000
DEFAULT_TOLERANCE = 1e-8


@frozen()
class Timing:
    """A model's `time` statement, checked, with conversions to its step."""

    statement: st.Time
    year_start: YearStart
    unit: Unit  # A calendar's step, or the unit of plain time

    @staticmethod
    def of(time: st.Time, year_start: YearStart) -> Timing:
        if time.is_anchored and time.step != "week":
            fail("bad-time", "Only weeks are `anchored` to the start of the year.", time.place)
        if isinstance(time.step, str):
            if time.unit:
                fail("bad-time", "Calendar time has no unit.", time.unit.place)
            if time.step == "month" and year_start.day != 1:
                fail("bad-time", "With monthly steps the year must start on a 1st.", time.place)
            timing = Timing(time, year_start, Unit.named(time.step))
        else:
            unit = parse_unit(time.unit.text, time.unit.place) if time.unit else BARE
            if time.unit and not unit.is_time:
                fail("bad-time", f"`{unit}` is not a unit of time.", time.unit.place)
            if year_start != YearStart():
                hint = "Run on dates: `time 2020-01-01 to 2029-12-31 step day`."
                fail(
                    "bad-time",
                    "Plain time has no calendar, so its year has no start.",
                    time.place,
                    hint,
                )
            timing = Timing(time, year_start, unit)
        timing.count_steps(time.first, time.last, time.place)
        return timing

    @property
    def step(self) -> str | None:
        """The calendar step; None in plain time."""
        return self.statement.step if isinstance(self.statement.step, str) else None

    @property
    def method(self) -> str | None:
        return self.statement.method

    @property
    def is_smooth(self) -> bool:
        """Whether the method evaluates the model within a step."""
        return self.method in ("rk4", "adaptive")

    @property
    def step_size(self) -> float:
        """The step in `unit`."""
        return 1.0 if isinstance(self.statement.step, str) else self.statement.step

    @cached_property
    def has_yearly_steps(self) -> bool:
        """Whether a step lasts one year, on a calendar or in plain time."""
        in_years = self.unit.conversion(Unit.named("year"))
        return in_years is not None and abs(self.step_size * in_years[0] - 1) < 0.001

    def draws_yearly(self, how_often: DrawClock | st.Clock | None) -> bool:
        """Whether noise is drawn once a year: it says `each year`, or the steps are years.

        `how_often` is None for noise without a clock, which is drawn on every step.
        """
        return self.has_yearly_steps or (how_often is not None and how_often.period == "year")

    @property
    def takes_bare_durations(self) -> bool:
        """Whether a duration or rate may omit its time unit, as in plain time or with daily steps."""
        return self.step in (None, "day")

    def require_calendar(self, what: str, place: Place) -> None:
        if self.step is None:
            hint = "Run on dates, such as `time 2020-01-01 to 2029-12-31 step day`."
            fail(
                "bad-time",
                f"{what} needs a calendar, and this model runs on plain time.",
                place,
                hint,
            )

    def require_whole_years(self, what: str, place: Place) -> None:
        self.require_calendar(what, place)
        if self.step == "week" and not self.statement.is_anchored:
            message = f"{what} needs steps that begin with each year, which plain weeks do not."
            fail("bad-time", message, place, "Write `step week anchored`.")

    def elapsed(self, period: Unit, place: Place) -> Term:
        """The length of the present step, counted in `period`."""
        conversion = self.unit.conversion(period)
        if conversion is None:
            hint = "Give time a unit, as in `time 0 to 100 [day] step 1`." if period.is_time else ""
            fail(
                "unit-mismatch", f"Time in this model cannot be counted in `{period}`.", place, hint
            )
        uneven = ("month", "year")
        is_even = not (self.statement.is_anchored or {self.step, str(period)} & {*uneven})
        if self.step is None or period == self.unit or is_even:
            return number(self.step_size * conversion[0])
        if str(period) in uneven:
            return clock("elapsed", str(period))
        per_day = DAY.conversion(period)
        assert per_day is not None
        return clock("days", per_day[0])

    def tick(self, every: st.Clock) -> Term:
        """Returns a condition that is true on the steps on which an `each` clock acts."""
        self.require_calendar(f"`each {every.period}`", every.place)
        assert self.step is not None
        if MEAN_DAYS[every.period] < MEAN_DAYS[self.step]:
            message = f"Nothing can happen each {every.period} when the step is a {self.step}."
            fail("bad-time", message, every.place)
        if every.period == self.step:
            return number(1)
        return clock("tick", every.period, every.on)

    def count_steps(self, first: date | float, last: date | float, place: Place | None) -> int:
        if self.step is None:
            count = self._plain_count(first, last, place)
        else:
            days = self._days(first, last, place)
            count = int((days[1] - days[0]).days / MEAN_DAYS[self.step]) + 1
        if count > MOST_STEPS:
            message = f"The run has {count:,} steps; the most is {MOST_STEPS:,}."
            fail("too-large", message, place, "Take a longer step or a shorter run.")
        return count

    def timeline(self, first: date | float, last: date | float, margin: int) -> Timeline:
        count = self.count_steps(first, last, None)
        if self.step is None:
            assert not isinstance(first, date)
            return plain_timeline(first, count, self.step_size, margin)
        days = self._days(first, last, None)
        reach = (margin + 2) * MEAN_DAYS[self.step] + 1200
        if days[0].toordinal() < reach or days[1].toordinal() + reach > date.max.toordinal():
            fail("bad-time", "The run and its windows reach outside the calendar.")
        if self.statement.is_anchored:
            return anchored_weeks(*days, self.year_start, margin)
        return calendar_timeline(*days, self.step, self.year_start, margin)

    def _plain_count(self, first: date | float, last: date | float, place: Place | None) -> int:
        if isinstance(first, date) or isinstance(last, date):
            hint = "Dates go with `step day`, `week`, `month` or `year`."
            fail(
                "bad-time", "This model's step is a number, so its times are numbers.", place, hint
            )
        steps = min((last - first) / self.step_size, 1e18)
        if not steps > 0:
            fail("bad-time", f"The run ends at {last:g}, which is not after {first:g}.", place)
        if abs(steps - round(steps)) > 1e-9 * steps:
            message = (
                f"From {first:g} to {last:g} is not a whole number of steps of {self.step_size:g}."
            )
            fail("bad-time", message, place)
        return round(steps)

    def _days(
        self, first: date | float, last: date | float, place: Place | None
    ) -> tuple[date, date]:
        """Checks and returns the run's first and last dates. A bare year means that whole model
        year.
        """
        for moment in (first, last):
            if not isinstance(moment, date) and not (moment.is_integer() and 2 <= moment <= 9997):
                hint = (
                    "Give dates such as 2020-04-01, or years. Plain time has a number as its step."
                )
                fail("bad-time", f"{moment:g} is not a date or a year.", place, hint)
        if not isinstance(first, date):
            first = self.year_start.first_day(int(first))
        if not isinstance(last, date):
            last = self.year_start.first_day(int(last) + 1) - timedelta(days=1)
        if last < first:
            hint = "" if place else "Give both --from and --to."
            fail("bad-time", f"The run ends on {last}, before it starts on {first}.", place, hint)
        start = self.year_start
        days_into_year = (first - start.first_day(start.year_of(first))).days
        if self.statement.is_anchored and (days_into_year % 7 or days_into_year > 357):
            hint = "Give a year alone, or a date a whole number of weeks into one."
            fail("bad-time", f"No anchored week starts on {first}.", place, hint)
        if self.step == "month" and first.day != 1:
            fail("bad-time", f"Monthly steps start on the 1st of a month, not on {first}.", place)
        if self.step == "year" and (first.month, first.day) != (start.month, start.day):
            hint = "Give a year alone, or say when it starts: `year starts April 1`."
            fail(
                "bad-time",
                f"Yearly steps start with the model's year, not on {first}.",
                place,
                hint,
            )
        return first, last
