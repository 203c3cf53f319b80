"""The footer that carries a result's caveats with its figure."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flowgraph.diagnostics import counted
from flowgraph.runtime.runner import KNOWN_FAULT
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.style import MARGIN_INCHES, PAGE_WIDTH_INCHES, reserve, shared_style

_MOST_NAMES, _MOST_ITEMS, _MOST_LINES = 4, 3, 3
_LETTERS_ACROSS = 112
_LINE_INCHES, _HEADING_INCHES = 0.125, 0.9
_ALARM = "#A03000"
_SYNTHETIC = "synthetic example data stand in for "
# Notes on values that the data did not give come first, so that no cap hides them.
_STAND_IN = re.compile(r"\bfilled \d|without data|used the fallback|stand-in|\btook ")


@dataclass(frozen=True)
class Caveats:
    """What a reader must know before trusting a result. Faults are among the notes."""

    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    assumed: Sequence[str] = ()  # Full names
    synthetic: Sequence[str] = ()  # Full names, unless a note lists them


def with_caveats(figure: Figure, caveats: Caveats, names: Names) -> Figure:
    """Lengthens the figure by a footer of the caveats, if there are any."""
    rows = [
        (heading, is_alarm, [line for item in items for line in _lines(item)])
        for heading, is_alarm, items in _sections(caveats, names)
        if items
    ]
    if not rows:
        return figure
    top = MARGIN_INCHES + _LINE_INCHES * sum(len(lines) for *_, lines in rows)
    reserve(figure, bottom=top + 0.1)
    inches = figure.dpi_scale_trans
    ends = [MARGIN_INCHES, PAGE_WIDTH_INCHES - MARGIN_INCHES]
    figure.add_artist(Line2D(ends, [top + 0.05] * 2, color="#999999", lw=0.5, transform=inches))
    style: Any = {"size": 7, "va": "top", "transform": inches}
    with shared_style():
        for heading, is_alarm, lines in rows:
            colour = _ALARM if is_alarm else "#333333"
            figure.text(MARGIN_INCHES, top, heading, weight="bold", color=colour, **style)
            for line in lines:
                figure.text(MARGIN_INCHES + _HEADING_INCHES, top, line, color="#333333", **style)
                top -= _LINE_INCHES
    return figure


def caveats_text(caveats: Caveats, names: Names) -> str:
    """The footer as one paragraph, for a picture that is not a plot."""
    sections = _sections(caveats, names)
    return " ".join(f"{heading}: {' '.join(items)}" for heading, _, items in sections if items)


def _sections(caveats: Caveats, names: Names) -> Iterator[tuple[str, bool, list[str]]]:
    """Each heading, whether it is in the colour of alarm, and its sentences."""
    every = list(dict.fromkeys(caveats.notes))
    faults = [note.replace(KNOWN_FAULT, "") for note in every if KNOWN_FAULT in note]
    notes = [note for note in every if KNOWN_FAULT not in note and _SYNTHETIC not in note]
    notes.sort(key=lambda note: not _STAND_IN.search(note))
    # A warning's cure and code are for the modeller, who has them in the summary.
    warnings = [re.sub(r" \[[a-z-]+\]$", "", text.partition("\n")[0]) for text in caveats.warnings]
    yield "Synthetic data", True, _synthetic(caveats, names)
    yield "Known fault" + "s" * (len(faults) > 1), True, _capped(faults, "fault", names)
    yield "Warning" + "s" * (len(warnings) > 1), True, _capped(warnings, "warning", names)
    yield "Note" + "s" * (len(notes) > 1), False, _capped(notes, "note", names)
    assumed = f"{counted(len(caveats.assumed), 'value')}: {_first_names(caveats.assumed, names)}."
    yield "Assumed", False, [assumed] if caveats.assumed else []


def _synthetic(caveats: Caveats, names: Names) -> list[str]:
    found, unnamed = dict.fromkeys(caveats.synthetic), 0
    for note in (note for note in caveats.notes if _SYNTHETIC in note):
        found |= dict.fromkeys(re.findall(r"`([^`]+)`", note.partition(_SYNTHETIC)[2]))
        unnamed = max([unnamed, *map(int, re.findall(r" and (\d+) more$", note))])
    if not found:
        return []
    return [f"Example data stand in for {_first_names(list(found), names, unnamed)}."]


def _first_names(every: Sequence[str], names: Names, unnamed: int = 0) -> str:
    shown = list(
        dict.fromkeys(map(names.brief, every[: _MOST_NAMES + (len(every) == _MOST_NAMES + 1)]))
    )
    if rest := len(every) - len(shown) + unnamed:
        shown.append(f"and {rest} more")
    return ("; " if any("," in name for name in shown) else ", ").join(shown)


def _capped(items: Sequence[str], noun: str, names: Names) -> list[str]:
    shown = [_sentence(item, names) for item in items[:_MOST_ITEMS]]
    if rest := len(items) - len(shown):
        shown.append(f"The summary has {counted(rest, f'more {noun}')}.")
    return shown


def _sentence(text: str, names: Names) -> str:
    if re.match(r"[a-z]+ ", text):  # A name or a file keeps its case.
        text = text[:1].upper() + text[1:]
    return names.prose(text).rstrip(".") + "."


def _lines(text: str) -> list[str]:
    return textwrap.wrap(text, _LETTERS_ACROSS, max_lines=_MOST_LINES, placeholder=" …")
