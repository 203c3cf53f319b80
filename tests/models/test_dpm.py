import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowgraph
from tests.models.plain_delta import (
    CMS_PER_CFS,
    STEADY,
    changing_flows,
    imbalance,
    logistic,
    through_the_delta,
)
from tests.support import ROOT, TABLES, needs_real_data
from tools.example_data import synthetic_river
from validation import dpm_spread

ONE_YEAR = {"start": "1950-10-01", "end": "1952-08-31"}
# Runs that give and save the same names share one compile.
EVERY_INPUT = STEADY | {"old_river_flow": 1000, "san_joaquin_flow": 4000, "entry_timing": 1}
STEADY_BY_STAND_INS = {  # The flows of STEADY, without giving any reach its own
    "freeport_flow": 20000,
    "yolo_flow": 0,
    "exports": 5000,
    "verona_part": 1,
    "geo_dcc_base": 3500,
    "geo_dcc_part": 0,
}
DRAWS = ["fixed_draw", "speed_draw", "yolo_days", "interior_draw", "theta", "todays_intercept"]
FITTED = ["daily_share", "flow_sd", "speed_sd"]
SACRAMENTO_RUNS = ["winter", "spring", "fall", "late_fall"]
Z = (8500 - 5127) / 3822
THETA = 0.5948 * math.exp(-0.000065 * 5000)
GEO_SHARE = 0.22 + 0.47 * 3500 / 12000


@pytest.fixture(scope="module")
def dpm():
    return flowgraph.load("dpm")


@pytest.fixture(scope="module")
def r_version():
    return flowgraph.load(ROOT / "models/variants/dpm_r_version.flow")


def steady(model, **changes):
    return model.run(deterministic=True, set=EVERY_INPUT | changes, **ONE_YEAR)


def with_draws(dpm, **changes):
    return dpm.run(set=STEADY_BY_STAND_INS | changes, replicates=3, save=DRAWS + FITTED, **ONE_YEAR)


def r_run(r_version, **changes):
    save = ["delta.travel.length", "with_flow", "speed", "interior_days"]
    return r_version.run(set=STEADY | changes, replicates=1, save=save, **ONE_YEAR)


def of(results, name, run="winter"):
    return results[name].sel(run=run).item()


def from_freeport(slope=0.52, sac1=1.27, sac2=2.16, sac4=1, not_salvaged=1):
    s1, s2, ss, s3 = (logistic(b + slope * Z) for b in (sac1, sac2, -0.175, -0.121))
    below_c = s3 * ((1 - GEO_SHARE) * sac4 + GEO_SHARE * THETA * not_salvaged)
    return s1 * (0.4 * ss * sac4 + 0.6 * s2 * below_c)


@pytest.mark.parametrize(("spill", "survival"), [(0, 0.3860), (5000, 0.4152)])
def test_steady_survival_of_every_sacramento_run(dpm, spill, survival):
    results = steady(dpm, yolo_spill=spill)
    for run in SACRAMENTO_RUNS:
        assert of(results, "delta_survival", run) == pytest.approx(survival, abs=5e-5)


def test_the_relations_alone_by_month_with_each_printed_slope(bench):
    flows = "\n".join(f"param {name} = {value} [cfs]" for name, value in STEADY.items())
    text = f"""time 2000 to 2000 step month\n{flows}
use "modules/delta_survival" as delta
output survival = delta.survival_from_fremont_weir"""
    model = bench.load(text)
    survival = model.run(set={"yolo_spill": 5000})["survival"]
    assert survival.values == pytest.approx(0.4152, abs=5e-5)
    halved = model.run(choose={"flow_slope": "halved"})["survival"]
    assert halved.values == pytest.approx(0.931 * from_freeport(slope=0.26))


def test_route_shares(dpm):
    results = steady(dpm, yolo_spill=5000)
    routes = ["yolo_route", "ss_route", "geo_dcc_route", "sacramento_route"]
    expected = [0.2, 0.8 * 0.4, 0.48 * GEO_SHARE, 0.48 * (1 - GEO_SHARE)]
    assert [of(results, route) for route in routes] == pytest.approx(expected)


def test_mokelumne_and_san_joaquin_runs(dpm):
    results = steady(dpm)
    interior = THETA / 0.65 * logistic(-0.121 + 0.52 * Z)
    assert of(results, "delta_survival", "mokelumne") == pytest.approx(0.407 * interior)
    geo_speed = 11.08 * math.log(3500 * CMS_PER_CFS) - 33.52
    assert of(results, "travel_time", "mokelumne") == pytest.approx(25.59 / geo_speed + 7.95)

    exports = (5000 - 2238) / 2370
    main_stem = logistic(-1.577 + 0.376 * (4000 - 3180) / 2700 + 0.291 * exports)
    old_river = logistic(-2.297 + 0.166 * (1000 - 3180) / 2700 + 0.279 * exports)
    expected = 0.8 * main_stem + 0.2 * old_river
    assert of(results, "delta_survival", "san_joaquin") == pytest.approx(expected)
    assert of(results, "old_river_route", "san_joaquin") == pytest.approx(0.2)


def test_changing_flows_against_a_plain_calculation(dpm):
    flows = changing_flows("1950-10-01", "1952-09-30")
    timing = pd.Series(0.0, flows.index)
    timing.iloc[60:200] = np.arange(140)
    inputs = {name: flows[name] for name in flows} | {"entry_timing": timing}
    south = {name: flow for name, flow in EVERY_INPUT.items() if name not in inputs}
    results = dpm.run(deterministic=True, inputs=inputs, set=south, **ONE_YEAR)

    entering = {day: timing.iloc[day] / timing.sum() for day in range(60, 200)}
    survivors = days = 0
    for entered, share in entering.items():
        for left, smolts in through_the_delta({entered: share}, flows.iloc[:400]).items():
            survivors += smolts
            days += smolts * (left - entered)
    assert of(results, "delta_survival") == pytest.approx(survivors, rel=1e-9)
    assert of(results, "travel_time") == pytest.approx(days / survivors, rel=1e-9)


@pytest.mark.parametrize(
    ("run", "changes", "ss_route", "geo_dcc_route"),
    [
        (with_draws, {"freeport_flow": 0, "geo_dcc_base": 0, "exports": 0}, 0, 0.22),
        (with_draws, {"freeport_flow": -2000, "geo_dcc_base": -500, "exports": -500}, 0, 0.22),
        (with_draws, {"geo_dcc_base": 15500}, 0.4, 0.6 * 0.69),  # Sac3 is reversed
        (steady, dict.fromkeys(STEADY, -500), 0, 0.22),
        (steady, {"sac3_flow": -3500}, 0.4, 0.6 * 0.69),
        (steady, {"ss_flow": -12000}, 0, GEO_SHARE),
    ],
)
def test_zero_and_reversed_flows(dpm, run, changes, ss_route, geo_dcc_route):
    results = run(dpm, **changes)
    survival = results["delta_survival"].values
    assert survival.shape[:2] == (1, 6)
    assert ((survival > 0) & (survival < 1)).all()
    assert results["ss_route"].sel(run="winter").values == pytest.approx(ss_route)
    assert results["geo_dcc_route"].sel(run="winter").values == pytest.approx(geo_dcc_route)


def test_daily_draws_follow_the_appendix(dpm):
    results = with_draws(dpm)
    for draws, distribution in [
        (results["fixed_draw"].sel(fixed_leg="geo_dcc"), stats.norm(0.65, 0.126)),
        (results["fixed_draw"].sel(fixed_leg="yolo_toe_drain"), stats.norm(0.94, 0.107)),
        (results["speed_draw"].sel(channel="sac3"), stats.norm(9.24, 7.33)),
        (results["yolo_days"], stats.uniform(4, 24)),
        (results["interior_draw"], stats.norm(7.95, 6.74)),
        (results["theta"], stats.truncnorm(-1.96, 1.96, THETA, 0.178)),
        (results["todays_intercept"].sel(south_route="old_river"), stats.norm(-2.297, 0.537)),
    ]:
        assert stats.kstest(draws.values.ravel(), distribution.cdf).pvalue > 0.001, draws.name


def test_the_r_version(r_version):
    no_errors = dict.fromkeys(["fixed_sd", "least_sd", "sd_widening", "theta_sd"], 0)
    results = r_run(r_version, **no_errors)
    salvage = math.exp(-7.2159 + 0.0002664 * 5000)
    expected = 0.931 * from_freeport(sac1=0.934, sac2=1.851, sac4=0.698, not_salvaged=1 - salvage)
    assert of(results, "delta_survival") == pytest.approx(expected)
    assert of(results, "salvaged", "mokelumne") == pytest.approx(0.407 * salvage)


def test_the_r_version_has_its_own_lengths_and_truncates_its_draws(r_version):
    results = r_run(r_version)
    lengths = results["length"].sel(channel=["verona", "sac1", "sac2"])
    assert np.unique(lengths).tolist() == [10.78, 37, 41.04]
    assert 0 < results["with_flow"].min() < results["with_flow"].max() < 1
    assert results["speed"].sel(channel="sac3").min() > 0.37
    at_least_a_day = stats.truncnorm((1 - 7.95) / 6.74, np.inf, 7.95, 6.74)
    assert stats.kstest(results["interior_days"].values.ravel(), at_least_a_day.cdf).pvalue > 0.001


def test_the_example_covers_82_water_years_and_its_ledger_closes(dpm):
    results = dpm.run(replicates=2, save=DRAWS + FITTED)
    assert results["delta_survival"].size == 82 * 6 * 2
    assert results["delta_survival"].notnull().all()
    assert imbalance(results) < 1e-9
    assert any("synthetic" in note for note in results.notes)


def test_the_script_still_gives_the_example_data():
    for name, text in synthetic_river.files().items():
        assert (synthetic_river.DATA / name).read_text(encoding="utf-8") == text


@needs_real_data
def test_dayflow_1970_to_2024():
    results = flowgraph.load(ROOT / "validation/dpm_dayflow.flow").run(replicates=2)
    survival = results["delta_survival"]
    assert survival.size == 55 * 6 * 2
    winter = survival.sel(run="winter").mean("replicate").to_series()
    assert 0 < winter[1977] < winter.median() < winter[1983] < 1  # The driest and wettest years
    assert imbalance(results) < 1e-9
    assert not any("synthetic" in note for note in results.notes)


@needs_real_data
def test_fitted_curves_are_close_to_the_authors_tables(dpm):
    results = with_draws(dpm)

    timing = pd.read_csv(TABLES / "dpm_entry_timing.csv")
    columns = ["winter_frac", "spring_frac", "fall_frac", "late_fall_original_frac"]
    for run, column in zip(SACRAMENTO_RUNS, columns, strict=True):
        fitted = results["daily_share"].sel(run=run, replicate=1).values[:365]
        assert np.abs(fitted - timing[column]).sum() / 2 < 0.04  # The share on another day

    for reach, rows in pd.read_csv(TABLES / "dpm_survival_sd.csv").groupby("reach"):
        expected = np.interp(Z, rows.standardized_flow_z, rows.survival_sd_frac)
        fitted = results["flow_sd"].sel(flow_leg=reach.lower()).values
        assert fitted == pytest.approx(expected, rel=0.01)

    speeds = pd.read_csv(TABLES / "dpm_speed_sd.csv").groupby("reach")
    for reach, channel in [("Sac1", "sac1"), ("Sac2", "sac2"), ("GeoDCC", "geo_dcc")]:
        rows = speeds.get_group(reach)
        expected = np.interp(STEADY[f"{channel}_flow"], rows.flow_cfs, rows.speed_sd_km_per_day)
        assert results["speed_sd"].sel(channel=channel).values == pytest.approx(expected, rel=0.01)


@needs_real_data
def test_the_r_version_gives_the_packages_results():
    model = flowgraph.load(dpm_spread.MODEL)
    theirs = pd.read_csv(dpm_spread.PACKAGE / "dpm_results.csv")
    central = model.run(deterministic=True)
    assert dpm_spread.winter_survival(central)[:, 0] == pytest.approx(theirs.r_no_draws, abs=0.002)
    salvaged = central["salvaged"].sel(run="winter", brood_year=dpm_spread.YEARS).values[:, 0]
    assert salvaged == pytest.approx(theirs.r_salvaged_no_draws, rel=0.05)
    # The package's means are of 8 replicates, so they have a standard error of about 0.002.
    drawn = dpm_spread.winter_survival(model.run(replicates=64))
    assert drawn.mean(axis=1) == pytest.approx(theirs.r_draws_mean, abs=0.008)
