"""What a model is made of: its diagram, its modules and their equations."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from html import unescape

from markupsafe import Markup

from flowgraph.language import statements as st
from flowgraph.language.expressions import DayOfYear
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram import diagram_svg, life_cycle_views
from flowgraph.views.diagram.amounts import Amounts
from flowgraph.views.diagram.notice import svg_or_notice
from flowgraph.views.report.document import Document
from flowgraph.views.report.markup import Content, breakable, join, table, tag
from flowgraph.views.report.parameters import Settings, is_param, parameters_html
from flowgraph.views.report.statement import anchor, link_to, statement_html
from flowgraph.views.typography import unit_symbols

_MOST_LABELS = 24
_GROUPS: dict[str, tuple[type, ...]] = {
    "Data": (st.Input, st.Fallback, st.Table, st.Resample, st.Sample),
    "Stocks and flows": (st.Holder, st.Flow, st.Gain),
    "Formulas": (st.Equation, st.Function),
    "Outputs and checks": (st.Definition,),
}
_SHAPE = re.compile(r'(<g [^>]*data-(names|module)="([^"]*)">)(.*?)</g>', re.DOTALL)
_SIZE = re.compile(r'<svg width="([\d.]+)pt" height="([\d.]+)pt"')
_LARGEST_PRINTED = (900, 1150)  # Points. A larger diagram is illegible when shrunk to a page.


def by_module(model: CheckedModel) -> dict[str, list[st.Definition]]:
    """The statements of the model itself, under "", and then those of each module."""
    groups: dict[str, list[st.Definition]] = {"": []}
    for item in model.parsed.definitions.values():
        name = item.scope if isinstance(item, st.Check) else item.own_name
        module = name.rpartition(".")[0]
        groups.setdefault(module if module in model.parsed.modules else "", []).append(item)
    return groups


def module_heading(module: str, model: CheckedModel, element_id: str | None = None) -> Markup:
    if not module:
        return tag("h3", "The main model", id=element_id)
    return tag("h3", model.parsed.modules[module], " ", tag("code", module), id=element_id)


def overview_html(document: Document, model: CheckedModel) -> Markup:
    """The model's diagram, and a table of its time step, dimensions, choices and modules."""
    hint = tag("span", "Click a shape or a module's box to see what is in it.", class_="on-screen")
    diagram = document.picture(_diagram(model), "Diagram", hint, "diagram")
    rows: list[list[Content]] = [["Time", _time(model)]]
    for name, labels in model.dimensions.items():
        shown = labels
        if len(labels) > _MOST_LABELS:
            shown = (*labels[:3], "…", f"{labels[-1]} ({len(labels):,} in all)")
        rows.append([join("Dimension ", tag("code", name)), ", ".join(shown)])
    for name, choice in model.parsed.choices.items():
        others = ", ".join(option for option in choice.options if option != choice.chosen)
        chosen = join(tag("b", choice.chosen), f" (not {others})" if others else None)
        if choice.weights:
            chosen = join(
                f"drawn: {choice.taken}. The diagram and equations are of {choice.chosen}."
            )
        rows.append([join("Choice ", tag("code", breakable(name))), chosen])
    for module in filter(None, by_module(model)):
        link = tag("a", model.parsed.modules[module], href=link_to(_module_id(module)))
        rows.append([join("Module ", tag("code", breakable(module))), link])
    return tag("div", diagram, table(("", ""), rows, "<<", "record"), class_="overview")


def amounts_html(document: Document, model: CheckedModel, amounts: Amounts) -> Markup:
    """The life cycle diagram with each flow's total on its arrow."""
    svg = svg_or_notice(life_cycle_views(_untitled(model), amounts=amounts))
    return document.picture(linked(svg, model), "Amounts moved", kind="diagram")


def parameters_by_module(model: CheckedModel, settings: Settings) -> Iterator[Markup]:
    groups = by_module(model)
    for module, items in groups.items():
        if tables := parameters_html(items, model, settings):
            yield join(module_heading(module, model) if len(groups) > 1 else None, tables)


def equations_html(document: Document, model: CheckedModel) -> Iterator[Content]:
    """Every statement but the params, typeset and grouped by module and then by kind."""
    lead = "Equations read the stocks as they are at the start of a step."
    hint = tag("span", " Each name leads to its own statement.", class_="on-screen")
    yield tag("p", lead if model.holders and not model.timing.is_smooth else None, hint)
    groups = by_module(model)
    for module, items in groups.items():
        if len(groups) > 1:
            yield module_heading(module, model, _module_id(module))
        if module:
            svg = _diagram(model, module)
            kind = "diagram module large on-screen" if _is_large(svg) else "diagram module"
            yield document.picture(svg, f"Diagram of {module}", kind=kind)
        waiting = [item for item in items if not is_param(item)]
        for heading, kinds in _GROUPS.items():
            if chosen := [item for item in waiting if isinstance(item, kinds)]:
                yield tag("h4" if len(groups) > 1 else "h3", heading)
                chosen.sort(key=lambda item: not isinstance(item, st.Holder))
                yield [statement_html(model, item.name) for item in chosen]
            waiting = [item for item in waiting if not isinstance(item, kinds)]


def linked(svg: str, model: CheckedModel) -> str:
    """The SVG with each shape linked to its statement, and each module's box to its section."""
    modules = by_module(model)

    def link(shape: re.Match[str]) -> str:
        name = unescape(shape[3]).split()[0]
        is_module = shape[2] == "module"
        if name not in (modules if is_module else model.parsed.definitions):
            return shape[0]
        target = _module_id(name) if is_module else anchor(name)
        return f'{shape[1]}<a href="{link_to(target)}">{shape[4]}</a></g>'

    return _SHAPE.sub(link, svg)


def _diagram(model: CheckedModel, inside: str | None = None) -> str:
    return linked(diagram_svg(_untitled(model), inside=inside), model)


def _untitled(model: CheckedModel) -> CheckedModel:
    return replace(model, parsed=replace(model.parsed, title=""))


def _is_large(svg: str) -> bool:
    size = _SIZE.match(svg)
    sides = zip(size.groups(), _LARGEST_PRINTED, strict=True) if size else ()
    return any(float(side) > most for side, most in sides)


def _module_id(module: str) -> str:
    return f"module-{module}"


def _time(model: CheckedModel) -> str:
    parsed, time = model.parsed, model.parsed.time
    if isinstance(time.step, str):
        start = parsed.year_start
        parts = [f"Steps of one {time.step}"]
        if time.is_anchored:
            parts[-1] += ", anchored to the new year"
        parts.append(f"a year starts on {DayOfYear(start.month, start.day)}")
        if start.named_by_end:
            parts[-1] += " and is named by the calendar year it ends in"
    else:
        parts = [
            f"Steps of {time.step:g} {unit_symbols(time.unit.text) if time.unit else ''}".strip()
        ]
    if time.method:
        parts.append(f"integrated by {time.method}")
    if parsed.restart:
        parts.append("each year starts afresh")
    return "; ".join(parts)
