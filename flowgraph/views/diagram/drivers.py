"""Which inputs and noises act on each flow and holder, and how a life cycle shows them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from flowgraph.checks.provenance import mentioned_by
from flowgraph.language import expressions as ex
from flowgraph.language import statements as st
from flowgraph.model.checked_model import CheckedModel
from flowgraph.views.diagram.figure import Figure, module_of, spoken
from flowgraph.views.diagram.wording import name_for

_MOST_NAMED = 3
_LEAD = "Each \N{LEFTWARDS ARROW} marks the inputs and noises that act there."


def drivers_of(model: CheckedModel) -> dict[str, tuple[str, ...]]:
    """The inputs and noises that each holder and flow reads, through any equations.

    A flow that reads an attribute of its source is also driven by what that attribute gains.
    """
    definitions, found = model.parsed.definitions, {}
    for name in (*model.holders, *model.flows):
        reached = _reached(mentioned_by(definitions[name]), model)
        if name in model.flows and (source := model.flows[name].source):
            reached |= _through_attributes(reached, definitions[source.holder], model)
        found[name] = tuple(key for key in definitions if key in reached and _is_driver(key, model))
    return found


def _reached(start: Iterable[str], model: CheckedModel, stops: bool = True) -> set[str]:
    """The names behind those in `start`, as far back as material and, if it `stops`, drivers."""
    seen = set(start)
    waiting = list(seen)
    while waiting:
        item = model.parsed.definitions.get(name := waiting.pop())
        if item is None or isinstance(item, st.Holder | st.Flow):
            continue
        if not (stops and isinstance(item, st.Input) and _is_driver(name, model)):
            new = mentioned_by(item) - seen
            seen |= new
            waiting += new
    return seen


def _through_attributes(reached: set[str], holder: st.Definition, model: CheckedModel) -> set[str]:
    assert isinstance(holder, st.Holder)
    found = set(reached)
    waiting = {track.name.text: track for track in holder.tracks}
    while read := {name.rpartition(".")[2] for name in found} & waiting.keys():
        for track in map(waiting.pop, read):
            nodes = (node for part in (track.starts, track.gains) if part for node in part.walk())
            words = (node.function if isinstance(node, ex.Call) else node for node in nodes)
            names = (holder.scope + x.text for x in words if isinstance(x, ex.Name | ex.Word))
            found |= _reached(names, model)
    return found


def _is_driver(name: str, model: CheckedModel) -> bool:
    """Whether a name is a noise, or an input that is not just worked out from other inputs."""
    definitions = model.parsed.definitions
    item = definitions[name]
    if not isinstance(item, st.Input):
        return isinstance(item, st.Draw) and item.is_noise
    behind = () if item.data.is_given else _reached(mentioned_by(item), model, stops=False)
    return not any(isinstance(definitions.get(other), st.Input) for other in {*behind} - {name})


def with_drivers_written(figure: Figure, model: CheckedModel) -> Iterator[Figure]:
    """The figure with its drivers named if they are few, and then with them numbered in a key."""
    lists = [own for node in figure.nodes for own in node.drivers]
    lists += [caption.drivers for link in figure.links for caption in link.captions]
    used = [name for name in model.parsed.definitions if any(name in own for own in lists)]
    if not used:
        yield replace(figure, key=("No input or noise acts on these holders and flows.",))
        return
    noises = [name for name in used if isinstance(model.parsed.definitions[name], st.Draw)]
    inputs = [name for name in used if name not in noises]
    words = _words(used, model)
    if max(map(len, lists)) <= _MOST_NAMED:
        said = {name: text + " (noise)" * (name in noises) for name, text in words.items()}
        yield _rewritten(figure, {own: tuple(map(said.__getitem__, own)) for own in lists}, _LEAD)
    numbers = {name: number for number, name in enumerate((*inputs, *noises), 1)}
    # Spaces that do not break keep each entry on one line.
    entries = {x: f"{numbers[x]} {words[x]}".replace(" ", "\N{NO-BREAK SPACE}") for x in used}
    key = (
        f"{heading}: {'; '.join(entries[name] for name in names)}."
        for heading, names in (("Inputs", inputs), ("Noises", noises))
        if names
    )
    runs = {own: _runs(sorted(numbers[name] for name in own)) for own in lists}
    yield _rewritten(figure, runs, _LEAD, *key)


def _words(names: list[str], model: CheckedModel) -> dict[str, str]:
    """Each driver's name for people, with its module where two would read alike."""
    plain = {name: name_for(name, model) for name in names}
    counts = Counter(plain.values())
    return {
        name: f"{text} ({spoken(module_of(name))})"
        if counts[text] > 1 and module_of(name)
        else text
        for name, text in plain.items()
    }


def _runs(numbers: list[int]) -> tuple[str, ...]:
    """Ascending numbers, with three or more in a row as a range."""
    texts: list[str] = []
    for _, group in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [str(number) for _, number in group]
        texts += [f"{run[0]}\N{EN DASH}{run[-1]}"] if len(run) > 2 else run
    return (", ".join(texts),) if texts else ()


def _rewritten(figure: Figure, texts: dict[tuple[str, ...], tuple[str, ...]], *key: str) -> Figure:
    nodes = (replace(x, drivers=tuple(texts[own] for own in x.drivers)) for x in figure.nodes)
    links = (
        replace(link, captions=tuple(replace(x, drivers=texts[x.drivers]) for x in link.captions))
        for link in figure.links
    )
    return replace(figure, nodes=tuple(nodes), links=tuple(links), key=key)
