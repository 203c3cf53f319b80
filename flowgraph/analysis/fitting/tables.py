"""A fit's results as tables."""

from __future__ import annotations

import numpy as np
import pandas

from flowgraph.analysis.fitting import Fitted
from flowgraph.analysis.fitting.likelihood import observed_points
from flowgraph.analysis.fitting.mode import Z_95
from flowgraph.analysis.fitting.particles import FilteredFit
from flowgraph.analysis.param_cells import cell_labels
from flowgraph.analysis.scores import SCORE_COLUMNS, scores_of_fit, years_of
from flowgraph.data.timeline import Timeline
from flowgraph.model.terms import DrawClock
from flowgraph.runtime.experiment import Trial
from flowgraph.runtime.setup.clocks import clock_values

_QUANTILES = {"median": 0.5, "low": 0.05, "high": 0.95}


def _summary(draws: np.ndarray) -> dict[str, np.ndarray]:
    """The median and the ends of the 90% interval of each column of `(draws, columns)`."""
    return dict(
        zip(_QUANTILES, np.nanquantile(draws, list(_QUANTILES.values()), axis=0), strict=True)
    )


def estimates(fitted: Fitted | FilteredFit) -> pandas.DataFrame:
    """Each unknown's best value and 90% interval, from its draws or else from the Hessian."""
    unknowns = fitted.problem.unknowns
    if isinstance(fitted, FilteredFit):
        unknown = np.nan * fitted.best
        is_known = fitted.is_converged and fitted.names
        columns = _summary(fitted.sample) if is_known else dict.fromkeys(_QUANTILES, unknown)
        columns |= {
            "r_hat": unknown,
            "effective_size": np.full(len(unknown), fitted.effective_size),
        }
    elif chains := fitted.chains:
        columns = _summary(unknowns.values(chains.positions.reshape(-1, len(unknowns.each))))
        columns |= {"r_hat": chains.r_hat, "effective_size": chains.effective_size}
    else:
        half_width = Z_95 * _standard_errors(fitted)
        low, high = unknowns.values(fitted.mode.position + np.array([-half_width, half_width]))
        columns = {"median": np.nan * low, "low": low, "high": high}
        columns |= {"r_hat": np.nan * low, "effective_size": np.nan * low}
    units = [str(item.variable.unit) for item in unknowns.each]
    index = pandas.Index(fitted.names, name="param")
    return pandas.DataFrame({"best": fitted.best, **columns, "unit": units}, index)


def _standard_errors(fitted: Fitted) -> np.ndarray:
    """The standard errors of the positions, `(unknowns,)`, from the inverse Hessian at the mode.

    One is NaN if its unknown is idle, on a bound or not identified, or if the peak's shape misleads.
    """
    mode, errors = fitted.mode, np.full(len(fitted.names), np.nan)
    hessian = mode.hessian[np.ix_(mode.is_free, mode.is_free)]
    if (np.diag(hessian) > 0).all() and not fitted.is_rough:
        scales = np.sqrt(np.diag(hessian))
        eigenvalues, eigenvectors = np.linalg.eigh(hessian / np.outer(scales, scales))
        variance_inflation = (eigenvectors**2 / np.maximum(eigenvalues, 1e-9)).sum(axis=1)
        errors[mode.is_free] = np.where(
            variance_inflation < 1e4, np.sqrt(variance_inflation) / scales, np.nan
        )
    return np.where(mode.is_too_sharp, np.nan, errors)


def effects(fitted: Fitted | FilteredFit) -> pandas.DataFrame:
    """Each year's estimated noise as a standard normal score, with its 90% interval.

    A score of 0 is the noise's median, and 2 is exceeded in one year out of 44.
    """
    if isinstance(fitted, FilteredFit):
        return pandas.DataFrame(columns=["noise", "year", *_QUANTILES])
    problem, laplace = fitted.problem, fitted.mode.laplace
    timeline = problem.experiment.binding.timeline
    firsts = {key: _first_year(noise.clock, timeline) for key, noise in problem.noises.items()}
    names = [problem.noises[key].cells[cell] for key, _, cell in problem.effects]
    years = [firsts[key] + row for key, row, _ in problem.effects]
    if fitted.chains and names:
        columns = _summary(fitted.chains.effects.reshape(-1, len(names)))
    else:
        half_width = Z_95 * np.linalg.norm(np.linalg.inv(laplace.cholesky[0]), axis=0)
        columns = dict(
            zip(_QUANTILES, laplace.effects + np.outer([0, -1, 1], half_width), strict=True)
        )
    return pandas.DataFrame({"noise": names, "year": years, **columns})


def _first_year(clock: DrawClock, timeline: Timeline) -> int:
    """The year of a yearly noise's first draw. In plain time, years are counted from time 0."""
    if timeline.is_calendar:
        key = ("key", "year", clock.on)
        return int(clock_values(key, timeline, 1)[timeline.start])
    return round(timeline.edges[timeline.start] / (timeline.edges[1] - timeline.edges[0]))


def predictions(fitted: Fitted | FilteredFit, trial: Trial) -> pandas.DataFrame:
    """Each observation beside the model's median and 90% interval, without observation error."""
    experiment, parts = fitted.problem.experiment, []
    first, last = fitted.years or (-np.inf, np.inf)
    for points in observed_points(experiment, trial, None):
        array = trial.arrays[points.output]
        assert array.times is not None
        labels = np.array(cell_labels(array.dimensions))
        years = years_of(array, experiment.binding.timeline)[
            np.searchsorted(array.times, points.times)
        ]
        columns = {
            "output": points.output,
            "label": labels[points.cells],
            "time": points.times.astype(object),
            "observed": points.values,
            **_summary(points.modelled(trial)),
            "unit": array.unit,
            "is_fitted": (first <= years) & (years <= last),
        }
        parts.append(pandas.DataFrame(columns))
    if not parts:
        return pandas.DataFrame(
            columns=["output", "label", "time", "observed", *_QUANTILES, "unit", "is_fitted"]
        )
    return pandas.concat(parts, ignore_index=True)


def states(trial: Trial) -> pandas.DataFrame:
    """Every output at every time, with its median and 90% interval over the trial's runs."""
    parts = []
    for name, array in trial.arrays.items():
        labels = cell_labels(array.dimensions)
        times = np.array([None]) if array.times is None else array.times.astype(object)
        runs = array.values.reshape(len(times) * len(labels), -1)
        is_known = ~np.isnan(runs).all(axis=1)
        quantiles = np.full((len(_QUANTILES), len(runs)), np.nan)
        is_whole = ~np.isnan(runs).any(axis=1)  # `nanquantile` is slow on a long series.
        for rows, quantile in ((is_whole, np.quantile), (is_known & ~is_whole, np.nanquantile)):
            if rows.any():
                quantiles[:, rows] = quantile(runs[rows], list(_QUANTILES.values()), axis=1)
        columns = {
            "output": name,
            "label": np.tile(labels, len(times)),
            "time": times.repeat(len(labels)),
        }
        columns |= {**dict(zip(_QUANTILES, quantiles, strict=True)), "unit": array.unit}
        parts.append(pandas.DataFrame(columns)[is_known])
    return pandas.concat(parts, ignore_index=True)


def scores(fitted: Fitted | FilteredFit, trial: Trial) -> pandas.DataFrame:
    """The forecast scores of each output, in the years fitted and in those left out."""
    parts = scores_of_fit(trial, fitted.problem.experiment.binding.timeline, fitted.years)
    rows = [
        (name, *found[name].row(scored_on))
        for name in trial.observed
        for scored_on, found in parts.items()
        if name in found and found[name].count
    ]
    return pandas.DataFrame(rows, columns=["output", *SCORE_COLUMNS])
