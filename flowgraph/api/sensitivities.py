"""Finding what a model's outputs are most sensitive to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import pandas

from flowgraph.analysis.sensitivity import Study, study_sensitivity
from flowgraph.api.analyses import Analysis, AnyModel, Table, runner_of
from flowgraph.api.options import RunKeywords, names_in, run_options
from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import fail
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import run_record
from flowgraph.views.progress import progress_bar
from flowgraph.views.summaries.sensitivity import index_table, sensitivity_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sensitivity(
    model: AnyModel,
    vary: str | Iterable[str] | Mapping[str, Any] | None = None,
    *,
    method: str = "elasticity",
    outputs: str | Iterable[str] | None = None,
    samples: int | None = None,
    percent: float | None = None,
    progress: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Sensitivity:
    """Ranks params, inputs and choices by their effect on the outputs.

    `vary` is their names, or a dict from names to `(low, high)` or None; the default is all params.
    The names "params" and "inputs" stand for all of those, and "NAME at each" for each cell.
    `method` is "elasticity", "morris" or "sobol". `percent` is how far a factor without a span
    moves each way. The other arguments are those of `Model.run`.
    """
    options, runner = run_options(keywords, sensitivity.__annotations__), runner_of(model)
    names, wanted = names_in(vary, "vary"), names_in(outputs, "outputs")
    spans = vary if isinstance(vary, Mapping) else read_spans(names)
    with options.closing_cluster(), progress_bar("Running", progress) as report:
        study = study_sensitivity(runner, options, spans, method, wanted, samples, percent, report)
    return Sensitivity(study, ModelWarnings.of(runner, options))


def read_spans(texts: Sequence[str]) -> dict[str, str | None]:
    """Parses each `NAME` or `NAME=LOW to HIGH` into a name and its span's text, or None."""
    spans: dict[str, str | None] = {}
    for text in texts:
        name, equals, span = (part.strip() for part in text.partition("="))
        if name in spans:
            fail("bad-option", f"`{name}` is named twice.")
        spans[name] = span if equals else None
    return spans


class Sensitivity(Analysis):
    """How much each factor matters to each output.

    indices  ranked rows of `output`, `label`, `factor`, `measure`, `value`, and the 90% interval
             `low` to `high`. Rows that are `within_luck` of no effect come last, unranked.
    factors  the span over which each factor was varied
    """

    indices = Table()
    factors = Table()

    def __init__(self, study: Study, warnings: ModelWarnings) -> None:
        responses, options, indices = study.responses, study.options, index_table(study)
        experiment = responses.experiment
        spans = [(factor.label, factor.description) for factor in responses.factors]
        factors = pandas.DataFrame(spans, columns=["factor", "varied_over"])
        record = run_record(experiment.binding, options, experiment.overrides, responses.replicates)
        record["analysis"] = "sensitivity"
        record["sensitivity"] = {
            "method": study.method,
            "samples": study.samples or None,
            "percent": study.percent,
            "factors": dict(spans),
            "outputs": list(responses.arrays),
        }
        self._targets = {(item.output, item.label): item for item in responses.targets}
        super().__init__(
            sensitivity_findings(study, indices),
            {"indices": indices, "factors": factors},
            record,
            experiment.model,
            origins(responses.runner.files, options),
            warnings,
        )

    def _figure(self) -> Figure:
        """The factors that matter most, ranked for each output."""
        from flowgraph.views.plots.sensitivity import sensitivity_figure

        return sensitivity_figure(
            self._own_findings.title, self._subtitle, self.indices, self._targets, self._names
        )
