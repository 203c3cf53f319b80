"""Lays a figure out after the pattern of another, so that the two can be read side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from flowgraph.views.diagram.figure import Figure, Link
from flowgraph.views.diagram.page import Layout, measure, tidied

_APART = 25  # Points. Nodes that are closer than this along an axis have no order along it.
_STRUCK = 5  # A line through a label is as bad as so many changes of side.

Places = Mapping[str, complex]


def following(figure: Figure, pattern: Layout, renames: Mapping[str, str]) -> Layout:
    """The layout in which the nodes that `pattern` also has lie most nearly as they do there.

    `renames` gives the present key of each of the pattern's nodes that has another.
    """
    places = {renames.get(key, key): at for key, at in pattern.places.items()}
    # Turned so that the real part runs with the flow, and the imaginary part across it.
    turn = 1j if pattern.arrangement.direction == "TB" else 1
    turned = {key: at * turn for key, at in places.items()}
    known = {
        _route(link, renames): link in pattern.arrangement.backward for link in pattern.figure.links
    }
    backward = frozenset(link for link in figure.links if _is_backward(link, known, turned))
    way = replace(pattern.arrangement, backward=backward)

    def faults(layout: Layout) -> tuple[bool, int]:
        return not layout.is_legible, disorder(
            places, layout.places
        ) + _STRUCK * layout.struck_by_arrows

    layouts = []
    for variant in _orderings(figure, list(known), turned):
        layouts.append(measure(variant, way))
        if not any(faults(layouts[-1])):
            break
    best = min(layouts, key=lambda layout: (faults(layout), -layout.score))
    return min(tidied(best), best, key=faults)


def disorder(before: Places, after: Places) -> int:
    """The number of times that two nodes have changed sides, across or down."""
    count = 0
    for a, b in combinations([key for key in before if key in after], 2):
        old, new = before[a] - before[b], after[a] - after[b]
        for was, now in ((old.real, new.real), (old.imag, new.imag)):
            count += was * now < 0 and min(abs(was), abs(now)) > _APART
    return count


def _route(link: Link, renames: Mapping[str, str]) -> tuple[str, str]:
    source, target = (renames.get(end, end) for end in (link.source, link.target))
    return source, "" if link.kind == "loss" else target


def _is_backward(link: Link, known: Mapping[tuple[str, str], bool], places: Places) -> bool:
    route = source, target = _route(link, {})
    if route in known or link.kind == "loss":
        return known.get(route, known.get((source, source)) is not None)
    if source in places and target in places:
        return places[target].real < places[source].real
    # A link to a new node runs the way of those that already meet its other end.
    near = [back for ends, back in known.items() if all(ends) and {*route} & {*ends}]
    return 2 * sum(near) > len(near)


def _orderings(figure: Figure, routes: list[tuple[str, str]], places: Places) -> Iterator[Figure]:
    """The figure with its parts listed in several orders, from which Graphviz starts its search."""
    keys = list(places)
    for new in (len(keys) + len(routes), -1):
        rank = {item: index for own in (keys, routes) for index, item in enumerate(own)}
        nodes = sorted(figure.nodes, key=lambda node: rank.get(node.key, new))
        links = sorted(figure.links, key=lambda link: rank.get(_route(link, {}), new))
        yield replace(figure, nodes=tuple(nodes), links=tuple(links))
    for side in (1, -1):
        across = {key: side * at.imag for key, at in places.items()}
        nodes = sorted(figure.nodes, key=lambda node: across.get(node.key, 0))
        links = sorted(
            figure.links, key=lambda link: across.get(link.source, 0) + across.get(link.target, 0)
        )
        yield replace(figure, links=tuple(links))
        yield replace(figure, nodes=tuple(nodes), links=tuple(links))
