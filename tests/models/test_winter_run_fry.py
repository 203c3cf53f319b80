"""`winter_run_fry` against a plain calculation, redd by redd."""

import numpy as np
import pandas as pd
import pytest

import flowgraph
from tests.support import OBSERVED, ROOT, needs_real_data
from tools.example_data import fry_data

DAYS = pd.date_range("2010-04-01", "2011-03-31")
DAM = pd.Series(np.linspace(50, 60, len(DAYS)), DAYS)
REDDS = [("2010-06-01", 483, 30), ("2010-07-15", 474, 50), ("2010-08-01", 454, 20)]
WARMING = {483: 2 * 3 / 16, 474: 2 * 12 / 16, 454: 2 + 3 * 16 / 54}  # Gauges 2 and 5 degF warmer


def survival(day, river_km):
    """Martin's hazard, from the day of laying until the eggs have developed."""
    alive, development = 1.0, 0.0
    for fahrenheit in DAM[day:] + WARMING[river_km]:
        if development >= 1:
            return alive
        alive *= np.exp(-0.026 * max(0, (fahrenheit - 32) / 1.8 - 12.14))
        development += 0.00058 * fahrenheit - 0.018


@pytest.mark.parametrize(
    ("crowding", "thiamine", "factor"),
    [("beverton_holt", "estimated", 0.6 / 1.5), ("ricker", "scaled", np.exp(-0.5) * 0.6**2)],
)
def test_fry_follow_each_redds_own_water(bench, crowding, thiamine, factor):
    rows = "".join(f"{day},{km},{count}\n" for day, km, count in [*REDDS, ("2010-06-01", 479, 0)])
    settings = {"female_spawners": 4000, "fecundity": 5000, "thiamine_mortality": 0.4}
    settings |= {"background_survival": 0.3, "heat_strength": 0.8, "capacity": 8000}
    results = flowgraph.load("winter_run_fry").run(
        start=2010,
        end=2010,
        deterministic=True,
        choose={"crowding": crowding, "thiamine": thiamine},
        set=settings | ({"thiamine_strength": 2} if thiamine == "scaled" else {}),
        inputs={
            "redds": bench.write("redds.csv", f"date,river_km,redds\n{rows}"),
            "keswick_temperature": DAM,
            "clear_creek_temperature": DAM + 2,
            "bend_bridge_temperature": DAM + 5,
        },
    )
    heat = sum(count / 100 * survival(day, km) for day, km, count in REDDS)
    assert 0.1 < heat < 0.9
    assert results["fry"].item() == pytest.approx(4000 * 5000 * heat**0.8 * 0.3 * factor)


@needs_real_data
def test_heat_kills_on_the_observed_river_in_the_drought_broods():
    results = flowgraph.load(ROOT / "validation/winter_run_fry.flow").run(deterministic=True)
    heat = results["heat_survival"].squeeze().to_series()
    counts = pd.read_csv(OBSERVED / "annual_winter_run.csv", index_col=0).loc[2002:2022]
    assert set(heat.nsmallest(3).index) == {2014, 2015, 2021}
    eggs = counts.female_spawners_fish * counts.fecundity_eggs
    assert results["eggs_laid"].squeeze().values == pytest.approx(eggs.values)


def test_the_example_data_are_those_of_their_script():
    for name, text in fry_data.files().items():
        assert (ROOT / "models/data" / name).read_text(encoding="utf-8") == text
