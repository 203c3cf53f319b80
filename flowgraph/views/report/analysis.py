"""The report of a comparison, a sensitivity analysis or a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.report.document import Document
from flowgraph.views.report.markup import Content, bullets, join, prose, tag, text_table
from flowgraph.views.report.parameters import assumptions_html
from flowgraph.views.report.reproducibility import record_html
from flowgraph.views.report.run import cautions
from flowgraph.views.report.structure import equations_html, overview_html, parameters_by_module
from flowgraph.views.summaries.findings import Findings, assumed_in_analysis


def analysis_report(
    findings: Findings,
    figure: Figure,
    model: CheckedModel | None,
    record: Mapping[str, Any],
    command: str = "",
) -> Document:
    """A report of the findings, followed by the model as written (a comparison's baseline)."""
    runs = list(record.get("alternatives", {}).values())
    settings = (runs[0] if runs else record)["set"]
    document = Document(
        findings.title,
        [findings.subtitle],
        _caution(findings.notes),
        model.parsed.originals.reworded if model else str,
    )
    document.add("Warnings", bullets(findings.warnings))
    sections = (
        join(tag("p", prose(heading), class_="lead"), text_table(table))
        if table.rows
        else tag("p", prose(heading))
        for heading, table in findings.sections
    )
    document.add("Findings", sections, bullets(findings.notes), document.plot(figure, "Findings"))
    if model is None:  # Saved runs were compared.
        document.add("The runs", record_html(record, None, command))
        return document
    document.add("The baseline model" if runs else "The model", overview_html(document, model))
    document.add("Assumed values", assumptions_html(assumed_in_analysis(model, record), model))
    document.add("Parameters as written", parameters_by_module(model, settings))
    document.add("Equations", equations_html(document, model))
    document.add("Repeating this analysis", record_html(record, model, command))
    return document


def _caution(notes: Sequence[str]) -> Content:
    found = [note for note in notes if note.startswith("synthetic example data")]
    return cautions(notes, f"S{found[0][1:]}." if found else "")
