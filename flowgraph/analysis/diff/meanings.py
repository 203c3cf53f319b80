"""What each statement of a model means, in a form that can be set beside another model's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import sympy

from flowgraph.analysis.diff.equality import Symbols, equal, is_opaque
from flowgraph.diagnostics import Guard
from flowgraph.language import statements as st
from flowgraph.model import checked_model as m
from flowgraph.model.terms import AggregateRead, Guarded, Operation, RandomDraw, Reference, Term
from flowgraph.model.to_sympy import exact, to_sympy

Meaning = dict[str, Any]  # By aspect: sympy expressions, plain values, or collections of them


def same(a: Any, b: Any) -> bool:
    """Whether two values are equal, comparing sympy expressions algebraically at any depth."""
    if isinstance(a, sympy.Expr) and isinstance(b, sympy.Expr):
        return equal(a, b)
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    return bool(a == b)


def differing(a: Meaning, b: Meaning) -> list[str]:
    """Returns the aspects in which two meanings differ."""
    return [aspect for aspect in {**a, **b} if not same(a.get(aspect), b.get(aspect))]


def values_by_label(
    param: m.Parameter, model: m.CheckedModel, first: m.CheckedModel
) -> dict[str, float | str]:
    """A param's values by their labels, with the dimensions named if any label is in two of them.

    The labels are in the order of the param's dimensions in `first`, so that the cells of two models
    match however each lists them.
    """
    theirs = first.variables[param.name].dims if param.name in first.variables else ()
    order = theirs if set(theirs) == set(param.dims) else param.dims
    every = [label for name in param.dims for label in model.dimensions[name]]
    is_shared = len(set(every)) < len(every)
    cells = (
        ", ".join(f"{name} {cell[name]}" if is_shared else cell[name] for name in order)
        for own in product(*(model.dimensions[name] for name in param.dims))
        for cell in [dict(zip(param.dims, own, strict=True))]
    )
    labels = model.dimensions[param.labels_of] if param.labels_of else None
    return {
        cell: labels[int(value)] if labels else value
        for cell, value in zip(cells, param.values, strict=True)
    }


class Meanings:
    """Computes the meanings of one model's statements, for comparison with another model's.

    A value that both models have is measured in the first model's unit.
    """

    def __init__(
        self,
        model: m.CheckedModel,
        other: m.CheckedModel,
        is_first: bool,
        symbols: Symbols,
        data_of: Callable[[m.Series | m.Table | m.Observation], Meaning],
    ) -> None:
        self.data_of = data_of
        self.model, self.other, self.is_first, self.symbols = model, other, is_first, symbols
        self._done: dict[Term, sympy.Expr] = {}
        self._open: set[str] = set()

    def is_step_on_the_way(self, name: str) -> bool:
        """Whether this is an equation that only this model names, and so is inlined where it is
        used.
        """
        variable = self.model.variables.get(name)
        return (
            isinstance(variable, m.Formula)
            and isinstance(self.model.parsed.definitions.get(name), st.Equation)
            and name not in self.other.parsed.definitions
            and not variable.clock
        )

    def _factors(self, name: str) -> tuple[sympy.Expr, sympy.Expr]:
        """The scale and offset from this model's unit to the first's."""
        own, other = (
            model.variables.get(name) or model.outputs.get(name)
            for model in (self.model, self.other)
        )
        is_value = not (isinstance(own, m.Reading) or name in self.model.flows)
        found = own and other and is_value and not self.is_first and own.unit.conversion(other.unit)
        scale, offset = found or (1, 0)
        return exact(scale), exact(offset)

    def _in_shared_unit(self, name: str, value: sympy.Expr) -> sympy.Expr:
        scale, offset = self._factors(name)
        return value * scale + offset

    def value(self, term: Term) -> sympy.Expr:
        if term not in self._done:
            self._done[term] = to_sympy(term, self._leaf, is_opaque)
        return self._done[term]

    def _maybe(self, term: Term | None, otherwise: int = 0) -> sympy.Expr:
        return self.value(term) if term else sympy.Integer(otherwise)

    def _leaf(self, term: Term) -> sympy.Expr:
        if isinstance(term, Operation) and is_opaque(term):
            return self.symbols.of_opaque(term, self.value)
        if isinstance(term, Reference):
            return self._variable(term.name)
        if isinstance(term, AggregateRead):
            total = self.model.aggregates[term.name]
            if total.how == "steady":
                return self.value(total.operand)
            return self.symbols.of((total.how, total.period), self.value(total.operand))
        dims = term.dims if isinstance(term, RandomDraw) else None
        return self.symbols.of((term.head, dims), *map(self.value, term.args))

    def _variable(self, name: str | None) -> sympy.Expr:
        if name is None:
            return self.symbols.of("nothing")
        variable = self.model.variables[name]
        is_part = variable.is_hidden and isinstance(variable, m.Formula | m.Window)
        if name in self._open or not (is_part or self.is_step_on_the_way(name)):
            scale, offset = self._factors(name)
            return (self.symbols.of(("name", name)) - offset) / scale
        self._open.add(name)
        try:
            if isinstance(variable, m.Formula):
                return self.value(variable.term)
            assert isinstance(variable, m.Window)
            season = variable.season and (variable.season.first, variable.season.last)
            unit = variable.length and str(self.model.variables[variable.length].unit)
            parts = map(self._variable, (variable.operand, variable.length, variable.initially))
            return self.symbols.of((variable.how, variable.span, season, unit), *parts)
        finally:
            self._open.discard(name)

    def of(self, name: str) -> Meaning | None:
        """Returns a statement's meaning, or None if it has one only where it is used, as a function
        does.
        """
        model, statement = self.model, self.model.parsed.definitions[name]
        if name in model.holders:
            return self._holder(model.holders[name])
        if name in model.flows:
            return self._flow(model.flows[name])
        if name in model.observations:
            seen = model.observations[name]
            spread = self._maybe(seen.spread.term if seen.spread else None)
            return {"error": (seen.error, spread), **self.data_of(seen)}
        if name in model.tables:
            table = model.tables[name]
            rules = table.statement.between, table.statement.beyond
            return {**self._shape(table, True), "rules": rules, **self.data_of(table)}
        if isinstance(statement, st.Sample):
            return {"data": {title.text: numbers for title, numbers in statement.columns}}
        if isinstance(statement, st.Gain):
            return {}
        if isinstance(statement, st.Output) and name not in model.variables:
            output = model.outputs.get(name if statement.expression else statement.own_name)
            return self._output(output) if output and output.is_summary else {}
        return self._named_value(model.variables[name]) if name in model.variables else None

    def _shape(self, item: m.Quantity, is_unit_fixed: bool = False) -> Meaning:
        other = self.other.variables.get(item.name) or self.other.outputs.get(item.name)
        converts = not is_unit_fixed and other and item.unit.conversion(other.unit)
        return {"unit": "" if converts else str(item.unit), "dimensions": frozenset(item.dims)}

    def _range(self, name: str, guard: Guard | None) -> list[sympy.Expr]:
        ends = (guard.low, guard.high) if guard else (float("-inf"), float("inf"))
        return [self._in_shared_unit(name, exact(end)) for end in ends]

    def _named_value(self, variable: m.Variable) -> Meaning:
        name, model = variable.name, self.model
        is_output = isinstance(model.parsed.definitions[name], st.Output)
        shape = self._shape(variable, is_unit_fixed=is_output)
        if isinstance(variable, m.Parameter):
            first = model if self.is_first else self.other
            values = {
                cell: value if isinstance(value, str) else self._in_shared_unit(name, exact(value))
                for cell, value in values_by_label(variable, model, first).items()
            }
            value = values if variable.dims else values[""]
            return {**shape, "value": value, "range": self._range(name, variable.limits)}
        if isinstance(variable, m.Series):
            return {
                **shape,
                "range": self._range(name, variable.limits),
                "fallback": self._variable(variable.fallback),
                **self.data_of(variable),
            }
        assert isinstance(variable, m.Formula)
        term, clock = variable.term, variable.clock
        guard = term.guard if isinstance(term, Guarded) else None
        return {
            **shape,
            "value": self._in_shared_unit(name, self.value(term)),
            "range": self._range(name, guard),
            "clock": clock and (clock.period, clock.on),
        }

    def kept_under(self, base: str, name: str) -> Meaning | None:
        """What `base(name)` means, as if it were still called `name`."""
        variable = self.model.variables.get(base)
        return self._named_value(replace(variable, name=name)) if variable else None

    def _output(self, output: m.Output) -> Meaning:
        return {
            **self._shape(output, True),
            "value": self.value(output.term),
            "first year": output.first_year,
            "period": (output.period, output.group_dimension, self._maybe(output.grouped_by)),
        }

    def _holder(self, holder: m.Holder) -> Meaning:
        return {
            **self._shape(holder, True),
            "kind": (holder.kind, holder.may_be_negative),
            "whole animals": holder.is_whole,
            "start": self._maybe(holder.starts),
            "time": self._maybe(holder.duration),
            "attributes": {
                name: (str(self.model.attributes[name]), *map(self._maybe, (t.starts, t.gains)))
                for name, t in holder.tracks.items()
            },
        }

    def _end(self, end: m.End | None) -> Any:
        return end and (end.holder, {name: self.value(pick) for name, pick in end.picks.items()})

    def _flow(self, flow: m.Flow) -> Meaning:
        crowding = flow.crowding
        cascade = crowding and crowding.cascade
        return {
            "source": self._end(flow.source),
            "target": [self._end(end) for end in flow.targets],
            "together": frozenset(flow.together) - {flow.name},
            "size": (flow.kind, self.value(flow.size)),
            "crowding": crowding and (self.value(crowding.weight), crowding.evicting),
            "classes": crowding and crowding.classes and self.value(crowding.classes[1]),
            "cascade": cascade and (cascade.is_forward, self.value(cascade.lengths)),
            "survival": self._maybe(flow.surviving, 1),
            "attributes": [
                {name: self.value(term) for name, term in end.stamps.items()}
                for end in flow.targets
            ],
        }
