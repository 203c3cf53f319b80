"""The figure of a comparison, on a population whose course is known exactly."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy import stats

import flowgraph

POND = """
    time 2001 to 2020 step year
    param harvest = 0  range 0 to 1  called "Share taken"
    param founders = 100 [frogs]
    stock frogs [frogs] starts founders  called "Adult frogs"
    flow taken: frogs ->  share harvest
    output frogs
"""
STEPS = np.arange(20)


def texts(artists):
    return [artist.get_text() for artist in artists]


def compared(bench, model=POND, **across):
    return flowgraph.compare(bench.load(model), across=across)


def test_eight_collapsing_populations_can_be_told_apart(bench):
    shares = [0, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6]
    levels, differences, courses, _ = compared(bench, harvest=shares).plot().axes
    exact = np.array([100 * (1 - share) ** STEPS for share in shares])
    means = exact.mean(axis=1)
    assert [line.get_xdata()[0] for line in levels.lines] == pytest.approx(means)
    assert [line.get_xdata()[0] for line in differences.lines[1:8]] == pytest.approx(
        means[1:] - 100
    )
    np.testing.assert_allclose([line.get_ydata() for line in courses.lines], exact)
    assert courses.get_yscale() != "linear"
    assert len({to_hex(line.get_color()) for line in courses.lines}) == 8
    assert texts(levels.get_yticklabels())[1] == "Share taken = 0.3"
    assert (differences.get_xlabel(), courses.get_xlabel()) == ("difference (frogs)", "year")


def test_twenty_alternatives_each_have_a_small_plot_and_no_labels_touch(bench):
    figure = compared(bench, harvest=[index / 50 for index in range(20)]).plot()
    levels, _, *small = figure.axes
    assert len(small) == 20
    baseline, last = small[-1].lines
    np.testing.assert_allclose(baseline.get_ydata(), 100)
    np.testing.assert_allclose(last.get_ydata(), 100 * 0.62**STEPS)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in levels.get_yticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 20


def test_a_grid_is_a_heat_map(bench):
    found = compared(bench, harvest=[0, 0.5, 1], founders=[100, 200])
    levels, differences, *small = found.plot().axes
    exact = [[100, 200], [10, 20], [5, 10]]
    np.testing.assert_allclose(levels.images[0].get_array(), exact, rtol=1e-5)
    assert texts(differences.texts) == ["baseline", "+100", "−90", "−80", "−95", "−90"]
    assert (levels.get_ylabel(), levels.get_xlabel()) == ("Share taken", "founders")
    assert [len(axes.lines) for axes in small] == [2, 2, 2]


def test_levels_have_their_own_intervals_and_the_variance_is_split(bench):
    model = """
        time 2001 to 2002 step year
        param shift = 0
        param luck ~ normal(10, 1)
        output y = final(luck + shift)
    """
    found = flowgraph.compare(bench.load(model), across={"shift": [0, 4]}, replicates=4000)
    levels, _, variance = found.plot().axes
    (ends,) = levels.collections[1].get_segments()
    assert ends[:, 0] == pytest.approx(stats.norm.ppf([0.05, 0.95], 14), abs=0.1)
    # Means 4 apart have a variance of 4, beside the param's 1.
    shares = [bars[0].get_width() for bars in variance.containers]
    assert shares == pytest.approx([0.8, 0.2], abs=0.02)
    assert levels.get_xlabel() == "level"
