"""A model read back: its warnings as text, and what `flowgraph explain` prints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from flowgraph.diagnostics import Diagnostic, Place
from flowgraph.review.evidence import Evidence
from flowgraph.review.explanation import Explanation, Sentence, explain_model, explanation_from
from flowgraph.review.warnings import gather_evidence, warnings_from
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.summaries.tables import filled

_HEADINGS = {
    "holder": "Holders",
    "flow": "Flows, in the order they act",
    "output": "Outputs",
    "value": "Values",
}


class ReadBack(NamedTuple):
    """A model's warnings and its sentences."""

    warnings: list[Diagnostic]
    explanation: Explanation


def read_back(
    runner: Runner,
    options: RunOptions,
    evidence: Evidence | None = None,
    progress: Progress | None = None,
) -> ReadBack:
    """Finds a model's warnings and its sentences, from a single trial run."""
    evidence = evidence or gather_evidence(runner, options, progress)
    was_tried = evidence.trial or evidence.obstacle
    explanation = explanation_from(evidence) if was_tried else explain_model(runner, options)
    return ReadBack(warnings_from(evidence, runner, progress), explanation)


def under_headings(sentences: Iterable[Sentence]) -> Iterator[tuple[str, list[Sentence]]]:
    """Each heading that has any of these sentences, with those that it has."""
    sentences = list(sentences)
    for kind, heading in _HEADINGS.items():
        if own := [item for item in sentences if item.kind == kind]:
            yield heading, own


def explanation_text(explanation: Explanation, name: str | None = None) -> str:
    """The sentences on the whole model, wrapped, or those on `name`, each on one line."""

    def bullet(sentence: Sentence) -> str:
        text = explanation.originals.reworded(sentence.plain)
        return filled(text, "  - ") if name is None else f"  - {text}"

    parts = [
        "\n".join([heading, *map(bullet, own)])
        for heading, own in under_headings(explanation.about(name))
    ]
    return "\n\n".join([f"{explanation.title}\n{filled(explanation.basis)}".lstrip(), *parts])


def line_text(place: Place | None) -> str:
    """A place as "pond.flow, line 3", without the folders of the machine that it is on."""
    if place is None:
        return ""
    return Path(place.file).name + (f", line {place.line}" if place.line else "")


def warning_text(warning: Diagnostic) -> str:
    """A warning's place, message and code, with its hint on the lines below."""
    where = f"{line_text(warning.place)}: " if warning.place else ""
    return f"{where}{warning.message} [{warning.code}]\n{warning.hint}".rstrip()
