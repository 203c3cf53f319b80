"""Keeps a model's warnings in the cache, so that a rerun does not repeat the trial run."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from flowgraph.cache import cached, source_files
from flowgraph.diagnostics import Diagnostic, Place
from flowgraph.language.assembly.files import data_path, files_named
from flowgraph.language.parsed_model import ParsedModel
from flowgraph.language.parsing.input_option import given_file
from flowgraph.runtime.protected_files import origins
from flowgraph.runtime.runner import Runner
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.version import __version__


def remembered(
    runner: Runner, options: RunOptions, find: Callable[[], list[Diagnostic]]
) -> list[Diagnostic]:
    """What `find` gave for these very files and options, or else what it gives now."""
    is_plain = all(
        isinstance(given, str | os.PathLike) for given in options.inputs.values()
    ) and all(isinstance(given, str | int | float) for given in options.set.values())
    if not is_plain:
        return find()
    kept = cached(
        "warnings",
        _key(runner, options),
        lambda: json.dumps([_as_list(item) for item in find()]).encode(),
    )
    return [
        Diagnostic(code, message, _place(place), hint, "warning")
        for code, message, place, hint in json.loads(kept)
    ]


def _key(runner: Runner, options: RunOptions) -> str:
    model, _ = runner.prepare(options)
    texts = {path.absolute(): text for path, text in runner.files.texts.items()}
    data = {
        str(path): _digest(path) for path in sorted(origins(runner.files, options) - texts.keys())
    }
    bearing = (
        options.set,
        options.inputs,
        options.choose,
        options.deterministic,
        options.start,
        options.end,
        options.year,
        options.fill_gaps,
    )
    return repr(
        (
            _edition(),
            str(runner.files.path),
            sorted(texts.items()),
            model.parsed.digest,
            data,
            bearing,
        )
    )


def data_digests(parsed: ParsedModel, options: RunOptions) -> dict[Path, str]:
    """A hash of each data file that a run of this structure could read."""
    named = files_named(parsed.definitions.values())
    paths = {data_path(word) for word, is_model in named if not is_model}
    paths |= {given_file(given).path for given in options.inputs.values()}
    return {path: _digest(path) for path in paths}


def _digest(path: Path) -> str:
    with suppress(OSError):
        if path.is_file():  # A pipe or a device may never end.
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return "unreadable"


@cache
def _edition() -> tuple[str, int]:
    """The version, and when any of the package was last edited."""
    return __version__, max(status.st_mtime_ns for status in map(os.stat, source_files("")))


def _as_list(warning: Diagnostic) -> list[Any]:
    def spelt(place: Place | None) -> list[Any] | None:
        if place is None:
            return None
        return [
            place.file,
            place.line,
            place.column,
            place.length,
            place.text,
            spelt(place.used_at),
        ]

    return [warning.code, warning.message, spelt(warning.place), warning.hint]


def _place(parts: list[Any] | None) -> Place | None:
    return (
        Place(parts[0], parts[1], parts[2], parts[3], parts[4], _place(parts[5])) if parts else None
    )
