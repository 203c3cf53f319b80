"""A finished run, of which the page can ask for downloads and further charts."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import FlowgraphError, fail
from flowgraph.live.charts import chart_json
from flowgraph.live.variant import file_stem
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Outcome, Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.run_files import write_run_file

_MOST_SERIES = 6
_MOST_SERIES_VALUES = 5_000_000


@dataclass(frozen=True)
class Run:
    runner: Runner
    options: RunOptions
    outcome: Outcome

    def table(self, suffix: str) -> tuple[str, bytes]:
        """The name and content of the file that `flowgraph run --out` would write."""
        name = f"{file_stem(self.runner.files.path)}_results{suffix}"
        outcome = replace(self.outcome, warnings=ModelWarnings.of(self.runner, self.options).texts)
        return name, written(name, lambda path: write_run_file(outcome, path, is_download=True))

    def series(self, names: Sequence[str], progress: Progress) -> list[dict[str, Any]]:
        """Charts of the named variables.

        Those that the run did not save need another run, with fewer replicates if they are large.
        """
        model = self.runner.prepare(self.options)[0]
        wanted = [name for name in names if _has_series(name, model)][:_MOST_SERIES]
        charts = _charts(self.outcome, wanted)
        if not (others := [name for name in wanted if not _reported_as(name, self.outcome)]):
            return charts
        options = replace(self.options, save=tuple(others))
        replicates = self.outcome.replicates
        lanes = self.runner.lanes(options, len(replicates))
        binding = self.runner.experiment(options, lanes=lanes).binding
        cells = sum(
            model.cells(model.variables[name].dims) for name in others if name in model.variables
        )
        most = max(1, _MOST_SERIES_VALUES // (len(binding.timeline) * max(1, cells)))
        options = replace(options, replicates=tuple(replicates[:most].tolist()))
        for chart in _charts(self.runner.run(options, progress), others):
            if most < len(replicates):
                fewer = f"{most:,} of the {len(replicates):,} replicates"
                chart["remark"] = "; ".join(filter(None, (chart.get("remark"), fewer)))
            charts.append(chart)
        return charts


def written(name: str, write: Callable[[Path], object]) -> bytes:
    """What `write` puts in a file of this name, for a download."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        try:
            write(path)
        except FlowgraphError as error:
            found = error.diagnostics[0]
            fail(found.code, found.message.replace(str(path), name), None, found.hint)
        return path.read_bytes()


def _reported_as(name: str, outcome: Outcome) -> str | None:
    """The key of a variable in the outcome's arrays, if any. XMILE models spell names their way."""
    spelt = outcome.spelling(name)
    return next((other for other in outcome.arrays if outcome.spelling(other) == spelt), None)


def _charts(outcome: Outcome, names: Sequence[str]) -> list[dict[str, Any]]:
    return [chart_json(outcome, found) for name in names if (found := _reported_as(name, outcome))]


def _has_series(name: str, model: CheckedModel) -> bool:
    if name in model.outputs:
        return True
    variable = model.variables.get(name)
    is_named = name in model.parsed.definitions and "(" not in name
    return variable is not None and is_named and not variable.labels_of
