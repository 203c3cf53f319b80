"""Makes Ctrl-C and SIGTERM stop a command even if their KeyboardInterrupt is lost.

Python drops one that is raised in a finalizer, and importing an extension module can turn it into
an ImportError, which `xml.etree` for one ignores. So the signal is remembered too.
"""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_REPEAT_SECONDS = 0.2

_is_stopping = False


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Once a signal has come, the block ends in KeyboardInterrupt, whatever its code makes of it."""
    signal.signal(signal.SIGTERM, _stop)
    # A shell ignores Ctrl-C in its background jobs, and it should stay ignored.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _stop)
    try:
        yield
    finally:
        if _is_stopping:
            _repeat_every(0)
            raise KeyboardInterrupt


def raise_if_stopping() -> None:
    """Call this before a step that cannot be undone."""
    if _is_stopping:
        raise KeyboardInterrupt


def _stop(number: int, frame: FrameType | None) -> None:
    global _is_stopping
    _is_stopping = True
    sys.unraisablehook = lambda lost: None  # It would print a traceback.
    _repeat_every(_REPEAT_SECONDS)
    raise KeyboardInterrupt


def _repeat_every(seconds: float) -> None:
    """Raises the interrupt again at this interval, or no more if it is 0. Windows has no such timer."""
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, _stop_again)
        signal.setitimer(signal.ITIMER_REAL, seconds, seconds)


def _stop_again(number: int, frame: FrameType | None) -> None:
    if sys.exception() is None:  # Otherwise the code is cleaning up, and must be left to finish.
        raise KeyboardInterrupt
