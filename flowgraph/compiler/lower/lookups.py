"""Lowers a table lookup to a search and an interpolation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Value, as_value, select
from flowgraph.maths.operators import CLOSE
from flowgraph.model.checked_model import Table
from flowgraph.model.terms import Lookup, RunningLookup, TableSegment

# Up to here, comparing all lanes with every point beats a search in which each loads its own.
_MOST_POINTS_SCANNED = 64


class _Between(NamedTuple):
    lower: Value
    upper: Value
    weight: Value  # Of the upper point


def looked_up(term: Lookup, values: Sequence[Value], here: EvalSite, context: Context) -> Value:
    """The value of a table at `values`, interpolated along each axis in turn."""
    table, code = context.model.tables[term.table], context.code
    curve = code.let(context.cell(table.dims, here.positions))
    stored = code.array(("table_values", table.name), "given")

    def along(axis: int, offset: Value) -> Value:
        if axis == len(values):
            return stored[offset]
        offset = code.let(offset * code.setting("table_width", table.name, axis).value)
        lower, upper, weight = brackets[axis]
        below, above = (code.let(along(axis + 1, offset + index)) for index in (lower, upper))
        # On a point itself its neighbour is not needed, and in a two-way table may be absent.
        return select(
            weight.eq(0), below, select(weight.eq(1), above, below + weight * (above - below))
        )

    brackets = [
        _bracket(table, axis, curve, value, term, here, context)
        for axis, value in enumerate(values)
    ]
    result = code.let(along(0, curve))
    guard = Guard(f"`{table.name}`", term.place, code="outside-table")
    message = f"The table `{table.name}` has no value for this lookup"
    context.require(result.eq(result), guard, here, result, term, message)
    if not isinstance(term, RunningLookup):
        return result
    width = code.let(code.setting("table_width", table.name, 0).value)
    points, extreme = (
        code.array(("table_axis", table.name, 0), "given"),
        code.variable(result, result.is_wide),
    )
    with code.loop(0, width) as point:
        index = code.let(curve * width + point)
        is_passed = (point <= brackets[0].lower) & (points[index] <= values[0])
        further = p.combined(term.how, extreme.value, stored[index])
        code.set(extreme, select(is_passed, further, extreme.value))
    return extreme.value


def points_passed(term: TableSegment, value: Value, here: EvalSite, context: Context) -> Value:
    table, code = context.model.tables[term.table], context.code
    curve = code.let(context.cell(table.dims, here.positions))
    lower, upper, _ = _bracket(table, term.axis, curve, value, term, here, context)
    points = code.array(("table_axis", table.name, term.axis), "given")
    first = curve * code.setting("table_width", table.name, term.axis).value
    nudged = code.let(value + p.absolute(value) * CLOSE)
    at_ends = (p.to_float(points[first + index] <= nudged) for index in (lower, upper))
    return sum(at_ends, p.to_float(lower))


def _bracket(
    table: Table,
    axis: int,
    curve: Value,
    value: Value,
    term: Lookup,
    here: EvalSite,
    context: Context,
) -> _Between:
    """Finds the points on either side of `value` along an axis, by linear or binary search."""
    code, statement = context.code, table.statement
    argument = term.args[0 if isinstance(term, TableSegment) else axis]
    points = code.array(("table_axis", table.name, axis), "given")
    first = code.let(curve * code.setting("table_width", table.name, axis).value)
    last = code.let(code.array(("table_count", table.name, axis), "given", "int")[curve] - 1)
    nudged = code.let(value + p.absolute(value) * CLOSE)
    is_wide = value.is_wide or curve.is_wide
    low, high = code.variable(as_value(0, "int"), is_wide), code.variable(last, is_wide)
    depth = code.setting("table_depth", table.name, axis).value
    if value.is_wide and not curve.is_wide:
        is_short = code.let(last < _MOST_POINTS_SCANNED)
        with code.loop(1, select(is_short, last, 0)) as point:
            code.set(low, select(points[first + point] <= nudged, point, low.value))
        depth = select(is_short, 0, depth)
    with code.loop(0, depth):
        middle = code.let((low.value + high.value) >> 1)
        is_passed = code.let(points[first + middle] <= nudged)
        code.set(low, select(is_passed, middle, low.value))
        code.set(high, select(is_passed, high.value, middle))
    lower = code.let(low.value)
    upper = code.let(p.lesser(lower + 1, last))
    left, right = code.let(points[first + lower]), code.let(points[first + upper])
    is_absent = left.ne(left)  # A curve that an incomplete table lacks is one point, and NaN.
    if statement.beyond == "stop":
        is_inside = (nudged >= left) & (value - p.absolute(value) * CLOSE <= right)
        name = statement.axes[axis][0].text
        guard = Guard(
            f"`{table.name}`", term.place, code="outside-table", unit=str(table.axis_units[axis])
        )
        message = f"The table `{table.name}` is asked for a `{name}` of {{value}}, beyond its ends"
        hint = "Add rows to the table, or say what happens there: `beyond hold` or `beyond extend`."
        context.require(is_inside | is_absent, guard, here, value, argument, message, hint)
    if statement.between == "stop":
        is_listed = (p.absolute(value - left) <= p.absolute(left) * CLOSE) | (
            p.absolute(value - right) <= p.absolute(right) * CLOSE
        )
        name = statement.axes[axis][0].text
        guard = Guard(f"`{table.name}`", term.place, code="outside-table")
        message = f"The table `{table.name}` has no row for a `{name}` of {{value}}"
        context.require(
            is_listed | (value < left) | (value > right),
            guard,
            here,
            value,
            argument,
            message,
        )
    if statement.between != "linear":
        weight = select(value.eq(value), p.to_float(nudged >= right), value)
    else:
        weight = select(right > left, (value - left) / (right - left), value * 0.0)
        weight = weight if statement.beyond == "extend" else p.clamp(weight, 0, 1)
        if len(statement.axes) > 1:  # Rounding must not call on a neighbour that may be absent.
            for point, exact in ((left, 0), (right, 1)):
                is_on_point = p.absolute(value - point) <= p.absolute(point) * CLOSE
                weight = select(is_on_point, exact, weight)
    return _Between(lower, upper, code.let(weight))
