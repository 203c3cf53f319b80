"""Reads a model back in plain sentences: each holder, flow and output, with its size."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flowgraph.diagnostics import listing
from flowgraph.language import statements as st
from flowgraph.language.original_names import OriginalNames
from flowgraph.language.parsed_model import full_name
from flowgraph.model.checked_model import Aggregate, Holder, Output, Reading
from flowgraph.model.terms import AggregateRead, Reference, TimeDistribution
from flowgraph.review import phrases as say
from flowgraph.review.evidence import Evidence
from flowgraph.review.flow_sentences import flow_sentence
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

_NAME = re.compile(r"[\w.]+")


class Sentence(NamedTuple):
    """What one statement does. Names and expressions in `text` are in backticks."""

    name: str  # The key of the statement among the model's definitions
    kind: str  # "holder", "flow", "output" or "value"
    text: str

    @property
    def plain(self) -> str:
        """The text for a terminal, where only expressions keep their backticks."""
        return re.sub(
            r"`([^`]*)`",
            lambda found: found[1] if _NAME.fullmatch(found[1]) else found[0],
            self.text,
        )


@dataclass(frozen=True)
class Explanation:
    """The holders, then the flows in the order they act, then the outputs, then other values."""

    title: str
    sentences: Sequence[Sentence]
    basis: str  # Where the sizes come from, or why there are none
    originals: OriginalNames = field(default_factory=OriginalNames)

    def about(self, name: str | None) -> list[Sentence]:
        """The sentences on a statement, a holder with its flows, or a module; or all but the values'."""
        if name is None:
            shown = [item for item in self.sentences if item.kind != "value"]
            has_material = any(item.kind == "holder" for item in shown)
            return shown if has_material else list(self.sentences)
        names = dict.fromkeys(st.own_name(item.name) for item in self.sentences)
        modules = {full[:at] for full in names for at, letter in enumerate(full) if letter == "."}
        wanted = full_name(
            self.originals.translated(name, names),
            [*names, *sorted(modules - names.keys())],
            "flow, holder, output, value or module",
        )
        own = [
            item for item in self.sentences if f"{st.own_name(item.name)}.".startswith(f"{wanted}.")
        ]
        if wanted not in names:
            return [item for item in own if item.kind != "value"] or own
        if own[0].kind == "holder":
            own += [
                item
                for item in self.sentences
                if item.kind == "flow" and f"`{item.name}`" in own[0].text
            ]
        return own


def explain_model(runner: Runner, options: RunOptions) -> Explanation:
    return explanation_from(Evidence(runner, options))


def explanation_from(evidence: Evidence) -> Explanation:
    model = evidence.model
    definitions = model.parsed.definitions
    sentences = [
        Sentence(name, "holder", _holder_sentence(item, evidence))
        for name, item in model.holders.items()
    ]
    sentences += [
        Sentence(flow.name, "flow", flow_sentence(flow, evidence)) for flow, _ in evidence.flows()
    ]
    for name, output in model.outputs.items():
        key = f"output({name})" if f"output({name})" in definitions else name
        if isinstance(statement := definitions.get(key), st.Output):
            sentences.append(Sentence(key, "output", _output_sentence(output, statement, evidence)))
    for name, item in definitions.items():
        if (
            isinstance(item, st.Param | st.Draw | st.Input | st.Equation | st.Table | st.Function)
            and "(" not in name
        ):
            sentences.append(Sentence(name, "value", _value_sentence(item, evidence)))
    meant = [
        item._replace(text=f'{item.text} Its author says: "{why}"')
        if (why := definitions[item.name].meant)
        else item
        for item in sentences
    ]
    return Explanation(model.parsed.title, meant, _basis(evidence), model.parsed.originals)


def _basis(evidence: Evidence) -> str:
    if evidence.trial is None:
        why = f" {evidence.obstacle.message}" if evidence.obstacle else ""
        return f"There are no sizes from a run, since the model could not be run.{why}"
    count = evidence.trial.replicates
    runs = f"the mean of {count} replicates" if count > 1 else "one run"
    synthetic = ", on synthetic example data" if evidence.trial.is_synthetic else ""
    return f"Sizes are from a quick trial: {runs}, {evidence.trial.timeline.period}{synthetic}."


def _holder_sentence(holder: Holder, evidence: Evidence) -> str:
    model, name = evidence.model, holder.name
    statement = model.parsed.definitions[name]
    assert isinstance(statement, st.Holder)
    what, by = str(holder.unit) or "material", f", by {listing(holder.dims)}" if holder.dims else ""
    step = say.step_word(evidence.timing)
    parts = {
        "stock": f"`{name}` holds {what}{by}.",
        "cohorts": f"`{name}` holds {what}{by}, keeping each {step}'s arrivals apart.",
        "junction": f"`{name}` holds nothing: it passes on the {what} that reach it{by}, in the same {step}.",
        "delay": f"`{name}` holds {what}{by}, {_time_phrase(holder, statement, evidence)}.",
    }
    text = [parts[holder.kind]]
    if holder.is_whole and holder.kind != "junction":
        text.append("They are whole, and the fate of each is left to chance.")
    if statement.starts:
        content = evidence.series("content", name)
        first = (
            f"`{say.text_of(statement.starts)}`"
            if content is None
            else say.amount(content[0].mean())
        )
        is_copied = (
            holder.starts is not None and model.cells(holder.dims) > 1 and not holder.starts.dims
        )
        each = f" (`{say.text_of(statement.starts)}` at each label)" if is_copied else ""
        text.append(f"It starts with {first}{each}.")
    for track in (track for track in statement.tracks if track.gains):
        per = f"a {track.per.text}" if track.per else "in each unit of time"
        text.append(f"Their `{track.name.text}` gains `{say.text_of(track.gains)}` {per}.")
    text += [
        f"Their `{track.name.text}` goes back to `{say.text_of(track.starts)}` after each {step}."
        for track in statement.tracks
        if track.is_each_step
    ]
    inflows, outflows = (
        [flow.name for kind, flow in evidence.turns(name) if kind == wanted]
        for wanted in ("put", "take")
    )
    within = [flow for flow in inflows if flow in outflows]
    inflows, outflows = (
        [flow for flow in side if flow not in within] for side in (inflows, outflows)
    )
    filled = f"It is filled by {listing(inflows, most=30)}" if inflows else "Nothing flows in"
    drawn = f"it is drawn on by {listing(outflows, most=30)}" if outflows else "nothing flows out"
    if inflows or outflows or not within:
        drawn = "" if within and not outflows else f"; {drawn}"
        text.append(f"{filled}{drawn}.")
    if within:
        text.append(f"What it holds is moved among its labels by {listing(within, most=30)}.")
    if holder.kind != "junction" and (content := evidence.series("content", name)) is not None:
        most, end = (
            max(content.max(axis=0).mean(), evidence.total("end", name)),
            evidence.total("end", name),
        )
        left = "next to none" if 0 < abs(end) < 1e-6 * most else say.amount(end)
        text.append(f"It held up to {say.amount(most, holder.unit)}, and {left} at the end.")
    return " ".join(text)


def _time_phrase(holder: Holder, statement: st.Holder, evidence: Evidence) -> str:
    written = f"`{say.text_of(statement.duration)}`"
    if statement.sd:
        return (
            f"each for its own time, with a mean of {written} and an sd of "
            f"`{say.text_of(statement.sd)}`"
        )
    if isinstance(holder.duration, TimeDistribution):
        return f"each for its own time, from {written}"
    if holder.duration is None:
        return ""
    stay, known = evidence.stay(holder.name), evidence.range_in_run(holder.duration)
    if stay is not None and known.low == known.high:
        return f"for {say.duration(stay, evidence.timing)}"
    usual = (
        f" (about {say.duration(stay, evidence.timing)})"
        if stay and not holder.duration.dims
        else ""
    )
    return f"for {written}{usual}, the same for all that enter together"


def _output_sentence(output: Output, statement: st.Output, evidence: Evidence) -> str:
    model, step = evidence.model, say.step_word(evidence.timing)
    periods = {
        "step": f"every {step}",
        "year": "for each year",
        "brood": "for each brood",
        "run": "once for the run",
    }
    when = periods[output.period] + (f", by {listing(output.dims)}" if output.dims else "")
    if statement.since is not None:
        when += f", from {statement.since:g} on"
    if statement.grouped_by:
        when += f", averaged for each `{say.text_of(statement.grouped_by)}`"
    written = f"`{say.text_of(statement.expression)}`, " if statement.expression else ""
    text = [f"`{output.name}` is {written}reported {when}."]
    summaries = [model.aggregates[node.name] for node in output.term.find(AggregateRead)]
    own = (
        item
        for item in summaries
        if item.how != "steady" and item.place.file == statement.place.file
    )
    text += dict.fromkeys(_summary_phrase(item, evidence) for item in own)
    if not output.is_summary and output.period == "step" and evidence.holders_read(output.term):
        text.append(f"Holders are read as each {step} begins.")
    if (
        evidence.trial
        and (values := evidence.trial.arrays[output.name].values).size
        and not np.isnan(values).all()
    ):
        means = np.ma.masked_invalid(values).mean(axis=-1)
        text.append(f"It was {say.span(float(means.min()), float(means.max()), output.unit)}.")
    return " ".join(text)


def _summary_phrase(summary: Aggregate, evidence: Evidence) -> str:
    step, text = say.step_word(evidence.timing), summary.place.stretch
    period = "the year" if summary.period == "year" else "the run"
    meanings = {
        "total": f"adds up every {step} of {period}",
        "mean": f"is the average over the {step}s of {period}",
        "min": f"is the least as any {step} of {period} begins",
        "max": f"is the greatest as any {step} of {period} begins",
        "final": f"is as the last {step} of {period} leaves it",
        "last": f"is as the last {step} of {period} begins",
    }
    for name, words in (("sd", "standard deviation"), ("geometric_mean", "geometric mean")):
        if re.match(rf"{name}\s*\(", text):
            return f"`{text}` is the {words} over the {step}s of {period}."
    meaning = meanings[summary.how]
    if summary.period == "year" and step == "year" and summary.how == "total":
        meaning = "is that of the year's one step"
    elif summary.period == "year" and step == "year" and summary.how != "final":
        meaning = "is as the year begins"
    elif summary.period == "year" and step == "year":
        meaning = "is as the year ends"
    if summary.period == "brood":
        meaning = "adds up all that one year's young do, whenever they do it"
    elif summary.how == "total" and evidence.timing.method:
        meaning = f"is its integral over {period}"
    owners = [
        item.owner
        for item in evidence.sources_of(summary.operand)
        if isinstance(item, Reading) and item.part == "moved"
    ]
    if summary.how == "total" and any(evidence.statement(name).surviving for name in owners):
        meaning += ", counting those that set out and not only those that survive"
    return f"`{text}` {meaning}."


def _value_sentence(item: st.Definition, evidence: Evidence) -> str:
    name, variable = item.name, evidence.model.variables.get(item.name)
    by = f" for each {listing(variable.dims)}" if variable and variable.dims else ""
    step = say.step_word(evidence.timing)
    match item:
        case st.Param() if variable:
            known = evidence.range_in_run(Reference(name))
            value = (
                "a label" if variable.labels_of else say.span(known.low, known.high, variable.unit)
            )
            text = f"`{name}` is a param{by}" + (
                f": {value}." if variable.labels_of or math.isfinite(known.high) else "."
            )
        case st.Draw():
            how_often = say.on_clock(item.clock) if item.clock else f"every {step}"
            how_often = f"afresh {how_often}" if item.is_noise else "once in each replicate"
            text = f"`{name}` is drawn from `{say.text_of(item.distribution)}`{by}, {how_often}."
            for own in item.correlations:
                subject = (
                    "from one draw to the next"
                    if own.how == "over"
                    else f"{own.how} `{own.subject.text}`"
                )
                text += f" Its luck is correlated `{say.text_of(own.value)}` {subject}."
        case st.Input():
            file = f" from {item.data.file.text}" if item.data.file else ""
            default = (
                f" Until it is given any it is `{say.text_of(item.default)}`."
                if item.default
                else ""
            )
            year = f", read in the year `{item.replaying.text}`" if item.replaying else ""
            text = f"`{name}` is a series of data{by}{file}{year}.{default}"
        case st.Equation() | st.Function():
            clock = getattr(item, "clock", None)
            held = f", worked out {say.on_clock(clock)} and held in between" if clock else ""
            text = f"`{name}` is `{say.text_of(item.expression)}`{by}{held}."
        case _:
            text = f"`{name}` is a {item.keyword}."
    users = [
        other.own_name
        for other in evidence.model.parsed.definitions.values()
        if name in evidence.mentions[other.name] and other is not item
    ]
    return f"{text} It is used by {listing(dict.fromkeys(filter(None, users)))}." if users else text
