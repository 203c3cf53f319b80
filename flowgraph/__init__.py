"""A stocks-and-flows language for life-cycle models.

import flowgraph
results = flowgraph.load("logistic_harvest").run(replicates=100, seed=1)
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flowgraph.diagnostics import FlowgraphError
from flowgraph.version import __version__

if TYPE_CHECKING:
    from flowgraph.api.comparisons import compare
    from flowgraph.api.diffs import diff
    from flowgraph.api.fits import fit
    from flowgraph.api.growth_rates import growth
    from flowgraph.api.model import Model, load
    from flowgraph.api.optima import optimise
    from flowgraph.api.results import Results
    from flowgraph.api.saved import open as open
    from flowgraph.api.saved import pack
    from flowgraph.api.sensitivities import sensitivity

__all__ = [
    "FlowgraphError",
    "Model",
    "Results",
    "__version__",
    "compare",
    "diff",
    "fit",
    "growth",
    "load",
    "optimise",
    "pack",
    "sensitivity",
]

_HOMES = {
    "Model": "model",
    "load": "model",
    "Results": "results",
    "compare": "comparisons",
    "diff": "diffs",
    "fit": "fits",
    "growth": "growth_rates",
    "open": "saved",  # Not in `__all__`, where it would hide Python's own.
    "optimise": "optima",
    "pack": "saved",
    "sensitivity": "sensitivities",
}


def __getattr__(name: str) -> Any:
    # The engine is imported on first use, so that `flowgraph --help` answers at once.
    if name not in _HOMES:
        raise AttributeError(f"module 'flowgraph' has no attribute {name!r}")
    return getattr(import_module(f"flowgraph.api.{_HOMES[name]}"), name)
