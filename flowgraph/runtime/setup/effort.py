"""Judges whether a lone replicate runs long enough to repay optimising its machine code."""

from __future__ import annotations

import math
from functools import lru_cache

from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.setup.options import RunOptions

MOST_PASSES_UNOPTIMISED = 50_000


def passes_of(model: CheckedModel, options: RunOptions) -> float:
    """Roughly how many times one run goes through each statement of the model's code."""
    if model.timing.is_smooth:
        return math.inf  # The method chooses its own number of stages.
    return model.timing.count_steps(*options.span(model.timing), None) * _mean_cells(model)


@lru_cache(maxsize=4)
def _mean_cells(model: CheckedModel) -> float:
    cells = [model.cells(item.dims) for item in (model.flows or model.variables).values()]
    return sum(cells) / max(len(cells), 1)
