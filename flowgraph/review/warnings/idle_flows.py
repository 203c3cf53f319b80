"""Warns of flows that never move anything, and says why."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flowgraph.diagnostics import listing
from flowgraph.language import statements as st
from flowgraph.model.checked_model import Flow, Reading, Series
from flowgraph.model.flow_network import ledger_groups
from flowgraph.model.terms import RandomDraw
from flowgraph.review import phrases as say
from flowgraph.review.evidence import Evidence
from flowgraph.review.warnings.suspicion import IF_MEANT, Suspicion, suspect


def flows_that_never_move(evidence: Evidence) -> Iterator[Suspicion]:
    """Only the first cause is told: a flow that is idle because another is gets no warning."""
    options = evidence.options
    if evidence.trial is None or options.has_dates:
        return  # A run of other dates may simply miss a flow's season.
    for group in ledger_groups(evidence.model):
        flows = [
            (flow, statement)
            for flow, statement in evidence.flows()
            if any(end and end.holder in group for end in (flow.source, flow.target))
        ]
        idle = [(flow, statement) for flow, statement in flows if not evidence.moves(flow)]
        found = [
            suspect(
                "never-moves",
                statement,
                f"`{flow.name}` never moves anything: {why[0]}.",
                f"{why[1]} {IF_MEANT}",
            )
            for flow, statement in idle
            if not _is_switched_off(flow, evidence)
            and (why := _why_idle(flow, statement, evidence))
        ]
        yield from found
        is_dormant = any(
            _is_switched_off(flow, evidence) or _is_fed_from_elsewhere(flow, group, evidence)
            for flow, _ in idle
        )
        if flows and not (found or is_dormant or any(map(evidence.is_ever_filled, group))):
            statement = evidence.model.parsed.definitions[group[0]]
            message = (
                f"Nothing is ever in {listing(group, 'or', most=4)}, so their flows move nothing."
            )
            hint = (
                f"A holder starts empty unless it says otherwise: `{statement.keyword} "
                f"{statement.name} ... starts 100`."
            )
            yield suspect("never-moves", statement, message, f"{hint} {IF_MEANT}")


def _is_switched_off(flow: Flow, evidence: Evidence) -> bool:
    """Whether the run's params make its size zero or its condition false, or only chance can move it."""
    known = evidence.range_in_run(flow.stated.value)
    by_chance = any(
        isinstance(item, RandomDraw) for item in evidence.sources_of(flow.stated.condition)
    )
    return known.low == known.high == 0 or by_chance or flow.kind == "above"


def _is_fed_from_elsewhere(flow: Flow, group: Sequence[str], evidence: Evidence) -> bool:
    return flow.source is None and set(evidence.holders_read(flow.stated.given)).isdisjoint(group)


def _why_idle(flow: Flow, statement: st.Flow, evidence: Evidence) -> tuple[str, str] | None:
    """The cause and the cure; None if the cause lies with another statement."""
    source = flow.source.holder if flow.source else None
    if source and not evidence.is_ever_filled(source):
        if evidence.model.inflows(source) or evidence.model.holders[source].starts:
            return None
        return f"nothing is ever in `{source}`", f"Give `{source}` a `starts`, or a flow into it."
    if flow.kind == "exit":
        stay = evidence.stay(source or "")
        if stay is None or stay < evidence.steps / 2:
            return None
        times = (say.duration(steps, evidence.timing) for steps in (stay, evidence.steps))
        return "`{}` holds for {}, and the run lasts {}".format(
            source, *times
        ), "Shorten the delay, or lengthen the run."
    acts, sizes, offered = (
        evidence.series(measure, flow.name) for measure in ("acts", "size", "offered")
    )
    step = say.step_word(evidence.timing)
    if statement.when and (
        acts is None
        or not acts.any()
        or flow.stated.condition.attributes
        or evidence.timing.is_smooth
    ):
        if not all(map(evidence.is_ever_filled, evidence.holders_read(flow.stated.condition))):
            return None
        hint = f"See that its numbers and units can be reached. It is tested as each {step} begins."
        return f"`{say.text_of(statement.when)}` is never true", hint
    if acts is not None and not acts.any():
        return "its date never comes in the run", "Lengthen the run, or change the date."
    if source and offered is not None and not offered.any() and flow.kind != "rest":
        return _found_empty(flow, source, evidence)
    read = evidence.holders_read(flow.stated.given)
    if sizes is None or sizes.any() or not all(map(evidence.is_ever_filled, read)):
        return None
    zero = f"`{say.text_of(statement.size)}` is 0 whenever it acts"
    contents = {name: evidence.series("content", name) for name in read}
    read = [
        name
        for name, content in contents.items()
        if acts is not None and not (content * acts).any()
    ]
    if read:
        return (
            zero,
            f"It reads {listing(read)} as the {step} begins, before any flow of that {step}. Give "
            "it a later date, or read the flow that fills it.",
        )
    if any(
        isinstance(item, Series | RandomDraw | Reading)
        for item in evidence.sources_of(flow.stated.given)
    ):
        return None
    return (
        zero,
        f"It is worked out as each {step} begins, so anything shorter needs a shorter step.",
    )


def _found_empty(flow: Flow, source: str, evidence: Evidence) -> tuple[str, str]:
    turns, acts = evidence.turns(source), evidence.series("acts", flow.name)
    at = turns.index(("take", flow))
    for (kind, other), is_earlier in [
        *((turn, True) for turn in reversed(turns[:at])),
        *((turn, False) for turn in turns[at + 1 :]),
    ]:
        moved = evidence.series("moved", other.name)
        if moved is None or acts is None or not (moved * acts).any():
            continue
        if kind == "take" and is_earlier:
            return (
                f"`{other.name}` has emptied `{source}` before its turn",
                f"Add `before {other.name}`.",
            )
        if kind == "put" and not is_earlier:
            return (
                f"`{source}` is empty until `{other.name}`, which acts after it",
                f"Add `after {other.name}`.",
            )
    return (
        f"`{source}` is empty whenever it acts",
        "Give it a date or a label at which there is something to take.",
    )
