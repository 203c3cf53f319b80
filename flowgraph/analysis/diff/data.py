"""The data behind an input, a table or an observation, whatever file and column they are in."""

from __future__ import annotations

from typing import Any

import numpy as np

from flowgraph.data.tables.cell_values import as_number
from flowgraph.diagnostics import FlowgraphError
from flowgraph.model.checked_model import CheckedModel, Observation, Series, Table
from flowgraph.model.terms import Term
from flowgraph.runtime.setup.sources import Sources

UNREAD = "unread data"
_TIME_WORDS = ("date", "time", "year", "month", "week", "day")


def data_of(owner: Series | Table | Observation, model: CheckedModel) -> dict[str, Any]:
    """A statement's data and the rules for reading them, in a form that can be compared.

    If the data cannot be read, what the statement says of them is given under the key UNREAD.
    """
    data = owner.statement.data
    found: dict[str, Any] = {}
    if isinstance(owner, Series):
        rules = owner.statement
        period = rules.clock and rules.clock.period
        found["rules"] = (
            *(period, owner.fill, rules.repeated, rules.missing, rules.summed, rules.interpolated),
            owner.source_year,
            rules.may_be_incomplete,
            rules.for_whole_years,
            owner.replayed_year and _written_out(owner.replayed_year),
        )
    elif isinstance(owner, Observation):
        found["rules"] = (owner.statement.repeated,)
    if not data.is_given:
        return found
    sources = Sources(model, {}, None)
    try:
        is_table = isinstance(owner, Table)
        content = _grid(owner, sources) if is_table else _rows(owner, sources)  # type: ignore[arg-type]
    except FlowgraphError:
        words = [data.file, data.column, data.column_unit, *sum(data.filters, ())]
        written = [word and word.text for word in words], [row.text.split() for row in data.rows]
        return {**found, UNREAD: written}
    return {**found, "data": content}


def _grid(table: Table, sources: Sources) -> Any:
    """A lookup table's units of the axes, and its arrays as bytes."""
    arrays = sources.table(table)
    units = tuple(map(str, table.axis_units))
    return units, [np.asarray(values, float).tobytes() for values in arrays.values()]


def _rows(owner: Series | Observation, sources: Sources) -> Any:
    """A canonical form of a series: its rows sorted, without the value columns of other inputs."""
    source = sources.source_of(owner)
    sheet, name = source.sheet, owner.statement.own_name.rpartition(".")[2]
    chosen = sheet.find(source.column or name)
    if source.column and chosen is None:
        sheet.require(source.column, None)
    filters = {sheet.find(column.text) for column, _ in owner.statement.data.filters}
    labels = {label.casefold() for dim in owner.dims for label in _titles(dim, sources)}
    columns = []
    for col in range(len(sheet.header)):
        title, texts = sheet.title(col).casefold(), sheet.texts(col)
        is_key = title in labels or any(word in title.split("_") for word in _TIME_WORDS)
        is_first = col == min({*range(len(sheet.header))} - filters, default=0)
        if col not in filters and (
            chosen in (None, col) or is_key or is_first or _are_dates(texts)
        ):
            heading = (title in labels and title, source.unit if col == chosen else None)
            columns.append(((col == chosen, *heading, sheet.unit(col)), list(map(_plain, texts))))
    columns.sort(key=lambda column: column[0][0])
    rows = sorted(zip(*(texts for _, texts in columns), strict=True))
    headings = [heading[1:] for heading, _ in columns]
    dialect = owner.statement.data.dialect  # It decides what the same text stands for.
    return str(owner.unit), dialect, headings, "\n".join(map("\t".join, rows))


def _titles(dimension: str, sources: Sources) -> tuple[str, ...]:
    return (dimension, *sources.model.dimensions[dimension])


def _are_dates(texts: list[str]) -> bool:
    return bool(texts) and texts[0][:1].isdigit() and as_number(texts[0]) is None


def _plain(text: str) -> str:
    """A cell's text with any number in one spelling, so that 1.50 equals 1.5."""
    number = as_number(text)
    return text if number is None else repr(number)


def _written_out(term: Term) -> Any:
    own = {key: value for key, value in vars(term).items() if key in ("name", "details", "value")}
    return own, [_written_out(arg) for arg in term.args]
