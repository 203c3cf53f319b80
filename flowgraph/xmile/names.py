"""XMILE's names, and the names and text that stand for them in a model file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from flowgraph.checks.expressions.expression import FUNCTION_NAMES
from flowgraph.checks.expressions.statistics import RUNNING, STATISTICS
from flowgraph.resources import GRAMMAR

_LONGEST = 80
_NEVER_NAMES = {"if", "not", "by", "during", "initially", "otherwise", "check", "params", "all"}
_NEVER_NAMES |= {"over", "at", "then", "else", "and", "or"}
_NEVER_NAMES |= {"time", "step_length", "pi", "infinity", "replace", "choice"}


def one_line(text: str) -> str:
    """The text on one line, with control characters and runs of whitespace made single spaces."""
    return " ".join("".join(mark if mark.isprintable() else " " for mark in text).split())


def shown(name: str) -> str:
    """A name as its author sees it, without XMILE's quotes and escapes."""
    name = name.strip()
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1]
    return one_line(re.sub(r'\\([n"\\])', lambda found: found[1].replace("n", " "), name))


def quotable(text: str) -> str:
    """Text that can stand between quotes, or in a table's cell."""
    return unicodedata.normalize("NFC", one_line(text)).replace('"', "'").replace("|", "/")


@cache
def _keywords() -> frozenset[str]:
    words = re.findall(r'"([a-z]+)"', GRAMMAR.read_text(encoding="utf-8"))
    # A variant of an XMILE file uses the translation's names, so later keywords must not alter them.
    later = {
        "across",
        "anyway",
        "codes",
        "correlated",
        "meant",
        "together",
        "whole",
        *RUNNING,
        *STATISTICS,
    }
    return frozenset([*words, *FUNCTION_NAMES]) - later


class Namer:
    """Generates unique names that are valid in flowgraph's language."""

    def __init__(self, labels: Iterable[str] = ()) -> None:
        self._labels = set(labels)  # After `at`, a name would be taken in place of such a label.
        self._taken: set[str] = set()
        self._repeats: dict[str, int] = {}

    def new(self, preferred: str, may_be_keyword: bool = False, is_users: bool = False) -> str:
        """An unused name that is as close to `preferred` as the language allows."""
        letters = unicodedata.normalize("NFKC", preferred)[:_LONGEST]
        letters = "".join(m if m.isalnum() and f"_{m}".isidentifier() else " " for m in letters)
        stem = "_".join(letters.split()) or "unnamed"
        if not (stem[0].isalpha() and stem.isidentifier()):
            stem = f"_{stem}"
        if stem in _NEVER_NAMES or (stem in _keywords() and not may_be_keyword):
            stem += "_"
        name = stem
        while name.casefold() in self._taken or (name in self._labels and not is_users):
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            name = f"{stem}_{self._repeats[stem]}"
        self._taken.add(name.casefold())
        return name
