"""Each process on a river of three reaches, against sums worked from the source's text."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import flowgraph
from tests.support import ROOT, TABLES, needs_real_data
from tools.example_data import ios_2007_data

REAL = ROOT / "validation"
DATES = pd.date_range("2000-01-01", "2002-12-31")
KM = np.array([1, 10, 40])
RIVER = """
    time 2001-03-01 to 2001-12-31 step day
    dimension reach
        | reach | length [km] | spawning_area [m^2] |
        | 1     | 1           | 450                 |
        | 2     | 10          | 900                 |
        | 3     | 40          | 4500                |
    input temperature [degC] by reach = 12
    input river_flow [cfs] by reach = 10000
    input diverted_flow [cfs] by reach = 0
"""


def values(results, name):
    return results[name].squeeze("replicate", drop=True)


def series(results, name, **labels):
    return values(results, name).sel(**labels).to_series()


def changing(before, date, after):
    """The same in all three reaches."""
    column = np.where(date > DATES, before, after)
    return pd.DataFrame({"1": column, "2": column, "3": column}, DATES)


def assert_ledger_closes(results):
    totals = results.ledger.groupby("kind").value.sum()
    entered = totals.get("start", 0) + totals["entered"]
    assert totals.sum() - entered == pytest.approx(entered, rel=1e-9)


# Spawning


@pytest.fixture
def spawning(bench):
    return bench.load(f"""{RIVER}
    use "modules/ios_2007_spawning" as spawning with red_bluff_reach = 2,
        usual_share = by reach {{1: 0.1, 2: 0.2, 3: 0.7}}
    flow returning: -> spawning.arriving  amount 1000 [fish]  each year on March 1
    output waiting = spawning.females
    output eggs = spawning.eggs_today
    """)


FEMALES = 1000 * 0.65 * 0.95


@pytest.mark.parametrize(
    ("dams", "expected"),
    [
        ({}, [100, 200, FEMALES - 300]),
        ({"acid_open": 0}, [0, 200, FEMALES - 200]),
        ({"redd_size": 0.45, "settling": "as_observed"}, FEMALES * np.array([0.1, 0.2, 0.7])),
        ({"redd_size": 0.45}, [FEMALES, 0, 0]),
        ({"redd_size": 0.45, "red_bluff_closed": 1}, [0.6 * FEMALES, 0, 0.4 * FEMALES]),
        ({"redd_size": 45}, [10, 20, FEMALES - 30]),  # The last reach takes all that are left
    ],
)
def test_females_pass_the_dams_and_spill_downstream(spawning, dams, expected):
    dams = {"red_bluff_closed": 0, **dams}
    choose = {"settling": dams.pop("settling", "from_the_top")}
    waiting = values(spawning.run(set=dams, choose=choose), "waiting").sel(time="2001-03-02")
    assert waiting.values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("year", "shares"),
    [(1960, [0, 1, 0]), (1980, [0, 0.6, 0.4]), (2000, [0, 0.94, 0.06]), (2012, [1, 0, 0])],
)
def test_the_dams_follow_their_history(spawning, year, shares):
    results = spawning.run(start=f"{year}-03-01", end=f"{year}-03-05", set={"redd_size": 0.45})
    assert values(results, "waiting").values[-1] == pytest.approx(FEMALES * np.array(shares))


def test_eggs_are_laid_from_april_15_to_august_15(spawning):
    results = spawning.run()
    eggs = series(results, "eggs", reach=1)
    expected, waiting = pd.Series(0.0, eggs.index), 100
    for date in pd.date_range("2001-04-15", "2001-08-15"):
        spawners = waiting * NormalDist(165, 25).cdf(date.day_of_year) / 8
        expected[date] = 3353 * spawners
        waiting -= spawners
    assert eggs.values == pytest.approx(expected.values)
    assert values(results, "waiting").values[-1].sum() == 0


# Eggs and alevins


@pytest.fixture
def gravel(bench):
    return bench.load(f"""{RIVER}
    use "modules/ios_2007_gravel" as gravel
    flow laying: -> gravel.laid at reach 1  amount 1000 [fish]  each year on June 1
    flow swim_up: gravel.emerging ->
    output swim_up
    """)


def incubate(gravel, temperature=None, flow=None, table=None, **options):
    inputs = {
        "temperature": changing(12, "2001", 12) if temperature is None else temperature,
        "river_flow": changing(9000, "2001", 9000) if flow is None else flow,
    }
    inputs |= {"dewatered": table} if table else {}
    return series(gravel.run(inputs=inputs, **options), "swim_up", reach=1)


def days_to_hatch(celsius):
    return math.exp(7.726) * (celsius + 2.252) ** -1.320 * 105**-0.078


def days_to_emerge(celsius):
    return math.exp(10.319) * (celsius + 7.195) ** -1.994 * 105**-0.003


def test_each_stay_is_set_by_the_temperature_on_its_first_day(gravel):
    fry = incubate(gravel, changing(12, "2001-06-02", 9))
    days = (fry.index - pd.Timestamp("2001-06-01")).days
    expected = days_to_hatch(12) + days_to_emerge(9) - days_to_hatch(9)
    assert np.average(days, weights=fry) == pytest.approx(expected)


def test_one_temperature_gives_both_of_the_sources_mean_incubation_times(gravel):
    # Only a spawning date near day 105 puts 59 days to hatch and 105 to emerge at one temperature.
    results = gravel.run(set={"temperature": 9.8}, save=["days_to_hatch", "days_to_emerge"])
    assert results["days_to_hatch"].values == pytest.approx(59, abs=0.5)
    assert results["days_to_emerge"].values == pytest.approx(105, abs=0.5)


def test_base_mortality_leaves_23_percent_over_fixed_days_and_31_over_a_cohorts_own(gravel):
    assert incubate(gravel).sum() == pytest.approx(1000 * math.exp(-0.014 * 105))
    assert round(incubate(gravel).sum() / 10) == 23
    own = incubate(gravel, choose={"exposure": "own_days"}).sum()
    assert own == pytest.approx(1000 * math.exp(-0.014 * days_to_emerge(12)), rel=1e-4)
    assert round(own / 10) == 31


def test_heat_adds_to_base_mortality(gravel):
    # At 59 degF the recalled criteria kill 25% of eggs in 20 days and 10% of alevins in 14.
    egg, alevin = 1 - 0.75 ** (1 / 20), 1 - 0.9 ** (1 / 14)
    expected = 1000 * math.exp(-(0.014 + egg) * 59 - (0.014 + alevin) * 46)
    assert incubate(gravel, changing(15, "2001", 15)).sum() == pytest.approx(expected)


def dewatered(gravel, before, days_later, after, table=None):
    date = pd.Timestamp("2001-06-01") + pd.Timedelta(days=days_later)
    fry = incubate(gravel, flow=changing(before, date, after), table=table)
    return 1 - fry.sum() / (1000 * math.exp(-0.014 * 105))


def test_dewatering_follows_the_lowest_flow_of_the_next_105_days(gravel):
    halved = ios_2007_data.dewatered(10000, 5000)
    assert dewatered(gravel, 10000, 1, 5000) == pytest.approx(halved, abs=0.003)
    assert dewatered(gravel, 10000, 105, 5000) == pytest.approx(halved, abs=0.003)
    assert dewatered(gravel, 10000, 106, 5000) == pytest.approx(0, abs=1e-12)
    assert dewatered(gravel, 10000, 1, 20000) == pytest.approx(0, abs=1e-12)


@needs_real_data
def test_the_usfws_table_can_be_bound(gravel):
    path = TABLES / "redd_dewatering.csv"
    rows = pd.read_csv(path).query("run == 'winter' and acid_boards == 'out'")
    listed = rows.set_index(["spawning_flow_cfs", "dewatering_flow_cfs"]).dewatered_frac
    assert dewatered(gravel, 13000, 30, 5000, path) == pytest.approx(listed[13000, 5000])
    # Midway between four pairs, of which the table omits the one with no fall.
    corners = listed[10000, 9000] + listed[11000, 9000] + listed[11000, 10000] + 0
    assert dewatered(gravel, 10500, 30, 9500, path) == pytest.approx(corners / 4)
    assert dewatered(gravel, 10500, 30, 10500, path) == pytest.approx(0, abs=1e-12)


# Juveniles

SPEED = np.array([1.84, 4.75, 19.71])
AFTER_BACKGROUND = 1 - np.array([0.001, 0.0008, 0.0006])


@pytest.fixture
def second_day(bench):
    """Stocks every reach and stage on November 10, and gives the next day by reach and stage."""
    model = bench.load(f"""{RIVER}
    use "modules/ios_2007_juveniles" as juveniles
    param count = 1000 [fish]
    param size [g] = by stage {{fry: 0.5, parr: 1.9, smolt: 5.2}}
    stocked by reach, stage = count
    flow stocking: -> juveniles.young  amount stocked  when time == 0  with weight = size
    flow leaving_river: juveniles.outmigrants ->
    output leaving_river
    output young = juveniles.young
    output grams = weight of juveniles.young
    output millimetres = juveniles.fork_length(size)
    output survivors = arrived(juveniles.migration)
    """)

    def run(fry=0, parr=0, celsius=12, cfs=10000, diverted=0, **values_set):
        volition = bench.write("volition.csv", f"day,fry,parr,smolt\n1,{fry},{parr},1\n")
        values_set |= {"temperature": celsius, "river_flow": cfs, "diverted_flow": diverted}
        results = model.run(
            start="2001-11-10",
            end="2001-11-12",
            inputs={"volition": volition},
            set=values_set,
            save=["background", "maturing", "juveniles.leaving", "diversion"],
        )
        assert_ledger_closes(results)
        day = {"lengths": values(results, "millimetres").values}
        for name in set(results) - {"millimetres"}:
            by_day = values(results, name).transpose("time", ..., "stage").values
            day[name.split(".")[-1]], day[f"next_{name}"] = by_day[1:]
        return day

    return run


def test_background_mortality_growth_and_length(second_day):
    day = second_day(celsius=15)
    assert day["background"][0] == pytest.approx([1, 0.8, 0.6])
    grown = [0.5 * 1.018**2, 1.9 * (1 + 0.7 * 0.018) ** 2]  # The assumed curve, for two days
    assert day["next_grams"][0, :2] == pytest.approx(grown)
    assert day["lengths"].round().tolist() == [40, 58, 78]  # Table 1


@pytest.mark.parametrize(
    ("grams", "share"), [(1.2, 0), (1.55, math.expm1(2.5) / math.expm1(5)), (1.9, 1)]
)
def test_fry_mature_from_their_middle_weight_and_join_parr_at_the_lightest(
    second_day, grams, share
):
    day = second_day(celsius=2, size={"fry": grams, "parr": 3})  # Too cold to grow
    matured = 999 * share
    assert day["maturing"][0] == pytest.approx([matured, 0, 0], abs=1e-9)
    mixed = (matured * 1.9 + 999.2 * 3) / (matured + 999.2)
    assert day["next_grams"][0, 1] == pytest.approx(mixed)


def share_migrating(day, count=1000):
    days_to_cross = np.maximum(KM[:, None] / SPEED, 1)
    return day["leaving"] / (count * AFTER_BACKGROUND) * days_to_cross


def test_volitional_migrants_leave_over_the_days_it_takes_to_cross(second_day):
    expected = np.tile([0.3, 0.5, 1], (3, 1))
    assert share_migrating(second_day(fry=0.3, parr=0.5)) == pytest.approx(expected)


@pytest.mark.parametrize(("cfs", "share"), [(50000, 0), (52500, 0.25), (70000, 1)])
def test_floods_sweep_fry_and_parr_downstream(second_day, cfs, share):
    assert share_migrating(second_day(cfs=cfs))[1] == pytest.approx([share, share, 1])


# Fry and parr in a kilometre of the assumed mix of mesohabitats.
ROOM = 1000 * (0.7 * np.array([83, 28]) + 0.175 * np.array([67, 22]) + 0.225 * np.array([30, 10]))


@pytest.mark.parametrize(("celsius", "scalar"), [(16, 1), (19.5, 0.5)])
def test_fish_beyond_capacity_migrate(second_day, celsius, scalar):
    shares = share_migrating(second_day(celsius=celsius, count=100_000), 100_000)
    assert shares[0, :2] == pytest.approx(1 - scalar * ROOM / 100_000)
    assert shares[2, :2] == pytest.approx([0, 0])


def test_the_three_kinds_of_migration_combine_in_turn(second_day):
    shares = share_migrating(second_day(fry=0.3, cfs=52500, count=100_000), 100_000)
    assert shares[0, 0] == pytest.approx(1 - ROOM[0] / 100_000 * 0.75 * 0.7)


def test_migrants_die_at_screens_and_on_the_way_to_the_next_reach(second_day):
    day = second_day(fry=1, parr=1, celsius=20, diverted=2500)
    leaving = 1000 * AFTER_BACKGROUND / np.maximum(KM[:, None] / SPEED, 1)
    assert day["diversion"] == pytest.approx(leaving * 0.25 * 0.02)
    heat = 1 / (1 + math.exp(-15.56 + 0.6765 * 20))
    survivors = leaving * 0.995 * 0.95 ** (KM[:, None] / 100) * heat * [0.975, 0.985, 1]
    assert day["survivors"] == pytest.approx(survivors)
    stayed = 1000 * AFTER_BACKGROUND - leaving
    assert day["next_young"] == pytest.approx(stayed + np.vstack([[0, 0, 0], survivors[:2]]))
    assert day["leaving_river"] == pytest.approx(survivors[2])


def test_migrants_bring_their_weight(bench):
    results = bench.run(f"""{RIVER}
    use "modules/ios_2007_juveniles" as juveniles
    flow stocking: -> juveniles.young at reach 1 at fry  amount 10 [fish]  when time == 0
        with weight = 0.8 [g]
    flow leaving_river: juveniles.outmigrants ->
    output grams = weight of juveniles.young
    """, set={"temperature": 15}, end="2001-03-03")  # fmt: skip
    assert series(results, "grams", reach=2, stage="fry").iloc[-1] == pytest.approx(0.8 * 1.018**2)


# The Delta and the ocean


@pytest.mark.parametrize(("reading", "scalar"), [("by_a_third", 2 / 3), ("to_a_third", 1 / 3)])
def test_delta_survival_looks_15_days_ahead_and_each_stage_has_its_delay(bench, reading, scalar):
    model = bench.load("""
    time 2001-03-01 to 2001-06-30 step day
    dimension stage = fry, parr, smolt
    freeport_flow [cfs] = 10000 + 500 * (time in day)
    freeport_temperature [degF] = 60 + (time in day)
    exports [cfs] = 3000 + 100 * (time in day)
    turbidity = 5 + (time in day)
    cross_channel_open = time < 5 [day]
    use "modules/ios_2007_delta" as delta
    arrivals by stage = 1000 [fish]
    flow entry: -> delta.entering  amount arrivals  when time == 0
    flow exit: delta.crossing ->
    output exit
    """)
    results = model.run(choose={"small_fish_scalar": reading, "standardised_on": "spring"})
    salinity = np.minimum(12000, 102003 * np.exp(-0.0002 * (10000 + 500 * np.arange(15)))).mean()
    logit = (
        0.65
        + 0.86 * (math.log(13500) - 9.53) / 0.47
        - 0.81 * (67 - 65.7) / 4.75
        - 0.32 * (3700 - 4888) / 2142
        + 0.37 * (12 - 8.18) / 3.70
        + 0.35 * (salinity - 5220) / 3757
        - 0.75 * 5 / 15
    )
    smolts = 1000 / (1 + math.exp(-logit))
    for stage, days, part in [("fry", 90, scalar), ("parr", 60, scalar), ("smolt", 15, 1)]:
        leaving = series(results, "exit", stage=stage)
        assert [leaving.iloc[days], leaving.sum()] == pytest.approx([part * smolts] * 2)


def test_hindcast_harvest_follows_the_index_unless_tags_give_a_rate(bench):
    tags = bench.write("tags.csv", "year,age,tagged_rate\n2002,2,0\n2002,3,0.1\n2002,4,0.7\n")
    results = bench.run(
        """
        time 2000 to 2002 step year
        dimension age = 2 to 4
        use "modules/ios_2007_harvest" as fishery
        output caught = fishery.share_caught
        """,
        choose={"harvest": "hindcast"},
        set={"central_valley_index": 0.6},
        inputs={"tagged_rate": tags},
    )
    expected = [[0, 0.3, 1.54 * 0.3], [0, 0.234, 1.54 * 0.234], [0, 0.1, 0.7]]
    assert values(results, "caught").values == pytest.approx(np.array(expected))


# The whole model


@pytest.fixture(scope="module")
def ios():
    return flowgraph.load("ios_2007")


def test_a_cold_steady_river_gives_23_percent_and_the_oceans_returns(ios):
    steady = {"river.temperature": 53, "river.river_flow": 8000}
    results = ios.run(end=1928, set=steady, save="delta_exit")
    survival = series(results, "egg_to_fry_survival").dropna()
    assert len(survival) >= 6
    assert survival.values == pytest.approx(math.exp(-0.014 * 105))

    exits = values(results, "delta_exit").sum("stage").to_series()
    smolts = {
        year: exits[f"{year}-08-02" : f"{year + 1}-08-01"].sum() for year in range(1922, 1927)
    }
    age_2 = 0.04 * 0.8
    age_3 = age_2 * 0.92 * (1 - 0.21) * 0.8
    age_4 = age_3 * 0.04 * (1 - 0.66) * 0.8
    escapement = series(results, "escapement")
    assert escapement.loc[:1925].tolist() == [5000] * 4
    for year in (1926, 1927, 1928):
        returns = 0.08 * age_2 * smolts[year - 2] + 0.96 * age_3 * smolts[year - 3]
        assert escapement[year] == pytest.approx(returns + age_4 * smolts[year - 4])
    assert_ledger_closes(results)


def test_the_example_meets_both_checks_while_spawners_are_few(ios):
    results = ios.run(end=1931, set={"seed_years": 100})
    assert series(results, "escapement").tolist() == [5000] * 10
    assert 0.21 < series(results, "egg_to_fry_survival").mean() < 0.23  # Less heat and dewatering
    assert series(results, "fry_share_at_red_bluff").mean() == pytest.approx(0.75, abs=0.03)


def test_more_flow_is_always_better_in_the_delta_and_matters(ios):
    survivals = [
        float(ios.run(end=1924, set={"freeport_flow": cfs})["delta_survival"][0, 0])
        for cfs in (2000, 4000, 7000, 10_000, 10_700, 11_500, 13_000, 20_000, 50_000)
    ]
    assert (np.diff(survivals) > 0).all() and survivals[-1] > 2 * survivals[1]


def test_resampled_years_take_the_river_of_the_year_drawn(ios):
    years = {"first_sampled": 1930, "last_sampled": 1931}  # Neither is a leap year, nor is 1922
    results = ios.run(end=1923, choose={"years": "resampled"}, set=years, replicates=8)
    drawn = results["egg_to_fry_survival"].sel(brood_year=1922).values
    in_order = series(ios.run(start=1930, end=1932), "egg_to_fry_survival").loc[[1930, 1931]]
    assert np.unique(drawn.round(9)) == pytest.approx(sorted(in_order))
    assert_ledger_closes(results)


@needs_real_data
def test_about_three_quarters_pass_red_bluff_as_fry_on_the_observed_river():
    results = flowgraph.load(REAL / "ios_2007_observed.flow").run()
    assert series(results, "fry_share_at_red_bluff").mean() == pytest.approx(0.75, abs=0.03)
    assert_ledger_closes(results)


def test_the_script_gives_the_committed_table():
    assert ios_2007_data.FILE.read_text(encoding="utf-8") == ios_2007_data.text()
