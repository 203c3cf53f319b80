"""Fits a model's params to its observations.

fitted = fit_model(runner, options, ["survival"], years=(2000, 2014))
trial = fitted.predict(1000)  # `trial.observed` has the data of every year of the run.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowgraph.analysis.batches import DRAWS, MOST_SAMPLER_STEPS, require_sampling
from flowgraph.analysis.fitting.cautions import cautions, data_cautions
from flowgraph.analysis.fitting.kinks import find_kinks
from flowgraph.analysis.fitting.likelihood import Years
from flowgraph.analysis.fitting.marginal import IMPORTANCE_DRAWS
from flowgraph.analysis.fitting.mode import Mode, Peak, climb, mode_at, peak_at
from flowgraph.analysis.fitting.peaks import find_peaks, sampled_log_density
from flowgraph.analysis.fitting.posterior import WARM_UP, Chains, sample_posterior, walker_count
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.fitting.unknowns import require_params
from flowgraph.diagnostics import fail
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

_MOST_UNKNOWNS = 100
_CLEARLY_HIGHER = 0.5  # In log density
_PROBED_DRAWS = 8
_RESCORED_DRAWS, _RESCORINGS = 64, 6


@dataclass(frozen=True, eq=False)
class Fitted:
    """The result of a fit: the posterior mode and, if they were asked for, posterior draws."""

    problem: Problem
    years: Years | None
    mode: Mode
    rivals: list[Peak]  # The other peaks that are nearly as high
    chains: Chains | None
    draws: np.ndarray  # (draws, unknowns); no rows if only the mode was asked for
    effects: np.ndarray  # (draws, effects): the yearly effects drawn with each row of `draws`

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.problem.unknowns.each]

    @property
    def best(self) -> np.ndarray:
        """The values at the posterior mode, `(unknowns,)`."""
        return self.problem.unknowns.values(self.mode.position[None])[0]

    @property
    def log_likelihood(self) -> float:
        return float(self.mode.laplace.log_marginal[0])

    @property
    def is_converged(self) -> bool:
        """Whether the intervals can be trusted to be those of the whole posterior."""
        if self.chains is None:
            return self.mode.is_converged and not (self.rivals or self.is_rough)
        peaks = [self.mode.position, *(rival.position for rival in self.rivals)]
        spans_peaks = not self.rivals or all(map(self.chains.has_visited, peaks))
        return self.mode.is_converged and self.chains.is_converged and spans_peaks

    @cached_property
    def is_rough(self) -> bool:
        """Whether the results rest on Laplace's approximation across a kink, where it is poor."""
        if self.chains:
            return False
        return bool(find_kinks(self.problem, self.best[None], self.mode.laplace.effects).any())

    @cached_property
    def warnings(self) -> list[str]:
        problem, best, effects = self.problem, self.best[None], self.mode.laplace.effects
        return [
            *cautions(problem.unknowns, self.mode, self.rivals, self.chains, self.is_rough),
            *data_cautions(problem, best, effects),
        ]

    def predict(self, replicates: int = DRAWS, progress: Progress | None = None) -> Trial:
        """Posterior predictive runs over all the years, without observation error.

        Each replicate has one posterior draw, or the best values if there are no draws. Yearly
        noise is as estimated where the fitted data bear on it; all else is drawn afresh. A run that
        fails holds NaN.
        """
        problem = self.problem
        random = np.random.default_rng([problem.options.seed, 2])
        if len(self.draws):
            rows = np.arange(replicates) % len(self.draws)
            values, effects = self.draws[rows], self.effects[rows]
        else:
            values = np.tile(self.best, (replicates, 1))
            scores = random.standard_normal((1, replicates, len(problem.effects)))
            effects = self.mode.laplace.sample(scores)[0]
        return problem.predict(values, effects, random, progress)


def fit_model(
    runner: Runner,
    options: RunOptions,
    params: Sequence[str],
    years: Years | None = None,
    draws: int = DRAWS,
    steps: int = MOST_SAMPLER_STEPS,
    progress: Progress | None = None,
) -> Fitted:
    """Finds the posterior mode of `params`, and then samples the posterior by MCMC.

    The model runs over the dates of `options`, and is fitted to the observations within `years`
    (first, last). With `draws=0` only the mode is found, which is much quicker.
    """
    require_sampling(draws, steps)
    report = progress or (lambda done: None)
    require_params(runner, options, params)
    problem = Problem(runner, options, params, years, progress)
    _require_feasible(problem, bool(draws))
    search_part, calls = 0.2 if draws else 1.0, 0

    def searching() -> None:
        nonlocal calls
        calls += 1
        report(search_part * calls / (calls + 100))

    while True:  # It starts again if more effects turn out to matter at the values found.
        peak, rivals = find_peaks(problem, searching)
        if problem.add_effects(peak.position[None]):
            continue
        mode = mode_at(problem, peak, searching)
        if not draws:
            no_draws = np.zeros((0, len(problem.start)))
            return Fitted(problem, years, mode, rivals, None, no_draws, np.zeros((0, 0)))
        chains = sample_posterior(
            problem, mode, rivals, draws, steps, lambda done: report(0.2 + 0.8 * done)
        )
        if not problem.add_effects(chains.positions[-1, :_PROBED_DRAWS]):
            break
    mode = _highest_mode(problem, mode, chains, lambda: report(1))
    count = chains.log_density.size
    rows = np.random.default_rng([options.seed, 3]).permutation(count)[:draws]
    values = problem.unknowns.values(chains.positions.reshape(count, -1)[rows])
    effects = chains.effects.reshape(count, len(problem.effects))[rows]
    return Fitted(problem, years, mode, rivals, chains, values, effects)


def _highest_mode(problem: Problem, mode: Mode, chains: Chains, tick: Callable[[], None]) -> Mode:
    """The mode, or a higher one that the chains have found."""
    highest = np.unravel_index(chains.log_density.argmax(), chains.log_density.shape)
    position, log_density = chains.positions[highest], chains.log_density[highest]
    if chains.has_kink.any():  # Laplace's approximation is poor, so its peak is misplaced.
        # The chains' own densities are estimates, of which the highest may only be the luckiest.
        draws = chains.positions.reshape(chains.log_density.size, -1)
        tried = np.vstack([position, draws[:: len(draws) // _RESCORED_DRAWS + 1]])
        heights = sampled_log_density(problem, chains.has_kink, np.tile(tried, (_RESCORINGS, 1)))
        best = tried[heights.reshape(_RESCORINGS, -1).mean(axis=0).argmax()]
        return mode_at(problem, peak_at(problem, best, chains.effects[highest], tick), tick)
    if log_density > mode.log_density + _CLEARLY_HIGHER:
        other = climb(problem, position, tick)
        return mode_at(problem, other, tick) if other.log_density > mode.log_density else mode
    return mode


def _require_feasible(problem: Problem, is_sampled: bool) -> None:
    """Fails if there are too many unknowns, or if the fit would take too long."""
    size, effects = len(problem.start), len(problem.effects)
    hint = "Fit fewer params or labels, shorten the run with --from and --to, or use --draws 0."
    if size > _MOST_UNKNOWNS:
        message = f"There are {size:,} numbers to fit; the most is {_MOST_UNKNOWNS}."
        fail("too-large", message, None, "Fit fewer params, or pick labels with `at`.")
    runs_a_point = 3 * (effects + 1) + IMPORTANCE_DRAWS if effects else 1
    points = 100 * size + 2 * size**2 + is_sampled * walker_count(size) * (sum(WARM_UP) + 30 * size)
    problem.batches.require_time_for(points * runs_a_point, hint, problem.at_start)
