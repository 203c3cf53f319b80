"""Where a function finds its arrays: a section knows, and tells each piece that it calls."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from flowgraph.compiler.llvm.ir_writer import FunctionText, Register, constant
from flowgraph.ir.program import Array


class Addresses:
    """A section's arrays. The place of a private one is its offset in `%private`, and that of any
    other is the index of its address in `%arrays`.
    """

    def __init__(
        self, listed: Iterable[Array], width: int, in_registers: Collection[Array]
    ) -> None:
        self.numbers = {array: number for number, array in enumerate(listed)}
        self.width, self.in_registers = width, in_registers
        self.private_numbers = 0
        self._offsets: dict[Array, int] = {}

    def place(self, array: Array) -> int:
        if not array.is_private:
            return self.numbers[array]
        if array not in self._offsets:
            numbers = array.cells * (self.width if array.is_wide else 1)
            if numbers > 1:  # A vector must not straddle cache lines.
                self.private_numbers += -self.private_numbers % 8
            self._offsets[array] = self.private_numbers
            self.private_numbers += numbers
        return self._offsets[array]

    def base(self, array: Array, text: FunctionText) -> Register:
        place = self._place_register(array, text)
        if array.is_private:
            return text.make("ptr", f"getelementptr inbounds i64, ptr %private, {place}")
        slot = text.make("ptr", f"getelementptr inbounds ptr, ptr %arrays, {place}")
        return text.make("ptr", f"load ptr, {slot}, !invariant.load !0")

    def _place_register(self, array: Array, text: FunctionText) -> Register:
        return constant("i64", self.place(array))


class PieceAddresses(Addresses):
    """A piece reads the places from `%places`, so that its code holds whatever else the model has."""

    def _place_register(self, array: Array, text: FunctionText) -> Register:
        entry = text.make(
            "ptr", f"getelementptr inbounds i64, ptr %places, i64 {self.numbers[array]}"
        )
        return text.make("i64", f"load i64, {entry}, !invariant.load !0")
