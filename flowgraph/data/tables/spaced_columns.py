"""Text whose cells are separated by runs of spaces."""

from __future__ import annotations

import re
from collections import Counter

from flowgraph.data.tables.cell_values import is_value
from flowgraph.data.tables.raw_rows import Rows, cell_place
from flowgraph.diagnostics import Place
from flowgraph.frozen import frozen

_CELL = re.compile(r'"[^"]*"|\S+')
_CELL_OR_DATE_AND_TIME = re.compile(r'"[^"]*"|\d+[-/.]\w+[-/.]\d+ \d\d?:[\d:.]+(?: [AP]M)?|\S+')


@frozen()
class SpacedLines:
    """The origin of a table that is separated by spaces."""

    file: str
    lines: list[str]
    cell: re.Pattern[str]

    def place(self, record: int, column: int) -> Place:
        line = Place(self.file, record + 1, text=self.lines[record])
        cells = list(self.cell.finditer(line.text))
        return cell_place(line, *cells[column].span()) if column < len(cells) else line


def count_spaced_rows(lines: list[str]) -> int:
    """How many lines have the usual number of cells, and could not be one label such as `Reach 2`."""
    widths = Counter(
        len(cells)
        for cells in map(_CELL.findall, lines)
        if len(cells) > 1
        and (sum(is_value(cell.strip('"')) for cell in cells) > 1 or cells[0].endswith('"'))
    )
    return max(widths.values(), default=0)


def spaced_cells(line: str) -> list[str]:
    return _CELL.findall(line)


def spaced_rows(lines: list[str], records: list[int], file: str) -> Rows:
    """Splits the lines. A short row is filled out only if its cells line up with those above."""
    titles = (lines[number] for number in records[:60])
    widths = {len(cells) for cells in map(spaced_cells, titles) if not any(map(is_value, cells))}
    cell = _CELL if len(spaced_cells(lines[records[-1]])) in widths else _CELL_OR_DATE_AND_TIME
    rows: list[list[str]] = []
    ends: list[int] = []
    table = _table_lines(lines, records, cell)
    for number in records:
        if number not in table:
            rows.append([lines[number].strip()])
            continue
        found = list(cell.finditer(lines[number]))
        row = [match[0].strip('"') for match in found]
        if not (len(row) < len(ends) and row[0][:1].isdigit() and is_value(row[-1])):
            ends = [match.end() for match in found]
        elif all(match.end() in ends for match in found):
            by_end = {match.end(): text for match, text in zip(found, row, strict=True)}
            row = [by_end.get(end, "") for end in ends]
        rows.append(row)
    return Rows(rows, records, SpacedLines(file, lines, cell))


def _table_lines(lines: list[str], records: list[int], cell: re.Pattern[str]) -> range:
    """The lines between the blank lines that set the table apart from any prose above and below."""

    def is_data(number: int) -> bool:
        cells = [text.strip('"') for text in cell.findall(lines[number])]
        return len(cells) > 1 and 2 * sum(map(is_value, cells)) >= len(cells)

    def holds_data(index: int) -> bool:
        return all(map(is_data, records[index : index + 2]))

    first = next((i for i in range(min(len(records), 200)) if holds_data(i)), 0)
    top = max(first - 1, 0)  # The header, which may be a line apart from its rows
    while top and records[top - 1] + 1 == records[top]:
        top -= 1
    last = next((i for i in reversed(range(len(records))) if is_data(records[i])), len(records) - 1)
    while last + 1 < len(records) and records[last] + 1 == records[last + 1]:
        last += 1
    return range(records[top], records[last] + 1)
