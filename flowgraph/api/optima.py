"""The values of params that make an output greatest or least."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas

from flowgraph.analysis.optimise import Goal, Optimum, find_optimum
from flowgraph.analysis.risks import thresholds_of
from flowgraph.api.analyses import Analysis, AnyModel, Table, runner_of
from flowgraph.api.options import RunKeywords, names_in, run_options
from flowgraph.api.sensitivities import read_spans
from flowgraph.api.warnings import ModelWarnings
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import run_record
from flowgraph.views.progress import progress_bar
from flowgraph.views.summaries.optimum import optimum_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def optimise(
    model: AnyModel,
    output: str,
    *params: str | Iterable[str] | Mapping[str, Any],
    minimise: bool = False,
    below: Mapping[str, float] | None = None,
    risk: float | None = None,
    progress: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Best:
    """Finds the values of `params` that make the mean of `output` greatest, or with `minimise` least.

    `params` are names, each searched over its `range`, or a dict from names to `(low, high)`.
    With `below`, the chance that each of its outputs ever falls below its threshold must be at most
    `risk`. The other arguments are those of `Model.run`.
    """
    options, runner = run_options(keywords, optimise.__annotations__), runner_of(model)
    spans: dict[str, Any] = {}
    for given in params:
        names = names_in(given, "params")
        spans |= given if isinstance(given, Mapping) else read_spans(names)
    goal = Goal(output, bool(minimise), thresholds_of(below), risk)
    with options.closing_cluster(), progress_bar("Searching", progress) as report:
        return Best(find_optimum(runner, options, goal, spans, report))


class Best(Analysis):
    """The best values that were found.

    best      each param's best value, as a dict that `set` takes
    value     the mean of the output there
    results   the output and the risks at the best values, with fresh luck, and at the present ones
    profiles  the same along each param's range, with the others at their best
    """

    results = Table()
    profiles = Table()

    def __init__(self, found: Optimum) -> None:
        self._found, responses, goal = found, found.responses, found.goal
        names = [factor.label for factor in responses.factors]
        self.best = dict(zip(names, found.values.tolist(), strict=True))
        self.value = float(found.results["best"].mean[0])

        def frame(result: Any, **keys: Any) -> pandas.DataFrame:
            risks = {f"risk of {name}": result.chances[:, at] for at, name in enumerate(goal.below)}
            return pandas.DataFrame(
                {**keys, "mean": result.mean, "standard_error": result.standard_error, **risks}
            )

        ends = {
            end: [getattr(factor, end) for factor in responses.factors] for end in ("low", "high")
        }
        along = zip(names, found.profiles, strict=True)
        tables = {
            "best": pandas.DataFrame(
                {"param": names, "value": found.values, "present": found.present, **ends}
            ),
            "results": pandas.concat(
                [frame(own, at=at) for at, own in found.results.items()], ignore_index=True
            ),
            "profiles": pandas.concat(
                [frame(own, param=name, value=x) for name, (x, own) in along], ignore_index=True
            ),
        }
        experiment, runner = responses.experiment, responses.runner
        record = run_record(
            experiment.binding, found.options, experiment.overrides, responses.replicates
        )
        spans = {factor.label: factor.description for factor in responses.factors}
        record |= {"analysis": "optimise", "optimise": {**goal._asdict(), "params": spans}}
        warnings = ModelWarnings.of(runner, found.options)
        kept = origins(runner.files, found.options)
        super().__init__(optimum_findings(found), tables, record, experiment.model, kept, warnings)

    def _figure(self) -> Figure:
        from flowgraph.views.plots.optimum import optimum_figure

        return optimum_figure(self._found, self._subtitle, self._names)
