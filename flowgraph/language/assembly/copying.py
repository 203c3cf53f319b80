"""Copies a model with its modules and data, for the user to edit."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from flowgraph.data.atomic_write import replacing
from flowgraph.data.results.result_array import unused
from flowgraph.diagnostics import Problems, fail
from flowgraph.language.assembly.files import (
    XMILE_SUFFIXES,
    ModelFiles,
    data_path,
    files_named,
    find_model,
)


def copy_model(like: str | ModelFiles, name: Path) -> list[Path]:
    """Copies a model to NAME.flow, and its modules and data to a folder NAME_files. Returns the
    paths written. Nothing is overwritten."""
    if not name.name or name.name == "..":
        fail("cannot-write", f"`{name}` is not a name for a model.")
    target = name if name.suffix == ".flow" else name.with_name(f"{name.name}.flow")
    folder = target.with_name(f"{target.stem}_files")
    files = ModelFiles(find_model(like, Path())) if isinstance(like, str) else like
    copier = _Copier(files, target, folder)
    for path in (target, folder):
        if os.path.lexists(path):
            fail("cannot-write", f"`{path}` already exists.", None, "Choose another name.")
    if '"' in folder.name or not target.parent.is_dir():
        fail(
            "cannot-write",
            f"`{target}` cannot be written.",
            None,
            "Use a plain name, in a folder that exists.",
        )
    try:
        if len(copier.copies) > 1:
            folder.mkdir()
        # The model is written last, so that it never exists without the files it needs.
        for source, copy in reversed(copier.copies.items()):
            with replacing(copy) as temporary:
                temporary.write_bytes(
                    copier.texts[source].encode() if source in copier.texts else source.read_bytes()
                )
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            fail("cannot-write", f"`{target}` cannot be written: {error.strerror}.")
        raise
    return list(copier.copies.values())


class _Copier:
    """Plans a copy: where each file goes, and each model file's text with its paths rewritten."""

    def __init__(self, files: ModelFiles, target: Path, folder: Path) -> None:
        self.files, self.folder, original = files, folder, files.path
        self.copies = {original: target}
        self.texts: dict[Path, str] = {}
        self._rewrite(original)

    def _rewrite(self, path: Path) -> None:
        problems = Problems()
        statements = self.files.statements(path, problems)
        problems.raise_any()
        lines = self.files.texts[path].split("\n")
        for word, is_model in files_named(statements):
            source = (
                find_model(word.text, path.parent, word.place)
                if is_model
                else data_path(word).resolve()
            )
            if not source.is_file():
                fail("missing-file", f"There is no file `{word.text}`.", word.place)
            if source not in self.copies:
                self.copies[source] = self._destination(source)
                if is_model and source.suffix.lower() not in XMILE_SUFFIXES:
                    self._rewrite(source)
            relative = self.copies[source].relative_to(self.copies[path].parent).as_posix()
            line, start = word.place.text, word.place.column
            lines[word.place.line - 1] = line[:start] + relative + line[start + len(word.text) :]
        self.texts[path] = "\n".join(lines)

    def _destination(self, source: Path) -> Path:
        # A module's name comes from its file's, so only a data file's copy can be renamed.
        if source.suffix != ".flow":
            taken = {copy.stem for copy in self.copies.values() if copy.suffix == source.suffix}
            return self.folder / (unused(source.stem, taken) + source.suffix)
        if self.folder / source.name in self.copies.values():
            fail(
                "cannot-write",
                f"The model draws on two files named `{source.name}`.",
                None,
                "Copy its folder instead.",
            )
        return self.folder / source.name
