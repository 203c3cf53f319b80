"""A hindcast's results as tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas
from scipy import special

from flowgraph.analysis.hindcast import WEIGHTED, Forecasts, Hindcasts
from flowgraph.analysis.hindcast.naive import NAIVE
from flowgraph.analysis.scores import INTERVAL, SCORE_COLUMNS, score_of


def hindcast_tables(found: Hindcasts) -> dict[str, pandas.DataFrame]:
    outputs = dict.fromkeys(datum.output for own in found.forecasts.values() for datum in own)
    each = {
        (name, output): kept
        for output in outputs
        for name, own in found.forecasts.items()
        if (kept := {datum: item for datum, item in own.items() if datum.output == output})
    }
    scores = [
        (*key, *score_of(list(own.values()), key[1] in found.logarithmic).row(found.folds.method))
        for key, own in each.items()
    ]
    names = [item.name for item in found.plan.alternatives]
    differences = [
        (name, against, output, *row)
        for (name, output), own in each.items()
        for against in (*NAIVE, names[0], WEIGHTED)
        if against != name and (against, output) in each
        for row in _differences(own, each[against, output])
    ]
    weights = [
        (year, name, weight)
        for year, own in found.weights.items()
        for name, weight in zip(names, own, strict=True)
    ]
    estimates = [
        (name, item.name, *np.quantile(column, [0.5, *INTERVAL]), str(item.variable.unit))
        for name, fit in zip(names, found.fits, strict=True)
        for item, column in zip(fit.problem.unknowns.each, fit.draws.T, strict=True)
    ]
    rows = {
        "scores": (scores, f"alternative output {' '.join(SCORE_COLUMNS)}"),
        "differences": (differences, "alternative against output score difference low high years"),
        "forecasts": (
            list(_forecasts(found)),
            "alternative output label time observed median low high unit",
        ),
        "weights": (weights, "year alternative weight"),
        "estimates": (estimates, "alternative param median low high unit"),
    }
    tables = {
        name: pandas.DataFrame(own, columns=titles.split()) for name, (own, titles) in rows.items()
    }
    return tables | {"weights": tables["weights"].astype({"year": "Int64"})}


def _forecasts(found: Hindcasts) -> Iterator[tuple[object, ...]]:
    outputs = found.plan.models[0].outputs
    for name, own in found.forecasts.items():
        for datum, item in own.items():
            numbers = np.array([item.datum, item.centre, *item.interval])
            numbers = np.exp(numbers) if datum.output in found.logarithmic else numbers
            yield name, *datum[:3], *numbers, str(outputs[datum.output].unit)


def _differences(
    own: Forecasts, other: Forecasts
) -> Iterator[tuple[str, float, float, float, int]]:
    """The paired differences in RMSE and CRPS, with 90% intervals from a jackknife of the years."""
    shared = [datum for datum in own if datum in other]
    years, index = np.unique([datum.year for datum in shared], return_inverse=True)
    if len(years) < 2:
        return
    sizes = np.bincount(index)
    for score, power in (("rmse", 0.5), ("crps", 1)):
        whole, without = 0.0, np.zeros(len(years))
        with np.errstate(invalid="ignore"):
            for sign, side in ((1, own), (-1, other)):
                items = [side[datum] for datum in shared]
                losses = [
                    item.crps if power == 1 else (item.centre - item.datum) ** 2 for item in items
                ]
                sums = np.bincount(index, losses)
                whole += sign * (sums.sum() / len(shared)) ** power
                without += (
                    sign * (np.maximum(sums.sum() - sums, 0) / (len(shared) - sizes)) ** power
                )
            error = np.sqrt((len(years) - 1) * without.var())
            reach = special.stdtrit(len(years) - 1, INTERVAL[1]) * error
            yield score, whole, whole - reach, whole + reach, len(years)
