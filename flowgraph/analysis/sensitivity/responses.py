"""Runs the model at samples of the factors, and reduces each output to one number per label."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowgraph.analysis.batches import Batches, part_of
from flowgraph.analysis.param_cells import cell_labels
from flowgraph.analysis.sensitivity.factors import Factor, Structure
from flowgraph.analysis.settling import settled_part
from flowgraph.diagnostics import Diagnostic, FlowgraphError, fail
from flowgraph.language import statements as st
from flowgraph.model.checked_model import Parameter, PerReplicateInputs
from flowgraph.model.terms import RandomDraw
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Design, Experiment, Trial
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.lanes import lanes_for
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import overridden

Options = tuple[int, ...]  # For each choice that is varied, the index of the option taken
_USUAL_RUNS = 1000
_EDGE = 1e-12  # Keeps quantiles off 0 and 1, where a distribution may be infinite.


class Target(NamedTuple):
    """One response that is analysed: the mean over time of one cell of an output."""

    output: str
    label: str
    unit: str
    is_series: bool

    @property
    def title(self) -> str:
        return f"{self.output}, {self.label}" if self.label else self.output


@dataclass(frozen=True, eq=False)
class _Prepared:
    """One structure of the model, compiled and ready to run."""

    options: RunOptions
    varied: PerReplicateInputs
    batches: Batches
    structure: Structure


class Responses:
    """Evaluates the targets at samples of the factors, with common random numbers.

    Samples are `(samples, factors)` arrays of positions from 0 to 1. A NaN leaves that factor at
    its baseline.
    """

    def __init__(
        self,
        runner: Runner,
        structures: Mapping[Options, tuple[RunOptions, Structure]],
        factors: Sequence[Factor],
        outputs: Sequence[str],
        replicates: np.ndarray,
        progress: Progress | None,
    ) -> None:
        self.runner, self.structures, self.factors = runner, structures, factors
        self.replicates, self.progress = replicates, progress
        self._is_settled, self._kept = False, slice(None)
        self._prepared: dict[Options, _Prepared] = {}
        self.baseline = self._prepare(next(iter(structures)))
        design = self.unchanged(min(len(replicates), 64))
        trial = self.baseline.batches.timed(design, progress)
        if trial.failed.any():
            self._strict(self.baseline).run(design)
        arrays = trial.arrays
        self.arrays = {
            name: arrays[name]
            for name in (
                self.experiment.model.parsed.named(text, arrays, "output") for text in outputs
            )
        }
        self.targets = [
            Target(name, label, array.unit, array.times is not None)
            for name, array in self.arrays.items()
            for label in cell_labels(array.dimensions)
        ]

    @property
    def experiment(self) -> Experiment:
        return self.baseline.batches.experiment

    def settled(self) -> Responses:
        """The same responses, with each series averaged only over the part where it has settled."""
        other = copy.copy(self)
        other._is_settled = True
        return other

    def unchanged(self, runs: int) -> Design:
        """A design of `runs` runs with every factor at its baseline."""
        samples = np.full((runs, len(self.factors)), np.nan)
        return self._design(self.baseline, samples, np.resize(self.replicates, runs))

    def _prepare(self, key: Options) -> _Prepared:
        if key not in self._prepared:
            options, structure = self.structures[key]

            def named(*kinds: str) -> frozenset[str]:
                names = (factor.name for factor in self.factors if factor.kind in kinds)
                return frozenset(names) & structure.live

            definitions = structure.model.parsed.definitions
            draws = (getattr(definitions[name], "key", name) for name in named("chance"))
            varied = PerReplicateInputs(
                named("value", "multiple"), named("scale"), frozenset(draws), True
            )
            lanes = lanes_for(structure.model, _USUAL_RUNS)
            experiment = self.runner.experiment(options, varied, self.progress, lanes)
            self._prepared[key] = _Prepared(options, varied, Batches(experiment), structure)
        return self._prepared[key]

    def _strict(self, prepared: _Prepared) -> Experiment:
        """The same experiment, except that a run that fails raises its error."""
        varied = prepared.varied._replace(is_tolerant=False)
        return self.runner.experiment(prepared.options, varied, self.progress)

    def written(self, name: str, structure: Structure) -> np.ndarray:
        """A param's baseline values, `(cells,)`. They are NaN for a draw, which has none."""
        variable = structure.model.variables[name]
        if isinstance(variable, Parameter):
            return overridden(variable, structure.overrides, structure.model)
        return np.full(structure.model.cells(variable.dims), np.nan)

    def _design(self, prepared: _Prepared, samples: np.ndarray, replicates: np.ndarray) -> Design:
        """The design that runs each row of `samples` with the matching entry of `replicates`."""
        structure, runs = prepared.structure, len(samples)
        values = {
            name: np.tile(self.written(name, structure)[:, None], runs)
            for name in prepared.varied.values
        }
        scales: dict[str, np.ndarray] = {}
        chances: dict[str, np.ndarray] = {}
        for factor, positions in zip(self.factors, samples.T, strict=True):
            if factor.kind == "choice" or factor.name not in structure.live:
                continue
            is_kept, cells = np.isnan(positions), list(factor.cells)
            settings = factor.setting(np.where(is_kept, 0.5, positions))
            statement = structure.model.parsed.definitions[factor.name]
            if factor.kind == "scale":
                scales[factor.name] = np.where(is_kept, 1, settings)
            elif factor.kind == "chance":
                is_yearly = statement.keyword in ("noise", "resample")
                count = structure.model.cells(structure.model.variables[factor.name].dims)
                shape = (prepared.batches.experiment.years if is_yearly else 1, count, runs)
                given = chances.setdefault(
                    getattr(statement, "key", factor.name), np.full(shape, 0.5)
                )
                given[:, cells] = np.clip(settings, _EDGE, 1 - _EDGE)
            else:
                old = values[factor.name][cells]
                new = old * settings if factor.kind == "multiple" else settings
                values[factor.name][cells] = np.where(is_kept & ~np.isnan(old), old, new)
        return Design(replicates, values=values, scales=scales, chances=chances)

    def _keys(self, samples: np.ndarray) -> list[Options]:
        """For each sample, the options that it takes, which identify its structure."""
        columns = [
            np.minimum(np.nan_to_num(positions) * len(factor.options), len(factor.options) - 1)
            for factor, positions in zip(self.factors, samples.T, strict=True)
            if factor.kind == "choice"
        ]
        return list(map(tuple, np.array(columns, int).reshape(-1, len(samples)).T.tolist()))

    def run(self, samples: np.ndarray, also: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
        """Runs every sample with every replicate, and returns the responses and the failures.

        The responses are `(samples, replicates, columns)`, where the columns are the targets and
        then the cells of the draws named in `also`. The failures are `(samples, replicates)`.
        """
        groups: dict[Options, list[int]] = {}
        for row, key in enumerate(self._keys(samples)):
            groups.setdefault(key, []).append(row)
        parts, done = [], 0
        for key, rows in groups.items():
            progress = part_of(self.progress, done, len(rows), len(samples))
            parts.append(self._run(self._prepare(key), samples[rows], also, progress))
            done += len(rows)
        found = np.concatenate(parts)[np.argsort(np.concatenate(list(groups.values())))]
        return found[..., 1:], found[..., 0] > 0

    def _run(
        self,
        prepared: _Prepared,
        samples: np.ndarray,
        also: Sequence[str],
        progress: Progress | None,
    ) -> np.ndarray:
        """Runs samples of one structure, giving `(samples, replicates, 1 + columns)`.

        The first column is 1 where the run failed.
        """
        count = len(self.replicates)

        def design_of(part: slice) -> Design:
            rows, replicate = np.divmod(np.arange(part.start, part.stop), count)
            return self._design(prepared, samples[rows], self.replicates[replicate])

        def keep(trial: Trial) -> np.ndarray:
            return np.vstack(
                [trial.failed, *self.columns(trial), *(self._drawn(trial, name) for name in also)]
            ).T

        found = prepared.batches.run(len(samples) * count, design_of, keep, progress)
        return found.reshape(len(samples), count, -1)

    def keep_only(self, target: int) -> None:
        """Narrows the responses to one of their targets."""
        self.targets, self._kept = [self.targets[target]], slice(target, target + 1)

    def columns(self, trial: Trial) -> list[np.ndarray]:
        """What is kept of each run: a row of `(runs,)` for each target."""
        return list(np.vstack([self._means(trial, name) for name in self.arrays])[self._kept])

    def series(self) -> list[np.ndarray]:
        """Each target at the baseline, as the replicates' mean at each time."""
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            means = [np.nanmean(array.values, axis=-1) for array in self.arrays.values()]
        return [own for array in means for own in array.reshape(len(array), -1).T][self._kept]

    def _means(self, trial: Trial, name: str) -> np.ndarray:
        """An output's mean over the times that the baseline reports, as `(cells, runs)`."""
        usual, array = self.arrays[name], trial.arrays.get(name)
        if array is None or array.dimensions != usual.dimensions:
            hint = "Pick outputs that every option has, with --output."
            fail(
                "bad-option", f"The output `{name}` is not the same under every option.", None, hint
            )
        values = array.values
        if (
            array.times is not None
            and usual.times is not None
            and array.time_name == usual.time_name
        ):
            values = values[np.isin(array.times, usual.times)]
        if self._is_settled:
            values = values[settled_part(len(values))]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.nanmean(values, axis=0).reshape(-1, len(trial.failed))

    def _drawn(self, trial: Trial, name: str) -> np.ndarray:
        """The mean over time of a saved draw, as `(cells, runs)`; NaN if it was not saved."""
        cells = self.experiment.model.cells(self.experiment.model.variables[name].dims)
        if name not in trial.arrays:
            return np.full((cells, len(trial.failed)), np.nan)
        return trial.arrays[name].values.mean(axis=0).reshape(cells, -1)

    def explain_failure(self, samples: np.ndarray, failed: np.ndarray) -> None:
        """Reruns the first sample that failed, and raises an error that gives the reason."""
        row, replicate = np.argwhere(failed)[0]
        prepared = self._prepare(self._keys(samples[[row]])[0])
        message = (
            f"The model fails in {failed.any(axis=1).sum():,} of the {len(samples):,} samples."
        )
        hint = "Narrow the spans, or leave out the factor at fault."
        try:
            self._strict(prepared).run(
                self._design(prepared, samples[[row]], self.replicates[[replicate]])
            )
        except FlowgraphError as error:
            raise FlowgraphError(
                Diagnostic("bad-option", message, None, hint), *error.diagnostics
            ) from None
        fail("bad-option", message, None, hint)

    @property
    def unvaried_draws(self) -> list[str]:
        """The random draws that are not factors."""
        model, live = self.experiment.model, self.experiment.binding.placement.live
        return [
            st.own_name(name)
            for name, variable in model.variables.items()
            if name in live
            and any(
                isinstance(node, RandomDraw) and node.key not in model.varied.chances
                for term in variable.terms()
                for node in term.walk()
            )
        ]
