"""Lowers the luck of whole animals: how many of a batch meet a fate.

Each number comes from one uniform draw, fixed by the flow, date, labels and batch, so alternatives
share their luck here as they do for noise.
"""

from __future__ import annotations

from dataclasses import replace

from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.draws import combined_keys, key_of_labels, uniform_number
from flowgraph.compiler.lower.stores import Store
from flowgraph.ir import program as p
from flowgraph.ir.program import Value, operation, select
from flowgraph.maths import quantiles
from flowgraph.model.terms import DrawClock

_CERTAIN = 1 - 1e-9  # Shares that add up to 1 but for rounding must leave nobody behind.


def in_batch(here: EvalSite, store: Store, brood: Value, age: Value, context: Context) -> EvalSite:
    """The site with luck of its own for one batch of a store. `age` tells its slots apart."""
    keys = [brood + context.code.setting("first_year").value] if store.broods else []
    return with_keys(here, context, *keys, *([age] if store.slots else []))


def with_keys(here: EvalSite, context: Context, *keys: Value) -> EvalSite:
    """The site with other luck for each value of the whole numbers `keys`."""
    if not context.has_whole_animals:
        return here
    return replace(here, batch_key=combined_keys(context.code, here.batch_key, *keys))


def keeping_origin(here: EvalSite, context: Context) -> EvalSite:
    """The site with luck that still depends on its present labels once those have changed."""
    if not context.has_whole_animals:
        return here
    return with_keys(here, context, key_of_labels(here.positions, here, context))


def _uniform(fate: str, here: EvalSite, context: Context) -> Value:
    assert here.subject is not None
    name = f"{fate} {here.subject.subject}"
    return uniform_number(name, here.positions, DrawClock("step"), here, context)


def binomial(count: Value, chance: Value, fate: str, here: EvalSite, context: Context) -> Value:
    """How many of `count` animals meet a fate, each with the same chance."""
    code = context.code
    count, chance = code.let(count), code.let(chance)
    met = code.variable(select(chance >= _CERTAIN, count, 0))
    is_open = code.let((count > 0) & (chance > 0) & (chance < _CERTAIN))
    with code.when(is_open):
        arguments = (code.let(select(is_open, value, 0)) for value in (count, chance))
        drawn = quantiles.binomial(code, _uniform(fate, here, context), *arguments)
        code.set(met, select(is_open, drawn, met.value))
    return code.let(met.value)


def poisson(mean: Value, here: EvalSite, context: Context) -> Value:
    code = context.code
    mean, born = code.let(select(p.is_finite(mean), mean, 0)), code.variable(0)
    with code.when(mean > 0):
        code.set(born, quantiles.poisson(code, _uniform("arriving by", here, context), mean))
    return code.let(born.value)


class Rounder:
    """Rounds amounts up or down at random, so that each keeps its mean and a whole total is exact.

    This is systematic sampling: what one amount leaves over is carried to the next.
    """

    def __init__(self, fate: str, here: EvalSite, context: Context) -> None:
        self.code = context.code
        self.carried = self.code.variable(_uniform(fate, here, context))

    def __call__(self, amount: Value) -> Value:
        whole = self.code.let(operation("floor", amount))
        over = self.code.let(self.carried.value + (amount - whole))
        extra = self.code.let(operation("floor", over))
        self.code.set(self.carried, over - extra)
        return self.code.let(whole + extra)


class Multinomial:
    """Shares out animals among fates in turn, each a binomial of those that the others left."""

    def __init__(self, count: Value, expected: Value, context: Context) -> None:
        self.context = context
        self.left, self.expected = (context.code.variable(value) for value in (count, expected))

    def __call__(self, mean: Value, fate: str, here: EvalSite) -> Value:
        code = self.context.code
        chance = select(self.expected.value > 0, mean / self.expected.value, 0)
        met = binomial(self.left.value, chance, fate, here, self.context)
        code.add(self.expected, 0, -mean)
        code.add(self.left, 0, -met)
        return met
