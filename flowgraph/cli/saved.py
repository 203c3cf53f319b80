"""The commands for runs that travel: `show`, `rerun` and `pack`."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.options import Below, pairs, with_run_options
from flowgraph.cli.saving import save_each

if TYPE_CHECKING:
    from flowgraph.runtime.runner import Outcome
    from flowgraph.runtime.setup.options import RunOptions

Saved = Annotated[
    Path, typer.Argument(metavar="FILE", help="A saved run: .csv, .xlsx, .nc or .zip.")
]
_FILES = "the results (.csv, .xlsx, .nc) or their plots (.svg, .png, .pdf)"


def _print(outcome: Outcome, has_files: bool) -> None:
    from flowgraph.views.summaries.run import summary_text

    for warning in outcome.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with suppress(BrokenPipeError):
        print(summary_text(outcome), end="\n\n" if has_files else "\n", flush=True)


def _announce(path: Path) -> None:
    print(f"Wrote {path}")


def show(
    file: Saved,
    out: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help=f"Write a report (.html), {_FILES}.")
    ] = None,
) -> None:
    """Summarise a saved run, or draw it."""
    from flowgraph.api.saved import SavedResults

    results = SavedResults(file)
    _print(results._outcome, bool(out))
    save_each(out or (), results.save, _announce)


def rerun(
    file: Saved,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="Where the model is, if it has moved."),
    ] = None,
    out: Annotated[list[Path] | None, typer.Option(metavar="FILE", help=f"Write {_FILES}.")] = None,
) -> None:
    """Repeat a saved run, and say what has changed since."""
    from flowgraph.api import reruns
    from flowgraph.api.saved import SavedResults
    from flowgraph.views.progress import progress_bar
    from flowgraph.views.run_files import check_run_file, write_run_file

    saved = SavedResults(file)._outcome
    for path in out or ():
        check_run_file(path, saved.origins)
    with progress_bar("Running", os.isatty(2)) as progress:
        outcome = reruns.rerun(file, saved, model, progress)
    _print(outcome, bool(out))
    save_each(out or (), lambda path: write_run_file(outcome, path), _announce)


@with_run_options
def pack(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A model, or a saved run with its options.")
    ],
    options: RunOptions,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .zip file to write.")],
    below: Below = None,
) -> None:
    """Pack a model with its data, options and results, for a colleague."""
    from flowgraph.analysis.risks import thresholds_of
    from flowgraph.api.saved import pack_run
    from flowgraph.views.progress import progress_bar

    thresholds = thresholds_of(pairs(below, "--below", "OUTPUT=VALUE"))
    with progress_bar("Running", os.isatty(2)) as progress:
        outcome = pack_run(model, out, options, thresholds, progress)
    _print(outcome, True)
    _announce(out)
