"""Growth at low density from runs of the compiled model, for seasons, delays and noise.

The rate is the mean growth in the logarithm of the births. Two populations of different sizes are
run, and only the times at which they grow alike count, which shows that crowding plays no part.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from statistics import NormalDist

import numpy as np

from flowgraph.analysis.batches import Batches
from flowgraph.analysis.growth.rare_population import BIRTHS, DENSITY, make_rare, without_results
from flowgraph.analysis.growth.rates import (
    Elasticity,
    Rates,
    Stage,
    living_holders,
    stage_names,
)
from flowgraph.analysis.param_cells import cell_names
from flowgraph.analysis.sensitivity.factors import Structure
from flowgraph.checks.pipeline import all_terms, live_names
from flowgraph.data.timeline import MEAN_DAYS
from flowgraph.diagnostics import fail, listing
from flowgraph.model.checked_model import CheckedModel, Parameter, PerReplicateInputs, Series
from flowgraph.model.terms import ClockRead
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design, Experiment, Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import overridden

# The smallest allows the longest growth. A form such as 1 - exp(-N/K) loses its digits there.
_DENSITIES = (1e-120, 1e-30, 1e-7)
_ALIKE = 1e-4
_YEARS, _FEWEST_STEPS, _MOST_STEPS = 200, 600, 200_000
_FEWEST_TIMES = 8
_CHANGE = 0.01
_MOST_CELLS = 400
REPLICATES = 200


class RareRuns:
    """Runs a rare population, and turns its births into rates."""

    def __init__(
        self, runner: Runner, options: RunOptions, structure: Structure, progress: Progress | None
    ) -> None:
        self.runner, self.structure, self.progress = runner, structure, progress
        model = self.model = without_results(structure.model)
        self.live = live_names(model)
        self.is_lengthened = not _follows_dates(model, self.live) and options.end is None
        self.options = replace(options, save=(), cluster=None)
        span = options.span(model.timing)
        steps = model.timing.count_steps(*span, None)
        if model.timing.step:
            years = steps * MEAN_DAYS[model.timing.step] / MEAN_DAYS["year"]
            if self.is_lengthened and years < _YEARS:
                first = span[0].year if isinstance(span[0], date) else span[0]
                self.options, years = replace(self.options, end=first + _YEARS), _YEARS
            self.seeded = max(1, min(10, int(years / 4)))
            self.last_arrival, self.times_in_a_unit = self.seeded * MEAN_DAYS["year"] - 0.5, 1.0
        else:
            assert not isinstance(span[0], date)
            if self.is_lengthened:
                steps = max(steps, min(max(5 * steps, _FEWEST_STEPS), _MOST_STEPS))
                self.options = replace(self.options, end=span[0] + steps * model.timing.step_size)
            self.seeded, self.times_in_a_unit = max(1, steps // 10), 1 / model.timing.step_size
            self.last_arrival = span[0] + (self.seeded - 0.5) * model.timing.step_size

    def _experiment(self, params: list[str], is_deterministic: bool) -> Experiment:
        """`params` can then be changed for each run."""
        plain = {name for name, item in self.model.variables.items() if isinstance(item, Parameter)}

        scaled = frozenset({DENSITY, *params}) - plain
        varied = PerReplicateInputs(frozenset(params) & plain, scaled, is_tolerant=True)
        runner = self.runner.fork()  # So that the changes stay its own
        options = replace(self.options, deterministic=is_deterministic)
        make_rare(runner.prepare(options, varied)[0], self.last_arrival)
        return runner.experiment(options, varied, self.progress)

    def _design(
        self, experiment: Experiment, replicates: np.ndarray, densities: np.ndarray
    ) -> Design:
        varied, count = experiment.model.varied, len(replicates)
        values = {name: np.tile(self._written(name)[:, None], count) for name in varied.values}
        scales = {name: np.ones(count) for name in varied.scales} | {DENSITY: densities}
        return Design(replicates, values=values, scales=scales)

    def _written(self, name: str) -> np.ndarray:
        param = self.model.variables[name]
        assert isinstance(param, Parameter)
        return overridden(param, self.structure.overrides, self.model)

    def _births(self, trial: Trial) -> np.ndarray:
        return trial.arrays[BIRTHS].values[self.seeded :]

    def _uncrowded(
        self, experiment: Experiment, replicates: np.ndarray
    ) -> tuple[float, np.ndarray, Trial]:
        """The density that stays uncrowded longest, its `(times, runs)` births till then, and its run."""
        best: tuple[float, np.ndarray, Trial] | None = None
        for density in _DENSITIES:
            pair = np.repeat([density, density / 8], len(replicates))
            trial = experiment.run(
                self._design(experiment, np.tile(replicates, 2), pair), self.progress
            )
            more, fewer = np.split(self._births(trial), 2, axis=1)
            is_alike = np.isclose(more, 8 * fewer, rtol=_ALIKE, atol=0) & ~(
                (more > 0) & (more < 1e-280)
            )
            count = int(np.cumprod(is_alike.all(axis=1)).sum())
            count = int(np.flatnonzero(more[:count].any(axis=1)).max(initial=-1)) + 1
            if best is None or count > len(best[1]):
                best = density, more[:count], trial
            if count > 0.9 * len(more):
                break
        assert best is not None
        if len(best[1]) < _FEWEST_TIMES:
            self._refuse(best[2])
        return best

    def _refuse(self, trial: Trial) -> None:
        if len(self._births(trial)) < _FEWEST_TIMES:
            hint = "Lengthen it with --to, to ten generations or more."
            fail("no-growth-rate", "The run is too short to measure growth.", None, hint)
        if trial.failed.any():
            self.runner.run(replace(self.options, deterministic=True))  # It may say why.
            message = "The model cannot run with a very small population."
            hint = "Look for a division by a stock, or a table that does not reach down to 0."
        elif not self._births(trial).any():
            message = "A very small population has no young."
            hint = "Give a holder `starts`. If it breeds only above a threshold, its rate at low density is 0."
        else:
            message = "Births are not in proportion to the population, however small that is."
            hint = "Give what arrives whatever the population a flow of its own, apart from the births."
        fail("no-growth-rate", message, None, hint)

    def _log_rates(self, births: np.ndarray, window: int) -> np.ndarray:
        """The mean growth in a unit of time, `(runs,)`, weighted to fade at both ends.

        The fading keeps a cycle of strong and weak years from tilting the mean.
        """
        sums = np.lib.stride_tricks.sliding_window_view(births, window, axis=0).sum(axis=-1)
        with np.errstate(all="ignore"):
            growth = np.diff(np.log(sums), axis=0)
        part = (np.arange(len(growth)) + 0.5) / len(growth)
        if self.is_lengthened:
            weights = np.exp(-1 / (part * (1 - part)))
        else:  # The years of a record should count as equally as they can.
            weights = np.sin(np.pi / 2 * np.minimum(5 * np.minimum(part, 1 - part), 1)) ** 2
        return np.asarray(weights @ growth / weights.sum() * self.times_in_a_unit)

    def _window(self, births: np.ndarray) -> int:
        """The number of times over which births are added up, so that no sum is zero."""
        gaps = [np.diff(np.flatnonzero(np.r_[True, own > 0, True])).max() for own in births.T]
        return int(min(max(gaps), len(births) // 2))

    def stochastic(self) -> tuple[float, float, float]:
        """The stochastic growth rate, and the 90% confidence interval of that estimate."""
        wanted = replace(self.options, replicates=self.options.replicates or REPLICATES)
        _, births, _ = self._uncrowded(self._experiment([], False), wanted.replicate_numbers(True))
        logs = self._log_rates(births, self._window(births))
        if not np.isfinite(logs).all():
            return 0, 0, 0  # Some year leaves no survivors.
        error = logs.std(ddof=1) / math.sqrt(len(logs)) if len(logs) > 1 else math.nan
        mean, margin = logs.mean(), NormalDist().inv_cdf(0.95) * error
        return math.exp(mean), math.exp(mean - margin), math.exp(mean + margin)

    def rates(self) -> Rates:
        structural = self.structure.structural_names()
        params = [
            name
            for name, item in self.model.parsed.definitions.items()
            if item.keyword == "param" and name in self.live - structural
            if not self.model.variables[name].labels_of
        ]
        self.experiment = experiment = self._experiment(params, True)
        density, births, trial = self._uncrowded(experiment, np.ones(1, np.int64))
        window = self._window(births)
        log_rate = float(self._log_rates(births, window)[0])
        rates = Rates(math.exp(log_rate) if math.isfinite(log_rate) else 0.0, is_exact=False)
        rates.stages = list(self._stages(trial, len(births)))
        if math.isfinite(log_rate):
            self._add_elasticities(params, density, len(births), window, log_rate, rates)
        early, late = (
            (self._log_rates(half, window)[0] for half in np.array_split(births, 2))
            if len(births) > 4 * window
            else (0, 0)
        )
        if abs(early - late) > 0.01:
            rates.notes.append(
                f"the rate changes through the run: it is {math.exp(early):.4g} in the first half and "
                f"{math.exp(late):.4g} in the second"
            )
        if left := sorted(structural & self.live & set(self.model.parsed.definitions)):
            rates.notes.append(
                f"no elasticity for {listing(left)}, since a window's length rests on that"
            )
        return rates

    def _stages(self, trial: Trial, count: int) -> Iterator[Stage]:
        """The mean shares of the holders' cells in the later half of the times."""
        holders, later = (
            living_holders(self.model),
            slice(self.seeded + count // 2, self.seeded + count),
        )
        parts = [
            trial.arrays[name].values[later][..., 0].reshape(count - count // 2, -1)
            for name in holders
        ]
        sizes = np.hstack(parts)
        totals = sizes.sum(axis=1, keepdims=True)
        if not (totals > 0).any():
            return
        shares = (sizes[totals[:, 0] > 0] / totals[totals[:, 0] > 0]).mean(axis=0)
        names = [name for holder in holders for name in stage_names(self.model, holder)]
        yield from (
            Stage(name, share) for name, share in zip(names, shares, strict=True) if share > 1e-12
        )

    def _moves(self, params: list[str]) -> Iterator[tuple[Elasticity, list[int] | None]]:
        """What each pair of runs changes: some cells of a param, or with None a drawn one."""
        plain = self.experiment.model.varied.values
        is_by_cell = sum(np.count_nonzero(self._written(name)) for name in plain) <= _MOST_CELLS
        for name in params:
            own = self.model.parsed.definitions[name].own_name
            if name not in plain:
                yield Elasticity(name, own, math.nan, 0.0), None
            elif is_by_cell or not self.model.variables[name].dims:
                cells = cell_names(self.model.variables[name], self.model)
                for at, value in enumerate(self._written(name)):
                    yield Elasticity(name, cells[at], value, 0.0), [at]
            else:
                yield Elasticity(name, own, math.nan, 0.0), list(range(len(self._written(name))))

    def _add_elasticities(
        self,
        params: list[str],
        density: float,
        count: int,
        window: int,
        log_rate: float,
        rates: Rates,
    ) -> None:
        moves = list(self._moves(params))
        moved = [move for move in moves if move[0].value != 0]

        def design_of(part: slice) -> Design:
            runs = range(part.start, part.stop)
            design = self._design(
                self.experiment, np.ones(len(runs), np.int64), np.full(len(runs), density)
            )
            for column, run in enumerate(runs):
                (item, cells), factor = moved[run // 2], 1 + _CHANGE * (2 * (run % 2) - 1)
                if cells is None:
                    design.scales[item.param][column] = factor
                else:
                    design.values[item.param][cells, column] *= factor
            return design

        def keep(trial: Trial) -> np.ndarray:
            return self._log_rates(self._births(trial)[:count], window)[:, None]

        logs = (
            Batches(self.experiment).run(2 * len(moved), design_of, keep, self.progress)
            if moved
            else np.zeros(0)
        )
        sides = (logs.reshape(-1, 2) - log_rate) / np.log([1 - _CHANGE, 1 + _CHANGE])
        found, uneven = {item.cell: item for item, _ in moves}, []
        for (item, _), both in zip(moved, sides, strict=True):
            known = both[np.isfinite(both)]  # A share of 1 can only fall.
            value = float(known.mean()) if len(known) else math.nan
            found[item.cell] = item._replace(elasticity=0.0 if abs(value) < 1e-9 else value)
            if not len(known) or np.ptp(known) > 0.02 + abs(known).max() / 3:
                uneven.append(item.cell)
        rates.elasticities = list(found.values())
        if uneven:
            rates.notes.append(
                f"the rate bends or jumps near the present value of {listing(uneven, most=6)}, so a "
                "fall and a rise have different elasticities, and their mean may mislead"
            )


def _follows_dates(model: CheckedModel, live: set[str]) -> bool:
    """Whether the model's years differ by data or by a trend, so that it cannot be run for longer."""
    variables = [item for name, item in model.variables.items() if name in live]
    if model.resampling:
        variables = [item for item in variables if item.name != model.resampling.source_year]
    elif any(isinstance(item, Series) for item in variables):
        return True
    terms = [*all_terms(model), *(term for item in variables for term in item.terms())]
    return any(node.name in ("time", "year") for term in terms for node in term.find(ClockRead))
