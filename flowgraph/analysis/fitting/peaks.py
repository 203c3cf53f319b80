"""Searches the whole of the priors for the highest peak of the posterior, and for its rivals.

A local search stays on a plateau, or on the peak nearest to its start. So points spread over the
priors are scored, and further searches begin from the best of them that lie beyond a valley.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from flowgraph.analysis.fitting.effects import laplace_approximation
from flowgraph.analysis.fitting.kinks import find_kinks
from flowgraph.analysis.fitting.marginal import importance_sample
from flowgraph.analysis.fitting.mode import Peak, climb
from flowgraph.analysis.fitting.problem import Problem

_POINTS, _POINTS_WITH_EFFECTS = 512, 32
_CANDIDATES = 16
_MOST_SEARCHES = 6
_WIDE = 0.5  # A standard deviation of a position, above which its axis may be a plateau
_ALONG_THE_WAY = np.linspace(0, 1, 7)[1:-1, None]
# In log density:
_HIGHER = 0.05
_VALLEY = 2.0
_RIVAL = 4.0


def find_peaks(problem: Problem, tick: Callable[[], None]) -> tuple[Peak, list[Peak]]:
    """The highest peak found, and the others that are nearly as high but lie beyond a valley."""
    rough = partial(_rough_log_density, problem)
    points = problem.unknowns.spread_out(_POINTS_WITH_EFFECTS if problem.effects else _POINTS)
    peaks, heights = [_search(problem, problem.start, points, tick)], rough(points)
    for rank, index in enumerate(np.argsort(-heights)[:_CANDIDATES]):
        if heights[index] == -np.inf or len(peaks) > _MOST_SEARCHES:
            break
        tick()
        higher = [peak for peak in peaks if peak.log_density >= heights[index]]
        if not rank or _is_beyond_a_valley(rough, points[index], higher):
            peaks.append(_search(problem, points[index], points, tick, peaks))

    positions = np.array([peak.position for peak in peaks])
    log_density, heights = rough, np.array([peak.log_density for peak in peaks])
    effects = np.array([peak.effects for peak in peaks])
    has_kink = find_kinks(problem, problem.unknowns.values(positions), effects)
    if has_kink.any():  # Laplace's approximation jumps at a kink, which would look like a valley.
        log_density = partial(sampled_log_density, problem, has_kink)
        heights = log_density(positions)
    # Of peaks that are as high the first is kept, so that an idle param stays at its start.
    best = int(np.argmax(heights >= heights.max() - _HIGHER))
    kept = [peaks[best]]
    for index in np.argsort(-heights):
        is_high = index != best and heights[index] > heights[best] - _RIVAL
        if is_high and _is_beyond_a_valley(log_density, positions[index], kept):
            kept.append(peaks[index])
    return kept[0], kept[1:]


def _search(
    problem: Problem,
    start: np.ndarray,
    points: np.ndarray,
    tick: Callable[[], None],
    known: Sequence[Peak] = (),
) -> Peak:
    """Climbs from `start`, and again from any higher place along an axis that is nearly flat.

    The places tried along an axis are the positions that `(points, unknowns)` has on it.
    """
    peak = climb(problem, start, tick, known)
    if any(peak is other for other in known):
        return peak
    for _ in range(_MOST_SEARCHES):
        flat_axes = np.eye(len(start), dtype=bool)[peak.widths > _WIDE]
        if not len(flat_axes):
            break
        tried = np.vstack([np.where(axis, points, peak.position) for axis in flat_axes])
        heights = _rough_log_density(problem, tried)
        if heights.max() <= peak.log_density + _HIGHER:
            break
        other = climb(problem, tried[heights.argmax()], tick)
        if other.log_density <= peak.log_density + _HIGHER:
            break
        peak = other
    return peak


def _is_beyond_a_valley(
    log_density: Callable[[np.ndarray], np.ndarray], position: np.ndarray, peaks: Sequence[Peak]
) -> bool:
    """Whether the density dips on the straight line from `position` to every one of the peaks."""
    for peak in peaks:
        heights = log_density(
            np.vstack([position, position + _ALONG_THE_WAY * (peak.position - position)])
        )
        if (heights > np.maximum.accumulate(heights) - _VALLEY).all():
            return False
    return True


def _rough_log_density(problem: Problem, positions: np.ndarray) -> np.ndarray:
    values = problem.unknowns.values(positions)
    laplace = laplace_approximation(problem, values, np.zeros(len(problem.effects)), 0.1)
    return _with_prior(problem, values, laplace.log_marginal)


def sampled_log_density(
    problem: Problem, has_kink: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """An estimate of the log posterior at `(points, unknowns)` positions that holds across kinks."""
    values, random = problem.unknowns.values(positions), np.random.default_rng(0)
    likelihood, _ = importance_sample(problem, values, np.zeros(len(has_kink)), has_kink, random)
    return _with_prior(problem, values, likelihood)


def _with_prior(problem: Problem, values: np.ndarray, log_likelihood: np.ndarray) -> np.ndarray:
    density = log_likelihood + problem.unknowns.log_prior(values)
    return np.where(np.isfinite(density), density, -np.inf)
