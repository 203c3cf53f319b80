"""Which of a model's numbers are assumed, and which do not say where they come from."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from flowgraph.checks.pipeline import live_names
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel


@lru_cache(maxsize=4)
def names_in_use(model: CheckedModel) -> frozenset[str]:
    """Returns the names of the statements that affect a run, including those that are inlined."""
    definitions = model.parsed.definitions
    live = live_names(model)
    roots = (st.Holder, st.Flow, st.Output, st.Check)
    waiting = [
        name for name, item in definitions.items() if name in live or isinstance(item, roots)
    ]
    waiting += [name for name in definitions if name.startswith("fallback(") and name[9:-1] in live]
    used = set(waiting)
    while waiting:
        definition = definitions[waiting.pop()]
        for name in mentioned_by(definition) - used:
            is_written_in = name not in model.tables and (
                name not in model.variables or _is_zero(model, name)
            )
            if name in definitions and is_written_in:
                used.add(name)
                waiting.append(name)
    return frozenset(used)


def _is_zero(model: CheckedModel, name: str) -> bool:
    return any(term.constant == 0 for term in model.variables[name].terms())


def mentioned_by(definition: st.Definition) -> set[str]:
    """Returns the full names that a definition's expressions mention, and its base if it has one."""
    nodes = list(definition.nodes())
    texts = {node.text for node in nodes if isinstance(node, ex.Name)}
    texts |= {node.function.text for node in nodes if isinstance(node, ex.Call)}
    if isinstance(definition, st.Function):
        texts -= {word.text for word in definition.parameters}
    return {definition.scope + text for text in texts} | {*filter(None, [definition.base])}


def assumed_names(model: CheckedModel) -> list[str]:
    """Returns the names of the statements in use that are marked as assumed."""
    return [name for name in model.parsed.assumed if name in names_in_use(model)]


def unmarked_names(model: CheckedModel) -> list[str]:
    """Returns the names of the statements that give numbers without saying where they come from."""
    definitions = model.parsed.definitions.values()
    return [
        item.name
        for item in definitions
        if not item.provenance
        and (isinstance(item, st.Param | st.Draw | st.Table) or _has_lone_number(item))
    ]


def _has_lone_number(item: st.Definition) -> bool:
    """Whether a number other than 0 or 1 is the whole of a clause, as in `share 0.1`."""
    clauses: tuple[ex.Expression | None, ...] = ()
    if isinstance(item, st.Flow):
        clauses = (item.size, item.surviving)
    elif isinstance(item, st.Holder):
        clauses = (item.starts, item.duration)
    elif isinstance(item, st.Equation):
        clauses = (item.expression,)
    values = (clause.operand if isinstance(clause, ex.WithUnit) else clause for clause in clauses)
    return any(isinstance(value, ex.Number) and value.value not in (0, 1) for value in values)


def reasons_for(names: Iterable[str], model: CheckedModel) -> dict[str, str]:
    """The reason that the model gives for each of these assumed values."""
    definitions = model.parsed.definitions
    return {name: own.text for name in names if (own := definitions[name].provenance)}
