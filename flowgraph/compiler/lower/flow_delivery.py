"""Lowers what becomes of material once a flow has taken it: its books, its losses, its arrival."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace

from flowgraph.compiler.lower import fates
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.direct_delivery import Handover, can_hand_over
from flowgraph.compiler.lower.expressions import number, position
from flowgraph.compiler.lower.holders import new_brood, receive
from flowgraph.compiler.lower.ledger import accounts_of
from flowgraph.compiler.lower.stores import ZERO, Store, mean_of, weighed
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Value, select
from flowgraph.model.checked_model import End, Flow


def destination(
    flow: Flow, end: End, here: EvalSite, context: Context
) -> tuple[dict[str, Value], Value]:
    """The position of each label that a flow's end is `at`, and whether they all exist."""
    picks, is_inside = {}, p.TRUE
    for dimension, term in end.picks.items():
        picks[dimension], is_label = position(term, dimension, here, context)
        is_inside = is_inside & is_label
        if is_label is not p.TRUE and not flow.beyond:
            guard = Guard(f"`{flow.name}`", flow.place, code="unknown-label")
            message = f"`{flow.name}` goes to a label that `{dimension}` does not have"
            context.require(is_label, guard, here, None, term, message)
    return picks, is_inside


class _Arrival:
    """Material goes straight into a target, or waits in transit until the flow's `put`."""

    def __init__(self, flow: Flow, end: End, waits: bool, context: Context) -> None:
        self.flow, self.end, self.context, self.code = flow, end, context, context.code
        self.holder = context.model.holders[end.holder]
        source = context.model.holders[flow.source.holder] if flow.source else None
        self.keeps_cohorts = bool(source and source.kind == self.holder.kind == "cohorts")
        self.times_each_batch = bool(self.holder.duration and self.holder.duration.attributes)
        self.transit = self._make_transit() if waits else None

    def _make_transit(self) -> Store:
        """Makes the store for material in transit, which is normally laid out like the target.

        If a delay must time each batch before they mix, it is laid out like the flow, and carries
        the destination labels as attributes.
        """
        flow, code, stores = self.flow, self.code, self.context.stores
        target = stores[self.end.holder]
        source = stores[flow.source.holder] if flow.source else None
        slots = source.slots.capacity if source and source.slots else None
        if not self.times_each_batch:
            slots = slots if self.keeps_cohorts else None
            return Store(code, target.cells, list(target.means), bool(target.broods), slots)
        cells, carried = self.context.model.cells(flow.dims), [*target.means, *self.end.picks]
        return Store(code, cells, carried, bool((source or target).broods), slots)

    def means(self, amount: Value, batch: EvalSite) -> dict[str, Value]:
        moving, stamps = batch.only_where(amount.ne(0)), self.end.stamps
        return {
            name: number(stamps[name], moving, self.context)
            if name in stamps
            else batch.attributes[name]
            for name in self.holder.tracks
        }

    def send(
        self,
        here: EvalSite,
        picks: Mapping[str, Value],
        brood: Value | None,
        born: Value,
        amount: Value,
        means: Mapping[str, Value],
    ) -> None:
        assert here.step is not None
        code, context = self.code, self.context
        if brood is None:
            brood = new_brood(self.holder.name, amount, here, context)
        there, cohort = self._in_target(here, picks), born if self.keeps_cohorts else here.step
        if self.transit is None:
            self._arrive(there, brood, cohort, amount, means)
        elif self.times_each_batch:
            labels = {name: p.to_float(index) for name, index in picks.items()}
            cell = code.let(context.cell(self.flow.dims, here.positions))
            self.transit.add(brood, cell, born, amount, {**means, **labels})
        else:
            cell = code.let(context.cell(self.holder.dims, there.positions))
            self.transit.add(brood, cell, cohort, amount, means)

    def _in_target(self, here: EvalSite, picks: Mapping[str, Value]) -> EvalSite:
        positions = {**here.positions, **picks}
        here = fates.keeping_origin(here, self.context) if self.holder.duration else here
        return replace(
            here, positions={name: positions[name] for name in self.holder.dims}, known=ChainMap()
        )

    def _arrive(
        self, there: EvalSite, brood: Value, born: Value, amount: Value, means: Mapping[str, Value]
    ) -> None:
        is_late = (self.flow.name, self.holder.name) in self.context.model.late_arrivals
        receive(self.holder, there, brood, born, amount, means, self.context, is_late)

    def put(self, here: EvalSite) -> None:
        transit, context, now = self.transit, self.context, here.step
        if transit is None:
            return
        assert now is not None
        dims = self.flow.dims if self.times_each_batch else self.holder.dims
        with transit.each_brood() as brood, context.each_cell(dims, here) as at:
            cell = self.code.let(context.cell(dims, at.positions))
            with transit.each_slot(brood) as slot:
                index = self.code.let(transit.index(brood, cell, slot))
                means = transit.attributes_at(index)
                picks = {
                    name: p.to_int(means.pop(name)) for name in self.holder.dims if name in means
                }
                born = slot if self.keeps_cohorts else now
                batch = fates.in_batch(at, transit, brood, slot - now, context)
                self._arrive(
                    self._in_target(batch, picks), brood, born, transit.amounts[index], means
                )
        transit.clear()


class Delivery:
    """Records what a flow takes in the ledger and its readings, and passes it to its targets."""

    def __init__(self, flow: Flow, is_direct: bool, context: Context) -> None:
        self.flow, self.context, self.code = flow, context, context.code
        source = flow.source.holder if flow.source else None
        waiting = [end for end in flow.targets if not is_direct or end.holder == source]
        self.handover = None
        if waiting and can_hand_over(flow, context):
            self.handover, waiting = Handover(flow, context), []
        self.arrivals = [
            _Arrival(flow, end, any(end is other for other in waiting), context)
            for end in flow.targets
        ]
        self.readings = [
            reading for reading in context.live_readings[flow.name] if reading.part != "available"
        ]
        has_means = any(reading.attribute for reading in self.readings)
        self._weights = self.code.scratch(context.model.cells(flow.dims)) if has_means else None

    @property
    def keeps_batches_apart(self) -> bool:
        """Whether batches must be sent separately, as their destination or timing can differ."""
        return bool(self.flow.beyond) or any(
            arrival.keeps_cohorts
            or any(term.attributes for term in arrival.end.picks.values())
            or arrival.times_each_batch
            for arrival in self.arrivals
        )

    def open(self, here: EvalSite) -> None:
        """Resets the flow's readings in one cell, before any material moves."""
        for reading in self.readings:
            self.context.write(reading.name, here, 0)
        if self._weights:
            self.code.store(self._weights, self.context.cell(self.flow.dims, here.positions), 0)

    def close(self, here: EvalSite) -> None:
        """Turns the weighted sums of attributes into means."""
        if self._weights:
            weight = self.code.let(self._weights[self.context.cell(self.flow.dims, here.positions)])
            for name in (reading.name for reading in self.readings if reading.attribute):
                self.context.write(name, here, mean_of(self.context.read(name, here), weight))

    def means_on_arrival(self, amount: Value, batch: EvalSite) -> dict[str, Value]:
        return self.arrivals[0].means(amount, batch) if self.arrivals else {}

    def survivors(self, moved: Value, batch: EvalSite) -> tuple[Value, dict[str, Value]]:
        """How much of a batch arrives, and with what attributes."""
        arrived, surviving = moved, self.flow.surviving
        if surviving:
            chance = number(surviving, batch.only_where(moved.ne(0)), self.context)
            arrived = moved * chance
            if self.context.is_whole(self.flow):
                arrived = fates.binomial(moved, chance, "surviving", batch, self.context)
            arrived = select(moved.ne(0), arrived, 0) if surviving.attributes else arrived
        return self.code.let(arrived), self.means_on_arrival(moved, batch)

    def book(self, here: EvalSite, brood: Value | None, parts: Mapping[str, Value]) -> None:
        """Adds what was "moved", "lost" or "arrived" to the ledger and the flow's readings."""
        flow, context, code = self.flow, self.context, self.code
        assert here.step is not None
        cell = context.cell(flow.dims, here.positions)
        for part, amount in parts.items():
            if account := accounts_of(flow, context).get(part):
                code.add(account, 0, amount)
            for reading in (reading for reading in self.readings if reading.part == part):
                mean = here.attributes[reading.attribute] if reading.attribute else None
                weighted = amount if mean is None else weighed(amount, mean)
                code.add(*context.location(reading.name, here), weighted)
            if self._weights and part == "moved":
                code.add(self._weights, cell, amount)
            if tally := context.by_brood.get((flow.name, part)):
                own = context.clock(here.step, "year_index") if brood is None else brood
                tally.add(code.let(own), cell, ZERO, amount, here.attributes)

    def send(
        self,
        here: EvalSite,
        brood: Value | None,
        born: Value,
        moved: Value,
        arrived: Value,
        means: Mapping[str, Value],
    ) -> None:
        """Books and delivers one lot. `here` has its attributes at departure, and a `brood` of None
        means that it enters from outside.
        """
        self.book(here, brood, {"moved": moved, "arrived": arrived, "lost": moved - arrived})
        if self.flow.target is None:
            return
        picks, is_inside = destination(
            self.flow, self.flow.target, here.only_where(arrived.ne(0)), self.context
        )
        if self.handover:
            self.handover.leave(here, arrived)
            return
        if self.flow.beyond:
            with self.code.when(~is_inside):
                self.send_beyond(here, brood, self.code.let(select(is_inside, 0, arrived)), born)
            arrived = select(is_inside, arrived, 0)
        self.arrivals[0].send(here, picks, brood, born, arrived, means)

    def send_beyond(
        self, here: EvalSite, brood: Value | None, amount: Value, born: Value = ZERO
    ) -> None:
        arrival = self.arrivals[1]
        picks, _ = destination(self.flow, arrival.end, here, self.context)
        arrival.send(here, picks, brood, born, amount, arrival.means(amount, here))

    def put(self, here: EvalSite) -> None:
        """Moves the material that is in transit into the targets."""
        if self.handover:
            with self.handover.each_arrival(here) as (at, amount):
                self.arrivals[0].send(at, {}, ZERO, ZERO, amount, {})
            if self.flow.beyond:
                with self.handover.each_passing(here) as (at, amount):
                    self.send_beyond(at, ZERO, amount)
        cascades = self.flow.crowding and self.flow.crowding.cascade
        for arrival in self.arrivals[1 if cascades else 0 :]:
            arrival.put(here.about(Guard(f"`{self.flow.name}`", self.flow.place)))
