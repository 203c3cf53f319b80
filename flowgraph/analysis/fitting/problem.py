"""A model set up for fitting: the likelihood of any params and yearly effects, in batches."""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from flowgraph.analysis.batches import Batches
from flowgraph.analysis.fitting.likelihood import (
    LikelihoodTerms,
    Points,
    Years,
    in_years,
    packed_terms,
    points_to_fit,
    require_possible,
    steps_needed,
    unmatched_counts,
)
from flowgraph.analysis.fitting.unknowns import draw_of, find_unknowns
from flowgraph.analysis.param_cells import cell_names, is_discrete
from flowgraph.checks.pipeline import live_names
from flowgraph.diagnostics import fail
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel, PerReplicateInputs
from flowgraph.model.terms import DrawClock, RandomDraw
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design, Experiment, Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.lanes import lanes_for
from flowgraph.runtime.setup.options import RunOptions

MOST_EFFECTS = 600
_FURTHEST_SCORE = 8  # Beyond it the normal CDF rounds to 1.
_USUAL_BATCH = 64  # Runs
_PROBES = (-4, -1, 1, 4)  # The scores at which an effect is tried
_PROBED_POINTS = 12


class Noise(NamedTuple):
    """A yearly noise whose draws are estimated: the names of its cells, and its clock."""

    cells: list[str]
    clock: DrawClock


class Problem:
    """A compiled model with its unknowns, its observations and its random effects.

    An effect is one year's draw of one cell of a noise, expressed as a standard normal score.
    """

    def __init__(
        self,
        runner: Runner,
        options: RunOptions,
        params: Sequence[str],
        years: Years | None,
        progress: Progress | None,
    ) -> None:
        self.runner, self.unknowns = runner, find_unknowns(runner, options, params)
        self.start = np.array([item.first_position for item in self.unknowns.each])
        self.is_deterministic = options.deterministic
        self.options = replace(options, deterministic=True)
        fitted = frozenset(self.unknowns.written)
        model, _ = runner.prepare(options, PerReplicateInputs(fitted, only_observed=True))
        self.noises, held = _partition_draws(model, options.deterministic)
        self.held = list(held)
        self.held_noise = [name for name, draw in held.items() if draw.clock]
        for names in (self.held, self.held_noise) if model.has_whole_animals else ():
            names.append("the fates of whole animals")
        self.varied = PerReplicateInputs(
            fitted, chances=frozenset(self.noises), is_tolerant=True, only_observed=True
        )
        lanes = lanes_for(model, _USUAL_BATCH)
        self.experiment = runner.experiment(self.options, self.varied, progress, lanes)
        self.experiment.require_observations_placed()
        # For each effect: the key of its noise, the index of its year, and its cell
        self.effects: list[tuple[str, int, int]] = []
        self._drawing: list[Experiment] = []  # Made when first needed, and shared with copies

        first = self.at_start(1)
        trial = self.experiment.on_this_machine().run(first, progress)
        if trial.failed[0]:  # Run again, to stop with the reason.
            strict = self.varied._replace(is_tolerant=False)
            runner.experiment(self.options, strict, progress).run(first, progress)
        points = points_to_fit(self.experiment, trial, years)
        for own in points:
            require_possible(own, trial)
        self.unmatched = unmatched_counts(trial)
        self._candidates = self._every_effect()
        self._take(points)

    def within(self, years: Collection[int]) -> Problem:
        """The same problem with the observations of some years only."""
        narrowed = copy.copy(self)
        narrowed._take(in_years(self.points, years))
        return narrowed

    def _take(self, points: list[Points]) -> None:
        self.points, self.effects = points, []
        self.batches = Batches(self.experiment, keeps_short_work_local=True)
        if (stop := steps_needed(self.experiment, points)) < self.experiment.binding.timeline.stop:
            whole, values = self.batches, self.unknowns.values(self.start[None])
            expected = self.likelihood(values, np.zeros((1, 0))).log_likelihood
            self.batches = Batches(self.experiment.until(stop), keeps_short_work_local=True)
            # A result or a check of the whole run may fail in a shorter one.
            if self.likelihood(values, np.zeros((1, 0))).log_likelihood != expected:
                self.batches = whole
        self.add_effects(np.vstack([self.start, self.unknowns.spread_out(_PROBED_POINTS)]))

    def with_all_draws(self, progress: Progress | None = None) -> Experiment:
        """The experiment in which the draws that were held while fitting are random again."""
        if self.is_deterministic or not self.held:
            return self.experiment
        if not self._drawing:
            options = replace(self.options, deterministic=False)
            self._drawing.append(self.runner.experiment(options, self.varied, progress))
        return self._drawing[0]

    def predict(
        self,
        values: np.ndarray,
        effects: np.ndarray,
        random: np.random.Generator,
        progress: Progress | None = None,
    ) -> Trial:
        """Runs over all the years with these values and effects, and with all else drawn afresh."""
        experiment = self.with_all_draws(progress)
        fresh = {
            name: random.uniform(1e-16, 1, (experiment.years, len(noise.cells), len(values)))
            for name, noise in self.noises.items()
        }
        return experiment.run(self.design(values, effects, fresh), progress)

    def noise_left_out(self, values: np.ndarray, effects: np.ndarray) -> list[str]:
        """The names of the noise that was held at its centre, if it bears on what was observed."""
        if self.is_deterministic or not self.held_noise:
            return []
        runs = 16
        design = self.design(np.tile(values, (runs, 1)), np.tile(effects, (runs, 1)))
        trial = self.with_all_draws().run(replace(design, param_replicates=np.ones(runs)))
        modelled = np.hstack([points.modelled(trial) for points in self.points])
        return [] if np.isclose(modelled, modelled[0], equal_nan=True).all() else self.held_noise

    def add_effects(self, positions: np.ndarray) -> bool:
        """Adds the effects that change an observed value at any of `(points, unknowns)` positions.

        Returns whether there were any. An effect may do nothing at one point and much at another,
        as under a cap that is too low.
        """
        random, known = np.random.default_rng(0), set(self.effects)
        before, self.effects = len(known), self._candidates
        size = len(self.effects)
        for index, values in enumerate(self.unknowns.values(positions)):
            idle = [at for at, effect in enumerate(self.effects) if effect not in known]
            if not idle:
                break
            # One effect can also hide another, so every second point has the others at random.
            centre = random.standard_normal(size) if index % 2 else np.zeros(size)
            probes = np.tile(centre, (len(_PROBES), len(idle), 1))
            probes[:, range(len(idle)), idle] = np.array(_PROBES)[:, None]
            probes = np.vstack([centre, probes.reshape(-1, size)])
            expected = self.likelihood(np.tile(values, (len(probes), 1)), probes).expected
            differs = ~np.isclose(expected[1:], expected[0], rtol=1e-12, atol=0)
            differs &= ~np.isnan(expected[1:]) & ~np.isnan(expected[0])
            matters = differs.any(axis=1).reshape(len(_PROBES), -1).any(axis=0)
            known |= {self.effects[at] for at in np.compress(matters, idle)}
        self.effects = [effect for effect in self._candidates if effect in known]
        return len(known) > before

    def _every_effect(self) -> list[tuple[str, int, int]]:
        effects = [
            (name, year, cell)
            for name, noise in self.noises.items()
            for year in range(self.experiment.years)
            for cell in range(len(noise.cells))
        ]
        if (count := len(effects)) > MOST_EFFECTS:
            message = (
                f"The yearly noise has {count:,} values to estimate; the most is {MOST_EFFECTS}."
            )
            hint = "Shorten the run with --from and --to, or fix a noise with --set."
            fail("too-large", message, None, hint)
        return effects

    def design(
        self,
        values: np.ndarray,
        effects: np.ndarray,
        others: dict[str, np.ndarray] | None = None,
    ) -> Design:
        """The design that runs `(runs, unknowns)` values with `(runs, effects)` effects.

        `others` gives each noise's quantiles as `(years, cells, runs)`, and the effects are written
        into it. Without it, the years that are not estimated are at their median.
        """
        runs = len(values)
        chances = others or {
            name: np.full((self.experiment.years, len(noise.cells), runs), 0.5)
            for name, noise in self.noises.items()
        }
        given = special.ndtr(np.clip(effects, -_FURTHEST_SCORE, _FURTHEST_SCORE))
        for (name, year, cell), column in zip(self.effects, given.T, strict=True):
            if year < len(chances[name]):
                chances[name][year, cell] = column
        return Design(
            np.arange(1, runs + 1), values=self.unknowns.by_param(values), chances=chances
        )

    def at_start(self, runs: int) -> Design:
        """A design of `runs` runs at the starting values, with every effect at 0."""
        values = self.unknowns.values(np.tile(self.start, (runs, 1)))
        return self.design(values, np.zeros((runs, len(self.effects))))

    def likelihood(self, values: np.ndarray, effects: np.ndarray) -> LikelihoodTerms:
        """Runs `(runs, unknowns)` values with `(runs, effects)` effects against the observations."""
        return LikelihoodTerms.unpacked(
            self.batches.run(
                len(values),
                lambda rows: self.design(values[rows], effects[rows]),
                lambda trial: packed_terms(self.points, trial),
            )
        )

    def log_joint(self, values: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """The log likelihood plus the log prior of the effects, `(points, draws)`.

        `values` is `(points, unknowns)`, and `effects` is `(points, draws, effects)`.
        """
        count, draws, size = effects.shape
        terms = self.likelihood(np.repeat(values, draws, axis=0), effects.reshape(-1, size))
        return terms.log_likelihood.reshape(count, draws) - 0.5 * (effects**2).sum(axis=2)


def _partition_draws(
    model: CheckedModel, is_deterministic: bool
) -> tuple[dict[str, Noise], dict[str, RandomDraw]]:
    """Splits the draws into the yearly noises to estimate, by key, and the rest, by name."""
    yearly, others, live = {}, {}, live_names(model)
    for name, variable in model.variables.items():
        if name not in live or (draw := draw_of(variable)) is None:
            continue
        definitions = model.parsed.definitions
        statement = definitions.get(name if name in definitions else st.own_name(name))
        clock = draw.clock if isinstance(statement, st.Draw) else None
        is_estimable = not (is_discrete(statement) or is_deterministic)
        if clock and model.timing.draws_yearly(clock) and is_estimable:
            yearly[draw.key] = Noise(cell_names(variable, model), clock)
        else:
            others[st.own_name(name)] = draw
    return yearly, others
