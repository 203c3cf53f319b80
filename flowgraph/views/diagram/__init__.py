"""Diagrams. A view makes a Figure from a model; `page` lays it out and `rendering` draws it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from flowgraph.data.atomic_write import replacing
from flowgraph.diagnostics import fail
from flowgraph.language.parsed_model import full_name
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.equation_chain import equation_chain, without_parameters
from flowgraph.views.diagram.figure import Figure, is_within, module_of, opened, simplifications
from flowgraph.views.diagram.life_cycle import life_cycle
from flowgraph.views.diagram.markup import svg_of
from flowgraph.views.diagram.notice import svg_or_notice
from flowgraph.views.diagram.page import Layout, best_layout

if TYPE_CHECKING:
    from flowgraph.views.diagram.amounts import Amounts

SUFFIXES = (".svg", ".png", ".pdf", ".dot")
_PNG_DPI = 300
_LONGEST_PNG_SIDE = 6000  # Pixels


def module_named(name: str | None, model: CheckedModel) -> str | None:
    """The full name of the module that the user named, or None if they named none."""
    if name and not model.parsed.modules:
        fail("unknown-name", f"The model has no module named `{name}`, nor any other.")
    return full_name(name, model.parsed.modules, "module") if name else None


def life_cycle_views(
    model: CheckedModel, module: str | None = None, amounts: Amounts | None = None
) -> list[Figure]:
    """The default view, as figures in order of decreasing detail for `best_layout` to pick from.

    It shows the life cycle, or the chain of equations if the model or module has no holders.
    """
    has_holders = any(is_within(module_of(name), module or "") for name in model.holders)
    if amounts and not has_holders:
        fail("bad-option", f"`{module}` has no flows, so there are no amounts to draw.")
    whole = (
        life_cycle(model, amounts=amounts) if has_holders else equation_chain(model, bool(module))
    )
    figure = opened(whole, module) if module else whole
    if has_holders:
        return list(simplifications(figure, module or ""))
    return [figure, *simplifications(without_parameters(figure), module or "")]


# The views of dependencies import sympy, which the default view should not wait for.
def link_views(model: CheckedModel, module: str | None = None) -> list[Figure]:
    """The dependency graph of the model or of one module, as a list of one figure."""
    from flowgraph.views.diagram.dependencies import causal_graph, dependencies

    figure = dependencies(model, causal_graph(model))
    return [opened(figure, module) if module else figure]


def feeding_views(model: CheckedModel, name: str) -> list[Figure]:
    """What one name depends on, as figures in order of decreasing detail."""
    from flowgraph.views.diagram.dependencies import causal_graph, feeding, node_named

    graph = causal_graph(model)
    return feeding(model, graph, node_named(name, model, graph))


def loop_views(model: CheckedModel, through: str | None = None) -> tuple[str, list[Figure]]:
    """The feedback loops as text, and as figures in order of decreasing detail."""
    from flowgraph.views.diagram import dependencies as views

    graph = views.causal_graph(model)
    loops = views.loops_of(model, graph, through and views.node_named(through, model, graph))
    text = model.parsed.originals.reworded(views.loops_text(model, graph, loops))
    return text, views.loop_figures(model, graph, loops)


def default_layout(model: CheckedModel, inside: str | None = None) -> Layout:
    return best_layout(life_cycle_views(model, module_named(inside, model)))


def diagram_svg(
    model: CheckedModel, inside: str | None = None, frame: tuple[int, int] | None = None
) -> str:
    """The default diagram as an `<svg>` element, for a file of its own or a place in a page."""
    figures = life_cycle_views(model, module_named(inside, model))
    return svg_or_notice([replace(figure, frame=frame) for figure in figures])


def write_layout(layout: Layout, path: Path) -> None:
    content = layout_content(layout, path.suffix.lower())
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def layout_content(layout: Layout, suffix: str) -> bytes:
    """The bytes of a diagram's file, in the format that `suffix`, one of SUFFIXES, names."""
    match suffix:
        case ".dot":
            return layout.dot.encode()
        case ".svg":
            return svg_of(layout).encode()
        case ".png":
            dpi = min(_PNG_DPI, 72 * _LONGEST_PNG_SIDE / max(layout.width, layout.height))
            return layout.drawn("png", dpi=f"{dpi:.2f}")
    return layout.drawn("pdf")
