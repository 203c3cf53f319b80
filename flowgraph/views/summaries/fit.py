"""A fit in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from flowgraph.analysis.fitting import Fitted
from flowgraph.analysis.fitting.particles import FilteredFit
from flowgraph.diagnostics import counted, listing
from flowgraph.views.summaries.findings import Findings, data_notes, interval
from flowgraph.views.summaries.scores import IN_LOGS, SCORE_HEADINGS, WHY_INFINITE, score_cells
from flowgraph.views.summaries.tables import TextTable, figure

if TYPE_CHECKING:
    import pandas

_MOST_STATES = 24


def fit_findings(
    fitted: Fitted | FilteredFit, tables: Mapping[str, pandas.DataFrame], failures: int
) -> Findings:
    """The summary of a fit. `failures` is how many runs of the fitted model failed."""
    problem, scores = fitted.problem, tables["scores"]
    count = sum(len(points.values) for points in problem.points)
    period = problem.experiment.binding.timeline.period
    if fitted.years:
        period = f"{fitted.years[0]} to {fitted.years[1]}"
    outputs = listing(points.output for points in problem.points)
    subtitle = f"Fitted to {counted(count, 'observation')} of {outputs}, {period}, seed {problem.options.seed}"
    sections = (
        [(_estimates_heading(fitted), _estimates(tables["estimates"]))] if fitted.names else []
    )
    if isinstance(fitted, FilteredFit):
        sections.append(_states(fitted, tables["states"], tables["predictions"]))
    if len(scores):
        sections.append(_scores(scores))
    if scores.crps.map(math.isinf).any():
        sections.append((WHY_INFINITE, TextTable([], [], "")))
    warnings = list(fitted.warnings)
    if failures:
        warnings.append(
            f"{counted(failures, 'run')} of the fitted model failed, and the scores leave them out."
        )
    return Findings(
        problem.experiment.model.parsed.title, subtitle, sections, warnings, list(_notes(fitted))
    )


def _states(
    fitted: FilteredFit, states: pandas.DataFrame, predictions: pandas.DataFrame
) -> tuple[str, TextTable]:
    """Each output at the last observation and at the end of the run."""
    seen, rows = predictions[predictions.is_fitted], []
    latest = {
        type(time): max(own for own in seen.time if type(own) is type(time))
        for time in seen.time.unique()
    }
    for (output, label), own in states.groupby(["output", "label"], sort=False):
        last = latest.get(type(own.time.iloc[0]))
        is_shown = (own.time == last) | (own.index == own.index[-1])
        for row in own[is_shown].itertuples():
            when = (
                ""
                if row.time is None
                else f"{row.time:g}"
                if isinstance(row.time, float)
                else str(row.time)
            )
            name = ", ".join(filter(None, (output, label)))
            rows.append([name, when, figure(row.median), interval(row.low, row.high), row.unit])
    heading = (
        f"Given the observations, by a filter of {fitted.problem.particles:,} particles: "
        f"log likelihood {fitted.log_likelihood:.1f}"
    )
    more = [f"{len(rows) - _MOST_STATES:,} more rows are in the table `states`"] * (
        len(rows) > _MOST_STATES
    )
    header = ("output", "time", "median", "90% interval", "unit")
    return heading, TextTable(header, rows[:_MOST_STATES], "<<>><", more)


def _estimates_heading(fitted: Fitted | FilteredFit) -> str:
    if isinstance(fitted, FilteredFit):
        return "The best values and their uncertainty" if fitted.is_converged else "The best values"
    if not (chains := fitted.chains):
        return "The best values, with rough intervals from the shape of the peak"
    steps, walkers, _ = chains.positions.shape
    state = "converged" if fitted.is_converged else "had NOT converged"
    return f"The best values and their uncertainty: {walkers} walkers {state} after {counted(steps, 'step')}"


def _estimates(estimates: pandas.DataFrame) -> TextTable:
    rows = [
        [name, figure(row.best), "", interval(row.low, row.high), row.unit, "", ""]
        for name, row in estimates.iterrows()
    ]
    for cells, (_, row) in zip(rows, estimates.iterrows(), strict=True):
        if row.effective_size >= 0:
            cells[2] = figure(row["median"])
            cells[5:] = (
                "" if math.isnan(row.r_hat) else f"{row.r_hat:.2f}",
                f"{row.effective_size:,.0f}",
            )
    header = ("param", "best", "median", "90% interval", "unit", "R-hat", "effective draws")
    return TextTable(header, rows, "<>>><>>")


def _scores(scores: pandas.DataFrame) -> tuple[str, TextTable]:
    are_logs = (scores.scale == "log").all()
    rows = [
        [
            f"{row.output} (in logs)" if row.scale == "log" and not are_logs else row.output,
            row.scored_on.removeprefix("years "),
            *score_cells(row),
        ]
        for row in scores.itertuples()
    ]
    heading = "How far the fitted model is from the data" + (IN_LOGS if are_logs else "")
    return heading, TextTable(("output", "years", *SCORE_HEADINGS), rows, "<<>>>>>")


def _notes(fitted: Fitted | FilteredFit) -> Iterator[str]:
    if any(item.prior for item in fitted.problem.unknowns.each):
        yield "`best` is the posterior mode"
    elif fitted.names:
        yield "the priors are flat, so `best` is the maximum likelihood"
    if isinstance(fitted, FilteredFit):
        yield f"one filter's log likelihood has an sd of {fitted.noise:.2f}; under 1 is good"
        yield "the filter has seen each observation fitted, so they look better than a forecast would"
    else:
        yield from _noise_notes(fitted)
    yield from data_notes(fitted.problem.experiment.binding.sources)


def _noise_notes(fitted: Fitted) -> Iterator[str]:
    problem = fitted.problem
    if noises := dict.fromkeys(key for key, _, _ in problem.effects):
        yield (
            f"{counted(len(problem.effects), 'yearly value')} of {listing(noises)} were estimated "
            "too, so the fitted years look better than a forecast would"
        )
    if problem.held:
        yield f"held at the central value while fitting: {listing(problem.held)}"
    if "sample" in problem.held:
        yield "a saved variant drops the model's own `sample`, so params not fitted here become fixed"
