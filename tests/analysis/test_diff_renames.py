"""Renames and labels in a diff, and the layout of its picture."""

import re

import pytest

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.views.diagram import default_layout
from flowgraph.views.diagram.changes import changes_figure, changes_layout

POND = """
time 2020-01-01 to 2020-01-31 step day
input warmth [degC]  from "pond.csv" column water
param laid = 30  assumed "A test"
param danger = 0.1  assumed "A test"
noise luck ~ normal(1, 0.1)  assumed "A test"
function halved(danger) = danger / 2
heat = (warmth in degC) / 1000
stock eggs [frogs]
stock frogs [frogs]
flow laying: -> eggs  amount (laid) [frogs] * luck
flow cooking: eggs ->  share heat
flow hatching: eggs -> frogs  share 0.1  surviving halved(0.9)
flow eaten: frogs ->  share danger
output cooked = total(cooking)
output grown = final(frogs)
output ratio = cooked / grown
output heat
"""


def renamed(text, **names):
    for old, new in names.items():
        text = re.sub(rf"(?<!\[)\b{old}\b", new, text)
    return text


@pytest.fixture
def against(bench):
    bench.write("pond.csv", "year,water,rain\n2020,12,300\n")
    return lambda text, first=POND: flowgraph.diff(
        bench.write("a.flow", first), bench.write("b.flow", text)
    )


def rows(found):
    return found.changes[["change", "kind", "name"]].values.tolist()


@pytest.mark.parametrize(
    ("kind", "old"),
    [
        *[("stock", "frogs"), ("flow", "cooking"), ("flow", "eaten"), ("param", "danger")],
        *[("equation", "heat"), ("input", "warmth"), ("output", "cooked"), ("output", "ratio")],
        ("function", "halved"),
    ],
)
def test_a_rename_is_one_row_and_no_change_of_meaning(against, kind, old):
    found = against(renamed(POND, **{old: "other"}))
    columns = ["change", "kind", "before", "after", "reaches"]
    assert found.changes[columns].values.tolist() == [["renamed", kind, old, "other", ""]]
    assert f"Renamed {kind} `{old}` to `other`." in repr(found)
    assert "No difference in meaning" in repr(found)


def test_every_name_can_change_at_once(against):
    olds = "warmth laid danger heat eggs frogs laying cooking hatching eaten cooked grown ratio"
    names = {old: f"new_{old}" for old in olds.split()}
    changes = against(renamed(POND, **names)).changes
    assert dict(zip(changes.before, changes.after, strict=True)) == names


def test_a_renamed_noise_draws_other_luck(against, bench):
    found = against(renamed(POND, luck="fortune"))
    assert "other luck" in repr(found) and "No difference in meaning" not in repr(found)
    assert found.changes.reaches[0] == "cooked, grown, ratio"


def test_so_does_a_renamed_flow_of_whole_animals(against):
    herd = "time 2001 to 2003 step year\nwhole animals\nstock deer starts 9\n"
    herd += "flow dying: deer ->  share 0.1\noutput left = final(deer)"
    assert "other luck" in repr(against(renamed(herd, dying="death"), herd))


def test_a_change_beside_a_rename_is_still_found(against):
    found = against(renamed(POND, laid="clutch").replace("= 30", "= 40"))
    assert rows(found) == [["changed", "param", "clutch"], ["renamed", "param", "clutch"]]
    assert found.changes.sentence_before[0].startswith("laid is")


def test_an_input_whose_new_name_picks_another_column_has_other_data(against):
    first = renamed(POND.replace(" column water", ""), warmth="water")
    found = against(renamed(first, water="rain"), first)
    assert rows(found) == [["changed", "input", "rain"], ["renamed", "input", "rain"]]


def test_another_process_is_no_rename(against):
    text = POND.replace("eaten: frogs ->  share danger", "dried: frogs ->  share 2 * drought")
    found = against(text.replace("param danger", "param drought"))
    assert sorted(found.changes.change) == ["added", "added", "removed", "removed"]


def test_a_rename_within_a_module_is_seen_from_outside(against, bench):
    part = 'module "Part"\ngives young\nstock young\nflow dying: young ->  share 0.5'
    bench.write("old.flow", part)
    bench.write("new.flow", renamed(part, young="fry"))
    first = 'time 0 to 2 step 1\nuse "old" as part\nflow laying: -> part.young  amount 1'
    found = against(renamed(first, old="new", young="fry"), first)
    assert rows(found) == [["renamed", "stock", "part.fry"]]


def test_a_label_is_only_wording(against):
    found = against(POND.replace("stock eggs [frogs]", 'stock eggs [frogs]  called "Spawn"'))
    assert rows(found) == [["reworded", "stock", "eggs"]]
    assert (found.changes.after[0], found.changes.reaches[0]) == ("Spawn", "")
    assert "No difference in meaning" in repr(found)


def test_the_picture_has_a_renamed_holder_once(against):
    figure = changes_figure(against(renamed(POND, eggs="spawn"))._difference)
    stocks = {node.key: node.mark for node in figure.nodes if node.kind == "stock"}
    assert stocks == {"spawn": "renamed", "frogs": "unchanged"}
    assert {link.mark for link in figure.links} == {"unchanged"}
    assert figure.key == ("Renamed: eggs to spawn.",)


def test_the_picture_keeps_the_first_models_layout(against, bench):
    ring = ["time 0 to 2 step 1", *(f"stock stage_{i}" for i in range(12))]
    ring += [f"flow on_{i}: stage_{i} -> stage_{(i + 1) % 12}  share 0.5" for i in range(12)]
    # The order of statements is no difference, but it decides where a ring is entered.
    turned = [ring[0], *ring[6:13], *ring[1:6], *ring[13:], "flow loss: stage_3 ->  share 0.1"]
    found = against(renamed("\n".join(turned), stage_2="second"), "\n".join(ring))
    old = default_layout(open_runner(bench.folder / "a.flow").checked({})).places
    new = dict(changes_layout(found._difference).places)
    new["stage_2"] = new["second"]
    for a, b in ((a, b) for a in old for b in old):
        was, now = old[a] - old[b], new[a] - new[b]
        assert was.real < 60 or now.real > 0
        assert was.imag < 60 or now.imag > 0
