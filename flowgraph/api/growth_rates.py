"""How fast a model's population grows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import pandas

from flowgraph.analysis.growth import GrowthStudy, study_growth
from flowgraph.api.analyses import AnyModel, DrawnAnalysis, Table, runner_of
from flowgraph.api.options import RunKeywords, run_options
from flowgraph.api.warnings import ModelWarnings
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner, settings_record
from flowgraph.views.progress import progress_bar
from flowgraph.views.summaries.growth import growth_findings, ranked

if TYPE_CHECKING:
    from flowgraph.views.diagram.page import Layout


def growth(model: AnyModel, *, progress: bool = False, **keywords: Unpack[RunKeywords]) -> Growth:
    """The growth rate at low density, and what goes with it. The keywords are those of `Model.run`."""
    options, runner = run_options(keywords, growth.__annotations__), runner_of(model)
    with options.closing_cluster(), progress_bar("Running", progress) as report:
        return Growth(study_growth(runner, options, report), runner)


class Growth(DrawnAnalysis):
    """A population's growth at low density. What does not apply to a model is NaN, or has no rows.

    rate                   λ, for a year on a calendar and otherwise for one unit of time
    stochastic_rate        the same with the model's noise
    net_reproductive_rate  R0
    generation_time        ln R0 / ln λ
    damping_ratio          λ over the size of the next eigenvalue
    stable                 each stage's share of the stable population
    reproductive_value     each stage's, where the first has 1
    elasticities           of λ to each cell of each param, by its name in `set`, largest first
    transitions            each entry of the projection matrix that is not 0, with its elasticity
    equilibria             a row for each stage of each equilibrium, with its stability
    """

    _OTHER_SUFFIXES = (*DrawnAnalysis._OTHER_SUFFIXES, ".html")

    transitions = Table()
    equilibria = Table()

    def __init__(self, study: GrowthStudy, runner: Runner) -> None:
        self._study, rates = study, study.rates
        self.rate, self.stochastic_rate = float(rates.rate), float(rates.stochastic[0])
        self.net_reproductive_rate = float(rates.net_reproductive_rate)
        self.generation_time, self.damping_ratio = (
            float(rates.generation_time),
            float(rates.damping_ratio),
        )
        names = (
            "rate",
            "stochastic_rate",
            "net_reproductive_rate",
            "generation_time",
            "damping_ratio",
        )
        summary = pandas.DataFrame(
            {"measure": names, "value": [getattr(self, name) for name in names]}
        )
        summary.loc[1, ["low", "high"]] = rates.stochastic[1:]
        balances = [
            (number, stage, size, item.stability, item.multiplier)
            for number, item in enumerate(rates.equilibria, 1)
            for stage, size in item.stocks.items()
        ]
        rows = {
            "stages": (rates.stages, ["stage", "stable", "reproductive_value"]),
            "elasticities": (
                [item[1:] for item in ranked(rates)],
                ["param", "value", "elasticity"],
            ),
            "transitions": (
                [item[:4] for item in rates.transitions],
                ["from", "to", "value", "elasticity"],
            ),
            "equilibria": (balances, ["equilibrium", "stage", "value", "stability", "multiplier"]),
        }
        tables = {
            name: pandas.DataFrame(own, columns=columns) for name, (own, columns) in rows.items()
        }
        record = settings_record(study.model, study.options, study.overrides, study.sources)
        record |= {"analysis": "growth", "growth": {"exact": rates.is_exact}}
        super().__init__(
            growth_findings(study),
            {"summary": summary.dropna(subset="value"), **tables},
            record,
            study.model,
            origins(runner.files, study.options),
            ModelWarnings.of(runner, study.options),
        )

    @property
    def stable(self) -> pandas.Series:
        return self._tables["stages"].set_index("stage")["stable"]

    @property
    def reproductive_value(self) -> pandas.Series:
        return self._tables["stages"].set_index("stage")["reproductive_value"]

    @property
    def elasticities(self) -> pandas.Series:
        return self._tables["elasticities"].set_index("param")["elasticity"]

    def _arranged(self) -> Layout:
        from flowgraph.views.diagram.growth import growth_views
        from flowgraph.views.diagram.page import best_layout

        return best_layout(growth_views(self._study))

    def _diagram_footer(self) -> tuple[str, ...]:
        from flowgraph.views.diagram.caveats import caveats

        return caveats({"": self._study.model}, len(self.warnings), self._study.sources.synthetic)
