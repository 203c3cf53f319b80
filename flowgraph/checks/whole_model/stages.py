"""Labels each variable by when it can change, and refuses what must be known sooner than it can."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from flowgraph.diagnostics import Problems, fail
from flowgraph.language import statements as st
from flowgraph.model.checked_model import (
    EACH_STEP,
    NEVER,
    YEARLY,
    CheckedModel,
    Formula,
    Reading,
    Series,
    Stage,
    Variable,
    Window,
)
from flowgraph.model.terms import ClockRead, DrawClock, RandomDraw, Reference, Term

_CLOCK_LEVELS = {"first_year": NEVER, "year": YEARLY}


def _latest(stages: Iterable[Stage]) -> Stage:
    levels, random, memory = zip(Stage(NEVER, False, False), *stages, strict=True)
    return Stage(max(levels), any(random), any(memory))


def stage_of_term(term: Term, model: CheckedModel) -> Stage:
    """Returns the combined stage of the variables, clocks and draws that a term reads."""
    stages = []
    for node in term.walk():
        if isinstance(node, Reference):
            stages.append(model.stages[node.name])
        elif isinstance(node, ClockRead):
            stages.append(Stage(_CLOCK_LEVELS.get(node.name, EACH_STEP), False, False))
        elif isinstance(node, RandomDraw):
            level = {None: NEVER, DrawClock("year"): YEARLY}.get(node.clock, EACH_STEP)
            stages.append(Stage(level, True, False))
    return _latest(stages)


def _stage(variable: Variable, model: CheckedModel) -> Stage:
    if isinstance(variable, Reading):
        return Stage(EACH_STEP, True, True)
    if model.is_varied(variable.name):
        return Stage(NEVER, True, False)
    if isinstance(variable, Formula):
        stage, every = stage_of_term(variable.term, model), variable.clock
        is_yearly = bool(every and every.period == "year" and not every.on)
        if every is None or stage.level == NEVER or (is_yearly and stage.level == YEARLY):
            return stage
        return Stage(YEARLY if is_yearly else EACH_STEP, stage.is_random, True)
    stage = _latest(model.stages[name] for name in variable.refs)
    if isinstance(variable, Series):
        every = variable.statement.clock
        is_yearly = bool(every and every.period == "year") and not variable.statement.interpolated
        # A yearly total is spread by days, so it differs between steps of unequal length.
        level = YEARLY if is_yearly and not variable.statement.summed else EACH_STEP
        return stage._replace(level=max(level, stage.level))
    if isinstance(variable, Window):
        if variable.initially:
            return Stage(EACH_STEP, True, True)
        return stage._replace(level=YEARLY if variable.span in ("year", "season") else EACH_STEP)
    return stage


def assign_stages(model: CheckedModel) -> None:
    for action in model.schedule:
        if action.kind == "compute":
            model.stages[action.name] = _stage(model.variables[action.name], model)


def report_as_often_as_it_changes(model: CheckedModel) -> None:
    for name, output in model.outputs.items():
        if not output.is_summary:
            level = stage_of_term(output.term, model).level
            model.outputs[name] = replace(output, period=("run", "year", "step")[level])


def check_observations(model: CheckedModel) -> None:
    for observation in model.observations.values():
        output = model.outputs[observation.output]
        if output.period == "run" or output.grouped_by:
            message = f"`{output.name}` is one value for the run, and observations are a series."
            fail("bad-output", message, observation.place, "Observe a value by step or by year.")
        if (spread := observation.spread) and not spread.is_summary:
            level = stage_of_term(spread.term, model).level
            if level == EACH_STEP and output.period != "step" and model.timing.step != "year":
                message = (
                    f"`{output.name}` has one value a year, and its error changes within the year."
                )
                hint = "Make what the error uses yearly, or sum it up with `total` or `mean`."
                fail("bad-draw", message, spread.place, hint)
            period = "run" if level == NEVER else "step" if output.period == "step" else "year"
            spread = replace(spread, period=period)
            model.observations[observation.name] = replace(observation, spread=spread)


def check_stages(model: CheckedModel, problems: Problems) -> None:
    """Reports values that change more often, or are known later, than their use allows."""
    for variable in model.variables.values():
        statement = model.parsed.definitions.get(variable.name)
        if isinstance(variable, Window):
            _check_window(variable, model, problems)
        elif isinstance(variable, Series) and model.stages[variable.name].has_memory:
            message = f"The fallback of `{model.spoken(variable.name)}` depends on the run so far."
            problems.add(
                "bad-window", message, variable.place, "Build it from inputs, params and tables."
            )
        elif (
            isinstance(statement, st.Draw)
            and not statement.is_noise
            and model.stages[variable.name].level
        ):
            message = f"The param `{statement.own_name}` is drawn once, but its distribution changes with time."
            problems.add("bad-draw", message, variable.place, "Make it `noise`.")
    for name in model.resampling[:2] if model.resampling else ():
        if model.stages[name][:2] != (NEVER, False):
            problems.add(
                "bad-time", "The years to resample must be constants.", model.variables[name].place
            )
    for aggregate in model.aggregates.values():
        allowed = NEVER if aggregate.period == "run" else YEARLY
        is_one_step = model.timing.step == "year" and allowed == YEARLY
        if (
            aggregate.how == "steady"
            and stage_of_term(aggregate.operand, model).level > allowed
            and not is_one_step
        ):
            name = model.spoken(aggregate.name)
            message = f"`{name}` changes within the {aggregate.period}, so the output must say how to sum it up."
            hint = f"Write `total({name})`, `mean({name})`, `min`, `max` or `final`."
            problems.add("bad-output", message, aggregate.place, hint)


def _check_window(window: Window, model: CheckedModel, problems: Problems) -> None:
    if window.length and model.stages[window.length][:2] != (NEVER, False):
        place = model.variables[window.length].place
        problems.add("bad-window", "A window's length must be a constant.", place)
    if window.initially and model.stages[window.initially].level != NEVER:
        place = model.variables[window.initially].place
        problems.add("bad-window", "The `initially` value must not change with time.", place)
    if not window.initially and model.stages[window.operand].has_memory:
        operand = f"`{model.spoken(window.operand)}` is computed as the run goes"
        if window.span == "last":
            message = f"{operand}, so it has no value before the run."
            hint = "Give one: `mean(x over last 7 [day], initially 0)`."
        else:
            message = f"{operand}, so its future is not known."
            hint = "Windows that reach ahead work on inputs, and on equations of inputs and params."
        problems.add("bad-window", message, window.place, hint)
