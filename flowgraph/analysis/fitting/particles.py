"""Fits a model whose likelihood comes from a particle filter, which takes in every kind of noise."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from flowgraph.analysis.batches import part_of, require_count
from flowgraph.analysis.fitting.cautions import (
    fraction_cautions,
    unmatched_cautions,
    vagueness_cautions,
)
from flowgraph.analysis.fitting.convergence import LEAST_EFFECTIVE_SIZE
from flowgraph.analysis.fitting.importance import Pool, Weighted
from flowgraph.analysis.fitting.likelihood import (
    Points,
    Years,
    in_years,
    points_to_fit,
    unmatched_counts,
)
from flowgraph.analysis.fitting.unknowns import find_unknowns
from flowgraph.diagnostics import fail
from flowgraph.model.checked_model import PerReplicateInputs
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.execute import particle_filter as filters
from flowgraph.runtime.execute.ensemble import Gathered
from flowgraph.runtime.experiment import Design, Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.lanes import LANES
from flowgraph.runtime.setup.options import RunOptions

MOST_PARTICLES = 10_000_000
_MOST_UNKNOWNS = 20
POINTS_A_STEP = 8  # What one of `--steps` allows
_REPEATS = 16
_NOISIEST = 2.5  # The sd of the log likelihood, beyond which its estimates mislead
_KEPT = 8
_WANTED = 1.25 * LEAST_EFFECTIVE_SIZE


class FilteredProblem:
    """A model that can pause, with its unknowns and its observations."""

    def __init__(
        self,
        runner: Runner,
        options: RunOptions,
        params: Sequence[str],
        years: Years | None,
        particles: int,
        progress: Progress | None,
    ) -> None:
        require_count("particles", particles, LANES, MOST_PARTICLES)
        if options.deterministic:
            message = "--particles follows the noise that --deterministic takes out."
            fail("bad-option", message, None, "Keep one of them.")
        self.runner, self.options, self.particles = runner, options, particles + -particles % LANES
        self.unknowns = find_unknowns(runner, options, params)
        self.start = np.array([item.first_position for item in self.unknowns.each])
        varied = PerReplicateInputs(frozenset(self.unknowns.written))
        self.varied = varied._replace(is_tolerant=True, can_pause=True)
        self.experiment = runner.experiment(options, self.varied, progress)
        self.experiment.require_observations_placed()
        design = self._design(self.unknowns.values(self.start[None]), 1)
        _, trial = self.experiment.filter(design, filters.FilterPlan(64, (), kept=64), progress)
        assert trial is not None
        if trial.failed[0]:  # Run again, to stop with the reason.
            runner.experiment(options, varied, progress).run(design, progress)
        self.points = points_to_fit(self.experiment, trial, years)
        self.unmatched = unmatched_counts(trial)
        self._first_times = {name: array.times for name, array in trial.arrays.items()}

    def within(self, years: Collection[int]) -> FilteredProblem:
        """The same problem with the observations of some years only."""
        narrowed = copy.copy(self)
        narrowed.points = in_years(self.points, years)
        return narrowed

    def _design(self, values: np.ndarray, first: int) -> Design:
        return Design(first + np.arange(len(values)), values=self.unknowns.by_param(values))

    def _rows(self, points: Points) -> filters.Rows:
        timeline, times = self.experiment.binding.timeline, self._first_times[points.output]
        assert times is not None
        if self.experiment.model.outputs[points.output].period == "step":
            rows = np.searchsorted(times, points.times)
        else:
            rows = points.times - timeline.years[timeline.start]
        return filters.Rows(points.output, rows, points.cells, points.values)

    def filter(
        self,
        values: np.ndarray,
        random: np.random.Generator,
        progress: Progress | None = None,
        kept: int = 0,
        followed: Sequence[Points] = (),
    ) -> tuple[Gathered, Trial | None]:
        """Runs one filter for each row of `(filters, unknowns)` values."""
        weighed, others = (list(map(self._rows, own)) for own in (self.points, followed))
        plan = filters.FilterPlan(self.particles, weighed, others, kept)
        return self.experiment.filter(
            self._design(values, int(random.integers(2**31))), plan, progress
        )

    def log_likelihood(
        self, values: np.ndarray, random: np.random.Generator, progress: Progress | None = None
    ) -> np.ndarray:
        return self.filter(values, random, progress)[0][filters.LOG_LIKELIHOOD][0]

    def checked_likelihood(
        self, values: np.ndarray, random: np.random.Generator, progress: Progress | None = None
    ) -> tuple[float, float, float]:
        """At one point: the log likelihood, its sd between filters, and the share of runs that fail.

        Fails if the filter collapses there, since nothing that rests on it could be trusted.
        """
        found, _ = self.filter(np.tile(values, (_REPEATS, 1)), random, progress)
        logs, fewest = found[filters.LOG_LIKELIHOOD][0], found[filters.FEWEST][0]
        spread = float(np.std(logs, ddof=1)) if np.isfinite(logs).all() else np.inf
        if spread > _NOISIEST or np.median(fewest) < 1 + 1e-6:
            timeline = self.experiment.binding.timeline
            step = int(np.quantile(found[filters.WEAKEST_STEP], 0.5, method="lower"))
            left = (
                "no particle"
                if not fewest.all()
                else f"about {np.median(fewest):.0f} of its {self.particles:,} particles"
            )
            message = (
                f"The particle filter collapses: {left} could give what was observed "
                f"{timeline.when(step)}."
            )
            hint = (
                f"Try --particles {10 * self.particles}. If that fails too, the model is far from "
                "those data: check them, allow a larger `error` or more noise, or start elsewhere."
            )
            fail("filter-collapsed", message, None, hint)
        mean = float(special.logsumexp(logs) - np.log(_REPEATS))
        return mean, spread, float(found[filters.FAILURES].mean())


@dataclass(frozen=True, eq=False)
class FilteredFit:
    """The result of a fit by particle filter. With no unknowns it is only the filter's findings."""

    problem: FilteredProblem
    years: Years | None
    best: np.ndarray
    sample: np.ndarray  # (many, unknowns), from the posterior
    draws: np.ndarray  # Those of them that were asked for
    effective_size: float
    log_likelihood: float  # At the best values
    noise: float  # The sd of one filter's log likelihood there
    failures: float

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.problem.unknowns.each]

    @property
    def is_converged(self) -> bool:
        return not self.names or self.effective_size >= LEAST_EFFECTIVE_SIZE

    @cached_property
    def warnings(self) -> list[str]:
        return list(self._cautions())

    def _cautions(self) -> Iterator[str]:
        if not self.is_converged:
            yield (
                f"The draws are worth only {self.effective_size:.0f} independent ones, so there are no "
                "intervals. Allow more --steps or --particles, or narrow the params' ranges."
            )
        else:
            for item, column in zip(self.problem.unknowns.each, self.sample.T, strict=True):
                yield from vagueness_cautions(item, np.ptp(np.quantile(column, [0.05, 0.95])))
        if self.failures > 1e-3:
            yield (
                f"At the best values the model fails in about {min(self.failures, 1):.1%} of its runs, "
                "which were taken as impossible. `flowgraph run` with many replicates shows why."
            )
        yield from unmatched_cautions(self.problem.unmatched)
        yield from fraction_cautions(self.problem.points)

    def predict(self, replicates: int, progress: Progress | None = None) -> Trial:
        """Particles from many filters, each under one posterior draw."""
        random = np.random.default_rng([self.problem.options.seed, 2])
        kept = _KEPT if self.names else -(-replicates // _REPEATS)
        values = self.sample[np.arange(-(-replicates // kept)) % len(self.sample)]
        trial = self.problem.filter(values, random, progress, kept)[1]
        assert trial is not None
        return trial


def fit_by_filter(
    runner: Runner,
    options: RunOptions,
    params: Sequence[str],
    years: Years | None,
    particles: int,
    draws: int,
    steps: int,
    progress: Progress | None,
) -> FilteredFit:
    """Samples the posterior of `params`, with each point's likelihood estimated by one filter."""
    holders = runner.prepare(options)[0].holders
    states = (name for name, holder in holders.items() if holder.kind != "junction")
    options = replace(options, save=(*options.save, *states))
    problem = FilteredProblem(runner, options, params, years, particles, progress)
    require_few(len(problem.start))
    random = np.random.default_rng([options.seed, 1])
    best, sample, size = np.zeros(0), np.zeros((1, 0)), np.inf
    if params:
        reached, sampling = 0.0, part_of(progress, 0, 0.95, 1)

        def report(_: float) -> None:
            if sampling:
                sampling(min(1, reached / _WANTED))

        pool = Pool(
            problem.unknowns, lambda at: problem.log_likelihood(at, random, report)[:, None], random
        )
        most = POINTS_A_STEP * steps
        # It goes by stages, so that a filter that collapses is refused before the long work.
        for wanted in np.linspace(0, _WANTED, 6)[1:]:
            room = min(most - len(pool.positions), most if reached else 12 * pool.least_round)
            found = pool.sample(lambda rows: rows[:, 0], wanted, room)
            best = _mode(pool, found)
            if not reached:
                problem.checked_likelihood(best, random, report)
            reached = found.effective_size
        size = found.effective_size
        sample = problem.unknowns.values(pool.positions[found.rows(max(draws, 20_000), random)])
    at_best = problem.checked_likelihood(best, random, part_of(progress, 0.95, 0.05, 1))
    kept = sample[: draws if params and size >= LEAST_EFFECTIVE_SIZE else 0]
    return FilteredFit(problem, years, best, sample, kept, size, *at_best)


def require_few(unknowns: int) -> None:
    if unknowns > _MOST_UNKNOWNS:
        message = (
            f"There are {unknowns:,} numbers to fit; the most for this method is {_MOST_UNKNOWNS}."
        )
        fail("too-large", message, None, "Fit fewer params, or pick labels with `at`.")


def _mode(pool: Pool, found: Weighted) -> np.ndarray:
    """The values at the top of a quadratic through the noisy log densities near the posterior's peak."""
    unknowns, shape = pool.unknowns, found.proposal
    if not found.weights.any():
        return unknowns.values(np.array([[item.first_position for item in unknowns.each]]))[0]
    heights = pool.results[:, 0] + pool.log_prior - unknowns.log_slope(pool.positions)
    scores = (pool.positions - shape.centre) @ np.linalg.inv(shape.cholesky).T
    size, centre = scores.shape[1], np.zeros(scores.shape[1])
    rows, columns = np.triu_indices(size)
    for _ in range(3):
        distances = np.where(np.isfinite(heights), ((scores - centre) ** 2).sum(axis=1), np.inf)
        near = np.argsort(distances)[: min(np.isfinite(heights).sum(), max(200, 8 * len(rows)))]
        moves = scores[near] - centre
        terms = np.column_stack([np.ones(len(near)), moves, moves[:, rows] * moves[:, columns]])
        fitted, curvature = np.linalg.lstsq(terms, heights[near])[0], np.zeros((size, size))
        curvature[rows, columns] = fitted[1 + size :]
        if np.linalg.eigvalsh(curvature + curvature.T)[-1] >= 0:
            break
        centre += np.clip(np.linalg.solve(curvature + curvature.T, -fitted[1 : 1 + size]), -1, 1)
    return unknowns.values((shape.centre + shape.cholesky @ centre)[None])[0]
