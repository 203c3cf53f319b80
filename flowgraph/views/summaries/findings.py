"""What an analysis found, as parts that a terminal, a notebook or a report can lay out."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flowgraph.checks.provenance import assumed_names
from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.runner import fault_notes, synthetic_note
from flowgraph.runtime.setup.sources import Sources
from flowgraph.views.summaries.tables import TextTable, figure, filled, list_html


@dataclass(frozen=True)
class Findings:
    """The summary of an analysis: tables under headings, followed by warnings and notes."""

    title: str
    subtitle: str
    sections: Sequence[tuple[str, TextTable]]  # Each with its heading
    warnings: Sequence[str]
    notes: Sequence[str]

    def _lists(self) -> list[tuple[str, Sequence[str]]]:
        return [item for item in (("Warnings", self.warnings), ("Notes", self.notes)) if item[1]]

    def reworded(self, reword: Callable[[str], str]) -> Findings:
        """The same findings, with each piece of their text passed through `reword`."""
        return Findings(
            self.title,
            reword(self.subtitle),
            [(reword(heading), table.reworded(reword)) for heading, table in self.sections],
            list(map(reword, self.warnings)),
            list(map(reword, self.notes)),
        )

    def text(self) -> str:
        parts = [f"{self.title}\n{filled(self.subtitle)}"]
        parts += [f"{filled(heading)}\n{table.text()}".rstrip() for heading, table in self.sections]
        for heading, items in self._lists():
            parts.append("\n".join([heading, *(filled(item, "  - ") for item in items)]))
        return "\n\n".join(parts)

    def html(self) -> str:
        parts = [f"<p><b>{html.escape(self.title)}</b><br>{html.escape(self.subtitle)}</p>"]
        parts += [
            f"<p>{html.escape(heading)}</p>{table.html()}" for heading, table in self.sections
        ]
        parts += [f"<p>{heading}</p>{list_html(items)}" for heading, items in self._lists()]
        return f"<div>{''.join(parts)}</div>"


def interval(low: float, high: float) -> str:
    """The text `LOW to HIGH`, or "" if either end is NaN or they are out of order."""
    return f"{figure(low)} to {figure(high)}" if low <= high else ""


def assumed_in_analysis(model: CheckedModel, record: Mapping[str, Any]) -> list[str]:
    """The model's assumed values, but for those that the analysis set or fitted."""
    settings = next(iter(record.get("alternatives", {}).values()), record).get("set", ())
    # A comparison's fits are for its scores alone, so its other results rest on the values written.
    fitted = record.get("fit", {}).get("params", ())
    replaced = tuple(f".{name}" for name in (*settings, *fitted))
    return [name for name in assumed_names(model) if not f".{name}".endswith(replaced)]


def data_notes(sources: Sources) -> list[str]:
    """The notes on the model's faults, how its data were read, and which of them are synthetic."""
    notes = [*fault_notes(sources.model), *sources.notes]
    if synthetic := sorted(set(sources.synthetic)):
        notes.append(synthetic_note(synthetic, most=12))
    return notes
