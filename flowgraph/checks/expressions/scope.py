"""What the names in one statement stand for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import field
from typing import Any, NoReturn, Protocol

from flowgraph.checks.expressions.typed_term import Typed, written
from flowgraph.diagnostics import FlowgraphError, Place, fail, listing, short_path, suggest
from flowgraph.frozen import frozen
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import labels_by, require_room
from flowgraph.language.expressions import BUILT_IN_NAMES, MONTHS, Word
from flowgraph.language.parsing.did_you_mean import NAMES
from flowgraph.model.checked_model import CheckedModel, Formula, Quantity, Variable
from flowgraph.model.terms import BatchAttribute, Reference, Term, clock, label, number
from flowgraph.model.units import BARE, DAY, Unit, parse_unit

_CONSTANTS = {"pi": math.pi, "infinity": math.inf}


class Circular(Exception):
    """Raised when names are defined in terms of each other."""

    def __init__(self, names: list[str]) -> None:
        self.names = names


class Resolver(Protocol):
    """The part of the statement resolver that the expression checks use."""

    model: CheckedModel
    postponed: list[Callable[[], None]]
    calls: int  # The number of function calls inlined so far
    score_weights: dict[str, Any]  # For each correlated draw, as correlation.py works them out

    def value_of(self, name: str, place: Place) -> Typed: ...


@frozen()
class Scope:
    """The context in which the names of one statement are looked up."""

    resolver: Resolver
    definition: st.Definition
    arguments: Mapping[str, Typed] = field(default_factory=dict)  # Inside a function
    callers: tuple[str, ...] = ()
    period: str | None = None  # In an output or a check, what its summaries are over

    @property
    def model(self) -> CheckedModel:
        return self.resolver.model

    def find(self, text: str, place: Place) -> st.Definition | None:
        """Returns the definition of a name, or None. Fails if its module does not give the name."""
        parsed = self.model.parsed
        name = self.definition.scope + text
        found = parsed.definitions.get(name)
        if found and not self.definition.sees_inside:
            prefix, inner = self.definition.scope, text
            while "." in inner:
                module, _, inner = inner.partition(".")
                # A variant may have defined the name without any such module.
                if inner not in parsed.gives.get(prefix + module, [inner]):
                    message = f"The module `{module}` does not give `{inner}`."
                    fail("bad-module", message, place, self._how_to_give(prefix + module, inner))
                prefix += f"{module}."
        return found

    def _how_to_give(self, module: str, name: str) -> str:
        """The cure for a name that a module keeps to itself, with the file to edit."""
        definitions = self.model.parsed.definitions.values()
        own = (
            item
            for item in definitions
            if item.name.rpartition(".")[0] == module and not item.sees_inside
        )
        file = next((f"`{short_path(item.place.file)}`" for item in own), "the module")
        return (
            f"Add the line `gives {name}` to {file}.\n"
            "Or write this in a variant that `extends` the model, which sees inside its modules."
        )

    def value(self, text: str, place: Place, labels_of: str | None = None) -> Typed:
        """What a name stands for. Where a label is expected, labels come first."""
        model = self.model
        if text in self.arguments:
            return self.arguments[text]
        if labels_of and text in model.dimensions[labels_of]:
            return self.label(text, place, labels_of)
        if definition := self.find(text, place):
            return self.resolver.value_of(definition.name, place)
        if text in model.attributes:
            return Typed(BatchAttribute(text), place, model.attributes[text])
        if text in model.dimensions:
            return Typed(label(text), place, labels_of=text)
        if text in BUILT_IN_NAMES or text in MONTHS:
            return self._built_in(text, place)
        if any(text in labels for labels in model.dimensions.values()):
            return self.label(text, place, labels_of)
        self.unknown(text, place, labels_of)

    def label(self, text: str, place: Place, dimension: str | None) -> Typed:
        dimensions = self.model.dimensions
        if dimension is None:
            homes = {self.original(name) for name, labels in dimensions.items() if text in labels}
            if len(homes) != 1:
                message = (
                    f"`{text}` is a label of {listing(sorted(homes)) if homes else 'no dimension'}."
                )
                fail("unknown-label", message, place, "Compare it with its dimension, or use `at`.")
            (dimension,) = homes
        return Typed(
            number(self.label_position(text, place, dimension)), place, labels_of=dimension
        )

    def label_position(self, text: str, place: Place, dimension: str) -> int:
        labels = self.model.dimensions[dimension]
        if text not in labels:
            hint = suggest(text, labels, f"Its labels are {listing(labels)}.")
            fail("unknown-label", f"`{text}` is not a label of `{dimension}`.", place, hint)
        return labels.index(text)

    def original(self, dimension: str) -> str:
        """Returns the dimension that this one is a copy of, or else the dimension itself."""
        return self.model.parsed.copies.get(dimension, dimension)

    def _built_in(self, text: str, place: Place) -> Typed:
        timing = self.model.timing
        time_unit = DAY if timing.step else timing.unit
        if text in MONTHS or text in _CONSTANTS:
            return Typed(number(_CONSTANTS.get(text) or MONTHS.index(text) + 1), place)
        if text == "step_length":
            return Typed(timing.elapsed(time_unit, place), place, time_unit)
        if text == "time":
            return Typed(clock("time"), place, time_unit)
        timing.require_calendar(f"`{text}`", place)
        return Typed(clock(text), place)

    def unknown(self, text: str, place: Place, labels_of: str | None = None) -> NoReturn:
        """Fails on an unknown name, suggesting what may have been meant."""
        model, prefix = self.model, self.definition.scope
        if model.parsed.unreadable & {text, *text.split(".")}:
            raise FlowgraphError  # Its own statement has an error already.
        if place.used_at and place.text.lstrip().startswith("needs") and written(place) == text:
            message = f"The module needs `{text}`, and the file that uses it has no such name."
            fail(
                "bad-module",
                message,
                place,
                f"Define it there, or add `with {text} = ...` to `use`.",
            )
        names = [
            name.removeprefix(prefix)
            for name in model.parsed.definitions
            if name.startswith(prefix)
        ]
        names = [
            name
            for name in names
            if "(" not in name and name != self.definition.own_name.removeprefix(prefix)
        ]
        labels = model.dimensions[labels_of] if labels_of else ()
        known = [*self.arguments, *names, *model.attributes, *model.dimensions, *BUILT_IN_NAMES]
        inside = [name for name in names if name.endswith(f".{text}")]
        if labels_of:
            otherwise = f"The labels of `{labels_of}` are {listing(labels)}."
        elif prefix + text in model.parsed.choices:
            otherwise = "That choice holds statements, and has no value of its own."
        elif prefix:
            otherwise = f"A module sees outside values through `needs {text}`."
        else:
            otherwise = f"Define it, as in `param {text} = ...` or `stock {text}`."
        otherwise = NAMES.get(text.lower(), otherwise)
        hint = suggest(inside[0] if inside else text, [*known, *labels, *MONTHS], otherwise)
        fail("unknown-name", f"Nothing is named `{text}`.", place, hint)

    def declared(self, unit: Word | None) -> tuple[Unit, str | None]:
        """A declaration's unit, or the dimension whose labels are its values."""
        if unit is None:
            return BARE, None
        if unit.text in self.model.dimensions:
            return BARE, unit.text
        return parse_unit(unit.text, unit.place), None

    def declared_dims(self) -> tuple[str, ...]:
        labels_by(self.definition.by, self.model.dimensions)
        return tuple(word.text for word in self.definition.by)

    def in_order(self, dims: Iterable[str]) -> tuple[str, ...]:
        return tuple(name for name in self.model.dimensions if name in set(dims))

    def require_within(self, term: Term, dims: Iterable[str], owner: str, place: Place) -> None:
        if extra := self.in_order(term.dims - set(dims)):
            message = f"`{written(place)}` differs by {listing(extra)}, but {owner} does not."
            hint = f"Pick a label with `at`, or combine them: `sum(... over {extra[0]})`."
            fail("dimension-mismatch", message, place, hint)

    def unused_name(self, name: str) -> str:
        model = self.model
        while (
            name in model.variables or name in model.aggregates or name in model.parsed.definitions
        ):
            name += "'"
        return name

    def lifted(self, value: Typed, name: str | None = None) -> Reference:
        """Returns a reference to a term, moving it into a hidden variable if it is not one already.

        The term is then computed no more often than it changes.
        """
        term = value.term
        if isinstance(term, Reference):
            return term
        name = self.unused_name(name or written(value.place))
        dims = self.in_order(term.dims)
        formula = Formula(
            name=name, place=value.place, unit=value.unit, dims=dims, term=term, is_hidden=True
        )
        self.add(formula)
        return Reference(name, dims=term.dims)

    def add(self, variable: Variable) -> Typed:
        require_room(variable.dims, self.model.dimensions, variable.place)
        self.model.variables[variable.name] = variable
        return reference(variable)


def reference(variable: Quantity) -> Typed:
    term = Reference(variable.name, dims=frozenset(variable.dims))
    return Typed(term, variable.place, variable.unit, variable.labels_of)


def refuse_attributes(value: Typed, role: str) -> None:
    """Fails if the value reads a batch's attribute. `role` is the subject of the message."""
    if names := sorted(value.term.attributes):
        message = f"{role} cannot use `{names[0]}`, which each batch of material has for itself."
        fail("bad-attribute", message, value.place, f"Use a mean, such as `{names[0]} of STOCK`.")
