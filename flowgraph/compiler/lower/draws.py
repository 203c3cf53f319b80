"""Lowers random draws: a hash gives a uniform number, and each distribution inverts it.

Each draw takes one uniform number, so two models have common random numbers whatever their parameters.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.stores import ZERO
from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.ir.program import Array, Value, as_value, operation, select, to_float
from flowgraph.maths.distributions import PERSISTENT_SCORE
from flowgraph.model.terms import DrawClock, Quantile, RandomDraw

# The increment and the mixing constants of SplitMix64 (Steele, Lea and Flood 2014).
_GOLDEN = 0x9E3779B97F4A7C15
_FAINTEST_WEIGHT = 1e-3  # Leaving out older scores changes a correlation by under its square.
_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB))


def _mixed(bits: Value, code: Code) -> Value:
    for shift, factor in _ROUNDS:
        bits = code.let(bits)
        bits = (bits ^ (bits >> shift)) * factor
    bits = code.let(bits)
    return code.let(bits ^ (bits >> 31))


def _hashed(*texts: str) -> int:
    return int.from_bytes(
        hashlib.sha256("\0".join(texts).encode()).digest()[:8], "big", signed=True
    )


def _streams(code: Code, kind: str) -> Array:
    return code.array(("streams", kind), "work", "int", is_wide=True)


def open_streams(code: Code, kinds: Sequence[str] = ("noise", "params")) -> None:
    """Seeds each replicate's random streams.

    Noise and params have separate streams, so that an analysis can fix one and redraw the other.
    """
    seed = _mixed(code.setting("seed").value + _GOLDEN, code)
    for kind in kinds:
        replicates = code.array(("replicates", kind), "block", "int", is_wide=True)
        code.set(_streams(code, kind), _mixed(seed + replicates.value * _GOLDEN, code))


def _given_chance(term: RandomDraw, lag: Value, here: EvalSite, context: Context) -> Value:
    """The quantile that an analysis gives a draw. Yearly noise has one for each year of the run."""
    name, clock = term.key, term.clock
    dims = [dimension for dimension in context.model.dimensions if dimension in term.dims]
    cells, cell = context.model.cells(tuple(dims)), context.cell(dims, here.positions)
    rows = (context.drawn_years,) if clock else ()
    chances = context.code.array(("chances", name), "block", is_wide=True, cells=cells, rows=rows)
    if not clock:
        return context.code.let(chances[cell])
    year = p.clamp(_years_drawn(clock, here, context) - lag, 0, context.drawn_years.value - 1)
    return context.code.let(chances[year * cells + cell])


def _years_drawn(clock: DrawClock, here: EvalSite, context: Context) -> Value:
    assert here.step is not None and context.model.timing.draws_yearly(clock)
    if clock.period == "year":
        return context.clock(here.step, "key", *clock) - context.clock(context.start, "key", *clock)
    return here.step - context.start


def combined_keys(code: Code, first: Value | None, *others: Value) -> Value | None:
    for key in others:
        first = _mixed(key * _GOLDEN if first is None else first + key * _GOLDEN, code)
    return first


def key_of_labels(dims: Iterable[str], here: EvalSite, context: Context, name: str = "") -> Value:
    key = as_value(_hashed(name), "int")
    for dimension in sorted(dims):
        hashes = [_hashed(dimension, text) for text in context.model.dimensions[dimension]]
        key = key + context.constants(hashes, "int")[here.positions[dimension]]
    return key


def uniform_number(
    name: str,
    dims: Iterable[str],
    clock: DrawClock | None,
    here: EvalSite,
    context: Context,
    lag: Value = ZERO,
) -> Value:
    """A number strictly between 0 and 1, fixed by seed, replicate, name, time and labels.

    With a `lag` it is that of so many periods of the clock before.
    """
    code, site = context.code, key_of_labels(dims, here, context, name)
    if clock:
        assert here.step is not None
        site = site + (context.clock(here.step, "key", *clock) - lag) * _GOLDEN
    if here.batch_key is not None:
        site = site + here.batch_key
    bits = _mixed(_streams(code, "noise" if clock else "params").value + _mixed(site, code), code)
    return code.let((to_float(bits >> 12) + 0.5) * 2.0**-52)


def drawn(term: RandomDraw, arguments: Sequence[Value], here: EvalSite, context: Context) -> Value:
    """A draw's value by inverse transform sampling, or its central value in a deterministic run."""
    is_given = term.key in context.model.varied.chances
    if context.is_deterministic and not is_given:
        return term.distribution.central(*arguments)

    def value(lag: Value) -> Value:
        if is_given:
            chance = _given_chance(term, lag, here, context)
        else:
            site = replace(here, batch_key=None)
            chance = uniform_number(term.key, term.dims, term.clock, site, context, lag)
        return term.distribution.quantile(context.code, chance, *arguments)

    is_persistent = term.distribution is PERSISTENT_SCORE
    if context.model.varied.can_pause and term.clock and not is_given:
        site = replace(here, batch_key=None)
        chance = uniform_number(term.key, term.dims, term.clock, site, context)
        if is_persistent:
            return _remembered(
                term, operation("normal_quantile", chance), arguments[0], here, context
            )
        if term.clock.period != "step":
            chance = _remembered(term, chance, None, here, context)
        return term.distribution.quantile(context.code, chance, *arguments)
    if not is_persistent:
        return value(ZERO)
    assert term.clock is not None
    known = _years_drawn(term.clock, here, context) if is_given else as_value(2**62, "int")
    return _autoregressive(value, arguments[0], known, context.code)


def _remembered(
    term: RandomDraw, fresh: Value, correlation: Value | None, here: EvalSite, context: Context
) -> Value:
    """A period's number, kept as state: a particle that changes lanes cannot hash it again.

    With a `correlation`, it is the next score of an AR(1) series.
    """
    assert here.step is not None and term.clock is not None
    code, dims = context.code, [name for name in context.model.dimensions if name in term.dims]
    cell, cells = context.cell(dims, here.positions), context.model.cells(tuple(dims))
    kept, period, has_any = (
        code.array((part, term.key), "work", is_wide=True, cells=cells)
        for part in ("kept", "kept_period", "has_kept")
    )
    now = to_float(context.clock(here.step, "key", *term.clock))
    gap, is_first = code.let(now - period[cell]), code.let(has_any[cell].eq(0))
    if correlation is not None:
        weight = code.let(select(is_first, 0, correlation ** p.absolute(gap)))
        fresh = weight * kept[cell] + operation("sqrt", 1 - weight * weight) * fresh
    value = code.let(select(is_first | gap.ne(0), fresh, kept[cell]))
    for array, new in ((kept, value), (period, now), (has_any, as_value(1))):
        code.store(array, cell, new)
    return value


def _autoregressive(
    score: Callable[[Value], Value], correlation: Value, known: Value, code: Code
) -> Value:
    """An AR(1) series as a weighted sum of its past scores, so that it needs no start or memory.

    The oldest score, `known` periods back or where the weights fade out, stands for all before it.
    """
    fresh = code.let(operation("sqrt", 1 - correlation * correlation))
    total, weight = code.variable(0), code.variable(1)
    lag = code.variable(ZERO, is_wide=False)
    with code.as_long_as(p.absolute(weight.value) > 0):
        later = code.let(weight.value * correlation)
        goes_on = code.let((p.absolute(later) > _FAINTEST_WEIGHT) & (lag.value < known))
        code.add(total, 0, weight.value * select(goes_on, fresh, 1) * score(code.let(lag.value)))
        code.set(weight, select(goes_on, later, 0))
        code.add(lag, 0, 1)
    return total.value


def quantile(term: Quantile, arguments: Sequence[Value], context: Context) -> Value:
    chance, *own = arguments
    if context.is_deterministic and term.key not in context.model.varied.chances:
        return term.distribution.central(*own)
    chance = context.code.let(p.clamp(chance, 2.0**-53, 1 - 2.0**-53))
    return term.distribution.quantile(context.code, chance, *own)
