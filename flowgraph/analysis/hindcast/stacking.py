"""Stacking (Yao and others 2018): the weights under which a mixture of forecasts had the least CRPS.

With few years the best weights are erratic, so they are averaged over bootstrap samples of the years.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from flowgraph.analysis.scores import Forecast

FEWEST_YEARS = 3  # With fewer, the weights are equal.
_BOOTSTRAPS = 100
_LEAST_WEIGHT = 0.01
_GRID = (np.arange(200) + 0.5) / 200
_MIXED = (np.arange(4096) + 0.5) / 4096
_HEAVY = 100  # The weight of the equation that makes the weights add up to 1


def crps_matrix(forecasts: Sequence[Forecast]) -> np.ndarray:
    """The matrix Q for which w Q w is the CRPS of the mixture with weights w.

    CRPS is the integral of the squared gap between the forecast's distribution and the observation's.
    """
    datum, pooled = forecasts[0].datum, np.concatenate([item.sample for item in forecasts])
    pooled = np.append(pooled[np.isfinite(pooled)], datum)
    edges = np.unique([*np.quantile(pooled, _GRID, method="lower"), datum])
    below = [
        np.searchsorted(item.sample, (edges[1:] + edges[:-1]) / 2) / len(item.sample)
        for item in forecasts
    ]
    gaps = np.array(below) - (edges[:-1] >= datum)
    # In logarithms, a forecast of zero is infinitely wrong. It counts as a miss by the whole range.
    lost = np.array([np.isinf(item.sample).mean() for item in forecasts])
    return (gaps * np.diff(edges)) @ gaps.T + np.outer(lost, lost) * 100 * np.ptp(edges)


def stacked_weights(yearly: np.ndarray) -> np.ndarray:
    """The weights, given a `(years, forecasts, forecasts)` matrix from `crps_matrix` for each year."""
    years, count, _ = yearly.shape
    if years < FEWEST_YEARS or not yearly.any():
        return np.full(count, 1 / count)
    weights = np.zeros(count)
    for shares in np.random.default_rng(0).dirichlet(np.ones(years), _BOOTSTRAPS):
        matrix = np.tensordot(shares, yearly, 1)
        # A slight ridge shares the weight among forecasts that are the same.
        matrix /= max(np.diag(matrix).min(), 1e-6 * matrix.max(), 1e-300)
        root = np.linalg.cholesky(matrix + 1e-6 * np.eye(count)).T
        own = optimize.nnls(
            np.vstack([root, np.full(count, _HEAVY)]),
            np.append(np.zeros(count), _HEAVY),
            maxiter=100 * count,
        )[0]
        weights += own / own.sum() / _BOOTSTRAPS
    weights[weights < min(_LEAST_WEIGHT, weights.max())] = 0
    return np.asarray(weights / weights.sum())


def mixture(forecasts: Sequence[Forecast], weights: np.ndarray) -> Forecast:
    """The forecast that takes each of `forecasts` with the chance that `weights` gives."""
    points = np.concatenate([item.sample for item in forecasts])
    sizes = [len(item.sample) for item in forecasts]
    order = np.argsort(points)
    edges = np.cumsum(np.repeat(weights / sizes, sizes)[order])
    sample = points[order][np.searchsorted(edges / edges[-1], _MIXED)]
    return Forecast(forecasts[0].datum, float(np.median(sample)), sample)
