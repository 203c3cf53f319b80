"""Checks `noise`, and params that are drawn once in each replicate."""

from __future__ import annotations

import math

from flowgraph.checks.expressions.calls import distribution_arguments, require_count
from flowgraph.checks.expressions.expression import check_numbers
from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, in_unit, simplified
from flowgraph.checks.statements.correlation import clock_of, normal_score
from flowgraph.checks.statements.params_and_equations import dims_of, formula, limits
from flowgraph.diagnostics import Guard, fail
from flowgraph.language import statements as st
from flowgraph.maths.distributions import CATEGORICAL, DISTRIBUTIONS
from flowgraph.maths.functions import normal_cdf
from flowgraph.model.checked_model import Parameter
from flowgraph.model.terms import (
    Quantile,
    RandomDraw,
    Reduction,
    Term,
    apply,
    dims_in,
    guarded,
    running,
)
from flowgraph.model.units import BARE, parse_unit

_ROUNDED_CHANCES = 0.011  # Three chances of 0.33 pass for a whole.


def draw(statement: st.Draw, scope: Scope, is_fixed: bool) -> Typed:
    """Checks noise or an uncertain param. With `is_fixed` it becomes a param that the run sets."""
    values = check_numbers(statement.distribution.arguments, scope)
    for value in values:
        refuse_attributes(value, "A random draw")
    is_label = statement.distribution.function.text == CATEGORICAL
    drawn = (_label if is_label else _number)(statement, values, scope)
    if not is_fixed:
        return formula(drawn, scope, statement.clock, statement.range)
    dims = dims_of(drawn, scope)
    fixed = Parameter(
        name=statement.name,
        place=statement.place,
        unit=drawn.unit,
        labels_of=drawn.labels_of,
        dims=dims,
        values=(math.nan,) * scope.model.cells(dims),
        limits=limits(statement.range, drawn.unit, scope),
    )
    return simplified(scope.add(fixed))


def _number(statement: st.Draw, values: list[Typed], scope: Scope) -> Typed:
    call = statement.distribution
    declared = parse_unit(statement.unit.text, statement.unit.place) if statement.unit else None
    terms, unit = distribution_arguments(call, values, declared, statement.own_name)
    distribution = DISTRIBUTIONS[call.function.text]
    dims = dims_in(*terms) | set(scope.declared_dims())
    term: Term
    if statement.correlations:
        chance = normal_cdf(apply, normal_score(statement, dims, scope))
        term = Quantile(distribution, statement.key, args=(chance, *terms), dims=dims)
    else:
        term = RandomDraw(
            distribution, statement.key, clock_of(statement), args=tuple(terms), dims=dims
        )
    return Typed(term, call.place, unit)


def _label(statement: st.Draw, values: list[Typed], scope: Scope) -> Typed:
    """A label of the dimension in the statement's brackets, by the chance that each label has."""
    call, (_, dimension) = statement.distribution, scope.declared(statement.unit)
    require_count(call, 1, ["chances"])
    if call.span or call.initially or not dimension or dimension not in values[0].term.dims:
        own = dimension or next(iter(scope.in_order(values[0].term.dims)), "kind")
        hint = (
            f"Write `{statement.keyword} {statement.own_name} [{own}] ~ categorical(chances)`, "
            f"where `chances` has a value for each `{own}`."
        )
        fail("bad-draw", "`categorical` draws one label of a dimension.", call.place, hint)
    role, place = f"The chances of {statement.spoken}", values[0].place
    guard = Guard(f"A chance of {statement.spoken}", place, 0, 1, "bad-draw")
    chances = scope.lifted(values[0].having(guarded(in_unit(values[0], BARE, role), guard)))
    others = chances.dims - {dimension}
    ends, hint = (1 - _ROUNDED_CHANCES, 1 + _ROUNDED_CHANCES), "Make them add up to 1."
    guard = Guard(
        f"The sum of the chances of {statement.spoken}", place, *ends, "bad-draw", hint=hint
    )
    total = guarded(Reduction("sum", dimension, args=(chances,), dims=others), guard)
    dims = others | set(scope.declared_dims())
    chance = apply("min", normal_cdf(apply, normal_score(statement, dims, scope)), 1 - 1e-11)
    passed = apply("<", running("sum", chances, dimension), apply("*", chance, total))
    position = Reduction("sum", dimension, args=(passed,), dims=dims)
    return Typed(position, call.place, labels_of=dimension)
