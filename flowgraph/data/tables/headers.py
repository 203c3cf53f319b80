"""Reading a header of several rows: groups above the titles, and units or subtitles below them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from flowgraph.data.tables.cell_values import EMPTY_MARKS, is_value, loose_title
from flowgraph.data.tables.raw_rows import Rows
from flowgraph.data.tables.unit_spellings import known_unit, usual_spelling

_MOST_ROWS_BELOW = 3
_NO_UNIT = re.compile(r"[(\[]?(|-+|units?|text|date|[ymdhs]{2,4}([-/.: ][ymdhs]+)+)[)\]]?", re.I)


@dataclass
class Header:
    """Each column's title, and the rows from `first` up to `stop` that they were made from."""

    titles: list[str]
    first: int
    stop: int
    units: dict[int, str] = field(default_factory=dict)
    full_titles: dict[int, str] = field(default_factory=dict)  # A line for each row of the header


def read_header(rows: Rows, at: int) -> Header:
    """The header whose fullest row is `at`."""
    header = Header(rows.row(at), at, at + 1)
    body = _first_of_body(rows, at)
    for index in range(at + 1, body):
        row = rows.row(index)
        if not header.units and (units := units_row(rows, index, body)) is not None:
            header.units = units
        elif any(cell and not title for cell, title in zip(row, header.titles, strict=False)):
            upper, header.titles = header.titles, row
            _add_groups(header, upper, rows, index - 1)
        else:
            for col, (title, cell) in enumerate(zip(header.titles, row, strict=False)):
                header.full_titles[col] = f"{header.full_titles.get(col, title)}\n{cell}".strip()
    header.stop = body
    while _is_row_of_groups(rows, header.first - 1, header.titles):
        header.first -= 1
        _add_groups(header, rows.row(header.first), rows, header.first)
    keys = list(map(loose_title, header.titles))
    for col, full in header.full_titles.items():
        if keys.count(keys[col]) > 1:
            header.titles[col] = full.replace("\n", " ")
    return header


def units_row(rows: Rows, index: int, body: int) -> dict[int, str] | None:
    """Units by column, if the row has a unit above the numbers of row `body` and nothing like data."""
    if body >= len(rows):
        return None
    units, is_sure = {}, False
    for col, (cell, below) in enumerate(zip(rows.row(index), rows.row(body), strict=False)):
        if _NO_UNIT.fullmatch(cell):
            continue
        is_bracketed = cell[0] + cell[-1] in ("()", "[]")
        text = cell[1:-1] if is_bracketed else cell
        if is_value(text) or not (is_value(below) or below in EMPTY_MARKS):
            return None
        if not (is_bracketed or known_unit(text) or "".join(rows.row(index - 1)[col : col + 1])):
            return None  # A word with no title above it is a title.
        units[col] = usual_spelling(text)
        is_sure |= is_bracketed or known_unit(text) is not None
    is_all_dashes = not "".join(rows.row(index)).strip("-")
    return units if is_sure or is_all_dashes else None


def _first_of_body(rows: Rows, at: int) -> int:
    """The first row of data. Rows before it have words only, and only above numbers or dates."""
    if at + 1 < len(rows) and units_row(rows, at + 1, at + 2) is not None:
        return at + 2
    later = range(at + 1, min(at + 2 + _MOST_ROWS_BELOW, len(rows)))
    body = next((index for index in later if any(map(is_value, rows.row(index)))), at + 1)
    for index in range(at + 1, body):
        cells = zip(rows.row(index), rows.row(body), rows.row(at), strict=False)
        words = [(below, title) for cell, below, title in cells if cell not in EMPTY_MARKS]
        if not words or any(
            title and not (is_value(below) or below in EMPTY_MARKS) for below, title in words
        ):
            return at + 1
    return body


def _is_row_of_groups(rows: Rows, index: int, titles: list[str]) -> bool:
    """Whether a row just above the header heads some of its columns, and is not a title of all."""
    if index < 0 or rows.records[index] + 1 != rows.records[index + 1]:
        return False
    row = rows.row(index)
    filled = [col for col, cell in enumerate(row) if cell]
    lead = next((col for col, title in enumerate(titles) if title), 0)
    if not filled or filled[-1] >= len(titles) or any(cell.endswith(":") for cell in row):
        return False
    if filled[0] > lead:
        return True
    is_as_wide = len(row) == len(titles) and not any(map(is_value, row))
    return is_as_wide and len(filled) > 1


def _add_groups(header: Header, groups: list[str], rows: Rows, index: int) -> None:
    """Puts each group before the titles that it spans: its merged cells, or else up to the next."""
    spans, group, last = rows.spans.get(rows.records[index], {}), "", 0
    for col, title in enumerate(header.titles):
        if col < len(groups) and groups[col]:
            group, last = groups[col], spans.get(col, col) if spans else len(header.titles)
            header.titles[col] = title or group
        if title and title != group and group and col <= last:
            header.full_titles[col] = f"{group}\n{header.full_titles.get(col, title)}"
