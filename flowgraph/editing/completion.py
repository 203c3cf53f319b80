"""The words that could be typed at a cursor."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flowgraph.editing.assistant import Cursor
from flowgraph.editing.symbols import Symbols
from flowgraph.language import statements as st
from flowgraph.language.expressions import BUILT_IN_NAMES, MONTHS
from flowgraph.language.parsing.clauses import CLAUSES_OF, PERIODS
from flowgraph.language.parsing.did_you_mean import EXAMPLES
from flowgraph.maths.distributions import DISTRIBUTIONS
from flowgraph.maths.functions import FUNCTIONS
from flowgraph.maths.observation_errors import ERRORS
from flowgraph.model.unit_sizes import unit_names

_SUMMARIES = ("total", "final", "last", "mean", "sum", "earlier", "later", "share_of_year")


class Completion(NamedTuple):
    text: str
    kind: str  # "name", "keyword", "function", "unit" or "label"
    detail: str = ""


def completions(symbols: Symbols, cursor: Cursor) -> tuple[int, list[Completion]]:
    """The column at which the word being typed begins, and the words that could take its place."""
    lines = symbols.files.texts.get(cursor.file, "").split("\n")[: cursor.line]
    typed = lines.pop()[: cursor.column - 1] if len(lines) == cursor.line else ""
    before = re.sub(r"[\w.]*$", "", typed)
    word, code = typed[len(before) :].casefold(), re.sub(r'"[^"]*"', "", before)
    if re.search(r'["#|]', code) or word[:1].isdigit():
        return cursor.column, []
    opening = next((line for line in [before, *lines[::-1]] if _keyword(line)), "")
    found = {item.text: item for item in reversed([*_candidates(symbols, cursor, code, opening)])}
    fitting = [item for item in reversed(found.values()) if word in item.text.casefold()]
    return len(before) + 1, sorted(
        fitting, key=lambda item: not item.text.casefold().startswith(word)
    )


def _keyword(line: str) -> str:
    first = line.strip().removeprefix("replace ").split()[:1]
    return first[0] if first and first[0] in EXAMPLES else ""


def _candidates(symbols: Symbols, cursor: Cursor, code: str, opening: str) -> Iterator[Completion]:
    last = "".join(code.split()[-1:])
    statements = [Completion(word, "keyword", own) for word, own in EXAMPLES.items() if word != "="]
    dimensions = [Completion(name, "name", "dimension") for name in sorted(symbols.dimensions)]
    labels = [Completion(name, "label") for name in sorted(symbols.labels) if name.isidentifier()]
    names = list(_names(symbols, cursor))
    clauses = [Completion(word, "keyword") for word in CLAUSES_OF.get(_keyword(opening), ())]
    if code.count("[") > code.count("]"):
        written = (getattr(item, "unit", None) for _, item in symbols.statements)
        units = [
            *(word.text for word in written if word and word.text.isidentifier()),
            *unit_names(),
        ]
        yield from (Completion(name, "unit") for name in units)
    elif not code:
        yield from statements
    elif last in ("each", "per", "step"):
        yield from (Completion(word, "keyword") for word in (*PERIODS, "step"))
    elif last == "~":
        yield from (Completion(name, "function", "distribution") for name in DISTRIBUTIONS)
    elif last == "error":
        yield from (Completion(name, "function") for name in ERRORS)
    elif last in ("by", "at"):
        yield from (*labels, *dimensions) if last == "at" else dimensions
        yield from (Completion(word, "keyword") for word in ("year", "brood year") * (last == "by"))
    elif _keyword(code) == "flow" and last.endswith((":", "->")):
        yield from (
            item for item in names if item.detail in ("stock", "delay", "cohorts", "junction")
        )
        yield from clauses if last.endswith("->") else ()
    elif last not in EXAMPLES or last != code.strip() or last in ("output", "observe", "replace"):
        yield from (*names, *clauses, *dimensions, *labels, *(() if last else statements))
        yield from (Completion(name, "name", "attribute") for name in sorted(symbols.attributes))
        yield from (Completion(name, "function") for name in (*_SUMMARIES, *FUNCTIONS))
        yield from (Completion(name, "name") for name in (*BUILT_IN_NAMES, *MONTHS))
    elif last in (
        "remove",
        "gives",
        "read",
        "dashboard",
        "choose",
        "fallback",
        "check",
        "together",
    ):
        yield from names


def _names(symbols: Symbols, cursor: Cursor) -> Iterator[Completion]:
    """The names that this file can see: its own, and what its modules give."""
    prefix = symbols.prefixes.get(cursor.file, "")
    given = {
        inner + word.text
        for inner, item in symbols.statements
        if isinstance(item, st.Gives)
        for word in item.names
    }
    chosen = symbols.options_at(cursor.file, cursor.line)

    def distance(pair: tuple[str, st.Definition]) -> tuple[bool, int]:
        """Names of other options come last, and those of modules after the file's own."""
        needed = symbols.options_at(Path(pair[1].place.file), pair[1].place.line)
        return not (isinstance(pair[1], st.Choice) or needed.items() <= chosen.items()), pair[
            0
        ].count(".")

    for name, item in sorted(symbols.definitions.items(), key=distance):
        own = name.removeprefix(prefix)
        is_seen = "." not in own or name in given or cursor.file in symbols.variants
        if name.startswith(prefix) and is_seen and not isinstance(item, st.Use | st.Fault):
            yield Completion(own, "name", item.keyword)
