"""Parses a model file, or finds its statements in the cache."""

from __future__ import annotations

import pickle
import sys
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

from flowgraph.cache import cached, source_digest
from flowgraph.diagnostics import Diagnostic, Place, Problems
from flowgraph.language.parsing.indentation import significant_lines
from flowgraph.language.statements import Statement
from flowgraph.resources import GRAMMAR

# Every package whose source can change what a text is parsed to. A test compares it with the imports.
SOURCE_PACKAGES = ("data", "diagnostics", "frozen.py", "language")
_LONGEST_KEPT = 50_000


def parse(
    text: str, file: str, problems: Problems, used_at: Place | None = None
) -> tuple[Statement, ...]:
    """Returns the statements that parse, and adds the errors of the others to `problems`."""
    read = _parsed if len(text) < _LONGEST_KEPT else _parsed.__wrapped__
    statements, errors = read(text, file, used_at)
    problems.found += errors
    return statements


def parse_saved(
    text: str, file: str, problems: Problems, used_at: Place | None = None
) -> tuple[Statement, ...]:
    """As `parse`, for a text that is likely to come again: its statements go in the user's cache."""
    read = _kept if len(text) < _LONGEST_KEPT else _kept.__wrapped__
    return read(text, file, used_at) or parse(text, file, problems, used_at)


@lru_cache(maxsize=128)
def _kept(text: str, file: str, used_at: Place | None) -> tuple[Statement, ...]:
    """The statements from the cache, or none if the text has errors."""

    def build() -> bytes:
        faults = Problems()
        statements = parse(text, file, faults, used_at)
        with suppress(RecursionError):
            return b"" if faults.found else pickle.dumps(statements)
        return b""

    kept = cached("statements", _edition() + ascii((text, file, used_at)), build)
    return pickle.loads(kept) if kept else ()


@cache
def _edition() -> str:
    # Its first file states its version, and is quicker read than imported.
    lark = find_spec("lark")
    assert lark and lark.origin
    texts = [path.read_bytes() for path in (GRAMMAR, Path(lark.origin))]
    return ascii((source_digest(*SOURCE_PACKAGES), sys.version, texts))


@lru_cache(maxsize=128)  # An editor asks again at each key, when all files but one are unchanged.
def _parsed(
    text: str, file: str, used_at: Place | None
) -> tuple[tuple[Statement, ...], tuple[Diagnostic, ...]]:
    from flowgraph.language.parsing.grammar import statements_in

    problems = Problems()
    statements: tuple[Statement, ...] = ()
    with problems.gathering():
        statements = statements_in(significant_lines(text, file, used_at), problems)
    return statements, tuple(problems.found)
