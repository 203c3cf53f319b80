"""The record of years that a model resamples or replays."""

from __future__ import annotations

import numpy as np

from flowgraph.data.timeline import PLACES_IN_YEAR, Timeline
from flowgraph.diagnostics import fail
from flowgraph.model.checked_model import CheckedModel, Series
from flowgraph.model.terms import ClockRead, Operation, Term
from flowgraph.runtime.setup.clocks import clock_values


def record_timeline(model: CheckedModel, first: float, last: float) -> Timeline:
    """The timeline of the years from `first` to `last`, from which years are drawn."""
    assert model.resampling is not None
    if not (first.is_integer() and last.is_integer() and 2 <= first <= last <= 9997):
        message = f"{first:g} to {last:g} is not a span of years to resample."
        fail("bad-time", message, model.variables[model.resampling.source_year].place)
    return model.timing.timeline(first, last, margin=1)


def record_steps(record: Timeline) -> np.ndarray:
    """The record's step for each year and place in the year, as `(years, PLACES_IN_YEAR)`.

    In a year without February 29, that place has the step of February 28.
    """
    steps = np.arange(record.start, record.stop)
    years = record.years[steps] - record.years[record.start]
    table = np.zeros((years[-1] + 1, PLACES_IN_YEAR), int)
    table[years, record.places_in_year[steps]] = steps
    return np.where(table > 0, table, np.roll(table, 1, axis=1))


def replayed_steps(
    model: CheckedModel, series: Series, timeline: Timeline, needed: np.ndarray
) -> tuple[Timeline, np.ndarray]:
    """The timeline of the years that an input replays, and its step for each `needed` one."""

    def values(term: Term) -> np.ndarray:
        if isinstance(term, ClockRead):
            key = (term.name, *term.details)
            return clock_values(key, timeline, model.timing.step_size)[:-1][needed]
        if isinstance(term, Operation):
            return np.asarray(np.vectorize(term.operator.value, [float])(*map(values, term.args)))
        return np.full(needed.sum(), term.constant)

    assert series.replayed_year and series.statement.replaying
    try:
        years = values(series.replayed_year)
    except (ArithmeticError, ValueError):
        years = np.array([np.nan])
    if len(odd := years[~((years == np.round(years)) & (years >= 2) & (years <= 9997))]):
        named = series.statement.replaying
        message = f"`{named.text}` can be {odd[0]:g}, which is not a year."
        fail("bad-time", message, named.place, "Give it whole years, such as `year - 1`.")
    record = model.timing.timeline(float(years.min()), float(years.max()), margin=1)
    places = timeline.places_in_year[:-1][needed]
    return record, record_steps(record)[(years - years.min()).astype(int), places]
