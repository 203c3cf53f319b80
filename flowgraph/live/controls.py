"""The page's controls, and the options of a run that they amount to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from flowgraph.analysis.param_cells import picked_cells
from flowgraph.checks.pipeline import live_names
from flowgraph.diagnostics import Problems
from flowgraph.language import statements as st
from flowgraph.language.assembly.assemble import assemble
from flowgraph.language.assembly.dimensions import name_and_labels
from flowgraph.language.assembly.picked_labels import unambiguous
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.model.checked_model import CheckedModel, Parameter, Variable
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, change_in, overridden

MOST_CELLS = 60  # A larger table of params is easier to edit in its file.


@dataclass(frozen=True)
class Settings:
    """What has been changed on the page."""

    values: Mapping[str, float | str] = field(default_factory=dict)  # By a control's key
    choices: Mapping[str, str] = field(default_factory=dict)
    inputs: Mapping[str, str] = field(default_factory=dict)  # As `--input` takes them
    run: Mapping[str, Any] = field(default_factory=dict)  # Fields of RunOptions, such as the seed


@dataclass(frozen=True)
class Control:
    """The control for one cell of a param, or for the whole of an input."""

    variable: Variable
    labels: tuple[str, ...]
    value: float | str | None  # Before the page changes it; None where it is drawn at random
    picks: tuple[str, ...]  # The labels as `--set` takes them, with a dimension where it is needed

    @property
    def key(self) -> str:
        return " at ".join([st.own_name(self.variable.name), *self.picks])


@dataclass(frozen=True)
class Panel:
    """A model's controls under one set of choices."""

    model: CheckedModel
    options: RunOptions  # The command line's, with the page's choices
    controls: dict[str, Control]
    too_large: list[str]
    overrides: Overrides  # What the command line sets

    def options_with(self, settings: Settings) -> RunOptions:
        """The run's options with the page's settings.

        A setting is ignored if an edit or a choice has removed what it is for.
        """
        options, parsed = self.options, self.model.parsed
        readers = {
            item.own_name: name
            for name, item in parsed.definitions.items()
            if isinstance(item, st.Input | st.Table | st.Observe)
        }
        files = {name: text for name, text in settings.inputs.items() if name in readers}
        changed = {key: value for key, value in settings.values.items() if key in self.controls}
        held = {key for key, value in changed.items() if not change_in(value)}
        if changed or files:
            typed = self.overrides
            given = {
                st.own_name(name): {self._as_control(name, picks): value for picks, value in own}
                for name, own in (*typed.values.items(), *typed.changes.items())
                if st.own_name(name) not in files or name in typed.changes
            }
            for key, value in changed.items():
                control = self.controls[key]
                given.setdefault(st.own_name(control.variable.name), {})[control.picks] = value
            files = {st.own_name(name): own for name, own in typed.sources.items()} | files
            inputs = {name: own for name, own in files.items() if name not in held}
            options = replace(options, set=given, inputs=inputs)
        if "year" in settings.run:
            options = replace(options, start=None, end=None)
        elif settings.run.keys() & {"start", "end"} and options.year:
            first, last = options.span(self.model.timing)
            options = replace(options, year=None, start=first, end=last)
        return replace(options, **settings.run)

    def _as_control(self, name: str, picks: tuple[str, ...]) -> tuple[str, ...]:
        """Respells the labels of a single cell as its control does, so that the page's value takes
        the place of the command line's."""
        variable = self.model.variables[name]
        own = [item for item in self.controls.values() if item.variable.name == name]
        if not own or not picks or len(picks) < len(variable.dims):
            return picks
        return own[picked_cells(variable, picks, self.model)[0]].picks


def panel_of(runner: Runner, typed: RunOptions, choices: Mapping[str, str]) -> Panel:
    """Builds a control for each cell of each param. `typed` is the command line's options."""
    options = _with_choices(runner, typed, choices) if choices else typed
    model, overrides = runner.prepare(options)
    params = [name for name, item in model.parsed.definitions.items() if item.keyword == "param"]
    params = [name for name in params if name in model.variables]
    drawn = {name for name in params if not isinstance(model.variables[name], Parameter)}
    # Only a draw that is set has the limits of a param.
    fixed = runner.checked(options.choose, overrides.bound | drawn) if drawn else model
    controls, too_large = [], []
    for name in params:
        variable = fixed.variables[name]
        assert isinstance(variable, Parameter)
        if model.cells(variable.dims) > MOST_CELLS:
            too_large.append(st.own_name(name))
            continue
        axes = [(axis, model.dimensions[axis]) for axis in variable.dims]
        cells = list(product(*(texts for _, texts in axes)))
        values: list[Any] = [None] * len(cells)
        if name not in drawn:
            values = overridden(variable, overrides, model).tolist()
        for labels, value in zip(cells, values, strict=True):
            if variable.labels_of and value is not None:
                value = model.dimensions[variable.labels_of][int(value)]
            controls.append(Control(variable, labels, value, unambiguous(labels, axes)))
    live = live_names(model)
    for name, item in model.parsed.definitions.items():
        if isinstance(item, st.Input) and name in live and not model.variables[name].labels_of:
            typed_values = overrides.values.get(name) or overrides.changes.get(name, [])
            value = next((own for picks, own in typed_values if not picks), None)
            controls.append(Control(model.variables[name], (), value, ()))
    return Panel(
        model, options, {control.key: control for control in controls}, too_large, overrides
    )


def _with_choices(runner: Runner, typed: RunOptions, choices: Mapping[str, str]) -> RunOptions:
    """The command line's options with the page's choices applied, from the outermost inward.

    Choices, settings, inputs and saved names that belong to an option not chosen are left out.
    """
    chosen: dict[str, str] = {}
    while True:
        parsed = assemble(runner.files, chosen, Problems())
        waiting = [
            (name, option)
            for name, made in parsed.choices.items()
            for asked, option in [(name, choices.get(name, "")), *typed.choose.items()]
            if st.is_short_for(asked, name) and option in made.options and name not in chosen
        ]
        if not waiting:
            break
        chosen.update(waiting[:1])
    return replace(
        typed,
        choose=chosen,
        set={name: value for name, value in typed.set.items() if _defines(parsed, name)},
        inputs={name: value for name, value in typed.inputs.items() if _defines(parsed, name)},
        save=tuple(name for name in typed.save if name == "all" or _defines(parsed, name)),
    )


def _defines(parsed: ParsedModel, text: str) -> bool:
    """Whether the model defines the name in `text`, ignoring any labels after it."""
    short = name_and_labels(text)[0]
    return any(st.is_short_for(short, st.own_name(name)) for name in parsed.definitions)
