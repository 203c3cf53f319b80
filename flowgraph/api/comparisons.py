"""Compares models, and the options of their choices, under the same random draws."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from flowgraph.analysis.batches import DRAWS, MOST_SAMPLER_STEPS, require_sampling
from flowgraph.analysis.compare.alternatives import model_names
from flowgraph.analysis.compare.comparison import Compared, Plan, Question
from flowgraph.analysis.compare.saved_runs import SavedPlan, require_no_new_runs
from flowgraph.analysis.risks import thresholds_of
from flowgraph.api.analyses import Analysis, AnyModel, Table, runner_of
from flowgraph.api.options import RunKeywords, fitted_years, listed, names_in, run_options
from flowgraph.api.results import Results
from flowgraph.api.saved import SAVED_SUFFIXES, SavedResults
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
    *models: AnyModel | Results,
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
    if any(map(_is_a_run, models := list(models))):
        return _planned_on_runs(models, asked, options)
    runners = [runner_of(model) for model in models]
    if not runners:
        fail("bad-option", "Name at least one model to compare.")
    return Plan(runners, asked, options)


def _is_a_run(given: Any) -> bool:
    is_path = isinstance(given, str | os.PathLike)
    return isinstance(given, Results) or (is_path and Path(given).suffix.lower() in SAVED_SUFFIXES)


def _planned_on_runs(given: list[Any], asked: Question, options: RunOptions) -> SavedPlan:
    """Any model among them is run with the first saved run's seed, replicates and dates."""
    require_no_new_runs(asked)
    runs = {
        at: own if isinstance(own, Results) else SavedResults(Path(own))
        for at, own in enumerate(given)
        if _is_a_run(own)
    }
    if len(runs) == len(given) and options != RunOptions(threads=options.threads):
        message = "These runs are already made, so the options of a run cannot change them."
        fail("bad-option", message, None, "Leave the options out, or name the models.")
    first = next(iter(runs.values()))._outcome
    like: dict[str, Any] = {"deterministic": options.deterministic or first.record["deterministic"]}
    like |= {"seed": first.record["seed"]} if options.seed == RunOptions.seed else {}
    like |= (
        {"replicates": tuple(first.replicates.tolist())}
        if first.record["random"] and not options.replicates
        else {}
    )
    like |= {} if options.has_dates else {"start": first.record["from"], "end": first.record["to"]}
    options, paths = replace(options, **like), []
    for at, own in enumerate(given):
        if at not in runs:
            runner = runner_of(own)
            runs[at] = Results(runner.run(options), ModelWarnings.of(runner, options))
        paths.append(getattr(runs[at], "_path", Path(runs[at]._outcome.record["model"]["file"])))
    names = [path.name for path in paths]  # With their endings, where only those tell them apart
    if len({path.stem for path in paths}) == len(paths) or len(set(names)) < len(names):
        names = model_names(paths)
    return SavedPlan({name: runs[at]._warned for at, name in enumerate(names)}, asked)


def warnings_of(plan: Plan | HindcastPlan) -> ModelWarnings:
    """The warnings of every alternative or, if they are many, of each option of each model once."""
    if isinstance(plan, SavedPlan):
        return ModelWarnings(
            {},
            [
                f"In `{name}`: {text}"
                for name, own in plan.outcomes.items()
                for text in own.warnings
            ],
        )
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

    @property
    def _assumed(self) -> Mapping[str, str]:
        return self._compared.assumed

    def _figure(self) -> Figure:
        """The levels, their differences from the baseline, and the split of the variance."""
        from flowgraph.views.plots.comparison import comparison_figure

        return comparison_figure(self._compared, self._names, self._time_label, self._subtitle)
