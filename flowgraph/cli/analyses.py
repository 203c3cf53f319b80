"""The flags and the last step that `diff`, `compare`, `sensitivity` and `fit` share."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.report import typed_command
from flowgraph.cli.saving import save_each
from flowgraph.cli.warnings import print_reminder

if TYPE_CHECKING:
    from flowgraph.api.analyses import Analysis

FILES = "the tables (.csv, .xlsx), the plot (.svg, .png, .pdf) or a report (.html)"

Out = Annotated[list[Path] | None, typer.Option(metavar="FILE", help=f"Write {FILES}.")]
Outputs = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="An output to study; all if not given.")
]
Years = Annotated[
    str | None,
    typer.Option(metavar="FIRST-LAST", help="Fit on these years only, and score the rest."),
]
Draws = Annotated[
    int, typer.Option(metavar="N", help="Posterior draws of a fit; 0 for the best values alone.")
]
Particles = Annotated[
    int | None,
    typer.Option(metavar="N", help="Fit by a particle filter, which takes in every kind of noise."),
]
Steps = Annotated[
    int, typer.Option(metavar="N", help="The most steps that a fit's sampler may take.")
]


def print_and_save(
    analysis: Analysis, paths: Sequence[Path] | None, beside: Mapping[Path, Path] | None = None
) -> None:
    """Prints the analysis, then writes its files. `beside` maps a file to one written along with it.

    The models' warnings are not printed on standard error here, since they come before the work.
    """
    from flowgraph.api.analyses import save_analysis

    # A summary that is sent to a file keeps its warnings. On a terminal they would show twice.
    summary = str(analysis)
    if analysis.warnings and sys.stdout.isatty() and sys.stderr.isatty():
        summary = replace(analysis._findings, warnings=()).text() + "\n"
    with suppress(BrokenPipeError):
        print(summary, end="\n\n" if paths else "\n", flush=True)
    for warning in analysis._own_findings.warnings:
        print(f"warning: {warning}", file=sys.stderr)

    def announce(path: Path) -> None:
        print(f"Wrote {path}" + (f" and {beside[path]}" if beside and path in beside else ""))

    command = typed_command()
    save_each(
        dict.fromkeys(paths or ()), lambda path: save_analysis(analysis, path, command), announce
    )
    print_reminder(analysis.warnings if analysis._model_warnings.diagnostics else (), summary)
