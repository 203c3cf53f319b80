"""What warnings and sentences are drawn from: a model's text, its options and a trial run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from flowgraph.checks.pipeline import live_names
from flowgraph.checks.provenance import mentioned_by
from flowgraph.diagnostics import Diagnostic, FlowgraphError
from flowgraph.language import statements as st
from flowgraph.maths.intervals import ANY, Interval
from flowgraph.model.checked_model import (
    CheckedModel,
    Flow,
    Formula,
    Parameter,
    Reading,
    Series,
    Variable,
    Window,
)
from flowgraph.model.term_ranges import range_of
from flowgraph.model.terms import Operation, Reference, Term, TimeDistribution, VariableRead, apply
from flowgraph.model.units import Unit
from flowgraph.review.trial_run import TrialRun, trial_run
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, overridden

YEAR = Unit.named("year")
_IN_AN_INSTANT = 1e-9  # Of its source: what a continuous flow moves if it acts at one time only.


class Evidence:
    """`trial` is None if the model was not run, and then `obstacle` says why, if anything stopped it."""

    def __init__(
        self,
        runner: Runner,
        options: RunOptions,
        may_run: bool = True,
        progress: Progress | None = None,
    ) -> None:
        self.options = options
        self.model, self.overrides = runner.prepare(options)
        self.timing, self.live = self.model.timing, live_names(self.model)
        self.trial: TrialRun | None = None
        self.obstacle: Diagnostic | None = None
        if may_run:
            try:
                self.trial = trial_run(runner, options, progress)
            except FlowgraphError as error:
                self.obstacle = error.diagnostics[0]

    def flows(self) -> Iterator[tuple[Flow, st.Flow]]:
        """Each flow with its statement, in the order in which they act."""
        for action in self.model.schedule:
            if action.kind == "take":
                yield self.model.flows[action.name], self.statement(action.name)

    def statement(self, flow: str) -> st.Flow:
        found = self.model.parsed.definitions[flow]
        assert isinstance(found, st.Flow)
        return found

    def turns(self, holder: str) -> list[tuple[str, Flow]]:
        """What acts on a holder in a step, in order: ("take", flow) and ("put", flow)."""
        own = {("take", flow.name) for flow in self.model.outflows(holder)}
        own |= {("put", flow.name) for flow in self.model.inflows(holder)}
        return [
            (kind, self.model.flows[name])
            for kind, name in self.model.schedule
            if (kind, name) in own
        ]

    def series(self, measure: str, name: str) -> np.ndarray | None:
        return self.trial.series(measure, name) if self.trial else None

    def by_label(self, measure: str, name: str) -> np.ndarray | None:
        return self.trial.by_label(measure, name) if self.trial else None

    def along(self, measure: str, name: str, dimension: str) -> np.ndarray | None:
        return self.trial.along(measure, name, dimension) if self.trial else None

    def total(self, measure: str, name: str) -> float:
        return self.trial.total(measure, name) if self.trial else 0.0

    @property
    def steps(self) -> int:
        time = self.timing.statement
        return (
            self.trial.steps if self.trial else self.timing.count_steps(time.first, time.last, None)
        )

    def steps_in(self, period: Unit) -> float | None:
        """How many steps a period has, or None if time has no unit."""
        conversion = period.conversion(self.timing.unit)
        return conversion[0] / self.timing.step_size if conversion else None

    def moves(self, flow: Flow) -> bool:
        """Whether the flow moved anything in the trial run."""
        if (totals := self.by_label("total", flow.name)) is None:
            return False
        content = self.series("content", flow.source.holder) if flow.source else None
        least = (
            0.0 if content is None or not self.timing.is_smooth else _IN_AN_INSTANT * content.max()
        )
        return bool(np.abs(totals).max() > least)

    def is_ever_filled(self, holder: str) -> bool:
        content = self.series("content", holder)
        return bool(content is not None and content.any()) or any(
            self.total("total", flow.name) > self.total("lost", flow.name)
            for flow in self.model.inflows(holder)
        )

    def share_taken(self, flow: Flow) -> float | None:
        """The part of its source that a flow took on a step when it acted, weighted by the amounts."""
        moved, offered = self.series("moved", flow.name), self.series("offered", flow.name)
        if moved is None or offered is None or offered.sum() <= 0:
            return None
        return float(moved.sum() / offered.sum())

    def size(self, flow: Flow) -> float | None:
        """The flow's size as stated, averaged over the steps when it acted, at its greatest label."""
        sizes = self.series("size", flow.name)
        if sizes is not None and sizes.any():
            return float(sizes[sizes > 0].mean())
        known = self.range_in_run(flow.stated.given)
        return known.high if known.low == known.high else None

    def longest_streak(self, flow: Flow) -> int:
        """The most steps running on which the flow acted."""
        statement = self.statement(flow.name)
        acting = self.series("size", flow.name)
        acting = self.series("moved", flow.name) if acting is None else acting
        if acting is None:
            return 1 if statement.when or statement.clock else self.steps
        edges = np.flatnonzero(np.diff(np.pad(acting.T != 0, ((0, 0), (1, 1))).ravel()))
        return int((edges[1::2] - edges[::2]).max(initial=0))

    def stay(self, holder: str) -> float | None:
        """A delay's usual time in steps, at its slowest label."""
        if (times := self.series("longest time", holder)) is not None:
            return float(times.mean())
        time = self.model.holders[holder].duration
        if isinstance(time, TimeDistribution):
            return self._mean_time(time)
        known = self.range_in_run(time) if time else ANY
        return known.high if known.low == known.high else None

    def _mean_time(self, time: TimeDistribution) -> float | None:
        from scipy import stats  # It is slow to import.

        ranges = [self.range_in_run(arg) for arg in time.args]
        if any(known.low != known.high for known in ranges):
            return None
        with np.errstate(all="ignore"):
            mean = time.distribution.scipy(
                stats, *np.array([known.high for known in ranges])
            ).mean()
        return float(mean) * time.steps_per_unit if np.isfinite(mean) else None

    def sources_of(self, term: Term, through_conditions: bool = True) -> Iterator[Term | Variable]:
        """The nodes and variables that a term is computed from within the step, through equations."""
        waiting: list[Term] = [term]
        seen = {term}
        while waiting:
            node = waiting.pop()
            if (
                not through_conditions
                and isinstance(node, Operation)
                and node.operator.is_condition
            ):
                continue
            yield node
            inner = list(node.args)
            if isinstance(node, VariableRead):
                yield (variable := self.model.variables[node.name])
                is_followed = isinstance(variable, Formula) and (
                    through_conditions or not variable.clock
                )
                inner = list(variable.terms()) if is_followed else []
            waiting += [item for item in inner if item not in seen]
            seen.update(inner)

    def holders_read(self, term: Term) -> list[str]:
        readings = (item for item in self.sources_of(term) if isinstance(item, Reading))
        return list(dict.fromkeys(item.owner for item in readings if item.part == "content"))

    def range_in_run(self, term: Term) -> Interval:
        """Where a term's value can lie with the params that this run has."""
        return self._ranges.of(term)

    @cached_property
    def mentions(self) -> dict[str, set[str]]:
        """The names that each statement uses."""
        return {name: mentioned_by(item) for name, item in self.model.parsed.definitions.items()}

    @cached_property
    def _ranges(self) -> _RangesInRun:
        return _RangesInRun(self.model, self.overrides)


class _RangesInRun:
    """Interval arithmetic from the run's own params, with constant folding."""

    def __init__(self, model: CheckedModel, overrides: Overrides) -> None:
        self.model, self.overrides = model, overrides
        self._known: dict[Term, Interval] = {}
        for name in (action.name for action in model.schedule if action.kind == "compute"):
            for term in model.variables[name].terms():  # In order, so that recursion stays shallow
                self.of(term)

    def of(self, term: Term) -> Interval:
        if term not in self._known:
            self._known[term] = (
                self._variable(term.name) if isinstance(term, Reference) else self._computed(term)
            )
        return self._known[term]

    def _variable(self, name: str) -> Interval:
        variable = self.model.variables[name]
        if isinstance(variable, Formula):
            return self.of(variable.term)
        if isinstance(variable, Parameter) or (
            isinstance(variable, Series) and name in self.overrides.values
        ):
            with suppress(FlowgraphError):  # The run itself reports a bad `--set`.
                return Interval.around(*overridden(variable, self.overrides, self.model).tolist())
        if isinstance(variable, Window) and variable.how != "sum" and not variable.initially:
            return self._variable(variable.operand)
        return ANY

    def _computed(self, term: Term) -> Interval:
        args = [self.of(arg) for arg in term.args]
        points = [item.low for item in args if item.low == item.high]
        if isinstance(term, Operation):
            if (
                len(points) == len(args)
                and (value := apply(term.name, *points).constant) is not None
            ):
                return Interval(value, value)
            if term.name == "if" and args[0].low == args[0].high:
                return args[1] if args[0].low else args[2]
            if term.name == "and" and 0 in points:
                return Interval(0, 0)
        return range_of(term, args)
