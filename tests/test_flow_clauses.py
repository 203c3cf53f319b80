"""Keeps `flowgraph diff` and the report in step with the clauses that the grammar gives a flow.

Each of the two lists a flow's parts for itself, and would pass over a new clause in silence. So
every keyword of a flow needs a sample here: two flows that differ in that clause alone.
"""

import dataclasses
from typing import NamedTuple

import lark
import pytest
from markupsafe import Markup

import flowgraph
from flowgraph.api.model import open_runner
from flowgraph.language.statements import Flow
from flowgraph.resources import GRAMMAR
from flowgraph.views.report.statement import statement_html

MODEL = """
model "A river"
time 2001-01-01 to 2002-12-31 step day
dimension size = small, large
dimension reach
    | reach | length [km] | bank [km] | room [kg] | places [fish] |
    | upper | 2           | 5         | 1         | 100           |
    | lower | 3           | 7         | 2         | 200           |
dimension stage = young, old
param its_stage [stage] by size = by size {{small: young, large: old}}
stock fry [fish] by reach, size  starts 500
    track weight [g] starts by size {{small: 0.5, large: 2}}
stock pool [fish] by reach, size  starts 100
    track weight [g] starts 1
stock sea [fish]
stock lake [fish]
flow earlier: fry -> share 0.01 per day
flow moving: {flow}
flow later: fry -> share 0.02 per day
output at_sea = sea
"""


class Sample(NamedTuple):
    before: str  # What follows `flow moving:`
    after: str
    shown: str  # What the report says of `after`, and not of `before`


def adding(flow, clause, shown=None):
    return Sample(flow, f"{flow} {clause}", shown or clause)


def changing(flow, old, new, shown=None):
    return Sample(flow.format(old), flow.format(new), shown or new)


PLAIN = "fry -> pool share 0.1 per day"
CROWDED = "fry -> fry at next reach then sea  above places"

SAMPLES = {
    "rate": [changing("fry -> pool {} per day", "rate 1", "rate 2")],
    "share": [changing("fry -> pool {} per day", "share 0.1", "share 0.2")],
    "hazard": [
        changing("fry -> pool {} per day", "hazard 0.1", "hazard 0.2"),
        changing("fry -> pool {} 0.1 per day", "share", "hazard"),
    ],
    "amount": [changing("fry -> pool {}", "amount 1", "amount 2")],
    "above": [
        changing("fry -> pool {}", "above 1", "above 2"),
        changing("fry -> pool {} 1", "amount", "above"),
    ],
    "per": [
        changing(f"fry -> pool {kind} 0.1 {{}}", "per day", "per week")
        for kind in ("rate", "share", "hazard")
    ],
    "weighing": [
        changing("fry -> pool above room {}", "weighing weight", "weighing 3 [g]", "weighing 3 g")
    ],
    "evicting": [adding(CROWDED, "evicting size")],
    **dict.fromkeys(
        ("grouped", "by"), (adding(f"{CROWDED} evicting size", "grouped by its_stage"),)
    ),
    "cascading": [adding(f"{CROWDED} evicting size", "cascading")],
    "along": [
        changing(
            CROWDED + " evicting size  surviving 1 - distance / 100 [km]  cascading {}",
            "along length",
            "along bank",
        )
    ],
    "when": [adding(PLAIN, "when size == large", "when size = large")],
    "surviving": [adding(PLAIN, "surviving 0.9")],
    "each": [adding("fry -> pool share 0.1", "each year")],
    "on": [adding("fry -> pool share 0.1 each year", "on March 5")],
    "after": [adding(PLAIN, "after later")],
    "before": [adding(PLAIN, "before earlier")],
    "with": [adding(PLAIN, "with weight = 3 [g]", "with weight = 3 g")],
    "then": [
        changing("fry -> fry at next reach {} share 0.1 per day", old, new)
        for old, new in (
            ("then sea", "then lake"),
            ("", "then leaves"),
            ("then leaves", "then stays"),
        )
    ],
    "meant": [adding(PLAIN, 'meant "On purpose"', "On purpose")],
    "called": [adding(PLAIN, 'called "Moving on"', "Moving on")],
    "at": [
        changing("fry {} -> sea share 0.1 per day", "at upper", "at lower"),
        changing("fry -> pool {} share 0.1 per day", "at upper", "at lower"),
    ],
    "source": [adding(PLAIN, 'source "A survey"', "A survey")],
    "assumed": [changing(PLAIN + ' {} "A guess"', "source", "assumed", "Assumed A guess")],
}

# These say where a flow's numbers came from. They alter no result, so they are rightly no change
# of meaning for `diff`, though the report must show them.
PROVENANCE = {"source", "assumed", "meant"}

# A Flow has these fields because every Definition does. No clause of a flow sets them.
NOT_FROM_CLAUSES = {
    "name",
    "place",
    "unit",
    "by",
    "scope",
    "sees_inside",
    "choices",
    "base",
    "replaces",
}
NOT_FROM_CLAUSES |= {"is_ordered", "together"}  # Statements of their own set these.

each_sample = pytest.mark.parametrize(
    ("keyword", "sample"),
    [
        pytest.param(keyword, sample, id=keyword)
        for keyword, samples in SAMPLES.items()
        for sample in samples
    ],
)


def flow_keywords():
    """The keywords of the `flow` statement and of the rules it uses, such as `flow_clause`.

    Expressions and selectors are left out: they are not particular to flows.
    """
    parser = lark.Lark(GRAMMAR.read_text(encoding="utf-8"), start="statement")
    waiting = [rule for rule in parser.rules if rule.alias == "flow"]
    seen = {"expression", "selector"}
    while waiting:
        names = {symbol.name for symbol in waiting.pop().expansion} - seen
        seen |= names
        waiting += [rule for rule in parser.rules if rule.origin.name in names]
    assert "flow_clause" in seen
    literals = {
        terminal.pattern.value
        for terminal in parser.terminals
        if terminal.name in seen and terminal.pattern.type == "str"
    }
    return {word for word in literals if word.isidentifier()} - {"flow"}


def model_files(bench, sample):
    return [
        bench.write(name, MODEL.format(flow=flow))
        for name, flow in (("before/model.flow", sample.before), ("after/model.flow", sample.after))
    ]


def checked_models(bench, sample):
    return [open_runner(path).checked({}) for path in model_files(bench, sample)]


def typeset_text(model):
    """The words of the flow in the report, with no spaces, as MathML leaves those to the browser."""
    return "".join(Markup(statement_html(model, "moving")).striptags().split())


def test_every_keyword_of_a_flow_has_a_sample():
    keywords = flow_keywords()
    missing = sorted(keyword for keyword in keywords if not SAMPLES.get(keyword))
    assert not missing, (
        f"grammar/flow.lark gives a flow the keywords {missing}. For each, add to SAMPLES in "
        "tests/test_flow_clauses.py two flows that differ in that clause alone. Then teach the "
        "clause to analysis/diff/meanings.py and to views/report/statement.py."
    )
    assert SAMPLES.keys() <= keywords, "Remove the samples of keywords that the grammar lacks."


@each_sample
def test_diff_reports_a_change_of_the_clause(bench, keyword, sample):
    assert keyword in sample.after.split(), f"A sample of `{keyword}` must use it."
    found = flowgraph.diff(*model_files(bench, sample))
    if keyword in PROVENANCE:
        assert not found, f"`{keyword}` does not change what a model means."
    else:
        assert found, f"`diff` misses `{keyword}`. Add it to `_flow` in analysis/diff/meanings.py."


@each_sample
def test_the_report_shows_the_clause(bench, keyword, sample):
    before, after = map(typeset_text, checked_models(bench, sample))
    shown = "".join(sample.shown.split())
    cure = f"The report misses `{keyword}`. Add it to `_flow` in views/report/statement.py."
    assert before != after, cure
    assert shown in after, cure
    assert shown not in before, f"`{sample.shown}` does not tell the two flows apart."


def test_every_field_of_a_flow_is_set_by_a_sample(bench):
    flows = [
        model.parsed.definitions["moving"]
        for samples in SAMPLES.values()
        for sample in samples
        for model in checked_models(bench, sample)
    ]
    unset = [
        field.name
        for field in dataclasses.fields(Flow)
        if field.name not in NOT_FROM_CLAUSES
        and all(
            not getattr(flow, field.name) or getattr(flow, field.name) == field.default
            for flow in flows
        )
    ]
    assert not unset, f"Add to SAMPLES a flow that sets each of the fields {unset}."
