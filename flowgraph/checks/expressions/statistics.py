"""Running sums and products, and the statistics that are built from means: `geometric_mean`, `sd`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce

from flowgraph.checks.expressions.scope import Circular, Scope, refuse_attributes
from flowgraph.checks.expressions.summaries import summary_over_time
from flowgraph.checks.expressions.typed_term import Typed, alike, in_unit, refuse_temperature
from flowgraph.checks.expressions.windows import dimension_of, over_dimension, window
from flowgraph.diagnostics import Guard, Place, fail
from flowgraph.language import expressions as ex
from flowgraph.model.terms import (
    Lookup,
    RunningLookup,
    Term,
    apply,
    at_label,
    guarded,
    number,
    running,
)
from flowgraph.model.units import BARE, Unit

RUNNING = ("running_sum", "running_product", "running_min", "running_max", "product")
STATISTICS = ("geometric_mean", "sd")
_TINY = 1e-300
_ROUNDING = 1e-14  # A variance under this part of the mean square is rounding error.

# Takes "mean", "min" or "sum", and a change to make to each value first.
Summarise = Callable[[str, Callable[[Term], Term]], Term]


def along_labels(call: ex.Call, value: Typed, scope: Scope) -> Typed:
    """Checks one of RUNNING over a dimension, or a running extreme of a table's curve."""
    name = call.function.text
    how = name.removeprefix("running_")
    term = value.term
    is_of_curve = how in ("min", "max") and not (call.span or call.initially or value.labels_of)
    if is_of_curve and type(term) is Lookup and len(term.args) == 1:
        return value.having(
            RunningLookup(term.table, term.place, how, args=term.args, dims=term.dims)
        )
    if call.initially or not (call.span and call.span.dimension):
        hint = f"Write `{name}(x over age)`. To add up over time, use a `stock` or a window."
        fail("bad-window", f"`{name}` goes along the labels of a dimension.", call.place, hint)
    dimension = dimension_of(call, value, scope)
    if how == "product":
        value = value.having(in_unit(value, BARE, f"What `{name}` multiplies"), BARE)
    elif how == "sum":
        refuse_temperature(value, "summed")
    result = running(how, value.term, dimension)
    last = number(len(scope.model.dimensions[dimension]) - 1)
    return value.having(at_label(result, dimension, last) if name == "product" else result)


def of_values(call: ex.Call, values: Sequence[Typed]) -> Typed:
    """Checks `geometric_mean(a, b, c)` or `sd(a, b, c)`."""
    terms, unit = alike(values, "combined")

    def summarise(how: str, change: Callable[[Term], Term]) -> Term:
        combined = reduce(partial(apply, "min" if how == "min" else "+"), map(change, terms))
        return apply("/", combined, len(terms)) if how == "mean" else combined

    return _statistic(call, summarise, unit, is_at_hand=True)


def of_labels(call: ex.Call, value: Typed, scope: Scope) -> Typed:
    """Checks a statistic over one dimension."""

    def summarise(how: str, change: Callable[[Term], Term]) -> Term:
        return over_dimension(_as(how, call), value.having(change(value.term), BARE), scope).term

    return _statistic(call, summarise, value.unit, is_at_hand=True)


def of_steps(call: ex.Call, value: Typed, scope: Scope) -> Typed:
    """Checks a statistic over the steps of an output's period."""
    if scope.period is None:
        summary_over_time(call, value, scope)  # It says that a window or a dimension is needed.

    def summarise(how: str, change: Callable[[Term], Term]) -> Term:
        changed = value.having(change(value.term), BARE)
        return summary_over_time(_as("count" if how == "sum" else how, call), changed, scope).term

    return _statistic(call, summarise, value.unit, is_at_hand=False)


def of_window(
    call: ex.Call,
    check_operand: Callable[[], Typed],
    length: Typed | None,
    initially: Typed | None,
    scope: Scope,
) -> Typed:
    """Checks a statistic over a window of time. Its operand may depend on the window itself."""
    try:
        unit = check_operand().unit
    except Circular:
        if initially is None:
            raise
        unit = initially.unit

    def summarise(how: str, change: Callable[[Term], Term]) -> Term:
        def changed(value: Typed) -> Typed:
            refuse_attributes(value, "A window")
            return value.having(change(in_unit(value, unit, "This", adopt=True)), BARE)

        before = changed(initially) if initially else None
        return window(_as(how, call), lambda: changed(check_operand()), length, before, scope).term

    return _statistic(call, summarise, unit, is_at_hand=False)


def _as(how: str, call: ex.Call) -> ex.Call:
    return replace(call, function=ex.Word(how, call.function.place))


def _statistic(call: ex.Call, summarise: Summarise, unit: Unit, is_at_hand: bool) -> Typed:
    """`is_at_hand` says that the values can be read again once their mean is known."""
    if call.function.text == "sd":
        return Typed(_sd(summarise, is_at_hand), call.place, unit.difference)
    refuse_temperature(Typed(number(1), call.arguments[0].place, unit), "multiplied")
    return Typed(_geometric_mean(summarise, call.place), call.place, unit)


def _geometric_mean(summarise: Summarise, place: Place) -> Term:
    guard = Guard("A value in a geometric mean", place, 0, hint="Use `mean` for values below 0.")
    least = summarise("min", lambda x: guarded(x, guard))
    logs = summarise("mean", lambda x: apply("ln", apply("max", x, _TINY)))
    return apply("if", apply("<=", least, 0), 0, apply("exp", logs))


def _sd(summarise: Summarise, is_at_hand: bool) -> Term:
    """The sample standard deviation, which divides by one less than the number of values."""
    count = summarise("sum", lambda x: apply("+", apply("*", x, 0), 1))
    mean = summarise("mean", lambda x: x)
    if is_at_hand:
        spread = summarise("mean", lambda x: apply("^", apply("-", x, mean), 2))
    else:
        square = summarise("mean", lambda x: apply("^", x, 2))
        spread = apply("-", square, apply("^", mean, 2))
        spread = apply("if", apply("<", spread, apply("*", square, _ROUNDING)), 0, spread)
    return apply("sqrt", apply("/", apply("*", spread, count), apply("-", count, 1)))
