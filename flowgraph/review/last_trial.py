"""Keeps the latest trial run, for the editor and the page that both ask about one text."""

from __future__ import annotations

from flowgraph.review.evidence import Evidence
from flowgraph.review.warnings import gather_evidence
from flowgraph.review.warnings.remembered import data_digests
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions


class LastTrial:
    """For options whose values are plain and whose inputs are files, as an editor's are."""

    def __init__(self) -> None:
        self._kept: tuple[object, Evidence] | None = None

    def evidence(self, runner: Runner, options: RunOptions, progress: Progress | None) -> Evidence:
        """As `gather_evidence`, with no new run if the model, options and data are the last ones."""
        parsed = runner.prepare(options)[0].parsed
        subject = parsed, options, data_digests(parsed, options)
        kept = self._kept
        if kept is None or kept[0] != subject:
            kept = self._kept = subject, gather_evidence(runner, options, progress)
        return kept[1]
