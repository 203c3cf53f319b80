"""Ways to make a figure simpler, so that it fits a page and can be followed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import networkx as nx

from flowgraph.views.diagram.figure import (
    NEIGHBOUR,
    SIGNS,
    UNCHANGED,
    Caption,
    Figure,
    Link,
    Node,
    is_within,
    merged,
    module_of,
)

SHORTCUTS = "arrows that a longer path implies"
_FEWEST_LEFT = 4
_MOST_LINES_ON_AN_ARROW = 4
_MOST_SHORTCUTS = 3


def collapsed(figure: Figure, module: str) -> Figure:
    """The figure with a module as one box, which takes over the links that cross its border."""
    hidden = figure.inside(module)
    key = f"module {module}"
    moved = {node.key: key for node in hidden}
    inner = [link for link in figure.links if link.source in moved and link.target in moved]
    captions = [caption for link in inner for caption in link.captions]
    drivers = [name for node in hidden for own in node.drivers for name in own]
    drivers += [name for caption in captions for name in caption.drivers]
    box = Node(
        key,
        "module",
        (figure.modules[module],),
        note=_changes_among(hidden, inner),
        badge=figure.shared_badge(module),
        module=module_of(module),
        mark=figure.mark_within(module),
        drivers=(tuple(dict.fromkeys(drivers)),) if drivers else (),
    )
    nodes = [box if node.key in moved else node for node in figure.nodes]

    def rejoined(link: Link) -> Link:
        source, target = (moved.get(end, end) for end in (link.source, link.target))
        if link.kind in SIGNS and key in (source, target):  # A module neither rises nor falls.
            return Link(source, target, "use")
        return replace(link, source=source, target=target)

    links = [rejoined(link) for link in figure.links if not {link.source, link.target} <= {*moved}]
    return replace(figure, nodes=tuple(dict.fromkeys(nodes)), links=merged(links))


def _changes_among(nodes: list[Node], links: list[Link]) -> str:
    """The names of what has changed in a module, unless it is all new or all gone."""
    if len({item.mark for item in nodes} | {item.mark for item in links}) < 2:
        return ""
    quiet = ("", UNCHANGED, NEIGHBOUR)
    names = [name for node in nodes if node.mark not in quiet for name in node.names]
    names += [item.name for link in links if link.mark not in quiet for item in link.captions]
    return ", ".join(dict.fromkeys(names))


def simplifications(
    figure: Figure, shown: str = "", is_inside_out: bool = False
) -> Iterator[Figure]:
    """The figure, then ever smaller ones: each collapses the largest open module within `shown`.

    With `is_inside_out`, a module closes only after those within it.
    """
    # A module that is nearly the whole picture stays open, or nothing would be left to see.
    most = _size(figure, "") - _FEWEST_LEFT
    modules = [name for name in figure.modules if _size(figure, name) <= most]
    modules = [name for name in modules if not is_within(shown, name)]
    yield figure
    while worthwhile := [name for name in modules if _size(figure, name) > 1]:
        if is_inside_out:
            outer = {module_of(name) for name in worthwhile}
            worthwhile = [name for name in worthwhile if name not in outer]
        # Of two that are as large the outer closes, since a panel around one box says nothing.
        largest = max(worthwhile, key=lambda name: (_size(figure, name), -name.count(".")))
        figure = collapsed(figure, largest)
        yield figure


def _size(figure: Figure, module: str) -> int:
    return sum(node.kind not in ("source", "sink", "losses") for node in figure.inside(module))


def without_parameters(figure: Figure) -> Figure:
    """The figure without the parameters that depend on nothing, unless they are highlighted."""
    fed = {link.target for link in figure.links}

    def is_plain(node: Node) -> bool:
        is_quiet = node.mark in ("", UNCHANGED, NEIGHBOUR)
        return node.kind == "parameter" and is_quiet and node.key not in fed

    figure = bypassed(figure, is_plain, "parameters")
    ends = {end for link in figure.links for end in (link.source, link.target)}
    nodes = (node for node in figure.nodes if node.mark != NEIGHBOUR or node.key in ends)
    return replace(figure, nodes=tuple(nodes))


def bypassed(figure: Figure, is_left_out: Callable[[Node], bool], what: str) -> Figure:
    """The figure without some nodes. Each path through them becomes one link, with its sign."""
    gone = [node.key for node in figure.nodes if is_left_out(node)]
    if not gone:
        return figure
    links = {(link.source, link.target): link for link in figure.links}
    for key in gone:
        into = [link for link in links.values() if link.target == key != link.source]
        onward = [link for link in links.values() if link.source == key != link.target]
        links = {ends: link for ends, link in links.items() if key not in ends}
        for first, second in ((a, b) for a in into for b in onward if a.source != b.target):
            ends, kind = (first.source, second.target), _in_series(first.kind, second.kind)
            if ends in links and links[ends].kind != kind:
                kind = "unsigned"
            links[ends] = Link(*ends, kind)
    nodes = tuple(node for node in figure.nodes if node.key not in gone)
    boxes = {node.key for node in nodes if node.kind == "module"}
    kept = (replace(x, kind="use") if boxes & {*ends} else x for ends, x in links.items())
    return replace(figure, nodes=nodes, links=tuple(kept), omitted=(*figure.omitted, what))


def _in_series(first: str, second: str) -> str:
    sign = SIGNS.get(first, 0) * SIGNS.get(second, 0)
    return next(kind for kind in SIGNS if SIGNS[kind] == sign)


def without_shortcuts(figure: Figure) -> Figure:
    """The figure without the plain arrows that a longer path implies, if they are many."""
    graph = nx.DiGraph([(link.source, link.target) for link in figure.links])
    # In a cycle all leads to all, so only a short way round can stand for an arrow.
    longest = len(graph) if nx.is_directed_acyclic_graph(graph) else 2
    kept = []
    for link in figure.links:
        ends = link.source, link.target
        if link.kind == "use" and not link.mark and graph.has_edge(*ends):
            graph.remove_edge(*ends)
            if nx.has_path(graph, *ends) and nx.shortest_path_length(graph, *ends) <= longest:
                continue
            graph.add_edge(*ends)
        kept.append(link)
    if len(figure.links) - len(kept) <= _MOST_SHORTCUTS:
        return figure
    omitted = (*figure.omitted, SHORTCUTS)
    return replace(figure, links=tuple(kept), omitted=omitted)


def bundled(figure: Figure) -> Figure:
    """The figure with a knot wherever several names all feed the same several others."""
    feeds: dict[str, set[str]] = {}
    for link in figure.links:
        if link.kind == "use" and not link.mark:
            feeds.setdefault(link.source, set()).add(link.target)
    alike: dict[frozenset[str], list[str]] = {}
    for source, own in feeds.items():
        alike.setdefault(frozenset(own), []).append(source)
    nodes, links = list(figure.nodes), list(figure.links)
    for targets, sources in alike.items():
        if len(sources) * len(targets) > len(sources) + len(targets) + 1:
            fed = [node for node in figure.nodes if node.key in targets]
            homes = {node.module for node in fed}
            module = homes.pop() if len(homes) == 1 else ""
            knot = Node(f"knot of {sources[0]}", "knot", module=module)
            nodes.append(knot)
            links = [x for x in links if x.source not in sources or x.kind != "use" or x.mark]
            links += [Link(source, knot.key, "use") for source in sources]
            links += [Link(knot.key, node.key, "use") for node in fed]
    return replace(figure, nodes=tuple(nodes), links=tuple(links))


def untangled(figure: Figure) -> Figure:
    return bundled(without_shortcuts(figure))


def without_piles(figure: Figure, most: int = _MOST_LINES_ON_AN_ARROW) -> Figure:
    """The figure with only the names on each shared arrow that has over `most` lines of text.

    With `most` at 0, no arrow keeps its notes.
    """

    def lightened(link: Link) -> Link:
        notes = {caption.notes for caption in link.captions}
        if len(link.captions) + sum(map(len, notes)) <= most or (most and len(notes) == 1):
            return link
        bare = (Caption(caption.name, drivers=caption.drivers) for caption in link.captions)
        return replace(link, captions=tuple(dict.fromkeys(bare)))

    return replace(figure, links=tuple(map(lightened, figure.links)))
