import math

import pytest

from tests.language.helpers import assert_told, error, values, write

PART = 'module "Part"\nneeds k [m] = 1\ngives x\nx = k + 1 [m]'


def variant(bench, base, changes, **options):
    write(bench, base=base)
    return values(bench, f'extends "base"\n{changes}', **options)


def test_variants_of_variants_build_on_each_other_and_set_reaches_the_first(bench):
    write(bench, first="param x = 4\noutput x")
    doubled = 'extends "first"\nreplace x = base(x) * 2'
    assert variant(bench, doubled, "replace x = base(x) + 1") == {"x": [9]}
    assert variant(bench, doubled, "replace x = base(x) + 1", set={"x": 10}) == {"x": [21]}
    assert variant(bench, doubled, "replace x = 1") == {"x": [1]}


@pytest.mark.parametrize("old", ["param x [kg] = 1", "param x [kg] ~ normal(0, 1)"])
def test_a_param_replaced_by_a_number_keeps_its_unit_and_range_and_can_be_set(bench, old):
    base = f"{old}  range 0 to 9\noutput x [g]"
    assert variant(bench, base, "replace x = exp(1)")["x"] == pytest.approx([1000 * math.e])
    assert variant(bench, base, "replace x = 5", set={"x": 2}) == {"x": [2000]}
    assert error(bench, 'extends "base"\nreplace x = 10').code == "out-of-range"


def test_a_param_replaced_by_a_number_for_each_label_stays_a_param(bench):
    base = "dimension r = a, b\nparam x by r = 1\noutput x"
    changed = variant(bench, base, "replace x = by r {a: 3, b: 4}", set={"x at b": 7})
    assert changed == {"x": [3, 7]}


def test_a_slip_in_a_replacements_unit_is_told_in_the_variant(bench):
    write(bench, base="param t [degF] = 50\noutput f = t in degF")
    found = error(bench, 'extends "base"\nreplace t = base(t) - 2 [degF]')
    assert_told(found, "unit-mismatch", "base(t) - 2 [degF]", "delta_degF")


def test_a_choice_is_replaced_with_what_its_base_chose(bench):
    base = "choice c\n  a = 1\n  b = 2\nchoose c = b\noutput c"
    new = "replace choice c\n  p = 5\n  q = 6"
    assert variant(bench, base, new) == {"c": [5]}
    assert variant(bench, base, new, choose={"c": "q"}) == {"c": [6]}
    assert variant(bench, base, "replace c = 3") == {"c": [3]}
    assert variant(bench, base, "replace c = base(c) * 10", choose={"c": "a"}) == {"c": [10]}


def test_a_choice_whose_option_is_empty_can_be_removed_or_replaced(bench):
    base = "choice c\n  off:\n  on:\n    output y = 2\noutput x = 1"
    assert variant(bench, base, "remove c") == {"x": [1]}
    assert variant(bench, base, "replace choice c\n  on:\n    output z = 3") == {"x": [1], "z": [3]}
    assert error(bench, 'extends "base"\nremove c', choose={"c": "on"}).code == "unknown-name"


def test_a_module_is_replaced_removed_or_changed_inside(bench):
    write(bench, part=PART, other='module "Other"\ngives x\nx = 7')
    base = 'use "part"\noutput part.x\noutput y = 0'
    assert variant(bench, base, 'replace use "other" as part')["part.x"] == [7]
    assert variant(bench, base, "replace part.k = 3")["part.x"] == [4]
    assert variant(bench, base, "replace part.x = base(part.x) * 2\nremove part") == {"y": [0]}


def test_a_fallback_stays_only_with_an_input(bench):
    rows = "\n  | date | x |\n  | 2020-01-01 | 1 |\n  | 2020-01-02 | 1 |\n"
    base = f"input x{rows}fallback x = 2\noutput x"
    assert variant(bench, base, "replace x = 5") == {"x": [5]}
    assert variant(bench, base, "replace x = base(x) * 3") == {"x": [3, 3, 6]}
    assert variant(bench, base, f"replace input x{rows.replace('| 1 |', '| 8 |')}") == {
        "x": [8, 8, 2]
    }
    assert variant(bench, base, "replace fallback x = 3") == {"x": [1, 1, 3]}


def test_time_and_title_take_over(bench):
    write(bench, base='model "Old"\noutput t = time')
    assert values(bench, 'extends "base"\ntime 0 to 1 step 1') == {"t": [0, 1]}
    assert bench.load('extends "base"\nmodel "New"').title == "New"


@pytest.mark.parametrize(
    ("change", "code", "pointed_at", "words"),
    [
        ("replace survivl = 1", "bad-variant", "survivl", "Did you mean `survival`?"),
        ("remove survivl", "bad-variant", "survivl", "Did you mean `survival`?"),
        ("survival = 1", "defined-twice", "survival", "with `replace`"),
        ("replace survival = survival * 2", "cycle", "survival", "`base(survival)`"),
        ("replace survival = 1\nreplace survival = 2", "defined-twice", "survival", "on line 2"),
        ("x = base(survival)", "bad-variant", "base(survival)", "being replaced"),
        ("replace stock s starts base(s)", "bad-variant", "s", "cannot keep this stock"),
        ("replace check 1 > 0", "bad-variant", "1 > 0", "A check cannot be replaced"),
        ("replace dimension r = b", "bad-variant", "r", "cannot be replaced"),
        ("remove r", "bad-variant", "r", "cannot be removed"),
        ("replace fallback survival = 2", "bad-variant", "survival", "`fallback survival`"),
        ('extends "base"', "bad-variant", 'extends "base"', "only one other"),
    ],
)
def test_a_mistake_in_a_variant(bench, change, code, pointed_at, words):
    write(bench, base="param survival = 0.5\ndimension r = a\nstock s")
    assert_told(error(bench, f'extends "base"\n{change}'), code, pointed_at, words)


def test_a_flow_follows_the_one_it_names_wherever_that_goes(bench):
    text = """
        stock s starts 100
        flow third:  s ->  share 0.25  after second
        flow second: s ->  share 0.5   after first
        flow first:  s ->  amount 20
        flow zeroth: s ->  share 0.2   before first
        output third
        output second
    """
    found = values(bench, text)
    assert (found["second"][0], found["third"][0]) == (30, 7.5)


def test_flows_cannot_each_come_after_the_other(bench):
    text = "stock s\nflow f: s -> share 0.1 after g\nflow g: s -> share 0.5 after f"
    assert_told(error(bench, text), "cycle", "f", "`f` and `g`")


HARVEST = """
choice fishery
    open:
        quota = 1
        use "part" as fleet
    closed:
output x = 1
"""


def checked(bench, command, changes):
    write(bench, part=PART, base=HARVEST, mine=f'extends "base"\n{changes}')
    status, _, errors = command("check", str(bench.folder / "mine.flow"))
    return status, errors


@pytest.mark.parametrize("change", ["replace quota = 2", "remove quota", "replace fleet.x = 2 [m]"])
def test_a_change_to_one_option_names_the_choose_that_cures_it(bench, command, change):
    status, errors = checked(bench, command, change)
    assert status == 1
    assert "when `fishery` is `open`, but not when it is `closed`" in errors
    assert "`choose fishery = open`" in errors
    assert checked(bench, command, f"choose fishery = open\n{change}")[0] == 0
    refused = error(
        bench, f'extends "base"\nchoose fishery = open\n{change}', choose={"fishery": "closed"}
    )
    assert refused.code == "bad-variant"


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ("choose fishery ~ open: 1, closed: 1\nreplace quota = 2", "not when it is `closed`"),
        ("choose fishery = open\nreplace x = quota", "unknown-name"),
        (
            "choose own = a\nchoice own\n    a:\n    b:\n        replace slip = 1",
            "no earlier `slip`",
        ),
    ],
)
def test_a_choose_hides_no_other_mistake_from_check(bench, command, changes, told):
    status, errors = checked(bench, command, changes)
    assert status == 1
    assert told in errors
