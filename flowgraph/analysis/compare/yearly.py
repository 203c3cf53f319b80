"""Outputs as values by year, lined up between the runs of different models."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np

from flowgraph.analysis.scores import years_of
from flowgraph.data.results.disk_tables import loaded, spans
from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.timeline import Timeline, YearStart, as_day_numbers
from flowgraph.runtime.common.memory import require_room


@dataclass(frozen=True, eq=False)
class Yearly:
    """One run's output by year. An output reported at every step is reduced to yearly means."""

    values: np.ndarray  # (years, cells, replicates)
    lowest: np.ndarray  # The minimum within each year, in the same shape
    years: np.ndarray | None  # None if there is one value for the whole run
    steps: np.ndarray  # (years,): how many values each mean is taken over
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Paired:
    """One output of all the alternatives, with a value only where every one of them has one."""

    values: np.ndarray  # (alternatives, years, cells, replicates)
    lowest: np.ndarray
    years: np.ndarray | None
    steps: np.ndarray  # (alternatives, years)
    cells: list[str]
    is_trimmed: bool  # Whether values were dropped because another alternative lacked them

    def mean(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """The mean over years, weighted by their steps, as `(alternatives, cells, replicates)`.

        `chosen` is a `(years, replicates)` mask of the years to include.
        """
        counts = ~np.isnan(self.values)
        if chosen is not None:
            counts &= chosen[:, None, :]
        weights = counts * self.steps[:, :, None, None]
        with np.errstate(invalid="ignore"):
            total = (np.where(counts, self.values, 0) * weights).sum(axis=1)
            return np.asarray(total / weights.sum(axis=1))


def by_year(array: ResultArray, timeline: Timeline) -> Yearly:
    """Reduces a result to yearly values, with its dimensions in alphabetical order."""
    names = list(array.dimensions)
    order = sorted(range(len(names)), key=names.__getitem__)  # Models may order them differently.
    labels = [
        [f"{names[i]} {text}" if text.isdigit() else text for text in array.dimensions[names[i]]]
        for i in order
    ]
    cells = [", ".join(cell) for cell in product(*labels)]

    def by_cell(values: np.ndarray) -> np.ndarray:
        values = values.transpose(0, *(i + 1 for i in order), -1)
        return values.reshape(len(values), len(cells), values.shape[-1])

    years, starts, steps = None, np.zeros(1, int), np.ones(1, int)
    if array.times is not None:
        years, starts, steps = np.unique(
            years_of(array, timeline), return_index=True, return_counts=True
        )
    shape = len(starts), len(cells), len(array.replicates)
    require_room(
        2 * math.prod(shape), "The comparison", "Run fewer replicates, or compare fewer outputs."
    )
    if len(starts) == len(array.values):
        values = by_cell(loaded(array.values))
        return Yearly(values, values, years, steps, cells)
    means, lowest = np.empty(shape), np.empty(shape)
    for year, (first, count) in enumerate(zip(starts, steps, strict=True)):
        for span in spans(shape[-1], count * len(cells)):  # The steps may be on disk.
            values = by_cell(loaded(array.values[first : first + count, ..., span]))
            means[year, :, span] = np.add.reduceat(values, [0])[0] / count
            lowest[year, :, span] = np.fmin.reduce(values)
    return Yearly(means, lowest, years, steps, cells)


def saved_by_year(array: ResultArray, year_start: YearStart) -> Yearly:
    """The same for a result whose run's timeline is gone."""
    is_dates = array.times is not None and array.times.dtype.kind == "M"
    days = as_day_numbers(array.times) if array.times is not None and is_dates else np.zeros(0)
    return by_year(array, Timeline(days, 0, len(days), "day", year_start))


def converted(output: Yearly, scale: float, offset: float) -> Yearly:
    """The output in another unit."""
    if (scale, offset) == (1, 0):
        return output
    return replace(
        output, values=output.values * scale + offset, lowest=output.lowest * scale + offset
    )


def paired(outputs: Sequence[Yearly]) -> Paired | None:
    """Aligns outputs on the years and labels that they share. Returns None if there are none."""
    if len({output.years is None for output in outputs}) > 1:
        return None
    own_years = [np.zeros(1) if output.years is None else output.years for output in outputs]
    years = reduce(np.intersect1d, own_years)
    places = [{cell: index for index, cell in enumerate(output.cells)} for output in outputs]
    cells = [cell for cell in outputs[0].cells if all(cell in own for own in places)]
    if not (len(years) and cells):
        return None
    rows = [np.searchsorted(own, years) for own in own_years]
    columns = [np.array([own[cell] for cell in cells]) for own in places]
    picks = [np.ix_(*both) for both in zip(rows, columns, strict=True)]
    values = np.array([output.values[pick] for output, pick in zip(outputs, picks, strict=True)])
    lowest = np.array([output.lowest[pick] for output, pick in zip(outputs, picks, strict=True)])
    values[:, np.isnan(values).any(axis=0)] = np.nan
    kept = np.count_nonzero(~np.isnan(values[0]))
    return Paired(
        values,
        lowest,
        None if outputs[0].years is None else years,
        np.array([output.steps[row] for output, row in zip(outputs, rows, strict=True)]),
        cells,
        any(np.count_nonzero(~np.isnan(output.values)) > kept for output in outputs),
    )
