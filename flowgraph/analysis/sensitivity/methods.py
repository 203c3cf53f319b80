"""Elasticities, Morris's elementary effects and Sobol indices, with 90% bootstrap intervals."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from flowgraph.analysis.sensitivity import unordered
from flowgraph.analysis.sensitivity.factors import Factor
from flowgraph.analysis.sensitivity.responses import Responses

_LEVEL = 0.9
_RESAMPLES = 200
_ROUNDING = 1e-12
_BESIDE_THE_MEDIAN = 0.02
_GRID_LEVELS = 4


class Index(NamedTuple):
    """One measure of a target's sensitivity to a factor. `target` indexes `Responses.targets`."""

    target: int
    factor: str
    measure: str
    value: float
    low: float = math.nan
    high: float = math.nan
    within_luck: bool = False  # Other replicates could as well give no effect at all.


class Kink(NamedTuple):
    """A target's elasticities for a fall and for a rise of a factor, where they disagree."""

    target: int
    factor: str
    below: float
    above: float


class Elasticities(NamedTuple):
    """What `elasticities` finds. A factor is `lacking` if the model fails when it moves, or if its
    value is 0 or does not move."""

    indices: list[Index]
    lacking: list[str]
    kinks: list[Kink]


def sample_count(method: str, factors: list[Factor], samples: int) -> int:
    """The number of samples that a method evaluates. Each is run once for every replicate."""
    if method == "elasticity":
        return 1 + sum(len(factor.options[1:]) if factor.options else 2 for factor in factors)
    more = 2 if method == "sobol" else 1 + sum(factor.levels for factor in factors)
    return samples * (len(factors) + more)


def elasticities(responses: Responses, seed: int) -> Elasticities:
    """Elasticities by finite differences, moving one factor at a time from the baseline.

    A choice gets the relative change under each other option.
    """
    factors, count = responses.factors, len(responses.targets)
    moves = [(column, at) for column, factor in enumerate(factors) for at in _positions(factor)]
    samples = np.full((1 + len(moves), len(factors)), np.nan)
    for row, (column, at) in enumerate(moves, start=1):
        samples[row, column] = at
    draws = list(dict.fromkeys(factor.name for factor in factors if factor.kind == "chance"))
    found, failed = responses.run(samples, draws)
    model = responses.experiment.model
    sizes = [model.cells(model.variables[name].dims) for name in draws]
    first_columns = dict(zip(draws, count + np.cumsum([0, *sizes]), strict=False))

    # The samples use common random numbers, so one bootstrap of the replicates serves them all.
    replicates = len(responses.replicates)
    weights = np.random.default_rng(seed).multinomial(
        replicates, [1 / replicates] * replicates, _RESAMPLES
    )
    weights = np.vstack([np.ones(replicates), weights]) / replicates
    baseline_means = weights @ found[0, :, :count]
    indices: list[Index] = []
    kinks: list[Kink] = []
    lacking, row = [], 1
    for factor in factors:
        rows = list(range(row, row := row + len(_positions(factor))))
        if factor.kind == "choice":
            labels = [f"{factor.label} = {option}" for option in factor.options[1:]]
            steps = [(label, "change", 0, at, 1.0) for label, at in zip(labels, rows, strict=True)]
        else:
            if factor.kind == "chance":
                levels = found[[0, *rows], :, first_columns[factor.name] + factor.cells[0]].mean(
                    axis=1
                )
            else:
                levels = np.array([_baseline_level(factor, responses), factor.low, factor.high])
            # Where the model fails on one side, a one-sided difference replaces the central one.
            low, high = (0 if failed[at].any() else side for side, at in enumerate(rows, start=1))
            size = (levels[high] - levels[low]) / levels[0] if levels[0] else math.nan
            steps = [(factor.label, "elasticity", [0, *rows][low], [0, *rows][high], size)]
            if low and high and levels[0] and factor.kind != "chance":
                with np.errstate(all="ignore"):
                    changes = weights @ found[rows, :, :count] / baseline_means - 1
                kinks += _kinks(factor.label, levels[1:] / levels[0] - 1, changes)
        for label, measure, first, second, size in steps:
            if failed[second].any() or not abs(size) > 0:
                lacking.append(label)
                continue
            with np.errstate(all="ignore"):
                change = (
                    weights @ (found[second, :, :count] - found[first, :, :count]) / baseline_means
                )
            change[np.abs(change) < _ROUNDING] = 0
            is_luck = _could_be_zero(found[second, :, :count] - found[first, :, :count])
            indices += [
                item._replace(within_luck=bool(is_luck[item.target] and item.value))
                for item in _with_intervals(label, measure, change / size + 0, replicates > 1)
            ]
    return Elasticities(indices, lacking, kinks)


def _could_be_zero(changes: np.ndarray) -> np.ndarray:
    """For `(replicates, targets)` changes, whether a t-test at the 1% level allows a mean of 0."""
    from scipy.special import stdtrit

    if (count := len(changes)) < 2:
        return np.zeros(changes.shape[1], bool)
    margin = stdtrit(count - 1, 0.995) * changes.std(axis=0, ddof=1) / math.sqrt(count)
    # A tiny change with one sign throughout is real, however much its size differs.
    has_one_sign = ((changes > 0).all(axis=0) | (changes < 0).all(axis=0)) & (count >= 8)
    return np.asarray((abs(changes.mean(axis=0)) < margin) & ~has_one_sign)


def _is_mostly_luck(changes: np.ndarray) -> bool:
    """For `(pairs of samples, replicates)` changes, whether luck makes up half of their squares."""
    if (count := changes.shape[1]) < 2:
        return False
    return bool((changes.mean(axis=1) ** 2).sum() < 2 * changes.var(axis=1, ddof=1).sum() / count)


def _kinks(label: str, moves: np.ndarray, changes: np.ndarray) -> Iterator[Kink]:
    """The targets whose one-sided elasticities differ by more than a smooth curve or luck explains.

    `moves` are the factor's relative moves to its two ends, and `changes` the targets' relative
    changes there, as `(2, 1 + resamples, targets)`.
    """
    if not moves.min() < -_ROUNDING < _ROUNDING < moves.max():
        return
    with np.errstate(all="ignore"):
        below, above = changes / moves[:, None, None]
        # On a smooth curve the two sides differ in proportion to the size of the move.
        allowed = np.maximum(np.maximum(abs(below), abs(above)) / 3, 10 * np.abs(moves).max())
        is_kinked = (abs(above - below) > allowed).mean(axis=0) > 0.5 + _LEVEL / 2
    for target in np.flatnonzero(is_kinked & np.isfinite(above[0] - below[0])):
        yield Kink(int(target), label, float(below[0, target]), float(above[0, target]))


def _positions(factor: Factor) -> list[float]:
    """The positions, from 0 to 1, at which a factor is evaluated for its elasticity."""
    if factor.kind == "choice":
        return [(index + 0.5) / len(factor.options) for index in range(1, len(factor.options))]
    return (
        [0.5 - _BESIDE_THE_MEDIAN, 0.5 + _BESIDE_THE_MEDIAN] if factor.kind == "chance" else [0, 1]
    )


def _baseline_level(factor: Factor, responses: Responses) -> float:
    """A factor's baseline setting: 1 for a multiplier, and otherwise the mean of its values."""
    structure = responses.baseline.structure
    if factor.kind != "value" or factor.name not in structure.live:
        return 1.0
    written = float(responses.written(factor.name, structure)[list(factor.cells)].mean())
    return (factor.low + factor.high) / 2 if math.isnan(written) else written


def _with_intervals(
    label: str, measure: str, values: np.ndarray, is_random: bool
) -> Iterator[Index]:
    """An index for each target, with a percentile bootstrap interval if the runs are random.

    `values` is `(1 + resamples, targets)`, and its first row holds the estimates.
    """
    for target, column in enumerate(values.T):
        if np.isfinite(column[0]):
            has_interval = is_random and np.isfinite(column).all()
            ends = np.quantile(column[1:], [0.05, 0.95]) if has_interval else ()
            yield Index(target, label, measure, column[0], *ends)


def morris(responses: Responses, count: int, seed: int) -> list[Index]:
    """Morris screening along `count` trajectories.

    `mu_star` is the mean absolute elementary effect, and `sigma` the effects' standard deviation.
    """
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    factors, problem = responses.factors, _problem(responses)
    random = np.random.default_rng(seed)
    grid = sample(problem, count, num_levels=_GRID_LEVELS, seed=random)
    samples = _morris_samples(grid, factors, random)
    ends = np.cumsum([len(grid), *(count * factor.levels for factor in factors)])
    indices = []
    paths = grid.reshape(count, -1, len(factors))
    moved = np.abs(np.diff(paths, axis=1)).argmax(axis=2)  # The factor that each step moves
    for target, runs in _varying(responses, samples):
        values = runs.mean(axis=1)
        steps = np.diff(runs[: len(grid)].reshape(count, len(factors) + 1, -1), axis=1)
        on_grid, *by_level = np.split(values, ends[:-1])
        found = analyze(
            problem, grid, on_grid, _RESAMPLES, _LEVEL, num_levels=_GRID_LEVELS, seed=_seed(seed)
        )
        for at, factor in enumerate(factors):
            if factor.levels:
                effects = unordered.elementary_effects(by_level[at].reshape(count, -1))
                effect, sigma = float(effects.mean()), float(effects.std(ddof=1))
                half_width = NormalDist().inv_cdf(0.5 + _LEVEL / 2) * sigma / math.sqrt(count)
            else:
                effect, sigma, half_width = (
                    float(found[key][at]) for key in ("mu_star", "sigma", "mu_star_conf")
                )
            low, high = max(effect - half_width, 0), effect + half_width
            is_luck = _is_mostly_luck(steps[moved == at])
            indices += [
                Index(target, factor.label, "mu_star", effect, low, high, is_luck),
                Index(target, factor.label, "sigma", sigma, within_luck=is_luck),
            ]
    return indices


def _morris_samples(
    grid: np.ndarray, factors: Sequence[Factor], random: np.random.Generator
) -> np.ndarray:
    """The points of the trajectories, and then those at every level of each unordered factor."""
    # A distribution may be unbounded, so its levels are the midpoints of equally likely strata.
    is_stratified = [factor.kind in ("chance", "choice") for factor in factors]
    samples = np.where(is_stratified, (grid * (_GRID_LEVELS - 1) + 0.5) / _GRID_LEVELS, grid)
    paths = samples.reshape(-1, len(factors) + 1, len(factors))
    moves = np.abs(np.diff(paths, axis=1)).argmax(axis=1)  # (trajectories, factors)
    stepless = [(at, factor) for at, factor in enumerate(factors) if factor.levels]
    for at, factor in stepless:
        paths[..., at] = unordered.with_random_levels(paths[..., at], moves[:, at], factor, random)
    each = np.arange(len(paths))
    extra = (
        unordered.at_every_level(paths[each, moves[:, at]], at, factor.levels, random)
        for at, factor in stepless
    )
    return np.vstack([paths.reshape(grid.shape), *extra])


def sobol(responses: Responses, count: int, seed: int) -> list[Index]:
    """First-order and total Sobol indices, from Saltelli's design with `count` base samples."""
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    problem = _problem(responses)
    samples = sample(problem, count, calc_second_order=False, seed=np.random.default_rng(seed))
    indices = []
    for target, runs in _varying(responses, samples):
        values = runs.mean(axis=1)
        # Each block has a sample, then that sample with each factor changed in turn.
        blocks = runs.reshape(count, len(responses.factors) + 2, -1)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found = analyze(problem, values, False, _RESAMPLES, _LEVEL, seed=_seed(seed))
        for at, factor in enumerate(responses.factors):
            is_luck = _is_mostly_luck(blocks[:, 1 + at] - blocks[:, 0])
            for measure, key in (("first_order", "S1"), ("total", "ST")):
                value, half_width = float(found[key][at]), float(found[f"{key}_conf"][at])
                indices.append(
                    Index(
                        target,
                        factor.label,
                        measure,
                        value,
                        value - half_width,
                        value + half_width,
                        is_luck,
                    )
                )
    return indices


def _seed(seed: int) -> int:
    """A seed that is never 0, which SALib would treat as no seed."""
    return 1 + seed % (2**32 - 1)


def _problem(responses: Responses) -> dict[str, Any]:
    """SALib's description of the factors: the unit hypercube."""
    names = [f"x{index}" for index in range(len(responses.factors))]
    return {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}


def _varying(responses: Responses, samples: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Runs the samples, and yields each target's index and its `(samples, replicates)` values.

    A target is skipped if it is constant, or is not finite in some sample.
    """
    found, failed = responses.run(samples)
    if failed.any():
        responses.explain_failure(samples, failed)
    for target, values in enumerate(found.mean(axis=1).T):
        if np.isfinite(values).all() and np.ptp(values) > _ROUNDING * np.abs(values).max():
            if responses.progress:
                responses.progress(1)
            yield target, found[..., target]
