"""Checks `replaying`, by which an input reads the same dates of another year."""

from __future__ import annotations

from flowgraph.checks.expressions.expression import check_number
from flowgraph.checks.expressions.scope import Scope
from flowgraph.diagnostics import fail
from flowgraph.language import statements as st
from flowgraph.model.checked_model import Formula
from flowgraph.model.terms import ClockRead, Constant, Guarded, Operation, Reference, Term


def replayed_year(statement: st.Input, scope: Scope) -> Term | None:
    """The year, written out in full down to numbers and the calendar."""
    if (named := statement.replaying) is None:
        return None
    model = scope.model
    model.timing.require_whole_years("`replaying`", named.place)
    for rival, word in ((st.SOURCE_YEAR, "resample"), (f"fallback({statement.name})", "fallback")):
        if rival in model.parsed.definitions:
            message = f"An input cannot be `replaying` a year where `{word}` gives it other values."
            fail("bad-clause", message, named.place, "Keep one of the two.")

    def written_out(node: Term) -> Term | None:
        if isinstance(node, Constant | ClockRead | Operation):
            return None
        if isinstance(node, Guarded):
            return node.args[0].rewrite(written_out)
        variable = model.variables[node.name] if isinstance(node, Reference) else None
        if isinstance(variable, Formula) and not (variable.clock or variable.dims):
            return variable.term.rewrite(written_out)
        message = f"`{named.text}` picks the data, so it can use only numbers and the calendar."
        hint = f"Write an equation such as `{named.text} = year - 30`, or a choice of several."
        fail("bad-time", message, named.place, hint)

    return check_number(named, scope).term.rewrite(written_out)
