"""The commands. Each imports what it needs when it runs, to keep the others quick."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.compare import compare
from flowgraph.cli.diagram import diagram
from flowgraph.cli.diff import diff
from flowgraph.cli.explain import explain
from flowgraph.cli.fit import fit
from flowgraph.cli.growth import growth
from flowgraph.cli.import_model import import_model
from flowgraph.cli.optimise import optimise
from flowgraph.cli.options import Below, ModelName, pairs, with_run_options
from flowgraph.cli.report import report
from flowgraph.cli.saved import pack, rerun, show
from flowgraph.cli.saving import save_each
from flowgraph.cli.sensitivity import sensitivity
from flowgraph.cli.serve import serve
from flowgraph.cli.warnings import print_reminder, print_warnings, warn_of, warn_unless_broken
from flowgraph.diagnostics.shell_quoting import command_line
from flowgraph.version import __version__

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"flowgraph {__version__}")
        raise typer.Exit


@app.callback()
def flowgraph(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Run, check, explain and draw stocks-and-flows models."""


@app.command()
@with_run_options
def run(
    model: ModelName,
    options: RunOptions,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Write the results (.csv, .xlsx, .nc) or their plots (.svg, .png, .pdf).",
        ),
    ] = None,
    below: Below = None,
) -> None:
    """Run a model and summarise its outputs."""
    from flowgraph.analysis.risks import run_with_risks, thresholds_of
    from flowgraph.api.model import open_runner
    from flowgraph.runtime.protected_files import origins
    from flowgraph.views.progress import progress_bar
    from flowgraph.views.run_files import check_run_file, risks_file, write_run_file
    from flowgraph.views.summaries.read_back import warning_text
    from flowgraph.views.summaries.run import summary_text

    runner, is_watched = open_runner(model), os.isatty(2)
    thresholds = thresholds_of(pairs(below, "--below", "OUTPUT=VALUE"))
    for path in out or ():
        runner.prepare(options)  # Reads the modules, so that `origins` lists them.
        check_run_file(path, origins(runner.files, options))
    warnings = warn_of(runner, options)
    with progress_bar("Running", is_watched) as progress:
        outcome = run_with_risks(runner, options, thresholds, progress, out)
    outcome = replace(outcome, warnings=[warning_text(own) for own in warnings])
    summary = summary_text(outcome)
    with suppress(BrokenPipeError):
        print(summary, end="\n\n" if out else "\n", flush=True)

    def write(path: Path) -> None:
        with progress_bar("Writing", is_watched) as progress:
            write_run_file(outcome, path, progress)

    def announce(path: Path) -> None:
        beside = risks_file(outcome, path)
        print(f"Wrote {path}" + (f" and {beside}" if beside else ""))

    save_each(out or (), write, announce)
    print_reminder(warnings, summary)


@app.command()
@with_run_options
def check(
    model: ModelName,
    options: RunOptions,
    order: Annotated[
        bool, typer.Option("--order", help="Show what happens in a step, in order.")
    ] = False,
) -> None:
    """Check a model and its data for errors and likely slips."""
    from flowgraph.api.model import open_runner
    from flowgraph.review.check import review
    from flowgraph.views.summaries.check import order_text, review_text

    found = review(open_runner(model), options)
    print_warnings(found.warnings)
    reworded = found.binding.model.parsed.originals.reworded
    print(reworded(review_text(found, model)))
    if order:
        print(f"\n{(steps := reworded(order_text(found.binding.model)))}")
        print_reminder(found.warnings, steps)


app.command()(explain)


@app.command()
def models() -> None:
    """List the bundled models."""
    from flowgraph.language.assembly.files import title_of
    from flowgraph.resources import bundled_models
    from flowgraph.views.summaries.tables import TextTable

    rows = [(name, title_of(path)) for name, path in bundled_models().items()]
    print(TextTable(("", ""), rows, "<<").text())


@app.command()
def new(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The new model's name or path.")],
    like: Annotated[
        str, typer.Option(metavar="MODEL", help="The model to start from.")
    ] = "logistic_harvest",
) -> None:
    """Copy a model and its data, to edit."""
    from flowgraph.language.assembly.copying import copy_model

    written = copy_model(like, name)
    warn_unless_broken(written[0])
    print(*(f"Wrote {path}" for path in written), sep="\n")
    print(f"\nEdit it, then: {command_line(['run', str(written[0])])}")


@app.command()
def lsp(
    stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True,  # Some editors add it.
) -> None:
    """Start the language server, for an editor such as VS Code."""
    import gc

    from flowgraph.lsp.server import server

    gc.set_threshold(
        50_000, 10, 10
    )  # `main` all but stops collection, which suits only a short life.
    server.start_io()


for command in (
    *(diagram, report, serve, show, rerun, pack),
    *(diff, growth, compare, sensitivity, optimise, fit),
):
    app.command()(command)
app.command("import")(import_model)
