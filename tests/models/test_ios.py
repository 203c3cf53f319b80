import math
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import flowgraph
from tests.models.plain_delta import STEADY, changing_flows, imbalance, through_the_delta
from tests.support import ROOT, needs_real_data
from tools.example_data import ios_data

REAL = ROOT / "validation"
DATA = ROOT / "models" / "data"
TEN_YEARS = {"start": "1950-01-01", "end": "1959-12-31"}


@pytest.fixture(scope="module")
def ios():
    return flowgraph.load("ios")


@pytest.fixture(scope="module")
def example(ios):
    return with_draws(ios, replicates=3)


# Runs that give and save the same names share one compile, so the tests go through these two.
def without_draws(ios, inputs=None, **values):
    inputs = inputs or {}
    dates = pd.date_range("1950-01-01", "1960-12-31")
    inputs.setdefault("carcasses", pd.Series(1.0 * dates.month.isin([6, 7]), dates))
    values = {name: value for name, value in (STEADY | values).items() if name not in inputs}
    save = ["egg_mortality", "fry_mortality"]
    return ios.run(deterministic=True, inputs=inputs, set=values, save=save, **TEN_YEARS)


def with_draws(ios, **options):
    return ios.run(save=["laying", "smolt_mortality", "river_survival", "river_days"], **options)


def yearly(results, name):
    return results[name].squeeze(drop=True).to_series()


def egg_mortality(temperature):
    return 1.38e-15 * math.exp(0.503 * temperature)


def fry_mortality(temperature):
    return 3.92e-12 * math.exp(0.349 * temperature)


def one_brood(year, females, temperature, carcasses, flows):
    """Equations 1 to 8, the river and the Delta: the numbers at the start of each stage."""
    dates, degrees = temperature.index, temperature.to_numpy()
    found = carcasses[(dates.year == year) & (carcasses > 0)]
    eggs = fry = smolts = 0
    at_weir = defaultdict(float)
    for date, count in found.items():
        day = dates.get_loc(date) - 14
        alive = 1043 * females * count / found.sum()
        eggs += alive
        matured = 0
        while matured < 1:
            matured += 0.00058 * degrees[day] - 0.018
            alive *= 1 - egg_mortality(degrees[day])
            day += 1
        fry += alive
        alive *= math.prod(1 - fry_mortality(t) for t in degrees[day : day + 60])
        smolts += alive
        at_weir[day + 60 + 20] += 0.235 * alive
    return eggs, fry, smolts, sum(through_the_delta(at_weir, flows).values())


def returns_by_age(entering):
    """Equations 13 to 15, with the table's fixed harvest."""
    age_2 = entering * (1 - 0.96) * (1 - 0.2)
    age_3 = age_2 * (1 - 0.08) * (1 - 0.2) * (1 - 0.175)
    age_4 = age_3 * (1 - 0.96) * (1 - 0.2) * (1 - 0.45)
    return {2: 0.08 * age_2, 3: 0.96 * age_3, 4: age_4}


def test_the_whole_life_cycle_against_a_plain_calculation(ios):
    flows = changing_flows("1950-01-01", "1960-12-31")
    dates, rng = flows.index, np.random.default_rng(3)
    temperature = pd.Series(rng.uniform(52, 58, len(dates)) + dates.year % 3, dates)
    carcasses = pd.Series(rng.integers(0, 30, len(dates)) * dates.month.isin([6, 7, 8]), dates)
    inputs = {name: flows[name] for name in flows}
    inputs |= {"temperature": temperature, "carcasses": carcasses}
    results = without_draws(ios, inputs)

    returning = defaultdict(dict)
    for year in range(1950, 1959):
        spawners = 5000 if year < 1954 else sum(returning[year].values())
        females = spawners * 0.65 * 0.95
        eggs, fry, smolts, at_sea = one_brood(year, females, temperature, carcasses, flows)
        for age, adults in returns_by_age(at_sea).items():
            returning[year + age][age] = adults
        expected = {
            "escapement": spawners,
            "egg_survival": fry / eggs,
            "fry_survival": smolts / fry,
            "delta_survival": at_sea / (0.235 * smolts),
        }
        assert {name: yearly(results, name)[year] for name in expected} == pytest.approx(expected)
    by_age = results["escapement_by_age"].sel(year=1958).values.ravel()
    assert by_age == pytest.approx([returning[1958][age] for age in (2, 3, 4)])


@pytest.mark.parametrize(
    ("temperature", "egg", "fry"), [(55, "0.0014", "0.00085"), (60, "0.0177", "0.0049")]
)
def test_daily_mortalities(ios, temperature, egg, fry):
    results = without_draws(ios, temperature=temperature)
    for name, printed in [("egg_mortality", egg), ("fry_mortality", fry)]:
        assert f"{results[name].values.flat[0]:.{len(printed) - 2}f}" == printed


def test_seed_years_and_the_ages_of_returns(ios):
    results = without_draws(ios, temperature=55)
    assert yearly(results, "female_spawners").loc[1950:1953].values == pytest.approx(3087.5)
    assert yearly(results, "delta_survival").values == pytest.approx(0.3860, abs=5e-5)
    by_age = results["escapement_by_age"].sel(year=1954).values.ravel()
    assert np.round(100 * by_age / by_age.sum()).tolist() == [12, 87, 2]


def test_ten_percent_warmer_cuts_escapement_by_over_95_percent(ios):
    river = pd.read_csv(DATA / "synthetic_river.csv", comment="#", index_col=0, parse_dates=True)
    usual = river["bend_bridge_temperature [degF]"].rename(None)
    before, after = (
        yearly(without_draws(ios, {"temperature": factor * usual}), "escapement").loc[1954:]
        for factor in (1, 1.1)
    )
    assert after.mean() < 0.05 * before.mean()


def test_lethal_heat_leaves_no_fry(ios):
    results = with_draws(ios, set={"temperature": 75}, replicates=2, **TEN_YEARS)
    assert (results["escapement"].sel(year=slice(1954, None)) == 0).all()


def test_draws_follow_the_appendix(ios, bench):
    results = with_draws(ios, replicates=20, **TEN_YEARS)
    ocean_alone = """
        extends "ios"
        choose harvest = uniform
        remove spawning, river, delta, laying, delta_entry, delta_exit, female_spawners
        remove egg_survival, fry_survival, delta_survival
        remove egg_survival_by_type, fry_survival_by_type, delta_survival_by_type
    """
    harvest = bench.run(ocean_alone, replicates=20, save="ocean.harvest", **TEN_YEARS)
    harvest = harvest["ocean.harvest"]
    assert (harvest.sel(age=2) == 0).all()
    for draws, count, distribution in [
        (results["smolt_mortality"], 200, stats.uniform(0.94, 0.04)),
        (harvest.sel(age=3), 200, stats.uniform(0, 0.39)),
        (harvest.sel(age=4), 200, stats.uniform(0, 0.74)),
        (results["river_survival"], 20 * 3652, stats.norm(0.235, 0.017)),
        (results["river_days"], 20 * 3652, stats.norm(20, 3.6)),
    ]:
        distinct = np.unique(draws)
        assert distinct.size == count, draws.name
        assert stats.kstest(distinct, distribution.cdf).pvalue > 0.001, draws.name


def test_the_ocean_index_scales_a_broods_returns(ios):
    usual, good = (
        yearly(without_draws(ios, temperature=55, mean_wells_index=w), "escapement")
        for w in (1, 1.1)
    )
    assert good[1954] == pytest.approx(1.1 * usual[1954])


def test_the_example_lives_for_82_years(example):
    escapement = example["escapement"].median("replicate").to_series()
    assert escapement.index.tolist() == list(range(1922, 2004))
    assert escapement.between(100, 100_000).all()
    assert imbalance(example) < 1e-9
    assert any("synthetic" in note and "`temperature`" in note for note in example.notes)


def test_laying_peaks_14_days_before_the_carcasses(example):
    laying = example["laying"].sel(replicate=1, time="1922").to_series()
    assert laying.idxmax().day_of_year == 188 - 14


def test_results_by_year_type_leave_out_only_the_seeded_escapement(example):
    types = pd.read_csv(DATA / "synthetic_year_types.csv", comment="#", index_col=0)
    for name, first, lag in [
        ("egg_survival", 1922, 0),
        ("escapement", 1926, 0),
        ("delta_survival", 1922, 1),
    ]:
        values = example[name].sel(replicate=1).to_series().dropna().loc[first:]
        expected = values.groupby(types.year_type[values.index + lag].values).mean()
        by_type = example[f"{name}_by_type"].sel(replicate=1).to_series()
        assert by_type.to_dict() == pytest.approx(expected.to_dict())


def test_the_script_still_gives_the_example_temperature():
    assert ios_data.FILE.read_text(encoding="utf-8") == ios_data.text()


@needs_real_data
@pytest.mark.parametrize(
    ("variant", "first", "last"),
    [("ios_observed", 2000, 2021), ("ios_alt4", 1923, 2001), ("ios_alt2v2", 1923, 2001)],
)
def test_real_series(variant, first, last):
    results = flowgraph.load(REAL / f"{variant}.flow").run(replicates=1)
    survival = yearly(results, "delta_survival").dropna()
    assert survival.index.tolist() == list(range(first, last + 1))
    by_type = yearly(results, "egg_survival_by_type")
    assert by_type.idxmin() == "C"  # Critically dry years run out of cold water
    assert imbalance(results) < 1e-9
    assert not any("synthetic" in note for note in results.notes)


def test_the_threshold_the_hatchery_and_the_wait(ios):
    options = {"egg_threshold": "above_14", "hatchery": "livingston_stone", "delta_wait": "rearing"}

    def run(fahrenheit):
        return ios.run(
            deterministic=True,
            choose=options,
            set={**STEADY, "temperature": fahrenheit},
            save=["delta_entry"],
            end=1924,
        )

    cool = run(57.1)
    assert yearly(cool, "egg_survival")[1922] == pytest.approx(1)
    days = math.ceil(1 / (0.00058 * 57.3 - 0.018))
    assert yearly(run(57.3), "egg_survival")[1922] == pytest.approx(
        (1 - egg_mortality(57.3)) ** days
    )
    assert yearly(cool, "female_spawners")[1922] == pytest.approx((5000 - 120) * 0.6175)
    entering = yearly(cool, "delta_entry")["1922":"1923-09"]
    # Released on February 1, then 20 days in the river and 60 of waiting
    assert entering["1923-04-22"] == pytest.approx(120 * 1700 * 0.235)


@needs_real_data
def test_with_the_threshold_it_lasts_through_the_sources_own_era():
    model = flowgraph.load(REAL / "ios_calsim2.flow")
    runs = model.run(choose={"egg_threshold": "above_14"}, replicates=16)["escapement"]
    assert len(runs.year) == 81 and runs.median("replicate").min() > 200
