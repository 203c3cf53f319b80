import hashlib
import json
import shlex
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
import xarray
from python_calamine import CalamineWorkbook

import flowgraph
from flowgraph.resources import bundled_models


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_run_prints_outputs_the_ledger_and_notes(pond, command):
    assert command("run", "pond", "--deterministic", "--set", "stocked=20") == (
        0,
        """\
A pond
2020-01-01 to 2020-01-04, deterministic
Choices: predators = none
Set: stocked = 20

  output                     value  unit
  frogs   2020-01-04, north     45  frogs
          2020-01-04, south     15  frogs
  warmth                         8  degC

Where the frogs went
  entered by  stocking  80  100.0%
  still in    frogs     80  100.0%

Notes
  - no gaps were filled
  - 1 value is assumed; `flowgraph check` lists it
""",
        "",
    )


def test_every_option_reaches_the_run_and_its_record(pond, command):
    options = """--from 2020-01-02 --to 2020-01-03 --set luck=1 --set "part at south=1"
        --input "temperature=mine.csv:water[degF]" --fill-gaps 2 --choose predators=herons
        --replicates 3 --seed 7 --threads 2 --save eaten --out out.csv"""
    status, printed, _ = command("run", "pond.flow", *shlex.split(options))
    assert (status, printed.splitlines()[-1]) == (0, "Wrote out.csv")
    table = pd.read_csv("out.csv")
    assert list(table) == ["variable", "time", "side", "replicate", "value", "unit", "notes"]
    assert list(table.query("variable == 'warmth'").value) == pytest.approx([15] * 3)
    assert list(table.query("variable == 'eaten' and side == 'south'").value) == [0] * 3 + [5] * 3
    record = json.loads((pond / "out.csv.json").read_text())
    assert record["inputs"]["temperature"] == {
        "file": "mine.csv",
        "column": "water",
        "unit": "degF",
        "sha256": hashlib.sha256((pond / "mine.csv").read_bytes()).hexdigest(),
    }
    expected = {
        "flowgraph": flowgraph.__version__,
        "from": "2020-01-02",
        "to": "2020-01-03",
        "replicates": 3,
        "seed": 7,
        "set": {"luck": "1", "part at south": "1"},
        "choose": {"predators": "herons"},
        "fill_gaps": 2,
        "save": ["eaten"],
    }
    assert {key: record[key] for key in expected} == expected


def test_the_three_formats_hold_the_same_values_and_record(pond, command):
    for name in ("out.csv", "out.xlsx", "out.nc"):
        assert command("run", "pond", "--replicates", "2", "--out", name)[0] == 0
    table, record = pd.read_csv("out.csv"), json.loads((pond / "out.csv.json").read_text())
    book = CalamineWorkbook.from_path("out.xlsx")
    rows = book.get_sheet_by_name("results").to_python()
    assert [row[-2] for row in rows[1:]] == pytest.approx(list(table.value))
    assert ["model.sha256", record["model"]["sha256"]] in book.get_sheet_by_name(
        "record"
    ).to_python()
    with xarray.open_dataset("out.nc") as dataset:
        assert json.loads(dataset.record) == record
        assert dataset.frogs.to_numpy().ravel() == pytest.approx(list(table.value[:16]))


def test_one_replicate_can_be_rerun_alone(pond, command):
    command("run", "pond", "--replicates", "12", "--out", "all.csv")
    command("run", "pond", "--replicates", "12", "--only-replicate", "11", "--out", "one.csv")
    together = pd.read_csv("all.csv").query("replicate == 11").reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv("one.csv").iloc[:, :-1], together.iloc[:, :-1])


@pytest.mark.parametrize(
    "out", ["data/pond.csv", "data/../data/sides.csv", "data/herons.csv", "mine.csv", "link.csv"]
)
def test_results_never_replace_the_model_or_its_data(pond, command, out):
    (pond / "link.csv").symlink_to("drought.flow")
    before = contents(pond)
    given = ["--input", "temperature=mine.csv:water", "--fill-gaps", "2"]
    status, printed, error = command("run", "pond", *given, "--out", out)
    assert (status, printed) == (1, "")
    assert "part of the model or its data" in error
    assert contents(pond) == before


MISTAKES = {
    "run pnod": "no model file or bundled model `pnod`",
    "run mine.csv": "a file of data, not a model",
    "run pond --set stocked": "NAME=VALUE",
    "run pond --set stocked=1 --set stocked=2": "twice",
    "run pond --set stoked=1": "Did you mean `stocked`?",
    "run pond --set stocked=1,000": "no commas",
    "run pond --set stocked=1e999": "cannot be set",
    "run pond --set 'stocked=3 [kg]'": "is in frogs",
    "run pond --set 'part at east=1'": "no label `east`",
    "run pond --set frogs=1": "it is this stock",
    "run pond --set predators=herons": "--choose",
    "run pond --input stocked=mine.csv": "--set gives it a constant value",
    "run pond --input temperature=mien.csv": "Did you mean `mine.csv`?",
    "run pond --input temperature=mine.csv": "`air` or `water`",
    "run pond --input temperature=mine.csv:watr": "Did you mean `water`?",
    "run pond --input temperature=mine.csv:air": "2020-01-02",
    "run pond --input temperature=mine.csv --set temperature=3": "both",
    "run pond --choose predators=otters": "`none` and `herons`",
    "run pond --from 01/04/2020": "2020-04-01",
    "run pond --from 2021": "before it starts",
    "run pond --to 2020-02-01": "data/pond.csv",
    "run pond --fill-gaps -1": "0 or more",
    "run pond --fill-gaps inf": "0 or more",
    "run pond --replicates 0": "from 1",
    "run pond --replicates many": "--replicates",
    "run pond --only-replicate 0": "from 1",
    "run pond --seed -1": "from 0",
    "run pond --threads 0": "from 1",
    "run pond --save frog": "Did you mean `frogs`?",
    "run pond --out out.txt": "`.nc`, `.svg`, `.png` or `.pdf`",
    "run pond --out absent/out.csv": "no folder",
    "run pond --out data": "is a folder",
    "run pond --no-such-option": "--no-such-option",
    "run": "MODEL",
    "check pond --replicates -3": "from 1",
    "check pond --to 2020-02-01": "data/pond.csv",
    "new pond": "already exists",
    "new absent/copy": "cannot be written",
    "new copy --like absent": "`absent`",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_is_explained_and_writes_nothing(pond, command, line):
    before = contents(pond)
    status, printed, error = command(*shlex.split(line))
    assert status in (1, 2)
    assert printed == ""
    assert MISTAKES[line] in error
    assert contents(pond) == before


def test_a_flood_of_errors_is_cut_short(pond, command):
    (pond / "notes.flow").write_text("time 0 to 1 step 1\n" + "x = (\n" * 80)
    error = command("check", "notes")[2]
    assert error.count("error: ") == 50
    assert error.endswith("80 errors; the first 50 are shown\n")


def test_check_lists_choices_data_assumptions_and_the_order(pond, command):
    status, printed, _ = command("check", "pond", "--choose", "predators=herons", "--order")
    assert status == 0
    for text in ("none, [herons]", "data/pond.csv", "stocked: An example", "No errors"):
        assert text in printed
    assert printed.index("take eaten from frogs") < printed.index("deliver stocking to frogs")


def test_check_finds_a_mistake_in_an_option_that_is_not_chosen(pond, command):
    path = pond / "pond.flow"
    path.write_text(path.read_text().replace("0.1 * herons", "0.1 * heron"))
    status, _, error = command("check", "pond")
    assert status == 1
    assert "`heron`" in error


def test_check_takes_a_choice_inside_another(pond, bench, command):
    text = """
        time 0 to 1 step 1
        choice outer
            off:
            on:
                choice inner
                    first = 1
                    second = 2
                    third = {}
                output inner
        output one = 1
    """
    for third, status in (("3", 0), ("absent", 1)):
        bench.write("nested.flow", text.format(third))
        assert command("check", "nested")[0] == status
        chosen = ["--choose", "outer=on", "--choose", "inner=second"]
        assert command("check", "nested", *chosen)[0] == status


def test_models_lists_the_bundled_ones_with_their_titles(command):
    rows = [line.split(maxsplit=1) for line in command("models")[1].splitlines()]
    assert [name for name, _ in rows] == list(bundled_models())


def test_a_new_model_carries_its_modules_and_data(pond, command, monkeypatch):
    expected = command("run", "pond", "--choose", "predators=herons")
    (pond / "work").mkdir()
    status, printed, _ = command("new", "work/my pond", "--like", "pond")
    assert status == 0
    assert printed.endswith('flowgraph run "work/my pond.flow"\n')
    shutil.rmtree(pond / "data")
    (pond / "drought.flow").unlink()
    (pond / "work").rename(pond / "moved")
    monkeypatch.chdir(pond.parent)
    assert command("run", f"{pond}/moved/my pond", "--choose", "predators=herons") == expected


def test_new_starts_from_a_small_model_that_runs(pond, command):
    assert command("new", "first")[0] == 0
    assert command("run", "first") == command("run", "logistic_harvest")


def test_a_command_suggested_on_windows_can_be_pasted(pond, command, monkeypatch):
    monkeypatch.setattr(
        "flowgraph.diagnostics.shell_quoting.sys", SimpleNamespace(platform="win32")
    )
    printed = command("new", "my $pond", "--like", "pond")[1]
    assert printed.endswith('flowgraph run "my {U+0024}pond.flow"\n')
    assert command("run", "my {U+0024}pond.flow")[0] == 0
