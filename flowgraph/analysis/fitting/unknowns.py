"""The numbers to be fitted: their priors, and scales on which they have no bounds."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from flowgraph.analysis.param_cells import cell_names, is_discrete, picked_cells
from flowgraph.checks.pipeline import live_names
from flowgraph.diagnostics import fail, listing
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import name_and_labels
from flowgraph.model.checked_model import CheckedModel, Formula, Parameter, Variable
from flowgraph.model.terms import (
    AtLabel,
    Guarded,
    RandomDraw,
    Reference,
    Term,
    constant_value,
    number,
)
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, full_target, overridden

_CLEAR_OF_A_BOUND = 0.01


@dataclass(frozen=True, eq=False)
class Unknown:
    """One number to be fitted. The search and the sampler move its `position`, which is unbounded."""

    name: str  # As the title of a column of `sample`
    variable: Variable
    cell: int
    start: float
    low: float
    high: float
    prior: Any = None  # A scipy distribution, or None for a flat one

    def value(self, position: np.ndarray) -> np.ndarray:
        """Maps unbounded positions to values between `low` and `high`."""
        if self.is_bounded:
            inside = self.low + (self.high - self.low) * special.ndtr(position)
            return np.minimum(inside, self.high)
        if math.isfinite(self.low):
            return self.low + np.exp(position)
        if math.isfinite(self.high):
            return self.high - np.exp(-position)
        return position * self._scale

    def log_slope(self, position: np.ndarray) -> np.ndarray:
        """Returns the log Jacobian, log(d value / d position), up to an additive constant."""
        if self.is_bounded:
            return -0.5 * position**2
        return position * (math.isfinite(self.low) - math.isfinite(self.high))

    @property
    def first_position(self) -> float:
        """The position of the starting value, moved slightly inward if that lies on a bound."""
        return self.position(self.start)

    def position(self, value: float) -> float:
        """The position of a value, moved slightly inward if that lies on a bound."""
        if self.is_bounded:
            part = (value - self.low) / (self.high - self.low)
            return special.ndtri(part if 0 < part < 1 else abs(part - _CLEAR_OF_A_BOUND))
        if math.isfinite(self.low):
            return math.log(value - self.low or _CLEAR_OF_A_BOUND * self._scale)
        if math.isfinite(self.high):
            return -math.log(self.high - value or _CLEAR_OF_A_BOUND * self._scale)
        return value / self._scale

    def spread_out(self, chances: np.ndarray) -> np.ndarray:
        """Positions across the prior, one for each of `chances` between 0 and 1.

        Without a prior or two bounds they lie around the start, on its side of zero: a rate or a
        capacity without a `range` is seldom meant to change sign.
        """
        if self.prior:
            least, most = self.prior.cdf([self.low, self.high])
            values = np.clip(self.prior.ppf(least + chances * (most - least)), self.low, self.high)
            return np.array([self.position(value) for value in values])
        scores = special.ndtri(chances)
        if self.is_bounded:
            return scores
        if self.start and math.isinf(self.low) and math.isinf(self.high):
            return self.first_position * np.exp(1.5 * scores)
        return self.first_position + 1.5 * scores

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high - self.low)

    @property
    def prior_width(self) -> float:
        """The width of the middle 90% of the prior or of the range, whichever is narrower."""
        width = 0.9 * (self.high - self.low)
        return min(width, np.ptp(self.prior.interval(0.9))) if self.prior else width

    @property
    def _scale(self) -> float:
        return abs(self.start) or 1.0


@dataclass(frozen=True, eq=False)
class Unknowns:
    """All the numbers of one fit, in the order of the columns of its arrays."""

    each: Sequence[Unknown]
    written: Mapping[str, np.ndarray]  # Every cell of each param that has an unknown

    def values(self, positions: np.ndarray) -> np.ndarray:
        """Maps positions to values. Both have the shape `(points, unknowns)`."""
        with np.errstate(over="ignore"):
            columns = [item.value(positions[:, i]) for i, item in enumerate(self.each)]
        return np.transpose(columns).reshape(positions.shape)

    def spread_out(self, count: int) -> np.ndarray:
        """A Latin hypercube of `(count, unknowns)` positions, the same for every seed."""
        random, chances = np.random.default_rng(0), (np.arange(count) + 0.5) / count
        columns = [item.spread_out(random.permutation(chances)) for item in self.each]
        return np.transpose(columns).reshape(count, len(self.each))

    def log_prior(self, values: np.ndarray) -> np.ndarray:
        terms = [item.prior.logpdf(values[:, i]) for i, item in enumerate(self.each) if item.prior]
        return sum(terms, np.zeros(len(values)))

    def log_slope(self, positions: np.ndarray) -> np.ndarray:
        return np.sum([item.log_slope(positions[:, i]) for i, item in enumerate(self.each)], axis=0)

    def by_param(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Turns values `(points, unknowns)` into an array `(cells, points)` for each param.

        Cells that are not fitted keep their written values.
        """
        params = {
            name: np.repeat(cells[:, None], len(values), axis=1)
            for name, cells in self.written.items()
        }
        for item, column in zip(self.each, values.T, strict=True):
            params[item.variable.name][item.cell] = column
        return params


def find_unknowns(runner: Runner, options: RunOptions, params: Sequence[str]) -> Unknowns:
    """Returns the unknowns for the named params, with their bounds, priors and starting values."""
    model, overrides = runner.prepare(options)
    definitions = model.parsed.definitions
    asked = [
        (full_target(name, model.parsed, (st.Param, st.Draw), "param"), labels)
        for name, labels in map(name_and_labels, params)
    ]
    names = {name for name, _ in asked}
    # Here every plain param has its written value, sampled or not, and every prior is in place.
    plain = {name for name, item in definitions.items() if isinstance(item, st.Param)}
    model = runner.checked(options.choose, overrides.bound - names | plain, options.save)
    live = live_names(model)
    found: dict[tuple[str, int], Unknown] = {}
    written = {}
    for name, labels in asked:
        variable = model.variables[name]
        _require_fittable(definitions[name], variable, labels, live)
        if isinstance(variable, Parameter):
            written[name] = overridden(variable, overrides, model)
            priors, limits = [None] * len(written[name]), variable.limits
        else:
            priors = _priors(variable, model, overrides, names)
            fixed = runner.checked(options.choose, overrides.bound | {name}).variables[name]
            assert isinstance(fixed, Parameter)
            limits = fixed.limits
            medians = np.clip([prior.median() for prior in priors], limits.low, limits.high)  # type: ignore[attr-defined]
            written[name] = (
                overridden(fixed, overrides, model) if name in overrides.values else medians
            )
        titles = cell_names(variable, model)
        for cell in picked_cells(variable, labels, model):
            prior = priors[cell]
            least, most = prior.support() if prior else (-math.inf, math.inf)
            low, high = max(limits.low, least), min(limits.high, most)
            if not low < high:
                fail("bad-option", f"`{titles[cell]}` has no room to vary.", variable.place)
            start = float(np.clip(written[name][cell], low, high))
            found[name, cell] = Unknown(titles[cell], variable, cell, start, low, high, prior)
    return Unknowns(list(found.values()), written)


def uncertain_params(model: CheckedModel) -> list[str]:
    """The params that have a distribution, can be fitted, and bear on what is observed."""
    observed = {item.output for item in model.observations.values()}
    outputs = {name: item for name, item in model.outputs.items() if name in observed}
    live = live_names(replace(model, outputs=outputs, checks=[]))
    return [
        item.own_name
        for name, item in model.parsed.definitions.items()
        if isinstance(item, st.Draw)
        and name in live
        and not (item.is_noise or item.correlations or is_discrete(item))
        and draw_of(model.variables[name])
        and not model.variables[name].labels_of
    ]


def require_params(runner: Runner, options: RunOptions, params: Sequence[str]) -> None:
    if not params:
        definitions = runner.prepare(options)[0].parsed.definitions
        known = [item.own_name for item in definitions.values() if item.keyword == "param"]
        fail("bad-option", "No param is named to fit.", None, f"The model has {listing(known)}.")


def _require_fittable(
    statement: st.Definition, variable: Variable, labels: tuple[str, ...], live: Collection[str]
) -> None:
    why, hint = "", ""
    if statement.keyword == "noise":
        why, hint = (
            "it is noise",
            "Yearly noise is estimated unasked. Name the param of its spread.",
        )
    elif variable.labels_of:
        why = "it is a label"
    elif variable.name not in live:
        why = "nothing in this run depends on it"
    elif isinstance(statement, st.Draw) and statement.correlations:
        why, hint = (
            "it is `correlated`, and priors are independent",
            "Take out that clause in a variant.",
        )
    elif is_discrete(statement):
        why, hint = "it takes whole numbers only", "Give it a `range` or a continuous distribution."
    elif isinstance(statement, st.Draw) and labels:
        why, hint = "its labels share one distribution", "Fit them all: leave out the `at`."
    if why:
        fail(
            "bad-option", f"`{statement.own_name}` cannot be fitted: {why}.", statement.place, hint
        )


def draw_of(variable: Variable) -> RandomDraw | None:
    """Returns the first random draw in a variable's terms, or None."""
    return next((draw for term in variable.terms() for draw in term.find(RandomDraw)), None)


def _priors(
    variable: Variable, model: CheckedModel, overrides: Overrides, fitted: Collection[str]
) -> list[Any]:
    def worked_out(term: Term, labels: dict[str, int]) -> float | None:
        def known(node: Term) -> Term | None:
            if isinstance(node, Guarded):
                return node.args[0].rewrite(known)
            other = model.variables[node.name] if isinstance(node, Reference) else None
            if other is None or other.name in fitted:
                return None
            if isinstance(other, Parameter) and set(other.dims) <= set(labels):
                cells = overridden(other, overrides, model).reshape(_shape(other, model))
                return number(cells[tuple(labels[name] for name in other.dims)])
            return other.term.rewrite(known) if isinstance(other, Formula) else None

        # `at` moves to another label, at which the params were not looked up.
        is_moved = any(node.refs for node in term.find(AtLabel))
        return None if is_moved else constant_value(term.rewrite(known), labels)

    from scipy import stats  # Slow to import, and many fits have flat priors only.

    draw = draw_of(variable)
    assert draw is not None
    priors = []
    for cell in np.ndindex(*_shape(variable, model)):
        labels = dict(zip(variable.dims, cell, strict=True))
        arguments = [worked_out(term, labels) for term in draw.args]
        subject = f"The prior of `{model.spoken(variable.name)}`"
        if None in arguments:
            hint = "Write it with numbers, or with params that are neither drawn nor fitted."
            fail("bad-option", f"{subject} is not fixed.", variable.place, hint)
        with np.errstate(all="ignore"):
            priors.append(draw.distribution.scipy(stats, *np.array(arguments)))
            if not np.isfinite(priors[-1].median()):
                fail("bad-option", f"{subject} has no spread, or is impossible.", variable.place)
    return priors


def _shape(variable: Variable, model: CheckedModel) -> list[int]:
    return [len(model.dimensions[name]) for name in variable.dims]
