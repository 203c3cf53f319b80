"""Resampling: from one value for each period of the data to one for each step of the model."""

from __future__ import annotations

import numpy as np

from flowgraph.data.series.row_periods import Periods
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.timeline import MEAN_DAYS, Timeline
from flowgraph.frozen import frozen


@frozen(eq=False)
class Resampled:
    """The value of each step, and the periods that it came from.

    `values` is `(steps,)`. The other two are parallel arrays of indices: step `steps[i]` depends on
    period `periods[i]`.
    """

    values: np.ndarray
    steps: np.ndarray
    periods: np.ndarray


def resample(
    values: np.ndarray, periods: Periods, span: range, rules: SeriesRules, timeline: Timeline
) -> Resampled:
    """Converts one value for each period to one for each step of the timeline.

    `span` runs from the first period with data to the last. Interpolation stays within it.
    """
    if rules.labels is not None:
        at_start = _containing(periods.edges, timeline.edges[:-1])
        return Resampled(values[at_start], np.arange(len(timeline)), at_start)
    joined = rules.interpolate
    if periods.period and timeline.step:
        joined &= MEAN_DAYS[periods.period] > MEAN_DAYS[timeline.step]
    if rules.totals:
        return _totals(values, periods, span if joined else range(0), timeline)
    if periods.period:
        return _means(values, periods, span if joined else range(0), timeline)
    return _samples(values, periods, span if joined else range(0), timeline)


def _means(values: np.ndarray, periods: Periods, joined: range, timeline: Timeline) -> Resampled:
    """The time-weighted mean in each step. Periods in `joined` are interpolated linearly."""
    cuts = _cuts(periods, timeline, by_day=bool(joined))
    cuts = cuts[(cuts >= timeline.edges[0]) & (cuts <= timeline.edges[-1])]
    steps, days = timeline.step_containing(cuts[:-1]), np.diff(cuts)
    own = _containing(periods.edges, cuts[:-1])
    other, fraction = _neighbours(cuts[:-1] + days / 2, own, periods.anchors, joined)
    levels = values[own] + fraction * (values[other] - values[own])
    return Resampled(_average(levels, days, steps), np.r_[steps, steps], np.r_[own, other])


def _totals(values: np.ndarray, periods: Periods, joined: range, timeline: Timeline) -> Resampled:
    """Shares each period's total among the steps that it overlaps, and sums each step's shares."""
    cuts = _cuts(periods, timeline, by_day=bool(joined) and timeline.is_calendar)
    steps, weights = timeline.step_containing(cuts[:-1]), np.diff(cuts)
    own = _containing(periods.edges, cuts[:-1])
    sources = [own]
    if joined:
        # Interpolation sets only the shape within a period, so that its total is kept.
        rates = np.abs(values) / np.diff(periods.edges)
        middles = (periods.edges[:-1] + periods.edges[1:]) / 2
        other, fraction = _neighbours(cuts[:-1] + weights / 2, own, middles, joined)
        weights *= np.where(rates[own] == 0, 1, rates[own] + fraction * (rates[other] - rates[own]))
        is_joined = (own >= joined[0]) & (own <= joined[-1])
        sources += [
            np.where(is_joined, np.clip(own + side, joined[0], joined[-1]), own) for side in (-1, 1)
        ]
    amounts = values[own] * (weights / np.bincount(own, weights)[own])
    inside = (steps >= 0) & (steps < len(timeline))
    return Resampled(
        np.bincount(steps[inside], amounts[inside], len(timeline)),
        np.tile(steps[inside], len(sources)),
        np.concatenate([source[inside] for source in sources]),
    )


def _samples(values: np.ndarray, periods: Periods, joined: range, timeline: Timeline) -> Resampled:
    """In plain time a step takes the value at its start, or the mean of its several rows."""
    starts = timeline.edges[:-1]
    own = _containing(periods.edges, starts)
    other, fraction = _neighbours(starts, own, periods.anchors, joined)
    result = values[own] + fraction * (values[other] - values[own])
    rows = np.unique(periods.of_row)
    steps = timeline.step_containing(periods.edges[rows])
    inside = (steps >= 0) & (steps < len(timeline))
    rows, steps = rows[inside], steps[inside]
    has_several = np.bincount(steps, minlength=len(timeline)) > 1
    rows, steps = rows[has_several[steps]], steps[has_several[steps]]
    if len(rows):
        result[has_several] = _average(values[rows], np.ones(len(rows)), steps)
    rest = np.flatnonzero(~has_several)
    return Resampled(result, np.r_[rest, rest, steps], np.r_[own[rest], other[rest], rows])


def _containing(edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted(edges, times, side="right") - 1


def _cuts(periods: Periods, timeline: Timeline, by_day: bool) -> np.ndarray:
    """The edges of pieces of time that each lie within one period and one step."""
    if by_day:
        return np.arange(periods.edges[0], periods.edges[-1] + 1)
    cuts = np.sort(np.r_[periods.edges, timeline.edges], kind="stable")
    return cuts[np.r_[True, cuts[1:] > cuts[:-1]]]


def _neighbours(
    times: np.ndarray, own: np.ndarray, anchors: np.ndarray, joined: range
) -> tuple[np.ndarray, np.ndarray]:
    """For linear interpolation at each time: the other period to use, and its weight.

    `own` is the period that contains each time. Outside `joined` the weight is 0.
    """
    offset = times - anchors[own]
    other = own + np.sign(offset).astype(int)
    is_joined = (np.minimum(own, other) >= joined.start) & (np.maximum(own, other) < joined.stop)
    other = np.where(is_joined, other, own)
    distance = anchors[other] - anchors[own]
    return other, np.divide(offset, distance, out=np.zeros(len(own)), where=other != own)


def _average(levels: np.ndarray, weights: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The weighted mean of each run of equal `steps`."""
    firsts = np.flatnonzero(np.r_[True, steps[1:] != steps[:-1]])
    means = np.add.reduceat(levels * weights, firsts) / np.add.reduceat(weights, firsts)
    # Rounding must not change a held value, or lift a mean of shares above 1.
    return np.clip(means, np.minimum.reduceat(levels, firsts), np.maximum.reduceat(levels, firsts))
