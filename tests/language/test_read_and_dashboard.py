"""`read` gives data as --input does, and `dashboard` names only what can be shown."""

import pytest

import flowgraph

BASE = """
    time 0 to 1 step 1
    input rain [mm]  from "own.csv"  column wet  where site = a  range 0 to 100
    table gain(x)
        | x | gain |
        | 0 | 1    |
        | 1 | 1    |
    choice form
        one = 1
        two:
            param hidden = 2
            form = hidden
    output y = rain * gain(time) * form
"""


@pytest.fixture
def variant(bench):
    bench.write("base.flow", BASE)
    bench.write("own.csv", "time,site,wet\n0,a,1\n1,a,1\n")
    bench.write("new.csv", "time,site,dry,wet\n0,a,2,3\n1,a,2,3\n0,b,5,700\n1,b,5,700\n")
    return lambda lines: f'extends "base"\n{lines}'


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ('read rain from "new.csv"', 3),
        ('read rain from "new.csv"  column dry [cm]  where site = b', 50),
        ("read gain\n    | x | gain |\n    | 0 | 4 |\n    | 1 | 4 |", 4),
    ],
)
def test_read_keeps_the_other_clauses(bench, variant, line, value):
    assert bench.run(variant(line))["y"].values.ravel().tolist() == [value, value]
    assert len(flowgraph.diff(bench.folder / "base.flow", bench.load(variant(line))).changes) == 1


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('read rain from "new.csv"  where site = b', "700"),
        ('read rian from "new.csv"', "Did you mean `rain`"),
        ("read rain column dry", "needs a file"),
        ('read gain from "new.csv"  repeated sum', "takes no `repeated`"),
        ("dashboard y, hidden, form, rian", "`rian` is not a param"),
    ],
)
def test_what_cannot_take_effect_is_refused(bench, variant, line, said):
    with pytest.raises(flowgraph.FlowgraphError, match=said) as caught:
        bench.run(variant(line))
    assert len(caught.value.diagnostics) == 1
