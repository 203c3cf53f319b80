"""`egg_mortality` against its criteria, and against each day's eggs followed to emergence."""

import math

import numpy as np
import pandas as pd
import pytest

import flowgraph
from tests.support import ROOT, SHARED, needs_real_data

DAYS = pd.date_range("2001-01-01", "2002-08-31")
ONE_BROOD = {"start": "2001-01-01", "end": "2002-08-31"}
# Degrees Fahrenheit: the percentage dead, and after how many days.
EGGS = {57: (8, 24), 58: (15, 22), 59: (25, 20), 60: (50, 12), 61: (80, 15), 62: (100, 12)}
EGGS |= {63: (100, 11), 64: (100, 7)}
FRY = {59: (10, 14), 60: (25, 14), 61: (50, 14), 62: (75, 14), 63: (100, 14), 64: (100, 10)}
EXPONENTIAL = {
    "salmod": ((1.475e-11, 1.392), (2.521e-12, 1.461)),
    "water_forum": ((3.408488e-11, 1.21122), (1.017554e-10, 1.24092)),
}
WINTER_MONTHS = {4: 0.006, 5: 0.067, 6: 0.599, 7: 0.314, 8: 0.013}
FALL_MONTHS = {10: 0.35, 11: 0.45, 12: 0.2}


@pytest.fixture(scope="module")
def egg_mortality():
    return flowgraph.load("egg_mortality")


def daily_survival(criteria, hatched, fahrenheit):
    if criteria in EXPONENTIAL:
        alpha, beta = EXPONENTIAL[criteria][hatched]
        return math.exp(-alpha * math.exp(beta * (fahrenheit - 32) / 1.8))
    dead, days = (FRY if hatched else EGGS).get(min(fahrenheit, 64), (0, 1))
    return (1 - min(dead, 99) / 100) ** (1 / days)


def percent_lost(criteria, months, temperatures):
    """As eggs, and as fry."""
    lost = np.zeros(2)
    for first, day in enumerate(DAYS[:365]):
        alive, degree_days = months.get(day.month, 0) / day.days_in_month, 0
        for fahrenheit in temperatures[first:]:
            if degree_days >= 958 - 1e-9 or not alive:
                break
            hatched = int(degree_days >= 400 - 1e-9)
            dying = alive * (1 - daily_survival(criteria, hatched, fahrenheit))
            lost[hatched] += dying
            alive -= dying
            degree_days += (fahrenheit - 32) / 1.8
    return 100 * lost / sum(months.values())


@pytest.mark.parametrize("criteria", ["reclamation", *EXPONENTIAL])
def test_a_warm_season_against_each_days_eggs(egg_mortality, criteria):
    season = 52 - 7 * np.cos((DAYS.day_of_year.values - 70) * 2 * np.pi / 365)
    water = np.round(season + np.random.default_rng(3).normal(0, 1, len(DAYS))).astype(int)
    water[[200, 230, 231, 290, 291]] = 64, 63, 66, 62, 61
    results = egg_mortality.run(
        inputs={"temperature": pd.Series(water, DAYS)}, choose={"criteria": criteria}, **ONE_BROOD
    )
    for run, months in (("winter", WINTER_MONTHS), ("fall", FALL_MONTHS)):
        eggs, fry = percent_lost(criteria, months, water.tolist())
        assert results["egg_loss"].sel(run=run).values == pytest.approx(eggs)
        assert results["fry_loss"].sel(run=run).values == pytest.approx(fry)
        assert results["mortality"].sel(run=run).item() == pytest.approx(eggs + fry)
    ledger = results.ledger.groupby("kind").value.sum()
    assert ledger["entered"] == pytest.approx(ledger.drop("entered").sum())


def test_steady_water_in_three_reaches_weighted_by_their_spawners(egg_mortality):
    water = pd.DataFrame({"upper": 56, "middle": 57, "lower": 59}, DAYS)
    results = egg_mortality.run(
        inputs={"temperature": water}, choose={"river": "american"}, **ONE_BROOD
    )
    # At 57 degF eggs hatch after 29 days. At 59 they hatch after 27 and emerge after 64.
    expected = 100 * np.array([0, 1 - 0.92 ** (29 / 24), 1 - 0.75 ** (27 / 20) * 0.9 ** (37 / 14)])
    assert results["reach_mortality"].values.ravel() == pytest.approx(expected)
    assert results["mortality"].item() == pytest.approx(expected @ [0.7, 0.25, 0.05])


def test_reaches_lie_on_the_line_through_two_stations(egg_mortality):
    results = egg_mortality.run(
        set={"dam_temperature": 50, "gauge_temperature": 58},
        choose={"river": "stanislaus"},
        save=["temperature"],
        **ONE_BROOD,
    )
    assert results["temperature"].values[0].ravel() == pytest.approx([51.4, 54, 56.6])


def test_the_line_stops_at_freezing_far_below_a_cold_gauge(egg_mortality):
    stations = {"dam_temperature": 55, "gauge_temperature": 43}
    results = egg_mortality.run(set=stations, save=["temperature"], **ONE_BROOD)
    assert results["temperature"].sel(reach="princeton").values == pytest.approx(32)


def test_it_runs_82_broods_on_synthetic_data_and_says_so(egg_mortality):
    results = egg_mortality.run()
    assert results["mortality"].notnull().sum() == 82 * 4
    assert any("synthetic" in note for note in results.notes)


@needs_real_data
def test_the_droughts_are_the_worst_years_for_winter_run():
    results = flowgraph.load(ROOT / "validation" / "egg_mortality.flow").run()
    winter = results["mortality"].sel(run="winter").squeeze().to_series()
    assert set(winter.nlargest(3).index) == {2014, 2015, 2021}


def test_martins_hazard_lasts_from_spawning_to_emergence(egg_mortality):
    results = egg_mortality.run(set={"temperature": 57}, choose={"criteria": "martin"}, **ONE_BROOD)
    # At 57 degF, 13.89 degC, fry emerge after 69 days.
    expected = 100 * (1 - math.exp(-69 * 0.026 * (25 / 1.8 - 12.14)))
    assert results["mortality"].values == pytest.approx(expected)


@needs_real_data
@pytest.mark.parametrize("criteria", ["salmod", "water_forum", "martin"])
def test_with_its_incubation_it_gives_salmoncountrs_results(egg_mortality, criteria):
    folder = SHARED / "data" / "agency-code"
    theirs = pd.read_csv(folder / "egg_results.csv").query("criteria == @criteria")
    results = egg_mortality.run(
        start="2002-01-01",
        end="2022-06-30",
        inputs={"temperature": f"{folder}/egg_inputs.csv:temp_f"},
        choose={"criteria": criteria, "incubation": "salmoncountr"},
    )
    ours = results["mortality"].sel(run="winter").values[:, 0]
    assert ours == pytest.approx(theirs.salmoncountr_13cc5c8.values, abs=1e-6)
