"""Units: products of named units, with pint saying how they convert."""

from __future__ import annotations

import math
import re
from collections import Counter
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from flowgraph.diagnostics import Place, fail
from flowgraph.frozen import frozen
from flowgraph.model.unit_sizes import unit_sizes

_MOST_ORDERS = 250  # Of magnitude between two units, past which no number could be converted.
_DIFFERENCES = {"degC": "delta_degC", "degF": "delta_degF", "kelvin": "delta_degC"}
_SIGNS = {"°C": "degC", "°F": "degF", "%": "percent", "²": "^2", "³": "^3", "**": "^", "·": "*"}
_FACTOR = re.compile(r"\s*([*/]?)\s*(1|[^\W\d]\w*)(?:\s*\^\s*(-?[0-9]{1,2}(?:\.[0-9]{1,3})?))?\s*")
_MISSPELT = {
    **dict.fromkeys(("f", "deg_f", "degreesf", "degrees_f", "dgef"), "degF"),
    **dict.fromkeys(("c", "deg_c", "degreesc", "degrees_c", "dgec"), "degC"),
    **dict.fromkeys(("deg", "degree", "degrees"), "degC` or `degF"),
    "m2": "m^2",
    "m3": "m^3",
    "ft2": "ft^2",
    "ft3": "ft^3",
}


def _known_names() -> dict[str, str]:
    return unit_sizes().names


@cache
def _definition(name: str) -> tuple[float, tuple[tuple[str, float], ...]]:
    """A named unit's size in base units, and the powers of those."""
    if name not in _known_names():
        return 1.0, ((name, 1),)
    name = _DIFFERENCES.get(name, name)
    return unit_sizes().sizes[name], tuple(unit_sizes().bases[name].items())


@frozen()
class Unit:
    """A product of named units raised to rational powers. The empty product is falsy."""

    powers: tuple[tuple[str, Fraction], ...] = ()

    @staticmethod
    def named(name: str) -> Unit:
        return Unit(((name, Fraction(1)),))

    def __mul__(self, other: Unit) -> Unit:
        powers = dict(self.powers)
        for name, power in other.powers:
            powers[name] = powers.get(name, Fraction(0)) + power
        return Unit(tuple(sorted(item for item in powers.items() if item[1])))

    def __pow__(self, exponent: float) -> Unit:
        ratio = Fraction(exponent).limit_denominator(100_000)
        return Unit(tuple((name, power * ratio) for name, power in self.powers if ratio))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __bool__(self) -> bool:
        return bool(self.powers)

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        def spelt(name: str, power: Fraction) -> str:
            return name if power == 1 else f"{name}^{float(power):g}"

        above = [spelt(name, power) for name, power in self.powers if power > 0]
        below = [spelt(name, -power) for name, power in self.powers if power < 0]
        return "/".join(["*".join(above) or ("1" if below else ""), *below])

    @property
    def is_temperature(self) -> bool:
        """Whether it is a temperature, such as degC, rather than a temperature difference."""
        return len(self.powers) == 1 and self.powers[0][0] in _DIFFERENCES

    @property
    def difference(self) -> Unit:
        """The unit of a difference between two values in this unit, such as delta_degC for degC."""
        return Unit.named(_DIFFERENCES[str(self)]) if self.is_temperature else self

    @property
    def base_powers(self) -> dict[str, Fraction]:
        """The power of each base dimension, such as `[time]`. A count such as fish is its own base."""
        total: Counter[Any] = Counter()
        for name, power in self.powers:
            for base, times in _definition(name)[1]:
                total[base] += power * Fraction(times)  # type: ignore[assignment]
        return {base: Fraction(power) for base, power in total.items() if power}

    @property
    def time_below(self) -> str | None:
        """The named unit of time that this one is per, such as `day` in fish/day."""
        names = [name for name, power in self.powers if power < 0 and Unit.named(name).is_time]
        return names[0] if names else None

    @property
    def is_time(self) -> bool:
        return self.base_powers == {"[time]": 1}

    def conversion(self, target: Unit) -> tuple[float, float] | None:
        """The scale and offset that turn a number in this unit into one in `target`."""
        if self == target:
            return 1.0, 0.0
        ratio = self / target
        if ratio.base_powers or self.is_temperature != target.is_temperature:
            return None
        sizes = [(_definition(name)[0], float(power)) for name, power in ratio.powers]
        orders = [power * math.log10(size) for size, power in sizes]
        if abs(sum(orders)) > _MOST_ORDERS:
            return None
        if sum(map(abs, orders)) > _MOST_ORDERS:  # The factors would overflow on the way.
            scale = 10 ** math.fsum(orders)
        else:
            scale = math.prod((size**power for size, power in sizes), start=1.0)
        # Going through base units leaves noise in the last digit: 1.8000000000000003.
        if float(f"{scale:.12g}") == float(f"{scale:.15g}"):
            scale = float(f"{scale:.12g}")
        if not self.is_temperature:
            return scale, 0.0
        return scale, float(f"{unit_sizes().offsets[str(self)][str(target)]:.14g}")


BARE = Unit()
DAY = Unit.named("day")


def parse_unit(text: str, place: Place | None) -> Unit:
    """Parses text such as `km/day`. An unknown word is taken as a count of things."""
    spelt = text
    for sign, name in _SIGNS.items():
        spelt = spelt.replace(sign, name)
    spelt = re.sub(r"\s+per\s+", "/", spelt)
    unit, position, count = BARE, 0, 0
    while position < len(spelt) or not count:
        factor = _FACTOR.match(spelt, position)
        if not factor or bool(factor[1]) != bool(count):
            hint = "Units look like `[fish]`, `[km/day]`, `[m^3/s]` or `[1/year]`."
            fail("bad-unit", f"`[{text}]` is not a unit.", place, hint)
        if factor[2] != "1":
            exponent = float(factor[3] or 1) * (-1 if factor[1] == "/" else 1)
            unit *= Unit.named(_usual_name(factor[2], place)) ** exponent
        position, count = factor.end(), count + 1
    for name, power in unit.powers:
        if name in _DIFFERENCES and (len(unit.powers) > 1 or power != 1):
            message = f"`{name}` is a temperature, so it cannot be part of `[{text}]`."
            hint = f"Write `{_DIFFERENCES[name]}`: degrees above a base that the model states."
            fail("bad-unit", message, place, hint)
    return unit


def _usual_name(word: str, place: Place | None) -> str:
    known = _known_names()
    if word in known:
        return known[word]
    by_lower_case = {name.lower(): usual for name, usual in known.items() if len(name) > 1}
    if meant := _MISSPELT.get(word.lower()) or by_lower_case.get(word.lower()):
        fail("bad-unit", f"`{word}` is not a unit.", place, f"Did you mean `{meant}`?")
    return word
