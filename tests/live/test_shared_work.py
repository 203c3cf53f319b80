"""What the editor has done for a text is not done again, and slow work gives way to a save."""

import asyncio
import json
import threading
from concurrent.futures import CancelledError

import pytest

from flowgraph.compiler.llvm import jit
from flowgraph.compiler.lower.pipeline import lower
from flowgraph.live.folder import Folder
from flowgraph.live.job_queue import JobQueue, Superseded
from flowgraph.live.page_request import PageRequest
from flowgraph.live.routes import editing, viewing
from flowgraph.live.site import Site
from flowgraph.review import evidence
from flowgraph.runtime import runner as running
from flowgraph.runtime.setup.options import RunOptions

TEXT = """\
time 0 to 1 step 1
dimension site from "sites.csv"
input rain from "rain.csv"
stock pond
flow filling: -> pond  amount rain * sum(size over site)
output water = final(pond)
"""
DOUBLED = TEXT.replace("amount rain", "amount 2 * rain")


class Page:
    def __init__(self, bench):
        self.write = bench.write
        bench.write("sites.csv", "site,size\na,1\nb,2\n")
        bench.write("rain.csv", "time,rain\n0,10\n1,10\n")
        path = bench.write("model.flow", TEXT)
        self.site = Site(Folder(bench.folder, path), RunOptions())

    async def ask(self, route, **sent):
        response = await route(self.site, PageRequest(sent, self.site.folder))
        if response.background:
            await response.background()
        return json.loads(response.body)

    async def type(self, text):
        found = await self.ask(editing.errors, unsaved={"model.flow": text}, file="model.flow")
        assert not found["problems"]

    def save(self, name, text):
        self.write(name, text)
        self.site.note_save()

    async def water(self):
        await self.ask(viewing.outline)
        key = (await self.ask(viewing.results))["results"]["run"]
        return self.site.session("").run(key).outcome.arrays["water"].values.item()


@pytest.fixture
def visit(bench):
    def visit(steps):
        async def whole():
            page = Page(bench)
            try:
                assert await page.water() == 30
                await steps(page)
            finally:
                await page.site.close()

        # A thread of its own, since a browser's fixture may have this one's event loop.
        running.interruptibly(lambda: asyncio.run(whole()))

    return visit


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(1) or function(*given))
    return calls


def test_a_draft_is_compiled_before_it_is_saved(visit, monkeypatch):
    async def steps(page):
        await page.type(DOUBLED)
        lowered = counted(monkeypatch, running, "lower")
        assert await page.water() == 30
        page.save("model.flow", DOUBLED)
        assert await page.water() == 60 and not lowered

    visit(steps)


def test_a_draft_does_not_stand_in_for_files_that_differ(visit):
    async def steps(page):
        await page.type(DOUBLED)
        page.save("model.flow", TEXT.replace("amount rain", "amount 3 * rain"))
        assert await page.water() == 90
        await page.type(DOUBLED)
        page.save("sites.csv", "site,size\na,1\nb,2\nc,4\n")
        page.save("rain.csv", "time,rain\n0,100\n1,100\n")
        page.save("model.flow", DOUBLED)
        assert await page.water() == 1400

    visit(steps)


def test_one_trial_run_serves_the_editor_and_the_page(visit, monkeypatch):
    trials = counted(monkeypatch, evidence, "trial_run")

    async def steps(page):
        await page.ask(editing.warnings, unsaved={"model.flow": DOUBLED})
        page.save("model.flow", DOUBLED)
        assert "60" in str(await page.ask(viewing.review))
        await page.ask(editing.warnings)
        assert len(trials) == 1
        page.save("rain.csv", "time,rain\n0,11\n1,11\n")
        assert "66" in str(await page.ask(viewing.review))
        assert "72" in str(await page.ask(viewing.review, values={"rain": 12}))
        results = (await page.ask(viewing.results))["results"]
        assert [chart["name"] for chart in results["charts"]] == ["water"]

    visit(steps)


def test_a_trial_run_ends_at_a_save(visit, monkeypatch):
    async def steps(page):
        def lower_and_save(*given):
            page.write("model.flow", DOUBLED)
            page.site.session("").watcher.look()
            return lower(*given)

        compiled = counted(monkeypatch, jit, "_loaded")
        monkeypatch.setattr("flowgraph.compiler.program_cache.lower", lower_and_save)
        page.save("model.flow", TEXT.replace("amount rain", "amount 5.125 * rain"))
        with pytest.raises(Superseded):
            await page.ask(viewing.review)
        assert not compiled

    visit(steps)


def test_a_job_waits_for_the_queue_that_it_yields_to():
    first, order = JobQueue(), []
    second, began, may_end = JobQueue(yields_to=[first]), threading.Event(), threading.Event()

    def urgent(_):
        began.set()
        may_end.wait(60)
        order.append("urgent")

    async def both():
        jobs = [asyncio.create_task(first.take("page", "a", urgent))]
        await asyncio.to_thread(began.wait, 60)
        jobs.append(asyncio.create_task(second.take("page", "b", lambda _: order.append("slow"))))
        while not (second.is_busy or order):
            await asyncio.sleep(0.001)
        may_end.set()
        await asyncio.gather(*jobs)

    running.interruptibly(lambda: asyncio.run(both()))
    assert order == ["urgent", "slow"]


def test_compiling_that_is_abandoned_stops(bench):
    abandoned = threading.Event()
    abandoned.set()
    program = lower(bench.load("time 0 to 1 step 1\noutput y = time ^ 1.375 + time")._checked)
    with pytest.raises(CancelledError):
        running.native_backend(program, 8, abandoned=abandoned)
