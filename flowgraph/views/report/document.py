"""The frame of a report: its heading, contents, numbered parts and figures."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from markupsafe import Markup
from matplotlib.figure import Figure

from flowgraph.data.atomic_write import check_spares, check_writable, replacing
from flowgraph.version import __version__
from flowgraph.views.plots.panels import Panel, figure_of, rows_of
from flowgraph.views.plots.style import figure_svg
from flowgraph.views.report.markup import Content, inline_svg, join, prose, reworded, tag

# The Content Security Policy makes the browser refuse all scripts and network requests.
_HEAD = Markup(
    '<meta charset="utf-8">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<link rel="icon" href="data:,">'
)


def style_sheet() -> Markup:
    return Markup(Path(__file__).with_name("report.css").read_text(encoding="utf-8"))


@dataclass
class Document:
    """A report that is built part by part, and written as one self-contained HTML page."""

    title: str
    subtitle: Sequence[str]
    caution: Content = None
    reword: Callable[[str], str] = str  # Gives the names as the model's author knows them
    _parts: list[tuple[str, Markup]] = field(default_factory=list)
    _pictures: int = 0

    def add(self, heading: str, *content: Content) -> None:
        """Adds a numbered part, unless its content is empty."""
        if body := join(*content):
            self._parts.append((heading, reworded(body, self.reword)))

    def picture(self, svg: str, label: str, caption: Content = None, kind: str = "plot") -> Markup:
        """An SVG as a `<figure>` element, with ids that are unique within this document."""
        self._pictures += 1
        drawing = inline_svg(svg, f"picture{self._pictures}")
        below = tag("figcaption", caption) if caption else None
        return tag("figure", drawing, below, class_=kind, aria_label=label)

    def plot(self, figure: Figure, label: str) -> Markup:
        return self.picture(figure_svg(figure), label)

    def plots(self, panels: Sequence[Panel]) -> Markup:
        """The panels as one picture per row, so that a printed page can end between any two."""
        return join(
            self.plot(figure_of(row), "; ".join(panel.title for panel in row))
            for row in rows_of(panels)
        )

    def html(self) -> str:
        ids = [heading.lower().replace(" ", "-") for heading, _ in self._parts]
        parts = list(zip(ids, self._parts, strict=True))
        contents = (tag("li", tag("a", heading, href=f"#{key}")) for key, (heading, _) in parts)
        header = tag(
            "header",
            tag("h1", self.title),
            (tag("p", prose(line), class_="subtitle") for line in self.subtitle),
            tag("p", self.caution, class_="caution") if self.caution else None,
        )
        sections = (tag("section", tag("h2", head), body, id=key) for key, (head, body) in parts)
        page = tag(
            "html",
            tag("head", _HEAD, tag("title", self.title), tag("style", style_sheet())),
            tag(
                "body",
                header,
                tag("nav", tag("ol", contents), aria_label="Contents"),
                tag("main", sections),
                tag("footer", f"Made by flowgraph {__version__}."),
                class_="report",
            ),
            lang="en",
        )
        return f"<!DOCTYPE html>\n{page}\n"


def check_report_file(path: Path, kept: Collection[Path]) -> None:
    """Fails unless `path` is a writable .html file that is none of the protected files `kept`."""
    check_writable(path, (".html",))
    check_spares(path, kept)


def write_report(document: Document, path: Path, kept: Collection[Path]) -> None:
    check_report_file(path, kept)
    with replacing(path) as temporary:
        temporary.write_text(document.html(), encoding="utf-8", errors="backslashreplace")
