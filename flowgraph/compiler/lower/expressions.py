"""Lowers terms to values of the step program."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.draws import drawn, quantile
from flowgraph.compiler.lower.lookups import looked_up, points_passed
from flowgraph.compiler.lower.windows import over_window
from flowgraph.compiler.plan.lazy_evaluation import CHANGES_LABELS, refs_at_hand
from flowgraph.compiler.plan.value_bounds import UNCHECKED
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Value, as_value, combined, operation, select, to_float
from flowgraph.maths.operators import CLOSE, COMPARISONS, LOGIC
from flowgraph.model.checked_model import Formula, Reading, Variable, Window
from flowgraph.model.terms import (
    AfterStep,
    AggregateRead,
    AtLabel,
    BatchAttribute,
    BroodPart,
    Carried,
    ClockRead,
    Constant,
    Guarded,
    LabelPosition,
    Lookup,
    Operation,
    PositionAlong,
    Quantile,
    RandomDraw,
    Reduction,
    Reference,
    SampledValue,
    Scan,
    TableSegment,
    Term,
    shift_of,
)

_LARGEST_UNROLLED_POWER = 16


def number(term: Term, here: EvalSite, context: Context) -> Value:
    """Lowers a term to a float value."""
    return to_float(_value(term, here, context))


def truth(term: Term, here: EvalSite, context: Context) -> Value:
    """Lowers a term to a boolean value."""
    value = _value(term, here, context)
    if value.op == "constant":
        return as_value(bool(value.data), "bool")
    return value if value.kind == "bool" else value.ne(0)


def position(term: Term, dimension: str, here: EvalSite, context: Context) -> tuple[Value, Value]:
    """Lowers a term to an index along `dimension` that is always in bounds, and whether the term
    named a label.
    """
    if isinstance(term, Constant | LabelPosition):
        return p.to_int(number(term, here, context)), p.TRUE
    count = len(context.model.dimensions[dimension])
    if shift := shift_of(term, dimension):  # In integers, which `loop_fusion` can analyse
        own = here.positions[dimension]
        is_label = context.code.let(own < count - 1 if shift > 0 else own > 0)
        return own + select(is_label, as_value(shift, "int"), 0), is_label
    value = number(term, here, context)
    is_label = context.code.let(
        (value >= 0) & (value < count) & operation("floor", value).eq(value)
    )
    return context.code.let(p.to_int(select(is_label, value, 0))), is_label


def subject_of(variable: Variable, context: Context) -> Guard:
    return Guard(f"`{context.model.spoken(variable.name)}`", variable.place)


def value_of(variable: Formula | Window, here: EvalSite, context: Context) -> Value:
    """Lowers a variable's definition. A formula is checked to be finite, unless that is known."""
    if isinstance(variable, Window):
        return over_window(variable, here, context)
    term = variable.term
    value = number(term, here, context)
    if not (isinstance(term, UNCHECKED) or context.bounds.of(term).is_finite):
        subject, is_summed = subject_of(variable, context), term in context.summed_rates
        context.require(p.is_finite(value), subject, here, value, term, is_rechecked=is_summed)
    return value


def _deferred(name: str, here: EvalSite, context: Context) -> Value:
    variable = context.model.variables[name]
    assert isinstance(variable, Formula | Window)
    positions = {dimension: here.positions[dimension] for dimension in variable.dims}
    own = EvalSite(here.step, subject_of(variable, context), positions, matters=here.matters)
    value = context.code.let(value_of(variable, own, context))
    context.write(name, own, value)  # For the evidence of a failure
    return value


@contextmanager
def given_material(
    terms: Iterable[Term | None],
    has_material: Callable[[], Value],
    here: EvalSite,
    context: Context,
) -> Iterator[EvalSite]:
    """Lazy evaluation: if `terms` read deferred values, computes them and runs the body only where
    there is material.
    """
    refs = [ref for term in terms if term for ref in refs_at_hand(term)]
    refs = [ref for ref in dict.fromkeys(refs) if ref.name in context.placement.deferred]
    if not refs:
        yield here
        return
    is_held = context.code.let(has_material())
    with context.code.when(is_held):
        inside = here.only_where(p.TRUE)
        for ref in refs:
            value = _deferred(ref.name, here.only_where(is_held), context)
            inside.known[ref] = context.code.let(select(is_held, value, 0))
        yield inside


def hoist(term: Term, here: EvalSite, context: Context) -> None:
    """Loop-invariant code motion: evaluates the parts of a term that all batches share."""
    if not term.attributes and not any(map(_can_stop_run, term.walk())):
        _value(term, replace(here, matters=p.FALSE), context)
    elif not isinstance(term, CHANGES_LABELS):
        for arg in term.args:
            hoist(arg, here, context)


def with_reductions(
    term: Term, dims: Collection[str], here: EvalSite, context: Context
) -> EvalSite:
    """Hoists out of the loops over `dims` each reduction that they would repeat, and returns a site
    that has the results.
    """
    seen: set[Term] = set()

    def visit(node: Term, looped: frozenset[str]) -> None:
        nonlocal here
        if node in seen:
            return
        seen.add(node)
        if isinstance(node, Scan):
            if node is term or not any(map(_can_stop_run, node.walk())):
                here = replace(
                    here, reduced={**here.reduced, node: _scanned_ahead(node, here, context)}
                )
            return
        if not isinstance(node, Reduction):
            for arg in node.args:
                visit(arg, looped)
            return
        is_ahead = node.dims < looped and not any(map(_can_stop_run, node.walk()))
        visit(node.args[0], (node.dims if is_ahead else looped) | {node.dimension})
        if is_ahead:
            own = _in_order(node.dims, context)
            with context.each_cell(own, replace(here, known=ChainMap())) as at:
                value = _reduced(node, at, context)
                array = context.code.scratch(context.model.cells(own), is_wide=value.is_wide)
                context.code.store(array, context.cell(own, at.positions), value)
            here = replace(here, reduced={**here.reduced, node: array})

    visit(term, frozenset(dims))
    return here


def _in_order(dims: Collection[str], context: Context) -> tuple[str, ...]:
    return tuple(name for name in context.model.dimensions if name in dims)


def _can_stop_run(term: Term) -> bool:
    is_doubtful = term.applies(*COMPARISONS) and any(map(_can_be_nan, term.args))
    return is_doubtful or isinstance(term, Guarded | Lookup)


def _can_be_nan(term: Term) -> bool:
    return bool(term.find(AtLabel)) or any(
        node.operator.can_make_nan for node in term.find(Operation)
    )


def _value(term: Term, here: EvalSite, context: Context) -> Value:
    if term not in here.known:
        value = _computed(term, here, context)
        here.known[term] = value if isinstance(term, LabelPosition) else context.code.let(value)
    return here.known[term]


def _computed(term: Term, here: EvalSite, context: Context) -> Value:
    def arguments() -> list[Value]:
        return [number(arg, here, context) for arg in term.args]

    match term:
        case Constant():
            return as_value(term.value)
        case Reference() if term.name in context.placement.deferred:
            return _deferred(term.name, here, context)
        case Reference():
            return context.read(term.name, here)
        case Operation() if term.applies("if", *LOGIC):
            return _logic(term, here, context)
        case Operation():
            return _operation(term, arguments(), here, context)
        case BatchAttribute():
            return here.attributes[term.name]
        case LabelPosition():
            return to_float(here.positions[term.dimension])
        case ClockRead():
            return _clock(term, here, context)
        case AggregateRead():
            array, index = context.summary(term.name, here)
            return array[index]
        case BroodPart() | AfterStep():
            return _material(term, here, context)
        case AtLabel():
            index, is_label = position(term.args[1], term.dimension, here, context)
            inside = here.at({term.dimension: index}).only_where(is_label)
            return select(is_label, number(term.args[0], inside, context), math.nan)
        case PositionAlong():
            return _along(term, here, context)
        case Reduction() | Scan() if term in here.reduced:
            return here.reduced[term][context.cell(_in_order(term.dims, context), here.positions)]
        case Reduction():
            return _reduced(term, here, context)
        case Scan():
            return _scanned(term, here, context)
        case Carried():
            assert here.carried is not None
            return here.carried
        case Guarded():
            return _guarded(term, arguments()[0], here, context)
        case TableSegment():
            return points_passed(term, arguments()[0], here, context)
        case Lookup():
            return looked_up(term, arguments(), here, context)
        case RandomDraw():
            return drawn(term, arguments(), here, context)
        case Quantile():
            return quantile(term, arguments(), context)
        case SampledValue():
            row = p.to_int(arguments()[0]) * context.model.cells(term.cell_dims)
            cell = context.cell(term.cell_dims, here.positions)
            return context.constants(term.values)[row + cell]
    raise AssertionError(term)


def _operation(term: Operation, values: list[Value], here: EvalSite, context: Context) -> Value:
    match term.name:
        case name if name in COMPARISONS:
            return _compared(term, values, here, context)
        case "negate":
            return -values[0]
        case "min" | "max":
            either = p.lesser(*values) if term.name == "min" else p.greater(*values)
            if isinstance(term.args[1], Constant) or context.bounds.of(term.args[1]).is_number:
                return either
            return select(values[1].eq(values[1]), either, values[1])
        case "^":
            return _power(values[0], values[1], context)
        case "/" if here.undefined:
            both_zero = values[0].eq(0) & values[1].eq(0) & here.matters
            context.code.set(here.undefined, here.undefined.value | both_zero)
    return operation(term.operator.instruction or term.name, *values)


def _clock(term: ClockRead, here: EvalSite, context: Context) -> Value:
    if term.name == "first_year":
        return to_float(context.code.setting("first_year").value)
    if term.name == "time" and here.time is not None:
        return here.time
    assert here.step is not None
    return context.clock(here.step, term.name, *term.details)


def content(reading: Reading, here: EvalSite, context: Context) -> Value:
    """What a holder has now, or the mean of an attribute of it."""
    cell = context.cell(reading.dims, here.positions)
    value = context.stores[reading.owner].pooled(cell, reading.attribute)
    holder = context.model.holders[reading.owner]
    if context.model.timing.method == "adaptive" and not holder.may_be_negative:
        return p.greater(value, 0)  # An emptying stock may end within the tolerance below zero.
    return value


def _material(term: BroodPart | AfterStep, here: EvalSite, context: Context) -> Value:
    reading = context.model.variables[term.name]
    if isinstance(reading, Window):
        assert here.step is not None
        return over_window(reading, replace(here, step=here.step + 1), context)
    assert isinstance(reading, Reading)
    cell = context.cell(reading.dims, here.positions)
    if isinstance(term, AfterStep):
        return content(reading, here, context)
    assert here.brood is not None
    return context.by_brood[reading.owner, reading.part].of_brood(
        here.brood, cell, reading.attribute
    )


def _logic(term: Operation, here: EvalSite, context: Context) -> Value:
    """Lowers `if`, `and`, `or` and `not` by predication: both sides are computed, but only the
    chosen one can stop the run.
    """
    first = context.code.let(truth(term.args[0], here, context))
    if term.name == "not":
        return ~first
    if term.name == "and":
        return first & truth(term.args[1], here.only_where(first), context)
    if term.name == "or":
        return first | truth(term.args[1], here.only_where(~first), context)
    if_true = number(term.args[1], here.only_where(first), context)
    return select(first, if_true, number(term.args[2], here.only_where(~first), context))


def _compared(term: Operation, values: list[Value], here: EvalSite, context: Context) -> Value:
    left, right = values
    for arg, value in zip(term.args, values, strict=True):
        if here.subject and _can_be_nan(arg):
            guard = Guard(f"A value compared in {here.subject.subject}", here.subject.place)
            holds = value.eq(value) | here.undefined.value if here.undefined else value.eq(value)
            context.require(holds, guard, here, value, arg)
    if right.op == "constant":
        slack = as_value(CLOSE * min(abs(right.data), 1e300))
    else:
        slack = p.lesser(p.absolute(right), 1e300) * CLOSE
    if term.name in ("==", "!="):
        is_close = p.absolute(left - right) <= slack
        return is_close if term.name == "==" else ~is_close
    if term.name in ("<", ">="):
        return left < right - slack if term.name == "<" else left >= right - slack
    return left > right + slack if term.name == ">" else left <= right + slack


def _guarded(term: Guarded, value: Value, here: EvalSite, context: Context) -> Value:
    guard = term.guard
    # 1 - 0.9 - 0.1 is a hair below zero, and no mistake of the modeller's.
    slack = 0 if guard.code == "bad-draw" else CLOSE
    low, high = (
        guard.low - slack * max(1, abs(guard.low)),
        guard.high + slack * max(1, abs(guard.high)),
    )
    above = value >= low if math.isfinite(guard.low) else value > -math.inf
    below = value <= high if math.isfinite(guard.high) else value < math.inf
    known = context.bounds.of(term.args[0])
    can_be_low = known.low < guard.low or known.low == -math.inf
    can_be_high = known.high > guard.high or known.high == math.inf
    holds = (above if can_be_low else p.TRUE) & (below if can_be_high else p.TRUE)
    if holds.op == "constant" and not known.is_number:
        holds = below
    elif (guard.low, guard.high) == (-math.inf, math.inf) and holds.op != "constant":
        holds = p.is_finite(value)
    is_summed = term in context.summed_rates
    context.require(holds, guard, here, value, term.args[0], is_rechecked=is_summed)
    if is_summed and can_be_low:  # The sum would not show a negative rate.
        context.require(above, guard, here, value, term.args[0])
    if here.time is not None:
        return value  # A trial stage of a smooth method may overshoot.
    value = p.greater(value, guard.low) if known.low < guard.low else value
    return p.lesser(value, guard.high) if known.high > guard.high else value


def _reduced(term: Reduction, here: EvalSite, context: Context) -> Value:
    how, dimension, code = term.how, term.dimension, context.code
    # Whether the result differs between lanes is known only once its operand is lowered.
    first = number(
        term.args[0], replace(here, known=ChainMap()).at({dimension: as_value(0, "int")}), context
    )
    result = code.variable(first, first.is_wide)
    with code.loop(1, len(context.model.dimensions[dimension])) as index:
        value = number(term.args[0], here.at({dimension: index}), context)
        code.set(result, combined(how, result.value, value))
    return result.value


def _scan(
    term: Scan,
    steps: Value | int,
    keep: Callable[[EvalSite, Value], None],
    here: EvalSite,
    context: Context,
) -> None:
    """Takes the first `steps` labels of a scan, passing each one's site and value to `keep`."""
    code, count = context.code, len(context.model.dimensions[term.dimension])
    carried = code.variable(term.first, _differs_by_lane(term, here, context))
    with code.loop(0, steps) as turn:
        at = here.at({term.dimension: turn if term.is_forward else count - 1 - turn})
        at = replace(at, carried=code.let(carried.value), known=ChainMap())
        code.set(carried, number(term.args[0], at, context))
        keep(at, carried.value)


def _differs_by_lane(term: Scan, here: EvalSite, context: Context) -> bool:
    """Whether a scan is wide, which is known only once its step has been lowered."""
    at = replace(
        here.at({term.dimension: as_value(0, "int")}), carried=as_value(0), known=ChainMap()
    )
    with context.code.discarded():
        return number(term.args[0], at.only_where(p.FALSE), context).is_wide


def _scanned(term: Scan, here: EvalSite, context: Context) -> Value:
    code, own = context.code, here.positions[term.dimension]
    count = len(context.model.dimensions[term.dimension])
    result = code.variable(0, own.is_wide or _differs_by_lane(term, here, context))

    def keep(at: EvalSite, value: Value) -> None:
        code.set(result, select(at.positions[term.dimension].eq(own), value, result.value))

    steps = count if own.is_wide else own + 1 if term.is_forward else count - own
    _scan(term, steps, keep, here, context)
    return result.value


def _scanned_ahead(term: Scan, here: EvalSite, context: Context) -> p.Array:
    """A scan's value in every cell, found in one pass."""
    own = _in_order(term.dims, context)
    others = [name for name in own if name != term.dimension]
    with context.each_cell(others, replace(here, known=ChainMap())) as line:
        is_wide = _differs_by_lane(term, line, context)
        array = context.code.scratch(context.model.cells(own), is_wide=is_wide)

        def keep(at: EvalSite, value: Value) -> None:
            context.code.store(array, context.cell(own, at.positions), value)

        _scan(term, len(context.model.dimensions[term.dimension]), keep, line, context)
    return array


def _along(term: PositionAlong, here: EvalSite, context: Context) -> Value:
    """The position of the label at a given distance from this one's middle, or one past the last if
    the distance goes beyond the end.
    """
    code, dimension = context.code, term.dimension
    distance, length = (number(arg, here, context) for arg in term.args)
    is_wide, start = distance.is_wide or length.is_wide, here.positions[dimension]
    ahead = code.variable(distance - length / 2, is_wide)
    reached, looked = code.variable(to_float(start), is_wide), code.variable(start, False)
    count = len(context.model.dimensions[dimension])
    with code.as_long_as((ahead.value > 0) & (looked.value < count)):
        code.add(looked, 0, 1)
        code.set(reached, select(ahead.value > 0, to_float(looked.value), reached.value))
        there = here.at({dimension: code.let(p.lesser(looked.value, count - 1))})
        code.set(ahead, ahead.value - number(term.args[1], there, context))
    return reached.value


def _power(base: Value, exponent: Value, context: Context) -> Value:
    power = exponent.data if exponent.op == "constant" else math.nan
    if power == 0.5:
        return operation("sqrt", base)
    if not (power.is_integer() and 0 < abs(power) <= _LARGEST_UNROLLED_POWER):
        return operation("pow", base, exponent)
    result = base
    for bit in f"{abs(int(power)):b}"[1:]:
        result = context.code.let(result * result * base if bit == "1" else result * result)
    return result if power > 0 else 1 / result
