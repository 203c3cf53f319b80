"""If-conversion: a branch that only changes single values becomes selects, which can be packed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flowgraph.compiler.passes.packing.stretches import is_single_value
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


def _is_harmless(statement: p.Statement) -> bool:
    """Whether it can be worked out even where its branch is not taken."""
    match statement:
        case p.Let(_, value):
            return value.op != "load" or is_single_value(value.data)
        case p.Store(array, _, _):  # One that is never read back is a result written once.
            return is_single_value(array) and array.key[0] not in ("output", "ledger")
        case p.If(_, body):
            return all(map(_is_harmless, body))
    return isinstance(statement, p.Require)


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
