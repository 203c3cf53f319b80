"""One step of a model of plain stocks, as a function of its stocks and params on a tape.

It shares nothing with the compiler's lowering, so the tests hold the native code to it.
"""

from __future__ import annotations

import math
from functools import partial, reduce

import numpy as np

from flowgraph.analysis.growth.central_values import central_term
from flowgraph.analysis.growth.tape import Slots, Tape
from flowgraph.checks.whole_model.schedule import rate_outflows
from flowgraph.maths.operators import CLOSE
from flowgraph.model import terms as t
from flowgraph.model.checked_model import (
    CheckedModel,
    End,
    Flow,
    Formula,
    Parameter,
    Reading,
    Series,
)
from flowgraph.model.flow_network import reads_material
from flowgraph.runtime.setup.overrides import Overrides, overridden
from flowgraph.runtime.setup.sources import Sources

_MOST_AXES = 30
_MOST_TABLE_POINTS = 200


class NotPlain(Exception):
    """Raised with the reason why a step is not a fixed function of the stocks alone."""


class StepMap:
    """The stocks after a step or, under a smooth method, their rates of change in one step.

    Every array has an axis for each of the model's dimensions, of length 1 if it lacks that one.
    """

    def __init__(self, model: CheckedModel, overrides: Overrides, sources: Sources) -> None:
        self.model, self._overrides, self._sources = model, overrides, sources
        self.tape, self._axes = Tape(), list(model.dimensions)
        if len(self._axes) > _MOST_AXES:
            raise NotPlain("it has very many dimensions")
        for name in (name for name, holder in model.holders.items() if holder.kind == "delay"):
            raise NotPlain(f"`{name}` is a delay")
        self.named: dict[str, Slots] = {}
        self._known: dict[t.Term, Slots] = {}
        self._carried = self._spread(math.nan)
        self._limits: list[tuple[Slots, float, float]] = []
        # Each multiplies the flows from outside that follow the population, or those that do not.
        self.births, self.immigration = self.tape.given([1, 1], is_variable=True)
        self._held = {
            name: self.tape.given(np.zeros(self._shape(holder.dims)), holder.kind != "junction")
            for name, holder in model.holders.items()
        }
        self._opening = dict(self._held)
        self._granted: dict[str, Slots] = {}
        self._on_the_way: dict[str, Slots] = {}
        for kind, name in model.schedule:
            if kind == "limit":
                self._limit_rates(name)
            elif kind == "take":
                self._take(model.flows[name])
            elif kind == "put":
                self._put(model.flows[name])
        self.stocks = [name for name, holder in model.holders.items() if holder.kind != "junction"]
        if model.timing.is_smooth:
            self._held = {name: self._change(name) for name in self.stocks}
        self.before, self.after = (
            np.concatenate([self.in_cell_order(own[name], name) for name in self.stocks])
            for own in (self._opening, self._held)
        )

    def at(self, stocks: np.ndarray, births: float = 1, immigration: float = 1) -> np.ndarray:
        """Every value on the tape, for these stocks."""
        slots = np.append(self.before, [self.births, self.immigration])
        return self.tape.evaluate(slots, np.append(stocks, [births, immigration]))

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        return self.tape.jacobian(values, self.after, self.before)

    def is_possible(self, values: np.ndarray) -> bool:
        """Whether every share and amount is within the limits at which a run would stop."""
        return bool(np.isfinite(values[self.after]).all()) and all(
            ((values[slots] >= low - CLOSE) & (values[slots] <= high + 1e-9)).all()
            for slots, low, high in self._limits
        )

    def in_cell_order(self, slots: Slots, name: str) -> Slots:
        """A variable's slots, flat and in the order of its own dimensions."""
        dims = self.model.variables[name].dims
        own = [self._axes.index(dimension) for dimension in dims]
        return np.moveaxis(np.broadcast_to(slots, self._shape(dims)), own, range(len(own))).ravel()

    def _shape(self, dims: tuple[str, ...] | frozenset[str]) -> tuple[int, ...]:
        return tuple(len(self.model.dimensions[name]) if name in dims else 1 for name in self._axes)

    def _arranged(self, values: np.ndarray | float, dims: tuple[str, ...]) -> np.ndarray:
        """Values in the order of `dims`, as an array with all the axes."""
        own = np.reshape(values, [len(self.model.dimensions[name]) for name in dims])
        order = sorted(range(len(dims)), key=lambda at: self._axes.index(dims[at]))
        return own.transpose(order).reshape(self._shape(dims))

    def _spread(self, values: np.ndarray | float, dims: tuple[str, ...] = ()) -> Slots:
        return self.tape.given(self._arranged(values, dims))

    def _labels(self, dimension: str) -> np.ndarray:
        return self._arranged(np.arange(len(self.model.dimensions[dimension])), (dimension,))

    def _change(self, name: str) -> Slots:
        return self.tape.apply("-", self._held[name], self._opening[name])

    def _cells(self, flow: Flow, end: End) -> tuple[np.ndarray, np.ndarray]:
        """For each cell of a flow, the flat index of its end's cell, and whether there is one."""
        dims, shape = self.model.holders[end.holder].dims, self._shape(flow.dims)
        cells, exists = np.zeros(shape, int), np.ones(shape, bool)
        for name in (name for name in self._axes if name in dims):
            position, is_label = self._position(end.picks.get(name) or t.label(name), name)
            cells, exists = cells * len(self.model.dimensions[name]) + position, exists & is_label
        return cells, exists

    def _position(self, term: t.Term, dimension: str) -> tuple[np.ndarray, np.ndarray]:
        if self.tape.varies(slots := self._value(term)):
            raise NotPlain(f"a label of `{dimension}` is picked by the state of the population")
        value = self.tape.values[slots]
        is_label = np.isin(value, range(len(self.model.dimensions[dimension])))
        return np.where(is_label, value, 0).astype(int), is_label

    def _demand(self, flow: Flow, size: Slots) -> Slots:
        """All that a flow asks of each cell of its source."""
        assert flow.source is not None
        shape = self._held[flow.source.holder].shape
        return self.tape.summed(size, self._cells(flow, flow.source)[0], shape)

    def _part_granted(self, wanted: Slots, held: Slots) -> Slots:
        apply = self.tape.apply
        return apply("if", apply(">", wanted, held), apply("/", held, wanted), 1)

    def _limit_rates(self, holder: str) -> None:
        flows = rate_outflows(self.model, holder)
        wanted = reduce(
            partial(self.tape.apply, "+"), (self._demand(f, self._value(f.size)) for f in flows)
        )
        self._granted[holder] = self._part_granted(wanted, self._held[holder])

    def _take(self, flow: Flow) -> None:
        if flow.crowding:
            raise NotPlain(f"`{flow.name}` shares a capacity among labels")
        apply, size = self.tape.apply, self._value(flow.size)
        ends = filter(None, (flow.source, *flow.targets))
        if not all(self.model.holders[end.holder].may_be_negative for end in ends):
            self._limits.append((size, 0, math.inf))
        if flow.source is None:
            switch = self.births if reads_material(flow.size, self.model) else self.immigration
            moved = apply("*", np.broadcast_to(size, self._shape(flow.dims)), np.asarray(switch))
        else:
            moved, name = self._withdrawn(flow, flow.source, size), flow.source.holder
            self._held[name] = apply("-", self._held[name], self._demand(flow, moved))
        arrived = moved
        if flow.surviving:
            self._limits.append((survival := self._value(flow.surviving), 0, 1))
            arrived = apply("*", moved, survival)
        self._on_the_way[flow.name] = arrived
        parts = {"moved": moved, "arrived": arrived, "lost": apply("-", moved, arrived)}
        self.named |= {f"{part}({flow.name})": slots for part, slots in parts.items()}

    def _withdrawn(self, flow: Flow, source: End, size: Slots) -> Slots:
        apply, holder = self.tape.apply, self.model.holders[source.holder]
        cells, everywhere = self._cells(flow, source)[0], self._held[holder.name]
        held = everywhere.ravel()[cells]
        if flow.kind in ("share", "rest"):
            self._limits.append((self._demand(flow, size), 0, 1))
            is_split = flow.kind == "share" and holder.kind == "junction"
            return apply("*", self._opening[holder.name].ravel()[cells] if is_split else held, size)
        if flow.kind == "above":
            return apply("max", apply("-", held, size), 0)
        if holder.may_be_negative or self.model.timing.is_smooth:
            return np.broadcast_to(size, cells.shape)
        if flow.kind == "rate":
            return apply("*", size, self._granted[holder.name].ravel()[cells])
        return apply(
            "*", size, self._part_granted(self._demand(flow, size), everywhere).ravel()[cells]
        )

    def _put(self, flow: Flow) -> None:
        assert flow.target is not None
        arrived, fits = self._on_the_way[flow.name], self._cells(flow, flow.target)[1]
        for end, is_own in zip(flow.targets, (fits, ~fits), strict=False):
            held, cells = self._held[end.holder], self._cells(flow, end)[0]
            total = self.tape.summed(arrived[is_own], cells[is_own], held.shape)
            self._held[end.holder] = self.tape.apply("+", held, total)
            if self.model.holders[end.holder].kind == "junction":  # All arrives before any leaves.
                self._opening[end.holder] = self._held[end.holder]

    def _variable(self, name: str) -> Slots:
        variable = self.model.variables[name]
        if name in self.named:
            return self.named[name]
        if isinstance(variable, Reading) and variable.part == "content" and not variable.attribute:
            return self._opening[variable.owner]
        if isinstance(variable, Parameter) or (
            isinstance(variable, Series) and name in self._overrides.values
        ):
            slots = self._spread(overridden(variable, self._overrides, self.model), variable.dims)
        elif isinstance(variable, Formula) and not variable.clock:
            # Slots of its own, so that it has a derivative of its own.
            value = np.broadcast_to(self._value(variable.term), self._shape(variable.dims))
            slots = self.tape.apply("+", value, 0)
        else:
            raise NotPlain(f"`{self.model.spoken(name)}` depends on the date or on the past")
        self.named[name] = slots
        return slots

    def _value(self, term: t.Term) -> Slots:
        if term not in self._known:
            self._known[term] = self._worked_out(term)
        return self._known[term]

    def _worked_out(self, term: t.Term) -> Slots:
        match term:
            case t.Constant():
                return self._spread(term.value)
            case t.Reference():
                return self._variable(term.name)
            case t.Operation():
                return self.tape.apply(term.name, *map(self._value, term.args))
            case t.Guarded():
                return self._value(term.args[0])
            case t.RandomDraw() | t.Quantile():
                return self._value(central_term(term))
            case t.LabelPosition():
                return self.tape.given(self._labels(term.dimension))
            case t.AtLabel():
                position, is_label = self._position(term.args[1], term.dimension)
                whole = self._whole_along(term.args[0], term.dimension)
                picked = np.take_along_axis(whole, position, self._axes.index(term.dimension))
                return np.where(is_label, picked, self._spread(math.nan))
            case t.Reduction():
                return self._reduced(term)
            case t.Scan():
                return self._scanned(term)
            case t.Carried():
                return self._carried
            case t.Lookup() if type(term) is t.Lookup and len(term.args) == 1:
                return self._looked_up(term)
            case t.ClockRead():
                raise NotPlain("it depends on the date")
            case t.BatchAttribute():
                raise NotPlain(f"it depends on the attribute `{term.name}`")
        raise NotPlain("it looks up a table or a distance")

    def _whole_along(self, term: t.Term, dimension: str) -> Slots:
        return np.broadcast_arrays(self._value(term), self._labels(dimension))[0]

    def _reduced(self, term: t.Reduction) -> Slots:
        slots = self._whole_along(term.args[0], term.dimension)
        parts = np.split(slots, slots.shape[axis := self._axes.index(term.dimension)], axis)
        if term.how != "sum":
            return reduce(partial(self.tape.apply, term.how), parts)
        return self.tape.summed(
            slots, np.arange(parts[0].size).reshape(parts[0].shape), parts[0].shape
        )

    def _scanned(self, term: t.Scan) -> Slots:
        axis, count = self._axes.index(term.dimension), len(self.model.dimensions[term.dimension])
        outer, carried = (self._known, self._carried), self._spread(term.first)
        following = {node for node in term.args[0].walk() if node.find(t.Carried)}
        parts = {}
        for position in range(count) if term.is_forward else reversed(range(count)):
            self._known = {
                node: slots for node, slots in self._known.items() if node not in following
            }
            self._carried = carried
            whole = np.broadcast_to(self._value(term.args[0]), self._shape(term.dims))
            parts[position] = carried = whole.take([position], axis)
        self._known, self._carried = outer
        return np.concatenate([parts[position] for position in range(count)], axis)

    def _looked_up(self, term: t.Lookup) -> Slots:
        """A curve as its first value plus what each segment adds."""
        table, apply = self.model.tables[term.table], self.tape.apply
        arrays, rules = self._sources.table(table), table.statement
        heights = arrays["table_values", table.name]
        points = np.reshape(arrays["table_axis", table.name, 0], heights.shape)
        if heights.shape[1] > _MOST_TABLE_POINTS or np.isnan(heights).any():
            raise NotPlain(f"the table `{table.name}` is long or uneven")
        value, last = self._value(term.args[0]), heights.shape[1] - 2
        total = self._spread(heights[:, 0], table.dims)
        for at, (width, rise) in enumerate(zip(np.diff(points).T, np.diff(heights).T, strict=True)):
            part = apply("-", value, self._spread(points[:, at], table.dims))
            part = apply("/", part, self._spread(width, table.dims))
            if rules.between != "linear":
                part = apply(">=", part, 1)
            part = part if rules.beyond == "extend" and at == 0 else apply("max", part, 0)
            part = part if rules.beyond == "extend" and at == last else apply("min", part, 1)
            total = apply("+", total, apply("*", part, self._spread(rise, table.dims)))
        return total
