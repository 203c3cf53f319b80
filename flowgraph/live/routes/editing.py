"""The routes of the editor, and those that make new model files."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from functools import partial
from typing import Any

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.responses import Response

from flowgraph.data.atomic_write import create
from flowgraph.diagnostics import FlowgraphError
from flowgraph.editing.assistant import errors_in
from flowgraph.editing.completion import completions
from flowgraph.editing.symbols import Symbols
from flowgraph.live import model_files
from flowgraph.live.answers import place_json
from flowgraph.live.job_queue import Superseded
from flowgraph.live.page_request import PageRequest
from flowgraph.live.responses import answer, listed
from flowgraph.live.site import Site
from flowgraph.live.variant import scenario_text
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.setup.options import RunOptions
from flowgraph.views.report.markup import prose


async def models(site: Site, asked: PageRequest) -> Response:
    folder = site.folder
    current = folder.file(asked.text("model")) if asked.text("model") else None
    found = await asyncio.to_thread(model_files.models_json, folder, current)
    return answer(
        models=found, folder=str(folder.root), named=folder.named and folder.id_of(folder.named)
    )


async def files(site: Site, asked: PageRequest) -> Response:
    """The model's files as they are on disk, with those that its unsaved texts lead to."""
    folder, unsaved = site.folder, asked.unsaved
    model = folder.file(asked.text("model"))

    def read(_: Progress) -> list[dict[str, Any]]:
        paths = [
            own
            for texts in ({}, unsaved)
            for own in Symbols(folder.open(model, texts).files).prefixes
        ]
        return [model_files.file_json(folder, path) for path in dict.fromkeys(paths)]

    return answer(files=await site.typing.take(asked.page, "files", read), folder=str(folder.root))


async def errors(site: Site, asked: PageRequest) -> Response:
    for kind in ("draft", "ranking"):  # They would slow this, and the page asks for them again.
        site.reviews.drop(asked.page, kind)
    session, unsaved, cursor = site.session(asked.text("model")), asked.unsaved, asked.cursor
    site.compiling.drop(asked.page, "draft")
    version, runner = session.watcher.version, site.folder.open(session.path, unsaved)
    found = await site.typing.take(
        asked.page, "errors", lambda _: errors_in(runner, RunOptions(), cursor)
    )

    async def compile_draft() -> None:
        # After a save it would only come between the page and its results.
        if unsaved and not found and session.watcher.version == version:
            with suppress(Superseded, FlowgraphError, HTTPException):  # Other routes report these.
                work = partial(session.compile_draft, runner, unsaved, asked.settings)
                await site.compiling.take(asked.page, "draft", work)

    response = answer(problems=listed(found, site.folder))
    response.background = BackgroundTask(compile_draft)
    return response


async def warnings(site: Site, asked: PageRequest) -> Response:
    session, unsaved, settings = site.session(asked.text("model")), asked.unsaved, asked.settings

    def review(progress: Progress) -> Any:
        return session.assistant.review(unsaved, session.draft_options(settings, unsaved), progress)

    return answer(
        problems=listed(await site.reviews.take(asked.page, "draft", review), site.folder)
    )


async def meaning(site: Site, asked: PageRequest) -> Response:
    session, unsaved, cursor = site.session(asked.text("model")), asked.unsaved, asked.cursor
    settings = asked.settings

    def look_up(_: Progress) -> Any:
        return session.assistant.meaning(unsaved, session.draft_options(settings, unsaved), cursor)

    if (found := await site.typing.take(asked.page, "meaning", look_up)) is None:
        return answer()
    return answer(
        sentence=prose(found.sentence), given=found.given and place_json(found.given, site.folder)
    )


async def complete(site: Site, asked: PageRequest) -> Response:
    runner, cursor = (
        site.folder.open(site.folder.file(asked.text("model")), asked.unsaved),
        asked.cursor,
    )
    start, words = await site.typing.take(
        asked.page, "complete", lambda _: completions(Symbols(runner.files), cursor)
    )
    return answer(start=start, words=words[:50])


async def save(site: Site, asked: PageRequest) -> Response:
    """It does not wait its turn or leave the event loop, so no two saves can cross."""
    folder, text = site.folder, asked.text("text")
    path = folder.file(asked.text("file"))
    if asked.sent.get("as_copy"):
        path = model_files.save_beside(folder, path, text)
    else:
        model_files.save(folder, path, text, asked.text("stamp"))
    for kind in ("draft", "ranking"):
        site.reviews.drop(asked.page, kind)
    site.note_save()
    return answer(file=model_files.file_json(folder, path))


async def copy(site: Site, asked: PageRequest) -> Response:
    folder = site.folder
    path = await asyncio.to_thread(
        model_files.copy, folder, folder.file(asked.text("model")), asked.text("name")
    )
    return answer(id=folder.id_of(path))


async def scenario(site: Site, asked: PageRequest) -> Response:
    folder, path = site.folder, site.folder.new_model(asked.text("name"))
    session, options = await site.options_for(asked, "scenario")

    def keep(_: Progress) -> None:
        text = scenario_text(folder.open(session.path), options, path)
        folder.open(path, {path: text}).checked({})
        create(path, text.encode(errors="replace"))

    await site.jobs.take(asked.page, "scenario", keep)
    return answer(id=folder.id_of(path))
