"""A rename keeps every model's numbers, or is refused. Completion offers what fits."""

import pytest

import flowgraph
from flowgraph.editing.assistant import Assistant, Cursor
from flowgraph.editing.completion import completions
from flowgraph.editing.nearby import models_with
from flowgraph.editing.renaming import edited, rename
from flowgraph.editing.symbols import Symbols
from flowgraph.lsp.documents import open_runner
from flowgraph.runtime.setup.options import RunOptions

FILES = {
    "pond.flow": """\
time 0 to 1 step 1
dimension side = north, south
param rate = 0.5  # rate
input rain  from "weather.csv"
function scaled(rate) = 2 * rate
use "part" as a
use "part" as b with size = 20
stock adults starts 8
flow rate_of_death: adults ->  rate rate * scaled(rain)  source "rate"
choice form
    plain = 1
    other = 3 * rate
choose form = other
output left = final(adults + a.young + b.young) * form
""",
    "part.flow": 'module "Part"\nneeds rate\nneeds size = 10\ngives young\n'
    "stock young starts size\nflow loss: young ->  share rate\n",
    "wet.flow": 'extends "pond"\nreplace rate = base(rate) / 2\n'
    'read rain from "wet.csv"\nremove b.loss\ndashboard rain\n',
    "weather.csv": "time,rain,sun\n0,1,5\n1,1,5\n",
    "wet.csv": "time,sun,rain\n0,5,2\n1,5,2\n",
}


def renamed(bench, file, before, new):
    paths = {name: bench.write(name, text) for name, text in FILES.items()}
    above = FILES[file][: FILES[file].index(before) + len(before)].split("\n")
    cursor, models = (
        Cursor(paths[file], len(above), len(above[-1]) + 1),
        models_with(paths[file], bench.folder, {}),
    )
    texts = {path: path.read_text() for path in paths.values()}
    return edited(texts, rename(models, open_runner, {}, cursor, new))


@pytest.mark.parametrize(
    ("file", "before", "count"),
    [
        ("pond.flow", "param ", 7),
        ("pond.flow", "input ", 4),
        ("pond.flow", "choice ", 3),
        ("pond.flow", 'use "part" as a\nuse "part" as ', 3),
        ("pond.flow", "function ", 2),
        ("part.flow", "needs ", 4),
        ("part.flow", "needs rate\nneeds ", 3),
        ("part.flow", "gives ", 5),
    ],
)
def test_a_rename_reaches_every_file_and_keeps_the_numbers(bench, file, before, count):
    texts = renamed(bench, file, before, "fresh")
    for path, text in texts.items():
        path.write_text(text)
    assert "".join(texts.values()).count("fresh") == count
    found = [
        flowgraph.load(bench.folder / name).run()["left"].item()
        for name in ("pond.flow", "wet.flow")
    ]
    assert found == [(7 + 5 + 10) * 1.5, (7 + 7.5 + 20) * 0.75]


@pytest.mark.parametrize(
    ("before", "new", "said"),
    [
        ("param ", "adults", "already has a meaning"),
        ("param ", "north", "already has a meaning"),
        ("param ", "two words", "not a name"),
        ("dimension ", "bank", "data files"),
        ("output left = ", "ending", "not named by a statement"),
    ],
)
def test_a_rename_that_would_change_a_model_is_refused(bench, before, new, said):
    with pytest.raises(flowgraph.FlowgraphError, match=said):
        renamed(bench, "pond.flow", before, new)


@pytest.mark.parametrize(
    ("typed", "first", "absent"),
    [
        ("sto", "stock", "adults"),
        ("flow x: a", "adults", "rain"),
        ("flow x: adults ->  sur", "surviving", ""),
        ("y = a.", "a.young", "a.loss"),
        ("y = 1 [degC", "degC", "adults"),
        ("noise y ~ logn", "lognormal", ""),
        ("y = adults at so", "south", "source"),
    ],
)
def test_completion_offers_what_fits_there(bench, typed, first, absent):
    path, *_ = (bench.write(name, text) for name, text in FILES.items())
    text = FILES["pond.flow"] + typed
    cursor = Cursor(path, text.count("\n") + 1, len(typed) + 1)
    offered = [
        item.text for item in completions(Symbols(open_runner(path, {path: text}).files), cursor)[1]
    ]
    assert offered[0] == first and absent not in offered


def test_a_mistake_in_the_option_being_typed_shows_at_once(bench):
    path, *_ = (bench.write(name, text) for name, text in FILES.items())
    assistant, texts = (
        Assistant(lambda texts: open_runner(path, texts)),
        {path: FILES["pond.flow"].replace("plain = 1", "plain = x")},
    )
    assert [
        item.place.line for item in assistant.errors(texts, RunOptions(), Cursor(path, 11, 1))
    ] == [11]
