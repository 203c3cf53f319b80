"""Loop vectorisation for a single replicate: plans how to process several labels at once.

The loop must have been through common subexpression elimination, which names each operation.
Loop-carried work, such as a ledger's sum, stays scalar and in order, so results keep their bits.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value

_FEWEST_LABELS = 8


class InTurn(NamedTuple):
    """Statements that are run for each label of a vector in turn."""

    body: list[p.Statement]

    def names_made(self) -> set[Value]:
        return {item.name for item in p.within(self.body) if isinstance(item, p.Let)}

    def names_read(self) -> dict[Value, None]:
        return dict.fromkeys(name for statement in self.body for name in _names_read(statement))


class Plan(NamedTuple):
    """A loop body divided into vector statements and scalar (`InTurn`) groups."""

    steps: list[p.Statement | InTurn]
    consecutive: set[Value]  # Positions that go up by one with each pass


class _Access(NamedTuple):
    array: Array
    position: Value
    is_store: bool


def plan_vectorisation(loop: p.Loop) -> Plan | None:
    """The plan for vectorising a loop, or None if that would be illegal or unprofitable."""
    is_fixed = loop.start.op == loop.stop.op == "constant"
    if not is_fixed or loop.stop.data - loop.start.data < _FEWEST_LABELS:
        return None
    if not all(
        isinstance(item, p.Let | p.Store | p.Require | p.If) for item in p.within(loop.body)
    ):
        return None
    consecutive = _consecutive(loop)
    accesses = list(_accesses(loop.body))
    places: dict[Array, set[Value]] = defaultdict(set)
    for access in accesses:
        places[access.array].add(access.position)
    carried = {  # Arrays that may have a loop-carried dependence
        array
        for array, position, is_store in accesses
        if is_store and (len(places[array]) > 1 or position not in consecutive)
    }
    steps = _partition(loop.body, consecutive, carried)
    turns = [step for step in steps if isinstance(step, InTurn)]
    homes: dict[Array | Value, InTurn] = {}
    for turn in turns:
        touched = {access.array for access in _accesses(turn.body)} & carried
        if homes.keys() & (touched | turn.names_read().keys()):
            return None
        homes |= dict.fromkeys(turn.names_made() | touched, turn)
    is_worth_it = len(steps) - len(turns) > sum(len(turn.body) for turn in turns)
    return Plan(steps, consecutive) if is_worth_it else None


def _consecutive(loop: p.Loop) -> set[Value]:
    lets = [item for item in p.within(loop.body) if isinstance(item, p.Let)]
    inner, consecutive = {loop.counter, *(item.name for item in lets)}, {loop.counter}
    for name, value in lets:
        changing = [arg for arg in value.args if arg in inner]
        if value.op == "add" and len(changing) == 1 and changing[0] in consecutive:
            consecutive.add(name)
    return consecutive


def _partition(
    body: list[p.Statement], consecutive: set[Value], carried: set[Array]
) -> list[p.Statement | InTurn]:
    """Divides a body into vector and scalar steps, delaying scalar ones until they are depended on."""
    steps: list[p.Statement | InTurn] = []
    waiting: list[p.Statement] = []
    single: set[Value] = set()
    for statement in body:
        own = list(_accesses([statement]))
        must_wait = not single.isdisjoint(_names_read(statement))
        is_irregular = any(
            item.array in carried or item.position not in consecutive for item in own
        )
        follows = any(
            item.array is other.array and (item.is_store or other.is_store)
            for item in own
            for other in _accesses(waiting)
        )
        if isinstance(statement, p.If) and not (must_wait or follows):
            # A branch stands alone, so that it can be skipped for all labels at once.
            steps.append(InTurn([statement]))
            continue
        if must_wait or is_irregular or isinstance(statement, p.If):
            waiting.append(statement)
            single.update([statement.name] if isinstance(statement, p.Let) else [])
            continue
        if follows:
            steps.append(InTurn(waiting))
            waiting = []
        steps.append(statement)
    return [*steps, InTurn(waiting)] if waiting else steps


def _accesses(body: Iterable[p.Statement]) -> Iterator[_Access]:
    for statement in p.within(body):
        if isinstance(statement, p.Store):
            yield _Access(statement.array, statement.position, True)
        elif isinstance(statement, p.Let) and statement.value.op == "load":
            yield _Access(statement.value.data, statement.value.args[0], False)


def _names_read(statement: p.Statement) -> Iterator[Value]:
    for item in p.within([statement]):
        values = item.value.args if isinstance(item, p.Let) else p.operands(item)
        yield from (value for value in values if value.op == "name")
