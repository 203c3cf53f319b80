"""Allocates the arrays of a step program, within the machine's physical memory."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from flowgraph.diagnostics import fail
from flowgraph.ir.backend_protocol import Memory
from flowgraph.ir.program import Array

_TYPES = {"float": np.float64, "int": np.int64}
_CACHE_LINE = 8  # In numbers
_ASSUMED_BYTES = 8_000_000_000  # Where the system will not say


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_sizes", ctypes.c_uint64 * 6),
    )


def physical_memory() -> int:
    """The machine's memory, in bytes."""
    size = 0
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            size = status.total_physical
    else:
        with suppress(AttributeError, ValueError, OSError):
            size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return size if size > 0 else _ASSUMED_BYTES


def given(array: Array, values: Any) -> np.ndarray:
    """The values as the flat, contiguous buffer that a step program reads `array` from."""
    return np.ascontiguousarray(values, _TYPES[array.kind]).reshape(-1)


def length(array: Array, memory: Memory, width: int) -> int:
    """How many numbers `array` holds when `width` replicates run side by side."""
    count = array.cells * (width if array.is_wide else 1)
    for setting in array.rows:
        count *= int(memory[setting][0])
    return count


def require_room(numbers: int, what: str, hint: str) -> None:
    """Refuses what would take over half of the machine's memory, before it is tried."""
    room = physical_memory() / 2
    if 8 * numbers > room:
        message = f"{what} would take {8 * numbers / 1e9:,.1f} GB; this machine has room for {room / 1e9:.1f} GB."
        fail("too-large", message, None, hint)


def aligned_zeros(count: int) -> np.ndarray:
    buffer = np.zeros(count + _CACHE_LINE)
    offset = -(buffer.ctypes.data // 8) % _CACHE_LINE
    return buffer[offset : offset + count]


def allocate(arrays: Iterable[Array], memory: Memory, width: int, besides: int = 0) -> np.ndarray:
    """Adds zeroed arrays to `memory`, all cut from the one buffer that is returned.

    There must be room for so many numbers `besides`.
    """
    lengths = {array: length(array, memory, width) for array in arrays}
    hint = "Shorten the run or use fewer labels."
    require_room(besides + sum(lengths.values()), "The model's working memory", hint)
    padded = [-(-count // _CACHE_LINE) * _CACHE_LINE for count in lengths.values()]
    buffer, offset = aligned_zeros(sum(padded)), 0
    for (array, count), room in zip(lengths.items(), padded, strict=True):
        memory[array] = buffer[offset : offset + count].view(_TYPES[array.kind])
        offset += room
    return buffer
