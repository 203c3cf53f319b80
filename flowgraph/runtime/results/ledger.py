"""The mass balance of a run: where material came from and went, and a check that it adds up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from flowgraph.compiler.plan.accounts import INWARD, Account, Book, books_of
from flowgraph.data.results.disk_tables import BLOCK, loaded, spans
from flowgraph.diagnostics import fail, listing
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.execute.ensemble import Gathered

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Entry:
    """One line of a ledger: a total of some kind, such as "lost", for a holder or a flow."""

    kind: str
    name: str
    values: np.ndarray  # (replicates,)


@dataclass(frozen=True, eq=False)
class Ledger:
    """The mass balance of one group of holders that are connected by flows."""

    holders: tuple[str, ...]
    unit: str
    accounts: tuple[Account, ...]
    values: np.ndarray  # (accounts, replicates)
    least_throughput: float = 1e-290
    shown_as: Mapping[str, str] = field(default_factory=dict)  # Other names for the accounts

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(
            Entry(kind, self.shown_as.get(name, name), values)
            for (kind, name), values in zip(self.accounts, self.values, strict=True)
        )

    @property
    def imbalance(self) -> np.ndarray:
        """The amount unaccounted for as a fraction of the throughput, `(replicates,)`."""
        imbalance, signs = np.empty(self.values.shape[1]), _signs(self.accounts)
        for span in spans(len(imbalance), len(signs)):
            signed = loaded(self.values[:, span]) * signs
            with np.errstate(all="ignore"):
                throughput = np.maximum(np.abs(signed).sum(axis=0) / 2, self.least_throughput)
                imbalance[span] = np.abs(signed.sum(axis=0)) / throughput
        return imbalance


def _signs(accounts: Iterable[Account]) -> np.ndarray:
    return np.array([1.0 if kind in INWARD else -1.0 for kind, _ in accounts])[:, None]


def closed_ledgers(model: CheckedModel, gathered: Gathered, replicates: np.ndarray) -> list[Ledger]:
    """The ledger of each connected group of holders. Fails if one does not balance."""
    if not (books := books_of(model)):
        return []
    table = gathered["ledger",]
    ledgers = [Ledger(book.holders, book.unit, book.accounts, table[book.rows]) for book in books]
    for index in _in_doubt(books, table):
        ledger = ledgers[index]
        is_signed = all(model.holders[name].may_be_negative for name in ledger.holders)
        if is_signed and ledger.imbalance.max() > TOLERANCE:
            # What a two-way flow brings and takes back cancels in its account, leaving only rounding.
            sizes = (np.abs(loaded(row)).max() for row in table)
            ledgers[index] = replace(ledger, least_throughput=float(max(sizes)))
        _require_closed(ledgers[index], model, replicates)
    return ledgers


def _in_doubt(books: list[Book], table: np.ndarray) -> Iterable[int]:
    """The indices of the ledgers that may be open. Many short ones are sifted in one pass."""
    if len(books) < 2 or table.size > BLOCK:
        return range(len(books))
    signed = table * _signs(account for book in books for account in book.accounts)
    firsts = [book.rows.start for book in books]
    with np.errstate(all="ignore"):
        net, gross = (np.add.reduceat(part, firsts) for part in (signed, np.abs(signed)))
        is_closed = (np.abs(net) <= gross * (TOLERANCE / 4)) & np.isfinite(gross)
    return np.flatnonzero(~is_closed.all(axis=1)).tolist()


def _require_closed(ledger: Ledger, model: CheckedModel, replicates: np.ndarray) -> None:
    imbalance = ledger.imbalance
    worst, place = int(np.argmax(imbalance)), model.holders[ledger.holders[0]].place
    where = f"{listing(ledger.holders, most=4)} in replicate {replicates[worst]}"
    if not np.isfinite(imbalance[worst]):
        fail("not-a-number", f"The material in {where} grew past the largest number.", place)
    if imbalance[worst] > TOLERANCE:
        hint = "This is a fault in flowgraph, unless amounts of opposite sign cancel almost wholly."
        fail(
            "open-ledger",
            f"The ledger of {where} is out by {imbalance[worst]:.1e} of its total.",
            place,
            hint,
        )
