"""What a diagram shows, with nothing about how it looks or where things go."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from flowgraph.language.original_names import OriginalNames
from flowgraph.language.statements import own_name

HOLDERS = ("stock", "cohorts", "delay", "junction")
UNCHANGED, NEIGHBOUR, FOCUS = "unchanged", "neighbour", "focus"
_LONGEST_HOME = 30  # Letters. A longer title gives way to the module's name, beside a neighbour.
SIGNS = {"same": 1, "opposite": -1, "unsigned": 0}  # The kinds of link that have one


@dataclass(frozen=True)
class Node:
    """One shape in a diagram.

    `kind` is one of HOLDERS, or "source" or "sink" (outside the model), "losses", "module",
    "input", "parameter", "table", "equation", "output", "attribute", "transfer" (a flow) or
    "knot" (where arrows gather and part again).
    """

    key: str
    kind: str
    names: tuple[str, ...] = ()
    note: str = ""
    badge: str = ""
    module: str = ""
    # A key of `style.MARKS` or UNCHANGED in a diagram of changes;
    # NEIGHBOUR beyond the border of the module shown; FOCUS for what a view is about
    mark: str = ""
    subjects: tuple[str, ...] = field(default=(), compare=False)  # Its names in the model
    drivers: tuple[tuple[str, ...], ...] = ()  # What acts on each of `names`, if that is shown


@dataclass(frozen=True)
class Caption:
    """A name written beside a link, with smaller notes below it."""

    name: str
    notes: tuple[str, ...] = ()
    drivers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Link:
    """One arrow in a diagram, between the nodes whose keys are `source` and `target`."""

    source: str
    target: str
    # "flow", "loss", "influence" (on a flow from outside), "use" (by an equation), or by the sign
    # of a dependency "same", "opposite" or "unsigned"
    kind: str
    captions: tuple[Caption, ...] = ()
    mark: str = ""
    subjects: tuple[str, ...] = field(default=(), compare=False)
    share: float | None = None  # Its amount as a fraction of the largest, if amounts are shown


@dataclass(frozen=True)
class Figure:
    """The content of a diagram: a directed graph whose nodes are grouped into modules."""

    title: str
    nodes: tuple[Node, ...]  # In reading order: a cycle is entered at its earliest node.
    links: tuple[Link, ...]
    modules: Mapping[str, str]  # Their titles; `a.b` lies inside `a`.
    subtitle: str = ""
    frame: tuple[int, int] | None = None  # The points that it has to fit, if not a page
    omitted: tuple[str, ...] = ()  # What was left out to make it simpler, such as "parameters"
    key: tuple[str, ...] = ()  # Paragraphs under the legend

    def inside(self, module: str) -> list[Node]:
        return [node for node in self.nodes if is_within(node.module, module)]

    def mark_within(self, module: str) -> str:
        """The mark that all of a module's contents share, or "changed" if they have several."""
        marks = {node.key: node.mark for node in self.inside(module)}
        inner = (link for link in self.links if link.source in marks and link.target in marks)
        found = {*marks.values(), *(link.mark for link in inner if link.mark)}
        if len(found) > 1:
            return "changed"
        return found.pop() if found else ""

    def shared_badge(self, module: str) -> str:
        """The badge of a module's holders, if there are three or more and all have the same."""
        badges = [node.badge for node in self.inside(module) if node.kind in HOLDERS]
        return badges[0] if len(badges) > 2 and len(set(badges)) == 1 else ""


def module_of(name: str) -> str:
    return own_name(name).rpartition(".")[0]


def is_within(inner: str, outer: str) -> bool:
    """Whether module `inner` is `outer` or is nested in it. The main model is ""."""
    return not outer or f"{inner}.".startswith(f"{outer}.")


def spoken(name: str) -> str:
    """A name as a reader would say it: without its module, and with spaces."""
    words = own_name(name).rpartition(".")[2].replace("_", " ").strip() or name
    return f"base {words}" if name.startswith("base(") else words


def with_original_names(figure: Figure, originals: OriginalNames) -> Figure:
    """The figure with its shapes and arrows named as in the file that the model came from."""
    if not (shown := {spoken(name): text for name, text in originals.shown.items()}):
        return figure
    nodes = (replace(n, names=tuple(shown.get(x, x) for x in n.names)) for n in figure.nodes)
    links = (
        replace(
            link, captions=tuple(replace(c, name=shown.get(c.name, c.name)) for c in link.captions)
        )
        for link in figure.links
    )
    subtitle = originals.reworded(figure.subtitle)
    return replace(figure, nodes=tuple(nodes), links=tuple(links), subtitle=subtitle)


def merged(links: list[Link]) -> tuple[Link, ...]:
    """Merges parallel links of the same kind and mark into one that has all their captions."""
    alike: dict[tuple[object, ...], list[Link]] = {}
    for link in links:
        key = link.source, link.target, link.kind, link.mark, link.share is None
        alike.setdefault(key, []).append(link)
    return tuple(
        replace(
            group[0],
            captions=tuple(dict.fromkeys(item for link in group for item in link.captions)),
            subjects=tuple(dict.fromkeys(name for link in group for name in link.subjects)),
            share=None if group[0].share is None else sum(link.share or 0 for link in group),
        )
        for group in alike.values()
    )


def opened(figure: Figure, module: str, name_for: Callable[[str], str]) -> Figure:
    """The figure narrowed to one module, the links that cross its border, and their far ends."""
    own = {node.key for node in figure.inside(module)}
    links = tuple(link for link in figure.links if own & {link.source, link.target})
    ends = {end for link in links for end in (link.source, link.target)}

    def neighbour(node: Node) -> Node:
        title = figure.modules.get(node.module, "")
        home = title and f"in {title if len(title) <= _LONGEST_HOME else spoken(node.module)}"
        names = node.names or (name_for(node.key),)
        kind = node.kind if node.names else "transfer"
        return Node(node.key, kind, names, home, mark=NEIGHBOUR, subjects=node.subjects)

    nodes = [n if n.key in own else neighbour(n) for n in figure.nodes if n.key in own | ends]
    return replace(figure, nodes=tuple(nodes), links=links)
