"""Checks a call of a built-in function or distribution against its record in flowgraph.maths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce
from itertools import pairwise

from flowgraph.checks.expressions.typed_term import (
    Typed,
    alike,
    in_unit,
    quoted,
    refuse_temperature,
)
from flowgraph.diagnostics import Guard, counted, fail, listing, suggest
from flowgraph.language.expressions import Call
from flowgraph.maths.distributions import CATEGORICAL, DISTRIBUTIONS
from flowgraph.maths.functions import FUNCTIONS, Composite
from flowgraph.model.terms import Constant, Term, apply, guarded
from flowgraph.model.units import BARE, Unit


def require_count(call: Call, count: int, names: Sequence[str] = ()) -> None:
    if len(call.arguments) != count:
        name = call.function.text
        message = f"`{name}` takes {counted(count, 'value')}, not {len(call.arguments)}."
        fail(
            "wrong-arguments",
            message,
            call.place,
            f"Write `{name}({', '.join(names)})`." if names else "",
        )


def function_call(call: Call, values: Sequence[Typed]) -> Typed:
    """A built-in function applied to checked arguments."""
    function = FUNCTIONS[call.function.text]
    name, signature = function.name, function.signature
    assert signature is not None
    if signature.arguments:
        require_count(call, len(signature.arguments), signature.arguments)
    if signature.temperature:
        refuse_temperature(values[0], signature.temperature)
    if signature.units == "bare":
        terms, unit = [in_unit(value, BARE, f"The argument of `{name}`") for value in values], BARE
    else:
        terms, unit = alike(values, signature.mismatch)

    constants = dict(zip(signature.arguments, (term.constant for term in terms), strict=False))
    low, high = constants.get("low"), constants.get("high")
    if low is not None and high is not None and low > high:
        message = f"The limits of `{name}` are the wrong way round."
        hint = f"Write `{name}({', '.join(signature.arguments)})`."
        fail("wrong-arguments", message, call.place, hint)

    build = (
        partial(function.expand, apply) if isinstance(function, Composite) else partial(apply, name)
    )
    term = build(*terms) if signature.arguments else reduce(build, terms)
    return Typed(term, call.place, unit**0.5 if signature.units == "root" else unit)


def distribution_arguments(
    call: Call, values: Sequence[Typed], unit: Unit | None, drawn: str
) -> tuple[list[Term], Unit]:
    """Returns a distribution's arguments, converted and range-checked, and the unit of the draw."""
    name = call.function.text
    for part in filter(None, (call.span, call.initially)):
        fail("bad-window", f"A distribution takes no {quoted(part.place)}.", part.place)
    if name not in DISTRIBUTIONS:
        known = [*DISTRIBUTIONS, CATEGORICAL]
        hint = suggest(name, known, f"There are {listing(known, most=20)}.")
        fail("unknown-name", f"There is no such distribution as `{name}`.", call.place, hint)
    wanted = DISTRIBUTIONS[name].arguments
    require_count(call, len(wanted), [argument.name for argument in wanted])
    pairs = list(zip(wanted, values, strict=True))
    if unit is None:
        unit = next(
            (value.unit for argument, value in pairs if argument.unit != "bare" and value.unit),
            BARE,
        )
    units = {"same": unit, "difference": unit.difference, "bare": BARE}
    terms: dict[str, Term] = {}
    for argument, value in pairs:
        role = f"The {argument.name} of `{drawn}`"
        term = in_unit(value, units[argument.unit], role, adopt=True)
        guard = Guard(role, value.place, argument.low, argument.high, "bad-draw")
        terms[argument.name] = guarded(term, guard) if argument.low > -math.inf else term
    ordered = [key for key in ("low", "mode", "high") if key in terms]
    for lower, upper in pairwise(ordered):
        if any(math.isinf(terms[key].constant or 0) for key in (lower, upper)):
            continue
        guard = Guard(f"The {upper} of `{drawn}` minus its {lower}", call.place, 0, code="bad-draw")
        gap = guarded(apply("-", terms[upper], terms[lower]), guard)
        if not isinstance(gap, Constant):
            terms[upper] = apply("if", apply(">=", gap, 0), terms[upper], terms[lower])
    return list(terms.values()), unit
