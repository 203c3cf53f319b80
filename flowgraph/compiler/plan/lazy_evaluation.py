"""Lazy evaluation: finds the random values that are needed only where there is material.

Delays, cohorts and junctions are often empty for much of the year. What only they use is worked out
at each place of use, behind a test for material. A draw is the same wherever it is made.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from flowgraph.model.checked_model import EACH_STEP, CheckedModel, Flow, Formula, Variable, Window
from flowgraph.model.terms import AtLabel, PositionAlong, Reduction, Reference, Scan, Term

# A value that would be worked out more often than both of these is computed once, beforehand.
_MOST_USES, _MOST_USES_PER_CELL = 3, 1.5
# These read their arguments at other labels.
CHANGES_LABELS = AtLabel | PositionAlong | Reduction | Scan


def deferred_names(
    model: CheckedModel, stepped: Collection[str], terms: Iterable[Term], kept: Iterable[str]
) -> frozenset[str]:
    """The stepped variables to evaluate lazily, at each place of use.

    `terms` are all that the run reads outside its variables. The names in `kept` are never
    deferred.
    """
    uses: dict[str, float] = defaultdict(float, dict.fromkeys(kept, math.inf))  # In one step
    always = list(terms)
    for term, times in _acting_on_material(model):
        always.remove(term)
        at_hand = set(refs_at_hand(term))
        for node in term.find(Reference):
            uses[node.name] += times if node in at_hand else math.inf
        always += [node for node in term.walk() if isinstance(node, CHANGES_LABELS)]
    uses.update((name, math.inf) for term in always for name in term.refs)
    deferred = set()
    for kind, name in reversed(model.schedule):
        if kind != "compute" or name not in stepped:
            continue
        variable = model.variables[name]
        most = max(_MOST_USES, _MOST_USES_PER_CELL * model.cells(variable.dims))
        if _can_wait(variable, model) and uses[name] <= most:
            deferred.add(name)
            for term in variable.terms():
                _count(term, uses[name], uses, set(), model)
        else:
            uses.update(dict.fromkeys(variable.refs, math.inf))
    return frozenset(deferred)


def refs_at_hand(term: Term) -> Iterator[Reference]:
    """The references in a clause that may be replaced by zero where there is no material."""
    if isinstance(term, Reference):
        yield term
    elif term.attributes:
        inside = {
            ref for node in term.walk() if isinstance(node, CHANGES_LABELS) for ref in node.refs
        }
        yield from (node for node in term.find(Reference) if node.name not in inside)


def waits_for_material(flow: Flow, model: CheckedModel) -> bool:
    """Whether a flow's size and survival go unused in each empty cell of its source."""
    if flow.source is None or flow.kind not in ("share", "rest", "exit"):
        return False
    source = model.holders[flow.source.holder]
    return source.kind != "stock" and set(flow.dims) <= set(source.dims) - flow.source.picks.keys()


def _acting_on_material(model: CheckedModel) -> Iterator[tuple[Term, int]]:
    """Yields each clause that only material needs, and how often a step may evaluate it."""
    for flow in model.flows.values():
        if waits_for_material(flow, model):
            yield from (
                (term, model.cells(flow.dims)) for term in (flow.size, flow.surviving) if term
            )
    for holder in (holder for holder in model.holders.values() if holder.kind != "stock"):
        cells = model.cells(holder.dims)
        yield from ((track.gains, cells) for track in holder.tracks.values() if track.gains)
        if holder.duration:
            arrivals = (max(cells, model.cells(flow.dims)) for flow in model.inflows(holder.name))
            yield holder.duration, sum(arrivals)


def _can_wait(variable: Variable, model: CheckedModel) -> bool:
    stage = model.stages[variable.name]
    if not stage.is_random or stage.has_memory or stage.level != EACH_STEP:
        return False
    if isinstance(variable, Formula):
        shares_work = any(
            isinstance(node, PositionAlong | Scan)
            or (isinstance(node, Reduction) and node.dims < set(variable.dims))
            for node in variable.term.walk()
        )
        return not (variable.clock or shares_work)
    return isinstance(variable, Window) and not variable.initially


def _count(
    term: Term, times: float, uses: dict[str, float], seen: set[Term], model: CheckedModel
) -> None:
    if term in seen:
        return
    seen.add(term)
    if isinstance(term, Reference):
        uses[term.name] += times
    elif isinstance(term, Reduction | Scan):
        times *= len(model.dimensions[term.dimension])
    for arg in term.args:
        _count(arg, times, uses, set() if isinstance(term, CHANGES_LABELS) else seen, model)
