"""A progress bar, which shows only if the work turns out to be long."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from flowgraph.runtime.common.interrupts import Progress

_DELAY_SECONDS = 1.0


@contextmanager
def progress_bar(label: str, is_wanted: bool | Progress = True) -> Iterator[Progress | None]:
    """Yields a callback that takes the fraction of the work done, or None if no bar is wanted.

    A caller that shows progress in its own way passes its callback as `is_wanted`.
    """
    if callable(is_wanted):
        yield is_wanted
        return
    began = time.monotonic()
    bar: Any = None

    def report(done: float) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - began > _DELAY_SECONDS:
            from rich.console import Console
            from rich.progress import Progress as Bar

            bar = stack.enter_context(Bar(console=Console(stderr=True), transient=True))
            bar.add_task(label, total=1)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=min(done, 1))

    with ExitStack() as stack:
        yield report if is_wanted else None
