"""Refuses a model whose parts cannot work together, or that its method cannot integrate."""

from __future__ import annotations

from flowgraph.diagnostics import Place, Problems, listing
from flowgraph.language import statements as st
from flowgraph.model.checked_model import NEVER, CheckedModel, Formula, Holder, Reading, Window
from flowgraph.model.flow_network import reported_by_brood
from flowgraph.model.terms import (
    ClockRead,
    Constant,
    DrawClock,
    Lookup,
    Operation,
    RandomDraw,
    Term,
)


def check_holders(model: CheckedModel, problems: Problems) -> None:
    """Reports holders whose flows, starting attributes or broods are inconsistent."""
    labelled = reported_by_brood(model)
    for holder in model.holders.values():
        outflows = model.outflows(holder.name)
        exits = [flow.name for flow in outflows if flow.kind == "exit"]
        if holder.kind == "delay" and len(exits) != 1:
            message = f"The delay `{holder.name}` has {f'the exits {listing(exits)}' if exits else 'no exit'}."
            hint = (
                f"What is due leaves by the one flow with no share or condition: "
                f"`flow leaving: {holder.name} -> ...`. To split it, let it end in a junction."
            )
            problems.add("bad-holder", message, holder.place, hint)
        if holder.kind == "junction":
            _check_junction(model, holder, problems)
        if holder.may_be_negative and holder.name in labelled:
            message = (
                f"`{holder.name}` may be negative, so what it holds cannot be told apart by brood."
            )
            problems.add("bad-holder", message, holder.place, "Report `by year`.")
        _check_starts(model, holder, problems)


def _check_junction(model: CheckedModel, holder: Holder, problems: Problems) -> None:
    outflows = model.outflows(holder.name)
    if not outflows:
        message = f"Nothing flows out of the junction `{holder.name}`."
        problems.add(
            "bad-holder", message, holder.place, "To let material gather, make it a `stock`."
        )
    for flow, later in zip(outflows, outflows[1:], strict=False):  # noqa: RUF007
        if (
            flow.kind == "rest"
            and isinstance(flow.size, Constant)
            and flow.source
            and not flow.source.picks
        ):
            message = f"`{flow.name}` takes all that is left in `{holder.name}`, so `{later.name}` gets nothing."
            problems.add("bad-flow", message, later.place, f"Write `{flow.name}` last.")


def _check_starts(model: CheckedModel, holder: Holder, problems: Problems) -> None:
    statement = model.parsed.definitions[holder.name]
    assert isinstance(statement, st.Holder)
    for written in statement.tracks:
        name, place = written.name.text, written.name.place
        if holder.starts and not written.starts:
            message = f"`{holder.name}` starts with material whose `{name}` is not given."
            problems.add("bad-attribute", message, place, f"Write `track {name} starts ...`.")
        inflows = model.inflows(holder.name)
        carriers = [
            flow
            for flow in inflows
            if flow.source and name in model.holders[flow.source.holder].tracks
        ]
        is_used = holder.starts or written.is_each_step
        if written.starts and carriers and carriers == inflows and not is_used:
            message = f"All that enters `{holder.name}` brings its own `{name}`, so `starts` is never used."
            unset = [
                flow.name
                for flow in carriers
                if not any(name in end.stamps for end in flow.targets)
            ]
            hint = "Leave it out: `with` on the flows in sets it already."
            if unset:
                hint = f"Leave it out, or to begin afresh add `with {name} = ...` to `{unset[0]}`."
            problems.add("bad-attribute", message, written.starts.place, hint)


def check_method(model: CheckedModel, problems: Problems) -> None:
    """Reports the parts of a model that `rk4` or `adaptive` cannot integrate, if it uses either."""
    method = model.timing.method
    if not model.timing.is_smooth:
        return

    euler = "`using euler`, and shorten the step until the results stop changing"

    def refuse(what: str, place: Place, hint: str = f"Write {euler}.") -> None:
        problems.add(
            "unsound-method", f"`{method}` integrates smooth rates, but {what}.", place, hint
        )

    for holder in model.holders.values():
        if holder.kind != "stock":
            refuse(f"the {holder.kind} `{holder.name}` works in whole steps", holder.place)
        elif holder.tracks:
            refuse(f"the attributes of `{holder.name}` mix in whole steps", holder.place)
    for flow in model.flows.values():
        if flow.kind != "rate" and (
            not flow.source or model.holders[flow.source.holder].kind == "stock"
        ):
            hint = "Give it a `rate` or a `hazard`, or write `using euler`."
            refuse(f"`{flow.name}` moves its material all at once", flow.place, hint)
        elif flow.beyond:
            refuse(
                f"`{flow.name}` has two targets",
                flow.place,
                "Give the last label a flow of its own.",
            )
    for aggregate in model.aggregates.values():
        if aggregate.period == "brood":
            refuse("broods are followed in whole steps", aggregate.place)
    if model.timing.statement.is_anyway:
        return
    for name in sorted(
        moving_within_step(model, only_for_flows=True), key=list(model.variables).index
    ):
        variable = model.variables[name]
        if method == "rk4" and isinstance(variable, Formula) and _jumps(variable.term, model):
            hint = "Use `using adaptive`, which finds the jump, or `using euler`."
            refuse(
                f"`{model.spoken(name)}` jumps as a stock or the time crosses a threshold",
                variable.place,
                hint,
            )
    for variable in model.variables.values():
        if isinstance(variable, Window) and variable.initially:
            refuse(f"`{model.spoken(variable.name)}` remembers whole steps", variable.place)
        for node in (node for term in variable.terms() for node in term.find(RandomDraw)):
            if node.clock == DrawClock("step"):
                hint = (
                    "Draw it on a clock, such as `each day` or `each year`, or use `using euler`."
                )
                refuse(
                    f"the effect of `{model.spoken(variable.name)}` would depend on the step",
                    variable.place,
                    hint,
                )


def moving_within_step(model: CheckedModel, only_for_flows: bool = False) -> set[str]:
    """The variables that a smooth method computes again as the stocks and the time move on."""
    moving: set[str] = set()
    names = [action.name for action in model.schedule if action.kind == "compute"]
    for variable in (model.variables[name] for name in names):
        if isinstance(variable, Reading) or (
            isinstance(variable, Formula)
            and not variable.clock
            and model.stages[variable.name].level != NEVER
            and _moves(variable.term, moving)
        ):
            moving.add(variable.name)
    if not only_for_flows:
        return moving
    needed = {name for flow in model.flows.values() for term in flow.terms() for name in term.refs}
    for name in reversed(names):
        if name in needed and name in moving:
            needed |= model.variables[name].refs
    return moving & needed


def _moves(term: Term, moving: set[str]) -> bool:
    if isinstance(term, RandomDraw):
        return False
    return bool(term.refs & moving) or any(node.name == "time" for node in term.find(ClockRead))


def _jumps(term: Term, model: CheckedModel) -> bool:
    moving = moving_within_step(model)
    return any(
        _moves(node, moving)
        for node in term.walk()
        if (isinstance(node, Operation) and node.operator.jumps)
        or (isinstance(node, Lookup) and model.tables[node.table].statement.between != "linear")
    )
