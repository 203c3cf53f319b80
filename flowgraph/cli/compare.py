"""The `compare` command."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.analyses import Draws, Out, Outputs, Steps, Years, print_and_save
from flowgraph.cli.options import Below, pairs, with_run_options
from flowgraph.cli.warnings import print_warnings
from flowgraph.diagnostics import fail

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def compare(
    models: Annotated[
        list[str], typer.Argument(metavar="MODEL...", help="The first is the baseline.")
    ],
    options: RunOptions,
    across: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=A,B]",
            help="Go through a choice's options, a param's values, or changes to an input (+0,+1).",
        ),
    ] = None,
    output: Outputs = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="year|LABEL", help="Show each year, or each kind of year."),
    ] = None,
    below: Below = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAM", help="Fit this in each alternative, and score the fits."),
    ] = None,
    years: Years = None,
    draws: Draws = 1000,
    steps: Steps = 2000,
    out: Out = None,
) -> None:
    """Compare scenarios or structures under the same random draws."""
    from flowgraph.api.analyses import check_analysis_file
    from flowgraph.api.comparisons import Comparison, planned, question, warnings_of
    from flowgraph.views.progress import progress_bar

    thresholds = pairs(below, "--below", "OUTPUT=VALUE")
    asked = question(_choices(across), output, by, thresholds, fit, years, draws, steps)
    plan = planned(models, asked, options)
    for path in out or []:
        check_analysis_file(Comparison, path, plan.origins)
    warnings = warnings_of(plan)
    print_warnings(warnings.diagnostics)
    with progress_bar("Comparing", os.isatty(2)) as report:
        comparison = Comparison(plan.run(report), warnings)
    print_and_save(comparison, out)


def _choices(texts: list[str] | None) -> dict[str, list[str]]:
    """What `--across` lists for each name. An empty list stands for all of a choice's options."""
    found: dict[str, list[str]] = {}
    for text in texts or []:
        names, equals, options = text.partition("=")
        for name in [names] if equals else names.split(","):
            if name.strip() in found:
                fail("bad-option", f"`--across` is given twice for `{name.strip()}`.")
            found[name.strip()] = [part.strip() for part in options.split(",")] if equals else []
    return found
