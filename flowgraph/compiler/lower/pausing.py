"""Lets a run pause between steps, so that a particle filter can copy one replicate over another.

Only what a later step can read is kept through a pause. The rest stays in registers.
"""

from __future__ import annotations

from collections.abc import Sequence

from flowgraph.compiler.lower import variables
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.expressions import number
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.model.checked_model import CheckedModel, Formula, Output, Reading
from flowgraph.model.terms import RandomDraw


def note_early(here: EvalSite, context: Context) -> None:
    """Records the observed values that are known before a step's draws are made.

    A filter that weighs them then gives each copy of a particle its own luck in that step.
    """
    model, code = context.model, context.code
    for item in () if model.parsed.restart else model.observations.values():
        target = model.outputs[item.output]
        outputs = [target, *([item.spread] if item.spread else [])]
        needed = _needed_for(outputs, context) if target.period == "step" else None
        if needed is None:
            continue
        for kind, name in model.schedule:
            if kind == "compute" and name in needed:
                variables.compute(model.variables[name], here, context)
        for output in outputs:
            cells = model.cells(output.dims)
            result = code.array(("early", output.name), "result", is_wide=True, cells=cells)
            with context.each_cell(output.dims, here.about(Guard("", output.place))) as at:
                cell = context.cell(output.dims, at.positions)
                code.store(result, cell, number(output.term, at, context))


def _needed_for(outputs: Sequence[Output], context: Context) -> set[str] | None:
    """The stepped variables that the outputs read, or None if one must wait for the step."""
    needed: set[str] = set()
    waiting = [name for output in outputs for name in output.term.refs]
    while waiting:
        if (name := waiting.pop()) in needed or name not in context.placement.stepped:
            continue
        if _waits_for_the_step(name, context.model):
            return None
        needed.add(name)
        waiting += context.model.variables[name].refs
    return needed


def _waits_for_the_step(name: str, model: CheckedModel) -> bool:
    variable = model.variables[name]
    if isinstance(variable, Reading):
        return variable.part != "content" or model.holders[variable.owner].kind == "junction"
    return isinstance(variable, Formula) and bool(variable.clock or variable.term.find(RandomDraw))


def keep_state(code: Code) -> None:
    """Makes the section "block" restore its private arrays as it begins, and save them as it ends."""
    program, carried = code.program, _ReadBeforeWritten()
    carried.block(body := program.sections["block"], set())
    private = [array for array in program.arrays.values() if array in carried.found]
    kept = {
        array: code.array(
            ("state", *array.key),
            "state",
            "int" if array.kind == "int" else "float",
            is_wide=array.is_wide,
            cells=array.cells,
        )
        for array in private
    }
    code.begin("block")
    for array, state in kept.items():
        with code.loop(0, array.cells) as cell:
            code.store(array, cell, state[cell].ne(0) if array.kind == "bool" else state[cell])
    program.sections["block"] += body
    for array, state in kept.items():
        with code.loop(0, array.cells) as cell:
            code.store(
                state, cell, p.to_float(array[cell]) if array.kind == "bool" else array[cell]
            )
    program.rings = [(kept.get(a, a), kept.get(b, b), size) for a, b, size in program.rings]
    program.can_pause = True


class _ReadBeforeWritten:
    """Finds the private arrays that may be read before they are written: live-in analysis."""

    def __init__(self) -> None:
        self.found: set[p.Array] = set()

    def block(self, statements: Sequence[p.Statement], written: set[p.Array]) -> dict[p.Array, int]:
        """Returns how many cells of each array the statements are sure to write."""
        stored: dict[p.Array, int] = {}
        for statement in statements:
            for value in p.operands(statement):
                self.read(value, written)
            counts = {statement.array: 1} if isinstance(statement, p.Store) else {}
            inner = (
                self.block(body, set(written)) if (body := getattr(statement, "body", ())) else {}
            )
            if (
                isinstance(statement, p.Loop)
                and statement.start.op == statement.stop.op == "constant"
            ):
                turns = statement.stop.data - statement.start.data
                counts = {array: turns * count for array, count in inner.items()}
            stored |= counts
            written |= {array for array, count in counts.items() if count == array.cells}
        return stored

    def read(self, value: p.Value, written: set[p.Array]) -> None:
        if value.op == "load" and value.data.is_private and value.data not in written:
            self.found.add(value.data)
        for arg in value.args:
            self.read(arg, written)
