"""A model file is data, and its names and texts are the user's own."""

import ast
import re

import pytest
import sympy
import sympy.parsing.sympy_parser

import flowgraph
from flowgraph.analysis.growth import tape
from flowgraph.api.model import open_runner
from flowgraph.resources import GRAMMAR
from flowgraph.review.check import review
from flowgraph.runtime.setup.options import RunOptions
from tests.language.helpers import TIME, error, errors, timed, values
from tests.support import ROOT

AWKWARD = ["S", "E", "I", "N", "f", "g", "beta", "gamma", "lambda", "température", "λ", "鮭"]
AWKWARD += ["None", "__import__", "oo", "nan", "exp", "pi", "month", "step_length"]
RESERVED = {"if", "not", "by", "during", "initially", "otherwise"}
RULES = re.sub(r"//.*", "", GRAMMAR.read_text(encoding="utf-8"))
KEYWORDS = sorted({*re.findall(r'"([a-z]+)"', RULES), "replace"} - RESERVED)
AFTER_AN_ARROW = {
    "rate",
    "share",
    "hazard",
    "amount",
    "above",
    "when",
    "surviving",
    "weighing",
    "evicting",
    "cascading",
    "each",
}
AFTER_AN_ARROW |= {"with", "after", "before"}


def test_pitfall_23_any_name_is_a_value(bench):
    names = [*AWKWARD, *KEYWORDS]
    for form in ("param {} = {}", "{} = {}"):
        lines = [form.format(name, index) for index, name in enumerate(names)]
        lines += [f"output o{i} = {name} + max({name}, 2 * {name})" for i, name in enumerate(names)]
        found = values(bench, "\n".join(lines) + f"\n{TIME}")
        assert found == {f"o{index}": [3 * index] for index in range(len(names))}


def test_any_name_but_a_flows_clause_is_a_stock(bench):
    names = [name for name in (*AWKWARD, *KEYWORDS) if name not in AFTER_AN_ARROW]
    lines = [
        f'stock {name}\nflow in{i}: -> {name} amount 4\nflow out{i}: {name} -> share 0.5 source "x"'
        for i, name in enumerate(names)
    ]
    assert values(bench, "\n".join(lines)) == {name: [0, 2, 3] for name in names}


def test_any_name_is_a_flow(bench):
    names = [*AWKWARD, *KEYWORDS]
    lines = [f"flow {name}: -> pool amount {i}\noutput {name}" for i, name in enumerate(names)]
    found = values(bench, "stock pool\n" + "\n".join(lines))
    assert found == {name: [index] * 3 for index, name in enumerate(names)}


def test_a_stock_named_like_a_clause_is_explained_wherever_it_shows(bench):
    found = errors(bench, "stock rate\nstock a\nflow f: a -> rate share 0.1")
    assert ["begins a clause" in str(item) for item in found] == [True, True]


@pytest.mark.parametrize("name", sorted(RESERVED))
def test_a_reserved_word_is_refused(bench, name):
    assert f"`{name}` is a word of the language" in str(error(bench, f"param {name} = 1"))


def test_built_in_names_can_be_reported(bench):
    assert values(bench, "output time\noutput year") == {"time": [0, 1, 2], "year": [2020]}


def test_a_word_processors_marks_are_read_but_quoted_text_is_kept(bench):
    text = 'param x = 2 × −3  source “Plain”\nparam y = 1  source "A “so-called” 1994–2006 fit"'
    definitions = open_runner(bench.write("m.flow", timed(text))).checked({}).parsed.definitions
    assert definitions["x"].provenance.text == "Plain"
    assert definitions["y"].provenance.text == "A “so-called” 1994–2006 fit"
    assert values(bench, f"{text}\noutput x") == {"x": [-6]}


def test_the_package_calls_nothing_that_runs_text():
    runs_text = {"eval", "exec", "sympify", "parse_expr", "lambdify", "S", "symbols"}
    for path in (ROOT / "flowgraph").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        called = {ast.unparse(node.func) for node in nodes if isinstance(node, ast.Call)}
        allowed = {"lambdify"} if path.match("growth/tape.py") else set()  # See the next test.
        assert {name.rpartition(".")[2] for name in called} & runs_text == allowed, path


def test_growth_compiles_none_of_a_users_words(bench, monkeypatch):
    compiled, lambdify = [], sympy.lambdify

    def watched(*arguments):
        compiled.append(str(arguments))
        return lambdify(*arguments)

    monkeypatch.setattr(sympy, "lambdify", watched)
    tape._kernel.cache_clear()
    text = "param lambda = 2\nstock mice starts 1\nflow born: -> mice  amount lambda * mice"
    text += "\nflow dying: mice ->  share 0.5"
    assert flowgraph.growth(bench.load(f"time 0 to 5 step 1\n{text}")).rate == 1.5
    assert compiled and not any(word in " ".join(compiled) for word in ("lambda", "mice", "born"))


def test_the_algebra_never_parses_a_name(bench, monkeypatch):
    def refuse(text, *_, **__):
        raise AssertionError(f"sympy was asked to parse {text!r}")

    monkeypatch.setattr(sympy.parsing.sympy_parser, "parse_expr", refuse)
    text = """
        param lambda = 0.1  range 0 to 1
        param E = 1         range 0 to 2
        stock S starts 1
        flow I: S ->  share lambda * E
    """
    (warning,) = review(open_runner(bench.write("m.flow", timed(text))), RunOptions()).warnings
    assert warning.message == "The share of `I` can be 2 when `E` is 2 and `lambda` is 1."


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_pitfall_24_any_line_ending_and_a_byte_order_mark(bench, ending, encoding):
    path = bench.folder / "m.flow"
    path.write_bytes(timed("stock œufs\n\tstarts 3").replace("\n", ending).encode(encoding))
    assert open_runner(path).checked({}).holders["œufs"].starts.value == 3


def test_pitfall_24_a_bad_byte_is_located(bench):
    (bench.folder / "old.flow").write_bytes(f"{TIME}température = 3".encode("latin-1"))
    found = error(bench, 'extends "old"')
    assert (found.code, found.place.line, found.place.column) == ("bad-encoding", 2, 5)
