"""A calculation recorded operation by operation on arrays, with exact derivatives.

sympy differentiates and compiles each kind of operation once, and the chain rule joins them. So the
work grows with the model's statements, and hardly with its labels. A value is known by its slot, an
index into one vector of all the values.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from flowgraph.maths.functions import OPERATIONS
from flowgraph.maths.operators import CLOSE, COMPARISONS
from flowgraph.model.terms import Operation, Reference
from flowgraph.model.to_sympy import exact, to_sympy

Slots = np.ndarray
_SUM = "sum"


class _Kernel(NamedTuple):
    expression: sympy.Expr
    symbols: Sequence[sympy.Symbol]
    value: Callable[..., Any]
    slopes: Callable[..., Sequence[Any]] | None  # None if it is flat between its jumps


@cache
def _kernel(name: str, count: int) -> _Kernel:
    """One of the package's own operations. `lambdify` runs text, so no user's name may reach it."""
    symbols = [sympy.Symbol(f"x{at}", real=True) for at in range(count)]
    first, last = symbols[0], symbols[-1]
    pieces = {
        "min": (first <= last, last),
        "max": (first >= last, last),
        "abs": (first >= 0, -first),
    }
    if name in pieces:  # In this form they have derivatives, and take complex numbers.
        expression = sympy.Piecewise((first, pieces[name][0]), (pieces[name][1], True))
    else:
        term = Operation(name, args=tuple(Reference(str(symbol)) for symbol in symbols))
        expression = to_sympy(term, lambda leaf: symbols[term.args.index(leaf)])
    # The name "numpy" would have sympy import all of its subpackages.
    modules = ["scipy", "numpy"] if name == "erfc" else [np]
    is_flat = OPERATIONS[name].is_condition or name == "floor"
    slopes = [] if is_flat else [sympy.powsimp(expression.diff(symbol)) for symbol in symbols]
    return _Kernel(
        expression,
        symbols,
        sympy.lambdify(symbols, expression, modules),
        sympy.lambdify(symbols, slopes, modules) if slopes else None,
    )


class _Step(NamedTuple):
    name: str
    operands: list[Slots]
    results: Slots  # One for each element of the operands. In a sum they repeat.

    @property
    def kernel(self) -> _Kernel:
        return _kernel(self.name, len(self.operands))

    def run(self, values: np.ndarray) -> None:
        given = [values[slots] for slots in self.operands]
        if self.name == _SUM:
            values[self.results] = 0
            np.add.at(values, self.results, given[0])
            return
        if self.kernel.slopes is None:
            given = [value.real for value in given]
        if self.name in COMPARISONS:
            is_close = abs(given[0] - given[1]) <= CLOSE * np.minimum(abs(given[1]), 1e300)
            given[0] = np.where(is_close, given[1], given[0])
        values[self.results] = self.kernel.value(*given)

    def slopes(self, values: np.ndarray) -> list[tuple[Slots, np.ndarray]]:
        """Each operand's slots, with the derivative of the results by it."""
        if self.name == _SUM:
            return [(self.operands[0], np.ones(len(self.results)))]
        if self.kernel.slopes is None:
            return []
        found = self.kernel.slopes(*(values[slots] for slots in self.operands))
        return [
            (slots, np.broadcast_to(slope, slots.shape))
            for slots, slope in zip(self.operands, found, strict=True)
        ]


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A product in which 0 beats NaN, so that a branch that is not taken does no harm."""
    return np.where((first == 0) | (second == 0), 0, first * second)


class Tape:
    """Records operations, and repeats and differentiates them for other values of its variables."""

    def __init__(self) -> None:
        self.values = np.zeros(0)
        self._varies = np.zeros(0, bool)
        self._steps: list[_Step] = []

    def given(self, values: Any, is_variable: bool = False) -> Slots:
        """New slots, in the shape of the values that they start with."""
        values = np.asarray(values, float)
        slots = len(self.values) + np.arange(values.size).reshape(values.shape)
        self.values = np.append(self.values, values)
        self._varies = np.append(self._varies, np.full(values.size, is_variable))
        return slots

    def varies(self, slots: Slots) -> bool:
        return bool(self._varies[slots].any())

    def apply(self, name: str, *operands: Slots | float) -> Slots:
        """One of the language's operations, on operands that are broadcast together."""
        own = [self.given(item) if isinstance(item, int | float) else item for item in operands]
        own = list(np.broadcast_arrays(*own))
        return self._record(name, own, np.arange(own[0].size), own[0].shape)

    def summed(self, slots: Slots, into: np.ndarray, shape: tuple[int, ...]) -> Slots:
        """Adds each value to the element of a new array that has the flat index `into`."""
        slots, into = np.broadcast_arrays(slots, into)
        return self._record(_SUM, [slots], into, shape)

    def _record(
        self, name: str, operands: list[Slots], into: np.ndarray, shape: tuple[int, ...]
    ) -> Slots:
        results = self.given(np.zeros(shape), any(map(self.varies, operands)))
        step = _Step(name, [slots.ravel() for slots in operands], results.ravel()[into.ravel()])
        with np.errstate(all="ignore"):
            step.run(self.values)
        self._steps.append(step)
        return results

    def _varying_steps(self) -> list[_Step]:
        return [step for step in self._steps if self.varies(step.results[:1])]

    def evaluate(self, slots: Slots, given: np.ndarray) -> np.ndarray:
        """Every value, when the variables in `slots` are as `given`. They may be complex."""
        values = self.values.astype(np.result_type(given, float))
        values[slots] = given
        with np.errstate(all="ignore"):
            for step in self._varying_steps():
                step.run(values)
        return values

    def jacobian(self, values: np.ndarray, outputs: Slots, inputs: Slots) -> np.ndarray:
        """The derivatives of the outputs by some variables, `(outputs, inputs)`, by forward mode."""
        rows = np.cumsum(self._varies) * self._varies  # Row 0 serves every constant.
        tangents = np.zeros((rows.max() + 1, len(inputs)))
        tangents[rows[inputs], np.arange(len(inputs))] = 1
        with np.errstate(all="ignore"):
            for step in self._varying_steps():
                for slots, slope in step.slopes(values):
                    if self.varies(slots):
                        change = _times(slope[:, None], tangents[rows[slots]])
                        if step.name == _SUM:
                            np.add.at(tangents, rows[step.results], change)
                        else:
                            tangents[rows[step.results]] += change
        return tangents[rows[outputs]]

    def gradient(self, values: np.ndarray, outputs: Slots, weights: np.ndarray) -> np.ndarray:
        """The derivative of a weighted sum of the outputs by every slot, by reverse mode."""
        adjoints = np.zeros_like(values)
        np.add.at(adjoints, outputs, weights)
        with np.errstate(all="ignore"):
            for step in reversed(self._steps):
                for slots, slope in step.slopes(values):
                    np.add.at(adjoints, slots, _times(slope, adjoints[step.results]))
        return adjoints

    def expressions(
        self, outputs: Slots, symbols: Mapping[int, sympy.Expr], values: np.ndarray
    ) -> list[sympy.Expr]:
        """The outputs as formulas of the slots in `symbols`, on the branches taken at `values`."""
        makers = {slot: step for step in self._steps for slot in step.results.tolist()}

        @cache
        def formula(slot: int) -> sympy.Expr:
            step = makers.get(slot)
            if slot in symbols:
                return symbols[slot]
            if step is None or (step.name != _SUM and step.kernel.slopes is None):
                return exact(float(values[slot]))
            parts = np.concatenate([own[step.results == slot] for own in step.operands]).tolist()
            if step.name == _SUM:
                return sympy.Add(*map(formula, parts))
            if step.name == "if":
                return formula(parts[1] if values[parts[0]] else parts[2])
            if step.name in ("min", "max"):
                return formula(parts[0] if values[parts[0]] == values[slot] else parts[1])
            pairs = zip(step.kernel.symbols, map(formula, parts), strict=True)
            return step.kernel.expression.xreplace(dict(pairs))

        return [formula(slot) for slot in outputs.tolist()]
