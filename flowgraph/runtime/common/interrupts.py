"""Keeps Ctrl-C working: native code cannot be interrupted, so it runs on another thread."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

Progress = Callable[[float], None]
Result = TypeVar("Result")

POLL_SECONDS = 0.05
_IDLE_SECONDS = 0.2  # After which a thread ends

_Inbox = SimpleQueue[tuple[Callable[[], Any], Future[Any]]]
_idle: list[_Inbox] = []
if hasattr(os, "register_at_fork"):  # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_idle.clear)


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Starts `work` on a daemon thread, which unlike an executor's does not delay exit.

    Threads are used again, since starting one can take longer than a fit's batch of runs.
    """
    future: Future[Result] = Future()
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    inbox.put((work, future))
    return future


def _serve(inbox: _Inbox) -> None:
    while True:
        try:
            work, future = inbox.get(timeout=_IDLE_SECONDS)
        except Empty:
            with suppress(ValueError):  # It has just been taken, and work is on its way.
                _idle.remove(inbox)
                return
            continue
        try:
            finish = partial(future.set_result, work())
        except BaseException as error:  # Raised again by whoever waits.
            finish = partial(future.set_exception, error)
        del work, future  # Or an idle thread would keep them alive.
        _idle.append(inbox)
        finish()
        del finish


def interruptibly(work: Callable[[], Result], progress: Progress | None = None) -> Result:
    """Runs `work` on another thread and waits for its result, so that Ctrl-C ends the wait.

    The work itself carries on after an interrupt, so it must not write to a file.
    """
    future = in_background(work)
    while wait([future], POLL_SECONDS).not_done:
        if progress:
            progress(0)
    return future.result()
