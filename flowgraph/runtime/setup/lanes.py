"""Chooses how many replicates run together in SIMD lanes. It affects speed, never results."""

from __future__ import annotations

from flowgraph.model.checked_model import CheckedModel

LANES = 8
_FEWEST_BLOCKS = 3  # So that spare lanes and idle threads waste little
_MOST_CELLS = 1000  # A larger state, for more lanes, would not stay in the processor's cache.
_MOST_PLAIN_CELLS = 20
_MOST_CELLS_SAVED = 64  # At each step. Every thread holds the results of a whole block.


def lanes_for(model: CheckedModel, replicates: int) -> int:
    """The number of lanes to compile a model for.

    All lanes share the bookkeeping of delays, cohorts and junctions, and more lanes hide the wait
    for a draw. But a long loop over plain stocks is quickest when its values fit in registers.
    """
    if replicates == 1:
        return 1
    holders = model.holders.values()
    is_plain = all(holder.kind == "stock" for holder in holders)
    cells = sum(model.cells(holder.dims) for holder in holders)
    saved = sum(model.cells(item.dims) for item in model.recorded if item.period == "step")
    if saved > _MOST_CELLS_SAVED or cells > (_MOST_PLAIN_CELLS if is_plain else _MOST_CELLS):
        return LANES
    return next((lanes for lanes in (32, 16) if replicates >= _FEWEST_BLOCKS * lanes), LANES)
