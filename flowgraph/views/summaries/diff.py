"""What a diff prints: each change, with the two statements side by side."""

from __future__ import annotations

import textwrap
from itertools import zip_longest

from flowgraph.analysis.diff.difference import Difference
from flowgraph.analysis.diff.find_changes import Change
from flowgraph.diagnostics import counted, listing
from flowgraph.views.summaries.findings import Findings
from flowgraph.views.summaries.tables import TextTable

_WIDTH, _COLUMN = 98, 46
_OF_WORDS = ("renamed", "reworded")
_UNSEEN = {"data": "Its data differ.", "unread data": "Its data are named differently."}


def changes_findings(difference: Difference) -> Findings:
    """The summary of a diff: a section for each change, and the outputs that none can reach."""
    changes = difference.changes
    counts = [
        f"{count:,} {word}"
        for word in ("added", "removed", "rerouted", "changed", *_OF_WORDS)
        if (count := sum(change.change == word for change in changes))
    ]
    subtitle = f"{counted(len(changes), 'difference')}: {', '.join(counts)}"
    if all(change.change in _OF_WORDS and not change.aspects for change in changes):
        subtitle += ". No difference in meaning."
    outputs = list({**difference.after.outputs, **difference.lined_up.model.outputs})
    sections = [_section(change, outputs) for change in changes]
    reached = {name for change in changes if not change.when for name in change.reaches}
    if reached and (spared := [name for name in outputs if name not in reached]):
        under = " under the choices taken" if any(change.when for change in changes) else ""
        sentence = f"No change can reach {listing(spared, 'or', most=30)}{under}."
        sections.append((sentence, TextTable([], [], "")))
    return Findings(
        "From {} to {}".format(*difference.names),
        subtitle if changes else "No difference in meaning.",
        sections,
        [],
        difference.notes,
    )


def _section(change: Change, outputs: list[str]) -> tuple[str, TextTable]:
    if change.change in _OF_WORDS:
        return _change_of_words(change, outputs), TextTable([], [], "")
    name = f"`{change.name}`" if change.name and change.kind != "time" else ""
    if change.kind == "order" and change.change == "changed":
        name = f"of the flows at {name}"
    heading = f"{change.change.capitalize()} {change.kind} {name}".strip()
    if change.when:
        heading += f", only with {change.when}"
    if change.change in ("added", "removed") or change.before == change.after:
        lines = _lines(change.after or change.before, _WIDTH)
        table = TextTable([""], [[line] for line in lines], "<", _sentences(change))
    else:
        pairs = zip_longest(*(_lines(text, _COLUMN) for text in (change.before, change.after)))
        rows = [[a or "", "|", b or ""] for a, b in pairs]
        table = TextTable(["before", "|", "after"], rows, "<<<", _sentences(change))
    remarks = [_UNSEEN[aspect] for aspect in change.aspects if aspect in _UNSEEN]
    if change.before == change.after and not remarks:
        remarks.append(f"It reads the same, but differs in {' and '.join(change.aspects)}.")
    if change.kind not in ("choice", "check", "observe"):
        remarks.append(_reach(change, outputs))
    return " ".join([f"{heading}.", *remarks]), table


def _change_of_words(change: Change, outputs: list[str]) -> str:
    when = f", only with {change.when}" if change.when else ""
    if change.change == "reworded":
        old, new = (f'"{text}"' if text else "no label" for text in (change.before, change.after))
        return f"Reworded {change.kind} `{change.name}` from {old} to {new}{when}. Only its label differs."
    heading = f"Renamed {change.kind} `{change.before}` to `{change.after}`{when}."
    if not change.aspects:
        return heading
    luck = "Draws depend on names, so with the same seed it draws other luck, from the same odds."
    return f"{heading} {luck} {_reach(change, outputs)}"


def _sentences(change: Change) -> list[str]:
    """What the statement did and what it does, or one sentence if the two are the same."""
    before, after = change.sentences
    if before == after:
        return [f"In both: {after}"] if after else []
    return [f"{side}: {text}" for side, text in (("Before", before), ("After", after)) if text]


def _lines(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False) or [""]


def _reach(change: Change, outputs: list[str]) -> str:
    if not change.reaches:
        return "Reaches no output."
    if len(outputs) > 2 and set(change.reaches) >= set(outputs):
        return "Can reach every output."
    return f"Can reach {listing(change.reaches, most=8)}."
