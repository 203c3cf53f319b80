"""A step program from the cache, so that a rerun need not lower its model to find its code."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from flowgraph.cache import cached
from flowgraph.compiler.llvm.cache_key import fingerprint
from flowgraph.ir.program import Program


class KeptProgram(Program):
    """A program's arrays, faults and fingerprint. It has no `sections`: those are in `whole`.

    Storing the statements would take as long as lowering does, and a rerun needs them only to
    explain a failure.
    """

    fingerprint: str

    def __init__(self, key: str | None, lower: Callable[[], Program]) -> None:
        """`key` stands for all that determines what `lower` gives. Without one, nothing is kept."""
        self._lower = lower
        self._whole: Program | None = None

        def build() -> bytes:
            self._whole = whole = lower()
            return pickle.dumps((fingerprint(whole), replace(whole, sections={})))

        self.fingerprint, bare = pickle.loads(cached("program", key, build) if key else build())
        vars(self).update(vars(bare))
        del self.sections

    def whole(self) -> Program:
        """The program with its statements. Its arrays are other objects, in the same order."""
        if self._whole is None:
            whole = self._lower()
            if fingerprint(whole) != self.fingerprint or list(whole.arrays) != list(self.arrays):
                raise RuntimeError("The cached program differs. Delete the cache folder.")
            self._whole = whole
        return self._whole

    def __getstate__(self) -> dict[str, Any]:
        self.whole()  # A cluster's workers compile the statements that were lowered here.
        return vars(self)
