"""Applies `whole`: finds the holders that keep whole animals, and the inflows that are births."""

from __future__ import annotations

from dataclasses import replace

from flowgraph.diagnostics import fail, listing, suggest
from flowgraph.language.expressions import Word
from flowgraph.model.checked_model import CheckedModel, Flow, Formula, Holder, Reading, Window
from flowgraph.model.flow_network import ledger_groups, reads_material
from flowgraph.model.terms import AtLabel, Guarded, Quantile, RandomDraw, Reduction, Reference, Term

_EVERY_COUNT = ("animals", "individuals")


def mark_whole_holders(model: CheckedModel) -> None:
    """Marks each holder that `whole` names, and all that flows connect to it."""
    for word in model.parsed.whole:
        if model.timing.is_smooth:
            message = (
                f"`{model.timing.method}` integrates smooth rates, but whole animals move in jumps."
            )
            hint = "Write `using euler`, with a step in which few of them move."
            fail("unsound-method", message, word.place, hint)
        for name in (name for group in _groups_named(word, model) for name in group):
            model.holders[name] = replace(model.holders[name], is_whole=True)


def _is_count(holder: Holder) -> bool:
    is_measure = any(name.startswith("[") for name in holder.unit.base_powers)
    return not (is_measure or holder.may_be_negative or str(holder.unit) in ("%", "percent"))


def _groups_named(word: Word, model: CheckedModel) -> list[list[str]]:
    groups, holders = ledger_groups(model), model.holders
    named = [group for group in groups if word.text in group] or [
        group for group in groups if str(holders[group[0]].unit) == word.text
    ]
    counted = [group for group in groups if all(_is_count(holders[name]) for name in group)]
    if not named and word.text in _EVERY_COUNT and counted:
        return counted
    if not named:
        hint = suggest(word.text, holders, "Name a holder, or its unit, such as `fish`.")
        fail("unknown-name", f"No holder counts `{word.text}`.", word.place, hint)
    for group in (group for group in named if group not in counted):
        faulty = [name for name in group if not _is_count(holders[name])]
        message = (
            f"{listing(faulty)} may be negative or has a unit of measurement, so it is no count."
        )
        fail("bad-holder", message, word.place, "Give it a unit such as `fish`, or none.")
    return named


def is_poisson(flow: Flow, model: CheckedModel) -> bool:
    """Whether a flow from outside gives only a mean: it is a `rate`, or follows the population.

    An amount that is given outright, or that is itself a count, arrives as it is.
    """
    is_mean = flow.kind == "rate" or reads_material(flow.size, model)
    return is_mean and not _is_counted(flow.size, model, frozenset())


def _is_counted(term: Term, model: CheckedModel, seen: frozenset[str]) -> bool:
    """Whether a term only adds up draws of counts and what flows of whole animals have moved."""
    if isinstance(term, RandomDraw | Quantile):
        return term.distribution.is_discrete
    if isinstance(term, Reference) and term.name not in seen:
        seen |= {term.name}
        match variable := model.variables[term.name]:
            case Formula():
                return _is_counted(variable.term, model, seen)
            case Window() if variable.how != "mean":
                return _is_counted(Reference(variable.operand), model, seen)
            case Reading() if not variable.attribute and variable.owner in model.flows:
                return model.moves_whole(model.flows[variable.owner])
    if term.applies("+", "-", "if", "min", "max"):
        parts = [arg for arg in term.args[term.applies("if") :] if arg.constant is None]
        return bool(parts) and all(_is_counted(part, model, seen) for part in parts)
    is_passed_on = isinstance(term, Guarded | AtLabel | Reduction)
    return is_passed_on and _is_counted(term.args[0], model, seen)
