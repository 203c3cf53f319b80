"""Integrates the yearly random effects out of the likelihood, for many points at once.

A point is one set of values of the params, and each effect has a standard normal prior. Fisher
scoring (Gauss-Newton) finds the mode of the effects. The normal distribution around that mode gives
the Laplace approximation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flowgraph.analysis.fitting.problem import Problem

_DIFFERENCE_STEP = 1e-5
_MOST_STEPS = 60
_LONGEST_STEP = 3.0
_LEAST_STEP_SIZE = 1e-3
_ROUNDING = 1e-11
_MOST_MATRIX_ENTRIES = 10_000_000
_PLATEAU_ROUNDS = 3
_OFF_A_PLATEAU = np.linspace(-6, 6, 25)


class LaplaceApproximation(NamedTuple):
    """The normal approximation to the posterior of the effects, at each of several points."""

    effects: np.ndarray  # (points, effects): the mode
    log_density: np.ndarray  # (points,): the log of likelihood times prior at the mode
    cholesky: np.ndarray  # (points, effects, effects): the lower Cholesky factor of the Hessian

    @property
    def log_volume(self) -> np.ndarray:
        """Half the log determinant of the covariance, `(points,)`."""
        return -np.log(np.diagonal(self.cholesky, axis1=1, axis2=2)).sum(axis=1)

    @property
    def log_marginal(self) -> np.ndarray:
        """The approximate log likelihood with the effects integrated out, `(points,)`."""
        return self.log_density + self.log_volume

    def sample(self, scores: np.ndarray) -> np.ndarray:
        """Turns standard normal scores into draws of the effects, `(points, draws, effects)`."""
        offsets = np.linalg.solve(self.cholesky.mT, scores.mT).mT
        return self.effects[:, None] + offsets


def laplace_approximation(
    problem: Problem, values: np.ndarray, start: np.ndarray, tolerance: float, leaps: bool = False
) -> LaplaceApproximation:
    """Finds the mode of the effects at each point.

    `values` is `(points, unknowns)`, and the searches begin from `start`: `(effects,)`, or a row for
    each. A search stops when its next step would gain less than `tolerance` in log density. With
    `leaps` it takes that step unchecked, which is good enough for a proposal.
    """
    count, size = len(values), start.shape[-1]
    start = np.broadcast_to(start, (count, size))
    observations = sum(len(points.values) for points in problem.points)
    if count > 1 and count * (size + 1) * (size + observations) > _MOST_MATRIX_ENTRIES:
        halves = (
            laplace_approximation(problem, values[half], start[half], tolerance, leaps)
            for half in np.array_split(np.arange(count), 2)
        )
        return LaplaceApproximation(*map(np.concatenate, zip(*halves, strict=True)))
    found = _gauss_newton(problem, values, start, tolerance, leaps)
    points = np.flatnonzero(np.isfinite(found.log_density))
    for _ in range(_PLATEAU_ROUNDS):
        here = LaplaceApproximation(*(part[points] for part in found))
        starts = _off_the_plateaus(problem, values[points], here)
        has_moved = (starts != here.effects).any(axis=1)
        if not has_moved.any():
            break
        points = points[has_moved]
        again = _gauss_newton(problem, values[points], starts[has_moved], tolerance, leaps)
        is_better = again.log_density > found.log_density[points]
        points = points[is_better]
        for part, new in zip(found, again, strict=True):
            part[points] = new[is_better]
    return found


def _is_flat(cholesky: np.ndarray) -> np.ndarray:
    """A `(points, effects)` mask of the effects on which the observations have no slope."""
    return (cholesky**2).sum(axis=2) == 1


def _off_the_plateaus(
    problem: Problem, values: np.ndarray, here: LaplaceApproximation
) -> np.ndarray:
    """The effects, with each that has no slope moved to its best score on a grid.

    No slope leads off a plateau, such as the cap of a `min`, however badly it fits.
    """
    effects = here.effects.copy()
    points, indices = np.nonzero(_is_flat(here.cholesky))
    if len(points):
        axes = np.eye(effects.shape[1])[indices]
        others = effects[points] * (1 - axes)
        scores = np.tile(_OFF_A_PLATEAU, (len(points), 1))
        heights = along_lines(problem, values[points], others, axes, scores)
        is_better = heights.max(axis=1) > here.log_density[points] + 0.1
        best = _OFF_A_PLATEAU[heights.argmax(axis=1)]
        effects[points[is_better], indices[is_better]] = best[is_better]
    return effects


def along_lines(
    problem: Problem, values: np.ndarray, origins: np.ndarray, axes: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    """The log density of the effects at `origins + nodes * axes`, as `(lines, nodes)`.

    `values` is `(lines, unknowns)`, and `origins` and `axes` are `(lines, effects)`.
    """
    pieces = 1 + nodes.size * axes.shape[1] // _MOST_MATRIX_ENTRIES
    return np.vstack(
        [
            problem.log_joint(values[at], origins[at, None] + nodes[at, :, None] * axes[at, None])
            for at in np.array_split(np.arange(len(nodes)), pieces)
        ]
    )


def _gauss_newton(
    problem: Problem, values: np.ndarray, starts: np.ndarray, tolerance: float, leaps: bool
) -> LaplaceApproximation:
    """Climbs from `(points, effects)` starts by Gauss-Newton steps with backtracking.

    An effect whose best score is at a kink would spoil every step by crossing it. So its own part
    of the step is shortened, and in the end it is held still while the others go on.
    """
    count, size = starts.shape
    effects, log_density = starts.copy(), np.full(count, -np.inf)
    freedom = np.ones((count, size))
    cholesky = np.tile(np.eye(size), (count, 1, 1))
    step, step_size = np.zeros((count, size)), np.ones(count)
    active = np.arange(count)
    for _ in range(_MOST_STEPS):
        tried = effects[active] + step_size[active, None] * (freedom * step)[active]
        reached, gradient, hessian = _gauss_newton_terms(problem, values[active], tried)
        is_better = np.isfinite(reached) & (
            reached >= log_density[active] - _ROUNDING * (1 + np.abs(reached))
        )
        moved, stayed = active[is_better], active[~is_better]
        effects[moved], log_density[moved] = tried[is_better], reached[is_better]
        cholesky[moved] = np.linalg.cholesky(hessian[is_better])
        step[moved] = np.linalg.solve(hessian[is_better], gradient[is_better, :, None])[..., 0]
        gain = 0.5 * ((freedom * step)[moved] * gradient[is_better]).sum(axis=1)
        longest = np.abs(step[moved]).max(axis=1, initial=_LONGEST_STEP)
        step_size[moved] = np.minimum(2 * step_size[moved], _LONGEST_STEP / longest)
        is_flat_there = np.diagonal(hessian[~is_better], axis1=1, axis2=2) == 1
        has_crossed = (is_flat_there != _is_flat(cholesky[stayed])) & (freedom[stayed] > 0)
        has_crossed &= np.isfinite(reached[~is_better, None])
        freedom[stayed] /= np.where(has_crossed, 4, 1)
        freedom[freedom < 1 / 16] = 0
        step_size[stayed[~has_crossed.any(axis=1)]] /= 4
        may_retry = np.isfinite(log_density[stayed]) & (step_size[stayed] > _LEAST_STEP_SIZE)
        active = np.concatenate([moved[gain > tolerance], stayed[may_retry]])
        if not len(active):
            break
    return LaplaceApproximation(
        effects + leaps * step_size[:, None] * freedom * step, log_density, cholesky
    )


def _gauss_newton_terms(
    problem: Problem, values: np.ndarray, effects: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log density of the effects, its gradient, and the Gauss-Newton Hessian of its negative.

    Their shapes are `(points,)`, `(points, effects)` and `(points, effects, effects)`. The Jacobian
    of the expected observations is taken by forward differences.
    """
    count, size = effects.shape
    perturbed = effects[:, None] + _DIFFERENCE_STEP * np.eye(size + 1, size, -1)
    terms = problem.likelihood(
        np.repeat(values, size + 1, axis=0), perturbed.reshape(count * (size + 1), size)
    )
    here = slice(None, None, size + 1)
    expected = terms.expected.reshape(count, size + 1, -1)
    with np.errstate(all="ignore"):
        jacobian = (expected[:, 1:] - expected[:, :1]) / _DIFFERENCE_STEP
        jacobian[~np.isfinite(jacobian)] = 0
        information = (jacobian * terms.information[here, None]) @ jacobian.mT
        # The jitter keeps a very large Hessian positive definite in spite of rounding.
        hessian = information * (1 + 1e-12 * np.eye(size)) + np.eye(size)
        gradient = (jacobian @ terms.gradient[here, :, None])[..., 0] - effects
    log_density = terms.log_likelihood[here] - 0.5 * (effects**2).sum(axis=1)
    log_density[~np.isfinite(hessian).all(axis=(1, 2))] = -np.inf
    return log_density, gradient, hessian
