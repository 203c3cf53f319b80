"""The kinds of answer that the routes give."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from starlette.responses import Response

from flowgraph.diagnostics import Diagnostic
from flowgraph.live.answers import diagnostic_json
from flowgraph.live.folder import Folder

_MOST_ERRORS = 20


def answer(status: int = 200, /, **content: Any) -> Response:
    text = json.dumps({"errors": [], **content}, allow_nan=False)
    return Response(text, status, media_type="application/json")


def listed(diagnostics: Iterable[Diagnostic], folder: Folder) -> list[dict[str, Any]]:
    return [diagnostic_json(item, folder) for item in list(diagnostics)[:_MOST_ERRORS]]


def download(name: str, content: bytes | str, command: str = "") -> Response:
    """A response that the browser saves as a file, with the command that runs it in a header."""
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}",
        "Flowgraph-Command": quote(command, errors="replace"),
    }
    body = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return Response(body, media_type="application/octet-stream", headers=headers)
