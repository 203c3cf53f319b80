"""Lowers outputs and checks: what is noted at each step, and worked out at the end."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from flowgraph.checks.expressions.typed_term import quoted
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.expressions import number, truth, with_reductions
from flowgraph.compiler.lower.holders import created
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value, as_value, combined, select
from flowgraph.model.checked_model import Aggregate, Check, Output, Reading
from flowgraph.model.flow_network import upstream_of_broods
from flowgraph.model.terms import BroodPart, Reference, Term

# A brood is finished when no more than this part of it could still add to the result.
UNFINISHED = 1e-6
_WORD_SHIFT = 5
YEARS_IN_A_WORD = 1 << _WORD_SHIFT
_BEGINS_AT = {"min": math.inf, "max": -math.inf}
_ON_THE_LAST_STEP = ("final", "last", "steady")


def live_aggregates(context: Context, hows: Collection[str] = ()) -> list[Aggregate]:
    return [
        aggregate
        for aggregate in context.model.aggregates.values()
        if aggregate.name in context.placement.live and (not hows or aggregate.how in hows)
    ]


def _result(output: Output, context: Context) -> Array:
    rows = {"step": (context.code.setting("reported_steps"),), "run": ()}.get(
        output.period, (context.years,)
    )
    cells = context.model.cells(output.dims)
    if output.group_dimension:
        rows, cells = (), cells * len(context.model.dimensions[output.group_dimension])
    return context.code.array(
        ("output", output.name), "result", is_wide=True, cells=cells, rows=rows
    )


@contextmanager
def _each_period(period: str, context: Context) -> Iterator[EvalSite]:
    if period == "run":
        yield EvalSite()
        return
    with context.code.loop(0, context.years.value) as year:
        yield EvalSite(year=year)


def begin_aggregates(context: Context) -> None:
    for aggregate in live_aggregates(context, _BEGINS_AT):
        with (
            _each_period(aggregate.period, context) as here,
            context.each_cell(aggregate.dims, here) as at,
        ):
            context.code.store(*context.summary(aggregate.name, at), _BEGINS_AT[aggregate.how])


def note_step(here: EvalSite, context: Context) -> None:
    """Records the values that are reported as they are, and makes the checks of each step."""
    assert here.step is not None
    code, model = context.code, context.model
    for output in (item for item in model.recorded if not item.is_summary):
        row, is_due = here.step - context.first_recorded, p.TRUE
        if output.period == "year":
            row, is_due = (
                context.clock(here.step, "year_index"),
                context.ticks(here.step, "year", None),
            )
        elif output.period == "run":
            row, is_due = as_value(0, "int"), here.step.eq(context.start)
        result = _result(output, context)
        with (
            code.when(is_due),
            context.each_cell(output.dims, here.about(Guard("", output.place))) as at,
        ):
            code.store(
                result,
                row * result.cells + context.cell(output.dims, at.positions),
                number(output.term, at, context),
            )
    for check in (item for item in model.checks if item.period == "step"):
        _make_check(check, here, context)


def _make_check(check: Check, here: EvalSite, context: Context) -> None:
    guard = Guard("this check", check.place, code="check-failed")
    dims = [name for name in context.model.dimensions if name in check.term.dims]
    with context.each_cell(dims, here.about(guard)) as at:
        if at.step is None:
            at = replace(at, undefined=context.code.variable(p.FALSE))
        holds = truth(check.term, at, context)
        holds = holds | at.undefined.value if at.undefined else holds
        message = f'The check "{check.message}" fails'.replace("{value}", "{ value }")
        context.require(holds, guard, at, None, check.term, message)


def accumulate(hows: Collection[str], here: EvalSite, context: Context) -> None:
    """Folds this step's values into the aggregates of the kinds in `hows`."""
    assert here.step is not None
    code = context.code
    for aggregate in live_aggregates(context, hows):
        guard = Guard(f"The value in {quoted(aggregate.place)}", aggregate.place)
        is_due = p.TRUE
        if aggregate.how in _ON_THE_LAST_STEP:
            is_due = here.step.eq(context.stop - 1)
            if aggregate.period != "run":
                is_due = is_due | context.ticks(here.step + 1, "year", None)
        with (
            code.when(is_due),
            _each_brood_moved(aggregate, here.about(guard), context) as now,
            context.each_cell(
                aggregate.dims, with_reductions(aggregate.operand, aggregate.dims, now, context)
            ) as at,
        ):
            value = number(aggregate.operand, at, context)
            if not isinstance(aggregate.operand, Reference | BroodPart):
                context.require(p.is_finite(value), guard, at, value, aggregate.operand)
                value = select(at.matters, value, 0)
            array, index = context.summary(aggregate.name, at)
            if aggregate.how == "mean":
                value = value * context.clock(here.step, "weight", aggregate.period)
            if aggregate.how not in _ON_THE_LAST_STEP:
                value = combined(aggregate.how, array[index], value)
            code.store(array, index, value)


@contextmanager
def _each_brood_moved(aggregate: Aggregate, here: EvalSite, context: Context) -> Iterator[EvalSite]:
    if aggregate.period != "brood":
        yield here
        return
    first, end = as_value(2**62, "int"), as_value(0, "int")
    tallies = {}
    for node in aggregate.operand.find(BroodPart):
        reading = context.model.variables[node.name]
        assert isinstance(reading, Reading)
        tallies[reading.owner, reading.part] = context.by_brood[reading.owner, reading.part]
    for broods in (tally.broods for tally in tallies.values()):
        assert broods is not None
        is_empty = broods.first.value >= broods.end.value
        first = context.code.let(select(is_empty, first, p.lesser(first, broods.first.value)))
        end = context.code.let(select(is_empty, end, p.greater(end, broods.end.value)))
    with context.code.loop(first, end) as brood:
        if isinstance(aggregate.operand, BroodPart):
            yield replace(here, brood=brood)
            return
        # A brood that moved only in other lanes has no weight to go by in this one.
        has_moved = p.FALSE
        for tally in tallies.values():
            has_moved = has_moved | (tally.holds(brood) & tally.brood_total(brood).ne(0))
        yield here.only_where(context.code.let(has_moved), brood=brood)


def conclude(context: Context) -> None:
    """Computes the summary outputs and makes the checks that wait for the end of the run."""
    model = context.model
    for output in (item for item in model.recorded if item.is_summary):
        _summarise(output, context)
    for check in (item for item in model.checks if item.period != "step"):
        with _each_finished(check.term, check.period, context) as here:
            _make_check(check, here, context)


def summarise_observed(context: Context) -> None:
    """Computes the summaries that have observations, in the middle of a run."""
    for item in context.model.observations.values():
        for output in (context.model.outputs[item.output], item.spread):
            if output and output.is_summary:
                _summarise(output, context)


def _summarise(output: Output, context: Context) -> None:
    """Computes a summary output. A grouped one is the mean over each category's years that have a
    value.
    """
    code, result = context.code, _result(output, context)
    cells, guard = context.model.cells(output.dims), Guard(f"`{output.name}`", output.place)
    has_gaps = code.array(("has_gaps", output.name), "result", is_wide=True)
    counts = code.scratch(result.cells) if output.grouped_by else None
    with _each_finished(output.term, output.period, context) as here:
        row = as_value(0, "int") if here.year is None else here.year
        _mark_finished(output, here, context)
        category = number(output.grouped_by, here, context) if output.grouped_by else None
        with context.each_cell(output.dims, here.about(guard)) as at:
            undefined = code.variable(p.FALSE)
            value = number(output.term, replace(at, undefined=undefined), context)
            context.require(p.is_finite(value) | undefined.value, guard, at, value, output.term)
            code.set(has_gaps, select(at.matters & undefined.value, 1, has_gaps.value))
            has_value, cell = at.matters & ~undefined.value, context.cell(output.dims, at.positions)
            if counts is None or category is None:
                code.store(result, row * cells + cell, select(has_value, value, math.nan))
            else:
                with code.loop(0, result.cells // cells) as group:
                    is_counted = code.let(has_value & category.eq(p.to_float(group)))
                    code.add(result, group * cells + cell, select(is_counted, value, 0))
                    code.add(counts, group * cells + cell, p.to_float(is_counted))
    if counts:
        with code.loop(0, result.cells) as index:
            code.store(
                result, index, select(counts[index] > 0, result[index] / counts[index], math.nan)
            )


def _mark_finished(output: Output, here: EvalSite, context: Context) -> None:
    """Marks a year as finished in a bit set. A number per year would double the results' memory."""
    if here.year is None:
        return
    code = context.code
    rows = (code.setting("finished_words"),)
    words = code.array(("finished", output.name), "result", is_wide=True, rows=rows)
    bit = context.constants([2.0**place for place in range(YEARS_IN_A_WORD)])
    word, place = here.year >> _WORD_SHIFT, here.year & (YEARS_IN_A_WORD - 1)
    code.add(words, word, select(here.matters, bit[place], 0))


@contextmanager
def _each_finished(term: Term, period: str, context: Context) -> Iterator[EvalSite]:
    """Loops over the periods, predicated on the run covering each and its brood having passed through."""
    code = context.code
    with _each_period(period, context) as here:
        if here.year is None:
            yield here
            return
        is_finished: Value = code.array(("whole_years",), "given", "int")[here.year].ne(0)
        # A restart ends every brood with its year.
        for name in () if context.model.parsed.restart else upstream_of_broods(term, context.model):
            store, left = context.stores[name], code.variable(0)
            with code.when(store.holds(here.year)):
                code.set(left, store.brood_total(here.year))
            is_finished = code.let(
                is_finished & (left.value <= created(name, context)[here.year] * UNFINISHED)
            )
        yield here.only_where(code.let(is_finished))
