"""The `diagram` command."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowgraph.cli.options import ModelName, with_run_options
from flowgraph.cli.saving import save_each
from flowgraph.cli.warnings import print_reminder, warn_of
from flowgraph.diagnostics import fail

if TYPE_CHECKING:
    from flowgraph.runtime.setup.options import RunOptions

_GO_TOGETHER = (
    *({"--inside", view} for view in ("--links", "--amounts", "--drivers")),
    *({"--feeds", view} for view in ("--links", "--loops")),
)


@with_run_options
def diagram(
    model: ModelName,
    options: RunOptions,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .svg, .png, .pdf or .dot file.")
    ] = None,
    inside: Annotated[
        str | None, typer.Option(metavar="MODULE", help="One module, and what enters and leaves.")
    ] = None,
    links: Annotated[
        bool, typer.Option("--links", help="What depends on what, with signs.")
    ] = False,
    feeds: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only what this depends on.")
    ] = None,
    loops: Annotated[bool, typer.Option("--loops", help="List and draw feedback loops.")] = False,
    amounts: Annotated[
        bool, typer.Option("--amounts", help="Run the model, and show how much each flow moves.")
    ] = False,
    drivers: Annotated[
        bool, typer.Option("--drivers", help="Show the inputs and noises that act on each flow.")
    ] = False,
) -> None:
    """Draw a model's life cycle, or another view of it."""
    from flowgraph.api.model import open_runner
    from flowgraph.data.atomic_write import check_spares, check_writable
    from flowgraph.runtime.protected_files import origins
    from flowgraph.views import diagram as views
    from flowgraph.views.diagram.advice import advice
    from flowgraph.views.diagram.caveats import caveats
    from flowgraph.views.diagram.rendering import require_graphviz
    from flowgraph.views.progress import progress_bar

    asked = {"inside": inside, "links": links, "feeds": feeds, "loops": loops, "amounts": amounts}
    asked["drivers"] = drivers
    _check_flags([f"--{name}" for name, value in asked.items() if value], options, out)
    runner = open_runner(model)
    checked, _ = runner.prepare(options)
    module = views.module_named(inside, checked)
    if out:
        check_writable(out, views.SUFFIXES)
        check_spares(out, origins(runner.files, options))
        require_graphviz()
    warnings, text = warn_of(runner, options), ""
    synthetic: list[str] = []
    if loops:
        text, figures = views.loop_views(checked, feeds)
        print(text)
    elif feeds:
        figures = views.feeding_views(checked, feeds)
    elif links:
        figures = views.link_views(checked, module)
    elif amounts:
        from flowgraph.views.diagram.amounts import flow_amounts

        with progress_bar("Running", os.isatty(2)) as progress:
            moved = flow_amounts(runner, options, progress)
        for note in (*moved.outcome.data_notes, *moved.outcome.run_notes):
            print(f"Note: {note}")
        figures = views.life_cycle_views(checked, module, moved)
        synthetic = moved.outcome.synthetic
    elif drivers:
        figures = views.driver_views(checked, module)
    else:
        figures = views.life_cycle_views(checked, module)
    if out:
        footer = caveats({"": checked}, len(warnings), synthetic)
        layout = replace(views.best_layout(figures), footer=footer)
        save_each(
            [out],
            lambda path: views.write_layout(layout, path),
            lambda path: print(f"Wrote {path}", *advice(layout, module), sep="\n"),
        )
    print_reminder(warnings, text)


def _check_flags(flags: list[str], options: RunOptions, out: Path | None) -> None:
    """Refuses views that do not combine, options that the view ignores, and a missing --out."""
    if len(flags) > 1 and set(flags) not in _GO_TOGETHER:
        hint = "--inside narrows --links, --amounts or --drivers, and --feeds narrows --loops."
        fail("bad-option", f"{' and '.join(flags)} do not go together.", None, hint)
    if "--amounts" not in flags and replace(options, choose={}) != type(options)():
        message = "This view is drawn without a run, so of a run's options only --choose applies."
        fail("bad-option", message, None, "Add --amounts to draw a run.")
    if out is None and "--loops" not in flags:
        fail("bad-option", "The picture needs a file.", None, "Add --out FILE, such as cycle.svg.")
