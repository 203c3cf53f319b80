"""What `optimise` prints."""

from __future__ import annotations

import math

from flowgraph.analysis.optimise import Optimum
from flowgraph.diagnostics import counted
from flowgraph.views.summaries.findings import Findings, data_notes
from flowgraph.views.summaries.risks import chance_text
from flowgraph.views.summaries.tables import TextTable, figure, settings_text

_ROWS = {
    "best": "at the best values",
    "fresh": "there, with fresh luck",
    "present": "at the present values",
}


def goal_text(found: Optimum) -> str:
    goal, (target,) = found.goal, found.responses.targets
    mean = "mean " if target.is_series or "fresh" in found.results else ""
    text = f"The {'least' if goal.minimise else 'greatest'} {mean}{target.title}"
    if goal.risk is not None:
        falls = " or ".join(f"{name} below {figure(level)}" for name, level in goal.below.items())
        text += f", with at most a {100 * goal.risk:.3g}% chance of {falls}"
    return text


def optimum_findings(found: Optimum) -> Findings:
    responses, has_luck = found.responses, "fresh" in found.results
    (target,), binding = responses.targets, responses.experiment.binding

    def shown(value: float) -> str:
        return figure(value) if has_luck or not math.isfinite(value) else f"{value + 0:.7g}"

    values = [
        [factor.label, shown(best), figure(present), factor.description]
        for factor, best, present in zip(
            responses.factors, found.values, found.present, strict=True
        )
    ]
    results = [
        [
            words,
            shown(own.mean[0]),
            figure(own.standard_error[0]) if has_luck else "",
            target.unit,
            *(
                chance_text(chance) if math.isfinite(own.mean[0]) else "-"
                for chance in own.chances[0]
            ),
        ]
        for name, words in _ROWS.items()
        if (own := found.results.get(name))
    ]
    header = [
        "",
        target.title,
        "standard error",
        "unit",
        *(f"risk for {name}" for name in found.goal.below),
    ]
    sections = [
        (goal_text(found), TextTable(["param", "best", "present", "searched"], values, "<>><")),
        ("What they give", TextTable(header, results, "<>><" + ">" * len(found.goal.below))),
    ]
    parts = [binding.timeline.period, counted(found.runs, "run"), *settings_text(found.options.set)]
    notes = list(found.notes)
    if target.is_series:
        notes.append(
            f"`{target.output}` is a series, so its mean over the whole run is what counts"
        )
    if has_luck:
        parts.append(f"seed {found.options.seed}")
        notes.append(
            f"all values were tried on the same {len(responses.replicates):,} replicates, which flatters "
            "the best; the row with fresh luck is the one to quote"
        )
    notes += data_notes(binding.sources)
    return Findings(binding.model.parsed.title, ", ".join(parts), sections, found.warnings, notes)
