"""Judges whether a lone replicate runs long enough to repay optimising its machine code."""

from __future__ import annotations

import math

from flowgraph.model.checked_model import CheckedModel
from flowgraph.runtime.setup.options import RunOptions

MOST_PASSES_UNOPTIMISED = 50_000


def passes_of(model: CheckedModel, options: RunOptions) -> float:
    """Roughly how many times one run goes through each statement of the model's code."""
    if model.timing.is_smooth:
        return math.inf  # The method chooses its own number of stages.
    steps = model.timing.count_steps(*options.span(model.timing), None)
    cells = [model.cells(item.dims) for item in (model.flows or model.variables).values()]
    return steps * sum(cells) / max(len(cells), 1)
