"""Checks `correlated`, and builds the normal scores through which draws share their luck.

This is a Gaussian copula. Each draw has independent scores of its own, its innovations. They are
smoothed over time and mixed across labels, and a draw's score is a weighted sum of its own and of
those of the draws that it is correlated with (a row of a Cholesky factor).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial, reduce

from flowgraph.checks.expressions.expression import check_number
from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import Typed, in_unit
from flowgraph.diagnostics import Guard, fail, listing
from flowgraph.frozen import frozen
from flowgraph.language import statements as st
from flowgraph.maths.distributions import DISTRIBUTIONS, PERSISTENT_SCORE
from flowgraph.model.checked_model import Formula, luck_of
from flowgraph.model.terms import (
    DrawClock,
    RandomDraw,
    Reduction,
    Reference,
    Term,
    apply,
    guarded,
    number,
)
from flowgraph.model.units import BARE

TIME = ""  # Stands beside the dimensions as a direction along which scores are correlated
_MOST_PERSISTENCE = 0.999
_TINY = 1e-300


@frozen(eq=False)
class _Innovation:
    """One draw's own scores, and their correlation over time and across each dimension."""

    term: Term
    along: Mapping[str, Term]

    def correlation(self, direction: str) -> Term:
        is_shared = direction != TIME and direction not in self.term.dims
        return self.along.get(direction, number(is_shared))


Weights = dict[str, tuple[Term, _Innovation]]  # By the name of each innovation's draw


def clock_of(statement: st.Draw) -> DrawClock | None:
    every = statement.clock
    how_often = DrawClock(every.period, every.on) if every else DrawClock("step")
    return how_often if statement.is_noise else None


def normal_score(statement: st.Draw, dims: frozenset[str], scope: Scope) -> Term:
    """A standard normal number for each label and time of a draw, correlated as it says."""
    weights = _weights(statement, dims, scope)
    return _sum(apply("*", weight, own.term) for weight, own in weights.values())


def _sum(terms: Iterable[Term]) -> Term:
    return reduce(partial(apply, "+"), terms, apply("+", 0, 0))


def _weights(statement: st.Draw, dims: frozenset[str], scope: Scope) -> Weights:
    known = scope.resolver.score_weights
    if statement.name in known:
        return known[statement.name]
    stated = _stated(statement, dims, scope)
    partners = {name: value for (how, name), value in stated.items() if how == "with"}
    weights: Weights = {}
    for name, theirs in _partners(statement, partners, dims, scope).items():
        shared = _sum(apply("*", weights[key][0], theirs[key][0]) for key in theirs if key != name)
        wanted = apply("-", partners.get(name, number(0)), shared)
        weights[name] = apply("/", wanted, apply("max", theirs[name][0], _TINY)), theirs[name][1]
    left = apply("-", 1, _sum(apply("^", weight, 2) for weight, _ in weights.values()))
    hint = (
        "These correlations cannot all hold at once. Weaken one, or state a pair that is left at 0."
    )
    subject = f"The part of {statement.spoken} that the others leave unexplained"
    left = apply("max", guarded(left, Guard(subject, statement.place, 0, 1, hint=hint)), 0)

    along = {}
    for (how, direction), value in stated.items():
        if how != "with":  # What the partners bring counts towards the stated correlation.
            brought = _sum(
                apply("*", apply("^", weight, 2), own.correlation(direction))
                for weight, own in weights.values()
            )
            own = apply("/", apply("-", value, brought), apply("max", left, _TINY))
            along[direction] = guarded(own, _limits(statement, direction, bool(weights), scope))
    innovation = _Innovation(_innovations(statement, dims, along, scope), along)
    known[statement.name] = {**weights, statement.name: (apply("sqrt", left), innovation)}
    return known[statement.name]


def _stated(statement: st.Draw, dims: frozenset[str], scope: Scope) -> dict[tuple[str, str], Term]:
    """Each stated correlation, by its kind and its partner's full name, its dimension or TIME."""
    stated = {}
    for item in statement.correlations:
        text, place = item.subject.text, item.subject.place
        if item.how == "with":
            text = (scope.find(text, place) or scope.unknown(text, place)).name
        elif item.how == "over":
            text = TIME
            if not statement.is_noise:
                message = (
                    f"The param {statement.spoken} is drawn once, so it has no past to follow."
                )
                fail("bad-draw", message, place, "Make it `noise`.")
        elif text not in dims:
            hint = f"Write `{statement.keyword} {statement.own_name} by {text} ~ ...`."
            fail(
                "dimension-mismatch",
                f"{statement.spoken} does not differ by `{text}`.",
                place,
                hint,
            )
        if (item.how, text) in stated:
            fail("bad-clause", "This correlation is given twice.", place, "Keep one of them.")
        value = check_number(item.value, scope)
        refuse_attributes(value, "A correlation")
        if value.term.dims:
            message = f"A correlation is one number, but {value.text} differs by label."
            hint = "For a shared part that differs by label, write two noises and add them."
            fail("dimension-mismatch", message, value.place, hint)
        guard = Guard(f"The correlation of {statement.spoken}", value.place, -1, 1, "bad-draw")
        stated[item.how, text] = guarded(in_unit(value, BARE, guard.subject), guard)
    return stated


def _partners(
    statement: st.Draw, names: Iterable[str], dims: frozenset[str], scope: Scope
) -> dict[str, Weights]:
    """The weights of the named draws and of those that they rest on, each after its own partners."""
    found: dict[str, Weights] = {}
    for name in names:
        other = scope.model.parsed.definitions[name]
        if not isinstance(other, st.Draw) or clock_of(other) != clock_of(statement):
            message = f"{other.spoken} is not drawn when {statement.spoken} is."
            hint = "Correlate two `noise` statements with the same `each`, or two params with `~`."
            fail("bad-draw", message, statement.place, hint)
        scope.resolver.value_of(name, statement.place)
        theirs = frozenset(scope.model.variables[name].dims)
        if extra := scope.in_order(theirs - dims):
            message = (
                f"{other.spoken} differs by {listing(extra)}, but {statement.spoken} does not."
            )
            hint = f"Write the `correlated` clause on {other.spoken} instead."
            fail("dimension-mismatch", message, statement.place, hint)
        for key in _weights(other, theirs, Scope(scope.resolver, other)):
            found[key] = scope.resolver.score_weights[key]
    return found


def _limits(statement: st.Draw, direction: str, has_partners: bool, scope: Scope) -> Guard:
    if direction == TIME:
        low, high, words = -_MOST_PERSISTENCE, _MOST_PERSISTENCE, "over time"
    else:
        others = max(len(scope.model.dimensions[direction]) - 1, 1)
        low, high, words = -1 / others, 1, f"across `{direction}`"
    subject = f"The correlation of {statement.spoken} {words}"
    if has_partners:
        subject += ", beyond what it shares with other draws,"
    return Guard(subject, statement.place, low, high, "bad-draw", hint="Weaken it.")


def _innovations(
    statement: st.Draw, dims: frozenset[str], along: Mapping[str, Term], scope: Scope
) -> Term:
    how_often, step = clock_of(statement), scope.model.timing.step
    distribution, args = DISTRIBUTIONS["normal"], (number(0), number(1))
    if TIME in along and how_often:
        # A calendar's steps are keyed by their dates, which do not count up one by one.
        how_often = DrawClock(step) if step and how_often.period == "step" else how_often
        distribution, args = PERSISTENT_SCORE, (along[TIME],)  # type: ignore[assignment]
    drawn = RandomDraw(distribution, statement.key, how_often, args=args, dims=dims)
    name, place = luck_of(statement.name), statement.place
    scope.add(
        Formula(name=name, place=place, dims=scope.in_order(dims), term=drawn, is_hidden=True)
    )
    term: Term = Reference(name, dims=dims)
    for dimension, correlation in along.items():
        if dimension != TIME:  # The symmetric square root of an equicorrelation matrix
            count = len(scope.model.dimensions[dimension])
            total = Reduction("sum", dimension, args=(term,), dims=dims - {dimension})
            mean = apply("/", total, count)
            apart, together = (
                apply("sqrt", apply("max", apply("+", 1, apply("*", correlation, times)), 0))
                for times in (-1, count - 1)
            )
            mixed = apply(
                "+", apply("*", apart, apply("-", term, mean)), apply("*", together, mean)
            )
            term = scope.lifted(Typed(mixed, place), f"{name} across {dimension}")
    return term
