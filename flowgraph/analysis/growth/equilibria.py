"""The populations that a step leaves as they are, found by Newton's method from many starts."""

from __future__ import annotations

import math

import numpy as np

from flowgraph.analysis.growth.rates import Equilibrium, steps_in_a_unit
from flowgraph.analysis.growth.step_map import StepMap

_SIZES = np.logspace(-4, 14, 181)  # Of the whole population, along which growth changes sign
_MOST_ROUNDS = 40
_FEW_STAGES = 12  # With so few, starts in other mixes are cheap, and several species are likely.
_NEUTRAL = 1e-7
_ALL_BUT_ZERO = 1e-30


def find_equilibria(
    step: StepMap, is_living: np.ndarray, stable: np.ndarray, names: list[str]
) -> list[Equilibrium]:
    """The equilibria in order of size. A search can miss some."""
    search = _Search(step, is_living)
    found: list[np.ndarray] = []
    for start in search.starts(stable[is_living]):
        stocks = search.newton(start)
        if stocks is not None and not any(
            np.allclose(stocks, other, rtol=1e-5, atol=1e-7 * max(other.sum(), 1e-6))
            for other in found
        ):
            found.append(stocks)
    own = [name for name, is_own in zip(names, is_living, strict=True) if is_own]
    return [search.described(stocks, own) for stocks in sorted(found, key=np.sum)]


class _Search:
    def __init__(self, step: StepMap, is_living: np.ndarray) -> None:
        self.step, self.is_living = step, is_living
        self.count, self.kept = int(is_living.sum()), float(not step.model.timing.is_smooth)

    def _values(self, stocks: np.ndarray) -> np.ndarray:
        every = np.zeros(len(self.is_living))
        every[self.is_living] = np.maximum(stocks, _ALL_BUT_ZERO)
        return self.step.at(every)

    def _change(self, stocks: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self.step.after[self.is_living]] - self.kept * stocks)

    def _jacobian(self, values: np.ndarray) -> np.ndarray:
        return self.step.jacobian(values)[np.ix_(self.is_living, self.is_living)]

    def starts(self, stable: np.ndarray) -> list[np.ndarray]:
        """Nothing, the stable mix where its growth changes sign and at a few sizes, and other mixes."""
        mixes = [stable, np.full(self.count, 1 / self.count)]
        starts = [np.zeros(self.count), *(size * stable for size in _SIZES[20::40])]
        for mix in mixes:
            growth = np.array(
                [self._change(size * mix, self._values(size * mix)).sum() for size in _SIZES]
            )
            turns = np.flatnonzero(np.sign(growth[1:]) * np.sign(growth[:-1]) < 0)[:4]
            starts += [size * mix for at in turns for size in _SIZES[at : at + 2]]
        if self.count <= _FEW_STAGES:
            random = np.random.default_rng(0)
            starts += [size * 10 ** random.uniform(-2, 0, self.count) for size in _SIZES[30:130:3]]
        return starts

    def newton(self, stocks: np.ndarray) -> np.ndarray | None:
        for _ in range(_MOST_ROUNDS):
            values = self._values(stocks)
            change, slopes = self._change(stocks, values), self._jacobian(values)
            if not stocks.any() and abs(change).max() < 1e-10 and self.step.is_possible(values):
                return stocks
            if not (np.isfinite(change).all() and np.isfinite(slopes).all()):
                return None
            try:
                move = np.linalg.solve(slopes - self.kept * np.eye(self.count), -change)
            except np.linalg.LinAlgError:
                return None
            if (abs(move) <= 1e-12 * stocks.sum()).all():
                stocks = np.where(stocks + move > 1e-11 * stocks.sum(), stocks + move, 0)
                return stocks if self.step.is_possible(values) else None
            if (stocks + move).max() < 1e-9:
                return None  # The first start has tried an empty population.
            stocks = np.maximum(stocks + move, 0)
        return None

    def described(self, stocks: np.ndarray, names: list[str]) -> Equilibrium:
        values = np.linalg.eigvals(np.nan_to_num(self._jacobian(self._values(stocks))))
        logs = np.log(np.maximum(abs(values), 1e-300)) if self.kept else values.real
        leading = values[logs >= logs.max() - 1e-9]
        log = float(logs.max()) * steps_in_a_unit(self.step.model)
        stability = "neutral" if abs(log) < _NEUTRAL else "stable" if log < 0 else "unstable"
        swings = (abs(leading.imag) > 1e-9) | (bool(self.kept) & (leading.real < -1e-9))
        sizes = dict(zip(names, stocks.tolist(), strict=True))
        return Equilibrium(sizes, stability, math.exp(min(log, 709)), bool(swings.all()))
