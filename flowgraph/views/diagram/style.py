"""The shapes, colours and fonts of diagrams.

A shape means the same in every kind of diagram.
Fills are tints of the Okabe-Ito colours, and say nothing that the shapes do not.
"""

from flowgraph.views.diagram.figure import FOCUS

FONT = "Helvetica,Arial,Liberation Sans,DejaVu Sans,sans-serif"
TITLE_SIZE, NAME_SIZE, CAPTION_SIZE, NOTE_SIZE = 13, 11, 10, 9
INK, QUIET, FAINT = "#1a1a1a", "#5f5f5f", "#9a9a9a"
BLUE, GREEN, ORANGE, VERMILION, PURPLE = "#0072b2", "#007a59", "#a86f00", "#c25400", "#a04d7c"


def _shape(shape: str, line: str, fill: str, style: str = "filled", **more: str) -> dict[str, str]:
    return {"shape": shape, "color": line, "fillcolor": fill, "style": style, **more}


_DOT = {"width": "0.11", "height": "0.11", "fixedsize": "true"}

NODES = {
    "stock": _shape("box", BLUE, "#d9ecf8"),
    "cohorts": _shape("box3d", GREEN, "#d7f0e6", margin="0.12,0.08"),
    "delay": _shape("box", ORANGE, "#fcebc4", "filled,rounded"),
    "junction": _shape("ellipse", QUIET, "#ffffff", margin="0.02,0.01", height="0.32"),
    "module": _shape("tab", INK, "#ececec", margin="0.14,0.12"),
    "source": _shape("circle", INK, "#ffffff", "filled", **_DOT),
    "sink": _shape("circle", INK, "#ffffff", "filled", **_DOT),
    "losses": {"shape": "plaintext", "margin": "0.03,0.02", "width": "0", "height": "0"},
    "input": _shape("note", BLUE, "#d9ecf8"),
    "parameter": _shape("underline", QUIET, "transparent", margin="0.04,0.03", height="0.2"),
    "table": _shape("cylinder", GREEN, "#d7f0e6", margin="0.08,0.02"),
    "equation": _shape("hexagon", QUIET, "#f4f4f4", margin="0.01,0.01", height="0.3"),
    # A flow that is drawn as a node
    "transfer": _shape("cds", INK, "#ffffff", margin="0.12,0.13"),
    "attribute": _shape("component", GREEN, "#ffffff"),
    "output": _shape(
        "box", PURPLE, "#f5e4ed", "filled,diagonals", margin="0.16,0.06", penwidth="1.5"
    ),
    "knot": _shape("diamond", QUIET, QUIET, "filled", **_DOT),
}

LINKS = {
    "flow": {"color": INK, "penwidth": "1.3", "arrowsize": "0.75"},
    "loss": {"color": FAINT, "penwidth": "0.8", "arrowsize": "0.55"},
    "influence": {"color": VERMILION, "penwidth": "1.1", "arrowsize": "0.7", "style": "dashed"},
    "use": {"color": QUIET, "penwidth": "0.9", "arrowsize": "0.65"},
    "same": {"color": BLUE, "penwidth": "1", "arrowsize": "0.65"},
    "opposite": {"color": VERMILION, "penwidth": "1", "arrowsize": "0.8", "arrowhead": "tee"},
    "unsigned": {"color": QUIET, "penwidth": "0.8", "arrowsize": "0.65", "arrowhead": "empty"},
}
_THINNEST, _THICKEST = 0.5, 6.5

# In a diagram of changes: each mark's line and fill. A word beside it repeats the colour.
MARKS = {
    "added": (GREEN, "#c5ebdc"),
    "removed": (VERMILION, "#fadbc8"),
    "rerouted": (BLUE, "#cfe6f7"),
    "changed": (BLUE, "#cfe6f7"),
    "renamed": (PURPLE, "#f5e4ed"),
    "reworded": (PURPLE, "#f5e4ed"),
}


def node_looks(kind: str, mark: str) -> dict[str, str]:
    """The Graphviz attributes of a node of this kind and mark."""
    looks = NODES[kind]
    if not mark or kind == "losses":
        return looks
    if mark == FOCUS:
        return {**looks, "color": INK, "penwidth": "3"}
    line, fill = MARKS.get(mark, (FAINT, "#ffffff"))
    dots = ",dotted" if mark == "removed" else ""
    width = "2" if mark in MARKS else "1"
    return {
        **looks,
        "color": line,
        "fillcolor": fill,
        "penwidth": width,
        "style": looks["style"] + dots,
    }


def link_looks(kind: str, mark: str) -> dict[str, str]:
    """The Graphviz attributes of a link of this kind and mark."""
    if mark not in MARKS:
        return {**LINKS[kind], **({"color": FAINT} if mark else {})}
    dots = {"style": "dotted"} if mark == "removed" else {}
    return {**LINKS[kind], "color": MARKS[mark][0], "penwidth": "2", **dots}


def weighted(share: float) -> dict[str, str]:
    """The Graphviz attributes of an arrow that carries `share` of the largest amount.

    Its width grows with the square root, so that the small flows late in a life cycle can still be
    told apart.
    """
    width = _THINNEST + (_THICKEST - _THINNEST) * share**0.5
    return {"penwidth": f"{width:.2f}", "arrowsize": f"{0.65 - 0.03 * width:.2f}"}


# A panel has no outline, which would run through the names of flows that leave it.
MODULE = {"style": "filled,rounded", "pencolor": "transparent", "fillcolor": "#0000000d"}

LEGEND = {
    **{kind: kind for kind in NODES if kind not in ("source", "sink", "losses")},
    "transfer": "flow",
    "knot": "each feeds all",
    "source": "outside",
    "loss": "loss",
    "influence": "determines",
    "use": "feeds",
    "same": "same way",
    "opposite": "opposite way",
    "unsigned": "sign unknown",
}
