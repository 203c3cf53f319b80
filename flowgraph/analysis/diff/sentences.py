"""Gives each change the sentences that `flowgraph explain` has for its statement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from flowgraph.analysis.diff.find_changes import Change
from flowgraph.analysis.diff.side import Side
from flowgraph.review.evidence import Evidence
from flowgraph.review.explanation import explanation_from
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions


def with_sentences(
    changes: Sequence[Change],
    runners: Sequence[Runner],
    choices: Sequence[Mapping[str, str]],
    first: Side,
    may_run: bool,
) -> list[Change]:
    """The changes, each with its sentence in both models. `may_run` allows a trial run for sizes."""
    sides: list[dict[str, str]] = []
    for runner, chosen in zip(runners, choices, strict=True):
        definitions = runner.checked(chosen).parsed.definitions
        if any({item.key, first.written_key(item.key)} & definitions.keys() for item in changes):
            found = explanation_from(Evidence(runner, RunOptions(choose=chosen), may_run))
            sides.append({item.name: item.plain for item in found.sentences})
        else:
            sides.append({})
    before, after = sides
    return [
        replace(
            item, sentences=(before.get(first.written_key(item.key), ""), after.get(item.key, ""))
        )
        for item in changes
    ]
