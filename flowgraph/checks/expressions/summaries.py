"""Totals, means, extremes and final values over a run, a year or a brood."""

from __future__ import annotations

from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, refuse_temperature, simplified, written
from flowgraph.diagnostics import Place, fail
from flowgraph.language.expressions import Call
from flowgraph.model.checked_model import Aggregate, CheckedModel, Formula, Reading
from flowgraph.model.terms import (
    AggregateRead,
    AtLabel,
    BroodPart,
    Constant,
    Reduction,
    Reference,
    Term,
    apply,
)
from flowgraph.model.units import DAY, Unit


def summary_over_time(call: Call, value: Typed, scope: Scope) -> Typed:
    """Checks `total`, `mean`, `min`, `max` or `final` over the period of an output or check.

    "count" adds up a value once in each step, whatever the step's length.
    """
    how = call.function.text
    if scope.period is None or how == "sum":
        window = "sum" if how in ("total", "final", "last") else how
        hint = (
            f"Give it a window or a dimension: `{window}(x over last 7 [day])`, "
            f"`{window}(x over reach)`. In an `output`, `total(x)` adds up over time."
        )
        fail("bad-output", f"`{how}` of one value does not say over what.", call.place, hint)
    refuse_attributes(value, "An output")
    period = "year" if scope.period == "brood" else scope.period
    if how == "total":
        value, follows_broods = _totalled(value, scope)
        period = "brood" if follows_broods else period
    return aggregate("total" if how == "count" else how, value, period, call.place, scope)


def aggregate(how: str, value: Typed, period: str, place: Place, scope: Scope) -> Typed:
    """Adds an `Aggregate` of the value to the model, and returns a term that reads it."""
    name = scope.unused_name(
        value.term.name if how == "steady" and isinstance(value.term, Reference) else written(place)
    )
    scope.model.aggregates[name] = made = Aggregate(
        name=name,
        place=place,
        unit=value.unit,
        dims=scope.in_order(value.term.dims),
        how=how,
        operand=value.term,
        period=period,
    )
    return Typed(AggregateRead(name, dims=value.term.dims), place, made.unit)


def _totalled(value: Typed, scope: Scope) -> tuple[Typed, bool]:
    """What each step adds to a total, and whether that is told apart by brood."""
    refuse_temperature(value, "summed")
    model, timing = scope.model, scope.model.timing
    amounts = _Amounts(model, by_brood=scope.period == "brood")
    if term := amounts.of(value.term):
        return value.having(
            term, value.unit * timing.unit if amounts.were_rates else None
        ), amounts.by_brood
    if amounts.by_brood and _reads_material(value.term, model):
        hint = "Total a flow, a sum of flows, or a flow times a weight."
        fail("bad-output", f"{value.text} cannot be told apart by brood.", value.place, hint)
    is_rate = value.unit.base_powers.get("[time]", 0) < 0
    if not (is_rate or timing.method):
        return value, False
    below = value.unit.time_below
    period = Unit.named(below) if below else DAY if timing.step else timing.unit
    term = apply("*", value.term, timing.elapsed(period, value.place))
    return simplified(value.having(term, value.unit * period if value.unit else None)), False


def is_sum_of_flows(term: Term, model: CheckedModel) -> bool:
    """Whether a term is a weighted sum of the amounts that flows move."""
    amounts = _Amounts(model, by_brood=False)
    return amounts.of(term) is not None and not amounts.were_rates


class _Amounts:
    """Rewrites a weighted sum of flows as the same sum of the amounts that they moved."""

    def __init__(self, model: CheckedModel, by_brood: bool) -> None:
        self.model = model
        self.by_brood = by_brood
        self.were_rates = False

    def of(self, term: Term) -> Term | None:
        args = term.args
        if isinstance(term, Reference):
            return self._variable(term)
        if term.applies("+", "-", "if"):
            start = 1 if term.applies("if") else 0
            parts = [arg if arg.constant == 0 else self.of(arg) for arg in args[start:]]
            if None in parts or all(isinstance(part, Constant) for part in parts):
                return None
            return term.with_args(*map(self._weight, args[:start]), *filter(None, parts))
        if term.applies("*") and self.of(args[0]) is None:
            second = self.of(args[1])
            return second and term.with_args(self._weight(args[0]), second)
        is_sum = isinstance(term, Reduction) and term.how == "sum"
        if term.applies("*", "/", "negate") or isinstance(term, AtLabel) or is_sum:
            first = self.of(args[0])
            return first and term.with_args(first, *map(self._weight, args[1:]))
        return None

    def _variable(self, term: Reference) -> Term | None:
        variable = self.model.variables[term.name]
        if isinstance(variable, Reading):
            is_amount = variable.part != "content" and not variable.attribute
            return self._for_brood(term) if is_amount else None
        if not isinstance(variable, Formula) or variable.clock:
            return None
        if moved := self.model.variables.get(f"moved({variable.name})"):
            self.were_rates |= variable.unit != moved.unit
            return self._for_brood(Reference(moved.name, dims=frozenset(moved.dims)))
        return self.of(variable.term)

    def _for_brood(self, term: Reference) -> Term:
        return BroodPart(term.name, dims=term.dims) if self.by_brood else term

    def _weight(self, term: Term) -> Term:
        def change(node: Term) -> Term | None:
            if not isinstance(node, Reference):
                return None
            variable = self.model.variables[node.name]
            if isinstance(variable, Reading) and variable.attribute and variable.part == "moved":
                return self._for_brood(node)
            return None

        return term.rewrite(change)


def _reads_material(term: Term, model: CheckedModel) -> bool:
    seen, waiting = set(term.refs), list(term.refs)
    while waiting:
        variable = model.variables.get(waiting.pop())
        if isinstance(variable, Reading):
            return True
        new = variable.refs - seen if variable else frozenset()
        seen |= new
        waiting += new
    return False
