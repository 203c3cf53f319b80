"""Shares checked models among the runners that an editor opens on the same texts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from flowgraph.checks.pipeline import check_parsed
from flowgraph.diagnostics import Problems
from flowgraph.language.assembly.assemble import assemble
from flowgraph.language.assembly.files import ModelFiles
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.model.checked_model import CheckedModel, PerReplicateInputs

_MOST_KEPT = 32


class RecentChecks:
    """The latest model for each set of options. A text is checked as it is typed, and not again
    when it is saved or reviewed."""

    def __init__(self) -> None:
        self._models: dict[Any, CheckedModel] = {}

    def check_model(
        self,
        files: ModelFiles,
        choose: Mapping[str, str],
        bound: frozenset[str],
        save: tuple[str, ...],
        varied: PerReplicateInputs,
        parsed: ParsedModel | None,
    ) -> CheckedModel:
        """As `pipeline.check_model`. The files are always read and assembled, to see any change."""
        problems = Problems()
        parsed = parsed or assemble(files, choose, problems)
        key = (parsed.path, tuple(sorted(choose.items())), bound, save, varied)
        model = self._models.get(key)
        if problems.found or model is None or model.parsed != parsed:
            model = check_parsed(parsed, problems, bound, save, varied)
            # Replaced whole, as other threads may be reading it
            self._models = dict([*self._models.items(), (key, model)][-_MOST_KEPT:])
        return model
