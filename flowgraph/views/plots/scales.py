"""Numeric axes: when they are logarithmic, and their ticks and labels."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axis import Axis

from flowgraph.views.typography import unit_symbols

_FLAT = 1 / 20  # Below this part of a linear axis, a line cannot be told from zero.
_ROUNDING = 1e-12
_MOST_DECADES, _MOST_DECADES_OF_COLOUR = 6, 4
_LINEAR_DECADES = 0.6  # The room between 0 and the first power of ten


def calls_for_log(unit: str, lines: np.ndarray, *others: Any) -> bool:
    """Whether a linear axis would press most of some line against zero.

    `lines` has shape `(points, lines)`, and `others` are whatever else the axis must hold.
    """
    every = _finite(lines, *others)
    lines = np.where(np.isfinite(lines), lines, 0)
    if not lines.any() or every.min() < 0:
        return False
    # Of a share, nearly none is as good as none, and a log axis would magnify the difference.
    if unit == "percent" or (not unit and every.max() <= 1):
        return False
    lines = np.where(lines > _ROUNDING * every.max(), lines, 0)
    flat, peaks = _FLAT * every.max(), lines.max(axis=0)
    if (peaks[peaks > 0] < flat / 2).any():
        return True
    # An outbreak or a season rises from nothing and returns to it, and its tails are of no interest.
    is_pulse = (np.maximum(lines[0], lines[-1]) < _FLAT * peaks).all()
    if is_pulse and every.max() < 3 * peaks.max():
        return False
    return any(np.mean(line[line > 0] < flat) >= 0.5 for line in lines.T if line.any())


def make_log(axis: Axis, *values: Any) -> None:
    """Makes an axis logarithmic. To hold zeros or a long tail, it turns linear near zero."""
    axes, every = axis.axes, _finite(*values)
    is_x = axis is axes.xaxis
    set_scale: Any = axes.set_xscale if is_x else axes.set_yscale
    if floor := _linear_below(every, _MOST_DECADES):
        set_scale("symlog", linthresh=floor, linscale=_LINEAR_DECADES)
        (axes.set_xlim if is_x else axes.set_ylim)(-0.15 * floor, 1.6 * every.max())
    else:
        set_scale("log")


def log_colours(values: np.ndarray) -> colors.Normalize:
    """The counterpart of `make_log` for a heat map."""
    every = _finite(values)
    if floor := _linear_below(every, _MOST_DECADES_OF_COLOUR):
        return colors.SymLogNorm(floor, _LINEAR_DECADES, vmin=0, vmax=every.max())
    return colors.LogNorm(every.min(), every.max())


def value_axis(axis: Axis, unit: str, most_ticks: int = 5, what: str = "") -> None:
    """Gives an axis round ticks, and a label of `what` it shows, its unit and any log scale."""
    scale, transform = axis.get_scale(), axis.get_transform()
    floor = getattr(transform, "linthresh", 0)
    remarks = [unit_symbols(unit), "" if scale == "linear" else "log scale"]
    label = ", ".join(filter(None, remarks))
    if floor:
        label += f" above {tick_text(floor)}"
    label = f"{what} ({label})" if what and label else what or label
    if floor and (axis is axis.axes.yaxis or most_ticks < 4):
        label = label.replace(", log", ",\nlog").replace(" (log", "\n(log")
    axis.set_label_text(label)
    if scale == "linear":
        axis.set_major_locator(_round_ticks(most_ticks))
        axis.set_major_formatter(
            lambda value, _: tick_text(value, max(map(abs, axis.get_view_interval())))
        )
    else:
        axis.set_major_locator(_Decades(most_ticks, floor))
        axis.set_major_formatter(lambda value, _: tick_text(value))
        axis.set_minor_locator(ticker.NullLocator())


def year_axis(axis: Axis, most_ticks: Any = "auto") -> None:
    axis.set_major_locator(
        ticker.MaxNLocator(most_ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    axis.set_major_formatter(ticker.FormatStrFormatter("%d"))


def tick_text(value: float, largest: float | None = None) -> str:
    """A number on an axis. It is in millions if the axis's `largest` is."""
    if value and 1e6 <= (abs(value) if largest is None else largest) < 1e11:
        return f"{value / 1e6:,.8g} M".replace("-", "−")
    return f"{value + 0:,.8g}".replace("-", "−")


def short_number(value: float) -> str:
    """A number to three significant digits."""
    return tick_text(float(f"{value:.3g}"))


class _Decades(ticker.Locator):
    """Round ticks for a log axis, with one at 0 if it is linear below `floor`."""

    def __init__(self, most: int, floor: float) -> None:
        self.most, self.floor = most, floor

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        low = max(low, self.floor, 1e-300)
        high = max(high, low)
        if not self.floor and high < 6 * low:
            return [own for own in _round_ticks(self.most).tick_values(low, high) if own > 0]
        powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
        room = self.most + (not self.floor)
        for multiples in ((1,),) if self.floor else ((1, 2, 5), (1, 3), (1,)):
            ticks = np.outer(powers, multiples).ravel()
            ticks = ticks[(ticks >= low * 0.999) & (ticks <= high)]
            if len(ticks) <= room:
                break
        stride = math.ceil(len(ticks) / room) or 1
        # Counting down from the top keeps the last tick clear of the one at 0.
        ticks = ticks[::-1][::stride][::-1]
        if self.floor and stride > 1:
            ticks = ticks[ticks > self.floor * 1.001]
        return [0, *ticks] if self.floor else ticks


def _round_ticks(most: int) -> ticker.MaxNLocator:
    return ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], min_n_ticks=min(most, 3))


def _linear_below(values: np.ndarray, most_decades: int) -> float:
    """The power of ten below which a log axis must be linear, or 0 if it need not be."""
    lowest = values.max() / 10**most_decades
    if values.min() >= lowest:
        return 0
    least = values[values > 0].min()
    return 10.0 ** (
        math.floor(math.log10(least)) if least > lowest else math.ceil(math.log10(lowest))
    )


def _finite(*values: Any) -> np.ndarray:
    every = np.concatenate([np.ravel(own).astype(float) for own in values if own is not None])
    return np.asarray(every[np.isfinite(every)])
