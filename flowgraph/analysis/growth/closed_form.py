"""The growth rate as a formula of the params, where that is short enough to read."""

from __future__ import annotations

import math

import numpy as np
import sympy

from flowgraph.analysis.growth.rates import steps_in_a_unit
from flowgraph.analysis.growth.step_map import StepMap
from flowgraph.analysis.param_cells import cell_names
from flowgraph.model.to_sympy import exact

_MOST_STAGES = 4
_MOST_SLOTS = 3000
_MOST_OPERATIONS = 120  # Beyond this, sympy can take seconds to tidy a formula.
_LONGEST = 200  # Letters


def closed_form(step: StepMap, values: np.ndarray, core: list[int], rate: float) -> str:
    """`λ = ...` for one or two stages, the equation that λ solves for a few more, or else ""."""
    if len(core) > _MOST_STAGES or len(values) > _MOST_SLOTS:
        return ""
    stocks = [sympy.Dummy() for _ in step.before]
    params = _param_symbols(step)
    symbols = {**dict(zip(step.before.tolist(), stocks, strict=True)), **params}
    try:
        after = step.tape.expressions(step.after[core], symbols, values)
    except (RecursionError, TypeError, ValueError):
        return ""
    if sympy.count_ops(after) > 10 * _MOST_OPERATIONS:
        return ""
    matrix = sympy.Matrix(after).jacobian([stocks[at] for at in core])
    matrix = matrix.xreplace(dict.fromkeys(stocks, sympy.Integer(0)))
    if matrix.has(sympy.nan, sympy.zoo) or sympy.count_ops(matrix) > _MOST_OPERATIONS:
        return ""
    matrix = matrix.applyfunc(_tidy)
    steps, is_smooth = exact(steps_in_a_unit(step.model)), step.model.timing.is_smooth
    if len(core) > 2:
        if is_smooth or steps != 1:
            return ""
        root = sympy.Symbol("λ")
        formula = (root * sympy.eye(len(core)) - matrix).det(method="berkowitz")
        text, check = (
            f"λ solves {_written(sympy.collect(_tidy(formula), root))} = 0",
            formula.subs(root, rate) + rate,
        )
    else:
        root = matrix[0, 0]
        if len(core) == 2:
            spread = (matrix[0, 0] - matrix[1, 1]) ** 2 + 4 * matrix[0, 1] * matrix[1, 0]
            root = sympy.Mul(
                sympy.Rational(1, 2), matrix.trace() + sympy.sqrt(spread), evaluate=False
            )
        check = sympy.exp(root * steps) if is_smooth else root**steps
        text = f"λ = {_written(check)}"
    # A limit at low density that setting the stocks to zero gets wrong must not be shown.
    number = check.xreplace({symbol: sympy.Float(values[slot]) for slot, symbol in params.items()})
    is_right = number.is_real and math.isclose(float(number), rate, rel_tol=1e-8)
    return text if is_right and params and len(text) <= _LONGEST else ""


def _param_symbols(step: StepMap) -> dict[int, sympy.Symbol]:
    model, symbols = step.model, {}
    for name, slots in step.named.items():
        statement = model.parsed.definitions.get(name)
        if statement and statement.keyword == "param" and not model.variables[name].labels_of:
            cells = cell_names(model.variables[name], model)
            for cell, slot in zip(cells, step.in_cell_order(slots, name).tolist(), strict=True):
                own, *labels = cell.split(" at ")
                if step.tape.values[slot] or not labels:  # The empty cells of a table stay out.
                    symbols[slot] = sympy.Symbol(f"{own}[{', '.join(labels)}]" if labels else own)
    return symbols


def _tidy(formula: sympy.Expr) -> sympy.Expr:
    forms = (formula, sympy.expand(formula), sympy.factor(formula))
    return min(forms, key=sympy.count_ops)


def _written(formula: sympy.Expr) -> str:
    """The formula in the language's own spelling, with awkward fractions as decimals."""
    awkward = {x: sympy.Float(x, 6) for x in formula.atoms(sympy.Rational) if x.q > 4}
    return (
        str(sympy.sstr(formula.xreplace(awkward), full_prec=False))
        .replace("**", "^")
        .replace("log(", "ln(")
    )
