"""From a checked model to its step program."""

from __future__ import annotations

from flowgraph.compiler.lower import holders, outputs, pausing, variables, windows
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.draws import open_streams
from flowgraph.compiler.lower.flow_delivery import Delivery
from flowgraph.compiler.lower.flow_withdrawal import take
from flowgraph.compiler.lower.ledger import close_ledger
from flowgraph.compiler.lower.rate_limits import limit_rates
from flowgraph.compiler.lower.runge_kutta import Integrator, evaluate_flow
from flowgraph.compiler.plan.late_readings import with_stocks_read_late
from flowgraph.ir import program as p
from flowgraph.model.checked_model import Action, CheckedModel


def lower(model: CheckedModel, is_deterministic: bool = False) -> p.Program:
    """Lowers a model to a step program. If `is_deterministic`, draws take their central values."""
    context = Context(model, is_deterministic)
    code = context.code
    code.begin("constants")
    variables.compute_constants(context, is_random=False)
    code.begin("tables")
    variables.fill_shared_tables(context)
    code.begin("block")
    if model.varied.can_pause:
        _segment(context)
        pausing.keep_state(code)
    else:
        open_streams(code)
        _begin_block(context)
        _steps(context.start, _end(context), context)
        if model.timing.step:
            _conclude(context)
    return code.program


def _end(context: Context) -> p.Value:
    """Plain time reports its end point too, which takes a pass over one more step."""
    return context.stop + (context.model.timing.step is None)


def _steps(first: p.Value, end: p.Value, context: Context) -> None:
    code, model = context.code, context.model
    has_end_point = model.timing.step is None
    with code.loop(first, end) as step:
        _keep_in_touch(step, context)
        if not model.varied.can_pause:  # Or else they are whole from the start.
            variables.fill_own_tables(step, context)
        if has_end_point:
            with code.when(step.eq(context.stop), is_rare=True):
                _conclude(context)
        if model.parsed.restart:
            with code.when(context.ticks(step, "year", None)):
                for holder in model.holders.values():
                    holders.clear(holder, context)
                _start(EvalSite(step), context)
        _step(EvalSite(step), step < context.stop if has_end_point else p.TRUE, context)
        code.emit(p.Checkpoint())


def _segment(context: Context) -> None:
    """The steps from one pause to the next, and then what a filter needs to weigh its particles."""
    code = context.code
    first, end = context.first_recorded, code.setting("segment_end").value
    open_streams(code, ["noise"])  # It stays with the lane, so that copies of a particle diverge.
    with code.when(code.setting("is_beginning").value.ne(0)):
        open_streams(code, ["params"])
        _begin_block(context)
    _steps(first, end, context)
    with code.when(end < _end(context)):
        pausing.note_early(EvalSite(end), context)
        with code.when(code.setting("wants_summaries").value.ne(0)):
            outputs.summarise_observed(context)
    if context.model.timing.step:
        with code.when(end.eq(context.stop)):
            _conclude(context)


def _begin_block(context: Context) -> None:
    variables.compute_constants(context, is_random=True)
    variables.fill_own_tables(context.start, context)
    outputs.begin_aggregates(context)
    holders.make_stores(context)
    if not context.model.parsed.restart:
        _start(EvalSite(context.start), context)


def _start(here: EvalSite, context: Context) -> None:
    windows.begin_histories(context)
    computed = context.placement.stepped - context.placement.deferred
    for kind, name in context.model.first_schedule:
        if kind == "start":
            holders.start(context.model.holders[name], here, context)
        elif name in computed:
            variables.compute(context.model.variables[name], here, context)


def _keep_in_touch(step: p.Value, context: Context) -> None:
    """Publishes the run's progress, and returns early if it has been interrupted."""
    code = context.code
    code.set(code.array(("progress",), "control", "int"), step - context.start)
    with code.when(code.array(("interrupt",), "control", "int").value.ne(0)):
        code.emit(p.Return(p.STOPPED))


def _step(here: EvalSite, is_in_run: p.Value, context: Context) -> None:
    model = context.model
    _follow_schedule(here, context)
    outputs.note_step(here, context)
    windows.extend_histories(here, context)
    with context.code.when(is_in_run):
        outputs.accumulate(("mean", "min", "max", "steady", "last"), here, context)
        if model.timing.is_smooth:
            context.code.emit(p.Checkpoint())
            Integrator(here, context).advance()
        else:
            outputs.accumulate(("total",), here, context)
        for holder in model.holders.values():
            holders.age(holder, here, context)
        outputs.accumulate(("final",), here, context)
        for holder in model.holders.values():
            holders.tidy(holder, here, context)
        for tally in context.by_brood.values():
            tally.clear()


def _follow_schedule(here: EvalSite, context: Context) -> None:
    model, deliveries = context.model, {}
    computed = context.placement.stepped - context.placement.deferred
    schedule = [item for item in model.schedule if item.kind != "compute" or item.name in computed]
    schedule = with_stocks_read_late(schedule, model)
    for index, (kind, name) in enumerate(schedule):
        if kind == "compute":
            variables.compute_in_step(model.variables[name], here, context)
        elif model.timing.is_smooth:
            if kind == "take":
                evaluate_flow(model.flows[name], here, context)
        elif kind == "take":
            is_direct = schedule[index + 1 : index + 2] == [Action("put", name)]
            deliveries[name] = Delivery(model.flows[name], is_direct, context)
            take(model.flows[name], deliveries[name], here, context)
        elif kind == "put":
            deliveries[name].put(here)
        elif kind == "gain":
            gain = model.placed_gains[name]
            holders.age(model.holders[gain.holder], here, context, gain.attribute)
        elif kind == "limit":
            limit_rates(model.holders[name], here, context)
        else:
            holders.settle(model.holders[name], here, context)


def _conclude(context: Context) -> None:
    outputs.conclude(context)
    close_ledger(context)
