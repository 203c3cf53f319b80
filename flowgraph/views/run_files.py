"""The files that a run can be written to: its numbers or its plots, by the name's ending."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from flowgraph.data.atomic_write import check_spares, check_writable
from flowgraph.data.results.analysis_writers import write_tables
from flowgraph.data.results.run_writers import RESULT_SUFFIXES, check_destination, write_results
from flowgraph.data.results.size_limits import ResultSize, check_size
from flowgraph.diagnostics import fail
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome
from flowgraph.runtime.saved_runs import full_record
from flowgraph.views.summaries.caveats import in_brief, run_caveats
from flowgraph.views.summaries.risks import risk_frame
from flowgraph.views.workbook_sheets import workbook_sheets

_PLOT_SUFFIXES = (".svg", ".png", ".pdf")  # Not imported, since that would load matplotlib.


def check_run_file(path: Path, kept: Collection[Path]) -> None:
    """Refuses, before the run, a path that cannot be written or is one of `kept`."""
    if path.suffix.lower() == ".html":
        hint = "For a report, use `flowgraph report MODEL` with the options of the run."
        fail("cannot-write", f"A run cannot be saved as `{path.name}`.", None, hint)
    check_writable(path, (*RESULT_SUFFIXES, *_PLOT_SUFFIXES))
    if path.suffix.lower() in RESULT_SUFFIXES:
        check_destination(path, kept)
    else:
        check_spares(path, kept)


def write_run_file(
    outcome: Outcome, path: Path, progress: Progress | None = None, is_download: bool = False
) -> None:
    """Writes the run's numbers or its plots, according to the path's suffix."""
    check_run_file(path, outcome.origins)
    if path.suffix.lower() in RESULT_SUFFIXES:
        arrays, record, said = (
            list(outcome.arrays.values()),
            full_record(outcome),
            run_caveats(outcome),
        )
        if "repeat" in record and not is_download:
            record["repeat"] = record["repeat"] | {"folder": _way_back(path)}
        sheets = None
        if path.suffix.lower() == ".xlsx":
            check_size(path, [ResultSize.of(array) for array in arrays])  # Before it is summarised
            sheets = workbook_sheets(outcome)
        write_results(path, arrays, record, outcome.origins, progress, in_brief(said), sheets)
        if beside := risks_file(outcome, path):
            risks = {"risks": risk_frame(outcome.risks)}
            write_tables(
                beside, risks, outcome.record | {"analysis": "run --below"}, outcome.origins, said
            )
        return
    from flowgraph.views.plots.run import run_figure
    from flowgraph.views.plots.style import write_figure

    write_figure(run_figure(outcome), path)


def _way_back(path: Path) -> str:
    """The way from a file's folder to the working one, from which the record's paths start."""
    try:
        return Path(os.path.relpath(Path.cwd(), path.resolve().parent)).as_posix()
    except ValueError:  # On another drive
        return "."


def risks_file(outcome: Outcome, path: Path) -> Path | None:
    """The file for the curves of `below`, beside the results in `path`; None if there is none."""
    if not outcome.risks or path.suffix.lower() not in RESULT_SUFFIXES:
        return None
    return path.with_name(
        f"{path.stem}.risks{'.xlsx' if path.suffix.lower() == '.xlsx' else '.csv'}"
    )
