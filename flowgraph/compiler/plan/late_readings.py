"""Puts off reading what a stock holds until it is needed, so that no copy has to be kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flowgraph.checks.whole_model.schedule import rate_outflows
from flowgraph.model.checked_model import Action, CheckedModel


def with_stocks_read_late(schedule: Sequence[Action], model: CheckedModel) -> list[Action]:
    """The schedule with each stock's reading just ahead of the first action that needs it made."""
    # With other holders, any flow may also work out times, gains and deferred values.
    if any(holder.kind != "stock" or holder.tracks for holder in model.holders.values()):
        return list(schedule)
    actions: list[Action] = []
    waiting: dict[str, Action] = {}
    for at, action in enumerate(schedule):
        if action.kind == "compute" and action.name in model.holders:
            waiting[action.name] = action
            continue
        names = {*_read_or_changed(action, model)}
        if Action("put", action.name) in schedule[at : at + 2]:  # It may deliver as it takes.
            names |= {end.holder for end in model.flows[action.name].targets}
        actions += [*(waiting.pop(name) for name in sorted(names) if name in waiting), action]
    return [*actions, *waiting.values()]


def _read_or_changed(action: Action, model: CheckedModel) -> Iterator[str]:
    if action.kind == "compute":
        yield from model.variables[action.name].refs
        return
    is_limit = action.kind == "limit"
    for flow in rate_outflows(model, action.name) if is_limit else [model.flows[action.name]]:
        yield from [flow.source.holder] if flow.source else []
        yield from (name for term in flow.terms() for name in term.refs)
