"""The dependency graph of one step, and the order of work that follows from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NoReturn

from flowgraph.diagnostics import Place, circle, fail
from flowgraph.model.checked_model import (
    Action,
    CheckedModel,
    Flow,
    Formula,
    Holder,
    Parameter,
    Reading,
)
from flowgraph.model.graph import Graph
from flowgraph.model.terms import Constant, Reference, Term, apply


def _computes(names: Iterable[str]) -> list[Action]:
    return [Action("compute", name) for name in sorted(names)]


def _take(flow: Flow) -> Action:
    return Action("take", flow.name)


def _put(flow: Flow) -> Action:
    return Action("put", flow.name)


def rate_outflows(model: CheckedModel, holder: str) -> list[Flow]:
    return [flow for flow in model.outflows(holder) if flow.kind == "rate"]


def is_limited(model: CheckedModel, holder: Holder) -> bool:
    """Whether the holder's rates are scaled down together when they would overdraw it."""
    return bool(rate_outflows(model, holder.name)) and not (
        holder.may_be_negative or model.timing.is_smooth
    )


def read_wanted_rates(model: CheckedModel) -> None:
    """Makes a rate that names another rate out of the same stock read its unlimited value.

    The rates are scaled down together, so reading the limited value would form a cycle.
    """
    for holder in model.holders.values():
        rates = rate_outflows(model, holder.name) if is_limited(model, holder) else []
        wanted = {flow.name: apply("/", flow.size, model.timing.step_size) for flow in rates}
        for name in (flow.size.name for flow in rates if isinstance(flow.size, Reference)):
            size = model.variables[name]
            if isinstance(size, Formula) and size.is_hidden:
                model.variables[name] = replace(size, term=size.term.substitute(wanted))


def step_schedule(model: CheckedModel) -> list[Action]:
    """Returns the actions of one step in topological order, and fails on a cycle.

    In the graph, an edge leads from an action to one that must be done before it.
    """
    graph = Graph[Action]()
    opening = []
    for name, variable in model.variables.items():
        action = Action("compute", name)
        graph.add_nodes([action])
        graph.add_edges((action, before) for before in _computes(variable.refs))
        if not isinstance(variable, Reading):
            continue
        if variable.part != "content":
            graph.add_edge(action, Action("take", variable.owner))
        elif model.holders[variable.owner].kind != "junction":
            opening.append(action)
        else:
            graph.add_edges((action, _put(flow)) for flow in model.inflows(variable.owner))
            graph.add_edges((_take(flow), action) for flow in model.outflows(variable.owner))
    for flow in model.flows.values():
        graph.add_nodes([_take(flow)])
        graph.add_edges(
            (_take(flow), before) for term in flow.terms() for before in _computes(term.refs)
        )
        for end in flow.targets:
            duration = model.holders[end.holder].duration
            graph.add_edges(
                (_put(flow), before) for before in _computes(duration.refs if duration else ())
            )
    for holder in model.holders.values():
        _order_flows(graph, model, holder)
    # Added last, so that a flow is put straight after it is taken wherever it can be.
    graph.add_edges((_put(flow), _take(flow)) for flow in model.flows.values() if flow.target)
    _refuse_cycles(graph, model)
    _order_delay_exits(graph, model)
    goals = [*opening]
    for flow in model.flows.values():
        goals.append(_put(flow) if flow.target else _take(flow))
    return _with_prompt_puts(_in_order(graph, [*goals, *graph]), graph)


def _with_prompt_puts(order: list[Action], graph: Graph[Action]) -> list[Action]:
    """Moves each put to just after its take where possible, so the material needs no buffer."""
    done: dict[Action, None] = {}
    for action in order:
        put = Action("put", action.name)
        is_followed = action.kind == "take" and put in graph
        if is_followed and (others := [item for item in graph[put] if item != action]):
            needed = set(graph.postorder(others))
            is_followed = action not in needed and all(
                item.kind == "compute" for item in needed - done.keys()
            )
            done |= dict.fromkeys(item for item in order if is_followed and item in needed)
        done |= dict.fromkeys([action, put] if is_followed else [action])
    return list(done)


def _in_order(graph: Graph[Action], goals: list[Action]) -> list[Action]:
    """Returns the goals in depth-first postorder, each preceded by the actions that it needs."""
    graph.add_nodes(goals)
    return graph.postorder(goals)


def _order_flows(graph: Graph[Action], model: CheckedModel, holder: Holder) -> None:
    name = holder.name
    inflows, outflows = model.inflows(name), model.outflows(name)
    rates = rate_outflows(model, name)
    if is_limited(model, holder):
        limit = Action("limit", name)
        graph.add_edges((limit, before) for flow in rates for before in _computes(flow.size.refs))
        graph.add_edges((_take(flow), limit) for flow in rates)
    if model.timing.is_smooth or (holder.may_be_negative and not holder.tracks):
        return  # Its flows only add up, so their order does not matter.
    if holder.kind in ("junction", "delay"):
        # All arrivals come first; a delay's exit is placed among them later.
        takes = [_take(flow) for flow in outflows if flow.kind != "exit"]
        exits = [_take(flow) for flow in outflows if flow.kind == "exit"]
        graph.add_edges(
            (take, before) for take in takes for before in (*map(_put, inflows), *exits)
        )
        takes += [Action("settle", name)] if holder.kind == "junction" else []
        graph.add_edges((later, earlier) for earlier, later in pairwise(takes))
        return
    taken = [_take(flow) for flow in rates]
    arrived: list[Action] = []
    turns = {flow.name: _take(flow) for flow in outflows if flow not in rates}
    for key, gain in model.placed_gains.items():
        if gain.holder == name and (track := holder.tracks.get(gain.attribute)) and track.gains:
            turns[key] = Action("gain", key)
            graph.add_edges((turns[key], before) for before in _computes(track.gains.refs))
    keys = sorted({*turns, *(flow.name for flow in inflows)}, key=model.positions.__getitem__)
    # Flows that act together all take before any of them delivers.
    for _, grouped in groupby(
        keys, lambda key: (key in model.flows and model.flows[key].together) or key
    ):
        group = list(grouped)
        for key in (key for key in group if key in turns):
            graph.add_nodes([turns[key]])
            graph.add_edges((turns[key], before) for before in (*taken, *arrived))
            taken, arrived = [turns[key]], []
        for key in (key for key in group if model.flows.get(key) in inflows):
            graph.add_edges((Action("put", key), before) for before in taken)
            arrived.append(Action("put", key))


def _order_delay_exits(graph: Graph[Action], model: CheckedModel) -> None:
    """Orders each delay's arrivals before its exit, so that a delay can be zero.

    Arrivals that depend on the exit are recorded in `model.late_arrivals` instead.
    """

    def shortest(holder: Holder) -> float:
        # In a loop one delay must give way: the one least likely to be under a step.
        assert holder.duration is not None
        if isinstance(holder.duration, Constant):
            return holder.duration.value
        return all(
            isinstance(model.variables[name], Parameter)
            for name in model.named_refs(holder.duration)
        )

    for holder in sorted((item for item in model.holders.values() if item.duration), key=shortest):
        (leaving,) = (_take(flow) for flow in model.outflows(holder.name) if flow.kind == "exit")
        for flow in model.inflows(holder.name):
            if graph.has_path(_put(flow), leaving):
                model.late_arrivals.add((flow.name, holder.name))
            else:
                graph.add_edge(leaving, _put(flow))


def _refuse_cycles(needs: Graph[Action], model: CheckedModel) -> None:
    if not needs.has_cycle():
        return
    import networkx as nx

    graph = needs.as_networkx()
    for knot in nx.strongly_connected_components(graph):
        first = min(knot, key=lambda action: (_place(action, model).line, action))
        if len(knot) > 1 or graph.has_edge(first, first):
            inside = graph.subgraph(knot)
            paths = (nx.shortest_path(inside, after, first) for after in sorted(inside[first]))
            _report_cycle([first, *min(paths, key=len)], model)


def _place(action: Action, model: CheckedModel) -> Place:
    return (model.variables.get(action.name) or model.parsed.definitions[action.name]).place


def _report_cycle(actions: list[Action], model: CheckedModel) -> NoReturn:
    shown = [
        action
        for action in actions[:-1]
        if action.kind not in ("compute", "gain")
        or (
            action.kind == "compute"
            and not (model.variables[action.name].is_hidden or action.name in model.flows)
        )
    ] or actions[:-1]
    names = [
        action.name for index, action in enumerate(shown) if action.name != shown[index - 1].name
    ]
    names = names or [shown[0].name]
    hint = "Let one of them read a stock, or look back: `earlier(x, 1 [day], initially 0)`."
    for later, earlier in pairwise(actions):
        if later.kind == "take" and earlier.kind in ("put", "take") and earlier.name != later.name:
            source = model.flows[later.name].source
            if source and model.holders[source.holder].kind in ("stock", "cohorts"):
                hint = (
                    f"`{later.name}` acts on `{source.holder}` after `{earlier.name}`, "
                    "because it is written below it. Writing it above may break the circle."
                )
        elif later.kind == "limit":
            hint = f"The rates out of `{later.name}` are limited together. Name what they share as an equation."
    if all(name in model.flows or name in model.holders for name in names) and any(
        model.holders[name].kind == "junction" for name in names if name in model.holders
    ):
        hint = "A junction passes everything on at once, so a loop needs a `stock` or a `delay`."
    message = f"Within one step these go in a circle: {circle(list(map(model.spoken, names)))}."
    fail("cycle", message, model.variables[names[0]].place, hint)


def first_schedule(model: CheckedModel) -> list[Action]:
    """What is computed before the first step, to give each holder its starting contents."""
    graph = Graph[Action]()
    goals = [Action("start", name) for name, holder in model.holders.items() if holder.starts]
    graph.add_nodes(goals)
    waiting = list(goals)
    while waiting:
        action = waiting.pop()
        needed = _needed_at_start(action, model)
        waiting += [before for before in needed if before not in graph]
        graph.add_edges((action, before) for before in needed)
    for action in graph:
        variable = model.variables[action.name]
        if isinstance(variable, Reading) and (
            variable.part != "content" or model.holders[variable.owner].kind == "junction"
        ):
            holder = next(goal for goal in goals if graph.has_path(goal, action)).name
            message = f"The start of `{holder}` depends on `{variable.owner}`, which has not yet moved anything."
            fail(
                "cycle",
                message,
                model.holders[holder].place,
                "Start it from params, inputs or other stocks.",
            )
    if graph.has_cycle():
        import networkx as nx

        cycle = [action.name for action, _ in nx.find_cycle(graph.as_networkx())]
        names = list(dict.fromkeys(name for name in cycle if not model.variables[name].is_hidden))
        message = f"The starting values go in a circle: {circle(list(map(model.spoken, names)))}."
        fail("cycle", message, model.variables[names[0]].place, "Start one of them from a number.")
    return _in_order(graph, goals)


def _needed_at_start(action: Action, model: CheckedModel) -> list[Action]:
    if action.kind == "start":
        holder = model.holders[action.name]
        terms: list[Term | None] = [
            holder.starts,
            holder.duration,
            *(track.starts for track in holder.tracks.values()),
        ]
        return _computes(name for term in terms if term for name in term.refs)
    variable = model.variables[action.name]
    if (
        isinstance(variable, Reading)
        and variable.part == "content"
        and model.holders[variable.owner].starts
    ):
        return [Action("start", variable.owner)]
    return _computes(variable.refs)
