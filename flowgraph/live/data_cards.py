"""What each input, table and `observe` reads, with a chart of it and any question that it raises."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph.checks.pipeline import live_names
from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.series.value_columns import holds_words, spare_columns
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import FlowgraphError
from flowgraph.language import statements as st
from flowgraph.live.answers import clauses_for, diagnostic_json, in_page_words
from flowgraph.live.charts import MOST_CELLS, array_chart
from flowgraph.live.folder import Folder
from flowgraph.model.checked_model import CheckedModel, Observation, Series, Table
from flowgraph.model.unit_sizes import unit_names
from flowgraph.model.units import Unit
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.observed import ObservedData
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.sources import Sources
from flowgraph.views.report.markup import prose
from flowgraph.views.typography import unit_symbols

Reader = Series | Table | Observation
_OF_THE_RUN = ("data-too-short", "data-gap")  # Only the run knows which steps it needs.


def cards_json(runner: Runner, options: RunOptions, folder: Folder) -> list[dict[str, Any]]:
    model, overrides = runner.prepare(options)
    live, front = live_names(model), model.parsed.dashboard
    timeline = model.timing.timeline(*options.span(model.timing), margin=1)
    sources = Sources(model, overrides.sources, options.fill_gaps, runner.long_sheets)
    cards = []
    for name, item in model.parsed.definitions.items():
        is_used = name in live or name in overrides.sources or isinstance(item, st.Observe)
        if not (isinstance(item, st.Input | st.Table | st.Observe) and is_used):
            continue
        reader = model.observations.get(name) or model.tables.get(name) or model.variables[name]
        card = {"name": item.own_name, "kind": item.keyword, "unit": unit_symbols(str(reader.unit))}
        card["called"] = item.called
        card["state"] = "computed" if getattr(item, "default", None) else "none"
        if name in overrides.values:
            card["state"] = "held"
        elif isinstance(reader, Reader) and (item.data.is_given or name in overrides.sources):
            own = replace(sources, notes=[], synthetic=[], _assumed_units={})
            card |= _read(reader, own, timeline, folder)
        cards.append(card)
    kinds = ("input", "observe", "table")
    return sorted(
        cards, key=lambda own: ([*front, own["name"]].index(own["name"]), kinds.index(own["kind"]))
    )


def _read(reader: Reader, sources: Sources, timeline: Timeline, folder: Folder) -> dict[str, Any]:
    name, card = st.own_name(reader.name), dict[str, Any](state="read")
    try:
        sheet = sources.source_of(reader).sheet
        card["file"] = Path(sheet.name).name if sheet.is_file else ""
        numeric = (col for col in spare_columns(sheet, []) if not holds_words(sheet, col))
        card["columns"] = [(sheet.title(col), f"column {sheet.spelt(col)}") for col in numeric]
        card["units"] = [
            own for own in unit_names() if Unit.named(own).conversion(reader.unit)
        ] or ["1"]
        card["chart"] = _chart(reader, sources, timeline)
    except FlowgraphError as error:
        first = error.diagnostics[0]
        answers = clauses_for(first)
        if "dates from YEAR" in first.hint and timeline.is_calendar:
            year = timeline.years[timeline.start]
            answers += [f"dates from {year + offset}" for offset in (-1, 0, 1)]
        card["error"] = diagnostic_json(first, folder) | {"answers": answers}
    notes = dict.fromkeys(note.removeprefix(f"{name}: ") for note in sources.notes)
    return card | {
        "synthetic": bool(sources.synthetic),
        "column": sources.used.get(name, {}).get("column", ""),
        "read_as": "" if "error" in card else "; ".join(sources.read_as.get(name, ())),
        "notes": [prose(in_page_words(note)) for note in notes],
    }


def _chart(reader: Reader, sources: Sources, timeline: Timeline) -> dict[str, Any] | None:
    if isinstance(reader, Table):
        return _curves(reader, sources.table(reader), sources.model)
    if isinstance(reader, Observation):
        data = ObservedData(reader, timeline, sources)
        values, timeline = data.values, data.timeline
    else:
        values = _series(reader, sources, timeline)[timeline.start : timeline.stop]
    steps = slice(timeline.start, timeline.start + len(values))
    axis = "year" if timeline.step == "year" else "time"
    times = (
        timeline.years
        if axis == "year"
        else timeline.dates
        if timeline.is_calendar
        else timeline.edges
    )
    dimensions = {name: sources.model.dimensions[name] for name in reader.dims}
    values = values.reshape(len(values), *map(len, dimensions.values()), 1)
    name = st.own_name(reader.name)
    return array_chart(
        ResultArray(name, values, times[steps], axis, dimensions, np.ones(1), str(reader.unit))
    )


def _series(series: Series, sources: Sources, timeline: Timeline) -> np.ndarray:
    needed = np.zeros(len(timeline), bool)
    needed[timeline.start : timeline.stop] = not (series.source_year or series.replayed_year)
    try:
        return sources.series(series, timeline, needed)
    except FlowgraphError as error:
        if error.diagnostics[0].code not in _OF_THE_RUN:
            raise
    values = sources.series(series, timeline, needed & False)
    with suppress(FlowgraphError):  # For the notes on what there is
        sources.series(series, timeline, needed & ~np.isnan(values).any(axis=1))
    return values


def _curves(table: Table, arrays: dict[Any, Any], model: CheckedModel) -> dict[str, Any] | None:
    if len(table.axis_units) > 1:
        return None
    name, labels = table.name, product(*(model.dimensions[own] for own in table.dims))
    curves = zip(
        labels,
        arrays["table_axis", name, 0][:MOST_CELLS],
        arrays["table_values", name],
        arrays["table_count", name, 0],
        strict=False,
    )
    lines = [
        {
            "label": ", ".join(label),
            "times": points[:count].tolist(),
            "middle": values[:count].tolist(),
        }
        for label, points, values, count in curves
        if np.isfinite(values[:count]).all() and count
    ]
    axis = table.statement.axes[0][0].text
    return {"name": name, "unit": unit_symbols(str(table.unit)), "axis": axis, "lines": lines}
