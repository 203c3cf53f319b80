import ast
import re

import pytest

from flowgraph.diagnostics.catalogue import entries
from tests.support import ROOT
from tools.build_errors_page import PAGE, outcome, page

# Which argument of each call is the code.
POSITIONS = {"fail": 0, "add": 0, "Diagnostic": 0, "Guard": 4, "held_to": 3, "one_of": 2}
POSITIONS |= {"suspect": 0, "Finding": 0}


def codes_in(tree):
    for node in ast.walk(tree):
        candidates = []
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func).rpartition(".")[2]
            is_other_add = name == "add" and not re.search(
                "problems|faults", ast.unparse(node.func)
            )
            if name in POSITIONS and len(node.args) > 1 and not is_other_add:
                candidates += node.args[POSITIONS[name] :][:1]
            candidates += [keyword.value for keyword in node.keywords if keyword.arg == "code"]
        elif isinstance(node, ast.Assign):
            first, value = node.targets[0], node.value
            if isinstance(first, ast.Tuple) and isinstance(value, ast.Tuple):
                first, value = first.elts[0], value.elts[0]
            candidates += [value] * (ast.unparse(first) == "code")
        for candidate in candidates:
            if isinstance(candidate, ast.Constant) and isinstance(candidate.value, str):
                yield candidate.value


def test_the_source_and_the_catalogue_have_the_same_codes():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "flowgraph").rglob("*.py"))
    assert {code for text in sources for code in codes_in(ast.parse(text))} == set(entries())


@pytest.mark.parametrize("code", [code for code, entry in entries().items() if entry.example])
def test_an_example_raises_its_code_and_no_other(code):
    assert outcome(entries()[code])[0] == [code]


def test_only_what_no_model_text_can_show_lacks_an_example():
    without = {code for code, entry in entries().items() if not entry.example}
    assert without == {
        "bad-encoding",
        "event-without-chance",
        "filter-collapsed",
        "outside-folder",
        "bad-results",
        "changed-elsewhere",
        "workbench-fault",
        "cannot-write",
        "no-graphviz",
        "unsafe-cache",
        "bad-option",
        "open-ledger",
        "no-growth-rate",
        "no-optimum",
        "no-cluster",
        "cluster-version",
        "cluster-failed",
    }


def test_the_page_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == page(), (
        "docs/reference/errors.md is out of date. Run `python -m tools.build_errors_page`."
    )
