"""Finds the model files in a folder, and which of them draw on which."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from flowgraph.data.text_files import read_text
from flowgraph.diagnostics import FlowgraphError, Place
from flowgraph.language.assembly.files import find_model

_DEEPEST, _MOST_FOLDERS = 4, 2000
_NAMED = re.compile(r'^\s*(?:replace\s+)?(use|extends)\s+"([^"\n]*)"', re.MULTILINE)
_MODULE = re.compile(r'^module\s+"', re.MULTILINE)


def files_under(folder: Path, suffixes: tuple[str, ...]) -> Iterator[Path]:
    """The files in a folder and a few levels below it. Hidden folders and links to folders are left out."""
    waiting = [folder]
    for count, current in enumerate(waiting):
        with suppress(OSError):
            for entry in sorted(os.scandir(current), key=lambda entry: entry.name.casefold()):
                path = Path(entry.path)
                if entry.name.startswith("."):
                    continue
                if entry.is_dir(follow_symlinks=False):
                    is_near = len(path.parts) - len(folder.parts) <= _DEEPEST
                    waiting += [path] if is_near and entry.name != "site-packages" else []
                elif path.suffix.lower() in suffixes and entry.is_file():
                    yield path
        if count >= _MOST_FOLDERS:
            return


def text_of(path: Path, unsaved: Mapping[Path, str]) -> str:
    """A file's text, or nothing if it cannot be read."""
    with suppress(FlowgraphError):
        return unsaved[path] if path in unsaved else read_text(path)
    return ""


def is_module(text: str) -> bool:
    return bool(_MODULE.search(text))


def drawn_on(path: Path, text: str, keywords: tuple[str, ...] = ("use", "extends")) -> list[Path]:
    """The model files that a text names. It is not parsed, so this is quick and works on broken text."""
    found = []
    for keyword, name in _NAMED.findall(text):
        with suppress(FlowgraphError):
            found += [find_model(name, path.parent, Place(str(path)))] * (keyword in keywords)
    return found


def files_of_model(path: Path, unsaved: Mapping[Path, str]) -> list[Path]:
    found = [path]
    for file in found:
        named = dict.fromkeys(drawn_on(file, text_of(file, unsaved)))
        found += [other for other in named if other not in found]
    return found


def models_with(file: Path, folder: Path, unsaved: Mapping[Path, str]) -> list[Path]:
    """The models of which a file is part, those with the fewest files first."""
    paths = {file, *(path.resolve() for path in files_under(folder, (".flow",))), *unsaved}
    texts = {path: text_of(path, unsaved) for path in paths}
    models = {path: files_of_model(path, texts) for path in paths if not is_module(texts[path])}
    users = [path for path, files in models.items() if file in files]
    return sorted(users, key=lambda path: (len(models[path]), path))
