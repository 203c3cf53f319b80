"""A saved run, opened again."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from flowgraph.analysis.risks import with_saved_risks
from flowgraph.api.packs import unpacked
from flowgraph.api.reruns import rerun
from flowgraph.api.results import Results
from flowgraph.api.warnings import ModelWarnings
from flowgraph.data.results.run_writers import RESULT_SUFFIXES
from flowgraph.diagnostics import fail
from flowgraph.runtime.saved_runs import open_run

SAVED_SUFFIXES = (*RESULT_SUFFIXES, ".zip")


def open(path: str | os.PathLike[str]) -> SavedResults:
    """Reads a run that was saved as .csv, .xlsx or .nc, or packed as .zip."""
    if not isinstance(path, str | os.PathLike):
        fail("bad-option", f"`open` takes the path of a saved run, not {path!r}.")
    return SavedResults(Path(path))


class SavedResults(Results):
    """The results of a saved run. Its ledger has the means of the replicates."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        with unpacked(path) as file:
            outcome = open_run(file)
        outcome = replace(with_saved_risks(outcome, {}), origins=outcome.origins | {self._path})
        super().__init__(outcome, ModelWarnings({}, outcome.warnings))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the numbers (.csv, .xlsx, .nc), the plots (.svg, .png, .pdf) or a report (.html)."""
        if Path(path).suffix.lower() != ".html":
            return super().save(path)
        from flowgraph.views.report.document import write_report
        from flowgraph.views.report.run import saved_report

        write_report(saved_report(self._outcome), Path(path), self._outcome.origins)

    def rerun(self, model: str | os.PathLike[str] | None = None) -> Results:
        """Repeats the run. Its warnings name each file that has changed since.

        `model` is where the model is now, if it has been moved.
        """
        outcome = rerun(self._path, self._outcome, model, None)
        return Results(outcome, ModelWarnings({}, outcome.warnings))
