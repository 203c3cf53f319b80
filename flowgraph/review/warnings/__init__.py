"""Warnings of what is allowed in a model but was probably not meant.

Each rule takes the `Evidence` and yields suspicions. A statement gets the first that applies to it,
so rules that name a cause come before those that see only its effect.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from flowgraph.diagnostics import Diagnostic, Problems, in_reading_order
from flowgraph.model.checked_model import CheckedModel
from flowgraph.review.evidence import Evidence
from flowgraph.review.warnings import (
    draws,
    every_step,
    flow_order,
    flow_sizes,
    flow_wording,
    idle_flows,
    labels,
    summaries,
    time_scales,
    values,
)
from flowgraph.review.warnings.remembered import remembered
from flowgraph.review.warnings.sample_titles import sample_warnings
from flowgraph.review.warnings.share_ranges import share_warnings
from flowgraph.review.warnings.suspicion import Suspicion
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.xmile.files import is_xmile

RULES: tuple[Callable[[Evidence], Iterator[Suspicion]], ...] = (
    flow_sizes.sizes_like_shares,
    flow_order.exits_in_turn,
    flow_wording.survival_and_loss_swapped,
    flow_wording.survivors_drawn_as_deaths,
    flow_wording.splits_that_rejoin,
    every_step.names_of_another_period,
    flow_wording.births_out_of_parents,
    flow_wording.all_for_the_excess,
    flow_wording.flows_written_twice,
    flow_wording.thresholds_on_a_mean,
    every_step.held_data_as_amounts,
    every_step.sizes_on_every_step,
    time_scales.periods_that_mislead,
    time_scales.delays_under_a_step,
    time_scales.dates_within_a_step,
    labels.last_label_escapes,
    labels.survival_as_share,
    labels.dispersal_as_survival,
    labels.arrivals_at_every_label,
    flow_order.ageing_out_of_turn,
    draws.noise_on_every_step,
    draws.one_time_for_a_batch,
    draws.part_of_an_animal,
    draws.events_when_deterministic,
    draws.mean_for_meanlog,
    draws.spread_on_another_scale,
    values.one_number_for_several,
    summaries.misread_summaries,
    flow_sizes.demands_that_are_cut,
    flow_sizes.losses_that_empty,
    flow_sizes.runaway_growth,
    idle_flows.flows_that_never_move,
)


def model_warnings(runner: Runner, options: RunOptions) -> list[Diagnostic]:
    """The warnings about a model under a run's options, in the order of its files.

    It raises the model's own errors. If the data or the run fail, only the text is judged.
    """
    runner.prepare(options)
    return remembered(
        runner, options, lambda: warnings_from(gather_evidence(runner, options), runner)
    )


def gather_evidence(
    runner: Runner, options: RunOptions, progress: Progress | None = None
) -> Evidence:
    model, _ = runner.prepare(options)
    may_run = bool(model.holders) and not is_xmile(runner.files.path)
    return Evidence(runner, options, may_run, progress)


def warnings_from(
    evidence: Evidence, runner: Runner, progress: Progress | None = None
) -> list[Diagnostic]:
    first: dict[str, Suspicion] = {}
    for found in _suspicions(evidence, progress):
        # The cures are in this language, so they are no help with an XMILE file.
        if not (is_xmile(Path(found.statement.place.file)) or _is_an_echo(found, first, evidence)):
            first.setdefault(found.statement.name, found)
    unused = list(values.unused_values([evidence.model]))
    if unused and evidence.model.parsed.choices:  # Another option may use them.
        unused = list(
            values.unused_values(each_option(runner, evidence.options.choose, Problems(), progress))
        )
    found_all = [item.warning for item in (*first.values(), *unused) if not item.statement.meant]
    found_all += [*share_warnings(evidence.model, evidence.live), *sample_warnings(evidence.model)]
    return in_reading_order(found_all)


def _suspicions(evidence: Evidence, progress: Progress | None) -> Iterator[Suspicion]:
    for number, rule in enumerate(RULES, 1):
        if progress:
            progress(number / len(RULES))
        yield from rule(evidence)


def _is_an_echo(found: Suspicion, earlier: Mapping[str, Suspicion], evidence: Evidence) -> bool:
    """Whether a flow is idle while another flow out of the same holder is under suspicion."""
    flow = evidence.model.flows.get(found.statement.name)
    if found.warning.code != "never-moves" or not (flow and flow.source):
        return False
    return any(other.name in earlier for other in evidence.model.outflows(flow.source.holder))


def each_option(
    runner: Runner, choose: Mapping[str, str], problems: Problems, progress: Progress | None = None
) -> list[CheckedModel]:
    """The model as chosen, and then with each other option in turn, nested choices included.

    A variant that chooses an option may change its statements, so it need not fit the others.
    """
    structures, tried = [], set()
    waiting: list[tuple[dict[str, str], tuple[str, ...]]] = [(dict(choose), ())]
    for number, (chosen, excused_files) in enumerate(waiting, 1):
        if progress:
            progress(number / len(waiting))
        own = Problems()
        with own.gathering():
            structures.append(model := runner.checked(chosen))
            # Only the choices made before one are kept with it: later ones may lie inside it.
            earlier: dict[str, str] = {}
            for name, choice in model.parsed.choices.items():
                tried.add((name, choice.chosen))
                waiting += [
                    ({**earlier, name: option}, (*excused_files, *choice.chosen_in))
                    for option in choice.options
                    if (name, option) not in tried
                ]
                tried |= {(name, option) for option in choice.options}
                earlier[name] = choice.chosen
        if not any(
            error.code == "bad-variant" and error.place and error.place.file in excused_files
            for error in own.found
        ):
            problems.found += own.found
    return structures
