"""Quantile functions that take more than a line, as code for the step program.

Each takes the `Code` being written, a uniform number `chance`, and the distribution's arguments.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.ir.program import Array, Value, as_value, operation, select

_REMOTE = 35  # Standard deviations; a little further out, a normal tail's chance underflows.
_FLAT = 1e-8  # A density that changes by less than this part between its limits is uniform.
# Past this variance the guess of a count is all but exact, and scipy's far tails are not.
_MOST_VARIANCE_SEARCHED = 1e6
_MOST_MEAN_COUNTED = (
    200  # Up to here, adding chances from 0 up beats scipy's distribution functions.
)


def normal(code: Code, chance: Value, mean: Value, sd: Value) -> Value:
    return mean + sd * operation("normal_quantile", chance)


def truncated_normal(
    code: Code, chance: Value, mean: Value, sd: Value, low: Value, high: Value
) -> Value:
    """The quantile of a normal distribution truncated to the interval from `low` to `high`."""
    # Chances near 1 have few digits, so an interval above the mean is mirrored.
    sign = code.let(select(low > mean, -1.0, 1.0))
    scale = code.let(sign * -math.sqrt(0.5) / sd)
    at_low, at_high = (
        code.let(0.5 * operation("erfc", (end - mean) * scale)) for end in (low, high)
    )
    value = normal(code, at_low + chance * (at_high - at_low), mean, sd * sign)
    result = code.variable(select(sd > 0, value, mean))
    near, far = (code.let((end - mean) / sd) for end in (low, high))
    is_flat = code.let(p.greater(p.absolute(near), p.absolute(far)) * (far - near) < _FLAT)
    is_remote = code.let((sd > 0) & (p.greater(near, -far) > _REMOTE))
    with code.when(is_remote):
        remote = mean - sd * sign * _remote_tail(code, chance, near * -sign, far * -sign)
        code.set(result, select(is_remote, remote, result.value))
    return p.clamp(code.let(select(is_flat, low + chance * (high - low), result.value)), low, high)


def _remote_tail(code: Code, chance: Value, first: Value, last: Value) -> Value:
    """The z whose tail is the part `chance` of the way from the tail of `first` to that of `last`.

    Out here the tail beyond z is in proportion to exp(-z^2 / 2) / z.
    """
    nearer, further = code.let(p.lesser(first, last)), code.let(p.greater(first, last))
    beyond = operation("exp", (nearer - further) * (nearer + further) / 2) * nearer / further
    part = select(first < last, chance, 1 - chance)
    square = code.let(nearer * nearer - 2 * operation("ln", 1 - part * (1 - beyond)))
    return operation("sqrt", square - operation("ln", square / (nearer * nearer)))


def triangular(code: Code, chance: Value, low: Value, mode: Value, high: Value) -> Value:
    width = code.let(high - low)
    rising = low + operation("sqrt", chance * width * (mode - low))
    falling = high - operation("sqrt", (1 - chance) * width * (high - mode))
    return select(chance * width < mode - low, rising, falling)


def least_count(
    code: Code,
    chance: Value,
    mean: Value,
    variance: Value,
    skew: Value,
    cdf: Callable[[Value], Value],
    is_wanted: Value,
) -> Value:
    """The quantile of a distribution of counts: the least count whose `cdf` reaches `chance`.

    The search starts from a Cornish-Fisher guess. `skew` is the third central moment over the variance.
    """
    z = code.let(operation("normal_quantile", chance))
    guess = mean + operation("sqrt", variance) * z + skew * (z * z - 1) / 6
    count = code.variable(p.greater(operation("floor", guess + 0.5), 0))
    for change in (1, -1):
        is_off = code.variable(is_wanted & (variance < _MOST_VARIANCE_SEARCHED))
        with code.as_long_as(is_off.value):
            now = code.let(count.value)
            goes_on = cdf(now) < chance if change > 0 else (now > 0) & (cdf(now - 1) >= chance)
            code.set(is_off, is_off.value & goes_on)
            code.set(count, select(is_off.value, now + change, now))
    return count.value


def _counted_up(
    code: Code, chance: Value, mean: Value, at_zero: Value, ratio: Callable[[Value], Value]
) -> Array:
    """The quantile of counts with a small mean, by adding up their chances; 0 for a large one.

    `ratio` gives the chance of a count over that of the one before.
    """
    count, tried = code.variable(0), code.variable(0, is_wide=False)
    mass = code.variable(at_zero)
    short = code.variable(select(mean <= _MOST_MEAN_COUNTED, chance - mass.value, 0))
    with code.as_long_as(short.value > 0):
        code.add(tried, 0, 1)
        code.add(count, 0, p.to_float(short.value > 0))
        code.set(mass, mass.value * ratio(tried.value))
        # Rounding can leave the sum of all the chances a hair short of `chance`.
        has_more = (mass.value > 1e-18) | (tried.value < mean)
        code.set(short, select(has_more, short.value - mass.value, 0))
    return count


def poisson(code: Code, chance: Value, mean: Value) -> Value:
    def cdf(count: Value) -> Value:
        return operation("gamma_tail", p.greater(count, 0) + 1, mean)

    count = _counted_up(code, chance, mean, operation("exp", -mean), lambda k: mean * (1 / k))
    is_large = code.let(~(mean <= _MOST_MEAN_COUNTED))
    with code.when(is_large, is_rare=True):
        found = least_count(code, chance, mean, mean, as_value(1), cdf, is_large)
        code.set(count, select(is_large, found, count.value))
    return count.value


def binomial(code: Code, chance: Value, trials: Value, success: Value) -> Value:
    """The quantile of a binomial distribution, with `trials` rounded down to a whole number."""
    whole = code.let(operation("floor", trials * (1 + 1e-13)))

    def cdf(count: Value) -> Value:
        # By way of the upper tail, since 1 - success would lose the digits of a small chance.
        above = operation("beta_cdf", p.greater(count, 0) + 1, p.greater(whole - count, 1), success)
        return select(count >= whole, 1.0, 1 - above)

    # The rarer outcome is the one to count.
    is_mirrored = code.let(success > 0.5)
    rare = code.let(select(is_mirrored, 1 - success, success))
    common, few = code.let(1 - rare), code.let(whole * rare)
    odds = code.let(rare / common)
    # The second term restores the digits that `1 - rare` lost.
    log_common = operation("ln", common) + (1 - common - rare)
    count = _counted_up(
        code,
        select(is_mirrored, 1 - chance, chance),
        few,
        operation("exp", whole * log_common),
        lambda k: (whole - (k - 1)) * odds * (1 / k),
    )
    code.set(count, select(is_mirrored, whole - count.value, count.value))
    is_large = code.let(~(few <= _MOST_MEAN_COUNTED))
    with code.when(is_large, is_rare=True):
        mean = code.let(whole * success)
        found = least_count(
            code, chance, mean, mean * (1 - success), 1 - 2 * success, cdf, is_large
        )
        code.set(count, select(is_large, found, count.value))
    return p.clamp(count.value, 0, whole)


def negative_binomial(code: Code, chance: Value, mean: Value, size: Value) -> Value:
    """By doubling and then bisection, since its tail can be too long for a guess to come near."""
    success = code.let(size / (size + mean))

    def is_short(count: Value) -> Value:
        return code.let(operation("beta_cdf", size, count + 1, success) < chance)

    low, high = code.variable(-1), code.variable(operation("floor", mean))
    goes_on = code.variable(is_short(high.value))
    with code.as_long_as(goes_on.value):
        code.set(low, select(goes_on.value, high.value, low.value))
        code.set(high, select(goes_on.value, 2 * high.value + 1, high.value))
        code.set(goes_on, goes_on.value & is_short(high.value) & (high.value < 1e18))
    is_apart = (high.value - low.value > 1) & (high.value - low.value > 1e-15 * high.value)
    with code.as_long_as(is_apart):
        is_open, middle = (
            code.let(is_apart),
            code.let(operation("floor", (low.value + high.value) / 2)),
        )
        is_below = is_short(p.greater(middle, 0))
        code.set(low, select(is_open & is_below, middle, low.value))
        code.set(high, select(is_open & ~is_below, middle, high.value))
    return high.value


def year_in_turn(first: Value, last: Value, elapsed: Value) -> Value:
    """The years from `first` to `last` in order, starting again after the last."""
    count = last - first + 1
    return first + elapsed - count * operation("floor", elapsed / count)
