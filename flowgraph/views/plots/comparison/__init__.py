"""A comparison as a figure: each result's levels beside its differences, then risks and variance."""

from __future__ import annotations

from matplotlib.figure import Figure

from flowgraph.analysis.compare.comparison import Compared
from flowgraph.diagnostics import counted
from flowgraph.views.plots.comparison.courses import Course, course_strip
from flowgraph.views.plots.comparison.grid import grid_strip
from flowgraph.views.plots.comparison.line_up import LineUp, Result, line_up
from flowgraph.views.plots.comparison.rows import risk_strip, rows_strip
from flowgraph.views.plots.comparison.variance import variance_strips
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.panels import Strip, stacked_figure
from flowgraph.views.summaries.comparison import shown_outputs

_MOST_RESULTS, _MOST_RISKS = 6, 2
_MOST_INCHES = 16  # For the results, unless the first alone takes more


def comparison_figure(compared: Compared, names: Names, time_label: str, subtitle: str) -> Figure:
    """The figure, drawn from the comparison's tables."""
    tables = compared.tables
    every = tables["differences"]
    outputs = shown_outputs(compared)[0] or list(every.output.unique())
    alternatives = line_up(every, names)
    keys = list(dict.fromkeys(zip(every.output, every.label, strict=True)))
    # A total says more than one of its parts, so the parts are the first to be cut.
    keys = sorted((key for key in keys if key[0] in outputs), key=lambda key: bool(key[1]))
    strips: list[Strip] = []
    shown: list[Result] = []
    for output, label in keys[:_MOST_RESULTS]:
        result = Result.of(every, output, label, names)
        own = _result_strips(compared, result, alternatives, names, time_label)
        if shown and sum(strip.height for strip in (*strips, *own)) > _MOST_INCHES:
            break
        strips += own
        shown.append(result)
    risks = list(tables["risks"].groupby(["output", "label"], sort=False))
    for (output, label), rows in risks[:_MOST_RISKS]:
        strips.append(risk_strip(names.of(str(output), str(label)), rows, alternatives))
    sources = tables["variance"].source.map(compared.source_name)
    strips += variance_strips(tables["variance"].assign(source=sources), shown)
    remarks = [_reading(alternatives, shown), subtitle]
    if len(shown) < len(keys):
        remarks.append(f"Shown: {len(shown)} of {len(keys)} results; --output picks others.")
    if len(risks) > _MOST_RISKS:
        remarks.append(f"Shown: {_MOST_RISKS} of {len(risks)} risks.")
    if alternatives.left_out:
        remarks.append(f"The last {counted(alternatives.left_out, 'alternative')} are not drawn.")
    return stacked_figure(strips, compared.title, " ".join(remarks))


def _result_strips(
    compared: Compared, result: Result, alternatives: LineUp, names: Names, time_label: str
) -> list[Strip]:
    """A result over the whole run, and then by year or category if it has several."""
    by = "category" if len(compared.tables["by_category"]) else "year"
    details = result.rows_in(compared.tables[f"by_{by}"])
    has_course = details[by].nunique() > 1
    heading = result.title + ": mean over the run" * has_course
    draw_overall = grid_strip if alternatives.grid else rows_strip
    strips = [draw_overall(heading, result, alternatives)]
    if has_course:
        label = time_label if by == "year" else names.of(str(compared.question.by))
        strips.append(course_strip(Course(result, details, by, label), alternatives))
    return strips


def _reading(alternatives: LineUp, shown: list[Result]) -> str:
    """How to read the differences and the intervals."""
    baseline = alternatives.titles[alternatives.baselines[0]]
    if len(alternatives.baselines) > 1:
        baseline = "the baseline of the same structure"
    text = f"Differences are from {baseline}."
    if any(result.has_spread for result in shown):
        text += " Values are means of the replicates, and intervals hold their middle 90%."
    return text
