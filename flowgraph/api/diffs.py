"""The difference in meaning between two models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas

from flowgraph.analysis.compare.alternatives import choices_by_model, model_names
from flowgraph.analysis.diff.difference import Difference, difference
from flowgraph.api.analyses import AnyModel, DrawnAnalysis, Table, runner_of
from flowgraph.api.options import run_options
from flowgraph.api.warnings import ModelWarnings
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.diagram.caveats import caveats
from flowgraph.views.diagram.changes import changes_layout
from flowgraph.views.progress import progress_bar
from flowgraph.views.summaries.diff import changes_findings

if TYPE_CHECKING:
    from flowgraph.views.diagram.page import Layout


def diff(
    before: AnyModel,
    after: AnyModel,
    *,
    choose: Mapping[str, str] | None = None,
    progress: bool = False,
) -> Diff:
    """Finds the changes in meaning from `before` to `after`. `choose` picks options in both."""
    chosen, runners = run_options({"choose": choose}).choose, (runner_of(before), runner_of(after))
    with progress_bar("Comparing", progress) as report:
        return Diff(difference(*runners, chosen, report), warnings_of(runners, chosen))


def warnings_of(runners: Sequence[Runner], choose: Mapping[str, str]) -> ModelWarnings:
    """The warnings of both models, each under the options in `choose` that it has."""
    names = model_names([runner.files.path for runner in runners])
    options = [RunOptions(choose=chosen) for chosen in choices_by_model(runners, choose)]
    return ModelWarnings(dict(zip(names, zip(runners, options, strict=True), strict=True)))


class Diff(DrawnAnalysis):
    """The changes from one model to another. It is false where there are none.

    changes  a row for each change. `reaches` lists the outputs that it can affect, and `when`
             names any other option that must be chosen for it to apply. `sentence_before` and
             `sentence_after` say what the statement does, as `Model.explain` would.
             A `renamed` row has the two names in `before` and `after`, a `reworded` one the labels.
    """

    changes = Table()

    def __init__(self, found: Difference, warnings: ModelWarnings) -> None:
        self._difference = found
        rows = [
            (
                *(item.change, item.kind, item.name, item.before, item.after),
                *(", ".join(item.reaches), item.when, *item.sentences),
            )
            for item in found.changes
        ]
        columns = ["change", "kind", "name", "before", "after", "reaches", "when"]
        columns += ["sentence_before", "sentence_after"]
        tables = {"changes": pandas.DataFrame(rows, columns=columns)}
        findings = changes_findings(found)
        super().__init__(findings, tables, found.record, found.before, found.origins, warnings)

    def __bool__(self) -> bool:
        return bool(self._difference.changes)

    def _arranged(self) -> Layout:
        return changes_layout(self._difference)

    def _diagram_footer(self) -> tuple[str, ...]:
        found = self._difference
        models = dict(zip(found.names, (found.before, found.after), strict=True))
        return caveats(models, len(self.warnings))
