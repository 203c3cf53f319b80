"""`salmod` as a whole: its river, habitat, runs and accounts. See also test_salmod_processes."""

import numpy as np
import pandas as pd
import pytest

import flowgraph
from tests.semantics.reading import accounts, near, values
from tests.support import OBSERVED, ROOT, needs_real_data
from tools.example_data import salmod_data
from validation import salmod_report

UNITS = pd.read_csv(salmod_data.FILE, comment="#").set_axis(
    ["unit", "top", "length", "segment"], axis=1
)
RIVER = """
time 2001-06-04 to 2001-07-22 step week
use "modules/salmod_river" as river
"""


def test_the_units_are_the_scripts_and_fit_the_source():
    assert salmod_data.FILE.read_text(encoding="utf-8") == salmod_data.text()
    assert (len(UNITS), UNITS.segment.nunique(), UNITS.length.sum()) == (279, 14, 84_828)
    assert UNITS.length.max() <= 500
    assert UNITS.top.tolist() == (UNITS.length.cumsum() - UNITS.length).tolist()


def flows(*weekly):
    """The same flows at dam and gauge, from three weeks before the run."""
    series = pd.Series(weekly, pd.date_range("2001-05-14", periods=len(weekly), freq="7D"))
    return {"dam_flow": series, "gauge_flow": series}


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("none", [0, 0, 0, 0, 0, 0, 0]),
        ("doubled", [1, 0, 0, 1, 0, 0, 0]),
        ("doubled_over_three_weeks", [1, 0, 0, 0, 0, 0, 0]),
        ("listed", [0, 0, 0, 0, 1, 0, 0]),
    ],
)
def test_the_definitions_of_a_freshet(bench, option, expected):
    inputs = flows(4000, 4000, 4000, 8000, 9000, 3000, 7000, 7000, 7000, 7000)
    if option == "listed":
        inputs["freshet_dates"] = (inputs["dam_flow"] * 0).mask(
            lambda s: s.index == "2001-07-02", 1
        )
    model = RIVER + "output freshet = total(river.is_freshet * 2^(time / 7 [day]))"
    results = bench.run(model, choose={"freshets": option}, inputs=inputs)
    assert values(results, "freshet") == near([np.dot(expected, 2 ** np.arange(7))] * 279)


def test_habitat_is_spread_by_length_and_eggs_keep_the_best_of_it_until_scoured(bench):
    river_flow = np.array([4000, 6000, 20_000, 50_000, 55_000, 60_000, 70_000])
    results = bench.run(
        RIVER
        + "this_run [run] = spring\n"
        + 'use "modules/salmod_habitat" as habitat with river_flow = river.river_flow,\n'
        + "    its_segment = river.its_segment, length = river.length\n"
        + "".join(
            f"output {name} = habitat.{name}\n"
            for name in ("spawning_area", "incubation_area", "fry_area", "juvenile_area")
        ),
        inputs=flows(0, 0, 0, *river_flow),
    )
    curves = pd.read_csv(ROOT / "models" / "data" / "wua_curves.csv", comment="#")
    curves = curves.query("run == 'fall' and acid_boards != 'out'")
    for segment, surveyed, miles in [(1, 6, 3.5), (5, 5, 18.5), (6, 4, 8.5), (14, 4, 8.5)]:
        unit = UNITS.query(f"segment == {segment}").index[0]
        scale = 0.3048**2 * UNITS.length[unit] / (miles * 1609.344)
        for stage, curve in curves.query(f"segment == {surveyed}").groupby("life_stage"):
            area = np.interp(river_flow, curve.flow_cfs, curve.wua_ft2) * scale
            assert values(results, f"{stage}_area")[:, unit] == near(area)
            if stage == "spawning":
                best = [curve.wua_ft2[curve.flow_cfs <= flow].max() for flow in river_flow]
                unscoured = np.array([1, 1, 1, 1, 0.5, 0, 0])
                assert values(results, "incubation_area")[:, unit] == near(best * unscoured * scale)


@pytest.mark.parametrize(
    ("run", "first_day", "above_airport_road", "eggs"),
    [
        ("winter", "2001-02-04", 0.977, 3000),
        ("spring", "2001-05-06", 0.553 / 1.001, 5000),
        ("fall", "2001-09-02", 0.276 / 0.999, 5000),
        ("late_fall", "2001-12-03", 0.726 / 1.001, 5000),
    ],
)
def test_each_run_has_its_year_place_and_fecundity(bench, run, first_day, above_airport_road, eggs):
    model = """
        extends "salmod"
        remove adults, redds, young, emergence, production, outmigrants, outmigrant_length,
            outmigrant_weight, eggs_laid, emergent_fry, left_behind, mortality
        output arriving = returning.arriving
        output ripening = returning.ripening_share
        output eggs [fish] = returning.eggs_per_gram * 12000 [g]
    """
    results = bench.run(model, choose={"run": run}, start=2001, end=2001, set={"spawners": 1000})
    weeks = results["ripening"].time.values
    assert (str(weeks[0])[:10], len(weeks)) == (first_day, 52)
    assert np.prod(1 - values(results, "ripening")[:30]) == near(0)
    assert values(results, "eggs") == near(eggs)
    arriving = values(results, "arriving").reshape(-1, 279)[0]
    above = np.interp(28_810, UNITS.top + UNITS.length, arriving.cumsum())
    assert (arriving.sum(), above) == near([1000, 1000 * above_airport_road], rel=2e-3)


def test_every_egg_is_accounted_for_and_years_are_independent():
    model = flowgraph.load("salmod")
    results = model.run(start=1923, end=1924)
    assert any("synthetic" in note for note in results.notes)
    deaths = results["mortality"].squeeze("replicate").sum("cause")
    laid, emerged = values(results, "eggs_laid"), values(results, "emergent_fry")
    young = deaths.sel(stage=["fry", "pre_smolt", "immature_smolt"]).sum("stage").values
    assert laid + deaths.sel(stage="in_vivo").values == near([8000 * 0.48 * 3000] * 2, 1e-9)
    assert emerged + deaths.sel(stage="egg").values == near(laid, 1e-9)
    production = values(results, "production")
    assert production + young + values(results, "left_behind") == near(emerged, 1e-9)
    assert accounts(results)["left", "young.passage"] == near(production.sum(), 1e-9)

    # A mean lies within the bounds of the classes that left (table 3)
    shares = values(results, "outmigrants") / production[:, None]
    bounds = np.array([30, 40, 60, 70, 80, 100, 150, 200, 269])
    length = values(results, "outmigrant_length")
    assert all(shares @ bounds[:-1] < length) and all(length < shares @ bounds[1:])
    assert values(model.run(start=1924, end=1924), "production") == near(production[1:], 1e-9)


@needs_real_data
def test_with_martins_hazard_heat_kills_winter_run_eggs_as_in_noaas_model():
    results = flowgraph.load(salmod_report.MODEL).run(choose={"criteria": "martin"})
    noaa = pd.read_csv(OBSERVED / "annual_winter_run.csv", index_col=0).temp_mortality_noaa_frac
    warm = salmod_report.WARM
    survival = (results["emergent_fry"] / results["eggs_laid"]).squeeze().to_series()
    relative = survival / survival.max()
    assert 1 - relative.values == pytest.approx(noaa[relative.index].values, abs=0.15)
    production = results["production"].squeeze().to_series()
    assert production[warm].max() < production.drop(warm).min() / 2


@needs_real_data
@pytest.mark.parametrize("run", ["winter", "spring"])
def test_the_warm_years_produce_less_than_their_flows_would_at_usual_temperatures(run):
    model, warm = flowgraph.load(salmod_report.MODEL), salmod_report.WARM
    record = salmod_report.gauge_record()
    as_it_was, usual = (
        model.run(choose={"run": run}, inputs=inputs, start=2014)
        for inputs in ({}, salmod_report.usual_temperatures(record))
    )
    assert (as_it_was["production"] < usual["production"]).sel(year=warm).all()
    killed = as_it_was["mortality"].sel(stage="egg", cause="heat").squeeze().to_series()
    assert sorted(killed.nlargest(3).index) == warm
