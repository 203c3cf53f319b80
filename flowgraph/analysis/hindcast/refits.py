"""Fits one alternative again for each fold, by importance sampling, and makes the fold's forecast."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flowgraph.analysis.compare.alternatives import Alternative
from flowgraph.analysis.compare.comparison import year_spans
from flowgraph.analysis.fitting.effects import laplace_approximation
from flowgraph.analysis.fitting.importance import Pool, Weighted
from flowgraph.analysis.fitting.kinks import find_kinks
from flowgraph.analysis.fitting.likelihood import Points, in_years
from flowgraph.analysis.fitting.marginal import EffectsGuess, importance_sample
from flowgraph.analysis.fitting.particles import POINTS_A_STEP, FilteredProblem, require_few
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.hindcast.folds import Fold
from flowgraph.analysis.param_cells import cell_labels
from flowgraph.analysis.scores import Forecast, forecasts_of
from flowgraph.diagnostics import fail
from flowgraph.runtime.experiment import Trial

_FEWEST_EFFECTIVE = 0.25  # Of the size wanted
_MOST_POINTS_KEPT = 200  # With more observations, the pool keeps only their likelihood.
_KEPT = 8  # Particles from each filter


class Datum(NamedTuple):
    """What identifies one observation, in every alternative."""

    output: str
    label: str
    time: Any
    year: int


class Posterior(NamedTuple):
    """One fit: the problem with just its years, the points tried, and their weights."""

    problem: Problem | FilteredProblem
    pool: Pool
    found: Weighted

    def values(self, rows: np.ndarray) -> np.ndarray:
        return self.problem.unknowns.values(self.pool.positions[rows])


class Refitter:
    """Without noise to estimate, a run serves every fold, so all folds share one pool of points.

    Folds must come in order of what they know, for no later year to guide an earlier search.
    """

    def __init__(
        self,
        alternative: Alternative,
        params: Sequence[str],
        particles: int | None,
        steps: int,
        tick: Callable[[], None],
    ) -> None:
        runner, options = alternative.runner, replace(alternative.options, replicates=None)
        self.seed, self.most, self.tick = options.seed, POINTS_A_STEP * steps, tick
        self.problem = (
            Problem(runner, options, params, None, self._waiting)
            if particles is None
            else FilteredProblem(runner, options, params, None, particles, self._waiting)
        )
        require_few(len(self.problem.start))
        self.points, model = self.problem.points, self.problem.experiment.model
        self.data: list[Datum] = []
        for points in self.points:
            labels = cell_labels(
                {d: model.dimensions[d] for d in model.outputs[points.output].dims}
            )
            rows = zip(points.cells, points.times.tolist(), points.years.tolist(), strict=True)
            self.data += [Datum(points.output, labels[cell], *when) for cell, *when in rows]
        self.years = np.concatenate([points.years for points in self.points])
        self._each_year = np.unique(self.years)
        self._shared: Pool | None = None
        if isinstance(self.problem, Problem) and not self.problem.effects:
            self._shared = Pool(self.problem.unknowns, self._by_year, self._random())
        self._keeps_values = bool(
            isinstance(self.problem, Problem)
            and self._shared
            and (self.problem.is_deterministic or not self.problem.held)
            and len(self.data) <= _MOST_POINTS_KEPT
        )
        self._latest: dict[frozenset[int], Posterior] = {}

    def _waiting(self, _: float) -> None:
        self.tick()

    def _random(self, *years: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 4, *(year % 2**32 for year in years)])

    def _by_year(self, values: np.ndarray) -> np.ndarray:
        """Each year's log likelihood, and then any modelled values and errors that are kept."""
        problem = self.problem
        assert isinstance(problem, Problem)

        def keep(trial: Trial) -> np.ndarray:
            each = np.hstack([points.log_densities(trial) for points in self.points])
            sums = [each[:, self.years == year].sum(axis=1) for year in self._each_year]
            return np.column_stack(
                [*sums, *(_at(self.points, trial) if self._keeps_values else ())]
            )

        no_effects = np.zeros((len(values), 0))
        return problem.batches.run(
            len(values),
            lambda rows: problem.design(values[rows], no_effects[rows]),
            keep,
            self._waiting,
        )

    def fit(self, known: frozenset[int], size: float) -> Posterior:
        """The posterior given the `known` years, worth `size` independent draws if it can be."""
        self.tick()
        if self._shared:
            columns = np.flatnonzero(np.isin(self._each_year, list(known)))
            found = self._shared.sample(lambda rows: rows[:, columns].sum(axis=1), size, self.most)
            posterior = Posterior(self.problem, self._shared, found)
        else:
            problem, pool = self._own_pool(known)
            posterior = Posterior(
                problem, pool, pool.sample(lambda rows: rows[:, 0], size, self.most)
            )
            self._latest = {**dict(list(self._latest.items())[-1:]), known: posterior}
        if posterior.found.effective_size < _FEWEST_EFFECTIVE * size:
            self._refuse(known, posterior)
        return posterior

    def _own_pool(self, known: frozenset[int]) -> tuple[Problem | FilteredProblem, Pool]:
        if known in self._latest:
            return self._latest[known][:2]
        problem, random = self.problem.within(known), self._random(*sorted(known))
        before = list(self._latest.values())[-1:]
        first = before[0].found.proposal if before else None
        if isinstance(problem, FilteredProblem):
            evaluate = lambda at: problem.log_likelihood(at, random, self._waiting)[:, None]  # noqa: E731
            return problem, Pool(problem.unknowns, evaluate, random, first)
        centre = problem.unknowns.values((first.centre if first else problem.start)[None])
        start = laplace_approximation(problem, centre, np.zeros(len(problem.effects)), 0.1).effects
        has_kink = find_kinks(problem, centre, start)

        def integrated(values: np.ndarray) -> np.ndarray:
            self.tick()
            starts = start[0]
            if pool.rounds and values.shape[1] and not has_kink.any():
                good = np.argsort(-np.nan_to_num(pool.results[:, 0], nan=-np.inf))[
                    : len(pool.results) // 2
                ]
                guess = EffectsGuess(pool.positions[good], pool.results[good, 1:])
                starts = guess(pool.proposed)
            return np.column_stack(importance_sample(problem, values, starts, has_kink, random))

        pool = Pool(problem.unknowns, integrated, random, first)
        return problem, pool

    def _refuse(self, known: frozenset[int], posterior: Posterior) -> None:
        problem, found = posterior.problem, posterior.found
        if isinstance(problem, FilteredProblem):
            centre = problem.unknowns.values(found.proposal.centre[None])[0]
            problem.checked_likelihood(centre, self._random())
        message = (
            f"The fit to {year_spans(sorted(known))} does not settle: {len(found.weights):,} runs are "
            f"worth only {found.effective_size:.0f} independent draws."
        )
        hint = "Give each param a `range` or a prior, fit fewer, or allow more --steps."
        fail("no-data", message, None, hint)

    def forecast(self, fold: Fold, size: float, replicates: int) -> dict[Datum, Forecast]:
        """The forecast of each observation of the fold's year."""
        posterior, random = self.fit(fold.known, size), self._random(fold.year)
        problem, wanted, is_due = (
            posterior.problem,
            in_years(self.points, [fold.year]),
            self.years == fold.year,
        )
        if isinstance(problem, FilteredProblem):
            values = posterior.values(posterior.found.rows(-(-replicates // _KEPT), random))
            if size > 100:
                problem.checked_likelihood(np.median(values, axis=0), random, self._waiting)
            trial = problem.filter(values, random, self._waiting, _KEPT, wanted)[1]
            assert trial is not None
            modelled, spreads = _at(wanted, trial)
        elif self._keeps_values:
            kept = posterior.pool.results[
                posterior.found.rows(replicates, random), len(self._each_year) :
            ]
            modelled, spreads = (part[:, is_due] for part in np.split(kept, 2, axis=1))
        else:
            rows = posterior.found.rows(replicates, random)
            effects = posterior.pool.results[rows, 1 : 1 + len(problem.effects)]
            modelled, spreads = _at(
                wanted, problem.predict(posterior.values(rows), effects, random, self._waiting)
            )
        if (failed := np.isnan(modelled).any(axis=1).mean()) > 0.1:
            message = f"{failed:.0%} of the forecasts of {fold.year} fail, or have no value."
            fail("no-data", message, None, "Give the params a `range` within which the model runs.")
        found, first = [], 0
        for points in wanted:
            own = slice(first, first := first + len(points.values))
            found += forecasts_of(
                points.error, points.values, modelled[:, own].T, spreads[:, own].T
            )
        return dict(zip((item for item in self.data if item.year == fold.year), found, strict=True))


def _at(all_points: Sequence[Points], trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """The model's value and its error's argument at each observation, both `(runs, points)`."""
    modelled = [points.modelled(trial) for points in all_points]
    spreads = [points.spread(trial) for points in all_points]
    spreads = [
        own if spread is None else spread for own, spread in zip(modelled, spreads, strict=True)
    ]
    return np.hstack(modelled), np.hstack(spreads)  # type: ignore[arg-type]
