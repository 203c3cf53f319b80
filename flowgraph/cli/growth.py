"""The `growth` command."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.analyses import print_and_save
from flowgraph.cli.options import ModelName, with_run_options
from flowgraph.cli.warnings import warn_of

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def growth(
    model: ModelName,
    options: RunOptions,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write the tables (.csv, .xlsx), the diagram (.svg, .png, .pdf) or a report (.html).",
        ),
    ] = None,
) -> None:
    """Give the growth rate, the stable stages and the elasticities."""
    from flowgraph.analysis.growth import study_growth
    from flowgraph.api.analyses import runner_for_files
    from flowgraph.api.growth_rates import Growth
    from flowgraph.views.progress import progress_bar

    runner = runner_for_files(model, options, Growth, out)
    warn_of(runner, options)
    with progress_bar("Running", os.isatty(2)) as report:
        study = study_growth(runner, options, report)
    print_and_save(Growth(study, runner), out)
