"""A model compiled and bound once, to run any number of designs on."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from flowgraph.data.results.disk_tables import new_table
from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.results.size_limits import EXCEL_ROWS, ResultSize
from flowgraph.model.checked_model import scale_of
from flowgraph.runtime.common.interrupts import Progress, interruptibly
from flowgraph.runtime.common.memory import require_room
from flowgraph.runtime.execute.chunks import memory_budget, run_in_chunks
from flowgraph.runtime.execute.ensemble import Gathered, result_rows, run_ensemble
from flowgraph.runtime.execute.particle_filter import FilterPlan, run_filters
from flowgraph.runtime.results.ledger import Ledger, closed_ledgers
from flowgraph.runtime.results.outputs import OutputCollector
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.clocks import whole_years
from flowgraph.runtime.setup.observed import Observed, read_observations
from flowgraph.runtime.setup.overrides import Overrides

if TYPE_CHECKING:
    from flowgraph.runtime.common.cluster_connection import Cluster
    from flowgraph.runtime.execute.cluster_dispatch import Dispatcher


@dataclass(frozen=True, eq=False)
class Design:
    """The runs to make. The last axis of every array is the runs.

    `replicates` selects each run's random stream for noise, and `param_replicates` its stream for
    uncertain params (by default the same numbers).

    The mappings are keyed by full name, and hold exactly the names that the experiment varies:

    values   a param's value: `(runs,)`, or `(cells, runs)` if it has dimensions
    scales   the multiplier of an input, applied in the input's own unit: `(runs,)`
    chances  a draw's quantile, between 0 and 1, shaped like a value; for yearly noise it is
             `(Experiment.years, cells, runs)`, from the draw in force when the run starts
    """

    replicates: np.ndarray
    param_replicates: np.ndarray | None = None
    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    scales: Mapping[str, np.ndarray] = field(default_factory=dict)
    chances: Mapping[str, np.ndarray] = field(default_factory=dict)

    def by_array(self) -> Gathered:
        """The design as `(elements, runs)` arrays, under the step program's keys for them."""
        for_params = self.replicates if self.param_replicates is None else self.param_replicates
        arrays = {
            ("replicates", "noise"): self.replicates,
            ("replicates", "params"): for_params,
            **{("param", name): values for name, values in self.values.items()},
            **{("param", scale_of(name)): values for name, values in self.scales.items()},
            **{("chances", name): values for name, values in self.chances.items()},
        }
        return {
            key: np.reshape(values, (-1, len(self.replicates))) for key, values in arrays.items()
        }


@dataclass(frozen=True, eq=False)
class Trial:
    """The results of running one design."""

    arrays: dict[str, ResultArray]
    observed: dict[str, Observed]  # By output, for the observations that have data
    failed: np.ndarray  # (runs,): those that failed in a tolerant experiment. They hold NaN.
    ledgers: list[Ledger]
    notes: list[str]


class Experiment:
    """A compiled model bound to its data, which runs designs on threads or on a cluster."""

    def __init__(
        self,
        binding: Binding,
        overrides: Overrides,
        threads: int,
        progress: Progress | None,
        cluster: Cluster | None = None,
    ) -> None:
        self.binding, self.overrides, self.threads = binding, overrides, threads
        self.model = binding.model
        self._observations, self._unplaced = read_observations(binding, overrides)
        if binding.placement.tabulated:
            interruptibly(lambda: binding.run_shared("tables"), progress)
        self._dispatcher: Dispatcher | None = None
        self._is_brief = False
        if cluster:
            from flowgraph.runtime.execute import cluster_dispatch

            self._dispatcher = cluster_dispatch.Dispatcher(cluster, binding, threads)

    def require_observations_placed(self) -> None:
        """Fails if the rows of an `observe` were left out because their steps are unclear."""
        if self._unplaced:
            raise self._unplaced[0]

    @property
    def years(self) -> int:
        """The length of a design's axis of years for yearly noise: the run's years plus one."""
        return int(self.binding.memory[self.binding.backend.program.arrays["drawn_years",]][0])

    def run(
        self, design: Design, progress: Progress | None = None, may_stream: bool = False
    ) -> Trial:
        """Runs a design and labels its results.

        With `may_stream`, results too large for memory are kept on disk instead of being refused.
        """
        given, count = design.by_array(), len(design.replicates)
        on_disk = may_stream and 8 * result_rows(self.binding)[1] * count > memory_budget()
        if on_disk or self._dispatcher:
            gathered = self._run_in_chunks(given, count, on_disk, progress)
        else:
            gathered = _mask_failed(
                run_ensemble(self.binding, given, self.threads, progress, self._is_brief)
            )
        return self._trial(gathered, design.replicates)

    def filter(
        self, design: Design, plan: FilterPlan, progress: Progress | None = None
    ) -> tuple[Gathered, Trial | None]:
        """Runs a particle filter for each run of a design: what each found, and any particles kept."""
        given, chunks = design.by_array(), dict[int, Gathered]()
        if self._dispatcher:
            self._dispatcher.run(given, chunks.__setitem__, progress, plan)
        else:
            chunks[0] = run_filters(self.binding, given, self.threads, progress, plan)
        found = {key: np.hstack([chunks[at][key] for at in sorted(chunks)]) for key in chunks[0]}
        if not plan.kept:
            return found, None
        results = _mask_failed({key: values for key, values in found.items() if key[0] != "filter"})
        return found, self._trial(results, np.arange(1, len(design.replicates) * plan.kept + 1))

    def on_this_machine(self, is_brief: bool = False) -> Experiment:
        """The same experiment, for batches too small to be worth sending to a cluster."""
        local = copy.copy(self)
        local._dispatcher, local._is_brief = None, is_brief
        return local

    def until(self, stop: int) -> Experiment:
        """The same experiment cut short before step `stop`. Its later results mean nothing."""
        short, binding = copy.copy(self), self.binding
        short.binding = replace(binding, memory=dict(binding.memory))
        arrays, timeline = binding.backend.program.arrays, binding.timeline
        short.binding.memory[arrays["stop",]] = np.array([stop])
        if array := arrays.get(("whole_years",)):
            whole = whole_years(replace(timeline, stop=stop))
            short.binding.memory[array] = np.pad(
                whole * 1, (0, len(binding.memory[array]) - len(whole))
            )
        if dispatcher := self._dispatcher:
            short._dispatcher = type(dispatcher)(dispatcher.cluster, short.binding, self.threads)
        return short

    def result_sizes(self, replicates: np.ndarray, progress: Progress | None) -> list[ResultSize]:
        """How large each output of these replicates will be, without running them all.

        A summary may be empty in places, so in a large result it is judged by the first replicate.
        """
        rows, height = result_rows(self.binding)
        count, outputs = len(replicates), self.model.outputs.values()
        cells = {
            key[1]: (span.stop - span.start) * count
            for key, span in rows.items()
            if key[0] == "output"
        }
        sizes = [
            ResultSize(item.name, cells[item.name], cells[item.name])
            for item in outputs
            if not item.is_summary
        ]
        if len(sizes) < len(outputs) and count > 1 and height * count >= EXCEL_ROWS:
            waiting = (lambda _: progress(0)) if progress else None
            first = self.run(Design(replicates[:1]), waiting, may_stream=True).arrays
            sizes += [ResultSize.of(first[item.name], count) for item in outputs if item.is_summary]
        return sizes

    def _run_in_chunks(
        self, given: Gathered, count: int, on_disk: bool, progress: Progress | None
    ) -> Gathered:
        """Runs the replicates in chunks, collecting them in one table in memory or on disk."""
        rows, height = result_rows(self.binding)
        if not on_disk:
            hint = "Run fewer replicates, or save yearly outputs rather than every step."
            require_room(height * count, "The results", hint)
        with new_table(height, count, on_disk) as table:

            def keep(first: int, chunk: Gathered) -> None:
                for key, values in _mask_failed(chunk).items():
                    table.put(rows[key].start, first, values)

            if self._dispatcher:
                self._dispatcher.run(given, keep, progress)
            else:
                run_in_chunks(self.binding, given, self.threads, keep, progress)
            values = table.values()
        return {key: values[span] for key, span in rows.items()}

    def _trial(self, gathered: Gathered, replicates: np.ndarray) -> Trial:
        failed = gathered.get(("failed",), np.zeros((1, len(replicates))))[0] > 0
        outputs = OutputCollector(self.model, self.binding.timeline, gathered, replicates)
        observed = {}
        for data in self._observations:
            name = data.observation.output
            error = data.observation.spread
            spread = gathered["output", error.name] if error else None
            observed[name] = data.aligned_with(outputs.arrays[name], spread)
        return Trial(
            outputs.arrays,
            observed,
            failed,
            closed_ledgers(self.model, gathered, replicates),
            outputs.notes,
        )


def _mask_failed(gathered: Gathered) -> Gathered:
    """The results with those of failed runs masked: outputs are NaN and totals 0."""
    if ("failed",) not in gathered or not (failed := gathered["failed",][0] > 0).any():
        return gathered
    return {
        key: np.where(failed, np.nan if key[0] == "output" else key[0] == "failed", values)
        for key, values in gathered.items()
    }
