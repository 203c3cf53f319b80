"""What a figure says besides its numbers: names for people, and the caveats at its foot."""

from dataclasses import replace

import pytest
from matplotlib.text import Text

import flowgraph
from flowgraph.views.plots.names import Names
from flowgraph.views.plots.run import run_figure

OWLS = """
    model "Owls"
    time 2001 to 2004 step year
    param toll = 0.1  range 0 to 0.5  assumed "A guess"  called "Share shot"
    stock owls [owls] starts 100  called "Barn owls"
    flow hunting: owls ->  share toll  called "Shooting"
    flow ageing: owls ->  share 0.2
    output owls
"""


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_a_run_is_drawn_in_names_for_people(bench):
    series, losses = bench.reference(OWLS).plot().axes
    assert series.get_title("left") == "Barn owls"
    assert [label.get_text() for label in losses.get_yticklabels()] == ["ageing", "Shooting"]


def test_a_name_is_not_taken_for_its_namesake_in_a_module():
    called = {"sea.death": "Drowning", "north.fry": "Fry", "south.fry": "Fry", "sea.rate": "Pace"}
    names = Names(called, known={"death", *called})
    assert [names.of(name) for name in ("death", "rate", "north.fry", "No. of eggs (all)")] == [
        "death",
        "Pace",
        "Fry (north)",
        "No. of eggs (all)",
    ]
    assert names.alternative("sea.rate=2: rate") == "Pace = 2: rate"


def test_the_footer_is_capped_but_keeps_the_stand_ins_and_clears_the_plots(bench):
    outcome = replace(
        bench.reference(OWLS)._outcome,
        ledgers=[],
        synthetic=[f"gauge_{letter}" for letter in "abcdefg"],
        data_notes=[*(f"remark {n}" for n in range(5)), "heat: used the fallback for 197 steps"],
        run_notes=["known fault: It has no `hunting` at night."],
        warnings=["owls.flow, line 4: `toll` is odd. [odd-share]\nWrite it otherwise."],
    )
    figure = run_figure(outcome)
    said = words(figure)
    for phrase in (
        "Synthetic data Example data stand in for gauge a, gauge b, gauge c, gauge d, and 3 more.",
        "Known fault It has no Shooting at night.",
        "Warning owls.flow, line 4: Share shot is odd. Notes",
        "heat: used the fallback for 197 steps. Remark 0. Remark 1. The summary has 3 more notes.",
        "Assumed 1 value: Share shot.",
    ):
        assert phrase in said
    figure.draw_without_rendering()
    plot = figure.axes[0].get_tightbbox()
    for box in (text.get_window_extent() for text in figure.texts):
        assert not box.overlaps(plot)
        assert figure.bbox.contains(box.x0, box.y0) and figure.bbox.contains(box.x1, box.y1)


@pytest.mark.parametrize(
    "analyse",
    [
        lambda model: flowgraph.sensitivity(model),
        lambda model: flowgraph.optimise(model, "owls", "toll"),
        lambda model: flowgraph.compare(model, model),
    ],
)
def test_an_analysis_has_a_footer_except_in_its_report(bench, analyse):
    found = analyse(bench.load(OWLS))
    for name in ("plot.svg", "report.html"):
        found.save(bench.folder / name)
        text = (bench.folder / name).read_text(encoding="utf-8")
        assert "Barn owls" in text
        assert ("1 value: Share shot." in text) == (name == "plot.svg")


def test_an_analysis_names_its_synthetic_data():
    said = words(flowgraph.sensitivity("insect_degree_days", "predation").plot())
    assert "Synthetic data Example data stand in for" in said


def test_a_saved_diagram_of_growth_has_its_caveats(tmp_path):
    flowgraph.growth("turtle").save(tmp_path / "turtle.svg")
    assert "1 assumed value" in (tmp_path / "turtle.svg").read_text(encoding="utf-8")
