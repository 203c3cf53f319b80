"""One statement of a model, typeset, with its unit, source and place."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

from flowgraph.diagnostics import Place, counted
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel
from flowgraph.resources import MODELS
from flowgraph.views.report.markup import Content, breakable, join, tag
from flowgraph.views.report.mathml import (
    Formula,
    Typesetter,
    bracketed,
    formula_html,
    glued,
    identifier,
    listed,
    sign,
    words,
)
from flowgraph.views.summaries.tables import figure
from flowgraph.views.typography import unit_symbols

_MOST_CELLS = 12
_KINDS = {"equation": "", "gain": "order"}


def anchor(name: str) -> str:
    """The id of a statement's element."""
    return f"is-{name}"


def link_to(element_id: str) -> str:
    return f"#{quote(element_id)}"


def name_link(name: str) -> Markup:
    return tag("a", breakable(st.own_name(name)), href=link_to(anchor(name)), class_="name")


def statement_html(model: CheckedModel, name: str, has_links: bool = True) -> Markup:
    """The statement `name`, a key of `model.parsed.definitions`, as HTML.

    With `has_links`, each name in it links to the `anchor` of that name's own statement.
    """
    item = model.parsed.definitions[name]
    first, *rest = _StatementFormatter(item, model, has_links).lines()
    facts = join(_facts(item, model), between="; ")
    remarks = join(facts, source_html(item.provenance), between=" · ")
    place = tag("span", place_text(item.place), class_="place")
    return tag(
        "div",
        tag(
            "span",
            "needs" if item.place.stretch == "needs" else _KINDS.get(item.keyword, item.keyword),
            class_="kind",
        ),
        tag(
            "div",
            tag("div", formula_html(first), place, class_="line"),
            (tag("div", formula_html(line), class_="line clause") for line in rest),
            tag("p", remarks) if remarks else None,
        ),
        class_="statement",
        id=anchor(name) if has_links else None,
    )


def source_html(provenance: st.Provenance | None) -> Markup:
    if provenance is None:
        return Markup()
    mark = tag("b", "Assumed", class_="assumed") if provenance.assumed else None
    return join(mark, tag("span", provenance.text, class_="source"), between=" ")


def file_text(file: str | Path, model: CheckedModel) -> str:
    """A file's name without the folders of the machine that it is on."""
    path = Path(os.path.normpath(Path(file).absolute()))
    for folder in (model.parsed.path.parent, MODELS):
        if path.is_relative_to(folder):
            return path.relative_to(folder).as_posix()
    return path.name if Path(file).is_absolute() else Path(file).as_posix()


def place_text(place: Place) -> str:
    return f"{Path(place.file).name}:{place.line}"


def unit_text(item: st.Definition, model: CheckedModel) -> str:
    """The unit that was declared, or else the one that was worked out."""
    if item.unit:
        return unit_symbols(item.unit.text)
    found = model.outputs.get(item.own_name) or model.variables.get(item.name)
    return unit_symbols(str(found.unit)) if found and not isinstance(item, st.Flow) else ""


def range_text(limits: st.Range | None) -> str:
    if limits is None:
        return ""
    return f"{_bound(limits.low)} to {_bound(limits.high)}"


def data_text(data: st.DataSource) -> str:
    """Where a statement's data come from and how they are read, in words."""
    if data.file or data.shared_with:
        lender = data.shared_with.text if data.shared_with else ""
        parts = [f"from {data.file.text}" if data.file else f"from the file of {lender}"]
    elif data.rows:
        parts = [f"{counted(len(data.rows) - 1, 'row')} in the model's file"]
    else:
        parts = []
    parts += [f"column {data.column.text}"] if data.column else []
    parts += [f"where {column.text} is {value.text}" for column, value in data.filters]
    clauses = {
        "sheet": data.dialect.sheet,
        "dates in": data.dialect.date_column,
        "dates": data.dialect.date_order and f"{data.dialect.date_order} first",
        "dates from": data.dialect.first_year,
        "decimal": data.dialect.decimal,
        "encoding": data.dialect.encoding,
        "missing codes": None
        if data.dialect.codes is None
        else ", ".join(data.dialect.codes) or "none",
    }
    parts += [f"{clause} {value}" for clause, value in clauses.items() if value is not None]
    return ", ".join(parts)


def typesetter(item: st.Definition, model: CheckedModel, has_links: bool = True) -> Typesetter:
    """A Typesetter for the expressions of `item`, which resolves names in the scope of `item`."""
    hidden = {word.text for word in item.parameters} if isinstance(item, st.Function) else set()

    def is_own(name: str) -> bool:
        return name not in hidden and item.scope + name in model.parsed.definitions

    def link(name: str) -> str | None:
        full = item.base if item.base and item.scope + name == item.own_name else item.scope + name
        return link_to(anchor(full)) if has_links and is_own(name) else None

    return Typesetter(link, is_own)


def _bound(bound: st.Bound) -> str:
    number = f"{bound.value:,.10g}".replace("inf", "∞").replace("-", "−")
    return f"{number} {unit_symbols(bound.unit.text)}" if bound.unit else number


def _facts(item: st.Definition, model: CheckedModel) -> Iterator[Content]:
    """The remarks under a statement: its label, unit, dimensions, clock, range, data and options."""
    if item.called:
        yield f"called “{item.called}”"
    if unit := unit_text(item, model):
        yield f"one of {unit}" if item.unit and item.unit.text in model.dimensions else f"in {unit}"
    found = model.outputs.get(item.own_name) or model.variables.get(item.name)
    dims = [*(found.dims if found else ()), *(word.text for word in item.by)]
    if isinstance(item, st.Output) and item.by_brood:
        dims = ["brood year" if name == "year" else name for name in dims]
    if dims:
        yield f"by {', '.join(dict.fromkeys(dims))}"
    if clock := getattr(item, "clock", None):
        yield f"each {clock.period}" + (f" on {clock.on}" if clock.on else "")
    if limits := getattr(item, "range", None):
        yield f"range {range_text(limits)}"
    if data := getattr(item, "data", None):
        yield data_text(data)
    match item:
        case st.Input():
            if item.summed:
                yield "rows are totals"
            if item.interpolated:
                yield "interpolated"
            if item.may_be_incomplete:
                yield "may be incomplete"
            if item.for_whole_years:
                yield "needed for whole years"
            if item.replaying:
                yield f"replaying {item.replaying.text}"
            if item.repeated:
                yield f"the {item.repeated} of repeated rows"
            if item.fill:
                yield f"gaps filled up to {_bound(item.fill)}"
        case st.Output(since=float(year)):
            yield f"since {year:g}"
        case st.Table():
            yield f"between points: {item.between}; beyond the ends: {item.beyond}"
            if item.may_be_incomplete:
                yield "may be incomplete"
        case st.Holder() if item.may_be_negative:
            yield "may be negative"
        case st.Holder() if model.holders[item.name].is_whole:
            yield "whole animals, each with its own luck"
        case st.Check() if item.message:
            yield f"“{item.message}”"
    if (missing := getattr(item, "missing", None)) is not None:
        yield f"{figure(missing)} where missing"
    if item.meant:
        yield f"meant: “{item.meant}”"
    for name in item.choices[-1:]:
        if choice := model.parsed.choices.get(name):
            yield f"option {choice.chosen} of {name.removeprefix(item.scope)}"


class _StatementFormatter:
    """Typesets one statement as lines of formulas: the statement, and then its clauses."""

    def __init__(self, item: st.Definition, model: CheckedModel, has_links: bool) -> None:
        self.item, self.typeset = item, typesetter(item, model, has_links)
        name = item.name if item.name.startswith("base(") else item.own_name
        self.name = identifier(name.replace(item.scope, "", 1))

    def lines(self) -> list[Formula]:
        item, name = self.item, self.name
        match item:
            case st.Flow():
                return list(self._flow(item))
            case st.Holder():
                return list(self._holder(item))
            case st.Draw():
                ties = (
                    line + words(f"{own.how} {own.subject.text}", after=False)
                    for own in item.correlations
                    for line in self._clauses(("correlated", own.value))
                )
                return [name + glued(sign("∼"), self.typeset(item.distribution)), *ties]
            case st.Function():
                names = listed([identifier(word.text) for word in item.parameters])
                return [self._equals(glued(name, bracketed(names)), item.expression)]
            case st.Table():
                axes = [glued(identifier(axis.text), _unit(unit)) for axis, unit in item.axes]
                return [glued(name, bracketed(listed(axes)))]
            case st.Param(expression=None) if len(item.cells) <= _MOST_CELLS:
                cells = listed([words(cell.text, False, False) for cell in item.cells])
                return [name + glued(sign("="), cells)]
            case st.Input(default=ex.Expression() as default):
                return [self._equals(name, default) + words("until it is given data", after=False)]
            case st.Output():
                first = self._equals(name, item.expression) if item.expression else self._link()
                return [first, *self._clauses(("grouped by", item.grouped_by))]
            case st.Check():
                return [self.typeset(item.condition)]
            case st.Observe():
                error = item.error
                shape = (
                    self.typeset(error) if isinstance(error, ex.Call) else identifier(error.text)
                )
                return [self._link() + words("with error") + shape]
            case st.Resample():
                return [self.typeset(item.first) + words("to") + self.typeset(item.last)]
            case st.Sample():
                return [listed([identifier(title.text) for title, _ in item.columns])]
            case st.Gain():
                return [words(f"{item.attribute} of {item.holder} gains here", False, False)]
        return [self._equals(name, getattr(item, "expression", None))]

    def _link(self) -> Formula:
        name = self.item.own_name.removeprefix(self.item.scope)
        return identifier(name, self.typeset.link(name))

    def _equals(self, left: Formula, right: ex.Expression | None) -> Formula:
        return left + glued(sign("="), self.typeset.value(right)) if right else left

    def _clauses(
        self, *clauses: tuple[str, ex.Expression | None], per: ex.Word | None = None
    ) -> Iterator[Formula]:
        for word, expression in clauses:
            if expression:
                line = glued(words(word, before=False), self.typeset(expression))
                yield line + words(f"per {per.text}", after=False) if per else line

    def _holder(self, holder: st.Holder) -> Iterator[Formula]:
        yield self.name
        yield from self._clauses(
            ("starts at", holder.starts), ("holds for", holder.duration), ("with sd", holder.sd)
        )
        for track in holder.tracks:
            line = glued(words("tracks", before=False), identifier(track.name.text))
            parts = [glued(line, _unit(track.unit)), *self._clauses(("starts at", track.starts))]
            parts += [words("afresh each step", False, False)] if track.is_each_step else []
            yield listed([*parts, *self._clauses(("gains", track.gains), per=track.per)])

    def _flow(self, flow: st.Flow) -> Iterator[Formula]:
        route = self._end(flow.source) + glued(sign("→"), self._end(flow.target))
        if flow.beyond:
            route += glued(words("then"), self._end(flow.beyond))
        yield glued(self.name, words(":", before=False)) + route
        yield from self._clauses((flow.kind, flow.size), per=flow.per)
        yield from self._clauses(
            ("weighing", flow.weighing), ("when", flow.when), ("surviving", flow.surviving)
        )
        for setting in flow.settings:
            name = glued(words("with", before=False), identifier(setting.name.text))
            yield self._equals(name, setting.value)
        named = (
            ("evicting", flow.evicting),
            ("grouped by", flow.grouped_by),
            ("after", flow.after),
            ("before", flow.before),
        )
        manner = [f"{word} {other.text}" for word, other in named if other]
        if flow.cascading:
            manner.append("cascading" + (f" along {flow.along.text}" if flow.along else ""))
        if others := [name.removeprefix(flow.scope) for name in flow.together if name != flow.name]:
            manner.append(f"together with {' and '.join(others)}")
        if manner:
            yield listed([words(text, False, False) for text in manner])

    def _end(self, end: st.End | None) -> Formula:
        if end is None:
            return words("outside", False, False)
        formula = identifier(end.holder.text, self.typeset.link(end.holder.text))
        for selector in end.selectors:
            formula += glued(words("at"), self.typeset.selector(selector))
        return formula


def _unit(unit: ex.Word | None) -> Formula:
    return words(f"in {unit_symbols(unit.text)}", after=False) if unit else []
