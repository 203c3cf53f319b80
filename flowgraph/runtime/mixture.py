"""Runs a model in which each replicate draws one option of a choice, by weight."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flowgraph.compiler.plan.accounts import rank
from flowgraph.data.results.result_array import ResultArray
from flowgraph.diagnostics import listing
from flowgraph.language.parsed_model import MadeChoice
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design, Experiment, Trial
from flowgraph.runtime.results.ledger import Ledger

Part = tuple[np.ndarray, Trial]  # The positions of some runs, and their results


class Mixture(Experiment):
    """Stands for the experiment of the heaviest option, and runs each replicate under its own."""

    def __init__(
        self, name: str, choice: MadeChoice, seed: int, experiment_of: Callable[[str], Experiment]
    ) -> None:
        heaviest = experiment_of(choice.chosen)
        vars(self).update(vars(heaviest))
        self.name, self.choice, self.seed = name, choice, seed
        self._experiment_of, self._members = experiment_of, {choice.chosen: heaviest}

    def _member(self, option: str) -> Experiment:
        if option not in self._members:
            member = self._members[option] = self._experiment_of(option)
            own, other = self.binding.sources, member.binding.sources
            own.notes += [note for note in other.notes if note not in own.notes]
            own.synthetic += [name for name in other.synthetic if name not in own.synthetic]
            own.used = other.used | own.used
        return self._members[option]

    def run(
        self, design: Design, progress: Progress | None = None, may_stream: bool = False
    ) -> Trial:
        for_params = (
            design.replicates if design.param_replicates is None else design.param_replicates
        )
        options, weights = zip(*self.choice.weights, strict=True)
        drawn = np.searchsorted(np.cumsum(weights)[:-1], _chances(self.seed, self.name, for_params))
        parts: list[Part] = []
        faults: list[str] = []
        for index in sorted(np.unique(drawn), key=lambda index: -weights[index]):
            member, at = self._member(options[index]), np.flatnonzero(drawn == index)
            done = sum(len(positions) for positions, _ in parts) / len(drawn)
            waiting = (lambda _, done=done: progress(done)) if progress else None
            parts.append((at, member.run(Design(design.replicates[at], for_params[at]), waiting)))
            faults += [
                text for text in member.model.parsed.faults if text not in self.model.parsed.faults
            ]
        return _merged(parts, design.replicates, [f"known fault: {text}" for text in faults])


def _chances(seed: int, name: str, replicates: np.ndarray) -> np.ndarray:
    """A uniform number for each replicate that depends on nothing else, by SplitMix64's mixer."""
    key = int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:8], "big")
    bits = replicates.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(key)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((bits >> np.uint64(11)) * 2.0**-53)


def _merged(parts: Sequence[Part], replicates: np.ndarray, notes: list[str]) -> Trial:
    """One trial of all the parts' runs, with the times of the first."""
    first, count, arrays, observed = parts[0][1], len(replicates), {}, {}

    def joined(name: str, values_of: Callable[[Trial], np.ndarray | None]) -> np.ndarray:
        like = first.arrays[name]
        whole = np.full((*like.values.shape[:-1], count), np.nan)
        for at, trial in parts:
            rows = own = np.zeros(1, int)
            if like.times is not None and (times := trial.arrays[name].times) is not None:
                _, rows, own = np.intersect1d(like.times, times, return_indices=True)
            if (values := values_of(trial)) is not None:
                whole[np.ix_(rows, *map(np.arange, whole.shape[1:-1]), at)] = values[own]
        return whole

    for name, array in first.arrays.items():
        if all(_is_alike(array, trial.arrays.get(name)) for _, trial in parts):
            values = joined(name, lambda trial: trial.arrays[name].values)  # noqa: B023
            arrays[name] = replace(array, values=values, replicates=replicates)
    for name, seen in first.observed.items():
        errors = {getattr(trial.observed.get(name), "error", None) for _, trial in parts}
        if name in arrays and errors == {seen.error}:
            spread = joined(name, lambda trial: trial.observed[name].spread)  # noqa: B023
            observed[name] = replace(seen, spread=None if seen.spread is None else spread)
    notes += [note for _, trial in parts for note in trial.notes]
    if unlike := [name for _, trial in parts for name in trial.arrays if name not in arrays]:
        notes.append(
            f"left out, since the structures do not all have the same: {listing(dict.fromkeys(unlike))}"
        )
    return Trial(
        arrays, observed, np.zeros(count, bool), _ledgers(parts, count), list(dict.fromkeys(notes))
    )


def _is_alike(array: ResultArray, other: ResultArray | None) -> bool:
    return (
        other is not None
        and all(
            getattr(array, key) == getattr(other, key)
            for key in ("dimensions", "unit", "time_name")
        )
        and (array.times is None) == (other.times is None)
    )


def _ledgers(parts: Sequence[Part], count: int) -> list[Ledger]:
    """The parts' ledgers, joined by their first holder. An account that a structure lacks is zero."""
    accounts: dict[tuple[str, str], dict[tuple[str, str], np.ndarray]] = {}
    holders: dict[tuple[str, str], dict[str, None]] = {}
    for at, trial in parts:
        for ledger in trial.ledgers:
            key = ledger.holders[0], ledger.unit
            holders.setdefault(key, {}).update(dict.fromkeys(ledger.holders))
            for entry in ledger.entries:
                own = accounts.setdefault(key, {})
                own.setdefault((entry.kind, entry.name), np.zeros(count))[at] = entry.values
    ledgers = []
    for key, own in accounts.items():
        in_order = tuple(sorted(own, key=lambda account: rank(account[0])))
        values = np.array([own[account] for account in in_order])
        ledgers.append(Ledger(tuple(holders[key]), key[1], in_order, values))
    return ledgers
