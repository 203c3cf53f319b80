"""The result of `compare` with `hindcast`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowgraph.analysis.batches import require_count
from flowgraph.analysis.compare.comparison import Question
from flowgraph.analysis.hindcast import HindcastPlan, Hindcasts, Method
from flowgraph.analysis.hindcast.folds import LEAVE_ONE_OUT, ROLLING
from flowgraph.analysis.hindcast.tables import hindcast_tables
from flowgraph.analysis.hindcast.variant import write_weighted
from flowgraph.api.analyses import Analysis, Table, runner_of
from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import fail
from flowgraph.runtime.runner import settings_record
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.summaries.hindcast import hindcast_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GENERATION = 3


def planned_hindcast(
    models: Iterable[Any],
    asked: Question,
    options: RunOptions,
    method: str,
    lead: int | None,
    generation: int | None,
    particles: int | None,
) -> HindcastPlan:
    """Validates the arguments of a hindcast, and opens its models."""
    if method not in (ROLLING, LEAVE_ONE_OUT):
        fail("bad-option", f"A hindcast is `{ROLLING}` or `{LEAVE_ONE_OUT}`, not `{method}`.")
    if lead is not None and method != ROLLING:
        fail(
            "bad-option",
            "Only a rolling hindcast has a lead time.",
            None,
            "Write --hindcast rolling.",
        )
    if asked.by or asked.below or isinstance(options.replicates, tuple):
        message = "A hindcast scores forecasts, so it takes no --by, --below or --only-replicate."
        fail("bad-option", message, None, "Save the weighted forecast with --out, and run that.")
    lead, generation = (
        1 if lead is None else lead,
        _GENERATION if generation is None else generation,
    )
    require_count("years of lead", lead, 1, 1000)
    require_count("years in a generation", generation, 1, 1000)
    require_count("replicates of a forecast", options.replicates or 100, 100, 1_000_000)
    if not (runners := [runner_of(model) for model in models]):
        fail("bad-option", "Name at least one model to compare.")
    return HindcastPlan(
        runners, asked, Method(method, int(lead), int(generation), particles), options
    )


class Hindcast(Analysis):
    """How well each alternative, their weighted forecast and the naive ones forecast years left out.

    scores       RMSE, bias, coverage and CRPS
    differences  in RMSE and CRPS, against each naive forecast, the baseline and the weighted one
    forecasts    each observation beside its forecast and 90% interval, error included
    weights      for each year's forecast; those with no year rest on all the years
    estimates    each alternative's params, fitted to all the years
    """

    _OTHER_SUFFIXES = (".flow", *Analysis._OTHER_SUFFIXES)

    scores = Table()
    differences = Table()
    forecasts = Table()
    weights = Table()
    estimates = Table()

    def __init__(self, found: Hindcasts, warnings: ModelWarnings) -> None:
        self._found, plan, tables = found, found.plan, hindcast_tables(found)
        records = {}
        for item, model, fit in zip(plan.alternatives, plan.models, found.fits, strict=True):
            experiment = fit.problem.experiment
            records[item.name] = settings_record(
                model, item.options, experiment.overrides, experiment.binding.sources
            )
        question = plan.question
        record = next(iter(records.values())) | {"analysis": "hindcast", "alternatives": records}
        record["hindcast"] = vars(plan.method) | {
            "years": [fold.year for fold in found.folds.scored],
            "fit": list(question.fit),
            "outputs": list(question.outputs),
            "draws": question.draws,
            "steps": question.steps,
        }
        findings = hindcast_findings(found, tables)
        super().__init__(findings, tables, record, plan.models[0], plan.origins, warnings)

    def _figure(self) -> Figure:
        """The forecasts against the data, and the scores."""
        from flowgraph.views.plots.hindcast import hindcast_figure

        return hindcast_figure(
            self._own_findings.title,
            self._subtitle,
            self._tables,
            self._found.plan.captions,
            self._names,
            self._time_label,
        )

    def _write_other(self, path: Path) -> None:
        if path.suffix.lower() == ".flow":
            write_weighted(path, self._found, self._own_findings.warnings)
        else:
            super()._write_other(path)
