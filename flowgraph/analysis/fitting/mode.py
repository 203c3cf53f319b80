"""Finds the posterior mode of the params by L-BFGS, and the Hessian there.

A position is a vector of the unknowns on their unbounded scales. Yearly effects are integrated out
by the Laplace approximation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from flowgraph.analysis.fitting.effects import LaplaceApproximation, laplace_approximation
from flowgraph.analysis.fitting.problem import Problem

_ROUNDS = 4
_MOST_ITERATIONS = 100
_DIFFERENCE_STEP = 1e-3  # In standard deviations of the posterior
_WORTHWHILE_GAIN = 0.01  # In log density
_FLAT = 1e-7
Z_95 = special.ndtri(0.95)
# In log density, at one and three half-widths of a 90% interval. A normal's are 1.35 and 12.
_LEAST_FALLS = ((1, 0.3), (3, 1.0))


class Peak(NamedTuple):
    """Where one local search ended."""

    position: np.ndarray  # (unknowns,)
    log_density: float
    effects: np.ndarray  # (effects,): their mode at that position
    widths: np.ndarray  # (unknowns,): roughly each position's standard deviation, at most 1
    is_converged: bool


@dataclass(frozen=True, eq=False)
class Mode:
    """The posterior mode, and what was learnt about each unknown there."""

    position: np.ndarray  # (unknowns,)
    log_density: float
    laplace: LaplaceApproximation  # The effects' posterior at this one point
    hessian: np.ndarray  # (unknowns, unknowns): of minus the log density, in positions
    is_idle: np.ndarray  # (unknowns,): true where moving the unknown changes nothing
    is_on_bound: np.ndarray
    is_converged: bool
    is_too_sharp: np.ndarray  # (unknowns,): true where the Hessian gives too narrow an interval

    @property
    def is_free(self) -> np.ndarray:
        """A mask of the unknowns that affect the fit and are not on a bound."""
        return ~(self.is_idle | self.is_on_bound)


class _LogPosterior:
    """The log posterior density of the params' values, with the effects integrated out.

    A call maps `(points, unknowns)` positions to `(points,)` densities. It omits the Jacobian of
    the transformation, so the mode is that of the values and not of the positions.
    """

    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self.problem, self.tick = problem, tick
        self.effects = np.zeros(len(problem.effects))

    def laplace(self, positions: np.ndarray) -> LaplaceApproximation:
        self.tick()
        return laplace_approximation(
            self.problem, self.problem.unknowns.values(positions), self.effects, 1e-13
        )

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        unknowns = self.problem.unknowns
        log_prior = unknowns.log_prior(unknowns.values(positions))
        density = self.laplace(positions).log_marginal + log_prior
        return np.where(np.isfinite(density), density, -np.inf)

    def warm_start(self, position: np.ndarray) -> float:
        """The log density at one position, whose effects become the start of later searches."""
        if len(self.effects):
            self.effects = self.laplace(position[None]).effects[0]
        return float(self(position[None])[0])

    def either_side(self, position: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The log density a step above and below along each axis, as `(2, unknowns)`."""
        return self(position + np.vstack([np.diag(steps), -np.diag(steps)])).reshape(2, -1)

    def widths(self, position: np.ndarray) -> np.ndarray:
        """Roughly each position's standard deviation with the others held fixed, at most 1."""
        here, widths = self.warm_start(position), np.ones(len(position))
        for _ in range(3):
            sides = self.either_side(position, widths / 10)
            second_difference = np.abs(sides.sum(axis=0) - 2 * here)
            widths = np.clip(widths / 10 / np.sqrt(second_difference + _FLAT), widths / 100, 1)
        return widths


def climb(
    problem: Problem, start: np.ndarray, tick: Callable[[], None], known: Sequence[Peak] = ()
) -> Peak:
    """Maximises the log posterior from `start`, restarting until it stops improving.

    `tick` is called at each evaluation, to report progress. A search that comes to one of the `known`
    peaks ends there.
    """
    posterior, position = _LogPosterior(problem, tick), start
    log_density, widths = posterior.warm_start(start), np.ones(len(start))
    is_converged = False
    # A fresh search from where the last one stopped shows whether it stopped too soon.
    for attempt in range(_ROUNDS):
        position = _maximise(posterior, position, widths, log_density, known)
        if same := _arrived_at(position, posterior.warm_start(position), known):
            return same
        position = _off_the_bounds(posterior, position, start)
        before, log_density = log_density, posterior.warm_start(position)
        widths = posterior.widths(position)
        if is_converged := bool(attempt and log_density - before < _WORTHWHILE_GAIN):
            break
    return Peak(position, log_density, posterior.effects, widths, is_converged)


def peak_at(
    problem: Problem, position: np.ndarray, effects: np.ndarray, tick: Callable[[], None]
) -> Peak:
    """The peak at a position that was found by other means, with `effects` near their mode."""
    posterior = _LogPosterior(problem, tick)
    posterior.effects = effects
    widths = posterior.widths(position)
    return Peak(position, posterior.warm_start(position), posterior.effects, widths, True)


def mode_at(problem: Problem, peak: Peak, tick: Callable[[], None]) -> Mode:
    """Measures the curvature at a peak, and finds the unknowns that are idle or on a bound."""
    posterior, start = _LogPosterior(problem, tick), problem.start
    position, log_density, posterior.effects, widths, is_converged = peak
    is_idle = (np.abs(posterior.either_side(position, widths) - log_density) < _FLAT).all(axis=0)
    is_on_bound = _on_bounds(posterior, position, log_density)
    is_idle &= ~is_on_bound | _is_unchanged_at(posterior, position, start, log_density)
    hessian = _hessian(posterior, position, widths / 10)
    return Mode(
        position,
        log_density,
        posterior.laplace(position[None]),
        hessian,
        is_idle,
        is_on_bound & ~is_idle,
        is_converged,
        _too_sharp(posterior, peak, hessian, ~(is_idle | is_on_bound)),
    )


def _too_sharp(
    posterior: _LogPosterior, peak: Peak, hessian: np.ndarray, is_free: np.ndarray
) -> np.ndarray:
    """A mask of the unknowns that still fit about as well beyond an end of the Hessian's interval.

    That happens where the peak is a corner, or the edge of a plateau.
    """
    is_too_sharp, free = np.zeros(len(is_free), bool), np.ix_(is_free, is_free)
    if is_free.any() and np.linalg.eigvalsh(hessian[free])[0] > _FLAT:
        covariance, moves = np.linalg.inv(hessian[free]), np.zeros_like(hessian)
        moves[free] = Z_95 * covariance / np.sqrt(np.diag(covariance))[:, None]
        for reach, least_fall in _LEAST_FALLS:
            ends = posterior(peak.position + reach * np.vstack([moves[is_free], -moves[is_free]]))
            is_too_sharp[is_free] |= ends.reshape(2, -1).max(axis=0) > peak.log_density - least_fall
    return is_too_sharp


def _maximise(
    posterior: _LogPosterior,
    start: np.ndarray,
    widths: np.ndarray,
    floor: float,
    known: Sequence[Peak],
) -> np.ndarray:
    """The best position met in one L-BFGS search with central-difference gradients.

    `widths` scales the axes, and `floor` is the log density at `start`.
    """
    best, best_log_density = start, floor

    def cost(moves: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, best_log_density
        position, kept = start + moves * widths, posterior.effects
        log_density = posterior.warm_start(position)
        if log_density == -np.inf:  # The line search needs a number to back away from.
            posterior.effects = kept
            return -floor + 1, np.zeros(len(start))
        sides = posterior.either_side(position, widths * _DIFFERENCE_STEP / 10)
        is_known = np.isfinite(sides)
        above, below = np.where(is_known, sides, log_density)
        if log_density > best_log_density:
            best, best_log_density = position, log_density
        else:
            posterior.effects = kept
        distance = _DIFFERENCE_STEP / 10 * np.maximum(is_known.sum(axis=0), 1)
        return -log_density, (below - above) / distance

    def stop_if_known(_: np.ndarray) -> None:
        if _arrived_at(best, best_log_density, known):
            raise StopIteration

    settings = {"maxiter": _MOST_ITERATIONS, "maxcor": 30, "ftol": 1e-10, "gtol": 1e-4}
    optimize.minimize(
        cost,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        callback=stop_if_known,
        options=settings,
    )
    return best


def _arrived_at(position: np.ndarray, log_density: float, peaks: Sequence[Peak]) -> Peak | None:
    """The peak on whose upper slopes a position lies, if there is one."""
    for peak in peaks:
        is_near = (np.abs(position - peak.position) < np.minimum(2 * peak.widths, 0.25)).all()
        if is_near and peak.log_density - 1 < log_density <= peak.log_density:
            return peak
    return None


def _off_the_bounds(
    posterior: _LogPosterior, position: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The position with one unknown moved back towards `start`, if that improves the fit.

    Near a bound the gradient vanishes, so a search that overshot cannot return by itself.
    """
    back = [part * np.diag(start - position) for part in (0.25, 0.5, 0.75, 0.9)]
    candidates = position + np.vstack([np.zeros(len(start)), *back])
    log_densities = posterior(candidates)
    is_better = log_densities.max() > log_densities[0] + 1e-4
    return candidates[log_densities.argmax()] if is_better else position


def _on_bounds(posterior: _LogPosterior, position: np.ndarray, log_density: float) -> np.ndarray:
    """A mask of the unknowns that fit as well when moved much closer to their nearer bound."""
    steps = np.array(
        [
            2 * np.sign(at)
            if item.is_bounded
            else 5.0 * np.isfinite([item.low, item.high]) @ [-1, 1]
            for item, at in zip(posterior.problem.unknowns.each, position, strict=True)
        ]
    )
    return (steps != 0) & (posterior(position + np.diag(steps)) > log_density - _WORTHWHILE_GAIN)


def _is_unchanged_at(
    posterior: _LogPosterior, position: np.ndarray, other: np.ndarray, log_density: float
) -> np.ndarray:
    """A mask of the unknowns that can each move to their position in `other` with no effect."""
    return np.abs(posterior(position + np.diag(other - position)) - log_density) < _FLAT


def _hessian(posterior: _LogPosterior, position: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The Hessian of minus the log density by central differences, with 0 where a run fails."""
    moves = np.diag(steps)
    rows, columns = np.triu_indices(len(steps))
    corners = [
        a * moves[rows] + b * moves[columns] for a, b in ((1, 1), (-1, -1), (1, -1), (-1, 1))
    ]
    log_densities = posterior(position + np.vstack(corners)).reshape(4, -1)
    hessian = np.zeros_like(moves)
    with np.errstate(invalid="ignore"):
        mixed = log_densities[2] + log_densities[3] - log_densities[0] - log_densities[1]
    hessian[rows, columns] = hessian[columns, rows] = mixed / (4 * steps[rows] * steps[columns])
    return np.where(np.isfinite(hessian), hessian, 0)
