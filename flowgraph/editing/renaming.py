"""Renames something in every model file that mentions it, or refuses if a model would change."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from flowgraph.diagnostics import FlowgraphError, Place, Problems, fail, short_path
from flowgraph.editing.assistant import Cursor, Texts
from flowgraph.editing.symbols import Mention, Symbols
from flowgraph.language import statements as st
from flowgraph.language.expressions import BUILT_IN_NAMES, MONTHS, Word
from flowgraph.language.parsing.clauses import require_plain_name
from flowgraph.maths.functions import FUNCTIONS
from flowgraph.resources import MODELS
from flowgraph.review.warnings import each_option
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions

Opener = Callable[[Path, Texts], Runner]


class Edit(NamedTuple):
    """Text to put in place of a stretch, which has a length of 0 for an insertion."""

    place: Place
    text: str


def rename(
    models: Sequence[Path], open_runner: Opener, texts: Texts, cursor: Cursor, new: str
) -> list[Edit]:
    """The edits that give the name at the cursor a `new` one, in all of these models."""
    indexes = [Symbols(open_runner(path, texts).files) for path in models]
    start = next(filter(None, (symbols.at(*cursor) for symbols in indexes)), None)
    if start is None:
        fail("bad-name", "There is no name here to rename.")
    old, found = start.place.stretch, _same_as(start, indexes)
    if not re.fullmatch(r"[^\W\d]\w*", new):
        fail(
            "bad-name",
            f"`{new}` is not a name.",
            None,
            "Begin with a letter, and join words with `_`.",
        )
    require_plain_name(Word(new, start.place))
    edits: dict[Place, Edit] = {}
    for symbols, mentions in zip(indexes, found, strict=True):
        names = {mention.name for mention in mentions}
        _require_free(symbols, names, old, new)
        own = [Edit(mention.place, new) for mention in mentions]
        own += _new_connections(symbols, names, old, new)
        own += _kept_columns(symbols, mentions, old, open_runner(symbols.files.path, texts))
        edits |= {replace(edit.place, used_at=None): edit for edit in own}
    if not any(mention.definition for own in found for mention in own):
        message = f"`{old}` is not named by a statement of its own, so it cannot be renamed here."
        fail("bad-name", message, start.place, "Use the editor's search, and mind the data files.")
    bundled = [place.file for place in edits if Path(place.file).is_relative_to(MODELS)]
    if bundled and not cursor.file.is_relative_to(MODELS):
        message = f"`{old}` belongs to `{Path(bundled[0]).name}`, which comes with flowgraph."
        fail("bad-name", message, start.place, "Work on a copy: `flowgraph new NAME --like MODEL`.")
    before = {path: text for symbols in indexes for path, text in symbols.files.texts.items()}
    after = edited(before, list(edits.values()))
    for path in models:
        _require_unchanged(open_runner(path, texts), open_runner(path, after), old)
    return list(edits.values())


def edited(texts: Texts, edits: Sequence[Edit]) -> dict[Path, str]:
    lines = {path: text.split("\n") for path, text in texts.items()}
    for place, text in sorted(edits, key=lambda edit: (-edit.place.column, -edit.place.length)):
        own, at = lines[Path(place.file)], place.column - 1
        own[place.line - 1] = (
            own[place.line - 1][:at] + text + own[place.line - 1][at + place.length :]
        )
    return {path: "\n".join(own) for path, own in lines.items()}


def _same_as(start: Mention, indexes: Sequence[Symbols]) -> list[list[Mention]]:
    """Each model's mentions of the name. A module that is used twice gives it two full names."""
    spots = {start.spot}
    while True:
        names = [{item.name for item in own.mentions if item.spot in spots} for own in indexes]
        found = [
            [item for item in symbols.mentions if item.name in own]
            for symbols, own in zip(indexes, names, strict=True)
        ]
        if (more := {item.spot for own in found for item in own}) == spots:
            return found
        spots = more


def _require_free(symbols: Symbols, names: set[str], old: str, new: str) -> None:
    written = {mention.name for mention in symbols.mentions}
    arguments = {
        word.text for _, item in symbols.statements for word in getattr(item, "parameters", ())
    }
    everywhere = {*symbols.dimensions, *symbols.attributes, *symbols.labels, *arguments}
    is_taken = any(name.removesuffix(old) + new in written for name in names)
    if is_taken or new in {*everywhere, *BUILT_IN_NAMES, *MONTHS, *FUNCTIONS}:
        fail("defined-twice", f"`{new}` already has a meaning.", None, "Choose another name.")
    if names and old in symbols.dimensions | symbols.labels:
        message = f"`{old}` is a dimension or a label, which tables and data files name too."
        fail("bad-name", message, None, "Use the editor's search, and mind the data files.")


def _new_connections(symbols: Symbols, names: set[str], old: str, new: str) -> Iterator[Edit]:
    """A `with` for each module whose need was met by a name being the same as its own."""
    uses = [pair for pair in symbols.statements if isinstance(pair[1], st.Use)]
    for prefix, use in uses:
        assert isinstance(use, st.Use)
        need = symbols.definitions.get(port := f"{prefix}{use.name}.{old}")
        is_set = any(setting.name.text == old for setting in use.settings)
        if not isinstance(need, st.Needs) or need.default or is_set:
            continue
        givers = [
            inner.removeprefix(prefix)
            for inner, item in symbols.statements
            if isinstance(item, st.Gives) and inner + old != port and inner.startswith(prefix)
            if inner.count(".") == prefix.count(".") + 1
            and old in [word.text for word in item.names]
        ]
        module = "" if prefix + old in symbols.definitions else "".join(givers[:1])
        left, right = (new if name in names else old for name in (port, prefix + module + old))
        if left == right:
            continue
        if use.settings:
            yield Edit(_before(use.settings[0].name.place), f"{left} = {module}{right}, ")
        else:
            yield Edit(_after(use.place), f" with {left} = {module}{right}")


def _kept_columns(
    symbols: Symbols, mentions: Sequence[Mention], old: str, runner: Runner
) -> Iterator[Edit]:
    """A `column` for each file in which the column was found by the old name."""
    names, columns = {mention.name for mention in mentions}, _columns(runner)
    for prefix, item in symbols.statements:
        name = prefix + (
            item.target.text if isinstance(item, st.Read) else getattr(item, "name", "")
        )
        data = getattr(item, "data", None)
        if name not in names or not data or data.column or not (data.file or data.shared_with):
            continue
        if re.sub(r"\W+", "_", columns.get(name, "")).casefold() == old.casefold():
            yield Edit(_after((data.file or data.shared_with).place), f" column {old}")


def _before(place: Place) -> Place:
    return replace(place, length=0)


def _after(place: Place) -> Place:
    return replace(place, column=place.column + place.length, length=0)


def _columns(runner: Runner) -> dict[str, str]:
    """The column that each input reads, as far as its data can be read."""
    with suppress(FlowgraphError):
        used = runner.dry_run(RunOptions()).sources.used
        return {name: own.get("column", "") for name, own in used.items()}
    return {}


def _require_unchanged(before: Runner, after: Runner, old: str) -> None:
    model, problems = short_path(str(before.files.path)), Problems()
    each_option(before, {}, problems)
    if problems.found:
        message = f"`{model}` has errors, so not every `{old}` in it can be found."
        fail("bad-name", message, problems.found[0].place, "Mend them first.")
    each_option(after, {}, problems)
    if problems.found:
        message = f"That would break `{model}`: {problems.found[0].message}"
        fail("bad-name", message, problems.found[0].place, f"Is `{old}` the title of a column?")
    if (columns := _columns(before)) and sorted(columns.values()) != sorted(
        _columns(after).values()
    ):
        message = f"`{model}` finds a column of its data by the name `{old}`."
        fail("bad-name", message, None, f"Add `column {old}` to that statement first.")
