"""Cuts a file into statements by indentation, so that one mistake does not hide the next."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

from flowgraph.diagnostics import Place
from flowgraph.frozen import frozen

if TYPE_CHECKING:
    from lark import Token

# Each character maps to exactly one, so that columns stay where the editor shows them.
_WORD_PROCESSOR_MARKS = str.maketrans("“”„−–×\u00a0\u202f", '"""--*  ')
_QUOTED = re.compile(r'("[^"]*")')


@frozen()
class Block:
    """A line and the lines indented below it."""

    lines: tuple[Place, ...]

    @property
    def code(self) -> tuple[Place, ...]:
        return tuple(line for line in self.lines if not _is_table_row(line))

    @property
    def table_rows(self) -> tuple[Place, ...]:
        return tuple(line for line in self.lines if _is_table_row(line))

    @property
    def place(self) -> Place:
        line = self.lines[0]
        column = len(line.text) - len(line.text.lstrip()) + 1
        return within(line, column, len(line.text.split()[0]))


def within(line: Place, column: int, length: int) -> Place:
    """The place of `length` characters of a line, from the 1-based `column`."""
    return Place(line.file, line.line, column, length, line.text, line.used_at)


def place_of(token: Token, block: Block) -> Place:
    assert token.line is not None and token.column is not None
    return within(block.code[token.line - 1], token.column, len(token))


def significant_lines(text: str, file: str, used_at: Place | None) -> list[Place]:
    """The lines that are neither blank nor comments, with their Unicode normalised."""
    lines = unicodedata.normalize("NFC", text).split("\n")
    return [
        Place(file, number, text=_with_plain_marks(line), used_at=used_at)
        for number, line in enumerate(lines, start=1)
        if line.strip() and not line.lstrip().startswith("#")
    ]


def _with_plain_marks(line: str) -> str:
    """Replaces a word processor's quotes, dashes and spaces with ASCII. Quoted text and table rows
    are the user's own data, and are left as they are."""
    if line.isascii() or line.lstrip().startswith("|"):
        return line
    parts = _QUOTED.split(line)
    parts[::2] = [part.translate(_WORD_PROCESSOR_MARKS) for part in parts[::2]]
    return "".join(parts)


def blocks(lines: Sequence[Place]) -> list[Block]:
    """Groups each line with the lines that continue it: those indented further, table rows, and
    lines that begin with a closing bracket."""
    groups: list[list[Place]] = []
    for line in lines:
        closes = line.text.lstrip()[0] in ")}|"
        if groups and (closes or _indent(line) > _indent(groups[-1][0])):
            groups[-1].append(line)
        else:
            groups.append([line])
    return [Block(tuple(group)) for group in groups]


def _indent(line: Place) -> int:
    text = line.text.expandtabs(4)
    return len(text) - len(text.lstrip())


def _is_table_row(line: Place) -> bool:
    return line.text.lstrip().startswith("|")
