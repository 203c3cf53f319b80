"""Diagrams. A view makes a Figure from a model; `page` lays it out and `rendering` draws it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from flowgraph.data.atomic_write import replacing
from flowgraph.diagnostics import fail
from flowgraph.language.parsed_model import full_name
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.drivers import drivers_of, with_drivers_written
from flowgraph.views.diagram.equation_chain import equation_chain
from flowgraph.views.diagram.figure import Figure, is_within, module_of, opened
from flowgraph.views.diagram.life_cycle import life_cycle
from flowgraph.views.diagram.markup import svg_of
from flowgraph.views.diagram.notice import svg_or_notice
from flowgraph.views.diagram.page import Layout, best_layout
from flowgraph.views.diagram.simplify import (
    simplifications,
    untangled,
    without_parameters,
    without_piles,
)
from flowgraph.views.diagram.wording import name_for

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
    if not _has_holders(model, module):
        if amounts:
            fail("bad-option", f"`{module}` has no flows, so there are no amounts to draw.")
        figure = _narrowed(equation_chain(model, bool(module)), module, model)
        simpler = simplifications(without_parameters(figure), module or "")
        return [untangled(each) for each in (figure, *simpler)]
    figure = _narrowed(life_cycle(model, amounts=amounts), module, model)
    figures = simplifications(figure, module or "")
    return list(figures if module or amounts else map(without_piles, figures))


def driver_views(model: CheckedModel, module: str | None = None) -> list[Figure]:
    """The life cycle with what drives each flow, as figures in order of decreasing detail."""
    if not _has_holders(model, module):
        message = f"{f'`{module}`' if module else 'The model'} has no flows for drivers to act on."
        fail("bad-option", message, None, "Without --drivers, its inputs and equations are drawn.")
    figure = _narrowed(life_cycle(model, drivers=drivers_of(model)), module, model)
    figures = simplifications(without_piles(figure, most=0), module or "")
    return [written for each in figures for written in with_drivers_written(each, model)]


def _has_holders(model: CheckedModel, module: str | None) -> bool:
    return any(is_within(module_of(name), module or "") for name in model.holders)


def _narrowed(figure: Figure, module: str | None, model: CheckedModel) -> Figure:
    return opened(figure, module, partial(name_for, model=model)) if module else figure


# The views of dependencies import sympy, which the default view should not wait for.
def link_views(model: CheckedModel, module: str | None = None) -> list[Figure]:
    """The dependency graph of the model or of one module, as figures in order of decreasing detail."""
    from flowgraph.views.diagram.dependencies import causal_graph, dependencies, outlines

    figure = dependencies(model, causal_graph(model))
    return list(outlines(_narrowed(figure, module, model), module or ""))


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
            remarks = "".join(
                f"// {' '.join(text.split())}\n" for text in (*layout.figure.key, *layout.footer)
            )
            return (layout.dot + remarks).encode()
        case ".svg":
            return svg_of(layout).encode()
        case ".png":
            dpi = min(_PNG_DPI, 72 * _LONGEST_PNG_SIDE / max(layout.width, layout.height))
            return layout.drawn("png", dpi=f"{dpi:.2f}")
    return layout.drawn("pdf")
