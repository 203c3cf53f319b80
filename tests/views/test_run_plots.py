import base64
import re
import xml.etree.ElementTree as xml

import numpy as np
import pytest

import flowgraph
from flowgraph.model.flow_network import surviving_exits
from flowgraph.views.plots.losses import loss_panels
from flowgraph.views.plots.marks import quantiles
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.panels import figure_of

OWLS = """
    model "Owls"
    time 2001 to 2004 step year
    dimension wood = a, b, c, d, e
    param size [ha] = by wood {a: 1, b: 2, c: 3, d: 4, e: 5}  assumed "An example"
    param luck ~ uniform(0, 10) [owls]  assumed "An example"
    stock owls [owls] starts 100
    flow hunting: owls ->  amount 5 [owls]
    flow leaving: owls ->  amount 10 [owls]  surviving 0.75
    output counted = owls + luck
    output range_size = size * (year - 2000)
    output area = size
    observe counted  error poisson
        | year | counted |
        | 2001 | 104     |
        | 2003 | 77      |
"""
HOSTILE = r"<script>alert('a')</script> & $x^2$ \frac \ "


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.fixture
def owls(bench):
    return bench.reference(OWLS, replicates=9)


def test_quantiles_agree_with_numpy_where_values_are_missing():
    sample = np.random.default_rng(1).normal(size=(6, 3, 11))
    sample[sample > 1] = np.nan
    levels = [0.05, 0.25, 0.5, 0.75, 0.95]
    np.testing.assert_allclose(quantiles(sample), np.nanquantile(sample, levels, axis=-1))
    assert np.isnan(quantiles(np.full(4, np.nan))).all()


def test_a_series_has_its_median_bands_observations_and_final_distribution(owls):
    series, final = owls.plot("counted").axes
    values = owls["counted"].values
    median, observed = series.lines
    np.testing.assert_allclose(median.get_ydata(), np.median(values, axis=1))
    np.testing.assert_array_equal(observed.get_xdata(), [2001, 2002, 2003, 2004])
    np.testing.assert_array_equal(observed.get_ydata(), [104, np.nan, 77, np.nan])
    for band, levels in zip(series.collections, ([0.25, 0.75], [0.05, 0.95]), strict=True):
        corners = band.get_paths()[0].vertices
        first = np.unique(corners[corners[:, 0] == 2001, 1])
        np.testing.assert_allclose(first, np.quantile(values[0], levels))
    assert texts(series.get_legend().texts) == ["median", "50%", "90%", "observed"]
    assert (series.get_xlabel(), series.get_ylabel(), final.get_xlabel()) == (
        "year",
        "owls",
        "owls",
    )
    bars = final.containers[0]
    assert sum(bar.get_height() for bar in bars) == 9
    assert bars[0].get_x() == pytest.approx(values[-1].min())


def test_a_dimension_is_a_heat_map_over_time_and_a_row_each_otherwise(owls):
    heat, scale = owls.plot("range_size").axes
    np.testing.assert_allclose(heat.images[0].get_array(), np.outer(range(1, 6), range(1, 5)))
    assert heat.images[0].get_extent()[:2] == [2000.5, 2004.5]
    assert texts(heat.get_yticklabels()) == list("abcde")
    assert scale.get_ylabel() == "ha"
    (rows,) = owls.plot("area").axes
    assert rows.lines[0].get_xdata().tolist() == [1, 2, 3, 4, 5]
    assert rows.get_xlabel() == "ha"


def test_losses_are_ranked_by_cause_above_those_that_survive(owls):
    losses = owls.plot().axes[-1]
    assert texts(losses.get_yticklabels()) == ["hunting", "during leaving", "leaving"]
    assert [[bar.get_width() for bar in bars] for bars in losses.containers] == [[20, 10], [30]]
    assert texts(losses.texts) == ["20.0%", "10.0%", "30.0%"]
    assert "(owls)" in losses.get_xlabel()


def test_the_end_of_a_life_cycle_is_no_loss(bench):
    model = bench.load("""
        time 2001 to 2009 step year
        stock young starts 100
        stock adults starts 10
        delay at_sea for 2 [year]
        flow eaten: young ->  share 0.2
        flow leaving: young -> at_sea  share 0.3
        flow maturing: young -> adults  share 0.3
        flow starving: young ->  share 1
        flow arrival: at_sea ->
        flow caught: adults ->  share 0.1
        flow spawning: adults ->  share 0.5
        flow old_age: adults ->  share 1
        flow hatching: -> young  amount 3 * spawning
        output adults
    """)
    survivors = surviving_exits(model._runner.checked({}))
    assert survivors == {"arrival", "spawning", "old_age"}
    (axes,) = figure_of(loss_panels(model.run()._outcome.ledgers, Names(), survivors)).axes
    assert texts(axes.get_yticklabels())[:3] == ["starving", "eaten", "caught"]


def plotted(bench, formula, **options):
    model = f"""
        time 2001 to 2030 step year
        param luck ~ normal(0, 1)  assumed "An example"
        output x [owls] = ({formula}) * 1 [owls]
    """
    return bench.reference(model, replicates=40, **options).plot().axes[0]


@pytest.mark.parametrize(
    ("formula", "scale"),
    [
        ("year - 2000", "linear"),
        ("exp(3 * luck + 0 * year)", "log"),  # The band dwarfs the median.
        ("1000 * 0.7^(year - 2001)", "log"),
        ("1000 * 0.7^(year - 2001) - 1", "linear"),  # It goes below zero.
        ("1000 * exp(-(year - 2015)^2 / 8)", "linear"),  # An outbreak
    ],
)
def test_an_axis_is_logarithmic_where_the_line_would_lie_on_zero(bench, formula, scale):
    axes = plotted(bench, formula)
    assert axes.get_yscale() == scale
    assert axes.get_ylabel() == {"linear": "owls", "log": "owls, log scale"}[scale]


def test_a_log_axis_shows_zeros_as_zeros(bench):
    axes = plotted(bench, "if year > 2025 then 0 else 1000 * 0.7^(year - 2001)")
    assert axes.lines[0].get_ydata()[-5:].tolist() == [0] * 5
    assert axes.get_ylim()[0] <= 0 == axes.get_yticks()[0]
    assert axes.get_ylabel().endswith("log scale above 0.1")  # 1000 * 0.7^24 is 0.19.


def test_a_key_leaves_out_a_band_too_thin_to_see(bench):
    axes = plotted(bench, "year + luck / 1000")
    assert axes.get_legend() is None
    assert not axes.collections


def test_a_long_series_keeps_its_one_day_peak(bench):
    model = "time 0 to 5000 step 1\noutput spike = if time == 3217 then 9 else 1"
    (axes,) = bench.run(model).plot().axes
    drawn = axes.lines[0].get_ydata()
    assert len(drawn) < 2000
    assert (drawn.min(), drawn.max()) == (1, 9)


def test_plain_time_has_its_unit(bench):
    (axes,) = (
        bench.reference("time 0 to 3 [hour] step 1\noutput x [m^2] = time in hour").plot().axes
    )
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("time (hour)", "m²")


def test_the_users_text_stays_text_in_every_format(bench):
    results = bench.reference(f"""
        model "{HOSTILE}"
        time 0 to 2 step 1
        dimension kind = "$\\nonsense{{$", "_<b>"
        output still = by kind {{"_<b>": 1, otherwise: 2}}
        output moving = still * time
        output nothing = total(0 * time) / total(0 * time)
    """)
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        results.save(path := bench.folder / f"plot.{suffix}")
        assert path.read_bytes().startswith(start)
    picture = re.search(r'base64,([^"]*)"', results._repr_html_())[1]
    for svg in (path.read_bytes(), base64.b64decode(picture)):
        elements = list(xml.fromstring(svg).iter())
        shown = [item.text for item in elements if item.tag.endswith("}text")]
        assert HOSTILE.strip() in shown
        assert (shown.count("$\\nonsense{$"), shown.count("<b>")) == (2, 2)
        assert "no value in this run" in shown
        assert not [item for item in elements if item.tag.endswith("script")]


def test_an_output_too_large_for_memory_is_refused(owls, monkeypatch):
    monkeypatch.setattr("os.sysconf", lambda name: 10, raising=False)
    with pytest.raises(flowgraph.FlowgraphError, match="A plot of `counted` would take"):
        owls.plot("counted")


def test_an_unknown_name_or_ending_is_refused(owls, tmp_path):
    with pytest.raises(KeyError, match="counted"):
        owls.plot("countd")
    with pytest.raises(flowgraph.FlowgraphError, match=r"\.csv.*\.svg"):
        owls.save(tmp_path / "plot.gif")
