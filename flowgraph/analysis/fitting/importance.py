"""Adaptive multiple importance sampling (Cornuet and others 2012) of the params' posterior.

Each round proposes from a Student's t fitted to the weighted points so far, and every point is weighted
against the mixture of all rounds. So a noisy but unbiased likelihood will do, rounds are large batches,
and one pool of points can serve several sets of observations.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flowgraph.analysis.fitting.student_t import StudentT
from flowgraph.analysis.fitting.unknowns import Unknowns

_LARGEST_ROUND = 4096


@dataclass(frozen=True, eq=False)
class Weighted:
    """A sample of the posterior: the first points of a pool, each with a weight."""

    weights: np.ndarray  # They add up to 1, or are all 0 if no point could give the data.
    proposal: StudentT  # Fitted to them

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights)) if self.weights.any() else 0.0

    def rows(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Points picked in proportion to their weights, by systematic sampling, in random order."""
        marks = (random.permutation(count) + random.random()) / count
        edges = np.cumsum(self.weights)
        return np.searchsorted(edges / edges[-1], marks)


class Pool:
    """The points tried so far, with what `evaluate` gave for each.

    `evaluate` takes `(points, unknowns)` values and gives `(points, columns)`.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        evaluate: Callable[[np.ndarray], np.ndarray],
        random: np.random.Generator,
        first: StudentT | None = None,
    ) -> None:
        self.unknowns, self.evaluate, self.random = unknowns, evaluate, random
        size = len(unknowns.each)
        self.least_round, self.least_elite = 64 * (1 + size), 12 + 6 * size
        self.first = first or StudentT(unknowns.spread_out(256))
        self.rounds: list[tuple[int, StudentT]] = []
        self.positions, self.results = np.zeros((0, size)), np.zeros((0, 0))
        self.proposed = self.positions  # Those of the round being evaluated
        self.log_prior, self._log_proposal = np.zeros(0), np.zeros(0)

    def sample(
        self,
        log_likelihood: Callable[[np.ndarray], np.ndarray],
        wanted: float,
        most: int,
    ) -> Weighted:
        """Adds up to `most` points, until the posterior's effective size is `wanted`.

        `log_likelihood` takes rows of what `evaluate` gave.
        """
        most += len(self.positions)
        if not self.rounds:
            self._add(self.first, self.least_round)
        while True:
            found = self._weighted(log_likelihood(self.results))
            size, room = found.effective_size, most - len(self.positions)
            if size >= wanted or room <= 0:
                return found
            # Until the proposal has settled on the posterior, small rounds waste least.
            count = 3 * (wanted - size) if size > self.least_elite else 0
            count = max(self.least_round, min(count, _LARGEST_ROUND), len(self.positions) / 8)
            self._add(found.proposal, min(int(count), room))

    def _add(self, proposal: StudentT, count: int) -> None:
        new = self.proposed = proposal.sample(count, self.random)
        values = self.unknowns.values(new)
        results = self.evaluate(values)
        self.results = np.vstack([self.results, results]) if self.rounds else results
        earlier = [np.log(size) + own.log_density(new) for size, own in self.rounds]
        self.rounds.append((count, proposal))
        self.positions = np.vstack([self.positions, new])
        self._log_proposal = np.logaddexp(
            np.append(self._log_proposal, np.logaddexp.reduce([np.full(count, -np.inf), *earlier])),
            np.log(count) + proposal.log_density(self.positions),
        )
        with np.errstate(all="ignore"):
            log_prior = self.unknowns.log_prior(values) + self.unknowns.log_slope(new)
        self.log_prior = np.append(self.log_prior, log_prior)

    def _weighted(self, log_likelihood: np.ndarray) -> Weighted:
        with np.errstate(invalid="ignore"):
            logs = log_likelihood + self.log_prior - self._log_proposal
        logs = np.where(np.isfinite(logs), logs, -np.inf)
        possible = np.sort(logs[logs > -np.inf])
        weights = np.exp(logs - possible[-1]) if len(possible) else np.zeros(len(logs))
        weights /= weights.sum() or 1
        if len(possible) < self.least_elite // 2:
            return Weighted(weights, self.first)
        # The highest are clipped, so that one point cannot shrink the proposal to nothing.
        cap = possible[-min(self.least_elite, len(possible))]
        return Weighted(weights, StudentT(self.positions, np.exp(np.minimum(logs - cap, 0))))
