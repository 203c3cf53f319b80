"""What `compare`, `sensitivity` and `fit` have in common."""

# ruff: noqa: F811  (A fixture is imported, and then named as an argument.)

import inspect
import textwrap

import pytest
from scipy import stats

import flowgraph
from flowgraph.api.options import RunKeywords
from tests.browser import browser, page  # noqa: F401

TITLE = r"</title><script>alert('t')</script> <img src=x> $\b$ &amp;"
NEWTS = f"""
    model "{TITLE}"
    time 2001 to 2004 step year
    param level = 1  assumed "A first guess"
    choice trend
        flat = 0 * year
        rising = year - 2001
    output newts = level + trend
    observe newts  error normal(1)  from "newts.csv"  decimal comma  encoding "cp1252"
"""


@pytest.fixture
def newts(bench, monkeypatch):
    monkeypatch.chdir(bench.folder)
    bench.write("newts.csv", "year;newts\n2001;4,5\n2002;5,5\n2003;6,5\n2004;7,5\n")
    bench.write("newts.flow", NEWTS)
    return bench.folder


@pytest.mark.parametrize(
    ("line", "finding", "is_level_assumed"),
    [
        ("compare newts --across trend --fit level --draws 0", "rising comes closest", True),
        ("sensitivity newts level", "1.00", True),  # The output is the param itself.
        ("fit newts level --draws 0", "5.178 to 6.822", False),  # 6 +- 1.645 / sqrt(4)
    ],
)
def test_each_writes_a_report(newts, command, page, line, finding, is_level_assumed):
    assert command(*line.split(), "--out", "found.html")[0] == 0
    page.goto((newts / "found.html").as_uri())
    assert page.inner_text("h1") == page.title() == TITLE
    assert page.locator("script, img").count() == 0
    assert finding in page.inner_text("#findings")
    assert page.locator("#findings svg").count() == 1
    assert page.inner_text(".command") == f"flowgraph {line} --out found.html"
    assert "from newts.csv, decimal comma, encoding cp1252" in page.inner_text("#equations")
    assert page.locator("#assumed-values .name").count() == is_level_assumed


def test_compare_fits_with_draws_as_fit_does(newts):
    options = {"years": (2001, 2003), "draws": 200}
    found = flowgraph.compare("newts", across="trend", fit="level", **options)
    for row, mean in zip(found.estimates.itertuples(), (5.5, 4.5), strict=True):
        posterior = stats.norm(mean, 3**-0.5)
        # Four standard errors of a 5% quantile from 400 effective draws
        tolerance = 0.42 * posterior.std()
        assert (row.low, row.high) == pytest.approx(posterior.interval(0.9), abs=tolerance)
    alone = flowgraph.fit("newts", "level", **options)
    flat = found.scores.query("alternative == 'flat' and scored_on != 'all years, unfitted'")
    assert flat[alone.scores.columns].values.tolist() == alone.scores.values.tolist()


def test_years_whose_noise_was_fitted_rank_nothing(newts):
    noisy = NEWTS.replace("+ trend", "+ trend + luck\n    noise luck ~ normal(0, 1)  each year")
    (newts / "newts.flow").write_text(textwrap.dedent(noisy))
    found = flowgraph.compare("newts", across="trend", fit="level", years="2001-2003", draws=0)
    _, unfitted, fitted, left_out = repr(found).split("Against the observed")
    assert ["closest" in part for part in (unfitted, fitted, left_out)] == [True, False, True]
    assert any("do not rank" in note for note in found.notes)


def test_editing_a_table_does_not_change_the_result(newts):
    found = flowgraph.sensitivity("newts", "level")
    table = found.indices
    table["value"] = 99
    assert list(found.indices.value) == pytest.approx([1])
    found.save("found.html")
    assert "This report was made by" not in (newts / "found.html").read_text()


def test_they_take_the_keywords_of_run(newts):
    of_run = inspect.signature(flowgraph.Model.run).parameters.keys() - {"self", "progress"}
    assert RunKeywords.__annotations__.keys() == of_run - {"below"}
    with pytest.raises(TypeError, match="Did you mean `outputs`"):
        flowgraph.compare("newts", across="trend", output="newts")


def test_a_variant_that_cannot_be_written_is_refused_before_the_fit(newts, command):
    (newts / "doubled.flow").write_text('extends "newts"\nreplace level = 2 * base(level)\n')
    status, printed, errors = command("fit", "doubled", "level", "--out", "fitted.flow")
    assert (status, printed) == (1, "")
    assert "kept only as `base(level)`" in errors


def test_an_infinite_score_is_explained(bench):
    model = bench.load("""
        time 2001 to 2002 step year
        noise luck ~ normal(1, 1)  each year  assumed "A test"
        choice size
            small = 1
            large = 9
        output fry = size * max(luck, 0)
        observe fry  error lognormal(1)
    """)
    found = flowgraph.compare(model, across="size", inputs={"fry": {2001: 1, 2002: 1}})
    printed = " ".join(repr(found).split())
    assert "of 2 infinite" in printed
    assert "`small` comes closest, by RMSE" in printed
    assert "one replicate of zero is enough" in printed
