"""The routes that show a model and its results. They write nothing."""

from __future__ import annotations

import asyncio
from functools import partial

from starlette.responses import Response

from flowgraph.diagnostics import FlowgraphError
from flowgraph.live.folder import DATA_SUFFIXES
from flowgraph.live.page_request import PageRequest
from flowgraph.live.responses import answer, download, listed
from flowgraph.live.site import Site
from flowgraph.live.variant import variant_file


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
    session = site.session(asked.text("model"))
    try:
        work = partial(session.results, asked.settings)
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
    version = site.session(asked.text("model")).watcher.version
    session, options = await site.options_for(asked, "review")
    return answer(
        **await site.reviews.take(
            asked.page, "review", lambda _: session.reviewer.review(version, options)
        )
    )


async def ranking(site: Site, asked: PageRequest) -> Response:
    version = site.session(asked.text("model")).watcher.version
    session, options = await site.options_for(asked, "ranking")
    return answer(
        **await site.reviews.take(
            asked.page, "ranking", partial(session.reviewer.ranking, version, options)
        )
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
