"""The `sensitivity` command."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.analyses import Out, Outputs, print_and_save
from flowgraph.cli.options import ModelName, with_run_options
from flowgraph.cli.warnings import print_warnings

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def sensitivity(
    model: ModelName,
    options: RunOptions,
    vary: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FACTOR]...",
            help='Params, inputs and choices, as NAME, "NAME=LOW to HIGH" or "NAME at each" label; '
            "`inputs` for every input. All params if none is named.",
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="elasticity, morris or sobol.")
    ] = "elasticity",
    output: Outputs = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="For each factor: 20 for morris, 512 for sobol.")
    ] = None,
    percent: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="How far a factor moves each way: 10, or 1 for elasticities."
        ),
    ] = None,
    out: Out = None,
) -> None:
    """Rank params, inputs and choices by their effect on the outputs."""
    from flowgraph.analysis.sensitivity import study_sensitivity
    from flowgraph.api.analyses import runner_for_files
    from flowgraph.api.sensitivities import Sensitivity, read_spans
    from flowgraph.api.warnings import ModelWarnings
    from flowgraph.views.progress import progress_bar

    spans = read_spans(vary or [])
    runner = runner_for_files(model, options, Sensitivity, out)
    warnings = ModelWarnings.of(runner, options)
    print_warnings(warnings.diagnostics)
    with progress_bar("Running", os.isatty(2)) as report:
        study = study_sensitivity(
            runner, options, spans, method, output or [], samples, percent, report
        )
    print_and_save(Sensitivity(study, warnings), out)
