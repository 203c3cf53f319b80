"""The `optimise` command."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.analyses import Out, print_and_save
from flowgraph.cli.options import Below, ModelName, pairs, with_run_options
from flowgraph.cli.warnings import warn_of

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def optimise(
    model: ModelName,
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="What to make greatest.")],
    params: Annotated[
        list[str],
        typer.Argument(metavar="PARAM...", help='What to choose, as NAME or "NAME=LOW to HIGH".'),
    ],
    options: RunOptions,
    minimise: Annotated[bool, typer.Option("--minimise", help="Make it least instead.")] = False,
    below: Below = None,
    risk: Annotated[
        float | None,
        typer.Option(metavar="CHANCE", help="The highest chance of --below that is allowed."),
    ] = None,
    out: Out = None,
) -> None:
    """Find the values of params that make an output greatest or least."""
    from flowgraph.analysis.optimise import Goal, find_optimum
    from flowgraph.analysis.risks import thresholds_of
    from flowgraph.api.analyses import runner_for_files
    from flowgraph.api.optima import Best
    from flowgraph.api.sensitivities import read_spans
    from flowgraph.views.progress import progress_bar

    goal = Goal(output, minimise, thresholds_of(pairs(below, "--below", "OUTPUT=VALUE")), risk)
    runner = runner_for_files(model, options, Best, out)
    warn_of(runner, options)
    with progress_bar("Searching", os.isatty(2)) as report:
        found = find_optimum(runner, options, goal, read_spans(params), report)
    print_and_save(Best(found), out)
