"""What binding looks up in a model and its program, gathered once for all of their runs."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any
from weakref import WeakKeyDictionary

from flowgraph.compiler.plan.placement import place
from flowgraph.ir.backend_protocol import Memory
from flowgraph.ir.program import Program
from flowgraph.model.checked_model import CheckedModel, Parameter, Window
from flowgraph.runtime.common import memory as mem


class ArrayIndex:
    """A large model has thousands of arrays and variables, of which a run sets only a few."""

    def __init__(self, model: CheckedModel, program: Program) -> None:
        placement, arrays = place(model), program.arrays
        self.keys: dict[str, list[tuple[Any, ...]]] = defaultdict(list)  # By their first part
        for key in arrays:
            self.keys[key[0]].append(key)
        live = [item for name, item in model.variables.items() if name in placement.live]
        self.windows = [item for item in live if isinstance(item, Window)]
        self.tabulated = [
            name
            for kind, name in model.schedule
            if kind == "compute" and name in placement.tabulated
        ]
        self.as_written: Memory = {}  # Shared by every run
        self.unwritten: set[str] = set()  # The params that only a run's options give values to
        for item in live:
            if not isinstance(item, Parameter) or model.is_varied(item.name):
                continue
            if item.is_hidden or math.isnan(sum(item.values)):
                self.unwritten.add(item.name)
            elif array := arrays.get(("param", item.name)):
                self.as_written[array] = mem.given(array, item.values)


_INDEXES: WeakKeyDictionary[Program, ArrayIndex] = WeakKeyDictionary()


def index_of(model: CheckedModel, program: Program) -> ArrayIndex:
    """The index of a program, and of the model that it was lowered from."""
    if program not in _INDEXES:
        _INDEXES[program] = ArrayIndex(model, program)
    return _INDEXES[program]
