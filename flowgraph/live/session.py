"""The state of the workbench's model: its files as last saved, and its recent results."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from flowgraph.diagnostics import FlowgraphError, fail
from flowgraph.editing.assistant import Assistant, Texts
from flowgraph.language.parsing.input_option import given_file
from flowgraph.live.charts import results_json
from flowgraph.live.controls import Panel, Settings, panel_of
from flowgraph.live.data_cards import cards_json
from flowgraph.live.finished_run import Run
from flowgraph.live.folder import Folder
from flowgraph.live.outline import DiagramCache, outline_json
from flowgraph.live.reviewer import Reviewer
from flowgraph.live.watching import Watcher, files_of
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

_RUNS_KEPT = 4  # For other tabs, and for a download asked for while a slider moves


class Session:
    """Loads and runs one model for the page, and reloads it after each save. Not thread-safe.

    `last_outline` and `last_results` are the latest that succeeded, to show beside an error.
    """

    def __init__(self, path: Path, folder: Folder, options: RunOptions) -> None:
        self.path, self.folder, self.watcher = path, folder, Watcher(path)
        self.assistant = Assistant(partial(folder.open, path))
        self.reviewer = Reviewer(partial(folder.open, path), self.assistant.last_trial)
        self.last_outline: dict[str, Any] | None = None
        self.last_results: dict[str, Any] | None = None
        self._options = options
        self._opened: tuple[int, Runner] | None = None
        self._draft: tuple[Runner, Texts] | None = None
        self._panels: dict[tuple[tuple[str, str], ...], Panel] = {}
        self._runs: dict[str, Run] = {}
        self._diagrams = DiagramCache()
        self._given: set[Path] = set()  # The data files that pages have brought

    def outline(
        self, choices: Mapping[str, str], inside: str | None, is_small: bool = False
    ) -> dict[str, Any]:
        with self._reading() as runner:
            panel = self._panel(runner, choices)
        inside = inside if inside in panel.model.parsed.modules else None
        diagram = self._diagrams.svg(panel.model, inside, is_small)
        self.last_outline = outline_json(panel, inside, diagram, runner.files, self.folder)
        return self.last_outline

    def results(self, settings: Settings, progress: Progress) -> dict[str, Any]:
        """Runs the model with the page's settings. Returns the charts and a key for `run`."""
        with self._reading() as runner:
            outcome = runner.run(options := self.options(settings), progress)
            front = self._panel(runner, settings.choices).model.parsed.dashboard
        key = secrets.token_hex(8)
        self._runs = dict([*self._runs.items(), (key, Run(runner, options, outcome))][-_RUNS_KEPT:])
        self.last_results = {"run": key, **results_json(outcome, front)}
        return self.last_results

    def options(self, settings: Settings) -> RunOptions:
        """The options of a run with the page's settings."""
        self._given |= {given_file(text).path.absolute() for text in settings.inputs.values()}
        with self._reading() as runner:
            return self._panel(runner, settings.choices).options_with(settings)

    def data(self, settings: Settings) -> list[dict[str, Any]]:
        with self._reading() as runner:
            return cards_json(runner, self.options(settings), self.folder)

    def draft_options(self, settings: Settings, unsaved: Texts) -> RunOptions:
        """The options that the page's settings would give if these texts were saved."""
        with suppress(FlowgraphError):
            runner = self.folder.open(self.path, unsaved)
            return panel_of(runner, self._options, settings.choices).options_with(settings)
        return RunOptions()

    def compile_draft(
        self, runner: Runner, unsaved: Texts, settings: Settings, progress: Progress
    ) -> None:
        """Compiles unsaved texts, so that their results come sooner if they are saved."""
        self._draft = runner, unsaved
        options = panel_of(runner, self._options, settings.choices).options_with(settings)
        runner.compile_ahead(options, progress)

    def take_draft(self, wait: Callable[[], None]) -> bool:
        """If the last draft has since been saved, takes its code once `wait` has returned."""
        with self._reading() as runner:
            if not (draft := self._draft) or not draft[1].items() <= runner.files.texts.items():
                return False
        wait()
        runner.take_code(draft[0])
        self._draft = None
        return True

    def run(self, key: str) -> Run:
        """The recent run with this key. Fails if it has been discarded."""
        if (found := self._runs.get(key)) is None:
            message = "These results are no longer kept."
            fail("bad-option", message, None, "Change a setting or reload the page.")
        return found

    def _panel(self, runner: Runner, choices: Mapping[str, str]) -> Panel:
        key = tuple(sorted(choices.items()))
        if key not in self._panels:
            self._panels[key] = panel_of(runner, self._options, choices)
        return self._panels[key]

    @contextmanager
    def _reading(self) -> Iterator[Runner]:
        """Yields a runner for the model as last saved, and then watches every file that it read.

        The files are watched even after an error, so that saving a fix is noticed.
        """
        began, version = time.time_ns(), self.watcher.version
        if self._opened is None or self._opened[0] != version:
            self._opened, self._panels = (version, self.folder.open(self.path)), {}
        runner = self._opened[1]
        try:
            yield runner
        finally:
            paths = {self.path, *self._given, *files_of(runner.files, self._options)}
            self.watcher.follow(paths, began)
