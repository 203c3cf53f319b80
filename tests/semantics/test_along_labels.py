"""Running sums, recurrences, statistics, and capacities by class."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

AGES = """
time 0 to 4 step 1
dimension age
    | age | survival | eggs |
    | 1   | 0.5      | 0    |
    | 2   | 0.8      | 3    |
    | 3   | 0.25     | 10   |
dimension site = a, b
"""
SURVIVAL = np.array([0.5, 0.8, 0.25])


def values(results, name):
    return np.squeeze(results[name].values)


@pytest.mark.parametrize("engine", ["run", "reference"])
def test_running_values_and_recurrences(bench, engine):
    text = """
        stock herd [deer] by site, age  starts by site {a: 8, b: 16}
        flow dying: herd ->  share 1 - survival
        alive by age = if age == 1 then 1 else (alive * survival) at previous age
        to_come by age = eggs + (if age == 3 then 0 else survival * to_come at next age)
        younger [deer] by site, age = herd + (if age > 1 then younger at previous age else 0)
        output alive
        output to_come
        output through = running_product(survival over age)
        output lifetime = product(survival over age)
        output worst = running_min(survival over age)
        output up_to = 2 * running_sum(herd over age)
        output at_the_end = final(younger)
        output of_totals = running_max(total(dying) over site)
    """
    found = getattr(bench, engine)(AGES + text.replace("\n        ", "\n"))
    assert values(found, "alive") == approx([1, 0.5, 0.4])
    assert values(found, "to_come") == approx([5.5, 11, 10])
    assert values(found, "through") == approx([0.5, 0.4, 0.1])
    assert values(found, "lifetime") == approx(0.1)
    assert values(found, "worst") == approx([0.5, 0.5, 0.25])
    assert np.ravel(found["up_to"].sel(site="b", time=1)) == approx(2 * np.cumsum(16 * SURVIVAL))
    assert np.ravel(found["at_the_end"].sel(site="a")) == approx(np.cumsum(8 * SURVIVAL**4))
    assert np.ravel(found["of_totals"].sel(site="b")) == approx(16 * (1 - SURVIVAL**4))


def test_geometric_means_and_standard_deviations(bench):
    text = """
        stock herd [deer] starts 100
        flow growing: -> herd  amount herd * time
        output over_ages = geometric_mean(survival over age)
        output with_a_zero = geometric_mean(eggs over age)
        output of_two = geometric_mean(2 [m], 800 [cm])
        output spread = sd(1e9 + eggs over age)
        output typical = geometric_mean(herd)
        output swing = sd(herd)
        output recent = geometric_mean(herd over last 2, initially 25)
        output recent_swing = sd(herd over last 3, initially 100)
    """
    found, herd = bench.run(AGES + text.replace("\n        ", "\n")), [100, 100, 200, 600]
    expected = {
        "over_ages": stats.gmean(SURVIVAL),
        "with_a_zero": 0,
        "of_two": 4,
        "spread": np.std([0, 3, 10], ddof=1),
        "typical": stats.gmean(herd),
        "swing": np.std(herd, ddof=1),
    }
    assert {name: float(values(found, name)) for name in expected} == approx(expected)
    assert values(found, "recent") == approx([25, 50, 100, 20_000**0.5, 120_000**0.5])
    swings = [0, 0, 0, np.std(herd[:3], ddof=1), np.std(herd[1:], ddof=1)]
    assert values(found, "recent_swing") == approx(swings)
    assert found["typical"].attrs["units"] == found["swing"].attrs["units"] == "deer"


def test_the_highest_point_of_a_curve_so_far(bench):
    text = """
        time 0 to 5 step 1
        table area(depth)  beyond hold
            | depth | area |
            | 0.5   | 2    |
            | 1.5   | 8    |
            | 3     | 2    |
            | 5     | 10   |
        output best = running_max(area(time))
    """
    assert values(bench.run(text), "best") == approx([2, 5, 8, 8, 8, 10])


@pytest.mark.parametrize(
    ("route", "left"),
    [("", [[0, 5, 2], [0, 0, 0]]), ("fish at next reach  cascading", [[0, 5, 2], [10, 5, 8]])],
)
def test_each_class_has_its_own_capacity(bench, route, left):
    text = f"""
        time 0 to 1 step 1
        dimension reach = upper, lower
        dimension stage = fry, smolt
        dimension size = small, medium, large
        param its_stage [stage] by size = by size {{large: smolt, otherwise: fry}}
        stock fish by reach, size  starts if reach == upper then 10 else 0
        flow crowding: fish -> {route}
            above by stage {{fry: 5, smolt: 2}}  evicting size grouped by its_stage
        output left = final(fish)
    """
    assert values(bench.run(text), "left").tolist() == left


def test_an_attribute_that_begins_afresh(bench):
    text = """
        time 0 to 3 step 1
        stock pond starts 10
            track is_new starts 0  each step
        flow arriving: -> pond  amount 10  with is_new = 1
        flow shock: pond ->  share is_new
        output pond
    """
    assert values(bench.run(text), "pond") == approx([10] * 4)  # Else ever more would be shocked.


def test_a_module_takes_what_it_needs_from_the_one_that_gives_it(bench):
    bench.write("weather.flow", 'module "Weather"\ngives rain\nrain = 3')
    bench.write("grass.flow", 'module "Grass"\nneeds rain\ngives crop\ncrop = 2 * rain')
    text = 'time 0 to 1 step 1\nuse "grass"\nuse "weather"\noutput grass.crop\n'
    bench.write("farm.flow", text)
    assert values(bench.run(text), "crop") == 6
    assert values(bench.run(f"{text}rain = 10"), "crop") == 20
    assert values(bench.run('extends "farm"\nrain = 10'), "crop") == 6
    assert "`with rain = weather.rain`" in bench.error(f'{text}use "weather" as other').hint


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("x = if age == 1 then 1 else x at previous age", "by DIMENSION"),
        ("x by age = x at previous age + x at next age", "or only `at next`"),
        ("x by age = x + x at previous age", "or only `at next`"),
        ("x by age = x at previous age + 1", "beyond the labels"),
        ("x = running_sum(eggs)", "running_sum(x over age)"),
        ("x = geometric_mean(eggs - 1 over age)", "Use `mean`"),
    ],
)
def test_a_refusal_names_the_cure(bench, line, said):
    assert said in bench.error(f"{AGES}{line}\noutput x").hint
