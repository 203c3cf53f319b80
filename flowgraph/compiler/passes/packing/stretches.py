"""Cuts a loop's body into stretches of straight code, each a graph of operations."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value

# Each is about one instruction, for a number or for a vector.
ARITHMETIC = {
    *("add", "sub", "mul", "div", "abs", "floor", "sqrt", "to_float", "to_int"),
    *("lt", "le", "eq", "and", "or", "xor", "shift", "select"),
}
# Any other function is a call for each lane.
_PACKED = {*ARITHMETIC, "exp", "ln", "normal_quantile", "Require"}


@dataclass(eq=False, slots=True)
class Node:
    """One statement. Nodes of one `shape` do the same to operands of the same shapes, so none of
    them depends on another.
    """

    statement: p.Let | p.Store | p.Require
    inputs: tuple[Value, ...]
    operands: tuple[Node | None, ...]  # For each input; None if it is from outside the stretch
    array: Array | None  # That it loads or stores
    shape: int
    depth: int
    can_pack: bool


@dataclass(eq=False)
class Stretch:
    """Statements that load no array after storing it, so all their loads may come first."""

    nodes: list[Node] = field(default_factory=list)
    by_name: dict[Value, Node] = field(default_factory=dict)
    loads: dict[Array, list[Node]] = field(default_factory=lambda: defaultdict(list))
    stores: dict[Array, Node] = field(default_factory=dict)
    shapes: dict[tuple[object, ...], int] = field(default_factory=dict)

    def add(self, statement: p.Let | p.Store | p.Require) -> None:
        array = p.array_of(statement)
        if isinstance(statement, p.Let):
            inputs, action = statement.value.args, statement.value.op
        else:
            inputs, action = p.operands(statement), type(statement).__name__
        can_pack = action in _PACKED
        if array:
            can_pack = is_single_value(array) and array.kind == "float"
            action = f"{action} {array.kind}"
            inputs = inputs[1:] if can_pack else inputs  # A home has no position.
        operands = tuple([self.by_name.get(value) for value in inputs])
        parts = [
            own.shape if own else value.kind for own, value in zip(operands, inputs, strict=True)
        ]
        shape = self.shapes.setdefault((action, can_pack, *parts), len(self.shapes))
        depth = 1 + max([own.depth for own in operands if own], default=0)
        self.nodes.append(node := Node(statement, inputs, operands, array, shape, depth, can_pack))
        if isinstance(statement, p.Let):
            self.by_name[statement.name] = node
            if array:
                self.loads[array].append(node)
        elif array:
            self.stores[array] = node


def stretches(body: Sequence[p.Statement]) -> Iterator[Stretch | p.Statement]:
    """The stretches of `body`, and the statements between them."""
    stretch = Stretch()
    for statement in body:
        if not is_straight(statement) or p.array_of(statement) in stretch.stores:
            yield stretch
            stretch = Stretch()
        if is_straight(statement):
            assert isinstance(statement, p.Let | p.Store | p.Require)
            stretch.add(statement)
        else:
            yield statement
    yield stretch


def is_single_value(array: Array) -> bool:
    return array.role in ("work", "result") and array.cells == 1 and not array.rows


def is_straight(statement: p.Statement) -> bool:
    array = p.array_of(statement)
    is_watched = array is not None and array.role == "control"
    return isinstance(statement, p.Let | p.Store | p.Require) and not is_watched
