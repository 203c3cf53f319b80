"""Scores each alternative on years that it was not fitted to, and weights them by those scores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowgraph.analysis.batches import DRAWS
from flowgraph.analysis.compare.alternatives import Alternative, alternatives
from flowgraph.analysis.compare.comparison import Question
from flowgraph.analysis.compare.forecasts import own_params
from flowgraph.analysis.fitting.cautions import (
    fraction_cautions,
    held_noise_cautions,
    unmatched_cautions,
)
from flowgraph.analysis.fitting.convergence import LEAST_EFFECTIVE_SIZE
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.fitting.unknowns import uncertain_params
from flowgraph.analysis.fitting.variant import Calibration
from flowgraph.analysis.hindcast import stacking
from flowgraph.analysis.hindcast.folds import ROLLING, Fold, Folds
from flowgraph.analysis.hindcast.naive import naive_forecasts
from flowgraph.analysis.hindcast.refits import Datum, Refitter
from flowgraph.analysis.scores import Forecast
from flowgraph.diagnostics import fail
from flowgraph.language.parsed_model import full_name
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

WEIGHTED = "weighted"
_INNER_SIZE, _INNER_REPLICATES, _INNER_POINTS = 100, 256, 128  # For folds that only set weights

Forecasts = dict[Datum, Forecast]


@dataclass(frozen=True)
class Method:
    """How a hindcast is made."""

    name: str
    lead: int
    generation: int
    particles: int | None


@dataclass(eq=False)
class Hindcasts:
    """What a hindcast found. Forecasts are in logarithms for the outputs in `logarithmic`."""

    plan: HindcastPlan
    folds: Folds
    logarithmic: set[str]
    forecasts: dict[str, Forecasts] = field(default_factory=dict)  # By alternative or rule
    weights: dict[int | None, np.ndarray] = field(default_factory=dict)  # By year; None for all
    fits: list[Calibration] = field(default_factory=list)  # Of each alternative to all the years
    warnings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))


class HindcastPlan:
    """A hindcast, checked as far as it can be before anything runs."""

    def __init__(
        self, runners: Sequence[Runner], question: Question, method: Method, options: RunOptions
    ) -> None:
        self.question, self.method, self.options = question, method, options
        self.alternatives, self.notes = alternatives(runners, question.across, options, True)
        self.models = []
        for item in self.alternatives:
            with item.named_in_errors():
                self.models.append(item.runner.prepare(item.options)[0])
                self.models[-1].parsed.require_one_structure()
        self.origins = frozenset().union(*(origins(runner.files, options) for runner in runners))
        self.params = own_params(question.fit, self.models)
        if not question.fit:
            self.params = [uncertain_params(model) for model in self.models]

    @property
    def captions(self) -> dict[str, str]:
        """A short name for each alternative, in which only an ambiguous option names its choice."""
        options = [
            option
            for _, option in {pair for item in self.alternatives for pair in item.choices.items()}
        ]

        def caption(item: Alternative) -> str:
            parts = (
                f"{name}={own}" if options.count(own) > 1 else own
                for name, own in item.choices.items()
            )
            return item.name.removesuffix(item.structure) + ", ".join(parts)

        return {item.name: caption(item) for item in self.alternatives}

    def run(self, progress: Progress | None) -> Hindcasts:
        self._progress, self._done = progress, 0.0
        refitters = []
        for item, params in zip(self.alternatives, self.params, strict=True):
            with item.named_in_errors():
                particles, steps = self.method.particles, self.question.steps
                refitters.append(Refitter(item, params, particles, steps, self._tick))
            self._done += 0.3 / len(self.alternatives)
            if len(refitters) == 1:  # So that too few years are refused before the long work
                _ = self._folds(refitters).scored
        found = Hindcasts(self, self._folds(refitters), self._logarithmic(refitters))
        self._scored = self._shared_data(refitters)
        made = [
            self._forecasts(*pair, found) for pair in zip(self.alternatives, refitters, strict=True)
        ]
        for item, own in zip(self.alternatives, made, strict=True):
            found.forecasts[item.name] = {
                datum: forecast
                for fold in found.folds.scored
                for datum, forecast in own[fold].items()
            }
        if len(made) > 1:
            self._weigh(made, found)
        for fold in found.folds.scored:
            naive = naive_forecasts(self._scored, fold, self.method.lead, self.method.generation)
            for name, own_forecasts in naive.items():
                found.forecasts.setdefault(name, {}).update(own_forecasts)
        return found

    def _tick(self) -> None:
        if self._progress:
            self._progress(min(self._done, 1))

    def _folds(self, refitters: Sequence[Refitter]) -> Folds:
        years, counts = np.unique(refitters[0].years, return_counts=True)
        unknowns = max(len(item.problem.start) for item in refitters)
        counted = dict(zip(years.tolist(), counts.tolist(), strict=True))
        return Folds(self.method.name, self.method.lead, counted, unknowns, self.question.years)

    def _logarithmic(self, refitters: Sequence[Refitter]) -> set[str]:
        scales = {
            (own.output, own.error == "lognormal") for item in refitters for own in item.points
        }
        for name in (name for name, is_log in scales if is_log and (name, False) in scales):
            message = f"`{name}` has a `lognormal` error in only some alternatives."
            fail(
                "bad-option", message, None, "Scores in logarithms need it in all of them, or none."
            )
        return {name for name, is_log in scales if is_log}

    def _shared_data(self, refitters: Sequence[Refitter]) -> dict[Datum, float]:
        """The observations to score, on their scale. Every alternative must have the same."""
        each = []
        for item in refitters:
            values = [
                np.log(own.values) if own.error == "lognormal" else own.values
                for own in item.points
            ]
            each.append(dict(zip(item.data, np.concatenate(values).tolist(), strict=True)))
        observed = list(dict.fromkeys(datum.output for datum in each[0]))
        names = [full_name(text, observed, "observed output") for text in self.question.outputs]
        each = [{k: v for k, v in own.items() if k.output in (names or observed)} for own in each]
        for other, own in zip(self.alternatives, each, strict=True):
            for datum in (*own, *each[0]):
                if not np.isclose(own.get(datum, np.nan), each[0].get(datum, np.nan)):
                    message = (
                        f"`{other.name}` and `{self.alternatives[0].name}` do not have the same "
                        f"observation of `{datum.output}` at {datum.time}."
                    )
                    hint = "Give them the same data and dates, or name another with --output."
                    fail("bad-option", message, None, hint)
        return each[0]

    def _in_order(self, folds: Folds) -> Iterator[Fold]:
        """Every fold that is needed. In a rolling hindcast, none knows less than one before it."""
        is_weighted = len(self.alternatives) > 1
        outer = folds.inner(folds.every_year) if is_weighted else folds.scored
        yield from outer
        if is_weighted and self.method.name != ROLLING:
            inner = (own for fold in folds.scored for own in folds.inner(fold.known))
            yield from sorted(inner, key=lambda fold: sorted(folds.every_year - fold.known))

    def _forecasts(
        self, item: Alternative, refitter: Refitter, found: Hindcasts
    ) -> dict[Fold, Forecasts]:
        """One alternative's forecasts in every fold. Its fit to all the years is added to `found`."""
        folds, made = list(self._in_order(found.folds)), {}
        replicates = self.options.replicates if isinstance(self.options.replicates, int) else DRAWS
        with item.named_in_errors():
            for fold in folds:
                if fold in found.folds.scored:
                    own = refitter.forecast(fold, LEAST_EFFECTIVE_SIZE, replicates)
                else:
                    own = refitter.forecast(fold, _INNER_SIZE, _INNER_REPLICATES)
                    own = {datum: _thinned(forecast) for datum, forecast in own.items()}
                made[fold] = {datum: own[datum] for datum in own if datum in self._scored}
                self._done += 0.7 / len(self.alternatives) / len(folds)
            whole = refitter.fit(found.folds.every_year, LEAST_EFFECTIVE_SIZE)
        random = np.random.default_rng([self.options.seed, 5])
        draws = whole.values(whole.found.rows(max(self.question.draws, DRAWS), random))
        best, problem = np.median(draws, axis=0), refitter.problem
        found.fits.append(Calibration(problem, None, best, draws))
        cautions = [*unmatched_cautions(problem.unmatched), *fraction_cautions(problem.points)]
        if isinstance(problem, Problem):
            cautions += held_noise_cautions(
                problem, best[None], np.zeros((1, len(problem.effects)))
            )
        if whole.found.effective_size < LEAST_EFFECTIVE_SIZE:
            cautions.append(
                "The fits rest on few draws, so the scores are rough. Allow more --steps."
            )
        for text in cautions:
            found.warnings[text].append(item.name)
        return made

    def _weigh(self, made: Sequence[dict[Fold, Forecasts]], found: Hindcasts) -> None:
        """Adds the weighted forecast, whose weights in each fold rest on the years that it knows."""
        matrices: dict[Fold, dict[str, Any]] = {fold: defaultdict(float) for fold in made[0]}
        for fold, by_output in matrices.items():
            self._tick()
            for datum in made[0][fold]:
                by_output[datum.output] += stacking.crps_matrix([own[fold][datum] for own in made])

        def weights_within(known: frozenset[int]) -> np.ndarray:
            inner = [matrices[fold] for fold in found.folds.inner(known) if matrices[fold]]
            yearly = np.zeros((len(inner), len(made), len(made)))
            for output in dict.fromkeys(name for own in inner for name in own):
                own = np.array([year.get(output, yearly[0] * 0) for year in inner])
                yearly += own / (
                    np.diagonal(own.sum(axis=0)).min() or 1
                )  # So that units do not count
            return stacking.stacked_weights(yearly)

        found.weights[None], weighted = weights_within(found.folds.every_year), {}
        for fold in found.folds.scored:
            self._tick()
            weights = found.weights[fold.year] = weights_within(fold.known)
            for datum in made[0][fold]:
                weighted[datum] = stacking.mixture([own[fold][datum] for own in made], weights)
        found.forecasts = {WEIGHTED: weighted, **found.forecasts}


def _thinned(forecast: Forecast) -> Forecast:
    at = (np.arange(_INNER_POINTS) + 0.5) * len(forecast.sample) / _INNER_POINTS
    return forecast._replace(sample=forecast.sample[at.astype(int)])
