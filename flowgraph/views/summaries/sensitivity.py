"""A sensitivity analysis in words and tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas

from flowgraph.analysis.sensitivity import Study
from flowgraph.diagnostics import counted, listing
from flowgraph.language import statements as st
from flowgraph.runtime.runner import idle_options
from flowgraph.views.summaries.findings import Findings, data_notes
from flowgraph.views.summaries.tables import TextTable, figure

MOST_FACTORS = 10
_MOST_TARGETS = 8
_TOO_WIDE = 0.3  # A Sobol index with a wider interval than this gets a warning.
_RANKED_BY = ("elasticity", "change", "mu_star", "total")
_METHODS = {"elasticity": "Elasticities", "morris": "Morris screening", "sobol": "Sobol indices"}
HEADINGS = {
    "elasticity": "elasticity",
    "change": "change",
    "mu_star": "mean effect",
    "sigma": "sd of effect",
    "first_order": "alone",
    "total": "in all",
}
_MEANINGS = {
    "elasticity": "an elasticity of 2 means that 1% more of the factor gives 2% more of the output",
    "change": "a change of 0.2 means that the option gives 20% more of the output",
    "mu_star": (
        "the mean effect (mu*) is how far the output moves, up or down, over the factor's whole "
        "span; a large sd means that this depends on the other factors, or is not a straight line"
    ),
    "total": (
        "`alone` (first order) is the part of the output's variance that the factor causes by "
        "itself, and `in all` (total) adds what it causes together with others"
    ),
}


def index_table(study: Study) -> pandas.DataFrame:
    """The sensitivity indices, with the factors of each output and label ranked largest first.

    Those whose effect is within the luck of the replicates are not ranked, and come last.
    """
    targets = study.responses.targets
    sizes = {
        (item.target, item.factor): abs(item.value)
        for item in study.indices
        if item.measure in _RANKED_BY
    }
    # Rounding must not decide between equals.
    ranked = sorted(
        study.indices,
        key=lambda item: (
            item.target,
            1 if item.within_luck else -float(f"{sizes[item.target, item.factor]:.9g}"),
        ),
    )
    rows = [(*targets[item.target][:2], *item[1:]) for item in ranked]
    return pandas.DataFrame(
        rows,
        columns=["output", "label", "factor", "measure", "value", "low", "high", "within_luck"],
    )


def target_titles(study: Study) -> dict[tuple[str, str], str]:
    """The title of each result that was studied, keyed by `(output, label)`."""
    titles = {}
    for target in study.responses.targets:
        title = target.title
        if target.is_series:
            title += " (its mean over the whole run)"
        if study.method == "morris" and target.unit:
            title += f", in {target.unit}"
        titles[target.output, target.label] = title
    return titles


def sensitivity_findings(study: Study, indices: pandas.DataFrame) -> Findings:
    responses, titles = study.responses, target_titles(study)
    spans = {factor.label: factor.description for factor in responses.factors}
    groups = list(indices.groupby(["output", "label"], sort=False))
    sides: dict[tuple[str, str], dict[str, str]] = {key: {} for key in titles}
    for kink in study.kinks:
        both = f"{_two_places(kink.below)} / {_two_places(kink.above)}"
        sides[responses.targets[kink.target][:2]][kink.factor] = both
    sections = [
        _section(titles[key], rows, spans, sides[key]) for key, rows in groups[:_MOST_TARGETS]
    ]
    subtitle = (
        f"{_METHODS[study.method]} of {counted(len(responses.factors), 'factor')}, "
        f"{responses.experiment.binding.timeline.period}, {counted(study.runs, 'run')}, seed {study.options.seed}"
    )
    warnings = list(study.warnings)
    if study.method == "sobol" and (indices["high"] - indices["low"] > _TOO_WIDE).any():
        warnings.append(
            f"Some intervals are wider than {_TOO_WIDE}. --samples {4 * study.samples} would halve them."
        )
    notes = [
        meaning for measure, meaning in _MEANINGS.items() if (indices["measure"] == measure).any()
    ]
    if len(groups) > _MOST_TARGETS:
        notes.append(
            f"{len(groups) - _MOST_TARGETS:,} more outputs and labels are not shown: use --output or --out"
        )
    if indices["within_luck"].any():
        notes.append(
            "to measure an effect that is within the luck, raise --replicates or add --deterministic"
        )
    found = {key for key, _ in groups}
    if absent := [", ".join(filter(None, key)) for key in titles if key not in found]:
        why = "0" if study.method == "elasticity" else "never changing"
        notes.append(f"no result for {listing(absent, most=6)}: {why}, or empty in some runs")
    return Findings(
        responses.experiment.model.parsed.title,
        subtitle,
        sections,
        warnings,
        [*notes, *_notes(study)],
    )


def _section(
    title: str, rows: pandas.DataFrame, spans: dict[str, str], sides: dict[str, str]
) -> tuple[str, TextTable]:
    """One output's table. `sides` holds the one-sided elasticities of the factors at a kink."""
    measures = list(dict.fromkeys(rows["measure"]))
    factors = list(dict.fromkeys(rows["factor"][~rows["within_luck"]]))
    lucky = list(dict.fromkeys(rows["factor"][rows["within_luck"]]))
    below = (
        [
            f"not ranked, as the effect is within the luck of these replicates: {listing(lucky, most=6)}"
        ]
        if lucky
        else []
    )
    found = {(row.factor, row.measure): row for row in rows.itertuples()}
    lines = [
        [
            name,
            spans.get(name, ""),
            *(cell for measure in measures for cell in _cells(found.get((name, measure)))),
            sides.get(name, ""),
        ]
        for name in factors[:MOST_FACTORS]
    ]
    if len(factors) > MOST_FACTORS:
        title += f": the first {MOST_FACTORS} of {len(factors):,}"
    header = [
        "factor",
        "varied over",
        *(text for name in measures for text in (HEADINGS[name], "90% interval")),
        "fall / rise",
    ]
    return title, TextTable(header, lines, "<<" + ">>" * len(measures) + ">", below)


def _two_places(value: float) -> str:
    return f"{round(value, 2) + 0:.2f}"


def _cells(row: Any) -> tuple[str, str]:
    if row is None:
        return "", ""

    def shown(value: float) -> str:
        is_in_units = row.measure in ("mu_star", "sigma") or abs(value) >= 1000
        return figure(value) if is_in_units else _two_places(value)

    return shown(row.value), f"{shown(row.low)} to {shown(row.high)}" if row.low <= row.high else ""


def _notes(study: Study) -> Iterator[str]:
    responses = study.responses
    draws = listing(responses.unvaried_draws, most=4) if responses.unvaried_draws else ""
    if draws and study.options.deterministic:
        yield f"held at the central value: {draws}"
    elif len(responses.replicates) > 1:
        yield f"each sample is the mean of the same {len(responses.replicates):,} replicates, with the same luck"
    elif draws:
        yield "every sample has the luck of one replicate, so the results hold for that luck only"
    definitions = responses.experiment.model.parsed.definitions
    steady = [
        factor.label
        for factor in responses.factors
        if factor.name in definitions and definitions[factor.name].keyword in ("noise", "resample")
    ]
    if steady:
        yield f"within a run, these stay as good or as bad throughout: {listing(steady)}"
    if study.method == "morris" and (
        stepless := [factor.label for factor in responses.factors if factor.levels]
    ):
        yield (
            f"the mean effect of {listing(stepless, most=6)} is three times the mean difference "
            "between two of its levels, which puts it on the scale of the others"
        )
    if kinked := dict.fromkeys(kink.factor for kink in study.kinks):
        yield (
            f"an output bends or jumps near the present value of {listing(kinked, most=6)}, so a "
            "fall and a rise have different elasticities (`fall / rise`), and their mean may mislead; "
            "--method morris or sobol measures the effect over a span"
        )
    # A setting may belong to another option of a choice that is varied.
    if len(responses.structures) == 1:
        yield from idle_options(responses.experiment.binding, responses.experiment.overrides)
    for why, names in study.left_out.items():
        yield f"left out, as {why}: {listing(names, most=6)}"
    yield from _not_varied(study)
    yield from data_notes(responses.experiment.binding.sources)


def _not_varied(study: Study) -> Iterator[str]:
    """Notes on what the outputs depend on that is no factor, with the words that add it."""
    responses = study.responses
    model, live = responses.experiment.model, responses.baseline.structure.live
    told = {name for names in study.left_out.values() for name in names}
    varied = {factor.name for factor in responses.factors}
    rest = [
        item
        for name, item in model.parsed.definitions.items()
        if name in live and name not in varied and item.own_name not in told
        if name not in model.variables or not model.variables[name].labels_of
    ]
    kinds = {
        "params": ([item.own_name for item in rest if item.keyword == "param"], "`params`"),
        "inputs": ([item.own_name for item in rest if item.keyword == "input"], "`inputs`"),
        "tables": ([item.own_name for item in rest if item.keyword == "table"], ""),
        "choices": ([name for name in model.parsed.choices if name not in varied], "their names"),
    }
    if st.SAMPLE in varied:  # Its rows stand for the params that it draws.
        del kinds["params"]
    for kind, (names, word) in kinds.items():
        if names:
            cure = f"; add {word} to vary them" if word else ""
            yield f"{kind} left out: {listing(names, most=4)}{cure}"
    whole = [
        factor.label
        for factor in responses.factors
        if len(factor.cells) > 1 and factor.label == st.own_name(factor.name)
    ]
    if whole:
        yield f'all the cells of {listing(whole, most=4)} move together; "{whole[0]} at each" moves one at a time'
