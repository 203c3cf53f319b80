"""The routes of long work, which shows its progress and can be stopped, and of its downloads."""

from __future__ import annotations

import secrets
from functools import partial
from typing import TYPE_CHECKING, Any

from starlette.responses import Response

from flowgraph.diagnostics import fail
from flowgraph.live.analyses import analyse, findings_json, run_report_html
from flowgraph.live.finished_run import written
from flowgraph.live.page_request import PageRequest
from flowgraph.live.responses import answer, download
from flowgraph.live.site import Site
from flowgraph.live.variant import file_stem
from flowgraph.runtime.common.interrupts import Progress

if TYPE_CHECKING:
    from flowgraph.api.analyses import Analysis

_KEPT = 4


async def start(site: Site, asked: PageRequest) -> Response:
    session, options = await site.options_for(asked, "analysis")

    def work(progress: Progress) -> tuple[Analysis, bytes, dict[str, Any]]:
        found = analyse(session, asked, options, progress)
        progress(1)
        return found, written("picture.png", found.save), findings_json(found)

    found, picture, shown = await site.analyses.take(asked.page, "analysis", work)
    key = secrets.token_hex(16)
    site.findings = dict([*site.findings.items(), (key, (found, picture))][-_KEPT:])
    return answer(key=key, **shown)


async def stop(site: Site, asked: PageRequest) -> Response:
    site.jobs.drop(asked.page, "options for analysis")
    site.analyses.drop(asked.page, "analysis")
    return answer()


def kept(site: Site, key: str) -> tuple[Analysis, bytes]:
    if key not in site.findings:
        fail("bad-option", "These findings are no longer kept.", None, "Run the analysis again.")
    return site.findings[key]


async def findings(suffix: str, site: Site, asked: PageRequest) -> Response:
    found, _ = kept(site, asked.text("key"))
    name = f"{file_stem(site.folder.file(asked.text('model')))}_{found.record['analysis']}{suffix}"
    return download(
        name, await site.analyses.take(asked.page, suffix, lambda _: written(name, found.save))
    )


async def keep_model(site: Site, asked: PageRequest) -> Response:
    """Saves a fitted or weighted model in the folder."""
    (found, _), path = kept(site, asked.text("key")), site.folder.new_model(asked.text("name"))
    await site.analyses.take(asked.page, "model", lambda _: found.save(path))
    return answer(id=site.folder.id_of(path))


async def report(site: Site, asked: PageRequest) -> Response:
    session = site.session(asked.text("model"))
    options = session.run(asked.text("run")).options
    page = await site.analyses.take(
        asked.page, "report", partial(run_report_html, session, options)
    )
    return download(f"{file_stem(session.path)}_report.html", page)


async def pack(site: Site, asked: PageRequest) -> Response:
    from flowgraph.api.packs import write_pack

    session = site.session(asked.text("model"))
    options, name = session.run(asked.text("run")).options, f"{file_stem(session.path)}.zip"

    def work(progress: Progress) -> bytes:
        runner = site.folder.open(session.path)
        return written(name, lambda path: write_pack(path, runner, options, {}, progress))

    return download(name, await site.analyses.take(asked.page, "pack", work))
