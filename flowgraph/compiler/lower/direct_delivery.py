"""Buffers a flow's material until its `put`, when no two lots of a step go to the same cell."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from flowgraph.compiler.lower.context import Context, EvalSite, flat_index
from flowgraph.compiler.lower.expressions import position
from flowgraph.compiler.lower.rate_limits import source_dims
from flowgraph.ir.program import Value, as_value
from flowgraph.model.checked_model import End, Flow
from flowgraph.model.terms import Constant, shift_of


def can_hand_over(flow: Flow, context: Context) -> bool:
    """Whether each cell of a flow sends one amount a step, without broods, slots or attributes, to
    a target cell of its own.
    """

    def is_bare(end: End) -> bool:
        store = context.stores[end.holder]
        return store.is_plain and not store.means

    if flow.target is None or flow.crowding or not all(map(is_bare, flow.targets)):
        return False
    picks = flow.target.picks
    shifted = {name for name, term in picks.items() if shift_of(term, name)}
    fixed = {name for name, term in picks.items() if isinstance(term, Constant)}
    apart = set(context.model.holders[flow.target.holder].dims) - fixed
    if len(shifted) > 1 or shifted | fixed != picks.keys() or set(flow.dims) != apart:
        return False
    if flow.source is None:
        return True
    is_stock = context.model.holders[flow.source.holder].kind == "stock"
    return is_stock and is_bare(flow.source) and not source_dims(flow, context)[1]


class Handover:
    """A buffer between a flow's `take` and `put`. Each step overwrites it, so it is never cleared.

    The dimension that a flow moves along has a spare cell, for what passes its end.
    """

    def __init__(self, flow: Flow, context: Context) -> None:
        assert flow.target is not None
        self.flow, self.target, self.context = flow, flow.target, context
        self.dims = context.model.holders[flow.target.holder].dims
        picks = flow.target.picks
        self.shifts = {
            name: shift_of(picks[name], name) if name in picks else 0 for name in self.dims
        }
        self.sizes = {
            name: len(context.model.dimensions[name]) + abs(shift)
            for name, shift in self.shifts.items()
        }
        self.amounts = context.code.scratch(math.prod(self.sizes.values()))

    def leave(self, origin: EvalSite, amount: Value) -> None:
        self.context.code.store(self.amounts, self._left_at(origin), amount)

    @contextmanager
    def each_arrival(self, here: EvalSite) -> Iterator[tuple[EvalSite, Value]]:
        """Loops over the target's cells, yielding each one's site and the amount that arrives."""
        with self.context.each_cell(self.dims, here) as at:
            places = {name: at.positions[name] + (shift < 0) for name, shift in self.shifts.items()}
            yield at, self.amounts[flat_index(self.sizes, places)]

    @contextmanager
    def each_passing(self, here: EvalSite) -> Iterator[tuple[EvalSite, Value]]:
        """Each cell of the flow from which material goes beyond the labels, and how much."""
        ((along, shift),) = ((name, shift) for name, shift in self.shifts.items() if shift)
        last = as_value(self.sizes[along] - 2 if shift > 0 else 0, "int")
        others = [name for name in self.flow.dims if name != along]
        with self.context.each_cell(others, here.at({along: last})) as at:
            yield at, self.amounts[self._left_at(at)]

    def _left_at(self, origin: EvalSite) -> Value:
        places = {
            name: origin.positions[name] + (shift > 0)
            if name in self.flow.dims
            else position(self.target.picks[name], name, origin, self.context)[0]
            for name, shift in self.shifts.items()
        }
        return flat_index(self.sizes, places)
