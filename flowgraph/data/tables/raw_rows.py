"""Rows of text cells, and the places in their source that they came from.

The reader of each format returns a `Layout`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import field, replace
from typing import Protocol

from flowgraph.data.tables.cell_values import is_value
from flowgraph.data.tables.dialects import Traits
from flowgraph.diagnostics import Place, counted, fail, short_path
from flowgraph.frozen import frozen

_RULE = re.compile(r":?--+:?")
_COMMENT_AFTER_PIPE = re.compile(r"(?<=\|)\s*#")


class Origin(Protocol):
    """The source of a table, which can locate any cell for an error message."""

    def place(self, record: int, column: int) -> Place:
        """Where a cell was written."""


@frozen()
class Layout:
    """A table's cells in row-major order, header first, and each row's number in its origin."""

    cells: list[str]
    records: list[int]
    origin: Origin
    traits: Traits = field(default_factory=Traits)


class Rows:
    """The rows of a source that are not blank, before the table among them is found."""

    def __init__(self, rows: list[list[str]], records: list[int], origin: Origin) -> None:
        self._rows, self.records, self.origin = rows, records, origin
        # The cells merged across: by record, from each one's first column to its last.
        self.spans: dict[int, dict[int, int]] = {}

    def __len__(self) -> int:
        return len(self.records)

    def row(self, index: int) -> list[str]:
        return [cell.strip() for cell in self._rows[index]]

    def add_corner(self) -> None:
        """Gives the first row an empty first cell."""
        self._rows[0].insert(0, "")

    def block(self, start: int, stop: int) -> tuple[list[str], list[int]]:
        """The cells of rows `start` to `stop - 1` in one flat list, and the width of each row."""
        rows = self._rows[start:stop]
        return [cell for row in rows for cell in row], list(map(len, rows))


@frozen()
class DelimitedLines:
    """The origin of a table in a CSV or other delimited text file."""

    file: str
    lines: list[str]
    delimiter: str

    def place(self, record: int, column: int) -> Place:
        text = self.lines[record]
        cell = re.compile(rf' *"(?:[^"]|"")*"?|[^{self.delimiter}]*')
        start = 0
        for index in range(column + 1):
            match = cell.match(text, start)
            if start > len(text) or match is None:
                break
            if index == column:
                return cell_place(Place(self.file, record + 1, text=text), *match.span())
            start = match.end() + 1
        return Place(self.file, record + 1, text=text)


@frozen()
class PipedLines:
    """The origin of a table drawn with pipes in a model file."""

    lines: tuple[Place, ...]

    def place(self, record: int, column: int) -> Place:
        line = self.lines[record]
        spans = _pipe_spans(line.text)
        return cell_place(line, *spans[column]) if column < len(spans) else line


@frozen()
class NumberedRows:
    """The origin of a table that has no lines of text, so that a place is only a row number."""

    name: str

    def place(self, record: int, column: int) -> Place:
        return Place(self.name, record)


def piped_layout(lines: Sequence[Place]) -> Layout:
    """Reads a table drawn with pipes in a model file, skipping rules such as `|---|`."""
    origin = PipedLines(tuple(lines))
    rows = {}
    for number, line in enumerate(lines):
        row = [line.text[start:end].strip() for start, end in _pipe_spans(line.text)]
        if not all(map(_RULE.fullmatch, row)):
            rows[number] = row
    if not rows:
        fail("bad-table", "This table has no header.", lines[0] if lines else None)
    hint = "Every row needs one cell for each column, with | on both sides."
    check_widths([len(row) for row in rows.values()], list(rows), origin, hint)
    return Layout([cell for row in rows.values() for cell in row], list(rows), origin)


def table_layout(rows: Rows, header: list[str], at: int, body: range, traits: Traits) -> Layout:
    """Builds a layout from `header` and the rows in `body`. The header's place is row `at`."""
    cells, widths = rows.block(body.start, body.stop)
    if _leave_off_remarks(rows, body, widths, len(header)):
        filled_out = ([*rows.row(index), *[""] * len(header)][: len(header)] for index in body)
        cells, widths = [cell for row in filled_out for cell in row], [len(header)] * len(body)
    records = [rows.records[at], *rows.records[body.start : body.stop]]
    if widths and widths.count(widths[0]) == len(widths):
        # Only the header, or only the rows, may end in a spare separator.
        width = widths[0]
        spare = [cell for col in range(len(header), width) for cell in cells[col::width]]
        if not "".join([*header[width:], *spare]).strip():
            header = (header + [""] * width)[:width]
    hint = (
        "Every row needs one cell for each column. Put a cell that has a comma in quotes, and "
        "start a note with #."
    )
    check_widths([len(header), *widths], records, rows.origin, hint)
    return Layout(header + cells, records, rows.origin, traits)


def _leave_off_remarks(rows: Rows, body: range, widths: list[int], width: int) -> bool:
    """Whether the last columns hold only words, such as a logger's events, and some rows end before."""
    least = min(widths, default=width)
    if not 1 < least < width or max(widths) > width or 2 * widths.count(least) <= len(widths):
        return False
    longer = (rows.row(index) for index, own in zip(body, widths, strict=True) if own > least)
    return not any(is_value(cell) for row in longer for cell in row[least:])


def _pipe_spans(text: str) -> list[tuple[int, int]]:
    """The start and end offsets of each cell in a line of a piped table."""
    # A cell may begin with #, so a line that ends in a pipe has no comment.
    comment = None if text.rstrip().endswith("|") else _COMMENT_AFTER_PIPE.search(text)
    text = text[: comment.start()] if comment else text.rstrip()
    pipes = [index for index, letter in enumerate(text) if letter == "|"]
    ends = pipes[1:] if text.endswith("|") else [*pipes[1:], len(text)]
    return [(pipe + 1, end) for pipe, end in zip(pipes, ends, strict=False)]


def cell_place(line: Place, start: int, end: int) -> Place:
    """Narrows a line's place to the cell from `start` to `end`, without its surrounding spaces."""
    cell = line.text[start:end]
    indent = len(cell) - len(cell.lstrip()) if cell.strip() else 0
    return replace(line, column=start + indent + 1, length=max(1, len(cell.strip())))


def check_widths(widths: list[int], records: list[int], origin: Origin, hint: str) -> None:
    """Fails at the first row whose number of cells differs from the header's, `widths[0]`."""
    if widths.count(widths[0]) < len(widths):
        row = next(row for row, width in enumerate(widths) if width != widths[0])
        place = origin.place(records[row], min(widths[0], widths[row] - 1))
        message = (
            f"This row of `{short_path(place.file)}` has {counted(widths[row], 'cell')}, "
            f"but the header has {widths[0]}."
        )
        fail("bad-table", message, place, hint)
