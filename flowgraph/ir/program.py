"""The step program: arithmetic, select, load, store, loop and little else.

A *wide* value has a lane for each replicate of a block; a narrow one is shared by them all.
Branches and loops are narrow, so lanes differ only by predication, through `select`.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from flowgraph.diagnostics import Guard

Kind = Literal["float", "int", "bool"]

# What a section returns. GROW + n asks for more room in the ring buffer that capacity n sizes.
DONE, FAILED, STOPPED, GROW = range(4)

ACROSS_LANES = ("any", "lowest", "highest")

# The key of the array in which a tolerant run marks the replicates that fail
FAILED_LANES = ("failed",)


@dataclass(frozen=True, eq=False)
class Array:
    """A flat array in a step program's memory. Its `role` says who fills it, and when:

    given    filled before the run and never changed; `key` says with what
    block    filled for each block of replicates
    control  read or written while another thread watches
    shared   computed once, for all blocks
    ahead    one block's own, filled some way ahead of its steps
    work     one block's own, zero at its start
    state    what one block keeps of a private array while it is paused
    result   like work, and collected afterwards
    """

    key: tuple[Any, ...]
    role: str
    kind: Kind = "float"
    is_wide: bool = False
    cells: int = 1
    rows: tuple[Array, ...] = ()  # Its length is `cells` times the values of these settings.

    @property
    def is_private(self) -> bool:
        """Whether the back end allocates it, as its size is fixed and nothing else reads it."""
        return self.role == "work" and not self.rows

    @property
    def is_local(self) -> bool:
        """Whether it is a single value that can live in a register."""
        return self.role == "work" and self.cells == 1 and not self.rows

    def __getitem__(self, index: Operand) -> Value:
        index = as_value(index, "int")
        return Value("load", (index,), self, self.kind, self.is_wide or index.is_wide)

    def vector_at(self, first: Operand, lanes: int) -> Value:
        """Consecutive cells of a lone replicate's array."""
        return Value("load", (as_value(first, "int"),), self, self.kind, self.is_wide, lanes)

    @property
    def value(self) -> Value:
        return self[0]


@dataclass(eq=False, slots=True)
class Value:
    """An expression. Operators build larger ones; `eq` and `ne` stand in for == and !=."""

    op: str
    args: tuple[Value, ...]
    data: Any
    kind: Kind
    is_wide: bool
    lanes: int = 1  # Of a lone replicate's like operations, once they are packed

    def __bool__(self) -> bool:
        raise TypeError("A value of the step program is not known until it runs.")

    def __add__(self, other: Operand) -> Value:
        return _arithmetic("add", self, other)

    def __radd__(self, other: Operand) -> Value:
        return _arithmetic("add", other, self)

    def __sub__(self, other: Operand) -> Value:
        return _arithmetic("sub", self, other)

    def __rsub__(self, other: Operand) -> Value:
        return _arithmetic("sub", other, self)

    def __mul__(self, other: Operand) -> Value:
        return _arithmetic("mul", self, other)

    def __rmul__(self, other: Operand) -> Value:
        return _arithmetic("mul", other, self)

    def __truediv__(self, other: Operand) -> Value:
        return _arithmetic("div", self, other)

    def __rtruediv__(self, other: Operand) -> Value:
        return _arithmetic("div", other, self)

    def __pow__(self, other: Operand) -> Value:
        return operation("pow", self, other)

    def __neg__(self) -> Value:
        return 0 - self

    def __and__(self, other: Operand) -> Value:
        return _arithmetic("and", self, other)

    def __or__(self, other: Operand) -> Value:
        return _arithmetic("or", self, other)

    def __xor__(self, other: Operand) -> Value:
        return _arithmetic("xor", self, other)

    def __rshift__(self, other: Operand) -> Value:
        """A logical right shift: zeros come in, whatever the sign."""
        return _arithmetic("shift", self, other)

    def __invert__(self) -> Value:
        return self ^ True

    def __lt__(self, other: Operand) -> Value:
        return operation("lt", self, other, kind="bool")

    def __le__(self, other: Operand) -> Value:
        return operation("le", self, other, kind="bool")

    def __gt__(self, other: Operand) -> Value:
        return operation("lt", other, self, kind="bool")

    def __ge__(self, other: Operand) -> Value:
        return operation("le", other, self, kind="bool")

    def eq(self, other: Operand) -> Value:
        return operation("eq", self, other, kind="bool")

    def ne(self, other: Operand) -> Value:
        """Tests for inequality, which is true if either side is NaN."""
        return ~self.eq(other)

    def is_constant(self, number: float) -> bool:
        return self.op == "constant" and self.data == number


Operand = Value | float | int | bool


def as_value(operand: Operand, kind: Kind = "float") -> Value:
    if isinstance(operand, Value):
        return operand
    if kind == "int":  # Whole numbers wrap round at 64 bits.
        return Value("constant", (), (int(operand) + 2**63) % 2**64 - 2**63, kind, False)
    return Value("constant", (), float(operand) if kind == "float" else bool(operand), kind, False)


TRUE, FALSE = as_value(True, "bool"), as_value(False, "bool")


def _same_kind(operands: tuple[Operand, ...]) -> tuple[Value, ...]:
    kinds: set[Kind] = {item.kind for item in operands if isinstance(item, Value)} or {"float"}
    (kind,) = kinds
    return tuple([item if isinstance(item, Value) else as_value(item, kind) for item in operands])


def operation(op: str, *operands: Operand, kind: Kind | None = None) -> Value:
    args = _same_kind(operands)
    return Value(op, args, None, kind or args[0].kind, any(arg.is_wide for arg in args))


def _arithmetic(op: str, first: Operand, second: Operand) -> Value:
    left, right = _same_kind((first, second))
    neutral = {"add": 0, "sub": 0, "mul": 1, "div": 1}.get(op)
    if left.kind == "bool":
        neutral = {"and": True, "or": False}.get(op)
    if neutral is not None and right.is_constant(neutral):
        return left
    if neutral is not None and left.is_constant(neutral) and op not in ("sub", "div"):
        return right
    return Value(op, (left, right), None, left.kind, left.is_wide or right.is_wide)


def select(condition: Value, if_true: Operand, if_false: Operand) -> Value:
    args = (condition, *_same_kind((if_true, if_false)))
    if condition.op == "constant":
        return args[1 if condition.data else 2]
    return Value("select", args, None, args[1].kind, any(arg.is_wide for arg in args))


def lesser(first: Operand, second: Operand) -> Value:
    """The smaller of two; the first if either is NaN."""
    left, right = _same_kind((first, second))
    return select(right < left, right, left)


def greater(first: Operand, second: Operand) -> Value:
    """The larger of two; the first if either is NaN."""
    left, right = _same_kind((first, second))
    return select(right > left, right, left)


def clamp(value: Value, low: Operand, high: Operand) -> Value:
    return lesser(greater(value, low), high)


def combined(how: str, so_far: Value, value: Value) -> Value:
    """One step of a reduction: a minimum, a maximum or otherwise a sum. NaN propagates."""
    if how in ("min", "max"):
        either = lesser(so_far, value) if how == "min" else greater(so_far, value)
        return select(value.eq(value), either, value)
    return so_far + value


def absolute(value: Value) -> Value:
    return operation("abs", value)


def is_finite(value: Value) -> Value:
    return absolute(value) < float("inf")


def to_float(value: Value) -> Value:
    if value.kind == "bool":
        return select(value, 1.0, 0.0)
    return value if value.kind == "float" else operation("to_float", value, kind="float")


def to_int(value: Value) -> Value:
    """Converts to an integer. The value must be a whole number that is known to fit."""
    if value.op == "to_float":
        return value.args[0]
    return (
        as_value(value.data, "int")
        if value.op == "constant"
        else operation("to_int", value, kind="int")
    )


def gather(sources: Sequence[Value], picks: Sequence[tuple[int, int]]) -> Value:
    """For each pick, that lane of that source, in a lone replicate's packed operations."""
    return Value("gather", tuple(sources), tuple(picks), sources[0].kind, False, len(picks))


def across_lanes(op: Literal["any", "lowest", "highest"], value: Value) -> Value:
    """Reduces a wide value to a narrow one."""
    return Value(op, (value,), None, value.kind, False) if value.is_wide else value


class Let(NamedTuple):
    """Computes `value` here, once; `name` stands for it from here on."""

    name: Value
    value: Value


class Store(NamedTuple):
    array: Array
    position: Value
    value: Value


class Loop(NamedTuple):
    counter: Value
    start: Value
    stop: Value
    body: list[Statement]


class While(NamedTuple):
    condition: Value
    body: list[Statement]


class If(NamedTuple):
    condition: Value
    body: list[Statement]
    is_rare: bool = False  # Its body is laid out as cold code.


class Return(NamedTuple):
    """Leaves the section with `status`."""

    status: int


class Checkpoint(NamedTuple):
    """No statement moves past it, so what follows can rely on every earlier requirement."""


class Require(NamedTuple):
    """A run-time check, which fails with `Program.faults[fault]` where `holds` is false.

    `evidence` is the step, the offending value, the label positions and the ingredients.
    """

    holds: Value
    fault: int
    evidence: tuple[Value, ...]
    is_rechecked: bool = False  # A later one fails whenever it does, so it serves only to explain.


Statement = Let | Store | Loop | While | If | Return | Checkpoint | Require


def operands(statement: Statement) -> tuple[Value, ...]:
    """The values that a statement itself works out, leaving aside its body and its evidence."""
    if isinstance(statement, Let):
        return (statement.value,)
    if isinstance(statement, Store):
        return statement.position, statement.value
    if isinstance(statement, Loop):
        return statement.start, statement.stop
    if isinstance(statement, If | While):
        return (statement.condition,)
    return (statement.holds,) if isinstance(statement, Require) else ()


def array_of(statement: Statement) -> Array | None:
    """The array that a statement stores, or that a `Let` only loads."""
    if isinstance(statement, Let):
        return statement.value.data if statement.value.op == "load" else None
    return statement.array if isinstance(statement, Store) else None


def within(body: Iterable[Statement]) -> Iterator[Statement]:
    """The statements, each followed by those inside it."""
    for statement in body:
        yield statement
        if isinstance(statement, Loop | If | While):
            yield from within(statement.body)


@dataclass(frozen=True)
class Fault:
    """How to tell the user that a requirement failed."""

    guard: Guard
    message: str  # Stands in for the sentence about the guard's limits
    hint: str
    counts_years: bool  # Its "step" is a year of the run
    is_random: bool
    dims: tuple[str, ...]
    ingredients: tuple[tuple[str, str, str | None], ...]  # Name, unit, and whose labels


@dataclass(eq=False)
class Program:
    """A step program. Its sections "constants" and "tables" run once, then "block" for each block."""

    sections: dict[str, list[Statement]] = field(default_factory=dict)
    arrays: dict[tuple[Any, ...], Array] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    capacities: list[Array] = field(default_factory=list)
    rings: list[tuple[Array, Array, Array]] = field(default_factory=list)  # First, end, capacity
    can_pause: bool = False  # "block" runs a segment of the steps, and leaves its state in memory.

    @cached_property
    def by_role(self) -> dict[str, list[Array]]:
        """The arrays that are not private."""
        found: dict[str, list[Array]] = defaultdict(list)
        for array in self.arrays.values():
            if not array.is_private:
                found[array.role].append(array)
        return found

    @cached_property
    def private_cells(self) -> int:
        return sum(array.cells for array in self.arrays.values() if array.is_private)
