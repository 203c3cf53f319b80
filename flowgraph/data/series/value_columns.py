"""Which rows and which column of a sheet hold the values for each cell of the dimensions."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from flowgraph.data.tables.cell_values import DATE, EMPTY_MARKS, match_labels
from flowgraph.data.tables.sheet import Sheet
from flowgraph.diagnostics import Place, fail, listing, suggest
from flowgraph.frozen import frozen

Dimensions = Mapping[str, tuple[str, ...]]

_MOST_KINDS = 12  # A column of numbers with more is one of measurements, not of groups.
_MEASURE = re.compile(r"^(param|variable|analyte|characteristic|metric|statistic|units?$)", re.I)
_FLAG = re.compile(r"\d+: [A-Za-z]")  # A quality code with its meaning: `1: Good data`.


@frozen(eq=False)
class Selection:
    """The rows of one column that hold one series. Cells with the same values share one."""

    rows: np.ndarray
    col: int
    labels: tuple[str, ...]  # The labels by which the rows were selected.

    def describe(self, sheet: Sheet) -> str:
        chosen = f" for {listing(self.labels)}" if self.labels else ""
        return f"column `{sheet.title(self.col)}` of {sheet.shown}{chosen}"


@frozen()
class Wide:
    """A dimension in wide form: each of its labels is the header of a column of values."""

    dimension: str
    cols: list[int | None]  # One for each label; None where an incomplete table lacks it.


def named_column(
    sheet: Sheet, column: str | None, is_hint: bool, place: Place | None
) -> int | None:
    """The column that the model names, if any. Its absence is an error unless `is_hint`."""
    if column is None:
        return None
    return sheet.find(column) if is_hint else sheet.require(column, place)


def without_prefix(name: str) -> str:
    """A name without its module's prefix, which the module's data files cannot know."""
    return name.rpartition(".")[2]


def label_columns(sheet: Sheet, dimensions: Dimensions) -> dict[str, int]:
    """The dimensions that are in long form, with their columns."""
    return {name: col for name in dimensions if (col := sheet.find(name)) is not None}


def spare_columns(sheet: Sheet, taken: Collection[int | None]) -> list[int]:
    """The columns that are not `taken`, used by a `where` clause, or auxiliary."""
    used = {*taken, *sheet.filtered, *sheet.traits.auxiliary}
    return [col for col in range(len(sheet.header)) if col not in used]


def holds_words(sheet: Sheet, col: int) -> bool:
    """Whether a column is one of names, dates or remarks rather than of numbers, however miswritten."""
    texts = set(sheet.distinct(col)[0]) - EMPTY_MARKS
    return bool(texts) and all(
        text[0].isalpha() or _FLAG.match(text) or DATE.fullmatch(text) for text in texts
    )


def find_wide(
    sheet: Sheet,
    dimensions: Dimensions,
    spare: Sequence[int],
    place: Place | None,
    may_lack: bool = False,
) -> Wide | None:
    """Finds the dimension whose labels are the headers of `spare` columns, if there is one.

    It is an error for only some of its labels to have a column, unless `may_lack`.
    """
    titles = {sheet.title(col): col for col in spare}
    counts = Counter(map(sheet.title, spare))
    found = {
        name: {index: titles[title] for title, index in match_labels(labels, titles).items()}
        for name, labels in dimensions.items()
        if sheet.find(name) is None
    }
    whole = [name for name, cols in found.items() if len(cols) == len(dimensions[name])]
    if may_lack and not whole:
        whole = [name for name, cols in found.items() if cols]
    if len(whole) > 1:
        message = f"The headers of {sheet.shown} could be the labels of {listing(whole, 'or')}."
        hint = "Add a column named as the dimension that runs down the rows."
        fail("unknown-column", message, place, hint)
    for name in whole:
        for col in found[name].values():
            if counts[sheet.title(col)] > 1:
                sheet.find(sheet.title(col))  # Fails, since two columns have this title.
        return Wide(name, list(map(found[name].get, range(len(dimensions[name])))))
    for name, cols in found.items():
        if cols:
            absent = [label for index, label in enumerate(dimensions[name]) if index not in cols]
            message = f"{sheet.shown} has no column for {listing(absent)} of `{name}`."
            hint = "Add one for every label, or give all labels one column with `column NAME`."
            fail("missing-label", message, place, hint)
    return None


def only_column(sheet: Sheet, name: str, candidates: Sequence[int], place: Place | None) -> int:
    """The one candidate for the column of values. Fails if there are none or several."""
    if not candidates:
        hint = f"Its columns are {listing(sheet.header)}."
        fail("unknown-column", f"{sheet.shown} has no column of values for `{name}`.", place, hint)
    if len(candidates) > 1:
        titles = listing((sheet.title(col) for col in candidates), "or", most=30)
        message = f"It is not clear which column of {sheet.shown} holds `{name}`: {titles}."
        hint = f"Name one with `column NAME` in the model, or with `--input {name}=FILE:COLUMN`."
        answers = (f"column {sheet.spelt(col)}" for col in candidates)
        fail("unknown-column", message, place, hint, answers)
    return candidates[0]


def selections_by_cell(
    sheet: Sheet,
    dimensions: Dimensions,
    values: int | Wide,
    place: Place | None,
    may_lack_rows: bool = False,
) -> list[Selection]:
    """The selection that holds the values of each cell of the dimensions, in C order."""
    long = label_columns(sheet, dimensions)
    rows_of = _rows_by_labels(sheet, dimensions, long, place, may_lack_rows)
    selections: dict[tuple[tuple[int, ...], int | None], Selection] = {}
    cells = []
    for indices in itertools.product(*(range(len(labels)) for labels in dimensions.values())):
        at = dict(zip(dimensions, indices, strict=True))
        key = tuple(at[name] for name in long)
        col = values.cols[at[values.dimension]] if isinstance(values, Wide) else values
        labels = tuple(dimensions[name][at[name]] for name in long)
        if may_lack_rows:
            rows_of.setdefault(key, np.zeros(0, int))
        if key not in rows_of:
            fail("missing-label", f"{sheet.shown} has no row with both {listing(labels)}.", place)
        selection = (
            Selection(np.zeros(0, int), 0, labels)
            if col is None
            else Selection(rows_of[key], col, labels)
        )
        cells.append(selections.setdefault((key, col), selection))
    return cells


def first_repeat(keys: np.ndarray) -> tuple[int, int] | None:
    """The two positions, earlier then later, of the first key to occur twice; None if none does."""
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[inverse] != np.arange(len(keys)))
    return (int(firsts[inverse[repeats[0]]]), int(repeats[0])) if len(repeats) else None


def both_lines(sheet: Sheet, rows: tuple[int, int]) -> str:
    """Where two rows are, as "lines 3 and 7" for a text file and "rows 3 and 7" otherwise."""
    first, second = (sheet.place(row, 0) for row in rows)
    return f"{'lines' if first.text else 'rows'} {first.line} and {second.line}"


def measure_unlike_things(sheet: Sheet, rows: tuple[int, int]) -> bool:
    """Whether two rows differ in a column such as `parameter` or `unit`, so must not be combined."""
    return any(
        _MEASURE.search(sheet.title(col))
        and sheet.columns[col][rows[0]] != sheet.columns[col][rows[1]]
        for col in range(len(sheet.header))
    )


def differ_in_a_count(sheet: Sheet, rows: tuple[int, int], taken: Collection[int]) -> bool:
    """Whether two rows differ in a spare column of whole numbers, which could be days or months."""
    pairs = (
        [sheet.columns[col][row].strip() for row in rows] for col in spare_columns(sheet, taken)
    )
    return any(a != b and a.isdecimal() and b.isdecimal() for a, b in pairs)


def where_clause(sheet: Sheet, rows: tuple[int, int], taken: Collection[int]) -> str:
    """A `where` clause to suggest, the one most likely to keep only the first of two rows."""
    clauses = where_clauses(sheet, rows, taken) or ['where COLUMN = "value"']
    return f"`{clauses[0]}`"


def where_clauses(sheet: Sheet, rows: tuple[int, int], taken: Collection[int]) -> list[str]:
    """A clause for each label of the column that best tells two rows apart, the first row's first."""
    differing = [
        col
        for col in spare_columns(sheet, taken)
        if sheet.columns[col][rows[0]] != sheet.columns[col][rows[1]] and sheet.title(col)
    ]
    differing = [
        col
        for col in differing
        if holds_words(sheet, col) or len(set(sheet.columns[col])) <= _MOST_KINDS
    ]
    if not differing:
        return []
    col = next((col for col in differing if holds_words(sheet, col)), differing[0])
    labels = dict.fromkeys([sheet.columns[col][rows[0]].strip(), *sheet.distinct(col)[0]])
    return [f'where {sheet.spelt(col)} = "{label}"' for label in labels]


def _rows_by_labels(
    sheet: Sheet,
    dimensions: Dimensions,
    long: Mapping[str, int],
    place: Place | None,
    may_lack_rows: bool,
) -> dict[tuple[int, ...], np.ndarray]:
    """Groups the rows by their label indices in the `long` dimensions; -1 is an unknown label."""
    if not long:
        return {(): np.arange(len(sheet))}
    indices = []
    for name, col in long.items():
        texts = sheet.texts(col)
        matches = match_labels(dimensions[name], texts)
        found = set(matches.values())
        absent = [label for index, label in enumerate(dimensions[name]) if index not in found]
        if absent and not (may_lack_rows and found):
            present = list(dict.fromkeys(texts))
            message = f"{sheet.shown} has no rows for {listing(absent)} of `{name}`."
            hint = f"{suggest(absent[0], present)} Its column `{name}` has {listing(present)}."
            hint += sheet.encoding_hint(present)
            fail("missing-label", message, place, hint.strip())
        indices.append([matches.get(text, -1) for text in texts])
    groups: dict[tuple[int, ...], list[int]] = {}
    for row, key in enumerate(zip(*indices, strict=True)):
        groups.setdefault(key, []).append(row)
    return {key: np.array(rows) for key, rows in groups.items()}
