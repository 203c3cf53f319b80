"""Where a flow's material waits for its `put`, if no two lots of a step go to the same cell."""

from __future__ import annotations

from collections.abc import Mapping

from flowgraph.checks.model import End, Flow
from flowgraph.compiler.context import Context
from flowgraph.compiler.evaluation import shift_of
from flowgraph.compiler.program import Value, as_value


class Handover:
    """Each step writes the same cells afresh, so nothing is added up or cleared.

    A dimension that the flow moves along has a spare cell at the end, for what passes it.
    """

    def __init__(self, end: End, context: Context) -> None:
        dims = context.model.holders[end.holder].dims
        self.code = context.code
        self.shifts = {name: shift_of(term, name) for name, term in end.picks.items()}
        self.sizes = {
            name: len(context.model.dimensions[name]) + abs(self.shifts.get(name, 0))
            for name in dims
        }
        cells = 1
        for size in self.sizes.values():
            cells *= size
        self.amounts = self.code.scratch(cells)

    @staticmethod
    def suits(flow: Flow, end: End, context: Context) -> bool:
        """It takes a flow that sends one lot from each of its cells in every step, to a cell of its own."""
        target = context.stores[end.holder]
        if end is not flow.target or flow.crowding or target.means or not target.is_plain:
            return False
        dims = context.model.holders[end.holder].dims
        moved = {name for name, term in end.picks.items() if shift_of(term, name)}
        fixed = {name for name, term in end.picks.items() if term.op == "number"}
        if moved | fixed != end.picks.keys() or set(flow.dims) != set(dims) - fixed:
            return False
        if flow.source is None:
            return True
        source, store = context.model.holders[flow.source.holder], context.stores[flow.source.holder]
        spreads = not set(flow.dims) <= set(source.dims) - flow.source.picks.keys()
        return source.kind == "stock" and store.is_plain and not (store.means or spreads)

    def leave(self, origin: Mapping[str, Value], picks: Mapping[str, Value], amount: Value) -> None:
        positions = {**origin, **picks}
        for name, shift in self.shifts.items():
            if shift:
                positions[name] = origin[name] + max(shift, 0)
        self.code.store(self.amounts, self._cell(positions), amount)

    def collect(self, target: Mapping[str, Value]) -> Value:
        positions = {name: target[name] + max(-self.shifts.get(name, 0), 0) for name in self.sizes}
        return self.amounts[self._cell(positions)]

    def _cell(self, positions: Mapping[str, Value]) -> Value:
        index = as_value(0, "int")
        for count, (name, size) in enumerate(self.sizes.items()):
            index = (index * size if count else index) + positions[name]
        return index
