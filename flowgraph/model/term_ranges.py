"""The range of one node of a term, and the signs of its slopes, from the ranges of its arguments."""

from __future__ import annotations

from collections.abc import Sequence

from flowgraph.maths.intervals import ANY, EITHER, NOT_NEGATIVE, UP, ZERO_TO_ONE, Interval, Signs
from flowgraph.model.terms import (
    AtLabel,
    ClockRead,
    Constant,
    Guarded,
    LabelPosition,
    Operation,
    Quantile,
    RandomDraw,
    Reduction,
    SampledValue,
    Term,
)


def range_of(node: Term, args: Sequence[Interval]) -> Interval:
    """Returns an interval that contains a node's exact value, given those of its arguments.

    A value read by name is unbounded here: the caller supplies its range.
    """
    match node:
        case Constant():
            return Interval(node.value, node.value)
        case Operation():
            return node.operator.range(*args)
        case RandomDraw():
            return node.distribution.range(*args)
        case Quantile():
            return node.distribution.range(*args[1:])
        case Guarded():  # A run stops outside these limits.
            return args[0] & Interval(node.guard.low, node.guard.high)
        case ClockRead(name="tick" | "during"):
            return ZERO_TO_ONE
        case ClockRead(name="time"):
            return ANY
        case ClockRead() | LabelPosition():
            return NOT_NEGATIVE
        case Reduction(how="sum"):
            return summed(args[0])
        case Reduction() | AtLabel():
            return args[0]
        case SampledValue():
            return Interval.around(*node.values)
    return ANY


def slopes_of(node: Term, args: Sequence[Interval]) -> Sequence[Signs]:
    """The ways in which the node can move as each of its arguments rises."""
    match node:
        case Operation():
            return node.operator.slopes(*args)
        case RandomDraw():
            return node.distribution.slopes
        case Quantile():
            return UP, *node.distribution.slopes
        case Guarded() | Reduction():
            return (UP,)
        case AtLabel():
            return UP, EITHER
    return [EITHER] * len(args)


def summed(each: Interval) -> Interval:
    """The range of a sum of any number of values, each within `each`."""
    return each * NOT_NEGATIVE
