"""The reference back end: a plain numpy interpreter that the native code is tested against."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from flowgraph.ir import program as p
from flowgraph.ir.backend_protocol import Failure, Memory
from flowgraph.ir.special_functions import SCIPY_NAMES
from flowgraph.maths.functions import PRIMITIVES

_TYPES = {"float": np.float64, "int": np.int64, "bool": np.bool_}


def _from_scipy(name: str) -> Callable[..., Any]:
    def call(*args: Any) -> Any:
        from scipy import special

        return getattr(special, name)(*args)

    return call


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "shift": lambda bits, count: (bits.astype(np.uint64) >> np.uint64(count)).astype(np.int64),
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "select": np.where,
    "to_float": lambda value: value.astype(np.float64),
    "to_int": lambda value: value.astype(np.int64),
    "any": np.any,
    "lowest": np.min,
    "highest": np.max,
    "pow": np.power,
    **{name: primitive.reference for name, primitive in PRIMITIVES.items()},
    **{op: _from_scipy(name) for op, name in {**SCIPY_NAMES, "normal_quantile": "ndtri"}.items()},
}


class _Leave(Exception):
    def __init__(self, status: int, failure: Failure | None = None) -> None:
        self.status, self.failure = status, failure


class ReferenceBackend:
    """A `Backend` that interprets the step program, `width` replicates at a time."""

    def __init__(self, program: p.Program, width: int) -> None:
        self.program, self.width = program, width

    def bind(self, section: str, memory: Memory) -> Callable[[], int]:
        if section != "blocks":
            return lambda: self._run(section, memory).status
        count = next(len(values) for values in memory.values() if values.ndim > 1)
        blocks = [
            {array: values[at] if values.ndim > 1 else values for array, values in memory.items()}
            for at in range(count)
        ]
        return lambda: next(
            filter(None, (self._run("block", own).status for own in blocks)), p.DONE
        )

    def explain(self, section: str, memory: Memory) -> Failure:
        failure = self._run(section, memory).failure
        assert failure is not None
        return failure

    def _run(self, section: str, memory: Memory) -> _Leave:
        try:
            with np.errstate(all="ignore"):
                _Evaluator(memory, self.width).run(self.program.sections[section])
        except _Leave as leave:
            return leave
        return _Leave(p.DONE)


class _Evaluator:
    def __init__(self, memory: Memory, width: int) -> None:
        self.memory, self.width = dict(memory), width
        self.lanes = np.arange(width)
        self.names: dict[p.Value, Any] = {}

    def run(self, statements: Sequence[p.Statement]) -> None:
        for statement in statements:
            match statement:
                case p.Let(name, value):
                    self.names[name] = self.value(value)
                case p.Store(array, position, value):
                    self._cells(array)[self._index(array, position)] = self.value(value)
                case p.Loop(counter, start, stop, body):
                    for count in range(int(self.value(start)), int(self.value(stop))):
                        self.names[counter] = np.int64(count)
                        self.run(body)
                case p.While(condition, body):
                    while self.value(condition):
                        self.run(body)
                case p.If(condition, body):
                    if self.value(condition):
                        self.run(body)
                case p.Return(status):
                    raise _Leave(status)
                case p.Require(holds, fault, evidence):
                    if not np.all(held := self.value(holds)):
                        lane = int(np.argmin(held))
                        shown = (
                            float(np.broadcast_to(self.value(item), self.width)[lane])
                            for item in evidence
                        )
                        raise _Leave(p.FAILED, Failure(fault, lane, tuple(shown)))

    def value(self, value: p.Value) -> Any:
        if value.op == "name":
            return self.names[value]
        if value.op == "constant":
            return _TYPES[value.kind](value.data)
        if value.op == "load":
            return self._cells(value.data)[self._index(value.data, value.args[0])]
        return _OPERATIONS[value.op](*map(self.value, value.args))

    def _cells(self, array: p.Array) -> np.ndarray:
        if array.is_private and array not in self.memory:
            count = array.cells * (self.width if array.is_wide else 1)
            self.memory[array] = np.zeros(count, _TYPES[array.kind])
        return self.memory[array]

    def _index(self, array: p.Array, position: p.Value) -> Any:
        index = self.value(position)
        # numpy would count a negative index from the end, where native code would read wildly.
        assert np.all(index >= 0), array.key
        return index * self.width + self.lanes if array.is_wide else index
