"""Growth from the eigenvalues and eigenvectors of a step's Jacobian at low density (Caswell 2001)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from flowgraph.analysis.growth.closed_form import closed_form
from flowgraph.analysis.growth.equilibria import find_equilibria
from flowgraph.analysis.growth.rates import (
    Elasticity,
    Rates,
    Stage,
    Transition,
    flows_from_outside,
    living_holders,
    stage_names,
    steps_in_a_unit,
)
from flowgraph.analysis.growth.step_map import StepMap
from flowgraph.analysis.param_cells import cell_names
from flowgraph.diagnostics import listing

# Not zero, where a sex ratio is 0/0. What crowding does at this density is far below rounding.
_LOW_DENSITY = 1e-30
_NEGLIGIBLE = 1e-14  # An entry this far below the largest is only rounding.
_IMAGINARY_STEP = 1e-20
_MOST_ROUNDS = 500


class ImpossibleValues(Exception):
    """Raised when a share or an amount is outside its limits at low density."""


def _dominant(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    """The eigenvalue with the largest real part, and its eigenvector scaled to add up to 1."""
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, (at := np.argmax(values.real))])
    return float(values[at].real), vector / vector.sum()


@dataclass(eq=False)
class _Linearised:
    """A step at low density, with the stages in the proportions of `shape`."""

    step: StepMap
    is_living: np.ndarray
    shape: np.ndarray
    density: float = _LOW_DENSITY

    def __post_init__(self) -> None:
        self.stocks = self.density * np.maximum(self.shape, 1e-100)
        self.values = self.step.at(self.stocks, immigration=0)
        self.matrix = self._jacobian(self.values)
        if not (self.step.is_possible(self.values) and np.isfinite(self.matrix).all()):
            raise ImpossibleValues
        self.survival = self._jacobian(self.step.at(self.stocks, births=0, immigration=0))
        self.births = self.matrix - self.survival
        self.links = nx.from_numpy_array(self.matrix.T != 0, create_using=nx.DiGraph)
        groups = [sorted(group) for group in nx.strongly_connected_components(self.links)]
        groups = [group for group in groups if self.is_living[group[0]]]
        self.growth = {tuple(group): _dominant(self.within(group))[0] for group in groups}
        breeding = [group for group in self.growth if self.births[np.ix_(group, group)].any()]
        self.populations = sorted(breeding or self.growth, key=lambda group: -self.growth[group])
        self.breeds, self.core = bool(breeding), list(self.populations[0])
        self.value = self.growth[self.populations[0]]

    def _jacobian(self, values: np.ndarray) -> np.ndarray:
        found = self.step.jacobian(values) * self.is_living[:, None] * self.is_living
        return np.where(abs(found) < _NEGLIGIBLE * min(1, abs(found).max()), 0, found)

    def within(self, cells: list[int]) -> np.ndarray:
        return self.matrix[np.ix_(cells, cells)]

    def reached(self) -> tuple[list[int], list[int]]:
        """The stages that grow with the population, and those that it feeds but that outlast it."""
        later = nx.descendants(self.links, self.core[0]) - set(self.core)
        lasting = {at for group, own in self.growth.items() if own >= self.value for at in group}
        lasting &= later
        lasting |= {other for at in lasting for other in nx.descendants(self.links, at)}
        return sorted({*self.core, *later} - lasting), sorted(lasting)

    def stable(self) -> np.ndarray:
        kept, shares = self.reached()[0], np.zeros(len(self.matrix))
        shares[kept] = _dominant(self.within(kept))[1]
        return shares


def exact_rates(step: StepMap) -> Rates:
    model, living = step.model, living_holders(step.model)
    names = [name for stock in step.stocks for name in stage_names(model, stock)]
    counts = [model.cells(model.holders[stock].dims) for stock in step.stocks]
    is_living = np.repeat([stock in living for stock in step.stocks], counts)
    low, has_settled = _settled(step, is_living)
    rates = Rates(math.inf, is_exact=True)
    rates.is_linear = _is_linear(low)
    births, immigration = flows_from_outside(model)
    if (births or immigration) and (immigration or not rates.is_linear):
        rates.equilibria = find_equilibria(step, is_living, low.shape, names)
    lower = _Linearised(step, is_living, low.shape, _LOW_DENSITY**2)
    if not math.isclose(lower.value, low.value, rel_tol=1e-6, abs_tol=1e-9):
        rates.warnings.append(
            "Growth per head rises without limit as the population falls, so there is no rate at "
            "low density. A power below 1, or a logarithm, of a stock does that."
        )
        return rates
    if not has_settled:
        rates.warnings.append(
            "The rates depend on the mix of stages, and that mix does not settle."
        )
    _describe(low, names, rates)
    rates.notes += _notes(low, names)
    return rates


def _settled(step: StepMap, is_living: np.ndarray) -> tuple[_Linearised, bool]:
    """The step at its own stable stages, which matter where rates depend on a ratio of stages."""
    low = _Linearised(step, is_living, is_living / is_living.sum())
    for turn in range(_MOST_ROUNDS):
        stable = low.stable()
        later = _Linearised(step, is_living, (stable + low.shape) / 2 if turn else stable)
        if np.allclose(later.matrix, low.matrix, rtol=1e-13, atol=1e-15):
            return _Linearised(step, is_living, stable), True
        low = later
    return low, False


def _is_linear(low: _Linearised) -> bool:
    """Whether a population of any size in the stable mix grows alike."""
    tried = (low.step.at(size * low.stocks / low.density, immigration=0) for size in (1, 1e4, 1e15))
    return all(
        np.allclose(low._jacobian(values), low.matrix, rtol=1e-10, atol=1e-13) for values in tried
    )


def _log_rate(value: complex, step: StepMap) -> float:
    """The logarithm of the growth in a unit of time that an eigenvalue stands for."""
    per_step = value.real if step.model.timing.is_smooth else np.log(max(abs(value), 1e-300))
    return float(per_step * steps_in_a_unit(step.model))


def _describe(low: _Linearised, names: list[str], rates: Rates) -> None:
    step, core, (kept, _) = low.step, low.core, low.reached()
    is_smooth, log_rate = step.model.timing.is_smooth, _log_rate(low.value, step)
    rates.rate = float(np.exp(min(log_rate, 709))) if is_smooth or low.value > 0 else 0.0
    if not (is_smooth or low.value > 0):
        return
    stable, worth = low.stable(), np.zeros(len(names))
    worth[core] = _dominant(low.within(core).T)[1]
    worth /= worth[core[0]]
    rates.stages = [Stage(names[at], stable[at], worth[at]) for at in kept]
    # The change in the logarithm of the rate for a change in the matrix is weights' x change x stable.
    weights = (
        worth / (worth @ stable) * steps_in_a_unit(step.model) / (1 if is_smooth else low.value)
    )
    effects = weights[:, None] * low.matrix * stable
    scale = steps_in_a_unit(step.model) if is_smooth else 1
    rates.transitions = [
        Transition(
            names[j], names[i], low.matrix[i, j] * scale, effects[i, j], bool(low.births[i, j])
        )
        for j in kept
        for i in kept
        if low.matrix[i, j]
    ]
    rates.elasticities = list(_elasticities(low, weights, stable))
    others = sorted(_log_rate(value, step) for value in np.linalg.eigvals(low.within(kept)))
    if len(others) > 1 and log_rate - others[-2] < 30:
        rates.damping_ratio = math.exp(log_rate - others[-2])
    if low.breeds and (r0 := _net_reproductive_rate(low)):
        rates.net_reproductive_rate = r0
        at_balance = 1 / (weights @ low.births @ stable)  # The limit as the rate tends to 1
        rates.generation_time = math.log(r0) / log_rate if abs(log_rate) > 1e-9 else at_balance
    rates.closed_form = closed_form(step, low.values, core, rates.rate)


def _elasticities(
    low: _Linearised, weights: np.ndarray, stable: np.ndarray
) -> Iterator[Elasticity]:
    """By the complex step: a tiny imaginary move of the stocks gives exact second derivatives."""
    step, nudge = low.step, low.density * _IMAGINARY_STEP
    values = step.at(low.stocks + 1j * nudge * stable, immigration=0)
    slopes = step.tape.gradient(values, step.after, weights).imag / nudge
    for name, statement in step.model.parsed.definitions.items():
        variable = step.model.variables.get(name)
        if (
            statement.keyword == "param"
            and name in step.named
            and variable
            and not variable.labels_of
        ):
            slots = step.in_cell_order(step.named[name], name)
            for cell, slot in zip(cell_names(variable, step.model), slots, strict=True):
                found = low.values[slot] * slopes[slot] if low.values[slot] else 0.0
                yield Elasticity(name, cell, low.values[slot], 0.0 if abs(found) < 1e-14 else found)


def _net_reproductive_rate(low: _Linearised) -> float | None:
    """The dominant eigenvalue of the next-generation matrix, if there is one kind of generation."""
    cells = np.ix_(low.core, low.core)
    ending = -low.survival[cells] + (
        0 if low.step.model.timing.is_smooth else np.eye(len(low.core))
    )
    if np.linalg.eigvals(ending).real.min() < 1e-12 or low.births[cells].min() < -1e-12:
        return None
    values = np.linalg.eigvals(low.births[cells] @ np.linalg.inv(ending))
    largest = float(values.real.max())
    # Others of the same size mean that one life passes through several flows from outside.
    return largest if (abs(values) > largest * (1 - 1e-9)).sum() == 1 else None


def _notes(low: _Linearised, names: list[str]) -> Iterator[str]:
    def called(cells: list[int] | tuple[int, ...]) -> str:
        return listing((names[at] for at in cells), most=3)

    if not low.breeds:
        yield "nothing is born at low density, so the rate is that of the slowest decline"
    for group in low.populations[1:4] if low.breeds else ():
        rate = math.exp(_log_rate(low.growth[group], low.step))
        yield f"these results are for {called(low.core)}; apart from them, {called(group)} has the rate {rate:.4g}"
    if lasting := low.reached()[1]:
        yield f"left out, as they do not breed and outlast those that do: {called(lasting)}"
    if low.breeds and _net_reproductive_rate(low) is None:
        yield "there is no R0, since lives do not end, or births and deaths are not flows of their own"
