"""If-conversion: a branch that only changes single values becomes selects, which can be packed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flowgraph.compiler.passes.packing.stretches import ARITHMETIC, is_single_value
from flowgraph.ir import program as p


def without_branches(body: Sequence[p.Statement]) -> list[p.Statement] | None:
    """The statements of a lone replicate with such branches made straight; None if there is none."""
    straight: list[p.Statement] = []
    has_changed = False
    for statement in body:
        if isinstance(statement, p.If) and _is_harmless(statement):
            straight += _predicated(statement.body, statement.condition)
            has_changed = True
        else:
            straight.append(_for_one_lane(statement))
    return straight if has_changed else None


def _is_harmless(branch: p.If) -> bool:
    """Whether it is safe and cheap to work out even where it is not taken.

    A result that it only writes, such as a constant's, would gain a load and a select at every step.
    """
    read, written = set[p.Array](), set[p.Array]()
    for statement in p.within(branch.body):
        if not isinstance(statement, p.Let | p.Store | p.Require | p.If):
            return False
        if array := p.array_of(statement):
            (written if isinstance(statement, p.Store) else read).add(array)
        elif isinstance(statement, p.Let) and statement.value.op not in (*ARITHMETIC, "any"):
            return False
    is_reported = any(array.role == "result" for array in written - read)
    return not is_reported and all(map(is_single_value, read | written))


def _predicated(body: Sequence[p.Statement], is_taken: p.Value) -> Iterator[p.Statement]:
    for statement in body:
        match statement:
            case p.Store(array, position, value):
                yield p.Store(array, position, p.select(is_taken, value, array[position]))
            case p.Require(holds):
                yield statement._replace(holds=holds | ~is_taken)
            case p.If(condition, inner):
                yield from _predicated(inner, is_taken & condition)
            case _:
                yield _for_one_lane(statement)


def _for_one_lane(statement: p.Statement) -> p.Statement:
    if isinstance(statement, p.Let) and statement.value.op in p.ACROSS_LANES:
        return p.Let(statement.name, statement.value.args[0])
    return statement
