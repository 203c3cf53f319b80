"""Reads params from tables: a column for each param, a matrix, or rows to sample."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from flowgraph.data.series.missing_codes import table_values
from flowgraph.data.series.value_columns import spare_columns
from flowgraph.data.tables.cell_values import is_value, match_labels
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.tables.unit_spellings import usual_spelling
from flowgraph.diagnostics import Place, fail, listing, suggest
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import Dimensions, labels_by
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.language.expressions import Name, Word

_REMARKS = ("note", "remark", "comment", "source", "reference", "description")


def columns_as_params(
    table: st.Dimension | st.Params, dimensions: Dimensions, files: ModelFiles
) -> list[st.Param]:
    """Makes a param of each value column in a table with a row per combination of labels."""
    if not table.data.is_given:
        fail("bad-clause", "`params` needs table rows below it, or a file.", table.place)
    wanted = list(product(*labels_by(table.by, dimensions)))
    sheet = files.sheet(table.data)
    keys = [sheet.require(word.text, word.place) for word in table.by]
    rows = _rows_by_label(sheet, dict(zip(table.by, keys, strict=True)), dimensions, table.place)

    params = []
    for column in filter(sheet.title, spare_columns(sheet, keys)):
        if _holds_remarks(sheet, column):
            continue
        sheet.require_known_letters(-1, column)
        name, unit, place = sheet.title(column), sheet.unit(column), sheet.place(-1, column)
        if not name.isidentifier():
            hint = "Each column becomes a parameter, so its title must be a name: `length [km]`."
            fail("bad-name", f"`{name}` cannot be a name.", place, hint)
        is_labels = unit in dimensions
        if unit and is_labels:
            texts = _as_labels(sheet, column, dimensions[unit])
        else:
            texts, unit = _as_plain_numbers(sheet, column), unit and usual_spelling(unit)
        params.append(
            st.Param(
                place=place,
                name=table.scope + name,
                unit=Word(unit, place) if unit else None,
                by=table.by,
                cells=tuple(
                    Word(texts[rows[key]], sheet.place(rows[key], column)) for key in wanted
                ),
                is_optional=bool(table.data.file) and not (is_labels or all(map(is_value, texts))),
                provenance=table.provenance,
                meant=table.meant,
                scope=table.scope,
                choices=table.choices,
            )
        )
    return params


def without_spare_columns(
    definitions: list[st.Definition], dimensions: Dimensions
) -> list[st.Definition]:
    """Leaves out the optional params that no statement names."""
    if not any(isinstance(item, st.Param) and item.is_optional for item in definitions):
        return definitions
    named = {
        item.scope + node.text
        for item in definitions
        for node in item.nodes()
        if isinstance(node, Name) and node.text not in dimensions
    }
    return [
        item
        for item in definitions
        if item.name in named or not (isinstance(item, st.Param) and item.is_optional)
    ]


def from_wide_table(table: st.WideParam, dimensions: Dimensions, files: ModelFiles) -> st.Param:
    """Reads a matrix. Its corner names the dimension of its rows, so it cannot be transposed."""
    wanted = list(product(*labels_by(table.by, dimensions)))
    sheet = files.sheet(table.data)
    keys = {word: column for word in table.by if (column := sheet.find(word.text)) is not None}
    if len(keys) != 1:
        message = f"The table of `{table.own_name}` must say which dimension its rows are."
        names = listing((word.text for word in table.by), "or")
        hint = f"Title its column of labels {names}. The labels of the other one head the columns."
        fail("bad-table", message, sheet.place(-1, 0), hint)
    rows = _rows_by_label(sheet, keys, dimensions, table.place)
    (across,) = (word for word in table.by if word not in keys)
    columns = _columns_by_label(sheet, spare_columns(sheet, keys.values()), across, dimensions)
    texts = {column: _as_plain_numbers(sheet, column) for column in columns.values()}

    cells = []
    for labels in wanted:
        down, along = labels if across is table.by[1] else labels[::-1]
        row, column = rows[down,], columns[along]
        cells.append(Word(texts[column][row], sheet.place(row, column)))
    shared = {key: value for key, value in vars(table).items() if key != "data"}
    return st.Param(**shared, cells=tuple(cells))


def _rows_by_label(
    sheet: Sheet, keys: Mapping[Word, int], dimensions: Dimensions, place: Place
) -> dict[tuple[str, ...], int]:
    """The row of each combination of labels. `keys` gives each dimension's column."""
    rows: dict[tuple[str, ...], int] = {}
    known = {word: set(dimensions[word.text]) for word in keys}
    spelt = [_as_labels(sheet, key, dimensions[word.text]) for word, key in keys.items()]
    for row, labels in enumerate(zip(*spelt, strict=True)):
        if rows.setdefault(labels, row) != row:
            first = next(iter(keys.values()))
            fail("bad-dimension", f"{listing(labels)} has two rows.", sheet.place(row, first))
        for (word, key), label in zip(keys.items(), labels, strict=True):
            if label not in known[word]:
                message = f"`{label}` is not a label of `{word.text}`."
                hint = suggest(label, dimensions[word.text]) + sheet.encoding_hint([label])
                fail("unknown-label", message, sheet.place(row, key), hint)
    for labels in product(*(dimensions[word.text] for word in keys)):
        if labels not in rows:
            fail("bad-dimension", f"The table has no row for {listing(labels)}.", place)
    return rows


def _columns_by_label(
    sheet: Sheet, spare: Sequence[int], dimension: Word, dimensions: Dimensions
) -> dict[str, int]:
    """The column of each label. Every column but one of remarks must be a label's."""
    labels, columns = dimensions[dimension.text], dict[str, int]()
    titles = {at: sheet.header[at].strip() for at in spare if not _holds_remarks(sheet, at)}
    matches = match_labels(labels, list(titles.values()))
    for column, title in titles.items():
        place = sheet.place(-1, column)
        if title not in matches:
            message = f"`{title}` is not a label of `{dimension.text}`."
            fail(
                "unknown-label",
                message,
                place,
                suggest(title, labels, f"It has {listing(labels)}."),
            )
        if columns.setdefault(labels[matches[title]], column) != column:
            fail("bad-dimension", f"`{title}` has two columns.", place)
    if absent := [text for text in labels if text not in columns]:
        fail("bad-dimension", f"The table has no column for {listing(absent)}.", dimension.place)
    return columns


def _holds_remarks(sheet: Sheet, column: int) -> bool:
    is_titled_so = sheet.header[column].lower().removesuffix("s") in _REMARKS
    return is_titled_so and not all(map(is_value, sheet.texts(column)))


def _as_labels(sheet: Sheet, column: int, labels: tuple[str, ...]) -> list[str]:
    """A column's cells, respelled as the labels that they match."""
    texts = sheet.texts(column)
    matches = match_labels(labels, texts)
    return [labels[matches[text]] if text in matches else text for text in texts]


def _as_plain_numbers(sheet: Sheet, column: int) -> list[str]:
    """A column's cells as numbers in the language's own notation. A column with words or empty
    cells is returned unchanged, so that the check of the param can explain the error."""
    texts = sheet.texts(column)
    if not all(map(is_value, texts)):
        return texts
    numbers = table_values(sheet, column).tolist()
    for row in (row for row, number in enumerate(numbers) if math.isnan(number)):
        message = (
            f"{sheet.describe_cell(row, column)} marks a missing value, and a param needs one."
        )
        fail("bad-cell", message, sheet.place(row, column))
    return [repr(number).removesuffix(".0") for number in numbers]


def with_columns(sample: st.Sample, files: ModelFiles) -> st.Sample:
    """The `sample` statement with its `columns` read from its table."""
    if not sample.data.is_given:
        fail("bad-clause", "`sample` needs table rows below it, or a file.", sample.place)
    sheet, columns = files.sheet(sample.data), []
    for column in filter(sheet.title, spare_columns(sheet, ())):
        numbers = tuple(table_values(sheet, column).tolist())
        for row in (row for row, number in enumerate(numbers) if math.isnan(number)):
            fail("bad-cell", "Every row of a sample needs every value.", sheet.place(row, column))
        columns.append((Word(sheet.header[column].strip(), sheet.place(-1, column)), numbers))
    if not (columns and len(sheet)):
        fail("bad-table", "The sample has no values.", sample.place)
    return replace(sample, columns=tuple(columns))
