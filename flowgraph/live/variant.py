"""The settings of a run as a variant file, which gives the same numbers."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from flowgraph.analysis.fitting.variant import cases_text, label_text, quotable, reference_to
from flowgraph.diagnostics import fail
from flowgraph.diagnostics.shell_quoting import command_line
from flowgraph.language import statements as st
from flowgraph.language.parsing.input_option import given_file
from flowgraph.model.checked_model import CheckedModel, Parameter, Series, Variable, change_of
from flowgraph.resources import bundled_models
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, change_in, overridden
from flowgraph.views.command_flags import run_flags, set_flags

_SET_HERE = '\n    assumed "Set in the workbench"'


def file_stem(model: Path) -> str:
    """The model's name, made safe to use in the name of a download."""
    return re.sub(r"[^\w-]+", "_", model.stem)


def variant_file(runner: Runner, options: RunOptions) -> tuple[str, str, str]:
    """A variant to download: its name, its text, and the command that runs it.

    The command's flags carry the settings that a model file cannot hold, such as the seed.
    """
    model, overrides = runner.prepare(options)
    parsed, name = model.parsed, f"{file_stem(model.parsed.path)}_settings.flow"
    lines, others = _settings_lines(runner, options, None)
    command = command_line(["run", name, *set_flags(overrides, others), *run_flags(options)])
    head = [
        "# Settings from `flowgraph serve`. This gives the same numbers:",
        *(f"#   {line}" for line in command.splitlines()),
        f'model "{quotable(parsed.title or parsed.path.stem)}, with other settings"',
        f'extends "{_reference(parsed.path)}"',
    ]
    return name, "\n".join([*head, "", *lines]).rstrip() + "\n", command


def scenario_text(runner: Runner, options: RunOptions, path: Path) -> str:
    """A variant to keep at `path`, with the values, choices, data and dates of these options."""
    parsed = runner.prepare(options)[0].parsed
    lines, others = _settings_lines(runner, options, path.parent)
    for name in others:
        message = f"A scenario cannot hold this setting of `{st.own_name(name)}`."
        fail("cannot-write", message, None, "Reset it, or make the change in the model's text.")
    command = command_line(["run", path.name, *run_flags(options)])
    head = [
        "# Kept from the workbench. This gives the same numbers:",
        *(f"#   {line}" for line in command.splitlines()),
        f'model "{quotable(parsed.title)}: {quotable(path.stem.replace("_", " "))}"',
        f'extends "{_quotable_path(reference_to(parsed.path, path))}"',
    ]
    return "\n".join([*head, "", *lines]).rstrip() + "\n"


def _settings_lines(
    runner: Runner, options: RunOptions, home: Path | None
) -> tuple[list[str], list[str]]:
    """The statements that make the settings, and the names of those that no statement can.

    Data files are named from the folder `home`, or without one by their whole paths.
    """
    model, overrides = runner.prepare(options)
    lines = [_time_line(model, options)] if options.has_dates else []
    for choice, made in model.parsed.choices.items():
        if any(st.is_short_for(asked, choice) for asked in options.choose):
            lines.append(f"choose {choice} = {made.chosen}")
    lines += [_read_line(name, given, home) for name, given in overrides.sources.items()]
    params, others = [], []
    for name in dict.fromkeys([*overrides.values, *overrides.changes]):
        variable, settings = (
            model.variables[name],
            [*overrides.values.get(name, ()), *overrides.changes.get(name, ())],
        )
        if name != st.own_name(name):  # It is kept only as `base(x)`, which cannot be replaced.
            others.append(name)
        elif isinstance(variable, Parameter):
            params.append(name)
            lines.append(_replacement(variable, overrides, model))
        elif len(settings) == 1 and not settings[0][0] and not variable.labels_of:
            lines.append(_input_line(variable, settings[0][1], overrides, model))
        else:
            others.append(name)
    return [*lines, *_sample_without(params, model)], others


def _time_line(model: CheckedModel, options: RunOptions) -> str:
    time = model.timing.statement
    ends = (
        str(end) if isinstance(end, date) else _exact(end) for end in options.span(model.timing)
    )
    words = [
        f"time {' to '.join(ends)}",
        time.unit and f"[{time.unit.text}]",
        f"step {time.step if isinstance(time.step, str) else _exact(time.step)}",
        time.is_anchored and "anchored",
        time.method and f"using {time.method}",
        time.tolerance and f"tolerance {time.tolerance!r}",
        time.is_anyway and "anyway",
    ]
    return " ".join(str(word) for word in words if word)


def _read_line(name: str, given: str, home: Path | None) -> str:
    file = given_file(given)
    path = file.path.absolute()
    where = path.relative_to(home) if home and path.is_relative_to(home) else path
    clauses = re.sub(r'\bcolumn\s+("[^"]*"|\S+)(\s*\[.*?\])?', "", file.clauses).strip()
    column = f'column "{file.column}"' + f" [{file.unit}]" * bool(file.unit) if file.column else ""
    if file.unit and not file.column:
        message = f"A model file states the unit of `{st.own_name(name)}` with its column."
        fail("cannot-write", message, None, "Choose the column too.")
    words = [
        f"read {st.own_name(name)}",
        f'from "{_quotable_path(where.as_posix())}"',
        column,
        clauses,
    ]
    return "  ".join(filter(None, words))


def _input_line(
    variable: Variable, given: str | float, overrides: Overrides, model: CheckedModel
) -> str:
    """The statement that holds an input at a value, adds to it or multiplies it."""
    name, unit = variable.name, variable.unit
    if change := change_in(given):
        hidden, sign = change_of(change[0], name)
        size = model.variables[hidden]
        assert isinstance(size, Parameter)
        number = _exact(overridden(size, overrides, model)[0])
        if sign == "*" and unit.is_temperature:
            return f"replace {name} = ((base({name}) in {unit}) * {number}) [{unit}]{_SET_HERE}"
        own = f" [{unit.difference}]" if unit and sign == "+" else ""
        return f"replace {name} = base({name}) {sign} {number}{own}{_SET_HERE}"
    assert isinstance(variable, Series)
    head = (
        name + f" [{unit}]" * bool(unit) + f" by {', '.join(variable.dims)}" * bool(variable.dims)
    )
    return f"replace input {head} = {_exact(overridden(variable, overrides, model)[0])}{_SET_HERE}"


def _reference(model: Path) -> str:
    """What `extends` names: a bundled model, or a whole path, as a download can land anywhere."""
    bundled = {path.resolve(): name for name, path in bundled_models().items()}
    return _quotable_path(bundled.get(model, model.as_posix()))


def _quotable_path(reference: str) -> str:
    if any(mark in reference for mark in '"\n\r'):
        message = "A model file cannot name a path with a quotation mark or a line break."
        fail("cannot-write", message, None, "Rename the model or its folder.")
    return reference


def _replacement(variable: Parameter, overrides: Overrides, model: CheckedModel) -> str:
    """The `replace` statement that gives a param the values set on the page."""
    values = overridden(variable, overrides, model).tolist()
    if variable.labels_of:
        texts = [label_text(model.dimensions[variable.labels_of][int(value)]) for value in values]
    else:
        texts = [_exact(value) for value in values]
    unit = variable.labels_of or str(variable.unit)
    # A number leaves it a param, with its range; a label alone would make it an equation.
    kind = "param " if variable.labels_of else ""
    head = f"replace {kind}{variable.name}" + (f" [{unit}]" if unit else "")
    statement = textwrap.fill(
        f"{head} = {cases_text(texts, variable.dims, model)}",
        100,
        subsequent_indent="        ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return statement.replace("\0", " ") + _SET_HERE


def _sample_without(fixed: list[str], model: CheckedModel) -> Iterator[str]:
    """Lines that restate the model's `sample` without the `fixed` params, which it would still draw."""
    sample = model.parsed.definitions.get(st.SAMPLE)
    if not isinstance(sample, st.Sample):
        return
    kept = {
        title.text: values
        for title, values in sample.columns
        if not any(st.is_short_for(title.text.split()[0], name) for name in fixed)
    }
    if len(kept) == len(sample.columns):
        return
    yield "\n# The sample no longer draws what is set above."
    yield "remove sample"
    if kept:
        origin = sample.provenance
        remark = f'  {"assumed" if origin.assumed else "source"} "{origin.text}"' if origin else ""
        yield f"sample params{remark}"
        yield f"    | {' | '.join(kept)} |"
        for row in zip(*kept.values(), strict=True):
            yield f"    | {' | '.join(map(_exact, row))} |"


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
