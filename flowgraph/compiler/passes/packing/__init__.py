"""Superword (SLP) vectorisation: a lone replicate works out like equations eight at a time.

It gives a model of many separate stocks, such as one for each reach, what a dimension would.
Each lane does its own operations in their own order, so results keep their bits.
"""

from __future__ import annotations

from collections.abc import Sequence

from flowgraph.compiler.passes.common_subexpressions import eliminate_common_subexpressions
from flowgraph.compiler.passes.dead_code import eliminate_dead_code
from flowgraph.compiler.passes.packing.if_conversion import without_branches
from flowgraph.compiler.passes.packing.packs import Packs
from flowgraph.compiler.passes.packing.rewriting import Rewriter
from flowgraph.compiler.passes.packing.stretches import Stretch, is_straight, stretches
from flowgraph.ir import program as p

FEWEST_STATEMENTS = 200
MOST_WORK_LEFT = 0.7  # As a part of the scalar work; the count of either is rough.


def pack_like_operations(body: list[p.Statement]) -> list[p.Statement]:
    """`body` with its loop over the steps vectorised, or else unchanged if that would not pay.

    It must have been through common subexpression elimination.
    """
    at = _step_loop(body)
    if at is None:
        return body
    steps, flat = _loop(body[at]).body, body
    work = sum(map(is_straight, steps))
    in_loops = sum(1 for _ in p.within(item for item in steps if isinstance(item, p.Loop)))
    if work < max(FEWEST_STATEMENTS, in_loops):
        return body
    if (converted := without_branches(steps)) is not None:
        flat = [*body[:at], _loop(body[at])._replace(body=converted), *body[at + 1 :]]
        flat = eliminate_dead_code(eliminate_common_subexpressions(flat))
        if (at := _step_loop(flat)) is None:
            return body
    parts = list(stretches(_loop(flat[at]).body))
    packs = Packs(part for part in parts if isinstance(part, Stretch))
    rewriter = Rewriter(packs, _loop(flat[at]), parts)
    if rewriter.work > MOST_WORK_LEFT * work:
        return body
    return rewriter.section(flat[:at], flat[at + 1 :])


def _step_loop(body: Sequence[p.Statement]) -> int | None:
    """The place of the longest loop whose length is set at run time."""
    lengths = {
        at: len(item.body)
        for at, item in enumerate(body)
        if isinstance(item, p.Loop) and item.stop.op == "name"
    }
    return max(lengths, key=lengths.__getitem__, default=None)


def _loop(statement: p.Statement) -> p.Loop:
    assert isinstance(statement, p.Loop)
    return statement
