"""The ways a figure can run across a page: straight, or out and back as a ring."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import networkx as nx

from flowgraph.views.diagram.figure import Figure, Link

BORDER = "border of "
_FEWEST_LEVELS_TO_FOLD = 4


@dataclass(frozen=True)
class Arrangement:
    """The layout choices that are handed to Graphviz along with a figure."""

    direction: str  # "LR" or "TB"
    backward: frozenset[Link]  # The links that point against the direction
    is_folded: bool = False
    is_ring: bool = False  # It is folded, and the figure has a cycle for the fold to show.
    loops_above: frozenset[str] = frozenset()  # The nodes whose loops are not at their side
    corners: Mapping[str, str] = field(default_factory=dict)  # Of modules' titles, such as "tl"
    margins: Mapping[str, int] = field(default_factory=dict)  # Of modules' panels, in points


def adjustments(figure: Figure, way: Arrangement, key: str) -> Iterator[Arrangement]:
    """Variants of an arrangement that move what `key` names: a module's title or border, or a
    holder's losses or loop.
    """
    if (module := key.removeprefix(BORDER)) != key:
        for margin in (5, 18, 30, 45):
            yield replace(way, margins={**way.margins, module: margin})
    if key in figure.modules:
        for corner in ("tr", "bl", "br"):
            yield replace(way, corners={**way.corners, key: corner})
    for link in figure.links:
        if link.kind == "loss" and link.source == key:
            yield replace(way, backward=way.backward ^ {link})
        elif link.source == link.target == key:
            yield replace(way, loops_above=way.loops_above ^ {key})


def arrangements(figure: Figure) -> Iterator[Arrangement]:
    """The candidates to try: straight across or down, and for a long life cycle or loop, folded
    back on itself near the middle.
    """
    graph, closing = _break_cycles(figure)
    levels = list(nx.topological_generations(graph))
    looping = {link.source for link in figure.links if link.source == link.target}
    # Graphviz puts a loop to the right of its node, so the node's losses go to the left.
    aside = {link for link in figure.links if link.kind == "loss" and link.source in looping}
    for direction in ("LR", "TB"):
        yield Arrangement(direction, closing | aside)
    kinds = {link.kind for link in figure.links}
    is_cycle = "flow" in kinds or (closing and "use" not in kinds)
    if len(levels) < _FEWEST_LEVELS_TO_FOLD or not is_cycle:
        return
    middle = len(levels) // 2
    for turn in range(max(2, middle - 3), min(len(levels) - 1, middle + 3)):
        returning = {key for level in levels[turn:] for key in level}
        backward = closing | {
            link
            for link in figure.links
            if link.source in returning and link.target != link.source and link.kind != "loss"
        }
        # A cycle that lies wholly on the way back now closes along the direction.
        backward -= {link for link in closing if link.target in returning}
        for direction in ("LR", "TB"):
            yield Arrangement(direction, backward | aside, is_folded=True, is_ring=bool(closing))


def _break_cycles(figure: Figure) -> tuple[nx.DiGraph, frozenset[Link]]:
    """Splits the links into an acyclic graph, and the back edges that would close a cycle."""
    graph = nx.DiGraph()
    graph.add_nodes_from(node.key for node in figure.nodes if node.kind != "losses")
    links = [link for link in figure.links if link.kind != "loss" and link.source != link.target]
    order = _order_reached(list(graph), links)
    closing = set()

    def lateness(link: Link) -> tuple[bool, bool]:
        return link.kind == "influence", order[link.target] < order[link.source]

    for link in sorted(links, key=lateness):
        if nx.has_path(graph, link.target, link.source):
            closing.add(link)
        else:
            graph.add_edge(link.source, link.target)
    return graph, frozenset(closing)


def _order_reached(keys: list[str], links: list[Link]) -> dict[str, int]:
    """Each node's rank in a breadth-first search that starts from the nodes with no inflow."""
    flows = nx.DiGraph()
    flows.add_nodes_from(keys)
    flows.add_edges_from((link.source, link.target) for link in links if link.kind != "influence")
    order: dict[str, int] = {}
    for start in sorted(keys, key=lambda key: flows.in_degree(key) > 0):
        if start not in order:
            for key in nx.bfs_tree(flows, start):
                order.setdefault(key, len(order))
    return order
