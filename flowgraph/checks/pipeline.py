"""Runs the checks in order, turning a model's files into a checked model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from flowgraph.checks.statements.outputs import variable_output
from flowgraph.checks.statements.resolver import StatementResolver
from flowgraph.checks.whole_model import schedule, soundness, stages
from flowgraph.checks.whole_model.final_values import read_finals_after_the_step
from flowgraph.checks.whole_model.whole_animals import mark_whole_holders
from flowgraph.diagnostics import Problems, fail
from flowgraph.language.assembly.assemble import assemble
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.language.parsed_model import ParsedModel, full_name
from flowgraph.language.parsing.recovery import without_echoes
from flowgraph.model.checked_model import (
    CheckedModel,
    Formula,
    PerReplicateInputs,
    Reading,
    Window,
    changed_input,
)
from flowgraph.model.terms import AggregateRead, Lookup, Reference, Term, VariableRead
from flowgraph.model.timing import Timing


def check_model(
    files: ModelFiles,
    choose: Mapping[str, str] | None = None,
    bound: Collection[str] = (),
    save: Collection[str] = (),
    varied: PerReplicateInputs | None = None,
    parsed: ParsedModel | None = None,
) -> CheckedModel:
    """Parses and checks a model, and raises FlowgraphError if it has mistakes.

    `bound` names the inputs and draws that a run gives values to. `save` names the values to report
    besides the model's outputs. `parsed` is the model, if it has been assembled without errors.
    """
    problems = Problems()
    parsed = parsed or assemble(files, choose or {}, problems)
    return check_parsed(parsed, problems, bound, save, varied)


def check_parsed(
    parsed: ParsedModel,
    problems: Problems,
    bound: Collection[str] = (),
    save: Collection[str] = (),
    varied: PerReplicateInputs | None = None,
) -> CheckedModel:
    """Checks an assembled model. `problems` has those that were found in assembling it."""
    faults = Problems()
    with faults.gathering():
        model = CheckedModel(
            parsed, Timing.of(parsed.time, parsed.year_start), varied or PerReplicateInputs()
        )
        if parsed.restart:
            model.timing.require_whole_years("`restart`", parsed.restart.place)
        StatementResolver(model, bound, faults).resolve()
    problems.found += without_echoes(faults.found, parsed.unreadable)
    problems.raise_any()
    read_finals_after_the_step(model)
    mark_whole_holders(model)
    soundness.check_holders(model, problems)
    problems.raise_any()
    schedule.read_wanted_rates(model)
    model.schedule = schedule.step_schedule(model)
    model.first_schedule = schedule.first_schedule(model)
    stages.assign_stages(model)
    stages.check_stages(model, problems)
    soundness.check_method(model, problems)
    problems.raise_any()
    _add_saved(model, save)
    if model.varied.only_observed and model.observations:
        observed = {item.output for item in model.observations.values()}
        model.outputs = {name: item for name, item in model.outputs.items() if name in observed}
    stages.report_as_often_as_it_changes(model)
    stages.check_observations(model)
    return model


def _add_saved(model: CheckedModel, save: Collection[str]) -> None:
    named = [name for name in model.parsed.definitions if name in model.variables]
    named = [name for name in named if "(" not in name and not model.variables[name].labels_of]
    wanted = [] if model.outputs else [name for name in named if name in model.holders] or named
    for name in save:
        if name == "all" and name not in named:
            wanted += named
            continue
        found = full_name(name, model.parsed.definitions, "value")
        if found not in named and found not in model.outputs:
            hint = "Save the flow or equation that uses it."
            fail(
                "bad-option",
                f"`{found}` is not one number at each step, so it cannot be saved.",
                None,
                hint,
            )
        wanted.append(found)
    for name in wanted:
        if name not in model.outputs:
            variable = model.variables.get(changed_input(name), model.variables[name])
            model.outputs[name] = replace(variable_output(variable), name=name)


def all_terms(model: CheckedModel) -> Iterator[Term]:
    """Yields the terms of the model's holders, flows, outputs, observations and checks."""
    for holder in model.holders.values():
        yield from filter(None, (holder.starts, holder.duration))
        yield from (
            term for track in holder.tracks.values() for term in (track.starts, track.gains) if term
        )
    for flow in model.flows.values():
        yield from flow.terms()
    for output in model.recorded:
        yield from filter(None, (output.term, output.grouped_by))
    yield from (check.term for check in model.checks)


def live_names(model: CheckedModel) -> set[str]:
    """The variables, tables and aggregates that have any bearing on a run."""
    live: set[str] = set()
    waiting = list(all_terms(model))

    def need(name: str) -> None:
        if name in live:
            return
        live.add(name)
        variable = model.variables.get(name)
        if name in model.aggregates:
            waiting.append(model.aggregates[name].operand)
        elif isinstance(variable, Formula):
            waiting.append(variable.term)
        elif variable and not isinstance(variable, Reading):
            names = {*variable.refs, *([variable.operand] if isinstance(variable, Window) else [])}
            waiting.extend(Reference(other) for other in names)

    while waiting:
        for node in waiting.pop().walk():
            if isinstance(node, VariableRead | AggregateRead):
                need(node.name)
            elif isinstance(node, Lookup):
                need(node.table)
    return live
