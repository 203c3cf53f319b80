"""The probability distributions. To add one, add a record to `_RECORDS`.

Every draw inverts its distribution function at one uniform number, so that two models share their
luck whatever their params.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from flowgraph.ir.program import Value, as_value, clamp, operation, to_float
from flowgraph.maths import quantiles, stop_loss
from flowgraph.maths.intervals import ANY, DOWN, EITHER, UP, ZERO_TO_ONE, Interval, Signs

ABOVE_ZERO = 1e-300  # The lower limit of an argument that must not be zero


class Argument(NamedTuple):
    """One argument of a distribution, with the limits outside which a run stops.

    Arguments that are named "low", "mode" and "high" are also required to be in that order.
    """

    name: str
    unit: Literal["same", "difference", "bare"]  # As the draw, a difference of two draws, or none
    slope: Signs  # UP if raising it raises every quantile, DOWN if it lowers them, else EITHER
    low: float = -math.inf
    high: float = math.inf
    is_whole: bool = False  # It is rounded down, so a fraction of one is ignored.


@dataclass(frozen=True, kw_only=True)
class Distribution:
    """All that the package knows about one distribution.

    `quantile` and `central` write code for the step program. Their arguments are `ir.Value`s, which
    take + - * / ** and comparisons; `operation("ln", x)` calls a primitive of functions.py, or one of
    scipy's functions in ir/special_functions.py.
    """

    name: str
    arguments: tuple[Argument, ...]
    quantile: Callable[
        ..., Value
    ]  # Takes the `Code` being written, a uniform number, the arguments
    central: Callable[..., Value]  # The value in a deterministic run
    support: Callable[..., tuple[Any, Any]]  # Its two ends, each a number or one of the arguments
    scipy: Callable[
        ..., Any
    ]  # Takes `scipy.stats`, then the arguments; gives a frozen distribution
    is_discrete: bool = False  # It takes whole numbers only, so `fit` cannot estimate it.
    # E[max(T - x, 0)], as code like `quantile`. Without it the distribution cannot time a delay.
    stop_loss: Callable[..., Value] | None = None
    # For a transformed normal: takes a builder of terms, a standard normal deviate, the arguments.
    of_normal: Callable[..., Any] | None = None
    # A range that holds to the last bit in a run. The compiler drops checks on the strength of it.
    rounded_range: Callable[..., Interval] = lambda *_: ANY

    def range(self, *arguments: Interval) -> Interval:
        """Where a draw can fall, given where its arguments can."""
        low, high = (
            end if isinstance(end, Interval) else Interval(end, end)
            for end in self.support(*arguments)
        )
        return Interval(min(low.low, high.low), max(low.high, high.high))

    @property
    def slopes(self) -> Sequence[Signs]:
        return [argument.slope for argument in self.arguments]

    def __reduce__(self) -> tuple[Any, ...]:
        return _named, (self.name,)  # Models are pickled, and lambdas cannot be.


_MEAN, _SD = Argument("mean", "same", UP), Argument("sd", "difference", EITHER, 0)
_LOW, _HIGH = Argument("low", "same", UP), Argument("high", "same", UP)

_RECORDS = (
    Distribution(
        name="normal",
        arguments=(_MEAN, _SD),
        quantile=quantiles.normal,
        central=lambda mean, sd: mean,
        stop_loss=stop_loss.normal,
        support=lambda mean, sd: (-math.inf, math.inf),
        scipy=lambda stats, mean, sd: stats.norm(mean, sd),
        of_normal=lambda op, z, mean, sd: op("+", mean, op("*", sd, z)),
    ),
    Distribution(
        name="truncated_normal",
        arguments=(_MEAN, _SD, _LOW, _HIGH),
        quantile=quantiles.truncated_normal,
        central=lambda mean, sd, low, high: clamp(mean, low, high),
        stop_loss=stop_loss.truncated_normal,
        support=lambda mean, sd, low, high: (low, high),
        scipy=lambda stats, mean, sd, low, high: stats.truncnorm(
            (low - mean) / sd, (high - mean) / sd, mean, sd
        ),
        rounded_range=lambda mean, sd, low, high: (
            Interval(min(low.low, high.low), high.high) if low.is_number and high.is_number else ANY
        ),
    ),
    Distribution(
        name="lognormal",
        arguments=(Argument("meanlog", "bare", UP), Argument("sdlog", "bare", EITHER, 0)),
        quantile=lambda code, chance, meanlog, sdlog: operation(
            "exp", quantiles.normal(code, chance, meanlog, sdlog)
        ),
        central=lambda meanlog, sdlog: operation("exp", meanlog),
        stop_loss=stop_loss.lognormal,
        support=lambda meanlog, sdlog: (0, math.inf),
        scipy=lambda stats, meanlog, sdlog: stats.lognorm(sdlog, scale=np.exp(meanlog)),
        of_normal=lambda op, z, meanlog, sdlog: op("exp", op("+", meanlog, op("*", sdlog, z))),
    ),
    Distribution(
        name="uniform",
        arguments=(_LOW, _HIGH),
        quantile=lambda code, chance, low, high: low + chance * (high - low),
        central=lambda low, high: (low + high) / 2,
        stop_loss=stop_loss.uniform,
        support=lambda low, high: (low, high),
        scipy=lambda stats, low, high: stats.uniform(low, high - low),
        rounded_range=lambda low, high: low + ZERO_TO_ONE * (high - low),
    ),
    Distribution(
        name="triangular",
        arguments=(_LOW, Argument("mode", "same", UP), _HIGH),
        quantile=quantiles.triangular,
        central=lambda low, mode, high: (low + mode + high) / 3,
        stop_loss=stop_loss.triangular,
        support=lambda low, mode, high: (low, high),
        scipy=lambda stats, low, mode, high: stats.triang(
            (mode - low) / (high - low), low, high - low
        ),
    ),
    Distribution(
        name="beta",
        arguments=(Argument("a", "bare", UP, ABOVE_ZERO), Argument("b", "bare", DOWN, ABOVE_ZERO)),
        quantile=lambda code, chance, a, b: operation("beta_quantile", a, b, chance),
        central=lambda a, b: a / (a + b),
        support=lambda a, b: (0, 1),
        scipy=lambda stats, a, b: stats.beta(a, b),
    ),
    Distribution(
        name="gamma",
        arguments=(Argument("shape", "bare", UP, ABOVE_ZERO), Argument("scale", "same", UP, 0)),
        quantile=lambda code, chance, shape, scale: (
            scale * operation("gamma_quantile", shape, chance)
        ),
        central=lambda shape, scale: shape * scale,
        stop_loss=stop_loss.gamma,
        support=lambda shape, scale: (0, math.inf),
        scipy=lambda stats, shape, scale: stats.gamma(shape, scale=scale),
    ),
    Distribution(
        name="poisson",
        arguments=(Argument("mean", "same", UP, 0, 1e12),),
        quantile=quantiles.poisson,
        central=lambda mean: mean,
        stop_loss=stop_loss.poisson,
        support=lambda mean: (0, math.inf),
        scipy=lambda stats, mean: stats.poisson(mean),
        is_discrete=True,
    ),
    Distribution(
        name="binomial",
        arguments=(
            Argument("trials", "same", UP, 0, 1e12, is_whole=True),
            Argument("chance", "bare", UP, 0, 1),
        ),
        quantile=quantiles.binomial,
        central=lambda trials, success: trials * success,
        support=lambda trials, success: (0, trials),
        scipy=lambda stats, trials, success: stats.binom(math.floor(trials), success),
        is_discrete=True,
    ),
    Distribution(
        name="bernoulli",
        arguments=(Argument("chance", "bare", UP, 0, 1),),
        quantile=lambda code, chance, success: to_float(1 - chance < success),
        central=lambda success: success,
        support=lambda success: (0, 1),
        scipy=lambda stats, success: stats.bernoulli(success),
        is_discrete=True,
    ),
    Distribution(
        name="exponential",
        arguments=(Argument("mean", "same", UP, 0),),
        quantile=lambda code, chance, mean: -mean * operation("ln", 1 - chance),
        central=lambda mean: mean,
        stop_loss=lambda code, x, mean: stop_loss.gamma(code, x, as_value(1), mean),
        support=lambda mean: (0, math.inf),
        scipy=lambda stats, mean: stats.expon(scale=mean),
    ),
    Distribution(
        name="negative_binomial",
        arguments=(
            Argument("mean", "same", UP, 0, 1e12),
            Argument("size", "bare", EITHER, 1e-6, 1e9),
        ),
        quantile=quantiles.negative_binomial,
        central=lambda mean, size: mean,
        support=lambda mean, size: (0, math.inf),
        scipy=lambda stats, mean, size: stats.nbinom(size, size / (size + mean)),
        is_discrete=True,
    ),
)

DISTRIBUTIONS = {record.name: record for record in _RECORDS}
CATEGORICAL = "categorical"  # It draws a label, so checks/statements/draws.py builds it.

# The three below serve `correlated`, `sample` and `resample`. A model cannot name them.
PERSISTENT_SCORE = Distribution(  # lower/draws.py combines it with the scores before it.
    name="persistent_score",
    arguments=(Argument("correlation", "bare", EITHER),),
    quantile=lambda code, chance, correlation: operation("normal_quantile", chance),
    central=lambda correlation: as_value(0),
    support=lambda correlation: (-math.inf, math.inf),
    scipy=lambda stats, correlation: stats.norm(),
)
SAMPLED_ROW = Distribution(
    name="row",
    arguments=(Argument("rows", "bare", EITHER),),
    quantile=lambda code, chance, rows: operation("floor", chance * rows),
    central=lambda rows: rows,  # The row after a sample's last holds the values as written.
    support=lambda rows: (0, rows),
    scipy=lambda stats, rows: stats.randint(0, rows),
    is_discrete=True,
)
RESAMPLED_YEAR = Distribution(
    name="year_of_record",
    arguments=tuple(Argument(name, "bare", EITHER) for name in ("first", "last", "elapsed")),
    quantile=lambda code, chance, first, last, elapsed: (
        first + operation("floor", chance * (last - first + 1))
    ),
    central=quantiles.year_in_turn,
    support=lambda first, last, elapsed: (first, last),
    scipy=lambda stats, first, last, elapsed: stats.randint(first, last + 1),
    is_discrete=True,
)


def _named(name: str) -> Distribution:
    return next(
        item
        for item in (*_RECORDS, PERSISTENT_SCORE, SAMPLED_ROW, RESAMPLED_YEAR)
        if item.name == name
    )
