"""The mass balance of a run: where material came from and went, and a check that it adds up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from flowgraph.data.results.disk_tables import BLOCK, loaded, spans
from flowgraph.diagnostics import fail, listing
from flowgraph.model.checked_model import CheckedModel
from flowgraph.model.flow_network import ledger_groups
from flowgraph.runtime.execute.ensemble import Gathered

TOLERANCE = 1e-9
KINDS = ("start", "entered", "left", "lost", "cleared", "remaining")


@dataclass(frozen=True, eq=False)
class Entry:
    """One line of a ledger: the total of one of KINDS for a holder or a flow."""

    kind: str
    name: str
    values: np.ndarray  # (replicates,)


@dataclass(frozen=True, eq=False)
class Ledger:
    """The mass balance of one group of holders that are connected by flows."""

    holders: tuple[str, ...]
    unit: str
    entries: tuple[Entry, ...]
    least_throughput: float = 1e-290

    @property
    def imbalance(self) -> np.ndarray:
        """The amount unaccounted for as a fraction of the throughput, `(replicates,)`."""
        imbalance = np.empty(len(self.entries[0].values))
        for span in spans(len(imbalance), len(self.entries)):
            signed = np.array(
                [
                    loaded(item.values[span]) * (1 if item.kind in KINDS[:2] else -1)
                    for item in self.entries
                ]
            )
            with np.errstate(all="ignore"):
                throughput = np.maximum(np.abs(signed).sum(axis=0) / 2, self.least_throughput)
                imbalance[span] = np.abs(signed.sum(axis=0)) / throughput
        return imbalance


@lru_cache(maxsize=4)
def _accounts(model: CheckedModel) -> list[tuple[list[str], list[tuple[str, str, str]]]]:
    """Each group of holders, with the keys of the accounts that it may have, in the order shown."""
    groups = ledger_groups(model)
    names = [list(group) for group in groups]
    group_of = {holder: own for group, own in zip(groups, names, strict=True) for holder in group}
    for name, flow in model.flows.items():
        if end := flow.source or flow.target:
            group_of[end.holder].append(name)
    together = (("start",), ("entered",), ("left", "lost"), ("cleared",), ("remaining",))
    return [
        (group, [("ledger", kind, name) for kinds in together for name in own for kind in kinds])
        for group, own in zip(groups, names, strict=True)
    ]


def closed_ledgers(model: CheckedModel, gathered: Gathered, replicates: np.ndarray) -> list[Ledger]:
    """The ledger of each connected group of holders. Fails if one does not balance."""
    ledgers = []
    for group, keys in _accounts(model):
        entries = tuple(Entry(key[1], key[2], gathered[key][0]) for key in keys if key in gathered)
        ledgers.append(Ledger(tuple(group), str(model.holders[group[0]].unit), entries))

    for index in _in_doubt(ledgers):
        ledger = ledgers[index]
        is_signed = all(model.holders[name].may_be_negative for name in ledger.holders)
        if is_signed and ledger.imbalance.max() > TOLERANCE:
            # What a two-way flow brings and takes back cancels in its account, leaving only rounding.
            sizes = (np.abs(loaded(e.values)).max() for other in ledgers for e in other.entries)
            ledgers[index] = replace(ledger, least_throughput=float(max(sizes)))
        _require_closed(ledgers[index], model, replicates)
    return ledgers


def _in_doubt(ledgers: list[Ledger]) -> Iterable[int]:
    """The indices of the ledgers that may be open. Many short ones are sifted in one pass."""
    entries = [entry for ledger in ledgers for entry in ledger.entries]
    if len(ledgers) < 2 or len(entries) * len(entries[0].values) > BLOCK:
        return range(len(ledgers))
    signs = np.array([[1 if entry.kind in KINDS[:2] else -1] for entry in entries])
    signed = np.array([entry.values for entry in entries]) * signs
    firsts = np.cumsum([0, *(len(ledger.entries) for ledger in ledgers[:-1])])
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
