"""The chance of having fallen below a threshold, as tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from flowgraph.runtime.runner import RiskCurve
from flowgraph.views.summaries.tables import TextTable, figure

if TYPE_CHECKING:
    import pandas

_MOST_TIMES = 10
_MOST_ROWS = 40


def risk_title(curve: RiskCurve) -> str:
    subject = f"{curve.output}, {curve.label}" if curve.label else curve.output
    return f"{subject} below {figure(curve.threshold)} {curve.unit}".strip()


def chance_text(chance: float) -> str:
    """A chance as a percentage, with the digits that a small one needs."""
    digits = (
        1 if chance in (0, 1) else max(1, 1 - math.floor(math.log10(100 * min(chance, 1 - chance))))
    )
    return f"{chance:.{digits}%}"


def risk_tables(curves: Sequence[RiskCurve]) -> Iterator[tuple[str, TextTable]]:
    """A table of the curves at a few times each, or nothing if there are none."""
    rows: list[list[str]] = []
    for curve in curves:
        count = len(curve.chance)
        stride = math.ceil((count - 1) / max(1, min(_MOST_TIMES, _MOST_ROWS // len(curves)))) or 1
        for at in range(count - 1, 0 if count > _MOST_TIMES else -1, -stride)[::-1]:
            when = "" if curve.times is None else f"{curve.time_name} {curve.times[at]:g}"
            has_band = curve.low[at] < curve.high[at]
            band = (
                f"{chance_text(curve.low[at])} to {chance_text(curve.high[at])}" if has_band else ""
            )
            title = risk_title(curve) if at < stride + (count > _MOST_TIMES) else ""
            rows.append([title, when.removeprefix("year "), chance_text(curve.chance[at]), band])
    if rows:
        header = ["", "by", "chance", "90% confidence"]
        yield "Chance of having fallen below a threshold", TextTable(header, rows, "<<>>")


def risk_frame(curves: Sequence[RiskCurve]) -> pandas.DataFrame:
    import pandas

    parts = [
        pandas.DataFrame(
            {"output": curve.output, "label": curve.label, "threshold": curve.threshold}
            | {"time": np.nan if curve.times is None else curve.times}
            | {"chance": curve.chance, "low": curve.low, "high": curve.high, "unit": curve.unit}
        )
        for curve in curves
    ]
    columns = ["output", "label", "threshold", "time", "chance", "low", "high", "unit"]
    return pandas.concat(parts, ignore_index=True) if parts else pandas.DataFrame(columns=columns)
