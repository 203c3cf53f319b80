"""An editor's open files, and the conversion between its positions and flowgraph's places."""

from __future__ import annotations

from pathlib import Path

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from flowgraph.api.model import runner_on
from flowgraph.diagnostics import Place
from flowgraph.editing.assistant import Assistant, Cursor, Texts
from flowgraph.editing.nearby import files_of_model, is_module, models_with, text_of
from flowgraph.runtime.runner import Runner
from flowgraph.xmile.files import TranslatingFiles


def open_runner(path: Path, texts: Texts) -> Runner:
    files = TranslatingFiles(path)
    files.texts |= {file: texts[file] for file in files_of_model(path, texts) if file in texts}
    return runner_on(files)


class Documents:
    """The open files. Paths are resolved, as in a model's places, and the editor gets its own back."""

    def __init__(self, server: LanguageServer) -> None:
        self.server = server
        self._assistants: dict[Path, Assistant] = {}

    @staticmethod
    def path(uri: str) -> Path:
        return Path(to_fs_path(uri) or uri.replace(":", "_")).resolve()

    def uri(self, file: str) -> str:
        known = {
            self.path(item.uri): item.uri for item in self.server.workspace.text_documents.values()
        }
        return known.get(Path(file)) or from_fs_path(file) or file

    @property
    def texts(self) -> dict[Path, str]:
        return {
            self.path(item.uri): item.source.replace("\r\n", "\n").removeprefix("\ufeff")
            for item in self.server.workspace.text_documents.values()
        }

    def models_with(self, file: Path) -> list[Path]:
        """The models of which a file is part, in its workspace or, outside one, around it."""
        workspace = self.server.workspace
        roots = [*(item.uri for item in workspace.folders.values()), workspace.root_uri]
        folders = (self.path(uri) for uri in roots if uri)
        folder = next((own for own in folders if file.is_relative_to(own)), None)
        around = file.parent.parent if is_module(text_of(file, self.texts)) else file.parent
        return models_with(file, folder or around, self.texts)

    def model_of(self, file: Path) -> Path | None:
        """The file itself or, for a module, a model that uses it."""
        if not is_module(text_of(file, self.texts)):
            return file
        known = (model for model in self._assistants if file in files_of_model(model, self.texts))
        return next(known, None) or next(iter(self.models_with(file)), None)

    def assistant(self, model: Path) -> Assistant:
        return self._assistants.setdefault(
            model, Assistant(lambda texts: open_runner(model, texts))
        )

    def cursor(self, uri: str, position: types.Position) -> Cursor:
        document = self.server.workspace.get_text_document(uri)
        own = document.position_codec.position_from_client_units(document.lines, position)
        is_past_the_end = position.line >= len(document.lines)
        line, column = (position.line, 0) if is_past_the_end else (own.line, own.character)
        return Cursor(self.path(uri), line + 1, column + 1)

    def range(self, place: Place) -> types.Range:
        units, line = self.server.workspace.position_codec.client_num_units, max(place.line - 1, 0)
        start = max(place.column - 1, 0)
        end = start + place.length if place.column else len(place.text)
        return types.Range(*(types.Position(line, units(place.text[:at])) for at in (start, end)))
