"""Terms: expressions after checking, with names resolved and units turned into plain factors.

Terms are immutable and compare by identity, so a subexpression that is used twice is one node.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import field, fields, replace
from typing import NamedTuple, TypeVar

from flowgraph.diagnostics import Guard, Place
from flowgraph.frozen import frozen
from flowgraph.language.expressions import DayOfYear
from flowgraph.maths.distributions import Distribution
from flowgraph.maths.functions import OPERATIONS
from flowgraph.maths.operators import Operator

Node = TypeVar("Node", bound="Term")


@frozen(eq=False, kw_only=True)
class Term:
    """A node of an expression tree. Each subclass says what its `args` are."""

    args: tuple[Term, ...] = ()
    dims: frozenset[str] = frozenset()  # The dimensions by which its value differs
    refs: frozenset[str] = field(init=False, repr=False)  # The variables that it reads
    attributes: frozenset[str] = field(init=False, repr=False)  # The attributes that it reads

    def __post_init__(self) -> None:
        refs = frozenset([self.name] if isinstance(self, Reference) else ())
        attributes = frozenset([self.name] if isinstance(self, BatchAttribute) else ())
        vars(self).update(
            refs=refs.union(*[arg.refs for arg in self.args]),
            attributes=attributes.union(*[arg.attributes for arg in self.args]),
        )

    @property
    def constant(self) -> float | None:
        """Its value, if it is a `Constant`."""
        return self.value if isinstance(self, Constant) else None

    @property
    def head(self) -> tuple[object, ...]:
        """The node's class and own fields, without its arguments or its place in the file."""
        own = fields(self)[len(fields(Term)) :]
        return type(self), *(getattr(self, item.name) for item in own if item.compare)

    def applies(self, *names: str) -> bool:
        """Whether it is an `Operation` of one of these names."""
        return isinstance(self, Operation) and self.name in names

    def walk(self) -> Iterator[Term]:
        """Each distinct node of the tree, depth first and left to right."""
        seen, waiting = set(), [self]
        while waiting:
            term = waiting.pop()
            if term not in seen:
                seen.add(term)
                yield term
                waiting += reversed(term.args)

    def find(self, kind: type[Node]) -> list[Node]:
        """The nodes of one class, in the order of `walk`."""
        return [node for node in self.walk() if isinstance(node, kind)]

    def rewrite(self, change: Callable[[Term], Term | None]) -> Term:
        """A copy in which each node is replaced by `change(node)`, unless that is None."""
        done: dict[Term, Term] = {}

        def visit(term: Term) -> Term:
            if term not in done:
                done[term] = change(term) or term.with_args(*map(visit, term.args))
            return done[term]

        return visit(self)

    def substitute(self, terms: Mapping[str, Term]) -> Term:
        """A copy in which the named variables are replaced by terms."""
        return self.rewrite(
            lambda node: terms.get(node.name) if isinstance(node, Reference) else None
        )

    def with_args(self, *args: Term) -> Term:
        return self if args == self.args else replace(self, args=args)


@frozen(eq=False)
class Constant(Term):
    value: float


@frozen(eq=False)
class VariableRead(Term):
    """A variable's value, read in one of the three ways below."""

    name: str


class Reference(VariableRead):
    """A variable's value in the present step."""


class BroodPart(VariableRead):
    """The part of a flow's reading that belongs to the brood being totalled."""


class AfterStep(VariableRead):
    """A holder's reading, or a look back on one, taken once the step's flows have acted."""


@frozen(eq=False)
class AggregateRead(Term):
    """The value of a summary over time, such as `total(catch)`."""

    name: str


@frozen(eq=False)
class BatchAttribute(Term):
    """An attribute of the batch of material that a clause is acting on."""

    name: str


@frozen(eq=False)
class LabelPosition(Term):
    """The position, from 0, of the present label of a dimension."""

    dimension: str


@frozen(eq=False)
class ClockRead(Term):
    """A value of the calendar. runtime/setup/clocks.py lists the names and their details."""

    name: str
    details: tuple[Hashable, ...] = ()


@frozen(eq=False)
class Operation(Term):
    """An operator or a primitive function, applied to `args`."""

    name: str

    @property
    def operator(self) -> Operator:
        return OPERATIONS[self.name]


@frozen(eq=False)
class AtLabel(Term):
    """`args[0]`, read at the position `args[1]` of a dimension."""

    dimension: str


@frozen(eq=False)
class PositionAlong(Term):
    """The position reached by going the distance `args[0]`; `args[1]` is each label's length."""

    dimension: str


@frozen(eq=False)
class Reduction(Term):
    """The sum, least or greatest of `args[0]` over the labels of a dimension."""

    how: str  # "sum", "min" or "max"
    dimension: str


@frozen(eq=False)
class Scan(Term):
    """`args[0]` worked out label by label, where `Carried` is its value at the label before."""

    dimension: str
    is_forward: bool
    first: float = field(compare=False)  # What is carried to the first label


class Carried(Term):
    """The value that the nearest `Scan` around it had at the label before."""


@frozen(eq=False)
class Lookup(Term):
    """A table's value at `args`."""

    table: str
    place: Place = field(compare=False)


@frozen(eq=False)
class TableSegment(Lookup):
    """How many points of one of a table's axes lie at or below `args[0]`."""

    axis: int


@frozen(eq=False)
class RunningLookup(Lookup):
    """The least or greatest value of a table's curve from its start up to `args[0]`."""

    how: str  # "min" or "max"


class DrawClock(NamedTuple):
    """How often noise is drawn afresh."""

    period: str  # "step", "day", "week", "month" or "year"
    on: DayOfYear | None = None


@frozen(eq=False)
class RandomDraw(Term):
    """A draw from a distribution, whose arguments are `args`."""

    distribution: Distribution
    key: str  # The name that is hashed to give its uniform numbers
    clock: DrawClock | None  # None for a param, which is drawn once in each replicate


@frozen(eq=False)
class Quantile(Term):
    """A draw whose chance, `args[0]`, is worked out from others. The rest are its distribution's."""

    distribution: Distribution
    key: str


@frozen(eq=False)
class TimeDistribution(Term):
    """The times in a delay, where each animal has its own. `args` are the distribution's."""

    distribution: Distribution
    steps_per_unit: float


@frozen(eq=False)
class SampledValue(Term):
    """A param's value in the row `args[0]` of a `sample`."""

    values: tuple[float, ...]  # (rows, *cell_dims), flattened
    cell_dims: tuple[str, ...]


@frozen(eq=False)
class Guarded(Term):
    """`args[0]`, which stops the run if it leaves its limits."""

    guard: Guard


def number(value: float) -> Constant:
    return Constant(float(value))


def clock(name: str, *details: Hashable) -> ClockRead:
    return ClockRead(name, details)


def label(dimension: str) -> LabelPosition:
    return LabelPosition(dimension, dims=frozenset([dimension]))


def at_label(term: Term, dimension: str, position: Term) -> AtLabel:
    dims = (term.dims - {dimension}) | position.dims
    return AtLabel(dimension, args=(term, position), dims=dims)


def running(how: str, term: Term, dimension: str) -> Scan:
    """The "sum", "product", "min" or "max" of a term from the first label up to each one."""
    name, first = {"sum": ("+", 0.0), "product": ("*", 1.0)}.get(
        how, (how, math.inf if how == "min" else -math.inf)
    )
    step = apply(name, Carried(dims=term.dims), term)
    return Scan(dimension, True, first, args=(step,), dims=term.dims)


def shift_of(term: Term, dimension: str) -> int:
    """1 for the position of the next label, -1 for the previous one's, and 0 for any other term."""
    match term:
        case Operation(
            name="+", args=(LabelPosition(dimension=own), Constant(value=1 | -1 as steps))
        ):
            return int(steps) if own == dimension else 0
    return 0


def dims_in(*terms: Term) -> frozenset[str]:
    return frozenset().union(*(term.dims for term in terms))


def apply(name: str, *operands: Term | float) -> Term:
    """An operation, with constants folded and neutral operands dropped."""
    args = tuple(item if isinstance(item, Term) else number(item) for item in operands)
    values = [arg.constant for arg in args]
    if name == "if" and values[0] is not None:
        return args[1] if values[0] else args[2]
    if (name in ("*", "/", "^") and values[1] == 1) or (name in ("+", "-") and values[1] == 0):
        return args[0]
    if name in ("*", "and") and values[0] == 1:
        return args[1]
    if None not in values:
        try:
            if math.isfinite(value := OPERATIONS[name].value(*values)) or name == "negate":
                return number(value)
        except (ArithmeticError, ValueError):
            pass  # The run reports it, with its place.
    return Operation(name, args=args, dims=dims_in(*args))


def guarded(term: Term, guard: Guard) -> Term:
    """Wraps a term in a run-time range check, unless it is a finite constant within the limits."""
    value = term.constant
    if value is not None and guard.low <= value <= guard.high and math.isfinite(value):
        return term
    return Guarded(guard, args=(term,), dims=term.dims)


def constant_value(term: Term, positions: Mapping[str, int]) -> float | None:
    """The term's value at the given labels, if it is made of numbers and labels alone."""
    if isinstance(term, LabelPosition):
        return positions[term.dimension]
    if not isinstance(term, Operation):
        return term.constant
    if term.name == "if":
        condition = constant_value(term.args[0], positions)
        if condition is None:
            return None
        return constant_value(term.args[1 if condition else 2], positions)
    values = [constant_value(arg, positions) for arg in term.args]
    known = [value for value in values if value is not None]
    return apply(term.name, *known).constant if len(known) == len(values) else None
