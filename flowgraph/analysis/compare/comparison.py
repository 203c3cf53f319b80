"""Plans and runs a comparison of alternatives, and assembles its tables and notes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas

from flowgraph.analysis.batches import DRAWS, MOST_SAMPLER_STEPS, part_of
from flowgraph.analysis.compare import runs as running
from flowgraph.analysis.compare.alternatives import Across, Alternative, alternatives
from flowgraph.analysis.compare.forecasts import forecast, own_params
from flowgraph.analysis.compare.runs import DrawPlan, Run
from flowgraph.analysis.compare.tables import COLUMNS, OutputTables, stacked
from flowgraph.analysis.compare.yearly import Paired, Yearly, converted, paired
from flowgraph.analysis.scores import Score
from flowgraph.analysis.settling import misleading_mean, settled_cure
from flowgraph.diagnostics import fail, listing
from flowgraph.diagnostics.shell_quoting import quote
from flowgraph.language.parsed_model import full_name
from flowgraph.language.statements import own_name
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner, synthetic_note
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.runtime.setup.overrides import Overrides
from flowgraph.version import __version__

FITTED_NOISE = (
    "yearly noise was estimated too, so the scores of the years fitted look better than a "
    "forecast would, and do not rank the alternatives"
)


@dataclass(frozen=True)
class Question:
    """What the user asks of a comparison."""

    across: Across = field(default_factory=dict)
    outputs: tuple[str, ...] = ()  # Empty means all that the alternatives share.
    by: str | None = None  # "year", or a yearly label
    below: Mapping[str, float] = field(default_factory=dict)
    fit: tuple[str, ...] = ()  # The params to fit
    years: tuple[int, int] | None = None  # The first and last to fit on
    draws: int = DRAWS
    steps: int = MOST_SAMPLER_STEPS


@dataclass(frozen=True, eq=False)
class Compared:
    """The results of a comparison."""

    title: str
    period: str
    baseline: CheckedModel | None  # None where saved runs are compared
    alternatives: Sequence[Alternative]
    question: Question
    luck: DrawPlan
    tables: dict[str, pandas.DataFrame]
    spans: dict[str, str]  # For each output, the years that it is averaged over
    warnings: list[str]
    notes: list[str]
    assumed: dict[str, str]  # In any alternative, with the reason for each
    record: dict[str, Any]
    origins: frozenset[Path]

    def source_name(self, source: str) -> str:
        """The word for a source of variance. Files alone may be scenarios as well as structures."""
        has_choices = any(item.choices for item in self.alternatives)
        return "model" if source == "structure" and not has_choices else source


class Plan:
    """A comparison, checked as far as it can be before anything runs."""

    def __init__(self, runners: Sequence[Runner], question: Question, options: RunOptions) -> None:
        self.question = question
        self.alternatives, self.notes = alternatives(runners, question.across, options)
        self.models: list[CheckedModel] = []
        for alternative in self.alternatives:
            with alternative.named_in_errors():
                self.models.append(alternative.runner.prepare(alternative.options)[0])
        self.notes += _units_of_changes(self.alternatives[0], self.models[0])
        self.units = [
            {name: own.unit for name, own in model.outputs.items()} for model in self.models
        ]
        self.titles = [model.parsed.title for model in self.models]
        self.origins = frozenset().union(*(origins(runner.files, options) for runner in runners))
        self._choose_outputs()
        is_by_label = question.by not in (None, "year")
        self.category = (
            running.category_named(str(question.by), self.models[0]) if is_by_label else None
        )
        self.params = own_params(question.fit, self.models)
        self.luck = running.plan_draws(self.alternatives, self.models)
        running.require_feasible(self.alternatives, self.models, self.luck)

    def _choose_outputs(self) -> None:
        self.below = {self._output(text): level for text, level in self.question.below.items()}
        self.shown = list(dict.fromkeys(map(self._output, self.question.outputs))) or self._shared()

    def _flaw(self, name: str) -> str:
        """The reason why an output cannot be compared, or "" if it can."""
        for alternative, own in zip(self.alternatives, self.units, strict=True):
            if name not in own:
                return f"`{alternative.name}` does not have it"
        units = [own[name] for own in self.units]
        if any(unit.conversion(units[0]) is None for unit in units):
            spelt = dict.fromkeys(str(unit) or "no unit" for unit in units)
            return f"its units do not convert ({', '.join(spelt)})"
        return ""

    @property
    def _all_outputs(self) -> list[str]:
        return list(dict.fromkeys(name for own in self.units for name in own))

    def _output(self, text: str) -> str:
        """The full name of an output that the user named. Fails if it cannot be compared."""
        for first in self.models[:1]:
            text = first.parsed.originals.translated(text, self._all_outputs)
            if text not in self._all_outputs and text in first.variables:
                fail(
                    "bad-option", f"`{text}` is not an output.", None, f"Add --save {quote(text)}."
                )
        name = full_name(text, self._all_outputs, "output")
        if flaw := self._flaw(name):
            fail("bad-option", f"`{name}` cannot be compared: {flaw}.")
        return name

    def _shared(self) -> list[str]:
        """The outputs that can be compared. The others are explained in the notes."""
        flawed = defaultdict(list)
        for name in self._all_outputs:
            flawed[self._flaw(name)].append(name)
        shared = flawed.pop("", [])
        notes = [f"{listing(names)} cannot be compared: {flaw}" for flaw, names in flawed.items()]
        if not shared:
            fail(
                "bad-option", "The models have no output in common.", None, ".\n".join(notes) + "."
            )
        self.notes += notes
        front = self.models[0].parsed.dashboard if self.models else ()
        return list(dict.fromkeys([*(name for name in front if name in shared), *shared]))

    def run(self, progress: Progress | None = None) -> Compared:
        names = list(dict.fromkeys([*self.shown, *self.below]))
        share = 0.1 if self.question.fit else 1
        runs = self._runs(names, part_of(progress, 0, share, 1))
        notes = [*self.notes, *_run_notes(self.alternatives, runs)]
        parts, spans, trimmed = defaultdict(list), {}, []
        warnings: list[str] = []
        for name in names:
            output = self._paired(name, [run.outputs[name] for run in runs])
            if output is None:
                notes.append(f"`{name}` has no year or label that every alternative reports")
                continue
            spans[name] = "" if output.years is None else year_spans(output.years.tolist())
            if output.is_trimmed:
                trimmed.append(name)
            if name in self.shown:
                warnings += self._mean_warning(name, output)
            for kind, table in self._tables(name, output, runs):
                parts[kind].append(table)
        if not parts["differences"]:
            fail("bad-option", "The runs have no result in common.", None, ".\n".join(notes) + ".")
        if trimmed:
            notes.append(
                f"for {listing(trimmed)}, only the years, labels and replicates in which every "
                "alternative has a value are compared"
            )
        for alternative, run in zip(self.alternatives, runs, strict=True):
            parts["scores"] += _score_rows(alternative, run.scores, "all years, unfitted")
        warnings += self._fit(parts, notes, part_of(progress, share, 1 - share, 1))
        titles = dict.fromkeys(self.titles)
        return Compared(
            title=next(iter(titles)) if len(titles) == 1 else self._model_names,
            period=runs[0].period,
            baseline=next(iter(self.models), None),
            alternatives=self.alternatives,
            question=self.question,
            luck=self.luck,
            tables={kind: stacked(kind, parts[kind], self.alternatives) for kind in COLUMNS},
            spans=spans,
            warnings=warnings,
            notes=notes,
            assumed={name: why for run in runs for name, why in run.assumed.items()},
            record=self._record(runs),
            origins=self.origins,
        )

    def _runs(self, names: list[str], progress: Progress | None) -> list[Run]:
        return running.run_all(self.alternatives, self.luck, names, self.category, progress)

    def _mean_warning(self, name: str, output: Paired) -> list[str]:
        """A warning if the first years pull an output's mean far from where it settles."""
        known = ~np.isnan(output.values)
        with np.errstate(invalid="ignore"):
            means = np.where(known, output.values, 0).sum(axis=-1) / known.sum(axis=-1)
        for item, model, own in zip(self.alternatives, self.models, means, strict=False):
            for cell, series in zip(output.cells, own.T, strict=True):
                if found := misleading_mean(series, name, model):
                    subject = f"{name}, {cell}" if cell else name
                    return [
                        f"`{subject}` is compared by its mean over the whole run, which includes "
                        f"the first steps. In `{item.name}` that is {found[0]:.4g}, but it settles "
                        f"at {found[1]:.4g}. {settled_cure(name, model)}"
                    ]
        return []

    def _fit(
        self, parts: dict[str, list[pandas.DataFrame]], notes: list[str], progress: Progress | None
    ) -> list[str]:
        """Fits each alternative, adds the results to `parts` and `notes`, and returns warnings."""
        question, warnings = self.question, []
        if not question.fit:
            return []
        notes.append("the fitted values are used for the scores alone; the rest is unfitted")
        for index, (item, params) in enumerate(zip(self.alternatives, self.params, strict=True)):
            own_progress = part_of(progress, index, 1, len(self.params))
            with item.named_in_errors():
                found = forecast(
                    item, params, question.years, question.draws, question.steps, own_progress
                )
            for scored_on, scores in found.scores.items():
                parts["scores"] += _score_rows(item, scores, scored_on)
            warnings += [f"`{item.name}`: {warning}" for warning in found.warnings]
            if found.has_fitted_noise and FITTED_NOISE not in notes:
                notes.append(FITTED_NOISE)
            if params:
                rows = [(item.name, item.model, item.structure, *row) for row in found.estimates]
                parts["estimates"].append(pandas.DataFrame(rows, columns=COLUMNS["estimates"]))
            else:
                notes.append(
                    f"`{item.name}` has none of the params to fit, so it is scored unfitted"
                )
        return warnings

    @property
    def _model_names(self) -> str:
        first, *others = dict.fromkeys(item.model for item in self.alternatives)
        return f"{', '.join(others)} against {first}"

    def _paired(self, name: str, outputs: Sequence[Yearly]) -> Paired | None:
        """Aligns the alternatives' values of an output, in the unit of the first."""
        units = [own[name] for own in self.units]
        factors = [unit.conversion(units[0]) or (1, 0) for unit in units]
        return paired([converted(own, *by) for own, by in zip(outputs, factors, strict=True)])

    def _tables(
        self, name: str, output: Paired, runs: Sequence[Run]
    ) -> Iterator[tuple[str, pandas.DataFrame]]:
        """Yields the name of each table that applies to an output, with the output's rows."""
        unit = str(self.units[0][name])
        tables = OutputTables(name, unit, output, self.alternatives, self.luck)
        if name in self.below:
            yield "risks", tables.risks(self.below[name])
        if name not in self.shown:
            return
        yield "differences", tables.differences()
        if output.years is not None:
            yield "by_year", tables.by_year()
            if self.category and runs[0].category:
                first = self.models[0]
                labels = first.dimensions[str(first.variables[self.category].labels_of)]
                yield "by_category", tables.by_category(runs[0].category, labels)
        if self.luck.passes > 1:
            if renewed := self._paired(name, [run.renewed[name] for run in runs]):
                yield "variance", tables.variance(renewed)
        elif len(self.luck.replicates) > 1 or not self.luck.is_random:
            yield "variance", tables.variance(None)
        if tables.is_crossed:
            yield "ranking", tables.ranking()

    def _record(self, runs: Sequence[Run]) -> dict[str, Any]:
        question = self.question
        return {
            "format": 1,
            "flowgraph": __version__,
            "analysis": "compare",
            "compare": {
                "across": {
                    name: [own if isinstance(own, str) else float(own) for own in options]
                    for name, options in question.across.items()
                },
                "outputs": self.shown,
                "by": question.by,
                "below": self.below,
                "fit": list(question.fit),
                "years": question.years and list(question.years),
                "draws": question.draws if question.fit else None,
                "steps": question.steps if question.fit else None,
            },
            "alternatives": {
                item.name: run.record for item, run in zip(self.alternatives, runs, strict=True)
            },
        }


def year_spans(years: Sequence[int]) -> str:
    """Writes years as ranges, such as "2001-2004, 2009"."""
    known = set(years)
    firsts = sorted(year for year in known if year - 1 not in known)
    lasts = sorted(year for year in known if year + 1 not in known)
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))


def _run_notes(alternatives: Sequence[Alternative], runs: Sequence[Run]) -> Iterator[str]:
    """The runs' notes, each given once, naming the alternatives unless it applies to all."""
    owners = defaultdict(list)
    for alternative, run in zip(alternatives, runs, strict=True):
        for note in dict.fromkeys(run.notes):
            owners[note].append(alternative.name)
    for note, names in owners.items():
        yield note if len(names) == len(runs) else f"in {listing(names, most=3)}: {note}"
    if len(periods := dict.fromkeys(run.period for run in runs)) > 1:
        yield (
            f"the runs cover different times ({'; '.join(periods)}), and so do their results for "
            "the whole run or for part of a year; --from and --to set one time for all"
        )
    if synthetic := sorted({name for run in runs for name in run.synthetic}):
        yield synthetic_note(synthetic)


def _score_rows(
    alternative: Alternative, scores: Mapping[str, Score], scored_on: str
) -> list[pandas.DataFrame]:
    who = alternative.name, alternative.model, alternative.structure
    rows = [(name, *who, *score.row(scored_on)) for name, score in scores.items()]
    return [pandas.DataFrame(rows, columns=COLUMNS["scores"])] if rows else []


def _units_of_changes(first: Alternative, model: CheckedModel) -> Iterator[str]:
    """A note of the unit in which a bare number is added, since the user may think in another."""
    for name, settings in Overrides.of(first.options, model.parsed).changes.items():
        unit = model.variables[name].unit
        if unit and any(text.startswith("plus") and "[" not in text for _, text in settings):
            yield f"what is added to `{own_name(name)}` is in {unit}; for another unit, give it in brackets"
