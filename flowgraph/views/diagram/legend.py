"""The key to the shapes and lines that a figure uses, and the small print below it."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

from graphviz import Digraph

from flowgraph.views.diagram import style
from flowgraph.views.diagram.figure import UNCHANGED, Figure
from flowgraph.views.diagram.labels import row, table

_CLEARANCE, _ROW, _NARROWEST = 13, 17, 380  # All lengths here are in points.
_SAMPLE, _GAP, _LETTER = 20, 11, 5.2
_PRINT_LINE, _PRINT_LETTER = 12, 4.5


def height(figure: Figure, width: float) -> float:
    """The height in points of the legend under a figure of the given width."""
    return (
        _CLEARANCE
        + _ROW * len(_rows(figure, width))
        + _PRINT_LINE * len(_small_print(figure, width))
    )


def below(figure: Figure, width: float, footer: Sequence[str] = ()) -> str:
    """The legend as DOT with fixed positions, in rows centred under a figure of the given width."""
    graph = Digraph()
    mark = UNCHANGED if all(node.mark for node in figure.nodes if node.kind != "knot") else ""

    def place(key: str, at: complex, span: float, label: str = "", **looks: str) -> None:
        size = {"width": f"{span / 72:.3f}", "height": "0.16", "fixedsize": "shape", "margin": "0"}
        size |= (
            {"width": "0.11", "height": "0.11"}
            if looks.get("shape") in ("circle", "diamond")
            else {}
        )
        position = f"{at.real:.1f},{at.imag:.1f}"
        graph.node(f"legend {key}", label, pos=position, **{"shape": "none", **looks, **size})

    for index, kinds in enumerate(_rows(figure, width)):
        at = complex(
            (width - sum(map(_entry_width, kinds)) + _GAP) / 2, -_CLEARANCE - 9 - _ROW * index
        )
        for kind in kinds:
            if kind in style.NODES:
                place(kind, at + _SAMPLE / 2, _SAMPLE, **style.node_looks(kind, mark))
            else:
                place(f"{kind} start", at, 1)
                place(kind, at + _SAMPLE, 1)
                graph.edge(f"legend {kind} start", f"legend {kind}", **style.link_looks(kind, mark))
            room = _entry_width(kind) - _SAMPLE - _GAP
            label = table(row(style.LEGEND[kind], style.NOTE_SIZE, style.QUIET))
            place(f"{kind} name", at + _SAMPLE + room / 2, room, label, shape="plain")
            at += _entry_width(kind)
    if lines := _small_print(figure, width, footer):
        cell = f' align="left" height="{_PRINT_LINE}"'
        label = table(*(row(x, style.NOTE_SIZE, style.QUIET, len(x), cell=cell) for x in lines))
        depth = _CLEARANCE + _ROW * len(_rows(figure, width)) + 4 + _PRINT_LINE * len(lines) / 2
        graph.node("legend print", label, pos=f"{width / 2:.1f},{-depth:.1f}", shape="plain")
    return str(graph.source)


def _small_print(figure: Figure, width: float, footer: Sequence[str] = ()) -> list[str]:
    omitted = [f"Left out: {'; '.join(figure.omitted)}."] if figure.omitted else []
    letters = int(max(width, _NARROWEST) / _PRINT_LETTER)
    paragraphs = (*figure.key, *omitted, *footer)
    return [line for text in paragraphs for line in textwrap.wrap(text, letters)]


def _entry_width(kind: str) -> float:
    return _SAMPLE + 7 + _LETTER * len(style.LEGEND[kind]) + _GAP


def _rows(figure: Figure, width: float) -> list[list[str]]:
    """The kinds of node and link that the figure uses, wrapped into rows of the legend."""
    used = {"source" if node.kind == "sink" else node.kind for node in figure.nodes}
    used |= {link.kind for link in figure.links}
    rows: list[list[str]] = [[]]
    for kind in filter(used.__contains__, style.LEGEND):
        if sum(map(_entry_width, [*rows[-1], kind])) - _GAP > max(width, _NARROWEST):
            rows.append([])
        rows[-1].append(kind)
    return rows
