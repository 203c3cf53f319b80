"""Importance sampling of yearly effects that act through a kink, such as `min` or a threshold.

Beyond a kink an effect changes nothing, so its posterior is far from normal. Its proposal is
therefore traced from the density itself, on a grid along one axis. The product of such proposals is
exact, but for the grid, when each observation depends on one effect.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from flowgraph.analysis.fitting.effects import LaplaceApproximation, along_lines
from flowgraph.analysis.fitting.problem import Problem

DRAWS_WITH_KINKS = 32
_AROUND_THE_MODE = np.linspace(-4.5, 4.5, 9)  # In standard deviations of the Laplace approximation
_ACROSS_THE_PRIOR = np.linspace(-4.5, 4.5, 25)
_STEEPEST_FALL = 3.0  # In log density between nodes, so that a cell with a cliff in it is covered
_NUDGE = 0.05
_OUT_OF_REACH = 12.0  # In log likelihood. The posterior never visits a plateau that fits so badly.
_NOTICEABLE = 0.1  # In standard deviations of an observation's error


def find_kinks(problem: Problem, values: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """A mask of the effects that change the observed values at some scores and not at others.

    They are tried at each row of `(points, unknowns)` values and `(points, effects)` effects.
    """
    size = effects.shape[1]
    has_kink = np.zeros(size, bool)
    for point, centre in zip(values, effects, strict=True) if size else ():
        scores = np.column_stack([np.full(size, -3), centre, np.full(size, 3)])
        scores = np.stack([scores, scores + _NUDGE], axis=-1).reshape(size, 6, 1)
        probes = np.where(np.eye(size, dtype=bool)[:, None], scores, centre).reshape(-1, size)
        terms = problem.likelihood(np.tile(point, (len(probes), 1)), probes)
        expected = terms.expected.reshape(size, 3, 2, -1)
        with np.errstate(invalid="ignore"):
            heights = terms.log_likelihood[::2].reshape(size, 3)
            is_near = ~(heights < heights[:, 1:2] - _OUT_OF_REACH)
            is_flat = ((expected[:, :, 0] == expected[:, :, 1]).all(axis=2) & is_near).any(axis=1)
            reach = np.ptp(expected[:, :, 0], axis=1) * np.sqrt(terms.information[2::6])
        has_kink |= is_flat & (reach > _NOTICEABLE).any(axis=1)
    return has_kink


def traced_draws(
    problem: Problem,
    values: np.ndarray,
    laplace: LaplaceApproximation,
    has_kink: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the effects at `(points, unknowns)` values, and the log density of proposing each.

    Their shapes are `(points, draws, effects)` and `(points, draws)`. The density is that of the
    standardised scores, without a factor of `1 / sqrt(2 pi)` for each effect.
    """
    count, size = laplace.effects.shape
    # Each axis moves one effect, and the later ones so as to make up for it. Their product with
    # their transpose is the covariance.
    axes = np.linalg.qr(np.linalg.inv(laplace.cholesky)).R.mT
    scores = random.standard_normal((count, DRAWS_WITH_KINKS, size))
    log_proposal = -0.5 * scores**2
    points, indices = np.nonzero(np.tile(has_kink, (count, 1)))
    origins, lines = laplace.effects[points], axes[points, :, indices]
    far = _ACROSS_THE_PRIOR - laplace.effects[points, indices, None]
    far /= axes[points, indices, indices, None]
    nodes = np.sort(np.hstack([np.tile(_AROUND_THE_MODE, (len(points), 1)), far]))
    heights = along_lines(problem, values[points], origins, lines, nodes)
    traced, log_density = _invert(nodes, heights, special.ndtr(scores[points, :, indices]))
    scores[points, :, indices] = traced
    log_proposal[points, :, indices] = log_density + 0.5 * np.log(2 * np.pi)
    return laplace.effects[:, None] + scores @ axes.mT, log_proposal.sum(axis=2)


def _invert(
    nodes: np.ndarray, heights: np.ndarray, chances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles of a piecewise exponential distribution, and its log density at them.

    `heights` is the unnormalised log density at `nodes`, both `(lines, nodes)`. `chances` and the
    results are `(lines, draws)`.
    """
    heights = np.maximum(heights, -1e300)
    heights = np.maximum(heights - heights.max(axis=1, keepdims=True), -30)
    left = np.maximum(heights[:, :-1], heights[:, 1:] - _STEEPEST_FALL)
    rise = np.maximum(heights[:, 1:], heights[:, :-1] - _STEEPEST_FALL) - left
    rise[np.abs(rise) < 1e-9] = 1e-9
    masses = np.diff(nodes) * np.exp(left) * special.exprel(rise)
    ends = masses.cumsum(axis=1)
    total = ends[:, -1:]
    wanted = np.clip(chances, 1e-12, 1 - 1e-12) * total
    cell = np.arange(len(nodes))[:, None], (wanted[..., None] > ends[:, None]).sum(axis=2)
    share = np.clip(1 - (ends[cell] - wanted) / masses[cell], 0, 1)
    climbed = np.log1p(share * np.expm1(rise[cell]))
    quantiles = nodes[cell] + np.diff(nodes)[cell] * climbed / rise[cell]
    return quantiles, left[cell] + climbed - np.log(total)
