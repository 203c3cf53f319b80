"""Writes the weighted forecast as a variant, in which each replicate draws one fitted structure."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from flowgraph.analysis.fitting import variant as fitted
from flowgraph.analysis.hindcast import HindcastPlan, Hindcasts
from flowgraph.data.atomic_write import replacing
from flowgraph.data.results.result_array import unused
from flowgraph.diagnostics import fail, short_path
from flowgraph.language import statements as st


def draws_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}_draws")


def check_weighted(path: Path, plan: HindcastPlan) -> None:
    """Fails unless the weighted forecast can be one model, written without replacing a file."""
    first = plan.alternatives[0]
    fitted.check_variant(path, False, first.runner.files.path)
    if os.path.lexists(folder := draws_folder(path)):
        message = f"`{short_path(str(folder))}` exists, and a fit never replaces a model's draws."
        fail("cannot-write", message, None, "Choose another name, or delete it first.")
    for item, model, params in zip(plan.alternatives, plan.models, plan.params, strict=True):
        inputs = [
            own.own_name for own in model.parsed.definitions.values() if isinstance(own, st.Input)
        ]
        changes_data = any(st.is_short_for(text, name) for name in inputs for text in item.settings)
        if item.runner.files.path != first.runner.files.path or changes_data:
            message = (
                "Only the choices and params of one model can be saved as a weighted forecast."
            )
            hint = "Write what differs as the options of a `choice`, and go --across that."
            fail("cannot-write", message, None, hint)
        fitted.check_replaceable(item.runner, item.options, params)


def write_weighted(path: Path, found: Hindcasts, warnings: Sequence[str]) -> None:
    plan, folder = found.plan, draws_folder(path)
    check_weighted(path, plan)
    members: dict[str, tuple[float, fitted.Calibration]] = {}
    each = zip(found.weights.get(None, [1.0]), plan.alternatives, found.fits, strict=True)
    for weight, item, fit in sorted(each, key=lambda member: -member[0]):
        if weight > 0:
            name = re.sub(r"\W+", "_", plan.captions[item.name]).strip("_")
            name = unused(name if name.isidentifier() else f"option_{name}".strip("_"), members)
            draws = fit.draws[: plan.question.draws if fit.draws.size else 0]
            members[name] = weight, fit._replace(draws=draws)
    with replacing(path) as temporary:
        temporary.write_text(
            "\n".join(_lines(path, found, members, warnings)) + "\n", encoding="utf-8"
        )
        for name, (_, fit) in members.items():
            if len(fit.draws):
                folder.mkdir(exist_ok=True)
                fitted.write_draws(folder / f"{name}.csv", fit)


def _lines(
    path: Path,
    found: Hindcasts,
    members: dict[str, tuple[float, fitted.Calibration]],
    warnings: Sequence[str],
) -> Iterator[str]:
    command = f"compare --hindcast {found.folds.method}"
    yield from fitted.opening_lines(
        path, next(iter(members.values()))[1], command, "weighted", warnings
    )
    taken = {
        name
        for model in found.plan.models
        for name in (*model.parsed.definitions, *model.parsed.choices)
    }
    choice = unused("structure", taken)
    yield "\n# Each replicate takes one structure, with these chances, and one draw of its params."
    weights = (f"    {name}: {weight:.3g}" for name, (weight, _) in members.items())
    yield f"choose {choice} ~\n" + ",\n".join(weights)
    yield f"\nchoice {choice}"
    for name, (_, fit) in members.items():
        lines = [
            *fitted.choose_lines(fit),
            *fitted.value_lines(fit, f"{draws_folder(path).name}/{name}.csv"),
        ]
        yield f"    {name}:"
        yield from (textwrap.indent(line.lstrip("\n"), " " * 8) for line in lines)
