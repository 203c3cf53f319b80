"""A run's results as the few numbers that the browser needs to draw them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice, product
from typing import Any

import numpy as np

from flowgraph.data.results.result_array import ResultArray
from flowgraph.diagnostics import counted, listing
from flowgraph.live.answers import in_page_words
from flowgraph.runtime.runner import KNOWN_FAULT, Outcome
from flowgraph.runtime.setup.observed import Observed
from flowgraph.views.plots.marks import quantiles, varies
from flowgraph.views.report.markup import bullets, join, prose, tag, text_table
from flowgraph.views.summaries.run import notes_of, subtitle_lines, summary_tables
from flowgraph.views.typography import in_words, label_in_words, unit_symbols

MOST_CHARTS = 48
MOST_CELLS = 40
MOST_POINTS = 1000
_MOST_BANDS = 8
_BINS = 20


def results_json(outcome: Outcome, front: Sequence[str]) -> dict[str, Any]:
    """A run's subtitle, charts, summary tables and notes, as the page receives them."""
    names = list(
        dict.fromkeys([*(name for name in front if name in outcome.arrays), *outcome.arrays])
    )
    notes = [in_page_words(note) for note in notes_of(outcome)]
    faults = [note.removeprefix(KNOWN_FAULT) for note in notes if note.startswith(KNOWN_FAULT)]
    if len(names) > MOST_CHARTS:
        notes.insert(0, f"the first {MOST_CHARTS} of {len(names)} outputs are drawn")
    tables = (
        [tag("h3", prose(heading)) if heading else None, text_table(table)]
        for heading, table in summary_tables(outcome)
    )
    return {
        "subtitle": subtitle_lines(outcome)[0],
        "synthetic": bool(outcome.synthetic),
        "stand_ins": prose(listing(dict.fromkeys(outcome.synthetic), most=6)),
        "faults": [prose(text) for text in faults],
        "charts": [chart_json(outcome, name) for name in names[:MOST_CHARTS]],
        "tables": join(tables),
        "notes": bullets(notes),
    }


def chart_json(outcome: Outcome, name: str) -> dict[str, Any]:
    return array_chart(outcome.arrays[name], outcome.observed.get(name), outcome.time_unit) | {
        "name": name,
        "called": outcome.called.get(name),
    }


def array_chart(
    array: ResultArray, observed: Observed | None = None, time_unit: str = ""
) -> dict[str, Any]:
    """The data for one chart.

    Each of its `lines` is one label's median at each time, with the middle 90% if it varies.
    """
    chart: dict[str, Any] = {"name": array.name, "unit": unit_symbols(array.unit), "lines": []}
    if np.isnan(array.values).all():
        return chart
    named = ([label_in_words(axis, x) for x in texts] for axis, texts in array.dimensions.items())
    labels = [", ".join(cell) for cell in islice(product(*named), MOST_CELLS)]
    whole = array.values.reshape(len(array.values), -1, array.values.shape[-1])
    sample = whole[:, :MOST_CELLS]
    low, _, middle, _, high = quantiles(sample)
    has_bands = varies(sample) and (len(sample) == 1 or len(labels) <= _MOST_BANDS)
    times = np.zeros(1) if array.times is None else array.times
    is_dates = times.dtype.kind == "M"
    times = (times.astype("datetime64[D]") if is_dates else times).astype(float)
    for cell, label in enumerate(labels):
        steps = turning_points(middle[:, cell])
        line = {"label": label, "times": times[steps].tolist()}
        line["middle"] = _numbers(middle[steps, cell])
        if has_bands:
            line |= {"low": _numbers(low[steps, cell]), "high": _numbers(high[steps, cell])}
        if observed:
            seen = observed.values.reshape(len(times), -1)[:, cell]
            line["observed"] = np.column_stack([times, seen])[np.isfinite(seen)].tolist()
        chart["lines"].append(line)
    if has_bands and sample.shape[:2] == (1, 1):
        counts, edges = np.histogram(sample[np.isfinite(sample)], _BINS)
        chart["histogram"] = {"counts": counts.tolist(), "edges": edges.tolist()}
    if array.times is not None:
        unit = f" ({unit_symbols(time_unit)})" if time_unit else ""
        chart["axis"] = "date" if is_dates else in_words(array.time_name) + unit
    if whole.shape[1] > MOST_CELLS:
        chart["remark"] = f"the first {MOST_CELLS} of {counted(whole.shape[1], 'label')}"
    return chart


def turning_points(values: np.ndarray) -> np.ndarray:
    """The indices to draw of a series, by min-max downsampling if it has over MOST_POINTS.

    They are its two ends, and the minimum and maximum of each bucket of consecutive steps.
    """
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    size = math.ceil(2 * len(values) / MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    starts = size * np.arange(len(stretches))
    least = starts + np.nan_to_num(stretches, nan=np.inf).argmin(axis=1)
    most = starts + np.nan_to_num(stretches, nan=-np.inf).argmax(axis=1)
    return np.unique([0, *least, *most, len(values) - 1])


def _numbers(values: np.ndarray) -> list[float | None]:
    """The values as a list for JSON, with None in place of NaN and infinity."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
