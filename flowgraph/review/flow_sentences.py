"""Says what a flow does: how much it moves, how often, in what turn, and what that came to."""

from __future__ import annotations

import math
from collections.abc import Iterator

from flowgraph.checks.whole_model.stages import stage_of_term
from flowgraph.checks.whole_model.whole_animals import is_poisson
from flowgraph.diagnostics import listing
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import Flow
from flowgraph.review import phrases as say
from flowgraph.review.evidence import YEAR, Evidence


def flow_sentence(flow: Flow, evidence: Evidence) -> str:
    statement = evidence.statement(flow.name)
    action = (
        f"`{flow.name}` {_action(flow, statement, evidence)}{_timing(flow, statement, evidence)}"
    )
    clauses = [action, *_on_the_way(flow, statement, evidence), *_turn(flow, evidence)]
    return " ".join([f"{'; '.join(clauses)}.", *_outcome(flow, evidence)])


def _end(end: st.End, statement: st.Flow) -> str:
    labels = "".join(f" at {say.text_of(item)}" for item in end.selectors)
    return f"`{statement.scope}{end.holder.text}{labels}`"


def _action(flow: Flow, statement: st.Flow, evidence: Evidence) -> str:
    size, kind = _size(flow, statement, evidence), statement.kind
    if statement.source is None:
        assert statement.target is not None
        each = [name for name in flow.dims if name not in flow.stated.given.dims]
        copied = f" for each {listing(each)}" if evidence.model.cells(tuple(each)) > 1 else ""
        return f"adds {size} to {_end(statement.target, statement)}{copied}"
    source = _end(statement.source, statement)
    is_junction = (
        flow.source is not None and evidence.model.holders[flow.source.holder].kind == "junction"
    )
    if flow.kind == "exit":
        what = f"all that have done their time in {source}"
    elif kind == "all":
        what = f"all of {source}"
        if is_junction and flow.source:
            is_first = evidence.model.outflows(flow.source.holder)[0].name == flow.name
            what = f"all that {'reaches' if is_first else 'is left in'} {source}"
    elif kind == "above":
        what = f"whatever is over {size} in {source}"
    elif kind == "share":
        what = f"{size} of what reaches {source}" if is_junction else f"{size} of {source}"
    elif kind == "hazard":
        onward = (
            f"to {_end(statement.target, statement)}" if statement.target else "out of the model"
        )
        return f"moves a part of {source} {onward}, at a hazard of {size}"
    else:
        what = f"{size} from {source}"
    if statement.target is None:
        return f"takes {what}"
    return f"moves {what} to {_end(statement.target, statement)}"


def _size(flow: Flow, statement: st.Flow, evidence: Evidence) -> str:
    """The stated size as a number where it is one, and otherwise as written with its usual value."""
    stated, written = flow.stated, f"`{say.text_of(statement.size)}`"
    unit = "" if statement.kind in ("share", "hazard") or flow.crowding else flow.unit
    known = evidence.range_in_run(stated.given)

    def spelt(value: float) -> str:
        return say.percent(value) if statement.kind == "share" else say.amount(value, unit)

    if known.low == known.high:
        return spelt(known.high)
    is_steady = not stated.given.attributes and not any(stage_of_term(stated.given, evidence.model))
    sizes = evidence.by_label("greatest size", flow.name)
    if is_steady and sizes is not None and sizes.any():
        return (
            f"{written} ({spelt(float(sizes.min()))} to {spelt(float(sizes.max()))}, by "
            f"{listing(sorted(stated.given.dims))})"
        )
    usual = evidence.size(flow) if not stated.given.dims else None
    if statement.kind == "hazard":
        usual = None
    return f"{written} (usually {spelt(usual)})" if usual else written


def _timing(flow: Flow, statement: st.Flow, evidence: Evidence) -> str:
    """How often it acts, and what that comes to over another period."""
    timing, period = evidence.timing, flow.stated.period
    step, text = say.step_word(timing), ""
    passes_on = flow.kind in ("exit", "rest") or (
        flow.source is not None and evidence.model.holders[flow.source.holder].kind == "junction"
    )
    if statement.clock:
        text = f" {say.on_clock(statement.clock)}"
    elif period is not None:
        text = f" a {period or 'unit of time'}"
    elif not passes_on and not (statement.when and statement.kind == "all"):
        text = f" every {step}"
    if statement.when:
        text += f" when `{say.text_of(statement.when)}`"
    if passes_on or statement.clock or statement.kind in ("all", "above"):
        return text
    return text + _over_another_period(flow, statement, evidence)


def _over_another_period(flow: Flow, statement: st.Flow, evidence: Evidence) -> str:
    timing, known = evidence.timing, evidence.range_in_run(flow.stated.given)
    period = flow.stated.period
    own_steps = (evidence.steps_in(period) if period is not None else 1) or 1 / timing.step_size
    steps, span = evidence.steps_in(YEAR) or 0, "in a year"
    if flow.source and evidence.model.holders[flow.source.holder].kind == "delay":
        steps = evidence.stay(flow.source.holder) or 0
        span = f"in a stay of {say.duration(steps, timing)}"
    elif (streak := evidence.longest_streak(flow)) < steps / 1.01:
        steps = streak
        span = f"in {say.duration(steps, timing)}" + (" running" if statement.when else "")
    is_fixed = known.low == known.high
    if statement.kind in ("rate", "amount"):
        is_worth_saying = is_fixed and known.high and steps > 1.5 * own_steps
        return (
            f", which is {say.amount(known.high * steps / own_steps)} {span}"
            if is_worth_saying
            else ""
        )

    step = say.step_word(timing)
    if not is_fixed:
        taken = evidence.share_taken(flow)
        is_said = statement.kind == "share" and own_steps == 1 and not flow.stated.given.dims
        if not taken or taken > 1:
            return ""
        if span.startswith("in a stay") and steps > 1.5:
            return f", which came to about {say.percent(say.compounded(taken, steps))} {span}"
        return "" if is_said else f", which came to {say.percent(taken)} in a {step} on average"
    share = known.high if statement.kind == "share" else -math.expm1(-known.high)
    if not 0 < share <= 1:
        return ""
    if steps > 1.5 * own_steps and share < 1:
        return f", which is {say.percent(say.compounded(share, steps / own_steps))} {span}"
    if statement.kind == "hazard":
        return f", which alone would take {say.percent(share)} in {say.duration(own_steps, timing)}"
    return (
        f", which is {say.percent(say.compounded(share, 1 / own_steps))} in a {step}"
        if own_steps > 1.5
        else ""
    )


def _fates(flow: Flow, evidence: Evidence) -> list[str]:
    """The dimensions among which a transition matrix, and not the flow's own size, divides it."""
    stated = flow.stated
    own = evidence.model.holders[flow.source.holder].dims if flow.source else ()
    return sorted(stated.value.dims.difference(stated.given.dims, stated.condition.dims, own))


def _on_the_way(flow: Flow, statement: st.Flow, evidence: Evidence) -> Iterator[str]:
    if statement.surviving:
        written, moved = say.text_of(statement.surviving), evidence.total("total", flow.name)
        if fates := _fates(flow, evidence):
            yield f"`{written}` gives the chance of each {listing(fates)}, and the rest die"
        elif isinstance(statement.surviving, ex.Number):
            yield f"{say.percent(statement.surviving.value)} of them survive"
        elif moved > 0 and flow.last_label != "leaves":
            arrived = max(1 - evidence.total("lost", flow.name) / moved, 0)
            yield f"the part `{written}` survives ({say.percent(arrived)} overall)"
        else:
            yield f"the part `{written}` survives"
    selectors = statement.target.selectors if statement.target else ()
    moves = [
        item
        for item in selectors
        if isinstance(item, ex.Relative) and item.which in ("next", "previous")
    ]
    edge = (
        f"the {'last' if moves[0].which == 'next' else 'first'} `{moves[0].dimension.text}`"
        if moves
        else "the end"
    )
    if flow.last_label == "stays":
        yield f"those at {edge} stay there" + (
            ", and survive like the others" if statement.surviving else ""
        )
    elif flow.last_label == "leaves":
        yield f"those that pass {edge} leave the model"
    elif statement.beyond:
        yield f"those that pass {edge} go to {_end(statement.beyond, statement)}"
    elif moves and not statement.cascading:
        yield f"those at {edge} are left alone"
    if statement.grouped_by:
        yield f"each `{statement.grouped_by.text}` has a capacity of its own"
    if flow.source is None and evidence.model.moves_whole(flow):
        is_drawn = is_poisson(flow, evidence.model)
        yield (
            "that is the mean of a Poisson count"
            if is_drawn
            else "only a fraction of one is left to chance"
        )
    if statement.cascading:
        yield "they go on until they find room"
    for setting in statement.settings:
        yield f"their `{setting.name.text}` becomes `{say.text_of(setting.value)}`"


def _turn(flow: Flow, evidence: Evidence) -> Iterator[str]:
    """What acts with it on its source, and what acts just before."""
    if flow.source is None or flow.kind == "exit":
        return
    holder = evidence.model.holders[flow.source.holder]
    with_it = list(flow.together)
    if flow.kind == "rate":
        with_it = [
            other.name for other in evidence.model.outflows(holder.name) if other.kind == "rate"
        ]
    if others := [name for name in with_it if name != flow.name]:
        yield f"it acts together with {listing(others)}"
    if flow.kind == "rate" or (holder.kind == "junction" and flow.kind == "share"):
        return
    turns = [
        (kind, item)
        for kind, item in evidence.turns(holder.name)
        if kind == "take" or holder.kind in ("stock", "cohorts")
    ]
    earlier = [
        item.name
        for _, item in turns[: turns.index(("take", flow))]
        if item.name not in with_it and item.kind != "exit"
    ]
    if earlier:
        yield f"it acts after `{earlier[-1]}`"
    elif any(item.name not in (flow.name, *with_it) and item.kind != "exit" for _, item in turns):
        yield "they act first" if others else "it acts first"


def _outcome(flow: Flow, evidence: Evidence) -> Iterator[str]:
    if evidence.trial is None:
        return
    if not evidence.moves(flow):
        yield "It moved nothing."
        return
    moved, years = (
        evidence.total("total", flow.name),
        evidence.steps / (evidence.steps_in(YEAR) or math.inf),
    )
    if abs(years - round(years)) < 0.003:  # Whole years, but for their leap days
        years = round(years)
    size = (
        f"{say.amount(moved / years, flow.unit)} a year"
        if years > 1.99
        else f"{say.amount(moved, flow.unit)} in all"
    )
    holder = flow.source.holder if flow.source else ""
    exits = [
        other
        for other in evidence.model.outflows(holder)
        if not (other.target and other.target.holder == holder)
    ]
    whole = sum(evidence.total("total", other.name) for other in exits)
    if flow in exits and len(exits) > 1 and 0 < moved <= whole:
        size += f", {say.percent(moved / whole)} of all that flowed out of `{holder}`"
    yield f"It moved {size}."
