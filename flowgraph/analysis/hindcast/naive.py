"""The forecasts that need no model: a constant, last year, and one generation ago.

Each has a Student's t interval from its own errors in the years that were known.
"""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date

import numpy as np
from scipy import special

from flowgraph.analysis.hindcast.folds import Fold
from flowgraph.analysis.hindcast.refits import Datum
from flowgraph.analysis.scores import Forecast

CONSTANT, LAST_YEAR, GENERATION = NAIVE = "a constant", "last year", "one generation ago"
_CHANCES = (np.arange(1000) + 0.5) / 1000


def naive_forecasts(
    data: Mapping[Datum, float], fold: Fold, lead: int, generation: int
) -> dict[str, dict[Datum, Forecast]]:
    """Each rule's forecasts of the fold's year, of those observations for which it has one."""
    found: dict[str, dict[Datum, Forecast]] = {name: {} for name in NAIVE}
    lags = {LAST_YEAR: lead, GENERATION: generation * -(-lead // generation)}
    for series in dict.fromkeys(item[:2] for item in data if item.year == fold.year):
        known: dict[int, list[Datum]] = {}
        for item in (item for item in data if item[:2] == series and item.year in fold.known):
            known.setdefault(item.year, []).append(item)
        past = [item for own in known.values() for item in own]
        values = np.array([data[item] for item in past])
        if len(values) < 2:
            continue
        spread = _errors(values.std(ddof=1) * np.sqrt(1 + 1 / len(values)), len(values) - 1)
        targets = [item for item in data if item[:2] == series and item.year == fold.year]
        for item in targets:
            found[CONSTANT][item] = Forecast(data[item], values.mean(), values.mean() + spread)
        for name, lag in lags.items():
            pairs = ((item, _earlier(item, known, lag)) for item in past)
            misses = np.array([data[item] - data[other] for item, other in pairs if other])
            errors = spread * np.sqrt(2)
            if len(misses) > 1:
                errors = _errors(np.sqrt(np.mean(misses**2)), len(misses))
            for item in targets:
                if other := _earlier(item, known, lag):
                    found[name][item] = Forecast(data[item], data[other], data[other] + errors)
    return found


def _errors(scale: float, freedom: int) -> np.ndarray:
    return np.asarray(scale * special.stdtrit(freedom, _CHANCES))


def _earlier(item: Datum, known: Mapping[int, list[Datum]], lag: int) -> Datum | None:
    """The observation nearest to the same date `lag` years before, if that year has any."""
    others = known.get(item.year - lag, [])
    if len(others) < 2:
        return next(iter(others), None)
    length = 365.25 * lag if isinstance(item.time, date) else lag
    return min(others, key=lambda other: abs(_number(item) - _number(other) - length))


def _number(item: Datum) -> float:
    return float(item.time.toordinal() if isinstance(item.time, date) else item.time)
