"""Small tables of numbers, as text for a terminal or as HTML."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass


def figure(value: float) -> str:
    """A number for display, to four significant digits, or to the nearest unit from 1,000 up.

    Very large and very small numbers are in scientific notation, and NaN is a dash.
    """
    if math.isnan(value):
        return "-"
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.3e}"
    return f"{value:,.0f}" if size >= 999.95 else f"{value + 0:.4g}"


def settings_text(settings: Mapping[str, object]) -> list[str]:
    """Each setting as `name = value`."""
    return [
        f"{name} = {format(value, '.12g') if isinstance(value, float) else value}"
        for name, value in settings.items()
    ]


def filled(text: str, lead: str = "") -> str:
    """Text wrapped between words at 100 columns, and indented below `lead`. Its line breaks stay."""
    lines = (
        line
        for paragraph in text.splitlines()
        for line in textwrap.wrap(
            paragraph, 100 - len(lead), break_on_hyphens=False, break_long_words=False
        )
    )
    return lead + f"\n{' ' * len(lead)}".join(lines)


def list_html(items: Sequence[str]) -> str:
    """Texts as a bulleted list for a notebook, or "" if there are none."""
    escaped = (html.escape(item).replace("\n", "<br>") for item in items)
    return f"<ul>{''.join(f'<li>{item}</li>' for item in escaped)}</ul>" if items else ""


@dataclass(frozen=True)
class TextTable:
    """A table of strings, which is laid out without its empty columns."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    alignment: str  # "<" or ">" for each column
    footnotes: Sequence[str] = ()  # Paragraphs that go below it

    def _columns(self) -> list[int]:
        return [index for index in range(len(self.header)) if any(row[index] for row in self.rows)]

    def reworded(self, reword: Callable[[str], str]) -> TextTable:
        header, footnotes, *rows = (
            list(map(reword, texts)) for texts in (self.header, self.footnotes, *self.rows)
        )
        return TextTable(header, rows, self.alignment, footnotes)

    def text(self) -> str:
        lines = [self.header, *self.rows] if any(self.header) else self.rows
        widths = {index: max(len(row[index]) for row in lines) for index in self._columns()}
        cells = (
            [f"{row[index]:{self.alignment[index]}{width}}" for index, width in widths.items()]
            for row in lines
        )
        below = (filled(note, "  - ") for note in self.footnotes)
        return "\n".join([*(f"  {'  '.join(row)}".rstrip() for row in cells if row), *below])

    def html(self) -> str:
        def line(row: Sequence[str], tag: str) -> str:
            sides = {"<": "left", ">": "right"}
            cells = (
                f'<{tag} style="text-align:{sides[self.alignment[index]]}">{html.escape(row[index])}</{tag}>'
                for index in self._columns()
            )
            return f"<tr>{''.join(cells)}</tr>"

        header = line(self.header, "th") if any(self.header) else ""
        body = "".join(line(row, "td") for row in self.rows)
        return f"<table>{header}{body}</table>{list_html(self.footnotes)}"
