"""The default view of a model with holders: where material is, and how it moves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Protocol

from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel, Flow
from flowgraph.model.flow_network import owners_read
from flowgraph.views.diagram.figure import (
    UNCHANGED,
    Caption,
    Figure,
    Link,
    Node,
    merged,
    module_of,
    with_original_names,
)
from flowgraph.views.diagram.wording import (
    badge,
    beyond_notes,
    delay_time,
    flow_notes,
    module_titles,
    name_for,
)

_MOST_NAMED_AGAIN = 2


class FlowSizes(Protocol):
    """A number for each flow, such as its total, to write on its arrow and to set its width."""

    @property
    def subtitle(self) -> str: ...

    def share(self, flow: str) -> float: ...

    def text(self, flow: str) -> str: ...


def life_cycle(
    model: CheckedModel,
    marks: Mapping[str, str] | None = None,
    amounts: FlowSizes | None = None,
    drivers: Mapping[str, tuple[str, ...]] | None = None,
) -> Figure:
    """The figure of a model's holders and the flows between them.

    `marks` gives the mark of each changed holder and flow, for a diagram of changes. `amounts` puts
    each flow's total on its arrow. `drivers` gives the names to list at each holder and flow.
    """

    def mark(name: str) -> str:
        return "" if marks is None else marks.get(name, UNCHANGED)

    acting = drivers or {}
    statements = model.parsed.definitions.values()
    flows = [model.flows[item.name] for item in statements if isinstance(item, st.Flow)]
    causes = {flow.name: _causes(flow, model) for flow in flows if not flow.source}
    driving = {name for names in causes.values() for name in names}
    nodes: list[Node] = []
    links: list[Link] = []
    for holder in (item for item in statements if isinstance(item, st.Holder)):
        own = [flow for flow in flows if _anchor_holder(flow) == holder.name]
        losses = [flow for flow in own if _is_loss(flow, driving, model)]
        arrows = [flow for flow in own if flow not in losses]
        beside = [_boundary_node(flow) for flow in own if not flow.source]
        beside.append(_holder(holder, model, acting.get(holder.name, ())))
        beside += [_boundary_node(flow) for flow in arrows if not flow.target]
        nodes += [replace(node, mark=mark(node.key), subjects=(node.key,)) for node in beside]
        links += [
            replace(link, mark=mark(flow.name))
            for flow in arrows
            for link in _arrows(flow, model, amounts, acting.get(flow.name, ()))
        ]
        for kind in dict.fromkeys(mark(flow.name) for flow in losses):
            key = f"{kind} losses of {holder.name}".strip()
            lost = tuple(flow.name for flow in losses if mark(flow.name) == kind)
            nodes.append(replace(_losses(key, lost, model, amounts, acting), mark=kind))
            share = sum(map(amounts.share, lost)) if amounts else None
            links.append(Link(holder.name, key, "loss", mark=kind, subjects=lost, share=share))
    for name, owners in causes.items():
        quiet = "" if marks is None else UNCHANGED
        links += [replace(link, mark=quiet) for link in _influences(name, owners, model)]
    subtitle = amounts.subtitle if amounts else ""
    figure = Figure(model.parsed.title, tuple(nodes), merged(links), module_titles(model), subtitle)
    return with_original_names(figure, model.parsed.originals)


def _anchor_holder(flow: Flow) -> str:
    """The holder beside which a flow is drawn."""
    end = flow.source or flow.target
    assert end
    return end.holder


def _losses(
    key: str,
    flows: tuple[str, ...],
    model: CheckedModel,
    amounts: FlowSizes | None,
    drivers: Mapping[str, tuple[str, ...]],
) -> Node:
    """The list of some flows that take from one holder."""
    names = [name_for(name, model) for name in flows]
    if amounts:
        names = [
            f"{a}: {amounts.text(b)}".removesuffix(": ") for a, b in zip(names, flows, strict=True)
        ]
    return Node(
        key,
        "losses",
        tuple(names),
        module=module_of(_anchor_holder(model.flows[flows[0]])),
        subjects=flows,
        drivers=tuple(drivers[name] for name in flows) if drivers else (),
    )


def _holder(holder: st.Holder, model: CheckedModel, drivers: tuple[str, ...]) -> Node:
    return Node(
        holder.name,
        holder.kind,
        (name_for(holder.name, model),),
        note=delay_time(holder, model) if holder.duration and not drivers else "",
        badge=badge(model.holders[holder.name].dims, model),
        module=module_of(holder.name),
        drivers=(drivers,) if drivers else (),
    )


def _boundary_node(flow: Flow) -> Node:
    """The dot that stands for the outside, where a flow enters or leaves the model."""
    return Node(flow.name, "sink" if flow.source else "source", module=module_of(flow.name))


def _arrows(
    flow: Flow, model: CheckedModel, amounts: FlowSizes | None, drivers: tuple[str, ...]
) -> Iterator[Link]:
    """A flow's arrow, and a second one to the holder after `then` if it has one."""
    statement = model.parsed.definitions[flow.name]
    assert isinstance(statement, st.Flow)
    source, target = (end.holder if end else flow.name for end in (flow.source, flow.target))
    name, subjects = name_for(flow.name, model), (flow.name,)
    notes = flow_notes(statement, model)
    if amounts:  # The last note tells of losses on the way.
        notes = (
            *filter(None, [amounts.text(flow.name)]),
            *(notes[-1:] if statement.surviving else ()),
        )
    share = amounts.share(flow.name) if amounts else None
    yield Link(
        source, target, "flow", (Caption(name, notes, drivers),), subjects=subjects, share=share
    )
    if flow.beyond:
        # Each flow is already named on its main arrow, so a long list is only counted here.
        alike = sum(
            other.beyond is not None and other.beyond.holder == flow.beyond.holder
            for other in model.outflows(source)
        )
        words = name if alike <= _MOST_NAMED_AGAIN else f"any of {alike} moves"
        caption = Caption(words, beyond_notes(statement, flow))
        yield Link(source, flow.beyond.holder, "flow", (caption,), subjects=subjects)


def _is_loss(flow: Flow, driving: set[str], model: CheckedModel) -> bool:
    """Whether a flow is listed among its holder's losses instead of having its own arrow.

    A flow to outside is a loss, unless the life cycle continues or ends through it.
    """
    if not flow.source or flow.target or flow.name in driving:
        return False
    holder, statement = flow.source.holder, model.parsed.definitions[flow.name]
    assert isinstance(statement, st.Flow)
    targets = {end.holder for other in model.outflows(holder) for end in other.targets}
    goes_on = holder in driving or bool(targets - {holder})
    return flow.kind != "exit" and (goes_on or statement.kind != "all")


def _causes(flow: Flow, model: CheckedModel) -> list[str]:
    """The holders and flows that a flow's size is computed from, through any equations."""
    terms = filter(None, (flow.size, flow.surviving))
    owners = {owner for term in terms for owner in owners_read(term, model)}
    return [name for name in model.parsed.definitions if name in owners]


def _influences(inflow: str, owners: list[str], model: CheckedModel) -> Iterator[Link]:
    """The dashed links to an inflow from the holders and flows that determine its size."""
    for owner in owners:
        flow = model.flows.get(owner)
        if flow and flow.source and flow.target:
            # An arrow cannot start on another, so this one starts where that one ends.
            named = (
                ()
                if len(model.inflows(flow.target.holder)) == 1
                else (Caption(name_for(owner, model)),)
            )
            yield Link(flow.target.holder, inflow, "influence", named)
        elif owner != inflow:
            yield Link(owner, inflow, "influence")
