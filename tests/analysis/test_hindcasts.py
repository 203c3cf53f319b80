"""Hindcasts against the closed forms of regression, and the weighted forecast as a model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import flowgraph
from flowgraph.analysis.hindcast.stacking import crps_matrix, mixture, stacked_weights
from flowgraph.analysis.scores import Forecast

YEARS = np.arange(2001, 2013)
TREND = """
time 2001 to 2012 step year
param level ~ normal(0, 3)
param slope ~ normal(0, 1)
choice form
    rising = slope * (year - 2006)
    flat = 0
output count = mean(exp(level + form)) by year
observe count  error lognormal(0.3)
"""
LOGS = 2 + 0.2 * (YEARS - 2006) + 0.3 * np.random.default_rng(3).standard_normal(12)


def counts(logs=LOGS):
    return {"count": pd.Series(np.exp(logs), pd.Index(YEARS, name="year"))}


def exact(covariance, known, at, error=0.3):
    """The predictive distribution of one year's log count, given the `known` years."""
    whole = covariance + error**2 * np.eye(len(YEARS))
    weights = np.linalg.solve(whole[np.ix_(known, known)], whole[known, at])
    return stats.norm(weights @ LOGS[known], np.sqrt(whole[at, at] - weights @ whole[known, at]))


def assert_exact(found, name, covariance, knows, tolerance=0.25):
    rows = found.forecasts.query("alternative == @name")
    assert len(rows) >= 3
    for row in rows.itertuples():
        wanted = exact(covariance, np.flatnonzero(knows(row.time)), row.time - 2001)
        found = np.log([row.low, row.median, row.high])
        assert found == approx(wanted.ppf([0.05, 0.5, 0.95]), abs=tolerance * wanted.std())


RISING = 9 + np.outer(YEARS - 2006, YEARS - 2006)


@pytest.mark.parametrize(
    ("options", "knows"),
    [
        ({"hindcast": "leave-one-out"}, lambda year: year != YEARS),
        ({"hindcast": "rolling", "lead": 2}, lambda year: year - 2 >= YEARS),
    ],
)
def test_each_forecast_is_the_regressions_without_that_year(bench, options, knows):
    found = flowgraph.compare(bench.load(TREND), across="form", inputs=counts(), **options)
    assert_exact(found, "rising", RISING, knows)
    assert_exact(found, "flat", np.full((12, 12), 9), knows)
    scores, years = found.scores.set_index("alternative"), found.forecasts.time.unique()
    constant = [LOGS[knows(year)].mean() - LOGS[year - 2001] for year in years]
    assert scores.rmse["a constant"] == approx(np.sqrt(np.mean(np.square(constant))))
    for name, lag in (("last year", options.get("lead", 1)), ("one generation ago", 3)):
        misses = [LOGS[at - lag] - LOGS[at] for at in years - 2001 if at >= lag]
        assert scores.bias[name] == approx(np.mean(misses))
    assert found.weights.query("year.isna()").set_index("alternative").weight["rising"] > 0.85

    rows = found.forecasts.pivot(index="time", columns="alternative", values="median")
    gap = found.differences.query(
        "alternative == 'rising' and against == 'flat' or alternative == 'flat' and against == 'rising'"
    )
    errors = np.sqrt((np.log(rows).sub(LOGS[years - 2001], axis=0) ** 2).mean())
    row = gap.query("score == 'rmse'").iloc[0]
    assert (
        row.difference == approx(errors["flat"] - errors["rising"]) and 0 < row.low < row.difference
    )


def test_a_rolling_forecast_and_its_weights_know_nothing_of_later_years(bench):
    def early(logs):
        found = flowgraph.compare(
            bench.load(TREND), across="form", inputs=counts(logs), hindcast="rolling"
        )
        forecasts = found.forecasts.query("time <= 2010").drop(columns="observed")
        return forecasts.reset_index(drop=True), found.weights.query("year <= 2010")

    for one, other in zip(early(LOGS), early(LOGS - 3 * (YEARS >= 2010)), strict=True):
        pd.testing.assert_frame_equal(one, other)


def test_a_year_left_out_does_not_set_its_own_weights(bench):
    def weights(logs):
        found = flowgraph.compare(
            bench.load(TREND), across="form", inputs=counts(logs), hindcast="leave-one-out"
        )
        return found.weights.query("alternative == 'rising'").set_index("year").weight

    before, after = weights(LOGS), weights(LOGS - 4 * (YEARS == 2012))
    assert after[2012] == approx(before[2012], abs=0.03) and after[2005] < before[2005] - 0.1


@pytest.mark.parametrize("particles", [None, 200])
def test_yearly_noise_is_estimated_without_the_year_left_out(bench, particles):
    model = bench.load("""
        time 2001 to 2012 step year
        noise jolt ~ normal(0.2, 0.3) each year
        stock level starts 1  may be negative
        flow moving: -> level  amount jolt
        count = exp(level)
        observe count  error lognormal(0.3)
    """)
    found = flowgraph.compare(
        model, inputs=counts(), hindcast="leave-one-out", years="2004-2007", particles=particles
    )
    trend, whole = (
        1 + 0.2 * np.arange(12),
        0.09 * np.minimum.outer(range(12), range(12)) + 0.09 * np.eye(12),
    )
    for row in found.forecasts.query("alternative == 'model'").itertuples():
        at, known = row.time - 2001, row.time != YEARS
        weights = np.linalg.solve(whole[np.ix_(known, known)], whole[known, at])
        centre = trend[at] + weights @ (LOGS - trend)[known]
        spread = 1.645 * np.sqrt(whole[at, at] - weights @ whole[known, at])
        assert np.log([row.low, row.high]) == approx([centre - spread, centre + spread], abs=0.08)


def normal_forecast(datum, mean, sd=1):
    return Forecast(datum, mean, stats.norm.ppf((np.arange(2000) + 0.5) / 2000, mean, sd))


def test_stacking_finds_the_mixture_that_made_the_data():
    z = 0.7
    closed_form = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert normal_forecast(z, 0).crps == approx(closed_form, rel=1e-3)
    pair, weights = [normal_forecast(z, 0), normal_forecast(z, 3, 2)], np.array([0.3, 0.7])
    assert weights @ crps_matrix(pair) @ weights == approx(mixture(pair, weights).crps, rel=0.01)
    data = np.append(
        stats.norm.ppf(np.arange(0.5, 30) / 30), 4 + stats.norm.ppf(np.arange(0.5, 70) / 70)
    )
    yearly = [crps_matrix([normal_forecast(datum, mean) for mean in (0, 4, 9)]) for datum in data]
    assert stacked_weights(np.array(yearly)) == approx([0.3, 0.7, 0], abs=0.02)


def test_the_weighted_forecast_is_saved_as_a_model(bench, command):
    logs = 2 + 0.05 * (YEARS - 2006) + 0.3 * np.random.default_rng(3).standard_normal(12)
    counts(logs)["count"].rename("count").to_csv(bench.folder / "counts.csv")
    path, saved = (
        bench.write("m.flow", TREND + '    from "counts.csv"\n'),
        bench.folder / "best.flow",
    )
    asked = ["compare", str(path), "--across", "form", "--hindcast", "rolling", "--out", str(saved)]
    assert command(*asked, "--out", str(bench.folder / "page.html"))[0] == 0
    assert "exists" in command(*asked)[2]
    found, model = flowgraph.compare(path, across="form", hindcast="rolling"), flowgraph.load(saved)
    weight = found.weights.query("year.isna() and alternative == 'flat'").weight.item()
    assert 0.1 < weight < 0.9
    results = model.run(replicates=4000)
    is_flat = results["count"][0] == results["count"][-1]
    assert float(is_flat.mean()) == approx(weight, abs=0.03)
    assert float(np.log(results["count"][0][is_flat]).mean()) == approx(logs.mean(), abs=0.03)
    assert "takes one option of `structure`" in " ".join(results.notes) and not results.warnings
    assert (model.run(replicates=[17])["count"][:, 0] == results["count"][:, 16]).all()


def test_a_weighted_choice_mixes_structures_or_is_refused(bench):
    text = """
        time 0 to 2 step 1
        param p = 0.5  range 0 to 1
        stock n starts 8
        choice fishery
            closed:
            open:
                flow catch: n ->  share p
        choose fishery ~ closed: 1, open: 3
        output left = final(n)
    """
    model = bench.load(text)
    results = model.run(replicates=2000)
    assert float((results["left"] == 2).mean()) == approx(0.75, abs=0.03)
    assert (
        results.ledger.query("name == 'catch'").value.tolist()
        == (8 - results["left"]).values.tolist()
    )
    assert model.run(deterministic=True)["left"].item() == 2
    assert model.run(choose={"fishery": "closed"})["left"].item() == 8
    parts = flowgraph.compare(model, across={"p": [0.5, 1]}).variance
    assert parts.query("source == 'parameters'").variance.item() > 0
    for analysis in (flowgraph.sensitivity, flowgraph.growth):
        with pytest.raises(flowgraph.FlowgraphError, match="--choose fishery=open"):
            analysis(model)
    other = bench.load(text.replace("closed: 1", "closed: 2"))
    assert "closed 25%, open 75%" in str(flowgraph.diff(model, other))
    assert "open" in bench.error(text.replace("open: 3", "opne: 3")).hint


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"end": 2005}, "too few years"),
        ({"years": "2002-2012"}, "--years 2005-2012"),
        ({"hindcast": "leave-one-out", "lead": 2}, "--hindcast rolling"),
        ({"hindcast": "backwards"}, "leave-one-out"),
        ({"hindcast": None, "lead": 2, "across": "form"}, "--hindcast rolling"),
    ],
)
def test_a_hindcast_that_cannot_be_made_says_why(bench, options, said):
    with pytest.raises(flowgraph.FlowgraphError, match=said):
        flowgraph.compare(bench.load(TREND), inputs=counts(), **{"hindcast": "rolling", **options})


def test_params_that_the_data_cannot_settle_give_no_score(bench):
    model = bench.load(
        TREND.replace("~ normal(0, 3)", "= 1")
        .replace("~ normal(0, 1)", "= 1")
        .replace("slope * (year - 2006)", "slope")
    )
    with pytest.raises(flowgraph.FlowgraphError, match="does not settle"):
        flowgraph.compare(model, inputs=counts(), hindcast="rolling", fit=["level", "slope"])
