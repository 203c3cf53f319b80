"""Lays a figure out in several ways, and keeps the one that reads best on a page."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from flowgraph.views.diagram import legend, style
from flowgraph.views.diagram.arrangement import BORDER, Arrangement, adjustments, arrangements
from flowgraph.views.diagram.dot import MODULE_PREFIX, to_dot
from flowgraph.views.diagram.figure import Figure
from flowgraph.views.diagram.rendering import render

PAGE = (510, 700)  # Points: 180 by 247 mm, which fits A4 and US Letter.
SMALLEST_TYPE = 6  # Points
_MOST_NODES_TO_COMPARE = 70
_MOST_LINKS = 110
_CLEARANCE = 1.5  # Points between a line and a word
_MOST_CROSSINGS = 30  # With more, an arrow cannot be followed by eye.
_FINALISTS = 3
_SLACK = 1.2  # The margin on an estimate of how many nodes would fit the page

_T = np.linspace(0, 1, 24)[:, None]
_BEZIER = np.hstack([(1 - _T) ** 3, 3 * _T * (1 - _T) ** 2, 3 * _T**2 * (1 - _T), _T**3])

Box = tuple[float, float, float, float]  # Left, bottom, right, top


@dataclass(frozen=True)
class Layout:
    """A figure as Graphviz lays it out in one arrangement, with measures of how well it reads."""

    figure: Figure
    dot: str
    arrangement: Arrangement
    width: float
    height: float
    overlaps: int  # The number of pairs of labels that overlap
    # The owner of each text that an arrow runs through, and BORDER + the module's name for each
    # text that a module's border runs through
    struck: tuple[str, ...]
    crossings: int
    line_length: float  # The mean, in points
    places: Mapping[str, complex]  # The centre of each node, in the figure's order
    footer: tuple[str, ...] = ()  # Paragraphs for the page's margin, so outside `height`

    @property
    def scale(self) -> float:
        """The factor, at most 1, by which it is scaled to fit a portrait or landscape page."""
        if self.figure.frame:
            return self._fit(*self.figure.frame)
        return max(self._fit(*PAGE), self._fit(*reversed(PAGE)))

    @property
    def is_legible(self) -> bool:
        is_clear = not (self.overlaps or self.is_tangled)
        return self.scale * style.NOTE_SIZE >= SMALLEST_TYPE and is_clear

    @property
    def struck_by_arrows(self) -> int:
        return sum(not key.startswith(BORDER) for key in self.struck)

    @property
    def is_tangled(self) -> bool:
        return self.crossings > _MOST_CROSSINGS

    @property
    def score(self) -> float:
        """A score for ranking layouts: higher for large type, and lower for flaws and sprawl."""
        size = (self.scale + self._fit(*self.figure.frame or PAGE)) / 2
        flaws = (
            0.2 * self.overlaps
            + 0.06 * (len(self.struck) + self.struck_by_arrows)
            + 0.03 * self.crossings
        )
        way = self.arrangement
        awkwardness = 0.04 if way.is_ring else 0.4 if way.is_folded else 0
        awkwardness += 0.03 if way.direction == "TB" else 0
        sprawl = (
            self.line_length / 600
            + 0.3 * self.width * self.height / (PAGE[0] * PAGE[1]) * self.scale**2
        )
        return size / (1 + flaws + awkwardness + sprawl)

    def drawn(self, form: str, **attributes: str) -> bytes:
        """The diagram and its legend, rendered in a Graphviz output format such as "svg"."""
        return render(
            self.dot, form, legend.below(self.figure, self.width, self.footer), **attributes
        )

    def _fit(self, width: float, height: float) -> float:
        return min(1, width / self.width, height / self.height)


def best_layout(figures: Iterable[Figure]) -> Layout:
    """The best layout of the first figure that is legible on a page, or else of the last.

    The figures come in order of decreasing detail.
    """
    *fuller, last = figures
    most: float = _MOST_NODES_TO_COMPARE
    for figure in fuller:
        if len(figure.nodes) <= most and len(figure.links) <= _MOST_LINKS:
            if (layout := _best_arranged(figure)).is_legible:
                return layout
            # A figure far too large will not fit for being a node or two smaller.
            most = _SLACK * len(figure.nodes) * layout.scale * style.NOTE_SIZE / SMALLEST_TYPE
    return _best_arranged(last)


def _best_arranged(figure: Figure) -> Layout:
    ways = list(arrangements(figure))
    if len(figure.nodes) > _MOST_NODES_TO_COMPARE:
        ways = ways[:2]
    layouts = [measure(figure, way) for way in ways[:2]]
    if min(layout.crossings for layout in layouts) <= 2 * _MOST_CROSSINGS:  # Else no fold helps.
        layouts += [measure(figure, way) for way in ways[2:]]
    layouts.sort(key=_rank, reverse=True)
    if not layouts[0].is_legible:
        return layouts[0]
    best = layouts[0]
    for layout in layouts[:_FINALISTS]:
        if replace(layout, struck=()).score > best.score:  # Otherwise no tidying could win.
            best = max(best, tidied(layout), key=_rank)
    return best


def _rank(layout: Layout) -> tuple[bool, float]:
    return layout.is_legible, layout.score


def tidied(layout: Layout) -> Layout:
    """Greedily moves the titles, borders and losses that are obstructed, if that ranks higher."""
    for key in dict.fromkeys(layout.struck):
        if key not in layout.struck:
            continue
        ways = adjustments(layout.figure, layout.arrangement, key)
        layout = max([layout, *(measure(layout.figure, way) for way in ways)], key=_rank)
    return layout


def measure(figure: Figure, arrangement: Arrangement) -> Layout:
    """Lays the figure out with Graphviz, and measures its size, overlaps and crossings."""
    dot = to_dot(figure, arrangement)
    drawn = json.loads(render(dot, "json"))
    left, bottom, right, top = map(float, drawn["bb"].split(","))
    edges = drawn.get("edges", [])
    objects = drawn.get("objects", [])
    owners = [item["name"].removeprefix(MODULE_PREFIX) for item in (drawn, *objects)]
    owners += [objects[edge["tail"]]["name"] for edge in edges]
    items = zip(owners, (drawn, *objects, *edges), strict=True)
    texts = [(owner, box) for owner, item in items for box in _text_boxes(item)]
    lines = [line for edge in edges for line in _lines(edge)]
    points = np.concatenate(
        [np.empty(0, complex), *(ink for edge in edges for ink in _stroke_points(edge))]
    )
    boxes = np.array([box for _, box in texts]).reshape(-1, 4)
    starts_before_end = np.all(boxes[:, None, :2] < boxes[None, :, 2:], axis=2)
    lengths = [np.abs(np.diff(line)).sum() for line in lines]
    centres = {x["name"]: complex(*map(float, x["pos"].split(","))) for x in objects if "pos" in x}
    borders = [
        BORDER + item["name"].removeprefix(MODULE_PREFIX)
        for item in objects
        if item["name"].startswith(MODULE_PREFIX)
        for _, box in texts
        if _lies_across(box, item["bb"])
    ]
    return Layout(
        figure,
        dot,
        arrangement,
        width=max(1, right - left),
        height=top - bottom + legend.height(figure, right - left),
        overlaps=int(np.triu(starts_before_end & starts_before_end.T, 1).sum()),
        struck=(*(owner for owner, box in texts if _covers(box, points)), *borders),
        crossings=_crossings(lines),
        line_length=float(np.mean(lengths)) if lengths else 0,
        places={node.key: centres[node.key] for node in figure.nodes if node.key in centres},
    )


def _text_boxes(item: dict[str, Any]) -> Iterator[Box]:
    """The bounding box of each line of text in a node, edge or graph of Graphviz's JSON."""
    size = 0.0
    for step in (
        step for part in ("_ldraw_", "_hldraw_", "_tldraw_") for step in item.get(part, [])
    ):
        if step["op"] == "F":
            size = step["size"]
        elif step["op"] == "T":
            (x, y), width = step["pt"], step["width"]
            left = x - width * {"l": 0, "c": 0.5, "r": 1}[step["align"]]
            yield left, y, left + width, y + 0.75 * size


def _lines(edge: dict[str, Any]) -> Iterator[np.ndarray]:
    """Points along an edge's Bézier curves, as complex numbers."""
    for step in edge.get("_draw_", []):
        if step["op"] == "b":
            knots = np.array([complex(*point) for point in step["points"]])
            yield np.concatenate([_BEZIER @ knots[i : i + 4] for i in range(0, len(knots) - 1, 3)])


def _stroke_points(edge: dict[str, Any]) -> Iterator[np.ndarray]:
    """Points on an edge and its arrowhead, and along the sides of a thick one."""
    steps = (*edge.get("_hdraw_", []), *edge.get("_tdraw_", []))
    heads = [np.array(step["points"]) @ (1, 1j) for step in steps if step["op"] in ("p", "P")]
    half = float(edge.get("penwidth", 1)) / 2
    for points in (*_lines(edge), *heads):
        yield from (points + half * side for side in ((0, 1, -1, 1j, -1j) if half > 1 else (0,)))


def _overlap(a: Box, b: Box) -> bool:
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def _covers(box: Box, points: np.ndarray) -> bool:
    x, y, left, right = points.real, points.imag, box[0] - _CLEARANCE, box[2] + _CLEARANCE
    return bool(np.any((left < x) & (x < right) & (box[1] < y) & (y < box[3])))


def _lies_across(box: Box, panel: str) -> bool:
    """Whether a box crosses the border of a module's panel, given as Graphviz's `bb` text."""
    left, bottom, right, top = map(float, panel.split(","))
    is_within = left <= box[0] and bottom <= box[1] and box[2] <= right and box[3] <= top
    return _overlap(box, (left, bottom, right, top)) and not is_within


def _crossings(lines: list[np.ndarray]) -> int:
    """The number of pairs of polylines that cross."""
    return sum(
        _overlap(around_a, around_b) and bool(np.any(_straddles(a, b) & _straddles(b, a).T))
        for (a, around_a), (b, around_b) in combinations(
            [(line, _bounds(line)) for line in lines], 2
        )
    )


def _bounds(line: np.ndarray) -> Box:
    return line.real.min(), line.imag.min(), line.real.max(), line.imag.max()


def _straddles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether each segment of polyline `b` has its ends on opposite sides of each one of `a`.

    The shape is `(segments of a, segments of b)`.
    """
    sides = (np.diff(a).conj()[:, None] * (b[None, :] - a[:-1, None])).imag
    return np.asarray(sides[:, :-1] * sides[:, 1:] < 0)
