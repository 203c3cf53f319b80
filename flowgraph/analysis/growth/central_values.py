"""A draw's central value as a term."""

from __future__ import annotations

from flowgraph.ir.program import Value
from flowgraph.model.terms import Quantile, RandomDraw, Term, apply, number

_OPERATIONS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "select": "if"}


def central_term(draw: RandomDraw | Quantile) -> Term:
    """The value that a deterministic run gives the draw, read off its distribution's own code."""
    args = draw.args[1:] if isinstance(draw, Quantile) else draw.args

    def term_of(value: Value) -> Term:
        if value.op in ("name", "constant"):
            return value.data if value.op == "name" else number(value.data)
        return apply(_OPERATIONS.get(value.op, value.op), *map(term_of, value.args))

    return term_of(
        draw.distribution.central(*(Value("name", (), arg, "float", False) for arg in args))
    )
