"""The warnings that go with a fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from flowgraph.analysis.fitting.convergence import HIGHEST_R_HAT, LEAST_EFFECTIVE_SIZE
from flowgraph.analysis.fitting.likelihood import Points
from flowgraph.analysis.fitting.mode import Mode, Peak
from flowgraph.analysis.fitting.posterior import Chains
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.fitting.unknowns import Unknown, Unknowns
from flowgraph.diagnostics import counted, listing
from flowgraph.maths.observation_errors import ERRORS

_RIDGE = 0.02  # An eigenvalue; for two params it means a correlation beyond 0.98.
_PART_IN_A_RIDGE = 0.2  # The least loading on an eigenvector, relative to the largest
_LITTLE_NARROWED = 0.8  # The width of the posterior's 90% interval over the prior's
_TOO_SCATTERED = 2.0  # The variance of the residuals over that of the stated error
_UNLIKELY = 0.001


def cautions(
    unknowns: Unknowns, mode: Mode, rivals: Sequence[Peak], chains: Chains | None, is_rough: bool
) -> Iterator[str]:
    """Warns of poor convergence, of other peaks, and of params on a bound or poorly identified.

    `is_rough` says that the results rest on Laplace's approximation across a kink.
    """
    names = np.array([item.name for item in unknowns.each])
    if not mode.is_converged:
        yield "The search for the best values had not settled. Start it elsewhere with --set."
    if chains and not chains.is_converged:
        is_poor = (chains.r_hat > HIGHEST_R_HAT) | (chains.effective_size < LEAST_EFFECTIVE_SIZE)
        yield (
            f"The draws of {listing(names[is_poor])} have not converged, so do not rely on the "
            "intervals. Allow more --steps, fit fewer params, or narrow their ranges."
        )
    best = unknowns.values(mode.position[None])[0]
    if is_rough:
        yield (
            "The yearly noise acts through a kink, such as `min`, `max` or a threshold, so these "
            "values may be well off, and they have no intervals. Leave out --draws 0."
        )
    elif not chains and mode.is_too_sharp.any():
        yield (
            f"The peak is too lopsided to give an interval for {listing(names[mode.is_too_sharp])}. "
            "Leave out --draws 0."
        )
    ridges = _ridges(mode)
    on_ridges = [index for group in ridges for index in group]
    for rival in rivals:
        differs = np.abs(rival.position - mode.position) > rival.widths
        differs[on_ridges] = False  # The ends of a curved ridge also have a valley between them.
        if differs.any():
            other = unknowns.values(rival.position[None])[0]
            shown = ", ".join(f"`{names[at]}` = {other[at]:.4g}" for at in np.flatnonzero(differs))
            yield (
                f"The data are fitted about as well by a second peak, at {shown}, so one value and "
                "interval mislead. Rule one peak out with a `range` or a prior."
            )
    for index, item in enumerate(unknowns.each):
        if mode.is_idle[index]:
            yield (
                f"`{item.name}` makes no difference to what was observed near its best value, so "
                "that value is arbitrary."
            )
        elif mode.is_on_bound[index]:
            bound = min(item.low, item.high, key=lambda end: abs(end - best[index]))
            yield f"`{item.name}` fits best on its bound of {bound:g}: the range sets it, not the data."
        elif chains:
            ends = item.value(np.quantile(chains.positions[..., index], [0.05, 0.95]))
            yield from vagueness_cautions(item, ends[1] - ends[0])
    for group in ridges:
        yield (
            f"The data cannot tell {listing(names[group])} apart: a change in one is made up for by "
            "the rest. Fix one, or give it a prior."
        )


def vagueness_cautions(item: Unknown, interval_width: float) -> Iterator[str]:
    if interval_width > _LITTLE_NARROWED * item.prior_width:
        yield f"The data say little about `{item.name}`: it is nearly as uncertain as before."


def held_noise_cautions(problem: Problem, values: np.ndarray, effects: np.ndarray) -> Iterator[str]:
    if held_noise := problem.noise_left_out(values, effects):
        yield (
            f"The noise {listing(held_noise)} was held at its central value, so the intervals leave "
            "it out and the best values may be biased. Add --particles 1000 to take it in. If you "
            "meant to hold it, add --deterministic."
        )


def unmatched_cautions(unmatched: Mapping[str, int]) -> Iterator[str]:
    for name, count in unmatched.items():
        yield (
            f"The fit leaves out {counted(count, 'observation')} of `{name}`, for which the model "
            "has no value at the starting values: the brood has not finished, or the value is 0/0. "
            "Run longer with --to, or leave those rows out."
        )


def fraction_cautions(all_points: Sequence[Points]) -> Iterator[str]:
    for points in all_points:
        if ERRORS[points.error].is_count and len(odd := points.values[points.values % 1 != 0]):
            yield (
                f"`{points.output}` has a `{points.error}` error, which is for whole counts, but the data "
                f"include {odd[0]:g}. The intervals then depend on the unit of the data. Observe "
                "the raw counts, or use `error lognormal(sdlog)`."
            )


def data_cautions(problem: Problem, best: np.ndarray, effects: np.ndarray) -> Iterator[str]:
    """Warns where the data, or the model's noise, are not as the likelihood assumes.

    `best` is `(1, unknowns)`, and `effects` is `(1, effects)`.
    """
    yield from held_noise_cautions(problem, best, effects)
    yield from unmatched_cautions(problem.unmatched)
    yield from fraction_cautions(problem.points)
    terms, first = problem.likelihood(best, effects), 0
    total = sum(len(points.values) for points in problem.points)
    with np.errstate(all="ignore"):
        squares = np.nan_to_num(terms.gradient[0] ** 2 / terms.information[0])
    for points in problem.points:
        count = len(points.values)
        own, first = squares[first : first + count].sum(), first + count
        # Pearson's chi-squared test, with the unknowns shared among the outputs by their size.
        freedom = max(count * (1 - best.size / total), 1)
        if own > _TOO_SCATTERED * freedom and special.chdtrc(freedom, own) < _UNLIKELY:
            cure = (
                "add yearly noise, or use `error negative_binomial(size)` and fit `size`"
                if points.error in ("poisson", "binomial")
                else "make the error a param and fit it too"
            )
            yield (
                f"The observations of `{points.output}` lie {np.sqrt(own / freedom):.3g} times as "
                "far from the fitted model as their `error` allows, so the intervals are too "
                "narrow or the model is wrong. Look at the plot, and at what each stock `starts` at. "
                f"If the model follows the data, {cure}."
            )


def _ridges(mode: Mode) -> list[list[int]]:
    """Groups of unknowns that the data cannot identify separately, as lists of indices.

    They come from the eigenvectors with small eigenvalues of the Hessian, scaled to a unit
    diagonal.
    """
    free = np.flatnonzero(mode.is_free & (np.diag(mode.hessian) > 0))
    hessian = mode.hessian[np.ix_(free, free)]
    scales = np.sqrt(np.diag(hessian))
    eigenvalues, eigenvectors = np.linalg.eigh(hessian / np.outer(scales, scales))
    groups: list[set[int]] = []
    for axis in eigenvectors.T[eigenvalues < _RIDGE]:
        group = set(free[np.abs(axis) > _PART_IN_A_RIDGE * np.abs(axis).max()].tolist())
        joined = group.union(*(other for other in groups if other & group))
        groups = [other for other in groups if not other & group] + [joined]
    return [sorted(group) for group in groups if len(group) > 1]
