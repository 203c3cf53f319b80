"""What a Dask worker does: compile a step program for its own processor, and run chunks of it."""

from __future__ import annotations

import copy
import pickle
import sys
import threading
from functools import lru_cache
from typing import Any

from flowgraph import version as installed
from flowgraph.diagnostics import FlowgraphError
from flowgraph.runtime.common.cluster_connection import refuse_version
from flowgraph.runtime.execute.ensemble import Gathered, run_ensemble
from flowgraph.runtime.execute.particle_filter import FilterPlan, run_filters
from flowgraph.runtime.setup.binding import Binding

_PICKLE_DEPTH = 10_000  # Pickle goes several calls deep for each level of an expression.
_UNPACKING = threading.Lock()


def packed(binding: Binding) -> bytes:
    """Pickles the program with its data already read, so that a worker opens no user's file."""
    backend = binding.backend
    bare: Any = copy.copy(binding)
    bare.backend = bare.sources = bare.placement = None
    bare.idle_workers = []
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _PICKLE_DEPTH))
    try:
        return pickle.dumps((bare, type(backend), backend.program, backend.width))
    finally:
        sys.setrecursionlimit(limit)


@lru_cache(maxsize=16)
def _unpacked(job: bytes) -> Binding:
    """Unpickles a job and compiles it for this machine."""
    binding, make_backend, program, width = pickle.loads(job)
    binding.backend = make_backend(program, width)
    return binding


def run_chunk(
    design: Gathered, version: str, job: bytes, plan: FilterPlan | None = None
) -> Gathered | FlowgraphError:
    """The Dask task that runs one chunk of replicates, or of filters. It returns `{}` if it is cancelled.

    An error is returned instead of raised, so that the dispatcher can report the earliest chunk's.
    """
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())

    def stop_if_cancelled(done: float) -> None:
        # Dask only marks a task that has begun; it cannot stop it.
        if task is not None and task.state == "cancelled":
            raise _Cancelled

    try:
        if version != installed.__version__:  # It may have joined since the run began.
            refuse_version(f"The worker at {worker.address}", installed.__version__, version)
        with _UNPACKING:
            binding = _unpacked(job)
        if plan:
            return run_filters(binding, design, 1, stop_if_cancelled, plan)
        return run_ensemble(binding, design, 1, stop_if_cancelled)
    except FlowgraphError as error:
        return FlowgraphError(*error.diagnostics)
    except _Cancelled:
        return {}


class _Cancelled(Exception):
    pass
