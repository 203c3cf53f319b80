"""The particles of several filters, as blocks of a program that can pause."""

from __future__ import annotations

from typing import Any

import numpy as np

from flowgraph.ir import program as p
from flowgraph.model.checked_model import CheckedModel
from flowgraph.model.terms import RandomDraw
from flowgraph.runtime.common import memory as mem
from flowgraph.runtime.common.failures import report_failure
from flowgraph.runtime.execute.ensemble import Gathered
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.clocks import whole_years

LONGEST_SEGMENT = 64
_SETTINGS = ("segment_start", "segment_end", "is_beginning", "wants_summaries")


class OutgrownError(Exception):
    """A ring buffer was too small. It has been doubled, and the run must begin again."""


class InterruptedRunError(Exception):
    """The run was asked to stop."""


class Swarm:
    """Replicates that advance together, and of which any can be copied over any other.

    `design` gives each particle's numbers and params, and their count is a whole number of blocks.
    """

    def __init__(self, binding: Binding, design: Gathered, interrupt: np.ndarray) -> None:
        self.binding, self.program = binding, binding.backend.program
        self.width, self.arrays = binding.backend.width, self.program.arrays
        self.count = design["replicates", "noise"].shape[1]
        self.memory = dict(binding.memory)
        self.step, self._has_begun = binding.timeline.start, False
        for name in (*_SETTINGS, "progress"):
            self._give(name, np.zeros(1, np.int64))
        self._give("interrupt", interrupt)
        self._give("reported_steps", np.array([LONGEST_SEGMENT]))
        self._whole_years = np.zeros(len(whole_years(binding.timeline)), np.int64)
        self._give("whole_years", self._whole_years)
        own = [array for array in self.arrays.values() if is_a_blocks_own(array)]
        copied = [array for array in own if _goes_with_a_particle(array, binding.model)]
        self._state = self._allocate(copied).reshape(self.count // self.width, -1, self.width)
        blocks, lanes = np.divmod(np.arange(self.count), self.width)
        self._firsts = blocks * self._state[0].size + lanes  # Where each particle's state begins
        read_often = [
            array for array in own if array.key[0] == "early" or array.key == p.FAILED_LANES
        ]
        for array in set(read_often) - set(copied):  # Alone in a buffer, it is read without a copy.
            self._allocate([array])
        self._allocate([array for array in own if array not in {*copied, *read_often}])
        for array in (array for array in own if array.role == "block"):
            lanes = design[array.key].reshape(-1, self.count // self.width, self.width)
            self.memory[array][:] = lanes.transpose(1, 0, 2).reshape(len(self._state), -1)
        self._call = binding.backend.bind("blocks", self.memory)

    def _give(self, name: str, values: np.ndarray) -> None:
        if array := self.arrays.get((name,)):
            self.memory[array] = values

    def _allocate(self, arrays: list[p.Array]) -> np.ndarray:
        """Gives each array a row for each block, all cut from the buffer that is returned."""
        lengths = [mem.length(array, self.memory, self.width) for array in arrays]
        padded = [length + -length % self.width for length in lengths]
        blocks, size = self.count // self.width, sum(padded)
        mem.require_room(2 * blocks * size, "The particles", "Use fewer, or shorten the run.")
        buffer = mem.aligned_zeros(blocks * size).reshape(blocks, size)
        for array, length, end in zip(arrays, lengths, np.cumsum(padded), strict=True):
            first = end - length - -length % self.width
            rows = buffer[:, first : first + length]
            self.memory[array] = rows.view(np.int64) if array.kind == "int" else rows
        return buffer

    def advance(self, end: int, years_done: np.ndarray | None = None) -> None:
        """Runs the steps before `end`, at most LONGEST_SEGMENT, and summarises any `years_done`."""
        settings = self.step, end, not self._has_begun, years_done is not None
        for name, value in zip(_SETTINGS, settings, strict=True):
            if array := self.arrays.get((name,)):
                self.memory[array][0] = value
        if years_done is not None:
            self._whole_years[:] = years_done
            for key, array in self.arrays.items():
                if key[0] in ("finished", "has_gaps"):
                    self.memory[array].fill(0)
        status, self.step, self._has_begun = self._call(), end, True
        if status >= p.GROW:
            self._grow(self.program.capacities[status - p.GROW])
        if status == p.STOPPED:
            raise InterruptedRunError
        if (
            status == p.FAILED
        ):  # Only what all the particles share can fail, so any block shows why.
            first = {
                array: rows[0] if rows.ndim > 1 else rows for array, rows in self.memory.items()
            }
            binding = self.binding
            failure = binding.backend.explain("block", first)
            report_failure(failure, self.program, binding.model, binding.timeline, None)

    def _grow(self, capacity: p.Array) -> None:
        self.binding.memory[capacity] = self.memory[capacity] * 2
        raise OutgrownError

    def read(self, key: tuple[Any, ...], elements: Any = slice(None)) -> np.ndarray:
        """Some elements of a wide array, as `(elements, particles)`."""
        lanes = self.memory[self.arrays[key]].reshape(len(self._state), -1, self.width)
        if isinstance(elements, np.ndarray) and len(elements) == 1:  # A slice is much quicker.
            elements = slice(elements[0], elements[0] + 1)
        return lanes[:, elements].transpose(1, 0, 2).reshape(-1, self.count)

    def copy_from(self, parents: np.ndarray) -> None:
        """Replaces each particle with the one whose index `parents` gives."""
        replaced = np.flatnonzero(parents != np.arange(self.count))
        cells = self.width * np.arange(self._state.shape[1])[:, None]
        state = self._state.reshape(-1)
        state[cells + self._firsts[replaced]] = state.take(cells + self._firsts[parents[replaced]])
        for key, array in self.arrays.items():
            if key[:2] == ("state", "kernel") and key[-1] == "length":
                self.memory[array].fill(0)  # A block's spread of delays is worked out anew.
        # A particle brings its material with it, so every block must visit what any did.
        for first, end, capacity in self.program.rings:
            if first not in self.memory or end not in self.memory:
                continue
            firsts, ends = self.memory[first], self.memory[end]
            low = np.where(firsts < ends, firsts, 2**61).min(axis=0)
            high = np.where(firsts < ends, ends, -(2**61)).max(axis=0)
            if (high - low > self.memory[capacity][0]).any():
                self._grow(capacity)
            firsts[:, low < high], ends[:, low < high] = low[low < high], high[low < high]


def is_a_blocks_own(array: p.Array) -> bool:
    return array.role in ("block", "ahead", "work", "state", "result") and not array.is_private


def _goes_with_a_particle(array: p.Array, model: CheckedModel) -> bool:
    kind = array.key[0]
    if kind == "output":
        output = next(item for item in model.recorded if item.name == array.key[1])
        return not output.is_summary and output.period != "step"
    if array.role == "ahead":
        return _depends_on_a_draw(array.key[1], model)
    is_made_afresh = kind in ("early", "finished", "has_gaps", "ledger")
    return array.is_wide and array.role != "block" and not is_made_afresh


def _depends_on_a_draw(name: str, model: CheckedModel) -> bool:
    seen, waiting = {name}, [name]
    while waiting:
        variable = model.variables[waiting.pop()]
        if any(term.find(RandomDraw) for term in variable.terms()):
            return True
        waiting += variable.refs - seen
        seen |= variable.refs
    return False
