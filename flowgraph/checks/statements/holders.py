"""Checks stocks, delays, cohorts and junctions, and the attributes they track."""

from __future__ import annotations

from collections.abc import Collection

from flowgraph.checks.expressions.expression import check_number
from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, in_unit
from flowgraph.checks.statements.delay_times import checked_time
from flowgraph.checks.statements.per_step_conversion import rate_and_step
from flowgraph.diagnostics import Guard, Problems, fail, listing
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel, Holder, Quantity, Track
from flowgraph.model.terms import BatchAttribute, Constant, Term, apply, guarded
from flowgraph.model.units import BARE, parse_unit


def declare_attributes(model: CheckedModel, problems: Problems) -> None:
    """Records each attribute's unit, which must be the same in every holder that tracks it."""
    definitions = model.parsed.definitions
    for holder in definitions.values():
        for track in holder.tracks if isinstance(holder, st.Holder) else ():
            name, place = track.name.text, track.name.place
            model.attributes.setdefault(name, BARE)
            with problems.gathering():
                if holder.scope + name in definitions or name in model.dimensions:
                    message = f"`{name}` is the name of an attribute and of something else."
                    fail("defined-twice", message, place, "Give one of them another name.")
                unit = parse_unit(track.unit.text, track.unit.place) if track.unit else BARE
                if unit and model.attributes[name] not in (BARE, unit):
                    message = (
                        f"`{name}` is in {model.attributes[name]} elsewhere, and in {unit} here."
                    )
                    fail("unit-mismatch", message, place, "Use one unit for it.")
                model.attributes[name] = model.attributes[name] or unit


def outline(statement: st.Holder, scope: Scope) -> Quantity:
    """Returns a holder's name, unit and dimensions, without checking its clauses."""
    unit = parse_unit(statement.unit.text, statement.unit.place) if statement.unit else BARE
    if unit.is_temperature and statement.unit:
        message = "A temperature is not material that can be held and moved."
        fail(
            "bad-unit", message, statement.unit.place, f"Hold a difference: `[{unit.difference}]`."
        )
    return Quantity(
        name=statement.name, place=statement.place, unit=unit, dims=scope.declared_dims()
    )


def clause_term(
    value: Typed,
    name: str,
    owner: Quantity,
    tracked: Collection[str],
    holder: str | None,
    scope: Scope,
) -> Term:
    """Returns a clause's term, checking that it uses only `tracked` attributes and `owner`'s
    dimensions.
    """
    scope.require_within(value.term, owner.dims, f"`{owner.name}`", value.place)
    if absent := sorted(value.term.attributes - set(tracked)):
        where = f"`{holder}` does not track" if holder else "material from outside has no"
        hint = f"Add `track {absent[0]}` to `{holder}`." if holder else ""
        fail(
            "bad-attribute",
            f"{value.text} uses {listing(absent)}, which {where}.",
            value.place,
            hint,
        )
    if value.term.attributes or isinstance(value.term, Constant):
        return value.term
    return scope.lifted(value, name)


def holder(statement: st.Holder, scope: Scope) -> Holder:
    shape, name = outline(statement, scope), statement.name
    tracked = [track.name.text for track in statement.tracks]
    if (statement.kind == "delay") != bool(statement.duration):
        hint = f"Write `delay {name} for 30 [day]`."
        fail(
            "bad-holder",
            f"The delay `{name}` does not say how long it holds.",
            statement.place,
            hint,
        )
    if statement.may_be_negative and tracked:
        fail("bad-holder", "A stock that may be negative cannot track a mean.", statement.place)
    if len(set(tracked)) < len(tracked):
        fail("defined-twice", f"`{name}` tracks the same attribute twice.", statement.place)
    starts = duration = None
    if statement.starts:
        if statement.kind == "junction":
            fail(
                "bad-holder",
                "A junction holds nothing, so it starts with nothing.",
                statement.starts.place,
            )
        value, role = check_number(statement.starts, scope), f"The start of `{name}`"
        refuse_attributes(value, role)
        scope.require_within(value.term, shape.dims, f"`{name}`", value.place)
        term = in_unit(value, shape.unit, role, adopt=True)
        low = -float("inf") if statement.may_be_negative else 0
        starts = guarded(
            term, Guard(role, value.place, low, code="negative-amount", unit=str(shape.unit))
        )
    if statement.duration:
        duration = checked_time(
            statement,
            lambda value: clause_term(value, f"the time in {name}", shape, tracked, name, scope),
            scope,
        )
    return Holder(
        **vars(shape),
        kind=statement.kind,
        starts=starts,
        duration=duration,
        tracks={
            track.name.text: _track(track, shape, tracked, scope) for track in statement.tracks
        },
        may_be_negative=statement.may_be_negative,
    )


def _track(track: st.Track, owner: Quantity, tracked: list[str], scope: Scope) -> Track:
    name = track.name.text
    unit = scope.model.attributes[name]
    starts = gains = None
    if track.starts:
        value, role = check_number(track.starts, scope), f"The start of `{name}`"
        refuse_attributes(value, role)
        term = in_unit(value, unit, role, adopt=True)
        value = value.having(guarded(term, Guard(role, value.place)), unit)
        starts = clause_term(
            value, f"the start of {name} in {owner.name}", owner, (), owner.name, scope
        )
    if track.gains:
        value, role = check_number(track.gains, scope), f"The gain of `{name}`"
        rate, elapsed = rate_and_step(value, track.per, unit.difference, role, scope, adopt=True)
        value = value.having(
            apply("*", guarded(rate, Guard(role, value.place)), elapsed), unit.difference
        )
        gains = clause_term(
            value, f"the gain of {name} in {owner.name}", owner, tracked, owner.name, scope
        )
    if track.is_each_step:
        if gains or not starts:
            message = (
                f"`{name}` begins afresh each step, so it needs `starts` and takes no `gains`."
            )
            fail(
                "bad-attribute",
                message,
                track.name.place,
                f"Write `track {name} starts 0 each step`.",
            )
        gains = apply("-", starts, BatchAttribute(name))
    return Track(name, starts, gains)
