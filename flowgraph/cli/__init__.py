"""The `flowgraph` command."""

from __future__ import annotations

import gc
import io
import os
import sys
from contextlib import suppress

from flowgraph.stop_signals import raise_if_stopping, stopping_on_signals

_MOST_ERRORS = 50
_INTERRUPTED = 130  # Typer ends with this too, when Ctrl-C comes during a command.


def main() -> None:
    """Runs the command in `sys.argv`, and ends the process with its exit status."""
    # Start-up makes many objects and frees almost none, so collecting would only cost time.
    gc.set_threshold(1_000_000, 50, 50)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with stopping_on_signals():
            status = _run()
        print(end="", flush=True)
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except BrokenPipeError:
        status = 1
    except (OSError, MemoryError) as error:
        print(f"error: {str(error) or 'Out of memory.'}", file=sys.stderr)
        status = 1
    if status == _INTERRUPTED:
        print("Stopped.", file=sys.stderr)
    if status:
        _leave_at_once(status)
    gc.freeze()  # Skips the garbage collection that Python does on exit.


def _run() -> int:
    """Runs the command, prints its errors, and returns its exit status."""
    from flowgraph.cli.commands import app
    from flowgraph.cli.plain_call import plain_call
    from flowgraph.diagnostics import FlowgraphError, counted
    from flowgraph.diagnostics.shell_quoting import restore_code_points

    typed = sys.argv[1:]
    sys.argv[1:] = restored = [restore_code_points(argument) for argument in typed]
    try:
        if call := plain_call(app, restored):
            call()
        else:
            # Left to read them itself, Typer on Windows would expand a restored `$name` or `%NAME%`.
            app(None if restored == typed else restored, prog_name="flowgraph")
    except KeyboardInterrupt:
        return _INTERRUPTED
    except SystemExit as ending:
        return int(ending.code or 0)
    except FlowgraphError as error:
        raise_if_stopping()  # The error may be an interrupt in disguise.
        count, shown = len(error.diagnostics), error.diagnostics[:_MOST_ERRORS]
        print(*shown, sep="\n\n", file=sys.stderr)
        if count > 1:
            cut = f"; the first {len(shown)} are shown" if count > len(shown) else ""
            print(f"\n{counted(count, 'error')}{cut}", file=sys.stderr)
        return 1
    return 0


def _leave_at_once(status: int) -> None:
    """Exits without Python's shutdown.

    That would unload machine code that threads are still running, and fail on a closed pipe.
    """
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError):
            stream.flush()
    os._exit(status)
