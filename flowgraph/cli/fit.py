"""The `fit` command."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.analyses import FILES, Draws, Particles, Steps, Years, print_and_save
from flowgraph.cli.options import ModelName, with_run_options
from flowgraph.cli.warnings import warn_of

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def fit(
    model: ModelName,
    options: RunOptions,
    params: Annotated[
        list[str] | None,
        typer.Argument(metavar="PARAM...", help='The params to fit; "x at north" is one label.'),
    ] = None,
    years: Years = None,
    draws: Draws = 1000,
    steps: Steps = 2000,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help=f"Write the fitted model (.flow), {FILES}."),
    ] = None,
    particles: Particles = None,
) -> None:
    """Fit params to a model's observations."""
    from flowgraph.analysis.fitting.variant import check_replaceable, check_variant, draws_beside
    from flowgraph.api.analyses import check_analysis_file
    from flowgraph.api.fits import Fit, run_fit
    from flowgraph.api.model import open_runner
    from flowgraph.diagnostics import fail
    from flowgraph.runtime.protected_files import origins

    runner, paths = open_runner(model), out or []
    runner.prepare(options)  # Reads the modules, so that `origins` lists them.
    variants = [path for path in paths if path.suffix.lower() == ".flow"]
    beside = {path: draws_beside(path) for path in variants if draws and params}
    for path in variants:
        check_variant(path, bool(draws), runner.files.path)
        check_replaceable(runner, options, params or [])
    for path in paths:
        check_analysis_file(Fit, path, origins(runner.files, options))
        if path.resolve() in (other.resolve() for other in beside.values()):
            message = f"`{path}` is where the fitted model keeps its draws."
            fail("cannot-write", message, None, "Choose another name.")
    warn_of(runner, options)
    result = run_fit(runner, options, params or [], years, draws, steps, particles, os.isatty(2))
    print_and_save(result, paths, beside)
