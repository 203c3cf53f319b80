"""The routes that show a model and its results. They write nothing."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from starlette.responses import Response

from flowgraph.diagnostics import FlowgraphError
from flowgraph.live.folder import DATA_SUFFIXES
from flowgraph.live.page_request import PageRequest
from flowgraph.live.responses import answer, download, listed
from flowgraph.live.site import Site
from flowgraph.live.variant import variant_file
from flowgraph.runtime.common.interrupts import Progress
from flowgraph.runtime.setup.options import RunOptions


async def outline(site: Site, asked: PageRequest) -> Response:
    site.jobs.drop(asked.page, "results")
    site.jobs.drop(asked.page, "series")
    session, choices, inside = (
        site.session(asked.text("model")),
        asked.mapping("choices", str),
        asked.text("inside"),
    )
    try:
        return answer(
            outline=await site.jobs.take(
                asked.page,
                "outline",
                lambda _: session.outline(choices, inside, bool(asked.sent.get("small"))),
            )
        )
    except FlowgraphError as error:
        errors = listed(error.diagnostics, site.folder)
        return answer(errors=errors, outline=session.last_outline, results=session.last_results)


async def results(site: Site, asked: PageRequest) -> Response:
    site.jobs.drop(asked.page, "series")
    session, settings = site.session(asked.text("model")), asked.settings

    def work(progress: Progress) -> dict[str, Any]:
        if not session.take_draft(site.compiling.wait):
            site.compiling.drop_all()
        return session.results(settings, progress)

    try:
        return answer(results=await site.jobs.take(asked.page, "results", work))
    except FlowgraphError as error:
        return answer(errors=listed(error.diagnostics, site.folder), results=session.last_results)


async def series(site: Site, asked: PageRequest) -> Response:
    run = site.session(asked.text("model")).run(asked.text("run"))
    return answer(
        charts=await site.jobs.take(asked.page, "series", partial(run.series, asked.texts("names")))
    )


async def review(site: Site, asked: PageRequest) -> Response:
    site.reviews.drop(asked.page, "ranking")
    return await _until_saved(
        site, asked, "review", site.session(asked.text("model")).reviewer.review
    )


async def ranking(site: Site, asked: PageRequest) -> Response:
    return await _until_saved(
        site, asked, "ranking", site.session(asked.text("model")).reviewer.ranking
    )


async def _until_saved(
    site: Site,
    asked: PageRequest,
    kind: str,
    work: Callable[[int, RunOptions, Progress], dict[str, Any]],
) -> Response:
    """Does slow work on the model, and gives it up at the next save. The page then asks again."""
    watcher = site.session(asked.text("model")).watcher
    version = watcher.version
    _, options = await site.options_for(asked, kind)
    job = partial(work, version, options)
    return answer(
        **await site.reviews.take(asked.page, kind, job, lambda: watcher.version != version)
    )


async def data(site: Site, asked: PageRequest) -> Response:
    session, settings = site.session(asked.text("model")), asked.settings
    cards = await site.jobs.take(asked.page, "data", lambda _: session.data(settings))
    files = await asyncio.to_thread(site.folder.listed, DATA_SUFFIXES)
    return answer(cards=cards, files=[site.folder.id_of(path) for path in files[:500]])


async def table(suffix: str, site: Site, asked: PageRequest) -> Response:
    run = site.session(asked.text("model")).run(asked.text("run"))
    return download(*await site.jobs.take(asked.page, suffix, lambda _: run.table(suffix)))


async def variant(site: Site, asked: PageRequest) -> Response:
    run = site.session(asked.text("model")).run(asked.text("run"))
    return download(
        *await site.jobs.take(
            asked.page, "variant", lambda _: variant_file(run.runner, run.options)
        )
    )
