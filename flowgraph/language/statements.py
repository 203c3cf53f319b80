"""The syntax tree of statements, before names and units are checked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import field
from datetime import date
from typing import NoReturn

from flowgraph.data.tables.dialects import Dialect
from flowgraph.data.timeline import YearStart
from flowgraph.diagnostics import Place, fail
from flowgraph.frozen import frozen
from flowgraph.language.expressions import Call, DayOfYear, Expression, Name, Word

SOURCE_YEAR = "source_year"
SAMPLE = "sample"
MOST_LABELS = 100_000
MOST_STATEMENTS = 100_000


def too_many_statements(place: Place) -> NoReturn:
    hint = "Write what is alike once, `by` a dimension, and keep its numbers in a table."
    fail("too-large", f"The model has over {MOST_STATEMENTS:,} statements.", place, hint)


def own_name(name: str) -> str:
    """The name as the user wrote it: `x` for an internal key such as `base(x)` or `output(x)`."""
    return name.rpartition("(")[2].rstrip(")")


def is_short_for(short: str, name: str) -> bool:
    """Whether `short` is `name`, perhaps without some of its leading module prefixes."""
    return f".{name}".endswith(f".{short}")


@frozen()
class Provenance:
    """The text of a `source` or `assumed` clause."""

    assumed: bool
    text: str


@frozen()
class Clock:
    """A clause that says how often something happens: `each year on March 1`."""

    period: str
    on: DayOfYear | None
    place: Place = field(compare=False)


@frozen()
class Bound:
    """A number with an optional unit, as in a `range` or `fill` clause."""

    value: float
    unit: Word | None


@frozen()
class Range:
    low: Bound
    high: Bound
    place: Place


@frozen()
class DataSource:
    """A file or an inline table, and the part of it to read."""

    file: Word | None = None
    rows: tuple[Place, ...] = ()
    column: Word | None = None
    column_unit: Word | None = None
    column_is_hint: bool = False  # The column was named for another file, so this one may lack it.
    filters: tuple[tuple[Word, Word], ...] = ()
    shared_with: Word | None = None  # Another input or table, whose file this one reads too
    dialect: Dialect = field(default_factory=Dialect)

    @property
    def is_given(self) -> bool:
        return bool(self.file or self.rows or self.shared_with)


@frozen(kw_only=True)
class Statement:
    """The base class of statements. Most subclasses are named after their keyword."""

    place: Place


@frozen(kw_only=True)
class Title(Statement):
    text: str
    is_module: bool = False


@frozen(kw_only=True)
class Time(Statement):
    first: date | float
    last: date | float
    step: str | float
    unit: Word | None
    method: str | None
    tolerance: float | None
    is_anchored: bool = False
    is_anyway: bool = (
        False  # `rk4` goes on through jumps, look-back and noise, with no estimate of its error.
    )


@frozen(kw_only=True)
class Restart(Statement):
    """`restart each year`."""


@frozen(kw_only=True)
class Whole(Statement):
    """`whole animals`: the holders, or their units, in which each animal's fate is left to chance."""

    names: tuple[Word, ...]


@frozen(kw_only=True)
class Order(Statement):
    processes: tuple[tuple[Word, Word | None], ...]  # A flow, or an attribute and its holder


@frozen(kw_only=True)
class Together(Statement):
    """`together predation, harvest`: flows that act on the same material at once."""

    flows: tuple[Word, ...]


@frozen(kw_only=True)
class Year(Statement):
    start: YearStart


@frozen(kw_only=True)
class Extends(Statement):
    file: Word


@frozen(kw_only=True)
class Gives(Statement):
    names: tuple[Word, ...]


@frozen(kw_only=True)
class Remove(Statement):
    names: tuple[Word, ...]


@frozen(kw_only=True)
class Dashboard(Statement):
    """The controls and results that the workbench puts first."""

    names: tuple[Word, ...]


@frozen(kw_only=True)
class Read(Statement):
    """`read NAME from "file"`: what `--input` does, as a statement."""

    target: Word
    data: DataSource
    clock: Clock | None = None
    repeated: str | None = None


@frozen(kw_only=True)
class Choose(Statement):
    choice: Word
    option: Word  # With weights, the heaviest
    weights: tuple[tuple[Word, float], ...] = ()  # Each replicate's chance of each option


@frozen(kw_only=True)
class Definition(Statement):
    """A statement that gives a name its meaning."""

    name: str
    unit: Word | None = None
    by: tuple[Word, ...] = ()
    provenance: Provenance | None = None
    called: str = ""  # Its name for people, in pictures
    meant: str = ""  # Why it is as written, which ends the warnings about it.
    # The rest is filled in as files are put together.
    scope: str = ""  # The module prefix of the names it uses, such as "delta."
    sees_inside: bool = False  # True in a variant, which may use modules' private names.
    choices: tuple[str, ...] = ()  # The choices that enclose it, outermost first.
    base: str | None = None  # The name under which the statement it replaces is kept.
    replaces: Definition | None = None  # The statement of another file whose place it takes.

    @property
    def keyword(self) -> str:
        return type(self).__name__.lower()

    @property
    def own_name(self) -> str:
        return own_name(self.name)

    @property
    def spoken(self) -> str:
        """The definition's name as the subject of a message, such as "The output `x`"."""
        roles = {"fallback": "The fallback of ", "output": "The output "}
        return f"{roles.get(self.name.rpartition('(')[0], '')}`{self.own_name}`"

    def nodes(self) -> Iterator[Expression]:
        """Every part of every expression in the statement."""
        for expression in _expressions_in(vars(self).values()):
            yield from expression.walk()


def _expressions_in(values: Iterable[object]) -> Iterator[Expression]:
    for value in filter(None, values):
        if isinstance(value, Expression):
            yield value
        elif isinstance(value, tuple):
            yield from _expressions_in(value)
        elif isinstance(value, (Track, End, Setting, Correlation)):
            yield from _expressions_in(vars(value).values())


@frozen()
class Setting:
    """One assignment in a `with` clause: `with weight = 0.5 [g]`."""

    name: Word
    value: Expression


@frozen(kw_only=True)
class Use(Definition):
    file: Word
    settings: tuple[Setting, ...]


@frozen(kw_only=True)
class Needs(Definition):
    """A port: a value that a module takes from the file that uses it."""

    default: Expression | None
    range: Range | None = None


@frozen(kw_only=True)
class Choice(Definition):
    options: tuple[tuple[Word, tuple[Statement, ...]], ...] = ()


@frozen(kw_only=True)
class Replace(Statement):
    definition: Definition


@frozen(kw_only=True)
class Dimension(Definition):
    labels: tuple[str, ...] = ()
    like: Word | None = None
    data: DataSource = DataSource()


@frozen(kw_only=True)
class Params(Definition):
    """A table whose columns are parameters."""

    data: DataSource = DataSource()


@frozen(kw_only=True)
class Equation(Definition):
    expression: Expression
    clock: Clock | None = None
    range: Range | None = None


@frozen(kw_only=True)
class Param(Definition):
    expression: Expression | None = None
    cells: tuple[Word, ...] = ()  # In place of an expression, a table's column in label order.
    range: Range | None = None
    is_optional: bool = False  # A file's column with words or gaps, left out unless it is used


@frozen(kw_only=True)
class WideParam(Definition):
    """A param by two dimensions, from a table with a row for each label of one and a column for
    each label of the other. It becomes a `Param` as the model is put together."""

    data: DataSource
    range: Range | None = None


@frozen()
class Correlation:
    """A clause such as `correlated 0.5 with rain`, `... across site` or `... over time`."""

    value: Expression
    how: str
    subject: Word


@frozen(kw_only=True)
class Draw(Definition):
    """`noise`, or a `param` that is drawn once in each replicate."""

    distribution: Call
    key: str = ""
    is_noise: bool
    is_each_step: bool = False  # It says outright what noise without a clock does anyway.
    correlations: tuple[Correlation, ...] = ()
    clock: Clock | None = None
    range: Range | None = None

    @property
    def keyword(self) -> str:
        return "noise" if self.is_noise else "param"


@frozen(kw_only=True)
class Input(Definition):
    default: Expression | None
    data: DataSource = DataSource()
    clock: Clock | None = None
    range: Range | None = None
    fill: Bound | None = None
    repeated: str | None = None
    missing: float | None = None
    summed: bool = False
    interpolated: bool = False
    may_be_incomplete: bool = False
    for_whole_years: bool = False  # A last part of a year may lack data.
    replaying: Name | None = None  # The year of the data that each step reads


@frozen(kw_only=True)
class Fallback(Definition):
    input: Word
    expression: Expression


@frozen(kw_only=True)
class Table(Definition):
    """A lookup table with one or two numeric axes."""

    axes: tuple[tuple[Word, Word | None], ...]
    data: DataSource = DataSource()
    missing: float | None = None
    between: str = "linear"
    beyond: str = "stop"
    may_be_incomplete: bool = False


@frozen(kw_only=True)
class Function(Definition):
    parameters: tuple[Word, ...]
    expression: Expression


@frozen()
class Track:
    """An attribute that a holder tracks: `track weight starts 1 gains 0.1 per day`."""

    name: Word
    unit: Word | None = None
    starts: Expression | None = None
    gains: Expression | None = None
    per: Word | None = None
    is_each_step: bool = False  # It goes back to `starts` after every step.


@frozen(kw_only=True)
class Holder(Definition):
    """A stock, delay, cohorts or junction: anything that a flow can leave or enter."""

    kind: str  # "stock", "delay", "cohorts" or "junction"
    starts: Expression | None = None
    duration: Expression | None = None
    sd: Expression | None = None  # Of the times, where each animal has its own
    may_be_negative: bool = False
    tracks: tuple[Track, ...] = ()

    @property
    def keyword(self) -> str:
        return self.kind


@frozen()
class End:
    """One end of a flow: a holder, and the selectors after `at`."""

    holder: Word
    selectors: tuple[Expression, ...]


@frozen(kw_only=True)
class Flow(Definition):
    source: End | None
    target: End | None
    kind: str = "all"  # Or "rate", "share", "hazard", "amount" or "above".
    size: Expression | None = None
    per: Word | None = None
    when: Expression | None = None
    surviving: Expression | None = None
    clock: Clock | None = None
    settings: tuple[Setting, ...] = ()
    after: Word | None = None
    before: Word | None = None
    beyond: End | None = None
    weighing: Expression | None = None
    evicting: Word | None = None
    grouped_by: Name | None = (
        None  # Gives each label of `evicting` the class whose capacity it shares
    )
    cascading: bool = False
    along: Name | None = None
    is_ordered: bool = False  # An `order` statement lists it.
    together: tuple[str, ...] = ()  # The full names of the flows that it acts with, itself included


@frozen(kw_only=True)
class Gain(Definition):
    """A marker that `order` puts among the flows, where an attribute's gains are applied."""

    holder: str
    attribute: str


@frozen(kw_only=True)
class Resample(Definition):
    first: Expression
    last: Expression


@frozen(kw_only=True)
class Output(Definition):
    expression: Expression | None
    by_brood: bool = False
    grouped_by: Expression | None = None
    since: float | None = None


@frozen(kw_only=True)
class Fault(Definition):
    """A way in which the model is known to mislead. Its name lets a variant remove it."""

    text: str


@frozen(kw_only=True)
class Check(Definition):
    condition: Expression
    message: str
    clock: Clock | None = None


@frozen(kw_only=True)
class Observe(Definition):
    target: Word
    error: Call | Word
    data: DataSource = DataSource()
    repeated: str | None = None


@frozen(kw_only=True)
class Sample(Definition):
    data: DataSource = DataSource()
    columns: tuple[tuple[Word, tuple[float, ...]], ...] = ()  # Read as the model is put together


def within_options(statements: Iterable[Statement]) -> Iterator[Statement]:
    """Each statement, without any `replace`, and those under every option of each choice."""
    for statement in statements:
        yield (own := statement.definition if isinstance(statement, Replace) else statement)
        if isinstance(own, Choice):
            yield from within_options(inner for _, option in own.options for inner in option)
