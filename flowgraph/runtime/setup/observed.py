"""Reads a model's observations onto the times at which it reports."""

from __future__ import annotations

from datetime import timedelta

import numpy as np

from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.timeline import Timeline, calendar_timeline
from flowgraph.diagnostics import FlowgraphError, fail
from flowgraph.frozen import frozen
from flowgraph.model.checked_model import Observation
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.clocks import whole_years
from flowgraph.runtime.setup.overrides import Overrides
from flowgraph.runtime.setup.sources import Sources


@frozen(eq=False)
class Observed:
    """The observations of one output, aligned with its results, and their error model."""

    values: np.ndarray  # (times, *dimensions); NaN where nothing was observed
    error: str  # A key of `ERRORS`
    spread: np.ndarray | None  # The error's argument, (times, *dimensions, replicates)
    unreported: int = (
        0  # How many more are of years that the results lack, as for an unfinished brood
    )


class ObservedData:
    """The data of one `observe`, for every step or year of the run."""

    def __init__(self, observation: Observation, run: Timeline, sources: Sources) -> None:
        timeline, model = run, sources.model
        self.observation, self.is_tolerant = observation, model.varied.is_tolerant
        end = timeline.stop + (not timeline.is_calendar)
        output = model.outputs[observation.output]
        if output.period != "step":
            start, years = timeline.year_start, timeline.years[[timeline.start, timeline.stop - 1]]
            last = start.first_day(int(years[1]) + 1) - timedelta(days=1)
            timeline = calendar_timeline(start.first_day(int(years[0])), last, "year", start, 1)
            end = timeline.stop
        needed = np.zeros(len(timeline), bool)
        needed[timeline.start : end] = True
        if output.is_summary:
            needed[timeline.start : end] = whole_years(run)
        values = sources.observations(observation, timeline, needed)
        self.values = values[timeline.start : end]
        self.timeline = timeline
        self.first_year = timeline.years[timeline.start] if timeline.step == "year" else None

    def aligned_with(self, result: ResultArray, spread: np.ndarray | None) -> Observed:
        """The observations at the times that `result` reports."""
        assert result.times is not None
        rows = slice(None) if self.first_year is None else result.times - self.first_year
        values = self.values[rows].reshape(result.values.shape[:-1])
        unreported = int(np.isfinite(self.values).sum() - np.isfinite(values).sum())
        if spread is not None:
            spread = spread.reshape(-1, *result.values.shape[1:])
            spread = np.broadcast_to(
                spread[rows] if len(spread) > 1 else spread, result.values.shape
            )
        observed = Observed(values, self.observation.error, spread, unreported)
        if not self.is_tolerant:
            self.require_spread(observed, result.times)
        return observed

    def require_spread(self, observed: Observed, times: np.ndarray) -> None:
        """Fails if the error is zero at a row with data. Elsewhere it is never used."""
        if observed.spread is None or observed.error == "binomial":
            return
        at = np.nonzero(~np.isnan(observed.values))
        if (is_zero := (observed.spread[at] <= 0).any(axis=-1)).any():
            when = times[at[0][is_zero.argmax()]]
            message = f"The error of `{self.observation.output}` is not above 0 at {when}."
            hint = "Give every row that has an observation its error too."
            fail("bad-draw", message, self.observation.place, hint)


def read_observations(
    binding: Binding, overrides: Overrides
) -> tuple[list[ObservedData], list[FlowgraphError]]:
    """The data of each `observe` that has any, and the errors of those whose rows have no one step.

    A run needs no observations, so it only notes those errors. What rests on the data raises them.
    """
    placed, unplaced = [], []
    for item in binding.model.observations.values():
        if not (item.statement.data.is_given or item.name in overrides.sources):
            continue
        try:
            placed.append(ObservedData(item, binding.timeline, binding.sources))
        except FlowgraphError as error:
            first = error.diagnostics[0]
            if first.code not in ("ambiguous-data", "repeated-time"):
                raise
            unplaced.append(error)
            binding.sources.notes.append(
                f"{item.output}: the observations are left out. {first.message} {first.hint}"
            )
    return placed, unplaced
