"""Compares two models under the options that they take, and then under each other option."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flowgraph.analysis.compare.alternatives import choices_by_model, model_names
from flowgraph.analysis.diff.find_changes import Change, Finder
from flowgraph.analysis.diff.renaming import changes_of_name, lined_up
from flowgraph.analysis.diff.sentences import with_sentences
from flowgraph.analysis.diff.side import Side
from flowgraph.diagnostics import FlowgraphError, listing
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.version import __version__


@dataclass(frozen=True, eq=False)
class Difference:
    """The result of comparing two models."""

    names: list[str]
    before: CheckedModel
    after: CheckedModel
    lined_up: Side  # `before` with the names of `after`
    changes: list[Change]
    notes: list[str]
    record: dict[str, Any]
    origins: frozenset[Path]


def difference(
    before: Runner, after: Runner, choose: Mapping[str, str], progress: Progress | None = None
) -> Difference:
    """Finds the changes from one model to another.

    A change that appears only under an option not taken has that option in its `when`.
    """
    runners = before, after
    taken = choices_by_model(runners, choose)
    models = [runner.checked(chosen) for runner, chosen in zip(runners, taken, strict=True)]
    names = model_names([runner.files.path for runner in runners])
    finder = _finder(models, runners)
    found = with_sentences(_changes(finder), runners, taken, finder.before, may_run=True)
    changes = [*_choices(*models), *found]
    notes = []
    if finder.unread:
        notes.append(
            f"the data of {listing(finder.unread)} cannot be read, so only what the models say "
            "of them is compared; `flowgraph check` says why"
        )
    waiting: list[tuple[dict[str, str], str, str]] = [({}, *pair) for pair in _untaken(models)]
    seen, done = set(models[0].parsed.choices) & set(models[1].parsed.choices), 0
    while done < len(waiting):
        outer, name, option = waiting[done]
        done += 1
        requested = {**outer, name: option}
        when = " and ".join(f"{key} = {value}" for key, value in requested.items())
        asked = [_choices_with(*pair, requested) for pair in zip(runners, models, strict=True)]
        try:
            others = [runner.checked(own) for runner, own in zip(runners, asked, strict=True)]
        except FlowgraphError:
            notes.append(f"with {when} one of the models has errors, so that is not compared")
            continue
        known = {_identity(change) for change in changes}
        other = _finder(others, runners)
        found = _changes(other)
        new = [replace(item, when=when) for item in found if _identity(item) not in known]
        changes += with_sentences(new, runners, asked, other.before, may_run=False)
        inner = [pair for pair in _untaken(others) if pair[0] not in seen]
        seen |= {choice for choice, _ in inner}
        waiting += [(requested, *pair) for pair in inner]
        if progress:
            progress(done / len(waiting))
    record = {
        "format": 1,
        "flowgraph": __version__,
        "analysis": "diff",
        **{
            side: {"file": own.path.name, "title": own.title, "sha256": own.digest}
            for side, own in (("before", models[0].parsed), ("after", models[1].parsed))
        },
        "choose": dict(choose),
    }
    kept = frozenset().union(*(origins(runner.files, RunOptions()) for runner in runners))
    return Difference(names, models[0], models[1], finder.before, changes, notes, record, kept)


def _finder(models: Sequence[CheckedModel], runners: Sequence[Runner]) -> Finder:
    before, after = (
        Side(model, runner.files) for model, runner in zip(models, runners, strict=True)
    )
    return Finder(lined_up(before, after), after)


def _changes(finder: Finder) -> list[Change]:
    return [*finder.changes(), *changes_of_name(*finder.sides)]


def _identity(change: Change) -> tuple[str, ...]:
    return change.change, change.kind, change.name, change.before, change.after


def _choices_with(
    runner: Runner, model: CheckedModel, requested: Mapping[str, str]
) -> dict[str, str]:
    """The options that give the model with some changed, and its other choices as they were."""
    defaults = runner.checked({}).parsed.choices
    asked = {
        name: choice.chosen
        for name, choice in model.parsed.choices.items()
        if name not in defaults or defaults[name].chosen != choice.chosen
    }
    return {**asked, **requested}


def _untaken(models: list[CheckedModel]) -> Iterator[tuple[str, str]]:
    """Each (choice, option) that both models have and at least one does not take."""
    a, b = (model.parsed.choices for model in models)
    for name in (name for name in a if name in b):
        for option in a[name].options:
            if option in b[name].options and not option == a[name].chosen == b[name].chosen:
                yield name, option


def _choices(before: CheckedModel, after: CheckedModel) -> Iterator[Change]:
    """The choices that were added or removed, or whose options or chosen option changed."""
    a, b = before.parsed.choices, after.parsed.choices
    for name in {**b, **a}:
        states = [name in own and (own[name].taken, set(own[name].options)) for own in (a, b)]
        if states[0] != states[1]:
            texts = [
                f"{own[name].taken}, of {', '.join(own[name].options)}" if name in own else ""
                for own in (a, b)
            ]
            change = "changed" if all(texts) else "added" if texts[1] else "removed"
            yield Change(change, "choice", name, texts[0], texts[1])
