"""A hindcast in words and tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from scipy import special

from flowgraph.analysis.compare.comparison import year_spans
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.hindcast import WEIGHTED, Hindcasts
from flowgraph.analysis.hindcast.folds import ROLLING
from flowgraph.analysis.hindcast.naive import CONSTANT, GENERATION, LAST_YEAR, NAIVE
from flowgraph.diagnostics import counted, listing
from flowgraph.language import statements as st
from flowgraph.views.summaries.findings import Findings, data_notes
from flowgraph.views.summaries.scores import IN_LOGS, SCORE_HEADINGS, WHY_INFINITE, score_cells
from flowgraph.views.summaries.tables import TextTable, figure

if TYPE_CHECKING:
    import pandas


def hindcast_findings(found: Hindcasts, tables: Mapping[str, pandas.DataFrame]) -> Findings:
    plan, folds = found.plan, found.folds
    years = year_spans([fold.year for fold in folds.scored])
    how = "each forecast by a fit to all the other years"
    if folds.method == ROLLING:
        how = f"each forecast by a fit to the observations of {counted(folds.lead, 'year')} or more before"
    warnings = [
        text if len(names) == len(plan.alternatives) else f"In {listing(names, most=3)}: {text}"
        for text, names in found.warnings.items()
    ]
    sections = []
    for output, scores in tables["scores"].groupby("output", sort=False):
        sections.append(_scores(found, output, scores, tables["differences"]))
        lead = scores.iloc[0]
        covered = round(lead.coverage * lead.observations)
        if special.bdtr(covered, lead.observations, 0.9) < 0.02:
            warnings.append(
                f"The 90% intervals of `{lead.alternative}` hold only {covered} of {lead.observations} "
                f"observations of `{output}`, so they are too narrow. Fit the error, or add noise."
            )
    titles = dict.fromkeys(model.parsed.title for model in plan.models)
    subtitle = f"A {folds.method} hindcast of {years}: {how}, seed {plan.options.seed}"
    return Findings(
        " and ".join(titles), subtitle, sections, warnings, list(dict.fromkeys(_notes(found)))
    )


def _scores(
    found: Hindcasts, output: str, scores: pandas.DataFrame, differences: pandas.DataFrame
) -> tuple[str, TextTable]:
    naive = scores[scores.alternative.isin(NAIVE)]
    models = scores[~scores.alternative.isin([*NAIVE, WEIGHTED])].sort_values("crps", kind="stable")
    # The constant forecasts every observation, so the others are judged beside it.
    rival = CONSTANT
    own = differences[(differences.output == output) & (differences.score == "crps")]
    gains = own[(own.against == CONSTANT) & own.alternative.isin(NAIVE)]
    if (gains.difference < 0).any():
        rival = gains.alternative[gains.difference.idxmin()]
    against = {row.alternative: row for row in own[own.against == rival].itertuples()}
    captions = found.plan.captions
    weights = dict(zip(captions, found.weights.get(None, ()), strict=False))
    rows = [
        [
            captions.get(row.alternative, row.alternative),
            f"{weights[row.alternative]:.0%}" if weights.get(row.alternative) else "",
            *score_cells(row)[1:],
            _signed(against.get(row.alternative)),
        ]
        for part in (scores[scores.alternative == WEIGHTED], models, naive)
        for row in part.itertuples()
    ]
    header = ("forecast", "weight", *SCORE_HEADINGS[1:], "CRPS beside naive")
    remarks = [_verdict(rows[0][0], rival, against.get(scores.alternative.iloc[0]))]
    remarks.append(f"The last column is each CRPS less that of {rival}, with a 90% interval.")
    remarks += [WHY_INFINITE] * any("infinite" in cell for row in rows for cell in row[2:])
    heading = f"How far each forecast of `{output}` is from the data"
    return heading + IN_LOGS * (output in found.logarithmic), TextTable(
        header, rows, "<>>>>>>", remarks
    )


def _signed(row: Any) -> str:
    if row is None or not row.low <= row.high:
        return ""
    middle, low, high = (
        f"{value:+.2f}"
        if 0.02 < abs(row.high - row.low) < 10
        else "+" * (value > 0) + figure(value)
        for value in (row.difference, row.low, row.high)
    )
    return f"{middle} ({low} to {high})"


def _verdict(name: str, rival: str, row: Any) -> str:
    subject = "The weighted forecast" if name == WEIGHTED else f"`{name}`"
    if row is not None and row.high < 0:
        return f"{subject} beats {rival}, the best forecast that needs no model."
    if row is not None and row.low > 0:
        return f"{subject} is worse than {rival}, which needs no model."
    subject = subject.replace("The", "the", 1) if name == WEIGHTED else subject
    return f"These years cannot tell whether {subject} beats {rival}, which needs no model."


def _notes(found: Hindcasts) -> Iterator[str]:
    plan, method = found.plan, found.plan.method
    names = dict.fromkeys(item.name for fit in found.fits for item in fit.problem.unknowns.each)
    yield (
        f"fitted afresh for each year: {listing(names)}"
        if names
        else "no param was fitted; --fit names some"
    )
    if found.weights:
        yield "each year's weights were chosen without that year; those shown rest on all the years"
        yield "the best single structure was picked with hindsight, so expect less of it than of `weighted`"
    yield "the intervals of differences take the years to be independent"
    lag = method.generation * -(-method.lead // method.generation)
    yield (
        f"`{LAST_YEAR}` repeats the observation of {counted(method.lead, 'year')} before, and "
        f"`{GENERATION}` that of {counted(lag, 'year')} before; --generation changes that"
    )
    if any(isinstance(item, st.Input) for item in plan.models[0].parsed.definitions.values()):
        yield "inputs are as they turned out, so a forecast made before they are known would do worse"
    yield "values that were not fitted here may have been chosen with these years in view"
    for fit in found.fits:
        if (
            isinstance(fit.problem, Problem)
            and fit.problem.held
            and not fit.problem.is_deterministic
        ):
            yield f"held at the central value while fitting: {listing(fit.problem.held)}"
        yield from data_notes(fit.problem.experiment.binding.sources)
    yield from plan.notes
