"""Which years a hindcast forecasts, and which it knows when it forecasts each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from flowgraph.analysis.fitting.likelihood import Years
from flowgraph.diagnostics import counted, fail

ROLLING, LEAVE_ONE_OUT = "rolling", "leave-one-out"
FEWEST_KNOWN, FEWEST_SCORED = 4, 3


@dataclass(frozen=True)
class Fold:
    """One forecast: of the observations of `year`, by a fit to those of the `known` years."""

    year: int
    known: frozenset[int]


@dataclass(frozen=True)
class Folds:
    """The folds of a hindcast. `counts` gives the number of observations in each year that has any."""

    method: str
    lead: int
    counts: Mapping[int, int]
    unknowns: int  # The most that any alternative fits
    span: Years | None

    def _fold(self, year: int, among: frozenset[int]) -> Fold | None:
        is_rolling = self.method == ROLLING
        known = frozenset(y for y in among if (y <= year - self.lead if is_rolling else y != year))
        has_enough = sum(self.counts[y] for y in known) >= self.unknowns + 2
        return Fold(year, known) if has_enough and len(known) >= FEWEST_KNOWN else None

    def inner(self, known: frozenset[int]) -> list[Fold]:
        """The same hindcast within the `known` years, from which weights can be chosen."""
        return list(filter(None, (self._fold(year, known) for year in sorted(known))))

    @property
    def every_year(self) -> frozenset[int]:
        return frozenset(self.counts)

    @cached_property
    def scored(self) -> list[Fold]:
        possible = self.inner(self.every_year)
        first, last = self.span or (min(self.counts), max(self.counts))
        folds = [fold for fold in possible if first <= fold.year <= last]
        needs = (
            f"Each forecast needs {FEWEST_KNOWN} years to fit on, with "
            f"{counted(max(self.unknowns + 2, FEWEST_KNOWN), 'observation')} among them"
        )
        if len(folds) < FEWEST_SCORED:
            message = (
                f"There are too few years for a hindcast: {len(folds)} of the "
                f"{len(self.counts)} with observations can be scored, and it takes {FEWEST_SCORED}."
            )
            hint = f"{needs}. Give more years of data, widen --years, or fit fewer params."
            fail("no-data", message, None, hint)
        if self.span and any(first <= year < folds[0].year for year in self.counts):
            message = f"There are too few years before {folds[0].year} to forecast them."
            fail("no-data", message, None, f"{needs}. Write --years {folds[0].year}-{last}.")
        return folds
