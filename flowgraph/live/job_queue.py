"""A job queue that runs the pages' requests one at a time and cancels those that are superseded."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from typing import TypeVar

from flowgraph.runtime.common.interrupts import Progress, in_background

Result = TypeVar("Result")


class Superseded(Exception):
    """Raised for a job that was dropped, or replaced by a newer one from the same page."""


class JobQueue:
    """The job queue. Only the newest job of each kind from each page is kept.

    `progress` is the fraction of the running job that is done.
    """

    def __init__(self, stops_at_once: bool = False) -> None:
        self.progress, self._stops_at_once = 0.0, stops_at_once
        self._lock = threading.Lock()
        self._newest: dict[tuple[str, str], object] = {}

    def drop(self, page: str, kind: str) -> None:
        """Cancels a page's job of this kind, whether it is waiting or running."""
        self._newest.pop((page, kind), None)

    def drop_all(self) -> None:
        self._newest.clear()

    async def take(self, page: str, kind: str, work: Callable[[Progress], Result]) -> Result:
        """Runs `work` in a background thread once no other job is running, and returns its result.

        Raises Superseded if the job is dropped or replaced before it starts or reports progress.
        """
        ticket = self._newest[page, kind] = object()

        def require_wanted() -> None:
            if self._newest.get((page, kind)) is not ticket:
                raise Superseded

        def progress(done: float) -> None:
            self.progress = done
            # Compiling reports 0, and is let finish where the next job will need its code.
            if done or self._stops_at_once:
                require_wanted()

        def in_turn() -> Result:
            with self._lock:
                require_wanted()
                try:
                    return work(progress)
                finally:
                    self.progress = 0.0

        return await asyncio.shield(asyncio.wrap_future(in_background(in_turn)))
