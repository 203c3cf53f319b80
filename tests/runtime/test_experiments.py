"""Designs that give each replicate values of its own; samples of params; observations."""

import numpy as np
import pytest
from scipy import stats

from flowgraph.api.model import open_runner
from flowgraph.model.checked_model import PerReplicateInputs
from flowgraph.runtime.experiment import Design
from flowgraph.runtime.setup.options import RunOptions

MODEL = """
    time 2000 to 2002 step year
    dimension site = a, b
    param rate = 0.5
    param size = by site {a: 1, b: 2}
    param guess ~ uniform(10, 20)
    noise luck ~ normal(0, 2) each year
    input rain
        | year | rain |
        | 2000 | 1    |
        | 2001 | 2    |
        | 2002 | 4    |
    stock fish starts 64
    flow death: fish ->  share rate
    output left = final(fish)
    output watered = total(rain) * size
    output guess
    output luck
"""


def experiment(bench, varied, text=MODEL, **options):
    return open_runner(bench.write("m.flow", text)).experiment(RunOptions(**options), varied)


def test_each_run_takes_its_own_values_scales_and_chances(bench):
    varied = PerReplicateInputs(
        frozenset({"rate", "size"}), frozenset({"rain"}), frozenset({"guess", "luck"})
    )
    prepared = experiment(bench, varied, deterministic=True)
    chances = np.random.default_rng(1).uniform(size=(6 + prepared.years, 11))
    rate, scale, guess, size, luck = *chances[:3], chances[3:5], chances[6:]
    design = Design(
        np.ones(11, int),
        values={"rate": rate, "size": size},
        scales={"rain": scale},
        chances={"guess": guess, "luck": luck},
    )
    arrays = prepared.run(design).arrays
    np.testing.assert_allclose(arrays["left"].values[0], 64 * (1 - rate) ** 3)
    np.testing.assert_allclose(arrays["watered"].values[0], 7 * scale * size)
    np.testing.assert_allclose(arrays["guess"].values[0], 10 + 10 * guess)
    np.testing.assert_allclose(arrays["luck"].values, stats.norm.ppf(luck[:3], 0, 2))


def test_the_luck_of_params_and_of_noise_can_be_held_apart(bench):
    design = Design(np.array([1, 1, 2]), param_replicates=np.array([1, 2, 1]))
    arrays = experiment(bench, PerReplicateInputs()).run(design).arrays
    guess, luck = arrays["guess"].values[0], arrays["luck"].values[0]
    assert guess[0] == guess[2] != guess[1]
    assert luck[0] == luck[1] != luck[2]


def test_a_tolerant_experiment_marks_the_runs_that_fail(bench):
    prepared = experiment(bench, PerReplicateInputs(frozenset({"rate"}), is_tolerant=True))
    trial = prepared.run(Design(np.ones(4, int), values={"rate": np.array([0.5, 2, np.nan, 0])}))
    assert trial.failed.tolist() == [False, True, True, False]
    np.testing.assert_array_equal(trial.arrays["left"].values[0], [8, np.nan, np.nan, 64])


SAMPLED = """
    time 0 to 1 step 1
    dimension site = north, south
    param a = 5  range 0 to 10
    param b = by site {north: 50, south: 7}
    output a
    output b
    sample params
        | a | b at north |
        | 1 | 10         |
        | 2 | 20         |
        | 3 | 30         |
"""


def test_a_sample_gives_each_replicate_one_whole_row(bench):
    model = bench.load(SAMPLED)
    results = model.run(replicates=600)
    np.testing.assert_array_equal(results["b"].values, [10 * results["a"].values, [7] * 600])
    assert stats.chisquare(np.bincount(results["a"].values.astype(int))[1:]).pvalue > 0.001
    assert model.run(deterministic=True)["b"].values.ravel().tolist() == [50, 7]
    assert set(model.run(set={"a": 9})["a"].values) == {9}


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("| a |", "| c |", "unknown-name"),
        ("at north", "at east", "unknown-label"),
        ("| 3 |", "| 11 |", "out-of-range"),
        ("| 3 |", "|  |", "bad-cell"),
    ],
)
def test_a_faulty_sample_is_refused(bench, old, new, code):
    assert bench.error(SAMPLED.replace(old, new)).code == code


OBSERVED = """
    time 2000-01-01 to 2003-06-30 step month
    stock fish [kg] starts 1
    param sd = 0.2
    output most = max(fish) by year
    observe most  error lognormal(2 * sd)
    observe fish  error normal(500 [g])
        | month   | fish [g] |
        | 2000-03 | 1500     |
        | 2000-04 |          |
"""


def test_observations_line_up_with_what_is_reported(bench):
    counts = bench.write("counts.csv", "year,n\n1999,9\n2001,3\n2003,4\n")
    trial = experiment(bench, PerReplicateInputs(), OBSERVED, inputs={"most": counts}).run(
        Design(np.ones(1))
    )
    yearly, monthly = trial.observed["most"], trial.observed["fish"]
    np.testing.assert_array_equal(yearly.values, [np.nan, 3, np.nan])
    np.testing.assert_array_equal(monthly.values, [np.nan] * 2 + [1.5] + [np.nan] * 39)
    assert (yearly.spread[1].item(), monthly.spread[2].item()) == (0.4, 0.5)
    assert list(
        experiment(bench, PerReplicateInputs(), OBSERVED).run(Design(np.ones(1))).observed
    ) == ["fish"]


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("observe most", "observe mots", "unknown-name"),
        ("lognormal(2 * sd)", "gamma(2)", "bad-draw"),
        ("2 * sd", "month", "bad-draw"),
        ("500 [g]", "500 [m]", "unit-mismatch"),
        (" by year", "", "bad-output"),
    ],
)
def test_a_faulty_observation_is_refused(bench, old, new, code):
    assert bench.error(OBSERVED.replace(old, new)).code == code
