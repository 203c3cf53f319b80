"""What the two back ends have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from flowgraph.ir.program import Array, Program

# Flat arrays. In a wide one, lane `l` of element `i` is at `i * width + l`.
Memory = dict[Array, np.ndarray]


class Failure(NamedTuple):
    """The first requirement that failed, and its evidence in the first lane where it did."""

    fault: int
    lane: int
    evidence: tuple[float, ...]


class Backend(Protocol):
    """Runs the sections of a step program on `width` replicates at a time."""

    program: Program
    width: int

    def bind(self, section: str, memory: Memory) -> Callable[[], int]:
        """A call that runs a section on this memory and gives its status.

        A program that can pause also has "blocks", which runs "block" on each row of the arrays
        that have two axes.
        """

    def explain(self, section: str, memory: Memory) -> Failure:
        """Runs a section that is known to fail, on fresh memory, to see why."""
