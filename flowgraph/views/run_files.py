"""The files that a run can be written to: its numbers or its plots, by the name's ending."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from flowgraph.data.atomic_write import check_spares, check_writable
from flowgraph.data.results.analysis_writers import write_tables
from flowgraph.data.results.run_writers import RESULT_SUFFIXES, check_destination, write_results
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome
from flowgraph.views.summaries.risks import risk_frame

_PLOT_SUFFIXES = (".svg", ".png", ".pdf")  # Not imported, since that would load matplotlib.


def check_run_file(path: Path, kept: Collection[Path]) -> None:
    """Refuses, before the run, a path that cannot be written or is one of `kept`."""
    check_writable(path, (*RESULT_SUFFIXES, *_PLOT_SUFFIXES))
    if path.suffix.lower() in RESULT_SUFFIXES:
        check_destination(path, kept)
    else:
        check_spares(path, kept)


def write_run_file(outcome: Outcome, path: Path, progress: Progress | None = None) -> None:
    """Writes the run's numbers or its plots, according to the path's suffix."""
    check_run_file(path, outcome.origins)
    if path.suffix.lower() in RESULT_SUFFIXES:
        arrays = list(outcome.arrays.values())
        write_results(path, arrays, outcome.record, outcome.origins, progress)
        if beside := risks_file(outcome, path):
            write_tables(
                beside, {"risks": risk_frame(outcome.risks)}, outcome.record, outcome.origins
            )
        return
    from flowgraph.views.plots.run import run_figure
    from flowgraph.views.plots.style import write_figure

    write_figure(run_figure(outcome), path)


def risks_file(outcome: Outcome, path: Path) -> Path | None:
    """The file for the curves of `below`, beside the results in `path`; None if there is none."""
    if not outcome.risks or path.suffix.lower() not in RESULT_SUFFIXES:
        return None
    return path.with_name(
        f"{path.stem}.risks{'.xlsx' if path.suffix.lower() == '.xlsx' else '.csv'}"
    )
