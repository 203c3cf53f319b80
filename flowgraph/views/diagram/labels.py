"""Text as Graphviz's HTML-like labels. Every word of a diagram is escaped here."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import zip_longest

from flowgraph.views.diagram import style
from flowgraph.views.diagram.figure import Caption, Node

_MOST_LINES = 4
_MOST_NAMES = 6
_SPACER = '<tr><td height="5"></td></tr>'


def escaped(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    # Graphviz reads \N and \G as names even in HTML, and trips over a lone bracket.
    return html.escape(printable).replace("\\", "\\\\").replace("]", "&#93;")


@lru_cache(maxsize=4096)  # Each arrangement of a figure sets the same words.
def row(
    text: str, size: int, colour: str = style.INK, width: int = 18, tag: str = "", cell: str = ""
) -> str:
    """A table row of wrapped text; `tag` is "b" or "i"."""
    lines = textwrap.wrap(
        text, width, max_lines=_MOST_LINES, placeholder="…", break_on_hyphens=False
    )
    if not lines:
        return ""
    body = "<br/>".join(map(escaped, lines))
    body = f"<{tag}>{body}</{tag}>" if tag else body
    return f'<tr><td{cell}><font point-size="{size}" color="{colour}">{body}</font></td></tr>'


def table(*rows: str, padding: int = 0) -> str:
    """An HTML-like label made of the rows, or "" if they are all empty."""
    body = "".join(rows)
    opening = f'<table border="0" cellspacing="{padding}" cellpadding="0">'
    return f"<{opening}{body}</table>>" if body else ""


def title_label(title: str, subtitle: str, badge: str) -> str:
    return table(
        row(title, style.TITLE_SIZE, width=60, tag="b"),
        row(subtitle, style.CAPTION_SIZE, style.QUIET, 80),
        _badge_for_all(badge),
        padding=5,
    )


def module_label(title: str, badge: str, side: str) -> str:
    align = "left" if side == "l" else "right"
    cell = f' align="{align}" balign="{align}"'
    width = max(20, len(title) // 3 + 8)
    return table(
        row(title, style.CAPTION_SIZE, style.QUIET, width, "b", cell), _badge_for_all(badge, cell)
    )


def _badge_for_all(badge: str, cell: str = "") -> str:
    return row(badge and f"all {badge}", style.NOTE_SIZE, style.QUIET, 30, cell=cell)


def node_label(node: Node) -> str:
    if node.kind == "losses":
        pairs = zip_longest(node.names, node.drivers, fillvalue=())
        captions = [Caption(str(name), drivers=drivers) for name, drivers in pairs]
        rows = _grouped(
            captions, partial(row, size=style.NOTE_SIZE, colour=style.QUIET, width=22, tag="i")
        )
        return table(*_shortened(rows), _mark(node.mark))
    badge = ' bgcolor="#ffffff" cellpadding="1"'
    return table(
        *(row(name, style.NAME_SIZE, width=20) for name in node.names),
        row(node.note, style.NOTE_SIZE, style.QUIET, 24),
        row(node.badge, style.NOTE_SIZE, style.QUIET, max(24, len(node.badge) // 2), cell=badge),
        *map(_drivers, node.drivers),
        _mark(node.mark) if node.names else "",
        padding=1,
    )


def _drivers(names: Sequence[str]) -> str:
    arrow = "\N{LEFTWARDS ARROW}\N{NO-BREAK SPACE}"
    return "".join(row(arrow + name, style.NOTE_SIZE, style.BLUE, 26) for name in names)


def _mark(mark: str) -> str:
    return row(mark, style.NOTE_SIZE, style.MARKS[mark][0], tag="b") if mark in style.MARKS else ""


def link_label(captions: Sequence[Caption], mark: str = "", padding: int = 3) -> str:
    rows = _grouped(captions, partial(row, size=style.CAPTION_SIZE, width=20))
    # The outer table keeps the words clear of the line.
    inner = table(*_shortened(rows), _mark(mark) if rows else "")[1:-1]
    return table(f"<tr><td>{inner}</td></tr>", padding=padding) if inner else ""


def _grouped(captions: Sequence[Caption], name_row: Callable[[str], str]) -> list[str]:
    """A row for each name. Those with the same notes and drivers stand above one copy of them."""
    alike: dict[tuple[tuple[str, ...], tuple[str, ...]], list[str]] = {}
    for caption in captions:
        alike.setdefault((caption.notes, caption.drivers), []).append(caption.name)
    rows: list[str] = []
    for (notes, drivers), names in sorted(alike.items(), key=lambda item: not any(item[0])):
        first = len(rows)
        rows += map(name_row, _with_commas(names))
        if first:
            rows[first] = _SPACER + rows[first]
        rows[-1] += "".join(row(note, style.NOTE_SIZE, style.QUIET, 28) for note in notes)
        rows[-1] += _drivers(drivers)
    return rows


def _with_commas(names: Sequence[str]) -> list[str]:
    """Puts a comma after each name but the last, so that two are not read as one that wraps."""
    return [*(f"{name}," for name in names[:-1]), *names[-1:]]


def _shortened(rows: list[str]) -> list[str]:
    if len(rows) <= _MOST_NAMES:
        return rows
    more = f"and {len(rows) - _MOST_NAMES + 1} more"
    return [*rows[: _MOST_NAMES - 1], row(more, style.NOTE_SIZE, style.QUIET)]
