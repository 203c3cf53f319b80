"""Lowers how a flow takes material from each batch in its source."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from flowgraph.checks.whole_model.whole_animals import is_poisson
from flowgraph.compiler.lower import fates
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.crowding import Cascader, parts_evicted
from flowgraph.compiler.lower.expressions import given_material, hoist, number
from flowgraph.compiler.lower.flow_delivery import Delivery
from flowgraph.compiler.lower.holders import overdrawn, received, split_rounding
from flowgraph.compiler.lower.rate_limits import (
    demand,
    granted,
    is_withdrawn,
    scale_to_fit,
    source_cell,
    source_dims,
)
from flowgraph.compiler.lower.stores import ZERO, mean_of, weighed
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Value, select
from flowgraph.model.checked_model import Flow, Holder

# Maps a batch's index, amount and site to the amount that the flow wants from it.
Wanted = Callable[[Value, Value, EvalSite], Value]


def take(flow: Flow, delivery: Delivery, here: EvalSite, context: Context) -> None:
    """Lowers a flow's `take`: removes material from its source and passes it to `delivery`."""
    if flow.crowding and flow.crowding.cascade:
        Cascader(flow, delivery, context).run(here)
        return
    through, spread = source_dims(flow, context)
    here = here.about(Guard(f"`{flow.name}`", flow.place))
    parts = parts_evicted(flow, here, context) if flow.crowding else None
    with context.each_cell(through, here) as at:
        if flow.source and (available := f"available({flow.name})") in context.placement.live:
            store = context.stores[flow.source.holder]
            context.write(
                available, at, store.pooled(context.code.let(source_cell(flow, at, context)))
            )
        with context.each_cell(spread, at) as within:
            delivery.open(within)
        if flow.source and is_withdrawn(flow, context):
            _send_withdrawn(flow, delivery, at, context)
        elif flow.source:
            source = context.model.holders[flow.source.holder]
            wanted = _evicted(flow, parts, context) if parts else _wanted(flow, source, at, context)
            has_material = partial(_has_material, flow, source, at, context)
            with given_material((flow.size, flow.surviving), has_material, at, context) as held:
                _take_from_cell(flow, source, wanted, delivery, held, context)
        else:
            moved = _entering(flow, at, context)
            delivery.send(at, None, ZERO, moved, *delivery.survivors(moved, at))
        with context.each_cell(spread, at) as within:
            delivery.close(within)


def _entering(flow: Flow, here: EvalSite, context: Context) -> Value:
    size = number(flow.size, here, context)
    if not context.is_whole(flow):
        return size
    if is_poisson(flow, context.model):
        return fates.poisson(size, here, context)
    return fates.Rounder("arriving by", here, context)(size)


def _send_withdrawn(flow: Flow, delivery: Delivery, here: EvalSite, context: Context) -> None:
    assert flow.source is not None
    means = context.stores[flow.source.holder].attributes_at(source_cell(flow, here, context))
    batch = here.only_where(p.TRUE, attributes=means)
    with context.each_cell(source_dims(flow, context)[1], batch) as at:
        moved = context.code.let(_granted(flow, at, context))
        delivery.send(at, ZERO, ZERO, moved, *delivery.survivors(moved, at))


def _granted(flow: Flow, here: EvalSite, context: Context) -> Value:
    array, index = granted(flow, here, context)
    return array[index]


def _has_material(flow: Flow, source: Holder, here: EvalSite, context: Context) -> Value:
    store = context.stores[source.name]
    amounts = received(source.name, context) if source.kind == "junction" else store.amounts
    until = here.step if flow.kind == "exit" else None
    return store.has_any(amounts, context.code.let(source_cell(flow, here, context)), until)


def _evicted(flow: Flow, parts: p.Array, context: Context) -> Wanted:
    def wanted(index: Value, amount: Value, at: EvalSite) -> Value:
        assert flow.crowding is not None
        takes_room = (amount > 0) & (number(flow.crowding.weight, at, context) > 0)
        return select(takes_room, amount * parts[context.cell(flow.dims, at.positions)], 0)

    return wanted


def _wanted(flow: Flow, source: Holder, here: EvalSite, context: Context) -> Wanted:
    code, store = context.code, context.stores[source.name]
    cell = code.let(source_cell(flow, here, context))

    def size(at: EvalSite) -> Value:
        return number(flow.size, at, context)

    if flow.kind == "share" and source.kind == "junction":
        return lambda index, amount, at: received(source.name, context)[index] * size(at)
    if flow.kind in ("share", "rest", "exit"):
        return lambda index, amount, at: amount * size(at)
    if source.may_be_negative:
        scale, held = p.as_value(1), code.let(store.pooled(cell))
    elif flow.kind == "rate":
        held = code.let(store.pooled(cell))
        return lambda index, amount, at: select(
            held > 0, _granted(flow, at, context) * (amount / held), 0
        )
    else:
        held = code.let(store.pooled(cell))
        if flow.kind == "above":
            excess = code.let(p.greater(held - size(here), 0))
            part = code.let(select(held > 0, excess / held, 0))
            return lambda index, amount, at: excess if store.is_plain else amount * part
        scale = scale_to_fit(flow.name, demand(flow, here, context), held, here, context)
    if store.is_plain:
        return lambda index, amount, at: size(at) * scale
    return lambda index, amount, at: select(held > 0, size(at) * scale * (amount / held), 0)


def _take_from_cell(
    flow: Flow, source: Holder, wanted: Wanted, delivery: Delivery, here: EvalSite, context: Context
) -> None:
    code, store = context.code, context.stores[source.name]
    spread = source_dims(flow, context)[1]
    cell = code.let(source_cell(flow, here, context))
    if not spread and not store.is_plain:
        for term in flow.terms():
            hoist(term, here, context)
    is_idle = p.FALSE
    if not (spread or flow.size.attributes or store.is_plain or flow.kind == "above"):
        is_idle = number(flow.size, here, context).eq(0)
    gathers = store.slots and flow.kind != "exit" and not (spread or delivery.keeps_batches_apart)
    # An empty batch is worth a branch only where there is much to work out for it.
    is_costly = spread or (store.means and not store.slots)
    skips_empty = is_costly and not source.may_be_negative
    is_by_chance = context.is_whole(flow) and flow.kind in ("share", "rest")
    is_rounded = context.is_whole(flow) and flow.kind in ("rate", "amount", "above")
    rounded = fates.Rounder("leaving by", here, context) if is_rounded else None
    with code.when(p.TRUE if is_idle is p.FALSE else ~is_idle), store.each_brood() as brood:
        lot = _Lot(delivery, context) if gathers else None
        with store.each_slot(brood, here.step if flow.kind == "exit" else None) as slot:
            index = code.let(store.index(brood, cell, slot))
            amount = code.let(store.amounts[index])
            with code.when(amount.ne(0) if skips_empty else p.TRUE):
                batch = here.only_where(amount.ne(0), attributes=store.attributes_at(index))
                assert here.step is not None
                batch = fates.in_batch(batch, store, brood, slot - here.step, context)
                left = code.variable(amount)
                luck = _Luck(flow, source, index, amount, context) if is_by_chance else None
                with context.each_cell(spread, batch) as at:
                    due = luck.due if luck else left.value
                    moved = _limited(
                        flow, source, wanted(index, amount, at), index, due, at, context
                    )
                    if luck:
                        moved = luck.taken(moved, at)
                    elif rounded:
                        moved = code.let(p.lesser(rounded(moved), left.value))
                    code.set(left, left.value - moved)
                    if lot:
                        lot.add(moved, at)
                    else:
                        delivery.send(at, brood, slot, moved, *delivery.survivors(moved, at))
                code.store(store.amounts, index, left.value)
        if lot:
            lot.send(here, brood)


def _limited(
    flow: Flow,
    source: Holder,
    wanted: Value,
    index: Value,
    left: Value,
    here: EvalSite,
    context: Context,
) -> Value:
    """The amount that moves from a batch, capped at what is `left`. Shares above 1 in all fail."""
    code, store = context.code, context.stores[source.name]
    if flow.size.attributes:  # An empty batch has no attributes to go by.
        wanted = select(store.amounts[index] > 0, wanted, 0)
    wanted = code.let(wanted)
    is_split = flow.kind == "share" and (
        source.kind == "junction" or bool(source_dims(flow, context)[1])
    )
    if is_split:
        whole = (received(source.name, context) if source.kind == "junction" else store.amounts)[
            index
        ]
        guard = Guard(f"`{flow.name}`", flow.place, code="bad-split")
        message = f"With `{flow.name}`, the shares of `{source.name}` add up to {{value}}, which is more than 1"
        context.require(
            wanted <= left + split_rounding(whole),
            guard,
            here,
            1 + (wanted - left) / whole,
            flow.size,
            message,
        )
    needs_limit = is_split or (flow.kind in ("rate", "amount") and not source.may_be_negative)
    return code.let(p.lesser(wanted, left)) if needs_limit else wanted


class _Luck:
    """Draws how many whole animals of a batch a share takes, for each of its destinations."""

    def __init__(
        self, flow: Flow, source: Holder, index: Value, amount: Value, context: Context
    ) -> None:
        # A junction's shares are all of what arrived, so each allows for the luck of those before.
        is_split = source.kind == "junction" and flow.kind == "share"
        self.overdrawn = overdrawn(source.name, context) if is_split else None
        self.index, self.code = index, context.code
        due = amount + self.overdrawn[index] if self.overdrawn else amount
        self.draw = fates.Multinomial(amount, due, context)

    @property
    def due(self) -> Value:
        """What would be left if every share so far had taken its mean."""
        return self.draw.expected.value

    def taken(self, mean: Value, here: EvalSite) -> Value:
        count = self.draw(mean, "leaving by", here)
        if self.overdrawn:
            self.code.add(self.overdrawn, self.index, count - mean)
        return count


class _Lot:
    """Adds up what a flow takes from a cell's cohorts, to deliver it in one go."""

    def __init__(self, delivery: Delivery, context: Context) -> None:
        assert delivery.flow.source is not None
        self.delivery, self.code = delivery, context.code
        tracked = context.model.holders[delivery.flow.source.holder].tracks
        self.moved, self.arrived = self.code.variable(0), self.code.variable(0)
        self.leaving = {name: self.code.variable(0) for name in tracked}
        self.arriving = {
            name: self.code.variable(0)
            for arrival in delivery.arrivals
            for name in arrival.holder.tracks
        }

    def add(self, moved: Value, batch: EvalSite) -> None:
        arrived, means = self.delivery.survivors(moved, batch)
        self._weigh(self.moved, self.leaving, moved, batch.attributes)
        self._weigh(self.arrived, self.arriving, arrived, means)

    def _weigh(
        self, total: p.Array, sums: Mapping[str, p.Array], amount: Value, means: Mapping[str, Value]
    ) -> None:
        self.code.add(total, 0, amount)
        for name, array in sums.items():
            self.code.add(array, 0, weighed(amount, means[name]))

    def _means(self, total: Value, sums: Mapping[str, p.Array]) -> dict[str, Value]:
        return {name: self.code.let(mean_of(array.value, total)) for name, array in sums.items()}

    def send(self, here: EvalSite, brood: Value) -> None:
        moved, arrived = self.code.let(self.moved.value), self.code.let(self.arrived.value)
        leaving = replace(here, attributes=self._means(moved, self.leaving))
        self.delivery.send(
            leaving, brood, ZERO, moved, arrived, self._means(arrived, self.arriving)
        )
