"""Lays out the ledger: which accounts a model has, in the order in which they are shown."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from flowgraph.model.checked_model import CheckedModel, Flow
from flowgraph.model.flow_network import ledger_groups

KINDS = ("start", "entered", "left", "lost", "cleared", "remaining")
INWARD = KINDS[:2]

Account = tuple[str, str]  # One of KINDS, and a holder or a flow


class Book(NamedTuple):
    """The accounts of some holders that flows connect."""

    holders: tuple[str, ...]
    unit: str
    accounts: tuple[Account, ...]
    rows: slice  # Among those of all the model's books


def kinds_of(flow: Flow) -> dict[str, str]:
    """The kinds of account that a flow is booked to, by the part of it that goes to each."""
    kinds = {
        "moved": None if flow.source else "entered",
        "arrived": None if flow.target else "left",
        "lost": "lost" if flow.surviving else None,
    }
    return {part: kind for part, kind in kinds.items() if kind}


@lru_cache(maxsize=4)
def books_of(model: CheckedModel) -> list[Book]:
    started = {name for kind, name in model.first_schedule if kind == "start"}
    own: dict[str, list[Account]] = {}
    for group in ledger_groups(model):
        accounts = [("start", name) for name in group if name in started]
        accounts += [("cleared", name) for name in group if model.parsed.restart]
        own |= dict.fromkeys(group, accounts + [("remaining", name) for name in group])
    for name, flow in model.flows.items():
        if end := flow.source or flow.target:
            own[end.holder] += [(kind, name) for kind in kinds_of(flow).values()]
    books, end_row = [], 0
    for group in ledger_groups(model):
        accounts = sorted(own[group[0]], key=lambda account: rank(account[0]))
        rows = slice(end_row, end_row := end_row + len(accounts))
        books.append(Book(tuple(group), str(model.holders[group[0]].unit), tuple(accounts), rows))
    return books


def rank(kind: str) -> int:
    """Where accounts of a kind are shown. What a flow lost stands beside what left by it."""
    return KINDS.index("left" if kind == "lost" else kind)
