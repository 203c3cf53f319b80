"""How an observation scatters about the model's value. To add a way, add a record to `ERRORS`.

The model's value is the mean of the observation, or its median under a lognormal error. Each
function takes numpy arrays that broadcast together.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Numbers = np.ndarray


class ErrorModel(NamedTuple):
    """One kind of `error`. Its argument, such as an sd or a number of trials, is called `spread`."""

    argument: str  # Empty if it takes none
    unit: str  # Of the argument: "same" as the observation, a "difference" of two, or "bare"
    is_count: bool
    log_density: Callable[[Numbers, Numbers, Any], Numbers]  # Of seen, modelled and spread
    # Of the same: the model's value on the link's scale, and the score and Fisher information there
    scoring: Callable[[Numbers, Numbers, Any], tuple[Numbers, Numbers, Numbers]]
    quantile: Callable[[Numbers, Numbers, Any], Numbers]  # Of a chance, modelled and spread


def _special() -> Any:
    from scipy import special  # Slow to import, and a plain run needs none of it.

    return special


def _stats() -> Any:
    from scipy import stats

    return stats


def _normal(seen: Numbers, mean: Numbers, sd: Numbers) -> Numbers:
    return -0.5 * (np.log(2 * np.pi) + ((seen - mean) / sd) ** 2) - np.log(sd)


def _normal_scoring(seen: Numbers, mean: Numbers, sd: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    information = np.broadcast_to(sd**-2.0, mean.shape)
    return mean, information * (seen - mean), information


def _poisson(seen: Numbers, mean: Numbers, _: None) -> Numbers:
    # numpy's logarithm is several times as fast as scipy's xlogy, and a filter takes millions.
    with np.errstate(all="ignore"):
        density = seen * np.log(mean if np.all(seen) else mean + (seen == 0))
    density -= mean
    density -= _special().gammaln(seen + 1)
    return density if np.min(mean, initial=0) >= 0 else np.where(mean >= 0, density, -np.inf)


def _negative_binomial(seen: Numbers, mean: Numbers, size: Numbers) -> Numbers:
    special = _special()
    ways = -special.betaln(size, seen + 1) - np.log(size + seen)
    density = ways + special.xlogy(seen, mean / (mean + size)) - size * np.log1p(mean / size)
    return np.where(mean >= 0, density, -np.inf)


def _chance(mean: Numbers, trials: Numbers) -> Numbers:
    """The chance of success that gives this mean; NaN if there is none, rounding aside."""
    chance = mean / np.maximum(trials, 1e-300)
    return np.where((chance >= 0) & (chance <= 1 + 1e-12), np.minimum(chance, 1), np.nan)


def _binomial(seen: Numbers, mean: Numbers, trials: Numbers) -> Numbers:
    special, chance, missed = _special(), _chance(mean, trials), trials - seen
    ways = -special.betaln(missed + 1, seen + 1) - np.log1p(trials)
    density = ways + special.xlogy(seen, chance) + special.xlog1py(missed, -chance)
    return np.where(missed >= 0, density, -np.inf)


def _count_scoring(seen: Numbers, mean: Numbers, excess: Any) -> tuple[Numbers, Numbers, Numbers]:
    """For a log link, where the variance is `excess` times the mean."""
    return np.log(np.maximum(mean, 1e-300)), (seen - mean) / excess, mean / excess


ERRORS = {
    "normal": ErrorModel(
        "sd",
        "difference",
        False,
        _normal,
        _normal_scoring,
        lambda chance, mean, sd: mean + sd * _special().ndtri(chance),
    ),
    "lognormal": ErrorModel(
        "sdlog",
        "bare",
        False,
        lambda seen, median, sd: _normal(np.log(seen), np.log(median), sd) - np.log(seen),
        lambda seen, median, sd: _normal_scoring(np.log(seen), np.log(median), sd),
        lambda chance, median, sd: np.maximum(median, 0) * np.exp(sd * _special().ndtri(chance)),
    ),
    "poisson": ErrorModel(
        "",
        "bare",
        True,
        _poisson,
        lambda seen, mean, _: _count_scoring(seen, mean, 1),
        lambda chance, mean, _: _stats().poisson.ppf(chance, np.maximum(mean, 0)),
    ),
    "negative_binomial": ErrorModel(
        "size",
        "bare",
        True,
        _negative_binomial,
        lambda seen, mean, size: _count_scoring(seen, mean, 1 + mean / size),
        lambda chance, mean, size: _stats().nbinom.ppf(
            chance, size, size / (size + np.maximum(mean, 0))
        ),
    ),
    "binomial": ErrorModel(
        "trials",
        "same",
        True,
        _binomial,
        lambda seen, mean, trials: _count_scoring(
            seen, mean, np.maximum(1 - _chance(mean, trials), 1e-9)
        ),
        lambda chance, mean, trials: _stats().binom.ppf(
            chance, np.round(trials), _chance(mean, trials)
        ),
    ),
}
