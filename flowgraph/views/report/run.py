"""The report of a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from flowgraph.diagnostics import counted, listing
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import KNOWN_FAULT, Outcome, Runner
from flowgraph.runtime.setup.binding import Binding
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.diagram.amounts import Amounts, flow_amounts
from flowgraph.views.plots.inputs import input_panels, table_panels
from flowgraph.views.plots.losses import loss_panels
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.run import output_panels
from flowgraph.views.report.accounts import ledger_html
from flowgraph.views.report.document import Document
from flowgraph.views.report.markup import (
    Content,
    breakable,
    bullets,
    join,
    prose,
    table,
    tag,
    text_table,
)
from flowgraph.views.report.parameters import assumptions_html
from flowgraph.views.report.read_back import explanation_html, warning_html
from flowgraph.views.report.reproducibility import listings_html, record_html
from flowgraph.views.report.statement import file_text
from flowgraph.views.report.structure import (
    amounts_html,
    equations_html,
    overview_html,
    parameters_by_module,
)
from flowgraph.views.summaries.caveats import run_caveats
from flowgraph.views.summaries.read_back import ReadBack
from flowgraph.views.summaries.run import output_rows, subtitle_lines, summary_tables
from flowgraph.views.typography import unit_symbols

MOST_PLOTTED = 40


def run_report(
    runner: Runner,
    options: RunOptions,
    reading: ReadBack,
    command: str,
    progress: Progress | None = None,
) -> Document:
    """Runs the model, and returns a report of the model and of that run."""
    outcome, amounts = _run(runner, options, progress)
    # Binding the model with the native backend is much faster than `dry_run`.
    lanes = runner.lanes(options, len(outcome.replicates))
    binding = runner.experiment(options, lanes=lanes).binding
    model, record = binding.model, outcome.record
    document = Document(
        outcome.title,
        subtitle_lines(outcome)[:1],
        _caution(outcome),
        model.parsed.originals.reworded,
    )
    document.add("Warnings", (warning_html(warning, model) for warning in reading.warnings))
    document.add("The model", overview_html(document, model))
    document.add("Results", _results(document, outcome))
    ledgers = [item for item in outcome.ledgers if len({e.name for e in item.entries}) > 1]
    losses = loss_panels(ledgers, Names(outcome.called), outcome.survivors)
    moved = amounts_html(document, model, amounts) if amounts else None
    document.add("Ledger", moved, document.plots(losses), map(ledger_html, ledgers))
    document.add("What the model does", explanation_html(reading.explanation, model))
    document.add("Assumed values", assumptions_html(list(outcome.assumed), model))
    document.add("Parameters", parameters_by_module(model, record["set"]))
    document.add("Input data", _inputs(document, binding))
    document.add("Equations", equations_html(document, model))
    texts = {file_text(path, model): runner.files.texts[path] for path in model.parsed.files}
    document.add("Repeating this run", record_html(record, model, command), listings_html(texts))
    return document


def saved_report(outcome: Outcome) -> Document:
    """The report of a saved run, which has all but the parts that need the model."""
    document = Document(outcome.title, subtitle_lines(outcome)[:1], _caution(outcome))
    document.add("Warnings", bullets(outcome.warnings))
    document.add("Results", _results(document, outcome))
    tables = (
        [tag("h3", prose(heading)), text_table(own)]
        for heading, own in summary_tables(outcome)
        if heading
    )
    document.add(
        "Ledger and risks" if outcome.risks else "Ledger",
        document.plots(loss_panels(outcome.ledgers, Names(outcome.called), outcome.survivors)),
        tables,
    )
    reasons = [[breakable(name), why] for name, why in outcome.assumed.items()]
    document.add(
        "Assumed values", table(("Name", "Why"), reasons, "<<", "assumptions") if reasons else None
    )
    document.add("Repeating this run", record_html(outcome.record, None))
    return document


def _run(
    runner: Runner, options: RunOptions, progress: Progress | None
) -> tuple[Outcome, Amounts | None]:
    """Runs the model once, for both its outputs and the totals of any flows."""
    model, _ = runner.prepare(options)
    if not model.flows:
        return runner.run(options, progress), None
    amounts = flow_amounts(runner, options, progress)
    arrays = dict(
        list(amounts.outcome.arrays.items())[: len(model.outputs)]
    )  # The totals come last.
    return replace(amounts.outcome, arrays=arrays), amounts


def _caution(outcome: Outcome) -> Content:
    names = listing(dict.fromkeys(outcome.synthetic), most=8)
    synthetic = (
        f"Example data stand in for {names}, so these results only show how the model works."
    )
    return cautions(outcome.run_notes, synthetic if outcome.synthetic else "")


def cautions(notes: Sequence[str], synthetic: str) -> Content:
    """What heads a report: the faults among the notes, and a sentence on any synthetic data."""
    items = [("Synthetic data. ", synthetic)] if synthetic else []
    items += [
        ("Known fault. ", note.replace(KNOWN_FAULT, "")) for note in notes if KNOWN_FAULT in note
    ]
    lines = [join(tag("b", heading), prose(text), tag("br")) for heading, text in items]
    return join(lines) if lines else None


def _results(document: Document, outcome: Outcome) -> Iterator[Content]:
    changes = [f"`{name}` is set to {value}" for name, value in outcome.record["set"].items()]
    rows = [
        [breakable(name), where, *numbers, unit_symbols(unit), remark]
        for array in outcome.arrays.values()
        for name, where, *numbers, unit, remark in output_rows(array)
    ]
    has_spread = any(row[3] for row in rows)
    header = ["Output", "", "Mean" if has_spread else "Value", "Median", "90% interval", "Unit", ""]
    yield table(header, rows, "<<>>><<", "figures outputs")
    if any(array.times is not None or array.dimensions for array in outcome.arrays.values()):
        every = "`flowgraph run` with `--out FILE.csv` gives every time, label and replicate."
        yield tag("p", prose(every), class_="remark")
    yield bullets([*changes, *(text for kind, text in run_caveats(outcome) if kind == "note")])
    if has_spread:
        spread = counted(len(outcome.replicates), "replicate")
        yield tag("p", f"In the plots, pale shading holds the middle 90% of {spread}.")
    names = list(outcome.arrays)
    panels = [panel for name in names[:MOST_PLOTTED] for panel in output_panels(outcome, name)]
    yield document.plots([panel for panel in panels if not panel.is_number])
    if len(names) > MOST_PLOTTED:
        yield tag("p", f"The first {MOST_PLOTTED} of {len(names)} outputs are plotted.")


def _inputs(document: Document, binding: Binding) -> Iterator[Content]:
    if series := input_panels(binding):
        what = "over the years that it draws from" if binding.model.resampling else "on each step"
        yield tag("p", f"Each input as the model reads it {what}, after any conversion or filling.")
        yield document.plots(series)
    if curves := table_panels(binding):
        yield tag("h3", "Tables")
        yield document.plots(curves)
