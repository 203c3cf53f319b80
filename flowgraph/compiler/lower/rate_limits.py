"""Lowers the limiting of rates and amounts to what a holder has."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from flowgraph.checks.whole_model.schedule import is_limited, rate_outflows
from flowgraph.compiler.lower import fates
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.expressions import number
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value, as_value, select
from flowgraph.maths.operators import CLOSE
from flowgraph.model.checked_model import Flow, Holder

# Asking for a hair more than there is leaves an emptied stock at exactly zero.
_ROUNDED_UP = 1 + 2**-50


def source_dims(flow: Flow, context: Context) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A flow's dimensions that go through its source, and those it spreads over."""
    if flow.source is None:
        return flow.dims, ()
    free = set(context.model.holders[flow.source.holder].dims) - flow.source.picks.keys()
    return tuple(name for name in flow.dims if name in free), tuple(
        name for name in flow.dims if name not in free
    )


def source_cell(flow: Flow, here: EvalSite, context: Context) -> Value:
    assert flow.source is not None
    picks = {name: as_value(index, "int") for name, index in flow.source.fixed_positions.items()}
    return context.cell(context.model.holders[flow.source.holder].dims, {**here.positions, **picks})


def demand(flow: Flow, here: EvalSite, context: Context) -> Value:
    """All that a flow asks of one cell of its source."""
    if not (spread := source_dims(flow, context)[1]):
        return number(flow.size, here, context)
    total = context.code.variable(0)
    with context.each_cell(spread, here) as at:
        context.code.add(total, 0, number(flow.size, at, context))
    return total.value


def scale_to_fit(name: str, wanted: Value, held: Value, here: EvalSite, context: Context) -> Value:
    """The factor that brings a demand down to what there is."""
    code = context.code
    wanted, held, scale = code.let(wanted), code.let(held), code.variable(1)
    with code.when(wanted > held):
        code.set(scale, select(wanted > held, held / wanted * _ROUNDED_UP, 1))
        _note_shortfall(name, wanted, held, here, context)
    return code.let(scale.value)


def _note_shortfall(
    name: str, wanted: Value, held: Value, here: EvalSite, context: Context
) -> None:
    assert here.step is not None
    code = context.code
    missing, since = (
        code.array((key, name), "result", is_wide=True) for key in ("shortfall", "short_since")
    )
    code.set(since, select(missing.value > 0, since.value, p.to_float(here.step)))
    code.add(missing, 0, select(wanted > held * (1 + CLOSE), wanted - held, 0))


def granted(flow: Flow, here: EvalSite, context: Context) -> tuple[Array, Value]:
    """The array and position that hold a rate's size after it is limited to what is available."""
    cells = context.model.cells(flow.dims)
    array = context.code.array(("granted", flow.name), "work", is_wide=True, cells=cells)
    return array, context.cell(flow.dims, here.positions)


def is_withdrawn(flow: Flow, context: Context) -> bool:
    """Whether `limit_rates` has taken the flow's material out of its source already."""
    assert flow.source is not None
    source = context.model.holders[flow.source.holder]
    is_plain = context.stores[source.name].is_plain
    return flow.kind == "rate" and is_plain and is_limited(context.model, source)


def limit_rates(holder: Holder, here: EvalSite, context: Context) -> None:
    """Grants each rate its size. A plain stock gives up their sum here, so it cannot end below zero."""
    code, store = context.code, context.stores[holder.name]
    flows = rate_outflows(context.model, holder.name)
    subject = Guard(f"The sum of the rates out of `{holder.name}`", holder.place)
    remainders = code.scratch(store.cells)  # Unlike the stock itself, it can stay in a register.
    with context.each_cell(holder.dims, here) as at:
        cell, wanted = code.let(context.cell(holder.dims, at.positions)), as_value(0)
        for flow in flows:
            applies, free = _drawing_on(flow, at, here)
            wanted = wanted + select(applies, code.let(demand(flow, free, context)), 0)
            with _each_part(flow, at, here, context) as part:
                code.store(*granted(flow, part, context), number(flow.size, part, context))
        wanted, held = code.let(wanted), code.let(store.pooled(cell))
        left = code.let(held - wanted)
        code.store(remainders, cell, left)
        is_short = code.let(~(left >= 0))  # True of a NaN too
        with code.when(is_short, is_rare=True):
            context.require(wanted < math.inf, subject, at, wanted)
            whole = held if store.is_plain else held * _ROUNDED_UP
            for flow in flows:
                with _each_part(flow, at, here, context) as part:
                    array, index = granted(flow, part, context)
                    size = array[index]
                    code.store(array, index, select(is_short, size / wanted * whole, size))
            code.store(remainders, cell, p.greater(left, 0))
            _note_shortfall(holder.name, wanted, held, at, context)
        if context.is_whole(holder):
            luck = fates.Multinomial(held, held, context)
            for flow in flows:
                with _each_part(
                    flow, at, here.about(Guard(f"`{flow.name}`", flow.place)), context
                ) as part:
                    array, index = granted(flow, part, context)
                    code.store(array, index, luck(code.let(array[index]), "moving by", part))
            code.store(remainders, cell, luck.left.value)
        if store.is_plain:
            code.store(store.amounts, cell, remainders[cell])


def _drawing_on(flow: Flow, cell: EvalSite, here: EvalSite) -> tuple[Value, EvalSite]:
    """Whether a flow draws on a cell of its source, and with which of the cell's labels."""
    assert flow.source is not None
    picks, applies = flow.source.fixed_positions, p.TRUE
    for name, index in picks.items():
        applies = applies & cell.positions[name].eq(index)
    return applies, here.at({name: at for name, at in cell.positions.items() if name not in picks})


@contextmanager
def _each_part(flow: Flow, cell: EvalSite, here: EvalSite, context: Context) -> Iterator[EvalSite]:
    """Each cell of a flow that draws on a cell of its source."""
    applies, free = _drawing_on(flow, cell, here)
    inside = free.only_where(p.TRUE)  # What is worked out in the branch is not known after it.
    spread = source_dims(flow, context)[1]
    with context.code.when(applies), context.each_cell(spread, inside) as part:
        yield part
