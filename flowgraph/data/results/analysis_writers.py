"""Writing an analysis's named tables, with the record of how they were made."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowgraph.data.atomic_write import replacing
from flowgraph.data.results.result_array import unused
from flowgraph.data.results.run_writers import (
    check_destination,
    csv_cell,
    fill_sheet,
    in_one_cell,
    replacing_with_record,
    workbook_with_record,
)
from flowgraph.data.results.size_limits import EXCEL_ROWS
from flowgraph.diagnostics import fail, short_path

if TYPE_CHECKING:
    import pandas

TABLE_SUFFIXES = (".csv", ".xlsx")


def check_tables_file(
    path: Path, kept: Collection[Path] = (), others: Collection[str] = ()
) -> None:
    """Refuses a path before the work is done. `others` are further suffixes that the caller writes."""
    check_destination(path, kept, (*TABLE_SUFFIXES, *others))


def write_tables(
    path: Path,
    tables: Mapping[str, pandas.DataFrame],
    record: dict[str, Any],
    kept: Collection[Path] = (),
    notes: Sequence[tuple[str, str]] = (),
) -> None:
    """Writes the tables as a workbook's sheets, or stacked in a CSV file with a column of their names.

    An empty table is left out unless it is the only one. An index without a name is left out too.
    `notes` are pairs of a kind and a text, which make one more sheet, or a last column.
    """
    check_tables_file(path, kept)
    flat = {
        name: table.reset_index(drop=not any(table.index.names))
        for name, table in tables.items()
        if len(table) or len(tables) == 1
    }
    if path.suffix.lower() == ".csv":
        _write_csv(path, flat, record, in_one_cell([text for _, text in notes]))
    else:
        _write_workbook(path, flat, record, notes)


def _rows(table: pandas.DataFrame) -> Iterator[list[Any]]:
    cells = table.astype(object).where(table.notna(), "")
    for row in cells.itertuples(index=False, name=None):
        yield [_plain(cell) for cell in row]


def _plain(cell: Any) -> Any:
    """A pandas or numpy cell as a Python date, number or string."""
    if isinstance(cell, datetime):
        return cell.date()
    cell = cell.item() if hasattr(cell, "item") else cell
    return str(cell).lower() if isinstance(cell, bool) else cell


def _write_csv(
    path: Path, tables: Mapping[str, pandas.DataFrame], record: dict[str, Any], notes: str
) -> None:
    columns = list(dict.fromkeys(column for table in tables.values() for column in table))
    header = [unused("table", columns), *columns, *([unused("notes", columns)] if notes else [])]
    last = [notes] if notes else []
    with (
        replacing_with_record(path, record) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        file.write(",".join(map(csv_cell, header)) + "\n")
        for name, table in tables.items():
            for row in _rows(table):
                own = dict(zip(table, row, strict=True))
                cells = [name, *(own.get(column, "") for column in columns), *last]
                file.write(",".join(map(csv_cell, cells)) + "\n")
                last = [""] * len(last)


def _write_workbook(
    path: Path,
    tables: Mapping[str, pandas.DataFrame],
    record: dict[str, Any],
    notes: Sequence[tuple[str, str]],
) -> None:
    for name, table in tables.items():
        if len(table) >= EXCEL_ROWS:
            why = f"`{name}` has {len(table):,} rows, and Excel holds {EXCEL_ROWS - 1:,}"
            message = f"`{short_path(str(path))}` cannot be written: {why}."
            fail("cannot-write", message, hint="Write a `.csv` file.")
    further = {"notes": [["kind", "note"], *map(list, notes)]} if notes else {}
    with replacing(path) as temporary, workbook_with_record(temporary, record, further) as book:
        taken = {"record", *further}
        for name, table in tables.items():
            title = unused(re.sub(r"[^\w .-]", "_", name.lower())[:27], taken)
            taken.add(title)
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, len(table.columns) - 1, 16)
            fill_sheet(sheet, iter([list(map(str, table.columns)), *_rows(table)]))
