"""The variables of an XMILE file, with its modules instantiated and their inputs connected."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from flowgraph.diagnostics import Problems, fail, suggest
from flowgraph.language.assembly.dimensions import MOST_CELLS
from flowgraph.language.original_names import key
from flowgraph.xmile.code import Code
from flowgraph.xmile.names import one_line, shown
from flowgraph.xmile.reading.document import Document, Element, unsupported
from flowgraph.xmile.reading.specs import Dimension, name_of, read_dimension, read_specs
from flowgraph.xmile.reading.syntax import Node, path_of

DEEPEST_MODULE = 20
MOST_VARIABLES = 20_000
MOST_DIMENSIONS = 8
_REMARKS = ("doc", "units", "range", "scale", "format", "mathml", "event_poster", "label")
_EVERY_KIND = ("eqn", "dimensions", "element", "non_negative", *_REMARKS)
_PARTS = {
    "stock": (*_EVERY_KIND, "inflow", "outflow", "conveyor"),
    "flow": (*_EVERY_KIND, "gf", "multiplier", "leak", "init_eqn"),
    "aux": (*_EVERY_KIND, "gf", "init_eqn"),
    "gf": (*_EVERY_KIND, "xscale", "yscale", "xpts", "ypts"),
}


@dataclass(eq=False)
class Variable:
    """A stock, flow, auxiliary or graphical function in one scope."""

    name: str  # As it is reported, with its module's prefix
    element: Element
    scope: Scope
    dims: tuple[Dimension, ...]
    is_non_negative: bool
    source: Variable | None = None  # What a module's input is connected to
    inflows: list[Variable] = field(default_factory=list)
    outflows: list[Variable] = field(default_factory=list)
    conveyor_left: Variable | None = None  # The conveyor that this flow leaves
    # The name of each cell's equation, if the array is translated element by element
    elements: dict[tuple[int, ...], str] = field(default_factory=dict)
    is_series: bool = False  # It is a constant in the file, but is given data for this run.
    ident: str = ""  # Its name in the translation
    axes: tuple[str, ...] = ()  # The translation's dimension for each of `dims`

    @property
    def kind(self) -> str:
        return "aux" if self.source else self.element.tag

    @property
    def all_axes(self) -> tuple[str, ...]:
        """The axes of the macro call that it belongs to, if any, followed by its own."""
        return (*self.scope.axes, *self.axes)

    @property
    def conveyor(self) -> Element | None:
        return None if self.source else self.element.first("conveyor")

    @property
    def initial_equation(self) -> Element | None:
        """The equation that takes the place of its own at the start, if it has one."""
        found = None if self.source else self.element.first("init_eqn")
        return found if found and found.text.strip() else None

    @cached_property
    def has_curve(self) -> bool:
        return not self.source and any(part.tag == "gf" for part in self.element.walk())


@dataclass(eq=False)
class Scope:
    """A namespace of variables: the top model, one use of a module, or one call of a macro."""

    prefix: str
    definitions: tuple[Element, ...]  # The enclosing models and macros, then its own
    caller: Variable | None = None  # The variable whose equation calls the macro
    axes: tuple[str, ...] = ()  # The axes over which the macro's call varies
    arguments: dict[str, Argument] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    curves: dict[str, Element] = field(default_factory=dict)
    modules: dict[str, Scope] = field(default_factory=dict)


class Argument(NamedTuple):
    """What a macro's parameter stands for in one call."""

    value: Code
    node: Node
    scope: Scope  # Where the names in `node` are looked up


class Model:
    """An XMILE file's time, dimensions, macros and variables. Each call of a macro adds variables
    as it is translated."""

    def __init__(self, document: Document) -> None:
        self.root, self.notes = document.root, list(document.notes)
        self.variables: list[Variable] = []
        self._uses: dict[str, list[Scope]] = {}
        self._connections: list[tuple[Element, Scope, Scope]] = []
        self._count = 0
        _refuse_other_files(self.root, self.notes)
        vendors = (item.text for header in self.root.all("header") for item in header.all("vendor"))
        self.is_stella = any("isee" in vendor.lower() for vendor in vendors)
        models = self.root.all("model")
        if not models:
            fail("bad-xmile", "The file has no `<model>`.", self.root.place)
        self._models = {key(shown(item.attributes.get("name", ""))): item for item in models}
        if len(self._models) < len(models):
            fail("bad-xmile", "Two models have the same name, or none.", models[-1].place)
        main = self._models.get("") or self._models.get("main") or models[0]
        time = main.first("sim_specs") or self.root.first("sim_specs")
        if time is None:
            fail("bad-xmile", "The file has no `<sim_specs>` to say when it runs.", self.root.place)
        self.time, self.specs = time, read_specs(time, self.notes)
        self.dimensions: dict[str, Dimension] = {}
        for element in (dim for block in self.root.all("dimensions") for dim in block.all("dim")):
            dimension = read_dimension(element)
            if self.dimensions.setdefault(key(dimension.name), dimension) is not dimension:
                fail(
                    "defined-twice", f"Two dimensions are named `{dimension.name}`.", element.place
                )
        self.macros: dict[str, list[Element]] = {}
        for macro in self.root.all("macro"):
            if "filter" in macro.attributes:
                unsupported(f"The macro `{name_of(macro)}` is an option filter", macro)
            self.macros.setdefault(key(name_of(macro)), []).append(macro)
        self.top = Scope("", (main,))
        self.fill(self.top)

    def find(self, path: Sequence[str], scope: Scope) -> Variable | None:
        """The variable that a dotted name, as split by `path_of`, refers to in a scope."""
        if len(path) > 1 and not path[0]:
            return self.find(path[1:], self.top) or self.find(path[1:], scope)
        if len(path) > 1:
            uses = self._uses.get(path[0], [])
            inner = scope.modules.get(path[0]) or (uses[0] if len(uses) == 1 else None)
            if inner and (found := self.find(path[1:], inner)):
                return found
        return scope.variables.get(".".join(path))

    def fill(self, scope: Scope) -> list[Variable]:
        """Reads and returns a scope's variables, with those of the modules in it."""
        known, problems = len(self.variables), Problems()
        self._read_scope(scope, problems)
        problems.raise_any()
        while self._connections:
            with problems.gathering():
                self._connect(*self._connections.pop())
        for variable in self.variables[known:]:
            if variable.kind == "stock":
                with problems.gathering():
                    self._attach_flows(variable)
        problems.raise_any()
        return self.variables[known:]

    def _read_scope(self, scope: Scope, problems: Problems) -> None:
        definition = scope.definitions[-1]
        if len(scope.definitions) > DEEPEST_MODULE:
            message = f"Modules or macros are nested over {DEEPEST_MODULE} deep."
            fail("too-large", message, definition.place)
        own = definition.first("sim_specs")
        if own and (scope.caller or read_specs(own, []) != self.specs):
            unsupported(f"`{name_of(definition)}` runs on a time of its own", own)
        # Older files list variables without a <variables> element around them.
        members = [item for block in definition.all("variables") for item in block.children]
        members += definition.all(*_PARTS, "module")
        self._count += 1 + len(members)
        if self._count > MOST_VARIABLES:
            message = (
                f"With its modules and macros, the model has over {MOST_VARIABLES:,} variables."
            )
            fail("too-large", message, definition.place)
        for element in members:
            if element.tag == "module":
                self._read_module(element, scope, problems)
            elif element.tag != "group" and not element.is_vendor_extension:
                with problems.gathering():
                    self._read_variable(element, scope)

    def _read_module(self, element: Element, scope: Scope, problems: Problems) -> None:
        name = name_of(element)
        if any(block.children for block in element.all("dimensions")):
            unsupported(f"The module `{name}` is an array", element)
        others = (text for tag, text in element.attributes.items() if tag.endswith("model_name"))
        definition = self._models.get(key(shown(next(others, name))))
        if definition is None:
            fail("bad-xmile", f"The module `{name}` has no `<model>` in the file.", element.place)
        if definition in scope.definitions:
            fail("bad-xmile", f"The module `{name}` contains itself.", element.place)
        inner = Scope(f"{scope.prefix}{name}.", (*scope.definitions, definition))
        inner.caller, inner.axes = scope.caller, scope.axes
        if scope.modules.setdefault(key(name), inner) is not inner:
            fail("defined-twice", f"Two modules are named `{name}`.", element.place)
        self._uses.setdefault(key(name), []).append(inner)
        self._connections += [(item, scope, inner) for item in element.all("connect")]
        self._read_scope(inner, problems)

    def _read_variable(self, element: Element, scope: Scope) -> None:
        if element.tag not in _PARTS:
            unsupported(f"The model has a variable of the kind `<{element.tag}>`", element)
        own_name = name_of(element)
        name = scope.prefix + own_name
        if earlier := scope.variables.get(key(own_name)):
            message = f"`{name}` is already defined on line {earlier.element.line}."
            fail("defined-twice", message, element.place)
        _refuse_unknown_parts(element, name)
        dims = tuple(
            self._dimension(dim) for block in element.all("dimensions") for dim in block.all("dim")
        )
        if math.prod(map(len, dims)) > MOST_CELLS or len(dims) > MOST_DIMENSIONS:
            message = f"`{name}` has over {MOST_CELLS:,} elements or {MOST_DIMENSIONS} dimensions."
            fail("too-large", message, element.place)
        variable = Variable(name, element, scope, dims, self._is_non_negative(element, scope))
        if variable.initial_equation and (dims or variable.has_curve):
            hint = "Give its stock the initial value instead."
            unsupported(f"`{name}` is an array or a curve with an initial equation", element, hint)
        scope.variables[key(own_name)] = variable
        self.variables.append(variable)
        for curve in element.walk():
            if curve.tag == "gf" and "name" in curve.attributes and curve.first("ypts"):
                scope.curves[key(name_of(curve))] = curve

    def _dimension(self, element: Element) -> Dimension:
        name = name_of(element)
        if key(name) not in self.dimensions:
            hint = suggest(name, [dimension.name for dimension in self.dimensions.values()])
            fail("unknown-name", f"There is no dimension named `{name}`.", element.place, hint)
        return self.dimensions[key(name)]

    def _is_non_negative(self, element: Element, scope: Scope) -> bool:
        """Reads the nearest `<non_negative>`: the variable's, its model's, or the file's."""
        levels = [element]
        for outer in (scope.definitions[-1], self.root) if element.tag in ("stock", "flow") else ():
            if behavior := outer.first("behavior"):
                levels += [*behavior.all(element.tag), behavior]
        shared = next(filter(None, (level.first("non_negative") for level in levels)), None)
        answers = set()
        for cell in element.all("element") or [element]:
            mark = cell.first("non_negative") or shared
            if mark and key(mark.text) not in ("", "true", "false"):
                fail("bad-xmile", "`<non_negative>` is empty, `true` or `false`.", mark.place)
            answers.add(mark is not None and key(mark.text) != "false")
        if len(answers) > 1:
            unsupported(f"Only some elements of `{name_of(element)}` are non-negative", element)
        return answers.pop()

    def _connect(self, element: Element, outer: Scope, inner: Scope) -> None:
        ends = []
        for attribute, scope in (("to", inner), ("from", outer)):
            text = element.attributes.get(attribute, "").strip()
            found = self.find(path_of(text), scope)
            if found is None:
                message = f"This connects {attribute} `{shown(text)}`, which is no variable."
                fail("unknown-name", message, element.place)
            ends.append(found)
        target, source = ends
        if target.source not in (None, source):
            fail("bad-xmile", f"`{target.name}` is connected to two variables.", element.place)
        origin = source
        while origin.source:
            origin = origin.source
        if origin is target:
            fail("cycle", f"`{target.name}` is connected to itself.", element.place)
        target.source, target.dims = source, target.dims or source.dims

    def _attach_flows(self, stock: Variable) -> None:
        for element in stock.element.all("inflow", "outflow"):
            flow = self.find(path_of(element.text.strip()), stock.scope)
            flows = stock.inflows if element.tag == "inflow" else stock.outflows
            if flow is None or flow.kind not in ("flow", "aux") or flow in flows:
                fault = "is listed twice" if flow in flows else "is no flow of the model"
                message = f"The {element.tag} `{shown(element.text)}` of `{stock.name}` {fault}."
                fail("bad-xmile", message, element.place)
            flows.append(flow)
            if stock.conveyor and element.tag == "outflow":
                if flow.conveyor_left:
                    fail("bad-xmile", f"`{flow.name}` leaves two conveyors.", element.place)
                flow.conveyor_left = stock


def _refuse_other_files(root: Element, notes: list[str]) -> None:
    for element in root.walk():
        is_on = key(element.attributes.get("enabled", "true")) != "false"
        takes_in = element.tag in ("model", "module", "include", "import") and is_on
        if takes_in and (resource := element.attributes.get("resource")):
            file = one_line(resource)[:80]
            if element.tag != "import":
                what = f"This `<{element.tag}>` draws on another file, `{file}`"
                unsupported(what, element, "Save the model with everything in one file.")
            notes.append(
                f"the data link to `{file}` was not read, so the values saved in the model are used; "
                "give others with --set or --input"
            )
        if "encryption-scheme" in element.attributes:
            unsupported("The model is encrypted", element)


def _refuse_unknown_parts(element: Element, name: str) -> None:
    """Fails on any part of a variable that is not translated and could change the results."""
    for part in element.children:
        if part.tag not in _PARTS[element.tag] and not part.is_vendor_extension:
            unsupported(f"`{name}` has `<{part.tag}>`", part)
    allowed = ["eqn", "non_negative", *_REMARKS]
    if element.tag != "stock":
        allowed.append("gf")
    for part in (part for cell in element.all("element") for part in cell.children):
        if part.tag not in allowed and not part.is_vendor_extension:
            unsupported(f"An element of `{name}` has its own `<{part.tag}>`", part)
    for part in element.walk():
        if key(part.attributes.get("sim_action", "")) == "stop":
            unsupported(f"`{name}` has an event that stops the run", part)
        if key(part.attributes.get("isee:spreadflow", "beginning")) != "beginning":
            unsupported(f"`{name}` is spread along a conveyor by `isee:spreadflow`", part)
        for tag in (part.tag, *filter(part.is_true, part.attributes)):
            if tag.rpartition(":")[2] in ("oven", "queue", "fifo", "leak_integers"):
                unsupported(f"`{name}` has `{tag}`", part)
