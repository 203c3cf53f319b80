"""What `flowgraph check` prints."""

from __future__ import annotations

import textwrap
from collections import Counter

from flowgraph.checks.pipeline import live_names
from flowgraph.checks.provenance import assumed_names, unmarked_names
from flowgraph.checks.whole_model.schedule import rate_outflows
from flowgraph.diagnostics import counted, listing
from flowgraph.diagnostics.shell_quoting import command_line
from flowgraph.model.checked_model import EACH_STEP, CheckedModel, Reading
from flowgraph.review.check import Review
from flowgraph.runtime.setup.sources import Sources
from flowgraph.views.summaries.tables import TextTable

_COUNTED = (
    "stock",
    "cohorts",
    "delay",
    "junction",
    "flow",
    "input",
    "param",
    "noise",
    "table",
    "equation",
    "output",
)


def _bullet(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  - ", subsequent_indent="    ")


def review_text(review: Review, name: str) -> str:
    """A summary of a checked model: its contents, choices, data and assumed values.

    `name` is the model as the user typed it. The verdict is the last line, for scripts to read.
    """
    model, sources = review.binding.model, review.binding.sources
    parsed = model.parsed
    counts = Counter(item.keyword for item in parsed.definitions.values())
    nouns = {"cohorts": "cohort stock", "noise": "noise term"}
    contents = ", ".join(
        counted(counts[kind], nouns.get(kind, kind)) for kind in _COUNTED if counts[kind]
    )
    parts = [f"{parsed.title}\n{textwrap.fill(contents, 100)}"]
    if parsed.faults:
        parts.append("\n".join(["Known faults", *map(_bullet, parsed.faults)]))
    if parsed.choices:
        rows = [
            (
                name,
                f"drawn: {choice.taken}"
                if choice.weights
                else ", ".join(
                    f"[{option}]" if option == choice.chosen else option
                    for option in choice.options
                ),
            )
            for name, choice in parsed.choices.items()
        ]
        parts.append(f"Choices\n{TextTable(('', ''), rows, '<<').text()}")
    if sources.used:
        parts.append(_data_text(sources))
    # The columns of one table share its one remark.
    assumed: dict[tuple[int, str], list[str]] = {}
    for item in (parsed.definitions[name] for name in assumed_names(model)):
        if item.provenance:
            assumed.setdefault((id(item.provenance), item.provenance.text), []).append(item.name)
    if assumed:
        bullets = (_bullet(f"{', '.join(names)}: {text}") for (_, text), names in assumed.items())
        parts.append("\n".join(["Assumed", *bullets]))
    if unmarked := unmarked_names(model):
        parts.append(f"Neither sourced nor marked assumed\n{_bullet(listing(unmarked, most=40))}")
    return "\n\n".join(
        [
            *parts,
            f"To read what it does, in sentences: {command_line(['explain', name])}",
            f"No errors{', ' + counted(len(review.warnings), 'warning') if review.warnings else ''}.",
        ]
    )


def _data_text(sources: Sources) -> str:
    """Each input's file and column, and below them what it was read as."""
    rows = [
        (
            name,
            used["file"] + (f" ({used['sheet']})" if "sheet" in used else ""),
            textwrap.shorten(used.get("column", ""), 40, placeholder=" ..."),
            "synthetic" if name in sources.synthetic else "",
        )
        for name, used in sorted(sources.used.items())
    ]
    lines, indent = ["Data"], " " * 4
    for row, line in zip(rows, TextTable([""] * 4, rows, "<<<<").text().split("\n"), strict=False):
        read_as = "; ".join(sources.read_as.get(row[0], ()))
        wrapped = textwrap.wrap(read_as, 100 - len(indent), break_on_hyphens=False)
        lines += [line, *(indent + piece for piece in wrapped)]
    return "\n".join([*lines, *map(_bullet, sources.notes)])


def order_text(model: CheckedModel) -> str:
    """The order of evaluation: before the run, at the start of each year, and in each step."""
    live = live_names(model)
    precomputed: list[list[str]] = [[], []]
    steps = []
    for kind, name in model.schedule:
        if kind != "compute":
            steps.append(_action_text(model, kind, name))
            continue
        variable = model.variables[name]
        if name in live and not variable.is_hidden and name not in model.flows:
            level = model.stages[name].level
            if level < EACH_STEP:
                precomputed[level].append(name)
            else:
                steps.append(f"{'read' if isinstance(variable, Reading) else 'compute'} {name}")
    if model.timing.is_smooth:
        steps = [text for text in steps if not text.startswith("deliver")] + [
            f"integrate the stocks by {model.timing.method}"
        ]
    steps += [
        f"update {track.name} in {holder.name}"
        for holder in model.holders.values()
        for track in holder.tracks.values()
        if track.gains and f"gains({track.name} of {holder.name})" not in model.placed_gains
    ]
    headings = ("Before the run", "At the start of each year")
    parts = [
        f"{heading}\n{_bullet(', '.join(names))}"
        for heading, names in zip(headings, precomputed, strict=True)
        if names
    ]
    return "\n\n".join(
        [
            *parts,
            "\n".join(
                ["In each step", *(f"{number:>4}. {text}" for number, text in enumerate(steps, 1))]
            ),
        ]
    )


def _action_text(model: CheckedModel, kind: str, name: str) -> str:
    if kind == "limit":
        return f"limit {', '.join(flow.name for flow in rate_outflows(model, name))} to what {name} holds"
    if kind == "settle":
        return f"confirm that {name} is empty"
    if kind == "gain":
        return f"update {model.placed_gains[name].attribute} in {model.placed_gains[name].holder}"
    flow = model.flows[name]
    if kind == "put" and flow.target:
        return f"deliver {name} to {' and '.join(end.holder for end in flow.targets)}"
    others = [other for other in flow.together if other != name]
    together = f", together with {' and '.join(others)}" if others else ""
    return f"take {name} from {flow.source.holder if flow.source else 'outside'}{together}"
