"""The particle filter against exact likelihoods, and the error models against scipy."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import flowgraph
from flowgraph.model.checked_model import PerReplicateInputs
from flowgraph.runtime.execute.swarm import OutgrownError, Swarm
from flowgraph.runtime.experiment import Design
from flowgraph.runtime.setup.clocks import whole_years
from flowgraph.runtime.setup.options import RunOptions
from tests.compiler.generated import Generated
from tests.compiler.running import runner
from tests.compiler.test_generated_models import seeds
from tests.support import SHARED, needs_real_data

STEPS = np.arange(21)
WALK = """
time 0 to 24 step 1
param drift = 0.3  range -2 to 2
noise jolt ~ normal(drift, 1) each step
stock level  may be negative
flow moving: -> level  amount jolt
observe level  error normal(0.7)
"""
WALK_COVARIANCE = np.minimum.outer(STEPS, STEPS) + 0.49 * np.eye(len(STEPS))


def series(values, index=STEPS, name="time"):
    return pd.Series(values, pd.Index(index, name=name), float)


def drawn(mean, covariance, seed=1):
    return np.random.default_rng(seed).multivariate_normal(mean, covariance)


def test_a_random_walk_has_the_kalman_filters_likelihood_states_and_forecast(bench):
    seen = drawn(0.3 * STEPS, WALK_COVARIANCE)
    mean, variance, total, exact = 0.0, 0.0, 0.0, []
    for value in [*seen, *[None] * 4]:
        if value is not None:
            total += stats.norm.logpdf(value, mean, np.sqrt(variance + 0.49))
            gain = variance / (variance + 0.49)
            mean, variance = mean + gain * (value - mean), variance * (1 - gain)
        exact.append(mean + np.sqrt(variance) * stats.norm.ppf([0.05, 0.5, 0.95]))
        mean, variance = mean + 0.3, variance + 1
    model, given = bench.load(WALK), {"inputs": {"level": series(seen)}, "particles": 4000}
    fit = flowgraph.fit(model, replicates=16_000, **given)
    assert fit.log_likelihood == approx(total, abs=0.1)
    assert fit.states[["low", "median", "high"]].to_numpy() == approx(np.array(exact), abs=0.12)
    assert flowgraph.fit(model, threads=1, **given).log_likelihood == fit.log_likelihood


def test_the_drift_of_a_random_walk_has_its_exact_posterior(bench):
    seen, weights = drawn(0.3 * STEPS, WALK_COVARIANCE), np.linalg.solve(WALK_COVARIANCE, STEPS)
    exact = stats.norm(weights @ seen / (weights @ STEPS), (weights @ STEPS) ** -0.5)
    fit = flowgraph.fit(bench.load(WALK), "drift", inputs={"level": series(seen)}, particles=96)
    found = fit.estimates.loc["drift", ["low", "median", "high", "best"]].to_numpy(float)
    assert found == approx(exact.ppf([0.05, 0.5, 0.95, 0.5]), abs=0.25 * exact.std())
    assert fit.converged and not fit.warnings
    fit.save(bench.folder / "fitted.flow")
    ends = flowgraph.load(bench.folder / "fitted.flow").run(replicates=2000)["level"][-1]
    assert float(ends.std()) == approx(np.sqrt(24 + 24**2 * exact.var()), rel=0.1)


def test_whole_animals_have_the_likelihood_of_their_chain(bench):
    counts, sizes = [4, 5, 2, 3, 1, 2, 0], np.arange(80)
    surviving = stats.binom.pmf(sizes, sizes[:, None], 0.6)
    arriving = stats.poisson.pmf(sizes - sizes[:, None], 0.3 * 4)
    chances, total = (sizes == 9) * 1.0, 0.0
    for count in counts:
        chances = chances * stats.binom.pmf(count, sizes, 0.5)
        total += np.log(chances.sum())
        chances = chances / chances.sum() @ surviving @ arriving
    model = bench.load("""
        time 0 to 6 step 1
        whole animals
        stock owls starts 9
        flow dying: owls ->  share 0.4
        flow settling: -> owls  rate 1.2
        seen = 0.5 * owls
        observe seen  error binomial(owls)
    """)
    fit = flowgraph.fit(model, inputs={"seen": series(counts, range(7))}, particles=4000)
    assert fit.log_likelihood == approx(total, abs=0.03)


def test_yearly_noise_that_persists_is_followed_through_the_years(bench):
    years = np.arange(10)
    covariance = 0.8 ** np.abs(years - years[:, None]) + 0.25 * np.eye(10)
    seen = drawn(0 * years, covariance)
    model = bench.load("""
        time 2001 to 2010 step month
        noise mood ~ normal(0, 1) each year  correlated 0.8 over time
        output typical = mean(mood) by year
        observe typical  error normal(0.5)
    """)
    fit = flowgraph.fit(
        model, inputs={"typical": series(seen, 2001 + years, "year")}, particles=4000
    )
    assert fit.log_likelihood == approx(
        stats.multivariate_normal(0 * years, covariance).logpdf(seen), abs=0.06
    )


def test_a_seasons_counts_so_far_update_its_total(bench):
    model = bench.load("""
        time 2020-01-01 to 2021-06-30 step day
        noise size ~ gamma(2, 5) each year
        delay young for 200 [day]
        flow born: -> young  amount size  when month == January
        flow leaving: young ->
        output run_size = total(leaving) by brood year
        observe leaving  error poisson
    """)
    counts = series([21, 17, 25], pd.date_range("2020-07-20", periods=3), "date")
    fit = flowgraph.fit(model, inputs={"leaving": counts}, particles=4000, replicates=4000)
    found = fit.states.query("output == 'run_size'")[["low", "median", "high"]].to_numpy()[0]
    assert found == approx(31 * stats.gamma(2 + 63, scale=1 / 3.2).ppf([0.05, 0.5, 0.95]), rel=0.02)
    by_brood = bench.load(
        (bench.folder / "model.flow").read_text().replace("observe leaving", "observe run_size")
    )
    fit = flowgraph.fit(
        by_brood, inputs={"run_size": series([400], [2020], "year")}, particles=4000
    )
    assert fit.log_likelihood == approx(stats.nbinom.logpmf(400, 2, 1 / 156), abs=0.05)


@seeds(0, 1, 3)
def test_a_run_that_pauses_and_changes_lanes_gives_the_same_numbers(bench, seed):
    model, numbers = runner(bench, Generated(seed).text), np.arange(1, 17)
    expected = model.experiment(RunOptions(seed=seed)).run(Design(numbers)).arrays
    varied = PerReplicateInputs(is_tolerant=True, can_pause=True)
    binding, random = (
        model.experiment(RunOptions(seed=seed), varied).binding,
        np.random.default_rng(0),
    )
    end = binding.timeline.stop + (not binding.timeline.is_calendar)
    while True:
        swarm, order = (
            Swarm(binding, Design(numbers).by_array(), np.zeros(1, np.int64)),
            np.arange(16),
        )
        try:
            while swarm.step < end:
                swarm.copy_from(parents := random.permutation(16))
                order = order[parents]
                for key in swarm.arrays.keys() & {
                    ("replicates", "noise"),
                    ("replicates", "params"),
                }:
                    swarm.memory[swarm.arrays[key]][:] = numbers[order].reshape(2, 8)
                swarm.advance(min(end, swarm.step + 3), whole_years(binding.timeline))
            break
        except OutgrownError:
            continue
    totals = [name for name, array in expected.items() if array.times is None]
    assert totals
    for name in totals:
        found = swarm.read(("output", name))
        assert found == approx(
            expected[name].values.reshape(-1, 16)[:, order], rel=1e-12, nan_ok=True
        )


def test_a_filter_that_collapses_is_refused_with_the_time(bench):
    seen = series(np.where(STEPS == 12, 60, 0.3 * STEPS))
    with pytest.raises(flowgraph.FlowgraphError, match=r"collapses.* at time 12") as caught:
        flowgraph.fit(bench.load(WALK), "drift", inputs={"level": seen}, particles=32)
    assert "--particles 320" in caught.value.diagnostics[0].hint
    given = {"inputs": {"level": series(0.3 * STEPS)}}
    fit = flowgraph.fit(bench.load(WALK), "drift", particles=32, steps=10, **given)
    assert not fit.converged and fit.estimates["low"].isna().all()
    assert "--particles" in flowgraph.fit(bench.load(WALK), "drift", draws=0, **given).warnings[0]


@needs_real_data
def test_the_published_epidemic_has_its_likelihood():
    fit = flowgraph.fit(SHARED / "cases/published/sir.flow", set={"beta": 0.2}, particles=2000)
    assert fit.log_likelihood == approx(-245.8, abs=0.2)


@pytest.mark.parametrize(
    ("error", "density"),
    [
        ("negative_binomial(3)", lambda y, mean, _: stats.nbinom.logpmf(y, 3, 3 / (3 + mean))),
        ("binomial(effort)", lambda y, mean, n: stats.binom.logpmf(y, n, mean / n)),
        ("normal(effort / 10)", lambda y, mean, n: stats.norm.logpdf(y, mean, n / 10)),
        ("binomial(total(effort))", lambda y, mean, n: stats.binom.logpmf(y, n, mean / n)),
    ],
)
def test_an_error_gives_scipys_likelihood_row_by_row(bench, error, density):
    bench.write(
        "counts.csv", "year,seen,effort\n2001,3,20\n2002,,\n2003,12,35\n2004,0,15\n2005,9,60\n"
    )
    model = bench.load(f"""
        time 2001 to 2005 step year
        param usual = 5  range 0.1 to 14
        input effort  from seen  missing 0
        output seen = mean(usual) by year
        observe seen  error {error}  from "counts.csv"
    """)
    grid = np.linspace(0.1, 14, 20_001)
    heights = density(np.array([[3, 12, 0, 9]]).T, grid, np.array([[20, 35, 15, 60]]).T).sum(axis=0)
    fit = flowgraph.fit(model, "usual", draws=0)
    assert fit.estimates["best"].item() == approx(grid[heights.argmax()], abs=2e-3)
    assert fit.log_likelihood == approx(heights.max(), abs=1e-5)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        ("binomial(0.5)", "binomial(trials)"),
        ("normal(time)", "its error too"),
        ("binomial", "negative_binomial(size)"),
    ],
)
def test_an_error_that_cannot_give_the_data_is_refused(bench, error, said):
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        model = bench.load(
            f"time 0 to 20 step 1\nparam p = 1\nx = p + time\nobserve x  error {error}"
        )
        flowgraph.fit(model, "p", inputs={"x": series(STEPS + 1)})
    assert said in caught.value.diagnostics[0].hint
