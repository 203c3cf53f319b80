"""What the page shows of a model before it runs: its diagram, statements and controls."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from flowgraph.diagnostics import short_path
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.live.answers import place_json
from flowgraph.live.controls import Panel
from flowgraph.live.controls_json import controls_json
from flowgraph.live.folder import Folder
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram import diagram_svg
from flowgraph.views.diagram.equation_chain import equation_chain
from flowgraph.views.diagram.life_cycle import life_cycle
from flowgraph.views.report.statement import statement_html

_DIAGRAMS_KEPT = 32
_SMALL = (450, 270)  # Points: the diagram's place beside the editor


class DiagramCache:
    """A least-recently-used cache of diagrams, keyed by what they show.

    Layout is slow, and most edits change only numbers.
    """

    def __init__(self) -> None:
        self._drawn: dict[str, str] = {}

    def svg(self, model: CheckedModel, inside: str | None, is_small: bool) -> str:
        """The diagram of the model, or of the module named by `inside`."""
        model = replace(model, parsed=replace(model.parsed, title=""))  # The page has the title.
        figures = [life_cycle(model)] if model.holders else []
        if inside or not model.holders:
            figures.append(equation_chain(model, is_whole=bool(inside)))
        key = repr((inside, is_small, figures))
        self._drawn[key] = self._drawn.pop(key, "") or diagram_svg(
            model, inside, _SMALL if is_small else None
        )
        if len(self._drawn) > _DIAGRAMS_KEPT:
            del self._drawn[next(iter(self._drawn))]
        return self._drawn[key]


def outline_json(
    panel: Panel, inside: str | None, diagram: str, files: ModelFiles, folder: Folder
) -> dict[str, Any]:
    """The outline as the page receives it. `inside` names the module to draw, if any."""
    model, parsed = panel.model, panel.model.parsed
    return {
        "title": parsed.title or parsed.path.stem,
        "file": short_path(str(parsed.path)),
        "modules": list(parsed.modules.items()),
        "inside": inside,
        "diagram": diagram,
        "statements": [(name, statement_html(model, name)) for name in parsed.definitions],
        "places": [
            (name, place_json(item.place, folder)) for name, item in parsed.definitions.items()
        ],
        "dashboard": parsed.dashboard,
        "outputs": list(model.outputs),
        "observed": [item.output for item in model.observations.values()],
        **controls_json(panel, files.texts),
    }
