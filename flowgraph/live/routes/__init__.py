"""The server's HTTP routes, and which of them need the token."""

from __future__ import annotations

import asyncio
import traceback
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from flowgraph.data.text_files import LARGEST_DATA_FILE
from flowgraph.diagnostics import Diagnostic, FlowgraphError
from flowgraph.live.job_queue import Superseded
from flowgraph.live.page_request import MOST_BYTES, PageRequest, body_of
from flowgraph.live.responses import answer, listed
from flowgraph.live.routes import analysing, editing, viewing
from flowgraph.live.site import Site
from flowgraph.live.tokens import Tokens
from flowgraph.live.uploads import keep_upload
from flowgraph.resources import GRAMMAR
from flowgraph.views.report import markup

Handler = Callable[[Site, PageRequest], Awaitable[Response]]
Endpoint = Callable[[Request], Awaitable[Response]]

_STATIC = [
    *(Path(__file__).parents[1] / "page").iterdir(),
    Path(markup.__file__).with_name("report.css"),
    GRAMMAR.with_name("flow.tmLanguage.json"),
]
_MEDIA = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
# Released without a token. They keep that for the model that the command names, so long as the
# request names no file.
_OPEN: dict[str, Handler] = {
    "/outline": viewing.outline,
    "/results": viewing.results,
    "/series": viewing.series,
    "/review": viewing.review,
    "/results.csv": partial(viewing.table, ".csv"),
    "/results.xlsx": partial(viewing.table, ".xlsx"),
    "/settings.flow": viewing.variant,
}
_GUARDED: dict[str, Handler] = {
    "/ranking": viewing.ranking,
    "/data": viewing.data,
    "/models": editing.models,
    "/files": editing.files,
    "/errors": editing.errors,
    "/warnings": editing.warnings,
    "/meaning": editing.meaning,
    "/complete": editing.complete,
    "/save": editing.save,
    "/copy": editing.copy,
    "/scenario": editing.scenario,
    "/analysis": analysing.start,
    "/stop": analysing.stop,
    "/analysis.html": partial(analysing.findings, ".html"),
    "/analysis.xlsx": partial(analysing.findings, ".xlsx"),
    "/analysis.flow": analysing.keep_model,
    "/pack.zip": analysing.pack,
    "/report.html": analysing.report,
}


def application(site: Site, tokens: Tokens) -> Starlette:
    def require_token(request: Request, is_open: bool = False) -> None:
        if not (tokens.admit(request) or (is_open and site.folder.named)):
            raise HTTPException(403)

    async def post(handler: Handler, is_open: bool, request: Request) -> Response:
        require_token(request, is_open)
        asked = await PageRequest.of(request, site.folder)
        require_token(request, not (asked.sent.get("model") or asked.sent.get("inputs")))
        try:
            return await handler(site, asked)
        finally:
            site.collector.note_answer()

    async def events(request: Request) -> Response:
        model = request.query_params.get("model", "")
        require_token(request, not model)
        site.session(model)
        return StreamingResponse(site.events(model), media_type="text/event-stream")

    async def picture(request: Request) -> Response:
        require_token(request)
        _, content = analysing.kept(site, request.query_params.get("key", ""))
        return Response(content, media_type="image/png")

    async def upload(request: Request) -> Response:
        require_token(request)
        name, content = (
            request.query_params.get("name", ""),
            await body_of(request, LARGEST_DATA_FILE),
        )
        return answer(
            id=site.folder.id_of(await asyncio.to_thread(keep_upload, site.folder, name, content))
        )

    async def token(request: Request) -> Response:
        return answer(token=tokens.redeem(request))

    posts: dict[str, Endpoint] = {
        path: partial(post, handler, path in _OPEN) for path, handler in (_OPEN | _GUARDED).items()
    }
    posts |= {"/upload": upload, "/token": token}
    app = Starlette(
        routes=[
            *(_file_route(path) for path in _STATIC if path.suffix in _MEDIA),
            Route("/events", _explained(events, site)),
            Route("/picture", _explained(picture, site)),
            *(Route(path, _explained(own, site), methods=["POST"]) for path, own in posts.items()),
        ]
    )
    app.router.redirect_slashes = False
    return app


def _file_route(path: Path) -> Route:
    """The route that serves a static file. `index.html` is served at `/`."""
    content = path.read_bytes()

    async def serve(request: Request) -> Response:
        return Response(content, media_type=_MEDIA[path.suffix])

    return Route("/" + path.name.removeprefix("index.html"), serve)


def _explained(inner: Endpoint, site: Site) -> Endpoint:
    """Wraps an endpoint so that its errors reach the page as JSON."""

    async def endpoint(request: Request) -> Response:
        status = 200
        try:
            return await inner(request)
        except (Superseded, ClientDisconnect):
            return Response(status_code=204)
        except FlowgraphError as error:
            found = list(error.diagnostics)
        except HTTPException as error:
            status, most = (
                error.status_code,
                LARGEST_DATA_FILE if request.url.path == "/upload" else MOST_BYTES,
            )
            refusals = {
                403: (
                    "This page lacks the server's token.",
                    "Open the address that `flowgraph serve` printed.",
                ),
                413: (
                    f"That is over {most / 1e6:.0f} MB.",
                    "Keep only the part that the model needs.",
                ),
            }
            message, hint = refusals.get(status, ("The server cannot read that request.", ""))
            found = [
                Diagnostic("too-large" if status == 413 else "bad-option", message, None, hint)
            ]
        except Exception as error:  # The page must outlive a fault in one run.
            traceback.print_exc()
            message = f"flowgraph itself failed: {error!r}"
            found = [Diagnostic("workbench-fault", message, None, "The terminal has the details.")]
        return answer(status, errors=listed(found, site.folder))

    return endpoint
