"""Rewrites what `final` reads, so that it sees the model as the last step leaves it."""

from __future__ import annotations

from dataclasses import replace

from flowgraph.model.checked_model import CheckedModel, Formula, Reading, Window
from flowgraph.model.terms import AfterStep, ClockRead, Quantile, RandomDraw, Reference, Term, clock


def read_finals_after_the_step(model: CheckedModel) -> None:
    """This waits until every statement is checked, since a value may look back on itself."""
    for name, aggregate in model.aggregates.items():
        if aggregate.how == "final":
            model.aggregates[name] = replace(
                aggregate, operand=after_step(aggregate.operand, model)
            )


def is_state(reading: Reading, model: CheckedModel) -> bool:
    """Whether a reading is of what a holder has at an instant, rather than of what moves in a step."""
    return reading.part == "content" and model.holders[reading.owner].kind != "junction"


def after_step(term: Term, model: CheckedModel) -> Term:
    """The term with stocks, the time, and look-back on them moved on by one step."""
    done: dict[str, Term] = {}

    def change(node: Term) -> Term | None:
        if isinstance(node, ClockRead) and node.name == "time":
            return clock("end_time")
        if not isinstance(node, Reference):
            return None
        if node.name not in done:
            done[node.name] = node
            match variable := model.variables[node.name]:
                case Reading() if is_state(variable, model):
                    done[node.name] = AfterStep(node.name, dims=node.dims)
                case Window() if variable.initially and _follows_state(variable.operand, model):
                    done[node.name] = AfterStep(node.name, dims=node.dims)
                case Formula() if _is_recomputed(variable):
                    later = variable.term.rewrite(change)
                    done[node.name] = node if later is variable.term else later
        return done[node.name]

    return term.rewrite(change)


def before_step(term: Term) -> Term:
    """The term that `after_step` was given."""

    def change(node: Term) -> Term | None:
        if isinstance(node, AfterStep):
            return Reference(node.name, dims=node.dims)
        return clock("time") if isinstance(node, ClockRead) and node.name == "end_time" else None

    return term.rewrite(change)


def _is_recomputed(formula: Formula) -> bool:
    """Whether it follows what it reads at once, rather than being held or drawn for the step."""
    return not (formula.clock or isinstance(formula.term, RandomDraw | Quantile))


def _follows_state(name: str, model: CheckedModel) -> bool:
    """Whether a variable follows stocks or the time, and no flow.

    A flow belongs to the whole step, and `final` reads the last step's. So look-back on a flow
    must stay where it is, or it would find that same step.
    """
    seen, waiting, has_state = {name}, [name], False
    while waiting:
        variable, reads = model.variables[waiting.pop()], set()
        if isinstance(variable, Reading):
            if not is_state(variable, model):
                return False
            has_state = True
        elif isinstance(variable, Window) and variable.initially:
            reads = {variable.operand}
        elif isinstance(variable, Formula) and _is_recomputed(variable):
            reads = set(variable.refs)
            has_state |= any(node.name == "time" for node in variable.term.find(ClockRead))
        waiting += reads - seen
        seen |= reads
    return has_state
