"""Loop fusion: merges loops over the same labels, so that a cell's values stay in registers.

Nothing is computed differently, so results keep their bits. Requirements change their order, which
only a build that explains a failure needs to keep.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value

_Place = Array | Value  # A name is written by its `Let`, and read wherever it is used.

# These take many registers and a long chain of steps, so their loops fuse only with each other.
_CALLS = {"exp", "ln", "pow", "normal_quantile"}
_FARTHEST = 100  # Statements to look back over. With no limit, the time grows as their square.


class _Effects:
    """What a statement reads and writes, and at which positions."""

    def __init__(self) -> None:
        self.touched: dict[_Place, list[Value]] = {}
        self.written: set[_Place] = set()
        self.counters: set[Value] = set()
        self.is_fixed = False  # Nothing may move past it.
        self.makes_calls = False

    def read(self, value: Value) -> None:
        if value.op == "name":
            self.touched[value] = []
        elif value.op == "load":
            self.touched.setdefault(value.data, []).append(value.args[0])
        elif value.op in _CALLS:
            self.makes_calls = True
        for arg in value.args:
            self.read(arg)

    def write(self, place: _Place, *positions: Value) -> None:
        self.touched.setdefault(place, []).extend(positions)
        self.written.add(place)

    def include(self, other: _Effects) -> None:
        for place, positions in other.touched.items():
            self.touched.setdefault(place, []).extend(positions)
        self.written |= other.written
        self.counters |= other.counters
        self.is_fixed |= other.is_fixed

    def clashes(self, other: _Effects) -> set[_Place]:
        return (other.touched.keys() & self.written) | (self.touched.keys() & other.written)

    def can_swap(self, other: _Effects) -> bool:
        return (
            not (self.is_fixed or other.is_fixed)
            and other.touched.keys().isdisjoint(self.written)
            and self.touched.keys().isdisjoint(other.written)
        )


@dataclass
class _Item:
    statement: p.Statement
    found: _Effects | None = None  # Most statements are far from any loop, and are never asked.


class _Span(NamedTuple):
    """A position as a sum of multiples of counters, plus something from `low` to `high`."""

    strides: dict[Value, int]
    low: int
    high: int


def fuse_loops(
    body: Sequence[p.Statement], keeps_iterations_independent: bool = False
) -> list[p.Statement]:
    """Fuses the loops of `body` that have equal constant bounds, where dependences allow.

    With `keeps_iterations_independent`, fusion adds no loop-carried dependence, which would prevent
    vectorising over labels.
    """
    return _Fusion(keeps_iterations_independent).block(body)


def _bounds(statement: p.Statement) -> tuple[int, int] | None:
    if isinstance(statement, p.Loop) and statement.start.op == statement.stop.op == "constant":
        return statement.start.data, statement.stop.data
    return None


class _Fusion:
    def __init__(self, keeps_iterations_independent: bool) -> None:
        self.keeps_iterations_independent = keeps_iterations_independent
        self.definitions: dict[Value, Value] = {}
        self.ranges: dict[Value, tuple[int, int]] = {}

    def block(self, body: Sequence[p.Statement]) -> list[p.Statement]:
        if sum(_bounds(statement) is not None for statement in body) > 1:
            items: list[_Item] = []
            for statement in body:
                self.note(statement)
                item = _Item(statement)
                if not (_bounds(statement) and self.join(items, item)):
                    items.append(item)
            body = [item.statement for item in items]
        result = []
        for statement in body:
            self.note(statement)
            if isinstance(statement, p.Loop | p.If | p.While):
                statement = statement._replace(body=self.block(statement.body))
            result.append(statement)
        return result

    def note(self, statement: p.Statement) -> None:
        if isinstance(statement, p.Let):
            self.definitions[statement.name] = statement.value
        elif isinstance(statement, p.Loop) and (bounds := _bounds(statement)):
            self.ranges[statement.counter] = bounds

    def of(self, item: _Item) -> _Effects:
        item.found = item.found or self.effects(item.statement, _Effects())
        return item.found

    def effects(self, statement: p.Statement, effects: _Effects) -> _Effects:
        self.note(statement)
        for value in p.operands(statement):
            effects.read(value)
        match statement:
            case p.Let(name, _):
                effects.write(name)
            case p.Store(array, position, _):
                effects.write(array, position)
                effects.is_fixed |= array.role == "control"
            case p.Loop(counter, _, _, _):
                effects.counters.add(counter)
            case p.Return(status):  # After GROW the block begins again, whatever was done.
                effects.is_fixed |= status < p.GROW
            case p.Checkpoint():
                effects.is_fixed = True
        for inner in getattr(statement, "body", ()):
            self.effects(inner, effects)
        return effects

    def join(self, items: list[_Item], later: _Item) -> bool:
        """Tries to fuse a loop into the last one like it, moving what lies between out of the way."""
        bounds = _bounds(later.statement)
        like = (
            at
            for at in reversed(range(max(len(items) - _FARTHEST, 0), len(items)))
            if _bounds(items[at].statement) == bounds
            and self.of(items[at]).makes_calls == self.of(later).makes_calls
        )
        if (at := next(like, None)) is None:
            return False
        earlier, above, below = items[at], [], []
        passed = _Effects()
        for item in items[at + 1 :]:
            if self.of(item).can_swap(self.of(earlier)) and self.of(item).can_swap(passed):
                above.append(item)
            elif self.of(item).can_swap(self.of(later)):
                below.append(item)
                passed.include(self.of(item))
            else:
                return False
        first, second = earlier.statement, later.statement
        assert isinstance(first, p.Loop) and isinstance(second, p.Loop)
        if not self.can_interleave(self.of(earlier), first.counter, self.of(later), second.counter):
            return False
        same_counter = p.Let(second.counter, first.counter)
        self.note(same_counter)
        self.of(earlier).include(self.of(later))
        joined = first._replace(body=[*first.body, same_counter, *second.body])
        items[at:] = [*above, _Item(joined, self.of(earlier)), *below]
        return True

    def can_interleave(self, first: _Effects, i: Value, second: _Effects, j: Value) -> bool:
        """Whether fusion is legal: no iteration of the second loop depends on a later one of the
        first.
        """
        if first.is_fixed or second.is_fixed:
            return False
        for place in first.clashes(second):
            if not isinstance(place, Array):
                return False
            if place.key == p.FAILED_LANES:  # Marks can be made in any order.
                continue
            ahead, behind = self.extent(place, first, i), self.extent(place, second, j)
            if ahead is None or behind is None:
                return False
            stride = ahead.strides.pop(i, 0)
            is_alike = behind.strides.pop(j, 0) == stride > 0 and ahead.strides == behind.strides
            if not is_alike or behind.high - ahead.low >= stride:
                return False
            if self.keeps_iterations_independent and ahead.high - behind.low >= stride:
                return False
        return True

    def extent(self, array: Array, effects: _Effects, counter: Value) -> _Span | None:
        """The cells of an array, in any row, that one iteration of a loop can access."""
        inner = effects.counters - {counter}
        return _covering(
            self.span(self.cell_of(array, position), inner) for position in effects.touched[array]
        )

    def resolved(self, value: Value) -> Value:
        while value in self.definitions:
            value = self.definitions[value]
        return value

    def cell_of(self, array: Array, position: Value) -> Value:
        position = self.resolved(position)
        if array.rows and position.op == "add":
            row, cell = position.args
            if row.op == "mul" and row.args[1].is_constant(array.cells):
                return cell
        return position

    def span(self, value: Value, inner: set[Value]) -> _Span | None:
        value = self.resolved(value)
        if value.op == "constant":
            return _Span({}, value.data, value.data)
        if value in self.ranges:
            start, stop = self.ranges[value]
            return _Span({}, start, stop - 1) if value in inner else _Span({value: 1}, 0, 0)
        if value.op == "select":
            return _covering(self.span(arg, inner) for arg in value.args[1:])
        if value.op not in ("add", "mul"):
            return None
        left, right = (self.span(arg, inner) for arg in value.args)
        if left is None or right is None:
            return None
        if value.op == "add":
            strides = {
                counter: left.strides.get(counter, 0) + right.strides.get(counter, 0)
                for counter in (*left.strides, *right.strides)
            }
            return _Span(strides, left.low + right.low, left.high + right.high)
        if right.strides or not 0 < right.low == right.high:
            return None
        strides = {counter: stride * right.low for counter, stride in left.strides.items()}
        return _Span(strides, left.low * right.low, left.high * right.low)


def _covering(spans: Iterable[_Span | None]) -> _Span | None:
    whole = None
    for span in spans:
        if span is None or (whole and whole.strides != span.strides):
            return None
        whole = whole or span
        whole = _Span(span.strides, min(whole.low, span.low), max(whole.high, span.high))
    return whole
