"""A quick run that watches every flow and holder, to give warnings and sentences their numbers.

It compiles a copy of the model with extra outputs, so the user's own runs pay nothing for it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from flowgraph.checks.expressions.scope import reference
from flowgraph.checks.pipeline import live_names
from flowgraph.checks.whole_model.final_values import after_step, before_step
from flowgraph.compiler.plan.placement import place
from flowgraph.data.results.result_array import ResultArray
from flowgraph.data.timeline import Timeline
from flowgraph.language.expressions import DayOfYear
from flowgraph.model.checked_model import (
    EACH_STEP,
    Action,
    Aggregate,
    CheckedModel,
    Flow,
    Holder,
    Output,
    Reading,
    Stage,
)
from flowgraph.model.terms import (
    AfterStep,
    AggregateRead,
    RandomDraw,
    Reduction,
    Term,
    TimeDistribution,
    apply,
    number,
)
from flowgraph.runtime.common.failures import is_random
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

_MOST_REPLICATES = 16
_MOST_FLOW_STEPS = 1_000_000  # Steps times flows, over all replicates, before there is only one
_MOST_PASSES_UNOPTIMISED = 300_000  # More than for other runs, as its code is used only once

Key = tuple[str, str]  # What is measured, and of which flow, holder, draw or summary


@dataclass(frozen=True)
class TrialRun:
    """The measurements. `_Probes` says what each is."""

    arrays: Mapping[str, ResultArray]
    timeline: Timeline
    replicates: int
    is_synthetic: bool  # Some of its data are made-up examples.

    @property
    def steps(self) -> int:
        return self.timeline.stop - self.timeline.start

    @property
    def year_starts(self) -> np.ndarray:
        """The steps, after the first, on which a year of the calendar begins."""
        return (
            np.flatnonzero(np.diff(self.timeline.years[self.timeline.start : self.timeline.stop]))
            + 1
        )

    def day_of(self, step: int) -> DayOfYear:
        day = self.timeline.dates[self.timeline.start + step].item()
        return DayOfYear(day.month, day.day)

    def series(self, measure: str, name: str) -> np.ndarray | None:
        """A measurement at each step, `(steps, replicates)`."""
        found = self.arrays.get(_output_name((measure, name)))
        return None if found is None else found.values[: self.steps]

    def by_label(self, measure: str, name: str) -> np.ndarray | None:
        """A measurement over the whole run, `(*dimensions, replicates)`."""
        found = self.arrays.get(_output_name((measure, name)))
        return None if found is None else found.values[0]

    def along(self, measure: str, name: str, dimension: str) -> np.ndarray | None:
        """The replicates' mean for each label of one dimension, summed over the others, `(labels,)`."""
        found = self.arrays.get(_output_name((measure, name)))
        if found is None or dimension not in found.dimensions:
            return None
        values = np.moveaxis(found.values[0], list(found.dimensions).index(dimension), 0)
        return values.reshape(len(values), -1).sum(axis=1) / values.shape[-1]

    def total(self, measure: str, name: str) -> float:
        """A measurement summed over its labels, as the mean of the replicates; 0 if there is none."""
        values = self.by_label(measure, name)
        return 0.0 if values is None else float(values.sum() / values.shape[-1])


def trial_run(runner: Runner, options: RunOptions, progress: Progress | None = None) -> TrialRun:
    """Runs a few replicates of the model under `options`. It raises whatever a run would."""
    options = replace(runner.heaviest(options), save=(), seed=1, cluster=None, threads=1)
    runner = runner.fork()  # So that the outputs added stay its own
    model, _ = runner.prepare(options)
    model.observations.clear()
    _Probes(model, place(model.copy()).deferred).add_all()
    runner.passes_unoptimised = _MOST_PASSES_UNOPTIMISED
    if progress:
        progress(0)
    experiment = runner.experiment(options, progress=progress, lanes=1)
    timeline = experiment.binding.timeline
    steps, count = timeline.stop - timeline.start, 1
    if is_random(model) and not options.deterministic:
        size = steps * sum(model.cells(flow.dims) for flow in model.flows.values())
        count = min(max(_MOST_FLOW_STEPS // max(size, steps), 1), _MOST_REPLICATES)
    return TrialRun(
        experiment.run(Design(np.arange(1, count + 1)), progress).arrays,
        timeline,
        count,
        bool(experiment.binding.sources.synthetic),
    )


def _output_name(key: Key) -> str:
    return "{} ({})".format(*key)  # No statement can have such a name.


def _reduced(how: str, term: Term, dims: Collection[str] | None = None) -> Term:
    for name in sorted(term.dims if dims is None else term.dims & set(dims)):
        term = Reduction(how, name, args=(term,), dims=term.dims - {name})
    return term


class _Probes:
    """Adds an output to a checked model for each measurement."""

    def __init__(self, model: CheckedModel, deferred: Collection[str]) -> None:
        self.model, self.deferred = model, deferred

    def add_all(self) -> None:
        model, live = self.model, live_names(self.model)
        summaries = [item for item in model.aggregates.values() if item.name in live]
        for holder in model.holders.values():
            self._holder(holder)
        for flow in model.flows.values():
            self._flow(flow)
        for variable in (item for name, item in model.variables.items() if name in live):
            for draw in (node for term in variable.terms() for node in term.find(RandomDraw)):
                self._draw(variable.name, draw)
        for summary in summaries:
            self._summary(summary)

    def _holder(self, holder: Holder) -> None:
        content = reference(self.model.variables[holder.name]).term
        self._series("content", holder.name, _reduced("sum", content))
        self._over_run("most", holder.name, "max", content)
        if holder.kind != "junction":
            self._over_run("end", holder.name, "final", AfterStep(holder.name, dims=content.dims))
        time = holder.duration
        if time and not isinstance(time, TimeDistribution) and self._is_at_hand(time):
            self._series("longest time", holder.name, _reduced("max", time))

    def _flow(self, flow: Flow) -> None:
        name, stated = flow.name, flow.stated
        moved = reference(self.model.variables[f"moved({name})"]).term
        self._series("moved", name, _reduced("sum", moved))
        self._over_run("total", name, "total", moved)
        if flow.surviving:
            self._over_run("lost", name, "total", self._reading(flow, "lost", flow.dims))
        if flow.kind in ("exit", "above"):
            return
        acts = stated.condition if self._is_at_hand(stated.condition) else number(1)
        self._series("acts", name, _reduced("max", acts))
        if self._is_at_hand(stated.value):
            self._series("size", name, _reduced("max", apply("abs", stated.value)))
            self._over_run("greatest size", name, "max", stated.value)
        if flow.source:
            # What the source holds at the flow's turn, at the labels and on the steps that it acts
            own = set(self.model.holders[flow.source.holder].dims) - flow.source.picks.keys()
            acts = _reduced("max", acts, set(flow.dims) - own)
            offered = apply("if", acts, self._source_content(flow, own), 0)
            self._series("offered", name, _reduced("sum", offered))
            self._over_run("mean offered", name, "mean", offered)

    def _source_content(self, flow: Flow, dims: Collection[str]) -> Term:
        assert flow.source is not None
        holder = self.model.holders[flow.source.holder]
        if flow.kind == "rate" or holder.kind == "junction":
            return flow.source.picked(reference(self.model.variables[holder.name]).term)
        return self._reading(flow, "available", tuple(name for name in flow.dims if name in dims))

    def _draw(self, name: str, draw: RandomDraw) -> None:
        for argument, term in zip(draw.distribution.arguments, draw.args, strict=True):
            if argument.is_whole and self._is_at_hand(term):
                whole = apply("floor", apply("*", term, 1 + 1e-9))
                ignored = apply("if", apply(">", apply("-", term, whole), 1e-6), term, 1e300)
                self._over_run("least fraction", name, "min", ignored)

    def _summary(self, summary: Aggregate) -> None:
        """Adds what a summary gives, beside what it would under the other reading of "the end"."""
        if summary.how in ("final", "min", "max") and not summary.operand.attributes:
            self._over_run("value", summary.name, summary.how, summary.operand)
            if summary.how == "final":
                self._over_run("other", summary.name, "last", before_step(summary.operand))
            else:
                self._over_run(
                    "other", summary.name, "final", after_step(summary.operand, self.model)
                )

    def _is_at_hand(self, term: Term) -> bool:
        """Whether a run computes what the term reads on every step, for no batch in particular."""
        return not term.attributes and term.refs.isdisjoint(self.deferred)

    def _reading(self, flow: Flow, part: str, dims: tuple[str, ...]) -> Term:
        model, name = self.model, f"{part}({flow.name})"
        if name not in model.variables:
            model.variables[name] = Reading(
                name=name, place=flow.place, dims=dims, owner=flow.name, part=part, is_hidden=True
            )
            model.stages[name] = Stage(EACH_STEP, True, True)
            model.schedule.append(Action("compute", name))
        return reference(model.variables[name]).term

    def _series(self, measure: str, of: str, term: Term) -> None:
        name, place = _output_name((measure, of)), self.model.timing.statement.place
        self.model.outputs[name] = Output(
            name=name, place=place, term=term, period="step", is_summary=False
        )

    def _over_run(self, measure: str, of: str, how: str, term: Term) -> None:
        name, place = _output_name((measure, of)), self.model.timing.statement.place
        dims = tuple(item for item in self.model.dimensions if item in term.dims)
        self.model.aggregates[name] = Aggregate(
            name=name, place=place, dims=dims, how=how, operand=term, period="run"
        )
        read = AggregateRead(name, dims=term.dims)
        self.model.outputs[name] = Output(
            name=name, place=place, dims=dims, term=read, period="run"
        )
