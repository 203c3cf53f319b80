"""One sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

from flowgraph.data.tables.dialects import Dialect
from flowgraph.data.tables.raw_rows import NumberedRows, Rows
from flowgraph.data.text_files import LARGEST_DATA_FILE, require_size
from flowgraph.diagnostics import FlowgraphError, Place, fail, listing, short_path, suggest

MOST_CELLS = 20_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ODD_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="(?![A-Z]+\d+(:[A-Z]+\d+)?")[^"]*" */>')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_rows(
    content: bytes, file: str, dialect: Dialect, place: Place | None
) -> tuple[Rows, str]:
    """Returns the rows and the name of the sheet that is named, or of the only one with cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    shown = short_path(file)
    with _reading(shown, place):
        if content.startswith(_ZIP):
            _check_size(content, shown, place)
            content = _without_odd_extents(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        if dialect.sheet is None:
            visible = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
            name = _only_sheet(
                [n for n in visible if book.get_sheet_by_name(n).start], shown, place
            )
        else:
            name = _named_sheet(dialect.sheet, [item.name for item in sheets], shown, place)
        sheet = book.get_sheet_by_name(name)
        first, grid = (sheet.start or (0, 0))[0], sheet.to_python()
        merges = sheet.merged_cell_ranges or []
    spans = _unmerge(grid, sheet.start or (0, 0), merges)
    point = "," if dialect.decimal == "comma" else "."
    rows = {}
    for number, cells in enumerate(grid, first):
        row = [_text(cell, point) for cell in cells]
        if any(row) and not (row[0].startswith("#") and not any(row[1:])):
            rows[number + 1] = row
    origin = _SheetRows(f"{file} ({name})")
    found = Rows(list(rows.values()), [number - 1 for number in rows], origin)
    found.spans = spans
    return found, name


def _unmerge(
    grid: list[list[Any]], start: tuple[int, int], merges: Sequence[tuple[tuple[int, int], ...]]
) -> dict[int, dict[int, int]]:
    """Repeats each label or date down its merged cells, and returns the spans of `Rows`.

    A number is not repeated, since it may be one count for several rows.
    """
    spans: dict[int, dict[int, int]] = {}
    for (top, left), (bottom, right) in merges:
        row, col = top - start[0], left - start[1]
        if not (0 <= row < len(grid) and 0 <= col < len(grid[row])):
            continue
        spans.setdefault(top, {})[col] = right - start[1]
        is_label = not isinstance(grid[row][col], int | float)
        for below in grid[row + 1 : bottom - start[0] + 1]:
            if is_label and not all(isinstance(cell, str) for cell in grid[row]):
                below[col] = grid[row][col]
    return spans


def _without_odd_extents(content: bytes) -> bytes:
    """Drops a sheet's stated extent if it is of rows or columns alone, which the library refuses."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        odd = set()
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as member:
                if _ODD_EXTENT.search(member.read(4096)):
                    odd.add(name)
        if not odd:
            return content
        with zipfile.ZipFile(mended := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                part = archive.read(name)
                copy.writestr(name, _ODD_EXTENT.sub(b"", part, 1) if name in odd else part)
    return mended.getvalue()


class _SheetRows(NumberedRows):
    def place(self, record: int, column: int) -> Place:
        return Place(self.name, record + 1)


@contextmanager
def _reading(shown: str, place: Place | None) -> Iterator[None]:
    """Turns any failure of the workbook library into an error for the user."""
    try:
        yield
    except (FlowgraphError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the library's Rust code is no Exception.
        message = f"`{shown}` cannot be read as a workbook."
        hint = "It may be damaged or have a password. Save it again as .xlsx or as CSV."
        fail("bad-table", message, place, hint)


def _check_size(content: bytes, shown: str, place: Place | None) -> None:
    """Fails if a zipped workbook would take too much memory to read.

    The library allocates the whole rectangle round a sheet's cells, however empty it is.
    """
    import zipfile

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        require_size(shown, unpacked, LARGEST_DATA_FILE, place)
        for member in archive.namelist():
            cells = _FILLED_CELL.findall(archive.read(member)) if "worksheets/" in member else []
            letters = max({cell[0] for cell in cells}, key=lambda x: (len(x), x), default=b"")
            width = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            height = max((int(cell[1]) for cell in cells), default=0)
            if width * height > MOST_CELLS:
                message = (
                    f"A sheet of `{shown}` reaches to column {letters.decode()} and row "
                    f"{height:,}; the most is {MOST_CELLS:,} cells."
                )
                fail("too-large", message, place, "Delete any stray cells far from the table.")


def _only_sheet(names: list[str], shown: str, place: Place | None) -> str:
    if not names:
        fail("bad-table", f"`{shown}` is empty.", place)
    if len(names) > 1:
        message = f"`{shown}` has several sheets: {listing(names, most=30)}."
        answers = [f'sheet "{name}"' for name in names]
        fail(
            "ambiguous-data", message, place, f"Add `{answers[0]}` after the file's name.", answers
        )
    return names[0]


def _named_sheet(wanted: str, names: list[str], shown: str, place: Place | None) -> str:
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if wanted not in names and len(alike) != 1:
        hint = f"{suggest(wanted, names)} Its sheets are {listing(names, most=30)}."
        fail("unknown-sheet", f"`{shown}` has no sheet `{wanted}`.", place, hint.strip())
    return wanted if wanted in names else alike[0]


def _text(cell: Any, point: str) -> str:
    """A cell's value as text, with `point` as the decimal mark."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if isinstance(cell, int | float):
        return repr(float(cell)).removesuffix(".0").replace(".", point)
    if isinstance(cell, datetime):
        # Times that were filled down by a formula drift by a few milliseconds.
        return (min(cell, datetime(9999, 1, 1)) + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
