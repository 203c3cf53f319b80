"""Writes a figure in Graphviz's DOT language."""

from __future__ import annotations

from dataclasses import replace

from graphviz import Digraph

from flowgraph.views.diagram import style
from flowgraph.views.diagram.arrangement import Arrangement
from flowgraph.views.diagram.figure import SIGNS, Figure, Link, module_of
from flowgraph.views.diagram.labels import link_label, module_label, node_label, title_label

MODULE_PREFIX = "cluster "
_MOST_NODES_TO_POLISH = 100


def to_dot(figure: Figure, arrangement: Arrangement) -> str:
    graph = Digraph("diagram")
    graph.attr(
        rankdir=arrangement.direction,
        nodesep="0.3",
        ranksep=_rank_gap(figure),
        fontname=style.FONT,
        label=title_label(figure.title, figure.subtitle, figure.shared_badge("")),
        labelloc="t",
        pad="0.15",
    )
    if len(figure.nodes) > _MOST_NODES_TO_POLISH:
        graph.attr(nslimit="2", mclimit="0.3")
    graph.attr("node", fontname=style.FONT, margin="0.1,0.04", height="0.38", width="0.6")
    graph.attr("edge", fontname=style.FONT)
    _add_nodes(graph, figure, arrangement, "", figure.shared_badge(""))
    detours = _detours(figure)
    for index, link in enumerate(figure.links):
        padding = 10 if link in detours else 6 if link.source == link.target else 3
        _add_link(graph, link, f"l{index}", arrangement, padding)
    return str(graph.source)


def _detours(figure: Figure) -> set[Link]:
    """The flows that leave a module for a holder from which another comes straight back.

    Graphviz leaves no level for that holder, and bends the arrow closely over its own label.
    """
    homes = {node.key: node.module for node in figure.nodes}
    flows = [link for link in figure.links if link.kind == "flow"]
    returns = {
        (x.source, homes[x.target]) for x in flows if homes[x.target] and not homes[x.source]
    }
    return {link for link in flows if (link.target, homes[link.source]) in returns}


def _rank_gap(figure: Figure) -> str:
    if not any(link.captions for link in figure.links):
        return "0.4"
    return "0.15" if figure.links[0].kind in SIGNS else "0.25"


def _add_nodes(
    graph: Digraph, figure: Figure, arrangement: Arrangement, module: str, badge_above: str
) -> None:
    """Adds a module's nodes, and its submodules as nested clusters.

    `badge_above` is the badge that an enclosing title already shows, so nodes do not repeat it.
    """
    for index, node in enumerate(figure.nodes):
        if node.module == module:
            shown = replace(node, badge="") if node.badge == badge_above else node
            looks = style.node_looks(node.kind, node.mark)
            graph.node(node.key, node_label(shown), id=f"n{index}", **looks)
    for index, name in enumerate(figure.modules):
        if module_of(name) == module and figure.inside(name):
            badge = "" if badge_above else figure.shared_badge(name)
            edge, side = tuple(arrangement.corners.get(name, "tl"))
            label = module_label(figure.modules[name], badge, side)
            with graph.subgraph(name=MODULE_PREFIX + name) as box:
                box.attr(id=f"m{index}", label=label, labelloc=edge, labeljust=side, **style.MODULE)
                box.attr(margin=str(arrangement.margins.get(name, 10)))
                _add_nodes(box, figure, arrangement, name, badge_above or badge)


def _add_link(graph: Digraph, link: Link, key: str, arrangement: Arrangement, padding: int) -> None:
    attributes = {**style.link_looks(link.kind, link.mark), "id": key}
    if link.share is not None:
        attributes |= style.weighted(link.share)
        padding += round(float(attributes["penwidth"]) / 2)
    if label := link_label(link.captions, link.mark, padding):
        attributes["label"] = label
    if link.kind == "loss":
        attributes["minlen"] = "0"  # Beside its holder, where it makes the figure no longer.
    elif link.kind == "flow":
        attributes["weight"] = "4"
    if link.source == link.target and link.source in arrangement.loops_above:
        attributes |= {"tailport": "nw", "headport": "ne"}
    if link in arrangement.backward:
        if "arrowhead" in attributes:
            attributes["arrowtail"] = attributes.pop("arrowhead")
        graph.edge(link.target, link.source, dir="back", **attributes)
    else:
        graph.edge(link.source, link.target, **attributes)
