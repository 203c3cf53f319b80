"""An unbiased estimate of the likelihood with the yearly effects integrated out."""

from __future__ import annotations

import numpy as np
from scipy import special

from flowgraph.analysis.fitting.effects import laplace_approximation
from flowgraph.analysis.fitting.kinks import traced_draws
from flowgraph.analysis.fitting.problem import Problem

IMPORTANCE_DRAWS = 8
_LEAP = 5.0  # In log density. From this near the mode, one more step all but reaches it.


class EffectsGuess:
    """A regression of the effects on the params' positions, from which their searches can start."""

    def __init__(self, positions: np.ndarray, effects: np.ndarray) -> None:
        self.low, self.high = positions.min(axis=0), positions.max(axis=0)
        self.is_curved = len(np.unique(positions, axis=0)) > 4 * (positions.shape[1] + 1) ** 2
        self.coefficients = np.linalg.lstsq(self._terms(positions), effects, rcond=1e-6)[0]

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray(self._terms(positions) @ self.coefficients)

    def _terms(self, positions: np.ndarray) -> np.ndarray:
        width = np.maximum(self.high - self.low, 1e-300)
        inside = (np.clip(positions, self.low, self.high) - self.low) / width - 0.5
        rows, columns = np.triu_indices(positions.shape[1] * self.is_curved)
        return np.column_stack([np.ones(len(inside)), inside, inside[:, rows] * inside[:, columns]])


def importance_sample(
    problem: Problem,
    values: np.ndarray,
    start: np.ndarray,
    has_kink: np.ndarray,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates the marginal likelihood by importance sampling from the Laplace approximation.

    `values` is `(points, unknowns)`, and the effects in the mask `has_kink` get a traced proposal
    instead. Returns the log of an unbiased estimate, `(points,)`, and one draw of the effects for
    each point, `(points, effects)`, picked in proportion to its weight.
    """
    count, size = len(values), start.shape[-1]
    if not size:
        return problem.likelihood(values, np.zeros((count, 0))).log_likelihood, np.zeros((count, 0))
    is_smooth = not has_kink.any()
    laplace = laplace_approximation(problem, values, start, _LEAP if is_smooth else 0.1, is_smooth)
    if not is_smooth:
        effects, log_proposal = traced_draws(problem, values, laplace, has_kink, random)
    else:
        scores = random.standard_normal((count, IMPORTANCE_DRAWS // 2, size))
        scores = np.concatenate([scores, -scores], axis=1)  # Antithetic pairs
        effects, log_proposal = laplace.sample(scores), -0.5 * (scores**2).sum(axis=2)
    log_weights = problem.log_joint(values, effects) - log_proposal
    # The Gumbel-max trick picks each draw with a probability proportional to its weight.
    picked = np.argmax(log_weights + random.gumbel(size=log_weights.shape), axis=1)
    log_mean = special.logsumexp(log_weights, axis=1) - np.log(log_weights.shape[1])
    return log_mean + laplace.log_volume, effects[np.arange(count), picked]
