"""One season's JPE needs a year, the females and three files, and answers for no other brood."""

import numpy as np
import pandas as pd
import pytest

import flowgraph

SURVIVAL = 0.53 * (0.0913 * np.log(20_000) - 0.4829) / 0.47


@pytest.fixture
def season(bench):
    def files(year, last=None):
        days = pd.date_range(f"{year}-04-01", f"{last or year + 1}-08-31")
        rows = "".join(f"{day:%Y-%m-%d},50,20000\n" for day in days)
        river = bench.write(f"river{year}.csv", f"date,temperature,river_flow\n{rows}")
        carcasses = bench.write(
            f"survey{year}.csv", f"date,carcasses\n{year}-06-10,3\n{year}-07-03,7\n"
        )
        return {"temperature": river, "river_flow": river, "carcasses": carcasses}

    return files


def run(**options):
    return flowgraph.load("jpe").run(deterministic=True, **options)


def test_next_years_females_are_not_asked_for(season, bench):
    females = bench.write("females.csv", "year,female_spawners\n2020,5\n2021,1000\n")
    results = run(year=2021, inputs=season(2021) | {"female_spawners": females})
    assert results["jpe"].sel(brood_year=2021).item() == pytest.approx(1000 * 1043 * SURVIVAL)
    with pytest.raises(flowgraph.FlowgraphError, match="`female_spawners` is needed"):
        run(year=2022, inputs=season(2022) | {"female_spawners": females})


@pytest.mark.parametrize("name", ["temperature", "river_flow", "carcasses"])
@pytest.mark.parametrize("days", ["refuse", "typical"])
def test_a_file_of_another_year_is_refused(season, name, days):
    with pytest.raises(flowgraph.FlowgraphError, match="--year"):
        run(
            year=2021,
            inputs=season(2021) | {name: season(2014)[name]},
            choose={"unmeasured_days": days},
        )


def test_a_forgotten_year_is_refused_or_pointed_out(season):
    with pytest.raises(flowgraph.FlowgraphError, match="--year"):
        run(inputs=season(2021), choose={"unmeasured_days": "typical"})
    assert "your data go on to 2023-08-31; --year" in " ".join(run(inputs=season(2020, 2023)).notes)
    with pytest.raises(flowgraph.FlowgraphError, match="takes no --from"):
        run(year=2021, end=2022)
