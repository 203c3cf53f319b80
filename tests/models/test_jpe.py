"""`jpe` and `jpe_letter` against a plain calculation of the source's five steps, and real data."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowgraph
from tests.support import OBSERVED, ROOT, needs_real_data
from tools.example_data import jpe_data

REAL = ROOT / "validation"
DAYS = pd.date_range("2020-04-01", "2021-09-30")


@pytest.fixture(scope="module")
def jpe():
    return flowgraph.load("jpe")


@pytest.fixture(scope="module")
def season():
    """Daily series in which the water crosses every form's threshold."""
    draw, day = np.random.default_rng(1), np.arange(len(DAYS))
    surveys = DAYS[30:170:4]
    return {
        "temperature": pd.Series(
            52 + 7 * np.sin(day * 2 * np.pi / 400) + draw.normal(0, 1, len(day)), DAYS
        ),
        "river_flow": pd.Series(draw.lognormal(9.3 + day / 400, 0.4), DAYS),
        "carcasses": pd.Series(draw.integers(1, 90, len(surveys)), surveys),
    }


def daily_mortality(form, fahrenheit, celsius, degree_days):
    if form == "polynomial" and fahrenheit > 57:
        return 0.000035 * fahrenheit**2 - 0.00326 * fahrenheit + 0.0753 - 0.003195
    if form == "exponential":
        return 1.38e-15 * math.exp(0.503 * fahrenheit)
    if form == "martin":
        return 1 - math.exp(-0.026 * max(0, celsius - 12.14))
    if form == "anderson" and 400 - 4 * celsius <= degree_days < 400:
        return 1 - math.exp(-0.436 * max(0, celsius - 11.82))
    return 0


def follow_cohorts(form, females, temperature, river_flow, carcasses):
    """Emergent fry and smolts at the Delta, one spawning date at a time."""
    fry = smolts = 0
    for day, count in carcasses.items():
        alive, matured, degree_days = 1043 * females * count / carcasses.sum(), 0, 0
        while matured < 1:
            fahrenheit = temperature[day]
            celsius = (10.68 + 0.755 * fahrenheit - 32) / 1.8
            alive *= 1 - daily_mortality(form, fahrenheit, celsius, degree_days)
            matured += 0.00058 * fahrenheit - 0.018
            degree_days += celsius
            day += timedelta(1)
        flow = river_flow[day + timedelta(90) : day + timedelta(90 + 58)].mean()
        fry += alive
        smolts += alive * 0.53 * (0.0913 * math.log(flow) - 0.4829) / 0.47
    return fry, smolts


def observed(name, **options):
    return pd.read_csv(OBSERVED / name, index_col=0, **options)


def test_the_script_gives_the_committed_data():
    for name, text in jpe_data.files().items():
        assert (jpe_data.FOLDER / name).read_text(encoding="utf-8") == text


@pytest.mark.parametrize("form", ["polynomial", "exponential", "martin", "anderson", "none"])
def test_each_egg_mortality_form_matches_the_plain_calculation(jpe, season, form):
    results = jpe.run(
        deterministic=True,
        inputs=season,
        set={"female_spawners": 2000},
        choose={"egg_mortality": form},
    )
    fry, smolts = follow_cohorts(form, 2000, **season)
    expected = {
        "emergent_fry": fry,
        "jpe": smolts,
        "temperature_mortality": 1 - fry / (1043 * 2000),
        "egg_to_fry_survival": fry / (5000 * 2000),
        "migration_survival": smolts / fry,
    }
    assert {name: results[name].item() for name in expected} == pytest.approx(expected, rel=1e-9)
    assert (expected["temperature_mortality"] > 0.01) == (form != "none")


def test_the_example_runs_and_accounts_for_every_fish(jpe):
    results = jpe.run(replicates=20)
    assert (results["jpe"] < results["emergent_fry"]).all()
    assert any("synthetic" in note for note in results.notes)
    totals = results.ledger.pivot_table("value", "replicate", "kind", "sum")
    gone = totals["left"] + totals["lost"] + totals["remaining"]
    assert gone.to_numpy() == pytest.approx(totals["entered"].to_numpy(), rel=1e-9)


def test_the_draws_have_the_published_spread(jpe):
    steady = {"temperature": 62, "river_flow": 20000, "female_spawners": 8000}
    daily = {
        "maturation": (0.00058 * 62 - 0.018, 0.00039),
        "daily_mortality": (daily_mortality("polynomial", 62, 0, 0), 0.0028),
        "smolt_index": (0.0913 * math.log(20000) - 0.4829, 0.282),
    }
    results = jpe.run(replicates=1000, set=steady, save=daily)
    for name, moments in daily.items():
        one_replicate = results[name].isel(replicate=0).values
        assert stats.kstest(one_replicate, stats.norm(*moments).cdf).pvalue > 0.01, name
    spawned = results["emergent_fry"] / (1 - results["temperature_mortality"])
    assert stats.kstest(spawned.values.ravel(), stats.norm(1043 * 8000, 1.01e6).cdf).pvalue > 0.01


def test_only_the_literal_mortality_noise_kills_in_cold_water(jpe):
    cold = {"temperature": 54, "fry_error": 0, "maturation_error": 0}
    assert jpe.run(set=cold)["temperature_mortality"].max() == 0
    literal = jpe.run(replicates=400, set=cold, choose={"mortality_noise": "every_day"})
    days = math.ceil(1 / (0.00058 * 54 - 0.018))
    expected = 1 - (1 - 0.0028 / math.sqrt(2 * math.pi)) ** days
    assert literal["temperature_mortality"].mean().item() == pytest.approx(expected, abs=0.002)


def test_no_heat_mortality_means_no_noise_in_it(jpe):
    results = jpe.run(set={"temperature": 62, "fry_error": 0}, choose={"egg_mortality": "none"})
    assert results["temperature_mortality"].max() == 0


def test_many_seasons_give_what_each_gives_alone(jpe):
    many = jpe.run(replicates=3, start="2018-04-01", end="2021-06-30")["jpe"]
    assert many.shape == (3, 3)
    assert many.values[-1] == pytest.approx(jpe.run(replicates=3)["jpe"].values[0], rel=1e-9)


def test_a_series_that_ends_early_is_refused_or_goes_on_with_a_typical_season(jpe, season):
    so_far = {**season, **{name: season[name][:"2020-07-31"] for name in list(season)[:2]}}
    with pytest.raises(flowgraph.FlowgraphError, match="data-too-short"):
        jpe.run(inputs=so_far)
    results = jpe.run(
        deterministic=True,
        inputs=so_far,
        choose={"unmeasured_days": "typical"},
        set={"year_type": "critical", "female_spawners": 2000},
        save="temperature",
    )
    temperature = results["temperature"].squeeze().to_series()
    assert temperature["2020-07-31"] == season["temperature"]["2020-07-31"]
    assert temperature["2020-08-01"] == 59.9
    assert any("fallback" in note for note in results.notes)


def test_only_carcasses_of_april_to_september_set_the_spawning_dates(jpe, season):
    dates = pd.to_datetime(["2020-04-01", "2020-09-30", "2020-10-01", "2021-03-31"])
    year_round = {**season, "carcasses": pd.Series([10, 30, 500, 70], dates)}
    results = jpe.run(deterministic=True, inputs=year_round, set={"female_spawners": 2000})
    in_season = {**season, "carcasses": year_round["carcasses"].iloc[:2]}
    _, smolts = follow_cohorts("polynomial", 2000, **in_season)
    assert results["jpe"].item() == pytest.approx(smolts, rel=1e-9)
    assert results["carcasses_found"].item() == 40


def test_a_year_without_carcasses_is_refused(jpe, season):
    with pytest.raises(flowgraph.FlowgraphError, match="has no carcasses"):
        jpe.run(inputs={"carcasses": season["carcasses"]}, start="2018-04-01", end="2019-06-30")


@needs_real_data
@pytest.mark.parametrize(
    ("brood", "females", "fry", "smolts"),
    [(2009, 2702, 2_743_460, 1_273_717), (2014, 1681, 1_521_635, 717_399)],
)
def test_the_reference_broods(jpe, brood, females, fry, smolts):
    results = jpe.run(
        deterministic=True,
        start=f"{brood}-04-01",
        end=f"{brood + 1}-06-30",
        set={"female_spawners": females},
        inputs={
            "temperature": f"{OBSERVED}/daily_river.csv:bend_bridge_temp_f",
            "river_flow": f"{OBSERVED}/daily_delta.csv:freeport_flow_cfs",
            "carcasses": f"{OBSERVED}/carcass_daily.csv:carcasses_fish",
        },
    )
    assert results["emergent_fry"].item() == pytest.approx(fry, rel=0.015)
    assert results["jpe"].item() == pytest.approx(smolts, rel=0.015)


@needs_real_data
@pytest.mark.parametrize(
    ("form", "error"),
    [("polynomial", 0.79), ("exponential", 0.58), ("none", 0.85), ("martin", 0.71)],
)
def test_the_error_against_fry_counted_at_red_bluff(form, error):
    clear_creek = f"{OBSERVED}/daily_river.csv:clear_creek_temp_f"
    gauge = {"temperature": clear_creek, "redd_temperature": clear_creek}
    results = flowgraph.load(REAL / "jpe.flow").run(
        deterministic=True, choose={"egg_mortality": form}, inputs=gauge if form == "martin" else {}
    )
    counted = observed("annual_winter_run.csv").loc[2005:2021, "fry_equivalents_fish"]
    residuals = np.log(results["emergent_fry"].values.ravel() / counted)
    assert math.sqrt((residuals**2).mean()) == pytest.approx(error, abs=0.005)


def test_the_letter_method_multiplies_its_three_terms():
    terms = pd.read_csv(jpe_data.FOLDER / "jpe_broods.csv", comment="#", index_col=0)
    expected = terms.loc[2014:2024].drop(columns="female_spawners").prod(axis=1)
    assert flowgraph.load("jpe_letter").run()["jpe"].values.ravel() == pytest.approx(
        expected.values
    )


@needs_real_data
def test_the_letter_method_gives_the_letters_totals_but_for_2019():
    printed = observed("annual_jpe_letters.csv").loc[2014:2024, "jpe_fish"]
    ratio = flowgraph.load(REAL / "jpe_letter.flow").run()["jpe"].values.ravel() / printed
    assert ratio.drop(2019).to_numpy() == pytest.approx(1, rel=0.001)
    assert ratio[2019] == pytest.approx(1.23, abs=0.005)
