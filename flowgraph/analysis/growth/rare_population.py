"""A copy of a model whose population is too small to crowd itself, and that reports its births."""

from __future__ import annotations

from dataclasses import replace
from functools import partial, reduce

from flowgraph.analysis.growth.central_values import central_term
from flowgraph.analysis.growth.rates import flows_from_outside, living_holders
from flowgraph.checks.whole_model import schedule, stages
from flowgraph.checks.whole_model.final_values import after_step
from flowgraph.diagnostics import Guard
from flowgraph.model.checked_model import (
    Aggregate,
    CheckedModel,
    Formula,
    Output,
    Parameter,
    Window,
    scale_of,
)
from flowgraph.model.flow_network import reads_material
from flowgraph.model.terms import (
    AggregateRead,
    Quantile,
    RandomDraw,
    Reduction,
    Reference,
    Term,
    apply,
    clock,
)

DENSITY = "the whole population"  # It is scaled like an input. No statement can have such a name.
BIRTHS = "all births"


def without_results(model: CheckedModel) -> CheckedModel:
    """The model with only what bears on its holders."""
    return replace(model, outputs={}, aggregates={}, observations={}, checks=[])


def is_environmental(draw: RandomDraw | Quantile, model: CheckedModel) -> bool:
    """Whether a draw is of the luck of a time, rather than of a param or of single animals."""
    is_noise = isinstance(draw, Quantile) or draw.clock is not None
    is_count = draw.distribution.is_discrete and any(
        reads_material(arg, model) for arg in draw.args
    )
    return is_noise and not is_count


def make_rare(model: CheckedModel, last_arrival: float) -> None:
    """Changes a model in place. All that it starts with or is given is multiplied by DENSITY.

    What comes from outside, whatever the population, only seeds it: it stops at `last_arrival`.
    """
    for results in (model.outputs, model.aggregates, model.observations, model.checks):
        results.clear()
    place = model.timing.statement.place
    for name in map(scale_of, model.varied.scales):
        model.variables[name] = Parameter(
            name=name, place=place, is_hidden=True, values=(1,), limits=Guard(name, place)
        )
    density = Reference(scale_of(DENSITY))
    for name, variable in list(model.variables.items()):
        if isinstance(variable, Formula):
            term = _with_only_environmental_draws(variable.term, model)
            if name in model.varied.scales:
                term = apply("*", term, Reference(scale_of(name)))
            model.variables[name] = replace(variable, term=term)
        elif (
            isinstance(variable, Window)
            and variable.initially
            and reads_material(Reference(variable.operand), model)
        ):
            before = model.variables[variable.initially]
            term = apply("*", Reference(before.name, dims=frozenset(before.dims)), density)
            own = f"the rare past of {name}"
            model.variables[own] = Formula(
                name=own, place=before.place, dims=before.dims, term=term, is_hidden=True
            )
            model.variables[name] = replace(variable, initially=own)
    for name, holder in model.holders.items():
        # What is computed from another holder's start is small already.
        is_scaled = holder.starts and not reads_material(holder.starts, model)
        starts = (
            apply("*", holder.starts, density) if holder.starts and is_scaled else holder.starts
        )
        model.holders[name] = replace(holder, starts=starts, is_whole=False)
    births, others = flows_from_outside(model)
    seeding = apply("if", apply("<", clock("time"), last_arrival), density, 0)
    for name in others:
        model.flows[name] = replace(
            model.flows[name], size=apply("*", model.flows[name].size, seeding)
        )
    model.schedule = schedule.step_schedule(model)
    model.first_schedule = schedule.first_schedule(model)
    stages.assign_stages(model)
    _report(model, births)


def _with_only_environmental_draws(term: Term, model: CheckedModel) -> Term:
    def change(node: Term) -> Term | None:
        is_held = isinstance(node, RandomDraw | Quantile) and not is_environmental(node, model)
        return central_term(node) if is_held else None  # type: ignore[arg-type]

    return term.rewrite(change)


def _report(model: CheckedModel, births: list[str]) -> None:
    """Adds outputs of all the births and of each holder, by year or in plain time by step."""

    def add(name: str, term: Term, how: str) -> None:
        place, dims = (
            model.timing.statement.place,
            model.holders[name].dims if name in model.holders else (),
        )
        is_yearly = model.timing.step is not None
        if is_yearly:
            own, operand = f"yearly {name}", after_step(term, model) if how == "final" else term
            model.aggregates[own] = Aggregate(
                name=own, place=place, dims=dims, how=how, operand=operand, period="year"
            )
            term = AggregateRead(own, dims=frozenset(dims))
        period = "year" if is_yearly else "step"
        model.outputs[name] = Output(
            name=name, place=place, dims=dims, term=term, period=period, is_summary=is_yearly
        )

    totals = []
    for flow in (model.flows[name] for name in births):
        total = apply("abs", Reference(f"moved({flow.name})", dims=frozenset(flow.dims)))
        for dimension in flow.dims:
            total = Reduction("sum", dimension, args=(total,), dims=total.dims - {dimension})
        totals.append(total)
    add(BIRTHS, reduce(partial(apply, "+"), totals), "total")
    for name in living_holders(model):
        add(name, Reference(name, dims=frozenset(model.holders[name].dims)), "final")
