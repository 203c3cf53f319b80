"""What a sensitivity analysis varies. Each factor turns a number from 0 to 1 into a setting."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowgraph.analysis.param_cells import cell_names, is_discrete, picked_cells
from flowgraph.checks.pipeline import live_names
from flowgraph.checks.statements.params_and_equations import require_within_limits
from flowgraph.diagnostics import Guard, fail, listing
from flowgraph.language import statements as st
from flowgraph.language.assembly.dimensions import name_and_labels
from flowgraph.language.assembly.picked_labels import quoted_if_needed
from flowgraph.language.parsed_model import full_name
from flowgraph.model.checked_model import CheckedModel, Parameter, Variable, Window, scale_of
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides, number_given, overridden

MOST_LEVELS = 64


@dataclass(frozen=True, eq=False)
class Factor:
    """One thing that is varied. Its `kind` says what goes from `low` to `high`:

    value     the value of some cells of a param, or of a draw that is then fixed
    multiple  a multiplier of the values that those cells have
    scale     a multiplier of an input
    chance    the quantile of one cell of a draw, the same in every year
    choice    nothing; it has `options`, the present one first

    `levels` is the number of levels at which Morris screening compares a factor that has no smooth
    scale, and 0 for one that it can step along.
    """

    label: str
    kind: str
    name: str
    low: float = 0
    high: float = 1
    cells: tuple[int, ...] = ()
    options: tuple[str, ...] = ()
    description: str = ""
    levels: int = 0

    def setting(self, positions: np.ndarray) -> np.ndarray:
        """Maps positions from 0 to 1 linearly onto the span from `low` to `high`."""
        return np.clip(self.low + positions * (self.high - self.low), self.low, self.high)


@dataclass(frozen=True, eq=False)
class Structure:
    """The model under one set of choices, with each plain param at its written value."""

    model: CheckedModel
    overrides: Overrides
    live: frozenset[str]

    @staticmethod
    def of(runner: Runner, options: RunOptions) -> Structure:
        model, overrides = runner.prepare(options)
        plain = {
            name for name, item in model.parsed.definitions.items() if isinstance(item, st.Param)
        }
        unsampled = runner.checked(options.choose, overrides.bound | plain, options.save)
        return Structure(unsampled, overrides, frozenset(live_names(model) | live_names(unsampled)))

    def structural_names(self) -> set[str]:
        """The names that a run cannot vary, as they set a window's length or the years to resample."""
        variables = self.model.variables
        waiting = [
            item.length for item in variables.values() if isinstance(item, Window) and item.length
        ]
        waiting += self.model.resampling[:2] if self.model.resampling else ()
        found = set()
        while waiting:
            found.add(name := waiting.pop())
            waiting += variables[name].refs - found
        return found


def choice_factors(
    runner: Runner, options: RunOptions, vary: Mapping[str, Any]
) -> dict[str, Factor]:
    """The entries of `vary` that name choices, as factors under the same keys."""
    parsed, found = runner.prepare(options)[0].parsed, {}
    for text, span in vary.items():
        is_param = text in parsed.definitions and text not in parsed.choices
        if is_param or not any(st.is_short_for(text, name) for name in parsed.choices):
            continue
        name = full_name(text, parsed.choices, "choice")
        if span is not None:
            fail(
                "bad-option",
                f"`{text}` is a choice, so it takes no span: all its options are tried.",
            )
        each = tuple(dict.fromkeys([parsed.choices[name].chosen, *parsed.choices[name].options]))
        levels = len(each) if len(each) > 2 else 0  # Any step compares the only pair of two.
        found[text] = Factor(
            name, "choice", name, options=each, description=", ".join(each), levels=levels
        )
    return found


class FactorReader:
    """Makes factors of params, draws and inputs.

    `spread` is the default relative change either way, such as 0.1 for 10%.
    """

    def __init__(
        self, runner: Runner, structures: Mapping[Any, tuple[RunOptions, Structure]], spread: float
    ) -> None:
        self.runner, self.spread = runner, spread
        self.parsed = next(iter(structures.values()))[1].model.parsed
        # For each name, the first structure that uses it, or else the last that defines it
        self.structure_of: dict[str, tuple[RunOptions, Structure]] = {}
        for options, structure in structures.values():
            for name, item in structure.model.parsed.definitions.items():
                is_new = (
                    name not in self.structure_of or name not in self.structure_of[name][1].live
                )
                if is_new and isinstance(
                    item, st.Param | st.Draw | st.Input | st.Sample | st.Resample
                ):
                    self.structure_of[name] = options, structure
        self.left_out: dict[str, list[str]] = {}  # The params left out, grouped by the reason

    def has(self, text: str) -> bool:
        return any(st.is_short_for(text, st.own_name(name)) for name in self.structure_of)

    def all_inputs(self, span: Any) -> Iterator[Factor]:
        """A factor for every input that the run reads, each multiplied over `span`."""
        for name, (_, structure) in self.structure_of.items():
            if (
                structure.model.parsed.definitions[name].keyword == "input"
                and name in structure.live
            ):
                if why := self._obstacle(name, (), span):
                    self.left_out.setdefault(why, []).append(st.own_name(name))
                else:
                    yield from self._factors(name, (), span)

    def all_params(self, keeps_sample: bool, span: Any = None) -> Iterator[Factor]:
        """The factors of every param that can vary. Those that cannot are noted in `left_out`.

        With `keeps_sample`, the params of a `sample` statement are one factor, which picks a row.
        """
        if span is not None:
            fail("bad-option", "One span cannot suit all the params.", None, "Use --percent.")
        for name, (_, structure) in self.structure_of.items():
            definitions = structure.model.parsed.definitions
            sample = definitions.get(st.SAMPLE) if keeps_sample else None
            columns = sample.columns if isinstance(sample, st.Sample) else ()
            is_sampled = any(name_and_labels(title.text)[0] == name for title, _ in columns)
            is_wanted = definitions[name].keyword == "param" or definitions[name] is sample
            if not is_wanted or is_sampled or name not in structure.live:
                continue
            if why := self._obstacle(name, (), None):
                self.left_out.setdefault(why, []).append(st.own_name(name))
            else:
                yield from self._factors(name, (), None)

    def named(self, text: str, span: Any) -> Iterator[Factor]:
        """The factors for a name that the user gave. A draw with no span has one for each cell."""
        short, labels = name_and_labels(text)
        known = {
            st.own_name(name): name for name in sorted(self.structure_of, key=len, reverse=True)
        }
        name = known[self.parsed.named(short, known, "param, input, noise or choice")]
        model = self.structure_of[name][1].model
        if re.fullmatch(r"each( \w+)?", "".join(labels[-1:])) and not any(
            labels[-1] in model.dimensions[own] for own in model.variables[name].dims
        ):
            return self._each_cell(name, labels, span)
        if why := self._obstacle(name, labels, span):
            hint = f'Give it a span, as in "{text}=0.1 to 0.5".' if "span" in why else ""
            fail("bad-option", f"`{text}` cannot be varied: {why}.", None, hint)
        return self._factors(name, labels, span)

    def _each_cell(self, name: str, labels: tuple[str, ...], span: Any) -> Iterator[Factor]:
        """A factor for each cell that the labels before `at each` or `at each DIMENSION` leave."""
        model = self.structure_of[name][1].model
        variable, (_, *only) = model.variables[name], labels[-1].split()
        if not variable.dims or not set(only) <= set(variable.dims):
            message = (
                f"`{st.own_name(name)}` does not differ by {listing(only) if only else 'label'}."
            )
            fail("bad-option", message, None, "Name it without `at each`.")
        if only:
            picks = [
                (*labels[:-1], f"{only[0]} {quoted_if_needed(own)}")
                for own in model.dimensions[only[0]]
            ]
        else:
            titles = cell_names(variable, model)
            picks = [
                name_and_labels(titles[cell])[1]
                for cell in picked_cells(variable, labels[:-1], model)
            ]
        for own in picks:
            if why := self._obstacle(name, own, span):
                self.left_out.setdefault(why, []).append(" at ".join([st.own_name(name), *own]))
            else:
                yield from self._factors(name, own, span)

    def _obstacle(self, name: str, labels: tuple[str, ...], span: Any) -> str:
        """The reason why a name cannot be varied, or "" if it can."""
        structure = self.structure_of[name][1]
        statement, variable = (
            structure.model.parsed.definitions[name],
            structure.model.variables[name],
        )
        if variable.labels_of:
            return "it holds labels"
        if name not in structure.live:
            return "nothing in this run depends on it"
        if name in structure.structural_names():
            return "it sets the length of a window or a record"
        if isinstance(statement, st.Input):
            return "an input is scaled for all its labels at once" if labels else ""
        if isinstance(statement, st.Sample | st.Resample):
            return "it takes neither labels nor limits" if labels or span is not None else ""
        if span is not None:
            is_part_of_draw = labels and isinstance(statement, st.Draw)
            return "a draw is fixed for all its labels at once" if is_part_of_draw else ""
        if isinstance(variable, Parameter):
            low, high = self._multiplier_span(variable, labels, structure)
            return (
                "" if low < high else "no percentage moves it within its range, so it needs a span"
            )
        assert isinstance(statement, st.Draw)
        if statement.correlations:
            return "its luck is tied to other draws, so it needs a span"
        if statement.is_noise and not structure.model.timing.draws_yearly(statement.clock):
            return "it is drawn more than once a year, so it needs a span"
        return ""

    def _multiplier_span(
        self, param: Parameter, labels: tuple[str, ...], structure: Structure
    ) -> tuple[float, float]:
        """The lowest and highest multipliers within `spread` that keep the cells in their range."""
        values = overridden(param, structure.overrides, structure.model)
        values = values[picked_cells(param, labels, structure.model)]
        if not len(values := values[values != 0]):
            return 1, 1
        ends = np.sort(np.array([[param.limits.low], [param.limits.high]]) / values, axis=0)
        return max(1 - self.spread, ends[0].max()), min(1 + self.spread, ends[1].min())

    def _factors(self, name: str, labels: tuple[str, ...], span: Any) -> Iterator[Factor]:
        options, structure = self.structure_of[name]
        model = structure.model
        statement, variable = model.parsed.definitions[name], model.variables[name]
        cells = tuple(picked_cells(variable, labels, model))
        titles = cell_names(variable, model)
        label = (
            titles[cells[0]]
            if labels and len(cells) == 1
            else " at ".join([st.own_name(name), *labels])
        )
        if isinstance(statement, st.Input):
            subject, place = scale_of(label), variable.place
            bare = Parameter(name=subject, place=place, values=(), limits=Guard(subject, place))
            low, high = (
                (1 - self.spread, 1 + self.spread) if span is None else _ends(span, bare, model)
            )
            yield Factor(
                label,
                "scale",
                name,
                low,
                high,
                description=_describe_multipliers(low, high, variable),
            )
        elif span is not None:
            fixed = self.runner.checked(
                options.choose, structure.overrides.bound | {name}
            ).variables[name]
            assert isinstance(fixed, Parameter)
            low, high = _ends(span, fixed, model)
            for end in (low, high):
                require_within_limits(end, fixed.limits, None)
            words = f"{low:g} to {high:g} {fixed.unit}".strip()
            yield Factor(label, "value", name, low, high, cells, description=words)
        elif isinstance(variable, Parameter):
            low, high = self._multiplier_span(variable, labels, structure)
            yield Factor(
                label,
                "multiple",
                name,
                low,
                high,
                cells,
                description=_describe_multipliers(low, high, variable),
            )
        else:
            words = {st.Sample: "its rows", st.Resample: "the record"}.get(
                type(statement), "its distribution"
            )
            levels = _levels(statement)
            for cell in cells:
                yield Factor(
                    titles[cell], "chance", name, cells=(cell,), description=words, levels=levels
                )


def _levels(draw: st.Definition) -> int:
    """The number of equally likely quantiles that stand for a discrete draw; 0 for any other."""
    if isinstance(draw, st.Sample):
        return min(len(draw.columns[0][1]), MOST_LEVELS)
    if isinstance(draw, st.Draw) and not is_discrete(draw):
        return 0
    return MOST_LEVELS


def _describe_multipliers(low: float, high: float, variable: Variable) -> str:
    """Describes a span of multipliers. For a temperature they depend on the unit, so it is named."""
    unit = f" in {variable.unit}" if variable.unit.is_temperature else ""
    return f"x {low:.4g} to {high:.4g}{unit}"


def _ends(span: Any, param: Parameter, model: CheckedModel) -> tuple[float, float]:
    """The two ends of a span, given as "LOW to HIGH" or as a pair, in the param's unit."""
    ends = re.split(r"\s+to\s+", span.strip()) if isinstance(span, str) else span
    if isinstance(ends, list | tuple | np.ndarray) and len(ends) == 2:
        low, high = ends
        # In "10 to 14 [degC]" the unit is for both ends.
        if (
            isinstance(span, str)
            and (unit := re.search(r"\[.*\]|%", high))
            and not re.search(r"[\[%]", low)
        ):
            low = f"{low} {unit[0]}"
        low, high = (number_given(end, param, model) for end in (low, high))
        if low < high and math.isfinite(high - low):
            return low, high
    fail(
        "bad-option", f"The span of `{st.own_name(param.name)}` must be LOW to HIGH, not `{span}`."
    )


def require_disjoint(factors: list[Factor]) -> None:
    """Fails if two factors vary the same cell, input or choice."""
    seen: dict[tuple[str, int], Factor] = {}
    for factor in factors:
        for cell in factor.cells or (-1 - (factor.kind == "choice"),):
            if (other := seen.setdefault((factor.name, cell), factor)) is not factor:
                fail("bad-option", f"{listing([other.label, factor.label])} vary the same thing.")
