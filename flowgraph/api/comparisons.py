"""Compares models, and the options of their choices, under the same random draws."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Unpack

from flowgraph.analysis.batches import DRAWS, MOST_SAMPLER_STEPS, require_sampling
from flowgraph.analysis.compare.comparison import Compared, Plan, Question
from flowgraph.analysis.risks import thresholds_of
from flowgraph.api.analyses import Analysis, AnyModel, Table, runner_of
from flowgraph.api.options import RunKeywords, fitted_years, listed, names_in, run_options
from flowgraph.api.warnings import ModelWarnings
from flowgraph.diagnostics import fail
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.progress import progress_bar
from flowgraph.views.summaries.comparison import comparison_findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flowgraph.analysis.hindcast import HindcastPlan
    from flowgraph.api.hindcasts import Hindcast

_MOST_TRIAL_RUNS = 12


def compare(
    *models: AnyModel,
    across: str | Iterable[str] | Mapping[str, Iterable[Any] | None] | None = None,
    outputs: str | Iterable[str] | None = None,
    by: str | None = None,
    below: Mapping[str, float] | None = None,
    fit: str | Iterable[str] | None = None,
    years: str | Iterable[int] | None = None,
    draws: int = DRAWS,
    steps: int = MOST_SAMPLER_STEPS,
    hindcast: str | None = None,
    lead: int | None = None,
    generation: int | None = None,
    particles: int | None = None,
    progress: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Comparison | Hindcast:
    """Runs each model under each combination of the choices in `across`. The first is the baseline.

    `across` names choices, or maps a choice to some of its options, a param to values, or an input
    to changes such as "+1" and "x0.5". `by` is "year" or a yearly label,
    `below` maps outputs to thresholds, and `fit` names params to fit on `years` before scoring,
    as `flowgraph.fit` does. With `hindcast`, "rolling" or "leave-one-out", each of `years` is
    forecast by a fit without it, `lead` years ahead. The rest are the options of `Model.run`.
    """
    options = run_options(keywords, compare.__annotations__)
    asked = question(across, outputs, by, below, fit, years, draws, steps, bool(hindcast))
    plan = planned(models, asked, options, hindcast, lead, generation, particles)
    with options.closing_cluster():
        return carried_out(plan, warnings_of(plan), progress)


def carried_out(
    plan: Plan | HindcastPlan, warnings: ModelWarnings, is_watched: bool | Progress
) -> Comparison | Hindcast:
    with progress_bar("Comparing", is_watched) as report:
        if isinstance(plan, Plan):
            return Comparison(plan.run(report), warnings)
        from flowgraph.api.hindcasts import Hindcast

        return Hindcast(plan.run(report), warnings)


def planned(
    models: Iterable[Any],
    asked: Question,
    options: RunOptions,
    hindcast: str | None = None,
    lead: int | None = None,
    generation: int | None = None,
    particles: int | None = None,
) -> Plan | HindcastPlan:
    """Opens the models, and returns the plan of the runs that compare them."""
    if hindcast is not None:
        from flowgraph.api.hindcasts import planned_hindcast

        return planned_hindcast(models, asked, options, hindcast, lead, generation, particles)
    if (lead, generation, particles) != (None, None, None):
        message = "--lead, --generation and --particles are for a hindcast."
        fail("bad-option", message, None, "Add --hindcast rolling.")
    runners = [runner_of(model) for model in models]
    if not runners:
        fail("bad-option", "Name at least one model to compare.")
    return Plan(runners, asked, options)


def warnings_of(plan: Plan | HindcastPlan) -> ModelWarnings:
    """The warnings of every alternative or, if they are many, of each option of each model once."""
    tried = {}
    seen: set[object] = set()
    for item in plan.alternatives:
        parts = {(item.model, part) for part in (None, *item.choices.items())}
        if len(plan.alternatives) <= _MOST_TRIAL_RUNS or not parts <= seen:
            tried[item.name] = item.runner, item.options
            seen |= parts
    return ModelWarnings(tried)


def question(
    across: Any,
    outputs: Any,
    by: Any,
    below: Any,
    fit: Any,
    years: Any,
    draws: Any,
    steps: Any,
    is_hindcast: bool = False,
) -> Question:
    """Validates the arguments of `compare`, and gathers them into a Question."""
    require_sampling(draws, steps)
    years, fit = fitted_years(years), names_in(fit, "fit")
    if years and not (fit or is_hindcast):
        hint = "Name its params with --fit PARAM. To shorten the run, use --from and --to."
        fail("bad-option", "`years` are those to fit on, and no fit is asked for.", None, hint)
    if not isinstance(across, Mapping):
        across = dict.fromkeys(names_in(across, "across"))
    if not isinstance(by, str | None):
        fail("bad-option", "`by` takes `year`, or the name of one yearly label.")

    return Question(
        across={
            name: () if across[name] is None else listed(across[name], (across[name],))
            for name in names_in(across, "across")
        },
        outputs=names_in(outputs, "outputs"),
        by=by,
        below=thresholds_of(below),
        fit=fit,
        years=years,
        draws=int(draws),
        steps=int(steps),
    )


class Comparison(Analysis):
    """What a comparison found. A table that was not asked for, or does not apply, has no rows.

    differences  each output's mean over the years, and its paired difference from the baseline
    by_year      the same for each year
    by_category  the same for the years of each label of `by`
    risks        the chance of ever falling below each threshold of `below`
    variance     each output's variance, split by its source
    ranking      the order of the scenarios under each structure, and whether it holds
    scores       how close each alternative comes to the model's observations
    estimates    each alternative's values of the params in `fit`, with their 90% intervals
    """

    differences = Table()
    by_year = Table()
    by_category = Table()
    risks = Table()
    variance = Table()
    ranking = Table()
    scores = Table()
    estimates = Table()

    def __init__(self, compared: Compared, warnings: ModelWarnings) -> None:
        self._compared = compared
        findings = comparison_findings(compared)
        super().__init__(
            findings,
            compared.tables,
            compared.record,
            compared.baseline,
            compared.origins,
            warnings,
        )

    def _figure(self) -> Figure:
        """The levels, their differences from the baseline, and the split of the variance."""
        from flowgraph.views.plots.comparison import comparison_figure

        return comparison_figure(self._compared, self._names, self._time_label, self._subtitle)
