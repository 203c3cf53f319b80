"""The accounts that every run closes: start + entered = left + remaining."""

from __future__ import annotations

from flowgraph.compiler.lower.context import Context
from flowgraph.compiler.plan.accounts import books_of, kinds_of
from flowgraph.ir.program import Array
from flowgraph.model.checked_model import Flow


def account(context: Context, kind: str, name: str) -> Array:
    """One running sum of the ledger, such as a holder's "start" or a flow's "lost"."""
    return context.code.array(("account", kind, name), "work", is_wide=True)


def accounts_of(flow: Flow, context: Context) -> dict[str, Array]:
    """The accounts that a flow is booked to, by the part of it that goes to each."""
    return {part: account(context, kind, flow.name) for part, kind in kinds_of(flow).items()}


def close_ledger(context: Context) -> None:
    """Adds what the holders still contain to the ledger, and copies its accounts to the results."""
    code = context.code
    for name, store in context.stores.items():
        with code.loop(0, store.cells) as cell:
            code.add(account(context, "remaining", name), 0, store.pooled(cell))
    accounts = [own for book in books_of(context.model) for own in book.accounts]
    for row, (kind, name) in enumerate(accounts):
        ledger = code.array(("ledger",), "result", is_wide=True, cells=len(accounts))
        code.store(ledger, row, account(context, kind, name).value)
