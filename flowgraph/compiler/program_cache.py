"""The key under which a model's step program is kept in the cache."""

from __future__ import annotations

import sys
from functools import partial

import numpy as np

from flowgraph.cache import source_digest
from flowgraph.compiler.llvm.kept_program import KeptProgram
from flowgraph.compiler.lower.pipeline import lower
from flowgraph.model.checked_model import CheckedModel
from flowgraph.model.digest import model_digest
from flowgraph.model.unit_sizes import unit_sizes

# Every package whose source can change what a model is lowered to. A test compares it with the imports.
SOURCE_PACKAGES = (
    *("checks", "compiler/llvm", "compiler/lower", "compiler/passes", "compiler/plan"),
    *("compiler/program_cache.py", "data", "diagnostics", "frozen.py", "ir", "language"),
    *("maths", "model"),
)


def kept_program(model: CheckedModel, is_deterministic: bool) -> KeptProgram:
    """What `lower` gives, for the native back end. The key is all that `lower` is given."""
    edition = source_digest(*SOURCE_PACKAGES), sys.version, np.__version__, unit_sizes()
    try:
        key = f"{edition} {model_digest(model)} {is_deterministic}"
    except RecursionError:  # Its terms are nested too deeply to pickle.
        key = None
    return KeptProgram(key, partial(lower, model, is_deterministic))
