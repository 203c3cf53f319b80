"""The body of a POST from the page, with each field checked as it is read."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from flowgraph.diagnostics import fail
from flowgraph.editing.assistant import Cursor, Texts
from flowgraph.language.parsing.input_option import given_file
from flowgraph.live.controls import Settings
from flowgraph.live.folder import DATA_SUFFIXES, Folder

MOST_BYTES = 25_000_000
_RUN_FIELDS = {"year", "start", "end", "seed", "replicates", "deterministic", "fill_gaps"}


async def body_of(request: Request, most: int) -> bytes:
    """Raises HTTP 413 as soon as the body is known to be longer than `most`."""
    stated, body = request.headers.get("content-length", ""), bytearray()
    if stated.isdecimal() and int(stated) > most:
        raise HTTPException(413)
    async for piece in request.stream():
        body += piece
        if len(body) > most:
            raise HTTPException(413)
    return bytes(body)


def _of_kind(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise HTTPException(400)
    return value


@dataclass(frozen=True)
class PageRequest:
    """Each route reads the fields that it needs. One of the wrong kind raises HTTP 400."""

    sent: dict[str, Any]
    folder: Folder

    @staticmethod
    async def of(request: Request, folder: Folder) -> PageRequest:
        try:
            sent = json.loads(await body_of(request, MOST_BYTES))
        except (ValueError, RecursionError):
            raise HTTPException(400) from None
        return PageRequest(_of_kind(sent, dict), folder)

    def text(self, key: str) -> str:
        return str(_of_kind(self.sent.get(key, ""), str))

    def whole(self, key: str) -> int | None:
        return _of_kind(self.sent.get(key), int | None)

    def texts(self, key: str) -> list[str]:
        return [_of_kind(item, str) for item in _of_kind(self.sent.get(key, []), list)]

    def mapping(self, key: str, kind: Any) -> dict[str, Any]:
        given = _of_kind(self.sent.get(key, {}), dict)
        return {name: _of_kind(value, kind) for name, value in given.items()}

    def lists(self, key: str) -> dict[str, list[str]]:
        inner = PageRequest(self.mapping(key, list), self.folder)
        return {name: inner.texts(name) for name in inner.sent}

    @property
    def page(self) -> str:
        return self.text("page")

    @property
    def settings(self) -> Settings:
        run = self.mapping("options", str | int | float)
        if not run.keys() <= _RUN_FIELDS:
            raise HTTPException(400)
        inputs = {name: self._input(own) for name, own in self.mapping("inputs", dict).items()}
        return Settings(
            self.mapping("values", str | int | float), self.mapping("choices", str), inputs, run
        )

    def _input(self, sent: dict[str, Any]) -> str:
        """A file and the answers about it, as `--input` takes them."""
        own = PageRequest(sent, self.folder)
        path = self.folder.file(own.text("file"), DATA_SUFFIXES)
        name = self.folder.id_of(path) if Path.cwd().resolve() == self.folder.root else str(path)
        unit = f"[{own.text('unit')}]" if own.text("unit") else ""
        text = " ".join(filter(None, [name, unit, *own.texts("clauses")]))
        if not path.is_file():
            fail("missing-file", f"There is no file `{name}`.", None, "Choose another under Data.")
        if given_file(text).path.resolve() != path:
            raise HTTPException(400)
        return text

    @property
    def unsaved(self) -> Texts:
        return {self.folder.file(name): text for name, text in self.mapping("unsaved", str).items()}

    @property
    def cursor(self) -> Cursor:
        return Cursor(
            self.folder.file(self.text("file")), self.whole("line") or 1, self.whole("column") or 1
        )
