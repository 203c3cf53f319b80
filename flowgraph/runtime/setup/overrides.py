"""Resolves a run's `set` and `inputs` options to the names and values of a model."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import field, replace
from typing import Any

import numpy as np

from flowgraph.checks.provenance import mentioned_by
from flowgraph.checks.statements.params_and_equations import require_within_limits
from flowgraph.diagnostics import Problems, fail, listing
from flowgraph.frozen import frozen
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import name_and_labels
from flowgraph.language.assembly.picked_labels import (
    index_of_labels,
    quoted_if_needed,
    readings,
    spelt,
)
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.language.statements import own_name
from flowgraph.model.checked_model import CHANGES, CheckedModel, Parameter, Series, change_of
from flowgraph.model.units import BARE, parse_unit
from flowgraph.resources import bundled_models
from flowgraph.runtime.setup.options import RunOptions

_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:\[(.*)\]|(%))?\s*", re.ASCII
)


_CHANGE = re.compile(rf"\s*({'|'.join(CHANGES)})\s+(\S.*)")


@frozen()
class Overrides:
    """The values and data given for a run, keyed by the full names of what they replace."""

    values: dict[str, list[tuple[tuple[str, ...], Any]]]  # (labels, value) pairs
    sources: dict[str, Any]
    bound: frozenset[str]  # The names for which an override changes the model's structure
    # For an input that is multiplied or added to, its (labels, "plus 2") pairs
    changes: dict[str, list[tuple[tuple[str, ...], str]]] = field(default_factory=dict)

    @staticmethod
    def of(options: RunOptions, parsed: ParsedModel) -> Overrides:
        problems = Problems()
        values: dict[str, list[tuple[tuple[str, ...], Any]]] = {}
        changes: dict[str, list[tuple[tuple[str, ...], Any]]] = {}
        sources = {}
        for text, value in options.set.items():
            with problems.gathering():
                name, labels = name_and_labels(text)
                name = full_target(name, parsed, (st.Param, st.Draw, st.Input), "param or input")
                if not (settings := list(_by_label(labels, value, parsed))):
                    fail("bad-option", f"`{text}` is set to no value at all.")
                for setting in settings:
                    is_change = isinstance(parsed.definitions[name], st.Input) and change_in(
                        setting[1]
                    )
                    (changes if is_change else values).setdefault(name, []).append(setting)
        for text, source in options.inputs.items():
            with problems.gathering():
                name = full_target(text, parsed, (st.Input, st.Table, st.Observe), "input or table")
                if name in values:
                    fail("bad-option", f"`{text}` is both set to a constant and given data.")
                sources[name] = source
        problems.raise_any()
        given = (parsed.definitions[name] for name in (*values, *sources))
        bound = [
            item.name
            for item in given
            if isinstance(item, st.Draw)
            or (isinstance(item, st.Param) and st.SAMPLE in parsed.definitions)
            or (isinstance(item, st.Input) and item.default)
        ]
        bound += [
            change_of(text.split()[0], name)[0] for name in changes for _, text in changes[name]
        ]
        return Overrides(values, sources, frozenset(bound), changes)

    def settings_of(self, name: str) -> list[tuple[tuple[str, ...], Any]]:
        """What is set for a param or an input, or for the hidden param that changes an input."""
        return self.values.get(name) or [
            (labels, change[1])
            for changed, settings in self.changes.items()
            for labels, text in settings
            if (change := change_in(text)) and change_of(change[0], changed)[0] == name
        ]


def change_in(given: Any) -> tuple[str, str] | None:
    """The word and the number of a setting such as "plus 2" or "times 0.5"; None for a value."""
    found = _CHANGE.fullmatch(given) if isinstance(given, str) else None
    return (found[1], found[2]) if found else None


def _by_label(
    labels: tuple[str, ...], value: Any, parsed: ParsedModel
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Flattens a value, or nested mappings from labels to values, into (labels, value) pairs.

    An axis of a pandas or xarray object that is named after a dimension holds labels of that one.
    """
    if hasattr(value, "to_series") and hasattr(value, "coords"):
        value = value.to_series() if value.ndim else value.item()
    if not hasattr(value, "items"):
        yield labels, value
        return
    axes = getattr(value.keys(), "names", ())
    for key, inner in value.items():
        texts = [str(part) for part in (key if isinstance(key, tuple) else [key])]
        for at, axis in enumerate(axes[: len(texts)]):
            if texts[at] in parsed.dimensions.get(axis, ()):
                texts[at] = f"{axis} {quoted_if_needed(texts[at])}"
        yield from _by_label((*labels, *texts), inner, parsed)


def full_target(text: str, parsed: ParsedModel, kinds: tuple[type, ...], wanted: str) -> str:
    """The full name of the definition that `text` names, which must be of one of `kinds`.

    `wanted` describes those kinds in error messages.
    """
    # A variant's `base(x)` can still be named as `x`.
    fitting = [name for name, item in parsed.definitions.items() if isinstance(item, kinds)]
    known = {own_name(name): name for name in sorted(fitting, key=len, reverse=True)}
    text = "_".join(text.split())  # XMILE models have spaces in their names.
    other = parsed.definitions.get(text)
    if not any(st.is_short_for(text, name) for name in known):
        if text in parsed.choices:
            fail(
                "bad-option",
                f"`{text}` is a choice.",
                None,
                f"Pick an option with --choose {text}=OPTION.",
            )
        if other:
            hint = "To change it, write a variant that `extends` the model and replaces it."
            if isinstance(other, st.Table):
                hint = "Use --input."
            elif isinstance(other, st.Param | st.Draw):
                hint = f"--set gives it a constant value. {how_to_give_data(other, parsed)}"
            fail(
                "bad-option",
                f"`{text}` is no {wanted}: it is this {other.keyword}.",
                other.place,
                hint,
            )
    name = known[parsed.named(text, known, wanted)]
    is_namesake = isinstance(other, st.Equation | st.Holder) and own_name(name) != text
    if other and is_namesake and name not in _used_by(text, parsed):
        message = f"`{text}` is no {wanted}: it is this {other.keyword}."
        hint = f"If you mean `{own_name(name)}`, give that name in full."
        fail("bad-option", message, other.place, hint)
    return name


def _used_by(name: str, parsed: ParsedModel) -> set[str]:
    """The names from which a definition is computed, directly or through others."""
    found: set[str] = set()
    waiting = [name]
    while waiting:
        new = (mentioned_by(parsed.definitions[waiting.pop()]) & parsed.definitions.keys()) - found
        found |= new
        waiting += new
    return found


def how_to_give_data(param: st.Definition, parsed: ParsedModel) -> str:
    """The cure for a series that was given for a param: a variant that makes it an input."""
    declared = getattr(param, "unit", None) or getattr(
        getattr(param, "expression", None), "unit", None
    )
    is_bundled = parsed.path in (path.resolve() for path in bundled_models().values())
    model = parsed.path.stem if is_bundled else parsed.path.name
    unit = f" [{declared.text}]" if declared else ""
    return (
        "To drive it with a series, write a variant of two lines, "
        f'`extends "{model}"` and `replace input {own_name(param.name)}{unit}`, '
        "and give that the series with --input, or `inputs=` in Python."
    )


def overridden(
    variable: Parameter | Series, overrides: Overrides, model: CheckedModel
) -> np.ndarray:
    """The `(cells,)` values of a param, or of an input held constant, with `set` applied.

    A setting with more labels overrides one with fewer.
    """
    is_as_written = not overrides.settings_of(variable.name)
    if is_as_written and isinstance(variable, Parameter) and not math.isnan(sum(variable.values)):
        return np.array(variable.values)
    name, shape = own_name(variable.name), [len(model.dimensions[own]) for own in variable.dims]
    values = np.full(shape, np.nan)
    if isinstance(variable, Parameter):
        values.flat[:] = variable.values
    written = values.copy()
    settings = sorted(overrides.settings_of(variable.name), key=lambda item: len(item[0]))
    _refuse_series(variable, [picked for picked, _ in settings], model)
    # For each cell: the number of labels in its setting, that setting, and a rival with as many
    depth, setter, rival = (np.full(shape, -1) for _ in range(3))
    for number, (picked, given) in enumerate(settings):
        at = index_of_labels(picked, variable.dims, model.parsed, name)
        value = _value_set(given, written[at], variable, model)
        for each in np.unique(value):
            require_within_limits(each, variable.limits, None)
        differing = np.where(values[at] != value, setter[at], rival[at])
        rival[at] = np.where(depth[at] == len(picked), differing, -1)
        values[at], depth[at], setter[at] = value, len(picked), number
    for cell in map(tuple, np.argwhere(rival >= 0)):
        both = (settings[rival[cell]], settings[setter[cell]])
        texts = [f"{' at '.join([name, *picked])}={given}" for picked, given in both]
        shared = spelt(tuple(zip(variable.dims, cell, strict=True)), model.parsed, name)
        hint = "Leave one out." if depth[cell] == len(shape) else f"Set `{shared}` itself as well."
        fail("bad-option", f"`{shared}` is set twice, by {listing(texts)}.", None, hint)
    if np.isnan(values).any():
        message = f"`{variable.name}` is set for some labels only, and has no value for the rest."
        fail("bad-option", message, None, "Set it for all labels as well.")
    return values.ravel()


def _value_set(
    given: Any, written: np.ndarray, variable: Parameter | Series, model: CheckedModel
) -> float | np.ndarray:
    """The value that a setting gives, which may be a change to what is `written`."""
    if variable.is_hidden and isinstance(given, str):  # It holds the change to an input.
        return _difference(given, variable, model)
    if (change := change_in(given)) is None or variable.labels_of:
        return number_given(given, variable, model)
    if np.isnan(written).any():
        name, sign = own_name(variable.name), "*" if change[0] == "times" else "+"
        hint = (
            "Give it a number, or change a param of its distribution, or write a variant with "
            f"`replace {name} = base({name}) {sign} {change[1]}`."
        )
        fail("bad-option", f"`{name}` is drawn at random, so it cannot be `{given}`.", None, hint)
    if change[0] == "times":
        return written * number_given(change[1], replace(variable, unit=BARE), model)
    return written + _difference(change[1], variable, model)


def _difference(given: str, variable: Parameter | Series, model: CheckedModel) -> float:
    """A number to add, in which `2 [degC]` is two degrees and not a temperature."""
    text = re.sub(r"\[\s*(deg[CF])", r"[delta_\1", given)
    return number_given(text, replace(variable, unit=variable.unit.difference), model)


def _refuse_series(
    variable: Parameter | Series, picks: list[tuple[str, ...]], model: CheckedModel
) -> None:
    """Fails if a value without dimensions is set by keys that look like times."""
    keys = [picked[-1] for picked in picks if picked]
    if variable.dims or len(keys) < 2 or not all(re.match(r"-?\d", key) for key in keys):
        return
    hint = "Give a series with `inputs=`."
    if isinstance(variable, Parameter):
        hint = how_to_give_data(model.parsed.definitions[variable.name], model.parsed)
    message = f"`{own_name(variable.name)}` can be set to one number, but not to a series."
    fail("bad-option", message, None, hint)


def setting_notes(overrides: Overrides, model: CheckedModel) -> Iterator[str]:
    """Remarks on settings that may do more, or less, than the user expects."""
    definitions = model.parsed.definitions
    sample = definitions.get(st.SAMPLE)
    columns = sample.columns if isinstance(sample, st.Sample) else ()
    sampled = {name_and_labels(title.text)[0] for title, _ in columns}
    for name, settings in overrides.values.items():
        variable, own = model.variables[name], own_name(name)
        if not isinstance(variable, Parameter):
            continue
        if name != own:
            yield f"`{own}` was set as `{name}`, from which the variant computes its own `{own}`"
        if name in sampled:
            is_set = np.zeros([len(model.dimensions[axis]) for axis in variable.dims], bool)
            for picked, _ in settings:
                is_set[index_of_labels(picked, variable.dims, model.parsed, own)] = True
            if not is_set.all():
                yield (
                    f"`{own}` is set for some labels, so the sample draws none of it: "
                    "its other labels keep their written values"
                )
        if variable.unit.conversion(BARE) == (0.01, 0) and min(variable.values, default=0) >= 1:
            for _, given in settings:
                has_unit = isinstance(given, str) and re.search(r"[%\[a-z]", given)
                if not has_unit and 0 < (value := number_given(given, variable, model)) < 1:
                    yield (
                        f"`{own}` is in %, so {value:g} means {value:g}%: write {100 * value:g}% "
                        f"if you meant that, or {value:g}% to confirm it"
                    )


def number_given(given: Any, variable: Parameter | Series, model: CheckedModel) -> float:
    """A value from the user as a number in the variable's unit, or as the index of a label."""
    name = own_name(variable.name)
    if variable.labels_of:
        return float(readings([str(given)], [variable.labels_of], model.parsed, name)[0][0][1])
    written = _QUANTITY.fullmatch(given) if isinstance(given, str) else None
    value = float(written[1]) if written else math.nan
    if isinstance(given, numbers.Real | np.bool_):
        with suppress(OverflowError):
            value = float(given)
    if not math.isfinite(value):
        hint = "Write a number with a decimal point and no commas, and any unit in brackets: `14 [degC]`."
        fail("bad-option", f"`{name}` cannot be set to `{given}`.", None, hint)
    if not (written and (stated := written[2] or written[3])):
        return value
    conversion = parse_unit(stated, None).conversion(variable.unit)
    if conversion is None:
        own = f"is in {variable.unit}" if variable.unit else "has no unit"
        fail("unit-mismatch", f"`{name}` {own}, so it cannot be set to `{given}`.", variable.place)
    return value * conversion[0] + conversion[1]
