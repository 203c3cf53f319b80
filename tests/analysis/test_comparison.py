import math

import numpy as np
import pytest
from scipy import stats

import flowgraph
from flowgraph.analysis.compare import paired_statistics

ADDITIVE = """
    time 2001 to 2004 step year
    param level ~ normal(0, 2)            assumed "A test"
    noise luck ~ normal(0, 3)  each year  assumed "A test"
    choice form
        plain   = level + luck
        shifted = 4 + level + 2 * luck
    output y = form
"""

POND = """
    time 2001-01-01 to 2004-12-31 step month
    dimension kinds = wet, dry, frozen
    dimension side = north, south
    input kind [kinds]  each year
        | year | kind |
        | 2001 | wet  |
        | 2002 | dry  |
        | 2003 | dry  |
        | 2004 | wet  |
    choice drought
        mild = 1
        harsh:
            param severity = 10  assumed "A test"
            drought = severity
    loss = if kind == dry then drought * (year - 2000) else 0
    output frogs = (100 - loss - month) * by side {north: 1, south: 2}
"""


def refusal(*models, **options):
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        flowgraph.compare(*models, **options)
    return str(caught.value)


def test_a_model_differs_from_itself_by_exactly_zero(bench):
    model = bench.load(ADDITIVE)
    found = flowgraph.compare(model, model, replicates=20)
    columns = ["difference", "low", "high", "chance_higher", "chance_lower", "standard_error"]
    for table in (found.differences, found.by_year):
        assert list(table.alternative.unique()) == ["model", "model (2)"]
        assert (table[columns] == 0).all(axis=None)
    assert found.variance.set_index("source").variance["structure"] == 0
    assert "No difference at all in `y`" in repr(found)


def test_differences_risks_and_variance_match_their_closed_forms(bench):
    found = flowgraph.compare(
        bench.load(ADDITIVE), across="form", replicates=40_000, below={"y": 0}
    )
    # The paired difference is 4 + luck, in which `level` cancels.
    for row, sd in ((found.differences.iloc[1], 1.5), (found.by_year.iloc[-1], 3)):
        assert (row.alternative, row.baseline) == ("shifted", "plain")
        assert [row.low, row.difference, row.high] == pytest.approx(
            stats.norm.ppf([0.05, 0.5, 0.95], 4, sd), abs=0.1
        )
        assert row.chance_higher == pytest.approx(stats.norm.cdf(4 / sd), abs=0.005)
        assert row.standard_error == pytest.approx(sd / 200, rel=0.02)
    assert dict(zip(found.variance.source, found.variance.variance, strict=True)) == pytest.approx(
        {"structure": 4, "parameters": 4, "noise": (9 + 36) / 2 / 4}, rel=0.04
    )
    stays_above = stats.norm(0, 2).expect(lambda level: stats.norm.cdf(level / 3) ** 4)
    risk = found.risks.iloc[0]
    assert risk.chance == pytest.approx(1 - stays_above, abs=0.007)
    wilson = stats.binomtest(round(risk.chance * 40_000), 40_000).proportion_ci(0.9, "wilson")
    assert (risk.low, risk.high) == pytest.approx(wilson)


def test_the_variance_split_is_unbiased_with_four_replicates():
    random, shape = np.random.default_rng(1), (100_000, 4)
    level, lucks = random.normal(size=shape), random.normal(size=(2, *shape))
    means, sizes = np.array([[0, 2], [1, 7]]), np.array([[1, 3], [2, 1]])
    values, renewed = (
        means[..., None, None] + level + sizes[..., None, None] * luck for luck in lucks
    )
    parts = paired_statistics.variance_parts(values, renewed, is_random=True)
    assert {name: part.mean() for name, part in parts.items()} == pytest.approx(
        {"scenario": 2.25, "structure": 5, "parameters": 1, "noise": 3.75}, rel=0.02
    )
    alone = paired_statistics.variance_of_noise_alone(values - level)
    assert (alone["noise"].mean(), alone["parameters"].max()) == pytest.approx((3.75, 0), rel=0.02)


def test_years_are_grouped_by_a_label_and_a_setting_goes_where_it_applies(bench):
    found = flowgraph.compare(
        bench.load(POND), across="drought", by="kind", set={"severity": 5}, below={"frogs": 74}
    )
    harsh = found.by_category.query("alternative == 'harsh'")
    assert harsh[["label", "category", "difference", "years"]].values.tolist() == [
        ["north", "wet", 0, 2],
        ["north", "dry", -10, 2],
        ["south", "wet", 0, 2],
        ["south", "dry", -20, 2],
    ]
    north = found.by_year.query("alternative == 'harsh' and label == 'north'")
    assert list(north["mean"]) == [93.5, 83.5, 78.5, 93.5]
    assert list(found.risks.chance) == [0, 1, 0, 0]  # December 2003 has 73.
    assert any("`severity` was given, and only 1 of the 2" in note for note in found.notes)
    assert "dry (2 years)" in repr(found)
    assert [tick.get_text() for tick in found.plot().axes[2].get_xticklabels()] == ["wet", "dry"]


def test_the_ranking_of_scenarios_is_tried_under_each_structure(bench):
    base = bench.write(
        "base.flow",
        """
        time 2001 to 2002 step year
        param water = 1  assumed "A test"
        noise luck ~ normal(0, 1)  assumed "A test"
        choice sign
            up = 1
            down = -1
        output steady = water + luck + sign
        output fickle = water * sign + luck
        output aloof = sign + luck
        """,
    )
    wet = bench.write("wet.flow", 'extends "base"\nreplace water = 2')
    found = flowgraph.compare(base, wet, across="sign", replicates=8)
    assert found.ranking[["output", "order", "verdict"]].values.tolist() == [
        *[["steady", "wet > base", "holds"]] * 2,
        ["fickle", "wet > base", "reverses"],
        ["fickle", "base > wet", "reverses"],
        *[["aloof", "base = wet", "no difference"]] * 2,
    ]
    fickle = found.differences.query("output == 'fickle' and model == 'wet'")
    assert list(fickle.baseline) == ["base: up", "base: down"]
    assert list(fickle.difference) == pytest.approx([1, -1])
    assert "REVERSES" in repr(found)


def test_a_gap_that_luck_could_explain_settles_no_ranking():
    values = np.array([[[0, 0, 0, 0.0]], [[1, -1, 2, -1]]])
    assert (
        paired_statistics.verdict(paired_statistics.clear_orders(values, is_random=True))
        == "unsettled"
    )


def test_models_meet_by_unit_label_and_year(bench):
    text = """
        time {first} to 2003 step year
        dimension side = {sides}
        output depth [{unit}] = (year - 2000) * by side {{north: 1 [m], south: 2 [m]}}
        output {own} = 1
    """
    a = bench.write("a.flow", text.format(first=2001, sides="north, south", unit="m", own="p"))
    b = bench.write("b.flow", text.format(first=2002, sides="south, north", unit="cm", own="q"))
    found = flowgraph.compare(a, b)
    assert list(found.differences["mean"]) == pytest.approx([2.5, 2.5, 5, 5])
    assert not found.by_year.difference.any()
    notes = " ".join(found.notes)
    assert "`p` cannot be compared: `b` does not have it" in notes
    assert "cover different times" in notes


def test_a_choice_inside_an_option_is_gone_through_only_there(bench):
    model = bench.load("""
        time 0 to 1 step 1
        choice outer
            open:
                choice inner
                    one = 1
                    two = 2
                x = inner
            shut:
                x = 0
        output y = x
    """)
    found = flowgraph.compare(model, across=["inner", "outer"], choose={"inner": "two"})
    assert found.differences[["alternative", "mean"]].values.tolist() == [
        ["two, open", 2],
        ["one, open", 1],
        ["shut", 0],
    ]


def test_each_structure_is_fitted_on_some_years_and_scored_on_the_rest(bench):
    model = bench.load("""
        time 2001 to 2005 step year
        choice form
            flat:
                param level = 1  assumed "A test"
                form = level + 0 * year
            rising:
                param slope = 1  assumed "A test"
                form = slope * (year - 2000)
            fixed:
                form = year - 2000
        output y = form
        observe y  error normal(1)
    """)
    found = flowgraph.compare(
        model,
        across="form",
        inputs={"y": {2001: 2, 2002: 4, 2003: 6, 2004: 8, 2005: 10}},
        fit=["level", "slope"],
        years="2001-2003",
        draws=0,
    )
    assert list(found.estimates.best) == pytest.approx([4, 2], abs=1e-3)
    left_out = found.scores.query("scored_on == 'years left out'")
    assert list(left_out.observations) == [2, 2, 2]
    assert list(left_out.rmse) == pytest.approx([math.sqrt(26), 0, math.sqrt(20.5)], abs=0.01)
    assert "`rising` comes closest" in repr(found)


def test_what_cannot_be_compared_is_refused_with_the_reason(bench):
    pond = bench.load(POND)
    assert "only one thing" in refusal(pond)
    assert "Did you mean `drought`" in refusal(pond, across="drout")
    assert "no option `hash`" in refusal(pond, across={"drought": ["mild", "hash"]})
    for options, words in (
        ({"outputs": "loss"}, "--save loss"),
        ({"by": "loss"}, "Go by `year` or `kind`"),
        ({"below": {"frogs": "few"}}, "cannot be `few`"),
        ({"set": {"severty": 1}}, "`severty`"),
        ({"years": "2001-2002"}, "no fit is asked for"),
        ({"fit": "nothing"}, "no param named `nothing`"),
    ):
        assert words in refusal(pond, across="drought", **options)


def test_a_design_too_large_is_refused_with_its_size(bench):
    choices = "".join(f"choice c{i}\n    a = 1\n    b = 2\n" for i in range(9))
    model = bench.load(f"time 0 to 100000 step 1\n{choices}output y = c0")
    assert "512 alternatives" in refusal(model, across=[f"c{i}" for i in range(9)])
    assert "2,000,000 runs" in refusal(model, across="c0", replicates=1_000_000)
