"""The controls as the page receives them, each with the words by which a search finds it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from flowgraph.diagnostics import Place
from flowgraph.language import statements as st
from flowgraph.live.controls import Control, Panel
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.common.failures import is_random
from flowgraph.runtime.setup.options import DEFAULT_REPLICATES
from flowgraph.views.typography import label_in_words, unit_symbols

_ONE_SEASON = 2 * 366  # Days. A run no longer than this is moved whole, by its year.


def controls_json(panel: Panel, texts: Mapping[Path, str]) -> dict[str, Any]:
    model = panel.model
    lines = {str(path): text.split("\n") for path, text in texts.items()}

    def about(name: str, place: Place) -> str:
        module = st.own_name(name).rpartition(".")[0]
        titles = (
            own for key, own in model.parsed.modules.items() if f"{module}.".startswith(f"{key}.")
        )
        return " ".join([*titles, *_comments(lines.get(place.file, []), place.line)])

    controls = [_control_json(control, model) for control in panel.controls.values()]
    for control in controls:
        control["about"] += " " + about(
            control["statement"], model.parsed.definitions[control["statement"]].place
        )
    choices = [
        {
            "name": name,
            "options": made.options,
            "value": made.chosen,
            "about": about(name, made.place),
        }
        | {"is_drawn": bool(made.weights)}
        for name, made in model.parsed.choices.items()
    ]
    return {
        "controls": controls,
        "choices": choices,
        "too_large": panel.too_large,
        "run": _run_json(panel),
    }


def _comments(lines: list[str], number: int) -> list[str]:
    """The comments of the paragraph in which a line stands, down to that line."""
    found = []
    for line in reversed(lines[:number]):
        if not line.strip():
            break
        found.append(line.partition("#")[2])
    return found


def _control_json(control: Control, model: CheckedModel) -> dict[str, Any]:
    variable = control.variable
    statement = model.parsed.definitions[variable.name]
    module, _, name = st.own_name(variable.name).rpartition(".")
    limits = getattr(variable, "limits", None)
    low, high = (
        end if math.isfinite(end) else None
        for end in ((limits.low, limits.high) if limits else (math.inf, math.inf))
    )
    is_input, provenance = isinstance(statement, st.Input), statement.provenance
    is_yearly = (clock := getattr(statement, "clock", None)) and clock.period == "year"
    usual = "held" if is_yearly else "plus" if variable.unit.is_temperature else "times"
    return {
        "key": control.key,
        "statement": variable.name,
        "module": module,
        "name": name,
        "cell": ", ".join(map(label_in_words, variable.dims, control.labels)),
        "unit": unit_symbols(str(variable.unit)),
        "value": control.value,
        "low": low,
        "high": high,
        "options": model.dimensions[variable.labels_of] if variable.labels_of else None,
        "assumed": bool(provenance and provenance.assumed),
        "input": usual if is_input else None,  # How it is most likely to be changed
        "about": f"{statement.called} {provenance.text if provenance else ''}",
    }


def _run_json(panel: Panel) -> dict[str, Any]:
    """The dates, seed and replicates before the page changes them."""
    model, options, timing = panel.model, panel.options, panel.model.timing
    first, last = options.span(timing)
    timeline = timing.timeline(first, last, margin=1)
    is_season = (
        timing.step
        and timeline.edges[timeline.stop] - timeline.edges[timeline.start] <= _ONE_SEASON
    )
    has_broods = any(output.period == "brood" for output in model.outputs.values())
    count = len(options.replicates) if isinstance(options.replicates, tuple) else options.replicates
    return {
        "year": int(timeline.years[timeline.start]) if is_season else None,
        "year_is": "Brood year" if has_broods else "Year",
        "start": str(first) if isinstance(first, date) else f"{first:.12g}",
        "end": str(last) if isinstance(last, date) else f"{last:.12g}",
        "seed": options.seed,
        "replicates": count or (DEFAULT_REPLICATES if is_random(model) else 1),
        "deterministic": options.deterministic,
        "fill_gaps": options.fill_gaps,
    }
