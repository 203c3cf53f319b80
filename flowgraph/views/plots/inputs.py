"""Plots of the data that a run was given: its inputs and its tables."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from flowgraph.data.results.result_array import ResultArray
from flowgraph.language.statements import own_name
from flowgraph.model.checked_model import Series, Table
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.resampling import record_timeline
from flowgraph.views.plots import marks
from flowgraph.views.plots.names import Names, with_unit
from flowgraph.views.plots.outputs import array_panels
from flowgraph.views.plots.panels import Panel
from flowgraph.views.plots.scales import value_axis
from flowgraph.views.plots.style import COLOURS
from flowgraph.views.typography import in_words, label_in_words

_MOST_CURVES = 60
_MOST_NAMED = 2 * len(COLOURS)  # Each colour serves one solid and one dashed curve.


def input_array(binding: Binding, series: Series) -> ResultArray | None:
    """An input's values as the run reads them on each step, or None if it has no bound values.

    An input that is resampled by year is given over its whole record instead.
    """
    model, timeline = binding.model, binding.timeline
    values = _bound_array(binding, "series", series.name)
    if values is None:
        return None
    if model.resampling and series.source_year:
        first, last = (_constant(binding, name) for name in model.resampling[:2])
        timeline = record_timeline(model, first, last)
    dimensions = {name: model.dimensions[name] for name in series.dims}
    values = values.reshape(len(timeline), *map(len, dimensions.values()), 1).copy()
    needed = None if series.source_year else _bound_array(binding, "needed", series.name)
    if needed is not None:
        values[needed == 0] = np.nan
    steps = slice(timeline.start, timeline.stop)
    if timeline.step == "year":
        name, times = "year", timeline.years[steps]
    else:
        name, times = "time", (timeline.dates if timeline.is_calendar else timeline.edges)[steps]
    unit = "" if series.labels_of else str(series.unit)
    return ResultArray(
        own_name(series.name), values[steps], times, name, dimensions, np.ones(1), unit
    )


def input_panels(binding: Binding) -> list[Panel]:
    """The panels of each input that the run uses."""
    model, panels = binding.model, []
    time_unit = model.parsed.time.unit
    for series in (item for item in model.variables.values() if isinstance(item, Series)):
        array = input_array(binding, series) if series.name in binding.placement.live else None
        if array is None or np.isnan(array.values).all():
            continue
        for panel in array_panels(
            array, Names(model.parsed.called), time_unit.text if time_unit else ""
        ):
            if series.labels_of and not series.dims and len(array.values) > 1:
                labels = model.dimensions[series.labels_of]
                panel = replace(panel, draw=partial(_draw_labels, panel, series.labels_of, labels))
            if not series.dims:
                panel = replace(panel, height=min(panel.height, 1.5))
            panels.append(_noting_synthetic(panel, array.name, binding))
    return panels


def table_panels(binding: Binding) -> list[Panel]:
    """A panel of curves for each lookup table that the run uses and that has a single axis."""
    panels = []
    for name, table in binding.model.tables.items():
        is_curve = len(table.axis_units) == 1 and not table.labels_of
        count = binding.model.cells(table.dims)
        if name in binding.placement.live and is_curve and count <= _MOST_CURVES:
            title = Names(binding.model.parsed.called).of(name)
            if table.dims:
                title += f" by {in_words(', '.join(table.dims))}"
            width = 1 if 1 < count <= _MOST_NAMED else 0.5
            height = max(1.9, 0.8 + 0.17 * count) if width == 1 else 1.9
            panel = Panel(title, partial(_draw_curves, binding, table), height, width)
            panels.append(_noting_synthetic(panel, name, binding))
    return sorted(panels, key=lambda panel: panel.width)


def _bound_array(binding: Binding, *key: str) -> np.ndarray | None:
    array = binding.backend.program.arrays.get(key)
    return binding.memory.get(array) if array else None


def _constant(binding: Binding, name: str) -> float:
    arrays = binding.backend.program.arrays
    return float(binding.memory[arrays.get(("constant", name)) or arrays["param", name]][0])


def _noting_synthetic(panel: Panel, name: str, binding: Binding) -> Panel:
    if name in binding.sources.synthetic:
        return replace(panel, title=f"{panel.title} (synthetic)")
    return panel


def _draw_labels(panel: Panel, dimension: str, labels: tuple[str, ...], axes: Axes) -> None:
    """Draws an input whose values are labels as a step plot, with the labels on the y axis."""
    panel.draw(axes)
    axes.set_yscale("linear")
    axes.lines[0].set_drawstyle("steps-post")
    marks.label_axis(axes.yaxis, [in_words(label) for label in labels])
    axes.set(ylabel=in_words(dimension), ylim=(-0.5, len(labels) - 0.5))


def _draw_curves(binding: Binding, table: Table, axes: Axes) -> None:
    arrays, name, between = binding.sources.table(table), table.name, table.statement.between
    dimensions = binding.model.dimensions
    cells = product(
        *([label_in_words(key, text) for text in dimensions[key]] for key in table.dims)
    )
    labels = [", ".join(cell) for cell in cells]
    is_named = len(labels) <= _MOST_NAMED
    curves = zip(
        arrays["table_axis", name, 0],
        arrays["table_values", name],
        arrays["table_count", name, 0],
        strict=True,
    )
    for index, (points, values, count) in enumerate(curves):
        axes.plot(
            points[:count],
            values[:count],
            color=None if is_named else COLOURS[0],
            lw=0 if between == "stop" else 1.2 if is_named else 0.6,
            marker="o" if between == "stop" or (is_named and count <= 30) else "",
            ls="--" if is_named and index >= len(COLOURS) else "-",
            ms=2.5,
            drawstyle="steps-post" if between == "steps" else "default",
        )
    value_axis(axes.yaxis, str(table.unit))
    value_axis(axes.xaxis, "", most_ticks=4)
    axis = in_words(table.statement.axes[0][0].text)
    axes.set_xlabel(with_unit(axis, str(table.axis_units[0])))
    if axis.endswith("year"):
        axes.xaxis.set_major_formatter("{x:g}")
    if is_named and table.dims:
        marks.draw_key(axes, list(zip(axes.lines, labels, strict=True)))
