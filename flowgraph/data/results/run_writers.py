"""Writing results, with the record of how they were made, as CSV, a workbook or netCDF."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from flowgraph.data.atomic_write import check_spares, check_writable, replacing, replacing_together
from flowgraph.data.partial_files import partial_beside
from flowgraph.data.results.disk_tables import blocks, loaded
from flowgraph.data.results.netcdf import write_netcdf
from flowgraph.data.results.result_array import (
    ResultArray,
    headings,
    to_data_array,
    typed_labels,
    unused,
)
from flowgraph.data.results.size_limits import ResultSize, check_size
from flowgraph.data.tables.cell_values import as_number

__all__ = ["RESULT_SUFFIXES", "ResultArray", "check_destination", "to_data_array", "write_results"]

RESULT_SUFFIXES = (".csv", ".xlsx", ".nc")
FIXED_COLUMNS = ("variable", "time", "replicate", "value", "unit")
WHOLE_RECORD = "json"  # The row of a workbook's record that holds all of it
_EXCEL_CELL_LETTERS = 32_767
_EXCEL_FIRST_DATE = date(1900, 3, 1)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_destination(
    path: Path, kept: Collection[Path] = (), suffixes: Sequence[str] = RESULT_SUFFIXES
) -> None:
    """Refuses a results file, or its record, that cannot be written or is one of `kept`."""
    check_writable(path, suffixes)
    check_spares(path, kept)
    if path.suffix.lower() == ".csv":
        check_writable(_record_beside(path), (".json",))
        check_spares(_record_beside(path), kept)


def write_results(
    path: Path,
    arrays: Sequence[ResultArray],
    record: dict[str, Any],
    kept: Collection[Path] = (),
    progress: Callable[[float], None] | None = None,
    notes: Sequence[str] = (),
    sheets: Mapping[str, Iterable[list[Any]]] | None = None,
) -> None:
    """Writes a run's results in the format of the path's suffix, never over a file in `kept`.

    A CSV file has the `notes` in a last column. A workbook has the further `sheets`, and opens on
    the one called `summary`.
    """
    check_destination(path, kept)
    suffix, tally = path.suffix.lower(), _Tally(arrays, progress)
    check_size(path, sizes := [ResultSize.of(array) for array in arrays])
    if "layout" in record:  # So that a reader can tell if rows were lost
        counts = {size.name: size.rows for size in sizes}
        record = record | {"layout": record["layout"] | {"counts": counts}}
    if suffix == ".csv":
        with replacing_with_record(path, record) as temporary:
            _write_csv(temporary, arrays, notes, tally)
        return
    with replacing(path) as temporary:
        if suffix == ".nc":
            write_netcdf(temporary, arrays, record, tally.add)
        else:
            _write_workbook(temporary, arrays, record, sheets or {}, tally)


class _Tally:
    """Counts the values written, and reports them as a fraction of all."""

    def __init__(
        self, arrays: Sequence[ResultArray], progress: Callable[[float], None] | None
    ) -> None:
        self.progress, self.done = progress, 0
        self.total = sum(array.values.size for array in arrays)

    def add(self, count: int) -> None:
        self.done += count
        if self.progress:
            self.progress(self.done / self.total)


def _record_beside(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def _dimension_headings(arrays: Sequence[ResultArray]) -> dict[str, str]:
    names = (name for array in arrays for name in array.dimensions)
    return headings(names, FIXED_COLUMNS)


def _header(dimensions: dict[str, str]) -> list[str]:
    return ["variable", "time", *dimensions.values(), "replicate", "value", "unit"]


def _label_rows(array: ResultArray, dimensions: dict[str, str]) -> Iterator[list[Any]]:
    """The cells of the dimension columns, for each combination of the array's labels."""
    for labels in itertools.product(*map(typed_labels, array.dimensions.values())):
        own = dict(zip(array.dimensions, labels, strict=True))
        yield [own.get(name, "") for name in dimensions]


def _in_blocks(
    array: ResultArray, cells: list[Any], join: Callable[[Any, int], Any], tally: _Tally
) -> Iterator[tuple[Any, list[Any], list[float]]]:
    """Yields the array's rows a block at a time, as `(time, middles, values)`.

    `cells` has an item for each combination of labels. A row's middle, the columns between its time
    and its value, is `join(cell, replicate)`.
    """
    times = [""] if array.times is None else array.times.tolist()
    parts = list(blocks(len(cells), len(array.replicates)))
    middles: list[Any] = []
    for time, values in zip(times, array.values, strict=True):
        # Twelve digits drop the rounding in plain times such as 0.1 * 3.
        shown = float(f"{time:.12g}") if isinstance(time, float) else time
        for down, across in parts:
            if len(parts) > 1 or not middles:
                numbers = array.replicates[across].tolist()
                middles = [join(cell, number) for cell in cells[down] for number in numbers]
            part = loaded(values.reshape(len(cells), -1)[down, across])
            yield shown, middles, part.astype(float, copy=False).ravel().tolist()
            tally.add(part.size)


@contextmanager
def replacing_with_record(path: Path, record: dict[str, Any]) -> Iterator[Path]:
    """Like `replacing`, with the record in a `.json` file beside it. Both change, or neither."""
    with replacing_together(path, _record_beside(path)) as (table, note):
        yield table
        note.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def in_one_cell(notes: Sequence[str]) -> str:
    """Notes for the first row of a last column. Most readers of CSV would stumble on comment lines."""
    return " | ".join(" ".join(note.split()) for note in notes)


def _write_csv(
    path: Path, arrays: Sequence[ResultArray], notes: Sequence[str], tally: _Tally
) -> None:
    dimensions = _dimension_headings(arrays)
    header, said = _header(dimensions), csv_cell(in_one_cell(notes))
    header, end = ([*header, unused("notes", header)], ",\n") if notes else (header, "\n")
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(csv_cell, header)) + "\n")
        for array in arrays:
            name, unit = csv_cell(array.name), csv_cell(array.unit)
            cells = [
                "".join(f"{csv_cell(label)}," for label in row)
                for row in _label_rows(array, dimensions)
            ]
            for time, middles, values in _in_blocks(array, cells, "{}{}".format, tally):
                start = f"{name},{str(time).removesuffix('.0')}"
                rows = [
                    f"{start},{middle},{value!r},{unit}{end}"
                    for middle, value in zip(middles, values, strict=True)
                    if value == value
                ]
                if rows and said:
                    rows[0], said = f"{rows[0][:-1]}{said}\n", ""
                file.write("".join(rows))


def csv_cell(cell: str | int) -> str:
    """The cell quoted for CSV, and with an apostrophe if a spreadsheet would run it as a formula."""
    text = str(cell)
    if text.lstrip(" ").startswith(_FORMULA_STARTS) and as_number(text) is None:
        text = "'" + text
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _write_workbook(
    path: Path,
    arrays: Sequence[ResultArray],
    record: dict[str, Any],
    sheets: Mapping[str, Iterable[list[Any]]],
    tally: _Tally,
) -> None:
    dimensions = _dimension_headings(arrays)
    with workbook_with_record(path, record, sheets) as book:
        results = book.add_worksheet("results")
        results.freeze_panes(1, 0)
        results.set_column(0, len(_header(dimensions)) - 1, 16)
        rows = (
            [array.name, time, *middle, value, array.unit]
            for array in arrays
            for time, middles, values in _in_blocks(
                array,
                list(_label_rows(array, dimensions)),
                lambda row, number: [*row, number],
                tally,
            )
            for middle, value in zip(middles, values, strict=True)
            if value == value
        )
        fill_sheet(results, itertools.chain([_header(dimensions)], rows))


@contextmanager
def workbook_with_record(
    path: Path, record: dict[str, Any], further: Mapping[str, Iterable[list[Any]]]
) -> Iterator[Any]:
    """Gives a workbook to fill, and then adds the record and any `further` sheets."""
    import xlsxwriter

    with partial_beside(path, is_folder=True) as scratch:
        options = {
            "constant_memory": True,
            "tmpdir": str(scratch),
            "default_date_format": "yyyy-mm-dd",
        }
        book = xlsxwriter.Workbook(str(path), options)
        yield book
        about = book.add_worksheet("record")
        about.set_column(0, 1, 40)
        readable = {key: value for key, value in record.items() if key != "layout"}
        whole = {WHOLE_RECORD: json.dumps(record)} if "layout" in record else {}
        fill_sheet(about, _record_rows(readable | whole, ""))
        for name, rows in further.items():
            _add_readable_sheet(book, name, list(rows), is_active=name == "summary")
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # The OSError that it wraps.


def _add_readable_sheet(book: Any, name: str, rows: list[list[Any]], is_active: bool) -> None:
    """A sheet for people: columns as wide as their text, and a bold header that stays in view."""
    sheet, width = book.add_worksheet(name), max(map(len, rows))
    header = next(at for at, row in enumerate(rows) if len(row) == width)
    for col in range(width):
        cells = [row[col] for row in rows[header : header + 500] if len(row) > col]
        letters = max(len(cell) if isinstance(cell, str) else 11 for cell in cells)
        is_large = any(isinstance(cell, float) and abs(cell) >= 1000 for cell in cells)
        looks = {"text_wrap": letters > 100, "valign": "top"}
        looks |= {"num_format": "[>=1000]#,##0;[<=-1000]-#,##0;General"} if is_large else {}
        sheet.set_column(col, col, min(letters, 100) + 2, book.add_format(looks))
    for at in {0, header}:
        sheet.set_row(at, None, book.add_format({"bold": True}))
    sheet.freeze_panes(header + 1, 0)
    fill_sheet(sheet, iter(rows))
    if is_active:
        sheet.activate()


def fill_sheet(sheet: Any, rows: Iterator[list[Any]]) -> None:
    """Writes rows to an xlsxwriter sheet as numbers, dates and text, never as formulas."""
    for row, cells in enumerate(rows):
        for col, cell in enumerate(cells):
            if isinstance(cell, int | float) and abs(cell) != float("inf"):
                sheet.write_number(row, col, cell)
            elif isinstance(cell, date) and cell >= _EXCEL_FIRST_DATE:
                sheet.write_datetime(row, col, cell)
            elif (text := str(cell)).startswith("<r>"):
                # xlsxwriter would take the whole text for markup of its own.
                sheet.write_rich_string(row, col, text[0], text[1], text[2:])
            elif text:
                sheet.write_string(row, col, text)


def _record_rows(entry: object, key: str) -> Iterator[list[Any]]:
    """The record as rows of a dotted key and its value: text, since Excel would round a long seed."""
    if isinstance(entry, dict) and (entry or not key):
        for name, inner in entry.items():
            yield from _record_rows(inner, f"{key}.{name}" if key else str(name))
    else:
        text = entry if isinstance(entry, str) else json.dumps(entry, ensure_ascii=False)
        starts = range(0, len(text), _EXCEL_CELL_LETTERS)
        yield [key, *(text[start : start + _EXCEL_CELL_LETTERS] for start in starts)]
