"""Lowers flows above a shared capacity, and cascades of them along a dimension."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from flowgraph.compiler.lower import fates
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.expressions import number, position
from flowgraph.compiler.lower.flow_delivery import Delivery
from flowgraph.compiler.lower.rate_limits import source_cell
from flowgraph.compiler.lower.stores import ZERO, Store
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value, as_value, select
from flowgraph.maths.operators import CLOSE
from flowgraph.model.checked_model import DISTANCE, Flow

_SURVIVED = "survived so far"


class _Crowd:
    def __init__(self, flow: Flow, context: Context) -> None:
        assert flow.crowding and flow.source
        self.flow, self.context, self.code = flow, context, context.code
        self.weight = flow.crowding.weight
        self.classes = (flow.crowding.evicting,) if flow.crowding.evicting else ()
        self.residents = context.stores[flow.source.holder]

    @contextmanager
    def each_batch(
        self, store: Store, cell: Value, here: EvalSite
    ) -> Iterator[tuple[EvalSite, Value, Value]]:
        """Loops over the batches of a cell, yielding each one's site (with its brood), slot and index."""
        with store.each_brood() as brood, store.each_slot(brood) as slot:
            index = self.code.let(store.index(brood, cell, slot))
            is_held = self.code.let(store.amounts[index] > 0)
            batch = here.only_where(is_held, attributes=store.attributes_at(index), brood=brood)
            yield fates.in_batch(batch, store, brood, slot, self.context), slot, index

    def load(self, store: Store, cell: Value, here: EvalSite) -> Value:
        """The capacity that a cell's material takes up: the sum of amount times weight."""
        total = self.code.variable(0)
        with self.each_batch(store, self.code.let(cell), here) as (batch, _, index):
            weighed = store.amounts[index] * number(self.weight, batch, self.context)
            self.code.add(total, 0, select(store.amounts[index] > 0, weighed, 0))
        return self.code.let(total.value)

    def class_of(self, here: EvalSite) -> Value:
        """The index of the class whose capacity a label shares."""
        assert self.flow.crowding is not None
        if self.flow.crowding.classes is None:
            return ZERO
        dimension, term = self.flow.crowding.classes
        return self.code.let(position(term, dimension, here, self.context)[0])

    def per_class(self) -> Array:
        """A new array of zeros, with one for each class."""
        assert self.flow.crowding is not None
        count = self.context.model.cells(
            self.flow.crowding.classes[:1] if self.flow.crowding.classes else ()
        )
        array = self.code.scratch(count)
        with self.code.loop(0, count) as index:
            self.code.store(array, index, 0)
        return array

    def excess(self, loads: Array, here: EvalSite) -> tuple[Array, Value]:
        """How far each class is over its capacity, and whether any is."""
        assert self.flow.crowding is not None
        excess, is_over = self.per_class(), self.code.variable(p.FALSE)
        with self.context.each_cell(self.classes if self.flow.crowding.classes else (), here) as at:
            index = self.class_of(at)
            over = self.code.let(loads[index] - number(self.flow.size, at, self.context))
            self.code.store(excess, index, select(over > loads[index] * CLOSE, over, 0))
            self.code.set(is_over, is_over.value | (excess[index] > 0))
        return excess, self.code.let(is_over.value)

    def part_evicted(self, excess: Array, load: Value, here: EvalSite) -> Value:
        """Deducts up to `load` from its class's excess, and returns the part of it that is evicted."""
        index = self.class_of(here)
        taken = self.code.let(p.lesser(excess[index], load))
        self.code.add(excess, index, -taken)
        return self.code.let(select(load > 0, taken / load, 0))

    def evicted(self, amount: Value, part: Value, batch: EvalSite) -> Value:
        takes_room = (amount > 0) & (number(self.weight, batch, self.context) > 0)
        going = self.code.let(select(takes_room, amount * part, 0))
        if self.context.is_whole(self.flow):
            return fates.Rounder("crowded out by", batch, self.context)(going)
        return going


def parts_evicted(flow: Flow, here: EvalSite, context: Context) -> Array:
    """For each cell of a flow that does not cascade, the part of it that is over the capacity."""
    crowd, code = _Crowd(flow, context), context.code
    parts = code.scratch(context.model.cells(flow.dims))
    with context.each_cell(
        [name for name in flow.dims if name not in crowd.classes], here
    ) as place:
        loads = crowd.per_class()
        with context.each_cell(crowd.classes, place) as at:
            load = crowd.load(crowd.residents, source_cell(flow, at, context), at)
            code.store(parts, context.cell(flow.dims, at.positions), load)
            code.add(loads, crowd.class_of(at), load)
        excess, _ = crowd.excess(loads, place)
        with context.each_cell(crowd.classes, place) as at:
            cell = code.let(context.cell(flow.dims, at.positions))
            code.store(parts, cell, crowd.part_evicted(excess, code.let(parts[cell]), at))
    return parts


class Cascader(_Crowd):
    """Lowers a cascade, visiting labels in order. Moving material has a slot for each origin."""

    def __init__(self, flow: Flow, delivery: Delivery, context: Context) -> None:
        super().__init__(flow, context)
        assert flow.crowding and flow.crowding.cascade
        self.delivery, self.cascade = delivery, flow.crowding.cascade
        self.count = len(context.model.dimensions[self.cascade.dimension])
        attributes = [*self.residents.means, _SURVIVED]
        cells, slots = context.model.cells(self.classes), self.code.capacity("slots", flow.name)
        self.movers = Store(self.code, cells, attributes, bool(self.residents.broods), slots)
        self.middles = self.code.scratch(self.count)

    def run(self, here: EvalSite) -> None:
        flow, code, context = self.flow, self.code, self.context
        here = here.about(Guard(f"`{flow.name}`", flow.place))
        with context.each_cell(flow.dims, here) as at:
            self.delivery.open(at)
        apart = [name for name in flow.dims if name not in (self.cascade.dimension, *self.classes)]
        with context.each_cell(apart, here) as line:
            passed = code.variable(0)
            with code.loop(0, self.count) as turn:
                place = self._place(line, turn)
                length = number(self.cascade.lengths, place, context)
                code.store(self.middles, turn, passed.value + length / 2)
                code.add(passed, 0, length)
                self._travel(fates.with_keys(line, context, turn + 1), self.middles[turn])
                self._share_out(line, turn)
            if flow.beyond:
                self._travel(line, passed.value)
                with self._each_mover(line) as (batch, index):
                    assert batch.brood is not None
                    amount = code.let(self.movers.amounts[index])
                    self.delivery.book(batch, batch.brood, {"arrived": amount})
                    self.delivery.send_beyond(batch, batch.brood, amount)
            self.movers.clear()
        with context.each_cell(flow.dims, here) as at:
            self.delivery.close(at)

    def _place(self, here: EvalSite, turn: Value) -> EvalSite:
        label = turn if self.cascade.is_forward else self.count - 1 - turn
        return here.at({self.cascade.dimension: label})

    def _from_origin(self, batch: EvalSite, origin: Value) -> EvalSite:
        return replace(self._place(batch, origin), matters=batch.matters)

    @contextmanager
    def _each_mover(self, line: EvalSite) -> Iterator[tuple[EvalSite, Value]]:
        """Loops over the moving batches, yielding each one's site at its origin, and its index."""
        with (
            self.code.when(self.movers.is_occupied),
            self.context.each_cell(self.classes, line) as at,
        ):
            cell = self.context.cell(self.classes, at.positions)
            with self.each_batch(self.movers, cell, at) as (batch, origin, index):
                attributes = {**batch.attributes, DISTANCE: self.middles[origin]}
                yield replace(self._from_origin(batch, origin), attributes=attributes), index

    def _travel(self, line: EvalSite, reached: Value) -> None:
        """Applies the losses on the way to `reached`.

        `surviving` is cumulative from a batch's origin, so only its fall since the last label
        applies.
        """
        if self.flow.surviving is None:
            return
        code, movers = self.code, self.movers
        reached = code.let(reached)
        with self._each_mover(line) as (batch, index):
            assert batch.brood is not None
            distance = code.let(reached - batch.attributes[DISTANCE])
            batch = replace(batch, attributes={**batch.attributes, DISTANCE: distance})
            survival, before = (
                number(self.flow.surviving, batch, self.context),
                batch.attributes[_SURVIVED],
            )
            guard = Guard(f"`{self.flow.name}`", self.flow.place, code="bad-share")
            message = f"The survival of `{self.flow.name}` rises to {{value}} as the distance grows"
            self.context.require(
                survival <= before + CLOSE, guard, batch, survival, self.flow.surviving, message
            )
            amount = code.let(movers.amounts[index])
            chance = p.lesser(survival / before, 1)
            left = code.let(select(amount > 0, amount * chance, 0))
            if self.context.is_whole(self.flow):
                left = fates.binomial(amount, chance, "surviving", batch, self.context)
            code.store(movers.amounts, index, left)
            code.store(movers.means[_SURVIVED], index, select(left > 0, survival, 1))
            self.delivery.book(batch, batch.brood, {"lost": amount - left})

    def _share_out(self, line: EvalSite, turn: Value) -> None:
        """Each class in order gives up its movers, then its residents, until the rest fit."""
        code, context, place = self.code, self.context, self._place(line, turn)
        loads = self.per_class()
        of_residents, of_movers = (code.scratch(self.movers.cells) for _ in range(2))
        with context.each_cell(self.classes, place) as at:
            cell = context.cell(self.classes, at.positions)
            code.store(
                of_residents,
                cell,
                self.load(self.residents, source_cell(self.flow, at, context), at),
            )
            code.store(of_movers, cell, self.load(self.movers, cell, at))
            load = of_residents[cell] + of_movers[cell]
            if not self.flow.beyond:  # With nowhere further to go, the last label takes all.
                load = select(turn.eq(self.count - 1), 0, load)
            code.add(loads, self.class_of(at), load)
        excess, is_over = self.excess(loads, place)
        with code.when(is_over | self.movers.is_occupied):
            with context.each_cell(self.classes, place) as at:
                cell = context.cell(self.classes, at.positions)
                onward = self.part_evicted(excess, of_movers[cell], at)
                leaving = self.part_evicted(excess, of_residents[cell], at)
                settled = self._settle(at, onward)
                self._evict(at, turn, leaving)
                self._join(at, settled)
            self.movers.trim()

    def _settle(self, here: EvalSite, onward: Value) -> Store:
        """Removes and returns the movers that stay here, to join the residents after eviction."""
        code, movers = self.code, self.movers
        settled = Store(code, 1, list(self.residents.means), bool(movers.broods))
        with self.each_batch(movers, self.context.cell(self.classes, here.positions), here) as (
            batch,
            origin,
            index,
        ):
            assert batch.brood is not None
            amount = code.let(movers.amounts[index])
            going = self.evicted(amount, onward, batch)
            code.store(movers.amounts, index, going)
            settled.add(batch.brood, ZERO, ZERO, amount - going, batch.attributes)
            self.delivery.book(
                self._from_origin(batch, origin), batch.brood, {"arrived": amount - going}
            )
        return settled

    def _evict(self, here: EvalSite, turn: Value, part: Value) -> None:
        code, context, residents = self.code, self.context, self.residents
        cell = code.let(source_cell(self.flow, here, context))
        with code.when(part > 0), self.each_batch(residents, cell, here) as (batch, _, index):
            assert batch.brood is not None
            amount = code.let(residents.amounts[index])
            going = self.evicted(amount, part, batch)
            code.store(residents.amounts, index, amount - going)
            self.delivery.book(batch, batch.brood, {"moved": going})
            means: Mapping[str, Value] = {
                **self.delivery.means_on_arrival(going, batch),
                _SURVIVED: as_value(1),
            }
            self.movers.add(
                batch.brood, context.cell(self.classes, here.positions), turn, going, means
            )

    def _join(self, here: EvalSite, settled: Store) -> None:
        cell = self.code.let(source_cell(self.flow, here, self.context))
        with settled.each_brood() as brood:
            index = self.code.let(settled.index(brood, ZERO))
            self.residents.add(
                brood, cell, ZERO, settled.amounts[index], settled.attributes_at(index)
            )
        settled.clear()
