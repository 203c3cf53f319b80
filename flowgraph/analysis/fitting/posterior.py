"""Samples the posterior by pseudo-marginal MCMC, with emcee's ensemble sampler.

The walkers move through the params alone. The effects are integrated out of each proposal's
likelihood by importance sampling. That estimate is unbiased, so the chains still converge to the
exact posterior (Andrieu and Roberts 2009).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowgraph.analysis.fitting.convergence import (
    HIGHEST_R_HAT,
    LEAST_EFFECTIVE_SIZE,
    r_hat_and_size,
)
from flowgraph.analysis.fitting.kinks import find_kinks
from flowgraph.analysis.fitting.marginal import EffectsGuess, importance_sample
from flowgraph.analysis.fitting.mode import Mode, Peak
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.fitting.student_t import StudentT
from flowgraph.diagnostics import fail

WARM_UP = (20, 30, 50)  # The proposal is refitted after each of these numbers of steps.
_STEPS_BETWEEN_CHECKS = 50
_PROBED_WALKERS = 8


@dataclass(frozen=True, eq=False)
class Chains:
    """The MCMC draws after warm-up, and their convergence diagnostics."""

    positions: np.ndarray  # (steps, walkers, unknowns)
    effects: np.ndarray  # (steps, walkers, effects)
    log_density: np.ndarray  # (steps, walkers), without the Jacobian, as in `Mode`
    r_hat: np.ndarray  # (unknowns,)
    effective_size: np.ndarray  # (unknowns,)
    has_kink: np.ndarray  # (effects,): true where an effect acts through a kink

    @property
    def is_converged(self) -> bool:
        return bool(
            self.r_hat.max() <= HIGHEST_R_HAT and self.effective_size.min() >= LEAST_EFFECTIVE_SIZE
        )

    def has_visited(self, position: np.ndarray) -> bool:
        """Whether the draws reach a position, or nearly, along every axis."""
        low, high = self.positions.min(axis=(0, 1)), self.positions.max(axis=(0, 1))
        return bool((np.abs(position - (low + high) / 2) < 0.6 * (high - low)).all())


def walker_count(unknowns: int) -> int:
    """The number of walkers: at least 32 and 4 per unknown, rounded up to a multiple of 16."""
    return 16 * max(2, -(-unknowns // 4))


def sample_posterior(
    problem: Problem,
    mode: Mode,
    rivals: Sequence[Peak],
    draws: int,
    most_steps: int,
    tick: Callable[[float], None],
) -> Chains:
    """Runs the chains until they have converged and hold `draws` draws, or for `most_steps`.

    The walkers start around the mode and around each of its rivals.
    """
    import emcee

    random = np.random.default_rng([problem.options.seed, 1])
    unknowns, size = problem.unknowns, len(mode.position)
    walkers, done, centre = walker_count(size), 0.0, mode.laplace.effects[0]
    has_kink = find_kinks(problem, unknowns.values(mode.position[None]), centre[None])
    guess = EffectsGuess(mode.position[None], centre[None])

    def density(positions: np.ndarray) -> np.ndarray:
        """The log posterior at `(points, unknowns)` positions, as `(points, 2 + effects)`.

        The columns are the log density of the position, and then what emcee stores beside it as
        blobs: the log density of the values, and the effects.
        """
        tick(done)
        values = unknowns.values(positions)
        likelihood, effects = importance_sample(problem, values, guess(positions), has_kink, random)
        of_values = likelihood + unknowns.log_prior(values)
        of_values[~np.isfinite(of_values)] = -np.inf
        return np.column_stack([of_values + unknowns.log_slope(positions), of_values, effects])

    def new_sampler(points: np.ndarray) -> Any:
        moves = [(emcee.moves.DEMove(), 0.4), (emcee.moves.MHMove(StudentT(points)), 0.6)]
        return emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)

    def advance(sampler: Any, state: Any, steps: int) -> Any:
        with np.errstate(invalid="ignore"):
            return sampler.run_mcmc(state, steps, skip_initial_state_check=True)

    points = _first_points(problem, mode, walkers, density, random)
    for index, rival in enumerate(rivals):
        own = points[index :: len(rivals) + 1]
        own[:] = rival.position + 0.1 * rival.widths * random.standard_normal(own.shape)
    generator = np.random.RandomState(random.integers(2**32))
    state = emcee.State(points, random_state=generator.get_state())
    for steps in WARM_UP:
        sampler = new_sampler(points)
        state = advance(sampler, state, steps)
        effects = state.blobs.reshape(walkers, -1)[:_PROBED_WALKERS, 1:]
        found = find_kinks(problem, unknowns.values(state.coords[:_PROBED_WALKERS]), effects)
        if (found & ~has_kink).any():  # The walkers' densities are then estimated afresh.
            has_kink |= found
            state = emcee.State(state.coords, random_state=state.random_state)
        points = sampler.get_chain(discard=steps // 3, flat=True)
        blobs = sampler.get_blobs(discard=steps // 3).reshape(len(points), -1)
        guess = guess if has_kink.any() else EffectsGuess(points, blobs[:, 1:])
        done += 0.25 / len(WARM_UP)
    sampler = new_sampler(points)
    while True:
        steps = max(_STEPS_BETWEEN_CHECKS, sampler.iteration // 5)
        state = advance(sampler, state, min(steps, most_steps - sampler.iteration))
        positions = sampler.get_chain()
        blobs = sampler.get_blobs().reshape(len(positions), walkers, -1)
        r_hat, sizes = np.transpose([r_hat_and_size(positions[..., i]) for i in range(size)])
        chains = Chains(positions, blobs[..., 1:], blobs[..., 0], r_hat, sizes, has_kink)
        has_enough = chains.is_converged and len(positions) * walkers >= draws
        if has_enough or sampler.iteration >= most_steps:
            return chains
        nearness = min(0.95, (HIGHEST_R_HAT - 1) / max(r_hat.max() - 1, 1e-9))
        done = max(done, 0.25 + 0.75 * max(nearness, sampler.iteration / most_steps))


def _first_points(
    problem: Problem,
    mode: Mode,
    count: int,
    density: Callable[[np.ndarray], np.ndarray],
    random: np.random.Generator,
) -> np.ndarray:
    """The walkers' starting positions, `(count, unknowns)`.

    They are drawn from a normal approximation at the mode, and pulled towards it where a run fails.
    """
    size = len(mode.position)
    eigenvalues, eigenvectors = np.linalg.eigh(mode.hessian)
    offsets = (
        random.standard_normal((count, size)) / np.sqrt(np.maximum(eigenvalues, 1))
    ) @ eigenvectors.T
    # A mode on a bound is at a far position, where the posterior has little of its mass.
    inward = np.where(mode.is_on_bound, np.clip(problem.start, -2, 2) - mode.position, 0)
    offsets += inward * random.uniform(0.5, 1, (count, size))
    for _ in range(30):
        is_impossible = density(mode.position + offsets)[:, 0] == -np.inf
        if not is_impossible.any():
            return mode.position + offsets
        offsets[is_impossible] *= -0.6
    message = "The model fails at nearly all values around the best ones, so none can be drawn."
    fail("bad-option", message, None, "Give the params a `range` within which it runs.")
