"""Terms with their units and kinds, and the rules for combining them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NoReturn

from flowgraph.diagnostics import Place, closest, fail
from flowgraph.frozen import frozen
from flowgraph.model.terms import Constant, Term, apply, number
from flowgraph.model.units import BARE, Unit

_HIGHEST_POWER_OF_A_UNIT = 20


@frozen()
class Typed:
    """A term with its place, its unit and its kind: a number, a label or a condition."""

    term: Term
    place: Place
    unit: Unit = BARE
    labels_of: str | None = None
    is_condition: bool = False

    @property
    def is_zero(self) -> bool:
        """Whether it is a unitless 0 or infinity, which fits every unit except a temperature."""
        return self.term.constant in (0, math.inf, -math.inf) and not self.unit

    @property
    def text(self) -> str:
        return quoted(self.place)

    def described(self) -> str:
        return f"{self.text} is in {self.unit}" if self.unit else f"{self.text} has no unit"

    def having(self, term: Term, unit: Unit | None = None) -> Typed:
        """Returns a number at the same place with another term and, optionally, another unit."""
        return Typed(term, self.place, self.unit if unit is None else unit)


def written(place: Place) -> str:
    """Returns the source text at a place, cut to 60 characters."""
    text = place.stretch
    return text if len(text) <= 60 else f"{text[:57]}..."


def quoted(place: Place) -> str:
    return f"`{written(place)}`"


def converted(value: Typed, unit: Unit) -> Term | None:
    """Returns the value's term converted to `unit`, or None if the units are incompatible."""
    if value.is_zero and not unit.is_temperature:
        return value.term
    conversion = value.unit.conversion(unit)
    if conversion is None:
        return None
    return apply("+", apply("*", value.term, conversion[0]), conversion[1])


def in_unit(value: Typed, unit: Unit, role: str, adopt: bool = False) -> Term:
    """The value as a number in `unit`. With `adopt`, a bare number is taken to be in it."""
    term = value.term if adopt and not value.unit else converted(value, unit)
    if term is None:
        wanted = f"be in {unit}" if unit else "have no unit"
        message = f"{role} must {wanted}, but {value.described()}."
        fail("unit-mismatch", message, value.place, _way_out(value, unit))
    return term


def _way_out(value: Typed, unit: Unit) -> str:
    text = written(value.place)
    if not unit:
        inner = text if text.isidentifier() else f"({text})"
        spelt = str(value.unit) if str(value.unit).isidentifier() else f"[{value.unit}]"
        return f"Take the bare number with `{inner} in {spelt}`, or check the units it comes from."
    if not value.unit:
        if isinstance(value.term, Constant):
            return f"Write `{text} [{unit}]`."
        return f"Declare its unit, or write `({text}) [{unit}]`."
    if value.unit.difference.conversion(unit.difference):
        return "A temperature is in degC or degF; a change of one is in delta_degC or delta_degF."
    return misspelt_unit(value.unit, unit) or "Check the units of the values it comes from."


def misspelt_unit(one: Unit, other: Unit) -> str:
    """Returns a hint if one unit looks like a misspelling of the other, or else "".

    Any unknown word is accepted as a count of things, so a misspelling shows only as a mismatch.
    """
    ones, others = ({name for name, _ in unit.powers} for unit in (one, other))
    for name in sorted(ones - others):
        is_count = name in Unit.named(name).base_powers
        if is_count and (meant := closest(name.removesuffix("s"), sorted(others - ones))):
            return f"Did you mean `{meant}` for `{name}`?"
    return ""


def alike(values: Sequence[Typed], action: str) -> tuple[list[Term], Unit]:
    """Converts values to a common unit, and returns their terms and that unit."""
    leader = next((value for value in values if value.unit), values[0])
    terms = []
    for value in values:
        term = converted(value, leader.unit)
        if term is None:
            message = f"{leader.described()} but {value.described()}, so they cannot be {action}."
            fail("unit-mismatch", message, value.place, _way_out(value, leader.unit))
        terms.append(term)
    return terms, leader.unit


def added(sign: str, left: Typed, right: Typed, place: Place) -> Typed:
    if right.unit.is_temperature and sign == "+" and not left.unit.is_temperature:
        left, right = right, left
    if left.unit.is_temperature and not (right.unit.is_temperature and sign == "-"):
        change = in_unit(right, left.unit.difference, "A change of temperature")
        return Typed(apply(sign, left.term, change), place, left.unit)
    terms, unit = alike([left, right], "added" if sign == "+" else "subtracted")
    return Typed(apply(sign, *terms), place, unit.difference)


def multiplied(sign: str, left: Typed, right: Typed, place: Place) -> Typed:
    for value in (left, right):
        refuse_temperature(value, "multiplied or divided")
    unit = left.unit * right.unit if sign == "*" else left.unit / right.unit
    return simplified(Typed(apply(sign, left.term, right.term), place, unit))


def simplified(value: Typed) -> Typed:
    """Replaces units that cancel, such as km/m or percent, with a numeric factor."""
    if value.unit and not value.unit.base_powers:
        return value.having(in_unit(value, BARE, "This"), BARE)
    for pair in combinations(value.unit.powers, 2):
        if pair[0][1] == -pair[1][1] and Unit(pair).conversion(BARE):
            rest = value.unit / Unit(pair)
            return simplified(value.having(in_unit(value, rest, "This"), rest))
    return value


def raised(base: Typed, exponent: Typed, place: Place) -> Typed:
    refuse_temperature(base, "raised to a power")
    power = in_unit(exponent, BARE, "An exponent")
    highest = max((abs(each) for _, each in base.unit.powers), default=1)
    if not isinstance(power, Constant) or abs(power.value) * highest > _HIGHEST_POWER_OF_A_UNIT:
        role = f"The base of a {'large' if isinstance(power, Constant) else 'varying'} power"
        return Typed(apply("^", in_unit(base, BARE, role), power), place)
    return Typed(apply("^", base.term, power), place, base.unit**power.value)


def refuse_temperature(value: Typed, action: str) -> None:
    if value.unit.is_temperature:
        message = f"{value.text} is a temperature, which cannot be {action}: its zero is arbitrary."
        hint = (
            f"For a fitted equation take the bare number, `{written(value.place)} in {value.unit}`. "
            "For degree-days subtract the base temperature first."
        )
        fail("unit-mismatch", message, value.place, hint)


def as_condition(value: Typed) -> Term:
    if not value.is_condition:
        _wrong_kind(
            value, "a condition", f"Compare it with something: `{written(value.place)} > 0`."
        )
    return value.term


def as_number(value: Typed, labels: Sequence[str] = ()) -> Typed:
    """Converts a value to a number: a condition to 1 or 0, and a numbered label to its number."""
    if value.labels_of is None:
        return replace(value, is_condition=False)
    first = first_number(labels)
    if first is None:
        _wrong_kind(value, "a number", "Give each label a number with `by ... {label: number}`.")
    return value.having(apply("+", value.term, number(first)))


def first_number(labels: Sequence[str]) -> int | None:
    """Returns the first label as a number if the labels are consecutive integers, or else None."""
    if not labels[0].removeprefix("-").isdecimal() or len(labels[0]) > 15:
        return None
    first = int(labels[0])
    return first if list(labels) == [str(first + i) for i in range(len(labels))] else None


def _wrong_kind(value: Typed, wanted: str, hint: str) -> NoReturn:
    kind = f"a label of `{value.labels_of}`" if value.labels_of else "a number"
    fail("wrong-kind", f"{value.text} is {kind}, where {wanted} is needed.", value.place, hint)
