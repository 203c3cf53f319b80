"""Hashes a step program and the compiler's source, to look up machine code in the cache."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import llvmlite

from flowgraph.cache import source_digest
from flowgraph.ir import program as p

if TYPE_CHECKING:
    from flowgraph.compiler.passes.outlining import Piece

# Every package whose source can change the machine code of a given step program. One left out
# would let code from before an edit be loaded after it, so a test compares this with the imports.
SOURCE_PACKAGES = ("compiler/llvm", "compiler/passes", "ir", "maths")


def compiler_edition() -> str:
    """The versions of flowgraph and LLVM, and a hash of the back end's own source."""
    return f"{llvmlite.__version__} {source_digest(*SOURCE_PACKAGES)}"


def fingerprint(program: p.Program) -> str:
    """A hash of all that determines a program's machine code. Fault messages and evidence are left
    out.
    """
    return _digest(program.sections, program.arrays.values())


def piece_fingerprint(piece: Piece) -> str:
    """A hash of all that determines a piece's machine code, in whatever program it is."""
    return _digest(
        {f"{len(piece.arrays)} {piece.is_cold}": piece.body}, [*piece.arrays, *piece.temporaries]
    )


def _digest(bodies: Mapping[str, Sequence[p.Statement]], arrays: Iterable[p.Array]) -> str:
    words: list[object] = []
    numbers: dict[object, int] = {}
    for array in arrays:
        numbers[array] = len(numbers)
        words.append((array.role, array.kind, array.is_wide, array.cells, len(array.rows)))

    def spell(value: p.Value) -> None:
        if value.op == "name":
            words.append(numbers.setdefault(value, len(numbers)))
            return
        words.extend(
            (
                value.op,
                value.kind,
                value.lanes,
                numbers[value.data] if value.op == "load" else value.data,
            )
        )
        for arg in value.args:
            spell(arg)

    def spell_all(body: Sequence[p.Statement]) -> None:
        words.append(len(body))
        for statement in body:
            words.append(type(statement).__name__)
            if isinstance(statement, p.Let | p.Loop):
                spell(statement[0])
            elif isinstance(statement, p.Store):
                words.append(numbers[statement.array])
            elif isinstance(statement, p.Return):
                words.append(statement.status)
            elif isinstance(statement, p.Require):
                words.append(statement.is_rechecked)
            elif isinstance(statement, p.If):
                words.append(statement.is_rare)
            for value in p.operands(statement):
                spell(value)
            spell_all(getattr(statement, "body", ()))

    for name, body in bodies.items():
        words.append(name)
        spell_all(body)
    return hashlib.sha256(repr(words).encode()).hexdigest()
