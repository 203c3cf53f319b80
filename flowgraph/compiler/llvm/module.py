"""Translates a step program to LLVM IR.

Each section becomes `i64 f(ptr arrays, ptr private, ptr report)`, where `arrays` lists the address
of every array in the program's order, and `private` has room for the private ones. To stay fast, a
failed requirement only returns FAILED; a build that `explains` runs the program as it was lowered,
stops at the first, and writes fault, lane and evidence to `report`. Each section is a module, and so is
each piece of a long one, whose third argument lists the places of its arrays.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

from flowgraph.compiler.llvm.addresses import Addresses, PieceAddresses
from flowgraph.compiler.llvm.cache_key import piece_fingerprint
from flowgraph.compiler.llvm.function import FunctionEmitter
from flowgraph.compiler.llvm.ir_writer import ModuleText
from flowgraph.compiler.llvm.single_replicate import LABELS_AT_ONCE, SingleReplicateEmitter
from flowgraph.compiler.passes.array_contraction import contractible_arrays
from flowgraph.compiler.passes.common_subexpressions import eliminate_common_subexpressions
from flowgraph.compiler.passes.dead_code import eliminate_dead_code
from flowgraph.compiler.passes.loop_fusion import fuse_loops
from flowgraph.compiler.passes.outlining import Piece, outline
from flowgraph.compiler.passes.packing import pack_like_operations
from flowgraph.ir import program as p


class Source(NamedTuple):
    """The LLVM IR of a module, and that of each helper function that it needs, by name."""

    text: str
    helpers: dict[str, str]


class Modules(NamedTuple):
    """What writes the LLVM IR of each module, which is asked only if its code is not in the cache."""

    writers: dict[str, Callable[[], Source]]  # By a name that stands for all that is in the module
    private_numbers: int  # The room that `private` must have


def modules_of(
    program: p.Program,
    sections: Collection[str],
    width: int,
    explains: bool,
    has_avx512: bool,
    give_way: Callable[[], None] = lambda: None,
) -> Modules:
    """The modules of the named sections, which are optimised unless the build `explains`.

    `give_way` is called between the passes, and may raise to end the work.
    """
    return _Translation(program, width, explains, has_avx512, give_way).modules(sections)


class _Translation:
    def __init__(
        self,
        program: p.Program,
        width: int,
        explains: bool,
        has_avx512: bool,
        give_way: Callable[[], None],
    ) -> None:
        self.program, self.width, self.explains = program, width, explains
        self.has_avx512, self.give_way = has_avx512, give_way
        # Its vectors go across labels, so several cells of an array are live at once.
        self.is_single = width == 1 and not explains
        self.emitter = SingleReplicateEmitter if self.is_single else FunctionEmitter
        self.writers: dict[str, Callable[[], Source]] = {}

    def modules(self, sections: Collection[str]) -> Modules:
        room = 0
        for name in sections:
            module, arrays = ModuleText(self.has_avx512), self.program.arrays.values()
            body, in_registers = self.optimised(self.program.sections[name])
            addresses = Addresses(arrays, self.width, in_registers)
            emitter = self.emitter(addresses, self.explains, module, self.name_of)
            functions = [emitter.function(name, body)]
            if self.program.can_pause and name == "block":
                functions.append(_calling_for_each_block(len(arrays)))
            source = self.source(functions, module)
            self.writers[hashlib.sha256(source.text.encode()).hexdigest()] = partial(
                Source, *source
            )
            room = max(room, addresses.private_numbers)
        return Modules(self.writers, room)

    def optimised(self, body: list[p.Statement]) -> tuple[list[p.Statement | Piece], set[p.Array]]:
        """A section as it is to be emitted, and the arrays that it keeps in registers."""
        single_values = {array for array in self.program.arrays.values() if array.is_local}
        if self.explains:
            return list(body), single_values
        body = fuse_loops(body, keeps_iterations_independent=self.is_single)
        self.give_way()
        body = eliminate_common_subexpressions(body)
        self.give_way()
        body = eliminate_dead_code(body)
        self.give_way()
        if self.is_single:
            body = pack_like_operations(body)
        if skeleton := outline(body, contracts=not self.is_single):
            return skeleton, set()
        return list(body), single_values | (set() if self.is_single else contractible_arrays(body))

    def name_of(self, piece: Piece) -> str:
        self.give_way()
        name = f"piece.{piece_fingerprint(piece)}"
        self.writers[name] = partial(self.piece_source, name, piece)
        return name

    def piece_source(self, name: str, piece: Piece) -> Source:
        module = ModuleText(self.has_avx512)
        addresses = PieceAddresses(piece.arrays, self.width, piece.temporaries)
        emitter = self.emitter(addresses, False, module, self.name_of)
        function = emitter.function(name, piece.body, is_cold=piece.is_cold and self.is_single)
        return self.source([function], module)

    def source(self, functions: list[str], module: ModuleText) -> Source:
        def needed_by(helper: str) -> list[str]:
            """Not the inlined functions, whose own helpers another model may lack."""
            others = (text for name, text in module.definitions.items() if name != helper)
            return [text for text in others if not text.startswith("define")]

        helpers = {
            name: self.text([helper, *needed_by(name)], 0)
            for name, helper in module.helpers.items()
        }
        return Source(
            self.text([*functions, *module.definitions.values()], len(module.tagged)), helpers
        )

    def text(self, definitions: list[str], tags: int) -> str:
        bits = 64 * max(self.width, LABELS_AT_ONCE)
        vector_bits = f'"min-legal-vector-width"="{bits}" "prefer-vector-width"="{bits}"'
        # Each array has a type of its own, which tells LLVM that no two overlap.
        metadata = ["!0 = !{}", '!1 = !{!"arrays"}']
        for number in range(tags):
            own, access = 2 + 2 * number, 3 + 2 * number
            metadata += [
                f'!{own} = !{{!"array {number}", !1, i64 0}}',
                f"!{access} = !{{!{own}, !{own}, i64 0}}",
            ]
        # Left to itself, LLVM spills vectors across cache lines, and reading one back stalls.
        aligned = 'alignstack=64 "frame-pointer"="all"'
        attributes = [
            f"attributes #0 = {{ nounwind {vector_bits} }}",
            f"attributes #1 = {{ nounwind willreturn noinline memory(none) {aligned} {vector_bits} }}",
            f"attributes #2 = {{ nounwind {aligned} {vector_bits} }}",
        ]
        return "\n".join([*definitions, *attributes, *metadata])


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
