"""The comparisons and analyses that the page can ask for, by the code of the commands."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from flowgraph.analysis.batches import DRAWS, MOST_SAMPLER_STEPS
from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import fail
from flowgraph.diagnostics.shell_quoting import command_line
from flowgraph.live.answers import in_page_words
from flowgraph.live.page_request import PageRequest
from flowgraph.live.session import Session
from flowgraph.live.variant import scenario_text
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import SYNTHETIC, Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.command_flags import every_flag
from flowgraph.views.report.markup import bullets, join, prose, tag, text_table

if TYPE_CHECKING:
    from flowgraph.api.analyses import Analysis

PAGE_SETTINGS = "*"  # Among the models to compare, the one on the page


def analyse(
    session: Session, asked: PageRequest, options: RunOptions, progress: Progress
) -> Analysis:
    """Each has a Runner of its own, so that the page's runs go on beside it."""
    runner, kind = session.folder.open(session.path), asked.text("kind")
    outputs, names = asked.texts("outputs"), asked.texts("names")
    if kind == "compare":
        return _compare(session, asked, runner, options, progress)
    if kind == "growth":
        from flowgraph.analysis.growth import study_growth
        from flowgraph.api.growth_rates import Growth

        return Growth(study_growth(runner, options, progress), runner)
    if kind == "sensitivity":
        from flowgraph.analysis.sensitivity import study_sensitivity
        from flowgraph.api.sensitivities import Sensitivity, read_spans

        spans, method = read_spans(names), asked.text("method")
        study = study_sensitivity(runner, options, spans, method, outputs, None, None, progress)
        return Sensitivity(study, ModelWarnings.of(runner, options))
    if kind == "fit":
        from flowgraph.api.fits import run_fit

        years, particles = asked.text("years") or None, asked.whole("particles")
        return run_fit(
            runner, options, names, years, DRAWS, MOST_SAMPLER_STEPS, particles, progress
        )
    fail("bad-option", f"There is no analysis `{kind}`.")


def _compare(
    session: Session, asked: PageRequest, current: Runner, options: RunOptions, progress: Progress
) -> Analysis:
    """Each model runs as its file says, and the page's settings as one more file would."""
    from flowgraph.api.comparisons import carried_out, planned, question, warnings_of

    names = asked.texts("models")
    if list(names) == [PAGE_SETTINGS]:
        runners, shared = [current], options
    else:
        runners = [_runner(session, name, current, options) for name in names]
        shared = replace(options, set={}, inputs={}, choose={}, save=())
        if options.year is not None:
            first, last = options.span(current.prepare(options)[0].timing)
            shared = replace(shared, year=None, start=first, end=last)
    across, hindcast = asked.lists("across"), asked.text("hindcast") or None
    if len(runners) < 2 and not hindcast and not any(len(own) > 1 for own in across.values()):
        hint = "Tick a second scenario or model, or two options of a choice."
        fail("bad-option", "There is only one thing to compare.", None, hint)
    outputs, years = asked.texts("outputs"), asked.text("years") or None
    wanted = question(
        across, outputs, None, None, (), years, DRAWS, MOST_SAMPLER_STEPS, bool(hindcast)
    )
    plan = planned(runners, wanted, shared, hindcast)
    return carried_out(plan, warnings_of(plan), progress)


def _runner(session: Session, name: str, current: Runner, options: RunOptions) -> Runner:
    folder = session.folder
    if name != PAGE_SETTINGS:
        return folder.open(folder.file(name))
    if not (options.set or options.inputs or options.choose):
        return current
    path = folder.root / "these_settings.flow"
    return folder.open(path, {path: scenario_text(current, options, path)})


def findings_json(analysis: Analysis) -> dict[str, Any]:
    findings = analysis._findings.reworded(in_page_words)
    sections = (
        [tag("h3", prose(heading)), text_table(table)] if table.rows else tag("p", prose(heading))
        for heading, table in findings.sections
    )
    return {
        "title": findings.title,
        "subtitle": prose(findings.subtitle),
        "synthetic": prose("; ".join(note for note in findings.notes if SYNTHETIC in note)),
        "warnings": bullets(findings.warnings),
        "tables": join(sections),
        "notes": bullets(findings.notes),
        "is_model": ".flow" in analysis._OTHER_SUFFIXES,
    }


def run_report_html(session: Session, options: RunOptions, progress: Progress) -> str:
    from flowgraph.views.report.run import run_report
    from flowgraph.views.summaries.read_back import read_back

    runner = session.folder.open(session.path)
    flags = every_flag(options, runner.prepare(options)[1])
    command = command_line(
        ["report", session.folder.id_of(session.path), *flags, "--out", "report.html"]
    )
    return run_report(runner, options, read_back(runner, options), command, progress).html()
