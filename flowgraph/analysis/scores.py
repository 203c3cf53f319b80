"""Scores an ensemble as a forecast of the observations: RMSE, bias, coverage and CRPS."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.timeline import Timeline
from flowgraph.maths.observation_errors import ERRORS
from flowgraph.runtime.experiment import Trial
from flowgraph.runtime.setup.observed import Observed

INTERVAL = (0.05, 0.95)
SCORE_COLUMNS = ["scored_on", "observations", "scale", "rmse", "bias", "coverage", "crps"]
_POINTS = 4096  # The smallest sample that represents a predictive distribution


@dataclass(frozen=True)
class Score:
    """The scores of one output against its observations.

    With a lognormal error, `rmse`, `bias` and `crps` are computed on natural logarithms.
    """

    count: int  # The number of observations scored; if it is 0, the scores are NaN
    is_logarithmic: bool
    rmse: float  # The root mean square error of the ensemble's median
    bias: float  # The mean of model minus data
    coverage: float  # The fraction of the data inside the 90% predictive interval
    crps: float  # The continuous ranked probability score; lower is better

    def row(self, scored_on: str) -> tuple[str | float, ...]:
        """The scores as a row of a table, in the order of SCORE_COLUMNS."""
        scale = "log" if self.is_logarithmic else "natural"
        return scored_on, self.count, scale, self.rmse, self.bias, self.coverage, self.crps


def years_of(result: ResultArray, timeline: Timeline) -> np.ndarray:
    """The model year of each of a result's times. In plain time, the time rounded down."""
    assert result.times is not None
    if result.times.dtype.kind == "M":
        return np.asarray(timeline.years[timeline.start : timeline.start + len(result.times)])
    return np.asarray(np.floor(result.times + 1e-9), np.int64)


def score(
    result: ResultArray,
    observed: Observed,
    timeline: Timeline,
    years: Collection[int] | None = None,
) -> Score:
    """Scores the observations in `years`, or all of them."""
    values = observed.values.astype(float)
    if years is not None:
        values[~np.isin(years_of(result, timeline), list(years))] = np.nan
    return score_values(result.values, Observed(values, observed.error, observed.spread))


def scores_of_fit(
    trial: Trial, timeline: Timeline, years: tuple[int, int] | None
) -> dict[str, dict[str, Score]]:
    """The scores of each output in the years fitted and, if `years` is given, in the others.

    `years` holds the first and last year fitted. The result is indexed by "years fitted" or "years
    left out", and then by output.
    """
    first, last = years or (-np.inf, np.inf)
    scores: dict[str, dict[str, Score]] = {"years fitted": {}, "years left out": {}}
    for name, observed in trial.observed.items():
        when = years_of(trial.arrays[name], timeline)
        is_fitted = (first <= when) & (when <= last)
        masks = [is_fitted, ~is_fitted] if years else [is_fitted]
        for part, chosen in zip(scores, masks, strict=False):
            scores[part][name] = score(trial.arrays[name], observed, timeline, when[chosen])
    return scores


def score_values(modelled: np.ndarray, observed: Observed) -> Score:
    """Scores an ensemble against the observations, leaving out any NaN.

    `modelled` is `(*observed.values.shape, replicates)`.
    """
    is_logarithmic = observed.error == "lognormal"
    is_scored = ~np.isnan(observed.values) & ~np.isnan(modelled).all(axis=-1)
    if not is_scored.any():
        return Score(0, is_logarithmic, *[math.nan] * 4)
    spreads = None if observed.spread is None else observed.spread[is_scored]
    each = forecasts_of(observed.error, observed.values[is_scored], modelled[is_scored], spreads)
    return score_of(each, is_logarithmic)


class Forecast(NamedTuple):
    """One observation and its forecast, in logarithms if its error is lognormal."""

    datum: float
    centre: float  # The median of the model's value
    sample: np.ndarray  # Sorted, from the predictive distribution, which includes the error

    @property
    def interval(self) -> np.ndarray:
        return np.quantile(self.sample, INTERVAL, method="inverted_cdf")

    @property
    def is_covered(self) -> bool:
        low, high = self.interval
        return bool(low <= self.datum <= high)

    @property
    def crps(self) -> float:
        """The continuous ranked probability score: E|X - y| - E|X - X'| / 2."""
        if not (np.isfinite(self.sample).all() and math.isfinite(self.datum)):
            return math.inf
        count, misses = len(self.sample), self.sample - self.datum
        weights = (2 * np.arange(count) + 1 - count) / count**2
        return float(np.mean(np.abs(misses)) - weights @ misses)


def score_of(forecasts: Sequence[Forecast], is_logarithmic: bool) -> Score:
    errors = np.array([item.centre - item.datum for item in forecasts])
    return Score(
        count=len(forecasts),
        is_logarithmic=is_logarithmic,
        rmse=float(np.sqrt(np.mean(errors**2))),
        bias=float(np.mean(errors)),
        coverage=float(np.mean([item.is_covered for item in forecasts])),
        crps=float(np.mean([item.crps for item in forecasts])),
    )


def forecasts_of(
    error: str, data: np.ndarray, modelled: np.ndarray, spreads: np.ndarray | None
) -> list[Forecast]:
    """The forecast of each of `data`, from `(data, replicates)` values and their errors' arguments."""
    chances, found = _stratified_chances(modelled.shape[-1]), []
    with np.errstate(all="ignore"):
        for at, (datum, ensemble) in enumerate(zip(data, modelled, strict=True)):
            sample = ERRORS[error].quantile(
                chances, ensemble, None if spreads is None else spreads[at]
            )
            sample = np.sort(sample[~np.isnan(sample)])
            if error == "lognormal":
                datum, ensemble, sample = map(np.log, (datum, np.maximum(ensemble, 0), sample))
            centre = float(np.nanmedian(ensemble))
            found.append(
                Forecast(float(datum), centre, sample if len(sample) else np.full(1, np.inf))
            )
    return found


@lru_cache(maxsize=4)
def _stratified_chances(replicates: int) -> np.ndarray:
    """Quantiles of the error, `(copies, replicates)`, in a fixed order so that scores are repeatable.

    Every replicate gets one from each of `copies` equal slices.
    """
    copies = -(-_POINTS // replicates)
    within = np.random.default_rng(0).permuted(np.tile(np.arange(replicates), (copies, 1)), axis=1)
    return (replicates * np.arange(copies)[:, None] + within + 0.5) / (copies * replicates)
