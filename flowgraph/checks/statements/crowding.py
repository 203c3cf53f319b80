"""Checks the clauses of a flow `above` a capacity: `weighing`, `evicting` and `cascading`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from flowgraph.checks.expressions.expression import check, check_number, label_lengths
from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, converted, in_unit
from flowgraph.diagnostics import Guard, fail, listing
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import DISTANCE, Cascade, Crowding, Holder, Quantity
from flowgraph.model.terms import BatchAttribute, Constant, Term, apply, at_label, guarded, number
from flowgraph.model.units import BARE


def is_crowded(statement: st.Flow) -> bool:
    """Whether a flow has a crowding clause. Fails if it has one without `above`."""
    clauses = statement.weighing or statement.evicting or statement.cascading
    if clauses and statement.kind != "above":
        message = "`weighing`, `evicting` and `cascading` say who moves when a place is full."
        fail("bad-flow", message, statement.place, "Give the flow a capacity with `above`.")
    return bool(clauses)


def capacity_and_crowding(
    statement: st.Flow,
    shape: Quantity,
    giver: Holder,
    acts: Term,
    clause: Callable[[Typed, str], Term],
    scope: Scope,
) -> tuple[Typed, Crowding]:
    """Checks a crowded flow, and returns its capacity and its `Crowding`.

    A batch that the flow's condition excludes has zero weight, and so takes no room.
    """
    assert statement.size is not None
    name = f"`{statement.name}`"
    weight = Typed(number(1), statement.place)
    if statement.weighing:
        weight = check_number(statement.weighing, scope)
    capacity, role = check_number(statement.size, scope), f"The capacity of {name}"
    refuse_attributes(capacity, role)
    # A weight may be given in grams or in grams per fish.
    room = converted(capacity, weight.unit) if weight.unit else None
    room = room or in_unit(
        capacity, weight.unit * shape.unit, role, isinstance(capacity.term, Constant)
    )
    room = guarded(room, Guard(role, capacity.place, 0, code="negative-amount"))
    evicting = statement.evicting.text if statement.evicting else None
    if statement.evicting:
        if evicting not in shape.dims or evicting not in giver.dims:
            message = f"`{giver.name}` has no dimension `{evicting}` for {name} to go through."
            hint = f"It differs by {listing(giver.dims)}."
            fail("dimension-mismatch", message, statement.evicting.place, hint)
        if evicting in room.dims:
            message = f"The labels of `{evicting}` share the capacity, so it cannot differ by them."
            hint = f"For a capacity for each class of them, write `evicting {evicting} grouped by CLASS`."
            fail("dimension-mismatch", message, capacity.place, hint)
    classes = _classes(statement, scope)
    if classes and classes[0] in room.dims:
        room = at_label(room, *classes)
    guard = Guard(f"The weight in {name}", weight.place, 0, code="negative-amount")
    counted = clause(weight.having(guarded(apply("if", acts, weight.term, 0), guard)), "weight")
    cascade = _cascade(statement, giver, evicting, scope) if statement.cascading else None
    return capacity.having(room), Crowding(counted, evicting, cascade, classes)


def _classes(statement: st.Flow, scope: Scope) -> tuple[str, Term] | None:
    """The dimension of the classes that `grouped by` names, and the class of each evicted label."""
    if not (statement.evicting and statement.grouped_by):
        return None
    value, fine = check(statement.grouped_by, scope), statement.evicting.text
    if not value.labels_of or value.term.dims != {fine} or value.term.attributes:
        hint = f"Write `param {statement.grouped_by.text} [CLASSES] by {fine} = ...`."
        fail(
            "dimension-mismatch",
            f"{value.text} must give a class to each `{fine}`.",
            value.place,
            hint,
        )
    return value.labels_of, value.term


def _cascade(statement: st.Flow, giver: Holder, evicting: str | None, scope: Scope) -> Cascade:
    assert statement.source is not None
    source, target = statement.source, statement.target
    selectors = target.selectors if target and target.holder.text == source.holder.text else ()
    step = selectors[0] if len(selectors) == 1 and not source.selectors else None
    if not (isinstance(step, ex.Relative) and step.which in ("next", "previous")):
        hint = f"Write `{source.holder.text} -> {source.holder.text} at next DIMENSION`."
        fail(
            "bad-flow",
            "A cascade goes from each label of a stock to the next.",
            statement.place,
            hint,
        )
    dimension = step.dimension.text
    if giver.kind != "stock" or dimension == evicting:
        message = (
            "A cascade runs through a stock, along another dimension than the one it evicts by."
        )
        fail("bad-flow", message, statement.place)
    lengths = Typed(number(1), statement.place)
    if statement.along:
        lengths = label_lengths(statement.along, dimension, scope)
    return Cascade(dimension, step.which == "next", lengths.term, lengths.unit)


def with_distance(scope: Scope, crowding: Crowding | None) -> Scope:
    """Returns the scope for `surviving`, where a cascade defines `distance` as how far a batch has
    come.
    """
    if not (crowding and crowding.cascade):
        return scope
    distance = Typed(
        BatchAttribute(DISTANCE), scope.definition.place, crowding.cascade.unit or BARE
    )
    return replace(scope, arguments={"distance": distance})
