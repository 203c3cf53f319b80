"""The syntax tree of expressions, before names and units are checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from flowgraph.diagnostics import Place
from flowgraph.frozen import frozen

MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


CALENDAR_NAMES = ("year", "first_year", "month", "day_of_year", "days_into_year")
BUILT_IN_NAMES = ("time", "step_length", "pi", "infinity", *CALENDAR_NAMES)


@frozen()
class Word:
    """A name, label, unit or piece of quoted text."""

    text: str
    place: Place


@dataclass(frozen=True, order=True)
class DayOfYear:
    month: int
    day: int

    def __str__(self) -> str:
        return f"{MONTHS[self.month - 1]} {self.day}"


@frozen()
class Expression:
    """The base class of the nodes of an expression's syntax tree."""

    place: Place

    def children(self) -> Iterator[Expression]:
        for value in vars(self).values():
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, Expression):
                    yield item

    def walk(self) -> Iterator[Expression]:
        """Yields this node and all the nodes below it, parents before their children."""
        waiting = [self]
        while waiting:
            expression = waiting.pop()
            yield expression
            waiting += expression.children()


@frozen()
class Number(Expression):
    value: float


@frozen()
class Name(Expression):
    text: str


@frozen()
class Label(Expression):
    """A label in quotes."""

    text: str


@frozen()
class Operation(Expression):
    """Arithmetic, a comparison, logic or `if`."""

    operator: str
    operands: tuple[Expression, ...]


@frozen()
class WithUnit(Expression):
    """A bare number that is given a unit: `90 [day]`."""

    operand: Expression
    unit: Word


@frozen()
class InUnit(Expression):
    """A quantity as a bare number of some unit: `temperature in degF`."""

    operand: Expression
    unit: Word


@frozen()
class At(Expression):
    """The part of a value that a label selects: `fry at upper`."""

    operand: Expression
    selector: Expression


@frozen()
class Relative(Expression):
    """The `next`, `previous`, `first` or `last` label of a dimension."""

    which: str
    dimension: Word


@frozen()
class Along(Expression):
    """The label that lies some distance further on: `7 [km] along length`."""

    distance: Expression
    lengths: Name


@frozen()
class Pooled(Expression):
    """An attribute of the contents of a holder or flow: `weight of fry`."""

    attribute: Name
    owner: Name


@frozen()
class Season(Expression):
    """A range of days in each year, both ends included: `April 15 to August 15`."""

    first: DayOfYear
    last: DayOfYear


@frozen()
class Span(Expression):
    """The window of time, or the dimension, that follows `over` in a call."""

    kind: str  # "next", "last", "year", "season" or "dimension"
    length: Expression | None = None
    season: Season | None = None
    dimension: Word | None = None


@frozen()
class Call(Expression):
    """A call of a function or table, with its `over` and `initially` clauses."""

    function: Word
    arguments: tuple[Expression, ...]
    span: Span | None = None
    initially: Expression | None = None


@frozen()
class Cases(Expression):
    """A value for each label: `by age {2: 0.08, 3: 0.96, otherwise: 1}`."""

    subject: Name
    keys: tuple[Word, ...]
    values: tuple[Expression, ...]
