"""The kinds of plot, each drawn on one pair of axes. A sample's last axis is its replicates."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from flowgraph.views.plots.scales import (
    calls_for_log,
    log_colours,
    make_log,
    short_number,
    value_axis,
    year_axis,
)
from flowgraph.views.plots.style import COLOURS

MOST_LABELS = 48
_LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_MOST_POINTS = 1400
_LONGEST_LABEL = 56
_THINNEST = 0.02  # As a part of the axis; a thinner interval is hidden by its line or dot.
# This colour map darkens steadily, so it can still be read when printed in grey.
HEAT = colormaps["YlGnBu"].with_extremes(bad="#bbbbbb")
_OBSERVED: Any = {"color": "black", "ls": "none", "marker": "o", "ms": 3.5, "mec": "w", "mew": 0.4}


@dataclass(frozen=True, eq=False)
class Times:
    """The values along a time axis, and its label."""

    values: np.ndarray  # Dates, years or plain times
    label: str


def dated_times(values: np.ndarray, label: str) -> Times:
    """The times of a table's column. `label` names them, unless they are dates."""
    is_dates = values.dtype.kind in "MO"
    return Times(values.astype("datetime64[s]"), "date") if is_dates else Times(values, label)


def quantiles(sample: np.ndarray) -> np.ndarray:
    """The 5, 25, 50, 75 and 95% quantiles over the replicates, ignoring NaN, as shape `(5, ...)`."""
    # np.nanquantile is slow on a long series, because it loops over the steps.
    ordered = np.sort(sample, axis=-1)
    last = np.maximum(np.sum(~np.isnan(sample), axis=-1, keepdims=True) - 1, 0)
    position = last * _LEVELS
    below, above = (
        np.take_along_axis(ordered, whole(position).astype(int), axis=-1)
        for whole in (np.floor, np.ceil)
    )
    return np.moveaxis(below + (above - below) * (position % 1), -1, 0)


def varies(sample: np.ndarray) -> bool:
    """Whether replicates differ by more than rounding."""
    low, high = np.fmin.reduce(sample, axis=-1), np.fmax.reduce(sample, axis=-1)
    return bool(np.any(high - low > 1e-12 * np.abs(high)))


def draw_series(
    axes: Axes,
    times: Times,
    sample: np.ndarray,
    unit: str,
    labels: Sequence[str] = ("",),
    observed: np.ndarray | None = None,
) -> None:
    """Draws each label's median over time, with quantile bands if the replicates vary.

    `sample` has shape `(times, labels, replicates)`, and `observed` has shape `(times,)`.
    """
    keys: list[tuple[Any, str]] = []
    count, is_alone = len(times.values), len(labels) == 1
    levels = np.stack([quantiles(sample[:, index]) for index in range(len(labels))], axis=-1)
    if calls_for_log(unit, levels[2], levels, observed):
        make_log(axes.yaxis, levels, observed)
    shares = _visible_shares(axes.yaxis, levels, observed, (50, 90) if is_alone else (90,))
    for index, (label, colour) in enumerate(zip(labels, COLOURS, strict=False)):
        low, lower, median, upper, high = levels[..., index]
        if np.isnan(median).all():
            continue
        marked = _marker_mask(median) if count <= _MOST_POINTS else []
        (line,) = axes.plot(
            *_thinned_line(times.values, median),
            color=colour,
            lw=1.4 if count < 500 else 0.7,
            marker="o" if np.any(marked) else "",
            ms=3,
            markevery=marked,
        )
        keys += [(line, label or ("median" if varies(sample) else "model"))]
        for share in shares:
            bottom, top, alpha = (lower, upper, 0.3) if share == 50 else (low, high, 0.16)
            band = axes.fill_between(
                *_thinned_band(times.values, bottom, top), color=colour, alpha=alpha, lw=0
            )
            if is_alone:
                keys.append((band, f"{share}%"))
    if observed is not None and not np.isnan(observed).all():
        keys += [(axes.plot(times.values, observed, **_OBSERVED)[0], "observed")]
    if axes.get_yscale() == "linear" and 0 <= axes.dataLim.y0 < 0.4 * axes.dataLim.y1:
        axes.set_ylim(bottom=0)
    time_axis(axes, times)
    value_axis(axes.yaxis, unit)
    axes.grid(axis="y")
    if len(keys) > 1 or any(labels):
        draw_key(axes, keys, "median, 90%" if shares and not is_alone else "")


def _visible_shares(
    axis: Axis, levels: np.ndarray, observed: np.ndarray | None, shares: Sequence[int]
) -> list[int]:
    """Those of the 50% and 90% intervals that are somewhere wide enough to be seen on the axis."""
    every = np.append(levels, () if observed is None else observed)
    places = axis.get_transform().transform(every)
    span = np.fmax.reduce(places) - np.fmin.reduce(places)
    low, lower, _, upper, high = places[: levels.size].reshape(5, -1)
    widths = {50: np.fmax.reduce(upper - lower), 90: np.fmax.reduce(high - low)}
    least = max(_THINNEST * span, 1e-12 * np.fmax.reduce(np.abs(places)))
    return [share for share in shares if widths[share] > least]


def draw_distribution(
    axes: Axes, sample: np.ndarray, unit: str, observed: float = math.nan, most_ticks: int = 4
) -> None:
    """Draws a histogram of the replicates, with their median, 90% interval and any observation."""
    known = sample[np.isfinite(sample)]
    low, _, median, _, high = quantiles(known)
    headroom = 1.35 if math.isnan(observed) else 1.55  # For the key
    top = 1 / headroom
    bins: Any = int(np.clip(1.5 * math.sqrt(len(known)), 6, 40))
    if calls_for_log(unit, np.array([[median]]), known, observed):
        make_log(axes.xaxis, known, observed)
        scale = axes.xaxis.get_transform()
        ends = np.array([known.min(), known.max()])
        first, last = scale.transform(ends)
        bins = scale.inverted().transform(np.linspace(first, last, bins + 1))
        bins[[0, -1]] = ends  # Rounding must not leave out the extremes.
    band = axes.axvspan(low, high, ymax=top, color=COLOURS[0], alpha=0.12, lw=0)
    axes.hist(known, bins, color=COLOURS[0], alpha=0.75, edgecolor="white", lw=0.4)
    line = axes.axvline(median, ymax=top, color="#222222", lw=1.1)
    keys: list[tuple[Any, str]] = [(line, f"median {short_number(median)}")]
    if low < high:
        keys.append((band, "90%"))
    if not math.isnan(observed):
        line = axes.axvline(observed, ymax=top, color=COLOURS[1], lw=1.4, ls="--")
        keys.append((line, f"observed {short_number(observed)}"))
    axes.set_ylim(top=axes.get_ylim()[1] * headroom)
    axes.legend(
        *zip(*keys, strict=True),
        loc="upper right",
        handlelength=1,
        borderaxespad=0,
        borderpad=0,
        labelspacing=0.2,
    )
    value_axis(axes.xaxis, unit, most_ticks)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    axes.set_ylabel("replicates")


def draw_intervals(
    axes: Axes,
    labels: Sequence[str],
    sample: np.ndarray,
    unit: str,
    observed: np.ndarray | None = None,
) -> None:
    """Draws a row for each label: its median, with the middle 50% and 90% of the replicates.

    `sample` has shape `(labels, replicates)`.
    """
    low, lower, median, upper, high = levels = quantiles(sample)
    rows, colour = np.arange(len(labels)), COLOURS[0]
    if calls_for_log(unit, np.sort(median[~np.isnan(median)])[:, None], levels, observed):
        make_log(axes.xaxis, levels, observed)
    (dots,) = axes.plot(median, rows, "o", color=colour, ms=5, mec="white", mew=0.6, zorder=3)
    keys: list[tuple[Any, str]] = [(dots, "median" if varies(sample) else "model")]
    for share in _visible_shares(axes.xaxis, levels, observed, (50, 90)):
        left, right, width, alpha = (lower, upper, 4, 0.5) if share == 50 else (low, high, 1, 1)
        bars = axes.hlines(rows, left, right, color=colour, lw=width, alpha=alpha)
        keys.append((bars, f"{share}%"))
    if observed is not None and not np.isnan(observed).all():
        keys.append((axes.plot(observed, rows, zorder=4, **_OBSERVED)[0], "observed"))
    if axes.get_xscale() == "linear" and 0 < axes.dataLim.x0 < 0.4 * axes.dataLim.x1:
        axes.set_xlim(0, axes.dataLim.x1 * 1.05)
    row_axis(axes, labels)
    axes.grid(axis="y")
    value_axis(axes.xaxis, unit, most_ticks=5)
    if len(keys) > 1:
        draw_key(axes, keys)


def draw_heat_map(
    axes: Axes, across: Times | Sequence[str], rows: Sequence[str], values: np.ndarray, unit: str
) -> None:
    """Draws `values`, of shape `(columns, rows)`, as a heat map. `across` names the columns."""
    if isinstance(across, Times):
        is_dates = across.values.dtype.kind == "M"
        places = dates.date2num(across.values) if is_dates else across.values
        if not is_dates and places.dtype.kind == "i":
            places, values = with_missing_years(places, values)
    else:
        places = np.arange(len(across))
    half = (places[-1] - places[0]) / max(len(places) - 1, 1) / 2 or 0.5
    typical = np.sort(np.nan_to_num(values).mean(axis=0))
    image = axes.imshow(
        values.T,
        aspect="auto",
        cmap=HEAT,
        norm=log_colours(values) if calls_for_log(unit, typical[:, None], values) else None,
        interpolation="none" if len(places) <= _MOST_POINTS else "antialiased",
        extent=(places[0] - half, places[-1] + half, len(rows) - 0.5, -0.5),
    )
    label_axis(axes.yaxis, rows)
    if isinstance(across, Times):
        time_axis(axes, across)
    else:
        label_axis(axes.xaxis, across)
        if sum(map(len, across)) > 50:
            for text in axes.get_xticklabels():
                text.set(rotation=35, ha="right", rotation_mode="anchor")
    bar = axes.figure.colorbar(image, ax=axes, pad=0.015, fraction=0.04, aspect=18)
    value_axis(bar.ax.yaxis, unit)


def draw_number(axes: Axes, text: str) -> None:
    axes.text(0, 0.5, text, size=13, va="center", color=COLOURS[0], transform=axes.transAxes)
    axes.set_axis_off()


def row_axis(axes: Axes, labels: Sequence[str]) -> None:
    """Sets up a row for each label, from the top down."""
    label_axis(axes.yaxis, labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)


def label_axis(axis: Axis, labels: Sequence[str]) -> None:
    """Sets up a categorical axis, skipping labels evenly if there are more than MOST_LABELS."""
    shown = range(0, len(labels), math.ceil(len(labels) / MOST_LABELS))
    axis.set_ticks(shown, [_truncated(labels[index]) for index in shown])
    axis.set_tick_params(length=0)


def time_axis(axes: Axes, times: Times) -> None:
    axes.set_xlabel(times.label)
    axes.margins(x=0.01)
    if times.values.dtype.kind == "M":
        is_short = np.ptp(times.values) < np.timedelta64(5, "D")
        locator = dates.DayLocator() if is_short else dates.AutoDateLocator(minticks=3, maxticks=9)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif times.values.dtype.kind == "i":
        year_axis(axes.xaxis)


def draw_key(axes: Axes, keys: Sequence[tuple[Any, str]], title: str = "") -> None:
    """Draws a legend of `(handle, label)` pairs beside the plot, where it hides nothing."""
    axes.legend(
        [handle for handle, _ in keys],
        [textwrap.fill(_truncated(label), 34) for _, label in keys],
        title=title or None,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        handlelength=1.1,
        handletextpad=0.5,
        borderaxespad=0.2,
    )


def _truncated(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def _marker_mask(values: np.ndarray) -> list[bool]:
    """Which points get a marker: all of a short series, and the isolated ones of a long series."""
    return (isolated(values) | (len(values) <= 15)).tolist()


def isolated(values: np.ndarray) -> np.ndarray:
    """A mask of the points whose neighbours are both missing, so that no line reaches them."""
    missing = np.pad(np.isnan(values), 1, constant_values=True)
    return missing[:-2] & missing[2:]


def with_missing_years(years: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every year from the first to the last, and the values with NaN for the years added."""
    every = np.arange(years[0], years[-1] + 1)
    filled = np.full((len(every), *values.shape[1:]), np.nan)
    filled[years - years[0]] = values
    return every, filled


def _thinned_band(
    times: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Downsamples a long band, keeping the minimum and the maximum of each bin."""
    if len(times) <= _MOST_POINTS:
        return times, low, high
    starts = np.linspace(0, len(times) - 1, _MOST_POINTS // 2).astype(int)
    return times[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _thinned_line(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(times) <= _MOST_POINTS:
        return times, values
    kept, low, high = _thinned_band(times, values, values)
    return np.repeat(kept, 2), np.column_stack([low, high]).ravel()
