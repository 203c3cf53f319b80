"""Each process of `salmod` on a river of three units, worked from the SALMOD appendix.

Where the appendix has lost a curve, the test binds a plain one or restates the assumed one.
"""

import math

import numpy as np
import pandas as pd
import pytest

import flowgraph
from tests.semantics.reading import near, values

RIVER = """
time 2001 to 2001 step week anchored
dimension stage = adult, in_vivo, egg, fry, pre_smolt, immature_smolt
dimension cause = background, heat, crowding, superimposition, redd_habitat, migration, freshet
dimension river_unit = 1 to 3
param length [m] by river_unit = 2000
week = 1 + days_into_year / 7
input temperature [degC] = 12
param heat_mortality = 0
"""
ADULTS = """
param arriving [fish] = by river_unit {1: 1000, otherwise: 0}
param holding_area [m^2] by river_unit = 1e9
param in_vivo_mortality = 0
use "modules/salmod_adults" as adults with eggs_per_gram = 5000 [fish] / 12 [kg],
    ripening_share = if week == 3 then 0.5 else 0
order adults.heat_death, viability of adults.fish, adults.ripening
output fish = sum(adults.fish over ripeness)
output females = adults.spawning_females
output viable = adults.viable_share
output deaths = adults.deaths
"""
REDDS = """
input spawning = 0
input incubation_area [m^2] = 100
param viable_share = 1
use "modules/salmod_redds" as redds with fecundity = 5000, spawning_area = 100 [m^2],
    females = by river_unit {1: spawning, otherwise: 0} [fish]
flow emergence: redds.emerging ->
output eggs = redds.eggs at river_unit 1
output fry = emergence at river_unit 1
output deaths = redds.deaths
"""
YOUNG = """
param fry_area [m^2] by river_unit = 1e9
param juvenile_area [m^2] by river_unit = 1e9
param is_freshet = 0
param first_week = 1
param seeded [fish] by size_class = 0
param grams [g] by size_class = 0.275
param millimetres [mm] by size_class = 34
flow seeding: -> young.fish at river_unit 1  amount seeded  when week == first_week
    with weight = grams, fork_length = millimetres
use "modules/salmod_young" as young
order young.crowding, weight of young.fish, fork_length of young.fish, young.graduation
output fish = young.fish
output mean_weight = weight of young.fish
output mean_length = fork_length of young.fish
output passage = young.passage
output deaths = young.deaths
"""


def load(factory, text):
    path = factory.mktemp("salmod") / "model.flow"
    path.write_text(RIVER + text, encoding="utf-8")
    return flowgraph.load(path)


def weekly(*first):
    """A series that keeps its last value to the end of the year."""
    series = [*first, *[first[-1]] * (53 - len(first))]
    return pd.Series(series, pd.date_range("2001-01-01", periods=53, freq="7D"))


def died(results, stage, cause):
    return results["deaths"].sel(stage=stage, cause=cause).values.ravel()


@pytest.fixture(scope="module")
def adults(tmp_path_factory):
    model = load(tmp_path_factory, ADULTS)

    def run(temperatures=(12,), stocked=(0,), **settings):
        series = {"temperature": weekly(*temperatures), "stocked_adults": weekly(*stocked)}
        return model.run(set=settings, inputs=series)

    return run


@pytest.fixture(scope="module")
def redds(tmp_path_factory):
    model = load(tmp_path_factory, REDDS)

    def run(females, areas=(100,), temperatures=(12,), stocked=(0,), choose=None, **settings):
        series = {"spawning": (*females, 0), "incubation_area": areas, "temperature": temperatures}
        inputs = {name: weekly(*v) for name, v in {**series, "stocked_eggs": stocked}.items()}
        return model.run(set=settings, inputs=inputs, choose=choose)

    return run


@pytest.fixture(scope="module")
def young(tmp_path_factory):
    model = load(tmp_path_factory, YOUNG)
    # Percent a day: none at 12 degrees, 2 at 14 and -2 at 10
    growth = tmp_path_factory.mktemp("growth") / "growth.csv"
    growth.write_text("temperature,0,1000\n10,-2,-2\n14,2,2\n", encoding="utf-8")

    def run(fish, temperatures=(12,), stocked=(0,), **settings):
        for index, name in enumerate(["seeded", "grams", "millimetres"]):
            settings[name] = {size: batch[index] for size, batch in fish.items()}
        series = {"temperature": weekly(*temperatures), "stocked": weekly(*stocked)}
        settings = {"base_mortality": 0, **settings}
        if settings["base_mortality"] is None:
            del settings["base_mortality"]
        return model.run(set=settings, inputs={"growth_rate": growth, **series})

    return run


def of_class(results, name, size):
    return results[name].sel(size_class=size).squeeze("replicate").values


def test_adults_die_of_base_causes_and_heat_and_their_eggs_with_them(adults):
    results = adults(heat_mortality=0.1)
    assert values(results, "fish")[1] == near([1000 * 0.998 * 0.9, 0, 0])
    assert died(results, "adult", "background")[0] == near(2)
    assert died(results, "in_vivo", "heat")[0] == near(99.8 * 0.48 * 5000)


def test_ripe_adults_wait_for_cool_water_while_their_eggs_die_in_vivo(adults):
    prompt = values(adults(), "females")[:, 0]
    assert (prompt[2], prompt.sum()) == near([0.48 * 500 * 0.998**3] * 2)
    results = adults((12, 12, 18, 18, 12), in_vivo_mortality=0.1)
    assert values(results, "females")[:6, 0] == near([0, 0, 0, 0, 0.48 * 500 * 0.998**5, 0])
    assert values(results, "viable")[4, 0] == near(0.9**5)


def test_adults_beyond_their_biomass_capacity_move_down(adults):
    room_for_400 = 400 * 12000 / 52.58
    results = adults(holding_area={1: room_for_400}, other_weight=12)
    assert values(results, "fish")[1] == near(np.array([400, 600 * (1 - 2 / 6), 0]) * 0.998)
    assert died(results, "adult", "crowding")[0] == near(200)


def test_eggs_feel_in_vivo_base_and_thermal_mortality(redds):
    results = redds([10], viable_share=0.8, heat_mortality=0.1)
    assert died(results, "in_vivo", "heat")[0] == near(10_000)
    assert died(results, "egg", "background")[0] == near(40_000 * 0.035)
    assert values(results, "eggs")[1:3] == near([40_000 * (0.965 * 0.9) ** n for n in (1, 2)])


def test_only_redds_beyond_the_free_gravel_are_superimposed(redds):
    # 100 m2 hold 50 redds. The third week's 20 find room for 10, and destroy 10 of the 40.
    results = redds([30, 10, 20])
    in_gravel = 5000 * (30 * 0.965**2 + 10 * 0.965)
    assert died(results, "egg", "superimposition")[:4] == near([0, 0, in_gravel / 4, 0])


@pytest.mark.parametrize(("siting", "destroyed"), [("random", 10 * 30 / 50), ("clumping", 10)])
def test_females_that_do_not_avoid_redds_dig_them_up_while_gravel_is_free(redds, siting, destroyed):
    results = redds([30, 10], choose={"redd_siting": siting}, base_mortality=0)
    assert died(results, "egg", "superimposition")[:3] == near([0, 5000 * destroyed, 0])


def test_redds_of_one_week_are_defended_and_females_without_room_shed_their_eggs(redds):
    results = redds([80], viable_share=0.5)
    assert died(results, "in_vivo", "redd_habitat")[0] == near(30 * 2500)
    assert died(results, "egg", "superimposition").sum() == 0
    assert values(results, "eggs")[1] == near(50 * 2500 * 0.965)


def test_eggs_are_lost_when_habitat_falls_below_what_they_were_laid_in(redds):
    results = redds([10, 0, 0, 10], areas=(100, 200, 80, 160, 80, 0), base_mortality=0)
    # The first cohort loses a fifth, and nothing on the second fall to 80; the second loses half.
    assert died(results, "egg", "redd_habitat")[:6] == near([0, 0, 10_000, 0, 25_000, 65_000])


def test_fry_emerge_when_developed_unless_it_is_under_6_degrees_and_free_their_gravel(redds):
    days_to_hatch = 10 ** (3.9166 - 1.8126 * math.log10(12 + 6))
    weeks = math.ceil(days_to_hatch / 0.6 / 7)
    results = redds([50, *[0] * weeks, 50])
    assert values(results, "fry")[: weeks + 1] == near([0] * weeks + [250_000 * 0.965**weeks])
    assert died(results, "egg", "superimposition").sum() == 0
    chilled = redds([50], temperatures=[12] * weeks + [5.9, 5.9, 6])
    assert np.flatnonzero(values(chilled, "fry")).tolist() == [weeks + 2]


def test_young_die_of_base_causes_and_heat_by_life_stage(young):
    fish = {"F1": (1000, 0.275, 34), "P1": (100, 2.961, 65), "S1": (10, 15.258, 110)}
    results = young(fish, base_mortality=None, heat_mortality=0.2)
    for stage, count in {"fry": 1000, "pre_smolt": 100, "immature_smolt": 10}.items():
        assert died(results, stage, "background")[0] == near(count * 0.025)
        assert died(results, stage, "heat")[0] == near(count * 0.975 * 0.2)


def test_fish_grow_in_weight_take_their_length_from_table_5_and_graduate(young):
    results = young({"F2": (100, 1.742, 55)}, temperatures=(14,))
    grams = 1.742 * 1.02**7
    assert of_class(results, "mean_weight", "F2")[1, 0] == near(grams)
    assert of_class(results, "mean_length", "F2")[1, 0] == near(55 + 5 * (grams - 1.742) / 0.558)
    # Two weeks bring them to 2.2985 g, just short of 60 mm
    assert of_class(results, "fish", "P1")[:4, 0] == near([0, 0, 0, 100])


def test_fish_that_lose_weight_keep_their_length_until_they_regain_it(young):
    results = young({"F2": (100, 1.275, 50)}, temperatures=(10, 14))
    assert of_class(results, "mean_weight", "F2")[1, 0] == near(1.275 * 0.98**7)
    regained = 1.275 * 0.98**7 * 1.02**14
    lengths = [50, 50, 50 + 5 * (regained - 1.275) / (1.742 - 1.275)]
    assert of_class(results, "mean_length", "F2")[1:4, 0] == near(lengths)


def test_crowded_fry_move_smallest_first_die_by_distance_and_do_not_grow_that_week(young):
    # 1 m2 holds 250 g: all of F2 and 245 of the F1. The second unit is dry, the third 4 km down.
    fish = {"F1": (845, 0.5, 37), "F2": (100, 1.275, 50)}
    results = young(fish, temperatures=(14,), fry_area={1: 1, 2: 0})
    assert of_class(results, "fish", "F2")[1] == near([100, 0, 0])
    assert values(results, "fish")[1].sum(1) == near([345, 0, 600 * (1 - 4 / 6)])
    assert died(results, "fry", "crowding")[0] == near(400)
    assert of_class(results, "mean_weight", "F1")[1] == near([0.5 * 1.02**7, 0, 0.5])


def test_fish_that_have_found_room_grow_again(young):
    results = young({"F2": (100, 1.275, 50)}, temperatures=(14,), fry_area={1: 0})
    assert of_class(results, "mean_weight", "F2")[1:3, 1] == near([1.275, 1.275 * 1.02**7])


def test_pre_smolts_and_smolts_each_have_1162_grams_a_square_metre(young):
    fish = {"P1": (1000, 2.961, 65), "S1": (100, 15.258, 110), "F1": (5000, 0.275, 34)}
    results = young(fish, juvenile_area={1: 1})
    for size, room in {"P1": 1162 / 2.961, "S1": 1162 / 15.258, "F1": 5000}.items():
        moved = (fish[size][0] - room) * (1 - 2 / 6)
        assert of_class(results, "fish", size)[1] == near([room, moved, 0])


def test_seasonal_movement_starts_in_week_39_and_goes_by_size(young):
    fish = {"F2": (1000, 1.275, 50), "P1": (1000, 2.961, 65), "P2": (1000, 4.632, 75)}
    fish["P3"] = (1000, 8.17, 90)
    results = young(fish, length=8000)  # The first unit's middle is 20 km from the end
    movers = 300 * 0.985
    assert values(results, "fish")[38, 0, 1:5] == near([1000] * 4)
    assert values(results, "fish")[39, :, 1:5].transpose() == near(
        [[1000, 0, 0], [700, movers, 0], [700, 0, movers], [700, 0, 0]]
    )
    assert values(results, "passage")[38] == near([0, 0, 0, 0, movers, 0, 0, 0])
    last = young({"S1": (1000, 15.258, 110)}, first_week=52)
    assert of_class(last, "passage", "S1")[51] == near(950 * 0.99)
    assert died(last, "immature_smolt", "migration")[51] == near(9.5)


def test_a_freshet_displaces_fry(young):
    settings = {"freshet_share": 0.4, "freshet_distance": 4, "freshet_mortality": 0.25}
    results = young({"F1": (1000, 0.275, 34), "P1": (50, 2.961, 65)}, is_freshet=1, **settings)
    assert of_class(results, "fish", "F1")[1] == near([600, 0, 300])
    assert of_class(results, "fish", "P1")[1] == near([50, 0, 0])
    assert died(results, "fry", "freshet")[0] == near(100)


def test_stocked_fish_join_the_class_of_their_length(young):
    results = young({"F1": (0, 0.275, 34)}, stocked=(70, 0), stocked_weight=4.632, stocking_unit=2)
    assert values(results, "fish")[1].sum() == near(70)
    assert of_class(results, "fish", "P2")[1] == near([0, 70, 0])
    assert of_class(results, "mean_length", "P2")[1, 1] == near(75)


def test_stocked_eggs_incubate_and_stocked_adults_spawn(redds, adults):
    planted = redds([0], stocked=(0, 700, 0))
    assert values(planted, "eggs")[:4] == near([0, 0, 700 * 0.965, 700 * 0.965**2])
    released = adults(stocked=(0, 100, 0), release_unit=3)
    assert values(released, "females")[2, 1:] == near([0, 0.48 * 50 * 0.998**2])


def test_thermal_mortality_is_shifted_by_2_5_degrees_for_adults_and_their_eggs(bench):
    results = bench.run("""
        time 0 to 1 step 1
        dimension water = cool, warm, lethal, hotter
        temperature = by water {cool: 15, warm: 17.5, lethal: 23.01, hotter: 25.51} [degC]
        use "modules/salmod_heat" as thermal
        output eggs = thermal.of_eggs
        output in_vivo = thermal.of_eggs_in_vivo
        output juveniles = thermal.of_juveniles
        output adults = thermal.of_adults
    """)
    daily = (1.475e-11 * math.exp(1.392 * 15) + 2.521e-12 * math.exp(1.461 * 15)) / 2
    at_15_degrees = 1 - math.exp(-7 * daily)
    assert (values(results, "eggs")[0], values(results, "in_vivo")[1]) == near([at_15_degrees] * 2)
    assert (values(results, "juveniles")[2], values(results, "adults")[3]) == near([0.5, 0.5])
