"""Settings, variants, charts and turns, without a server."""

import asyncio
import io
import shlex
import threading

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import flowgraph
from flowgraph.cli.commands import app
from flowgraph.live import outline
from flowgraph.live.charts import MOST_POINTS, turning_points
from flowgraph.live.controls import Settings
from flowgraph.live.folder import Folder
from flowgraph.live.job_queue import JobQueue, Superseded
from flowgraph.live.page_request import PageRequest
from flowgraph.live.routes import viewing
from flowgraph.live.session import Session
from flowgraph.live.site import Site
from flowgraph.live.variant import scenario_text, variant_file
from flowgraph.runtime.setup.options import RunOptions

BASE = """\
time 0 to 4 [day] step 1
dimension age = 1 to 2
dimension kind = wild, "from a hatchery"
param share by age = by age {1: 1/3, 2: 0.5}  range 0 to 1
param favourite [kind] = wild
param warmth = 10 [degC]
param luck ~ uniform(0, 1)  range 0 to 1
param a = 1  range 0 to 9
param b = 2
param doubled = 3
sample params  assumed "An example"
    | a | b |
    | 1 | 5 |
    | 2 | 6 |
    | 3 | 7 |
noise wobble ~ normal(0, 1)
input rain = 1
choice form
    simple:
        param only_simple = 1
        choice inner
            one = 1
            two = 2
        extra = only_simple * inner
    other:
        extra = 7
output shares = share
output picked = (kind == favourite) * (warmth in degC)
output drawn = luck + a + 10 * b + doubled + extra + rain + wobble
"""


def session_of(folder, text, **options):
    (folder / "model.flow").write_text(text)
    return Session(folder / "model.flow", Folder(folder), RunOptions(**options))


def run_of(session, values=(), choices=()):
    results = session.results(Settings(dict(values), dict(choices)), lambda done: None)
    return session.run(results["run"])


def test_the_variant_and_its_command_give_the_same_table(tmp_path, monkeypatch):
    (tmp_path / "base.flow").write_text(BASE)
    session = session_of(
        tmp_path,
        'extends "base"\nreplace doubled = 2 * base(doubled)\n',
        set={"rain": "4", "share at 2": "0.1", "warmth": "50 [degF]"},
        seed=7,
        replicates=6,
        end="2",
    )
    values = {"share at 2": 0.7, "favourite": "from a hatchery", "warmth": 12.5, "luck": 0.25}
    run = run_of(session, values | {"a": 8, "doubled": 5}, {"inner": "two"})
    assert run.outcome.arrays["shares"].values[0, :, 0].tolist() == [1 / 3, 0.7]
    assert run.outcome.arrays["picked"].values[0, :, 0].tolist() == [0, 12.5]

    name, text, command = variant_file(run.runner, run.options)
    (elsewhere := tmp_path / "downloads").mkdir()
    (elsewhere / name).write_text(text)
    monkeypatch.chdir(elsewhere)
    assert command in text
    ran = CliRunner().invoke(app, [*shlex.split(command)[1:], "--out", "again.csv"])
    assert ran.exception is None
    again, shown = (pd.read_csv(own) for own in ("again.csv", io.BytesIO(run.table(".csv")[1])))
    # Their notes differ, since the variant's values are marked as assumed.
    pd.testing.assert_frame_equal(
        again.drop(columns="notes"), shown.drop(columns="notes"), check_exact=True
    )


def test_controls_start_from_the_command_line_and_follow_the_choices(tmp_path):
    session = session_of(tmp_path, BASE, set={"only_simple": "4"}, choose={"inner": "two"})
    controls = {item["key"]: item for item in session.outline({}, None)["controls"]}
    assert controls["only_simple"]["value"] == 4
    assert [controls["a"][part] for part in ("value", "low", "high")] == [None, 0, 9]
    assert [controls["luck"][part] for part in ("value", "low", "high")] == [None, 0, 1]
    assert "wobble" not in controls

    other = session.outline({"form": "other", "gone": "x"}, "no such module")
    assert [(item["name"], item["value"]) for item in other["choices"]] == [("form", "other")]
    assert "only_simple" not in [item["key"] for item in other["controls"]]


def test_a_diagram_is_laid_out_again_only_when_it_would_differ(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(outline, "diagram_svg", lambda *given: drawn.append(given) or "<svg/>")
    text = "time 0 to 1 step 1\nstock fry starts 1\nflow death: fry ->  share 0.1\n"
    session = session_of(tmp_path, text)
    for edited, count in ((text, 1), (text.replace("0.1", "0.25"), 1), (text + "stock parr\n", 2)):
        session.path.write_text(edited)
        assert session.watcher.look()
        session.outline({}, None)
        assert len(drawn) == count


def test_a_chart_has_the_median_the_middle_90_percent_and_the_observations(tmp_path):
    text = """\
time 2001 to 2003 step year
noise count ~ normal(10, 2)
output count
observe count  error normal(1)
    | year | count |
    | 2002 | 11    |
"""
    session = session_of(tmp_path, text)
    run = run_of(session)
    [line] = session.last_results["charts"][0]["lines"]
    expected = np.quantile(run.outcome.arrays["count"].values, [0.05, 0.5, 0.95], axis=-1)
    assert np.array([line["low"], line["middle"], line["high"]]) == pytest.approx(expected)
    assert line["observed"] == [[line["times"][1], 11]]


def test_a_long_series_keeps_its_spikes_and_its_ends():
    values = np.ones(30_001)
    values[[777, 20_000]] = 9, -9
    values[5000:6000] = np.nan
    steps = turning_points(values).tolist()
    assert {0, 777, 20_000, 30_000} <= set(steps)
    assert len(steps) <= MOST_POINTS + 2


def test_a_newer_question_stops_and_skips_older_ones_of_that_page_only():
    begun, asked, done = threading.Event(), threading.Event(), []

    def work(name):
        def run(progress):
            begun.set()
            asked.wait()
            progress(0.5)
            done.append(name)

        return run

    async def scenario():
        turns = JobQueue()
        first = asyncio.create_task(turns.take("page", "results", work("running")))
        await asyncio.to_thread(begun.wait)
        later = [
            asyncio.create_task(turns.take(page, "results", work(name)))
            for page, name in (("page", "waiting"), ("other", "other"), ("page", "newest"))
        ]
        await asyncio.sleep(0)
        asked.set()
        return await asyncio.gather(first, *later, return_exceptions=True)

    # A thread of its own, since a browser's fixture may have this one's event loop.
    answers = []
    thread = threading.Thread(target=lambda: answers.extend(asyncio.run(scenario())))
    thread.start()
    thread.join()
    assert [isinstance(answer, Superseded) for answer in answers] == [True, True, False, False]
    assert sorted(done) == ["newest", "other"]


def test_results_do_not_wait_for_a_trial_run(bench, monkeypatch):
    path = bench.write("model.flow", "time 0 to 1 step 1\noutput one = 1\n")
    site = Site(Folder(bench.folder, path), RunOptions())
    began, may_end = threading.Event(), threading.Event()

    def slow_review(version, options, progress):
        began.set()
        return {"waited": may_end.wait(60)}

    async def visit():
        monkeypatch.setattr(site.session("").reviewer, "review", slow_review)
        asked = PageRequest({}, site.folder)
        review = asyncio.create_task(viewing.review(site, asked))
        await asyncio.to_thread(began.wait, 60)
        assert b'"charts"' in (await viewing.results(site, asked)).body
        may_end.set()
        assert b'"waited": true' in (await review).body
        await site.close()

    asyncio.run(visit())


def test_a_scenario_holds_the_data_dates_and_changes_of_the_page(tmp_path):
    (tmp_path / "gauge.csv").write_text("day;a;b\n01.02.2021;50;1\n02.02.2021;59;2\n")
    text = """\
time 2020-02-01 to 2020-02-02 step day
input water [degC]
input depth  from water  column b
input fish [fish]  each year
output warmth = water
output crowd = fish * depth
"""
    session, path = session_of(tmp_path, text), tmp_path / "kept.flow"
    given = {"water": f"{tmp_path / 'gauge.csv'} [degF] column a dates day first"}
    options = session.options(
        Settings({"water": "plus 1", "fish": 7, "depth": "times 3"}, {}, given, {"year": 2021})
    )
    path.write_text(scenario_text(session.folder.open(session.path), options, path))
    assert str(tmp_path) not in path.read_text()
    results = flowgraph.load(path).run()
    assert results["warmth"].values.ravel() == pytest.approx([11, 16])
    assert results["crowd"].values.ravel().tolist() == [21, 42]


def test_controls_are_ranked_by_their_effect(tmp_path):
    text = """\
time 0 to 1 step 1
dashboard main
param linear = 2
param cubed = 2
param spread = 0.1
param elsewhere = 1
param threshold = 10
param unused = 1
param cancelled = 1
noise luck ~ normal(1, spread)
output main = linear * cubed^3 * luck * (if threshold > 3 then 1 else 2) + 0 * cancelled
output other = elsewhere^9
"""
    found = dict(
        session_of(tmp_path, text).reviewer.ranking(0, RunOptions(), lambda _: None)["effects"]
    )
    assert found["linear"] == pytest.approx(0.1 / 1.05, rel=0.05)
    assert (
        found["cubed"]
        > found["linear"]
        > found["spread"]
        > found["threshold"]
        > found["elsewhere"]
        > 0
    )
    assert found["unused"] == found["cancelled"] == 0
