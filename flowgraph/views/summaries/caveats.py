"""What a reader of any saved result must be told, most pressing first."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from flowgraph.language.statements import own_name
from flowgraph.runtime.runner import KNOWN_FAULT, SYNTHETIC, Outcome, synthetic_note

Caveat = tuple[str, str]  # Its kind and its text


def caveats(
    warnings: Sequence[str], notes: Sequence[str], assumed: Mapping[str, str]
) -> list[Caveat]:
    found = [("synthetic", note) for note in notes if SYNTHETIC in note]
    found += [
        ("known fault", note.replace(KNOWN_FAULT, "")) for note in notes if KNOWN_FAULT in note
    ]
    found += [("warning", text) for text in warnings]
    found += [("note", note) for note in notes if SYNTHETIC not in note and KNOWN_FAULT not in note]
    return found + [("assumed", f"`{own_name(name)}`: {why}") for name, why in assumed.items()]


def run_caveats(outcome: Outcome) -> list[Caveat]:
    notes = [*outcome.data_notes, *outcome.run_notes]
    if outcome.synthetic:
        notes.append(synthetic_note(dict.fromkeys(outcome.synthetic)))
    return caveats(outcome.warnings, notes, outcome.assumed)


def in_brief(found: Sequence[Caveat]) -> list[str]:
    """A line for each caveat, with the assumed values on one and without their reasons."""
    lines = [
        text if kind in ("synthetic", "note") else f"{kind}: {text}"
        for kind, text in found
        if kind != "assumed"
    ]
    names = [text.partition(": ")[0] for kind, text in found if kind == "assumed"]
    return lines + [f"assumed: {', '.join(names)}"] * bool(names)
