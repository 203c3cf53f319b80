"""The `explain` command."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flowgraph.cli.options import ModelName, with_run_options
from flowgraph.cli.saving import save_each
from flowgraph.cli.warnings import print_reminder, print_warnings
from flowgraph.version import __version__

if TYPE_CHECKING:
    from flowgraph.language.parsed_model import ParsedModel
    from flowgraph.runtime.setup.options import RunOptions


@with_run_options
def explain(
    model: ModelName,
    options: RunOptions,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="One flow, holder, output, value or module."),
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write the sentences as a table (.csv, .xlsx)."),
    ] = None,
) -> None:
    """Say what a model does, in plain sentences with sizes."""
    from flowgraph.api.model import open_runner
    from flowgraph.data.results.analysis_writers import check_tables_file, write_tables
    from flowgraph.language.statements import own_name
    from flowgraph.runtime.protected_files import origins
    from flowgraph.views.summaries.read_back import explanation_text, read_back

    runner = open_runner(model)
    checked, _ = runner.prepare(options)
    kept = origins(runner.files, options)
    for path in out or ():
        check_tables_file(path, kept)
    warnings, explanation = read_back(runner, options)
    print_warnings(warnings)
    text = explanation_text(explanation, name)
    with suppress(BrokenPipeError):
        print(text, end="\n\n" if out else "\n", flush=True)

    def write(path: Path) -> None:
        import pandas

        from flowgraph.runtime.runner import fault_notes
        from flowgraph.views.summaries.caveats import caveats
        from flowgraph.views.summaries.read_back import warning_text

        rows = [(item.kind, own_name(item.name), item.plain) for item in explanation.about(name)]
        table = pandas.DataFrame(rows, columns=["kind", "name", "sentence"])
        said = caveats([warning_text(own) for own in warnings], fault_notes(checked), {})
        record = _record(checked.parsed, options, explanation.basis)
        write_tables(path, {"sentences": table}, record, kept, said)

    save_each(dict.fromkeys(out or ()), write, lambda path: print(f"Wrote {path}"))
    print_reminder(warnings, text)


def _record(parsed: ParsedModel, options: RunOptions, basis: str) -> dict[str, Any]:
    """The model and the options that the sentences are of."""
    return {
        "format": 1,
        "flowgraph": __version__,
        "analysis": "explain",
        "model": {"file": parsed.path.name, "title": parsed.title, "sha256": parsed.digest},
        "basis": basis,
        "deterministic": options.deterministic,
        "set": dict(options.set),
        "inputs": dict(options.inputs),
        "choose": {name: choice.chosen for name, choice in parsed.choices.items()},
        "fill_gaps": options.fill_gaps,
    }
