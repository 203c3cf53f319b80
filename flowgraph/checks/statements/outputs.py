"""Checks outputs and the modeller's own checks."""

from __future__ import annotations

import math
from dataclasses import replace

from flowgraph.checks.expressions.expression import check
from flowgraph.checks.expressions.scope import Scope, reference, refuse_attributes
from flowgraph.checks.expressions.summaries import aggregate
from flowgraph.checks.expressions.typed_term import Typed, as_condition, simplified, written
from flowgraph.checks.statements.params_and_equations import declared_value, formula
from flowgraph.diagnostics import Place, fail
from flowgraph.language import statements as st
from flowgraph.language.expressions import Name
from flowgraph.model.checked_model import Check, Output, Variable
from flowgraph.model.terms import AggregateRead, ClockRead, Reference, Term, apply
from flowgraph.model.units import BARE

_PERIOD_NAMES = {"run": "for the whole run", "year": "by year", "brood": "by brood year"}


def _periods(term: Term, scope: Scope) -> set[str]:
    aggregates = scope.model.aggregates
    return {aggregates[node.name].period for node in term.find(AggregateRead)}


def summarised(term: Term, period: str, place: Place, scope: Scope) -> Term:
    """Wraps each value read outside a summary such as `total` in a "steady" aggregate.

    The stage checks later require those values to be constant through the period.
    """
    period = "year" if period == "brood" else period

    def change(node: Term) -> Term | None:
        if isinstance(node, Reference | ClockRead):
            unit = scope.model.variables[node.name].unit if isinstance(node, Reference) else BARE
            return aggregate("steady", Typed(node, place, unit), period, place, scope).term
        return None

    return term.rewrite(change)


def output(statement: st.Output, scope: Scope) -> Typed:
    model, name = scope.model, statement.name
    if statement.by and [word.text for word in statement.by] != ["year"]:
        hint = "Dimensions are kept without being named. For a category, add `grouped by`."
        fail(
            "bad-output", "An output is `by year` or `by brood year`.", statement.by[0].place, hint
        )
    period = "brood" if statement.by_brood else "year" if statement.by else "run"
    if statement.by:
        model.timing.require_calendar("An output by year", statement.by[0].place)
    if statement.since is not None and (
        not statement.by or statement.grouped_by or not statement.since.is_integer()
    ):
        message = "`since` gives the first year of an output that has a row for each year."
        fail("bad-output", message, statement.place, "Write `total(x) by year since 1980`.")
    if statement.expression is None:
        name = name.removeprefix("output(")[:-1]
    node = statement.expression or Name(statement.place, name.removeprefix(statement.scope))
    scope = replace(scope, definition=replace(statement, by=()), period=period)
    value = declared_value(node, scope)
    if value.labels_of:
        fail("wrong-kind", f"{value.text} is a label, and an output is a number.", value.place)
    refuse_attributes(value, "An output")
    periods = _periods(value.term, scope)
    if not (periods or statement.by or statement.grouped_by):
        if (
            statement.expression is None
            and isinstance(value.term, Reference)
            and value.term.name == name
        ):
            variable = model.variables[name]
        else:
            formula(value, scope)
            variable = model.variables[statement.name]
        model.outputs[name] = replace(variable_output(variable), name=name, place=statement.place)
        return simplified(replace(reference(variable), is_condition=value.is_condition))
    if periods - {"run", "year" if period == "brood" else period, period}:
        other = "brood" if "brood" in periods else "year"
        message = f"`{name}` is {_PERIOD_NAMES[period]}, but uses a result that is {_PERIOD_NAMES[other]}."
        fail("bad-output", message, statement.place, f"Add `{_PERIOD_NAMES[other]}`.")
    term = summarised(value.term, period, value.place, scope)
    group, dimension = _grouping(statement, period, scope)
    model.outputs[name] = Output(
        name=name,
        place=statement.place,
        unit=value.unit,
        dims=scope.in_order(term.dims),
        term=term,
        period=period,
        grouped_by=group,
        group_dimension=dimension,
        first_year=-math.inf if statement.since is None else statement.since,
    )
    return simplified(replace(value, term=term))


def variable_output(variable: Variable) -> Output:
    """Returns an output that reports a variable's own value. Its stage later sets the period."""
    shape = {key: getattr(variable, key) for key in ("name", "place", "unit", "dims", "labels_of")}
    return Output(**shape, term=reference(variable).term, period="step", is_summary=False)


def _grouping(statement: st.Output, period: str, scope: Scope) -> tuple[Term | None, str | None]:
    if statement.grouped_by is None:
        return None, None
    category = check(statement.grouped_by, replace(scope, period=None))
    if period == "run":
        fail(
            "bad-output",
            "Only years can be grouped.",
            category.place,
            "Add `by year` or `by brood year`.",
        )
    if category.labels_of is None or category.term.dims or category.term.attributes:
        hint = "Declare a dimension, and an input of its labels: `input kind [kinds] each year`."
        fail("bad-output", f"{category.text} is not one label for each year.", category.place, hint)
    return summarised(category.term, period, category.place, scope), category.labels_of


def modellers_check(statement: st.Check, scope: Scope) -> Check:
    value = check(statement.condition, replace(scope, period="run"))
    refuse_attributes(value, "A check")
    term = as_condition(value)
    periods = _periods(term, scope)
    period = next((name for name in ("brood", "year", "run") if name in periods), "step")
    if statement.clock:
        if periods:
            fail(
                "bad-clause",
                "A check on results is made when they are known.",
                statement.clock.place,
            )
        term = apply("if", scope.model.timing.tick(statement.clock), term, 1)
    if periods:
        term = summarised(term, period, value.place, scope)
    return Check(statement.message or written(value.place), value.place, term, period)
