"""Writes a step program, statement by statement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Kind, Operand, Value, as_value


class Code:
    """Builds a `Program` by appending statements to the current section or block."""

    def __init__(self) -> None:
        self.program = p.Program()
        self._body: list[p.Statement] = []

    def begin(self, section: str) -> None:
        self._body = self.program.sections[section] = []

    def array(self, key: tuple[Any, ...], role: str, kind: Kind = "float", **shape: Any) -> Array:
        """The array with this key, which is created on first use."""
        if key not in self.program.arrays:
            self.program.arrays[key] = Array(key, role, kind, **shape)
        return self.program.arrays[key]

    def setting(self, *key: Any) -> Array:
        return self.array(key, "given", "int")

    def capacity(self, *key: Any) -> Array:
        """The length of a ring buffer: a power of two that the run doubles when it proves too small."""
        array = self.array(("capacity", *key), "given", "int")
        if array not in self.program.capacities:
            self.program.capacities.append(array)
        return array

    def scratch(
        self, cells: int = 1, kind: Kind = "float", is_wide: bool = True, rows: Sequence[Array] = ()
    ) -> Array:
        key = ("scratch", len(self.program.arrays))
        return self.array(key, "work", kind, is_wide=is_wide, cells=cells, rows=tuple(rows))

    def variable(self, first: Operand, is_wide: bool = True) -> Array:
        """A new mutable value, initialised to `first`."""
        first = as_value(first)
        array = self.scratch(1, first.kind, is_wide)
        self.set(array, first)
        return array

    def let(self, value: Value) -> Value:
        """Evaluates a value once, here, and returns a name for the result."""
        if value.op in ("constant", "name"):
            return value
        name = Value("name", (), None, value.kind, value.is_wide, value.lanes)
        self._body.append(p.Let(name, value))
        return name

    def store(self, array: Array, position: Operand, value: Operand) -> None:
        position, value = as_value(position, "int"), as_value(value, array.kind)
        assert value.kind == array.kind and (
            array.is_wide or not (value.is_wide or position.is_wide)
        )
        self._body.append(p.Store(array, position, value))

    def set(self, array: Array, value: Operand) -> None:
        self.store(array, 0, value)

    def add(self, array: Array, position: Operand, value: Operand) -> None:
        self.store(array, position, array[position] + value)

    def emit(self, statement: p.Statement) -> None:
        self._body.append(statement)

    @contextmanager
    def loop(self, start: Operand, stop: Operand) -> Iterator[Value]:
        """Emits a counted loop and yields its counter. The bounds are read once, before it starts."""
        start, stop = as_value(start, "int"), as_value(stop, "int")
        if start.is_constant(0) and stop.is_constant(1):
            yield start
            return
        loop = p.Loop(Value("name", (), None, "int", False), start, stop, [])
        with self._inside(loop):
            yield loop.counter

    @contextmanager
    def when(self, condition: Value, is_rare: bool = False) -> Iterator[None]:
        """Emits a branch whose body runs for every lane if the condition holds in any."""
        if condition.is_constant(True):
            yield
            return
        with self._inside(p.If(p.across_lanes("any", condition), [], is_rare)):
            yield

    @contextmanager
    def as_long_as(self, condition: Value) -> Iterator[None]:
        """Emits a loop that repeats for every lane while the condition holds in any."""
        with self._inside(p.While(p.across_lanes("any", condition), [])):
            yield

    @contextmanager
    def discarded(self) -> Iterator[None]:
        """Drops the statements that are emitted inside it."""
        outer, self._body = self._body, []
        yield
        self._body = outer

    @contextmanager
    def _inside(self, statement: p.Loop | p.If | p.While) -> Iterator[None]:
        outer, self._body = self._body, statement.body
        yield
        self._body = outer
        if statement.body or isinstance(statement, p.While):
            outer.append(statement)
