"""Translates one XMILE expression."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

from flowgraph.diagnostics import fail, suggest
from flowgraph.language.original_names import key
from flowgraph.xmile.code import (
    ATOM,
    STEP,
    TIME,
    Code,
    call,
    code,
    digits,
    either,
    joined,
    negation,
)
from flowgraph.xmile.equations import built_ins
from flowgraph.xmile.equations.arrays import Arrays
from flowgraph.xmile.equations.constants import Constants, literal
from flowgraph.xmile.equations.site import Site
from flowgraph.xmile.names import shown
from flowgraph.xmile.reading.document import Element
from flowgraph.xmile.reading.model import Argument, Model, Scope, Variable
from flowgraph.xmile.reading.specs import name_of, read_curve
from flowgraph.xmile.reading.syntax import Node, parse, path_of
from flowgraph.xmile.writing.axes import Axes
from flowgraph.xmile.writing.script import Script, rows

MOST_TERMS = 1_000_000  # Counted after macros and arrays are expanded
_DEEPEST_CODE = 60  # A deeper expression gets an equation of its own.
_SIGNS = {"=": "==", "<>": "!="}
_ABRUPT = frozenset({"=", "<>", "<", "<=", ">", ">=", "mod"})
_PLAIN_NAMES = {"time": TIME, "dt": STEP, "pi": Code("pi"), "inf": Code("infinity")}
_PLAIN_NAMES["nan"] = Code("infinity") - Code("infinity")
_CLAUSES = {
    "continuous": "beyond hold",
    "extrapolate": "beyond extend",
    "discrete": "between steps  beyond hold",
}


class ExpressionTranslator:
    """Translates parsed equations to `Code`, and writes the workings they need to the script."""

    def __init__(self, model: Model, script: Script) -> None:
        self.model, self.script = model, script
        self.axes, self.constants = Axes(script), Constants(model)
        self.arrays = Arrays(self)
        self._tables: dict[Element, str] = {}
        self._terms = 0

    def assign_names(self, variables: list[Variable]) -> None:
        """Gives each variable its name and axes in the translation."""
        for variable in variables:
            may_be_keyword = variable.kind in ("aux", "flow")
            variable.ident = self.script.namer.new(variable.name, may_be_keyword, is_users=True)
            self.script.owners[variable.ident] = variable
        for variable in variables:
            variable.axes = self.axes.each_free(variable.dims, variable.scope.axes)

    @property
    def is_first_step(self) -> Code:
        specs = self.model.specs
        return joined(TIME, "<", specs.start + specs.step / 1e6)

    def equation(self, element: Element, site: Site) -> Node:
        """Parses an element that must hold a single equation."""
        nodes = parse(element, site.owner.name)
        if len(nodes) > 1:
            replace(site, element=element).fail("bad-xmile", "is a list, where one value is wanted")
        return nodes[0]

    def translated(self, element: Element, owner: Variable) -> Code:
        site = Site.of(owner, element)
        return self.value(self.equation(element, site), site)

    def named(self, role: str, value: Code, site: Site) -> Code:
        """Writes the value as an equation of its own, and returns that equation's name."""
        name = self.script.name_for(site.owner, role)
        return self.script.equation(name, site.axes, value, site.element)

    def short(self, role: str, value: Code, site: Site) -> Code:
        """The value if it is a single name or number, or else the name of a new equation for it.
        Either can be repeated cheaply."""
        return self.named(role, value, site) if value.depth or value.precedence != ATOM else value

    def count_terms(self, count: int, site: Site) -> None:
        """Counts terms toward `MOST_TERMS`, and fails beyond it."""
        self._terms += count
        if self._terms > MOST_TERMS:
            site.fail("too-large", f"brings the model to over {MOST_TERMS:,} terms")

    def value(self, node: Node, site: Site) -> Code:
        """Translates an expression."""
        self.count_terms(1, site)
        if self.model.specs.method == "rk4" and self._may_jump(node, site):
            self.script.jumps.append(site.owner.name)
        if node.kind == "number":
            return code(float(node.text))
        if node.kind == "name":
            return self._shallow(self._name(node, site), site)
        if node.kind == "call":
            return self._shallow(self._call(node, site), site)
        is_by_element = node.kind == "if" and site.owner.elements
        if is_by_element and (condition := self.fixed(node.parts[0], site)) is not None:
            # The branch not taken may name the element itself.
            return self.value(node.parts[1 if condition else 2], site)
        result, *others = [self.value(part, site) for part in node.parts]
        if node.kind == "if":
            result = either(result, *others)
        elif node.kind == "sign" and node.text != "+":
            result = -result if node.text == "-" else negation(result)
        for sign, other in zip(node.signs, others, strict=False):
            result = self._shallow(result, site)
            if sign == "mod":
                result = call("mod", result, other)
            elif sign == "//":
                result = built_ins.defined("safediv", self, site, result, other, code(0))
            else:
                result = joined(result, _SIGNS.get(sign, sign), other)
        return self._shallow(result, site)

    def _may_jump(self, node: Node, site: Site) -> bool:
        is_whole = node.kind == "call" and key(node.text) in ("int", "round", "counter")
        is_abrupt = is_whole or not _ABRUPT.isdisjoint(node.signs)
        return (
            is_abrupt
            and site.owner.kind != "stock"
            and not self.constants.is_steady(node, site.scope)
        )

    def fixed(self, node: Node, site: Site) -> float | None:
        """The value of arithmetic on numbers and on known positions of elements, or else None."""

        def position(name: Node) -> float | None:
            path = path_of(name.text)
            if (
                name.parts
                or path[0] not in self.model.dimensions
                or self.model.find(path, site.scope)
            ):
                return None
            value = self._built_in_name(path, site)
            return float(value.text) if value and value.text.isdigit() else None

        return literal(node, position)

    def _shallow(self, value: Code, site: Site) -> Code:
        is_large = value.depth > _DEEPEST_CODE or len(value.text) > 20_000
        return self.named("part", value, site) if is_large else value

    def knows(self, name: str, site: Site) -> bool:
        """Whether the name is a macro's argument, a variable, a dimension or a built-in name."""
        scope = site.scope
        namespaces = (scope.arguments, scope.variables, self.model.dimensions, _PLAIN_NAMES)
        return any(name in namespace for namespace in namespaces)

    def _name(self, node: Node, site: Site) -> Code:
        path, model = path_of(node.text), self.model
        name = ".".join(path)
        if name in site.scope.arguments and not node.parts:
            return site.scope.arguments[name].value
        variable = model.find(path, site.scope) or (site.owner if name == "self" else None)
        if variable and variable.kind == "gf":
            fault = f"uses the graphical function `{variable.name}` without a value to look up"
            site.fail("bad-xmile", fault, node.text)
        is_start = site.owner.kind == "stock" and site.element.tag == "eqn"
        if variable and is_start and (initial := variable.initial_equation):
            return self.translated(initial, variable)  # Its usual equation may need this stock.
        if variable:
            return self.arrays.reference(variable, node, site)
        if not node.parts and (value := self._built_in_name(path, site)):
            return value
        known = [*(name_of(item.element) for item in site.scope.variables.values())]
        hint = suggest(node.text, [name.replace(" ", "_") for name in known[:2000]])
        site.fail(
            "unknown-name", f"uses `{shown(node.text)}`, which is not defined", node.text, hint
        )

    def _built_in_name(self, path: tuple[str, ...], site: Site) -> Code | None:
        name, model = ".".join(path).removeprefix("std."), self.model
        for dimension, index in site.bound:
            if dimension is model.dimensions.get(name):
                return self.axes.number(index)
        home = model.dimensions.get(path[0]) if len(path) == 2 else None
        if home and (position := home.position_of(path[1])) is not None:
            return code(position + 1)
        if name in ("starttime", "stoptime"):
            ident, is_new = self.script.shared(name, name.upper())
            if is_new:
                moment = model.specs.start if name == "starttime" else model.specs.stop
                self.script.equation(ident, (), code(moment), model.time)
            return Code(ident)
        return _PLAIN_NAMES.get(name)

    def _call(self, node: Node, site: Site) -> Code:
        called, *arguments = node.parts
        path = path_of(node.text)
        name, variable = ".".join(path), self.model.find(path, site.scope)
        if name in self.model.macros:
            return self._macro(name, arguments, site)
        built_in = name.removeprefix("std.").removeprefix("isee.")
        is_hidden = (variable and variable.kind == "gf") or (
            built_in in built_ins.STELLA_FUNCTIONS and (variable or name in site.scope.curves)
        )
        if built_in in built_ins.FUNCTIONS and not is_hidden:
            return built_ins.translate(built_in, arguments, site, self)
        if len(arguments) == 1 and (name in site.scope.curves or (variable and variable.has_curve)):
            return self.looked_up(called, self.value(arguments[0], site), site)
        if len(arguments) == 1 and variable and variable.dims and not called.parts:
            number = self.short("index", self.value(arguments[0], site), site)
            return self.arrays.flat(variable, number, site)
        if not (arguments or variable) and (value := self._built_in_name(path, site)):
            return value
        if variable:
            fault = f"calls `{variable.name}`, which is not a function of these values"
            hint = "" if variable.has_curve else "Is a `*` missing?"
            site.fail("bad-xmile", fault, node.text, hint)
        fault = (
            f"calls `{shown(node.text)}`, which is no macro of the file and no supported function"
        )
        hint = suggest(node.text, [known.upper() for known in built_ins.FUNCTIONS])
        hint = f"{hint} Write it out with the functions in the manual's page on XMILE.".strip()
        site.fail("unsupported-xmile", fault, node.text, hint)

    def looked_up(self, name: Node, value: Code, site: Site) -> Code:
        """Translates the look-up of `value` in the graphical function `name`."""
        path = path_of(name.text)
        variable = self.model.find(path, site.scope) if name.kind == "name" else None
        while variable and variable.source:
            variable = variable.source
        if not (variable and variable.has_curve):
            if name.kind != "name" or path[-1] not in site.scope.curves:
                site.fail(
                    "bad-xmile", "looks up something that is no graphical function", name.text
                )
            return call(self.table(site.scope.curves[path[-1]], site.owner), value)
        cells = self.cells(variable)
        whole = variable.element if variable.kind == "gf" else variable.element.first("gf")
        if whole and not any(cell.first("gf") for cell in cells.values()):
            return call(self.table(whole, variable), value)
        indices, value = self.arrays.indices(variable, name, site), self.short("input", value, site)
        if any(isinstance(index, Code) for index in indices):
            site.refuse(f"a computed subscript on the graphical function `{variable.name}`")
        ranges = [
            [index] if isinstance(index, int) else range(len(dimension))
            for dimension, index in zip(variable.dims, indices, strict=True)
        ]
        values = []
        for cell in product(*ranges):
            curve = cells[cell].first("gf") if cell in cells else None
            if curve is None:
                site.fail(
                    "bad-xmile", f"looks up an element of `{variable.name}` that has no curve"
                )
            values.append(call(self.table(curve, variable), value))
        axes = [index for index in indices if isinstance(index, str)]
        return self.named("lookup", self.axes.cases(axes, values), site)

    def cells(self, variable: Variable) -> dict[tuple[int, ...], Element]:
        """Maps the 0-based indices of each cell that has an `<element>` to that element."""
        cells: dict[tuple[int, ...], Element] = {}
        for element in variable.element.all("element"):
            written = element.attributes.get("subscript", "")
            labels, cell = [shown(text) for text in written.split(",")], []
            for dimension, label in zip(variable.dims, labels, strict=False):
                position = dimension.position_of(label)
                if position is None and label.isascii() and label.isdigit():
                    position = int(label[:9]) - 1
                if position is not None and 0 <= position < len(dimension):
                    cell.append(position)
            if not len(cell) == len(labels) == len(variable.dims) or tuple(cell) in cells:
                message = (
                    f"`{shown(written)}` is no element of `{variable.name}`, or is given twice."
                )
                fail("bad-xmile", message, element.place)
            cells[tuple(cell)] = element
        return cells

    def table(self, element: Element, owner: Variable, remark: str = "") -> str:
        """The name of the table for a graphical function, which is written on first use."""
        if not element.first("ypts"):  # It may name a curve that is drawn elsewhere.
            named = key(shown(element.attributes.get("name", "")))
            element = owner.scope.curves.get(named, element)
        if element not in self._tables:
            drawn = owner.scope.variables.get(key(shown(element.attributes.get("name", ""))))
            owner = drawn if drawn and drawn.element is element else owner
            curve, script = read_curve(element, owner.name), self.script
            if curve.kind == "discrete":
                script.jumps.append(owner.name)
            name = owner.ident if element is owner.element else script.name_for(owner, "curve")
            table = rows([("x", "y"), *((digits(x), digits(y)) for x, y in curve.points)])
            text = f"table {name}(x)  {_CLAUSES[curve.kind]}  {script.source}{table}"
            script.write("tables", text, element, remark)
            self._tables[element] = name
        return self._tables[element]

    def _macro(self, name: str, nodes: list[Node], site: Site) -> Code:
        """Expands a call of a macro. Each call gets its own copy of the macro's variables."""
        forms = sorted(self.model.macros[name], key=lambda form: len(form.all("parm")))
        for macro in forms:
            parameters = macro.all("parm")
            left_out = parameters[len(nodes) :]
            if len(nodes) <= len(parameters) and all("default" in p.attributes for p in left_out):
                break
        else:
            fault = f"gives the macro `{name_of(forms[0])}` the wrong number of values"
            site.fail("wrong-arguments", fault)
        if macro in site.scope.definitions:
            site.refuse(f"the recursive macro `{name_of(macro)}`")
        result = macro.first("eqn")
        if result is None:
            fail("bad-xmile", f"The macro `{name_of(macro)}` has no `<eqn>`.", macro.place)
        values = [self.value(node, site) for node in nodes]
        prefix = f"{site.owner.name}.{name_of(macro)}."
        scope = Scope(prefix, (*site.scope.definitions, macro), site.owner, site.axes)
        inside = Site(site.owner, scope, result, (), site.axes)
        self.assign_names(self.model.fill(scope))
        for index, parameter in enumerate(parameters):
            if index < len(nodes):
                argument = Argument(values[index], nodes[index], site.scope)
            else:
                default = replace(parameter, text=parameter.attributes["default"])
                node = self.equation(default, inside)
                argument = Argument(self.value(node, inside), node, scope)
            role = shown(parameter.text)
            scope.arguments[key(role)] = argument._replace(
                value=self.short(role, argument.value, site)
            )
        return self.value(self.equation(result, inside), inside)
