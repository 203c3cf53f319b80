"""Finds which statements that only one model has are the same statement under another name."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher

from flowgraph.analysis.diff.side import Side
from flowgraph.language import statements as st

# A unit or a quoted text is one token, since a name within it is no use of that name.
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|\w+(?:\.\w+)*|\S')
_NAMED = (
    st.Holder,
    st.Flow,
    st.Param,
    st.Draw,
    st.Equation,
    st.Input,
    st.Output,
    st.Table,
    st.Function,
)

Pair = tuple[str, str]  # A name in the first model, and one in the second


class _Text:
    """A statement's tokens, with blanks for the names that the other model lacks."""

    def __init__(self, side: Side, name: str, lone: set[str]) -> None:
        scope, tokens = side.definitions[name].scope, _TOKEN.findall(side.text(name))
        tokens = tokens[1:] if tokens[:1] == ["param"] else tokens  # `replace` may leave it off.
        self.names = [scope + token if scope + token in lone else "" for token in tokens]
        self.outline = tuple("" if n else t for n, t in zip(self.names, tokens, strict=True))

    def facing(self, other: _Text) -> Iterator[Pair]:
        """The lone names that stand at the same places in the two texts."""
        matcher = SequenceMatcher(None, self.outline, other.outline, autojunk=False)
        for start, other_start, size in matcher.get_matching_blocks():
            pairs = zip(self.names[start : start + size], other.names[other_start:], strict=False)
            yield from (pair for pair in pairs if all(pair))

    def is_same(self, other: _Text, renames: Mapping[str, str]) -> bool:
        names = [renames.get(name, name) for name in self.names]
        return (self.outline, names) == (other.outline, other.names)


def find_renames(before: Side, after: Side) -> dict[str, str]:
    """The new name of each renamed statement, by its old one.

    A statement is renamed if it reads the same and is used in the same places, or if the new name
    takes the old one's place in a statement that is otherwise untouched.
    """
    gone, new = _lone(before, after), _lone(after, before)
    if not (gone and new):
        return {}
    old_texts = {name: _Text(before, name, gone) for name in before.definitions}
    new_texts = {name: _Text(after, name, new) for name in after.definitions}
    shared = [(name, name) for name in old_texts if name in new_texts]
    certain = {
        pair
        for name, _ in shared
        if old_texts[name].outline == new_texts[name].outline
        for pair in old_texts[name].facing(new_texts[name])
    }
    unused = _unused_twins((before, after), (gone, new), (old_texts, new_texts))
    found: dict[str, str] = {}
    while True:
        users = (*shared, *found.items())
        faced = {pair for a, b in users for pair in old_texts[a].facing(new_texts[b])}
        faced = {(a, b) for a, b in faced if _role(before, a) == _role(after, b)}
        fresh = {
            a: b
            for a, b in _one_to_one(faced)
            if (a, b) in certain or old_texts[a].outline == new_texts[b].outline
            if a not in found and b not in found.values()
        } or {a: b for a, b in unused if a not in found and b not in found.values()}
        if not fresh:
            break
        found |= fresh
    while doubtful := [
        a
        for a, b in found.items()
        if (a, b) not in certain and not old_texts[a].is_same(new_texts[b], found)
    ]:
        found = {a: b for a, b in found.items() if a not in doubtful}
    return {name: found[name] for name in before.definitions if name in found}


def _lone(side: Side, other: Side) -> set[str]:
    """The statements of `side` that may have another name in `other`."""
    own, theirs = side.model.parsed.choices, other.model.parsed.choices
    # The statements of one option are not those of another under new names.
    switched = {name for name in own if name in theirs and own[name].chosen != theirs[name].chosen}
    return {
        name
        for name, item in side.definitions.items()
        if isinstance(item, _NAMED) and name == item.own_name
        if name not in other.model.parsed.definitions and not switched & set(item.choices)
        if item.sees_inside or name.rpartition(".")[0] == item.scope.removesuffix(".")  # No port
    }


def _role(side: Side, name: str) -> tuple[str, str]:
    """What a rename keeps: the kind of statement and its module."""
    return side.definitions[name].keyword, name.rpartition(".")[0]


def _one_to_one(pairs: set[Pair]) -> list[Pair]:
    olds, news = [a for a, _ in pairs], [b for _, b in pairs]
    return sorted((a, b) for a, b in pairs if olds.count(a) == news.count(b) == 1)


def _unused_twins(
    sides: tuple[Side, Side],
    lone: tuple[set[str], set[str]],
    texts: tuple[Mapping[str, _Text], Mapping[str, _Text]],
) -> list[Pair]:
    """Pairs, in the order written, the statements that read alike and that no other mentions."""
    alike: dict[object, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for index, (side, names, own) in enumerate(zip(sides, lone, texts, strict=True)):
        used = {name for user, text in own.items() for name in text.names if name != user}
        for name in (name for name in own if name in names - used):
            alike[_role(side, name), own[name].outline][index].append(name)
    return [pair for a, b in alike.values() if len(a) == len(b) for pair in zip(a, b, strict=True)]
