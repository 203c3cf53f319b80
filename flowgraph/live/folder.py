"""Which files the page may read and write: the model and data files of the folder that it serves."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from flowgraph.api.model import runner_on
from flowgraph.checks.recent import RecentChecks
from flowgraph.diagnostics import FlowgraphError, Place, Problems, fail, listing
from flowgraph.editing.assistant import Texts
from flowgraph.editing.nearby import files_under
from flowgraph.language.assembly.files import XMILE_SUFFIXES, data_path, files_named, find_model
from flowgraph.language.expressions import Word
from flowgraph.language.statements import Statement
from flowgraph.resources import MODELS, bundled_models, is_bundled
from flowgraph.runtime.runner import Runner
from flowgraph.xmile.files import TranslatingFiles

MODEL_SUFFIXES = (".flow", *XMILE_SUFFIXES)
DATA_SUFFIXES = (
    *(".csv", ".xlsx", ".xls", ".xlsm", ".xlsb", ".ods"),
    *(".tsv", ".tab", ".txt", ".dat", ".data", ".prn", ".rdb", ".shef", ".dss"),
)
_NAME = re.compile(r"\w[\w -]{0,79}(?<! )")
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)  # No file on Windows


class Folder:
    """The folder, and the model that the command named, if any.

    The bundled models can be read too, as can whatever the command or its model names elsewhere.
    """

    def __init__(self, root: Path, named: Path | None = None, given: Iterable[Path] = ()) -> None:
        self.root, self.named = _real(root), named
        self.granted = {_real(path) for path in (*given, *filter(None, [named]))}
        self._recent = RecentChecks()

    def _holds(self, path: Path, folder: Path) -> bool:
        parts = (
            _real(path).relative_to(folder).parts if _real(path).is_relative_to(folder) else None
        )
        return parts is not None and not any(part.startswith(".") for part in parts)

    def may_read(self, path: Path, suffixes: tuple[str, ...]) -> bool:
        is_near = self._holds(path, self.root) or self._holds(path, MODELS)
        return _real(path) in self.granted or (is_near and _real(path).suffix.lower() in suffixes)

    def may_write(self, path: Path) -> bool:
        is_own = self._holds(path, self.root) and not self._holds(path, MODELS)
        return is_own and _real(path).suffix == ".flow"

    def require(self, path: Path, suffixes: tuple[str, ...], place: Place | None = None) -> None:
        if self.may_read(path, suffixes):
            return
        name = place.stretch.strip('"') if place else path.name
        if self._holds(path, self.root):
            kind = "model" if suffixes == MODEL_SUFFIXES else "data"
            hint = f"Its name must end in {listing(suffixes, 'or', 20)}."
            fail("outside-folder", f"`{name}` is not a {kind} file.", place, hint)
        message = f"`{name}` is outside this folder or hidden, so the workbench does not open it."
        hint = "Copy it into the folder, or start `flowgraph serve` in a folder that holds it too."
        fail("outside-folder", message, place, hint)

    def id_of(self, path: Path) -> str:
        """What the page calls a file: a bundled model's name, or else a path from the folder."""
        if is_bundled(path):
            return path.stem
        return (path.relative_to(self.root) if path.is_relative_to(self.root) else path).as_posix()

    def file(self, name: str, suffixes: tuple[str, ...] = MODEL_SUFFIXES) -> Path:
        """The file that the page means. An empty name stands for the command's model."""
        path = bundled_models().get(name) or (self.root / name if name else self.named)
        if path is None:
            fail("bad-option", "No model is open.")
        self.require(path, suffixes)
        return _real(path)

    def new_model(self, name: str) -> Path:
        """The path for a new model, which no file has yet."""
        stem = name.strip().removesuffix(".flow")
        if not _NAME.fullmatch(stem) or _DEVICES.fullmatch(stem):
            hint = "Use letters, digits, spaces, `_` and `-`."
            fail("cannot-write", f"`{name}` cannot be a model's name.", None, hint)
        if not self.may_write(path := self.root / f"{stem}.flow"):
            hint = "Start `flowgraph serve` in a folder of your own."
            fail("cannot-write", "Models cannot be saved in this folder.", None, hint)
        if os.path.lexists(path):
            fail("cannot-write", f"`{path.name}` already exists.", None, "Choose another name.")
        return path

    def listed(self, suffixes: tuple[str, ...]) -> list[Path]:
        """The user's own files of these kinds."""
        paths = files_under(self.root, suffixes)
        return [
            own for own in paths if self.may_read(own, suffixes) and not self._holds(own, MODELS)
        ]

    def open(self, path: Path, unsaved: Texts | None = None) -> Runner:
        runner = runner_on(ConfinedFiles(path, self, unsaved or {}))
        runner.recent = self._recent
        return runner

    def require_named(self, word: Word, is_model: bool) -> None:
        """Fails unless the file that a model names may be read. Nothing outside is even looked for."""
        if not is_model:
            return self.require(data_path(word), DATA_SUFFIXES, word.place)
        beside = Path(word.place.file).parent
        is_whole = word.text.lower().endswith(MODEL_SUFFIXES)
        wanted = beside / (word.text if is_whole else f"{word.text}.flow")
        found = _model_named(word)
        if found is None or found not in self.granted:
            self.require(wanted, MODEL_SUFFIXES, word.place)
        if found:
            self.require(found, MODEL_SUFFIXES, word.place)


class ConfinedFiles(TranslatingFiles):
    """A model's files, which may name no file that the folder forbids."""

    def __init__(self, path: Path, folder: Folder, unsaved: Texts) -> None:
        super().__init__(path)
        self.folder, self.unsaved = folder, unsaved
        self._passed: set[Path] = set()

    def statements(
        self, path: Path, problems: Problems, used_at: Place | None = None
    ) -> tuple[Statement, ...]:
        if path in self.unsaved:
            self.texts.setdefault(path, self.unsaved[path])
        statements = super().statements(path, problems, used_at)
        is_trusted = self.path == self.folder.named and not self.unsaved
        for word, is_model in () if path in self._passed else files_named(statements):
            if not is_trusted:
                self.folder.require_named(word, is_model)
            elif named := (_model_named(word) if is_model else data_path(word)):
                self.folder.granted.add(_real(named))
        self._passed.add(path)
        return statements


def _model_named(word: Word) -> Path | None:
    with suppress(FlowgraphError):
        return find_model(word.text, Path(word.place.file).parent, word.place)
    return None


def _real(path: Path) -> Path:
    """The path with its links followed. One that the system cannot take leads outside any folder."""
    try:
        return Path(os.path.realpath(path))
    except (OSError, ValueError):
        return Path(".unreadable")
