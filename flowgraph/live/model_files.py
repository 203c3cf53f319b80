"""Lists, opens, saves and copies model files for the page."""

from __future__ import annotations

import codecs
import hashlib
import os
import re
import shutil
from pathlib import Path
from typing import Any

from flowgraph.data.atomic_write import create, replacing
from flowgraph.data.text_files import (
    LARGEST_MODEL_FILE,
    decode,
    read_bytes,
    read_text,
    require_size,
)
from flowgraph.diagnostics import Problems, fail
from flowgraph.editing.nearby import drawn_on, is_module, text_of
from flowgraph.language.assembly.copying import copy_model
from flowgraph.language.assembly.files import files_named
from flowgraph.language.parsing.parser import parse
from flowgraph.live.folder import MODEL_SUFFIXES, ConfinedFiles, Folder
from flowgraph.resources import MODELS, bundled_models

_TITLE = re.compile(r'^model\s+"(.*?)"', re.MULTILINE)


def models_json(folder: Folder, current: Path | None) -> list[dict[str, Any]]:
    """The folder's models and the bundled ones, each with how it is related to the `current` one."""
    own = [path for path in folder.listed(MODEL_SUFFIXES) if path.suffix.lower() != ".xml"]
    own = [path.resolve() for path in own if not path.parent.name.endswith("_files")]
    paths = dict.fromkeys(
        [*filter(None, [current or folder.named]), *own, *bundled_models().values()]
    )
    texts = {path: text_of(path, {}) if path.suffix == ".flow" else "" for path in paths}
    bases = {path: drawn_on(path, text, ("extends",))[:1] for path, text in texts.items()}
    original = bases[current] or _copied_from(current, texts) if current else []

    def relation(path: Path) -> str:
        is_scenario = current in bases[path] or (bases[path] and bases[path] == original)
        kinds = {"self": path == current, "original": path in original, "scenario": is_scenario}
        return next((kind for kind, holds in kinds.items() if holds), "")

    return [
        {
            "id": folder.id_of(path),
            "title": "".join(_TITLE.findall(text)[:1]),
            "is_bundled": path.is_relative_to(MODELS),
            "relation": relation(path),
        }
        for path, text in texts.items()
        if not is_module(text)
    ]


def _copied_from(model: Path, texts: dict[Path, str]) -> list[Path]:
    """The bundled model most of whose lines this one has, if any."""

    def shared(other: Path) -> float:
        lines = set(texts[other].split("\n"))
        return len(lines & set(texts[model].split("\n"))) / len(lines)

    likeliest = max(bundled_models().values(), key=shared)
    return [likeliest] if shared(likeliest) > 0.5 and not model.is_relative_to(MODELS) else []


def file_json(folder: Folder, path: Path) -> dict[str, Any]:
    """A file for the editor. Its `stamp` comes back with a save, to show what was edited."""
    stamp = _stamp(path)  # Before the text, so that a save between the two counts as a change
    why = "" if folder.may_write(path) else "bundled" if path.is_relative_to(MODELS) else "outside"
    return {
        "id": folder.id_of(path),
        "name": path.name,
        "text": read_text(path) if stamp else "",
        "stamp": stamp,
        "locked": why if path.suffix == ".flow" else "xmile",
    }


def _stamp(path: Path) -> str:
    """A fingerprint of a file's bytes; empty if there is no such file."""
    if not os.path.lexists(path):
        return ""
    return hashlib.sha256(read_bytes(path, None, LARGEST_MODEL_FILE)).hexdigest()


def save(folder: Folder, path: Path, text: str, stamp: str) -> None:
    """Replaces a file's text, unless it has changed since it had this stamp."""
    if not folder.may_write(path):
        message = f"`{path.name}` is not one of this folder's own model files."
        fail("cannot-write", message, None, "Make a copy, and edit that.")
    content = _encoded(folder, path, text)
    if not os.path.lexists(path):
        return create(path, content)
    if not os.access(path, os.W_OK):
        fail(
            "cannot-write",
            f"`{path.name}` is read-only.",
            None,
            "Make it writable, or save a copy.",
        )
    old = read_bytes(path, None, LARGEST_MODEL_FILE)
    if old.count(b"\r\n") > old.count(b"\n") / 2:
        content = content.replace(b"\n", b"\r\n")
    with replacing(path) as temporary:
        temporary.write_bytes(codecs.BOM_UTF8 * old.startswith(codecs.BOM_UTF8) + content)
        shutil.copymode(path, temporary)
        if _stamp(path) != stamp:  # Last of all, to leave another program the least time
            message = f"`{path.name}` was changed elsewhere since you began to edit it."
            fail("changed-elsewhere", message, None, "Save your text as a copy, or take the other.")


def save_beside(folder: Folder, path: Path, text: str) -> Path:
    """Saves a text under the first free name like the file's, where the files it names are the same."""
    names = (path.with_name(f"{path.stem}_{number}.flow") for number in range(2, 10**6))
    copy = next(name for name in names if not os.path.lexists(name))
    save(folder, copy, text, "")
    return copy


def _encoded(folder: Folder, path: Path, text: str) -> bytes:
    """The text as bytes. The command's model is trusted, so the page must not lead it outside."""
    content = text.encode(errors="replace")
    require_size(path.name, len(content), LARGEST_MODEL_FILE, None)
    statements = parse(decode(content, path).text, str(path), Problems())
    for word, is_model in files_named(statements) if folder.named else ():
        folder.require_named(word, is_model)
    return content


def copy(folder: Folder, original: Path, name: str) -> Path:
    if original.suffix != ".flow":
        hint = f"Translate it with `flowgraph import {original.name} --out NAME.flow`."
        fail("cannot-write", "An XMILE model cannot be edited here.", None, hint)
    return copy_model(ConfinedFiles(original, folder, {}), folder.new_model(name))[0]
