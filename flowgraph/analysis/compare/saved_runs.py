"""Compares runs that are already made: saved ones, and models that were run to match them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from flowgraph.analysis.compare.alternatives import Alternative
from flowgraph.analysis.compare.comparison import Compared, Plan, Question
from flowgraph.analysis.compare.runs import DrawPlan, Run
from flowgraph.analysis.compare.yearly import saved_by_year
from flowgraph.data.results.result_array import ResultArray
from flowgraph.diagnostics import counted, fail
from flowgraph.model.units import BARE, parse_unit
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome
from flowgraph.runtime.saved_runs import has_caveats


def require_no_new_runs(question: Question) -> None:
    if question.across or question.fit or question.by not in (None, "year"):
        message = (
            "A saved run holds only its results, so it takes no --across, --fit or --by LABEL."
        )
        fail("bad-option", message, None, "Name its model in its place.")


class SavedPlan(Plan):
    """Replicates are paired by their numbers. A run without chance stands beside each of them."""

    def __init__(self, outcomes: Mapping[str, Outcome], question: Question) -> None:
        if len(outcomes) < 2:
            fail(
                "bad-option",
                "There is only one thing to compare.",
                None,
                "Name a second run or model.",
            )
        self.question, self.outcomes, self.models, self.category = question, outcomes, [], None
        runs = list(outcomes.values())
        unneeded: Any = None  # They have been run, so they have no runner or options.
        self.alternatives = [
            Alternative(name, name, "", {}, name, {}, 0, unneeded, unneeded) for name in outcomes
        ]
        self.titles = [own.title for own in runs]
        self.units = [
            {
                name: parse_unit(array.unit, None) if array.unit else BARE
                for name, array in own.arrays.items()
            }
            for own in runs
        ]
        self.origins = frozenset().union(*(own.origins for own in runs))
        random = [own for own in runs if own.record["random"]]
        shared = (
            reduce(np.intersect1d, (own.replicates for own in random))
            if random
            else np.ones(1, int)
        )
        if not len(shared):
            fail(
                "bad-option",
                "The runs have no replicate's number in common.",
                None,
                "Run one again to match.",
            )
        self.luck, self.notes = DrawPlan(shared, False, bool(random)), []
        self.seeds = list(dict.fromkeys(str(own.record["seed"]) for own in random))
        if random:
            self.notes.append(
                "saved runs cannot tell uncertain params from noise, so `noise` is both"
            )
        if any(len(own.replicates) > len(shared) for own in random):
            self.notes.append(
                f"only the {counted(len(shared), 'replicate')} that all have are compared"
            )
        if not all(map(has_caveats, runs)):
            self.notes.append("where a file does not say when its year starts, January 1 is taken")
        self._choose_outputs()

    def _runs(self, names: list[str], progress: Progress | None) -> list[Run]:
        return [
            Run(
                outputs={
                    name: saved_by_year(self._shared_part(own.arrays[name], own), own.year_start)
                    for name in names
                },
                renewed={},
                category=None,
                scores={},
                notes=[*own.data_notes, *own.run_notes],
                assumed=own.assumed,
                synthetic=own.synthetic,
                period=own.period,
                record=own.record,
            )
            for own in self.outcomes.values()
        ]

    def _shared_part(self, array: ResultArray, outcome: Outcome) -> ResultArray:
        numbers, order = self.luck.replicates, np.argsort(array.replicates)
        at = (
            order[np.searchsorted(array.replicates, numbers, sorter=order)]
            if outcome.record["random"]
            else numbers * 0
        )
        return replace(array, values=array.values[..., at], replicates=numbers)

    def run(self, progress: Progress | None = None) -> Compared:
        compared = super().run(progress)
        if len(self.seeds) > 1:
            compared.warnings.append(
                f"The runs have different seeds ({', '.join(self.seeds)}), so each replicate's difference "
                "includes luck, and the intervals are too wide. Run them with one seed."
            )
        return compared
