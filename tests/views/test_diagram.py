"""What the default diagram shows."""

import pytest

from flowgraph.api.model import open_runner
from flowgraph.views.diagram import default_layout
from flowgraph.views.diagram.equation_chain import equation_chain
from flowgraph.views.diagram.figure import Caption
from flowgraph.views.diagram.life_cycle import life_cycle
from flowgraph.views.diagram.simplify import collapsed, without_parameters

FROGS = """
    time 2020-01-01 to 2020-12-31 step day
    dimension age = 1 to 3
    param larval_time [week] = 6  assumed "A test"
    param wait = 1  assumed "A test"
    cohorts eggs
        track development starts 0 gains 0.1 per day
    delay tadpoles for larval_time
    delay froglets for wait
    junction leaving
    stock adults by age
    breeders = sum(adults over age)
    clutch = 50 * earlier(breeders, 10 [day], initially 0)
    flow laying: -> eggs  amount clutch
    flow stocking: -> tadpoles  amount 5
    flow drying: eggs ->  share 0.01
    flow mould: eggs ->  share 0.01
    flow hatching: eggs -> tadpoles  when development >= 1  surviving 0.8
    flow growing: tadpoles -> froglets
    flow climbing: froglets -> leaving
    flow settling: leaving -> adults at age 1
    flow ageing: adults -> adults at next age  each year
"""

NURSERY = """
    module "A nursery: with a long explanation"
    gives first, last
    stock first
    stock last
    flow moving: first -> last  share 0.5
    flow dying: first ->  share 0.1
"""


@pytest.fixture
def checked(bench):
    return lambda text: open_runner(bench.write("model.flow", text)).checked({})


def pairs(figure, kind):
    return {(link.source, link.target) for link in figure.links if link.kind == kind}


def test_holders_keep_their_kind_time_and_dimensions(checked):
    nodes = {node.key: node for node in life_cycle(checked(FROGS)).nodes}
    kinds = [nodes[name].kind for name in ("eggs", "tadpoles", "leaving", "adults")]
    assert kinds == ["cohorts", "delay", "junction", "stock"]
    assert (nodes["tadpoles"].note, nodes["froglets"].note) == ("6 weeks", "1 day")
    assert nodes["adults"].badge.split() == ["by", "age", "(3)"]
    assert nodes["losses of eggs"].names == ("drying", "mould")


def test_flows_are_named_and_say_where_they_lead(checked):
    captions = {(x.source, x.target): x.captions for x in life_cycle(checked(FROGS)).links}
    assert captions["adults", "adults"] == (Caption("ageing", ("to next age",)),)
    assert captions["leaving", "adults"] == (Caption("settling", ("to age 1",)),)
    assert captions["eggs", "tadpoles"] == (Caption("hatching", ("80% survive",)),)


def test_a_dashed_link_closes_the_cycle_through_equations_and_the_past(checked):
    assert pairs(life_cycle(checked(FROGS)), "influence") == {("adults", "laying")}


def test_a_flow_out_is_no_loss_when_the_cycle_goes_on_or_ends_by_it(checked):
    model = checked("""
        time 0 to 5 step 1
        stock prey starts 10
        delay cubs for 2
        flow eaten: prey ->  share 0.1
        flow starving: prey ->  share 0.1
        flow births: -> cubs  amount 0.2 * eaten
        flow weaning: cubs ->
    """)
    figure = life_cycle(model)
    assert pairs(figure, "flow") == {("prey", "eaten"), ("births", "cubs"), ("cubs", "weaning")}
    assert pairs(figure, "loss") == {("prey", "losses of prey")}
    assert pairs(figure, "influence") == {("eaten", "births")}


def test_a_collapsed_module_takes_over_the_flows_that_cross_its_border(bench, checked):
    bench.write("nursery.flow", NURSERY)
    model = checked("""
        time 0 to 5 step 1
        use "nursery" as pond
        stock adults
        flow laying: -> pond.first  amount adults
        flow leaving: pond.last -> adults  share 1
    """)
    figure = collapsed(life_cycle(model), "pond")
    assert {node.key: node.names for node in figure.nodes} == {
        "laying": (),
        "module pond": ("A nursery",),
        "adults": ("adults",),
    }
    assert pairs(figure, "flow") == {("laying", "module pond"), ("module pond", "adults")}


@pytest.mark.parametrize(("count", "is_collapsed"), [(2, False), (16, True)])
def test_modules_collapse_only_when_the_page_is_too_small(bench, checked, count, is_collapsed):
    bench.write("nursery.flow", NURSERY)
    lines = ["time 0 to 5 step 1", *(f'use "nursery" as p{i}' for i in range(count))]
    lines += [f"flow on{i}: p{i - 1}.last -> p{i}.first  share 1" for i in range(1, count)]
    layout = default_layout(checked("\n".join(lines)))
    assert any(node.kind == "module" for node in layout.figure.nodes) == is_collapsed
    assert layout.is_legible
    assert len(set(layout.figure.modules.values())) == count


def test_a_model_without_holders_shows_what_leads_to_its_outputs(bench, checked):
    bench.write("part.flow", 'module "Part"\nneeds x\ngives y\ny = 2 * x\n')
    model = checked("""
        time 0 to 5 step 1
        input heat = 3
        param slope = 2  assumed "A test"
        param unused = 2  assumed "A test"
        function line(unused) = slope * unused
        growth = line(heat)
        use "part" with x = growth
        output growth
        output sum_of_y = total(part.y)
        output half = sum_of_y / 2
    """)
    figure = equation_chain(model)
    assert {node.key: node.kind for node in figure.nodes} == {
        "heat": "input",
        "slope": "parameter",
        "growth": "output",
        "part.y": "equation",
        "sum_of_y": "output",
        "half": "output",
    }
    chain = {("heat", "growth"), ("growth", "part.y"), ("part.y", "sum_of_y"), ("sum_of_y", "half")}
    assert pairs(figure, "use") == {*chain, ("slope", "growth")}
    assert pairs(without_parameters(figure), "use") == chain
