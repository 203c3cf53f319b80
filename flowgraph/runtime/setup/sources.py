"""Finds and reads the data behind a model's inputs and tables."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowgraph.data.series.bind import BoundSeries, bind_series
from flowgraph.data.series.describe import describe_frame, span_of
from flowgraph.data.series.lookup_tables import read_grid
from flowgraph.data.series.observations import bind_observations
from flowgraph.data.series.rules import SeriesRules
from flowgraph.data.tables.dialects import Dialect
from flowgraph.data.tables.loading import LongSheets, inline_sheet, sheet_from_object
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.timeline import Timeline
from flowgraph.diagnostics import Place, counted, fail, short_path
from flowgraph.diagnostics.shell_quoting import quote
from flowgraph.language import statements as st
from flowgraph.language.assembly.files import data_path, filtered
from flowgraph.language.parsing.input_option import GivenFile, given_file
from flowgraph.language.statements import own_name
from flowgraph.model.checked_model import CheckedModel, Observation, Series, Table
from flowgraph.model.units import Unit
from flowgraph.runtime.setup.unit_conversion import Converter

__all__ = ["Sources", "given_file"]


_HOTTEST_CELSIUS = 45  # Of water or air, in which anything lives
_MULTIPLE = re.compile(r"thousands|millions|(?<![a-z\d])x ?1,?000|\b1?,?000'?s\b", re.IGNORECASE)


class _Source(NamedTuple):
    """The sheet and the column that a statement reads, after any `--input` is applied."""

    sheet: Sheet
    column: str | None
    column_is_hint: bool
    unit: str | None  # Stated for the column, in place of what its header says
    given: GivenFile | None = None


@dataclass
class Sources:
    """Reads a model's data, each file once, and collects the notes and provenance of a run."""

    model: CheckedModel
    given: Mapping[str, Any]
    fill_gaps: float | None
    long_sheets: LongSheets = field(default_factory=LongSheets)

    notes: list[str] = field(default_factory=list)
    synthetic: list[str] = field(default_factory=list)
    used: dict[str, dict[str, Any]] = field(default_factory=dict)
    lenders: set[str] = field(default_factory=set)  # Inputs and tables whose data others share
    read_as: dict[str, list[str]] = field(default_factory=dict)  # Phrases on how each was read
    last_given: float = -math.inf  # The time at which the data of `--input` end
    _assumed_units: dict[str, str] = field(default_factory=dict)
    _sheets: dict[tuple[Path, Dialect], Sheet] = field(default_factory=dict)

    def series(self, series: Series, timeline: Timeline, needed: np.ndarray) -> np.ndarray:
        """An input's values as `(steps, cells)`. Data are required only at the `needed` steps."""
        statement, source = series.statement, self.source_of(series)
        convert = _converter(source, series.name, series.unit, series.place)
        rules = SeriesRules(
            name=own_name(series.name),
            place=series.place,
            column=source.column,
            column_is_hint=source.column_is_hint,
            period=statement.clock.period if statement.clock else None,
            totals=statement.summed,
            interpolate=statement.interpolated,
            repeated=statement.repeated,
            fill=self._fill(series),
            missing=statement.missing,
            may_lack_labels=statement.may_be_incomplete,
            low=series.limits.low,
            high=series.limits.high,
            unit=str(series.unit),
            convert=convert,
            labels=self.model.dimensions[series.labels_of] if series.labels_of else None,
            may_stop=series.fallback is not None,
            is_given=bool(source.given) or statement.data.column_is_hint,
            fallback_flags=tuple(
                f"--choose {name}={option}"
                for name, choice in self.model.parsed.choices.items()
                for target, option in choice.fallbacks
                if target == own_name(series.name)
            ),
        )
        return self._bind(series, source, rules, timeline, needed).values

    def _bind(
        self,
        owner: Series | Observation,
        source: _Source,
        rules: SeriesRules,
        timeline: Timeline,
        needed: np.ndarray,
    ) -> BoundSeries:
        """Aligns a source with the timeline, and records how it was read."""
        hint = "Give the model's time a unit that it converts to, or correct the header."
        times = Converter("time", self.model.timing.unit, owner.place, source.sheet, None, hint)
        rules = replace(rules, convert_time=lambda stated: times(stated)[0])
        if given := source.given:
            if given.period:
                self.model.timing.require_calendar("`each`", Place("--input"))
            period, repeated = given.period or rules.period, given.repeated or rules.repeated
            rules = replace(rules, period=period, repeated=repeated)
        bind = bind_observations if rules.is_observed else bind_series
        bound = bind(source.sheet, rules, timeline, needed, self._dimensions(owner))
        name = own_name(owner.name)
        self.used[name]["column"] = bound.column
        unit = "labels" if rules.labels else str(rules.convert)
        self.read_as[name] = [unit, *bound.description, *describe_frame(source.sheet)]
        self.notes += bound.notes
        if source.given and not rules.is_observed:
            self.last_given = max(self.last_given, bound.last)
        if isinstance(rules.convert, Converter) and not rules.labels:
            self._note_unit(name, rules.convert, bound.column, bound.values)
        return bound

    def _note_unit(self, name: str, convert: Converter, column: str, values: np.ndarray) -> None:
        """Says where a unit was inferred or assumed. All that were assumed share one note."""
        if multiple := _MULTIPLE.search(column):
            self.notes.append(
                f"{name}: took the numbers as written, though the header says `{multiple[0]}`"
            )
        if convert.is_inferred:
            self.notes.append(
                f"{name}: took `{column}` to be in {convert.converted_from}, from its name"
            )
        if not convert.is_in_doubt:
            return
        if str(convert.unit) == "degC" and (values > _HOTTEST_CELSIUS).any():
            self.notes.append(
                f"{name}: values of {span_of(values)} were taken for degC, but may be degF; if so, add "
                f'`column "{column}" [degF]`'
            )
        earlier = _assumed_units_note(self._assumed_units)
        self._assumed_units[name] = str(convert.unit)
        self.notes[:] = [note for note in self.notes if note != earlier]
        self.notes.append(_assumed_units_note(self._assumed_units))

    def _fill(self, series: Series) -> float:
        """The longest gap to fill in an input: `--fill-gaps` where it applies, or else its own."""
        # A day without a row is a day without a count where the model says `missing`, not a gap.
        if self.fill_gaps is None or series.statement.missing is not None or series.labels_of:
            return series.fill
        return self.fill_gaps

    def table(self, table: Table) -> dict[tuple[Any, ...], Any]:
        """A lookup table's arrays, under the program's keys. Curves are padded to the longest."""
        source, name = self.source_of(table), table.name
        if source.given and (source.given.period or source.given.repeated):
            fail("bad-option", f"`{name}` is a table, so it takes no `each` or `repeated`.")
        missing = table.statement.missing
        if missing is not None and (len(table.statement.axes) < 2 or table.labels_of):
            message = "`missing` is for the pairs that a two-way table of numbers does not list."
            fail("bad-clause", message, table.place)
        axes = [axis.text for axis, _ in table.statement.axes]
        grid = read_grid(
            source.sheet,
            name,
            table.place,
            axes,
            source.column,
            self._dimensions(table),
            source.column_is_hint,
            table.statement.may_be_incomplete,
            self.model.dimensions[table.labels_of] if table.labels_of else None,
        )
        widths = [max(len(curve.axes[axis]) for curve in grid.curves) for axis in range(len(axes))]
        values = np.full([len(grid.curves), *widths], np.nan)
        convert = _converter(source, name, table.unit, table.place)
        scale, offset = convert(grid.units[-1])
        for row, curve in zip(values, grid.curves, strict=True):
            own = curve.values * scale + offset
            if missing is not None and not np.isnan(own).all():
                own[np.isnan(own)] = missing
            row[tuple(slice(len(points)) for points in curve.axes)] = own
        arrays: dict[tuple[Any, ...], Any] = {("table_values", name): values}
        phrases = [str(convert), counted(int((~np.isnan(values)).sum()), "point")]
        if not table.labels_of:
            phrases.append(f"values {span_of(values)}")
        for axis, width in enumerate(widths):
            hint = "Give the axis a unit that it converts to, or correct the header."
            unit = table.axis_units[axis]
            along = Converter(axes[axis], unit, table.place, source.sheet, None, hint)
            scale, offset = along(grid.units[axis])
            points = [curve.axes[axis] * scale + offset for curve in grid.curves]
            extent = f"{axes[axis]} {span_of(np.concatenate(points))}"
            phrases.append(f"{extent} {along}" if unit else extent)
            arrays["table_axis", name, axis] = [
                np.pad(row, (0, width - len(row)), "edge") for row in points
            ]
            arrays["table_count", name, axis] = [len(row) for row in points]
            arrays["table_width", name, axis] = width
            arrays["table_depth", name, axis] = math.ceil(math.log2(width))
        if used := self.used.get(own_name(name)):
            used["column"] = grid.column
            self.read_as[own_name(name)] = phrases + describe_frame(source.sheet)
            self._note_unit(own_name(name), convert, grid.column, values)
        return arrays

    def _dimensions(self, owner: Series | Table | Observation) -> dict[str, tuple[str, ...]]:
        return {name: self.model.dimensions[name] for name in owner.dims}

    def observations(
        self, observation: Observation, timeline: Timeline, needed: np.ndarray
    ) -> np.ndarray:
        """The observed values as `(steps, cells)`, with NaN where nothing was observed."""
        source, name = self.source_of(observation), observation.output
        rules = SeriesRules(
            name=name.rpartition(".")[2],
            place=observation.place,
            column=source.column,
            column_is_hint=source.column_is_hint,
            repeated=observation.statement.repeated,
            low=-math.inf if observation.error == "normal" else 0,
            unit=str(observation.unit),
            convert=_converter(source, name, observation.unit, observation.place),
            is_observed=True,
        )
        return self._bind(observation, source, rules, timeline, needed).values

    def _lender(self, owner: Series | Table | Observation) -> st.Input | st.Table | st.Observe:
        """The statement whose data `owner` shares by writing `from NAME`."""
        word, definitions = owner.statement.data.shared_with, self.model.parsed.definitions
        assert word is not None
        name = owner.statement.scope + word.text
        lender = definitions.get(name)
        while lender and lender.base:  # A variant changes its values, and its file stays.
            lender = definitions[lender.base]
        if not isinstance(lender, st.Input | st.Table):
            lender = definitions.get(f"observe({name})")
        if not isinstance(lender, st.Input | st.Table | st.Observe) or lender.data.shared_with:
            message = (
                f"`{word.text}` is not an input, a table or an observation with data of its own."
            )
            fail("unknown-name", message, word.place, "A file's name goes in double quotes.")
        self.lenders.add(lender.name)
        return lender

    def source_of(self, owner: Series | Table | Observation) -> _Source:
        """Finds and filters a statement's data, and records where they came from.

        Data given for the run take precedence over those that the model names.
        """
        data, name = owner.statement.data, own_name(owner.name)
        column = data.column.text if data.column else None
        unit = data.column_unit.text if data.column_unit else None
        provider = self._lender(owner) if data.shared_with else owner.statement
        if owner.name in self.given:
            source = self._given(self.given[owner.name], name, data)
        elif provider.name in self.given:
            shared = self._given(self.given[provider.name], name, provider.data)
            given = shared.given and replace(shared.given, period=None, repeated=None)
            source = _Source(shared.sheet, column, False, unit, given)
        elif provider.data.is_given:
            file, dialect = provider.data.file, data.dialect.over(provider.data.dialect)
            sheet = (
                self._file(data_path(file), file.place, dialect)
                if file
                else inline_sheet(provider.data.rows, dialect)
            )
            source = _Source(sheet, column, data.column_is_hint, unit)
        else:
            hint = f'Add `from "file.csv"`, or run with --input {name}=FILE'
            hint += f" or --set {name}=VALUE." if isinstance(owner, Series) else "."
            fail("no-data", f"`{name}` has no data.", owner.place, hint)
        if source.sheet.synthetic:
            self.synthetic.append(name)
        if not (isinstance(owner, Table) and data.rows and owner.name not in self.given):
            self.used[name] = {
                "file": os.path.normpath(short_path(source.sheet.name)),
                "sha256": source.sheet.digest,
            }
            if source.unit:
                self.used[name]["unit"] = source.unit
            if source.sheet.traits.part:
                self.used[name]["sheet"] = source.sheet.traits.part
            if source.given and source.given.clauses:
                self.used[name]["clauses"] = source.given.clauses
        if source.given:  # Its `where` takes the place of the model's on the same column.
            own = source.given.data.filters
            taken = {source.sheet.find(title.text) for title, _ in own}
            kept = (pair for pair in data.filters if source.sheet.find(pair[0].text) not in taken)
            data = replace(data, filters=(*kept, *own))
        sheet = filtered(source.sheet, data)
        self.notes += [f"{name}: {phrase}" for phrase in sheet.traits.assumptions]
        return source._replace(sheet=sheet)

    def _given(self, given: Any, name: str, data: st.DataSource) -> _Source:
        """The source for data given for the run, as a path or as an object such as a DataFrame."""
        column = data.column.text if data.column else None
        if not isinstance(given, str | os.PathLike):
            return _Source(sheet_from_object(given, name), column, True, None)
        file = given_file(given)
        # How the model's own file is written says nothing of this one.
        dialect = file.data.dialect.over(Dialect() if data.is_given else data.dialect)
        sheet = self._file(file.path, None, dialect)
        return _Source(sheet, file.column or column, not file.column, file.unit, file)

    def _file(self, path: Path, place: Place | None, dialect: Dialect) -> Sheet:
        if (path, dialect) not in self._sheets:
            self._sheets[path, dialect] = self.long_sheets.read(path, place, dialect)
        return self._sheets[path, dialect]


def _converter(source: _Source, name: str, unit: Unit, place: Place) -> Converter:
    given = quote(f"{name}=FILE:COLUMN [UNIT]")
    hint = (
        f"Say which unit the file's numbers are in, with `column NAME [UNIT]` or `--input {given}`, "
        f"and give `{name}` one that it converts to. Bare numbers are `[1]`."
    )
    return Converter(name, unit, place, source.sheet, source.unit, hint)


def _assumed_units_note(units: Mapping[str, str]) -> str:
    assumed = ", ".join(f"{name} in {unit}" for name, unit in units.items())
    return (
        f"the data state no unit, so these were assumed: {assumed}; `column NAME [UNIT]` states one"
    )
