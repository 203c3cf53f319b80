"""Which steps each window covers."""

from __future__ import annotations

import math

import numpy as np

from flowgraph.data.timeline import MEAN_DAYS, ONE_MONTH, Timeline, as_day_numbers
from flowgraph.diagnostics import fail
from flowgraph.frozen import frozen
from flowgraph.model.checked_model import CheckedModel, Window
from flowgraph.model.timing import MOST_STEPS
from flowgraph.runtime.setup.clocks import in_season


@frozen()
class Reach:
    """How far a window reaches: in steps, or in calendar months where steps do not divide them."""

    window: Window
    steps: int
    months: int = 0

    @staticmethod
    def of(window: Window, length: float | None, model: CheckedModel) -> Reach:
        """Converts a window's `length` to steps or months, and checks that the count is whole."""
        timing = model.timing
        if window.length is None or length is None:
            return Reach(window, math.ceil(366 / MEAN_DAYS[timing.step or "day"]) + 1)
        written = model.variables[window.length]
        conversion = written.unit.conversion(timing.unit)
        assert conversion is not None
        steps = length * conversion[0] / timing.step_size
        in_months = timing.step in ("day", "week") and str(written.unit) in ("month", "year")
        count = length * (12 if str(written.unit) == "year" else 1) if in_months else steps
        least = 0 if window.how in ("earlier", "later") and not window.initially else 1
        if not least - 1e-9 <= count <= MOST_STEPS or abs(count - round(count)) > 1e-9 * max(
            1, count
        ):
            whole = "months" if in_months else "steps"
            message = f"A window must be a whole number of {whole}, {least} or more; this one is {count:.4g}."
            fail("bad-window", message, written.place)
        return (
            Reach(window, math.ceil(steps) + 4, round(count))
            if in_months and round(count)
            else Reach(window, round(count))
        )

    def bounds(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """For each step, the window's first step and one past its last, as two `(steps,)` arrays."""
        window, now = self.window, np.arange(len(timeline))
        if window.span in ("year", "season"):
            first, end = self._within_year(timeline)
        else:
            other = self._shifted(timeline, now, 1 if window.span == "next" else -1)
            first, end = (now, other) if window.span == "next" else (other, now)
            if window.how in ("earlier", "later"):
                first, end = other, other + 1
        # Only steps in the margins, which nothing reads, are cut short here.
        first = np.clip(first, 0, len(timeline) - 1)
        return first, np.clip(end, first + 1, len(timeline))

    def _shifted(self, timeline: Timeline, now: np.ndarray, direction: int) -> np.ndarray:
        """The step one window's length after (`direction` 1) or before (-1) each of `now`."""
        if not self.months:
            return now + direction * self.steps
        dates, months = timeline.dates[:-1], timeline.months[:-1]
        then = months + direction * self.months * ONE_MONTH
        days = np.minimum(
            as_day_numbers(then) + (dates - months).astype(int),
            as_day_numbers(then + ONE_MONTH) - 1,
        )
        return timeline.step_containing(days + MEAN_DAYS[timeline.step or "day"] // 2)

    def _within_year(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of a window that covers each step's year, or a season of that year."""
        years, season = timeline.years[:-1], self.window.season
        inside = np.arange(len(years))
        if season:
            inside = np.flatnonzero(in_season(timeline, season.first, season.last)[:-1])
        first, end = (np.searchsorted(years[inside], years, side) for side in ("left", "right"))
        run = slice(timeline.start, timeline.stop)
        if np.any(first[run] == end[run]):
            fail(
                "bad-window", "In some years no step begins within this season.", self.window.place
            )
        lowest, highest = (
            inside[np.minimum(first, len(inside) - 1)],
            inside[np.maximum(end - 1, 0)] + 1,
        )
        if np.any((highest - lowest != end - first)[run]):
            hint = "Let the year start outside the season: `year starts October 1`."
            fail(
                "bad-window",
                "This season runs over the start of the model's year.",
                self.window.place,
                hint,
            )
        return lowest, highest


def widened(needed: np.ndarray, first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A mask of the steps that a window reads, given a mask of those at which it is needed."""
    size = len(needed) + 1
    changes = np.bincount(first[needed], minlength=size) - np.bincount(end[needed], minlength=size)
    return np.cumsum(changes)[:-1] > 0
