"""Lowers the computing of variables: ahead of the steps where that is possible, or in them."""

from __future__ import annotations

from dataclasses import replace

from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.expressions import content, subject_of, value_of, with_reductions
from flowgraph.data.timeline import PLACES_IN_YEAR
from flowgraph.ir import program as p
from flowgraph.ir.program import Value, select
from flowgraph.model.checked_model import YEARLY, Formula, Reading, Series, Variable, Window


def in_order(context: Context, names: frozenset[str], is_random: bool) -> list[Variable]:
    model = context.model
    return [
        model.variables[action.name]
        for action in model.schedule
        if action.kind == "compute"
        and action.name in names
        and model.stages[action.name].is_random == is_random
    ]


def compute_constants(context: Context, is_random: bool) -> None:
    for variable in in_order(context, context.placement.constant, is_random):
        if isinstance(variable, Formula):
            compute(variable, EvalSite(), context)


def fill_shared_tables(context: Context) -> None:
    """Computes the tabulated variables ahead of the run, at just the steps where they are read."""
    for variable in in_order(context, context.placement.tabulated, is_random=False):
        if variable.refs or not isinstance(variable, Series):
            _fill_round((variable.name,), 0, context.steps.value, context)


def fill_own_tables(now: Value, context: Context) -> None:
    """Extends each replicate's tables as far as step `now` can read them.

    They are ring buffers. Each round keeps ahead of the next by the farthest that windows reach.
    """
    code, rounds = context.code, context.placement.rounds
    for turn, names in enumerate(rounds):
        filled = code.array(("filled", turn), "work", "int")
        lead = code.setting("reach").value * (len(rounds) - turn)
        end = code.let(p.lesser(now + lead + 1, context.steps.value))
        _fill_round(names, filled.value, end, context)
        code.set(filled, end)


def _fill_round(names: tuple[str, ...], first: Value | int, end: Value, context: Context) -> None:
    with context.code.loop(first, end) as step:
        for name in names:
            _fill(context.model.variables[name], EvalSite(step, filling=names), context)
    context.code.emit(p.Checkpoint())


def _fill(variable: Variable, here: EvalSite, context: Context) -> None:
    code, step, name = context.code, here.step, variable.name
    assert step is not None
    needed = code.array(("needed", name), "given", "int")
    with code.when(needed[step].ne(0)):
        is_fresh = p.TRUE
        if context.model.stages[name].level == YEARLY:
            before = p.greater(step - 1, 0)
            is_fresh = code.let(
                step.eq(0) | needed[before].eq(0) | context.ticks(step, "year", None)
            )
            with code.when(~is_fresh), context.each_cell(variable.dims, here) as at:
                context.write(name, at, context.read(name, replace(at, step=before)))
        with code.when(is_fresh):
            compute(variable, here, context)


def compute_in_step(variable: Variable, here: EvalSite, context: Context) -> None:
    """Computes a variable on the steps when it is due; it keeps its value in between."""
    assert here.step is not None
    is_due = p.TRUE
    if isinstance(variable, Formula) and variable.clock:
        if variable.clock.period != "step":
            is_due = context.ticks(here.step, variable.clock.period, variable.clock.on)
    elif context.model.stages[variable.name].level == YEARLY:
        is_due = context.ticks(here.step, "year", None)
    with context.code.when(is_due):
        compute(variable, here, context)


def compute(variable: Variable, here: EvalSite, context: Context) -> None:
    if isinstance(variable, Reading) and variable.part != "content":
        return  # The flow writes it as it moves.
    if isinstance(variable, Formula):
        here = with_reductions(variable.term, variable.dims, here, context)
    with context.each_cell(variable.dims, here.about(subject_of(variable, context))) as at:
        if isinstance(variable, Formula | Window):
            value = value_of(variable, at, context)
        elif isinstance(variable, Series):
            value = _from_data(variable, at, context)
        else:
            assert isinstance(variable, Reading)
            value = content(variable, at, context)
        context.write(variable.name, at, value)


def _from_data(series: Series, here: EvalSite, context: Context) -> Value:
    """The value of an input whose data are resampled or have a fallback."""
    code, step, resampling = context.code, here.step, context.model.resampling
    assert step is not None
    if series.source_year and resampling:
        year = context.read(series.source_year, here) - context.read(resampling.first, here)
        place = p.to_int(year) * PLACES_IN_YEAR + context.clock(step, "place_in_year")
        step = code.array(("record_steps",), "given", "int")[place]
    position = step * context.model.cells(series.dims) + context.cell(series.dims, here.positions)
    given = code.let(code.array(("series", series.name), "given")[position])
    return (
        select(given.eq(given), given, context.read(series.fallback, here))
        if series.fallback
        else given
    )
