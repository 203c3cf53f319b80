"""Saved runs: opening one again, and packing one for a colleague."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from flowgraph.analysis.risks import thresholds_of, with_saved_risks
from flowgraph.api.analyses import AnyModel, runner_of
from flowgraph.api.options import RunKeywords, run_options
from flowgraph.api.packs import unpacked, write_pack
from flowgraph.api.reruns import as_it_was_run, differences, rerun
from flowgraph.api.results import Results
from flowgraph.api.warnings import ModelWarnings
from flowgraph.data.results.run_writers import RESULT_SUFFIXES
from flowgraph.diagnostics import fail
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome
from flowgraph.runtime.saved_runs import open_run
from flowgraph.runtime.setup.options import RunOptions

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


def pack(
    model: AnyModel,
    path: str | os.PathLike[str],
    below: Mapping[str, float] | None = None,
    **keywords: Unpack[RunKeywords],
) -> Results:
    """Runs a model, or repeats a saved run, and zips it with its data, options and results."""
    outcome = pack_run(model, Path(path), run_options(keywords), thresholds_of(below), None)
    return Results(outcome, ModelWarnings({}, outcome.warnings))


def pack_run(
    model: AnyModel,
    path: Path,
    options: RunOptions,
    below: Mapping[str, float],
    progress: Progress | None,
) -> Outcome:
    if (
        not isinstance(model, str | os.PathLike)
        or Path(model).suffix.lower() not in RESULT_SUFFIXES
    ):
        return write_pack(path, runner_of(model), options, below, progress)
    if below or options != RunOptions(threads=options.threads):
        message = "A saved run is packed with its own options."
        fail("bad-option", message, None, "Name the model to change them.")
    saved = SavedResults(Path(model))._outcome
    runner, options = as_it_was_run(Path(model), saved, None)
    outcome = write_pack(path, runner, options, saved.record.get("below", {}), progress)
    if differing := differences(saved, outcome, str(model)):
        warning = f"{differing} `flowgraph rerun` says what has changed."
        return replace(outcome, warnings=[*outcome.warnings, warning])
    return outcome
