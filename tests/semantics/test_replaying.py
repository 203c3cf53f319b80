"""Inputs that replay other years or lack labels, outputs since a year, and known faults."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import flowgraph

DAYS = pd.date_range("1975-01-01", "1979-12-31")
RAIN = pd.Series(DAYS.year * 10_000 + DAYS.month * 100 + DAYS.day, DAYS, float)
REPLAYED = """
time 2020 to 2021 step day
choice weather
    drought = if month >= October then 1976 else 1977
    in_turn = year - 44
input rain  replaying weather
ahead = later(rain, 1 [day])
output rain
output ahead
"""


def test_an_input_reads_the_same_dates_of_another_year(bench):
    model = bench.load(REPLAYED)
    found = model.run(inputs={"rain": RAIN["1976-10":"1977-09"]})  # No other days are needed.
    dates = ["2020-02-28", "2020-02-29", "2020-03-01", "2020-09-30", "2020-10-01"]
    assert list(found["rain"].sel(time=dates)[:, 0]) == [
        19770228,
        19770228,
        19770301,
        19770930,
        19761001,
    ]
    assert found["ahead"].sel(time="2021-12-31") == 19770101
    found = model.run(inputs={"rain": RAIN}, choose={"weather": "in_turn"}, set={"rain": "plus 1"})
    assert list(found["rain"].sel(time=["2020-02-29", "2021-07-04"])[:, 0]) == [19760230, 19770705]
    with pytest.raises(flowgraph.FlowgraphError, match="1976-10-01"):
        model.run(inputs={"rain": RAIN["1977"]})
    other = bench.load(REPLAYED.replace("1976", "1975"))
    assert list(flowgraph.diff(model, other).changes.name) != []


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("param y = 1977\ninput x = 1 replaying y", "`y = year - 30`"),
        ("y = 1977\ninput x = 1 replaying y\nresample years 1976 to 1977", "Keep one"),
        ("y = year / 3\ninput x replaying y\n  | year | x |\n  | 1977 | 1 |", "whole years"),
        ("dimension d = a, b\ninput x by d = 1 may be incomplete", "`missing 0`"),
        ("x = 1\noutput y = total(x) since 2021", "by year since"),
    ],
)
def test_what_cannot_take_effect_is_refused(bench, lines, said):
    assert said in bench.error(f"time 2020 to 2021 step month\n{lines}\noutput x").hint


def test_the_years_before_since_are_not_reported(bench):
    model = bench.load("""
        time 2001 to 2004 step month
        stock heap
        flow adding: -> heap  amount 1
        output size = final(heap) by year since 2003
    """)
    found = model.run()
    assert found["size"].to_series().droplevel(1).to_dict() == {2003: 36, 2004: 48}
    assert not any("not reported" in note for note in found.notes)
    assert "`since`" in " ".join(model.run(end=2002).notes)


def test_an_incomplete_input_fills_absent_labels_and_names_strange_ones(bench):
    bench.write("work.csv", "year,site,work\n2002,north,5\n2002,suoth,7\n")
    found = bench.run("""
        time 2001 to 2002 step year
        dimension site = north, south
        input work by site  from "work.csv"  each year  missing 0  may be incomplete
        output work
    """)
    assert found["work"].values[..., 0] == approx(np.array([[0, 0], [5, 0]]))
    assert "`suoth`" in " ".join(found.notes)


def test_a_files_column_of_words_is_in_the_way_only_if_it_is_used(bench):
    bench.write("sites.csv", "site,town,area,depth\na,Redding,2,\nb,Chico,3,1\n")
    text = 'time 0 to 1 step 1\ndimension site from "sites.csv"\noutput all = sum({} over site)'
    assert bench.run(text.format("area"))["all"].item() == 5
    assert {bench.error(text.format(name)).code for name in ("town", "depth")} == {"bad-cell"}


def test_a_known_fault_shows_wherever_results_do(bench, command, tmp_path):
    path = bench.write(
        "leaky.flow",
        """
        time 0 to 3 step 1
        fault floods "Too low <b>in floods</b>," "by half."
        param p = 0.5
        choice form
            plain:
            steep:
                fault steepness "Never tested."
        stock n starts 8
        flow dying: n ->  share p
        flow born: -> n  amount n
        """,
    )
    said = "Too low <b>in floods</b>, by half."
    for name in ("run", "check", "growth", "sensitivity"):
        printed = command(name, str(path))[1]
        assert said in printed and "Never tested" not in printed
    assert "in `steep`: known fault: Never tested." in flowgraph.compare(path, across="form").notes
    command("report", str(path), "--out", str(tmp_path / "report.html"))
    assert "Too low &lt;b&gt;in floods" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "fault" not in " ".join(bench.run('extends "leaky"\nremove floods').notes)
