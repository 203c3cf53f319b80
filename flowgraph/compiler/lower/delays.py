"""Lowers the arrival of material in a delay: on which steps it will be due to leave."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from flowgraph.compiler.lower import fates
from flowgraph.compiler.lower.context import Context, EvalSite
from flowgraph.compiler.lower.expressions import number
from flowgraph.diagnostics import Guard
from flowgraph.ir import program as p
from flowgraph.ir.program import Array, Value, as_value, operation, select
from flowgraph.maths.operators import CLOSE
from flowgraph.model.checked_model import Holder
from flowgraph.model.terms import Term, TimeDistribution

# Batches due after the run's end must not mix their attributes, or the end date would change what
# happens before it. This many steps beyond it bounds the memory that an endless delay takes.
_STEPS_KEPT_APART = 4096

# Once less than this part of a batch is still waiting, the rest is due at once.
_LAST_OF_A_BATCH = 1e-9

# In a loop, what is due on its step of entry leaves a step late. That may add this part to the mean.
_MOST_LATENESS = 1e-3

Deposit = Callable[[Value, Value], None]  # Adds an amount to what is due on a step


def enter_delay(
    holder: Holder,
    here: EvalSite,
    brood: Value,
    cell: Value,
    amount: Value,
    means: Mapping[str, Value],
    context: Context,
    after_exit: bool,
) -> None:
    """Spreads an arrival over the steps on which it is due. `after_exit` is true in a loop."""
    store, time = context.stores[holder.name], holder.duration
    assert time is not None

    def deposit(due: Value, part: Value) -> None:
        store.add(brood, cell, context.code.let(due), part, means)

    with context.code.when(amount.ne(0)):
        batch = here.only_where(amount.ne(0), attributes=means)
        batch = fates.in_batch(batch, store, brood, as_value(0, "int"), context)
        if isinstance(time, TimeDistribution):
            _own_times(holder, time, batch, cell, amount, deposit, context, after_exit)
        else:
            _one_time(holder, time, batch, amount, deposit, context, after_exit)


def _horizon(holder: Holder, context: Context) -> Value:
    """The step on which everything that is due later waits together."""
    return context.stop + (_STEPS_KEPT_APART if holder.tracks else 1)


def _require_whole_step(
    holder: Holder, holds: Value, shown: Value, problem: str, here: EvalSite, context: Context
) -> None:
    guard = Guard(f"`{holder.name}`", holder.place, code="short-delay")
    message = f"The delay `{holder.name}` closes a loop, so it must last a step or more, {problem}"
    hint = "Lengthen it, shorten the step, or put a stock in the loop."
    context.require(holds, guard, here, shown, holder.duration, message, hint)


def _one_time(
    holder: Holder,
    time: Term,
    here: EvalSite,
    amount: Value,
    deposit: Deposit,
    context: Context,
    after_exit: bool,
) -> None:
    """A time of n + f steps sends the part f to step n + 1 and the rest to step n."""
    assert here.step is not None
    code, steps = context.code, number(time, here, context)
    if after_exit:
        _require_whole_step(holder, steps >= 1 - CLOSE, steps, "not {value}", here, context)
    longest = p.to_float(_horizon(holder, context) - here.step)
    steps = code.let(select(steps >= 0, p.lesser(steps, longest), 0))  # A NaN has stopped the run.
    rounding = code.let((steps + 1) * CLOSE)  # 0.3 days are three whole steps of 0.1.
    whole = code.let(operation("floor", steps + rounding))
    part = select(steps - whole > rounding, steps - whole, 0)
    is_whole = context.is_whole(holder)
    late = code.let(
        fates.binomial(amount, part, "late after", here, context) if is_whole else amount * part
    )
    due = code.let(here.step + p.to_int(whole))
    with code.loop(0, 2) as extra:
        deposit(due + extra, select(extra.eq(0), amount - late, late))


def _own_times(
    holder: Holder,
    time: TimeDistribution,
    here: EvalSite,
    cell: Value,
    amount: Value,
    deposit: Deposit,
    context: Context,
    after_exit: bool,
) -> None:
    """Each animal's time is split between two steps as in `_one_time`, so the mean is exact."""
    assert here.step is not None
    code, kernel = context.code, _Kernel(holder, time, cell, context)
    kernel.update([number(arg, here, context) for arg in time.args], amount.ne(0))
    guard = Guard(f"The time in `{holder.name}`", holder.place, code="bad-draw")
    message = f"The times in `{holder.name}` cannot be worked out"
    hint = "Its mean may be too large, or far outside its limits."
    mean, at_once = code.let(kernel.mean[cell]), code.let(kernel.part(as_value(0, "int")))
    context.require(p.is_finite(mean), guard, here, mean, time, message, hint)
    if after_exit:
        problem = "but the part {value} would leave at once"
        _require_whole_step(
            holder, at_once <= _MOST_LATENESS * mean, at_once, problem, here, context
        )
    luck = fates.Multinomial(amount, amount, context) if context.is_whole(holder) else None
    with code.loop(0, kernel.length[cell]) as wait:
        part = select(amount.ne(0) & p.is_finite(mean), amount * kernel.part(wait), 0)
        if luck:
            part = luck(code.let(part), "waiting after", fates.with_keys(here, context, wait))
            # The last part is too small to be known to many digits, so it takes all who are left.
            part = part + select(wait.eq(kernel.length[cell] - 1), luck.left.value, 0)
        deposit(p.lesser(here.step + wait, _horizon(holder, context)), part)


class _Kernel:
    """For each cell of a delay, the part of an arrival that is due after 0, 1, 2... steps.

    It is slow to compute, so it is kept until the distribution's arguments change.
    """

    def __init__(
        self, holder: Holder, time: TimeDistribution, cell: Value, context: Context
    ) -> None:
        self.holder, self.time, self.cell, self.context = holder, time, cell, context
        self.capacity = context.code.capacity("slots", holder.name)
        self.parts = self._array("parts", is_wide=True, rows=(self.capacity,))
        self.length = self._array("length", kind="int")
        self.mean = self._array("mean", is_wide=True)  # In steps
        self.arguments = [self._array(index, is_wide=True) for index in range(len(time.args))]

    def _array(self, role: object, **shape: Any) -> Array:
        cells = self.context.model.cells(self.holder.dims)
        return self.context.code.array(
            ("kernel", self.holder.name, role), "work", cells=cells, **shape
        )

    def part(self, wait: Value) -> Value:
        return self.parts[self.cell * self.capacity.value + wait]

    def update(self, arguments: Sequence[Value], is_arriving: Value) -> None:
        """A lane with no arrivals keeps its arguments, since its new ones may be meaningless."""
        code, cell = self.context.code, self.cell
        is_stale = p.FALSE
        for array, value in zip(self.arguments, arguments, strict=True):
            is_stale = code.let(is_stale | (is_arriving & array[cell].ne(value)))
            code.store(array, cell, select(is_arriving, value, array[cell]))
        with code.when(is_stale | self.length[cell].eq(0)):
            self._compute([code.let(array[cell]) for array in self.arguments])

    def _compute(self, arguments: Sequence[Value]) -> None:
        context, code, cell = self.context, self.context.code, self.cell
        stop_loss, steps_per_unit = self.time.distribution.stop_loss, self.time.steps_per_unit
        assert stop_loss is not None

        def time_beyond(steps: Value) -> Value:
            x = code.let(p.to_float(steps) / steps_per_unit)
            return code.let(stop_loss(code, x, *arguments) * steps_per_unit)

        wait = code.variable(as_value(0, "int"), is_wide=False)
        beyond, waiting = code.variable(time_beyond(wait.value)), code.variable(1)
        code.store(self.mean, cell, beyond.value)
        longest = code.let(_horizon(self.holder, context) - context.start)
        with code.as_long_as(waiting.value > 0):
            now = code.let(wait.value)
            with code.when(now >= self.capacity.value):
                code.emit(p.Return(p.GROW + code.program.capacities.index(self.capacity)))
            later = time_beyond(now + 1)
            still = code.let(p.lesser(beyond.value - later, waiting.value))
            still = code.let(select((still > _LAST_OF_A_BATCH) & (now < longest), still, 0))
            code.store(self.parts, cell * self.capacity.value + now, waiting.value - still)
            code.set(beyond, later)
            code.set(waiting, still)
            code.add(wait, 0, 1)
        code.store(self.length, cell, wait.value)
