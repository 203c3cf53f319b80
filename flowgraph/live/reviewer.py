"""Finds what takes runs of its own: the warnings, the sentences and the ranking of the controls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flowgraph.review.last_trial import LastTrial
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.report.markup import prose
from flowgraph.views.report.read_back import sentence_html, warning_html
from flowgraph.views.summaries.read_back import read_back


class Reviewer:
    """Makes the trial runs. It has a Runner of its own, so it can work beside the page's runs."""

    def __init__(self, open_runner: Callable[[], Runner], last_trial: LastTrial) -> None:
        self._open_runner, self._last_trial = open_runner, last_trial
        self._opened: tuple[int, Runner] | None = None

    def _runner(self, version: int) -> Runner:
        """The files are read again for each new `version`."""
        if self._opened is None or self._opened[0] != version:
            self._opened = version, self._open_runner()
        return self._opened[1]

    def ranking(self, version: int, options: RunOptions, progress: Progress) -> dict[str, Any]:
        """How far each param and input moves the results that come first, or else all of them."""
        from flowgraph.analysis.sensitivity.screening import effects

        runner = self._runner(version)
        front = runner.prepare(options)[0].parsed.dashboard
        return {"effects": list(effects(runner, options, front, progress).items())}

    def review(self, version: int, options: RunOptions, progress: Progress) -> dict[str, Any]:
        """The warnings and sentences as HTML."""
        runner = self._runner(version)
        evidence = self._last_trial.evidence(runner, options, progress)
        warnings, explanation = read_back(runner, options, evidence, progress)
        model, _ = runner.prepare(options)
        return {
            "warnings": [warning_html(warning, model) for warning in warnings],
            "sentences": [
                (item.name, sentence_html(item, model)) for item in explanation.sentences
            ],
            "basis": prose(explanation.basis),
        }
