"""Picks the plots that suit an array's shape."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import islice, product

import numpy as np
from matplotlib.axes import Axes

from flowgraph.data.results.result_array import ResultArray
from flowgraph.diagnostics import counted
from flowgraph.views.plots import marks
from flowgraph.views.plots.names import Names, with_unit
from flowgraph.views.plots.panels import Panel
from flowgraph.views.summaries.tables import figure
from flowgraph.views.typography import in_words, label_in_words, unit_symbols

_MOST_LINES = 4
_MOST_OBSERVED_LABELS = 8
_MOST_ROWS = 500


def array_panels(
    array: ResultArray, names: Names, time_unit: str = "", observed: np.ndarray | None = None
) -> list[Panel]:
    """The panels that show one result array.

    `observed` has the shape of the array's values without their last axis, the replicates.
    """
    name = names.of(array.name)
    if np.isnan(array.values).all():
        return [_number_panel(name, "no value in this run")]
    if observed is not None and np.isnan(observed).all():
        observed = None
    if len(array.values) == 1:
        return [_single_time_panel(array, name, observed)]
    times = _times(array, time_unit)
    labels, sample = _cell_labels(array.dimensions), _by_cell(array.values)
    seen = None if observed is None else observed.reshape(len(observed), -1)
    series = partial(marks.draw_series, times=times, unit=array.unit)
    if not array.dimensions:
        panel = Panel(name, partial(series, sample=sample, observed=_observed_cell(seen, 0)))
        if not marks.varies(sample[-1]):
            return [panel]
        last = math.nan if seen is None else seen[-1, 0]
        final = partial(
            marks.draw_distribution,
            sample=sample[-1, 0],
            unit=array.unit,
            observed=last,
            most_ticks=2,
        )
        return [
            replace(panel, width=0.72),
            Panel(_last_time_text(array).capitalize(), final, width=0.28),
        ]
    title = _with_dimensions(name, array)
    filled = np.flatnonzero(~np.isnan(sample).all(axis=(0, 2)))
    if len(filled) <= _MOST_LINES and len(labels) < _MOST_ROWS:
        if empty := len(labels) - len(filled):
            title += f" (no value for {counted(empty, 'other')})"
        shown = [labels[cell] for cell in filled]
        panels = [Panel(title, partial(series, sample=sample[:, filled], labels=shown))]
    else:
        panels = [_heat_map(title, times, labels, sample, array.unit)]
    with_data = [] if seen is None else np.flatnonzero(~np.isnan(seen).all(axis=0)).tolist()
    for cell in (cell for cell in with_data[:_MOST_OBSERVED_LABELS] if cell < len(labels)):
        draw = partial(series, sample=sample[:, [cell]], observed=_observed_cell(seen, cell))
        panels.append(Panel(f"{name}: {labels[cell]}", draw, height=1.8))
    return panels


def _single_time_panel(array: ResultArray, name: str, observed: np.ndarray | None) -> Panel:
    """The panel for an array that has a single time, or no time axis."""
    title = ", ".join(filter(None, (_with_dimensions(name, array), _last_time_text(array))))
    labels, sample = _cell_labels(array.dimensions), _by_cell(array.values)[0]
    seen = None if observed is None else observed.ravel()[: len(labels)]
    if not array.dimensions and marks.varies(sample):
        last = math.nan if seen is None else seen[0]
        draw = partial(marks.draw_distribution, sample=sample[0], unit=array.unit, observed=last)
        return Panel(title, draw, height=1.9, width=0.5)
    if not array.dimensions and seen is None:
        return _number_panel(title, f"{figure(np.nanmax(sample))} {unit_symbols(array.unit)}")
    is_few = len(labels) <= (marks.MOST_LABELS if seen is not None else 12)
    if len(array.dimensions) < 2 or is_few:
        draw = partial(
            marks.draw_intervals, labels=labels, sample=sample, unit=array.unit, observed=seen
        )
        return Panel(title + _truncation_note(array), draw, height=_height(len(labels)))
    order = list(array.dimensions)
    longest = max(order, key=lambda own: len(array.dimensions[own]))
    rows = _cell_labels({own: array.dimensions[own] for own in order if own != longest})
    sample = _by_cell(np.moveaxis(array.values[0], order.index(longest), 0))
    columns = [in_words(label) for label in array.dimensions[longest]]
    panel = _heat_map(title, columns, rows, sample, array.unit)

    def draw_with_name(axes: Axes) -> None:
        panel.draw(axes)
        axes.set_xlabel(in_words(longest))

    return replace(panel, draw=draw_with_name, height=panel.height + 0.3)


def _heat_map(
    title: str, across: marks.Times | list[str], rows: list[str], sample: np.ndarray, unit: str
) -> Panel:
    def draw(axes: Axes) -> None:
        marks.draw_heat_map(axes, across, rows, marks.quantiles(sample)[2], unit)

    remarks = []
    if marks.varies(sample):
        remarks.append("median")
    if np.isnan(sample).all(axis=-1).any():
        remarks.append("grey: no value")
    if len(rows) == _MOST_ROWS:
        remarks.append(f"the first {_MOST_ROWS} rows")
    if remarks:
        title += f" ({'; '.join(remarks)})"
    return Panel(title, draw, height=max(_height(len(rows)), 1.9))


def _number_panel(title: str, text: str) -> Panel:
    return Panel(
        title, partial(marks.draw_number, text=text), height=0.7, width=0.5, is_number=True
    )


def _height(rows: int) -> float:
    return 0.85 + 0.135 * min(rows, marks.MOST_LABELS)


def _truncation_note(array: ResultArray) -> str:
    return f" (the first {_MOST_ROWS})" if math.prod(array.values.shape[1:-1]) > _MOST_ROWS else ""


def _cell_labels(dimensions: dict[str, tuple[str, ...]]) -> list[str]:
    named = ([label_in_words(name, text) for text in texts] for name, texts in dimensions.items())
    return [", ".join(cell) for cell in islice(product(*named), _MOST_ROWS)]


def _by_cell(values: np.ndarray) -> np.ndarray:
    """The values reshaped to `(times, cells, replicates)`, keeping the first _MOST_ROWS cells."""
    return values.reshape(len(values), -1, values.shape[-1])[:, :_MOST_ROWS]


def _observed_cell(observed: np.ndarray | None, index: int) -> np.ndarray | None:
    return None if observed is None else observed[:, index]


def _with_dimensions(name: str, array: ResultArray) -> str:
    """A title that names the array's dimensions, unless its name already does."""
    if not array.dimensions:
        return name
    *others, last = map(in_words, array.dimensions)
    listed = f"{', '.join(others)} and {last}" if others else last
    if " by " in name:
        return name if name.lower().endswith(f" by {listed.lower()}") else f"{name} ({listed})"
    return f"{name} by {listed}"


def _times(array: ResultArray, unit: str) -> marks.Times:
    assert array.times is not None
    if array.times.dtype.kind == "M":
        return marks.Times(array.times, "date")
    if array.time_name == "time":
        return marks.Times(array.times, with_unit("time", unit))
    return marks.Times(array.times, in_words(array.time_name))


def _last_time_text(array: ResultArray) -> str:
    """The array's last time as a phrase, such as `in 2020`."""
    if array.times is None:
        return ""
    last = array.times[-1]
    if array.times.dtype.kind == "M":
        return f"on {last}"
    return {"time": f"at time {last:g}", "year": f"in {last}"}.get(array.time_name, f"brood {last}")
