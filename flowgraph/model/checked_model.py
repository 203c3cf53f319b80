"""A checked model: what the compiler, the diagrams and the analyses read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

from flowgraph.diagnostics import Guard, Place
from flowgraph.frozen import frozen
from flowgraph.language import statements as st
from flowgraph.language.expressions import Season
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.model.terms import ClockRead, Constant, RandomDraw, Reference, Term, at_label
from flowgraph.model.timing import Timing
from flowgraph.model.units import BARE, Unit


@frozen(eq=False, kw_only=True)
class Quantity:
    """Anything in a model that has a name, a unit and dimensions."""

    name: str
    place: Place
    unit: Unit = BARE
    dims: tuple[str, ...] = ()
    labels_of: str | None = None  # Its values are positions among this dimension's labels.


@frozen(eq=False, kw_only=True)
class Variable(Quantity):
    """A quantity whose value terms can read by name."""

    is_hidden: bool = False  # Part of a statement, named only so that it is computed on its own.

    def terms(self) -> Iterator[Term]:
        return iter(())

    @property
    def refs(self) -> frozenset[str]:
        """The variables whose present values it is computed from."""
        return frozenset().union(*(term.refs for term in self.terms()))


@frozen(eq=False, kw_only=True)
class Parameter(Variable):
    """A constant. `values` has one number for each combination of labels, in row-major order."""

    values: tuple[float, ...]
    limits: Guard


@frozen(eq=False, kw_only=True)
class Series(Variable):
    """An input whose values over time come from data."""

    statement: st.Input
    limits: Guard
    fill: float
    fallback: str | None
    source_year: str | None  # The variable that picks the year of the data, if they are resampled
    replayed_year: Term | None = None  # Of the calendar alone, so that it is known before the run

    @property
    def refs(self) -> frozenset[str]:
        return frozenset(filter(None, (self.fallback, self.source_year)))


@frozen(eq=False, kw_only=True)
class Formula(Variable):
    """A variable that is computed from a term."""

    term: Term
    clock: st.Clock | None = None  # It is computed when this ticks, and held in between.

    def terms(self) -> Iterator[Term]:
        yield self.term


@frozen(eq=False, kw_only=True)
class Window(Variable):
    """A summary of another variable over earlier or later steps."""

    how: str  # "sum", "mean", "min", "max", "earlier" or "later"
    operand: str
    span: str  # "next", "last", "year" or "season"
    length: str | None = None  # A constant variable
    season: Season | None = None
    initially: str | None = None  # With it, the operand's past is remembered as the run goes.

    @property
    def refs(self) -> frozenset[str]:
        return frozenset(filter(None, (self.initially or self.operand, self.length)))


@frozen(eq=False, kw_only=True)
class Reading(Variable):
    """What a holder holds or a flow moves, or the mean of an attribute of that."""

    owner: str
    part: (
        str  # "content", "moved", "lost", "arrived", or "available" in a flow's source at its turn
    )
    attribute: str | None = None


@frozen(eq=False, kw_only=True)
class Table(Quantity):
    """A lookup table, with the unit of each axis."""

    statement: st.Table
    axis_units: tuple[Unit, ...]


@frozen(eq=False)
class Track:
    """An attribute that a holder tracks, with its starting value and its gain."""

    name: str
    starts: Term | None
    gains: Term | None  # In one step


@frozen(eq=False, kw_only=True)
class Holder(Quantity):
    """A stock, delay, cohorts or junction: anything that material flows into or out of."""

    kind: str
    starts: Term | None
    duration: Term | None  # In steps
    tracks: Mapping[str, Track]
    may_be_negative: bool
    is_whole: bool = False  # It holds whole animals, whose fates are left to chance.


@frozen(eq=False)
class End:
    """A flow's source or target: a holder, the labels picked, and attributes set on arrival."""

    holder: str
    picks: Mapping[str, Term]  # Positions along the dimensions that `at` fixes
    stamps: Mapping[str, Term] = field(default_factory=dict)  # Given by `with` or by `starts`

    def picked(self, term: Term) -> Term:
        """A term of the holder's dimensions, read at the labels that this end picks."""
        for dimension, position in self.picks.items():
            if dimension in term.dims:
                term = at_label(term, dimension, position)
        return term

    @property
    def fixed_positions(self) -> dict[str, int]:
        """The picks that are one fixed label, as all of a source's are."""
        picks = self.picks.items()
        return {name: int(term.value) for name, term in picks if isinstance(term, Constant)}


# The attribute by which a cascade's survival reads how far a batch has come.
DISTANCE = "distance moved"


@frozen(eq=False)
class Cascade:
    """The movement of excess material from label to label along a dimension."""

    dimension: str
    is_forward: bool
    lengths: Term
    unit: Unit


@frozen(eq=False)
class Crowding:
    """The rules for which material leaves when a capacity is exceeded."""

    weight: Term  # The room that one of a batch takes
    evicting: str | None  # The dimension whose labels share the capacity, and leave in order
    cascade: Cascade | None
    # If the labels of `evicting` share by class: the dimension of classes, and each label's class
    classes: tuple[str, Term] | None = None


class PerReplicateInputs(NamedTuple):
    """The full names of the values that an analysis sets separately for each replicate."""

    values: frozenset[str] = frozenset()  # Params
    scales: frozenset[str] = frozenset()  # Inputs, each multiplied by a factor
    chances: frozenset[str] = frozenset()  # Uncertain params and yearly noise, given by quantile
    is_tolerant: bool = False  # A replicate that fails is marked, and the others go on.
    only_observed: bool = False  # Outputs without an `observe` are left out.
    can_pause: bool = False  # A run can stop between steps, and go on from another's state.


def scale_of(name: str) -> str:
    """Returns the name of the hidden param that multiplies an input in a sensitivity analysis."""
    return f"the scale of {name}"


CHANGES = {"times": "*", "plus": "+"}  # The words that `--set` takes before a number


def change_of(how: str, name: str) -> tuple[str, str]:
    """The name of the hidden param by which a run changes an input, and the operator."""
    return f"{how} for {name}", CHANGES[how]


def changed_input(name: str) -> str:
    """The name of the hidden formula that stands for an input once it has been changed."""
    return f"changed({name})"


def luck_of(name: str) -> str:
    """The name of the hidden normal scores behind a correlated or categorical draw."""
    return f"luck({name})"


class Resampling(NamedTuple):
    """The variables that hold the record's first and last year, and the year drawn."""

    first: str
    last: str
    source_year: str


@frozen(eq=False)
class StatedSize:
    """A flow's size as its author gave it, before it is brought to one step."""

    kind: str  # As written: "rate", "share", "hazard", "amount", "above", or "all" for none
    given: Term  # In the holder's unit or as a part, for `period`
    value: Term  # The same, held to its limits, and 0 when the flow does not act
    condition: Term  # Its clock and its `when`
    period: Unit | None  # What it is per, if that is not the step
    elapsed: Term  # The length of the step in periods


@frozen(eq=False, kw_only=True)
class Flow(Quantity):
    """`size` is for one step, and zero when the flow's condition or clock says no. By `kind`:

    rate, amount  how much moves
    share         the part that moves of what is there, or of what a junction received
    rest          the part that moves of what is left in a junction
    above         the capacity
    exit          1: what is due leaves a delay
    """

    kind: str
    source: End | None
    target: End | None
    size: Term
    stated: StatedSize
    surviving: Term | None
    together: tuple[str, ...] = ()  # The flows that it acts at once with, itself included
    last_label: str = ""  # "stays" or "leaves", where `then` says so
    beyond: End | None = None  # For what passes the end of the target's dimension
    crowding: Crowding | None = None

    @property
    def targets(self) -> list[End]:
        return [end for end in (self.target, self.beyond) if end]

    def terms(self) -> Iterator[Term]:
        yield from filter(None, (self.size, self.surviving))
        for end in self.targets:
            yield from (*end.picks.values(), *end.stamps.values())
        if self.crowding:
            yield self.crowding.weight
            yield from [self.crowding.cascade.lengths] if self.crowding.cascade else []
            yield from self.crowding.classes[1:] if self.crowding.classes else ()


@frozen(eq=False, kw_only=True)
class Aggregate(Quantity):
    """A summary of a term over a run, a year or a brood."""

    how: str  # "total", "mean", "min", "max", "final", or "steady" for a value that does not change
    operand: Term
    period: str  # "run", "year" or "brood"


@frozen(eq=False, kw_only=True)
class Output(Quantity):
    """A result that a run reports, once for each `period`."""

    term: Term
    period: str  # "step", or as in Aggregate
    grouped_by: Term | None = None
    group_dimension: str | None = None
    first_year: float = -math.inf  # Earlier years are a spin-up, and are not reported.
    is_summary: bool = True  # Otherwise it is a variable's own value, known for part years too.


@frozen(eq=False, kw_only=True)
class Observation(Quantity):
    """Data that an output should match, with their error model."""

    statement: st.Observe
    output: str
    error: str  # A key of `ERRORS`
    spread: Output | None  # The error's argument


@frozen(eq=False)
class Check:
    """A condition that the modeller requires to hold in each `period`."""

    message: str
    place: Place
    term: Term
    period: str


class Action(NamedTuple):
    """One line of a step's schedule."""

    kind: (
        str  # "compute", "limit" (a stock's rates), "take", "put", "gain" or "settle" (a junction)
    )
    name: str


class Stage(NamedTuple):
    """When a variable can change."""

    level: int  # NEVER, YEARLY or EACH_STEP
    is_random: bool  # It can differ between replicates.
    has_memory: bool  # It depends on the run so far, so it cannot be known ahead.


NEVER, YEARLY, EACH_STEP = range(3)


@dataclass(eq=False)
class CheckedModel:
    """A model with its names resolved, its units checked and its step scheduled."""

    parsed: ParsedModel
    timing: Timing
    varied: PerReplicateInputs = field(default_factory=PerReplicateInputs)
    observations: dict[str, Observation] = field(default_factory=dict)
    attributes: dict[str, Unit] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    holders: dict[str, Holder] = field(default_factory=dict)
    flows: dict[str, Flow] = field(default_factory=dict)
    aggregates: dict[str, Aggregate] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    stages: dict[str, Stage] = field(default_factory=dict)
    schedule: list[Action] = field(default_factory=list)
    first_schedule: list[Action] = field(default_factory=list)  # "compute" and "start" (a holder)
    # Each flow and delay where the flow arrives after the delay's exit
    late_arrivals: set[tuple[str, str]] = field(default_factory=set)
    resampling: Resampling | None = None
    _ends: dict[tuple[str, str], list[str]] = field(default_factory=dict)

    def copy(self) -> CheckedModel:
        """A copy whose outputs, variables and schedule can be changed without changing these."""
        return replace(self, **{own.name: copy(getattr(self, own.name)) for own in fields(self)})

    @property
    def dimensions(self) -> Mapping[str, tuple[str, ...]]:
        return self.parsed.dimensions

    @property
    def recorded(self) -> list[Output]:
        """The outputs, and then the hidden ones that hold the observations' errors."""
        spreads = (item.spread for item in self.observations.values() if item.spread)
        return [*self.outputs.values(), *spreads]

    @cached_property
    def positions(self) -> dict[str, int]:
        """The index of each statement in the order written, by name."""
        return {name: index for index, name in enumerate(self.parsed.definitions)}

    @cached_property
    def _gains(self) -> dict[str, st.Gain]:
        definitions = self.parsed.definitions.items()
        return {name: item for name, item in definitions if isinstance(item, st.Gain)}

    @property
    def placed_gains(self) -> dict[str, st.Gain]:
        return {name: item for name, item in self._gains.items() if item.holder in self.holders}

    @property
    def has_whole_animals(self) -> bool:
        return any(holder.is_whole for holder in self.holders.values())

    @cached_property
    def has_draws(self) -> bool:
        terms = (term for variable in self.variables.values() for term in variable.terms())
        return self.has_whole_animals or any(term.find(RandomDraw) for term in terms)

    def moves_whole(self, flow: Flow) -> bool:
        end = flow.source or flow.target
        return end is not None and self.holders[end.holder].is_whole

    def is_varied(self, name: str) -> bool:
        return name in self.varied.values or name in map(scale_of, self.varied.scales)

    def cells(self, dims: tuple[str, ...]) -> int:
        """Returns the number of combinations of labels of these dimensions."""
        count = 1
        for dimension in dims:
            count *= len(self.dimensions[dimension])
        return count

    def inflows(self, holder: str) -> list[Flow]:
        return [self.flows[name] for name in self._ends.get(("in", holder), ())]

    def outflows(self, holder: str) -> list[Flow]:
        return [self.flows[name] for name in self._ends.get(("out", holder), ())]

    def add_flow(self, flow: Flow) -> None:
        self.flows[flow.name] = flow
        ends = [("in", end.holder) for end in flow.targets]
        for end in dict.fromkeys(ends + ([("out", flow.source.holder)] if flow.source else [])):
            self._ends.setdefault(end, []).append(flow.name)

    def spoken(self, name: str) -> str:
        """A variable as the user wrote it, whatever name it is filed under."""
        if definition := self.parsed.definitions.get(name):
            return definition.own_name
        variable = self.variables.get(name) or self.aggregates[name]
        if isinstance(variable, Reading):
            return variable.owner if name == f"moved({variable.owner})" else name
        if isinstance(variable, Aggregate) and variable.how == "steady":
            assert isinstance(variable.operand, Reference | ClockRead)
            is_clock = isinstance(variable.operand, ClockRead)
            return variable.operand.name if is_clock else self.spoken(variable.operand.name)
        return variable.place.stretch

    def named_refs(self, term: Term) -> list[str]:
        """The user's own names that a term reads, looking through hidden formulas."""
        names: list[str] = []
        for node in term.find(Reference):
            variable = self.variables[node.name]
            if variable.is_hidden and isinstance(variable, Formula):
                names += self.named_refs(variable.term)
            else:
                names.append(node.name)
        return list(dict.fromkeys(names))
