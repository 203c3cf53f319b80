"""A model's params, and the values that are assumed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, product
from typing import Any

from markupsafe import Markup

from flowgraph.checks.provenance import unmarked_names
from flowgraph.diagnostics import counted
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.report.markup import Content, breakable, join, table, tag
from flowgraph.views.report.mathml import formula_html, glued, sign
from flowgraph.views.report.statement import (
    anchor,
    file_text,
    name_link,
    range_text,
    source_html,
    typesetter,
    unit_text,
)

_MOST_ROWS = 40
_MOST_COLUMNS = 6

Settings = Mapping[str, Any]  # As in a run's record: by name, or `name at label`


def is_param(item: st.Definition) -> bool:
    return isinstance(item, st.Param | st.Draw)


def parameters_html(
    items: Sequence[st.Definition], model: CheckedModel, settings: Settings
) -> Markup:
    """The params among `items`: one table of the single ones, and a grid for each `params` table."""
    rows = []
    grids: dict[tuple[Any, ...], list[st.Param]] = {}
    for item in items:
        if isinstance(item, st.Param) and item.cells:
            grids.setdefault((item.place.file, item.place.line, item.by), []).append(item)
        elif isinstance(item, st.Param | st.Draw):
            value = join(_value(item, model), _overrides(item, model, settings))
            source = source_html(item.provenance) or tag("i", "No source is given")
            unit = unit_text(item, model)
            rows.append([_name(item), value, unit, range_text(item.range), source])
    header = ("Name", "Value", "Unit", "Range", "Source")
    return join(
        table(header, rows, "<<<<<", "parameters") if rows else None,
        (_grid(columns, model, settings) for columns in grids.values()),
    )


def assumptions_html(assumed: Iterable[str], model: CheckedModel) -> Markup:
    """A table of the assumed values with their reasons, and a list of those with no provenance."""
    # The columns of one table share its one remark.
    groups: dict[tuple[int, str], list[st.Definition]] = {}
    for item in (model.parsed.definitions[name] for name in assumed):
        assert item.provenance is not None
        groups.setdefault((id(item.provenance), item.provenance.text), []).append(item)
    rows = [
        [
            join((name_link(item.name) for item in items), between=", "),
            _short_value(items, model),
            why,
        ]
        for (_, why), items in groups.items()
    ]
    lead = "The model marks these as assumed, not taken from a source, and this run uses them."
    parts = [tag("p", lead), table(("Name", "Value", "Why"), rows, "<<<", "assumptions")]
    if not rows:
        parts = [tag("p", "Nothing that this run uses is marked as assumed.")]
    if unmarked := unmarked_names(model):
        names = join(map(name_link, unmarked), between=", ")
        parts.append(tag("p", "Neither sourced nor marked as assumed: ", names, "."))
    return join(parts)


def _name(item: st.Definition) -> Markup:
    name = item.name.replace(item.scope, "", 1)
    return tag("span", breakable(name), id=anchor(item.name), class_="name")


def _value(item: st.Param | st.Draw, model: CheckedModel) -> Markup:
    typeset = typesetter(item, model)
    if isinstance(item, st.Param):
        assert item.expression is not None
        value = item.expression
        if isinstance(value, ex.WithUnit) and not item.unit:
            value = value.operand  # The unit has a column of its own.
        return formula_html(typeset(value))
    when = f"each {item.clock.period if item.clock else 'step'}"
    when = f"drawn {when if item.is_noise else 'once a replicate'}"
    when += f" on {item.clock.on}" if item.clock and item.clock.on else ""
    return join(formula_html(glued(sign("∼"), typeset(item.distribution))), tag("small", when))


def _overrides(item: st.Definition, model: CheckedModel, settings: Settings) -> Markup:
    """Notes of what replaces the written value in this run: a setting, or a draw from the sample."""
    changes = []
    for key, value in settings.items():
        name, at, labels = key.partition(" at ")
        if name == item.own_name:
            shown = value if isinstance(value, str) else f"{value:.12g}"
            changes.append(f"set to {shown}{at}{labels} in this run")
    sample = model.parsed.definitions.get(st.SAMPLE)
    titles = [title.text for title, _ in sample.columns] if isinstance(sample, st.Sample) else []
    if not changes and any(st.is_short_for(text.split()[0], item.name) for text in titles):
        changes.append("drawn from the sample unless the run is deterministic")
    return join(tag("small", change, class_="changed") for change in changes)


def _short_value(items: list[st.Definition], model: CheckedModel) -> Content:
    """The typeset value if it is short enough to repeat, or else the kind of statement."""
    item = items[0]
    if isinstance(item, st.Param) and item.cells:
        return tag("i", "table")
    is_short = len(list(item.nodes())) <= 6
    if isinstance(item, st.Param | st.Equation) and item.expression and is_short:
        formula = formula_html(typesetter(item, model)(item.expression))
    elif isinstance(item, st.Draw) and is_short:
        formula = formula_html(typesetter(item, model)(item.distribution))
    else:
        return tag("i", item.keyword)
    is_label = item.unit and item.unit.text in model.dimensions
    return join(formula, unit_text(item, model) if item.unit and not is_label else "", between=" ")


def _grid(columns: list[st.Param], model: CheckedModel, settings: Settings) -> Markup:
    """A `params by` table with a row for each combination of labels, split if it is wide."""
    first = columns[0]
    dims = [word.text for word in first.by]
    labels = list(islice(product(*(model.dimensions[name] for name in dims)), _MOST_ROWS))
    tables = []
    for start in range(0, len(columns), _MOST_COLUMNS):
        some = columns[start : start + _MOST_COLUMNS]
        heads = [
            join(
                _name(item), tag("small", unit_text(item, model)), _overrides(item, model, settings)
            )
            for item in some
        ]
        rows = [[*key, *(item.cells[row].text for item in some)] for row, key in enumerate(labels)]
        tables.append(table([*dims, *heads], rows, "<" * len(dims) + ">" * len(some), "grid"))
    remark = ""
    if (more := len(first.cells) - len(labels)) > 0:
        remark = f"{file_text(first.place.file, model)} has {counted(more, 'more row')}."
    source = source_html(first.provenance) or tag("i", "No source is given")
    return join(tables, tag("p", join(remark, source, between=" · "), class_="remark"))
