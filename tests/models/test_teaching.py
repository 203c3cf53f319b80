"""The teaching models against closed forms, scipy and a plain calculation."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import flowgraph
from tools.example_data import insect_data


@pytest.mark.parametrize("harvest", [0.1, 0.5])
def test_logistic_harvest_follows_the_closed_form(harvest):
    results = flowgraph.load("logistic_harvest").run(
        replicates=5, set={"harvest_rate": harvest}, save="capacity"
    )
    net, crowding = 0.4 - harvest, 0.4 / results["capacity"].values.ravel()
    growth = np.exp(net * np.arange(51))[:, None]
    brake = 1 + 50 * crowding * (growth - 1) / net
    assert results["population"].values == pytest.approx(50 * growth / brake, rel=1e-6)
    harvested = harvest / crowding * np.log(brake[-1])
    assert results["total_harvest"].values.ravel() == pytest.approx(harvested, rel=1e-6)


def test_sir_follows_scipy_and_the_final_size_equation():
    def slopes(_, state):
        new_cases = 2.5 / 7 * state[0] * state[1] / 10000
        return [-new_cases, new_cases - state[1] / 7]

    results = flowgraph.load("sir").run()
    solved = solve_ivp(slopes, (0, 200), [9990, 10], t_eval=range(201), rtol=1e-11, atol=1e-11)
    assert results["infected"].values.ravel() == pytest.approx(solved.y[1], rel=1e-6, abs=1e-6)
    assert results["peak"].item() == pytest.approx(solved.y[1].max(), rel=1e-6)
    spared = -lambertw(-2.5 * 0.999 * math.exp(-2.5)).real / 2.5
    assert results["attack_rate"].item() == pytest.approx(1 - spared, rel=1e-6)


def test_the_insect_at_a_steady_temperature():
    # Ten degree-days a day: 9 days as an egg, 31 as a larva, 14 as a pupa. May 16 is day 136.
    results = flowgraph.load("insect_degree_days").run(set={"temperature": 20})
    assert results["moths"].item() == pytest.approx(3100 * 0.98**31 * 0.8)
    assert results["mean_flight_day"].item() == pytest.approx(136 + 9 + 31 + 14)


def test_the_insect_in_the_example_weather():
    weather = pd.read_csv(insect_data.FOLDER / "orchard_weather.csv", comment="#")
    summed = np.r_[0, np.maximum(0, weather.iloc[:, 1] - 10).cumsum()].round(6)
    laid = np.arange(120, 151)
    hatched, pupated = (np.searchsorted(summed, summed[laid] + need - 1e-9) for need in (90, 400))
    moths = 100 * 0.98 ** (pupated - hatched) * 0.8
    results = flowgraph.load("insect_degree_days").run()
    assert results["moths"].item() == pytest.approx(moths.sum())
    flight_day = np.average(pupated + 1 + 14, weights=moths)
    assert results["mean_flight_day"].item() == pytest.approx(flight_day)


def test_the_script_gives_the_committed_weather():
    for name, text in insect_data.files().items():
        assert (insect_data.FOLDER / name).read_text(encoding="utf-8") == text


def test_the_starter_settles_where_births_balance_deaths():
    adults = flowgraph.load("starter").run(deterministic=True, end=2200)["adults"][-1].item()
    assert adults == pytest.approx(500 * (4 * 0.3 / 0.4 - 1))
