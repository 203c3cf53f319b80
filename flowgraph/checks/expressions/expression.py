"""Checks an expression's names, units and dimensions, and gives its term."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from flowgraph.checks.expressions import statistics
from flowgraph.checks.expressions import typed_term as rules
from flowgraph.checks.expressions.calls import function_call, require_count
from flowgraph.checks.expressions.holder_and_flow_values import attribute_reading, flow_part
from flowgraph.checks.expressions.scope import Circular, Scope
from flowgraph.checks.expressions.statistics import RUNNING, STATISTICS
from flowgraph.checks.expressions.summaries import summary_over_time
from flowgraph.checks.expressions.typed_term import (
    Typed,
    alike,
    as_condition,
    first_number,
    in_unit,
)
from flowgraph.checks.expressions.windows import REDUCERS, over_dimension, share_of_year, window
from flowgraph.diagnostics import FlowgraphError, Guard, Place, fail, listing, suggest
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import require_dimension
from flowgraph.language.parsing.did_you_mean import FUNCTIONS as FOREIGN_FUNCTIONS
from flowgraph.maths.distributions import CATEGORICAL, DISTRIBUTIONS
from flowgraph.maths.functions import FUNCTIONS
from flowgraph.maths.operators import COMPARISONS
from flowgraph.model.terms import (
    AggregateRead,
    ClockRead,
    Constant,
    Lookup,
    PositionAlong,
    Term,
    apply,
    at_label,
    clock,
    dims_in,
    guarded,
    label,
    number,
)
from flowgraph.model.units import BARE, parse_unit

MOST_CALLS = 20_000
_SUMMARIES = ("total", "final", "last", "mean", "min", "max")
_SPECIAL = ("base", "lost", "arrived", "earlier", "later", "share_of_year")
FUNCTION_NAMES = tuple(
    dict.fromkeys((*FUNCTIONS, *REDUCERS, *_SUMMARIES, *_SPECIAL, *RUNNING, *STATISTICS))
)


def check(node: ex.Expression, scope: Scope, labels_of: str | None = None) -> Typed:
    """Checks an expression and returns its term, with its unit and kind.

    `labels_of` is the dimension whose labels are expected here, if any.
    """
    return replace(_meaning(node, scope, labels_of), place=node.place)


def check_number(node: ex.Expression, scope: Scope) -> Typed:
    """Checks an expression that is used as a number."""
    return _as_number(check(node, scope), scope)


def check_label(node: ex.Expression, scope: Scope, dimension: str) -> Term:
    """Checks an expression that must be a label of `dimension`, and returns its position."""
    value = check(node, scope, dimension)
    if value.labels_of is None or scope.original(value.labels_of) != scope.original(dimension):
        hint = f"Its labels are {listing(scope.model.dimensions[dimension])}."
        fail("wrong-kind", f"{value.text} is not a label of `{dimension}`.", node.place, hint)
    return value.term


def _as_number(value: Typed, scope: Scope) -> Typed:
    return rules.as_number(value, scope.model.dimensions.get(value.labels_of or "", ()))


def _check_all(
    nodes: Sequence[ex.Expression], scope: Scope, labels_of: str | None = None
) -> list[Typed]:
    """Checks every operand, even after an error, so that all their errors are reported at once."""
    values, errors = [], []
    for node in nodes:
        try:
            values.append(check(node, scope, labels_of))
        except FlowgraphError as error:
            errors.append(error)
    if errors:
        raise FlowgraphError(*(found for error in errors for found in error.diagnostics))
    return values


def check_numbers(nodes: Sequence[ex.Expression], scope: Scope) -> list[Typed]:
    return [_as_number(value, scope) for value in _check_all(nodes, scope)]


def _meaning(node: ex.Expression, scope: Scope, labels_of: str | None) -> Typed:
    place = node.place
    match node:
        case ex.Number():
            if labels_of and f"{node.value:.15g}" in scope.model.dimensions[labels_of]:
                return scope.label(f"{node.value:.15g}", place, labels_of)
            return Typed(number(node.value), place)
        case ex.Name():
            return _name(node, scope, labels_of)
        case ex.Label():
            return scope.label(node.text, place, labels_of)
        case ex.Operation():
            return _operation(node, scope, labels_of)
        case ex.WithUnit():
            unit = parse_unit(node.unit.text, node.unit.place)
            term = in_unit(check_number(node.operand, scope), unit, "This", adopt=True)
            return rules.simplified(Typed(term, place, unit))
        case ex.InUnit():
            unit = parse_unit(node.unit.text, node.unit.place)
            value = check_number(node.operand, scope)
            return Typed(in_unit(value, unit, f"A value taken `in {unit}`"), place)
        case ex.At():
            value = check(node.operand, scope)
            dimension, position = selection(node.selector, value.term.dims, value.text, scope)
            return replace(value, term=at_label(value.term, dimension, position))
        case ex.Along():
            return _along(node, scope)
        case ex.Pooled():
            return attribute_reading(node, scope)
        case ex.Season():
            scope.model.timing.require_calendar("`during`", place)
            return Typed(clock("during", node.first, node.last), place, is_condition=True)
        case ex.Cases():
            return _cases(node, scope, labels_of)
        case ex.Call():
            return _call(node, scope)
    raise AssertionError(node)


def _name(node: ex.Name, scope: Scope, labels_of: str | None) -> Typed:
    value = scope.value(node.text, node.place, labels_of)
    if scope.period is None and value.term.find(AggregateRead):
        message = f"`{node.text}` is a result for a whole period, so a step cannot read it."
        hint = "Look back instead: `sum(x over last 1 [year], initially 0)`."
        fail("bad-output", message, node.place, hint)
    return value


def _operation(node: ex.Operation, scope: Scope, labels_of: str | None) -> Typed:
    sign, place = node.operator, node.place
    if sign in ("and", "or", "not"):
        terms = map(as_condition, _check_all(node.operands, scope))
        return Typed(apply(sign, *terms), place, is_condition=True)
    if sign == "if":
        condition = as_condition(check(node.operands[0], scope))
        return _either([condition], _check_all(node.operands[1:], scope, labels_of), scope)
    if sign in COMPARISONS:
        left = check(node.operands[0], scope)
        right = check(node.operands[1], scope, left.labels_of)
        operands = [left.term, right.term]
        if not _are_labels([left, right], scope):
            operands, _ = alike([_as_number(left, scope), _as_number(right, scope)], "compared")
        return Typed(apply(sign, *operands), place, is_condition=True)
    values = check_numbers(node.operands, scope)
    if sign == "negate":
        rules.refuse_temperature(values[0], "negated")
        return values[0].having(apply("negate", values[0].term))
    if sign == "^":
        return rules.raised(values[0], values[1], place)
    combine = rules.added if sign in "+-" else rules.multiplied
    return combine(sign, values[0], values[1], place)


def _are_labels(values: Sequence[Typed], scope: Scope) -> bool:
    dimensions = {value.labels_of and scope.original(value.labels_of) for value in values}
    return len(dimensions) == 1 and None not in dimensions


def _either(conditions: Sequence[Term], values: Sequence[Typed], scope: Scope) -> Typed:
    """The value of the first condition that holds, or else the last value."""
    if _are_labels(values, scope) or all(value.is_condition for value in values):
        terms, result = [value.term for value in values], values[0]
    else:
        terms, unit = alike([_as_number(value, scope) for value in values], "alternatives")
        result = Typed(terms[0], values[0].place, unit)
    pairs = reversed(list(zip(conditions, terms, strict=False)))
    return replace(
        result, term=reduce(lambda rest, pair: apply("if", *pair, rest), pairs, terms[-1])
    )


def _cases(node: ex.Cases, scope: Scope, labels_of: str | None) -> Typed:
    subject = check(node.subject, scope)
    cases = {key.text: (key, value) for key, value in zip(node.keys, node.values, strict=True)}
    for key in node.keys:
        if cases[key.text][0] is not key:
            fail("defined-twice", f"`{key.text}` has two values here.", key.place)
    otherwise = cases.pop("otherwise", None)
    if subject.labels_of:
        every = scope.model.dimensions[subject.labels_of]
        positions = [
            scope.label(text, key.place, subject.labels_of).term for text, (key, _) in cases.items()
        ]
    elif isinstance(subject.term, ClockRead) and subject.term.name == "month":
        every = ex.MONTHS
        for text, (key, _) in cases.items():
            if text not in every:
                fail("unknown-label", f"`{text}` is not a month.", key.place, suggest(text, every))
        positions = [number(every.index(text) + 1) for text in cases]
    else:
        message = (
            f"`by` goes through a dimension's labels or `month`, and {subject.text} is neither."
        )
        fail("wrong-kind", message, subject.place, "Use `if`, or a `table`.")
    if (left_out := [text for text in every if text not in cases]) and not otherwise:
        hint = "Add them, or end with `otherwise: ...`."
        fail("dimension-mismatch", f"There is no value for {listing(left_out)}.", node.place, hint)
    nodes = [value for _, value in (*cases.values(), *filter(None, [otherwise]))]
    conditions = [apply("==", subject.term, position) for position in positions]
    return _either(conditions[: len(nodes) - 1], _check_all(nodes, scope, labels_of), scope)


def selection(
    node: ex.Expression, dims: frozenset[str], owner: str, scope: Scope
) -> tuple[str, Term]:
    """The dimension that `at` fixes, and the position along it."""
    dimensions = scope.model.dimensions
    text = node.text if isinstance(node, ex.Name | ex.Label) else None
    homes = [name for name in scope.in_order(dims) if text in dimensions[name]]
    if len(homes) > 1:
        message = f"`{text}` is a label of {listing(homes)}."
        fail("dimension-mismatch", message, node.place, f"Say which: `at {homes[0]}({text})`.")
    if not dims:
        fail("dimension-mismatch", f"{owner} has no dimension to pick a label of.", node.place)
    if isinstance(node, ex.Relative):
        dimension = node.dimension.text
        count = len(require_dimension(node.dimension, dimensions))
        steps = {"next": 1, "previous": -1}.get(node.which)
        position = (
            apply("+", label(dimension), steps)
            if steps
            else number(count - 1 if node.which == "last" else 0)
        )
    else:
        value = check(node, scope, homes[0] if homes else scope.in_order(dims)[0])
        if value.labels_of is None:
            hint = "For a numbered label name its dimension: `at age 3`."
            fail("wrong-kind", f"{value.text} is not a label.", node.place, hint)
        dimension, position = value.labels_of, value.term
    alike_dims = [
        name for name in scope.in_order(dims) if scope.original(name) == scope.original(dimension)
    ]
    if not alike_dims:
        message = f"{owner} differs by {listing(scope.in_order(dims))}, not by `{dimension}`."
        fail("dimension-mismatch", message, node.place)
    return dimension if dimension in dims else alike_dims[0], position


def label_lengths(name: ex.Name, dimension: str | None, scope: Scope) -> Typed:
    """Checks a value that gives a non-negative length to each label of one dimension."""
    lengths = check_number(name, scope)
    if (
        len(lengths.term.dims) != 1
        or dimension not in (None, *lengths.term.dims)
        or lengths.term.attributes
    ):
        message = (
            f"{lengths.text} must be the length of each label of `{dimension or 'one dimension'}`."
        )
        fail("dimension-mismatch", message.replace("`one dimension`", "one dimension"), name.place)
    guard = Guard(lengths.text, name.place, 0, code="negative-amount")
    return lengths.having(scope.lifted(lengths.having(guarded(lengths.term, guard))))


def _along(node: ex.Along, scope: Scope) -> Typed:
    lengths, distance = label_lengths(node.lengths, None, scope), check_number(node.distance, scope)
    (dimension,) = lengths.term.dims
    guard = Guard("The distance", distance.place, 0, code="negative-amount")
    term = guarded(in_unit(distance, lengths.unit, guard.subject), guard)
    position = PositionAlong(dimension, args=(term, lengths.term), dims=dims_in(term, lengths.term))
    return Typed(position, node.place, labels_of=dimension)


def _label_call(node: ex.Call, scope: Scope) -> Typed:
    """Checks a label that names its dimension: `age 3`, `age(x + 1)` or `origin(upper)`."""
    dimension, labels = node.function.text, scope.model.dimensions[node.function.text]
    require_count(node, 1)
    value = check(node.arguments[0], scope, dimension)
    if value.labels_of or (first := first_number(labels)) is None:
        return Typed(
            check_label(node.arguments[0], scope, dimension), node.place, labels_of=dimension
        )
    if isinstance(value.term, Constant):
        return scope.label(f"{value.term.value:.15g}", value.place, dimension)
    position = apply("-", in_unit(value, BARE, "A label"), first)
    return Typed(position, node.place, labels_of=dimension)


def _call(node: ex.Call, scope: Scope) -> Typed:
    name = node.function.text
    definition = scope.find(name, node.function.place)
    if not isinstance(definition, st.Function | st.Table):
        if name in ("earlier", "later") or (name in REDUCERS and node.span):
            return _over(node, scope)
        if name in (*RUNNING, *STATISTICS) and (node.span or name not in scope.model.dimensions):
            return _statistic(node, scope)
        definition = None
    for part in filter(None, (node.span, node.initially)):
        require_function(node, scope)
        hint = f"Windows go with {listing(REDUCERS)}: `mean(x over last 7 [day])`."
        fail("bad-window", f"`{name}` takes no {rules.quoted(part.place)} here.", part.place, hint)
    if isinstance(definition, st.Function):
        return _inlined(definition, node, scope)
    if isinstance(definition, st.Table):
        return _looked_up(definition, node, scope)
    if name in scope.model.dimensions:
        return _label_call(node, scope)
    if name in (*_SUMMARIES, *REDUCERS) and (len(node.arguments) == 1 or name not in FUNCTIONS):
        if name in ("sum", "mean") and len(node.arguments) > 1:
            message = f"`{name}` takes one value, over a window or a dimension."
            hint = f"Write `{'a + b' if name == 'sum' else '(a + b) / 2'}` for several values."
            fail("wrong-arguments", message, node.place, hint)
        require_count(node, 1, ["x"])
        operand = check_number(node.arguments[0], replace(scope, period=None))
        return summary_over_time(node, operand, scope)
    if name in FUNCTIONS:
        return function_call(node, check_numbers(node.arguments, scope))
    if name in _SPECIAL:
        require_count(node, 1)
        return _special(node, scope)
    return _not_a_function(node, scope)


def _special(node: ex.Call, scope: Scope) -> Typed:
    name, argument = node.function.text, node.arguments[0]
    if name == "share_of_year":
        return share_of_year(node, check_number(argument, replace(scope, period=None)), scope)
    if name in ("lost", "arrived"):
        return flow_part(name, argument, scope)
    own = scope.definition
    if not (
        own.base and isinstance(argument, ex.Name) and f"({own.scope}{argument.text})" in own.base
    ):
        hint = "Write `replace x = base(x) + 1` in a file that `extends` another."
        fail("bad-variant", "`base` is the old value of the name being replaced.", node.place, hint)
    return scope.resolver.value_of(own.base, node.place)


def _over(node: ex.Call, scope: Scope) -> Typed:
    shifts = node.function.text in ("earlier", "later")
    require_count(node, 1 + shifts, ["x", "7 [day]"] if shifts else ["x over ..."])
    if node.span and node.span.dimension and not (shifts or node.initially):
        return over_dimension(node, check_number(node.arguments[0], scope), scope)
    inner = replace(scope, period=None)
    length = node.arguments[1] if shifts else node.span and node.span.length
    return window(
        node,
        lambda: (
            check(node.arguments[0], inner) if shifts else check_number(node.arguments[0], inner)
        ),
        check_number(length, inner) if length else None,
        check_number(node.initially, inner) if node.initially else None,
        scope,
    )


def _statistic(node: ex.Call, scope: Scope) -> Typed:
    name, span, first = node.function.text, node.span, node.arguments[0]
    if name in STATISTICS and len(node.arguments) > 1 and not (span or node.initially):
        return statistics.of_values(node, check_numbers(node.arguments, scope))
    require_count(node, 1, ["x over ..."])
    if name in RUNNING:
        return statistics.along_labels(node, check_number(first, scope), scope)
    if span and span.dimension and not node.initially:
        if name == "sd" and isinstance(first, ex.Call) and first.place == node.place:
            message = "`sd` goes over one dimension at a time."
            fail("bad-window", message, node.place, "Sum or pick the labels of the others first.")
        return statistics.of_labels(node, check_number(first, scope), scope)
    inner = replace(scope, period=None)
    if not (span or node.initially):
        return statistics.of_steps(node, check_number(first, inner), scope)
    length, initially = (
        check_number(part, inner) if part else None
        for part in (span and span.length, node.initially)
    )
    if not span or span.dimension:
        fail("bad-window", "Only looking back needs an `initially` value.", node.place)
    return statistics.of_window(node, lambda: check_number(first, inner), length, initially, scope)


def _inlined(function: st.Function, node: ex.Call, scope: Scope) -> Typed:
    if function.name in scope.callers:
        raise Circular([*scope.callers[scope.callers.index(function.name) :]])
    scope.resolver.calls += 1
    if scope.resolver.calls > MOST_CALLS:
        message = f"The model's functions call one another over {MOST_CALLS:,} times."
        hint = "Give a value that is used twice an equation of its own."
        first = scope.model.parsed.definitions[(*scope.callers, function.name)[0]]
        fail("too-large", message, first.place, hint)
    names = [word.text for word in function.parameters]
    require_count(node, len(names), names)
    arguments = dict(zip(names, _check_all(node.arguments, scope), strict=True))
    callers = (*scope.callers, function.name)
    inside = replace(scope, definition=function, arguments=arguments, callers=callers)
    try:
        return check(function.expression, inside)
    except FlowgraphError as error:
        found = [
            replace(item, place=_used_at(item.place, node.place))
            if item.code == "unit-mismatch" and item.place
            else item
            for item in error.diagnostics
        ]
        raise FlowgraphError(*found) from None


def _used_at(place: Place, use: Place) -> Place:
    return replace(place, used_at=use)


def _looked_up(statement: st.Table, node: ex.Call, scope: Scope) -> Typed:
    table = scope.model.tables.get(statement.name)
    if table is None:
        raise FlowgraphError
    require_count(node, len(statement.axes), [axis.text for axis, _ in statement.axes])
    values = check_numbers(node.arguments, scope)
    terms = [
        in_unit(value, unit, f"The `{axis.text}` of `{statement.name}`")
        for value, unit, (axis, _) in zip(values, table.axis_units, statement.axes, strict=True)
    ]
    dims = frozenset(table.dims).union(*(term.dims for term in terms))
    term = Lookup(table.name, node.place, args=tuple(terms), dims=dims)
    return rules.simplified(Typed(term, node.place, table.unit, table.labels_of))


def require_function(node: ex.Call, scope: Scope) -> None:
    """Fails unless the name being called is a function, a table or a dimension."""
    name = node.function.text
    is_own = isinstance(scope.find(name, node.function.place), st.Function | st.Table)
    if not (is_own or name in FUNCTION_NAMES or name in scope.model.dimensions):
        _not_a_function(node, scope)


def _not_a_function(node: ex.Call, scope: Scope) -> Typed:
    name, place = node.function.text, node.function.place
    if name in (*DISTRIBUTIONS, CATEGORICAL):
        hint = f"Write `noise luck ~ {name}(...)` or `param x ~ {name}(...)`, and use that name."
        fail("wrong-kind", "A random draw needs a name of its own.", place, hint)
    if scope.find(name, place) or name in scope.arguments:
        fail("wrong-kind", f"`{name}` is not a function or a table.", place, "Is a `*` missing?")
    own = [
        item.name.removeprefix(scope.definition.scope)
        for item in scope.model.parsed.definitions.values()
        if isinstance(item, st.Function | st.Table)
    ]
    hint = FOREIGN_FUNCTIONS.get(name.lower()) or suggest(
        name, [*own, *FUNCTION_NAMES], f"Define it: `function {name}(x) = ...`."
    )
    fail("unknown-name", f"There is no function or table named `{name}`.", place, hint)
