"""Choosing a sheet's rows by the label in a column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from flowgraph.data.tables.blank_labels import carried_down, heads_its_rows
from flowgraph.data.tables.cell_values import match_labels
from flowgraph.data.tables.sheet import Sheet
from flowgraph.diagnostics import Place, fail, listing, suggest


def rows_where(sheet: Sheet, column: str, value: str, place: Place | None) -> Sheet:
    """The rows that have `value` in `column`."""
    col = sheet.require(column, place)
    if heads_its_rows(sheet, col):
        sheet = carried_down(sheet, col)
    present, of_row = sheet.distinct(col)
    matches = match_labels([value.strip()], present)
    rows = np.flatnonzero(np.array([text in matches for text in present])[of_row])
    if not len(rows):
        message = f"No row of {sheet.shown} has `{value}` in column `{sheet.title(col)}`."
        hint = f"{suggest(value, present)} The column has {listing(present)}."
        hint += sheet.encoding_hint(present)
        fail("missing-label", message, place, hint.strip())
    return replace(
        sheet.take(rows) if len(rows) < len(sheet) else sheet, filtered=sheet.filtered | {col}
    )
