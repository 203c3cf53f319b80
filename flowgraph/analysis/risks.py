"""The quasi-extinction curve: the chance that an output has fallen below a threshold, by year."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from flowgraph.analysis.param_cells import cell_labels
from flowgraph.analysis.scores import INTERVAL
from flowgraph.data.results.disk_tables import loaded
from flowgraph.data.results.result_array import ResultArray
from flowgraph.diagnostics import fail
from flowgraph.language.parsed_model import full_name
from flowgraph.language.statements import is_short_for
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome, RiskCurve, Runner
from flowgraph.runtime.setup.options import RunOptions

_ROUNDING = 1e-12


def thresholds_of(below: Any) -> dict[str, float]:
    """The argument `below`, checked, with each threshold as a number."""
    if not isinstance(below, Mapping | None) or not all(
        isinstance(name, str) for name in below or ()
    ):
        fail("bad-option", "`below` takes a dictionary of outputs and thresholds.")
    return {name: _threshold(name, given) for name, given in (below or {}).items()}


def _threshold(name: str, given: Any) -> float:
    try:
        if math.isfinite(level := float(given)):
            return level
    except (TypeError, ValueError, OverflowError):
        pass
    hint = "Write a plain number, in the output's own unit."
    fail("bad-option", f"The threshold of `{name}` cannot be `{given}`.", None, hint)


def is_below(values: np.ndarray, threshold: float) -> np.ndarray:
    """Whether each value is below by more than rounding. One that is missing is not."""
    return values < threshold - _ROUNDING * abs(threshold)


def wilson_interval(chance: np.ndarray, count: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """The 90% confidence interval of a chance that was seen in `count` trials."""
    z = NormalDist().inv_cdf(INTERVAL[1])
    centre = chance + z**2 / (2 * count)
    half_width = z * np.sqrt(chance * (1 - chance) / count + z**2 / (4 * count**2))
    low, high = np.clip(
        np.array([centre - half_width, centre + half_width]) / (1 + z**2 / count), 0, 1
    )
    return low, high


def with_outputs(
    runner: Runner, options: RunOptions, names: list[str]
) -> tuple[RunOptions, list[str]]:
    """The options with each named value saved if it is not an output, and the full names."""
    if not names:
        return options, []
    model = runner.prepare(options)[0]
    values = [name for name in model.parsed.definitions if name in model.variables]
    full = []
    for text in names:
        is_output = any(is_short_for(text, name) for name in model.outputs)
        known = model.outputs if is_output else dict.fromkeys([*model.outputs, *values])
        full.append(model.parsed.named(text, known, "output or value"))
    more = [name for name in full if name not in model.outputs]
    return replace(options, save=(*options.save, *more)), full


def run_with_risks(
    runner: Runner,
    options: RunOptions,
    below: Mapping[str, float],
    progress: Progress | None,
    destinations: list[Path] | None = None,
) -> Outcome:
    """Runs the model, and adds a curve for each label of each output in `below`."""
    options, names = with_outputs(runner, options, list(below))
    outcome = runner.run(options, progress, destinations=destinations or ())
    if not below:
        return outcome
    model = runner.prepare(options)[0]
    arrays = dict(zip(model.outputs, outcome.arrays.values(), strict=True))
    is_random, year_of = outcome.record["random"], model.timing.year_start.year_of
    curves: list[RiskCurve] = []
    notes = []
    for name, threshold in zip(names, below.values(), strict=True):
        curves += _curves(arrays[name], threshold, is_random, year_of)
        if threshold == 0 and not curves[-1].chance.any():
            notes.append(
                f"`{arrays[name].name}` is never below 0; for none left, give a threshold of 1"
            )
    if not is_random:
        notes.append("nothing is left to chance in this run, so each chance is 0 or 1")
    record = outcome.record | {"below": dict(zip(names, below.values(), strict=True))}
    return replace(outcome, risks=curves, record=record, run_notes=[*outcome.run_notes, *notes])


def with_saved_risks(outcome: Outcome, below: Mapping[str, float]) -> Outcome:
    """A saved run with the curves for the thresholds in its record, and for those of `below`."""
    levels = {
        name: own for name, own in outcome.record.get("below", {}).items() if name in outcome.arrays
    }
    levels |= {full_name(text, outcome.arrays, "output"): level for text, level in below.items()}
    curves = [
        curve
        for name, level in levels.items()
        for curve in _curves(
            outcome.arrays[name], level, outcome.record["random"], outcome.year_start.year_of
        )
    ]
    return replace(outcome, risks=curves)


def _curves(
    array: ResultArray, threshold: float, is_random: bool, year_of: Callable[[date], int]
) -> Iterator[RiskCurve]:
    labels = cell_labels(array.dimensions)
    has_fallen = np.zeros((len(labels), len(array.replicates)), bool)
    chances = np.zeros((len(array.values), len(labels)))
    for row, values in enumerate(array.values):
        has_fallen |= is_below(loaded(values).reshape(has_fallen.shape), threshold)
        chances[row] = has_fallen.mean(axis=1)
    times, time_name = array.times, "time" if array.time_name == "time" else "year"
    if times is not None and times.dtype.kind == "M":
        years = np.array([year_of(day) for day in times.astype("datetime64[D]").tolist()])
        is_last = np.append(np.diff(years) > 0, True)
        times, chances, time_name = years[is_last], chances[is_last], "year"
    for label, chance in zip(labels, chances.T, strict=True):
        ends = wilson_interval(chance, len(array.replicates)) if is_random else (chance, chance)
        yield RiskCurve(array.name, label, threshold, array.unit, time_name, times, chance, *ends)
