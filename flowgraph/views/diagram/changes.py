"""Two models in one diagram, with what differs marked."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from flowgraph.analysis.diff.difference import Difference
from flowgraph.checks.provenance import mentioned_by
from flowgraph.language import statements as st
from flowgraph.views.diagram import default_layout
from flowgraph.views.diagram.equation_chain import equation_chain
from flowgraph.views.diagram.figure import UNCHANGED, Figure, Link, merged
from flowgraph.views.diagram.following import following
from flowgraph.views.diagram.life_cycle import life_cycle
from flowgraph.views.diagram.page import Layout, best_layout
from flowgraph.views.diagram.simplify import (
    SHORTCUTS,
    bundled,
    collapsed,
    simplifications,
    untangled,
    without_parameters,
    without_piles,
)

_MOST_RENAMES = 8
_MOST_NODES = 70


def changes_layout(difference: Difference) -> Layout:
    """The diagram of changes, laid out as the first model's own diagram is if that fits a page."""
    whole, pattern = changes_figure(difference), default_layout(difference.before)
    figure = without_parameters(whole) if "parameters" in pattern.figure.omitted else whole
    for node in pattern.figure.nodes:
        if node.kind == "module":
            figure = collapsed(figure, node.key.removeprefix("module "))
    figure = untangled(figure) if SHORTCUTS in pattern.figure.omitted else bundled(figure)
    fitting = []
    for variant in (without_piles(figure), _without_notes(figure)):
        if len(variant.nodes) <= _MOST_NODES:
            layout = following(variant, pattern, difference.lined_up.renames)
            fitting += [layout] if layout.is_legible else []
            if fitting and not layout.struck_by_arrows:
                break
    if fitting:
        return min(fitting, key=lambda layout: layout.struck_by_arrows)
    return best_layout(map(untangled, _simplified_figures(without_piles(whole))))


def _without_notes(figure: Figure) -> Figure:
    """The figure with only its names and marks, and the note that tells an old route."""
    nodes = (x if x.kind == "module" else replace(x, note="") for x in figure.nodes)
    bare = without_piles(figure, most=0).links
    links = (a if a.mark == "removed" else b for a, b in zip(figure.links, bare, strict=True))
    return replace(figure, nodes=tuple(nodes), links=tuple(links))


def changes_figure(difference: Difference) -> Figure:
    """One figure of both models, with what was added, removed, rerouted or changed marked.

    A holder or a flow is also marked if an equation or a value that it reads has changed.
    """
    models = difference.lined_up.model, difference.after
    changes = [change for change in difference.changes if not change.when]
    words = [change for change in changes if change.change in ("renamed", "reworded")]
    marks = {change.name: change.change for change in reversed(words)}
    marks |= {name: "changed" for change in changes for name in change.users}
    functions = {
        change.name for change in changes if change.kind == "function" and change not in words
    }
    for name, item in difference.after.parsed.definitions.items():
        if (
            isinstance(item, st.Equation)
            and name in models[0].parsed.definitions
            and functions & mentioned_by(item)
        ):
            marks[name] = "changed"  # A function has no shape of its own.
    marks |= {x.name: x.change for x in changes if x.kind != "choice" and x not in words}
    for own, other, mark in ((*models, "removed"), (*models[::-1], "added")):
        lone = own.parsed.definitions.keys() - other.parsed.definitions.keys()
        marks |= {name: mark for name in lone if name in marks}
    if any(model.holders for model in models):
        before, after = (life_cycle(model, marks) for model in models)
    else:
        before, after = (_marked_chain(equation_chain(model), marks) for model in models)
    gone = [_as_removed(link) for link in before.links if _is_gone(link, after)]
    ends = {end for link in gone for end in (link.source, link.target)}
    present = {node.key for node in after.nodes}
    nodes = [
        node
        for node in before.nodes
        if node.key not in present and (node.mark == "removed" or node.key in ends)
    ]
    return Figure(
        "From {} to {}".format(*difference.names),
        (*after.nodes, *nodes),
        merged([*after.links, *gone]),
        {**before.modules, **after.modules},
        key=_renames_key(difference.lined_up.renames),
    )


def _renames_key(renames: Mapping[str, str]) -> tuple[str, ...]:
    pairs = [f"{old} to {new}" for old, new in renames.items()]
    if len(pairs) > _MOST_RENAMES:
        pairs[_MOST_RENAMES - 1 :] = [f"and {len(pairs) - _MOST_RENAMES + 1} more"]
    return (f"Renamed: {'; '.join(pairs)}.",) if pairs else ()


def _marked_chain(figure: Figure, marks: Mapping[str, str]) -> Figure:
    return replace(
        figure,
        nodes=tuple(replace(node, mark=marks.get(node.key, UNCHANGED)) for node in figure.nodes),
        links=tuple(
            replace(link, mark="removed")
            if "removed" in (marks.get(link.source), marks.get(link.target))
            else link
            for link in figure.links
        ),
    )


def _is_gone(link: Link, after: Figure) -> bool:
    """Whether a link of the first model was removed, or is a route that the second lacks."""
    is_kept = any((link.source, link.target) == (own.source, own.target) for own in after.links)
    return link.mark == "removed" or (link.mark == "rerouted" and not is_kept)


def _as_removed(link: Link) -> Link:
    if link.mark == "removed":
        return link
    captions = tuple(replace(caption, notes=("its old route",)) for caption in link.captions)
    return replace(link, mark="removed", captions=captions)


def _simplified_figures(figure: Figure) -> Iterator[Figure]:
    """The figure and then ever simpler ones. Modules without a change are collapsed first."""
    yield figure
    if any(link.kind == "use" for link in figure.links):
        figure = without_parameters(figure)
    for module in sorted(figure.modules, key=len):
        if len(figure.inside(module)) > 1 and figure.mark_within(module) == UNCHANGED:
            figure = collapsed(figure, module)
    yield from simplifications(figure)
