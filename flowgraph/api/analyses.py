"""What the results of `diff`, `compare`, `sensitivity` and `fit` have in common."""

from __future__ import annotations

import copy
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from flowgraph.api.model import Model, open_runner
from flowgraph.api.warnings import ModelWarnings
from flowgraph.checks.provenance import reasons_for
from flowgraph.data.results.analysis_writers import TABLE_SUFFIXES, check_tables_file, write_tables
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.summaries.caveats import Caveat, caveats
from flowgraph.views.summaries.findings import Findings, assumed_in_analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from flowgraph.views.diagram.page import Layout
    from flowgraph.views.plots.names import Names

AnyModel = Model | str | os.PathLike[str]


def runner_of(model: AnyModel | Runner) -> Runner:
    if isinstance(model, Runner):
        return model
    return model._runner if isinstance(model, Model) else open_runner(model)


class Table:
    """A descriptor that returns a copy of a table, so that editing it cannot alter what is saved."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, analysis: Analysis | None, owner: type) -> DataFrame:
        return self if analysis is None else analysis._tables[self.name].copy()


class Analysis(ABC):
    """The base class of an analysis's results: its tables, summary, plot and record."""

    _OTHER_SUFFIXES: ClassVar[tuple[str, ...]] = (".svg", ".png", ".pdf", ".html")

    def __init__(
        self,
        findings: Findings,
        tables: Mapping[str, DataFrame],
        record: dict[str, Any],
        model: CheckedModel | None,
        origins: Collection[Path],
        model_warnings: ModelWarnings,
    ) -> None:
        self._own_findings = findings.reworded(model.parsed.originals.reworded if model else str)
        self._tables, self._record = tables, record
        self._model, self._origins, self._model_warnings = model, origins, model_warnings

    @property
    def _findings(self) -> Findings:
        """The findings, with the models' warnings before those of the analysis itself."""
        own = self._own_findings
        return replace(own, warnings=[*self._model_warnings.texts, *own.warnings])

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the results: the warnings about the models, then about the analysis."""
        return list(self._findings.warnings)

    @property
    def notes(self) -> list[str]:
        """Remarks on how the results were obtained and how to read them."""
        return list(self._own_findings.notes)

    @property
    def record(self) -> dict[str, Any]:
        """What it takes to repeat the analysis, and under `caveats` what its readers should know."""
        said: dict[str, list[str]] = {}
        for kind, text in self._caveats:
            said.setdefault(kind, []).append(text)
        return copy.deepcopy(self._record) | {"caveats": said}

    @property
    def _caveats(self) -> list[Caveat]:
        return caveats(self._findings.warnings, self._findings.notes, self._assumed)

    @property
    def _assumed(self) -> Mapping[str, str]:
        """Why each assumed value is as it is."""
        model = self._model
        return reasons_for(assumed_in_analysis(model, self._record), model) if model else {}

    def plot(self) -> Figure:
        """The main findings as a figure, with their caveats at its foot."""
        from flowgraph.views.plots.caveats import with_caveats

        return with_caveats(self._figure(), self._caveats, self._names)

    @abstractmethod
    def _figure(self) -> Figure:
        """The figure without its caveats, which a report gives in its own way."""

    @property
    def _names(self) -> Names:
        from flowgraph.views.plots.names import Names

        if self._model is None:
            return Names()
        parsed = self._model.parsed
        known = {item.own_name for item in parsed.definitions.values()}
        return Names(parsed.called, parsed.originals.reworded, known)

    @property
    def _subtitle(self) -> str:
        return f"{self._names.prose(self._own_findings.subtitle)}."

    @property
    def _time_label(self) -> str:
        from flowgraph.views.plots.names import with_unit

        timing = self._model.timing if self._model else None
        return with_unit("time", str(timing.unit)) if timing and not timing.step else "year"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Saves the results as `--out` does, in the format that the file's ending names.

        It never writes over a model or its data.
        """
        save_analysis(self, Path(path))

    def _write(self, path: Path, command: str) -> None:
        if path.suffix.lower() in TABLE_SUFFIXES:
            write_tables(path, self._saved_tables(), self.record, self._origins, self._caveats)
        elif path.suffix.lower() == ".html":
            from flowgraph.views.report.analysis import analysis_report
            from flowgraph.views.report.document import write_report

            report = analysis_report(
                self._findings, self._figure(), self._model, self._record, command
            )
            write_report(report, path, self._origins)
        else:
            self._write_other(path)

    def _saved_tables(self) -> Mapping[str, DataFrame]:
        return self._tables

    def _write_other(self, path: Path) -> None:
        from flowgraph.views.plots.style import write_figure

        write_figure(self.plot(), path)

    def __repr__(self) -> str:
        return self._findings.text()

    def _repr_html_(self) -> str:
        return self._findings.html()


class DrawnAnalysis(Analysis):
    """An analysis whose picture is a diagram of the model."""

    _OTHER_SUFFIXES: ClassVar[tuple[str, ...]] = (".svg", ".png", ".pdf", ".dot")

    @abstractmethod
    def _arranged(self) -> Layout: ...

    @abstractmethod
    def _diagram_footer(self) -> tuple[str, ...]: ...

    @cached_property
    def _layout(self) -> Layout:
        return self._arranged()

    def _figure(self) -> Figure:
        from matplotlib.image import imread

        from flowgraph.views.diagram import layout_content
        from flowgraph.views.plots.style import PAGE_WIDTH_INCHES, new_figure

        picture = imread(io.BytesIO(layout_content(self._layout, ".png")), format="png")
        height, width = picture.shape[:2]
        with new_figure(min(10, PAGE_WIDTH_INCHES * height / width)) as figure:
            axes = figure.subplots()
            axes.imshow(picture)
            axes.set_axis_off()
        return figure

    def _write_other(self, path: Path) -> None:
        from flowgraph.views.diagram import write_layout

        write_layout(replace(self._layout, footer=self._diagram_footer()), path)


def runner_for_files(
    model: str, options: RunOptions, kind: type[Analysis], paths: Collection[Path] | None
) -> Runner:
    """Opens a model for a command, and fails at once if the analysis cannot be saved to `paths`."""
    runner = open_runner(model)
    runner.prepare(options)  # Reads the modules, so that `origins` lists them.
    for path in paths or ():
        check_analysis_file(kind, path, origins(runner.files, options))
    return runner


def check_analysis_file(kind: type[Analysis], path: Path, origins: Collection[Path]) -> None:
    """Fails if this kind of analysis cannot be saved to `path`. It can be called before the work."""
    check_tables_file(path, origins, kind._OTHER_SUFFIXES)


def save_analysis(analysis: Analysis, path: Path, command: str = "") -> None:
    """Saves an analysis to `path`. An HTML report quotes `command` as the way to repeat it."""
    check_analysis_file(type(analysis), path, analysis._origins)
    analysis._write(path, command)
