"""Warns of shares that can leave 0 to 1 while everything is within its declared range."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import islice, product
from typing import TYPE_CHECKING

from flowgraph.diagnostics import Diagnostic, Guard
from flowgraph.maths.intervals import Interval
from flowgraph.model.checked_model import CheckedModel, Formula, Parameter, Series, Window
from flowgraph.model.term_ranges import range_of
from flowgraph.model.terms import (
    AtLabel,
    Constant,
    Guarded,
    LabelPosition,
    Operation,
    RandomDraw,
    Reference,
    Term,
    apply,
    number,
)

if TYPE_CHECKING:
    import sympy

_MOST_CELLS = 30
_FAR_DRAW = 4.0  # In standard deviations


class _Unknown(Exception):
    """The share depends on something whose range the model does not state."""


def share_warnings(model: CheckedModel, live: set[str]) -> Iterator[Diagnostic]:
    formulas = [variable for name, variable in model.variables.items() if name in live]
    terms = [term for owner in (*formulas, *model.flows.values()) for term in owner.terms()]  # type: ignore[attr-defined]

    known: dict[Term, Interval] = {}
    for name in (action.name for action in model.schedule if action.kind == "compute"):
        for term in model.variables[name].terms():  # In order, so that recursion stays shallow
            _evident_range(term, model, known)
    for node in dict.fromkeys(node for term in terms for node in term.walk()):
        if not (isinstance(node, Guarded) and node.guard.code == "bad-share"):
            continue
        if not _is_a_share(_evident_range(node.args[0], model, known)) and (
            warning := _counterexample(node.args[0], node.guard, model)
        ):
            yield warning


def _evident_range(term: Term, model: CheckedModel, known: dict[Term, Interval]) -> Interval:
    """The range by interval arithmetic, which settles most shares without importing sympy."""
    if term not in known:
        variable = model.variables[term.name] if isinstance(term, Reference) else None
        if isinstance(variable, Formula):
            known[term] = _evident_range(variable.term, model, known)
        elif isinstance(variable, Parameter) and not _is_bounded(variable.limits):
            known[term] = Interval.around(*variable.values)
        elif isinstance(variable, Parameter | Series):
            known[term] = Interval(variable.limits.low, variable.limits.high)
        else:
            known[term] = range_of(term, [_evident_range(arg, model, known) for arg in term.args])
    return known[term]


def _is_a_share(values: Interval) -> bool:
    return not (values.low < 0 or values.high > 1)


def _is_bounded(limits: Guard) -> bool:
    return math.isfinite(limits.low) and math.isfinite(limits.high)


def _counterexample(share: Term, guard: Guard, model: CheckedModel) -> Diagnostic | None:
    dims = sorted(share.dims)
    for cell in islice(
        product(*(range(len(model.dimensions[name])) for name in dims)), _MOST_CELLS
    ):
        inliner = _Inliner(model)
        try:
            term = inliner.inlined(share, dict(zip(dims, cell, strict=True)))
        except (_Unknown, RecursionError):
            return None
        if not inliner.ranges and _is_a_share(_evident_range(term, model, {})):
            continue
        for trial, value in _trials(term, inliner.ranges):
            if not -1e-9 <= value <= 1 + 1e-9:
                causes = [inliner.describe(str(symbol), given) for symbol, given in trial.items()]
                causes += [
                    f"{name} is `{model.dimensions[name][index]}`"
                    for name, index in zip(dims, cell, strict=True)
                ]
                message = f"{guard.subject} can be {value:.3g}"
                if causes:
                    message += f" when {' and '.join(causes)}"
                hint = "That would stop a run. Narrow the ranges, or write `clip(..., 0, 1)`."
                return Diagnostic("share-can-stray", f"{message}.", guard.place, hint, "warning")
    return None


def _trials(
    term: Term, ranges: Mapping[str, tuple[float, float]]
) -> Iterator[tuple[dict[sympy.Symbol, float], float]]:
    import sympy

    from flowgraph.model.to_sympy import to_sympy, trial_values

    symbols = {name: sympy.Symbol(name, real=True) for name in ranges}

    def symbol(leaf: Term) -> sympy.Expr:
        assert isinstance(leaf, Reference)
        return symbols[leaf.name]

    try:
        expression = to_sympy(term, symbol)
    except TypeError:  # It compares a value that is not a real number.
        return
    yield from trial_values(expression, {symbols[name]: limits for name, limits in ranges.items()})


class _Inliner:
    """Writes a term out in full, down to the values that have a range."""

    def __init__(self, model: CheckedModel) -> None:
        self.model = model
        self.ranges: dict[str, tuple[float, float]] = {}
        self._phrases: dict[str, str] = {}
        self._done: dict[tuple[str, tuple[int, ...]], Term] = {}

    def describe(self, name: str, value: float) -> str:
        spoken = self.model.spoken(name) if name in self.model.variables else name
        return f"`{spoken}` is {self._phrases[name].format(value)}".rstrip()

    def _ranging(self, name: str, low: float, high: float, phrase: str) -> Term:
        self.ranges[name] = low, high
        self._phrases[name] = phrase
        return Reference(name)

    def inlined(self, term: Term, positions: Mapping[str, int]) -> Term:
        def change(node: Term) -> Term | None:
            match node:
                case Reference():
                    key = node.name, tuple(positions[name] for name in sorted(node.dims))
                    if key not in self._done:
                        self._done[key] = self._variable(node.name, positions)
                    return self._done[key]
                case LabelPosition():
                    return number(positions[node.dimension])
                case AtLabel(args=(value, Constant(value=position))):
                    return self.inlined(value, {**positions, node.dimension: int(position)})
                case RandomDraw():
                    return self._draw(node, [self.inlined(arg, positions) for arg in node.args])
                case Constant() | Operation() | Guarded():
                    return None
            raise _Unknown

        return term.rewrite(change)

    def _variable(self, name: str, positions: Mapping[str, int]) -> Term:
        variable = self.model.variables[name]
        if isinstance(variable, Formula):
            return self.inlined(variable.term, positions)
        if isinstance(variable, Window) and variable.how != "sum" and not variable.initially:
            return self._variable(variable.operand, positions)
        if isinstance(variable, Parameter | Series) and _is_bounded(variable.limits):
            return self._ranging(
                name, variable.limits.low, variable.limits.high, f"{{:.4g}} {variable.unit}"
            )
        if not isinstance(variable, Parameter):
            raise _Unknown
        cell = 0
        for dimension in variable.dims:
            cell = cell * len(self.model.dimensions[dimension]) + positions[dimension]
        if math.isnan(variable.values[cell]):
            raise _Unknown
        return number(variable.values[cell])

    def _draw(self, node: RandomDraw, args: list[Term]) -> Term:
        distribution, name = node.distribution, node.key
        if distribution.of_normal:
            deviate = self._ranging(name, -_FAR_DRAW, _FAR_DRAW, "drawn {:+.2g} sd from its centre")
            return distribution.of_normal(apply, deviate, *args)
        low, high = (
            end if isinstance(end, Term) else number(end) for end in distribution.support(*args)
        )
        if distribution.is_discrete or any(math.isinf(end.constant or 0) for end in (low, high)):
            raise _Unknown
        part = self._ranging(name, 0, 1, "drawn {:.0%} of the way up its range")
        return apply("+", low, apply("*", part, apply("-", high, low)))
