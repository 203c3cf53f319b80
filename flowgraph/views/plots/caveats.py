"""The footer that carries a result's caveats with its figure."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from flowgraph.diagnostics import counted
from flowgraph.runtime.runner import SYNTHETIC
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.style import MARGIN_INCHES, PAGE_WIDTH_INCHES, reserve, shared_style
from flowgraph.views.summaries.caveats import Caveat

_MOST_NAMES, _MOST_ITEMS, _MOST_LINES = 4, 3, 3
_LETTERS_ACROSS = 105
_LINE_INCHES, _HEADING_INCHES = 0.125, 0.9
_ALARM = "#A03000"
# Notes on values that the data did not give come first, so that no cap hides them.
_STAND_IN = re.compile(r"\bfilled \d|without data|used the fallback|stand-in|\btook ")


def with_caveats(figure: Figure, caveats: Sequence[Caveat], names: Names) -> Figure:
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


def _sections(caveats: Sequence[Caveat], names: Names) -> Iterator[tuple[str, bool, list[str]]]:
    """Each heading, whether it is in the colour of alarm, and its sentences."""

    def texts(kind: str) -> list[str]:
        return list(dict.fromkeys(text for own, text in caveats if own == kind))

    faults = texts("known fault")
    notes = sorted(texts("note"), key=lambda note: not _STAND_IN.search(note))
    # A warning's cure and code are for the modeller, who has them in the summary.
    warnings = [re.sub(r" \[[a-z-]+\]$", "", text.partition("\n")[0]) for text in texts("warning")]
    yield "Synthetic data", True, _synthetic(texts("synthetic"), names)
    yield "Known fault" + "s" * (len(faults) > 1), True, _capped(faults, "fault", names)
    yield "Warning" + "s" * (len(warnings) > 1), True, _capped(warnings, "warning", names)
    yield "Note" + "s" * (len(notes) > 1), False, _capped(notes, "note", names)
    assumed = [text.split("`")[1] for text in texts("assumed")]
    counts = f"{counted(len(assumed), 'value')}: {_first_names(assumed, names)}."
    yield "Assumed", False, [counts] if assumed else []


def _synthetic(notes: Sequence[str], names: Names) -> list[str]:
    lists = [note.partition(SYNTHETIC)[2] for note in notes]
    found = dict.fromkeys(name for text in lists for name in re.findall(r"`([^`]+)`", text))
    rests = [int(rest) for text in lists for rest in re.findall(r" and (\d+) more$", text)]
    shown = _first_names(list(found), names, max(rests, default=0))
    return [f"Example data stand in for {shown}."] if found else []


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
