"""Saved runs carry their caveats, open again, are repeated, compared and packed."""

import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import flowgraph
from tests.support import ROOT

RELEASED = ROOT / "tests/released/results_1"
POND = """\
model "A pond"
time 2020-04-01 to 2022-03-31 step month
year starts April 1
fault herons "It knows nothing of herons."
dimension unit = "=north", NA, 7
use "parts/luck" as luck
input rain  from "rain.csv"
fallback rain = 9
param stocked = 100  assumed "A guess"
stock frogs [frogs] by unit
flow stocking: -> frogs  amount (stocked * luck.size) [frogs]  each year
flow death: frogs ->  share 0.5
output frogs
output wet = mean(rain) by year
output born = total(stocking) by brood year
output left = final(sum(frogs over unit))
observe wet  error normal(1)
    | year | wet |
    | 2020 | 2.5 |
"""
LUCK = 'module "Luck"\ngives size\nnoise size ~ uniform(1, 2) each year\n'
RAIN = "# synthetic\nyear,rain\n2020,2\n"
FORMATS = ["r.csv", "r.xlsx", "r.nc"]


@pytest.fixture
def pond(bench, monkeypatch):
    monkeypatch.chdir(bench.folder)
    (bench.folder / "parts").mkdir()
    for name, text in (("pond.flow", POND), ("parts/luck.flow", LUCK), ("rain.csv", RAIN)):
        bench.write(name, text)
    bench.write("gauge.csv", "year,a,b\n2020,1,3\n2021,1,4\n")
    return flowgraph.load("pond.flow")


def text_of(path):
    if path.endswith(".xlsx"):
        return str([list(sheet.values) for sheet in openpyxl.load_workbook(path)])
    return open(path, encoding="latin-1").read()  # noqa: PTH123


@pytest.mark.parametrize(
    "words", ["run pond", "compare pond --across stocked=1,2", "sensitivity pond"]
)
def test_every_file_has_the_caveats(pond, command, words):
    files = FORMATS[: 3 if words == "run pond" else 2]
    assert command(*words.split(), *(word for file in files for word in ("--out", file)))[0] == 0
    for file in (*files, "r.csv.json"):
        text = text_of(file)
        for said in (
            "synthetic",
            "nothing of herons",
            "fallback for 12 months",
            "pond.flow, line 12",
            "stocked",
        ):
            assert said in text, (file, said)
    assert len(pd.read_csv("r.csv")) > 1


def test_a_workbook_opens_on_a_summary_by_year(pond):
    results = pond.run(replicates=20)
    results.save("r.xlsx")
    book = openpyxl.load_workbook("r.xlsx")
    assert book.sheetnames == ["results", "record", "summary", "notes", "ledger"]
    assert book.active.title == "summary" and "SYNTHETIC" in book.active["A3"].value
    summary = pd.read_excel(
        "r.xlsx", "summary", skiprows=4, engine="openpyxl", keep_default_na=False
    )
    row = summary.query("output == 'frogs' and time == 2021 and label == 'NA'")
    year = results["frogs"].values[12:, 1].mean(axis=0)
    assert row[["mean", "median", "5%", "95%"]].values[0] == pytest.approx(
        [year.mean(), *np.quantile(year, [0.5, 0.05, 0.95])]
    )
    ledger = pd.read_excel("r.xlsx", "ledger", engine="openpyxl").set_index("name")["mean"]
    assert ledger["stocking"] == pytest.approx(results["born"].sum() / 20)


@pytest.mark.parametrize("file", FORMATS)
def test_a_saved_run_opens_as_it_was(pond, command, file):
    results = pond.run(replicates=[9, 4], below={"wet": 3})
    results.save(file)
    again = flowgraph.open(file)
    assert list(again) == list(results) and str(again) == str(results)
    for name in results:
        xr.testing.assert_allclose(again[name], results[name], rtol=1e-15)
    assert again._outcome.observed["wet"].values.tolist()[0] == 2.5
    status, printed, errors = command(
        "show", file, "--out", "s.html", "--out", "s.png", "--out", "s.nc"
    )
    assert status == 0 and "warning: pond.flow, line 12" in errors and "herons" in printed
    assert "Synthetic data" in text_of("s.html") and str(flowgraph.open("s.nc")) == str(results)
    assert "part of the model" in command("show", file, "--out", file)[2]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_a_run_of_the_first_release_is_shown_and_repeated(command, tmp_path, suffix):
    old = flowgraph.open(RELEASED / f"pond{suffix}")
    table = pd.read_csv(RELEASED / "pond.csv")
    for name, rows in table.groupby("variable"):
        assert old[name].values.ravel() == pytest.approx(rows.value.values, rel=1e-15)
    assert old["frogs"].dims == ("time", "side", "replicate") and old["left"].dims == (
        "side",
        "replicate",
    )
    assert "are unknown" in " ".join(old.notes) and "marked as assumed" not in str(old)
    old.save(tmp_path / "old.html")
    old.save(tmp_path / "old.png")
    status, printed, _ = command("rerun", str(RELEASED / f"pond{suffix}"))
    assert status == 0 and "the numbers are the same" in printed


def test_a_rerun_names_what_has_changed(pond, bench, command, monkeypatch):
    (bench.folder / "out").mkdir()
    options = ["--input", "rain=gauge.csv:b", "--set", "stocked=5", "--seed", "3", "--to", "2020"]
    command("run", "pond", *options, "--out", "out/r.xlsx")
    monkeypatch.chdir(bench.folder / "parts")
    status, printed, errors = command("rerun", "../out/r.xlsx")
    assert status == 0 and "are the same" in printed and "changed" not in errors
    bench.write("parts/luck.flow", LUCK + "# Only a comment\n")
    bench.write("gauge.csv", "year,a,b\n2020,1,30\n")
    said = "\n".join(flowgraph.open("../out/r.xlsx").rerun().warnings)
    assert (
        "`luck.flow` has changed" in said and "`gauge.csv`, which holds `rain`, has changed" in said
    )
    assert "numbers of `wet` are not" in said and "`pond.flow` has" not in said
    (bench.folder / "pond.flow").rename(bench.folder / "moved.flow")
    assert "--model" in command("rerun", "../out/r.xlsx")[2]
    assert command("rerun", "../out/r.xlsx", "--model", "../moved.flow")[0] == 0


def test_an_old_record_still_finds_the_files_that_were_given(pond, bench):
    pond.run(inputs={"rain": "gauge.csv:b"}, replicates=2).save("r.csv")
    record = json.loads(text_of("r.csv.json"))
    bench.write(
        "r.csv.json",
        json.dumps(
            {key: record[key] for key in json.loads(text_of(str(RELEASED / "pond.csv.json")))}
        ),
    )
    assert flowgraph.open("r.csv").rerun()["wet"].values[:, 0] == pytest.approx([3, 4])


def test_saved_runs_are_compared_as_their_models_are(pond, command):
    pond.run(replicates=30, seed=5).save("before.nc")
    pond.run(replicates=40, seed=5, set={"stocked": 300}).save("after.csv")
    for other, more in (("after.csv", {}), ("pond.flow", {"set": {"stocked": 300}})):
        found = flowgraph.compare("before.nc", other, **more).differences.query("output == 'left'")
        assert found.difference.tolist() == pytest.approx(
            [0, 2 * flowgraph.open("before.nc")["left"].values.mean()]
        )
    pond.run(seed=6).save("other.nc")
    status, _, errors = command(
        "compare", "before.nc", "other.nc", "--out", "c.html", "--out", "c.csv"
    )
    assert status == 0 and "different seeds" in errors
    assert "already made" in command("compare", "before.nc", "after.csv", "--seed", "2")[2]
    assert "tables of `compare`" in command("show", "c.csv")[2]


@pytest.mark.parametrize("subject", ["model", "saved run"])
def test_a_pack_gives_the_same_numbers_elsewhere(
    pond, bench, command, monkeypatch, tmp_path_factory, subject
):
    options = ["--input", f"rain={bench.folder}/gauge.csv:b", "--set", "stocked=5", "--seed", "3"]
    command("run", "pond", *options, "--out", "r.nc")
    elsewhere, wanted = tmp_path_factory.mktemp("colleague"), flowgraph.open("r.nc")["left"]
    packed = ["pond", *options] if subject == "model" else ["r.nc"]
    assert command("pack", *packed, "--out", str(elsewhere / "gift.zip"))[0] == 0
    monkeypatch.chdir(elsewhere)
    shutil.rmtree(bench.folder)
    xr.testing.assert_identical(flowgraph.open("gift.zip").rerun()["left"], wanted)
    with zipfile.ZipFile("gift.zip") as pack:
        pack.extractall()
        assert not any(
            str(bench.folder.parent).encode() in pack.read(name) for name in pack.namelist()
        )
    monkeypatch.chdir("gift")
    status, printed, errors = command("rerun", "results.nc")
    assert status == 0 and "are the same" in printed and "changed" not in errors
    line = next(own for own in text_of("README.txt").splitlines() if "flowgraph run" in own)
    command(*line.split()[1:], "--out", "again.nc")
    xr.testing.assert_identical(flowgraph.open("again.nc")["left"], wanted)


def test_python_packs_a_model_and_warns_if_a_saved_run_is_not_repeated(pond, bench):
    packed = flowgraph.pack(flowgraph.load("pond"), "gift.zip", seed=3, set={"stocked": 5})
    wanted = flowgraph.load("pond").run(seed=3, set={"stocked": 5})
    xr.testing.assert_identical(packed["left"], wanted["left"])
    flowgraph.load("pond").run().save("r.nc")
    path = bench.folder / "pond.flow"
    path.write_text(path.read_text() + "\nflow extra: frogs ->  share 0.5 per year\n")
    assert "says what has changed" in flowgraph.pack("r.nc", "later.zip").warnings[-1]


def test_a_damaged_or_edited_file_is_refused_or_flagged(pond, bench, command):
    for file in FORMATS:
        pond.run(replicates=2).save(file)
    lines = text_of("r.csv").splitlines(keepends=True)
    bench.write("r.csv", "".join(lines[:-1]))
    assert "cut short" in flowgraph.open("r.csv").warnings[0]
    bench.write("r.csv", "".join(lines).replace("2020-05-01", "5/1/2020"))
    for file in ("r.xlsx", "r.nc"):
        (bench.folder / file).write_bytes((bench.folder / file).read_bytes()[:900])
    bench.write("r.zip", "no zip")
    for file in (*FORMATS, "r.zip", "gauge.csv", "pond.flow"):
        status, _, errors = command("show", file)
        assert status == 1 and "[bad-results]" in errors and file in errors
