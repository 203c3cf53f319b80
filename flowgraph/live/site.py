"""What the routes share: the folder, a session for each open model, and the queues of work."""

from __future__ import annotations

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from flowgraph.live.folder import Folder
from flowgraph.live.idle_collector import IdleCollector
from flowgraph.live.job_queue import JobQueue
from flowgraph.live.page_request import PageRequest
from flowgraph.live.session import Session
from flowgraph.runtime.setup.options import RunOptions

if TYPE_CHECKING:
    from flowgraph.api.analyses import Analysis

_SESSIONS_KEPT = 8
_PROGRESS_SECONDS = 0.25


class Site:
    """`options` are the command's. They are for its model or, if it named none, for every model."""

    def __init__(self, folder: Folder, options: RunOptions) -> None:
        self.folder, self.options = folder, options
        # Queues of their own, so that nothing quick waits for something slow
        self.jobs, self.typing = JobQueue(), JobQueue()
        self.compiling = JobQueue(stops_at_once=True, yields_to=(self.typing,))
        self.reviews = JobQueue(
            stops_at_once=True, yields_to=(self.jobs, self.typing, self.compiling)
        )
        self.analyses = JobQueue(stops_at_once=True)
        self._queues = self.jobs, self.typing, self.compiling, self.reviews, self.analyses
        self.collector = IdleCollector(self._queues)
        self.findings: dict[str, tuple[Analysis, bytes]] = {}  # The latest, each with its picture
        self.is_closing, self._saved = False, asyncio.Event()
        self._open: dict[Path, tuple[Session, asyncio.Event, asyncio.Task[None]]] = {}

    def session(self, model: str) -> Session:
        path = self.folder.file(model)
        if path not in self._open:
            is_ours = self.folder.named in (None, path)
            session = Session(path, self.folder, self.options if is_ours else RunOptions())
            stop = asyncio.Event()
            self._open[path] = session, stop, asyncio.create_task(self._watch(session, stop))
        self._open[path] = self._open.pop(path)
        if len(self._open) > _SESSIONS_KEPT:
            self._open.pop(next(iter(self._open)))[1].set()
        return self._open[path][0]

    async def options_for(self, asked: PageRequest, kind: str) -> tuple[Session, RunOptions]:
        """The request's session, and the options that its settings amount to."""
        session, settings = self.session(asked.text("model")), asked.settings
        work = self.jobs.take(
            asked.page, f"options for {kind}", lambda _: session.options(settings)
        )
        return session, await work

    async def _watch(self, session: Session, stop: asyncio.Event) -> None:
        async for _ in session.watcher.saves(stop):
            self._announce()

    def _announce(self) -> None:
        self._saved.set()
        self._saved = asyncio.Event()

    def note_save(self) -> None:
        """Tells the pages at once of a file that one of them has written."""
        for session, _, _ in self._open.values():
            session.watcher.look()
        self._announce()

    async def events(self, model: str) -> AsyncIterator[str]:
        """Server-sent events with the version of a model's files, and the progress of the work."""
        yield "retry: 500\n\n"
        last_sent, watcher = None, self.session(model).watcher
        # If the session is put away the stream ends, and the page opens another.
        while not self.is_closing and any(
            own.watcher is watcher for own, _, _ in self._open.values()
        ):
            saved, version = self._saved, watcher.version
            now = {
                "version": version,
                "progress": self.jobs.progress,
                "analysis": self.analyses.progress,
            }
            if now != last_sent:
                yield f"data: {json.dumps(last_sent := now)}\n\n"
            with suppress(TimeoutError):
                await asyncio.wait_for(saved.wait(), _PROGRESS_SECONDS)

    async def close(self) -> None:
        self.is_closing = True
        for queue in self._queues:
            queue.drop_all()
        for _, stop, _ in self._open.values():
            stop.set()
        await asyncio.gather(*(task for _, _, task in self._open.values()))
