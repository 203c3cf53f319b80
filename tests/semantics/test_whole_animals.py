"""`whole`: each animal's fate is left to chance. Expected values are those of the distributions."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import flowgraph

N = 4000


def last(results, name):
    array = results[name]
    return (array.isel(time=-1) if "time" in array.dims else array).values


def assert_follows(sample, distribution):
    """A test of the whole distribution, by the Dvoretzky-Kiefer-Wolfowitz bound at 1e-6."""
    sample = np.sort(np.ravel(sample))
    assert (sample == np.round(sample)).all()
    counts = np.arange(sample[0] - 1, sample[-1] + 1)
    found = np.searchsorted(sample, counts, side="right") / len(sample)
    assert np.abs(found - distribution.cdf(counts)).max() < np.sqrt(7.3 / len(sample))


def test_each_kind_of_flow_has_its_distribution(bench):
    results = bench.run(
        """
        time 0 to 1 step 1
        whole animals
        dimension way = left, middle, right
        param split = by way {left: 0.2, middle: 0.3, right: 0.5}
        stock a starts 20
        flow by_share: a -> share 0.3
        stock b starts 20
        flow natural: b -> hazard 0.4
        flow fished: b -> hazard 0.6
        together natural, fished
        stock c starts 20
        stock c_to by way
        flow spread: c -> c_to  share split * 0.8  surviving 0.5
        stock d starts 20
        junction fork
        flow reaching: d -> fork  share 1
        flow first_way: fork -> share 0.25
        flow second_way: fork -> share 0.75
        stock e starts 20
        flow slow: e -> rate 0.1 * e
        flow fast: e -> rate 0.6 * e
        stock young
        flow born: -> young  amount 0.15 * a
        flow stocked: -> young  amount 7.25
        flow strays: -> young  rate 2
        stock big starts 5000
        flow many: big -> share 0.7
        stock part starts 2.5
        stock water [m^3] starts 2.5
        output start = max(part)
        output volume = max(water)
        """
        + "".join(
            f"output {name}_total = total({name})\n        "
            for name in [
                "by_share",
                "natural",
                "fished",
                "first_way",
                "second_way",
                "slow",
                "fast",
                "born",
                "stocked",
                "strays",
                "many",
            ]
        )
        + "output arrived_by_way = final(c_to)",
        replicates=N,
    )
    leaving = 1 - np.exp(-1)
    expected = {
        "by_share": stats.binom(20, 0.3),
        "natural": stats.binom(20, 0.4 * leaving),
        "fished": stats.binom(20, 0.6 * leaving),
        "first_way": stats.binom(20, 0.25),
        "second_way": stats.binom(20, 0.75),
        "slow": stats.binom(20, 0.1),
        "fast": stats.binom(20, 0.6),
        "born": stats.poisson(3),
        "stocked": stats.bernoulli(0.25, loc=7),
        "strays": stats.poisson(2),
        "many": stats.binom(5000, 0.7),
    }
    totals = {name: last(results, f"{name}_total") for name in expected}
    for name, distribution in expected.items():
        assert_follows(totals[name], distribution)
    for way, share in {"left": 0.08, "middle": 0.12, "right": 0.2}.items():
        assert_follows(results["arrived_by_way"].sel(way=way).values, stats.binom(20, share))
    assert_follows(totals["natural"] + totals["fished"], stats.binom(20, leaving))
    assert_follows(totals["slow"] + totals["fast"], stats.binom(20, 0.7))
    assert (totals["first_way"] + totals["second_way"] == 20).all()
    assert_follows(last(results, "start"), stats.bernoulli(0.5, loc=2))
    assert (last(results, "volume") == 2.5).all()


LIFE_CYCLE = """
time 2001-01-01 to 2002-12-31 step week
whole fish
dimension reach = 1 to 3
cohorts eggs [fish]
    track age starts 0 gains 1 per step
delay larvae [fish] for 2.4 [week]
delay fry [fish] for 3 [week] sd 1 [week]
stock parr [fish] by reach
stock sea [fish]
flow laying: -> eggs  amount 30 [fish]
flow eaten: eggs ->  amount 4 [fish]
flow rotting: eggs ->  share 0.1
flow hatching: eggs -> larvae  when age >= 3
flow swimming: larvae -> fry  surviving 0.9
flow starving: fry ->  share 0.05
flow settling: fry -> parr at reach 1
flow crowding: parr -> parr at next reach then sea  above 40 [fish]  cascading
    surviving 1 - distance / 10
flow taken: parr ->  rate 0.05 [1/week] * parr
output eggs
output larvae
output fry
output parr
output sea
output eaten
output settled = total(settling) by brood year
"""


def test_every_kind_of_holder_stays_whole_and_keeps_its_mean(bench):
    model = bench.load(LIFE_CYCLE)
    results, mean = model.run(replicates=400), model.run(deterministic=True)
    for name in ("eggs", "larvae", "fry", "parr", "sea"):
        values = results[name].values
        assert (values == np.round(values)).all() and values.min() >= 0
    for name in ("eggs", "larvae", "fry"):
        later = {"time": slice(20, None)}
        assert results[name][later].mean() == approx(float(mean[name][later].mean()), rel=0.01)
    assert (results["eaten"] == 4).all()
    signs = np.where(results.ledger.kind.isin(["start", "entered"]), 1, -1)
    assert (results.ledger.value * signs).groupby(results.ledger.replicate).sum().eq(0).all()

    alone = bench.reference(LIFE_CYCLE, replicates=[7], end="2001-05-01")["parr"]
    assert (alone.values == results["parr"].sel(replicate=[7], time=alone.time).values).all()


def test_the_batches_of_a_holder_have_luck_of_their_own(bench):
    text = """
        time 0 to 10 step 1
        whole animals
        cohorts waiting
        flow arriving: -> waiting  amount 2
        flow culled: waiting ->  share 0.5  when time == 9
        output culls = total(culled)
    """
    assert_follows(last(bench.run(text, replicates=N), "culls"), stats.binom(20, 0.5))


def test_alternatives_share_their_luck(bench):
    text = """
        time 0 to 1 step 1
        whole deer
        param risk = 0.3
        stock deer starts 50
        flow dying: deer ->  share risk
        output dead = total(dying)
    """
    model = bench.load(text)
    usual, worse = (last(model.run(replicates=500, set={"risk": x}), "dead") for x in (0.3, 0.32))
    assert (worse >= usual).all() and (worse - usual).max() <= 2


def test_the_whale_dies_out_as_its_branching_process_does():
    stay, grow = np.array([0, 0.9111, 0.9534, 0.9804]), np.array([0.9775, 0.0736, 0.0452, 0])
    calve, gone, chances = np.array([0, 0.0043, 0.1132, 0]), np.zeros(4), [0.0]
    for _ in range(100):
        fate = 1 - stay - grow + stay * gone + grow * np.append(gone[1:], 0)
        gone = (1 - calve + calve * gone[0]) * fate
        chances.append(gone.prod())
    assert [chances[year] for year in (25, 50, 100)] == approx(
        [0.001547, 0.010803, 0.049561], abs=1e-6
    )
    model = flowgraph.load("whale")
    curve = model.run(replicates=20_000, below={"pod": 1}).risks.set_index("time")
    assert curve.chance.values == approx(chances, abs=0.005)
    assert curve.low[100] < chances[100] < curve.high[100]
    mean = model.run(deterministic=True)["pod"].sel(time=[25, 50, 100]).values.ravel()
    assert mean == approx([7.467007, 14.343177, 50.911414], abs=1e-6)


@pytest.mark.parametrize(
    ("time", "whole", "code", "said"),
    [
        ("step 1 using rk4", "deer", "unsound-method", "`using euler`"),
        ("step 1", "dear", "unknown-name", "`deer`"),
        ("step 1", "water", "bad-holder", "such as `fish`"),
    ],
)
def test_what_cannot_be_whole_is_refused(bench, time, whole, code, said):
    error = bench.error(f"time 0 to 1 {time}\nstock deer\nstock water [m^3]\nwhole {whole}")
    assert error.code == code and said in error.hint
