"""Runs an ensemble a chunk of replicates at a time, so that its results can be kept on disk."""

from __future__ import annotations

import os
import re
from collections.abc import Callable

from flowgraph.diagnostics import fail
from flowgraph.runtime.common import memory as mem
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.execute.ensemble import Gathered, result_rows, run_ensemble
from flowgraph.runtime.setup.binding import Binding

Keep = Callable[[int, Gathered], None]  # Takes a chunk's first column, and its results

_CHUNK_BYTES = 1 << 27
_PAGE = 512  # Numbers. A chunk of fewer replicates makes the disk rewrite its pages.


def memory_budget() -> float:
    """The most bytes of results to hold in memory."""
    if text := os.environ.get("FLOWGRAPH_MEMORY", "").strip():
        found = re.fullmatch(r"(\d+\.?\d*) *([KMG])B?", text.upper())
        if not found:
            message = f"FLOWGRAPH_MEMORY is `{text}`, which is not an amount of memory."
            fail("bad-option", message, None, "Write it as 500MB or 4GB.")
        return float(found[1]) * {"K": 1e3, "M": 1e6, "G": 1e9}[found[2]]
    return mem.physical_memory() / 4


def columns_of(design: Gathered, first: int, size: int) -> Gathered:
    """The part of each `(rows, replicates)` array for `size` replicates, starting at `first`."""
    return {key: values[:, first : first + size] for key, values in design.items()}


def whole_blocks(replicates: float, width: int) -> int:
    """`replicates` rounded down to a multiple of `width`, and at least `width`.

    Chunks of that size put the same replicates side by side, so the same one fails first.
    """
    return max(1, int(replicates // width)) * width


def run_in_chunks(
    binding: Binding, design: Gathered, threads: int, keep: Keep, progress: Progress | None
) -> None:
    """Runs the replicates of `design` in chunks that fit in memory, and hands each to `keep`."""
    count, each = design["replicates", "noise"].shape[1], 8 * max(1, result_rows(binding)[1])
    wanted = min(max(_CHUNK_BYTES / each, _PAGE), memory_budget() / 2 / each)
    size = whole_blocks(wanted, binding.backend.width)
    first = 0

    def report(done: float) -> None:
        if progress:
            progress((first + done * min(size, count - first)) / count)

    for first in range(0, count, size):
        keep(first, run_ensemble(binding, columns_of(design, first, size), threads, report))
        report(1)
