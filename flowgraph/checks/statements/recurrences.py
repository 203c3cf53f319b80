"""Checks an equation that reads its own value at the previous or the next label."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed
from flowgraph.diagnostics import fail
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.terms import AtLabel, Carried, Reduction, Scan, Term, shift_of


def is_recurrence(statement: st.Equation) -> bool:
    """Whether it names itself beside a neighbouring label, and nowhere in a look back over time."""

    def names_itself(node: ex.Expression) -> bool:
        return any(
            isinstance(part, ex.Name) and statement.scope + part.text == statement.name
            for part in node.walk()
        )

    def is_over_time(call: ex.Call) -> bool:
        has_window = call.span is not None and call.span.kind != "dimension"
        return has_window or call.function.text in ("earlier", "later", "share_of_year", "base")

    nodes = list(statement.nodes())
    return any(
        isinstance(node, ex.At) and isinstance(node.selector, ex.Relative) and names_itself(node)
        for node in nodes
    ) and not any(
        isinstance(node, ex.Call) and is_over_time(node) and names_itself(node) for node in nodes
    )


def recurrence(statement: st.Equation, scope: Scope, checked: Callable[[Scope], Typed]) -> Typed:
    """The equation as a scan along a dimension. `checked` checks its expression in a scope."""
    name = statement.name.removeprefix(statement.scope)
    if not statement.by:
        hint = f"Write `{name} [UNIT] by DIMENSION = ...`, with the unit if it has one."
        message = f"{statement.spoken} is computed from itself, so it must state its dimensions."
        fail("dimension-mismatch", message, statement.place, hint)
    own = Carried(dims=frozenset(scope.declared_dims()))
    itself = Typed(own, statement.place, *scope.declared(statement.unit))
    value = checked(replace(scope, arguments={name: itself}))
    refuse_attributes(value, "An equation that is computed from itself")
    paths = set(_paths_to(own, value.term, ()))
    if len(paths) != 1 or len(path := paths.pop()) != 1 or not path[0][1]:
        hint = (
            f"Read it only `at previous` label of one dimension, or only `at next`: "
            f"`{name} by age = if age == 1 then 1 else 0.5 * {name} at previous age`."
        )
        message = f"{statement.spoken} is computed from itself in a way that has no starting point."
        fail("cycle", message, statement.place, hint)
    if value.unit != itself.unit:
        message = f"{statement.spoken} is computed from itself, so it must state its unit."
        fail("unit-mismatch", message, statement.place, f"Write `{name} [{value.unit}] by ...`.")
    ((dimension, shift),) = path
    dims = value.term.dims | own.dims
    return replace(value, term=Scan(dimension, shift < 0, math.nan, args=(value.term,), dims=dims))


def _paths_to(
    own: Carried, term: Term, moves: tuple[tuple[str, int], ...]
) -> Iterator[tuple[tuple[str, int], ...]]:
    """For each use of `own`, the changes of label around it: -1, 1, or 0 for any other."""
    if term is own:
        yield moves
    for index, arg in enumerate(term.args):
        inner = moves
        if isinstance(term, AtLabel) and not index:
            inner += ((term.dimension, shift_of(term.args[1], term.dimension)),)
        elif isinstance(term, Reduction | Scan):
            inner += ((term.dimension, 0),)
        if own in arg.walk():
            yield from _paths_to(own, arg, inner)
