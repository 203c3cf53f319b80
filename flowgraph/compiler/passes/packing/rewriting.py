"""Writes a loop again with a vector statement for each pack."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TypeVar

from flowgraph.compiler.passes.packing.packs import LANES, Pack, Packs
from flowgraph.compiler.passes.packing.result_buffer import ResultBuffer
from flowgraph.compiler.passes.packing.stretches import Node, Stretch
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value

Item = TypeVar("Item")
_Unit = Pack | int  # What becomes one statement: a pack, a lone node, or the stores to a home


def _padded(items: Sequence[Item]) -> list[Item]:
    """Spare lanes repeat the last, so that they fail only when it does."""
    return [*items, *[items[-1]] * (LANES - len(items))]


class Rewriter:
    """`work` is roughly the number of instructions in the new loop's straight code."""

    def __init__(self, packs: Packs, loop: p.Loop, parts: Sequence[Stretch | p.Statement]) -> None:
        self.packs, self.loop, self.work = packs, loop, 0
        self.state = Array(("packed",), "work", cells=LANES * len(packs.homes))
        self.results = ResultBuffer(loop)
        self.in_loop = {loop.counter, *(item.name for item in loop.body if isinstance(item, p.Let))}
        self.lane_of: dict[Value, tuple[Value, int]] = {}
        self.gathered: dict[tuple[tuple[Value, int], ...], Value] = {}
        self.loaded: dict[int, Value] = {}  # Each home, as the stretch at hand found it
        self.ahead: list[p.Statement] = []  # Of the loop
        self.body: list[p.Statement] = []
        for part in parts:
            if isinstance(part, Stretch):
                self._stretch(part)
            else:
                self.body += self._scalar(part)

    def section(self, before: list[p.Statement], after: list[p.Statement]) -> list[p.Statement]:
        """The whole section, from the statements on either side of the loop."""
        results = [array for array in self.packs.home_of if array.role == "result"]
        zero = p.as_value(0, "int")
        return [
            *(own for array in results for own in self._stored(array, array.value)),
            *(own for statement in before for own in self._scalar(statement)),
            *self.ahead,
            self.loop._replace(body=self.results.around(self.body)),
            *(own for statement in after for own in self._scalar(statement)),
            *(p.Store(array, zero, self._read(array.value)) for array in results),
        ]

    def _stretch(self, stretch: Stretch) -> None:
        """Writes each statement just before its first use, so that few values are live at once."""
        self.loaded = {}
        done: set[_Unit] = set()
        effects = (node for node in stretch.nodes if not isinstance(node.statement, p.Let))
        for node in (*effects, *stretch.by_name.values()):  # The rest are for later stretches.
            self._write_with_needs(self._unit(node), stretch, done)

    def _unit(self, node: Node) -> _Unit:
        if isinstance(node.statement, p.Store) and node.array in self.packs.home_of:
            return self.packs.home_of[node.array]
        return self.packs.pack_of.get(node) or (node,)

    def _write_with_needs(self, first: _Unit, stretch: Stretch, done: set[_Unit]) -> None:
        waiting = [(first, False)]
        while waiting:
            unit, is_ready = waiting.pop()
            if is_ready:
                self._write(unit, stretch)
            elif unit not in done:
                done.add(unit)
                waiting.append((unit, True))
                needs = dict.fromkeys(map(self._unit, self._needs(unit, stretch)))
                waiting += [(own, False) for own in reversed(needs)]

    def _needs(self, unit: _Unit, stretch: Stretch) -> Iterator[Node]:
        if isinstance(unit, int):
            arrays = self.packs.homes[unit]
            unit = tuple(stretch.stores[array] for array in arrays if array in stretch.stores)
        for node in unit:
            yield from filter(None, node.operands)
            if node.array and isinstance(node.statement, p.Store):
                yield from stretch.loads.get(node.array, ())

    def _write(self, unit: _Unit, stretch: Stretch) -> None:
        if isinstance(unit, int):
            self._store_home(unit, stretch)
            return
        statement, array = unit[0].statement, unit[0].array
        if isinstance(statement, p.Let) and array and array in self.packs.home_of:
            self.lane_of[statement.name] = self._at_home(array)
        elif len(unit) > 1:
            self._write_pack(unit)
        elif not (
            isinstance(statement, p.Store)
            and statement.value in self.lane_of
            and self.results.takes(statement, *self.lane_of[statement.value])
        ):
            self.body += self._scalar(statement)
            self.work += 1 + sum(value in self.lane_of for value in unit[0].inputs)

    def _write_pack(self, pack: Pack) -> None:
        columns = zip(*(node.inputs for node in pack), strict=True)
        args = tuple(self._vector([self._lane(value) for value in own]) for own in columns)
        if isinstance(first := pack[0].statement, p.Let):
            vector = self._let(Value(first.value.op, args, None, first.name.kind, False, LANES))
            self._note_whole(vector, len(pack))
            for lane, node in enumerate(pack):
                assert isinstance(node.statement, p.Let)
                self.lane_of[node.statement.name] = vector, lane
        else:
            assert isinstance(first, p.Require)
            self.body.append(first._replace(holds=args[0]))
        self.work += 1

    def _store_home(self, home: int, stretch: Stretch) -> None:
        lanes = [
            self._lane(stretch.stores[array].inputs[0])
            if array in stretch.stores
            else self._at_home(array)
            for array in self.packs.homes[home]
        ]
        self.body.append(p.Store(self.state, p.as_value(LANES * home, "int"), self._vector(lanes)))
        self.work += 1

    def _at_home(self, array: Array) -> tuple[Value, int]:
        home = self.packs.home_of[array]
        if home not in self.loaded:
            self.loaded[home] = self._let(self.state.vector_at(LANES * home, LANES))
            self._note_whole(self.loaded[home], len(self.packs.homes[home]))
            self.work += 1
        return self.loaded[home], self.packs.homes[home].index(array)

    def _note_whole(self, vector: Value, used: int) -> None:
        self.gathered[tuple(_padded([(vector, lane) for lane in range(used)]))] = vector

    def _lane(self, value: Value) -> tuple[Value, int]:
        return self.lane_of.get(value, (value, 0))

    def _vector(self, lanes: Sequence[tuple[Value, int]]) -> Value:
        """A vector of these lanes of other vectors, or of scalars."""
        key = tuple(_padded(lanes))
        if key not in self.gathered:
            sources = list(dict.fromkeys(source for source, _ in lanes))
            vector = p.gather(sources, [(sources.index(source), lane) for source, lane in key])
            if all(own.op == "constant" for own in sources):
                self.gathered[key] = vector
            elif any(own in self.in_loop for own in sources):
                self.gathered[key] = self._let(vector)
                self.work += max(len(sources) - 1, 1)
            else:
                self.gathered[key] = name = Value("name", (), None, vector.kind, False, LANES)
                self.ahead.append(p.Let(name, vector))
        return self.gathered[key]

    def _let(self, vector: Value) -> Value:
        name = Value("name", (), None, vector.kind, False, LANES)
        self.body.append(p.Let(name, vector))
        self.in_loop.add(name)
        return name

    def _scalar(self, statement: p.Statement) -> list[p.Statement]:
        """A statement that stays scalar, as it must be written once others are packed."""

        def inner(body: list[p.Statement]) -> list[p.Statement]:
            return [own for item in body for own in self._scalar(item)]

        match statement:
            case p.Let(name, value):
                return [p.Let(name, self._read(value))]
            case p.Store(array, _, value) if array in self.packs.home_of:
                return self._stored(array, self._read(value))
            case p.Store(array, position, value):
                return [p.Store(array, self._read(position), self._read(value))]
            case p.Require(holds):
                return [statement._replace(holds=self._read(holds))]
            case p.Loop(counter, start, stop, body):
                return [p.Loop(counter, self._read(start), self._read(stop), inner(body))]
            case p.If(condition, body) | p.While(condition, body):
                return [statement._replace(condition=self._read(condition), body=inner(body))]
        return [statement]

    def _cells(self, array: Array) -> list[int]:
        home = self.packs.home_of[array]
        lanes = enumerate(_padded(self.packs.homes[home]))
        return [LANES * home + lane for lane, own in lanes if own is array]

    def _stored(self, array: Array, value: Value) -> list[p.Statement]:
        return [p.Store(self.state, p.as_value(cell, "int"), value) for cell in self._cells(array)]

    def _read(self, value: Value) -> Value:
        if value in self.lane_of:
            vector, lane = self.lane_of[value]
            return p.gather([vector], [(0, lane)])
        if value.op == "load" and value.data in self.packs.home_of:
            return self.state[self._cells(value.data)[0]]
        if not value.args:
            return value
        return Value(
            value.op, tuple(map(self._read, value.args)), value.data, value.kind, value.is_wide
        )
