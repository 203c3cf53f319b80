"""Labels written once above a run of blank cells, as merged cells are when saved as text."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flowgraph.data.tables.cell_values import (
    EMPTY_MARKS,
    SUMMARY,
    TIME_TITLES,
    is_value,
    loose_title,
)
from flowgraph.data.tables.sheet import Sheet

_FLAGS = re.compile(r"flag|qual|code|note|remark|comment|status|event|cd$", re.IGNORECASE)
_SAMPLE = 2000  # The rows that decide whether a column is looked at in full


def with_labels_carried_down(sheet: Sheet) -> Sheet:
    """Fills the blanks in each column without which the rows could not be told apart."""
    top = sheet.take(range(min(len(sheet), _SAMPLE)))
    columns = [top.texts(col) for col in range(len(sheet.header))]
    whole = [col for col, texts in enumerate(columns) if all(texts)]
    for col, texts in enumerate(columns):
        after = [other for other in whole if other > col]
        if not (after and sheet.title(col) and has_ditto_blanks(texts)):
            continue
        if is_value(texts[0]):  # A number or a date is a label only to the left of a finer key.
            finer = columns[after[0]]
            is_key = loose_title(sheet.title(after[0])) in TIME_TITLES or not any(
                is_value(text) or text in EMPTY_MARKS or SUMMARY.fullmatch(text) for text in finer
            )
            is_label = is_key and after[0] == whole[0] and after[0] < len(columns) - 1
        else:
            is_label = len(columns) > 2 and (
                after[0] == whole[0] or len(set(columns[whole[0]])) < len(top)
            )
        if is_label and has_ditto_blanks(sheet.texts(col)):
            sheet = carried_down(sheet, col)
    return sheet


def heads_its_rows(sheet: Sheet, col: int) -> bool:
    """Whether a column gives each label once, above its rows, rather than flagging single rows."""
    present, of_row = sheet.distinct(col)
    if "" not in present[1:] or _FLAGS.search(sheet.title(col)):
        return False
    is_each_once = np.count_nonzero(of_row != present.index("")) < len(present)
    return bool(is_each_once) and (col == 0 or len(present) > 2)


def has_ditto_blanks(texts: list[str]) -> bool:
    """Whether a column starts with a label, has blanks, and never gives one label twice running."""
    given = [text for text in texts if text]
    return bool(texts[0]) and len(given) < len(texts) and all(a != b for a, b in pairwise(given))


def carried_down(sheet: Sheet, col: int) -> Sheet:
    above = ""
    filled = tuple(above := text or above for text in sheet.texts(col))
    columns = tuple(filled if at == col else column for at, column in enumerate(sheet.columns))
    said = f"took each blank in column `{sheet.title(col)}` to repeat the cell above it"
    traits = replace(sheet.traits, assumptions=(*sheet.traits.assumptions, said))
    return replace(sheet, columns=columns, traits=traits)
