"""Statistics of runs with common random numbers. The last axis is always the replicates."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from flowgraph.analysis.risks import is_below, wilson_interval
from flowgraph.analysis.scores import INTERVAL

_ROUNDING = 1e-12


@contextmanager
def _empty_as_nan() -> Iterator[None]:
    """Silences numpy's warnings, so that a statistic of no values is simply NaN."""
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def _differences(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`values - others`, with differences at the level of rounding error set to 0."""
    gaps = values - others
    return np.where(np.abs(gaps) <= _ROUNDING * np.abs(others), 0.0, gaps)


def _count(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.sum(~np.isnan(values), axis=-1))


def _interval(values: np.ndarray) -> np.ndarray:
    """The ends of the central 90% of the replicates, as `(2, ...)`."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile  # nanquantile is slow.
    return np.asarray(quantile(values, INTERVAL, axis=-1))


def paired_differences(values: np.ndarray, baselines: np.ndarray) -> dict[str, np.ndarray]:
    """Summarises the differences from the baseline, taken replicate by replicate.

    Both arguments are `(..., replicates)`, and each statistic is `(...)`. `low` and `high` hold 90%
    of the differences; they are not a confidence interval of the mean. `level_low` and `level_high`
    hold 90% of the values themselves.
    """
    with _empty_as_nan():
        gaps = _differences(values, baselines)
        count, difference = _count(gaps), np.nanmean(gaps, axis=-1)
        low, high = _interval(gaps)
        level_low, level_high = _interval(values)
        level = np.abs(np.nanmean(baselines, axis=-1))
        return {
            "mean": np.nanmean(values, axis=-1),
            "difference": difference,
            "relative": np.where(level > 0, difference / level, np.nan),
            "low": low,
            "high": high,
            "chance_higher": np.sum(gaps > 0, axis=-1) / count,
            "chance_lower": np.sum(gaps < 0, axis=-1) / count,
            "standard_error": np.nanstd(gaps, axis=-1, ddof=1) / np.sqrt(count),
            "replicates": count,
            "level_low": level_low,
            "level_high": level_high,
        }


def chance_below(lowest: np.ndarray, threshold: float) -> dict[str, np.ndarray]:
    """The probability of falling below `threshold` in any year, with a 90% Wilson interval.

    `lowest` is `(alternatives, years, cells, replicates)`. Each result is `(alternatives, cells)`.
    """
    with _empty_as_nan():
        least = np.nanmin(lowest, axis=1)
        count = _count(least)
        chance = np.sum(is_below(least, threshold), axis=-1) / count
        low, high = wilson_interval(chance, count)
    return {"chance": chance, "low": low, "high": high}


def variance_parts(
    values: np.ndarray, renewed: np.ndarray, is_random: bool
) -> dict[str, np.ndarray]:
    """Splits the variance among scenario, structure, params and noise (law of total variance).

    Both arrays are `(scenarios, structures, cells, replicates)`, and each part is `(cells,)`.
    `renewed` has the same draws of the params as `values` but fresh noise, so their covariance is
    the part due to the params (the pick-freeze estimator). Scenarios and structures count as
    equally likely. The estimates are unbiased, so one may be negative.
    """
    with _empty_as_nan():
        is_known = ~(np.isnan(values) | np.isnan(renewed))
        values, renewed = np.where(is_known, values, np.nan), np.where(is_known, renewed, np.nan)
        both, count = (values + renewed) / 2, _count(values)
        by_scenario = both.mean(axis=1, keepdims=True)

        def variance_between(means: np.ndarray, centre: np.ndarray) -> np.ndarray:
            gaps = _differences(means, centre)
            # A squared sample mean is biased upwards by the variance of that mean.
            bias = np.nanvar(gaps, axis=-1, ddof=1) / _count(gaps) if is_random else 0
            return np.asarray((np.nanmean(gaps, axis=-1) ** 2 - bias).mean(axis=(0, 1)))

        first, second = (
            _differences(own, np.nanmean(own, axis=-1, keepdims=True)) for own in (values, renewed)
        )
        covariance = np.nansum(first * second, axis=-1) / (count - is_random)
        return {
            "scenario": variance_between(by_scenario, by_scenario.mean(axis=0, keepdims=True)),
            "structure": variance_between(both, by_scenario),
            "parameters": covariance.mean(axis=(0, 1)),
            "noise": np.nanmean((values - renewed) ** 2 / 2, axis=-1).mean(axis=(0, 1)),
        }


def variance_of_noise_alone(values: np.ndarray) -> dict[str, np.ndarray]:
    """`variance_parts` for a model with no uncertain params, which needs no second run."""
    parts = variance_parts(values, values, is_random=True)
    return {**parts, "parameters": parts["noise"], "noise": parts["parameters"]}


def clear_orders(values: np.ndarray, is_random: bool) -> np.ndarray:
    """Compares the means of every pair along the first axis by a paired t-test at the 5% level.

    `values` is `(n, ..., replicates)` and the result is `(n, n, ...)`. Entry `[i, j]` is 1 if `i`
    has the higher mean, -1 if the lower, 0 if the two are equal in every replicate, and NaN if the
    difference is not significant.
    """
    from scipy.special import stdtrit

    with _empty_as_nan():
        gaps = np.array([_differences(own[None], values) for own in values])
        mean, count = np.nanmean(gaps, axis=-1), _count(gaps)
        margin = np.nanstd(gaps, axis=-1, ddof=1) / np.sqrt(count) * stdtrit(count - 1, 0.975)
        signs = np.where(np.abs(mean) > (margin if is_random else 0), np.sign(mean), np.nan)
        return np.where(np.nanmax(np.abs(gaps), axis=-1) == 0, 0, signs)


def verdict(orders: np.ndarray) -> str:
    """Says whether the ranking of the scenarios is the same under every structure.

    `orders` is the result of `clear_orders` for one cell: `(scenarios, scenarios, structures)`.
    """
    if ((orders == 1).any(axis=-1) & (orders == -1).any(axis=-1)).any():
        return "reverses"
    if np.isnan(orders).any():
        return "unsettled"
    if not orders.any():
        return "no difference"
    return "holds" if (orders == orders[..., :1]).all() else "holds or ties"


def extremes(orders: np.ndarray, sign: int) -> np.ndarray:
    """Which scenarios no other clearly beats under each structure, `(scenarios, structures)`.

    With a `sign` of 1 the higher wins, and with -1 the lower. `orders` is as for `verdict`.
    """
    return np.asarray(~(orders == -sign).any(axis=1))
