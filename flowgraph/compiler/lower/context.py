"""What the parts of the lowering share: the code so far, and where each value is kept."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from flowgraph.compiler.lower.stores import Store
from flowgraph.compiler.plan.placement import place
from flowgraph.compiler.plan.value_bounds import Bounds, summed_rates
from flowgraph.diagnostics import Guard
from flowgraph.ir.builder import Code
from flowgraph.ir.program import (
    FAILED_LANES,
    TRUE,
    Array,
    Fault,
    Require,
    Value,
    as_value,
    select,
    to_float,
)
from flowgraph.model.checked_model import (
    CheckedModel,
    Flow,
    Formula,
    Holder,
    Parameter,
    Reading,
    Series,
)
from flowgraph.model.terms import AggregateRead, ClockRead, Term

_MOST_INGREDIENTS = 12
_CLOCKS_SHOWN = {"day_of_year", "month", "year"}
_WHOLE_NUMBER_CLOCKS = ("key", "year_index", "place_in_year")


@dataclass(frozen=True)
class EvalSite:
    """The step, labels and batch of material at which a term is being worked out."""

    step: Value | None = None
    subject: Guard | None = None  # What to blame for a NaN
    positions: Mapping[str, Value] = field(default_factory=dict)
    attributes: Mapping[str, Value] = field(default_factory=dict)
    matters: Value = TRUE  # False in lanes whose result is thrown away, so that they cannot fail
    filling: tuple[str, ...] = ()  # The tables being filled together, before the steps
    time: Value | None = None  # Within the step, under a smooth method
    brood: Value | None = None
    batch_key: Value | None = None  # Gives each batch of whole animals its own luck
    carried: Value | None = None  # In a scan, its value at the label before
    year: Value | None = None  # In results, where `step` has no meaning
    undefined: Array | None = None  # In results, set where zero is divided by zero
    reduced: Mapping[Term, Array] = field(default_factory=dict)  # Worked out ahead, for each cell
    known: ChainMap[Term, Value] = field(default_factory=ChainMap)

    def at(self, positions: Mapping[str, Value]) -> EvalSite:
        if not positions:
            return self
        are_new = self.positions.keys().isdisjoint(positions)
        known = self.known.new_child() if are_new else ChainMap()
        return replace(self, positions={**self.positions, **positions}, known=known)

    def only_where(self, condition: Value, **changes: Any) -> EvalSite:
        """Predication: a site at which requirements apply only in the lanes where `condition` holds."""
        return replace(
            self, matters=self.matters & condition, known=self.known.new_child(), **changes
        )

    def about(self, subject: Guard) -> EvalSite:
        """This site, with failures attributed to `subject`."""
        return replace(self, subject=subject, known=ChainMap())


def flat_index(sizes: Mapping[str, int], positions: Mapping[str, Value]) -> Value:
    """The row-major index of `positions` in an array with these dimensions."""
    index = as_value(0, "int")
    for count, (dimension, size) in enumerate(sizes.items()):
        index = (index * size if count else index) + positions[dimension]
    return index


class Context:
    """The state of one lowering: the model, its plan, its stores and the code so far."""

    def __init__(self, model: CheckedModel, is_deterministic: bool) -> None:
        self.model = model
        self.is_deterministic = is_deterministic
        self.has_whole_animals = model.has_whole_animals and not is_deterministic
        self.code = Code()
        self.placement = place(model)
        self.bounds = Bounds(model)
        self.summed_rates = summed_rates(model, self.placement.stepped)
        self.live_readings: dict[str, list[Reading]] = defaultdict(list)  # By holder or flow
        for name, variable in model.variables.items():
            if isinstance(variable, Reading) and name in self.placement.live:
                self.live_readings[variable.owner].append(variable)
        self.stores: dict[str, Store] = {}
        self.by_brood: dict[tuple[str, str], Store] = {}  # What each flow moved, lost or delivered
        self.start = self.code.setting("start").value
        self.stop = self.code.setting("stop").value
        # A run that can pause keeps only the present segment of an output by step.
        first = "segment_start" if model.varied.can_pause else "start"
        self.first_recorded = self.code.setting(first).value
        self.steps = self.code.setting("steps")  # Of the timeline, with its margins
        self.years = self.code.setting("years")
        self.drawn_years = self.code.setting("drawn_years")  # A year `on` a date may begin early.

    def is_whole(self, item: Holder | Flow) -> bool:
        """Whether a holder keeps, or a flow moves, whole animals in this run."""
        is_whole = item.is_whole if isinstance(item, Holder) else self.model.moves_whole(item)
        return is_whole and self.has_whole_animals

    def clock(self, step: Value, *key: Any) -> Value:
        kind = "int" if key[0] in _WHOLE_NUMBER_CLOCKS else "float"
        return self.code.array(("clock", *key), "given", kind)[step]  # type: ignore[arg-type]

    def ticks(self, step: Value, *key: Any) -> Value:
        """Whether a period begins at `step`. The first step counts, so a held value is never unset."""
        return self.clock(step, "tick", *key).ne(0) | step.eq(self.start)

    def constants(self, values: Sequence[float], kind: str = "float") -> Array:
        return self.code.array(("constants", kind, tuple(values)), "given", kind)  # type: ignore[arg-type]

    def cell(self, dims: Sequence[str], positions: Mapping[str, Value]) -> Value:
        return flat_index({name: len(self.model.dimensions[name]) for name in dims}, positions)

    @contextmanager
    def each_cell(self, dims: Sequence[str], here: EvalSite) -> Iterator[EvalSite]:
        with ExitStack() as loops:
            sizes = {name: len(self.model.dimensions[name]) for name in dims}
            yield here.at(
                {name: loops.enter_context(self.code.loop(0, size)) for name, size in sizes.items()}
            )

    def location(self, name: str, here: EvalSite) -> tuple[Array, Value]:
        """The array that holds a variable, and the position in it."""
        variable, placement, array = self.model.variables[name], self.placement, self.code.array
        cells, cell = self.model.cells(variable.dims), self.cell(variable.dims, here.positions)
        is_wide = self.model.stages[name].is_random
        role = "work" if is_wide else "shared"
        if self.model.is_varied(name):
            return array(("param", name), "block", is_wide=True, cells=cells), cell
        if isinstance(variable, Parameter):
            return array(("param", name), "given"), cell
        if name in placement.constant:
            return array(("constant", name), role, is_wide=is_wide, cells=cells), cell
        if name in placement.passing or (name in placement.stepped and not here.filling):
            is_wide = is_wide or name in placement.moving
            return array(("value", name), "work", is_wide=is_wide, cells=cells), cell
        assert here.step is not None
        position = here.step * cells + cell
        if isinstance(variable, Series) and not variable.refs:
            return array(("series", name), "given"), position
        if not is_wide:
            return array(("table", name), "shared", cells=cells, rows=(self.steps,)), position
        rows, row = self.code.setting("rows_ahead"), here.step & self.code.setting("row_mask").value
        table = array(("table", name), "ahead", is_wide=True, cells=cells, rows=(rows,))
        return table, row * cells + cell

    def read(self, name: str, here: EvalSite) -> Value:
        array, position = self.location(name, here)
        return array[position]

    def write(self, name: str, here: EvalSite, value: Value | float) -> None:
        self.code.store(*self.location(name, here), value)

    def require(
        self,
        holds: Value,
        guard: Guard,
        here: EvalSite,
        value: Value | None = None,
        term: Term | None = None,
        message: str = "",
        hint: str = "",
        is_rechecked: bool = False,
    ) -> None:
        """Stops the run where `holds` fails, showing `value` and what `term` made it from."""
        if here.matters.is_constant(False) or holds.is_constant(True):
            return
        is_rechecked &= holds.is_wide  # What all replicates share stops even a tolerant run.
        if self.model.varied.is_tolerant and (holds.is_wide or here.matters.is_wide):
            if is_rechecked:
                return
            failed = self.code.array(FAILED_LANES, "result", is_wide=True)
            self.code.set(failed, select(holds | ~here.matters, failed.value, 1))
            return
        ingredients = dict(list(self._ingredients(term, here))[:_MOST_INGREDIENTS]) if term else {}
        when = next((item for item in (here.year, here.step) if item is not None), as_value(-1))
        evidence = (
            when,
            as_value(0) if value is None else value,
            *here.positions.values(),
            *ingredients.values(),
        )
        is_random = holds.is_wide and not self.is_deterministic
        faults = self.code.program.faults
        faults.append(
            Fault(
                guard,
                message,
                hint,
                here.year is not None,
                is_random,
                tuple(here.positions),
                tuple(ingredients),
            )
        )
        holds = holds if here.matters is TRUE else holds | ~here.matters
        shown = tuple(map(to_float, evidence))
        self.code.emit(Require(holds, len(faults) - 1, shown, is_rechecked))

    def summary(self, name: str, here: EvalSite) -> tuple[Array, Value]:
        """The array and position of an aggregate, which is kept by year, by brood or once for the run."""
        aggregate = self.model.aggregates[name]
        cells, cell = self.model.cells(aggregate.dims), self.cell(aggregate.dims, here.positions)
        if aggregate.period == "run":
            return self.code.array(("aggregate", name), "work", is_wide=True, cells=cells), cell
        array = self.code.array(
            ("aggregate", name), "work", is_wide=True, cells=cells, rows=(self.years,)
        )
        row = next((item for item in (here.brood, here.year) if item is not None), None)
        if row is None:
            assert here.step is not None
            row = self.clock(here.step, "year_index")
        return array, row * cells + cell

    def _ingredients(
        self, term: Term, here: EvalSite
    ) -> Iterator[tuple[tuple[str, str, str | None], Value]]:
        """Yields the label and value of each input of a term, to show in a failure message."""
        model = self.model
        for name in sorted(term.attributes & here.attributes.keys()):
            yield (name, str(model.attributes.get(name, "")), None), here.attributes[name]
        names = model.named_refs(term)
        # One level further back, so that a fitted curve shows the input it was fed.
        for name in list(names):
            names += [
                more for inner in model.variables[name].terms() for more in model.named_refs(inner)
            ]
        for variable in (model.variables[name] for name in dict.fromkeys(names)):
            if variable.name in self.placement.passing and variable.name not in here.filling:
                continue
            if variable.name in self.placement.live and set(variable.dims) <= here.positions.keys():
                yield (
                    (variable.name, str(variable.unit), variable.labels_of),
                    self.read(variable.name, here),
                )
        if here.step is not None:
            for name in sorted(self._clocks_read(term) & _CLOCKS_SHOWN):
                yield (name, "", None), self.clock(here.step, name)
        for aggregate in (model.aggregates[node.name] for node in term.find(AggregateRead)):
            if set(aggregate.dims) <= here.positions.keys():
                array, position = self.summary(aggregate.name, here)
                yield (model.spoken(aggregate.name), str(aggregate.unit), None), array[position]

    def _clocks_read(self, term: Term) -> set[str]:
        """The clocks that a term reads, directly or through hidden formulas."""
        clocks = {node.name for node in term.find(ClockRead)}
        for variable in (self.model.variables[name] for name in term.refs):
            if variable.is_hidden and isinstance(variable, Formula):
                clocks |= self._clocks_read(variable.term)
        return clocks
