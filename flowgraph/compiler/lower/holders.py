"""Lowers what holders do by themselves: start, receive, age their material and tidy up."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from flowgraph.compiler.lower import fates
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.delays import enter_delay
from flowgraph.compiler.lower.expressions import given_material, hoist, number
from flowgraph.compiler.lower.ledger import account
from flowgraph.compiler.lower.stores import ZERO, Store
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value, select
from flowgraph.model.checked_model import Holder, Reading
from flowgraph.model.flow_network import labelled_holders, ledger_groups
from flowgraph.model.terms import BroodPart, Term

# A share per day never quite empties a stock. Below this part of all that its brood came to, a
# remnant stops moving, and stays in the ledger as remaining.
REMNANT = 1e-13


def split_rounding(whole: Value) -> Value:
    """How far the parts of a split may miss the whole. The smallest doubles have few digits."""
    return whole * 1e-9 + 1e-300


def make_stores(context: Context) -> None:
    """Creates a store for each holder, and a tally for each flow reading that is needed by brood."""
    model, code = context.model, context.code
    labelled = labelled_holders(model)
    for name, holder in model.holders.items():
        slots = code.capacity("slots", name) if holder.kind in ("delay", "cohorts") else None
        context.stores[name] = Store(
            code, model.cells(holder.dims), list(holder.tracks), name in labelled, slots
        )
    wanted: dict[tuple[str, str], list[str]] = {}
    for aggregate in model.aggregates.values():
        for node in aggregate.operand.walk() if aggregate.name in context.placement.live else ():
            if isinstance(node, BroodPart):
                reading = model.variables[node.name]
                assert isinstance(reading, Reading)
                wanted.setdefault((reading.owner, reading.part), []).extend(
                    filter(None, [reading.attribute])
                )
    for (name, part), attributes in wanted.items():
        context.by_brood[name, part] = Store(
            code, model.cells(model.flows[name].dims), attributes, True
        )


def created(holder: str, context: Context) -> Array:
    """How much of each brood has entered the part of the model that a holder belongs to."""
    group = next(group[0] for group in ledger_groups(context.model) if holder in group)
    return context.code.array(("created", group), "work", is_wide=True, rows=(context.years,))


def received(holder: str, context: Context) -> Array:
    """What a junction has been given in this step, laid out like its amounts."""
    amounts = context.stores[holder].amounts
    return context.code.array(
        ("received", holder), "work", is_wide=True, cells=amounts.cells, rows=amounts.rows
    )


def overdrawn(holder: str, context: Context) -> Array:
    """How many more whole animals than their due the shares of a junction have taken in this step."""
    amounts = context.stores[holder].amounts
    return context.code.array(
        ("overdrawn", holder), "work", is_wide=True, cells=amounts.cells, rows=amounts.rows
    )


def new_brood(holder: str, amount: Value, here: EvalSite, context: Context) -> Value:
    """Records material that enters from outside, and returns its brood."""
    assert here.step is not None
    if not context.stores[holder].broods:
        return ZERO
    brood = context.code.let(context.clock(here.step, "year_index"))
    context.code.add(created(holder, context), brood, p.absolute(amount))
    return brood


def start(holder: Holder, here: EvalSite, context: Context) -> None:
    """Puts a holder's initial material into it."""
    assert holder.starts is not None and here.step is not None
    with context.each_cell(holder.dims, here.about(Guard(f"`{holder.name}`", holder.place))) as at:
        amount = number(holder.starts, at, context)
        if context.is_whole(holder):
            amount = fates.Rounder("starting", at, context)(amount)
        means = {
            name: number(track.starts, at, context)
            for name, track in holder.tracks.items()
            if track.starts
        }
        context.code.add(account(context, "start", holder.name), 0, amount)
        if holder.duration and amount.is_constant(0):
            return
        receive(
            holder,
            at,
            new_brood(holder.name, amount, at, context),
            here.step,
            amount,
            means,
            context,
        )


def receive(
    holder: Holder,
    here: EvalSite,
    brood: Value,
    born: Value,
    amount: Value,
    means: Mapping[str, Value],
    context: Context,
    after_exit: bool = False,
) -> None:
    """Puts material into the cell that `here` is at."""
    store, code = context.stores[holder.name], context.code
    cell, amount = code.let(context.cell(holder.dims, here.positions)), code.let(amount)
    if holder.duration is None:
        store.add(brood, cell, born, amount, means)
        if holder.kind == "junction":
            code.add(received(holder.name, context), store.index(brood, cell), amount)
        return
    enter_delay(holder, here, brood, cell, amount, means, context, after_exit)


def settle(holder: Holder, here: EvalSite, context: Context) -> None:
    """Checks that a junction passed on all it received, and books the rounding error as remaining."""
    store, code, given = context.stores[holder.name], context.code, received(holder.name, context)
    guard = Guard(f"`{holder.name}`", holder.place, code="bad-split")
    message = f"The flows out of the junction `{holder.name}` take only {{value}} of what arrives"
    hint = "Make their shares add up to 1, or end with a flow that has no share and takes the rest."
    with store.each_brood() as brood, context.each_cell(holder.dims, here) as at:
        index = code.let(store.index(brood, context.cell(holder.dims, at.positions)))
        left = code.let(store.amounts[index])
        is_passed_on = left <= split_rounding(given[index])
        context.require(is_passed_on, guard, at, 1 - left / given[index], None, message, hint)
        code.add(account(context, "remaining", holder.name), 0, left)
        code.store(store.amounts, index, 0)
        code.store(given, index, 0)
        if context.is_whole(holder):
            code.store(overdrawn(holder.name, context), index, 0)
    if store.broods:
        code.set(store.broods.first, store.broods.end.value)


def age(holder: Holder, here: EvalSite, context: Context, only: str | None = None) -> None:
    """Applies a step's gains to a holder's attributes, or to the attribute `only`.

    Gains are simultaneous: each reads the others' old values, unless `order` places it.
    """
    placed = [
        gain.attribute for gain in context.model.placed_gains.values() if gain.holder == holder.name
    ]
    due = [only] if only else [name for name in holder.tracks if name not in placed]
    gains = {name: term for name in due if (term := holder.tracks[name].gains)}
    if not gains:
        return
    store, code = context.stores[holder.name], context.code
    with context.each_cell(holder.dims, here.about(Guard(f"`{holder.name}`", holder.place))) as at:
        cell = code.let(context.cell(holder.dims, at.positions))
        has_material = partial(store.has_any, store.amounts, cell)
        with given_material(gains.values(), has_material, at, context) as held:
            _gain(gains, store, cell, held, context)


def _gain(
    gains: Mapping[str, Term], store: Store, cell: Value, here: EvalSite, context: Context
) -> None:
    code = context.code
    for term in gains.values():
        hoist(term, here, context)
    with store.each_batch(cell) as index:
        is_held, means = code.let(store.amounts[index] > 0), store.attributes_at(index)
        batch = here.only_where(is_held, attributes=means)
        for name in gains:
            code.store(store.means[name], index, 0)
        with code.when(is_held if any(term.attributes for term in gains.values()) else p.TRUE):
            for name, term in gains.items():
                gained = means[name] + number(term, batch, context)
                code.store(store.means[name], index, select(is_held, gained, 0))


def clear(holder: Holder, context: Context) -> None:
    store = context.stores[holder.name]
    with context.code.loop(0, store.cells) as cell:
        context.code.add(account(context, "cleared", holder.name), 0, store.pooled(cell))
    store.clear()


def tidy(holder: Holder, here: EvalSite, context: Context) -> None:
    """Retires negligible remnants of broods once a year, and trims the holder's ring buffers."""
    assert here.step is not None
    store, code = context.stores[holder.name], context.code
    if holder.kind == "junction":
        return
    if store.broods and holder.kind != "delay":
        with code.when(context.ticks(here.step, "year", None)), store.each_brood() as brood:
            least = code.let(created(holder.name, context)[brood] * REMNANT)
            with code.loop(0, store.cells) as cell, store.each_slot(brood) as slot:
                index = code.let(store.index(brood, cell, slot))
                amount = code.let(store.amounts[index])
                remnant = code.let(select(p.absolute(amount) < least, amount, 0))
                code.add(account(context, "remaining", holder.name), 0, remnant)
                code.store(store.amounts, index, amount - remnant)
    store.trim()
