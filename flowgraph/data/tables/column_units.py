"""Finding the unit that a file gives for a column."""

from __future__ import annotations

import re

from flowgraph.data.tables.cell_values import is_value, loose_title
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.tables.title_units import units_in_title
from flowgraph.data.tables.unit_spellings import (
    StatedUnit,
    known_unit,
    remark_as_unit,
    usual_spelling,
)
from flowgraph.diagnostics import fail, listing

_UNIT_TITLE = re.compile(
    r"(?:(?P<of>.*?)[ .]?)??(?:units?(?: ?(?:of measure(?:ment)?|code|name))?|uom)"
)
_VALUE_TITLE = re.compile(r"(data ?|result ?(measure ?)?|measured? ?)?value|result( ?measure)?")


def stated_unit(sheet: Sheet, col: int) -> StatedUnit | None:
    """The unit from a column's header, a row of units or a column of units, if there is one."""
    if unit := sheet.unit(col) or _unit_in_rows(sheet, col):
        return StatedUnit(usual_spelling(unit))
    title = sheet.title(col)
    mentioned = units_in_title(title) or units_in_title(sheet.traits.full_titles.get(col, ""))
    if remark := remark_as_unit(title):
        return StatedUnit(remark, "remark", mentioned)
    return StatedUnit(mentioned[0], "name", mentioned) if mentioned else None


def _unit_in_rows(sheet: Sheet, col: int) -> str | None:
    """The unit that a separate column of units gives to `col`. Fails if the rows differ."""
    title, source = loose_title(sheet.title(col)), sheet.traits.unit_column
    if source is None:
        source = _column_of_units(sheet, col, title)
    elif title != "value":
        return None
    if source is None:
        return None
    units = [text for text in sheet.distinct(source)[0] if text]
    if len(units) > 1:
        message = f"The values of {sheet.shown} are in several units: {listing(units)}."
        answers = [f'where {sheet.spelt(source)} = "{unit}"' for unit in units]
        hint = f"Choose among the rows with `{answers[0]}`."
        fail("ambiguous-data", message, sheet.place(-1, source), hint, answers)
    return units[0] if units else None


def _column_of_units(sheet: Sheet, col: int, title: str) -> int | None:
    """Finds the column, such as `flow units`, that holds the units of `col`."""
    candidates = []
    for source in range(len(sheet.header)):
        found = _UNIT_TITLE.fullmatch(heading := loose_title(sheet.title(source)))
        if source == col or not found:
            continue
        is_own = found["of"] == title
        is_general = (not found["of"] or found["of"].startswith(("result", "measure"))) and (
            _VALUE_TITLE.fullmatch(title) or source == col + 1
        )
        if not (is_own or is_general):
            continue
        texts = sheet.distinct(source)[0]
        # A `unit` may also be a stretch of habitat, and `units` a count of them.
        if any(map(known_unit, texts)) or (heading != "unit" and not any(map(is_value, texts))):
            candidates.append((not is_own, source))
    return min(candidates)[1] if candidates else None
