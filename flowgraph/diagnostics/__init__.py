"""Errors and warnings for the user, each with a place, a message, a hint and a code."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

_WIDEST_EXCERPT = 110


@dataclass(frozen=True)
class Place:
    """A stretch of one line in a model or data file. Lines and columns count from 1."""

    file: str
    line: int = 0
    column: int = 0
    length: int = 1
    text: str = field(default="", repr=False)
    used_at: Place | None = None

    def __str__(self) -> str:
        numbers = [str(number) for number in (self.line, self.column) if number]
        return ":".join([short_path(self.file), *numbers])

    @property
    def stretch(self) -> str:
        return self.text[self.column - 1 : self.column - 1 + self.length] if self.column else ""

    def excerpt(self) -> list[str]:
        """The line, with carets under the stretch."""
        if not self.text:
            return []
        start = max(0, self.column - 1)
        skipped = max(0, start - _WIDEST_EXCERPT + 30)
        shown = self.text[skipped : skipped + _WIDEST_EXCERPT]
        shown = "".join(letter if letter.isprintable() else " " for letter in shown)
        lines = [f"{self.line:>5} | {shown}"]
        if self.column:
            carets = "^" * max(1, min(self.length, len(shown) - (start - skipped)))
            lines.append(f"{'':>5} | {' ' * (start - skipped)}{carets}")
        return lines


@dataclass(frozen=True)
class Diagnostic:
    """One mistake or warning. Every code is explained in catalogue/."""

    code: str
    message: str
    place: Place | None = None
    hint: str = ""
    severity: str = "error"
    answers: tuple[str, ...] = ()  # For a question about a file, each clause that would settle it

    def __str__(self) -> str:
        where = f"{self.place}: " if self.place else ""
        lines = [f"{where}{self.severity}: {self.message} [{self.code}]"]
        place = self.place
        while place:
            lines += place.excerpt()
            place = place.used_at
            if place:
                lines.append(f"  used at {place}")
        if self.hint:
            lines += [f"  {line}" for line in self.hint.splitlines()]
        return "\n".join(lines)


@dataclass(frozen=True)
class Guard:
    """The limits of a value, and the subject, place and code of the error if it leaves them."""

    subject: str
    place: Place
    low: float = -math.inf
    high: float = math.inf
    code: str = "out-of-range"
    unit: str = ""
    hint: str = ""  # The cure, where the usual one for its code would mislead


class FlowgraphError(Exception):
    """One or more mistakes in a model, its data or the options of a run."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def _render_traceback_(self) -> list[str]:
        # Notebooks show this in place of the Python traceback.
        return str(self).splitlines()


def fail(
    code: str, message: str, place: Place | None = None, hint: str = "", answers: Iterable[str] = ()
) -> NoReturn:
    """Raises a FlowgraphError with one diagnostic."""
    raise FlowgraphError(Diagnostic(code, message, place, hint, answers=tuple(answers)))


class Problems:
    """Gathers mistakes, so that the user hears of all of them at once."""

    def __init__(self) -> None:
        self.found: list[Diagnostic] = []

    def add(self, code: str, message: str, place: Place | None = None, hint: str = "") -> None:
        self.found.append(Diagnostic(code, message, place, hint))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except FlowgraphError as error:
            self.found += error.diagnostics

    def raise_any(self) -> None:
        if self.found:
            raise FlowgraphError(*in_reading_order(self.found))


def in_reading_order(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Each diagnostic once, by file, line and column."""
    return sorted(dict.fromkeys(diagnostics), key=_reading_order)


def _reading_order(diagnostic: Diagnostic) -> tuple[str, int, int]:
    place = diagnostic.place or Place("")
    return place.file, place.line, place.column


def closest(word: str, known: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_lower_case = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), by_lower_case, n=1, cutoff=cutoff)
    if matches:
        return by_lower_case[matches[0]]
    # Two letters swapped are most of a short word.
    letters = word.casefold()
    swaps = (letters[:i] + letters[i : i + 2][::-1] + letters[i + 2 :] for i in range(len(letters)))
    return next((by_lower_case[swap] for swap in swaps if swap in by_lower_case), None)


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """Returns a "Did you mean" hint for the closest known word, or `otherwise` if none is close."""
    match = closest(word, known)
    return f"Did you mean `{match}`?" if match else otherwise


def listing(words: Iterable[str], last: str = "and", most: int = 12) -> str:
    """Words in backticks as a sentence would list them: `a`, `b` and `c`."""
    quoted = [f"`{word}`" for word in words]
    if len(quoted) > most:
        quoted[most - 1 :] = [f"{len(quoted) - most + 1} more"]
    if len(quoted) < 2:
        return "".join(quoted) or "none"
    return f"{', '.join(quoted[:-1])} {last} {quoted[-1]}"


def circle(names: Sequence[str]) -> str:
    """Describes a dependency cycle in words: `a` needs `b`, which needs `a`."""
    if len(names) == 1:
        return f"`{names[0]}` needs itself"
    return f"`{names[0]}` needs " + ", which needs ".join(
        f"`{name}`" for name in [*names[1:], names[0]]
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short_path(file: str) -> str:
    """A path as the user would type it from where they are."""
    try:
        return str(Path(file).relative_to(Path.cwd()))
    except (ValueError, OSError):
        return file
