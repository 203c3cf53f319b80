"""Runs a long design in batches, keeping only what an analysis needs from each batch."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable

import numpy as np

from flowgraph.diagnostics import fail
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design, Experiment, Trial

_FIRST_BATCH = 64
_MOST_RUNS_AT_ONCE = 16_384
_MOST_NUMBERS_AT_ONCE = 10_000_000
_MOST_HOURS = 24
_BRIEF = 0.2  # Seconds of work, which is not worth a cluster

DRAWS = 1000
MOST_SAMPLER_STEPS = 2000


class Batches:
    """Runs an experiment in batches sized to fit in memory, and measures how long a run takes."""

    def __init__(self, experiment: Experiment, keeps_short_work_local: bool = False) -> None:
        self.experiment, self.keeps_short_work_local = experiment, keeps_short_work_local
        self._size = _FIRST_BATCH
        self._seconds_a_run = np.inf

    def run(
        self,
        count: int,
        design_of: Callable[[slice], Design],
        keep: Callable[[Trial], np.ndarray],
        progress: Progress | None = None,
    ) -> np.ndarray:
        """Makes `count` runs, and returns a `(count, columns)` array of what `keep` extracts.

        `design_of` gives the design for a slice of the runs. `keep` reduces the trial of one batch
        to `(runs, columns)`.
        """
        kept, first = [], 0
        while first < count:
            size = min(self._size, count - first)
            design = design_of(slice(first, first + size))
            trial = self.timed(design, part_of(progress, first, size, count))
            kept_a_run = 1 + sum(array.values.size for array in trial.arrays.values()) // size
            self._size = int(
                np.clip(_MOST_NUMBERS_AT_ONCE // kept_a_run, _FIRST_BATCH, _MOST_RUNS_AT_ONCE)
            )
            kept.append(keep(trial))
            first += size
            if progress:
                progress(first / count)
        return np.concatenate(kept)

    def timed(self, design: Design, progress: Progress | None) -> Trial:
        """Runs one design, and records the lowest time per run seen so far."""
        began = time.perf_counter()
        experiment, expected = self.experiment, len(design.replicates) * self._seconds_a_run
        if self.keeps_short_work_local and not _BRIEF < expected < np.inf:
            experiment = experiment.on_this_machine(is_brief=expected <= _BRIEF)
        trial = experiment.run(design, progress)
        seconds = (time.perf_counter() - began) / len(design.replicates)
        self._seconds_a_run = min(self._seconds_a_run, seconds)
        return trial

    def require_time_for(self, runs: int, hint: str, full_batch: Callable[[int], Design]) -> None:
        """Fails if `runs` runs would take too long, even at the best speed seen so far.

        The time of a few runs is mostly overhead, so a full batch is timed before refusing.
        """
        if runs * self._seconds_a_run / 3600 > _MOST_HOURS:
            self.timed(full_batch(_FIRST_BATCH), None)
        hours = runs * self._seconds_a_run / 3600
        if hours > _MOST_HOURS:
            message = f"This needs about {runs:,} runs, which would take some {hours:,.0f} hours."
            fail("too-large", message, None, hint)


def part_of(progress: Progress | None, first: float, size: float, whole: float) -> Progress | None:
    """A progress callback for the part of a task from `first` to `first + size`, out of `whole`."""
    if progress is None:
        return None
    return lambda done: progress((first + done * size) / whole)


def require_count(what: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Integral) and low <= int(value) <= high
    ):
        message = (
            f"The number of {what} must be a whole number from {low} to {high:,}, not {value!r}."
        )
        fail("bad-option", message)


def require_sampling(draws: int, steps: int) -> None:
    require_count("draws", draws, 0, 100_000)
    require_count("steps", steps, 10, 1_000_000)
