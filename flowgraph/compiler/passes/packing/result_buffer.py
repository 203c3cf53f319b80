"""Holds back packed results for some steps, and then writes each result's run of them together.

Writing one number to each of hundreds of arrays at every step would wait on memory for each.
"""

from __future__ import annotations

from collections import Counter, defaultdict

from flowgraph.compiler.passes.packing.packs import LANES
from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.ir.program import Array, Value

_STEPS = 16 * LANES


class ResultBuffer:
    def __init__(self, loop: p.Loop) -> None:
        self.loop = loop
        self.uses = Counter(map(p.array_of, p.within(loop.body)))
        self.position = _steps_taken(loop)
        self.held: dict[Value, list[tuple[Array, int]]] = defaultdict(list)  # Who takes each lane

    def takes(self, store: p.Store, vector: Value, lane: int) -> bool:
        """Takes over a store of a vector's lane, if it is the next number of a result by step."""
        array = store.array
        if store.position is not self.position or array.role != "result" or self.uses[array] > 1:
            return False
        self.held[vector].append((array, lane))
        return True

    def around(self, body: list[p.Statement]) -> list[p.Statement]:
        """The loop's body, followed by the stores that were taken over."""
        if not self.held:
            return body
        code, loop, size = Code(), self.loop, LANES * len(self.held)
        code.begin("")
        taken = code.let(loop.counter - loop.start)
        buffer, row = code.scratch(_STEPS * size), code.let(taken & (_STEPS - 1))
        for at, vector in enumerate(self.held):
            code.store(buffer, row * size + LANES * at, vector)
        with code.when(code.let(row.eq(_STEPS - 1) | (loop.counter + 1).eq(loop.stop))):
            first, blocks = code.let(taken - row), code.let((row + 1) >> 3)
            with code.loop(0, blocks) as block, code.loop(0, len(self.held)) as column:
                _transpose(buffer, code.let((block * size + column) * LANES), size, code)
            for at, targets in enumerate(self.held.values()):
                with code.loop(0, blocks) as block:
                    step, corner = code.let(first + block * LANES), code.let(block * (LANES * size))
                    for array, lane in targets:
                        run = buffer.vector_at(corner + (lane * size + LANES * at), LANES)
                        code.store(array, step, code.let(run))
                with code.loop(blocks * LANES, row + 1) as odd:
                    step, start = code.let(first + odd), code.let(odd * size)
                    for array, lane in targets:
                        code.store(array, step, buffer[start + (LANES * at + lane)])
        return [*body, *code.program.sections[""]]


def _steps_taken(loop: p.Loop) -> Value | None:
    """The name that the loop's body has for its counter less its start."""
    for item in loop.body:
        match item:
            case p.Let(name, Value("sub", args)) if args == (loop.counter, loop.start):
                return name
    return None


def _transpose(buffer: Array, corner: Value, stride: int, code: Code) -> None:
    """Transposes a square in place, by swapping ever smaller blocks between pairs of its rows."""
    rows = [code.let(buffer.vector_at(corner + row * stride, LANES)) for row in range(LANES)]
    for bit in (4, 2, 1):
        rows = [
            code.let(
                p.gather(
                    [rows[row & ~bit], rows[row | bit]],
                    [(int(lane & bit > 0), lane & ~bit | row & bit) for lane in range(LANES)],
                )
            )
            for row in range(LANES)
        ]
    for row, vector in enumerate(rows):
        code.store(buffer, corner + row * stride, vector)
