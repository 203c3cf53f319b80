"""A job queue that runs the pages' requests one at a time and cancels those that are superseded."""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from flowgraph.runtime.common.interrupts import Progress, in_background

Result = TypeVar("Result")

_YIELD_SECONDS = 0.01


class Superseded(Exception):
    """Raised for a job that was dropped, or replaced by a newer one from the same page."""


class JobQueue:
    """The job queue. Only the newest job of each kind from each page is kept.

    `progress` is the fraction of the running job that is done. Jobs share one interpreter, so
    whenever one reports progress it waits for the queues that it `yields_to`.
    """

    def __init__(self, stops_at_once: bool = False, yields_to: Sequence[JobQueue] = ()) -> None:
        self.progress, self._stops_at_once, self._yields_to = 0.0, stops_at_once, yields_to
        self._lock = threading.Lock()
        self._newest: dict[tuple[str, str], object] = {}

    @property
    def is_busy(self) -> bool:
        return self._lock.locked()

    def wait(self) -> None:
        """Returns once the job that is running has ended."""
        with self._lock:
            pass

    def drop(self, page: str, kind: str) -> None:
        """Cancels a page's job of this kind, whether it is waiting or running."""
        self._newest.pop((page, kind), None)

    def drop_all(self) -> None:
        self._newest.clear()

    async def take(
        self,
        page: str,
        kind: str,
        work: Callable[[Progress], Result],
        is_stale: Callable[[], bool] = lambda: False,
    ) -> Result:
        """Runs `work` in a background thread once no other job is running, and returns its result.

        Raises Superseded if the job is dropped, replaced or stale when it starts or reports progress.
        """
        ticket = self._newest[page, kind] = object()

        def require_wanted() -> None:
            if self._newest.get((page, kind)) is not ticket or is_stale():
                raise Superseded

        def progress(done: float) -> None:
            self.progress = done
            # Compiling reports 0, and is let finish where the next job will need its code.
            if done or self._stops_at_once:
                require_wanted()
            while any(queue.is_busy for queue in self._yields_to):
                time.sleep(_YIELD_SECONDS)
                require_wanted()

        def in_turn() -> Result:
            with self._lock:
                require_wanted()
                try:
                    progress(0)
                    return work(progress)
                finally:
                    self.progress = 0.0

        return await asyncio.shield(asyncio.wrap_future(in_background(in_turn)))
