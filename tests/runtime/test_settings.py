"""A setting reaches the cell that it names, or is refused."""

import numpy as np
import pandas as pd
import pytest

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.live.controls import Settings, panel_of
from flowgraph.live.variant import variant_file
from flowgraph.review.check import review
from flowgraph.runtime.setup.options import RunOptions
from tests.xmile import writing

MATRIX = """
    time 2001 to 2001 step year
    dimension stage = young, old
    dimension fate like stage
    param A = by fate {young: by stage {young: 1, old: 2}, old: by stage {young: 3, old: 4}}
    output A
"""
WRITTEN = pd.DataFrame([[1, 7], [3, 4]], ["young", "old"], ["young", "old"])  # A row for each fate


def matrix(results):
    return results["A"].squeeze().transpose("fate", "stage").values.tolist()


@pytest.mark.parametrize(
    "settings",
    [
        {"A at fate(young) at stage(old)": 7},
        {"A at stage old at fate young": 7},
        {"A at old at fate(young)": 7},
        {'A at last stage at fate("young")': 7},
        {"A": {"fate(young)": {"old": 7}}},
        {"A": WRITTEN.rename_axis(index="fate", columns="stage")},
        {"A": WRITTEN.T.rename_axis(index="stage")},
        {"A": WRITTEN.rename_axis(index="fate", columns="stage").stack()},
        {"A": WRITTEN.rename_axis(index="fate", columns="stage").stack().to_xarray()},
    ],
)
def test_a_cell_is_named_as_in_a_model(bench, settings):
    assert matrix(bench.reference(MATRIX, set=settings)) == [[1, 7], [3, 4]]


@pytest.mark.parametrize(
    "settings",
    [{"A at young at old": 7}, {"A at young": 7}, {"A": {"young": {"old": 7}}}, {"A": WRITTEN}],
)
def test_a_label_of_two_dimensions_is_refused(bench, settings):
    error = bench.error(MATRIX, set=settings)
    assert "is a label of `stage` and `fate`" in error.message
    assert "`A at stage(young)" in error.hint
    assert "`A at fate(young)" in error.hint


def test_the_diagonal_needs_no_dimensions_and_analyses_refuse_the_rest(bench):
    assert matrix(bench.reference(MATRIX, set={"A at young at young": 7})) == [[7, 2], [3, 4]]
    with pytest.raises(flowgraph.FlowgraphError, match="Say which"):
        flowgraph.sensitivity(bench.load(MATRIX), "A at young at old")


def test_labels_may_hold_the_word_at_or_be_named_by_a_like_dimension(bench):
    text = """
        time 0 to 1 step 1
        dimension site = "river at mouth", lake
        dimension origin like site
        param x by origin = 1
        output x
    """
    settings = {'x at "river at mouth"': 2, "x at site(lake)": 3}
    assert bench.reference(text, set=settings)["x"].values.ravel().tolist() == [2, 3]


def test_a_cell_that_is_set_twice_is_refused_unless_a_closer_setting_decides(bench):
    twice = {"A at young at young": 5, "A at stage(young) at young": 6}
    assert "is set twice" in bench.error(MATRIX, set=twice).message
    crossing = {"A at fate(young)": 5, "A at stage(old)": 6}
    assert "`A at stage(old) at fate(young)` itself" in bench.error(MATRIX, set=crossing).hint
    crossing["A at stage(old) at fate(young)"] = 7
    assert matrix(bench.reference(MATRIX, set=crossing)) == [[5, 7], [3, 6]]


SAMPLE = "    sample params\n        | {} |\n        | 7 |\n"


@pytest.mark.parametrize(
    ("title", "codes"),
    [("A at old at young", ["ambiguous-column"]), ("A at fate(young) at stage(old)", [])],
)
def test_a_sample_takes_bare_labels_in_declared_order_and_warns(bench, title, codes):
    assert matrix(bench.reference(MATRIX + SAMPLE.format(title), replicates=1)) == [[1, 7], [3, 4]]
    found = review(open_runner(bench.folder / "model.flow"), RunOptions()).warnings
    assert [warning.code for warning in found] == codes


def test_the_page_sets_the_cell_it_shows_in_place_of_the_command_line(bench):
    runner = open_runner(bench.write("model.flow", MATRIX))
    typed = RunOptions(set={"A": 9, "A at fate(young) at stage(old)": 8})
    panel = panel_of(runner, typed, {})
    (key,) = [key for key, control in panel.controls.items() if control.value == 8]
    options = panel.options_with(Settings({key: 7}))
    assert matrix(bench.reference(MATRIX, set=options.set)) == [[9, 7], [9, 9]]
    name, text, _ = variant_file(runner, options)
    assert matrix(flowgraph.load(bench.write(name, text)).run()) == [[9, 7], [9, 9]]


def test_a_name_is_not_taken_for_an_unrelated_namesake_in_a_module(bench):
    bench.write("pond.flow", 'module "Pond"\ngives depth\nparam depth = 1\n')
    text = 'time 0 to 1 step 1\nuse "pond.flow" as pond\ndepth = {}\noutput y = depth + pond.depth'
    assert "`pond.depth`" in bench.error(text.format("2 + 3"), set={"depth": 4}).hint
    assert bench.reference(text.format("pond.depth"), set={"depth": 4})["y"].item() == 8


def test_settings_with_a_surprising_effect_are_remarked_on(bench):
    bench.write("first.flow", MATRIX + "    param catch [%] = 20\n    param x = 1\n")
    text = 'extends "first.flow"\nreplace x = 2 * base(x)\noutput y = x * catch\n'
    model = bench.load(text + SAMPLE.format("A at old at old").removeprefix("    "))
    notes = " ".join(model.run(set={"catch": 0.3, "x": 5, "A at young at young": 0}).notes)
    assert all(part in notes for part in ("write 30%", "as `base(x)`", "the sample draws none"))
    assert model.run(set={"catch": "0.3%", "A": 0}).notes == model.run().notes


def test_a_series_set_for_a_constant_is_sent_to_a_variant_that_takes_it(bench):
    parts = writing.stock("Fish", 0, ins="births"), writing.flow("births", "birth_rate")
    path = bench.write("pond.xmile", writing.document(*parts, writing.aux("birth rate", 1)))
    series = pd.Series([1.0, 2, 3, 4, 5])
    with pytest.raises(flowgraph.FlowgraphError) as caught:
        flowgraph.load(path).run(set={"birth rate": series})
    lines = caught.value.diagnostics[0].hint.split("`")[1:4:2]
    results = bench.run("\n".join(lines), inputs={"birth rate": series})
    assert results["Fish"].values.ravel().tolist() == [0, 1, 3, 6, 10]


def test_xmile_subscripts_go_in_the_order_of_the_variable(bench):
    parts = writing.aux("other", 1, by="To From"), writing.aux("moves", 0, by="From To")
    more = writing.dimensions(To="a b", From="a b")
    model = writing.load(bench.write("m.xmile", writing.document(*parts, more=more)))
    moves = model.run(set={"moves[a, b]": 7}, save="moves")["moves"]
    assert np.all(moves.sel(From="a", To="b") == 7)
    assert np.all(moves.sel(From="b", To="a") == 0)
    with pytest.raises(flowgraph.FlowgraphError, match="Say which"):
        model.run(set={"moves at a at b": 7})
