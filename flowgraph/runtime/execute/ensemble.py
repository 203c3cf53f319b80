"""Runs blocks of replicates on threads, and gathers their results."""

from __future__ import annotations

import threading
from concurrent.futures import wait
from typing import Any

import numpy as np

from flowgraph.ir import program as p
from flowgraph.ir.backend_protocol import Memory
from flowgraph.runtime.common import memory as mem
from flowgraph.runtime.common.failures import report_failure
from flowgraph.runtime.common.interrupts import POLL_SECONDS, Progress, in_background, interruptibly
from flowgraph.runtime.setup.binding import Binding

Gathered = dict[tuple[Any, ...], np.ndarray]  # An (elements, replicates) array for each key

_MOST_COPIED = 10_000  # Numbers


def result_rows(binding: Binding) -> tuple[dict[tuple[Any, ...], slice], int]:
    """The rows of each result in a `(rows, replicates)` table of them all, and the number of rows."""
    rows, height = {}, 0
    for array in binding.backend.program.by_role["result"]:
        rows[array.key] = slice(height, height := height + mem.length(array, binding.memory, 1))
    return rows, height


def run_ensemble(
    binding: Binding,
    design: Gathered,
    threads: int,
    progress: Progress | None = None,
    is_brief: bool = False,
) -> Gathered:
    """Runs every replicate of a design, and raises the error of the first block that fails.

    `design` holds the replicates' numbers and any values that differ among them. A block is the
    replicates that run together, one in each SIMD lane. If the work `is_brief`, this thread joins in,
    since Ctrl-C can wait.
    """
    ensemble = _Ensemble(binding, design)
    workers = [
        _idle_worker(binding).joining(ensemble) for _ in range(min(threads, ensemble.blocks))
    ]
    if ensemble.is_lone:
        ensemble.table = workers[0].results
    try:
        running = [in_background(worker.work) for worker in workers[is_brief:]]
        if is_brief:
            workers[0].work()
        while wait(running, POLL_SECONDS).not_done:
            if progress:
                progress(sum(worker.blocks_done() for worker in workers) / ensemble.blocks)
    except BaseException:
        ensemble.stop()
        raise
    for future in running:
        future.result()
    if failed := [worker for worker in workers if worker.failed_block is not None]:
        interruptibly(min(failed, key=lambda worker: worker.failed_block or 0).explain)
    binding.idle_workers.extend(() if ensemble.is_lone else workers)
    for worker in workers:
        del worker.ensemble  # Or it would keep the results alive.
    return {key: ensemble.table[rows] for key, rows in ensemble.rows.items()}


def _idle_worker(binding: Binding) -> _Worker:
    """Setting a worker up can take longer than a small batch does, so workers are used again."""
    try:
        return binding.idle_workers.pop()
    except IndexError:
        return _Worker(binding)


class _Ensemble:
    """What the threads share: the queue of blocks, the table of results and the interrupt flags."""

    def __init__(self, binding: Binding, design: Gathered) -> None:
        self.binding, self.design = binding, design
        self.replicates = replicates = design["replicates", "noise"][0]
        self.width = binding.backend.width
        self.blocks = -(-len(replicates) // self.width)
        self.interrupts: list[
            np.ndarray
        ] = []  # Each worker stops at the step after its own is set.
        self.rows, count = result_rows(binding)
        hint = "Run fewer replicates, or save yearly outputs rather than every step."
        mem.require_room(count * len(replicates), "The results", hint)
        # The results of one long run are not copied: its worker gives up its own.
        self.is_lone = len(replicates) == self.width == 1 and count > _MOST_COPIED
        self.table = np.empty((0 if self.is_lone else count, len(replicates)))
        self._remaining = iter(range(self.blocks))
        self._lock = threading.Lock()

    def next_block(self) -> int | None:
        with self._lock:
            return next(self._remaining, None)

    def stop(self) -> None:
        self.clear_queue()
        for interrupt in self.interrupts:
            interrupt[0] = 1

    def clear_queue(self) -> None:
        """Empties the queue. Running blocks finish, so the earliest failure is always found."""
        with self._lock:
            self._remaining = iter(())


class _Worker:
    """One thread's working memory, in which it runs one block after another."""

    def __init__(self, binding: Binding) -> None:
        self.backend, self.arrays = binding.backend, binding.backend.program.arrays
        self.memory: Memory = dict(binding.memory)
        self.step, self.interrupt = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self.memory[self.arrays["progress",]] = self.step
        self.memory[self.arrays["interrupt",]] = self.interrupt
        by_role, width = self.backend.program.by_role, self.backend.width
        self.given = by_role["block"]
        mem.allocate([*self.given, *by_role["ahead"]], self.memory, width)
        rows, count = result_rows(binding)
        self.results = np.zeros((count, width))
        for key, span in rows.items():
            self.memory[self.arrays[key]] = self.results[span].reshape(-1)
        self.is_allocated = False

    def joining(self, ensemble: _Ensemble) -> _Worker:
        self.ensemble, self.finished_blocks = ensemble, 0
        self.failed_block: int | None = None
        ensemble.interrupts.append(self.interrupt)
        return self

    def blocks_done(self) -> float:
        timeline = self.ensemble.binding.timeline
        return self.finished_blocks + float(self.step[0]) / (timeline.stop - timeline.start)

    def work(self) -> None:
        try:
            if not self.is_allocated:
                self._allocate()
            while (block := self.ensemble.next_block()) is not None:
                self._run(block)
        except BaseException:
            self.ensemble.stop()
            raise

    def _allocate(self) -> None:
        program, width = self.backend.program, self.backend.width
        private = program.private_cells * width
        self.buffer = mem.allocate(program.by_role["work"], self.memory, width, besides=private)
        self.call = self.backend.bind("block", self.memory)
        self.is_allocated = True

    def _run(self, block: int) -> None:
        ensemble, width = self.ensemble, self.ensemble.width
        columns = slice(block * width, (block + 1) * width)
        numbers = ensemble.replicates[columns]
        for array in self.given:
            lanes, values = (
                self.memory[array].reshape(-1, width),
                ensemble.design[array.key][:, columns],
            )
            lanes[:, : len(numbers)] = values
            lanes[:, len(numbers) :] = values[:, -1:]  # Spare lanes repeat the last replicate.
        while (status := self.call()) >= p.GROW:
            self._grow(self.backend.program.capacities[status - p.GROW])
        if status == p.DONE and ensemble.is_lone:
            return
        if status == p.DONE:
            ensemble.table[:, columns] = self.results[:, : len(numbers)]
            self.step[0] = 0
            self.finished_blocks += 1
        elif status == p.FAILED:
            self.failed_block = block
            ensemble.clear_queue()
        self.buffer.fill(0)
        self.results.fill(0)

    def _grow(self, capacity: p.Array) -> None:
        """Doubles a ring buffer that overflowed, for later runs too, and resets the block to rerun."""
        self.memory[capacity] = self.ensemble.binding.memory[capacity] = self.memory[capacity] * 2
        self._allocate()
        self.results.fill(0)

    def explain(self) -> None:
        """Raises the error that describes why this worker's block failed."""
        binding = self.ensemble.binding
        failure = self.backend.explain("block", self.memory)
        numbers = self.memory[self.arrays["replicates", "noise"]]
        report_failure(failure, self.backend.program, binding.model, binding.timeline, numbers)
