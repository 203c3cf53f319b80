"""Results that are kept on disk must read, print and save as those in memory do."""

import errno
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import flowgraph
from flowgraph.data.results import disk_tables
from flowgraph.runtime.common import memory
from flowgraph.runtime.setup.options import RunOptions

MODEL = """
    time 2000-07-01 to 2010-12-31 step month
    dimension site = north, south, east
    dimension kind = wet, dry
    param stay ~ uniform(1, 3) [year]
    noise luck by site ~ uniform(0, 100) each year
    input weather [kind]  each year
        | year | weather |
{years}
    delay young for if year == 2003 then 20 [year] else stay
    flow born: -> young  amount sum(luck over site)
    flow grown: young ->  surviving 0.5
    output young
    output luck
    output most = max(luck) by year
    output usual = max(luck) by year grouped by weather
    output left = total(grown) by brood year
    output ever = total(born)
""".format(
    years="\n".join(f"        | {y} | {'dry' if y % 3 else 'wet'} |" for y in range(2000, 2011))
)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("FLOWGRAPH_MEMORY", "0.05MB")
    return folder


def held_in(folder):
    """Its files, and those without a name that are still open."""
    links = (str(link.resolve()) for link in Path("/proc/self/fd").glob("*"))
    return [*folder.iterdir(), *(link for link in links if link.startswith(str(folder)))]


def test_streamed_results_are_those_of_a_run_in_memory(bench, scratch, monkeypatch):
    model = bench.load(MODEL)
    with monkeypatch.context() as patch:
        patch.setattr(disk_tables, "BLOCK", 16)  # Less than one row
        streamed = model.run(replicates=43)
        printed = repr(streamed)
        for suffix in ("csv", "nc", "xlsx"):
            streamed.save(bench.folder / f"disk.{suffix}")
    monkeypatch.delenv("FLOWGRAPH_MEMORY")
    whole = model.run(replicates=43)
    for name in whole:
        assert disk_tables.is_on_disk(streamed[name].data)
        assert not disk_tables.is_on_disk(whole[name].data)
        xarray.testing.assert_identical(streamed[name], whole[name])
    assert {2002, 2003, 2004} & set(whole["left"].brood_year.values) == {2002, 2004}
    wet = whole["most"].sel(year=[2001, 2004, 2007, 2010]).mean("year")
    assert streamed["usual"][0].values == pytest.approx(wet.values)
    assert printed == repr(whole)
    assert f"{float(whole['most'].sel(site='east').mean()):.4g}" in printed
    assert streamed.ledger.equals(whole.ledger)
    for suffix in ("csv", "nc"):
        whole.save(path := bench.folder / f"memory.{suffix}")
        assert path.read_bytes() == path.with_stem("disk").read_bytes()
    with xarray.open_dataset(bench.folder / "disk.nc") as saved:
        assert_array_equal(saved["young"], whole["young"])
        assert_array_equal(saved["time"], whole["young"].time)
        assert_array_equal(saved["most"].sel(year=whole["most"].year), whole["most"])
        assert np.isnan(saved["most"].sel(year=2000)).all()
    assert not list(scratch.iterdir())


def test_a_failure_reads_the_same_and_like_ctrl_c_leaves_nothing(bench, scratch, monkeypatch):
    text = 'time 0 to 200 step 1\nnoise x ~ uniform(0, 1)\noutput x\ncheck x < 0.9999 "Rare"'
    model, seen = bench.load(text), []
    with pytest.raises(flowgraph.FlowgraphError) as streamed:
        model.run(replicates=900)
    assert not held_in(scratch)

    def ctrl_c_after_a_chunk(done):
        seen.append(done)
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        model._runner.run(RunOptions(replicates=900), ctrl_c_after_a_chunk)
    assert 0 < seen[-1] <= 32 / 900
    assert not held_in(scratch)
    monkeypatch.delenv("FLOWGRAPH_MEMORY")
    assert str(streamed.value) == str(bench.error(text, replicates=900))


def test_a_disk_that_is_too_small_is_refused(bench, scratch, monkeypatch):
    text = "time 0 to 999 step 1\nnoise x ~ uniform(0, 1)\noutput x"
    results, usage = bench.run(text, replicates=100), shutil.disk_usage(scratch)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(disk_tables._DiskTable, "put", full)
    error = bench.error(text, replicates=100)
    assert (error.code, "TMPDIR" in error.hint) == ("cannot-write", True)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=500_000))
    error = bench.error(text, replicates=100)
    assert error.code == "too-large"
    assert all(part in error.message for part in ("0.8 MB", str(scratch), "0.5 MB free"))
    for name in ("out.csv", "out.nc"):
        with pytest.raises(flowgraph.FlowgraphError, match=r"its disk has 0\.5 MB free"):
            results.save(bench.folder / name)
    assert sorted(path.name for path in bench.folder.iterdir()) == ["model.flow", "scratch"]


def test_a_budget_must_be_an_amount(bench, monkeypatch):
    monkeypatch.setenv("FLOWGRAPH_MEMORY", "4")
    assert "500MB" in bench.error("time 0 to 1 step 1\nstock a").hint


def test_a_note_names_outputs_only_if_others_of_their_period_are_reported(bench):
    results = bench.run("""
        time 2000-01-01 to 2002-06-30 step month
        delay growing for 12 [month]
        flow born: -> growing  amount 1
        flow grown: growing ->
        output yearly = total(born) by year
        output begun = total(born) by brood year
        output ended = total(grown) by brood year
    """)
    assert results.notes[:-1] == [
        "year 2002 and its brood are not reported: the run covers only part of that year",
        "brood 2001 is not reported for `ended`: it has not finished when the run ends",
    ]


def test_a_comparison_reduces_steps_from_disk_to_the_same_years(bench, monkeypatch, request):
    text = """
        time 2001 to 2003 step day
        dimension site = north, south
        choice most
            low = 1
            high = 2
        noise luck by site ~ uniform(0, most)
        output luck
    """
    compare = partial(flowgraph.compare, bench.write("a.flow", text), across="most", replicates=40)
    expected = str(compare())
    request.getfixturevalue("scratch")
    monkeypatch.setattr(disk_tables, "BLOCK", 5000)
    monkeypatch.setattr(memory, "physical_memory", lambda: 1_000_000)  # The steps take 0.7 MB.
    assert str(compare()) == expected
