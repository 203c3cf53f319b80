"""Hints for syntax errors that come from typos, or from habits of R, Excel and Python."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from flowgraph.diagnostics import closest
from flowgraph.language.parsing.clauses import CLAUSE_KEYWORDS, FLOW_KEYWORDS

if TYPE_CHECKING:
    from lark import Token

EXAMPLES = {
    "=": "speed [km/day] = 2 * distance / duration",
    "model": 'model "Title"',
    "module": 'module "Title"',
    "time": "time 2020-01-01 to 2020-12-31 step day, or time 0 to 50 [year] step 0.5",
    "year": "year starts April 1",
    "extends": 'extends "pond"',
    "use": 'use "nursery" as shallows with stay = 45 [day], mortality = 0.01',
    "needs": "needs stay [day] = 30 [day]",
    "gives": "gives young, leaving",
    "remove": "remove herons, otters",
    "replace": "replace mortality = base(mortality) * 2",
    "choose": "choose recruits = ricker",
    "read": 'read temperature from "gauge.csv" column temp',
    "dashboard": "dashboard harvest_rate, population",
    "restart": "restart each year",
    "resample": "resample years 1990 to 2020",
    "order": "order hatching, predation",
    "together": "together predation, harvest",
    "whole": "whole animals",
    "observe": 'observe adults  error lognormal(0.2)  from "counts.csv"',
    "fault": 'fault drought "Nine times too high in the drought of 2021."',
    "sample": 'sample params from "posterior.csv"',
    "choice": "choice recruits, with its options indented below it",
    "dimension": 'dimension stage = egg, larva, "young adult"',
    "params": 'params by reach, stage from "survival.csv"',
    "param": 'param survival = 0.5  source "Author, title"',
    "noise": "noise luck ~ normal(0, 1) each year",
    "input": 'input temperature [degC] from "data.csv" column temp',
    "fallback": "fallback temperature = 12 [degC]",
    "table": 'table growth(temperature [degC]) [1/day] from "growth.csv"',
    "function": "function square(x) = x * x",
    "stock": "stock adults [animals] starts 100",
    "delay": "delay larvae [animals] for 30 [day]",
    "cohorts": "cohorts eggs [animals]  track age starts 0 gains 1 per day",
    "junction": "junction emerging [animals]",
    "flow": "flow hatching: eggs -> larvae  share 0.1 per day",
    "output": "output hatched = total(hatching) by year",
    "check": 'check survival <= 1 "No more leave than were laid"',
}
_STATEMENTS = tuple(keyword for keyword in EXAMPLES if keyword != "=")
_HOLDERS = ("stock", "delay", "cohorts", "junction")
_UNIT = "A unit is written in square brackets: `[day]`."
_IF = "Write `if condition then a else b`."
CHARACTERS = {
    "[": _UNIT,
    "]": _UNIT,
    '"': 'End it with `"` on the same line.',
    "%": "Write a share as 0.53 or as `53 [%]`, and a remainder as `mod(x, 2)`.",
    "°": "Write a temperature as `57 [degF]` or `14 [degC]`.",
    **dict.fromkeys("'‘’`", 'Put text in "double quotes".'),
    "&": "Write `and`.",
    "|": "Write `or`. A row of a table starts with `|`.",
    "!": "Write `not`, or `!=` for unequal.",
    ";": "Put each statement on its own line, and commas in lists.",
    ".": "Write a number as 5 or 5.0.",
    "$": "A column is read by an `input`, and a label picked with `at`.",
    "?": _IF,
    "\\": "To continue a statement, indent the next line.",
    "→": "Write `->`.",
    "≥": "Write `>=`.",
    "≤": "Write `<=`.",
    "≠": "Write `!=`.",
    "·": "Write `*`.",
    "÷": "Write `/`.",
    "±": "An uncertain number is drawn: `param x ~ normal(10, 2)`.",
}
_SIGN_PAIRS = {
    "**": "A power is written `x^2`.",
    "//": "A comment begins with `#`.",
    "<>": "Unequal is written `!=`.",
    "=<": "Write `<=`.",
    "=>": "Write `>=` to compare, or `->` in a flow.",
}
_DRAWS = {
    "rnorm": "normal",
    "rlnorm": "lognormal",
    "runif": "uniform",
    "rand": "uniform",
    "random": "uniform",
    "rbeta": "beta",
    "rgamma": "gamma",
    "rpois": "poisson",
    "rbinom": "binomial",
}
# Hints for other languages' functions and constants, keyed by lower-case name.
FUNCTIONS = {
    **dict.fromkeys(("ifelse", "if_else", "if_then_else", "iif"), _IF),
    **dict.fromkeys(("pow", "power"), _SIGN_PAIRS["**"]),
    **{key: f"Give the draw a name: `noise luck ~ {name}(...)`." for key, name in _DRAWS.items()},
    "if": _IF,
    "log": "Write `ln` or `log10`.",
    "c": "Write a value for each label: `by reach {upper: 1, lower: 2}`.",
    "average": "Write `(a + b) / 2`, or `mean(x over last 7 [day])`.",
    "cumsum": "A running total through time is a stock. `sum(x over age)` adds all the labels.",
    "lag": "Write `earlier(x, 1 [day])`.",
    "plogis": "Write `inverse_logit`.",
    "qlogis": "Write `logit`.",
    "pnorm": "Write `normal_cdf`.",
    "int": "Write `floor`.",
    "vlookup": "Declare a `table`, and call it by its name.",
}
NAMES = {
    **dict.fromkeys(("true", "false"), "Write 1 or 0, or a condition such as `x > 0`."),
    **dict.fromkeys(("na", "nan", "null"), "Every value must be a number."),
    "inf": "Write `infinity`.",
    "e": "Write `exp(x)` for e to the power x.",
    "t": "The time is `time`.",
    "dt": "The step is `step_length`.",
}


def first_words_cause(tokens: Sequence[Token]) -> str:
    """A hint for a line whose first words begin no statement."""
    first, sign = tokens[0], "".join(tokens[1:3])
    if sign.startswith(("<-", "==", ":=")):
        return f"An equation is written `{first} = ...`."
    if sign.startswith("~"):
        return "Begin it with `param` to draw once, or with `noise` to draw at every step."
    if first in CLAUSE_KEYWORDS or not (first[0].isalnum() or first[0] == "_"):
        return "To continue the statement above, indent this line."
    if keyword := closest(first, _STATEMENTS):
        return f"Did you mean `{keyword}`?"
    if "->" in tokens:
        return f"For example: {EXAMPLES['flow']}"
    if sign.startswith("("):
        return f"For example: {EXAMPLES['function']}"
    return "An equation is `name = ...`. A name begins with a letter, and joins words with `_`."


def likely_cause(tokens: Sequence[Token], index: int, expected: set[str]) -> str:
    """A hint for the unexpected token at `index`; empty if there is no good guess."""
    token, previous, following = tokens[index], tokens[index - 1], "".join(tokens[index + 1 :][:1])
    if token.line != previous.line and (token in _STATEMENTS or following == "="):
        return "This line is indented, so it continues the one above. Remove the indentation."
    return (
        _SIGN_PAIRS.get(previous + token)
        or _SIGN_PAIRS.get(token + following)
        or _in_statement(tokens, index)
        or _misspelling(token, expected)
        or (_after_value(tokens, index) if "+" in expected else "")
    )


def _in_statement(tokens: Sequence[Token], index: int) -> str:
    """A hint for a mistake that is typical of this kind of statement, or an empty string."""
    keyword, token, previous = tokens[0], tokens[index], tokens[index - 1]
    if previous == "by" and token in ("=", "~") and index == 2:
        return "`by` is a word of the language, so it cannot be a name."
    if keyword == "time" and token in ("/", "-") and "step" not in tokens[:index]:
        return "A date is written year-month-day, with all its digits: 2020-04-01."
    if keyword in _HOLDERS and token == "=" and index <= 3:
        return f"Its first contents are given with `starts`: {EXAMPLES['stock']}"
    if keyword == "flow" and "->" in tokens[max(0, index - 3) : index]:
        target = tokens[tokens.index("->") + 1]
        if target in FLOW_KEYWORDS and previous in FLOW_KEYWORDS and previous is not target:
            return f"After `->`, `{target}` begins a clause, so it cannot name a stock."
        if previous is target and (meant := closest(target, FLOW_KEYWORDS, cutoff=0.75)):
            return f"Did you mean `{meant}` for `{target}`?"
    if keyword == "output" and previous != "=" and token == "=" and "by" in tokens[:index]:
        return f"`by year` goes last: {EXAMPLES['output']}"
    if previous == "if" and tokens[index - 2] in ("+", "-", "*", "/", "^", "and", "or"):
        return "Put the whole `if ... then ... else ...` in brackets."
    if token.type == "UNIT" and tokens[index - 2] == "by":
        return "The unit goes before `by`."
    return ""


def _misspelling(token: Token, expected: set[str]) -> str:
    keyword = closest(token, filter(str.islower, expected - {token}), cutoff=0.75)
    return f"Did you mean `{keyword}`?" if keyword else ""


def _after_value(tokens: Sequence[Token], index: int) -> str:
    """A hint for a token that follows a complete value, where an operator could stand."""
    token, previous, before = tokens[index], tokens[index - 1], tokens[:index]
    if token == "=":
        if previous.type == "NAME" and tokens[index - 2] in ("(", ",") and "if" not in before:
            return "Values in brackets go by their order, without names. To compare, write `==`."
        return "To compare two values write `==`."
    if token == "if" or before.count("if") > before.count("then"):
        return _IF
    if token.type == "UNIT":
        return (
            f"`x in {token}` gives the bare number; `(x) {token}` gives a bare number a unit; "
            "`x at label` picks a label."
        )
    if previous.type == "NUMBER" and (token == "," or token.type == "NUMBER"):
        return "Numbers take a decimal point, and no commas or spaces: 0.53, 1043."
    if token == "per":
        return "`per` goes with a flow's `rate`, `share` or `hazard`. Elsewhere write a unit: `[1/day]`."
    if not token[0].isalpha():
        return "Is a `*` missing?" if token.type in ("LPAR", "NUMBER") else ""
    if previous.type == "NUMBER":
        return f"Write a unit as `{previous} [{token}]`, and a product as `{previous} * {token}`."
    return "Is an operator missing? Names have no spaces: join words with `_`."
