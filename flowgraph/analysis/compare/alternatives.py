"""What a comparison runs: each model under each combination of the named choices."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from flowgraph.analysis.compare.scenarios import scenario_name, scenarios
from flowgraph.diagnostics import FlowgraphError, Problems, fail
from flowgraph.language import statements as st
from flowgraph.language.assembly.assemble import assemble
from flowgraph.language.assembly.dimensions import name_and_labels
from flowgraph.language.parsed_model import ParsedModel, full_name
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import change_in, full_target

MOST_ALTERNATIVES = 200

# For a choice its options, where none means all; for a param or an input, its values or changes
Across = Mapping[str, Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Alternative:
    """A scenario, which is a model with some values set, under a structure: one option of each choice."""

    name: str
    model: str
    structure: str
    choices: Mapping[str, str]
    scenario: str
    settings: Mapping[str, Any]
    baseline: int  # The index of the alternative that it is compared with, which may be itself
    runner: Runner
    options: RunOptions

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Adds this alternative's name to any error raised inside the block."""
        try:
            yield
        except FlowgraphError as error:
            *first, last = error.diagnostics
            hint = f"{last.hint}\nThis is in the run of `{self.name}`.".strip()
            raise FlowgraphError(*first, replace(last, hint=hint)) from None


def model_names(paths: Sequence[Path]) -> list[str]:
    """A distinct name for each file: its stem, with its folder or a number if needed."""
    names = [
        f"{path.parent.name}/{path.stem}"
        if any(other.stem == path.stem and other != path for other in paths)
        else path.stem
        for path in paths
    ]
    return [
        f"{name} ({names[:index].count(name) + 1})" if name in names[:index] else name
        for index, name in enumerate(names)
    ]


def alternatives(
    runners: Sequence[Runner], across: Across, options: RunOptions, may_be_alone: bool = False
) -> tuple[list[Alternative], list[str]]:
    """Every scenario under every structure, in that order, and notes for the user.

    The notes list the options that apply to only some of the alternatives.
    """
    values = _values_named(runners[0], across, options.choose)
    grid = {text: across[text] for text in values}
    _require_few(math.prod(map(len, grid.values())), len(runners))
    settings = scenarios(grid, values)
    varied = {text: own for text, own in across.items() if text not in values}
    structures = _structures(runners[0], varied, options.choose, len(runners) * len(settings))
    if len(runners) * len(settings) * len(structures) < 2 and not may_be_alone:
        hint = "Name a second model, or a choice or values to go through: --across NAME=A,B."
        fail("bad-option", "There is only one thing to compare.", None, hint)
    for text in grid.keys() & options.set.keys():
        fail(
            "bad-option",
            f"`{text}` is given to both --set and --across.",
            None,
            "Keep one of them.",
        )
    found, is_crossed = [], len(runners) * len(settings) > 1 and bool(varied)
    names = model_names([runner.files.path for runner in runners])
    taken = {pair for choices in structures for pair in choices.items()}
    are_distinct = len({option for _, option in taken}) == len(taken)
    for (model, runner), given in product(zip(names, runners, strict=True), settings):
        scenario = ", ".join(
            filter(None, [model if len(runners) > 1 else "", scenario_name(given)])
        )
        for index, choices in enumerate(structures):
            structure = ", ".join(
                option if are_distinct else f"{name}={option}" for name, option in choices.items()
            )
            name = ": ".join(filter(None, [scenario, structure])) or model
            own = replace(
                options, choose=_overruled(options.choose, choices), set={**options.set, **given}
            )
            baseline = index if is_crossed else 0
            found.append(
                Alternative(
                    name, model, structure, choices, scenario or model, given, baseline, runner, own
                )
            )
    found, notes = _with_own_options(_with_own_choices(found))
    held = [
        text
        for text, item in values.items()
        if isinstance(item, st.Input) and not change_in(settings[0][text])
    ]
    for text in held:
        notes.append(
            f"`{text}` is held at each value in place of its data; to change the data, write +0,+1 or x1,x0.5"
        )
    return found, notes


def _values_named(
    runner: Runner, across: Across, choose: Mapping[str, str]
) -> dict[str, st.Definition]:
    """The entries of `across` that name a param or an input, each with its statement."""
    parsed = _parsed(runner, {text: choose[text] for text in _choices_known(runner, choose)})
    every = [parsed]
    for text in across:  # A value may belong to another option of a choice that is gone across.
        for name in (name for name in parsed.choices if st.is_short_for(text, name)):
            every += [_parsed(runner, {name: option}) for option in parsed.choices[name].options]
    found = {}
    for text in across:
        if any(st.is_short_for(text, name) for own in every for name in own.choices):
            continue
        for own in every:
            name = own.originals.translated(name_and_labels(text)[0], _settable(own))
            if any(st.is_short_for(name, item.own_name) for item in own.definitions.values()):
                target = full_target(
                    name, own, (st.Param, st.Draw, st.Input), "param, input or choice"
                )
                found[text] = own.definitions[target]
                break
    return found


def _settable(parsed: ParsedModel) -> list[str]:
    return [
        name for name, item in parsed.definitions.items() if isinstance(item, st.Param | st.Input)
    ]


def choices_by_model(runners: Sequence[Runner], choose: Mapping[str, str]) -> list[dict[str, str]]:
    """For each model, the entries of `--choose` that apply to it."""
    has = [_choices_known(runner, choose) for runner in runners]
    return [_kept(choose, own, has) for own in has]


def _parsed(runner: Runner, choose: Mapping[str, str]) -> ParsedModel:
    problems = Problems()
    parsed = assemble(runner.files, choose, problems)
    if problems.found:
        runner.checked(choose)  # It raises these with the rest of the file's errors.
    return parsed


def _choices_known(runner: Runner, choose: Mapping[str, str]) -> set[str]:
    """The keys of `choose` that the model has, including choices nested in the options chosen."""
    known: set[str] = set()
    while True:
        choices = _parsed(runner, {name: choose[name] for name in known}).choices
        # One at a time and outer ones first, since an option may shut out another choice.
        found = (text for name in choices for text in choose if st.is_short_for(text, name))
        if (new := next((text for text in found if text not in known), None)) is None:
            return known
        known.add(new)


def _kept(given: Mapping[str, str], own: set[str], everyones: list[set[str]]) -> dict[str, str]:
    """The entries of `given` whose names are in `own`, or in none of `everyones`.

    A name that no model has is kept so that the run reports it as an error.
    """
    known = set().union(*everyones)
    return {name: value for name, value in given.items() if name in own or name not in known}


def _overruled(requested: Mapping[str, str], choices: Mapping[str, str]) -> dict[str, str]:
    """Merges two sets of chosen options. Where both name a choice, `choices` wins."""
    kept = {
        text: option
        for text, option in requested.items()
        if not any(st.is_short_for(text, name) or st.is_short_for(name, text) for name in choices)
    }
    return {**kept, **choices}


def _structures(
    runner: Runner, across: Across, requested: Mapping[str, str], models: int
) -> list[dict[str, str]]:
    """Every combination of the options in `across`, as mappings from choice to option.

    A nested choice is varied only under the option that contains it.
    """

    def expand(made: dict[str, str]) -> Iterator[dict[str, str]]:
        asked = _overruled(requested, made)
        known = _choices_known(runner, asked)
        choices = _parsed(runner, {text: asked[text] for text in known}).choices
        # Outer choices come first among the model's own.
        waiting = {
            text: choices[full_name(text, choices, "choice")]
            for name in choices
            for text in across
            if text not in made and st.is_short_for(text, name)
        }
        if not waiting:
            yield {text: made[text] for text in across if text in made}
            return
        options = {
            text: dict.fromkeys(tuple(map(str, across[text])) or (choice.chosen, *choice.options))
            for text, choice in waiting.items()
        }
        _require_few(math.prod(map(len, options.values())), models)
        text = next(iter(waiting))
        for option in options[text]:
            yield from expand({**made, text: option})

    found = list(expand({}))
    _require_few(len(found), models)
    for text in across:
        if not any(text in made for made in found):
            if (across[text] and not isinstance(across[text][0], str)) or re.match(
                r"[-+\d.]|x[\d.]", "".join(map(str, across[text][:1]))
            ):
                full_target(
                    text, _parsed(runner, {}), (st.Param, st.Draw, st.Input), "param or input"
                )
            _parsed(runner, {text: ""})  # It says why there is no such choice.
    return found


def _require_few(structures: int, models: int) -> None:
    if structures * models > MOST_ALTERNATIVES:
        fail(
            "too-large",
            f"This comparison has {structures * models:,} alternatives, each compiled and run; "
            f"the most is {MOST_ALTERNATIVES}.",
            None,
            "Go across fewer choices or values, or only some options: --across NAME=OPTION,OPTION.",
        )


def _with_own_choices(found: list[Alternative]) -> list[Alternative]:
    """Gives each alternative only the entries of `--choose` that apply to it.

    The choices of its structure are always kept, so a model that lacks one fails.
    """
    has = []
    for item in found:
        with item.named_in_errors():
            has.append(_choices_known(item.runner, item.options.choose) | set(item.choices))
    return [
        replace(item, options=replace(item.options, choose=_kept(item.options.choose, own, has)))
        for item, own in zip(found, has, strict=True)
    ]


def _with_own_options(found: list[Alternative]) -> tuple[list[Alternative], list[str]]:
    """Gives each alternative only the `--set`, `--input` and `--save` names that it has.

    The second result has a note for each name that only some of them have.
    """
    options = found[0].options
    texts = [*options.set, *options.inputs, *options.save]
    has = []
    for alternative in found:
        with alternative.named_in_errors():
            definitions = _parsed(alternative.runner, alternative.options.choose).definitions
        names = [item.own_name for item in definitions.values()]
        wanted = {text: name_and_labels(text)[0] for text in texts}
        has.append({text for text in texts if any(st.is_short_for(wanted[text], n) for n in names)})
    narrowed = [
        replace(
            alternative,
            options=replace(
                alternative.options,
                set=_kept(alternative.options.set, own, has),
                inputs=_kept(options.inputs, own, has),
                save=tuple(_kept(dict.fromkeys(options.save, ""), own, has)),
            ),
        )
        for alternative, own in zip(found, has, strict=True)
    ]
    counts = {text: sum(text in own for own in has) for text in texts}
    return narrowed, [
        f"`{text}` was given, and only {count} of the {len(found)} alternatives have it"
        for text, count in counts.items()
        if 0 < count < len(found)
    ]
