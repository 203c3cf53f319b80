"""Runs every alternative of a comparison under the same draws, and keeps what is compared."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowgraph.analysis.batches import part_of
from flowgraph.analysis.compare.alternatives import Alternative
from flowgraph.analysis.compare.yearly import Yearly, by_year
from flowgraph.analysis.scores import Score, score
from flowgraph.checks.pipeline import live_names
from flowgraph.checks.statements.outputs import variable_output
from flowgraph.checks.whole_model.stages import report_as_often_as_it_changes
from flowgraph.diagnostics import fail, listing
from flowgraph.language.parsed_model import full_name
from flowgraph.language.statements import is_short_for
from flowgraph.model.checked_model import CheckedModel, PerReplicateInputs
from flowgraph.model.terms import RandomDraw
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.common.memory import require_room
from flowgraph.runtime.experiment import Design, Experiment
from flowgraph.runtime.runner import (
    Runner,
    assumed_in_run,
    fault_notes,
    idle_options,
    run_record,
    weight_notes,
)

MOST_STEPS = 2e10
_SMALLER = "Run fewer replicates or alternatives, or a shorter time with --from and --to."


@dataclass(frozen=True)
class DrawPlan:
    """The replicates that all alternatives run, and the kinds of random draw that they make."""

    replicates: np.ndarray
    has_params: bool
    has_noise: bool

    @property
    def is_random(self) -> bool:
        return self.has_params or self.has_noise

    @property
    def passes(self) -> int:
        """How often each alternative is run: twice if variance must be split between the kinds.

        The second pass keeps the draws of the params and has fresh noise.
        """
        return 1 + (self.has_params and self.has_noise and len(self.replicates) > 1)


@dataclass(frozen=True, eq=False)
class Run:
    """What a comparison keeps from running one alternative."""

    outputs: dict[str, Yearly]
    renewed: dict[str, Yearly]  # From the second pass, if there is one
    category: Yearly | None
    scores: dict[str, Score]
    notes: list[str]
    assumed: dict[str, str]  # With the reason for each
    synthetic: list[str]
    period: str
    record: dict[str, Any]


def plan_draws(alternatives: Sequence[Alternative], models: Sequence[CheckedModel]) -> DrawPlan:
    options = alternatives[0].options
    is_noise = {
        node.clock is not None
        for model in ([] if options.deterministic else models)
        for name in live_names(model) & model.variables.keys()
        for term in model.variables[name].terms()
        for node in term.find(RandomDraw)
    }
    if not options.deterministic and any(model.has_whole_animals for model in models):
        is_noise.add(True)
    if not options.deterministic and any(model.parsed.weighted_choices for model in models):
        is_noise.add(False)
    return DrawPlan(options.replicate_numbers(bool(is_noise)), False in is_noise, True in is_noise)


def require_feasible(
    alternatives: Sequence[Alternative], models: Sequence[CheckedModel], draw_plan: DrawPlan
) -> None:
    """Fails if the comparison would take more than MOST_STEPS time steps in all."""
    options, steps = alternatives[0].options, 0
    for model in models:
        span = options.span(model.timing)
        timeline = model.timing.timeline(*span, margin=1)
        steps += timeline.stop - timeline.start
    runs = len(draw_plan.replicates) * draw_plan.passes
    if steps * runs > MOST_STEPS:
        message = (
            f"This comparison is {runs * len(models):,} runs, of {steps * runs:,} steps in all; "
            f"the most is {MOST_STEPS:,.0f} steps."
        )
        fail("too-large", message, None, _SMALLER)


def category_named(text: str, model: CheckedModel) -> str:
    """The full name of the variable of labels that `--by` names."""
    labelled = [
        name
        for name, variable in model.variables.items()
        if variable.labels_of and not (variable.dims or variable.is_hidden)
    ]
    if not any(is_short_for(text, name) for name in labelled):
        hint = (
            f"Go by {listing(['year', *labelled], 'or')}."
            if labelled
            else "Go by `year`, or add an input of labels: `input kind [kinds] each year`."
        )
        fail("bad-option", f"`{text}` is not one label for each year.", None, hint)
    return full_name(text, labelled, "label")


class _CategoryRunner(Runner):
    """A runner that also outputs a variable of labels, as each label's index in its dimension."""

    def __init__(self, runner: Runner, category: str) -> None:
        super().__init__(runner.files, runner.make_backend)
        self.category = category

    def checked(
        self,
        choose: Mapping[str, str],
        bound: frozenset[str] = frozenset(),
        save: tuple[str, ...] = (),
        varied: PerReplicateInputs = PerReplicateInputs(),  # noqa: B008
    ) -> CheckedModel:
        model = super().checked(choose, bound, save, varied)
        model.outputs[self.category] = variable_output(model.variables[self.category])
        report_as_often_as_it_changes(model)
        return model


def run_all(
    alternatives: Sequence[Alternative],
    draw_plan: DrawPlan,
    outputs: Collection[str],
    category: str | None,
    progress: Progress | None,
) -> list[Run]:
    """Runs each alternative in turn. The category is read from the first one only."""
    runs: list[Run] = []
    for index, alternative in enumerate(alternatives):
        own = category if index == 0 else None
        with alternative.named_in_errors():
            runs.append(
                _run(
                    alternative,
                    draw_plan,
                    outputs,
                    own,
                    part_of(progress, index, 1, len(alternatives)),
                )
            )
        if index == 0:
            size = sum(output.values.size for output in runs[0].outputs.values())
            # Lining them up and taking differences makes several copies.
            require_room(
                6 * size * len(alternatives) * draw_plan.passes, "The comparison", _SMALLER
            )
    return runs


def _run(
    alternative: Alternative,
    draw_plan: DrawPlan,
    names: Collection[str],
    category: str | None,
    progress: Progress | None,
) -> Run:
    runner = _CategoryRunner(alternative.runner, category) if category else alternative.runner
    numbers, passes = draw_plan.replicates, draw_plan.passes
    experiment = runner.experiment(
        alternative.options,
        progress=part_of(progress, 0, 1, passes),
        lanes=runner.lanes(alternative.options, len(numbers)),
    )
    binding, timeline = experiment.binding, experiment.binding.timeline
    model = runner.prepare(alternative.options)[0]
    trial = experiment.run(Design(numbers), part_of(progress, 0, 1, passes), may_stream=True)
    run = Run(
        assumed=assumed_in_run(model, experiment.overrides),
        outputs={name: by_year(trial.arrays[name], timeline) for name in names},
        renewed={},
        category=by_year(trial.arrays[category], timeline) if category else None,
        scores={
            name: score(trial.arrays[name], observed, timeline)
            for name, observed in trial.observed.items()
        },
        notes=[
            *fault_notes(binding.model),
            *weight_notes(model, alternative.options),
            *binding.sources.notes,
            *idle_options(binding, experiment.overrides),
            *trial.notes,
        ],
        synthetic=sorted(binding.sources.synthetic),
        period=timeline.period,
        record=run_record(binding, alternative.options, experiment.overrides, numbers, model),
    )
    if run.category and (run.category.values != run.category.lowest).any():
        hint = "Write `each year` after it, which holds its first value through the year."
        fail("bad-option", f"`{category}` changes within a year.", None, hint)
    del trial  # The second pass needs the room.
    if draw_plan.passes == 1:
        return run
    return replace(
        run, renewed=_renewed(experiment, numbers, names, part_of(progress, 1, 1, passes))
    )


def _renewed(
    experiment: Experiment, numbers: np.ndarray, names: Collection[str], progress: Progress | None
) -> dict[str, Yearly]:
    """The outputs of the second pass: the same draws of the params, with fresh noise."""
    arrays = experiment.run(
        Design(numbers + numbers.max(), numbers), progress, may_stream=True
    ).arrays
    return {name: by_year(arrays[name], experiment.binding.timeline) for name in names}
