"""Checks `observe`: data that an output should match, and how far off they may be."""

from __future__ import annotations

from dataclasses import replace

from flowgraph.checks.expressions.calls import require_count
from flowgraph.checks.expressions.expression import check_number
from flowgraph.checks.expressions.scope import Scope, refuse_attributes
from flowgraph.checks.expressions.typed_term import in_unit
from flowgraph.checks.statements.outputs import summarised, variable_output
from flowgraph.diagnostics import Guard, fail, listing
from flowgraph.language import statements as st
from flowgraph.language.expressions import Call
from flowgraph.maths.observation_errors import ERRORS
from flowgraph.model.checked_model import Observation, Output
from flowgraph.model.terms import AggregateRead, guarded
from flowgraph.model.units import BARE


def observation(statement: st.Observe, scope: Scope) -> Observation:
    """Checks an `observe` statement, and makes its target an output if it is not one."""
    model, word, error = scope.model, statement.target, statement.error
    target = scope.find(word.text, word.place) or scope.unknown(word.text, word.place)
    scope.resolver.value_of(target.name, word.place)
    if target.name not in model.outputs:
        variable = model.variables.get(target.name)
        if variable is None or variable.labels_of:
            fail("wrong-kind", f"`{word.text}` is not one number at each step.", word.place)
        model.outputs[target.name] = variable_output(variable)
    output = model.outputs[target.name]
    kind = error.function.text if isinstance(error, Call) else error.text
    if kind not in ERRORS or bool(ERRORS[kind].argument) != isinstance(error, Call):
        forms = (f"{name}({item.argument})".removesuffix("()") for name, item in ERRORS.items())
        hint = f"Write {listing(forms, 'or')}."
        fail("bad-draw", "This is not an error model.", error.place, hint)
    spread = _spread(error, output, scope) if isinstance(error, Call) else None
    shape = {key: getattr(output, key) for key in ("unit", "dims")}
    return Observation(
        name=statement.name,
        place=statement.place,
        **shape,
        statement=statement,
        output=target.name,
        error=kind,
        spread=spread,
    )


def _spread(error: Call, output: Output, scope: Scope) -> Output:
    """Checks the argument of an error, as a hidden output that goes beside the one observed."""
    kind, role = ERRORS[error.function.text], f"The error of `{output.name}`"
    require_count(error, 1, [kind.argument])
    inner = replace(scope, period=output.period) if output.is_summary else scope
    value = check_number(error.arguments[0], inner)
    refuse_attributes(value, role)
    scope.require_within(value.term, output.dims, "an error", value.place)
    unit = {"same": output.unit, "difference": output.unit.difference, "bare": BARE}[kind.unit]
    term = in_unit(value, unit, role, adopt=True)
    if is_summary := bool(term.find(AggregateRead)):
        term = summarised(term, output.period, value.place, scope)
    else:
        term = guarded(term, Guard(role, value.place, 0, code="bad-draw"))
        term = scope.lifted(value.having(term))
    return replace(
        output, name=f"error({output.name})", place=value.place, term=term, is_summary=is_summary
    )
