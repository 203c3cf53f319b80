"""The `compare` command."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.analyses import Draws, Out, Outputs, Particles, Steps, Years, print_and_save
from flowgraph.cli.options import Below, pairs, with_run_options
from flowgraph.cli.warnings import print_warnings
from flowgraph.diagnostics import fail

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def compare(
    models: Annotated[
        list[str],
        typer.Argument(metavar="MODEL...", help="Models or saved runs. The first is the baseline."),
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
    hindcast: Annotated[
        str | None,
        typer.Option(
            metavar="rolling|leave-one-out",
            help="Score forecasts of --years left out, and weight them; --out FILE.flow saves that.",
        ),
    ] = None,
    lead: Annotated[
        int | None,
        typer.Option(metavar="YEARS", help="How far ahead a rolling hindcast looks; 1 by default."),
    ] = None,
    generation: Annotated[
        int | None,
        typer.Option(metavar="YEARS", help="For a hindcast's naive forecast; 3 by default."),
    ] = None,
    particles: Particles = None,
) -> None:
    """Compare scenarios or structures under the same random draws."""
    from flowgraph.analysis.compare.comparison import Plan
    from flowgraph.api.analyses import check_analysis_file
    from flowgraph.api.comparisons import Comparison, carried_out, planned, question, warnings_of

    thresholds = pairs(below, "--below", "OUTPUT=VALUE")
    asked = question(
        _choices(across), output, by, thresholds, fit, years, draws, steps, bool(hindcast)
    )
    plan = planned(models, asked, options, hindcast, lead, generation, particles)
    for path in out or []:
        if not isinstance(plan, Plan) and path.suffix.lower() == ".flow":
            from flowgraph.analysis.hindcast.variant import check_weighted

            check_weighted(path, plan)
        else:
            check_analysis_file(Comparison, path, plan.origins)
    warnings = warnings_of(plan)
    print_warnings(warnings.diagnostics)
    for text in warnings.saved:
        print(f"warning: {text}", file=sys.stderr)
    print_and_save(carried_out(plan, warnings, os.isatty(2)), out)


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
