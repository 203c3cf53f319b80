"""Checks the statements that name a value: params, inputs, draws, equations and tables."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import product

from flowgraph.checks.expressions.expression import check, check_label, check_number, check_numbers
from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, in_unit, simplified
from flowgraph.checks.statements.recurrences import is_recurrence, recurrence
from flowgraph.checks.statements.replaying import replayed_year
from flowgraph.checks.statements.sampling import sampled
from flowgraph.diagnostics import Guard, Place, fail, listing
from flowgraph.language import statements as st
from flowgraph.language.expressions import Expression, Word
from flowgraph.language.statements import own_name
from flowgraph.maths.distributions import RESAMPLED_YEAR
from flowgraph.model.checked_model import (
    CHANGES,
    Formula,
    Parameter,
    Resampling,
    Series,
    Table,
    change_of,
    changed_input,
    scale_of,
)
from flowgraph.model.terms import (
    Constant,
    DrawClock,
    RandomDraw,
    Term,
    apply,
    clock,
    constant_value,
    guarded,
    number,
)
from flowgraph.model.units import BARE, DAY, Unit, parse_unit


def declared_value(node: Expression, scope: Scope) -> Typed:
    """An expression in the unit that its statement declares, if it declares one."""
    definition = scope.definition
    unit, labels_of = scope.declared(definition.unit)
    if labels_of:
        return Typed(check_label(node, scope, labels_of), node.place, labels_of=labels_of)
    if definition.unit is None:
        return check(node, scope)
    value = check_number(node, scope)
    # A percentage is a unit only in declarations, so a bare share converts to it.
    adopt = (
        bool(unit.base_powers)
        or isinstance(value.term, Constant)
        or isinstance(definition, st.Param)
    )
    return value.having(in_unit(value, unit, definition.spoken, adopt), unit)


def dims_of(value: Typed, scope: Scope) -> tuple[str, ...]:
    """Returns a statement's dimensions: those declared with `by`, or else those of its value."""
    if not scope.definition.by:
        return scope.in_order(value.term.dims)
    dims = scope.declared_dims()
    scope.require_within(value.term, dims, scope.definition.spoken, value.place)
    return dims


def limits(given: st.Range | None, unit: Unit, scope: Scope) -> Guard:
    """Returns the guard for a `range` clause in `unit`. Without a clause it is unbounded."""
    definition = scope.definition
    subject = definition.spoken
    if given is None:
        return Guard(subject, definition.place, unit=str(unit))
    # In `range 35 to 80 [degF]` the unit is for both ends.
    low, high = (
        _bound(end, end.unit or given.high.unit or given.low.unit, unit, given.place)
        for end in (given.low, given.high)
    )
    if low > high:
        fail("bad-clause", "This range goes from high to low.", given.place)
    return Guard(subject, definition.place, low, high, unit=str(unit))


def _refuse_range_on_labels(given: st.Range | None, labels_of: str | None) -> None:
    if given and labels_of:
        message = f"This is a label of `{labels_of}`, so it has no `range`."
        fail("bad-clause", message, given.place, "Write a `check` on it.")


def _bound(bound: st.Bound, stated: Word | None, unit: Unit, place: Place) -> float:
    if stated is None or math.isinf(bound.value):
        return bound.value
    value = Typed(number(bound.value), place, parse_unit(stated.text, stated.place))
    converted = in_unit(value, unit, "The range")
    return (
        converted.value if isinstance(converted, Constant) else math.copysign(math.inf, bound.value)
    )


def require_within_limits(value: float, guard: Guard, place: Place | None) -> None:
    if not guard.low <= value <= guard.high:
        message = (
            f"{guard.subject} is {value:g}, outside its range of {guard.low:g} to {guard.high:g}."
        )
        fail("out-of-range", message, place, percentage_hint(value, guard))


def percentage_hint(value: float, guard: Guard) -> str:
    if guard.high == 1 and 2 <= value <= 100:
        return f"If that is {value:g}%, write {value / 100:g}."
    return ""


def parameter(statement: st.Param, scope: Scope, is_set: bool) -> Typed:
    if statement.expression is None:
        unit, labels_of = scope.declared(statement.unit)
        dims = scope.declared_dims()
        values = [_cell_value(cell, labels_of, scope) for cell in statement.cells]
        places = [cell.place for cell in statement.cells]
    else:
        value = declared_value(statement.expression, scope)
        unit, labels_of, dims = value.unit, value.labels_of, dims_of(value, scope)
        values = _constant_values(value, dims, scope)
        places = [value.place] * len(values)
    _refuse_range_on_labels(statement.range, labels_of)
    guard = limits(statement.range, unit, scope)
    for each, place in zip(values, places, strict=True):
        require_within_limits(each, guard, place)
    variable = Parameter(
        name=statement.name,
        place=statement.place,
        unit=unit,
        dims=dims,
        labels_of=labels_of,
        values=tuple(values),
        limits=guard,
    )
    return simplified(scope.add(variable if is_set else sampled(variable, scope) or variable))


def _constant_values(value: Typed, dims: tuple[str, ...], scope: Scope) -> list[float]:
    ranges = [range(len(scope.model.dimensions[name])) for name in dims]
    values = [
        constant_value(value.term, dict(zip(dims, cell, strict=True))) for cell in product(*ranges)
    ]
    if None in values:
        name, model = scope.definition.own_name, scope.model
        others = sorted(map(model.spoken, value.term.refs))
        cause = f"it is computed from {listing(others)}" if others else f"{value.text} is not one"
        hint = "Leave out `param` to make it an equation." if others else ""
        fail("wrong-kind", f"The param `{name}` must be a number, but {cause}.", value.place, hint)
    return [each for each in values if each is not None]


def _cell_value(cell: Word, labels_of: str | None, scope: Scope) -> float:
    if labels_of:
        return float(scope.label_position(cell.text, cell.place, labels_of))
    try:
        if math.isfinite(value := float(cell.text)):
            return value
    except ValueError:
        pass
    hint = "For a column of labels put their dimension in its title: `home [segment]`."
    fail(
        "bad-cell",
        f"{scope.definition.spoken} needs a number here, not `{cell.text}`.",
        cell.place,
        hint,
    )


def formula(
    value: Typed, scope: Scope, every: st.Clock | None = None, within: st.Range | None = None
) -> Typed:
    """Adds the current statement to the model as a `Formula`, and returns its value.

    A value that reads batch attributes is not added: it is inlined wherever it is used.
    """
    definition = scope.definition
    _refuse_range_on_labels(within, value.labels_of)
    if every or within:
        refuse_attributes(value, "An equation with `each` or `range`")
    if value.term.attributes:
        dims_of(value, scope)
        return simplified(value)  # It is worked out for each batch, wherever a flow uses it.
    if every and every.period == "step" and isinstance(definition, st.Equation):
        if not scope.model.timing.is_smooth:
            message = "An equation is computed at each step without saying so."
            fail("bad-clause", message, every.place, "Leave it out.")
    elif every and isinstance(scope.model.timing.tick(every), Constant):
        every = None
    variable = Formula(
        name=definition.name,
        place=definition.place,
        unit=value.unit,
        dims=dims_of(value, scope),
        labels_of=value.labels_of,
        term=guarded(value.term, limits(within, value.unit, scope)) if within else value.term,
        clock=every,
    )
    added = scope.add(variable)
    if value.is_zero and not (definition.unit or definition.by):
        return value  # Still zero in any unit, as in the option `none = 0`.
    return simplified(replace(added, is_condition=value.is_condition))


def equation(statement: st.Equation, scope: Scope) -> Typed:
    checked = partial(declared_value, statement.expression)
    value = recurrence(statement, scope, checked) if is_recurrence(statement) else checked(scope)
    return formula(value, scope, statement.clock, statement.range)


def series(statement: st.Input, scope: Scope, is_bound: bool) -> Typed:
    """Checks an `input`. One with a default becomes a formula unless the run binds data to it."""
    if statement.default and statement.data.is_given:
        hint = f"To go on where the data stop, write `fallback {statement.own_name} = ...`."
        fail("bad-clause", "An input has data or a default, not both.", statement.place, hint)
    if statement.may_be_incomplete and statement.missing is None:
        message = "An input that `may be incomplete` needs a value for the labels without rows."
        fail("bad-clause", message, statement.place, "Add `missing 0`.")
    unit, labels_of = scope.declared(statement.unit)
    if statement.for_whole_years:
        scope.model.timing.require_calendar("`needed for whole years`", statement.place)
        if labels_of or statement.replaying or st.SOURCE_YEAR in scope.model.parsed.definitions:
            message = (
                "`needed for whole years` is for numbers that are read at the run's own dates."
            )
            fail("bad-clause", message, statement.place, "Take it out.")
    if labels_of:
        _refuse_arithmetic_on_labels(statement)
    if statement.clock:
        if statement.clock.on:
            message = "An input's rows are each a `day`, `week`, `month` or `year`."
            fail("bad-clause", message, statement.clock.place)
        scope.model.timing.require_calendar("`each`", statement.clock.place)
    if statement.default:
        default = declared_value(statement.default, scope)
        refuse_attributes(default, "An input")
        if not is_bound:
            _fallback(statement, scope)  # Unused without data, but still checked for mistakes.
            replayed_year(statement, scope)
            return formula(default, scope, within=statement.range)
        unit = default.unit
    variable = Series(
        name=statement.name,
        place=statement.place,
        unit=unit,
        dims=scope.declared_dims(),
        labels_of=labels_of,
        statement=statement,
        limits=limits(statement.range, unit, scope),
        fill=_fill(statement, scope),
        fallback=_fallback(statement, scope),
        source_year=_source_year(scope),
        replayed_year=replayed_year(statement, scope),
    )
    return simplified(scope.add(variable))


def changed(value: Typed, scope: Scope, bound: Collection[str]) -> Typed:
    """An input as a run multiplies it and adds to it, and as a sensitivity analysis scales it."""
    name, place, term = scope.definition.name, scope.definition.place, value.term
    dims = scope.in_order(term.dims)
    changes = [(*change_of(how, name), dims) for how in CHANGES if change_of(how, name)[0] in bound]
    if changes and value.labels_of:
        fail(
            "bad-option",
            f"`{own_name(name)}` holds labels, so it cannot be added to or multiplied.",
        )
    if name in scope.model.varied.scales:
        changes.append((scale_of(name), "*", ()))
    for hidden, sign, own in changes:
        change = Parameter(
            name=hidden,
            place=place,
            unit=value.unit.difference if sign == "+" else BARE,
            dims=own,
            is_hidden=True,
            values=(float(sign == "*"),) * scope.model.cells(own),
            limits=Guard(hidden, place),
        )
        term = apply(sign, term, scope.add(change).term)
        if hidden in bound and isinstance(statement := scope.definition, st.Input):
            guard = limits(statement.range, value.unit, scope)
            term = guarded(term, guard) if statement.range else term
    return value.having(scope.lifted(value.having(term), changed_input(name))) if changes else value


def _source_year(scope: Scope) -> str | None:
    resample = scope.model.parsed.definitions.get(st.SOURCE_YEAR)
    if not isinstance(resample, st.Resample):
        return None
    scope.resolver.value_of(resample.name, resample.place)
    return resample.name


def source_year(statement: st.Resample, scope: Scope) -> Typed:
    """Checks `resample`, and defines the year of the data that each simulated year reads."""
    scope.model.timing.require_whole_years("`resample`", statement.place)
    ends = []
    for value in check_numbers((statement.first, statement.last), scope):
        refuse_attributes(value, "`resample`")
        scope.require_within(value.term, (), "a span of years", value.place)
        year = guarded(in_unit(value, BARE, "A year"), Guard("A year", value.place))
        ends.append(scope.lifted(value.having(year)))
    scope.model.resampling = Resampling(ends[0].name, ends[1].name, statement.name)
    elapsed = apply("-", clock("year"), clock("first_year"))
    term = RandomDraw(RESAMPLED_YEAR, statement.name, DrawClock("year"), args=(*ends, elapsed))
    return formula(Typed(term, statement.place), scope)


def _refuse_arithmetic_on_labels(statement: st.Input) -> None:
    clauses = ("range", "fill", "repeated", "missing", "summed", "interpolated")
    values = {clause: getattr(statement, clause) for clause in clauses}
    if given := [key for key, value in values.items() if value is not None and value is not False]:
        message = f"{statement.spoken} holds labels, so it cannot take {listing(given, 'or')}."
        fail("bad-clause", message, statement.place, "Give a label for every time in its data.")


def _fill(statement: st.Input, scope: Scope) -> float:
    timing = scope.model.timing
    if statement.fill is None:
        return 0
    return _bound(
        statement.fill, statement.fill.unit, DAY if timing.step else timing.unit, statement.place
    )


def _fallback(statement: st.Input, scope: Scope) -> str | None:
    fallback = scope.model.parsed.definitions.get(f"fallback({own_name(statement.name)})")
    if not isinstance(fallback, st.Fallback):
        return None
    as_the_input = replace(fallback, unit=statement.unit, by=statement.by)
    inner = Scope(scope.resolver, as_the_input)
    value = declared_value(fallback.expression, inner)
    refuse_attributes(value, "A fallback")
    inner.require_within(value.term, scope.declared_dims(), statement.spoken, value.place)
    if statement.unit is None:
        in_unit(value, BARE, f"Like {statement.spoken}, its fallback")
    term: Term = guarded(
        value.term, replace(limits(statement.range, value.unit, scope), place=value.place)
    )
    return inner.lifted(value.having(term), f"the fallback of {statement.name}").name


def table(statement: st.Table, scope: Scope) -> None:
    if statement.between != "linear" and statement.beyond == "extend":
        fail(
            "bad-clause",
            "Only a table that is `between linear` has a slope to `extend`.",
            statement.place,
        )
    units = [parse_unit(unit.text, unit.place) if unit else BARE for _, unit in statement.axes]
    unit, labels_of = scope.declared(statement.unit)
    if labels_of and statement.between == "linear":
        message = f"No line runs between labels, so {statement.spoken} must say what lies between its rows."
        fail("bad-clause", message, statement.place, "Write `between stop` or `between steps`.")
    scope.model.tables[statement.name] = Table(
        name=statement.name,
        place=statement.place,
        unit=unit,
        labels_of=labels_of,
        dims=scope.declared_dims(),
        statement=statement,
        axis_units=tuple(units),
    )
