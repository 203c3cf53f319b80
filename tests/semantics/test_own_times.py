"""Delays in which each animal has its own time."""

import numpy as np
import pytest
from scipy import integrate, stats

from flowgraph.maths.distributions import DISTRIBUTIONS
from tests.compiler.running import assert_lanes_do_not_matter

BATCH = """
time 0 to {end} [day] step {step}
delay larvae for {time} starts 100
flow emerging: larvae ->
output emerging
"""
TIMES = {
    "gamma(4, 2.5)": stats.gamma(4, scale=2.5),
    "10 [day] sd 120 [hour]": stats.gamma(4, scale=2.5),
    "exponential(7)": stats.expon(scale=7),
    "10 sd 10": stats.expon(scale=10),
    "lognormal(0.3, 0.4) [week]": stats.lognorm(0.4, scale=7 * np.exp(0.3)),
    "normal(12, 2)": stats.norm(12, 2),
    "truncated_normal(5, 4, 1.5, infinity)": stats.truncnorm(-3.5 / 4, np.inf, 5, 4),
    "uniform(2.5 [day], 9 [day])": stats.uniform(2.5, 6.5),
    "triangular(2, 3.5, 11)": stats.triang(1.5 / 9, 2, 9),
    "triangular(2, 2, 11)": stats.triang(0, 2, 9),
}


def test_every_distribution_that_can_time_a_delay_is_tried():
    tried = {time.partition("(")[0] for time in TIMES} | {"poisson"}
    assert {name for name, item in DISTRIBUTIONS.items() if item.stop_loss} <= tried


@pytest.mark.parametrize("time", TIMES)
def test_each_time_is_shared_between_its_two_nearest_steps(bench, time):
    leaving = bench.run(BATCH.format(end=400, step=1, time=time))["emerging"].values[:, 0]
    cdf = TIMES[time].cdf
    left_by = [integrate.quad(cdf, day, day + 1, points=[day + 0.5])[0] for day in range(25)]
    np.testing.assert_allclose(leaving.cumsum()[:25], 100 * np.array(left_by), atol=1e-6)
    assert leaving @ np.arange(401) / 100 == pytest.approx(TIMES[time].mean(), rel=1e-7)


def test_whole_times_leave_on_their_own_steps(bench):
    leaving = bench.run(BATCH.format(end=20, step=1, time="poisson(4)"))["emerging"].values[:, 0]
    np.testing.assert_allclose(leaving[:15], 100 * stats.poisson(4).pmf(range(15)), atol=1e-10)


def test_no_spread_is_the_plain_delay_and_the_step_does_not_move_the_mean(bench):
    leaving = bench.run(BATCH.format(end=5, step=1, time="2.25 sd 0"))["emerging"].values[:, 0]
    np.testing.assert_allclose(leaving, [0, 0, 75, 25, 0, 0], atol=1e-6)
    fine = bench.run(BATCH.format(end=100, step=0.25, time="10 sd 3"))["emerging"]
    assert (fine * fine.time).sum().item() / 100 == pytest.approx(10, rel=1e-7)


def test_times_follow_the_day_the_label_and_the_losses(bench):
    results = bench.run("""
        time 0 to 300 [day] step 1
        dimension site = cold, warm
        usual = by site {cold: 20, warm: 5} + time / 1 [day]
        delay larvae by site for usual sd 4
        flow laying: -> larvae  amount 100  when time < 3 [day]
        flow emerging: larvae ->
        output mean_day = total(emerging * time) / total(emerging)
    """)
    np.testing.assert_allclose(results["mean_day"].values[:, 0], [22, 7], rtol=1e-6)
    dying = (
        BATCH.format(end=200, step=0.125, time="gamma(4, 2.5)") + "flow death: larvae -> hazard 0.1"
    )
    survivors = bench.run(dying)["emerging"].sum().item()
    assert survivors == pytest.approx(100 * 1.25**-4, rel=1e-4)  # The gamma's Laplace transform


def test_replicates_have_their_own_distributions(bench):
    text = """
        time 2001-01-01 to 2002-03-01 step day
        noise usual ~ uniform(5, 40) each month
        noise chance ~ uniform(0, 1)
        delay larvae for usual sd 0.3 * usual
            track weight starts 1 gains 0.1 per day
        flow laying: -> larvae  amount 10  when chance < 0.3
        flow emerging: larvae ->
        output emerging
        output size = weight of emerging
        output by_brood = total(emerging) by brood year
    """
    assert_lanes_do_not_matter(bench, text)
    short = text.replace("2002-03-01", "2001-01-20")
    np.testing.assert_allclose(
        bench.run(short, replicates=2)["emerging"],
        bench.reference(short, replicates=2)["emerging"],
        atol=1e-10,
    )


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ("normal(10, 5)", "for MEAN sd SD"),
        ("uniform(-1, 5)", "lower limit of 0"),
        ("beta(2, 3)", "cannot time a delay"),
        ("gamma(4, 2) sd 3", "takes no `sd`"),
        ("10 sd -1", "below 0"),
        ("10 [day] sd 3 [km]", "must be in day"),
        ("truncated_normal(100, 1, 0, 5)", "cannot be worked out"),
    ],
)
def test_impossible_times_are_refused(bench, time, words):
    error = bench.error(BATCH.format(end=5, step=1, time=time))
    assert words in f"{error.message} {error.hint}"


def test_a_loop_is_refused_if_much_would_go_round_at_once(bench):
    text = "time 0 to 9 step 1\ndelay a for {} starts 1\njunction b\nflow x: a -> b\nflow y: b -> a"
    assert bench.error(text.format("2 sd 2")).code == "short-delay"
    assert bench.run(text.format("5 sd 1"))["a"].values == pytest.approx(1)
