"""Stella's dialect, and what a run says where it is inexact."""

import re

import numpy as np
import pytest
from pytest import approx

import flowgraph
from flowgraph.cli.commands import app
from flowgraph.xmile.equations.built_ins import FUNCTIONS
from flowgraph.xmile.translating.translation import translate
from tests.xmile.writing import (
    NON_NEGATIVE,
    aux,
    dimensions,
    document,
    flow,
    load,
    refusal,
    run,
    stock,
)

STELLA = "<header><vendor>isee systems, inc.</vendor></header>"


def notes(bench, *variables, **settings):
    path = bench.write("model.xmile", document(*variables, **settings))
    return " ".join(load(path).run().notes)


@pytest.mark.parametrize(
    ("equation", "in_stella", "elsewhere"),
    [
        ("PULSE(10, 2)", [0, 0, 10, 10, 10], [0, 0, 10, 0, 0]),
        ("PULSE(10, 2, 0)", [0, 0, 10, 0, 0], [0, 0, 10, 0, 0]),
        ("DELAY(TIME + 1, 0, 7)", [7, 2, 3, 4, 5], [1, 2, 3, 4, 5]),
    ],
)
def test_the_vendor_decides(bench, equation, in_stella, elsewhere):
    assert run(bench, aux("x", equation), more=STELLA)["x"] == approx(in_stella)
    assert run(bench, aux("x", equation))["x"] == approx(elsewhere)


def test_npv_in_stella(bench):
    found = run(bench, aux("x", "NPV(100, 0.1)"), stop=2, dt=0.25, more=STELLA)["x"]
    assert found == approx(75 + np.cumsum(25 / 1.1 ** np.arange(0, 2.25, 0.25)))


def test_leaks_in_series_take_shares_of_what_reaches_them(bench):
    leaks = [
        f'<flow name="{name}" leak_start="{start}" leak_end="{end}"><eqn>0.5</eqn><leak/></flow>'
        for name, start, end in (("lower", 0.5, 1), ("upper", 0, 0.5))
    ]
    river = stock("river", 0, "a", "b lower upper", "<conveyor><len>4</len></conveyor>")
    parts = (river, stock("sea", 0, "b"), flow("a", "PULSE(100, 0, 0)"), flow("b"), *leaks)
    assert run(bench, *parts, stop=6, more=STELLA)["sea"][-1] == approx(100 * 0.5 * 0.5)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("SINWAVE(2, 4)", [0, 2, 0, -2, 0]),
        ("COSWAVE(2, 4)", [2, 0, -2, 0, 2]),
        ("COUNTER(1, 4)", [1, 2, 3, 1, 2]),
        ("MOD(TIME, 3) + 7 MOD (4)", [3, 4, 5, 3, 4]),
        ("RAMP(2)", [0, 2, 4, 6, 8]),
        ("DERIVN(TIME^3, 2)", [0, 0, 6, 12, 18]),
        ("HISTORY(lag, TIME - 1)", [2, 2, 3, 4, 5]),
        ("HISTORY(lag, 2)", [0, 0, 4, 4, 4]),
        ("CGROWTH(10) + ROOTN(8, 3) + 0 * TIME", [2.1] * 5),
        ("ENDVAL(lag, 7) + MONTECARLO(100) + MONTECARLO(0)", [8] * 5),
        ("IF TIME > 9 THEN NAN ELSE TIME", [0, 1, 2, 3, 4]),
        ("ARRAYSUM(parts[*]) * SIZE(d) * TIME", [0, 18, 36, 54, 72]),
        ("DELAY(TIME, INIT(lag))", [0, 0, 0, 1, 2]),
        ("hen's_eggs * TIME", [0, 4, 8, 12, 16]),
    ],
)
def test_functions_and_names(bench, equation, expected):
    others = aux("parts", 2, by="d"), aux("lag", "2 + TIME"), aux("hen's eggs", 4)
    found = run(
        bench, aux("x", equation), *others, more=dimensions(d=3), options={"replicates": 1}
    )["x"]
    assert found == approx(expected, abs=1e-9)


@pytest.mark.parametrize("labels", ["Reach_1 Reach_2", "Reach_2 Reach", "fish m", "Reach_number a"])
def test_labels_never_meet_the_translations_names(bench, labels):
    first = labels.split()[0]
    found = run(
        bench,
        aux("fish", "10, 30", by="Reach"),
        aux("m", "1, 2, 3, 4", by="Reach Reach"),
        aux("turned", "m'", by="Reach Reach"),
        aux("gap", "fish[@1] - fish[@2]", by="Reach Reach"),
        aux("one", f"fish[Reach.{first}]"),
        more=dimensions(Reach=labels),
    )
    assert found["turned"].ravel().tolist() == [1, 3, 2, 4]
    assert found["gap"].ravel().tolist() == [0, -20, 20, 0]
    assert found["one"] == 10


@pytest.mark.parametrize(
    ("rate", "expected"), [("3 * s", 10 * np.exp(-3 * np.arange(5))), (4, [10, 6, 2, 0, 0])]
)
def test_rk45_limits_a_stock_only_once_it_is_empty(bench, rate, expected):
    parts = stock("s", 10, outs="f", more=NON_NEGATIVE), flow("f", rate, NON_NEGATIVE)
    assert run(bench, *parts, method="RK45", native=True)["s"] == approx(expected, abs=1e-5)


def test_a_smooth_of_a_limited_outflow_is_no_circle(bench):
    pool = stock("pool", 100, "back", "out", NON_NEGATIVE)
    flows = flow("out", "0.1 * pool", NON_NEGATIVE), flow("back", "SMTH1(out, 2)", NON_NEGATIVE)
    assert run(bench, pool, *flows)["pool"] == approx([100] * 5)


def test_an_initial_equation(bench):
    aim = aux("aim", "s * 2", "<init_eqn>3</init_eqn>")
    found = run(bench, stock("s", "aim", "f"), flow("f", 1), aim, stop=2)
    assert (found["s"].tolist(), found["aim"].tolist()) == ([3, 4, 5], [3, 8, 10])


@pytest.mark.parametrize(
    ("rate", "expected"),
    # Simpson's rule takes a sixth of a step of a jump at the step's end.
    [("IF TIME >= 0.5 THEN 1 ELSE 0", 10.5 + 0.25 / 6), ("DELAY(s, 1) * 0.1", 11)],
)
def test_rk4_runs_what_is_not_smooth_and_says_so(bench, rate, expected):
    parts, settings = (
        (stock("s", 10, "f"), flow("f", rate)),
        {"method": "RK4", "stop": 1, "dt": 0.25},
    )
    assert run(bench, *parts, **settings)["s"][-1] == approx(expected)
    assert "its error is not checked" in notes(bench, *parts, **settings)


@pytest.mark.parametrize(
    ("parts", "settings", "says"),
    [
        ([aux("x", "DELAY(TIME, 1.4)")], {}, "rounded to whole DT: 1"),
        ([aux("x", "SMTH1(TIME, 0.7)")], {}, "a DT of 0.7 or less"),
        (
            [aux("x", 1)],
            {"more": '<data><import resource="a.csv"/></data>'},
            "`a.csv` was not read",
        ),
    ],
)
def test_what_is_inexact_is_said(bench, parts, settings, says):
    assert says in notes(bench, *parts, **settings)


def test_a_delay_that_would_explode_is_refused_also_when_set(bench):
    text = document(aux("lag", 6), aux("x", "DELAY3(STEP(10, 1), lag)"))
    assert "1/3 of that time" in refusal(bench, text, set={"lag": 1}).message


def test_a_stray_byte_in_a_drawing(bench):
    path = bench.folder / "model.stmx"
    path.write_bytes(
        document(aux("x", 2), more='<views f="R@"/>').encode().replace(b"@", b"\xe9\x01")
    )
    assert load(path).run()["x"].values.ravel().tolist() == [2]


def test_a_constant_can_be_given_a_series(bench):
    parts = (
        stock("s", 0, "f gift"),
        flow("f", "2 * birth_rate"),
        aux("birth rate", 1),
        flow("gift", 0),
    )
    model = load(bench.write("model.xmile", document(*parts, stop=2)))
    data = bench.write("rates.csv", "time,x\n0,5\n1,7\n2,9\n")
    for inputs, expected in (({"Birth Rate": data}, 24), ({"gift": data}, 16), ({}, 4)):
        assert model.run(inputs=inputs)["s"].values.ravel()[-1] == expected
    assert "constant converter" in refusal(bench, document(*parts), inputs={"s": data}).hint


def test_a_normal_with_limits(bench):
    drawn = run(bench, aux("x", "NORMAL(0, 1, 7, 0)"), stop=999, options={"replicates": 1})["x"]
    assert drawn.min() > 0
    assert drawn.mean() == approx(np.sqrt(2 / np.pi), abs=0.07)  # A half-normal's


def test_rk4_keeps_a_steady_drain_until_the_stock_is_empty(bench):
    tank = stock("tank", 10, outs="drain", more=NON_NEGATIVE)
    assert run(bench, tank, flow("drain", 4), method="RK4")["tank"] == approx([10, 6, 2, 0, 0])


@pytest.mark.parametrize("seed", range(8))
def test_a_name_that_the_translation_makes_up_never_meets_the_users(bench, seed):
    parts = [
        stock("s", 9, outs="f", more=NON_NEGATIVE),
        flow("f", "SMTH1(s, 2) / 4 + DELAY(s, 1) / 9 + STEP(1, 2) + INIT(s) / 20 + PULSE(1, 1, 0)"),
    ]
    path = bench.write("plain.xmile", document(*parts))
    made_up = sorted(set(re.findall(r"[a-z]\w+", translate(path).text)) - set(FUNCTIONS) - {"time"})
    taken = np.random.default_rng(seed).choice(made_up, 10, replace=False).tolist()
    crowded = run(bench, *parts, *(aux(name, index + 100) for index, name in enumerate(taken)))
    assert crowded["s"] == approx(load(path).run()["s"].values.ravel())
    assert [np.ravel(crowded[name])[0] for name in taken] == list(range(100, 110))


def test_every_command_takes_and_shows_the_files_own_names(bench):
    parts = [stock("Young Fish", 10, "births/yr"), flow("births/yr", 'Young_Fish * "% born" / 100')]
    path, other = (
        bench.write(f"{born}.xmile", document(*parts, aux("% born", born))) for born in (30, 40)
    )
    model = flowgraph.load(path)
    assert "births/yr adds" in model.explain("Births/yr")
    ranked = flowgraph.sensitivity(model, ["% born", "young fish"], outputs="Young Fish")
    assert "% born" in str(ranked) and "Young Fish (start)" in str(ranked)
    assert "% born" in [label.get_text() for label in ranked.plot().axes[0].get_yticklabels()]
    assert "births/yr" in str(flowgraph.compare(path, other, outputs="births/yr"))
    assert "`% born`" in str(flowgraph.diff(path, other))
    assert "births/yr" in model._repr_svg_()
    report = bench.folder / "report.html"
    app(["report", str(path), "--out", str(report)], standalone_mode=False)
    assert "Young Fish (start)" in report.read_text(encoding="utf-8")


def test_a_two_way_flow_that_gives_back_all_it_brought_closes_its_ledger(bench):
    text = """
        time 0 to 4 step 1
        dimension slot = 1 to 3
        stock belt by slot  may be negative
        stock pool starts 5
        flow swing: -> belt  amount by slot {1: 0.1, 2: 0.7, 3: 0.2} * (if time < 2 then 1 else -1)
        flow drain: pool ->  share 0.5
    """
    assert bench.run(text)["belt"].isel(time=-1).values.ravel() == approx([0, 0, 0])
