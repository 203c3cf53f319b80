"""Parses a file's description in `--input`: `FILE:COLUMN [unit]`, then any clauses."""

from __future__ import annotations

import os
import re
from dataclasses import field, replace
from pathlib import Path

from flowgraph.diagnostics import Place, Problems, fail, listing
from flowgraph.frozen import frozen
from flowgraph.language.parsing.parser import parse
from flowgraph.language.statements import DataSource, Input

FILE_CLAUSES = (
    "column",
    "where",
    "sheet",
    "dates",
    "decimal",
    "encoding",
    "missing codes",
    "each",
    "repeated",
)
_CLAUSE = re.compile(rf"\s(?=(?:{'|'.join(FILE_CLAUSES)})\s)")
_WITH_UNIT = re.compile(r"(.*?)\s*\[([^\[\]]*)\]")


@frozen()
class GivenFile:
    """A data file given for an input at run time, and how to read it."""

    path: Path
    column: str | None = None
    unit: str | None = None
    clauses: str = ""
    data: DataSource = field(default_factory=DataSource)
    period: str | None = None
    repeated: str | None = None


def given_file(given: str | os.PathLike[str]) -> GivenFile:
    """Parses `FILE:COLUMN [unit] CLAUSES`. A file's own name may hold a colon, brackets or a
    keyword, so a reading that names an existing file is preferred."""
    text = os.path.expanduser(given)  # noqa: PTH111
    if not _is_file(text):
        heads = [
            (_named(text[: m.start()].rstrip()), text[m.end() :]) for m in _CLAUSE.finditer(text)
        ]
        found = [pair for pair in heads if _is_file(pair[0].path)]
        for file, clauses in found or [pair for pair in heads if pair[0].path.suffix]:
            return _with_clauses(file, " ".join(clauses.splitlines()))
    return _named(text)


def _is_file(path: str | Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on a name that is too long)


def _named(text: str) -> GivenFile:
    """Parses `FILE:COLUMN [unit]`, in which the column and the unit are optional."""
    unit = None
    if not _is_file(text) and (stated := _WITH_UNIT.fullmatch(text)):
        text, unit = stated[1], stated[2]
    file, colon, column = text.rpartition(":")
    is_drive = len(file) == 1 and column.startswith(("/", "\\"))
    if not colon or is_drive or _is_file(text):
        return GivenFile(Path(text), None, unit)
    return GivenFile(Path(file), column or None, unit)


def _with_clauses(file: GivenFile, clauses: str) -> GivenFile:
    problems = Problems()
    statements = parse(f"input FILE {clauses}", "--input", problems)
    problems.raise_any()
    (read,) = statements
    assert isinstance(read, Input)
    data, clock = read.data, read.clock
    plain = Input(place=read.place, name=read.name, default=None)
    has_others = replace(read, data=plain.data, clock=None, repeated=None) != plain
    if has_others or data.is_given or (clock and clock.on):
        message = f"`{clauses}` cannot follow a file's name here."
        hint = f"It can take {listing(FILE_CLAUSES)}. Other clauses belong in the model."
        fail("bad-option", message, Place("--input"), hint)
    if (file.column and data.column) or (file.unit and data.column_unit):
        fail("bad-option", f"The column of `{file.path.name}` is given twice.", Place("--input"))
    return replace(
        file,
        column=data.column.text if data.column else file.column,
        unit=data.column_unit.text if data.column_unit else file.unit,
        clauses=clauses,
        data=data,
        period=clock.period if clock else None,
        repeated=read.repeated,
    )
