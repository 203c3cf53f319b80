"""The values of params that make an output greatest or least, under common random numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np

from flowgraph.analysis.param_cells import picked_cells
from flowgraph.analysis.risks import is_below, wilson_interval, with_outputs
from flowgraph.analysis.sensitivity.cautions import mean_warnings
from flowgraph.analysis.sensitivity.factors import Factor, FactorReader, Structure, require_disjoint
from flowgraph.analysis.sensitivity.methods import Index
from flowgraph.analysis.sensitivity.responses import Responses
from flowgraph.diagnostics import fail, listing
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import name_and_labels
from flowgraph.model.checked_model import Parameter
from flowgraph.runtime.common.failures import is_random
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import full_target

REPLICATES_FOR_A_RISK = 1000
MOST_PARAMS = 20
_FIRST_POINTS = 32  # For each param
_MOST_GENERATIONS = 300
_CLOSE_ENOUGH = {True: 2e-3, False: 1e-9}  # As a part of each range, with and without luck
_PROFILE_POINTS = 21
_SMALLER = "Name fewer params, lower --replicates, or shorten the run."


class Goal(NamedTuple):
    """What to make greatest or least, and the risks that may be run."""

    output: str
    minimise: bool = False
    below: Mapping[str, float] = {}
    risk: float | None = None


class Result(NamedTuple):
    """The output at some values, `(points,)`, and the chance of each fall, `(points, thresholds)`."""

    mean: np.ndarray
    standard_error: np.ndarray
    chances: np.ndarray


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best values, and how the output and the risks change around them."""

    goal: Goal
    options: RunOptions
    responses: Responses
    values: np.ndarray  # (params,)
    present: np.ndarray  # The same, as the model has them
    results: dict[str, Result]  # At the "best" and "present" values, and the best with "fresh" luck
    profiles: list[tuple[np.ndarray, Result]]  # Along each param, with the others at their best
    runs: int
    warnings: list[str]
    notes: list[str]


class _Responses(Responses):
    """Gives each run's mean of the output, and then whether it fell below each threshold."""

    thresholds: Mapping[str, float]

    def columns(self, trial: Trial) -> list[np.ndarray]:
        falls = (
            is_below(trial.arrays[name].values, level).reshape(-1, len(trial.failed)).any(axis=0)
            for name, level in self.thresholds.items()
        )
        return [*super().columns(trial), *map(np.asarray, falls)]


class _Search:
    """Evaluates points, which have a position from 0 to 1 in each param's range."""

    def __init__(self, responses: _Responses, goal: Goal) -> None:
        self.responses, self.goal, self.runs, self.failures = responses, goal, 0, 0

    def result(self, points: np.ndarray) -> Result:
        found, failed = self.responses.run(points)
        self.runs, self.failures = self.runs + failed.size, self.failures + int(failed.any())
        values = np.where(failed, np.nan, found[..., 0])
        error = values.std(axis=1) / math.sqrt(max(values.shape[1] - 1, 1))
        return Result(values.mean(axis=1), error, found[..., 1:].mean(axis=1))

    def costs(self, points: np.ndarray) -> np.ndarray:
        """For each point, its excess of risk and then its loss. The first counts before the second."""
        found = self.result(points)
        excess = np.maximum(found.chances - (self.goal.risk or 0) - 1e-12, 0).sum(axis=1)
        loss = found.mean if self.goal.minimise else -found.mean
        return np.where(np.isfinite(loss)[:, None], np.column_stack([excess, loss]), np.inf)

    def best(
        self, present: np.ndarray, seed: int, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best point and its costs: a wide sample, and then differential evolution from its best."""
        from scipy.optimize import differential_evolution
        from scipy.stats import qmc

        count = len(present)
        corners = np.array(
            list(product((0.0, 1.0), repeat=count)) if count < 5 else np.empty((0, count))
        )
        spread = qmc.Halton(count, seed=seed).random(_FIRST_POINTS * count)
        points = np.vstack([np.clip(np.nan_to_num(present, nan=0.5), 0, 1), corners, spread])
        costs = self.costs(points)
        if not np.isfinite(costs).any():
            self._refuse(points)
        order = np.lexsort(costs.T[::-1])
        losses = costs[np.isfinite(costs[:, 1]), 1]
        self.is_flat = bool(np.ptp(losses) <= 1e-12 * abs(losses).max())
        worst = losses.max() + np.ptp(losses) + abs(losses).max() + 1

        def penalised(trials: np.ndarray) -> np.ndarray:
            excess, loss = self.costs(trials.T).T
            return np.where(
                excess > 0, worst + abs(worst) * np.minimum(excess, 1e6), np.minimum(loss, worst)
            )

        def has_converged(intermediate_result: Any) -> bool:
            return bool(np.ptp(intermediate_result.population, axis=0).max() < tolerance)

        found = differential_evolution(
            penalised,
            [(0, 1)] * count,
            init=points[order[: 6 + 6 * count]],
            maxiter=0 if self.is_flat else _MOST_GENERATIONS,
            tol=0,
            seed=seed,
            callback=has_converged,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        self.is_finished = self.is_flat or found.nit < _MOST_GENERATIONS
        at_ends = np.where(
            found.x < 5 * tolerance, 0, np.where(found.x > 1 - 5 * tolerance, 1, found.x)
        )
        points = np.array([points[order[0]], at_ends, found.x])
        costs = self.costs(points)
        at = np.lexsort(costs.T[::-1])[0]
        return points[at], costs[at]

    def polished(self, point: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """One Newton step, since values alone cannot place a smooth peak to more than eight digits."""
        step = 4e-6
        free = np.flatnonzero((point > 2 * step) & (point < 1 - 2 * step))
        if not len(free):
            return point
        moves = step * np.eye(len(point))[free]
        pairs = list(combinations_with_replacement(range(len(free)), 2))
        corners = [
            a * moves[i] + b * moves[j] for i, j in pairs for a, b in product((1, -1), repeat=2)
        ]
        excess, loss = self.costs(point + np.vstack([moves, -moves, *corners])).T
        if excess.any():
            return point
        rises, falls, around = np.split(loss, [len(free), 2 * len(free)])
        curvature = np.zeros((len(free), len(free)))
        for (i, j), four in zip(pairs, around.reshape(-1, 4), strict=True):
            curvature[i, j] = curvature[j, i] = four @ [1, -1, -1, 1] / 4
        moved = point - np.linalg.lstsq(curvature, (rises - falls) / 2, rcond=None)[0] @ moves
        if not np.allclose(moved, point, rtol=0, atol=step):
            return point
        return moved if (self.costs(moved[None])[0] <= costs + 1e-14 * abs(costs)).all() else point

    def _refuse(self, points: np.ndarray) -> None:
        if (failed := self.responses.run(points)[1]).any():
            self.responses.explain_failure(points, failed)
        message = f"`{self.goal.output}` is empty in some runs at every value that was tried."
        fail("bad-option", message, None, "Give it a value where it would be 0/0, with `if`.")


def find_optimum(
    runner: Runner,
    options: RunOptions,
    goal: Goal,
    params: Mapping[str, Any],
    progress: Progress | None = None,
) -> Optimum:
    """`params` maps each param to its span, or to None for its `range`."""
    _require_sound(goal, params)
    output, labels = name_and_labels(goal.output)
    options, (output, *watched) = with_outputs(runner, options, [output, *goal.below])
    goal = goal._replace(output=output, below=dict(zip(watched, goal.below.values(), strict=True)))
    structure = Structure.of(runner, options)
    factors = list(_factors(runner, options, structure, params))
    require_disjoint(factors)
    has_luck = is_random(runner.prepare(options)[0]) and not options.deterministic
    if goal.below and not options.replicates:
        options = replace(options, replicates=REPLICATES_FOR_A_RISK)
    replicates = options.replicate_numbers(True)[: None if has_luck else 1]
    responses = _Responses(runner, {(): (options, structure)}, factors, [output], replicates, None)
    responses.thresholds, responses.progress = goal.below, progress and (lambda _: progress(0))
    responses.keep_only(_one_cell(output, labels, responses))
    responses.baseline.batches.require_time_for(
        300 * len(factors) * len(replicates), _SMALLER, responses.unchanged
    )

    search = _Search(responses, goal)
    present = np.array(
        [responses.written(f.name, structure)[list(f.cells)].mean() for f in factors]
    )
    lows, highs = np.array([(factor.low, factor.high) for factor in factors]).T
    point, costs = search.best(
        (present - lows) / (highs - lows), options.seed, _CLOSE_ENOUGH[has_luck]
    )
    if costs[0] > 0:
        least = search.result(point[None]).chances.max()
        message = f"No values within the ranges keep the risk under {goal.risk:g}: the least is {least:.3g}."
        fail("no-optimum", message, None, "Allow more with --risk, or widen a range.")
    point = point if has_luck or search.is_flat else search.polished(point, costs)
    results = {"best": search.result(point[None])}
    if np.isfinite(present).all():
        results["present"] = search.result(np.full((1, len(point)), np.nan))
    profiles = [_profile(search, point, at) for at in range(len(point))]
    if has_luck:
        responses.replicates = replicates + replicates.max()
        results["fresh"], responses.replicates = search.result(point[None]), replicates
    warnings = list(mean_warnings(responses, [Index(0, "", "", 0)], "optimise", options.seed))
    warnings += _warnings(search, results, len(replicates))
    notes = list(_notes(search, factors, point, profiles))
    values = np.array([factor.setting(at) for factor, at in zip(factors, point, strict=True)])
    return Optimum(
        goal, options, responses, values, present, results, profiles, search.runs, warnings, notes
    )


def _require_sound(goal: Goal, params: Mapping[str, Any]) -> None:
    if not isinstance(goal.output, str) or not 0 < len(params) <= MOST_PARAMS:
        fail("bad-option", f"Name one output, and then from 1 to {MOST_PARAMS} params to choose.")
    if bool(goal.below) != (goal.risk is not None):
        hint = "Give both, as in --below adults=50 --risk 0.05."
        fail("bad-option", "A limit on a risk needs a threshold and a chance.", None, hint)
    if goal.risk is not None and not (isinstance(goal.risk, numbers.Real) and 0 <= goal.risk < 1):
        fail(
            "bad-option",
            f"The risk is a chance from 0 to under 1, not {goal.risk!r}.",
            None,
            "For 5%, write 0.05.",
        )


def _factors(
    runner: Runner, options: RunOptions, structure: Structure, params: Mapping[str, Any]
) -> Iterator[Factor]:
    reader = FactorReader(runner, {(): (options, structure)}, 0)
    for text, span in params.items():
        name = full_target(
            name_and_labels(text)[0], structure.model.parsed, (st.Param, st.Draw), "param"
        )
        param = structure.model.variables[name]
        ends = (
            (param.limits.low, param.limits.high) if isinstance(param, Parameter) else (math.inf,)
        )
        if span is None and not np.isfinite(ends).all():
            hint = f'Give it a `range` in the model, or a span: "{text}=0 to 1".'
            fail("bad-option", f"`{text}` has no range to search.", None, hint)
        yield from reader.named(text, ends if span is None else span)


def _one_cell(output: str, labels: tuple[str, ...], responses: Responses) -> int:
    model = responses.experiment.model
    cells = picked_cells(model.outputs[output], labels, model)
    if len(cells) > 1 or model.outputs[output].grouped_by:
        dims = listing(responses.arrays[output].dimensions)
        hint = f'Pick a label, as in "{output} at LABEL", or add an output that sums them.'
        fail(
            "bad-option",
            f"`{output}` differs by {dims}, and only one number can be best.",
            None,
            hint,
        )
    return cells[0]


def _profile(search: _Search, point: np.ndarray, at: int) -> tuple[np.ndarray, Result]:
    points = np.tile(point, (_PROFILE_POINTS + 1, 1))
    points[:, at] = np.sort(np.append(np.linspace(0, 1, _PROFILE_POINTS), point[at]))
    return search.responses.factors[at].setting(points[:, at]), search.result(points)


def _warnings(search: _Search, results: dict[str, Result], replicates: int) -> Iterator[str]:
    goal = search.goal
    if search.is_flat:
        yield f"`{goal.output}` is the same at every value that was tried, so none is best."
    if not search.is_finished:
        yield "The search had not settled when it stopped. Narrow the spans, or name fewer params."
    if "fresh" in results and goal.risk is not None:
        chance = results["fresh"].chances.max()
        if wilson_interval(chance, replicates)[0] > goal.risk:
            yield (
                f"With fresh luck the risk at these values is {chance:.3g}, which is over the limit. "
                f"They suit the luck of these replicates: use --replicates {4 * replicates}."
            )


def _notes(
    search: _Search,
    factors: list[Factor],
    point: np.ndarray,
    profiles: list[tuple[np.ndarray, Result]],
) -> Iterator[str]:
    for factor, position, (_, along) in zip(factors, point, profiles, strict=True):
        known = along.mean[np.isfinite(along.mean)]
        if np.ptp(known) <= 1e-12 * abs(known).max():
            yield f"with the others at their best, `{factor.label}` makes no difference to the output"
        elif position in (0, 1):
            yield f"`{factor.label}` is at the end of its range, so a better value may lie beyond"
    if search.failures:
        yield "the model fails at some values within the ranges, and those were passed over"
