"""Reading a column as numbers, with one decimal mark for all its cells."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import compress
from typing import NoReturn

import numpy as np

from flowgraph.data.tables.cell_values import EMPTY_MARKS, as_number, is_value
from flowgraph.data.tables.number_forms import MARKS, marks_shown, read_number
from flowgraph.data.tables.sheet import Sheet
from flowgraph.diagnostics import fail

_CODE_WORD = re.compile(r'[^\d"]{1,24}')
_MOST_CODES = 10  # A column with more kinds of words is not one of numbers.
_ONLY_NUMERALS = re.compile(r"[0-9eE+.-]*")


def column_numbers(sheet: Sheet, col: int, codes: Collection[str] = ()) -> np.ndarray:
    """The column's numbers, with NaN for an empty cell and for each of `codes`."""
    _require_unshifted(sheet, col)
    texts, of_row = sheet.distinct(col)
    is_given = [text not in EMPTY_MARKS and text not in codes for text in texts]
    numbers = np.full(len(texts), np.nan)
    numbers[is_given] = _numbers_of(sheet, col, list(compress(texts, is_given)))
    coded = [number for code in codes if (number := as_number(code)) is not None]
    numbers[np.isin(numbers, coded)] = np.nan
    return numbers[of_row]


def _numbers_of(sheet: Sheet, col: int, texts: list[str]) -> list[float | None]:
    takes_points = sheet.dialect.decimal != "comma" and sheet.traits.numbers != "open"
    if takes_points and _ONLY_NUMERALS.fullmatch("".join(texts)):
        with suppress(ValueError):
            numbers: list[float | None] = list(map(float, texts))
            if not {math.inf, -math.inf}.intersection(numbers):
                return numbers
    return list(_parse_numbers(sheet, col, texts).values())


def _parse_numbers(sheet: Sheet, col: int, texts: list[str]) -> dict[str, float | None]:
    """Maps each of a column's distinct texts to its number, using one decimal mark for all.

    If both marks fit but disagree, the rest of the file decides. Fails if it cannot.
    """
    marks = [sheet.dialect.decimal] if sheet.dialect.decimal else list(MARKS)
    if sheet.traits.numbers == "plain" and not sheet.dialect.decimal:
        readings = [[None if "," in text else read_number(text, "point") for text in texts]]
    else:
        readings = [[read_number(text, mark) for text in texts] for mark in marks]
    fitting = [numbers for numbers in readings if None not in numbers]
    if not fitting:
        _refuse_number(sheet, col, texts[max(numbers.index(None) for numbers in readings)])
    if fitting[0] != fitting[-1]:
        whole = sheet.whole or sheet.columns
        shown = marks_shown(whole[col]) or set().union(*map(marks_shown, whole))
        if sheet.traits.numbers == "pointed" and "," not in "".join(texts):
            shown = shown or {"point"}
        if len(shown) != 1:
            text, *both = next(x for x in zip(texts, *fitting, strict=True) if x[1] != x[2])
            row = sheet.texts(col).index(text)
            message = f"{sheet.describe_cell(row, col)} could be {both[0]:g} or {both[1]:g}."
            hint = (
                f"Add `decimal point` after the file's name for {both[0]:g}, or "
                f"`decimal comma` for {both[1]:g}."
            )
            fail("ambiguous-data", message, sheet.place(row, col), hint)
        fitting = [fitting[MARKS.index(shown.pop())]]
    return dict(zip(texts, fitting[0], strict=True))


def _refuse_number(sheet: Sheet, col: int, text: str) -> NoReturn:
    row, fault = sheet.texts(col).index(text), "is not a number"
    hint = "Write a plain number such as 1234.5, or leave the cell empty if there is no value."
    words = [
        cell for cell in sheet.distinct(col)[0] if cell not in EMPTY_MARKS and not is_value(cell)
    ]
    if _CODE_WORD.fullmatch(text) and len(words) <= _MOST_CODES:
        hint = (
            f"If it stands for no value, and not for 0, add `{sheet.dialect.clause_with_code(text)}`. "
            "Otherwise write its number."
        )
    elif any(read_number(text, mark) is not None for mark in MARKS):
        if sheet.dialect.decimal:
            fault += f" with a decimal {sheet.dialect.decimal}"
            hint = "Correct the cell, or the `decimal` clause."
        elif sheet.traits.numbers == "plain":
            fault = "has a comma, which could mark decimals or thousands"
            hint = "Write it as 1234.5, or add `decimal point` or `decimal comma`."
        else:
            fault = "is not written like the numbers above it"
            hint = "Use decimal points or decimal commas throughout the column."
    fail("bad-cell", f"{sheet.describe_cell(row, col)} {fault}.", sheet.place(row, col), hint)


def _require_unshifted(sheet: Sheet, col: int) -> None:
    """Fails if a comma in a number may have cut this column's cells, or moved them along."""
    extra = sheet.traits.overflow_column
    if extra is None or sheet.dialect.decimal == "point":
        return
    for row in (row for row, text in enumerate(sheet.texts(extra)) if text):
        for cut in range(min(col + 1, extra)):
            start, end = (sheet.columns[at][row].strip() for at in (cut, cut + 1))
            is_thousands = re.fullmatch(r"-?\d{1,3},\d{3}(\.\d*)?", f"{start},{end}")
            is_decimal = cut == col == extra - 1 and re.fullmatch(r"-?\d+,\d+", f"{start},{end}")
            if is_thousands or is_decimal:
                message = (
                    f"Column {extra + 1} of {sheet.shown} has no name, so `{start},{end}` may be one "
                    "number."
                )
                hint = "If so, put it in quotes. If they are two, add `decimal point`, or name the column."
                fail("bad-table", message, sheet.place(row, cut), hint)
