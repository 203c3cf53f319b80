"""Noise that is correlated, and the distributions of counts, waits and labels."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.semantics.test_whole_animals import assert_follows

CORRELATED = """
time 2001 to 2004 step year
dimension site = a, b, c
param memory = 0.6
noise rain ~ normal(10, 2)  correlated memory over time
noise heat ~ normal(0, 1)  correlated -0.4 with rain
noise food ~ lognormal(0, 1)  correlated 0.5 with rain  correlated 0.2 with heat
    correlated 0.3 over time
noise local by site ~ normal(0, 1)  correlated 0.7 across site  correlated 0.5 with rain
noise rival by site ~ uniform(0, 1)  correlated -0.4 across site
param size ~ normal(5, 1)
param brood ~ normal(3, 1)  correlated 0.8 with size
"""


def r(first, second):
    return np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]


def test_each_stated_correlation_holds_and_each_draw_keeps_its_distribution(bench):
    model = bench.load(CORRELATED)
    found = model.run(replicates=20_000, save="all")
    rain, heat, local = (found[name] for name in ("rain", "heat", "local"))
    food, rival = np.log(found["food"]), found["rival"].copy(data=stats.norm.ppf(found["rival"]))
    now, then, before = ({"year": at} for at in (2, 1, 0))
    pairs = [
        (rain[now], rain[then], 0.6),
        (rain[now], rain[before], 0.36),
        (heat, rain, -0.4),
        (food, rain, 0.5),
        (food, heat, 0.2),
        (food[now], food[then], 0.3),
        (local.sel(site="a"), local.sel(site="c"), 0.7),
        (local.sel(site="b"), rain, 0.5),
        (rival.sel(site="a"), rival.sel(site="b"), -0.4),
        (found["size"], found["brood"], 0.8),
    ]
    assert [r(a, b) for a, b, _ in pairs] == approx([pair[2] for pair in pairs], abs=0.02)
    for values in (
        (rain[before] - 10) / 2,
        heat[now],
        food[now],
        local[now].sel(site="a"),
        rival[now].sel(site="c"),
    ):
        assert stats.kstest(np.ravel(values), "norm").pvalue > 1e-4

    later = model.run(replicates=[5], start=2003, save="rain")["rain"]
    assert np.ravel(later) == approx(np.ravel(rain.sel(replicate=5)[2:]))
    central = model.run(deterministic=True, save="all")
    assert (central["rain"] == 10).all() and (central["rival"] == 0.5).all()


def test_the_further_distributions(bench):
    found = bench.run(
        """
        time 0 to 3 step 1
        dimension kind = wet, normal, dry
        noise flood ~ bernoulli(0.2)
        noise wait ~ exponential(4)
        noise clutch ~ negative_binomial(6, 2)
        noise burden ~ negative_binomial(3000, 0.2)
        noise weather [kind] ~ categorical(by kind {wet: 0.2, normal: 0, dry: 0.8})
        is_wet = weather == wet
        is_normal = weather == normal
        """,
        replicates=1000,
        save="all",
    )
    assert_follows(found["flood"], stats.bernoulli(0.2))
    assert_follows(found["clutch"], stats.nbinom(2, 2 / 8))
    assert_follows(found["burden"], stats.nbinom(0.2, 0.2 / 3000.2))
    assert_follows(found["is_wet"], stats.bernoulli(0.2))
    assert not found["is_normal"].any()
    assert stats.kstest(np.ravel(found["wait"]), stats.expon(scale=4).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("noise c ~ normal(0, 1) correlated 0.9 with a correlated -0.9 with b", "cannot all hold"),
        ("noise c ~ normal(0, 1) correlated 1.5 with a", "outside -1 to 1"),
        ("noise c by site ~ normal(0, 1) correlated -0.8 across site", "outside -0.5 to 1"),
        ("noise c ~ normal(0, 1) correlated 0.5 across site", "noise c by site"),
        ("param c ~ normal(0, 1) correlated 0.5 over time", "Make it `noise`"),
        ("param c ~ normal(0, 1) correlated 0.5 with a", "two params with `~`"),
        (
            "noise k [site] ~ categorical(by site {x: 0.5, otherwise: 0.5})\nc = k == x",
            "add up to 1",
        ),
        ("noise c ~ categorical(0.5)", "[kind]"),
    ],
)
def test_an_impossible_draw_is_refused(bench, lines, said):
    start = "time 0 to 1 step 1\ndimension site = x, y, z\nnoise a ~ normal(0, 1)\n"
    error = bench.error(f"{start}noise b ~ normal(0, 1) correlated 0.9 with a\n{lines}\noutput c")
    assert said in f"{error.message} {error.hint}"
