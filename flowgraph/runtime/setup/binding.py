"""Gives a step program everything that its replicates share: params, calendar, data and tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from flowgraph.compiler.lower.outputs import YEARS_IN_A_WORD
from flowgraph.compiler.plan.placement import Placement, place
from flowgraph.data.tables.loading import LongSheets
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import FlowgraphError, Problems
from flowgraph.ir import program as p
from flowgraph.ir.backend_protocol import Backend, Memory
from flowgraph.language.statements import own_name
from flowgraph.model.checked_model import CheckedModel, Parameter, Series, Window
from flowgraph.runtime.common import memory as mem
from flowgraph.runtime.common.failures import report_failure
from flowgraph.runtime.setup.array_index import index_of
from flowgraph.runtime.setup.clocks import clock_values, whole_years
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, overridden
from flowgraph.runtime.setup.resampling import record_steps, record_timeline, replayed_steps
from flowgraph.runtime.setup.sources import Sources
from flowgraph.runtime.setup.windows import Reach, widened

_LONG_RUN = 2000  # Steps
_FEW_CELLS = 8


@dataclass
class Binding:
    """A compiled model with its timeline and the memory that all its replicates share."""

    model: CheckedModel
    backend: Backend
    timeline: Timeline
    memory: Memory
    sources: Sources
    placement: Placement
    idle_workers: list[Any] = field(default_factory=list, init=False)

    def run_shared(self, section: str) -> None:
        """Runs a section that serves all replicates, "constants" or "tables", and reports failure."""
        if self.backend.bind(section, self.memory)() == p.FAILED:
            failure = self.backend.explain(section, self.memory)
            report_failure(failure, self.backend.program, self.model, self.timeline, None)


def bind(
    model: CheckedModel,
    backend: Backend,
    options: RunOptions,
    overrides: Overrides,
    long_sheets: LongSheets | None = None,
) -> Binding:
    """Reads the data and fills the shared memory. The caller must still run the "tables" section.

    The constants come first, since the lengths of windows set the timeline's margins.
    """
    timing, span = model.timing, options.span(model.timing)
    sources = Sources(model, overrides.sources, options.fill_gaps, long_sheets or LongSheets())
    binding = Binding(model, backend, timing.timeline(*span, margin=1), {}, sources, place(model))
    binder = _Binder(binding, overrides)
    binder.bind_constants(options.seed)
    binding.run_shared("constants")
    reaches = binder.reaches()
    binding.timeline = timing.timeline(*span, margin=1 + sum(reach.steps for reach in reaches))
    binder.bind_time(reaches)
    timeline = binding.timeline
    is_year_later = sources.last_given > timeline.edges[timeline.stop] + 365
    if is_year_later and timeline.is_calendar and not options.has_dates:
        sources.notes.append(
            f"the run is of {timeline.period}, as the model says, though your data go on to "
            f"{date.fromordinal(int(sources.last_given) - 1)}; --year, or --from and --to, move it"
        )
    return binding


class _Binder:
    """Fills a binding's memory, collecting the errors so that they are reported together."""

    def __init__(self, binding: Binding, overrides: Overrides) -> None:
        self.binding, self.overrides = binding, overrides
        self.model, self.memory, self.live = binding.model, binding.memory, binding.placement.live
        self.arrays = binding.backend.program.arrays
        self.index = index_of(self.model, binding.backend.program)
        self.problems = Problems()

    def set_array(self, key: tuple[Any, ...], values: Any) -> None:
        """Sets the array with this key, if the program has one."""
        if array := self.arrays.get(key):
            self.memory[array] = mem.given(array, values)

    def set_arrays(self, kind: str, values: Callable[[tuple[Any, ...]], Any]) -> None:
        """Sets every array whose key starts with `kind`. `values` takes the rest of the key."""
        for key in self.index.keys.get(kind, ()):
            self.set_array(key, values(key[1:]))

    def allocate_shared(self, with_rows: bool) -> None:
        """Allocates the shared arrays whose size is set at run time (`with_rows`), or the others."""
        shared = self.binding.backend.program.by_role["shared"]
        mem.allocate((own for own in shared if bool(own.rows) == with_rows), self.memory, 1)

    def bind_constants(self, seed: int) -> None:
        """Sets what does not change with time: the seed, the params and the lookup tables."""
        timeline = self.binding.timeline
        self.set_array(("seed",), seed)
        self.set_array(
            ("first_year",), timeline.years[timeline.start] if timeline.is_calendar else 0
        )
        self.set_arrays("constants", lambda key: key[1])
        self.set_arrays(
            "capacity", lambda key: 2 if key[0] == "broods" else self._first_slots(key[1])
        )
        self.memory.update(self.index.as_written)
        given = self.index.unwritten | self.overrides.values.keys()
        for name in filter(given.__contains__, self.model.variables if given else ()):
            variable = self.model.variables[name]
            if isinstance(variable, Parameter) and not self.model.is_varied(name):
                with self.problems.gathering():
                    self.set_array(
                        ("param", name), overridden(variable, self.overrides, self.model)
                    )
        for table in (table for name, table in self.model.tables.items() if name in self.live):
            with self.problems.gathering():
                for key, values in self.binding.sources.table(table).items():
                    self.set_array(key, values)
        self.problems.raise_any()
        self.allocate_shared(with_rows=False)

    def _first_slots(self, owner: str) -> int:
        """A ring that proves too small starts its block again, so a long run begins with more room.

        Not so for many cells, which spare room would spread too widely for the processor's cache.
        """
        timeline, model = self.binding.timeline, self.model
        holder = model.holders.get(owner)  # A cascading flow has a ring too.
        is_small = holder is not None and model.cells(holder.dims) <= _FEW_CELLS
        if timeline.stop - timeline.start <= _LONG_RUN or model.varied.can_pause or not is_small:
            return 32
        return 128 if self.binding.backend.width == 1 else 64

    def reaches(self) -> list[Reach]:
        reaches = []
        for window in self.index.windows:
            length = self._constant(window.length) if window.length else None
            reaches.append(Reach.of(window, length, self.model))
        return reaches

    def bind_time(self, reaches: Iterable[Reach]) -> None:
        """Sets what depends on the timeline: clocks, the bounds of windows, and input series."""
        timeline = self.binding.timeline
        end = timeline.stop + (not timeline.is_calendar)
        whole = whole_years(timeline)
        years = timeline.stop - timeline.start if self.model.timing.has_yearly_steps else len(whole)
        settings = {
            "start": timeline.start,
            "stop": timeline.stop,
            "steps": len(timeline),
            "reported_steps": end - timeline.start,
            "years": len(whole),
            "drawn_years": years + 1,
            "finished_words": -(-len(whole) // YEARS_IN_A_WORD),
            "whole_years": whole,
            **self._rings_ahead(),
        }
        for name, value in settings.items():
            self.set_array((name,), value)
        self.set_arrays(
            "clock", lambda key: clock_values(key, timeline, self.model.timing.step_size)
        )
        bounds = {}
        for reach in reaches:
            name = reach.window.name
            bounds[name] = reach.bounds(timeline)
            self.set_array(("window_first", name), bounds[name][0])
            self.set_array(("window_end", name), bounds[name][1])
            self.set_array(("history", name), 1 << reach.steps.bit_length())
        in_run = np.zeros(len(timeline), bool)
        in_run[timeline.start : end] = True
        self._bind_series(in_run, bounds)
        self.problems.raise_any()
        self.allocate_shared(with_rows=True)

    def _rings_ahead(self) -> dict[str, int]:
        """The size of each replicate's own tables, which hold only the steps that are in reach."""
        timeline = self.binding.timeline
        steps, reach = len(timeline), timeline.start  # Its margin allows for every window.
        rows = 1 << ((len(self.binding.placement.rounds) + 1) * reach + 1).bit_length()
        if rows >= steps or self.model.varied.can_pause:
            return {"reach": steps, "rows_ahead": steps, "row_mask": -1}
        return {"reach": reach, "rows_ahead": rows, "row_mask": rows - 1}

    def _bind_series(
        self, in_run: np.ndarray, bounds: dict[str, tuple[np.ndarray, np.ndarray]]
    ) -> None:
        """Reads each input at only the steps where it is needed.

        Masks of the needed steps are propagated backwards through the schedule. A window widens its
        operand's mask, and a fallback is needed only where its input has no data.
        """
        tabulated = self.binding.placement.tabulated
        needs = dict.fromkeys(self.binding.placement.read_in_steps, in_run)
        for name in bounds.keys() - tabulated - self.binding.placement.constant:
            window = self.model.variables[name]
            if isinstance(window, Window) and not window.initially:
                needed = widened(in_run, *bounds[name])
                needs[window.operand] = needed | needs.get(window.operand, False)
        masks: dict[bytes, np.ndarray] = {}
        self._bind_resampled()
        for name in reversed(self.index.tabulated):
            variable, needed = self.model.variables[name], needs.get(name, np.zeros_like(in_run))
            if (bits := np.packbits(needed).tobytes()) not in masks:
                masks[bits] = needed.astype(np.int64)
            self.set_array(("needed", name), masks[bits])
            if isinstance(variable, Window):
                needed = widened(needed, *bounds[name])
            elif isinstance(variable, Series) and not variable.source_year:
                needed = needed & self._bind_input(variable, self.binding.timeline, needed)
            for other in variable.refs:
                needs[other] = needs[other] | needed if other in needs else needed

    def _bind_resampled(self) -> None:
        """Reads the inputs over the whole record, since any of its years may be drawn."""
        resampling = self.model.resampling
        if resampling is None or resampling.source_year not in self.live:
            return
        record = record_timeline(self.model, *(self._constant(name) for name in resampling[:2]))
        self.set_array(("record_steps",), record_steps(record))
        needed = np.zeros(len(record), bool)
        needed[record.start : record.stop] = True
        for name, variable in self.model.variables.items():
            if isinstance(variable, Series) and name in self.live:
                self._bind_input(variable, record, needed)

    def _constant(self, name: str) -> float:
        array = self.arrays.get(("constant", name)) or self.arrays["param", name]
        return float(self.memory[array][0])

    def _bind_input(self, series: Series, timeline: Timeline, needed: np.ndarray) -> np.ndarray:
        """Sets an input's `(steps, cells)` values, and returns a mask of the steps without data."""
        values = np.zeros((len(needed), self.model.cells(series.dims)))
        with self.problems.gathering():
            if series.name in self.overrides.values:
                values += overridden(series, self.overrides, self.model)
            elif needed.any() and series.replayed_year:
                record, steps = replayed_steps(self.model, series, timeline, needed)
                is_read = np.isin(np.arange(len(record)), steps)
                values[needed] = self.binding.sources.series(series, record, is_read)[steps]
            elif needed.any() and series.statement.for_whole_years:
                values = self._for_whole_years(series, timeline, needed)
            elif needed.any():
                values = self.binding.sources.series(series, timeline, needed)
        self.set_array(("series", series.name), values)
        return np.isnan(values.sum(axis=1))

    def _for_whole_years(
        self, series: Series, timeline: Timeline, needed: np.ndarray
    ) -> np.ndarray:
        """An input's values, which are 0 wherever data are lacking after the run's last whole year."""
        years = timeline.years[timeline.start] + np.flatnonzero(whole_years(timeline))
        is_after = timeline.years[:-1] > (years[-1] if len(years) else np.inf)
        sources = self.binding.sources
        with suppress(FlowgraphError):
            return sources.series(series, timeline, needed)
        values = sources.series(series, timeline, needed & ~is_after)
        values[is_after] = 0
        sources.notes.append(
            f"{own_name(series.name)}: took 0 for {years[-1] + 1}, of which the run has only a part"
        )
        return values
