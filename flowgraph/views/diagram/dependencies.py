"""Views of the causal graph: all of it, what feeds one name, and feedback loops."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import networkx as nx

from flowgraph.diagnostics import counted, fail
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.causes.graph import causal_graph as causal_graph
from flowgraph.views.diagram.causes.loops import KINDS, MOST_SEARCHED, Loop, Loops, feedback_loops
from flowgraph.views.diagram.equation_chain import value_node
from flowgraph.views.diagram.figure import (
    FOCUS,
    NEIGHBOUR,
    SIGNS,
    Caption,
    Figure,
    Link,
    Node,
    module_of,
    spoken,
    with_original_names,
)
from flowgraph.views.diagram.simplify import (
    bundled,
    bypassed,
    simplifications,
    untangled,
    without_parameters,
)
from flowgraph.views.diagram.wording import module_titles, name_for

MOST_LISTED = 12
_LONGEST_IN_FULL = 20
_FEWEST_NODES = 4
_MOST_NODES = 60  # No more than these fit a page.
_LEFT_OUT_IN_TURN = {
    "equations and tables": ("equation", "table", "parameter"),
    "attributes": ("attribute",),
    "flows": ("transfer",),
    "outputs": ("output",),
}
_LINKS = {sign: kind for kind, sign in SIGNS.items()}
_SIGNS = {1: "+", -1: "\N{MINUS SIGN}"}


def dependencies(model: CheckedModel, graph: nx.DiGraph) -> Figure:
    """The figure of the whole causal graph."""
    return _figure(model, graph, graph, graph.edges, "What depends on what")


def outlines(figure: Figure, shown: str) -> Iterator[Figure]:
    """A figure of dependencies, and then ever barer ones. `shown` is the module it is narrowed to."""
    yield figure
    figure = without_parameters(figure)
    yield figure
    # The arrowheads give the signs too, and take no room.
    figure = replace(figure, links=tuple(replace(link, captions=()) for link in figure.links))
    *fuller, figure = simplifications(figure, shown, is_inside_out=True)
    yield from (*fuller, figure)
    if shown:  # A path that leaves the module and comes back is not the module's own.
        own = {node.key for node in figure.nodes if node.mark != NEIGHBOUR}
        inner = tuple(link for link in figure.links if {link.source, link.target} <= own)
        figure = replace(figure, links=inner)
        figure = bypassed(figure, lambda node: node.key not in own, "names outside the module")
    yield bundled(figure)
    for what, kinds in _LEFT_OUT_IN_TURN.items():
        barer = bypassed(figure, partial(_is_one_of, kinds), what)
        if barer is not figure and len(barer.nodes) >= _FEWEST_NODES:
            figure = barer
            yield bundled(figure)
    yield untangled(figure)


def _is_one_of(kinds: Collection[str], node: Node) -> bool:
    return node.kind in kinds


def node_named(name: str, model: CheckedModel, graph: nx.DiGraph) -> str:
    """The node of the causal graph that the user named. It is an error if there is none."""
    attributes = [key for key, holder in graph.nodes.data("holder") if holder]
    if name in attributes:
        return name
    found = model.parsed.named(name, {*model.parsed.definitions, *graph} - {*attributes}, "value")
    if found not in graph:
        message = f"`{found}` has no value of its own: it is worked out wherever it is used."
        fail("bad-option", message, None, "Name a flow or an equation that uses it.")
    return found


def feeding(model: CheckedModel, graph: nx.DiGraph, name: str) -> list[Figure]:
    """Figures of what a name depends on: first everything, then ever fewer links upstream."""
    distances = nx.single_source_shortest_path_length(graph.reverse(copy=False), name)
    farthest, figures = max(distances.values()), []
    for depth in range(farthest, min(farthest, 1) - 1, -1):
        names = {key for key, distance in distances.items() if distance <= depth}
        if len(names) > _MOST_NODES and depth > 1:
            continue
        is_whole = depth == farthest
        links = [(a, b) for a, b in graph.edges if is_whole or distances.get(b, depth) < depth]
        reach = "" if is_whole else f", to {counted(depth, 'link')} back"
        figure = _figure(model, graph, names, links, f"What feeds {name_for(name, model)}{reach}")
        cut = {key for key in names if distances[key] == depth and graph.pred[key] and not is_whole}
        nodes = [replace(n, note="fed by more") if n.key in cut else n for n in figure.nodes]
        nodes = [replace(n, mark=FOCUS) if n.key == name else n for n in nodes]
        figures.append(replace(figure, nodes=tuple(nodes)))
    return figures


def loops_of(model: CheckedModel, graph: nx.DiGraph, through: str | None = None) -> Loops:
    """The model's feedback loops, or only those that pass through the node `through`."""
    outflows = {(flow.source.holder, name) for name, flow in model.flows.items() if flow.source}
    return feedback_loops(graph, outflows, through)


def loop_figures(model: CheckedModel, graph: nx.DiGraph, loops: Loops) -> list[Figure]:
    """Figures of the feedback loops: first all those that are listed, then ever fewer."""
    listed = _listed(model, graph, loops)
    counts = dict.fromkeys(-(-len(listed) // part) for part in (1, 2, 4, MOST_LISTED))
    return [_loop_figure(model, graph, listed[:count], len(loops.found)) for count in counts]


def loops_text(model: CheckedModel, graph: nx.DiGraph, loops: Loops) -> str:
    """A count of the loops by kind, and the first MOST_LISTED with the sign of each link."""
    if not loops.found:
        return "No feedback loops"
    kinds = Counter(loop.sign for loop in loops.found)
    tally = ", ".join(f"{kinds[sign]} {kind}" for sign, kind in KINDS.items() if kinds[sign])
    lines = [f"{counted(len(loops.found), 'feedback loop')}: {tally}"]
    if not loops.is_complete:
        lines.append(
            f"The model has over {MOST_SEARCHED}; these are the shortest through each link."
        )
    signs = {1: "+", -1: "-", 0: "?"}
    for loop in _listed(model, graph, loops):
        steps = "".join(f"{a} ({signs[_sign(graph, a, b)]}) " for a, b in loop.links)
        lead = f"  {loop.label:<4} "
        path = steps + loop.names[0]
        lines += textwrap.wrap(path, 100, initial_indent=lead, subsequent_indent=" " * len(lead))
    if rest := loops.found[MOST_LISTED:]:
        drains = sum(loop.is_drain for loop in rest)
        which = f", {drains} of them only a holder and a flow out of it" if drains else ""
        lines.append(f"  and {len(rest)} more{which}; --feeds NAME picks those through one name")
    return "\n".join(lines)


def _listed(model: CheckedModel, graph: nx.DiGraph, loops: Loops) -> list[Loop]:
    """The loops to show. If any is long, all omit the flows that only pass material on."""

    def is_passing(before: str, name: str, after: str) -> bool:
        signs = _sign(graph, before, name), _sign(graph, name, after)
        is_between = name in model.flows and {before, after} <= model.holders.keys()
        return is_between and signs == (1, 1) and not graph.has_edge(before, after)

    def shortened(loop: Loop) -> Loop:
        names = loop.names
        steps = zip(names[-1:] + names[:-1], names, names[1:] + names[:1], strict=True)
        return replace(loop, names=tuple(step[1] for step in steps if not is_passing(*step)))

    listed = list(loops.found[:MOST_LISTED])
    is_long = any(len(loop.names) > _LONGEST_IN_FULL for loop in listed)
    return list(map(shortened, listed)) if is_long else listed


def _sign(graph: nx.DiGraph, source: str, target: str) -> int:
    """The sign of a link. One that the graph lacks stands for an omitted flow, and is positive."""
    return int(graph.get_edge_data(source, target, {"sign": 1})["sign"])


def _loop_figure(
    model: CheckedModel, graph: nx.DiGraph, loops: Sequence[Loop], total: int
) -> Figure:
    """The figure of some loops, each labelled on the link that it shares with fewest others."""
    sharing = Counter(link for loop in loops for link in loop.links)
    labels: dict[tuple[str, str], list[str]] = {}
    for loop in loops:
        labels.setdefault(min(loop.links, key=sharing.__getitem__), []).append(loop.label)
    kinds = [kind for sign, kind in KINDS.items() if any(loop.sign == sign for loop in loops)]
    heading = "Feedback loops" if len(loops) == total else f"{len(loops)} of {total} feedback loops"
    key = ", ".join(f"{kind[0].upper()} {kind}" for kind in kinds)
    names = {name for loop in loops for name in loop.names}
    figure = _figure(
        model, graph, names, sharing, f"{heading}: {key}" if key else "No feedback loops"
    )

    def labelled(link: Link) -> Link:
        own = labels.get((link.source, link.target))
        words = [*(caption.name for caption in link.captions), ", ".join(own or ())]
        return replace(link, captions=(Caption(" ".join(words)),)) if own else link

    return replace(figure, links=tuple(map(labelled, figure.links)))


def _figure(
    model: CheckedModel,
    graph: nx.DiGraph,
    names: Collection[str],
    links: Collection[tuple[str, str]],
    subtitle: str,
) -> Figure:
    def link(source: str, target: str) -> Link:
        sign = _sign(graph, source, target)
        return Link(source, target, _LINKS[sign], (Caption(_SIGNS[sign]),) if sign else ())

    figure = Figure(
        model.parsed.title,
        tuple(_node(name, model, graph) for name in graph if name in names),
        tuple(link(a, b) for a, b in links if a in names and b in names),
        module_titles(model),
        subtitle,
    )
    return with_original_names(figure, model.parsed.originals)


def _node(name: str, model: CheckedModel, graph: nx.DiGraph) -> Node:
    if holder := graph.nodes[name].get("holder"):
        words = f"{spoken(graph.nodes[name]['attribute'])} of {name_for(holder, model)}"
        return Node(name, "attribute", (words,), module=module_of(holder), subjects=(holder,))
    return replace(value_node(model.parsed.definitions[name], model), badge="")
