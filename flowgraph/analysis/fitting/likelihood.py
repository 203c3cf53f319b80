"""The likelihood of the observations under their error models.

In this module a point is a data point: one observed value.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowgraph.analysis.scores import years_of
from flowgraph.diagnostics import fail
from flowgraph.maths.observation_errors import ERRORS
from flowgraph.runtime.experiment import Experiment, Trial

Years = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Points:
    """The observations of one output. Its arrays are each `(points,)`."""

    output: str
    error: str
    times: np.ndarray
    cells: np.ndarray
    values: np.ndarray
    years: np.ndarray  # The model year of each, or in plain time its time rounded down

    def where(self, is_kept: np.ndarray) -> Points:
        arrays = (self.times, self.cells, self.values, self.years)
        return Points(self.output, self.error, *(array[is_kept] for array in arrays))

    def modelled(self, trial: Trial) -> np.ndarray:
        """The model's value at each observation, as `(runs, points)`.

        It is NaN at a time that the trial lacks, such as a brood that no run has finished.
        """
        return self._picked(trial.arrays[self.output].values, trial)

    def spread(self, trial: Trial) -> np.ndarray | None:
        """The argument of each observation's error, in the same shape."""
        spread = trial.observed[self.output].spread
        return None if spread is None else self._picked(spread, trial)

    def _picked(self, values: np.ndarray, trial: Trial) -> np.ndarray:
        times, runs = trial.arrays[self.output].times, len(trial.failed)
        assert times is not None
        if not len(times):
            return np.full((runs, len(self.times)), np.nan)
        rows = np.minimum(np.searchsorted(times, self.times), len(times) - 1)
        picked = values.reshape(len(times), -1, runs)[rows, self.cells].T
        return np.where(times[rows] == self.times, picked, np.nan)

    def log_densities(self, trial: Trial) -> np.ndarray:
        """The log density of each observation in each run, `(runs, points)`."""
        with np.errstate(all="ignore"):
            each = ERRORS[self.error].log_density(
                self.values, self.modelled(trial), self.spread(trial)
            )
        return np.where(np.isfinite(each), each, -np.inf)


def observed_points(experiment: Experiment, trial: Trial, years: Years | None) -> list[Points]:
    """The observations within `years` for which the trial has a value, for each output."""
    found = []
    first, last = years or (-np.inf, np.inf)
    for name, observed in trial.observed.items():
        array = trial.arrays[name]
        assert array.times is not None
        when = years_of(array, experiment.binding.timeline)
        is_known = ~np.isnan(observed.values) & ~np.isnan(array.values).all(axis=-1)
        is_known[(when < first) | (when > last)] = False
        if is_known.any():
            rows, cells = np.nonzero(is_known.reshape(len(when), -1))
            values = observed.values[is_known]
            found.append(Points(name, observed.error, array.times[rows], cells, values, when[rows]))
    return found


def points_to_fit(experiment: Experiment, trial: Trial, years: Years | None) -> list[Points]:
    """The observations within `years`. Fails if there are none, or if one is impossible."""
    if not (found := observed_points(experiment, trial, years)):
        _refuse_for_want_of_data(experiment, bool(trial.observed), years)
    for points in found:
        _require_valid(points, trial)
    return found


def in_years(all_points: list[Points], years: Collection[int]) -> list[Points]:
    kept = (points.where(np.isin(points.years, list(years))) for points in all_points)
    return [points for points in kept if len(points.values)]


def steps_needed(experiment: Experiment, all_points: list[Points]) -> int:
    """The step before which a run can stop and still give a value for every point."""
    timeline, outputs = experiment.binding.timeline, experiment.model.outputs
    if not timeline.is_calendar or any(outputs[own.output].period == "brood" for own in all_points):
        return timeline.stop
    last = max(points.years.max() for points in all_points)
    return timeline.start + int((timeline.years[timeline.start : timeline.stop] <= last).sum())


def unmatched_counts(trial: Trial) -> dict[str, int]:
    """How many observations of each output have no value in the trial to be compared with."""
    counts = {}
    for name, observed in trial.observed.items():
        is_empty = np.isnan(trial.arrays[name].values).all(axis=-1)
        counts[name] = observed.unreported + int((is_empty & ~np.isnan(observed.values)).sum())
    return {name: count for name, count in counts.items() if count}


class LikelihoodTerms(NamedTuple):
    """The log likelihood of each run, and the terms that Fisher scoring needs.

    `expected` is the model's value on the scale of the link function: itself for a normal error,
    and its logarithm for the others.
    """

    log_likelihood: np.ndarray  # (runs,)
    expected: np.ndarray  # (runs, points)
    gradient: np.ndarray  # (runs, points): of the log likelihood with respect to `expected`
    information: np.ndarray  # (runs, points): each point's Fisher information about `expected`

    @staticmethod
    def unpacked(rows: np.ndarray) -> LikelihoodTerms:
        """Splits the array that `packed_terms` returns."""
        return LikelihoodTerms(rows[:, 0], *np.split(rows[:, 1:], 3, axis=1))


def packed_terms(all_points: list[Points], trial: Trial) -> np.ndarray:
    """The fields of `LikelihoodTerms` side by side, as one `(runs, 1 + 3 * points)` array."""
    with np.errstate(all="ignore"):
        each = [_pointwise_terms(points, trial) for points in all_points]
        densities, *rest = (np.hstack(parts) for parts in zip(*each, strict=True))
        total = densities.sum(axis=1)
    return np.column_stack([np.where(np.isfinite(total), total, -np.inf), *rest])


def _pointwise_terms(points: Points, trial: Trial) -> tuple[np.ndarray, ...]:
    """One output's log density, expected value, gradient and information, each `(runs, points)`."""
    error, arguments = (
        ERRORS[points.error],
        (points.values, points.modelled(trial), points.spread(trial)),
    )
    return error.log_density(*arguments), *error.scoring(*arguments)


def _require_valid(points: Points, trial: Trial) -> None:
    """Fails if some observation is one that its error could not give, whatever the model's value."""
    seen, spread = points.values, points.spread(trial)
    if points.error == "lognormal" and (seen == 0).any():
        message = f"`{points.output}` is 0 in the data at {points.times[seen == 0][0]}, which has no logarithm."
        hint = "Use `error poisson` or `normal`, or leave the cell empty."
        fail("bad-option", message, None, hint)
    if spread is not None and points.error != "binomial" and (is_zero := spread[0] <= 0).any():
        message = f"The error of `{points.output}` is not above 0 at {points.times[is_zero][0]}."
        fail("bad-draw", message, None, "Give every row that has an observation its error too.")


def require_possible(points: Points, trial: Trial) -> None:
    """Fails if some observation has zero likelihood under the first run of the trial."""
    modelled, seen = points.modelled(trial)[0], points.values
    if not (is_out := np.isinf(points.log_densities(trial)[0]) & ~np.isnan(modelled)).any():
        return
    at, among = int(is_out.argmax()), ""
    hint = "Start from other values with --set, or leave that time out."
    if points.error == "binomial" and (trials := points.spread(trial)) is not None:
        among = f" of {trials[0, at]:g} trials"
        hint = f"Observe the count that is expected, and write `binomial(trials)`. {hint}"
    message = (
        f"At the starting values `{points.output}` is {modelled[at]:g}{among} at {points.times[at]}, "
        f"so a {points.error} error cannot give the observed {seen[at]:g}."
    )
    fail("bad-option", message, None, hint)


def _refuse_for_want_of_data(experiment: Experiment, has_data: bool, years: Years | None) -> None:
    if not experiment.model.observations:
        hint = 'Add a line such as `observe adults  error lognormal(0.2)  from "counts.csv"`.'
        fail("no-data", "The model has no `observe` statement, so nothing to fit to.", None, hint)
    if not has_data:
        name = next(iter(experiment.model.observations.values())).output
        hint = f"Give some with --input {name}=FILE:COLUMN."
        fail("no-data", "The model's `observe` statements have no data.", None, hint)
    within = f" and within {years[0]} to {years[1]}" if years else ""
    period = experiment.binding.timeline.period
    hint = "Check the times in the data, or change the run with --from and --to."
    fail("no-data", f"No observation falls within the run ({period}){within}.", None, hint)
