"""A small builder of HTML. Whatever is not already Markup is escaped."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from markupsafe import Markup, escape

from flowgraph.views.summaries.tables import TextTable

Content: TypeAlias = "str | Iterable[Content] | None"

_TAG = re.compile(r"<[^<>]*>")
_ID_OR_REFERENCE = re.compile(r'(\sid="|xlink:href="#|url\(#)')


def join(*parts: Content, between: str = "") -> Markup:
    """Flattens, escapes and concatenates the parts, skipping those that are empty or None."""
    return Markup(_joined(parts, between and escape(between)))


def _joined(parts: Iterable[Content], between: str = "") -> str:
    """It works in plain strings, since making a Markup takes longer than the rest."""
    pieces = []
    for part in parts:
        if isinstance(part, str):
            piece = part if isinstance(part, Markup) or part.isalnum() else escape(part)
        else:
            piece = _joined(part or (), between)
        if piece:
            pieces.append(piece)
    return str.join(between, pieces)


def tag(name: str, *content: Content, **attributes: str | None) -> Markup:
    """An HTML element. An attribute whose value is None is left out.

    The keyword `class_` gives `class`, and `aria_label` gives `aria-label`.
    """
    pairs = ""
    for key, value in attributes.items():
        if value is not None:
            pairs += f' {key.rstrip("_").replace("_", "-")}="{_joined([value])}"'
    return Markup(f"<{name}{pairs}>{_joined(content)}</{name}>")


def prose(text: str) -> Markup:
    """A message as HTML, with the text between backticks set as code."""
    parts = re.split(r"`([^`]*)`", text)
    return join(tag("code", part) if index % 2 else part for index, part in enumerate(parts))


def breakable(name: str) -> Markup:
    """A name as HTML that a narrow column may break after a dot, an underscore or a slash."""
    return join(re.split(r"(?<=[._/])", name), between=Markup("<wbr>"))


def bullets(sentences: Iterable[str]) -> Markup:
    items = [tag("li", prose(text)) for text in sentences]
    return tag("ul", items) if items else Markup()


def table(
    header: Sequence[Content], rows: Iterable[Sequence[Content]], alignment: str, kind: str = ""
) -> Markup:
    """An HTML table without its empty columns. `alignment` has "<" or ">" for each column."""
    cells = [[join(cell) for cell in row] for row in rows]
    columns = [index for index in range(len(header)) if any(row[index] for row in cells)]

    def line(row: Sequence[Content], name: str) -> Markup:
        sides = {"<": None, ">": "number"}
        return tag("tr", (tag(name, row[at], class_=sides[alignment[at]]) for at in columns))

    head = tag("thead", line(header, "th")) if any(header) else None
    body = tag("tbody", (line(row, "td") for row in cells))
    return tag("div", tag("table", head, body, class_=kind or None), class_="wide")


def text_table(source: TextTable) -> Markup:
    shown = table(source.header, source.rows, source.alignment, "figures")
    return join(shown, bullets(source.footnotes))


def inline_svg(svg: str, prefix: str) -> Markup:
    """An SVG that flowgraph drew, its ids prefixed so that several can share a page."""
    return Markup(_TAG.sub(lambda found: _ID_OR_REFERENCE.sub(rf"\g<1>{prefix}-", found[0]), svg))


def reworded(page: Markup, reword: Callable[[str], str]) -> Markup:
    """The markup with its text passed through `reword`, but for pictures and commands to type."""

    def piece(found: re.Match[str]) -> str:
        if found[0].startswith("<"):
            return found[0]
        text = Markup(found[0]).unescape()
        return found[0] if reword(text) == text else str(Markup.escape(reword(text)))

    return Markup(re.sub(r"(?s)<(svg|pre)\b.*?</\1>|<[^>]*>|[^<]+", piece, str(page)))
