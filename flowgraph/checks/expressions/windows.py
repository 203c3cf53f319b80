"""Sums, means and extremes over a dimension or over a window of time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from flowgraph.checks.expressions.scope import Circular, Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, in_unit, refuse_temperature, written
from flowgraph.diagnostics import fail, listing
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import require_dimension
from flowgraph.model.checked_model import Formula, Window
from flowgraph.model.terms import Reduction, apply

REDUCERS = ("sum", "mean", "min", "max")


def over_dimension(call: ex.Call, value: Typed, scope: Scope) -> Typed:
    """Checks a sum, mean or extreme over a dimension, such as `sum(x over reach)`."""
    how, dimension = call.function.text, dimension_of(call, value, scope)
    if how == "sum":
        refuse_temperature(value, "summed")
    term = Reduction(
        "sum" if how == "mean" else how,
        dimension,
        args=(value.term,),
        dims=value.term.dims - {dimension},
    )
    count = len(scope.model.dimensions[dimension])
    return value.having(apply("/", term, count) if how == "mean" else term)


def dimension_of(call: ex.Call, value: Typed, scope: Scope) -> str:
    """The dimension after a call's `over`. Fails unless the value differs by it."""
    assert call.span and call.span.dimension
    word = call.span.dimension
    require_dimension(word, scope.model.dimensions)
    if word.text not in value.term.dims:
        fail("dimension-mismatch", f"{value.text} does not differ by `{word.text}`.", word.place)
    refuse_attributes(value, f"A {call.function.text} over `{word.text}`")
    return word.text


def share_of_year(call: ex.Call, value: Typed, scope: Scope) -> Typed:
    """Checks `share_of_year(x)`: `x` divided by its sum over the year, or 0 if that sum is 0."""
    refuse_attributes(value, "A window")
    value = value.having(scope.lifted(value))
    whole_year = replace(
        call, function=ex.Word("sum", call.place), span=ex.Span(call.place, "year")
    )
    whole = window(
        whole_year, lambda: value, None, None, scope, f"the year's sum of {written(value.place)}"
    ).term
    return Typed(apply("if", apply("==", whole, 0), 0, apply("/", value.term, whole)), call.place)


def window(
    call: ex.Call,
    check_operand: Callable[[], Typed],
    length: Typed | None,
    initially: Typed | None,
    scope: Scope,
    name: str | None = None,
) -> Typed:
    """Checks a time window, `earlier` or `later`, and adds its `Window` variable to the model.

    The operand is checked through a callback, because it may depend on this window.
    """
    how, timing = call.function.text, scope.model.timing
    shifts = {"earlier": "last", "later": "next"}
    if how in shifts and call.span:
        fail(
            "bad-window",
            f"`{how}` takes a time, not a window.",
            call.place,
            f"Write `{how}(x, 7 [day])`.",
        )
    span = call.span.kind if call.span else shifts[how]
    if initially and span != "last":
        fail("bad-window", "Only looking back needs an `initially` value.", initially.place)
    if span in ("year", "season"):
        timing.require_calendar("This window", call.place)
    try:
        operand = check_operand()
    except Circular:
        if initially is None:
            raise
        operand = _operand_to_come(check_operand, initially, scope)
    for value in filter(None, (operand, length, initially)):
        refuse_attributes(value, "A window")
    if how == "sum":
        refuse_temperature(operand, "summed")
    source = scope.lifted(operand)
    before = None
    if initially:
        scope.require_within(initially.term, source.dims, operand.text, initially.place)
        term = in_unit(initially, operand.unit, "The `initially` value", adopt=True)
        before = scope.lifted(initially.having(term, operand.unit)).name
    variable = Window(
        name=scope.unused_name(name or written(call.place)),
        place=call.place,
        unit=operand.unit,
        labels_of=operand.labels_of,
        dims=scope.model.variables[source.name].dims,
        is_hidden=True,
        how=how,
        operand=source.name,
        span=span,
        length=_length(length, scope) if length else None,
        season=call.span.season if call.span else None,
        initially=before,
    )
    return replace(scope.add(variable), is_condition=operand.is_condition)


def _length(length: Typed, scope: Scope) -> str:
    timing = scope.model.timing
    scope.require_within(length.term, (), "a window's length", length.place)
    unit = length.unit or (timing.unit if timing.takes_bare_durations else None)
    if unit is None or unit.conversion(timing.unit) is None:
        in_unit(length, timing.unit, "A window's length")
    assert unit is not None
    # A formula of its own even for a plain name, as the run reads the unit from it.
    name = scope.unused_name(written(length.place))
    scope.add(Formula(name=name, place=length.place, unit=unit, term=length.term, is_hidden=True))
    return name


def _operand_to_come(check_operand: Callable[[], Typed], initially: Typed, scope: Scope) -> Typed:
    """Returns a placeholder for an operand that depends on its own past.

    The placeholder takes its unit from `initially`, and the operand is checked later.
    """
    dims = scope.in_order({*initially.term.dims, *(word.text for word in scope.definition.by)})
    name = scope.unused_name(f"the past of {scope.definition.name}")
    stand_in = Formula(
        name=name,
        place=initially.place,
        unit=initially.unit,
        dims=dims,
        term=initially.term,
        is_hidden=True,
    )

    def finish() -> None:
        operand = check_operand()
        refuse_attributes(operand, "A window")
        _require_declared(operand, dims, scope)
        in_unit(initially, operand.unit, "The `initially` value", adopt=False)
        term = in_unit(operand, initially.unit, "Like its `initially` value, this")
        scope.add(replace(stand_in, term=term, place=operand.place))

    scope.resolver.postponed.append(finish)
    return scope.add(stand_in)


def _require_declared(operand: Typed, dims: tuple[str, ...], scope: Scope) -> None:
    """Fails if a value that depends on its own past has dimensions that were not foreseen."""
    if extra := scope.in_order(operand.term.dims - set(dims)):
        message = (
            f"{operand.text} depends on its own past and turns out to differ by {listing(extra)}, "
            "so the look-back must say so."
        )
        by = f"by {', '.join(scope.in_order({*dims, *extra}))}"
        hint = f"Write `{by}` before the `=` that defines {scope.definition.spoken}."
        if not isinstance(scope.definition, st.Equation):
            hint = f"Give the look-back an equation of its own: `before {by} = ...`."
        fail("dimension-mismatch", message, operand.place, hint)
