"""Outlining: cuts a long section into pieces, which are compiled and cached one by one.

An edit to one equation then compiles only the piece that it is in. LLVM's time also grows faster
than the size of a function. The section must have been through common subexpression elimination.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, islice
from typing import Any, NamedTuple

from flowgraph.compiler.passes.array_contraction import contractible_arrays
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value

LONGEST_WHOLE = 1200  # Statements. A shorter section compiles quickly, and keeps its registers.
LONGEST_PIECE = 400


@dataclass(eq=False)
class Piece:
    """Statements that are called as a function. Any status but DONE ends the caller too."""

    body: list[p.Statement]
    is_cold: bool  # It runs once in a run, or seldom.
    arrays: list[Array] = field(default_factory=list)  # In memory, in the order of first use
    temporaries: list[Array] = field(default_factory=list)  # Of no use before or after a call


class _Summary(NamedTuple):
    statement: p.Statement
    size: int
    names_read: list[Value]  # Of those that are made outside it


class _Contents:
    """What statements and their bodies hold, in the order met."""

    def __init__(self) -> None:
        self.size = 0
        self.read: dict[Value, None] = {}
        self.made: set[Value] = set()
        self.arrays: dict[Array, None] = {}

    def add(self, body: Sequence[p.Statement]) -> None:
        self.size += len(body)
        for statement in body:
            if isinstance(statement, p.Let):
                self.made.add(statement.name)
                self.add_value(statement.value)
                continue
            for value in p.operands(statement):
                self.add_value(value)
            if isinstance(statement, p.Store):
                self.arrays[statement.array] = None
            elif isinstance(statement, p.Loop):
                self.made.add(statement.counter)
            self.add(getattr(statement, "body", ()))

    def add_value(self, value: Value) -> None:
        if value.op == "load":
            self.arrays[value.data] = None
        for item in value.args or (value,):
            if item.op == "name":
                self.read[item] = None
            elif item.args:
                self.add_value(item)


def outline(body: Sequence[p.Statement], contracts: bool) -> list[p.Statement | Piece]:
    """The skeleton of `body`: its loop over the steps and long branches, with pieces for the rest.

    It is empty if `body` is short. Unless it `contracts`, only single values become a piece's temporaries.
    """
    outliner = _Outliner()
    if not _is_longer(body, LONGEST_WHOLE):
        return []
    skeleton = outliner.block(body, may_enter_loops=True, is_cold=True)
    outliner.export(contracts)
    return skeleton


class _Outliner:
    def __init__(self) -> None:
        self.pieces: list[Piece] = []
        self.slots: dict[Value, Array] = {}  # For the names that are read outside their piece

    def slot(self, name: Value) -> Array:
        if name not in self.slots:
            self.slots[name] = Array(("passed",), "work", name.kind, name.is_wide, name.lanes)
        return self.slots[name]

    def restoring(self, name: Value) -> p.Let:
        return p.Let(name, self.slot(name).vector_at(0, name.lanes))

    def block(self, body: Sequence[p.Statement], may_enter_loops: bool, is_cold: bool) -> list[Any]:
        """A loop over labels or broods is never entered, as each pass would pay for the calls."""
        skeleton: list[p.Statement | Piece] = []
        run: list[_Summary] = []
        for statement in body:
            is_open = isinstance(statement, p.If) or (
                may_enter_loops and isinstance(statement, p.Loop) and statement.stop.op == "name"
            )
            if not is_open or not _is_longer([statement], LONGEST_PIECE):
                run.append(_summary(statement))
                continue
            assert isinstance(statement, p.If | p.Loop)
            skeleton += [self.piece(part, is_cold) for part in _cut(run)]
            run = []
            skeleton += [self.restoring(name) for name in _names_in(p.operands(statement))]
            if isinstance(statement, p.Loop):
                inner = [self.saving(statement.counter), *self.block(statement.body, False, False)]
            else:
                inner = self.block(statement.body, may_enter_loops, is_cold or statement.is_rare)
            skeleton.append(statement._replace(body=inner))
        return [*skeleton, *(self.piece(part, is_cold) for part in _cut(run))]

    def piece(self, run: list[_Summary], is_cold: bool) -> Piece:
        is_straight = all(item.size == 1 for item in run)
        piece, known = Piece([], is_cold and is_straight), set()
        for statement, _, names_read in run:
            for name in names_read:
                if name not in known:
                    known.add(name)
                    piece.body.append(self.restoring(name))
            if isinstance(statement, p.Let):
                known.add(statement.name)
            piece.body.append(statement)
        self.pieces.append(piece)
        return piece

    def saving(self, name: Value) -> p.Store:
        return p.Store(self.slot(name), p.as_value(0, "int"), name)

    def export(self, contracts: bool) -> None:
        """Makes each piece save the names that others read, and finds which arrays it shares."""
        users: Counter[Array] = Counter()
        for piece in self.pieces:
            body, piece.body = piece.body, []
            for statement in body:
                piece.body.append(statement)
                slot = self.slots.get(statement.name) if isinstance(statement, p.Let) else None
                if slot and isinstance(statement, p.Let) and statement.value.data is not slot:
                    piece.body.append(self.saving(statement.name))
            (contents := _Contents()).add(piece.body)
            piece.arrays = list(contents.arrays)
            users.update(piece.arrays)
        users.update(self.slots.values())  # The skeleton reads some.
        for piece in self.pieces:
            own = {
                array
                for array in piece.arrays
                if users[array] == 1 and (array.is_private if contracts else array.is_local)
            }
            own = own and own & contractible_arrays(piece.body)
            piece.temporaries = [array for array in piece.arrays if array in own]
            piece.arrays = [array for array in piece.arrays if array not in own]


def _is_longer(body: Sequence[p.Statement], length: int) -> bool:
    return next(islice(p.within(body), length, None), None) is not None


def _summary(statement: p.Statement) -> _Summary:
    (contents := _Contents()).add([statement])
    read = [name for name in contents.read if name not in contents.made]
    return _Summary(statement, contents.size, read)


def _names_in(values: Sequence[Value]) -> list[Value]:
    contents = _Contents()
    for value in values:
        contents.add_value(value)
    return list(contents.read)


def _cut(run: list[_Summary]) -> Iterator[list[_Summary]]:
    """Cuts where the fewest names are live. That seldom moves when statements are added earlier."""
    last_read = {name: at for at, item in enumerate(run) for name in item.names_read}
    changes = [0] * (len(run) + 1)
    for at, item in enumerate(run):
        if isinstance(item.statement, p.Let) and item.statement.name in last_read:
            changes[at + 1] += 1
            changes[last_read[item.statement.name] + 1] -= 1
    live, sizes = list(accumulate(changes)), [0, *accumulate(item.size for item in run)]
    first = 0
    while first < len(run):
        last = first + 1
        while last < len(run) and sizes[last + 1] - sizes[first] <= LONGEST_PIECE:
            last += 1
        if last < len(run):
            long_enough = sizes[first] + LONGEST_PIECE // 3
            ends = [at for at in range(first + 1, last) if sizes[at] >= long_enough]
            last = min([*ends, last], key=lambda at: (live[at], -run[at].size))
        yield run[first:last]
        first = last
