"""Holds back packed results for some steps, and then writes each result's run of them together.

Writing one number to each of hundreds of arrays at every step would wait on memory for each.
"""

from __future__ import annotations

from collections import Counter, defaultdict

from flowgraph.compiler.passes.packing.packs import LANES
from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.ir.program import Array, Value

_STEPS = 64


class ResultBuffer:
    def __init__(self, loop: p.Loop) -> None:
        self.loop = loop
        self.uses = Counter(map(p.array_of, p.within(loop.body)))
        # For each position and vector, the arrays that take its lanes
        self.held: dict[Value, dict[Value, list[tuple[Array, int]]]] = defaultdict(dict)

    def takes(self, store: p.Store, position: Value, vector: Value, lane: int) -> bool:
        """Takes over a store of a vector's lane, if nothing else in the loop touches its array."""
        if store.array.role != "result" or self.uses[store.array] > 1:
            return False
        self.held[position].setdefault(vector, []).append((store.array, lane))
        return True

    def around(self, body: list[p.Statement]) -> list[p.Statement]:
        """The loop's body, followed by the stores that were taken over."""
        code, loop = Code(), self.loop
        code.begin("")
        row = code.let((loop.counter - loop.start) & (_STEPS - 1))
        is_due = code.let(row.eq(_STEPS - 1) | (loop.counter + 1).eq(loop.stop))
        for position, vectors in self.held.items():
            positions, size = code.scratch(_STEPS, "int", False), LANES * len(vectors)
            buffer = code.scratch(_STEPS * size, is_wide=False)
            code.store(positions, row, position)
            for at, vector in enumerate(vectors):
                code.store(buffer, row * size + LANES * at, vector)
            with code.when(is_due):
                for at, targets in enumerate(vectors.values()):
                    with code.loop(0, row + 1) as turn:
                        place, first = code.let(positions[turn]), code.let(turn * size)
                        for array, lane in targets:
                            code.store(array, place, buffer[first + (LANES * at + lane)])
        return [*body, *code.program.sections[""]]
