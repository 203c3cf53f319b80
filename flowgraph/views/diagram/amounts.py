"""How much each flow moves in a run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from flowgraph.checks.expressions.scope import reference
from flowgraph.diagnostics import fail
from flowgraph.model.checked_model import Aggregate, CheckedModel, Output
from flowgraph.model.terms import AggregateRead
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome, Runner
from flowgraph.runtime.setup.options import RunOptions

_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


@dataclass(frozen=True)
class Amounts:
    """The total that each flow moved in a run, for a diagram whose arrows show amounts."""

    totals: Mapping[str, float]  # Over the run and all labels; the mean of the replicates
    units: Mapping[str, str]
    outcome: Outcome

    def share(self, flow: str) -> float:
        """A flow's total as a fraction of the largest total in the same unit."""
        alike = [name for name, unit in self.units.items() if unit == self.units[flow]]
        largest = max(abs(self.totals[name]) for name in alike)
        return abs(self.totals[flow]) / largest if largest else 0

    def text(self, flow: str) -> str:
        """A flow's rounded total, with its unit if the flows do not all have the same one."""
        unit = self.units[flow] if len(set(self.units.values())) > 1 else ""
        return f"{_rounded(self.totals[flow])} {unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")

    @property
    def subtitle(self) -> str:
        units, count = set(self.units.values()), len(self.outcome.replicates)
        unit = units.pop() if len(units) == 1 else ""
        parts = [f"Total {unit or 'amounts'} moved", self.outcome.period]
        if count > 1:
            parts.append(f"mean of {count} replicates")
        if self.outcome.synthetic:
            parts.append("from synthetic example data")
        return ", ".join(parts)


def flow_amounts(runner: Runner, options: RunOptions, progress: Progress | None = None) -> Amounts:
    """Runs the model with an extra output for the total of each flow."""
    runner = runner.fork()  # So that the outputs added stay its own
    model, _ = runner.prepare(options)
    if not model.flows:
        fail("bad-option", "The model has no flows, so there are no amounts to draw.")
    names = {flow: _add_total(model, flow) for flow in model.flows}
    outcome = runner.run(options, progress)
    count = len(outcome.replicates)
    totals = {
        flow: float(outcome.arrays[name].values.sum()) / count for flow, name in names.items()
    }
    return Amounts(totals, {name: str(flow.unit) for name, flow in model.flows.items()}, outcome)


def _add_total(model: CheckedModel, flow: str) -> str:
    """Adds the output `total(flow)` under a name that no statement can have, and returns the name."""
    moved, name = model.variables[f"moved({flow})"], f"all that {flow} moves"
    shape = {"name": name, "place": moved.place, "unit": moved.unit, "dims": moved.dims}
    total = Aggregate(**shape, how="total", operand=reference(moved).term, period="run")  # type: ignore[arg-type]
    model.aggregates[name] = total
    term = AggregateRead(name, dims=frozenset(moved.dims))
    model.outputs[name] = Output(**shape, term=term, period="run")  # type: ignore[arg-type]
    return name


def _rounded(value: float) -> str:
    """A number to three significant digits, with a word such as `million` if it is large."""
    value = float(f"{value:.3g}") + 0
    for size, word in _LARGE:
        if size <= abs(value) < 1000 * size:
            return f"{value / size:.3g} {word}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
