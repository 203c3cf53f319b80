"""Fitting a model to its observations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas

from flowgraph.analysis.batches import DRAWS, MOST_SAMPLER_STEPS, part_of, require_sampling
from flowgraph.analysis.fitting import Fitted, fit_model, tables
from flowgraph.analysis.fitting.particles import FilteredFit, fit_by_filter
from flowgraph.analysis.fitting.variant import Calibration, write_variant
from flowgraph.api.analyses import Analysis, AnyModel, Table, runner_of
from flowgraph.api.options import RunKeywords, fitted_years, names_in, run_options
from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import fail
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.experiment import Trial
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner, run_record
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.progress import progress_bar
from flowgraph.views.summaries.fit import fit_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit(
    model: AnyModel,
    params: str | Iterable[str] = (),
    *,
    years: str | Iterable[int] | None = None,
    draws: int = DRAWS,
    steps: int = MOST_SAMPLER_STEPS,
    particles: int | None = None,
    progress: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Fit:
    """Fits the named params to the model's `observe` data.

    `years` is the first and last year to fit on; the rest of the run is forecast and scored.
    `draws` is how many posterior draws to keep, with 0 for the best values alone, and `steps` the
    most that the sampler may take. With `particles`, a particle filter takes in all the noise, and
    the params may be left out. The other arguments are those of `Model.run`.
    """
    options, names = run_options(keywords, fit.__annotations__), names_in(params, "params")
    with options.closing_cluster():
        return run_fit(runner_of(model), options, names, years, draws, steps, particles, progress)


def run_fit(
    runner: Runner,
    options: RunOptions,
    params: Sequence[str],
    years: object,
    draws: int,
    steps: int,
    particles: int | None,
    is_watched: bool | Progress,
) -> Fit:
    """Fits the params, and then runs the fitted model to score it. `is_watched` shows progress."""
    if isinstance(options.replicates, tuple):
        fail("bad-option", "A fit cannot rerun single replicates.")
    require_sampling(draws, steps)
    with progress_bar("Fitting", is_watched) as report:
        span, searching = fitted_years(years), part_of(report, 0, 0.95, 1)
        fitted = (
            fit_model(runner, options, params, span, draws, steps, searching)
            if particles is None
            else fit_by_filter(runner, options, params, span, particles, draws, steps, searching)
        )
        trial = fitted.predict(options.replicates or DRAWS, part_of(report, 0.95, 0.05, 1))
        asked = {"params": list(params), "draws": int(draws), "steps": int(steps)}
        asked |= {} if particles is None else {"particles": int(particles)}
        return Fit(fitted, trial, options, asked)


class Fit(Analysis):
    """The fitted params, and how well the model does with them.

    estimates    by param: `best`, `median`, the 90% interval `low` to `high`, and convergence
    draws        the posterior draws, a column for each param
    effects      each year's noise, as a standard normal score
    predictions  each observation beside the model's median and 90% interval
    scores       error, bias, coverage and CRPS, for the years fitted and those left out
    states       with `particles`, each holder and output given the observations so far
    """

    _OTHER_SUFFIXES = (".flow", *Analysis._OTHER_SUFFIXES)

    estimates = Table()
    draws = Table()
    effects = Table()
    predictions = Table()
    scores = Table()
    states = Table()

    def __init__(
        self, fitted: Fitted | FilteredFit, trial: Trial, options: RunOptions, asked: dict[str, Any]
    ) -> None:
        self._fitted, experiment = fitted, fitted.problem.experiment
        found = {
            "estimates": tables.estimates(fitted),
            "scores": tables.scores(fitted, trial),
            "predictions": tables.predictions(fitted, trial),
            "effects": tables.effects(fitted),
            "draws": pandas.DataFrame(fitted.draws, columns=fitted.names),
        }
        self._is_filtered = isinstance(fitted, FilteredFit)
        found["states"] = tables.states(trial) if self._is_filtered else pandas.DataFrame()
        findings = fit_findings(fitted, found, int(trial.failed.sum()))
        numbers = next(iter(trial.arrays.values())).replicates
        record = run_record(experiment.binding, options, experiment.overrides, numbers)
        record["analysis"] = "fit"
        record["fit"] = {
            **asked,
            "years": fitted.years and list(fitted.years),
            "warnings": list(findings.warnings),
        }
        kept = origins(fitted.problem.runner.files, options)
        warnings = ModelWarnings.of(fitted.problem.runner, options)
        super().__init__(
            findings, found, record, fitted.problem.runner.prepare(options)[0], kept, warnings
        )

    @property
    def converged(self) -> bool:
        """True if the search settled, no peak was left out, and any draws pass their checks."""
        return self._fitted.is_converged

    @property
    def log_likelihood(self) -> float:
        """The log likelihood at the best values, with the noise that was estimated integrated out."""
        return self._fitted.log_likelihood

    def _figure(self) -> Figure:
        """The model against the data, and the posterior of each param."""
        from flowgraph.views.plots.fit import fit_figure

        return fit_figure(
            self._own_findings.title, self._subtitle, self._tables, self._names, self._time_label
        )

    def _saved_tables(self) -> Mapping[str, pandas.DataFrame]:
        draws = self.draws.rename_axis("draw").melt(var_name="param", ignore_index=False)
        saved = {**self._tables, "draws": draws}
        return {name: table for name, table in saved.items() if name != "states" or len(table)}

    def _write_other(self, path: Path) -> None:
        if path.suffix.lower() == ".flow":
            fitted = self._fitted
            best = Calibration(fitted.problem, fitted.years, fitted.best, fitted.draws)
            write_variant(path, best, fitted.warnings)
        else:
            super()._write_other(path)
