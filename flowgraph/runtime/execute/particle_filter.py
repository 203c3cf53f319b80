"""The bootstrap particle filter (Gordon and others 1993), with particles in SIMD lanes.

Particles are resampled systematically when their effective number falls below half. Several filters,
each with its own params, advance as one swarm. A filter's results depend on its number alone.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import wait
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from flowgraph.ir import program as p
from flowgraph.maths.observation_errors import ERRORS
from flowgraph.model.checked_model import Observation, Output
from flowgraph.runtime.common import memory as mem
from flowgraph.runtime.common.interrupts import POLL_SECONDS, Progress, in_background
from flowgraph.runtime.execute.ensemble import Gathered
from flowgraph.runtime.execute.swarm import (
    LONGEST_SEGMENT,
    InterruptedRunError,
    OutgrownError,
    Swarm,
    is_a_blocks_own,
)
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.clocks import whole_years

# The keys of what each filter gives, beside any particles that it keeps
LOG_LIKELIHOOD, FEWEST, WEAKEST_STEP, FAILURES = (
    ("filter", name) for name in ("log likelihood", "fewest", "weakest step", "failures")
)
_NUMBERS_AT_ONCE = 500_000  # A swarm of this size stays in the processor's cache.
_FIRST_PARTICLE = 2**32  # Above any replicate's number


class Rows(NamedTuple):
    """Observations of one output: each one's step or year of the run, its cell and its value."""

    output: str
    rows: np.ndarray
    cells: np.ndarray
    values: np.ndarray


class FilterPlan(NamedTuple):
    """What the filters weigh their particles by, and how many each keeps as results.

    A kept value by step is given the observations up to that step. One of the `followed` rows, or
    of any other output, is given them all.
    """

    particles: int  # A whole number of blocks
    weighed: Sequence[Rows]
    followed: Sequence[Rows] = ()
    kept: int = 0


def run_filters(
    binding: Binding, design: Gathered, threads: int, progress: Progress | None, plan: FilterPlan
) -> Gathered:
    """Runs a filter for each column of the design."""
    count, interrupt = design["replicates", "noise"].shape[1], np.zeros(1, np.int64)
    own = filter(is_a_blocks_own, binding.backend.program.arrays.values())
    numbers = sum(mem.length(array, binding.memory, 1) for array in own if array.key[0] != "output")
    size = max(1, min(_NUMBERS_AT_ONCE // (plan.particles * (numbers + 16)), -(-count // threads)))
    firsts = iter(range(0, count, size))
    done: dict[int, Gathered] = {}

    def work() -> None:
        try:
            for first in firsts:
                part = {key: values[:, first : first + size] for key, values in design.items()}
                while first not in done:
                    with suppress(OutgrownError):
                        done[first] = _Filters(binding, part, plan, interrupt).run()
        except InterruptedRunError:
            return
        except BaseException:
            interrupt[0] = 1
            raise

    try:
        running = [in_background(work) for _ in range(min(threads, count))]
        while wait(running, POLL_SECONDS).not_done:
            if progress:
                progress(min(1, len(done) * size / count))
    except BaseException:
        interrupt[0] = 1
        raise
    for future in running:
        future.result()
    return {key: np.hstack([done[first][key] for first in sorted(done)]) for key in done[0]}


class _Filters:
    """Some filters that advance together. Arrays over their particles are `(filters, particles)`."""

    def __init__(
        self, binding: Binding, design: Gathered, plan: FilterPlan, interrupt: np.ndarray
    ) -> None:
        self.binding, self.plan, self.timeline = binding, plan, binding.timeline
        self.observations = {item.output: item for item in binding.model.observations.values()}
        numbers, size = design["replicates", "noise"][0].astype(np.int64), plan.particles
        each = {key: np.repeat(values, size, axis=1) for key, values in design.items()}
        own = _FIRST_PARTICLE + (numbers[:, None] * size + np.arange(size)).reshape(1, -1)
        each["replicates", "noise"] = each["replicates", "params"] = own
        self.swarm = Swarm(binding, each, interrupt)
        self.end = self.timeline.stop + (not self.timeline.is_calendar)
        self.due = self._schedule()
        self.unfinished: list[Rows] = []  # Of broods that some particles still hold
        seed = int(binding.memory[self.swarm.arrays["seed",]][0]) % 2**63
        shape = (2, self.end - self.timeline.start + 1)  # For resampling, and for picking
        self.offsets = np.stack(
            [np.random.default_rng([seed, n]).random(shape) for n in numbers], -1
        )
        self.log_weights = np.full((len(numbers), size), -np.log(size))
        self.weights, self.is_thin = np.exp(self.log_weights), np.zeros(len(numbers), bool)
        self.found = {
            key: np.zeros(len(numbers)) for key in (LOG_LIKELIHOOD, WEAKEST_STEP, FAILURES)
        }
        self.found[FEWEST] = np.full(len(numbers), float(size))
        self.series: dict[str, list[np.ndarray]] = defaultdict(list)
        self.paths: list[tuple[str, np.ndarray, np.ndarray]] = []  # Output, elements, their values

    def _schedule(self) -> dict[int, list[Rows]]:
        """The observations that can be weighed at the pause before each step."""
        timeline, due = self.timeline, defaultdict(list)
        starts = np.array([timeline.start, timeline.stop])
        if timeline.is_calendar:
            years = timeline.years[timeline.start : timeline.stop]
            starts = timeline.start + np.searchsorted(years, np.arange(years[0], years[-1] + 2))
        self.year_ends = starts[1:]
        for item in self.plan.weighed:
            output = self.binding.model.outputs[item.output]
            if output.period == "step":
                steps = (
                    timeline.start + item.rows + (("early", item.output) not in self.swarm.arrays)
                )
            else:
                steps = starts[item.rows + 1] if output.is_summary else starts[item.rows] + 1
            for step in np.unique(steps):
                due[int(step)].append(_some_of(item, steps == step))
        return due

    def run(self) -> Gathered:
        model, swarm, start = self.binding.model, self.swarm, self.timeline.start
        outputs = [model.outputs[item.output] for item in self.plan.weighed]
        pauses = {*self.due, *range(start + LONGEST_SEGMENT, self.end, LONGEST_SEGMENT), self.end}
        if has_summaries := any(output.is_summary for output in outputs):
            pauses |= set(self.year_ends.tolist())
        if self.plan.kept:  # So that what is kept of each step is given just the rows up to it
            pauses |= {step - 1 for step in self.due if step > start}
        elif all(output.period != "brood" for output in outputs):
            pauses = {step for step in pauses if step <= max(self.due, default=self.end)}
        whole = whole_years(self.timeline)
        for step in sorted(pauses):
            first, is_summed = (
                swarm.step,
                step == self.end or (has_summaries and step in self.year_ends),
            )
            swarm.advance(step, whole & (self.year_ends <= step) if is_summed else None)
            due = [*self.due.get(step, ()), *(self.unfinished if is_summed else ())]
            self.unfinished = [] if is_summed else self.unfinished
            early = [item for item in due if ("early", item.output) in swarm.arrays]
            self._weigh([item for item in due if ("early", item.output) not in swarm.arrays], first)
            if self.plan.kept:
                self._keep_segment(first)
            if early:
                self._weigh(early, first)
            if step < self.end:
                self._resample()
        found: Gathered = {key: values[None] for key, values in self.found.items()}
        return found | (self._results() if self.plan.kept else {})

    def _read(self, output: Output, item: Rows, first: int) -> np.ndarray:
        """An output's value at each of the rows, `(rows, particles)`, from the latest segment."""
        if ("early", item.output) in self.swarm.arrays:
            return self.swarm.read(("early", output.name), item.cells)
        rows = {"step": item.rows + self.timeline.start - first, "run": 0}.get(
            output.period, item.rows
        )
        cells = self.binding.model.cells(output.dims)
        return self.swarm.read(("output", output.name), rows * cells + item.cells)

    def _weigh(self, due: list[Rows], first: int) -> None:
        swarm, shape = self.swarm, self.log_weights.shape
        logs = self.log_weights.reshape(-1)  # A view, which `_update` normalises again
        has_failed = np.zeros(swarm.count, bool)
        if p.FAILED_LANES in swarm.arrays:
            has_failed = swarm.read(p.FAILED_LANES)[0] > 0
        if not due and not has_failed.any():
            return
        for item in due:
            seen: Observation = self.observations[item.output]
            output = self.binding.model.outputs[item.output]
            modelled = self._read(output, item, first)
            spread = self._read(seen.spread, item, first) if seen.spread else None
            with np.errstate(all="ignore"):
                each = ERRORS[seen.error].log_density(item.values[:, None], modelled, spread)
            if output.period == "brood" and swarm.step < self.end:
                is_waiting = np.isnan(modelled[:, ~has_failed]).any(axis=1)
                self.unfinished += [_some_of(item, is_waiting)] if is_waiting.any() else []
                each = each[~is_waiting]
            with np.errstate(invalid="ignore"):
                logs += each[0] if len(each) == 1 else each.sum(axis=0)
        if has_failed.any() or not logs.max() < np.inf:
            logs[has_failed | ~np.isfinite(logs)] = -np.inf
            self.found[FAILURES] += (self.weights * has_failed.reshape(shape)).sum(axis=1)
        is_early = any(("early", item.output) in swarm.arrays for item in due)
        self._update(swarm.step - (not is_early))

    def _update(self, step: int) -> None:
        """Adds the weights' total to the likelihood, and normalises them, in place."""
        log_weights, weights = self.log_weights, self.weights
        highest = log_weights.max(axis=1, keepdims=True)
        is_dead = np.isinf(highest[:, 0])
        log_weights[is_dead], highest[is_dead] = 0, 0  # It goes on, with a likelihood of zero.
        np.exp(np.subtract(log_weights, highest, out=weights), out=weights)
        total = weights.sum(axis=1, keepdims=True)
        log_weights -= highest + np.log(total)
        weights *= 1 / total
        self.found[LOG_LIKELIHOOD] += np.where(is_dead, -np.inf, (highest + np.log(total))[:, 0])
        effective = np.where(is_dead, 0, 1 / np.einsum("ij,ij->i", self.weights, self.weights))
        self.is_thin = (effective < self.plan.particles / 2) & ~is_dead
        self.found[WEAKEST_STEP][effective < self.found[FEWEST]] = step
        self.found[FEWEST] = np.minimum(self.found[FEWEST], effective)

    def _picks(self, count: int, use: int) -> np.ndarray:
        """How often systematic sampling picks each particle, with `count` picks from each filter."""
        edges = np.cumsum(self.weights, axis=1)
        offsets = self.offsets[use, self.swarm.step - self.timeline.start, :, None]
        below = (edges * (count / edges[:, -1:]) + offsets).astype(np.int64)
        below[:, -1] = count
        return np.diff(np.minimum(below, count), axis=1, prepend=0)

    def _resample(self) -> None:
        if not self.is_thin.any():
            return
        copies = np.where(self.is_thin[:, None], self._picks(self.plan.particles, 0), 1)
        # Survivors keep their places, so that only the others are written over.
        parents, copies = np.arange(self.swarm.count), copies.ravel()
        parents[np.flatnonzero(copies == 0)] = np.repeat(parents, np.maximum(copies - 1, 0))
        self.swarm.copy_from(parents)
        self.paths = [(name, elements, values[:, parents]) for name, elements, values in self.paths]
        self.log_weights[self.is_thin] = -np.log(self.plan.particles)
        self.weights[self.is_thin], self.is_thin = (
            1 / self.plan.particles,
            np.zeros_like(self.is_thin),
        )

    def _sample(self) -> np.ndarray:
        return np.repeat(np.arange(self.swarm.count), self._picks(self.plan.kept, 1).ravel())

    def _keep_segment(self, first: int) -> None:
        model, picked, start = self.binding.model, self._sample(), self.timeline.start
        for output in (item for item in model.recorded if item.period == "step"):
            cells = model.cells(output.dims)
            values = self.swarm.read(
                ("output", output.name), slice((self.swarm.step - first) * cells)
            )
            self.series[output.name].append(values[:, picked])
            for item in self.plan.followed:
                is_here = (first <= start + item.rows) & (start + item.rows < self.swarm.step)
                if output.name in (item.output, f"error({item.output})") and is_here.any():
                    elements = item.rows[is_here] * cells + item.cells[is_here]
                    own = values[elements - (first - start) * cells]
                    self.paths.append((output.name, elements, own))

    def _results(self) -> Gathered:
        picked = self._sample()
        results: dict[tuple[Any, ...], np.ndarray] = {
            key: self.swarm.read(key)[:, picked]
            for key, array in self.swarm.arrays.items()
            if array.role == "result" and key[0] != "early"
        }
        results |= {("output", name): np.vstack(parts) for name, parts in self.series.items()}
        for name, elements, values in self.paths:
            results["output", name][elements] = values[:, picked]
        is_dead = np.repeat(np.isinf(self.found[LOG_LIKELIHOOD]), self.plan.kept)
        return results | {p.FAILED_LANES: is_dead[None] * 1.0}


def _some_of(item: Rows, is_kept: np.ndarray) -> Rows:
    return Rows(item.output, item.rows[is_kept], item.cells[is_kept], item.values[is_kept])
