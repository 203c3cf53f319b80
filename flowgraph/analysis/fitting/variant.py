"""Writes a fit as a variant of the model, with its posterior draws beside it."""

from __future__ import annotations

import csv
import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flowgraph.analysis.fitting.likelihood import Years
from flowgraph.analysis.fitting.particles import FilteredProblem
from flowgraph.analysis.fitting.problem import Problem
from flowgraph.analysis.fitting.unknowns import find_unknowns
from flowgraph.data.atomic_write import check_writable, replacing
from flowgraph.diagnostics import fail, listing, short_path
from flowgraph.language import statements as st
from flowgraph.language.assembly.files import find_model
from flowgraph.model.checked_model import CheckedModel, Parameter, PerReplicateInputs
from flowgraph.resources import bundled_models
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import overridden


def draws_beside(path: Path) -> Path:
    """The path of the CSV file that holds a variant's posterior draws."""
    return path.with_name(f"{path.stem}_draws.csv")


def check_variant(path: Path, has_draws: bool, model: Path) -> None:
    """Fails unless the variant and its draws can be written without replacing a file."""
    for file in [path, draws_beside(path)] if has_draws else [path]:
        check_writable(file, (".flow", ".csv"))
        if os.path.lexists(file):
            message = (
                f"`{short_path(str(file))}` exists, and a fit never replaces a model or its draws."
            )
            fail("cannot-write", message, None, "Choose another name, or delete it first.")
    if any(mark in path.name + reference_to(model, path) for mark in '"\n\r'):
        fail(
            "cannot-write", "A model file cannot name a path with a quotation mark or a line break."
        )


def check_replaceable(runner: Runner, options: RunOptions, params: Sequence[str]) -> None:
    """Refuses, before the fit, params whose values no variant could hold."""
    written = find_unknowns(runner, options, params).written
    model, overrides = runner.prepare(options, PerReplicateInputs(frozenset(written)))
    for name in (*written, *overrides.values):
        if isinstance(variable := model.variables[name], Parameter):
            _require_replaceable(variable)


def _require_replaceable(param: Parameter) -> None:
    if param.name != (own := st.own_name(param.name)):
        message = f"No variant can replace `{own}`: it is kept only as `{param.name}`."
        hint = "Save the tables, or give the change a param of its own."
        fail("cannot-write", message, param.place, hint)


class Calibration(NamedTuple):
    """Fitted values, as a variant holds them."""

    problem: Problem | FilteredProblem
    years: Years | None
    best: np.ndarray  # (unknowns,)
    draws: np.ndarray  # (draws, unknowns)


def write_variant(path: Path, fitted: Calibration, warnings: Sequence[str]) -> None:
    """Writes a model that extends the original with the best values, and any draws beside it."""
    check_variant(path, bool(len(fitted.draws)), fitted.problem.runner.files.path)
    lines = [
        *opening_lines(path, fitted, "fit", "fitted", warnings),
        *choose_lines(fitted),
        "",
        *value_lines(fitted, draws_beside(path).name),
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")
        if len(fitted.draws):
            write_draws(draws_beside(path), fitted)


def write_draws(path: Path, fitted: Calibration) -> None:
    unknowns = fitted.problem.unknowns.each
    with replacing(path) as table, table.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# Posterior draws. {_provenance(fitted)}\n")
        columns = [
            [_rounded(value, spread, item.low, item.high) for value in column]
            for item, column, spread in zip(
                unknowns, fitted.draws.T, fitted.draws.std(axis=0), strict=True
            )
        ]
        rows = [[item.name for item in unknowns], *zip(*columns, strict=True)]
        csv.writer(file, lineterminator="\n").writerows(rows)


def reference_to(model: Path, variant: Path) -> str:
    """How the variant's `extends` names the model: by its bundled name, or by a path."""
    is_bundled = model in (path.resolve() for path in bundled_models().values())
    folder = variant.parent.resolve()
    if is_bundled and find_model(model.stem, folder) == model:
        return model.stem
    try:
        return Path(os.path.relpath(model, folder)).as_posix()
    except ValueError:  # On another drive
        return model.as_posix()


def quotable(text: str) -> str:
    """The text on one line and without double quotes, fit to be a string in a model file."""
    return " ".join(text.replace('"', "'").split())


def _provenance(fitted: Calibration) -> str:
    """A phrase that says which data and years were fitted."""
    binding = fitted.problem.experiment.binding
    files: dict[str, list[str]] = {}
    for points in fitted.problem.points:
        file = Path(binding.sources.used[points.output]["file"]).name
        kind = "synthetic " if points.output in binding.sources.synthetic else ""
        files.setdefault(file, []).append(kind + points.output)
    data = [f"{' and '.join(outputs)} in {file}" for file, outputs in files.items()]
    period = f"{fitted.years[0]} to {fitted.years[1]}" if fitted.years else binding.timeline.period
    return quotable(f"Fitted to {' and '.join(data)}, {period}")


def opening_lines(
    path: Path, fitted: Calibration, command: str, adjective: str, warnings: Sequence[str]
) -> Iterator[str]:
    problem = fitted.problem
    model, overrides = problem.experiment.model, problem.experiment.overrides
    definitions = model.parsed.definitions
    remarks = [f"Written by `flowgraph {command}` with seed {problem.options.seed}.", *warnings]
    given = [
        name
        for name in (*overrides.values, *overrides.sources)
        if isinstance(definitions[name], st.Input | st.Table)
    ]
    if given:
        remarks.append(
            f"The fit was given {listing(map(st.own_name, given))}. Give the same to run it alike."
        )
    remarks.append(
        "A run of it draws new luck from the start, and does not follow the observations."
    )
    for remark in remarks:
        yield textwrap.fill(remark, 100, initial_indent="# ", subsequent_indent="# ")
    yield f'model "{quotable(model.parsed.title)}, {adjective}"'
    yield f'extends "{reference_to(model.parsed.path, path)}"'


def choose_lines(fitted: Calibration) -> Iterator[str]:
    problem = fitted.problem
    for name, choice in problem.experiment.model.parsed.choices.items():
        if any(st.is_short_for(asked, name) for asked in problem.options.choose):
            yield f"choose {name} = {choice.chosen}"


def value_lines(fitted: Calibration, draws_file: str) -> Iterator[str]:
    problem = fitted.problem
    model, overrides = problem.experiment.model, problem.experiment.overrides
    best = problem.unknowns.by_param(fitted.best[None])
    spreads = problem.unknowns.by_param(fitted.draws) if len(fitted.draws) else best
    for name in dict.fromkeys([*best, *overrides.values]):
        variable = model.variables[name]
        if name in best:
            yield from _replacement(
                name, best[name][:, 0], np.ptp(spreads[name], axis=1) / 6, model
            )
            yield _assumed(_provenance(fitted))
        elif isinstance(variable, Parameter):
            values = overridden(variable, overrides, model)
            yield from _replacement(name, values, 0 * values, model)
            yield _assumed("Set for the fit")
    if st.SAMPLE in model.parsed.definitions:
        yield "\nremove sample"
    if len(fitted.draws):
        yield f'\nsample params from "{draws_file}"'


def _assumed(text: str) -> str:
    pieces = textwrap.wrap(text, 84, break_long_words=False, break_on_hyphens=False)
    return "    assumed " + "\n        ".join(f'"{piece}"' for piece in pieces)


def _replacement(
    name: str, values: np.ndarray, spreads: np.ndarray, model: CheckedModel
) -> Iterator[str]:
    """The `replace` statement that gives a param its `(cells,)` values."""
    variable = model.variables[name]
    assert isinstance(variable, Parameter)
    _require_replaceable(variable)
    if variable.labels_of:
        texts = [label_text(model.dimensions[variable.labels_of][int(value)]) for value in values]
    else:
        limits = variable.limits.low, variable.limits.high
        texts = [
            _rounded(value, spread, *limits) for value, spread in zip(values, spreads, strict=True)
        ]
    unit = variable.labels_of or str(variable.unit)
    head = f"replace {name} [{unit}]" if unit else f"replace {name}"
    yield textwrap.fill(
        f"{head} = {cases_text(texts, variable.dims, model)}",
        100,
        subsequent_indent="        ",
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def cases_text(texts: Sequence[str], dims: Sequence[str], model: CheckedModel) -> str:
    """Writes one text for each cell as nested cases, such as `by site {north: 1, south: 2}`.

    A NUL character marks each space at which the line must not be broken.
    """
    if not dims:
        return texts[0]
    labels = model.dimensions[dims[0]]
    size = len(texts) // len(labels)
    cases = (
        f"{label_text(label)}:\0{cases_text(texts[at * size : (at + 1) * size], dims[1:], model)}"
        for at, label in enumerate(labels)
    )
    return f"by {dims[0]} {{{', '.join(cases)}}}"


def label_text(text: str) -> str:
    """A label as a model file writes it, quoted if need be, with NUL in place of each space."""
    is_plain = text.isdecimal() or (text.isidentifier() and text != "otherwise")
    return text if is_plain else f'"{text}"'.replace(" ", "\0")


def _rounded(value: float, spread: float, low: float, high: float) -> str:
    """A value as text, to a hundredth of `spread` or finer. It is never rounded out of range."""
    digits = max(4, 3 + math.ceil(math.log10(abs(value) / spread))) if value and spread else 10
    text = f"{value:.{min(digits, 17)}g}"
    is_inside = low < float(text) < high
    return repr(float(text) if is_inside else float(value)).removesuffix(".0")
