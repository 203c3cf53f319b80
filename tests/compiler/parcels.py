"""A naive simulator of docs/reference/language.md, with lists of parcels. It shares no code with flowgraph."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import product

from tests.compiler.generated import LABELS


@dataclass
class Parcel:
    cell: tuple
    brood: int
    step: int | None  # When a cohort was born, or a delay's batch is due
    amount: float
    attributes: dict


@cache
def compiled(text):
    return compile(text, "<clause>", "eval")


def cells(dims):
    return [dict(zip(dims, labels, strict=True)) for labels in product(*map(LABELS.get, dims))]


def cell_of(dims, labels):
    return tuple(labels[name] for name in dims)


class Simulation:
    """`given[name][step]` are the drivers. `results[output][when, *labels]` are zero where absent."""

    def __init__(self, plan, given):
        self.plan, self.given, self.time = plan, given, plan.time
        self.parcels = {holder.name: [] for holder in plan.holders}
        self.results = defaultdict(lambda: defaultdict(float))
        self.step = 0
        for holder in plan.holders:
            for labels in cells(holder.dims) if holder.starts else ():
                attributes = {
                    key: self.value(track[0], labels) for key, track in holder.tracks.items()
                }
                self.enter(
                    holder,
                    labels,
                    self.time.years[0],
                    0,
                    self.value(holder.starts, labels),
                    attributes,
                )
        for step in range(len(self.time.years)):
            self.step = step
            self.advance()
        for holder in plan.holders:
            for parcel in self.parcels[holder.name]:
                self.results[f"final_{holder.name}"][None, *parcel.cell] += parcel.amount

    def value(self, text, labels, attributes=None):
        names = {name: values[self.step] for name, values in self.given.items()}
        names["patchy"] = names["patchy"][labels.get("site", 1) - 1]
        return eval(
            compiled(text.replace("^", "**")), {}, {**names, **labels, **(attributes or {})}
        )

    def advance(self):
        plan = self.plan
        for holder in plan.holders:
            self.observe(holder)
        taken = {}
        for holder in plan.holders:
            taken |= self.take_together(
                [f for f in plan.flows if f.source is holder and self.is_rate(f)]
            )
        self.arrivals = {}
        for flow in plan.flows:
            source = flow.source
            if source and source.kind == "junction" and source.name not in self.arrivals:
                self.arrivals[source.name] = [parcel.amount for parcel in self.parcels[source.name]]
                self.observe(source)
            self.deliver(flow, taken[flow.name] if flow.name in taken else self.take(flow))
        for holder in plan.holders:
            self.gain(holder)

    def observe(self, holder):
        for parcel in self.parcels[holder.name]:
            key = (self.step, *parcel.cell)
            self.results[f"held_{holder.name}"][key] += parcel.amount
            for name, value in parcel.attributes.items():
                self.results[f"{name}_in_{holder.name}"][key] += parcel.amount * value

    def gain(self, holder):
        kept = [] if holder.kind == "junction" else self.parcels[holder.name]
        self.parcels[holder.name] = [parcel for parcel in kept if parcel.amount > 0]
        for parcel in self.parcels[holder.name]:
            labels, before = (
                dict(zip(holder.dims, parcel.cell, strict=True)),
                dict(parcel.attributes),
            )
            for name, (_, gains) in holder.tracks.items():
                parcel.attributes[name] += self.value(gains or "0", labels, before) * self.time.step

    def is_rate(self, flow):
        is_continuous = "using" in self.time.statement and flow.source.kind == "stock"
        return flow.kind == "rate" or (flow.kind == "hazard" and is_continuous)

    def acts(self, flow, labels, attributes=None):
        for name, pick in flow.target_at.items():
            if pick in ("next", "previous") and labels[name] == LABELS[name][-(pick == "next")]:
                return False
        if flow.is_on_clock and self.step not in self.time.ticks:
            return False
        return not flow.when or self.value(flow.when, labels, attributes)

    def in_source(self, flow, labels):
        cell = cell_of(flow.source.dims, {**labels, **flow.source_at})
        return [parcel for parcel in self.parcels[flow.source.name] if parcel.cell == cell]

    def asked(self, flow, labels, held):
        if not self.acts(flow, labels):
            return 0
        size, length = self.value(flow.size, labels), self.time.step
        by_kind = {
            "rate": size * length,
            "hazard": size * length * held,
            "above": max(0, held - size),
        }
        return by_kind.get(flow.kind, size)

    def take_together(self, flows):
        """Flows that ask for quantities: cut back together, and drawn from batches in proportion."""
        requests, demand = [], defaultdict(float)
        for flow in flows:
            for labels in cells(flow.dims):
                parcels = self.in_source(flow, labels)
                if (held := sum(parcel.amount for parcel in parcels)) > 0:
                    requests.append((flow, labels, parcels, held, self.asked(flow, labels, held)))
                    demand[parcels[0].cell] += requests[-1][-1]
        lots = {flow.name: [] for flow in flows}
        for flow, labels, parcels, held, asked in requests:
            part = asked / max(held, demand[parcels[0].cell])
            lots[flow.name] += [(labels, parcel, parcel.amount * part) for parcel in parcels]
        return {name: self.removed(items) for name, items in lots.items()}

    def take(self, flow):
        if flow.source is None:
            year = self.time.years[self.step]
            return [
                (labels, Parcel((), year, None, self.asked(flow, labels, 0), {}))
                for labels in cells(flow.dims)
            ]
        if flow.kind in ("amount", "above"):
            return self.take_together([flow])[flow.name]
        return self.removed(
            [
                (labels, parcel, self.share(flow, labels, parcel))
                for labels in cells(flow.dims)
                for parcel in self.in_source(flow, labels)
                if self.acts(flow, labels, parcel.attributes)
            ]
        )

    def share(self, flow, labels, parcel):
        source = flow.source
        if flow.kind in ("all", "rest"):
            is_waiting = flow.kind == "rest" and source.kind == "delay" and parcel.step > self.step
            return 0 if is_waiting else parcel.amount
        size = self.value(flow.size, labels, parcel.attributes)
        if source.kind == "junction":
            return size * self.arrivals[source.name][self.parcels[source.name].index(parcel)]
        if flow.kind == "hazard":
            return (1 - math.exp(-size * self.time.step)) * parcel.amount
        return (
            1 - (1 - size) ** self.time.step if flow.kind == "share_per" else size
        ) * parcel.amount

    @staticmethod
    def removed(items):
        for _, parcel, amount in items:
            parcel.amount = max(0, parcel.amount - amount)
        return [
            (
                labels,
                Parcel(parcel.cell, parcel.brood, parcel.step, amount, dict(parcel.attributes)),
            )
            for labels, parcel, amount in items
        ]

    def deliver(self, flow, lots):
        moved, arrivals, weighed = defaultdict(float), defaultdict(float), defaultdict(float)
        for labels, lot in lots:
            if lot.amount == 0:
                continue
            arrived = lot.amount * self.value(flow.surviving or "1", labels, lot.attributes)
            cell, name = cell_of(flow.dims, labels), flow.name
            moved[cell] += lot.amount
            arrivals[cell] += arrived
            self.results[f"arrived_{name}"][self.step, *cell] += arrived
            self.results[f"lost_{name}"][self.step, *cell] += lot.amount - arrived
            self.results[f"total_{name}"][None, *cell] += lot.amount
            self.results[f"brood_{name}"][lot.brood, *cell] += arrived
            for key, value in lot.attributes.items():
                weighed[key, cell] += lot.amount * value
                self.results[f"brood_{key}_{name}"][lot.brood, *cell] += lot.amount * value
            if flow.target:
                self.arrive(flow, labels, lot, arrived)
        for (key, cell), value in weighed.items():
            self.results[f"{key}_in_{flow.name}"][self.step, *cell] = (
                value / moved[cell] * arrivals[cell]
            )

    def arrive(self, flow, labels, lot, amount):
        there, target = dict(labels), flow.target
        for name, pick in flow.target_at.items():
            text = {"next": f"{name} + 1", "previous": f"{name} - 1"}.get(pick, str(pick))
            there[name] = int(self.value(text, labels, lot.attributes))
        attributes = {}
        for name, (starts, _) in target.tracks.items():
            if name in flow.stamps:
                attributes[name] = self.value(flow.stamps[name], labels, lot.attributes)
            else:
                attributes[name] = (
                    lot.attributes[name] if name in lot.attributes else self.value(starts, there)
                )
        stays_a_cohort = flow.source and flow.source.kind == "cohorts"
        self.enter(
            target, there, lot.brood, lot.step if stays_a_cohort else self.step, amount, attributes
        )

    def enter(self, holder, labels, brood, born, amount, attributes):
        parts = {born if holder.kind == "cohorts" else None: amount}
        if holder.kind == "delay":
            whole, late = divmod(
                self.value(holder.duration, labels, attributes) / self.time.step, 1
            )
            parts = {self.step + whole: amount * (1 - late), self.step + whole + 1: amount * late}
        for step, part in parts.items():
            if part > 0:
                self.mix_in(
                    holder,
                    Parcel(cell_of(holder.dims, labels), brood, step, part, dict(attributes)),
                )

    def mix_in(self, holder, new):
        for old in self.parcels[holder.name]:
            if (old.cell, old.brood, old.step) == (new.cell, new.brood, new.step):
                total = old.amount + new.amount
                for name, value in new.attributes.items():
                    old.attributes[name] = (
                        old.attributes[name] * old.amount + value * new.amount
                    ) / total
                old.amount = total
                return
        self.parcels[holder.name].append(new)
