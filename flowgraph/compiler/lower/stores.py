"""Where material is kept: by brood, by cell of the dimensions, and by slot.

A slot is the step on which a cohort was born, or on which material is due to leave a delay.
Broods and slots are kept in ring buffers, and only the range occupied in some lane is visited.
Lanes with nothing there add exact zeros, so a replicate's result does not depend on the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from flowgraph.ir import program as p
from flowgraph.ir.builder import Code
from flowgraph.ir.program import Array, Value, as_value, select

ZERO = as_value(0, "int")

# Scales up subnormal amounts, which have too few digits to weight a mean. A power of two is exact.
_LIFT = 2.0**64


class _Stretches:
    """The occupied range of a ring buffer in each row, from `first` up to but excluding `end`."""

    def __init__(self, code: Code, capacity: Array, rows: Sequence[Array]) -> None:
        self.code = code
        self.capacity = capacity
        self.first = code.scratch(1, "int", False, rows)
        self.end = code.scratch(1, "int", False, rows)
        code.program.rings.append((self.first, self.end, capacity))

    def wrap(self, place: Value) -> Value:
        return place & (self.capacity.value - 1)

    def is_empty(self, row: Value) -> Value:
        return self.first[row] >= self.end[row]

    def include(self, row: Value, low: Value, high: Value) -> None:
        """Extends a row's range to cover `low` to `high`. If that does not fit, the section returns
        GROW.
        """
        code = self.code
        was_empty = code.let(self.is_empty(row))
        first = code.let(select(was_empty, low, p.lesser(self.first[row], low)))
        end = code.let(select(was_empty, high + 1, p.greater(self.end[row], high + 1)))
        with code.when(end - first > self.capacity.value):
            code.emit(p.Return(p.GROW + code.program.capacities.index(self.capacity)))
        code.store(self.first, row, first)
        code.store(self.end, row, end)


class Store:
    """Amounts of material and the means of their attributes, laid out as `(broods, cells, slots)`."""

    def __init__(
        self,
        code: Code,
        cells: int,
        attributes: Sequence[str],
        has_broods: bool,
        slots: Array | None = None,
    ) -> None:
        self.code = code
        self.cells = cells
        brood_rows = [code.capacity("broods")] if has_broods else []
        self.broods = _Stretches(code, brood_rows[0], ()) if has_broods else None
        self.slots = _Stretches(code, slots, brood_rows) if slots else None
        self._rows = (*brood_rows, *filter(None, [slots]))
        self.amounts = self.like_amounts()
        self.means = {name: self.like_amounts() for name in attributes}

    def like_amounts(self) -> Array:
        return self.code.scratch(self.cells, rows=self._rows)

    @property
    def is_plain(self) -> bool:
        """Whether each cell is one batch."""
        return not self._rows

    @property
    def is_occupied(self) -> Value:
        stretches = self.broods or self.slots
        assert stretches is not None
        return ~stretches.is_empty(ZERO)

    def row(self, brood: Value) -> Value:
        return self.broods.wrap(brood) if self.broods else ZERO

    def index(self, brood: Value, cell: Value, slot: Value = ZERO) -> Value:
        index = self.row(brood) * self.cells + cell if self.broods else cell
        return index * self.slots.capacity.value + self.slots.wrap(slot) if self.slots else index

    @contextmanager
    def each_brood(self) -> Iterator[Value]:
        bounds = (self.broods.first.value, self.broods.end.value) if self.broods else (0, 1)
        with self.code.loop(*bounds) as brood:
            yield brood

    def _slot_range(self, brood: Value, until: Value | None) -> tuple[Value, Value]:
        if self.slots is None:
            return ZERO, as_value(1, "int")
        first, end = self.slots.first[self.row(brood)], self.slots.end[self.row(brood)]
        return first, end if until is None else p.lesser(end, until + 1)

    @contextmanager
    def each_slot(self, brood: Value, until: Value | None = None) -> Iterator[Value]:
        with self.code.loop(*self._slot_range(brood, until)) as slot:
            yield slot

    @contextmanager
    def each_batch(self, cell: Value) -> Iterator[Value]:
        """Gives the index of each batch in a cell."""
        with self.each_brood() as brood, self.each_slot(brood) as slot:
            yield self.code.let(self.index(brood, cell, slot))

    def attributes_at(self, index: Value) -> dict[str, Value]:
        return {name: self.code.let(means[index]) for name, means in self.means.items()}

    def pooled(self, cell: Value, attribute: str | None = None) -> Value:
        """All that is in a cell, or the mean of an attribute of it; zero where there is nothing."""
        code = self.code
        if self.is_plain:
            amount = self.amounts[cell]
            return select(amount > 0, self.means[attribute][cell], 0) if attribute else amount
        total, weighted = code.variable(0), code.variable(0)
        with self.each_batch(cell) as index:
            code.add(total, 0, self.amounts[index])
            if attribute:
                code.add(weighted, 0, weighed(self.amounts[index], self.means[attribute][index]))
        return mean_of(weighted.value, total.value) if attribute else total.value

    def has_any(self, amounts: Array, cell: Value, until: Value | None = None) -> Value:
        """In each lane, whether any batch of a cell has some of `amounts`."""
        found = self.code.variable(p.FALSE)
        with self.each_brood() as brood:
            first, end = map(self.code.let, self._slot_range(brood, until))
            slot = self.code.variable(first, is_wide=False)
            with self.code.as_long_as(~found.value & (slot.value < end)):
                has_some = amounts[self.index(brood, cell, slot.value)].ne(0)
                self.code.set(found, found.value | has_some)
                self.code.add(slot, 0, 1)
        return found.value

    def brood_total(self, brood: Value) -> Value:
        total = self.code.variable(0)
        with self.code.loop(0, self.cells) as cell, self.each_slot(brood) as slot:
            self.code.add(total, 0, p.absolute(self.amounts[self.index(brood, cell, slot)]))
        return total.value

    def holds(self, brood: Value) -> Value:
        """Whether a brood is within the occupied range of the ring buffer."""
        assert self.broods is not None
        return (brood >= self.broods.first.value) & (brood < self.broods.end.value)

    def of_brood(self, brood: Value, cell: Value, attribute: str | None) -> Value:
        index = self.index(brood, cell)
        value = self.means[attribute][index] if attribute else self.amounts[index]
        return select(self.holds(brood) & self.amounts[index].ne(0), value, 0)

    def add(
        self, brood: Value, cell: Value, slot: Value, amount: Value, means: Mapping[str, Value]
    ) -> None:
        """Adds material to a batch, mixing its attributes into the batch's weighted means."""
        code = self.code
        amount = code.let(amount)
        # Adding zero does no harm, even in the place of another brood, and is quicker than asking.
        is_simple = not self.slots and not (self.broods and self.means)
        with code.when(p.TRUE if is_simple else amount.ne(0)):
            if self.broods:
                with (
                    code.when(~self.holds(brood)),
                    code.when(amount.ne(0) if is_simple else p.TRUE),
                ):
                    self.broods.include(ZERO, brood, brood)
            if self.slots:
                has_some = amount.ne(0)
                low = (
                    p.across_lanes("lowest", select(has_some, slot, 2**62))
                    if slot.is_wide
                    else slot
                )
                high = (
                    p.across_lanes("highest", select(has_some, slot, -(2**62)))
                    if slot.is_wide
                    else slot
                )
                self.slots.include(code.let(self.row(brood)), code.let(low), code.let(high))
            index = code.let(self.index(brood, cell, slot))
            before = code.let(self.amounts[index])
            code.store(self.amounts, index, before + amount)
            for name, array in self.means.items():
                code.store(array, index, mixed(code.let(array[index]), before, means[name], amount))

    def clear(self) -> None:
        code = self.code
        with self.each_brood() as brood:
            with code.loop(0, self.cells) as cell, self.each_slot(brood) as slot:
                code.store(self.amounts, self.index(brood, cell, slot), 0)
            if self.slots:
                code.store(self.slots.first, self.row(brood), self.slots.end[self.row(brood)])
        if self.broods:
            code.set(self.broods.first, self.broods.end.value)

    def trim(self) -> None:
        """Drops the oldest slots and broods from the ring buffers once they are empty in every lane."""
        if self.slots:
            with (
                self.each_brood() as brood,
                self._dropping(self.slots, self.code.let(self.row(brood))) as (slot, is_held),
            ):
                self._note_held(brood, slot, is_held)
        if self.broods:
            with self._dropping(self.broods, ZERO) as (brood, is_held):
                if self.slots:
                    self.code.set(is_held, ~self.slots.is_empty(self.row(brood)))
                else:
                    self._note_held(brood, ZERO, is_held)

    def _note_held(self, brood: Value, slot: Value, is_held: Array) -> None:
        with self.code.loop(0, self.cells) as cell:
            has_some = p.across_lanes("any", self.amounts[self.index(brood, cell, slot)].ne(0))
            self.code.set(is_held, is_held.value | has_some)

    @contextmanager
    def _dropping(self, stretches: _Stretches, row: Value) -> Iterator[tuple[Value, Array]]:
        code = self.code
        is_held = code.variable(p.FALSE, is_wide=False)
        with code.as_long_as(~is_held.value & ~stretches.is_empty(row)):
            oldest = code.let(stretches.first[row])
            yield oldest, is_held
            code.store(stretches.first, row, select(is_held.value, oldest, oldest + 1))


def weighed(amount: Value, mean: Value) -> Value:
    """A batch's part in a sum that `mean_of` turns into a mean."""
    return select(amount > 0, amount * _LIFT * mean, 0)


def mean_of(weighed_sum: Value, total: Value) -> Value:
    return select(total > 0, weighed_sum / (total * _LIFT), 0)


def mixed(mean: Value, amount: Value, new_mean: Value, new_amount: Value) -> Value:
    """The weighted mean of two, and exactly one of them where the other has no weight."""
    blend = mean + (new_mean - mean) * (new_amount / (amount + new_amount))
    return select(new_amount > 0, select(amount > 0, blend, new_mean), mean)
