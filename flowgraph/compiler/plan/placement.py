"""Decides where each variable is kept, and so when it is computed."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from flowgraph.checks.pipeline import all_terms, live_names
from flowgraph.checks.whole_model.soundness import moving_within_step
from flowgraph.compiler.plan.lazy_evaluation import deferred_names
from flowgraph.model.checked_model import (
    EACH_STEP,
    NEVER,
    CheckedModel,
    Formula,
    PerReplicateInputs,
    Series,
    Window,
)
from flowgraph.model.terms import Term

# Larger shared values are computed again by each block, as a table of them would crowd memory.
MOST_CELLS_TABULATED = 64


@dataclass(frozen=True)
class Placement:
    """The names of a model's variables, grouped by when they are computed and how they are kept."""

    live: frozenset[str]
    constant: frozenset[str]  # Computed once, or once in each replicate
    tabulated: frozenset[str]  # Computed ahead for all steps: once, or once in each replicate
    stepped: frozenset[str]  # Computed as the steps go
    deferred: frozenset[str]  # Of those, the ones evaluated lazily, where there is material
    moving: frozenset[str]  # Computed within a step too, by a smooth method
    read_in_steps: frozenset[str]
    rounds: tuple[tuple[str, ...], ...]  # Each replicate's tables; a round is filled in one pass.
    passing: frozenset[str]  # Read only within their round, so just the step at hand is kept


_PLACED: WeakKeyDictionary[CheckedModel, Placement] = WeakKeyDictionary()


def place(model: CheckedModel) -> Placement:
    """The placement of a model's variables, which is cached for each model."""
    if model not in _PLACED:
        _PLACED[model] = _placed(model)
    return _PLACED[model]


def _placed(model: CheckedModel) -> Placement:
    live = live_names(model)
    names = [
        action.name for action in model.schedule if action.kind == "compute" and action.name in live
    ]
    moving = moving_within_step(model) if model.timing.is_smooth else set()
    constant = {name for name in names if model.stages[name].level == NEVER}
    tabulated: set[str] = set()
    is_shared = model.has_draws or model.varied != PerReplicateInputs()  # Among many replicates
    for name in reversed(names):
        variable, stage = model.variables[name], model.stages[name]
        is_small = model.cells(variable.dims) <= MOST_CELLS_TABULATED
        pays = (
            is_shared and is_small and not (stage.is_random or stage.has_memory or name in moving)
        )
        reads_table = isinstance(variable, Window) and not variable.initially
        must = (isinstance(variable, Series) and not variable.source_year) or (
            reads_table and (model.timing.is_smooth or not stage.is_random)
        )
        if name not in constant and (pays or must or name in tabulated):
            tabulated |= {name, *(variable.refs - constant)}
        elif name not in constant and reads_table:
            tabulated |= variable.refs - constant
    stepped = {name for name in names if name in moving or name not in constant | tabulated}
    operands = (item.operand for item in model.aggregates.values() if item.name in live)
    terms = [*all_terms(model), *operands]
    read = _read_in_steps(model, terms, stepped)
    windows = (item for name in stepped if isinstance(item := model.variables[name], Window))
    own = [name for name in names if name in tabulated and model.stages[name].is_random]
    rounds = _rounds(model, own)
    kept = read.union(
        *(model.variables[name].refs for name in stepped),
        *(model.variables[name].refs - set(together) for together in rounds for name in together),
    )
    passing = {
        name
        for name in own
        if isinstance(model.variables[name], Formula) and model.stages[name].level == EACH_STEP
    }
    return Placement(
        live=frozenset(live),
        constant=frozenset(constant),
        tabulated=frozenset(tabulated),
        stepped=frozenset(stepped),
        deferred=deferred_names(model, stepped, terms, (item.operand for item in windows)),
        moving=frozenset(moving),
        read_in_steps=frozenset(read),
        rounds=rounds,
        passing=frozenset(passing - kept - stepped),
    )


def _read_in_steps(model: CheckedModel, terms: list[Term], stepped: set[str]) -> set[str]:
    names = {name for term in terms for name in term.refs}
    for variable in (model.variables[name] for name in stepped):
        if not isinstance(variable, Window):
            names |= variable.refs
        elif variable.initially:
            names |= {*variable.refs, variable.operand}
    return names


def _rounds(model: CheckedModel, names: list[str]) -> tuple[tuple[str, ...], ...]:
    """Groups tables into rounds, each filled by one loop. A window comes a round after its operand."""
    turns: dict[str, int] = {}
    for name in names:
        variable = model.variables[name]
        latest = max((turns.get(other, 0) for other in variable.refs), default=0)
        turns[name] = latest + isinstance(variable, Window)
    return tuple(
        tuple(name for name in names if turns[name] == turn) for turn in sorted(set(turns.values()))
    )
