"""Shares the chunks of an ensemble among the workers of a cluster."""

from __future__ import annotations

import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from flowgraph.diagnostics import FlowgraphError, fail
from flowgraph.runtime.common.cluster_connection import Cluster
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.execute.chunks import (
    Keep,
    columns_of,
    memory_budget,
    whole_blocks,
)
from flowgraph.runtime.execute.cluster_worker import packed, run_chunk
from flowgraph.runtime.execute.ensemble import Gathered, result_rows
from flowgraph.runtime.execute.particle_filter import FilterPlan
from flowgraph.runtime.setup.binding import Binding
from flowgraph.version import __version__

CHUNKS_A_THREAD = 8
_LEAST_THREADS = 2  # Assumed until enough workers have joined
_IN_FLIGHT_A_THREAD = 4
_CHUNK_BYTES = 1 << 25
_FETCHED_AT_ONCE = 8
_POLL_SECONDS = 0.005


class Dispatcher:
    """Sends a bound model to the cluster once, and runs any number of designs on it there."""

    def __init__(self, cluster: Cluster, binding: Binding, local_workers: int) -> None:
        self.cluster, self.binding, self.local_workers = cluster, binding, local_workers
        self._job: Any = None

    def run(
        self,
        design: Gathered,
        keep: Keep,
        progress: Progress | None,
        plan: FilterPlan | None = None,
    ) -> None:
        """Runs a design in chunks, passing each to `keep` as it arrives, in any order.

        With a `plan`, each column of the design is a particle filter.
        """
        with _translated_errors():
            client = self.cluster.client(self.local_workers)
        run = _Run(self, client, design, plan)
        try:
            while run.is_unfinished:
                with _translated_errors():
                    run.submit()
                    finished = run.fetch()
                while finished:
                    keep(*finished.popitem())
                if progress:
                    progress(run.done / run.count)
        finally:
            run.cancel(after=-1)
        if run.failure:
            raise run.failure

    def job(self, client: Any) -> Any:
        """A future that holds the serialised model on the cluster.

        It is a task's result because Dask recomputes that if its worker dies, unlike scattered
        data.
        """
        if self._job is None or self._job.client is not client:
            # A tuple gives it a task group of its own. With five in one group, Dask would send
            # every chunk to the worker that holds the model.
            key = (f"flowgraph-model-{uuid.uuid4().hex}", 0)
            self._job = client.submit(bytes, packed(self.binding), key=key)
        return self._job


class _Run:
    """The chunks of one design on the cluster: those submitted, those done, and any failure."""

    def __init__(
        self, dispatcher: Dispatcher, client: Any, design: Gathered, plan: FilterPlan | None
    ) -> None:
        self.dispatcher, self.client, self.design, self.plan = dispatcher, client, design, plan
        self.count = design["replicates", "noise"].shape[1]
        self.name = f"flowgraph-chunk-{uuid.uuid4().hex}"
        room = min(_CHUNK_BYTES, memory_budget() / 2 / _FETCHED_AT_ONCE)
        self.largest = room / (8 * max(1, result_rows(dispatcher.binding)[1]))
        self.in_flight: dict[int, tuple[Any, int]] = {}  # By first column: the future, and its size
        self.sent = self.done = 0
        self.failure: FlowgraphError | None = None

    @property
    def is_unfinished(self) -> bool:
        return bool(self.in_flight) or (self.sent < self.count and not self.failure)

    def submit(self) -> None:
        """Submits more chunks, but only a few per thread, so results do not pile up on workers."""
        threads = max(self.dispatcher.cluster.threads(), _LEAST_THREADS)
        wanted = min(self.count / (threads * CHUNKS_A_THREAD), self.largest)
        size = whole_blocks(wanted, 1 if self.plan else self.dispatcher.binding.backend.width)
        room = max(0, threads * _IN_FLIGHT_A_THREAD - len(self.in_flight))
        firsts = range(self.sent, self.count, size)[:room]
        if self.failure or not firsts:
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = self.client.map(
                run_chunk,
                [columns_of(self.design, first, size) for first in firsts],
                key=[(self.name, first) for first in firsts],
                version=__version__,
                plan=self.plan,
                job=self.dispatcher.job(self.client),
            )
        for first, future in zip(firsts, futures, strict=True):
            self.in_flight[first] = future, min(size, self.count - first)
        self.sent = firsts[-1] + size

    def fetch(self) -> dict[int, Gathered]:
        """The results of some finished chunks, by first column. It sleeps briefly if none is ready."""
        ready = [first for first, (future, _) in self.in_flight.items() if future.done()]
        ready, finished = ready[:_FETCHED_AT_ONCE], {}
        if not ready:
            time.sleep(_POLL_SECONDS)
            return {}
        results = self.client.gather([self.in_flight[first][0] for first in ready])
        for first, result in zip(ready, results, strict=True):
            self.done += self.in_flight.pop(first)[1]
            if isinstance(result, FlowgraphError):
                # Earlier chunks go on, so that the failure reported is the one a single machine meets.
                self.failure = result
                self.cancel(after=first)
                break
            if not result and result_rows(self.dispatcher.binding)[1]:
                raise CancelledError
            finished[first] = result
        return finished

    def cancel(self, after: int) -> None:
        """Cancels the chunks in flight whose first column is beyond `after`."""
        futures = [self.in_flight.pop(first)[0] for first in list(self.in_flight) if first > after]
        if futures and self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(futures)


@contextmanager
def _translated_errors() -> Iterator[None]:
    """Turns the exceptions raised by Dask or by a worker into errors for the user."""
    from distributed import KilledWorker

    try:
        yield
    except FlowgraphError:
        raise
    except KilledWorker:
        hint = "They may have too little memory for this model. See the workers' logs."
        fail("cluster-failed", "Several workers in turn died on the same replicates.", None, hint)
    except (CancelledError, OSError):
        message = "The connection to the cluster was lost, or the run was cancelled there."
        fail("cluster-failed", message, None, "See the scheduler's log, and run it again.")
    except Exception as error:  # Whatever went wrong on another machine is raised here.
        message = f"The cluster could not do the run: {type(error).__name__}: {error}"
        hint = "Every machine needs the same versions of Python, flowgraph and Dask."
        fail("cluster-failed", message, None, hint)
