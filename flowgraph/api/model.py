"""A loaded model."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Unpack

from flowgraph.analysis.risks import run_with_risks, thresholds_of
from flowgraph.api.options import RunKeywords, run_options
from flowgraph.api.results import Results
from flowgraph.api.warnings import ModelWarnings
from flowgraph.data.results.run_writers import RESULT_SUFFIXES
from flowgraph.diagnostics import fail
from flowgraph.language.assembly.files import find_model
from flowgraph.runtime.runner import Runner
from flowgraph.views.progress import progress_bar
from flowgraph.xmile.files import TranslatingFiles, is_xmile


def open_runner(model: str | os.PathLike[str]) -> Runner:
    """A Runner for the path of a .flow or XMILE file, or for a bundled model's name."""
    if not isinstance(model, str | os.PathLike):
        fail("bad-option", f"A model is a file's path or a bundled model's name, not {model!r}.")
    path = find_model(os.fspath(model), Path())
    if path.suffix.lower() in RESULT_SUFFIXES:
        hint = "Name a `.flow` file, and give it data with --input NAME=FILE. `show` opens a saved run."
        fail("bad-option", f"`{os.fspath(model)}` is a file of data, not a model.", None, hint)
    return runner_on(TranslatingFiles(path))


def runner_on(files: TranslatingFiles) -> Runner:
    if is_xmile(files.path):
        from flowgraph.xmile.running import XmileRunner

        return XmileRunner(files)
    return Runner(files)


def load(model: str | os.PathLike[str]) -> Model:
    """Reads and checks a .flow or XMILE file, or a bundled model by its name."""
    return Model(open_runner(model))


class Model:
    """A model as it was when it was loaded. Running it never changes it."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._checked = runner.checked({})

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._runner,)

    @property
    def title(self) -> str:
        """The title that the `model` statement gives."""
        return self._checked.parsed.title

    @property
    def choices(self) -> dict[str, tuple[str, ...]]:
        """The options of each choice, by the choice's name."""
        return {name: choice.options for name, choice in self._checked.parsed.choices.items()}

    @property
    def equations(self) -> dict[str, Any]:
        """Each param, equation, flow, holder and output as a sympy expression, by its name.

        A holder's is its net change in a step or, in a continuous model, in a unit of time.
        """
        from flowgraph.model.equations import model_equations

        return model_equations(self._checked)

    def run(
        self,
        *,
        replicates: int | Iterable[int] | None = None,
        seed: int = 1,
        set: Mapping[str, Any] | None = None,
        inputs: Mapping[str, Any] | None = None,
        choose: Mapping[str, str] | None = None,
        save: str | Iterable[str] | None = None,
        threads: int | None = None,
        cluster: Any = None,
        deterministic: bool = False,
        start: date | str | float | None = None,
        end: date | str | float | None = None,
        fill_gaps: float | None = None,
        progress: bool = False,
        below: Mapping[str, float] | None = None,
        year: int | None = None,
    ) -> Results:
        """Runs the model. The arguments are the options of `flowgraph run`.

        `replicates` is a count, or the numbers of the replicates to rerun. An input is
        "FILE:COLUMN", or a pandas Series or DataFrame. `start` and `end` are --from and --to.
        `cluster` is a Dask scheduler's address, "local" or a distributed.Client. `below` maps
        outputs to thresholds, for the curves in `Results.risks`.
        """
        keywords = RunKeywords(
            replicates=replicates,
            seed=seed,
            set=set,
            inputs=inputs,
            choose=choose,
            save=save,
            threads=threads,
            cluster=cluster,
            deterministic=deterministic,
            start=start,
            end=end,
            year=year,
            fill_gaps=fill_gaps,
        )
        options = run_options(keywords)
        with options.closing_cluster(), progress_bar("Running", progress) as report:
            outcome = run_with_risks(self._runner, options, thresholds_of(below), report)
        return Results(outcome, ModelWarnings.of(self._runner, options))

    def explain(self, name: str | None = None, **keywords: Unpack[RunKeywords]) -> str:
        """What `flowgraph explain` prints: each holder, flow and output in a plain sentence.

        `name` picks one of them, or a value or a module. The keywords are those of `run`.
        """
        from flowgraph.review.explanation import explain_model
        from flowgraph.views.summaries.read_back import explanation_text

        if not isinstance(name, str | None):
            fail("bad-option", f"`explain` takes one name, not {name!r}.")
        return explanation_text(explain_model(self._runner, run_options(keywords)), name)

    def __repr__(self) -> str:
        return f"<flowgraph model {self.title!r}>"

    def _repr_svg_(self) -> str:
        from flowgraph.views.diagram import diagram_svg

        return diagram_svg(self._checked)
