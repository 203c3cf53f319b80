"""What a model says about how to read one of its inputs."""

from __future__ import annotations

import math
from collections.abc import Callable

from flowgraph.data.tables.unit_spellings import StatedUnit
from flowgraph.diagnostics import Place
from flowgraph.frozen import frozen


def _unconverted(unit: StatedUnit | None) -> tuple[float, float]:
    return 1.0, 0.0


def _unscaled(unit: StatedUnit | None) -> float:
    return 1.0


@frozen()
class SeriesRules:
    """The clauses of an input that say how its rows become one value for each step."""

    name: str
    place: Place | None = None
    column: str | None = None
    # The model named the column but the user chose the file, which need not have it.
    column_is_hint: bool = False
    # What one row covers: "day", "week", "month" or "year". None infers it from the times.
    period: str | None = None
    # `summed`: rows are totals, to be added up or spread, rather than levels.
    totals: bool = False
    # `interpolated`: rows coarser than the step are interpolated linearly rather than held.
    interpolate: bool = False
    # `repeated`: "sum" or "mean" of the rows of one time.
    repeated: str | None = None
    # `fill`: the longest gap to interpolate across, in days or units of plain time.
    fill: float = 0
    # `missing`: the value, in the model's unit, of a row that is still absent after filling.
    missing: float | None = None
    may_lack_labels: bool = False  # Labels without rows are `missing` throughout.
    # `range`, in the model's unit.
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    # Maps the unit in a header, if any, to the scale and offset that give the model's unit.
    convert: Callable[[StatedUnit | None], tuple[float, float]] = _unconverted
    # Maps the unit of a column of plain times to the scale that gives the model's unit of time.
    convert_time: Callable[[StatedUnit | None], float] = _unscaled
    # The cells are these categories, and the values are their indices.
    labels: tuple[str, ...] | None = None
    # The model has a fallback for the times before the first value and after the last.
    may_stop: bool = False
    is_given: bool = False  # Its file takes the place of the model's own.
    # The flags, such as `--choose gaps=typical`, that would give it such a fallback.
    fallback_flags: tuple[str, ...] = ()
    # The rows are observations, so a date stands for that day however the dates are spaced.
    is_observed: bool = False
