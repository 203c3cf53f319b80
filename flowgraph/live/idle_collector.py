"""Collects garbage between requests. It takes a tenth of a second for each edit of a large model."""

from __future__ import annotations

import asyncio
import gc
from collections.abc import Sequence

from flowgraph.live.job_queue import JobQueue

_STILL_SECONDS = 0.1
_FEWEST_OBJECTS = 20_000
_YOUNG_FOR_EACH_OLDER = 10  # Collections of one generation, before one of the next


class IdleCollector:
    """Python's own collector stays on, at the command's high threshold, for a server never idle."""

    def __init__(self, queues: Sequence[JobQueue]) -> None:
        self._queues = queues
        self._timer: asyncio.TimerHandle | None = None

    def note_answer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(_STILL_SECONDS, self._collect)

    def _collect(self) -> None:
        new, *older = gc.get_count()
        if new > _FEWEST_OBJECTS and not any(queue.is_busy for queue in self._queues):
            due = [age for age, count in enumerate(older, 1) if count >= _YOUNG_FOR_EACH_OLDER]
            gc.collect(max(due, default=0))
