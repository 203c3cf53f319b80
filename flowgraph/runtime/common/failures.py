"""Turns a failure in the step program into an error message for the user."""

from __future__ import annotations

import math
from typing import NoReturn

import numpy as np

from flowgraph.checks.statements.params_and_equations import percentage_hint
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import Guard, fail
from flowgraph.ir.backend_protocol import Failure
from flowgraph.ir.program import Program
from flowgraph.model.checked_model import CheckedModel


def report_failure(
    failure: Failure,
    program: Program,
    model: CheckedModel,
    timeline: Timeline,
    replicates: np.ndarray | None,
) -> NoReturn:
    """Raises an error that gives the bad value, its time, labels and replicate, and its inputs.

    `replicates` holds the replicate number of each lane, or is None for work that they all share.
    """
    fault = program.faults[failure.fault]
    guard = fault.guard
    when, value, *rest = failure.evidence
    positions, ingredients = rest[: len(fault.dims)], rest[len(fault.dims) :]
    code, hint = guard.code, fault.hint
    if fault.message:
        sentence = fault.message.replace("{value}", _format_value(value, guard.unit))
    elif math.isfinite(value):
        sentence = (
            f"{guard.subject} is {_format_value(value, guard.unit)}, {_describe_limits(guard)},"
        )
        hint = guard.hint or percentage_hint(value, guard) or _HINTS.get(code, "")
    else:
        code, sentence = "not-a-number", f"{guard.subject} is {_format_value(value, '')}"
        hint = _likely_causes(value, model)
    where = []
    if fault.counts_years:
        where.append(f"for {timeline.years[timeline.start] + int(when)}")
    elif when >= 0:
        where.append(timeline.when(int(when)))
    where += [
        f"at {name} `{_label(model, name, at)}`"
        for name, at in zip(fault.dims, positions, strict=True)
    ]
    if fault.is_random and replicates is not None and is_random(model):
        where.append(f"in replicate {replicates[failure.lane]}")
    shown = []
    for (name, unit, labels_of), number in zip(fault.ingredients, ingredients, strict=False):
        text = _label(model, labels_of, number) if labels_of else _format_value(number, unit)
        shown.append(f"{_as_written(name, model)} = {text}")
    lines = [f"It comes from: {', '.join(dict.fromkeys(shown))}."] if shown else []
    if hint:
        lines.append(hint)
    if fault.message and ", " in sentence and code != "check-failed":
        sentence += ","  # Or the date would read as part of the last clause.
    fail(code, f"{sentence} {', '.join(where)}".rstrip(", ") + ".", guard.place, "\n".join(lines))


def is_random(model: CheckedModel) -> bool:
    """Whether the model has any random draw."""
    return model.has_draws or bool(model.parsed.weighted_choices)


_HINTS = {
    "bad-share": "If it can truly leave that range, as a random draw can, write `clip(..., 0, 1)`.",
    "negative-amount": "Write `max(0, ...)`, or give what goes the other way a flow of its own.",
}


def _as_written(name: str, model: CheckedModel) -> str:
    """A variable's name for a message, or a description if the checker created the variable."""
    is_internal = name in model.variables and name not in model.parsed.definitions
    return model.spoken(name) if is_internal else name


def _likely_causes(value: float, model: CheckedModel) -> str:
    if math.isinf(value):
        return "Look for a division by zero, the logarithm of zero, or growth without limit."
    beyond = ", or an `at` that goes beyond the labels" if model.dimensions else ""
    return f"Look for 0/0, or the logarithm or root of a negative number{beyond}."


def _label(model: CheckedModel, dimension: str, position: float) -> str:
    labels = model.dimensions[dimension]
    return labels[int(position)] if 0 <= position < len(labels) else "none"


def _format_value(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "not a number" if math.isnan(value) else "infinite"
    # A share of 1.00000001 must not read as 1.
    digits = 7 if value == round(value) or float(f"{value:.7g}") not in (-1, 1) else 15
    return f"{value:.{digits}g} {unit}".strip()


def _describe_limits(guard: Guard) -> str:
    """Says how a value broke a guard's limits, such as "outside 0 to 1"."""
    if math.isfinite(guard.low) and math.isfinite(guard.high):
        return f"outside {guard.low:g} to {guard.high:g}"
    if math.isfinite(guard.high):
        return f"above {guard.high:g}"
    return "not above 0" if 0 < guard.low < 1e-200 else f"below {guard.low:g}"
