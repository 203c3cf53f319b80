"""Grids of scenarios, the best values of params, and what a sensitivity analysis takes at a word."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import flowgraph

POND = """
time 2001 to 2001 step year
input temperature [degF]  range 32 to 90
    | year | temperature |
    | 2001 | 50          |
dimension site = north, south
param harvest = 0.1  range 0 to 1
param depth = by site {north: 1, south: 3}
choice form
    rising  = harvest
    humped  = harvest * (0.4 - harvest)
output catch = form * (temperature in degC) * sum(depth over site)
output temperature
"""


@pytest.fixture
def pond(bench):
    return bench.load(POND)


def test_a_grid_has_a_column_for_each_factor(pond):
    across = {"harvest": [0.1, 0.3], "temperature": ["0", "+1", "+2 [degC]"]}
    found = flowgraph.compare(pond, across=across, outputs="catch")
    table = found.differences
    assert list(table.harvest) == [0.1] * 3 + [0.3] * 3
    assert list(table["mean"]) == approx(4 * np.outer([0.1, 0.3], [10, 11, 12]).ravel())
    assert set(table.structure) == {""} and found.variance.source[0] == "scenario"


def test_the_verdict_is_on_the_best_scenario_under_each_structure(pond):
    found = flowgraph.compare(
        pond, across={"harvest": [0, 0.2, 0.3], "form": None}, outputs="catch"
    )
    assert list(found.ranking.highest) == ["harvest=0.3", "harvest=0.2"]
    assert list(found.ranking.lowest) == ["harvest=0"] * 2
    assert "NO: it depends on the structure" in str(found)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (["x1", "x1.2"], [50, 60]),
        (["-10%", "+0", "+10%"], [45, 50, 55]),
        (["plus 0", "1", "2"], [50, 51, 52]),
        ([40, 45], [40, 45]),
    ],
)
def test_the_ways_to_change_an_input(pond, changes, expected):
    found = flowgraph.compare(pond, across={"temperature": changes}, outputs="temperature")
    assert list(found.differences["mean"]) == approx(expected)


def test_set_takes_a_change_and_records_it(pond):
    settings = {"temperature": "plus 9", "depth": "times 2"}
    results = pond.run(set=settings)
    assert results["catch"].item() == approx(0.1 * 15 * 8)
    assert results.record["set"] == settings


@pytest.mark.parametrize(
    ("across", "said"),
    [
        ({"temperature": ["+1", "55"]}, "Give every one a sign"),
        ({"temperature": ["0", "-1"]}, "`+0`"),
        ({"temperature": ["+0", "+50"]}, "outside 32 to 90"),
        ({"harvest": None}, "harvest=0,0.1,0.2"),
        ({"harvets": [0, 1]}, "`harvest`"),
    ],
)
def test_an_unclear_grid_is_refused(pond, across, said):
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        flowgraph.compare(pond, across=across)
    assert said in str(caught.value)


def test_the_greatest_yield_of_the_fishery():
    found = flowgraph.optimise("fishery", "yield", "F")
    assert (found.best["F"], found.value) == approx((0.811040235, 0.489671258), abs=1e-9)


def test_the_lowest_of_several_valleys_and_the_end_of_a_range(bench):
    model = bench.load("""
        time 0 to 1 step 1
        param x = 0.1  range 0 to 10
        param y = 0.5
        output cost = (x - 7)^2 / 20 - cos(2 * pi * x) + y
    """)
    found = flowgraph.optimise(model, "cost", "x", {"y": (0.2, 1)}, minimise=True)
    assert found.best == approx({"x": 7, "y": 0.2}, abs=1e-7)
    assert "`y` is at the end of its range" in " ".join(found.notes)
    with pytest.raises(flowgraph.FlowgraphError, match="y=0 to 1"):
        flowgraph.optimise(model, "cost", "y")


def test_the_best_that_keeps_a_risk_under_its_limit(bench):
    model = bench.load("""
        time 0 to 1 step 1
        param quota = 1  range 0 to 100
        param run ~ normal(100, 20)
        output landed = quota + 0 * run
        output left = run - quota
    """)
    found = flowgraph.optimise(
        model, "landed", "quota", below={"left": 30}, risk=0.1, replicates=4000
    )
    assert found.best["quota"] == approx(stats.norm(100, 20).ppf(0.1) - 30, abs=1.5)
    assert found.results.set_index("at")["risk of left"]["best"] <= 0.1
    with pytest.raises(flowgraph.FlowgraphError, match="No values within the ranges"):
        flowgraph.optimise(model, "landed", "quota", below={"left": 110}, risk=0.1)


def test_all_inputs_and_each_cell_at_a_word(pond):
    found = flowgraph.sensitivity(pond, ["inputs", "depth at each"], outputs="catch")
    expected = {"temperature": 50 / 18, "depth at south": 0.75, "depth at north": 0.25}
    assert dict(zip(found.indices.factor, found.indices.value, strict=True)) == approx(expected)
    assert "params left out: `harvest`" in " ".join(found.notes)


@pytest.mark.parametrize("method", ["elasticity", "morris", "sobol"])
def test_a_factor_that_only_changes_the_luck_is_not_ranked(bench, method):
    model = bench.load("""
        time 0 to 400 step 1
        param day = 200
        param size = 10
        noise weather ~ normal(0, 5)
        output catch = total(if time == round(day) then size + weather else 0)
    """)
    more = {"samples": 32} if method == "sobol" else {}
    rows = flowgraph.sensitivity(model, method=method, **more).indices.drop_duplicates("factor")
    assert list(zip(rows.factor, rows.within_luck, strict=True)) == [("size", False), ("day", True)]
