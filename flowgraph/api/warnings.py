"""The warnings about the models behind a run or an analysis, which are found on first use."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from flowgraph.diagnostics import Diagnostic, listing
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions


class ModelWarnings:
    """The warnings about some named models, each under its own options. It can be pickled."""

    def __init__(
        self, models: Mapping[str, tuple[Runner, RunOptions]], saved: Sequence[str] = ()
    ) -> None:
        self.saved = saved  # Those that came with saved runs
        self._models = {
            name: (runner, _snapshot(options)) for name, (runner, options) in models.items()
        }

    @staticmethod
    def of(runner: Runner, options: RunOptions) -> ModelWarnings:
        return ModelWarnings({"": (runner, options)})

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """Each warning once. One that only some of the models have names them in its hint."""
        from flowgraph.review.warnings import model_warnings

        # The numbers in a message differ between models, so a warning is known by place and code.
        found: dict[tuple[str, str], dict[str, list[Diagnostic]]] = defaultdict(dict)
        for name, (runner, options) in self._models.items():
            for warning in model_warnings(runner, options):
                found[str(warning.place), warning.code].setdefault(name, []).append(warning)
        warnings = []
        for by_model in found.values():
            is_in_all = len(by_model) == len(self._models)
            where = "" if is_in_all else f"\nFound in {listing(by_model, most=4)}."
            first = next(iter(by_model.values()))
            warnings += [replace(item, hint=(item.hint + where).strip()) for item in first]
        return warnings

    @property
    def texts(self) -> list[str]:
        from flowgraph.views.summaries.read_back import warning_text

        return [*self.saved, *map(warning_text, self.diagnostics)]


def _snapshot(options: RunOptions) -> RunOptions:
    """The options without their cluster, and proof against later edits to the caller's values."""
    copies = {name: _copied(getattr(options, name)) for name in ("set", "inputs", "choose")}
    return replace(options, cluster=None, **copies)


def _copied(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {key: _copied(value) for key, value in given.items()}
    return copy.deepcopy(given)
