"""Translates a step program to LLVM IR.

Each section becomes `i64 f(ptr arrays, ptr private, ptr report)`, where `arrays` lists the address
of every array in the program's order, and `private` has room for the private ones. To stay fast, a
failed requirement only sets a flag; a build that `explains` runs the program as it was lowered,
stops at the first, and writes fault, lane and evidence to `report`.
"""

from __future__ import annotations

from collections.abc import Collection

from flowgraph.compiler.llvm.function import FunctionEmitter
from flowgraph.compiler.llvm.ir_writer import ModuleText
from flowgraph.compiler.llvm.single_replicate import LABELS_AT_ONCE, SingleReplicateEmitter
from flowgraph.compiler.passes.common_subexpressions import eliminate_common_subexpressions
from flowgraph.compiler.passes.dead_code import eliminate_dead_code
from flowgraph.compiler.passes.loop_fusion import fuse_loops
from flowgraph.ir import program as p

_TABLES_IN_A_FUNCTION = 16


def module_text(
    program: p.Program, sections: Collection[str], width: int, explains: bool, has_avx512: bool
) -> str:
    """The LLVM IR of the named sections, which are optimised unless the build `explains`."""
    module = ModuleText(has_avx512)
    numbers = {array: number for number, array in enumerate(program.arrays.values())}
    functions = []
    is_single = width == 1 and not explains
    for name in sections:
        parts = _parts(name, program.sections[name])
        for part, body in parts.items():
            if not explains:
                body = fuse_loops(body, keeps_iterations_independent=is_single)
                body = eliminate_dead_code(eliminate_common_subexpressions(body))
            emitter = SingleReplicateEmitter if is_single else FunctionEmitter
            functions.append(emitter(numbers, width, explains, module).function(part, body))
        if name not in parts:
            functions.append(_calling_in_turn(name, parts))
    if program.can_pause and "block" in sections:
        functions.append(_calling_for_each_block(len(numbers)))
    bits = 64 * max(width, LABELS_AT_ONCE)
    vector_bits = f'"min-legal-vector-width"="{bits}" "prefer-vector-width"="{bits}"'
    # Each array has a type of its own, which tells LLVM that no two overlap.
    metadata = ["!0 = !{}", '!1 = !{!"arrays"}']
    for number in numbers.values():
        own, access = 2 + 2 * number, 3 + 2 * number
        metadata += [
            f'!{own} = !{{!"array {number}", !1, i64 0}}',
            f"!{access} = !{{!{own}, !{own}, i64 0}}",
        ]
    attributes = [
        f"attributes #0 = {{ nounwind {vector_bits} }}",
        f"attributes #1 = {{ nounwind willreturn noinline memory(none) {vector_bits} }}",
        # Left to itself, LLVM spills vectors across cache lines, and reading one back stalls.
        f'attributes #2 = {{ nounwind alignstack=64 "frame-pointer"="all" {vector_bits} }}',
    ]
    return "\n".join([*functions, *module.definitions.values(), *attributes, *metadata])


def _parts(name: str, body: list[p.Statement]) -> dict[str, list[p.Statement]]:
    """Splits a long "tables" section into several functions, by name.

    LLVM's compile time is superlinear in a function's size. The split is safe because tables
    communicate only through their arrays.
    """
    size = 2 * _TABLES_IN_A_FUNCTION  # A loop and a checkpoint for each
    if name != "tables" or len(body) <= size:
        return {name: body}
    return {f"{name}.{first}": body[first : first + size] for first in range(0, len(body), size)}


def _calling_in_turn(name: str, parts: Collection[str]) -> str:
    parameters = "ptr %arrays, ptr %private, ptr %report"
    lines = [f"define i64 @{name}({parameters}) #0 {{"]
    for part in parts:
        lines += [
            f"%status.{part} = call i64 @{part}({parameters})",
            f"switch i64 %status.{part}, label %failed [i64 {p.DONE}, label %after.{part}]",
            f"after.{part}:",
        ]
    return "\n".join([*lines, f"ret i64 {p.DONE}", "failed:", f"ret i64 {p.FAILED}", "}"])


def _calling_for_each_block(arrays: int) -> str:
    """Runs "block" on each table of addresses in a list that ends with a table of null."""
    return f"""define i64 @blocks(ptr %tables, ptr %private, ptr %report) #0 {{
entry:
br label %again
again:
%table = phi ptr [%tables, %entry], [%next, %more]
%status = call i64 @block(ptr %table, ptr %private, ptr %report) noinline
%is_done = icmp eq i64 %status, {p.DONE}
br i1 %is_done, label %more, label %end
more:
%next = getelementptr ptr, ptr %table, i64 {arrays}
%first = load ptr, ptr %next
%is_last = icmp eq ptr %first, null
br i1 %is_last, label %end, label %again
end:
ret i64 %status
}}"""
