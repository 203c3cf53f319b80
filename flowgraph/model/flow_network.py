"""The network along which material moves."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from flowgraph.model.checked_model import CheckedModel, Flow, Reading, Window
from flowgraph.model.graph import Graph
from flowgraph.model.terms import AggregateRead, BroodPart, Term


@lru_cache(maxsize=4)
def _sources(model: CheckedModel) -> Graph[str]:
    """An edge leads from each holder to those that flow into it."""
    graph = Graph[str]()
    graph.add_nodes(model.holders)
    flows = model.flows.values()
    graph.add_edges(
        (end.holder, flow.source.holder) for flow in flows if flow.source for end in flow.targets
    )
    return graph


@lru_cache(maxsize=4)
def ledger_groups(model: CheckedModel) -> list[list[str]]:
    """The holders that flows connect, each group with a ledger of its own."""
    linked = Graph[str]()
    linked.add_nodes(model.holders)
    for name, sources in _sources(model).items():
        linked.add_edges(edge for other in sources for edge in ((name, other), (other, name)))
    group_of: dict[str, list[str]] = {}
    groups: list[list[str]] = []
    for name in model.holders:
        if name not in group_of:
            groups.append([])
            group_of |= dict.fromkeys(linked.postorder([name]), groups[-1])
        group_of[name].append(name)
    return groups


def upstream_of_broods(term: Term, model: CheckedModel) -> list[str]:
    """The holders whose material may yet add to the totals by brood in a term."""
    holders: set[str] = set()
    for summary in term.find(AggregateRead):
        for node in model.aggregates[summary.name].operand.find(BroodPart):
            reading = model.variables[node.name]
            if isinstance(reading, Reading) and (source := model.flows[reading.owner].source):
                holders.update(_sources(model).postorder([source.holder]))
    return [name for name in model.holders if name in holders]


def reported_by_brood(model: CheckedModel) -> set[str]:
    terms = [item.term for item in (*model.recorded, *model.checks)]  # type: ignore[attr-defined]
    return {name for term in terms for name in upstream_of_broods(term, model)}


def labelled_holders(model: CheckedModel) -> set[str]:
    """Returns the holders that keep their material apart by brood.

    They are those for which some result asks for broods, or would differ without them.
    """
    labelled = reported_by_brood(model)
    for name in _readers_of_attributes(model) if model.timing.step else ():
        upstream = [model.holders[other] for other in _sources(model).postorder([name])]
        mixes = any(holder.tracks and holder.kind != "cohorts" for holder in upstream)
        if mixes and not any(holder.may_be_negative for holder in upstream):
            labelled |= {holder.name for holder in upstream}
    return labelled


def _readers_of_attributes(model: CheckedModel) -> Iterator[str]:
    """The holders in which what happens to a batch depends on its attributes."""
    for name, holder in model.holders.items():
        terms = [holder.duration, *(track.gains for track in holder.tracks.values())]
        terms += [term for flow in model.outflows(name) for term in flow.terms()]
        if any(term and term.attributes for term in terms):
            yield name


def reads_material(term: Term, model: CheckedModel) -> bool:
    """Whether a term depends on what any holder has or any flow moves, now or earlier."""
    return bool(owners_read(term, model))


@lru_cache(maxsize=4)
def surviving_exits(model: CheckedModel) -> frozenset[str]:
    """The flows out of the model by which material leaves at the end of its path, and is not lost.

    Such a flow drives an inflow, or ends a delay, or empties a holder that leads to no other.
    """
    flows = model.flows.values()
    inflows = (flow for flow in flows if not flow.source)
    driving = {name for flow in inflows for name in owners_read(flow.size, model)}

    def is_the_end(flow: Flow, holder: str) -> bool:
        takes_all = flow.stated.kind == "all" or (
            flow.stated.kind == "share" and flow.stated.given.constant == 1
        )
        targets = (end.holder for other in model.outflows(holder) for end in other.targets)
        return takes_all and all(target == holder for target in targets)

    return frozenset(
        flow.name
        for flow in flows
        if flow.source
        and not flow.targets
        and (flow.name in driving or flow.kind == "exit" or is_the_end(flow, flow.source.holder))
    )


def owners_read(term: Term, model: CheckedModel) -> set[str]:
    """The holders and flows that a term is computed from, through any equations and windows."""
    seen, waiting, owners = set(term.refs), list(term.refs), set()
    while waiting:
        if (variable := model.variables.get(waiting.pop())) is None:
            continue  # It looks back on itself, and is still being checked.
        if isinstance(variable, Reading):
            owners.add(variable.owner)
        new = (
            variable.refs | ({variable.operand} if isinstance(variable, Window) else set())
        ) - seen
        seen |= new
        waiting += new
    return owners
