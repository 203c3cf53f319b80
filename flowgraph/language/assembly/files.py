"""Finds, reads and parses the files of one model, each of them once."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from flowgraph.data.results.result_array import unused
from flowgraph.data.tables.dialects import Dialect
from flowgraph.data.tables.loading import inline_sheet, read_sheet
from flowgraph.data.tables.row_filter import rows_where
from flowgraph.data.tables.sheet import Sheet
from flowgraph.data.text_files import read_text
from flowgraph.diagnostics import Diagnostic, Place, Problems, fail, suggest
from flowgraph.language import statements as st
from flowgraph.language.expressions import Word
from flowgraph.language.original_names import OriginalNames
from flowgraph.language.parsing.parser import parse, parse_saved
from flowgraph.language.statements import DataSource, Statement
from flowgraph.resources import MODELS, bundled_models

XMILE_SUFFIXES = (".xmile", ".stmx", ".itmx", ".xml")


def find_model(name: str, beside: Path, place: Place | None = None) -> Path:
    """The file that a path or a bundled model's name stands for. The user's own files come first."""
    spellings = [f"{name}.flow", name] if not name.endswith(".flow") else [name]

    def candidates() -> Iterator[Path]:
        yield from (beside / spelling for spelling in spellings)
        if not name.endswith(".flow"):
            yield bundled_models().get(name, MODELS / f"{name}.flow")

    try:
        for path in candidates():
            # A variant saved as jpe.flow extends the bundled jpe, not itself.
            if path.is_file() and not (place and path.resolve() == Path(place.file)):
                return path.resolve()
        folder = Path(name).parent
        neighbours = [
            str(folder / (path.name if name.endswith(".flow") else path.stem))
            for path in sorted((beside / folder).glob("*.flow"))
        ]
    except (OSError, ValueError):
        neighbours = []
    if place and Path(place.file) in candidates():
        fail("bad-module", f"`{name}` is this file itself.", place, "Name another file.")
    hint = suggest(
        name, [*neighbours, *bundled_models()], "`flowgraph models` lists the bundled models."
    )
    if os.path.isfile(beside / f"{spellings[0]}.txt"):  # noqa: PTH113 (it never raises)
        hint = f"It was saved as `{spellings[0]}.txt`. Take `.txt` off its name."
    fail("missing-file", f"There is no model file or bundled model `{name}`.", place, hint)


def title_of(path: Path) -> str:
    """The title in a file's `model` statement, found without parsing; empty if it has none."""
    title = re.search(r'^model\s+"(.*?)"', read_text(path), re.MULTILINE)
    return title[1] if title else ""


def files_named(statements: Iterable[st.Statement]) -> Iterator[tuple[Word, bool]]:
    """Each file that the statements name, under any option, and whether it is a model file."""
    for statement in st.within_options(statements):
        if isinstance(statement, st.Extends | st.Use):
            yield statement.file, True
        elif (data := getattr(statement, "data", None)) and data.file:
            yield data.file, False


def data_path(file: Word) -> Path:
    """The path of a data file, which is relative to the model file that names it."""
    return Path(file.place.file).parent / file.text.replace("\\", "/")


def filtered(sheet: Sheet, data: DataSource) -> Sheet:
    """The rows of the sheet that pass the `where` clauses."""
    for column, value in data.filters:
        sheet = rows_where(sheet, column.text, value.text, value.place)
    return sheet


class ModelFiles:
    """A cache of one model's texts, statements and tables. A loaded model keeps it, so that later
    edits on disk do not change the model."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.texts: dict[Path, str] = {}
        self._parsed: dict[
            tuple[Path, Place | None], tuple[tuple[Statement, ...], list[Diagnostic]]
        ] = {}
        self._on_disk: set[Path] = set()  # The other texts are an editor's drafts.
        self._sheets: dict[tuple[Path, Dialect], Sheet] = {}
        self._named: dict[Path, list[tuple[Word, bool]]] = {}

    def statements(
        self, path: Path, problems: Problems, used_at: Place | None = None
    ) -> tuple[Statement, ...]:
        """A file's statements. Its syntax errors are added to `problems` on every call."""
        if (path, used_at) not in self._parsed:
            if path not in self.texts:
                self.texts[path] = read_text(path, used_at)
                self._on_disk.add(path)
            read = parse_saved if path in self._on_disk else parse
            faults = Problems()
            statements = read(self.texts[path], str(path), faults, used_at)
            self._parsed[path, used_at] = statements, faults.found
        statements, found = self._parsed[path, used_at]
        problems.found += found
        return statements

    def original_names(self) -> OriginalNames:
        return OriginalNames()

    def named(self) -> Iterator[tuple[Word, bool]]:
        """Yields what `files_named` finds in all the model files that have been read."""
        uses = dict(self._parsed.keys())  # Any one use of a file saves parsing it again.
        for path in list(self.texts):
            if path not in self._named:
                statements = self.statements(path, Problems(), uses.get(path))
                self._named[path] = list(files_named(statements))
            yield from self._named[path]

    def sheet(self, data: DataSource) -> Sheet:
        """The table behind a `dimension` or `params` statement."""
        if data.file is None:
            return filtered(inline_sheet(data.rows, data.dialect), data)
        key = data_path(data.file), data.dialect
        if key not in self._sheets:
            self._sheets[key] = read_sheet(key[0], data.file.place, data.dialect)
        return filtered(self._sheets[key], data)

    def digest(self, paths: list[Path]) -> str:
        """A SHA-256 hash of the given model files and of every table that has been read."""
        parts = [self.texts[path] for path in paths]
        parts += sorted(sheet.digest for sheet in self._sheets.values())
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()

    def fingerprints(self, paths: Iterable[Path]) -> dict[str, str]:
        """The SHA-256 of each of these model files and of each table that has been read, by name."""
        digests = {path: hashlib.sha256(self.texts[path].encode()).hexdigest() for path in paths}
        digests |= {path: sheet.digest for (path, _), sheet in self._sheets.items()}
        found: dict[str, str] = {}
        for path, digest in digests.items():
            found[unused(path.name, found)] = digest
        return found
