"""The secret that keeps other users of the machine away from the folder."""

from __future__ import annotations

import secrets

from starlette.exceptions import HTTPException
from starlette.requests import Request


class Tokens:
    """`token` is printed. `ticket` buys it once: other users can see a browser's command line."""

    def __init__(self) -> None:
        self.token, self.ticket = secrets.token_urlsafe(24), secrets.token_urlsafe(24)

    def admit(self, request: Request) -> bool:
        return _carries(request, self.token)

    def redeem(self, request: Request) -> str:
        if not _carries(request, self.ticket):
            raise HTTPException(403)
        self.ticket = secrets.token_urlsafe(24)
        return self.token


def _carries(request: Request, secret: str) -> bool:
    """It is no cookie, since a browser sends those to every port of the machine."""
    given = request.headers.get("flowgraph-token") or request.query_params.get("token", "")
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
