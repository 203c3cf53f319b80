"""What lets a stranger read a diagram: labels, shapes, drivers, simplifications and the footer."""

from xml.etree import ElementTree

import pytest

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.cli.commands import app
from flowgraph.views.diagram import diagram_svg, link_views, style
from flowgraph.views.diagram.drivers import drivers_of
from flowgraph.views.diagram.figure import Figure, Link, Node
from flowgraph.views.diagram.page import best_layout
from flowgraph.views.diagram.simplify import bypassed, untangled
from flowgraph.views.report.statement import statement_html

POND = """
    time 2020-01-01 to 2020-01-20 step day
    fault dry "It has no <drought> \\N."
    input warmth  from "pond.csv"  called "Warmth <b>at</b> noon"
    input shade = warmth / 2
    input herons = 0
    param clutch = 3  assumed "A test"  called "Eggs a frog"
    noise luck ~ uniform(0, 1)  source "A test"
    cohorts eggs  track ripeness starts 0 gains shade / 100 per day  called "Spawn"
    stock adults starts 5
    flow laying: -> eggs  amount clutch * adults * luck  called "Egg-laying"
    flow hatching: eggs -> adults  when ripeness >= 1
    flow eaten: adults ->  share herons  called "Taken by herons"
    flow ageing: adults ->  share 0.01
    output adults  called "Grown frogs"
"""


@pytest.fixture
def pond(bench):
    bench.write("pond.csv", "# Synthetic\nyear,warmth\n2020,12\n")
    return bench.write("pond.flow", POND)


def words(svg):
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return " ".join(" ".join(item.text for item in texts).split())


def drawn(path, *flags, command="diagram"):
    out = path.with_suffix(".svg")
    app([command, str(path), *map(str, flags), "--out", str(out)], standalone_mode=False)
    return words(out.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "flags", [[], ["--links"], ["--loops"], ["--feeds", "eggs"], ["--amounts"], ["--drivers"]]
)
def test_every_view_has_the_labels_and_the_caveats(pond, flags):
    text = drawn(pond, *flags)
    for expected in ("Spawn", "Egg-laying", "Taken by herons", "Grown frogs", "1 assumed value"):
        assert expected in text
    assert "Known fault: It has no <drought> \\N." in text
    assert ("Synthetic example data stand in for: Warmth" in text) == ("--amounts" in flags)


def test_a_diff_and_a_growth_rate_have_them_too(bench):
    text = """
        time 2001 to 2005 step year
        fault small "It is a toy."
        stock young  called "Chicks"
        stock old starts 1
        param brood = 2  assumed "A test"
        flow births: -> young  amount brood * old
        flow growing: young -> old  share 0.5
        flow dying: old ->  share 0.5
    """
    path = bench.write("birds.flow", text)
    assert all(x in drawn(path, command="growth") for x in ("Chicks", "fault: It is a toy."))
    variant = bench.write("more.flow", 'extends "birds"\nremove small\nreplace brood = 3')
    assert all(x in drawn(path, variant, command="diff") for x in ("Chicks", "fault of birds:"))


def test_the_footer_counts_warnings(bench, capsys):
    text = "time 2001 to 2004 step year\nstock a starts 9\nflow death: a ->  share 0.5\n"
    text = drawn(bench.write("slip.flow", text + "param idle = 2\noutput left = final(a)"))
    count = capsys.readouterr().err.count("warning:")
    assert count and f"{count} warning" in text


def test_a_page_shows_the_label_and_has_no_footer(pond):
    model = open_runner(pond).checked({})
    assert "fault" not in diagram_svg(model)
    assert "called “Spawn”" in statement_html(model, "eggs")


def test_no_two_kinds_share_a_shape():
    def outline(kind):
        looks = style.NODES[kind]
        return looks["shape"], frozenset(looks.get("style", "").split(",")) - {"filled"}

    kinds = style.NODES.keys() - {"sink"}  # A source and a sink are both the outside.
    assert len(set(map(outline, kinds))) == len(kinds)


@pytest.mark.parametrize("kind", ["stock", "table", "parameter", "equation", "output", "attribute"])
def test_the_legend_has_only_what_is_drawn(kind):
    layout = best_layout([Figure("", (Node("x", kind, ("x",)),), (), {})])
    assert words(layout.drawn("svg")) == f"x {kind}"


def test_drivers_act_through_equations_and_attributes_but_not_through_material(pond):
    assert drivers_of(open_runner(pond).checked({})) == {
        **{"eggs": ("warmth",), "adults": (), "laying": ("luck",)},
        **{"hatching": ("warmth",), "eaten": ("herons",), "ageing": ()},
    }
    text = drawn(pond, "--drivers")
    assert "hatching ← Warmth <b>at</b> noon" in text and "Egg-laying ← luck (noise)" in text
    assert "Taken by herons ← herons ageing" in text


def test_many_drivers_are_numbered(bench):
    lines = ["time 0 to 2 step 1", "stock pool", *(f"input {name} = 1" for name in "abcde")]
    lines += ["flow filling: -> pool  amount a + b + c + e", "flow topping: -> pool  amount d"]
    text = drawn(bench.write("pool.flow", "\n".join(lines)), "--drivers")
    assert "filling ← 1–3, 5" in text and "Inputs: 1 a; 2 b; 3 c; 4 d; 5 e." in text


def test_drivers_need_flows(bench):
    with pytest.raises(flowgraph.FlowgraphError, match="no flows"):
        drawn(bench.write("sum.flow", "time 0 to 1 step 1\noutput x = time"), "--drivers")


def graph(*links):
    keys = dict.fromkeys(end for link in links for end in link[:2])
    nodes = tuple(Node(key, "equation", (key,)) for key in keys)
    return Figure("", nodes, tuple(Link(*link) for link in links), {})


def test_a_link_through_what_is_left_out_has_the_sign_of_the_path():
    figure = graph(
        *[("a", "x", "opposite"), ("x", "b", "opposite"), ("x", "c", "same")],
        *[("x", "d", "same"), ("a", "d", "same")],
    )
    links = bypassed(figure, lambda node: node.key == "x", "x").links
    assert {x.target: x.kind for x in links} == {"b": "same", "c": "opposite", "d": "unsigned"}


def test_names_that_all_feed_the_same_others_meet_in_a_knot():
    figure = untangled(graph(*((a, b, "use") for a in "abc" for b in "xyz")))
    assert len(figure.links) == 6 and best_layout([figure]).crossings == 0


@pytest.mark.parametrize("name", ["dsm", "wrlcm", "salmod"])
def test_the_links_of_a_large_model_fit_a_page(name):
    layout = best_layout(link_views(open_runner(name).checked({})))
    assert layout.is_legible and "parameters" in layout.figure.omitted
