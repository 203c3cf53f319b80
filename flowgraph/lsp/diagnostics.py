"""Sends an editor the errors of what is typed, and then the warnings once the typing stops."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lsprotocol import types

from flowgraph.diagnostics import Diagnostic, Place, Problems
from flowgraph.editing.assistant import Cursor
from flowgraph.editing.nearby import files_of_model
from flowgraph.language.parsing.parser import parse
from flowgraph.lsp.documents import Documents
from flowgraph.runtime.common.interrupts import in_background
from flowgraph.runtime.setup.options import RunOptions

_PAUSE_SECONDS, _STILL_SECONDS = 0.1, 0.5


class Publisher:
    """Keeps what was found for each model, since several may report on one module."""

    def __init__(self, documents: Documents) -> None:
        self.documents = documents
        self._found: dict[Path, dict[str, list[types.Diagnostic]]] = {}
        self._tasks: dict[Path, asyncio.Task[None]] = {}
        self._reviewing = asyncio.Lock()

    def changed(self, cursor: Cursor) -> None:
        """Checks again every open model of which the cursor's file is part."""
        texts = self.documents.texts
        models = {self.documents.model_of(file) or file for file in texts}
        for model in self._found.keys() - models:
            if task := self._tasks.pop(model, None):
                task.cancel()
            self._publish(model, [])
        for model in (own for own in models if cursor.file in files_of_model(own, texts)):
            if task := self._tasks.get(model):
                task.cancel()
            self._tasks[model] = asyncio.ensure_future(self._check(model, cursor))

    async def _check(self, model: Path, cursor: Cursor) -> None:
        await asyncio.sleep(_PAUSE_SECONDS)
        texts = self.documents.texts
        if (
            self.documents.model_of(model) is None
        ):  # A module that no model uses has only its syntax.
            parse(texts.get(model, ""), str(model), problems := Problems())
            return self._publish(model, problems.found)
        assistant = self.documents.assistant(model)
        self._publish(model, errors := assistant.errors(texts, RunOptions(), cursor))
        if errors:
            return None
        await asyncio.sleep(_STILL_SECONDS)
        await self._reviewing.acquire()
        review = asyncio.wrap_future(in_background(lambda: assistant.review(texts, RunOptions())))
        review.add_done_callback(lambda _: self._reviewing.release())  # It cannot be cancelled.
        self._publish(model, await asyncio.shield(review))

    def _publish(self, model: Path, found: Sequence[Diagnostic]) -> None:
        files = [str(model), *self._found.get(model, ())]
        by_file: dict[str, list[types.Diagnostic]] = {file: [] for file in files}
        for item in found:
            place = item.place
            if not (place and place.file.endswith(".flow")):
                where = f"{place}: " if place else ""
                place, item = Place(str(model), 1), replace(item, message=where + item.message)
            by_file.setdefault(place.file, []).append(self._as_sent(item, place))
        self._found[model] = by_file
        for file in by_file:
            every = (item for own in self._found.values() for item in own.get(file, ()))
            once = {(item.range.start.line, item.message): item for item in every}
            parameters = types.PublishDiagnosticsParams(self.documents.uri(file), [*once.values()])
            self.documents.server.text_document_publish_diagnostics(parameters)

    def _as_sent(self, item: Diagnostic, place: Place) -> types.Diagnostic:
        return types.Diagnostic(
            self.documents.range(place),
            message=f"{item.message}\n{item.hint}".strip(),
            severity=types.DiagnosticSeverity[item.severity.title()],
            code=item.code,
            source="flowgraph",
        )
