"""Translates a whole XMILE file into the text of a model."""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from flowgraph.diagnostics import Place, Problems, fail
from flowgraph.language.original_names import OriginalNames, key
from flowgraph.xmile.code import Code, call, code, digits, either
from flowgraph.xmile.equations.constants import literal
from flowgraph.xmile.equations.expressions import ExpressionTranslator
from flowgraph.xmile.equations.site import ByElement, Site
from flowgraph.xmile.names import quotable, shown
from flowgraph.xmile.reading.document import Document, Element, read_document, unsupported
from flowgraph.xmile.reading.model import Model, Variable
from flowgraph.xmile.reading.specs import name_of
from flowgraph.xmile.reading.syntax import Node, is_blank, parse
from flowgraph.xmile.translating.conveyors import Conveyor, multiplier
from flowgraph.xmile.translating.flows import FlowWriter, has_floor
from flowgraph.xmile.writing.script import Script, by, rows

MOST_REPORTED = 2_000_000  # Values in one replicate; past this only the stocks are reported.
MOST_BY_ELEMENT = 2_000
_MOST_ERRORS = 50


@dataclass(frozen=True)
class Translation:
    """The model text for an XMILE file, and the maps from its names and lines back to the file."""

    text: str
    places: list[Place | None]  # The place in the XMILE file of each line of `text`
    digest: str
    notes: list[str]
    variables: dict[str, str]  # Each variable's XMILE name, by its name in the translation
    owners: dict[str, str]  # The same, with workings mapped to the variables that they serve
    settings: dict[str, str]  # The param that holds each variable's constant or initial value
    axes: dict[str, tuple[str, ...]]  # Each variable's axes, in the order of its subscripts
    dimensions: dict[str, str]  # The XMILE name of each axis
    labels: dict[str, str]  # Each label, by its `key`
    stocks: frozenset[str]

    @property
    def originals(self) -> OriginalNames:
        stems = {name: ident[:60] for ident, name in self.variables.items()}
        shown = {}
        for ident, owner in self.owners.items():
            role = ident.removeprefix(stems.get(owner, "")).replace("_", " ").strip()
            shown[ident] = self.variables.get(ident) or f"{owner} ({role})"
        return OriginalNames(shown | self.dimensions, self.owners)


def translate(path: Path, series: Collection[str] = ()) -> Translation:
    """Translates a file. The constants whose names in the translation are in `series` become inputs."""
    document = read_document(path)
    try:
        writer = _written(document, path, series)
    except RecursionError:
        message = "The model's macros or constants are built from too long a chain of others."
        fail("too-large", message, document.root.place)
    model, script = writer.model, writer.script
    text, places = script.text(writer.preamble())
    axes = writer.translator.axes.dimensions
    return Translation(
        text=text,
        places=places,
        digest=hashlib.sha256(document.text.encode(errors="replace")).hexdigest(),
        notes=list(dict.fromkeys(model.notes)),
        variables={item.ident: item.name for item in model.variables if not item.scope.caller},
        owners={name: _outermost(owner).name for name, owner in script.owners.items()},
        settings=writer.settings,
        axes={item.ident: tuple(item.axes) for item in model.variables},
        dimensions={axis: dimension.name for axis, dimension in axes.items()},
        labels={key(label): label for dimension in axes.values() for label in dimension.labels},
        stocks=frozenset(item.ident for item in model.variables if item.kind == "stock"),
    )


def _written(document: Document, path: Path, series: Collection[str]) -> _ModelWriter:
    """Translates the model, starting again whenever an array proves to need an equation for each
    element."""
    by_element: set[str] = set()
    while True:
        writer = _ModelWriter(Model(document), path, by_element)
        try:
            writer.write(series)
            return writer
        except ByElement as arrays:
            by_element.update(arrays.args)


def _outermost(variable: Variable) -> Variable:
    """The variable outside any macro whose equation led to this one; itself if it is in none."""
    return _outermost(variable.scope.caller) if variable.scope.caller else variable


def _remark(variable: Variable) -> str:
    """The comment above a variable: its original name if that differs, its units and its
    `<doc>`."""
    if variable.scope.caller:
        return ""
    units, doc = (
        " ".join(part.text for part in variable.element.all(tag)).strip()
        for tag in ("units", "doc")
    )
    doc = re.sub(r"\\[nt]", " ", doc)
    if doc.startswith("<"):
        doc = re.sub(r"<[^<>]*>", " ", doc)
    is_renamed = key(variable.ident) != key(variable.name.replace(".", " "))
    parts = [f'"{variable.name}"' if is_renamed else "", f"[{units}]" if units else "", doc]
    return " ".join(filter(None, parts))


def _cells(variable: Variable) -> Iterator[tuple[int, ...]]:
    return product(*(range(len(dimension)) for dimension in variable.dims))


def _labels(variable: Variable, cell: tuple[int, ...]) -> list[str]:
    return [dim.labels[index] for dim, index in zip(variable.dims, cell, strict=True)]


def _starts_from_itself(variable: Variable) -> bool:
    """Whether the variable is a stock whose initial value refers to its own elements."""
    if variable.kind != "stock":
        return False
    own = key(name_of(variable.element))
    texts = (key(part.text) for part in variable.element.walk() if part.tag == "eqn")
    return any(re.search(rf'(?<![^\W_]){re.escape(own)}["_]*\[', text) for text in texts)


class _ModelWriter:
    """One attempt at translating a model. `by_element` names the arrays to write by element."""

    def __init__(self, model: Model, path: Path, by_element: set[str]) -> None:
        self.by_element = by_element
        labels = (label for dimension in model.dimensions.values() for label in dimension.labels)
        self.model, self.path, self.script = model, path, Script(path.name, labels)
        self.translator = ExpressionTranslator(model, self.script)
        self.settings: dict[str, str] = {}
        self.rates: dict[Variable, Code] = {}
        self.conveyors: dict[Variable, Conveyor] = {}

    def preamble(self) -> list[str]:
        unit = self.model.time.attributes.get("time_units", "").strip()
        lines = [
            f"Translated from {self.path.name}. Its units are kept as comments, and not checked."
        ]
        if unit:
            lines.append(f"The unit of time is {unit}.")
        return lines + [f"Note: {note}." for note in dict.fromkeys(self.model.notes)]

    def write(self, series: Collection[str]) -> None:
        model, problems = self.model, Problems()
        self.translator.assign_names(model.variables)
        for variable in model.variables:
            variable.is_series = variable.ident in series
            if variable.dims and (
                variable.name in self.by_element or _starts_from_itself(variable)
            ):
                self._name_elements(variable)
        attached: set[Variable] = set()
        seen = 0
        for variable in model.variables:  # The list grows as macros are called.
            for other in model.variables[seen:]:
                attached.update(other.inflows, other.outflows)
            seen = len(model.variables)
            with problems.gathering():
                self._variable(variable, variable.kind == "flow" or variable in attached)
            is_over = problems.found and problems.found[-1].code == "too-large"
            if is_over or len(problems.found) > _MOST_ERRORS:
                break
        problems.raise_any()
        for conveyor in self.conveyors.values():
            self.rates |= conveyor.rates
        remarks = {flow: _remark(flow) for flow in self.rates}
        FlowWriter(self.translator, self.rates, self.conveyors).write(remarks)
        self._time()
        self._outputs()

    def _name_elements(self, variable: Variable) -> None:
        if math.prod(map(len, variable.dims)) > MOST_BY_ELEMENT:
            message = (
                f"`{variable.name}` needs an equation each for over {MOST_BY_ELEMENT:,} elements."
            )
            fail("too-large", message, variable.element.place)
        prefix = ["start"] if variable.kind == "stock" else []
        for cell in _cells(variable):
            role = " ".join([*prefix, *_labels(variable, cell)])
            variable.elements[cell] = self.script.name_for(variable, role)

    def _variable(self, variable: Variable, is_flow: bool) -> None:
        script, element, remark = self.script, variable.element, _remark(variable)
        is_working = bool(variable.scope.caller)
        if is_flow:
            multiplier(variable, self.translator)
        if variable.kind == "gf":
            if not element.first("element"):
                self.translator.table(element, variable, remark)
        elif variable.kind == "stock":
            section, start = "workings" if is_working else "stocks", self._value(variable, "start")
            may_be_negative = not has_floor(variable, self.translator)
            script.stock(
                variable.ident, variable.all_axes, start, element, section, remark, may_be_negative
            )
            if variable.conveyor:
                self.conveyors[variable] = Conveyor(variable, variable.conveyor, self.translator)
        elif is_flow:
            if not variable.conveyor_left:
                self.rates[variable] = self._value(variable, "rate")
        else:
            is_cut = variable.is_non_negative and not variable.source
            value = self._value(variable, "value" if is_cut else "")
            if value.text != variable.ident or variable.ident not in self.settings:
                value = call("max", 0, value) if is_cut else value
                section = "workings" if is_working else "equations"
                script.equation(variable.ident, variable.all_axes, value, element, section, remark)

    def _value(self, variable: Variable, role: str) -> Code:
        """Translates a variable's equation. Plain numbers become a param, which is named after the
        variable and `role`."""
        translator, element = self.translator, variable.element
        if variable.source:
            wanted: list[tuple[int, ...] | None] = [*variable.elements] or [None]
            sites = (Site.of(variable, element, cell) for cell in wanted)
            source, bare = variable.source, Node("name", variable.source.name)
            return self._gathered(
                variable, [translator.arrays.reference(source, bare, site) for site in sites]
            )
        parts = self._parts(variable)
        if initial := variable.initial_equation:
            is_first = translator.is_first_step
            usual = (translator.value(node, site) for node, site, _ in parts)
            return either(is_first, translator.translated(initial, variable), next(usual))
        numbers = [None if curve else literal(node) for node, _, curve in parts]
        if None in numbers or variable.scope.caller or variable.elements:
            values = []
            for node, site, curve in parts:
                value = translator.value(node, site)
                values.append(call(translator.table(curve, variable), value) if curve else value)
            return self._gathered(variable, values)
        values = [
            translator.value(node, site) if len(list(node.walk())) < 10 else code(number or 0)
            for (node, site, _), number in zip(parts, numbers, strict=True)
        ]
        script, axes = self.script, variable.axes
        name = script.name_for(variable, role) if role else variable.ident
        if variable.is_series:
            text = f"input {name}{by(axes)}"
        elif len(values) > 6:
            cells = product(*(dimension.labels for dimension in variable.dims))
            table = [(*cell, digits(n or 0)) for cell, n in zip(cells, numbers, strict=True)]
            text = f"params{by(axes)}  {script.source}{rows([(*axes, name), *table])}"
        else:
            value = translator.axes.cases(axes, values)
            text = f"param {name}{by(axes)} = {value.text}  {script.source}"
        script.write("params", text, element, "" if role else _remark(variable))
        self.settings[variable.ident] = name
        return Code(name)

    def _gathered(self, variable: Variable, values: list[Code]) -> Code:
        """Combines the cells' values into one expression, first writing an equation for each if the
        variable is translated by element."""
        is_cut = variable.is_non_negative and variable.kind != "stock" and not variable.source
        for index, name in enumerate(variable.elements.values()):
            value = call("max", 0, values[index]) if is_cut else values[index]
            values[index] = self.script.equation(name, variable.scope.axes, value, variable.element)
        return self.translator.axes.cases(variable.axes, values)

    def _parts(self, variable: Variable) -> list[tuple[Node, Site, Element | None]]:
        """The equation and curve of the whole variable, or of each element in row-major order."""
        element, name = variable.element, variable.name
        cells, curve = self.translator.cells(variable), element.first("gf")
        equations = [part for part in element.all("eqn") if not is_blank(part.text)]
        listed = [(node, part) for part in equations for node in parse(part, name)]
        if len(listed) == 1 and not (cells or variable.elements):
            return [(listed[0][0], Site.of(variable, listed[0][1]), curve)]
        if not (listed or cells):
            fail("bad-xmile", f"`{name}` has no equation.", element.place)
        count = math.prod(map(len, variable.dims))
        if len(listed) not in (0, 1, count):
            if variable.conveyor:
                unsupported(f"The conveyor `{name}` starts from a list of values", equations[0])
            message = f"`{name}` is given {len(listed)} values, but has room for {count}."
            fail("bad-xmile", message, equations[0].place)
        self.translator.count_terms(count, Site.of(variable, element))
        parts = []
        for index, cell in enumerate(_cells(variable)):
            own = cells.get(cell)
            equation = own and own.first("eqn")
            if equation and not is_blank(equation.text):
                node = self.translator.equation(equation, Site.of(variable, equation, cell))
            elif listed:
                node, equation = listed[index % len(listed)]
            else:
                labels = _labels(variable, cell)
                fail("bad-xmile", f"`{name}[{', '.join(labels)}]` has no equation.", element.place)
            parts.append(
                (node, Site.of(variable, equation, cell), (own and own.first("gf")) or curve)
            )
        return parts

    def _time(self) -> None:
        model, script, specs = self.model, self.script, self.model.specs
        method = specs.method if script.has_flows else "euler"
        refused = script.needs_euler + (script.in_whole_steps if method == "adaptive" else [])
        for what, element in refused if method != "euler" else ():
            hint = "It works in whole steps. Choose Euler's method."
            unsupported(f"{what} in a Runge-Kutta model", element, hint)
        faults = [what for what, _ in script.in_whole_steps] + [
            f"`{name}` can jump" for name in script.jumps
        ]
        if method == "rk4" and faults:
            method = "rk4 anyway"
            model.notes.append(
                f"RK4 is run as the file asks, but it assumes smooth rates and {faults[0]}, so its "
                "error is not checked; halve DT to see whether the results hold"
            )
        names = [name for header in model.root.all("header") for name in header.all("name")]
        title = quotable(shown(names[0].text) if names else "") or quotable(self.path.stem)
        script.write("time", f'model "{title}"', model.root)
        span = f"{digits(specs.start)} to {digits(specs.last_time)}"
        script.write("time", f"time {span} step {specs.step_text} using {method}", model.time)

    def _outputs(self) -> None:
        model = self.model
        wanted = [item for item in model.variables if item.kind != "gf" and not item.scope.caller]
        if not wanted:
            fail("bad-xmile", "The model has no variables.", model.top.definitions[0].place)
        stocks = [item for item in wanted if item.kind == "stock"]
        size = model.specs.steps * sum(math.prod(map(len, item.dims)) for item in wanted)
        if size > MOST_REPORTED and 0 < len(stocks) < len(wanted):
            model.notes.append(
                "the model is large, so only its stocks are reported; --save adds others"
            )
            wanted = stocks
        for variable in wanted:
            self.script.write("outputs", f"output {variable.ident}", variable.element)
