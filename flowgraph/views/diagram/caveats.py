"""The footer of a saved diagram: what a reader who never saw the model should know of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from flowgraph.checks.provenance import assumed_names
from flowgraph.diagnostics import counted
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.wording import name_for

_MOST_NAMED = 4


def caveats(
    models: Mapping[str, CheckedModel], warnings: int, synthetic: Collection[str] = ()
) -> tuple[str, ...]:
    """The paragraphs of a footer, for one model or for several by name.

    `synthetic` names the inputs and tables whose made-up data are behind the picture's numbers.
    """
    lines = [_synthetic(synthetic, next(iter(models.values())))] if synthetic else []
    for fault in dict.fromkeys(text for own in models.values() for text in own.parsed.faults):
        owners = [name for name, model in models.items() if fault in model.parsed.faults]
        whose = "" if len(owners) == len(models) else f" of {' and '.join(owners)}"
        lines.append(f"Known fault{whose}: {fault}".replace("`", ""))
    counts = [
        counted(count, "assumed value") + (f" in {name}" if len(models) > 1 else "")
        for name, model in models.items()
        if (count := len(assumed_names(model)))
    ]
    counts += [counted(warnings, "warning")] if warnings else []
    if counts:
        lines.append(f"{', '.join(counts)}: see flowgraph check.")
    return tuple(lines)


def _synthetic(names: Collection[str], model: CheckedModel) -> str:
    shown = list(dict.fromkeys(name_for(name, model) for name in names))
    if len(shown) > _MOST_NAMED:
        shown[_MOST_NAMED - 1 :] = [f"and {len(shown) - _MOST_NAMED + 1} more"]
    return f"Synthetic example data stand in for: {'; '.join(shown)}."
