"""Where each name of a model is written, in all its files and under every option."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from flowgraph.diagnostics import FlowgraphError, Place, Problems
from flowgraph.language import statements as st
from flowgraph.language.assembly.assemble import DEEPEST_FILE
from flowgraph.language.assembly.files import ModelFiles, find_model
from flowgraph.language.expressions import Name, Word

Spot = tuple[str, int, int]  # A file, and a line and a column that count from 1

# The fields of the syntax tree whose words are not names of the model
_NOT_NAMES = frozenset(
    {"place", "file", "rows", "column", "column_unit", "filters", "axes", "parameters", "keys"}
    | {"per", "options", "option", "weights", "clock", "range", "fill"}
)


class Mention(NamedTuple):
    """One writing of a name. In `delta.survival` the module and its value are a mention each."""

    name: str  # In full
    place: Place
    definition: st.Definition | None  # The statement, if this is where it gives the name

    @property
    def spot(self) -> Spot:
        return self.place.file, self.place.line, self.place.column


class Symbols:
    """An index of a model's names. Statements that do not parse are left out of it."""

    def __init__(self, files: ModelFiles) -> None:
        self.files = files
        self.prefixes: dict[
            Path, str
        ] = {}  # What goes before the names of each file, as first used
        self.variants: set[Path] = set()
        self.statements: list[tuple[str, st.Statement]] = []  # Each with its prefix
        self._options: dict[tuple[str, int], Mapping[str, str]] = {}
        self._visit(files.path, "", None, {}, ())
        self.dimensions = {
            item.name for _, item in self.statements if isinstance(item, st.Dimension)
        }
        self.attributes = {
            track.name.text for _, item in self.statements for track in getattr(item, "tracks", ())
        }
        self.labels = {
            label for _, item in self.statements for label in getattr(item, "labels", ())
        }
        self.definitions = {
            prefix + item.name: item
            for prefix, item in self.statements
            if isinstance(item, st.Definition) and _gives_a_name(item)
        }

    @cached_property
    def mentions(self) -> list[Mention]:
        return [found for pair in self.statements for found in self._mentions_in(*pair)]

    def _visit(
        self,
        path: Path,
        prefix: str,
        used_at: Place | None,
        chosen: Mapping[str, str],
        above: tuple[Path, ...],
    ) -> None:
        if path in above or len(above) >= DEEPEST_FILE:
            return
        self.prefixes.setdefault(path, prefix)

        def take(statement: st.Statement, chosen: Mapping[str, str]) -> None:
            item = statement.definition if isinstance(statement, st.Replace) else statement
            if isinstance(item, st.Use | st.Extends):
                is_use = isinstance(item, st.Use)
                self.variants |= set() if is_use else {path}
                inner = f"{prefix}{item.name}." if isinstance(item, st.Use) else prefix
                with suppress(FlowgraphError):
                    file = find_model(item.file.text, path.parent, item.file.place)
                    where = item.file.place if is_use else used_at
                    self._visit(file, inner, where, chosen, (*above, path))
            self.statements.append((prefix, item))
            self._options.setdefault((str(path), item.place.line), chosen)
            for option, statements in item.options if isinstance(item, st.Choice) else ():
                for own in statements:
                    take(own, {**chosen, prefix + item.name: option.text})  # type: ignore[attr-defined]

        with suppress(FlowgraphError):
            for statement in self.files.statements(path, Problems(), used_at):
                if len(self.statements) < 10**5:
                    take(statement, chosen)

    def _mentions_in(self, prefix: str, item: st.Statement) -> Iterator[Mention]:
        if isinstance(item, st.Definition) and item.name and item.place.stretch == item.name:
            is_given = _gives_a_name(item)
            yield from self._spelt(prefix, item.name, item.place, item if is_given else None)
        if isinstance(item, st.Use):
            for setting in item.settings:
                port = setting.name
                yield from self._spelt(f"{prefix}{item.name}.", port.text, port.place, None)
        own = {word.text for word in getattr(item, "parameters", ())}
        body = [setting.value for setting in item.settings] if isinstance(item, st.Use) else item
        for word in _words(body):
            if (
                word.text not in own
                and word.place.stretch == word.text
                and word.place != item.place
            ):
                yield from self._spelt(prefix, word.text, word.place, None)
        if isinstance(item, st.Read):
            yield from self._spelt(prefix, item.target.text, item.place, None)

    def _spelt(
        self, prefix: str, text: str, place: Place, definition: st.Definition | None
    ) -> Iterator[Mention]:
        is_everywhere = text in self.attributes and prefix + text not in self.definitions
        name, column = "" if is_everywhere or text in self.dimensions else prefix, place.column
        parts = text.split(".")
        for number, part in enumerate(parts, 1):
            own = replace(place, column=column, length=len(part))
            yield Mention(name + part, own, definition if number == len(parts) else None)
            name, column = f"{name}{part}.", column + len(part) + 1

    def at(self, file: Path, line: int, column: int) -> Mention | None:
        """The name that a cursor before this column touches."""
        here = (item for item in self.mentions if item.spot[:2] == (str(file), line))
        touched = [item for item in here if 0 <= column - item.place.column <= item.place.length]
        return max(touched, key=lambda item: item.place.column, default=None)

    def place_of(self, name: str) -> Place | None:
        """Where a name is given. A variant's replacement comes before what it replaces."""
        given = [item.place for item in self.mentions if item.name == name and item.definition]
        tracks = (track for _, item in self.statements for track in getattr(item, "tracks", ()))
        others = [track.name.place for track in tracks if track.name.text == name]
        others += [self.definitions[name].place] if name in self.definitions else []
        return next((own for own in given if own.file == given[-1].file), next(iter(others), None))

    def options_at(self, file: Path, line: int) -> Mapping[str, str]:
        """The options that must be chosen for the statement at this line to be part of the model."""
        if (str(file), line) in self._options:
            return self._options[str(file), line]
        above = [key for key in self._options if key[0] == str(file) and key[1] <= line]
        return self._options[max(above)] if above else {}


def _gives_a_name(item: st.Definition) -> bool:
    is_bare_output = isinstance(item, st.Output) and item.expression is None
    is_nameless = isinstance(item, st.Fallback | st.Observe | st.Sample | st.Resample)
    return bool(item.name) and not (is_bare_output or is_nameless)


def _words(node: object) -> Iterator[Word | Name]:
    if isinstance(node, Word | Name):
        yield node
    elif isinstance(node, tuple | list):
        for item in node:
            yield from _words(item)
    elif is_dataclass(node):
        for field, value in vars(node).items():
            if field not in _NOT_NAMES:
                yield from _words(value)
